"""Which ion of an EI spectrum is the molecular ion, if any.

Each heavy ion is tried twice: as the molecular ion, and as the heaviest fragment of a molecule that left
none. Weights are log odds, set while looking at measured spectra; docs/accuracy.md says which.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from adductspec.arrays import tallest
from adductspec.charge.small.halogens import count_halogens
from adductspec.chem.elements import ELECTRON_DA
from adductspec.chem.formula import Formula
from adductspec.chem.search.formulas import Counts, rdbe
from adductspec.chem.search.subformulas import NOMINAL_MASSES, NOMINAL_ROUNDING_DA, nominal_mass, subformulas
from adductspec.inference.formulas.radicals import fit_radical, fragment_reach_da
from adductspec.model import Flags, Floats, Instrument, Ion

UNLIKELY_LOSSES = frozenset((*range(4, 15), *range(21, 26), 33, 37, 38))
# Where two have one nominal mass, the first that the molecule's halogens allow names the fragment.
COMMON_LOSSES = (
    *(
        "Cl",
        "HCl",
        "Cl2",
        "Br",
        "HBr",
        "Br2",
        "I",
        "H",
        "H2",
        "CH3",
        "OH",
        "H2O",
        "C2H2",
        "HCN",
        "CO",
        "C2H5",
    ),
    *("CH2O", "CH3O", "CH4O", "C3H5", "C2H2O", "C3H7", "CO2", "C2H5O", "NO2", "C4H8", "C4H9", "C2H4O2"),
)
_COMMON_DA = np.array([Formula.parse(name).mono_mass_da for name in COMMON_LOSSES])

MAX_TRIALS, MAX_LAG = 8, 8.0  # those whose standing lags further behind the best are not tried
BACKGROUND_SHARE = 0.004  # of the strongest ion: column bleed and noise seldom stand much above this
HEAVIER_COST = 2.0  # for each e-fold by which the tallest heavier ion exceeds the background
OWN_ISOTOPES_GAIN = 1.0
UNLIKELY_SHARE, UNLIKELY_COST = 0.3, 1.5  # of the candidate, for a peak to count against it; for each e-fold
COMMON_LOSS_GAIN = 2.0  # where the tallest fragment close under it is a common loss
CLOSE_DA = 60.0
CLEAR_SHARE = 0.02  # a fragment is this tall, or else taller than the candidate
FAR_DA, FAR_COST = 100.0, 2.5  # where the first fragment is further off, and no common loss
LOST_HALOGEN_COST = 3.0  # a strong fragment shows two halogens more than the candidate
STRONG_SHARE = 0.2
ABSENT_COST = 2.0  # most spectra show their molecular ion
ODD_MASS_COST = 4.0  # at unit resolution, unless the fragments of even mass speak for nitrogen
NITROGEN_SIGN_SHARE = 0.5  # of the fragments' intensity at even mass, at which that cost is gone
NITRO_LOSSES = (30, 46)  # NO and NO2, which leave no nitrogen in the fragments to speak for it
FORMULA_WEIGHT, NO_FORMULA_SCORE = 0.8, -30.0
POOR_SCORE, POOR_CONFIDENCE = -16.0, 0.6  # with no better formula, nothing confirms a candidate
RADICAL_FRAGMENT_COST = 1.5  # most fragments have paired electrons
MAX_CONFIDENCE = 0.97  # a radical fragment can pass every test


@dataclass(frozen=True, slots=True)
class Trial:
    ion: Ion
    share: float  # of the strongest ion
    probability: float  # that it is the molecular ion
    as_fragment: float  # that it is the heaviest fragment, and the molecular ion absent
    nominal_mass: int
    formula: Counts | None  # the best, at high resolution
    unlikely_losses: tuple[int, ...]
    breaks_nitrogen_rule: bool


def _standing(mz: Floats, share: Floats, has_isotopes: Floats) -> Floats:
    """How well each ion, by rising m/z, does as the heaviest that is no background."""
    above = np.append(np.maximum.accumulate(share[::-1])[::-1], 0.0)[np.searchsorted(mz, mz + 0.5)]
    return OWN_ISOTOPES_GAIN * has_isotopes - HEAVIER_COST * np.log1p(above / BACKGROUND_SHARE)


def _losses(
    k: int, mz: Floats, share: Floats, is_part: Flags, reach_da: float
) -> tuple[tuple[int, ...], float, float]:
    """The unlikely losses under ion k, their cost, and the gain of a common first loss."""
    gap_da = mz[k] - mz
    gaps = np.rint(gap_da).astype(np.int64)
    is_unlikely = np.isin(gaps, list(UNLIKELY_LOSSES)) & is_part
    excess = is_unlikely * share / (UNLIKELY_SHARE * share[k] + BACKGROUND_SHARE)
    clear = np.flatnonzero((gaps > 2) & is_part & (share > min(CLEAR_SHARE, share[k])))
    gain = 0.0
    if len(clear):
        close = clear[gap_da[clear] <= max(CLOSE_DA, gap_da[clear[-1]])]
        first_da = gap_da[close[share[close].argmax()]]
        is_common = np.abs(first_da - _COMMON_DA).min() < reach_da
        gain = COMMON_LOSS_GAIN if is_common else -FAR_COST * (first_da > FAR_DA)
    return tuple(sorted(set(gaps[excess > 1].tolist()))), UNLIKELY_COST * math.log1p(excess.max()), gain


def _by_nominal_mass(nominal: int, mz: Floats, share: Floats) -> tuple[float, float]:
    """Log odds as a molecular ion and as a fragment. Without nitrogen, most fragments are odd."""
    if nominal % 2 == 0:
        return 0.0, -RADICAL_FRAGMENT_COST
    if all((share[np.abs(nominal - loss - mz) < 0.5] > CLEAR_SHARE).any() for loss in NITRO_LOSSES):
        return 0.0, -RADICAL_FRAGMENT_COST
    is_lighter = mz < nominal - 0.5
    is_even = np.floor(mz + NOMINAL_ROUNDING_DA) % 2 == 0
    sign = share[is_lighter & is_even].sum() / max(share[is_lighter].sum(), 1e-12) / NITROGEN_SIGN_SHARE
    return -ODD_MASS_COST * (1 - min(float(sign), 1.0) ** 2), 0.0


def _by_formula(ion: Ion, ions: Sequence[Ion], error_ppm: float) -> tuple[float, float, Counts | None]:
    """The same from its best formulas of each electron parity, and the best of them."""
    found, score, _ = fit_radical(ion, ions, error_ppm, "any")
    counts = found.counts
    is_molecule = rdbe(counts) % 1 == 0
    odd, even = (FORMULA_WEIGHT * score[k].max(initial=NO_FORMULA_SCORE) for k in (is_molecule, ~is_molecule))
    is_usable = score > NO_FORMULA_SCORE
    is_usable &= is_molecule if odd + ABSENT_COST > even else ~is_molecule
    best = counts[is_usable][score[is_usable].argmax()] if is_usable.any() else None
    return float(odd), max(float(even), float(odd) - RADICAL_FRAGMENT_COST), best


def try_molecular_ions(ions: Sequence[Ion], instrument: Instrument, only: Ion | None = None) -> list[Trial]:
    """The candidates of one spectrum. Their probabilities of both kinds sum to a little under 1."""
    ions, is_unit, error_ppm = (
        sorted(ions, key=lambda ion: ion.mz),
        instrument.is_nominal,
        instrument.scatter_ppm,
    )
    mz, share = np.array([(ion.mz, ion.intensity) for ion in ions]).T
    share = share / share.max()
    standing = _standing(mz, share, np.array([float(ion.n_isotopes > 1) for ion in ions]))
    # Ranked so, a field of faint background ions cannot crowd out the first tall one.
    promise = standing + HEAVIER_COST * np.log1p(share / BACKGROUND_SHARE)
    tried = [
        k
        for k in tallest(promise - promise.min() + 1, MAX_TRIALS).tolist()
        if promise[k] > promise.max() - MAX_LAG
    ]
    tried = [k for k, ion in enumerate(ions) if ion is only] or tried
    most_halogens = max(sum(count_halogens(ions[k], is_unit)) for k in np.flatnonzero(share >= STRONG_SHARE))
    scores, facts, ceilings = [], [], []
    for k in tried:
        halogens, formula = count_halogens(ions[k], is_unit), None
        nominal = nominal_mass(mz[k], halogens)
        if is_unit:
            whole, broken = _by_nominal_mass(nominal, mz, share)
        else:
            whole, broken, formula = _by_formula(ions[k], ions, error_ppm)
            nominal = nominal if formula is None else int(formula @ NOMINAL_MASSES)
        is_part, reach_da = np.ones(len(mz), bool), fragment_reach_da(mz, error_ppm)
        if formula is not None:  # the others are background, or have counted against the formula
            is_part = subformulas(formula, mz + ions[k].charge * ELECTRON_DA, reach_da)[0]
        unlikely, cost, gain = _losses(k, mz, share, is_part, 0.5 if is_unit else 1.5 * reach_da[k])
        lacks_halogens = LOST_HALOGEN_COST * (most_halogens > sum(halogens) + 1)
        scores.append(
            standing[k]
            + np.array([whole + gain - cost - lacks_halogens, broken + gain / 2 - cost / 2 - ABSENT_COST])
        )
        ceilings.append([POOR_CONFIDENCE if max(whole, broken) < POOR_SCORE else MAX_CONFIDENCE])
        facts.append((nominal, formula, unlikely, broken > whole + ABSENT_COST))
    probability = np.exp(scores - np.logaddexp.reduce(np.ravel(scores))) * np.array(ceilings)
    return [
        Trial(ions[k], float(share[k]), whole, broken, *fact)
        for k, (whole, broken), fact in zip(tried, probability.tolist(), facts, strict=True)
    ]
