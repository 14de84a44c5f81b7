"""Singly charged isotope envelopes among crowded fragments, at high or unit resolution.

Peaks are visited from tall to low, since the monoisotopic peak of a polyhalogenated ion is slight or lost.
The peaks an even number of daltons from each choose its count of Cl and Br, and its place in their pattern.
"""

from functools import cache
from itertools import product

import numpy as np

from adductspec.charge.small.envelopes import (
    HALOGEN_STEP_DA,
    HEIGHT_SLACK,
    LIGHTEST_STEP_DA,
    SULFUR_ALLOWANCE,
)
from adductspec.chem.elements import CARBON13_STEP_DA, CARBON_RATIO
from adductspec.chem.formula import Formula
from adductspec.chem.isotopes import isotope_pattern
from adductspec.model import Floats, Instrument, Ints, Ion
from adductspec.peaks.tolerances import AGREEMENT_SIGMAS, MIN_REACH_MZ, UNIT_REACH_MZ

MOST_CHLORINES, MOST_BROMINES, MOST_MIXED = 12, 10, 6
REACH = 7  # steps of two daltons on each side of the tallest peak
# Misfits are squared differences of the roots of heights, over the tallest peak.
FOREIGN_MISFIT = 0.2  # the most that a peak can cost for being too tall: it may be another ion's
MISSING_WEIGHT = 2.0  # nothing explains one that is too low
SCALES = (0.85, 1.1)  # the bounds on the root of the pattern's height
LOST_SHARE = 0.03  # a peak this low may be missing, whatever the threshold seems to be
HALOGEN_COST, MIXED_COST = 0.02, 0.01
UNIT_HALOGEN_COST = 0.06  # at unit resolution, a loss of H2 mimics a halogen
ONE_SULFUR = 0.05  # at M+2. With more allowed for free, a single chlorine would pass for none
USUAL_CARBON_SHARE = 0.75  # of an ion's mass
STRAY_SHARE = 0.01  # of the tallest peak: what rarer isotopes and side lobes add to any isotope

