"""Link a compound that is seen in both polarities. Their adducts differ, so a shared mass is evidence."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from adductspec.model import Floats, Molecule, Relative
from adductspec.peaks.tolerances import AGREEMENT_SIGMAS, APEX_REACH, MIN_APEX_REACH_S


class Witnesses(NamedTuple):
    """The molecules of the other polarity, by rising mass."""

    mass_da: Floats
    apex_s: Floats  # 0 without chromatography
    confidence: Floats


NO_WITNESSES = Witnesses(np.empty(0), np.empty(0), np.empty(0))


def witnesses(molecules: list[Molecule], polarity: int) -> Witnesses:
    rows = sorted(
        (m.neutral_mass_da, m.elution.apex_s if m.elution else 0.0, m.confidence or 0.0)
        for m in molecules
        if m.polarity == polarity
    )
    return Witnesses(*np.array(rows).reshape(-1, 3).T.copy())


def _is_same(a: Molecule, b: Molecule) -> bool:
    reach_da = AGREEMENT_SIGMAS * math.hypot(a.mass_uncertainty_da, b.mass_uncertainty_da)
    if a.mass_type != b.mass_type or abs(a.neutral_mass_da - b.neutral_mass_da) > reach_da:
        return False
    if not (a.elution and b.elution):
        return True
    durations_s = np.nan_to_num([elution.end_s - elution.start_s for elution in (a.elution, b.elution)])
    return abs(a.elution.apex_s - b.elution.apex_s) <= max(APEX_REACH * durations_s.max(), MIN_APEX_REACH_S)


def link(molecules: list[Molecule]) -> list[Molecule]:
    """The same molecules, each related to at most one of the other polarity. Earlier ones choose first."""
    anions = sorted((m.neutral_mass_da, i) for i, m in enumerate(molecules) if m.polarity < 0)
    masses_da, linked, taken = np.array([mass_da for mass_da, _ in anions]), list(molecules), set()
    for i, cation in enumerate(molecules):
        if cation.polarity < 0 or not anions:
            continue
        reach_da = 3 * AGREEMENT_SIGMAS * cation.mass_uncertainty_da
        first, stop = np.searchsorted(masses_da, cation.neutral_mass_da + np.array([-reach_da, reach_da]))
        if near := [j for _, j in anions[first:stop] if j not in taken and _is_same(cation, molecules[j])]:
            taken.add(j := min(near))
            for own, other in ((i, j), (j, i)):
                relatives = (*linked[own].relatives, Relative(other, "other polarity"))
                linked[own] = replace(linked[own], relatives=relatives)
    return linked
