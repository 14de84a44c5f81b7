"""The molecule of each EI spectrum: its molecular ion, and the fragments that are parts of it."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from adductspec.charge.small.halogens import count_halogens
from adductspec.chem.adducts import Adduct, group_formula
from adductspec.chem.formula import Formula
from adductspec.chem.search.formulas import formula_of
from adductspec.chem.search.subformulas import subformulas
from adductspec.chem.sources import SEEMS_ABSENT
from adductspec.config import AdductSettings, Pin
from adductspec.inference.common import (
    HEAVY_ISOTOPE_SHARE,
    MIN_ALTERNATIVE,
    ChannelMolecules,
    is_near_pin,
)
from adductspec.inference.electron_impact.molecular_ion import (
    BACKGROUND_SHARE,
    COMMON_LOSSES,
    Trial,
    try_molecular_ions,
)
from adductspec.inference.formulas.radicals import fragment_reach_da
from adductspec.inference.uncertainty import MAX_ALTERNATIVES, with_calibration
from adductspec.model import Assignment, ChannelIons, Instrument, Ion, Molecule, Partner

MIN_RUN_IONS = 4  # fewer that elute together are no EI spectrum
MAX_FRAGMENTS = 40  # the strongest; more would bury them in the tables


def _radical(polarity: int) -> Adduct:
    return Adduct.of((), polarity)


def _loss_name(loss: Formula) -> str:
    """As a chemist writes it, where Hill's order gives ClH."""
    return next((name for name in COMMON_LOSSES if group_formula(name) == loss), str(loss))


def _shows_iodine(parent: Ion, lighter: Sequence[Ion]) -> bool:
    """Iodine has no isotope to show it, and C9H19 weighs the same.

    Its weak bond gives I+, and a fragment that outweighs its lower homologue and all others above that.
    """
    iodine, methylene = (Formula.parse(name).nominal_mass for name in ("I", "CH2"))
    mz, intensity = np.array([(ion.mz, ion.intensity) for ion in lighter]).reshape(-1, 2).T
    gaps, is_iodine = np.rint(parent.mz - mz), np.rint(mz) == iodine
    others = intensity[(gaps <= iodine + methylene) & (gaps != iodine) & ~is_iodine]
    return bool(is_iodine.any() and intensity[gaps == iodine].sum() > others.sum())


def _fragments(
    trial: Trial, ions: Sequence[Ion], instrument: Instrument, halogens: tuple[int, int]
) -> list[tuple[Ion, Adduct]]:
    """The lighter ions whose loss has a name: any part of the best formula, or else a common loss."""
    least, parent = BACKGROUND_SHARE * max(ion.intensity for ion in ions), trial.ion
    lighter = [ion for ion in ions if ion.mz < parent.mz - 0.5 and ion.intensity >= least]
    masses_da = _radical(parent.charge).neutral_mass_da(np.array([ion.mz for ion in lighter]))
    reach_da, losses = fragment_reach_da(masses_da, instrument.scatter_ppm), []
    if trial.formula is not None:
        fits, parts = subformulas(trial.formula, masses_da, reach_da)
        losses = [
            (lighter[k], _loss_name(formula_of(trial.formula - parts[k]))) for k in np.flatnonzero(fits)
        ]
    elif instrument.is_nominal:
        most = {"Cl": halogens[0], "Br": halogens[1], "I": int(_shows_iodine(parent, lighter))}
        possible = {
            formula.nominal_mass: name
            for name in reversed(COMMON_LOSSES)
            for formula in [Formula.parse(name)]
            if all(formula[symbol] <= count for symbol, count in most.items())
        }
        gaps = [round(parent.mz - ion.mz) for ion in lighter]
        losses = [(ion, possible[gap]) for ion, gap in zip(lighter, gaps, strict=True) if gap in possible]
    strongest = {
        name: ion for ion, name in sorted(losses, key=lambda loss: loss[0].intensity)[-MAX_FRAGMENTS:]
    }
    return [(ion, Adduct.of(((-1, name),), parent.charge)) for name, ion in strongest.items()]


