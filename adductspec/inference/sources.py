"""What a soft source other than ESI changes in the reading of its ions."""

import math
from dataclasses import replace

import numpy as np

from adductspec.chem.adduct_table import Entry
from adductspec.chem.adducts import Adduct
from adductspec.chem.formula import Formula
from adductspec.chem.search.formulas import rdbe
from adductspec.chem.sources import EI, SEEMS_ABSENT, Source
from adductspec.inference.formulas.radicals import fit_radical
from adductspec.inference.partners import assign
from adductspec.inference.small.scoring import Weights
from adductspec.model import Instrument, Molecule, Notes

MATRIX_REACH_DA = 0.05  # time-of-flight calibration is poor at the matrix's low mass
MAX_PARITY_MASS_DA = 500.0  # above it, formulas of either parity fit any mass
RADICAL_COST = 2.0  # in log odds: (de)protonation is the commoner
UNUSED_IN_EI = (
    *("charge.mode", "charge.mass_range_da", "charge.charge_range", "charge.carrier", "charge.isotope_model"),
    *("charge.labels", "adducts.extra", "adducts.forbid", "adducts.mobile_phase"),
)
MIN_PARITY_SCORE = -10.0  # a formula that fits worse says nothing of the parity


def source_weights(weights: Weights, source: Source) -> Weights:
    """The weights were fitted on ESI, where a source's own ions are rare. They get those of a user's."""
    if source.has_radicals:  # the gas phase holds no metal, so its absence says nothing against ammonium
        weights = {**weights, ("trait", "ammonium_without_metal"): 0.0}
    return (
        {key: value for key, value in weights.items() if key[1] not in source.own} if source.own else weights
    )


def _by_parity(molecule: Molecule, error_ppm: float) -> Molecule:
    """A lone ion is read as (de)protonated, unless only a radical has a good formula at its mass."""
    ion, radical = molecule.ions[0].ion, Adduct.of((), molecule.polarity)
    if len(molecule.ions) > 1 or molecule.remarks or ion.mz > MAX_PARITY_MASS_DA:
        return molecule
    found, score, _ = fit_radical(ion, [], error_ppm, "any", is_volatile=False)
    is_radical = rdbe(found.counts) % 1 == 0
    odd, even = (score[k].max(initial=MIN_PARITY_SCORE) for k in (is_radical, ~is_radical))
    share, confidence = 1 / (1 + math.exp(even - odd + RADICAL_COST)), molecule.confidence or 0.0
    mass_da = radical.neutral_mass_da(ion.mz)
    others = [each for each in molecule.alternatives if not np.isclose(each[0], mass_da)]
    if share > 0.5:
        others.append((molecule.neutral_mass_da, confidence * (1 - share)))
        molecule = replace(
            molecule,
            neutral_mass_da=mass_da,
            average_mass_da=molecule.average_mass_da + mass_da - molecule.neutral_mass_da,
            ions=assign([(ion, radical)], mass_da)[0],
            remarks=("read as a radical, since no ion with paired electrons fits its mass as well",),
        )
    else:
        others.append((mass_da, confidence * share))
    others.sort(key=lambda each: -each[1])
    return replace(molecule, confidence=confidence * max(share, 1 - share), alternatives=tuple(others))


def _as_matrix(molecule: Molecule, source: Source) -> Molecule:
    names = [
        f"has the mass of {'two ' * (n - 1)}{name}, a {source.name} matrix"
        for name, formula in source.matrices
        for n in (1, 2)
        if abs(n * Formula.parse(formula).mono_mass_da - molecule.neutral_mass_da) < MATRIX_REACH_DA
    ]
    return replace(molecule, remarks=(*molecule.remarks, *names)) if names else molecule


def finish(
    molecules: list[Molecule], source: Source, entries: list[Entry], instrument: Instrument
) -> list[Molecule]:
    """Mark the matrix, and settle the electron parity, which the fitted model cannot know."""
    if source.has_radicals and not instrument.is_nominal and any(not entry.adduct.terms for entry in entries):
        return [_by_parity(molecule, instrument.scatter_ppm) for molecule in molecules]
    return [_as_matrix(molecule, source) for molecule in molecules]


def source_warnings(notes: Notes, molecules: list[Molecule]) -> list[str]:
    if notes.ion_source != EI.name:
        return []
    warnings = []
    if given := [key for key in UNUSED_IN_EI if key in notes.choices and notes.choices[key].source == "user"]:
        warnings.append(f"EI makes single charges and no adducts, so {', '.join(given)} had no effect.")
    if absent := sum(any(remark.startswith(SEEMS_ABSENT) for remark in m.remarks) for m in molecules):
        warnings.append(
            f"The molecular ion seems absent from {absent} of {len(molecules)} EI spectra, "
            "whose masses are then only lower bounds."
        )
    return warnings
