"""The steps that may lead from one charge series to another: adducts, their covalent rivals, and ladders."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from adductspec.arrays import tallest
from adductspec.chem.adduct_table import Entry
from adductspec.chem.adducts import Adduct, Terms, group_charge, unnamed_group
from adductspec.chem.elements import ISOTOPE_STEP_DA
from adductspec.chem.formula import Formula
from adductspec.chem.isotope_models import MODELS
from adductspec.chem.modifications import MODIFICATIONS
from adductspec.inference.large.differences import REPEAT_PRIOR, difference_sigma_da
from adductspec.model import Series
from adductspec.peaks.tolerances import AGREEMENT_SIGMAS

# By kind of adduct: how often it is seen, and the share of its precursor form's signal that it seldom
# exceeds. Only metals commonly outgrow the bare molecule.
KINDS = {"metal": (0.25, 1.2), "ammonium": (0.04, 0.6), "acid": (0.08, 0.5), "loss": (0.05, 0.25)}
OTHER_KIND = (0.1, 1.0)
COVALENT_SHARE = 2.0  # a relative may be the stronger one
# A ladder of adducts has this many rungs, of a unit in this range, and none above this share of its foot.
# The members of a polymer or of a glycan series are more alike in height.
MIN_RUNGS, RUNG_RANGE_DA, MAX_RUNG_SHARE = 4, (10.0, 200.0), 0.5
_USUAL_HEAVY_SHARE = MODELS["peptide"].unit.average_mass_da / MODELS["peptide"].unit.mono_mass_da


@dataclass(frozen=True, slots=True)
class Shift:
    """What some groups add to a molecule."""

    mono_da: float
    average_da: float

    @classmethod
    def of(cls, formula: Formula, unnamed_da: float = 0.0) -> "Shift":
        return cls(
            formula.mono_mass_da + unnamed_da, formula.average_mass_da + unnamed_da * _USUAL_HEAVY_SHARE
        )

    def mass_da(self, is_resolved: bool) -> float:
        return self.mono_da if is_resolved else self.average_da

    @property
    def excess(self) -> float:
        """By how many isotopes they move an envelope, beyond what as much protein would: 1.4 for a Zn."""
        return (self.average_da - self.mono_da * _USUAL_HEAVY_SHARE) / ISOTOPE_STEP_DA


@dataclass(frozen=True, slots=True)
class Step:
    """What one link adds: an adduct's groups, or nothing if it is covalent."""

    attached: Terms
    shift: Shift
    prior: float
    usual_share: float


@lru_cache(maxsize=4096)
def form_shift(attached: Terms) -> Shift:
    """A form less the bare molecule."""
    adduct = Adduct.protonated(1, attached)
    return Shift.of(adduct.groups - Adduct.protonated(1).groups, adduct.unnamed_da)


def add_terms(attached: Terms, more: Terms) -> Terms:
    counts = Counter({group: count for count, group in attached})
    counts.update({group: count for count, group in more})
    return tuple((count, group) for group, count in sorted(counts.items()) if count)


def form_steps(table: Sequence[Entry], carrier: str, polarity: int) -> list[Step]:
    """The steps between forms. A cation takes the place of one that carries the charge."""
    steps = {
        Shift.of(m.formula): Step((), Shift.of(m.formula), m.prior, COVALENT_SHARE)
        for m in MODIFICATIONS
        if m.suits != "nucleic_acid" or polarity < 0
    }
    for entry in table:
        if entry.on_large:
            attached, kind = entry.adduct.attached, KINDS.get(entry.kind, OTHER_KIND)
            if carrier != "H":
                displaced = sum(count * group_charge(group) for count, group in attached)
                attached = add_terms(attached, ((-displaced, carrier),))
                if not attached:
                    attached, kind = ((-1, carrier),), KINDS["ammonium"]  # a proton in its place
            steps[form_shift(attached)] = Step(attached, form_shift(attached), *kind)
    return list(steps.values())


def ladder_steps(found: Sequence[Series], named: Sequence[Step]) -> list[Step]:
    """The unit of a ladder of equal steps above the strongest series, if it has one that has no name."""
    mass_da, intensity, uncertainty_da = np.array(
        [(s.mass_da, s.intensity, s.uncertainty_da) for s in found]
    ).T
    foot, own_da = int(intensity.argmax()), difference_sigma_da(mass_da, uncertainty_da, 0 * mass_da)
    apart_da, reach_da = mass_da - mass_da[foot], AGREEMENT_SIGMAS * np.hypot(own_da, own_da[foot])
    is_low = intensity < MAX_RUNG_SHARE * intensity[foot]
    is_unit = is_low & (RUNG_RANGE_DA[0] < apart_da) & (apart_da < RUNG_RANGE_DA[1])
    # A unit may also be a multiple of a named one, or a named one that is an isotope off.
    named_da = np.outer([step.shift.mono_da for step in named], (1, 2, 3)).ravel()
    named_da = named_da[:, None] + ISOTOPE_STEP_DA * np.arange(-1, 2)
    tall = np.flatnonzero(is_unit)[tallest(intensity[is_unit], 2 * MIN_RUNGS)].tolist()
    for first in sorted(tall, key=apart_da.__getitem__):
        unit_da, n = float(apart_da[first]), 1
        if found[foot].mass_type != "monoisotopic" or np.abs(named_da - unit_da).min() <= reach_da[first]:
            continue
        if (np.abs(apart_da + unit_da) <= reach_da).any():  # a polymer's members lie below the strongest too
            continue
        while True:
            error_da = apart_da - (n + 1) * unit_da
            slip = np.clip(np.round(error_da / ISOTOPE_STEP_DA), -1, 1) * ISOTOPE_STEP_DA
            if not (is_rung := is_low & (np.abs(error_da - slip) <= reach_da)).any():
                break
            rung, n = int((intensity * is_rung).argmax()), n + 1
            unit_da = float(apart_da[rung] - slip[rung]) / n
        if n >= MIN_RUNGS:
            attached = ((1, unnamed_group(unit_da)),)
            return [Step(attached, form_shift(attached), REPEAT_PRIOR, COVALENT_SHARE)]
    return []
