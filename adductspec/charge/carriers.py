"""Let sodium, potassium and ammonium compete with the proton as the carrier of charge.

Read as protonated, [M+zNa]z+ has a different mass at each charge, so it is left as series of one ion.
"""

from dataclasses import replace

import numpy as np

from adductspec.charge.limits import carrier_adduct
from adductspec.charge.merging import join
from adductspec.model import Series

CARRIERS = ("Na", "K", "NH4")
MATCH_PPM = 6.0  # between the masses from two charge states, before their own uncertainty
# Two lone ions can agree by chance, so a carrier must join this many ions, and this share of all signal.
MIN_JOINED_IONS = 3
MIN_JOINED_SHARE = 0.1
LADDER_REACH = 1.5  # lone ions this many of their own carriers from a stronger series are its adducts
DOMINANT_SHARE = 0.5  # a carrier of this much signal is also the likelier one for ions left alone
LONE_ION_PROBABILITY = 0.8


def _carried_by(series: Series, carrier: str) -> Series:
    shift_da = carrier_adduct(carrier, series.ions[0].charge).shift_da
    return replace(
        series,
        mass_da=series.mass_da - shift_da,
        average_mass_da=series.average_mass_da - shift_da,
        readings=tuple((mass_da - shift_da, p) for mass_da, p in series.readings),
        carrier=carrier,
    )


def _groups(lone: list[Series], protonated: list[Series], carrier: str) -> list[list[int]]:
    """The lone series that are neighbouring charge states of one mass under `carrier`."""
    step_da = carrier_adduct(carrier, 1).shift_da
    charges = np.array([series.ions[0].charge for series in lone])
    masses_da = np.array([series.mass_da for series in lone]) - charges * step_da
    order = np.argsort(masses_da, kind="stable")
    reach_da = masses_da * MATCH_PPM * 1e-6 + 2 * np.array([series.uncertainty_da for series in lone])
    groups = []
    for group in np.split(order, np.flatnonzero(np.diff(masses_da[order]) > reach_da[order][1:]) + 1):
        if len(group) > 1 and (np.diff(np.sort(charges[group])) == 1).all():
            low_da, intensity = masses_da[group[0]] - step_da, sum(lone[i].intensity for i in group)
            high_da = low_da + LADDER_REACH * step_da * charges[group].max()
            if not any(low_da < s.mass_da < high_da and s.intensity > intensity for s in protonated):
                groups.append(group.tolist())
    return groups


def choose_carriers(found: list[Series]) -> list[Series]:
    """Regroup the resolved series of a positive spectrum, where another carrier joins more of them."""
    total = sum(series.intensity for series in found)
    lone, protonated = [s for s in found if len(s.ions) == 1], [s for s in found if len(s.ions) > 1]
    regrouped: list[Series] = []
    dominant = None
    for carrier in CARRIERS:
        groups = _groups(lone, protonated, carrier) if lone else []
        joined = {i for group in groups for i in group}
        share = sum(lone[i].intensity for i in sorted(joined)) / total if joined else 0.0
        if len(joined) >= MIN_JOINED_IONS and share >= MIN_JOINED_SHARE:
            regrouped += [join([_carried_by(lone[i], carrier) for i in group]) for group in groups]
            lone = [series for i, series in enumerate(lone) if i not in joined]
            dominant = carrier if share >= DOMINANT_SHARE else dominant
    for series in lone:
        if dominant:
            carried = _carried_by(series, dominant)
            readings = [(mass_da, p * LONE_ION_PROBABILITY) for mass_da, p in carried.readings]
            series = replace(carried, readings=(*readings, (series.mass_da, 1 - LONE_ION_PROBABILITY)))
        regrouped.append(series)
    return protonated + regrouped