def _remarks(trial: Trial, halogens: tuple[int, int], absence: float, is_unit: bool) -> list[str]:
    nominal, remarks = trial.nominal_mass, []
    if absence > 0.5:
        name = f"m/z {trial.ion.mz:.{1 if is_unit else 4}f}"
        name += f" (perhaps {formula_of(trial.formula)})" if trial.formula is not None else ""
        remarks.append(
            f"{SEEMS_ABSENT} (probability {absence:.2f}): {name} is rather a fragment, and its mass only "
            "a lower bound. CI or another soft source would show the molecule"
        )
    else:
        remarks.append(f"EI molecular ion, a radical, at {100 * trial.share:.3g}% of the strongest ion")
    if trial.breaks_nitrogen_rule:
        remarks.append(
            "nitrogen rule: an odd mass needs nitrogen, for which the fragments give little sign"
            if is_unit
            else "nitrogen rule: an even-electron ion fits its mass better than any molecular ion"
        )
    else:
        count = "an odd number of" if nominal % 2 else "no or an even number of"
        remarks.append(f"nitrogen rule: nominal mass {nominal} means {count} nitrogen atoms")
    losses = ", ".join(map(str, trial.unlikely_losses))
    remarks.append(f"peaks under it need unlikely losses of {losses}" if losses else "no unlikely loss")
    if named := [f"{n} {symbol}" for n, symbol in zip(halogens, ("Cl", "Br"), strict=True) if n]:
        remarks.append(f"the isotope pattern shows {' and '.join(named)}")
    elif trial.ion.n_isotopes > 1:
        remarks.append("the isotope pattern shows no Cl or Br")
    return remarks


def _molecule(channel: ChannelIons, ions: list[Ion], pinned: Ion | None) -> Molecule:
    radical, instrument = _radical(channel.polarity), channel.instrument
    is_unit = instrument.is_nominal
    trials = try_molecular_ions(ions, instrument, pinned)
    absence = 0.0 if pinned else sum(trial.as_fragment for trial in trials)
    best = max(trials, key=lambda trial: trial.as_fragment if absence > 0.5 else trial.probability)
    parent, halogens = best.ion, count_halogens(best.ion, is_unit)
    mass_da = radical.neutral_mass_da(parent.mz)
    read = sorted(
        [(parent, radical), *_fragments(best, ions, instrument, halogens)],
        key=lambda pair: -pair[0].intensity,
    )
    home = next(k for k, (ion, _) in enumerate(read) if ion is parent)
    rivals = sorted((t for t in trials if t is not best), key=lambda trial: -trial.probability)
    remarks = _remarks(best, halogens, absence, is_unit)
    if pinned:
        remarks.append("the molecular ion was pinned by the user")
    precision_da = float(instrument.scatter.at(mass_da)) / math.sqrt(2)
    above_da = float(parent.peak_mz @ parent.peak_height) / parent.intensity - parent.mz
    return Molecule(
        neutral_mass_da=mass_da,
        mass_uncertainty_da=with_calibration(precision_da, mass_da, channel.instrument),
        precision_da=precision_da,
        mass_type="monoisotopic",
        average_mass_da=mass_da + (above_da if parent.n_isotopes > 1 else HEAVY_ISOTOPE_SHARE * mass_da),
        polarity=channel.polarity,
        ions=tuple(Assignment(ion, a.name, a.shift_da, a.neutral_mass_da(ion.mz)) for ion, a in read),
        partners=tuple(
            Partner(
                min(home, k),
                max(home, k),
                "loss",
                (a.offset_da - radical.offset_da) * np.sign(k - home).item(),
            )
            for k, (_, a) in enumerate(read)
            if k != home
        ),
        elution=parent.elution,
        confidence=1.0 if pinned else best.probability,
        alternatives=tuple(
            (radical.neutral_mass_da(rival.ion.mz), rival.probability)
            for rival in rivals[:MAX_ALTERNATIVES]
            if rival.probability >= MIN_ALTERNATIVE
        ),
        channel=channel.name,
        remarks=tuple(remarks),
    )


def _pinned(ions: list[Ion], pins: Sequence[Pin], instrument: Instrument) -> tuple[Ion | None, set[Pin]]:
    for pin in pins:
        near = [ion for ion in ions if is_near_pin(ion, pin, instrument)]
        if near and Adduct.parse(pin.adduct) == _radical(near[0].charge):
            return max(near, key=lambda ion: ion.intensity), {pin}
    return None, set()


def electron_impact_molecules(channel: ChannelIons, settings: AdductSettings) -> ChannelMolecules:
    """One molecule for each spectrum, strongest first. No fragment is a molecule of its own."""
    spectra: dict[float | None, list[Ion]] = defaultdict(list)
    for ion in channel.small:
        spectra[ion.elution.apex_s if ion.elution else None].append(ion)
    molecules, met_pins = [], set()
    for apex_s, ions in sorted(spectra.items(), key=lambda item: -sum(ion.intensity for ion in item[1])):
        pinned, met = _pinned(ions, settings.pin, channel.instrument)
        if pinned or apex_s is None or len(ions) >= MIN_RUN_IONS:
            molecules.append(_molecule(channel, ions, pinned))
            met_pins |= met
    return ChannelMolecules(molecules, channel.instrument.scatter_ppm, met_pins)
