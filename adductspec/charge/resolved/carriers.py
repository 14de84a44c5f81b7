"""Let sodium, potassium and ammonium compete with the proton as the carrier of charge.

Read as protonated, [M+zNa]z+ has a different mass at each charge, so it is left as single ions, or as
chance pairs: two sodiums weigh nearly as much as one unit of polyethylene glycol.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from adductspec.charge.duplicates import join
from adductspec.charge.limits import carrier_adduct
from adductspec.charge.resolved.homologues import carrier_probabilities, family_of
from adductspec.model import Series

CARRIERS = ("Na", "K", "NH4")
MATCH_PPM = 6.0  # between the masses from two charge states, before their own uncertainty
MIN_PAIRED_SHARE = 0.05  # of a series' signal, in neighbouring charges, for them to prove its carrier
# Two lone ions can agree by chance, so a carrier must join this many ions, and this share of all signal.
MIN_JOINED_IONS = 3
MIN_JOINED_SHARE = 0.1
ADDUCT_REACH = 1.5  # lone ions this many of their own carriers from a stronger series are its adducts
DOMINANT_SHARE = 0.5  # a carrier of this much signal is also the likelier one for ions left alone
LONE_ION_PROBABILITY = 0.8


def _shifted(series: Series, shift_da: float) -> Series:
    return replace(
        series,
        mass_da=series.mass_da + shift_da,
        average_mass_da=series.average_mass_da + shift_da,
        readings=tuple((mass_da + shift_da, p) for mass_da, p in series.readings),
    )


def _carried_by(series: Series, carrier: str) -> Series:
    shift_da = carrier_adduct(carrier, series.ions[0].charge).shift_da
    return replace(_shifted(series, -shift_da), carrier=carrier)


def _is_proven(series: Series) -> bool:
    paired = sum(min(a.intensity, b.intensity) for a, b in pairwise(series.ions) if b.charge == a.charge + 1)
    return paired >= MIN_PAIRED_SHARE * series.intensity


def _single_ions(series: Series) -> list[Series]:
    if len(series.ions) == 1:
        return [series]
    singles = []
    for ion in series.ions:
        mass_da = carrier_adduct("H", ion.charge).neutral_mass_da(ion.mz)
        single = _shifted(series, mass_da - series.mass_da)
        uncertainty_da = min(series.uncertainty_da, MATCH_PPM / 2 * 1e-6 * mass_da)  # less a pair's scatter
        singles.append(replace(single, ions=(ion,), uncertainty_da=uncertainty_da))
    return singles


def _groups(lone: list[Series], proven: list[Series], carrier: str) -> list[list[int]]:
    """The single ions that are neighbouring charge states of one mass under `carrier`."""
    step_da = carrier_adduct(carrier, 1).shift_da
    charges, masses_da, uncertainty_da = np.array(
        [(series.ions[0].charge, series.mass_da, series.uncertainty_da) for series in lone]
    ).T
    masses_da -= charges * step_da
    order = np.argsort(masses_da, kind="stable")
    reach_da = masses_da * MATCH_PPM * 1e-6 + 2 * uncertainty_da
    proven_da, proven_intensity = np.array([(s.mass_da, s.intensity) for s in proven]).reshape(-1, 2).T
    groups = []
    for group in np.split(order, np.flatnonzero(np.diff(masses_da[order]) > reach_da[order][1:]) + 1):
        if len(group) > 1 and (np.diff(np.sort(charges[group])) == 1).any():
            low_da, intensity = masses_da[group[0]] - step_da, sum(lone[i].intensity for i in group)
            high_da = low_da + ADDUCT_REACH * step_da * charges[group].max()
            if not ((low_da < proven_da) & (proven_da < high_da) & (proven_intensity > intensity)).any():
                groups.append(group.tolist())
    return groups


def _probably_carried_by(series: Series, probabilities: dict[str, float]) -> Series:
    """The series under the likeliest carrier, with the others as rival readings."""
    best = max(probabilities, key=probabilities.__getitem__)
    carried = _carried_by(series, best)
    readings = [(mass_da, p * probabilities[best]) for mass_da, p in carried.readings]
    rivals = [(_carried_by(series, c).mass_da, p) for c, p in probabilities.items() if c != best]
    return replace(carried, readings=(*readings, *rivals))


def _as_homologues(found: list[Series]) -> list[Series]:
    single = [series for series in found if series.ions[-1].charge == 1]
    masses_da, intensity = np.array([(s.mass_da, s.intensity) for s in single]).reshape(-1, 2).T
    if not (family := family_of(masses_da, intensity)):
        return found
    is_peptide = np.average([s.isotope_model == "peptide" for s in single], weights=intensity**2) > 0.5
    kind = "glycopeptide" if family == "glycan" and is_peptide else family
    probabilities = carrier_probabilities(masses_da, intensity, kind)
    return [_probably_carried_by(s, probabilities) if s.ions[-1].charge == 1 else s for s in found]


def choose_carriers(found: list[Series]) -> list[Series]:
    """Regroup the resolved series of a positive spectrum under the carrier that joins the most signal."""
    total = sum(series.intensity for series in found)
    proven, doubtful = [s for s in found if _is_proven(s)], [s for s in found if not _is_proven(s)]
    if sum(series.intensity for series in doubtful) <= MIN_JOINED_SHARE * total:
        return found
    lone = [single for series in doubtful for single in _single_ions(series)]
    groups = {carrier: _groups(lone, proven, carrier) for carrier in CARRIERS}
    shares = {c: sum(lone[i].intensity for group in groups[c] for i in group) / total for c in CARRIERS}
    carrier = max(CARRIERS, key=shares.__getitem__)
    joined = {i for group in groups[carrier] for i in group}
    if len(joined) < MIN_JOINED_IONS or shares[carrier] < MIN_JOINED_SHARE:
        return _as_homologues(found)
    rest = [series for i, series in enumerate(lone) if i not in joined]
    if shares[carrier] >= DOMINANT_SHARE:
        probabilities = {carrier: LONE_ION_PROBABILITY, "H": 1 - LONE_ION_PROBABILITY}
        rest = [_probably_carried_by(series, probabilities) for series in rest]
    return [*proven, *(join([_carried_by(lone[i], carrier) for i in g]) for g in groups[carrier]), *rest]