_ISOTOPES = np.arange(-2 * REACH, 2 * REACH + 2)
_SEED = 2 * REACH  # the place of isotope 0
# 34S is the lightest step of two, and one step may be that of two 13C.
_ENDS_DA = np.outer(_ISOTOPES // 2, [HALOGEN_STEP_DA - 0.0015, HALOGEN_STEP_DA + 0.001])
_LOW_DA = _ENDS_DA.min(axis=1) + _ISOTOPES % 2 * LIGHTEST_STEP_DA
_HIGH_DA = _ENDS_DA.max(axis=1) + _ISOTOPES % 2 * CARBON13_STEP_DA
_HIGH_DA[_SEED + 2 :] += 2 * CARBON13_STEP_DA - HALOGEN_STEP_DA


@cache
def _patterns() -> tuple[Ints, Floats, Floats]:
    """Rows of (Cl, Br, steps from the monoisotopic peak to a tall one), the halogens' mass, and the heights
    around that peak. The first row has no halogen."""
    counts, masses_da, heights = [], [], []
    for chlorine, bromine in product(range(MOST_CHLORINES + 1), range(MOST_BROMINES + 1)):
        if chlorine and bromine and chlorine + bromine > MOST_MIXED:
            continue
        formula = Formula.of({"Cl": chlorine, "Br": bromine})
        even = isotope_pattern(formula, floor=1e-9).abundance[::2]
        for place in np.flatnonzero(even > even.max() / HEIGHT_SLACK).tolist():
            counts.append((chlorine, bromine, place))
            masses_da.append(formula.mono_mass_da)
            heights.append(np.pad(even / even[place], REACH)[place : place + 2 * REACH + 1])
    return np.array(counts), np.array(masses_da), np.array(heights)


def _best_pattern(even: Floats, mz: float, floor: float, is_unit: bool) -> int:
    """The row of `_patterns` for the even isotopes. They and `floor` are relative to the middle one."""
    if not even[REACH - 1] and not even[REACH + 1]:
        return 0
    counts, masses_da, heights = _patterns()
    expected = heights.copy()
    expected[0, REACH + 1] = min(even[REACH + 1], ONE_SULFUR + (CARBON_RATIO * mz / 12) ** 2 / 2)
    seen = np.where(even > 0, even, np.minimum(expected, max(floor, LOST_SHARE)))
    scale = np.sqrt(expected * seen).sum(axis=1, keepdims=True) / expected.sum(axis=1, keepdims=True)
    excess = np.sqrt(seen) - np.clip(scale, *SCALES) * np.sqrt(expected)
    misfit = np.where(excess > 0, np.minimum(excess**2, FOREIGN_MISFIT), MISSING_WEIGHT * excess**2).sum(
        axis=1
    )
    misfit[1:] += UNIT_HALOGEN_COST if is_unit else HALOGEN_COST
    misfit += MIXED_COST * counts[:, :2].all(axis=1)
    misfit[masses_da > mz - counts[:, 2] * HALOGEN_STEP_DA + UNIT_REACH_MZ] = np.inf
    return int(misfit.argmin())


def count_halogens(ion: Ion, is_unit: bool) -> tuple[int, int]:
    """The Cl and Br atoms that an ion's envelope shows."""
    top = int(ion.peak_height.argmax())
    isotope = np.rint(ion.peak_mz - ion.peak_mz[top]).astype(np.int64) + _SEED
    inside = (isotope >= 0) & (isotope < len(_ISOTOPES))
    seen = np.bincount(isotope[inside], ion.peak_height[inside], len(_ISOTOPES))
    floor = min(float(ion.peak_height.min() / seen[_SEED]), SULFUR_ALLOWANCE)
    row = _best_pattern(seen[::2] / seen[_SEED], float(ion.peak_mz[top]), floor, is_unit)
    chlorine, bromine, _ = _patterns()[0][row].tolist()
    return chlorine, bromine


def _envelope(seen: Floats, row: int, mz: float) -> tuple[Floats, Floats]:
    """The height that each isotope should have, and the most that may still be the ion's own."""
    _, masses_da, heights = _patterns()
    most = CARBON_RATIO * max(mz - masses_da[row], 0.0) / 12
    one = (
        seen[_SEED + 1] if seen[_SEED + 1] <= HEIGHT_SLACK * most + STRAY_SHARE else USUAL_CARBON_SHARE * most
    )
    halogens = np.zeros(len(_ISOTOPES))
    halogens[::2] = heights[row]
    expected = np.convolve(halogens, [1, one, one**2 / 2, one**3 / 6])[: len(_ISOTOPES)]
    limit = np.convolve(halogens, [1, most, most**2 / 2 + SULFUR_ALLOWANCE, SULFUR_ALLOWANCE * most])
    limit = limit[: len(_ISOTOPES)] * HEIGHT_SLACK
    return expected, limit + STRAY_SHARE * (np.convolve(limit, [1, 1, 1])[: len(_ISOTOPES)] > 0)


def halogen_envelopes(mz: Floats, height: Floats, polarity: int, instrument: Instrument) -> list[Ion]:
    """Every peak as part of an ion. `mz` ascends."""
    is_unit, left, ions = instrument.is_nominal, height.astype(np.float64), []
    floor = float(height.min())
    while left[seed := int(left.argmax())] > 0:
        reach = (
            UNIT_REACH_MZ if is_unit else AGREEMENT_SIGMAS * instrument.scatter.at(mz[seed]) + MIN_REACH_MZ
        )
        starts = np.searchsorted(mz, mz[seed] + _LOW_DA - reach)
        stops = np.searchsorted(mz, mz[seed] + _HIGH_DA + reach)
        seen = np.zeros(len(_ISOTOPES))
        for isotope in np.flatnonzero(stops > starts).tolist():
            seen[isotope] = left[starts[isotope] : stops[isotope]].sum()
        top = seen[_SEED]
        seen /= top
        row = _best_pattern(seen[::2], float(mz[seed]), floor / top, is_unit)
        expected, limit = _envelope(seen, row, float(mz[seed]))
        own = np.where(seen <= limit, seen, expected)
        present = np.flatnonzero(own > 0)
        members = np.concatenate([np.arange(starts[k], stops[k]) for k in present])
        taken = left[members] * np.repeat(own[present] / seen[present], (stops - starts)[present])
        left[members] -= taken
        left[seed] = 0.0
        members, taken = members[taken > 0], taken[taken > 0]
        steps = int(_patterns()[0][row, 2])
        first = _SEED - 2 * steps
        mono_mz = mz[seed] - steps * HALOGEN_STEP_DA
        if steps and own[first]:
            mono_mz = mz[starts[first] + height[starts[first] : stops[first]].argmax()]
        cosine = float(own @ expected / np.linalg.norm(own) / np.linalg.norm(expected))
        score = cosine if len(present) > 1 else None
        ions.append(Ion(float(mono_mz), polarity, float(taken.sum()), mz[members], taken, score))
    return ions
