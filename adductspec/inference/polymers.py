"""Series of molecules that differ by a repeat unit, and their mass averages."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from adductspec.arrays import tallest
from adductspec.model import Floats, Ints, Molecule, Polymer
from adductspec.peaks.tolerances import AGREEMENT_SIGMAS

MIN_OLIGOMERS = 8  # in a row. Glycoforms, drug loads and the homologues among lipids come in fewer
MIN_SPAN = 0.1  # of the mass, from the first oligomer to the last: a ladder on a protein covers less
MIN_SHARE, MIN_FIRST_SHARE = 0.03, 0.2  # of the signal, for a series and for the strongest
REPEAT_RANGE_DA = (25.0, 2000.0)
N_PROBES = 40  # the strongest molecules, among which the repeat unit is sought
LEAST_PPM = 5.0  # a series spans the spectrum, and with it the bends of the calibration


def _repeat_da(mass_da: Floats, reach_da: Floats) -> float | None:
    """The smallest difference that recurs about as often as any."""
    apart_da = np.sort((mass_da[:, None] - mass_da).ravel())
    reach = float(np.median(reach_da))
    apart_da = apart_da[(apart_da > max(REPEAT_RANGE_DA[0], 10 * reach)) & (apart_da < REPEAT_RANGE_DA[1])]
    counts = np.searchsorted(apart_da, apart_da + reach) - np.searchsorted(apart_da, apart_da - reach)
    if counts.max(initial=0) < MIN_OLIGOMERS - 1:
        return None
    first_da = apart_da[(counts >= max(0.8 * counts.max(), MIN_OLIGOMERS - 1)).argmax()]
    return float(np.median(apart_da[np.abs(apart_da - first_da) < 2 * reach]))


def _members(mass_da: Floats, reach_da: Floats, seed: int, repeat_da: float) -> tuple[Ints, Floats]:
    """Those on the seed's line, and that line. It is fitted again as it grows outwards."""
    step, line = np.rint((mass_da - mass_da[seed]) / repeat_da), np.array([repeat_da, mass_da[seed]])
    for steps in (2, 4, 8, 16, np.inf):
        is_on = np.abs(mass_da - np.polyval(line, step)) <= reach_da
        members = np.flatnonzero(is_on & (np.abs(step) <= steps))
        if len(np.unique(step[members])) > 2:
            line = np.polyfit(step[members], mass_da[members], 1, w=1 / reach_da[members])
    return members, line


def _longest_run(steps: Floats) -> int:
    breaks = np.flatnonzero(np.diff(np.unique(steps), prepend=-np.inf, append=np.inf) > 1)
    return int(np.diff(breaks).max(initial=0))


def _series(molecules: Sequence[Molecule], total: float) -> list[tuple[Polymer, dict[int, int]]]:
    """Each with the number of units of its members, by their index."""
    rows = [(m.neutral_mass_da, m.average_mass_da, m.precision_da, m.intensity) for m in molecules]
    mass_da, average_da, precision_da, intensity = np.array(rows).T
    reach_da = AGREEMENT_SIGMAS * np.hypot(np.sqrt(2) * precision_da, LEAST_PPM * 1e-6 * mass_da)
    probes, found = tallest(intensity, N_PROBES), []
    if not (repeat_da := _repeat_da(mass_da[probes], reach_da[probes])):
        return []
    is_free = np.ones(len(mass_da), bool)
    for seed in (each for each in probes.tolist() if is_free[each]):
        members, (unit_da, seed_da) = _members(mass_da, reach_da, seed, repeat_da)
        members = members[is_free[members]]
        units = np.rint((mass_da[members] - seed_da % unit_da) / unit_da)
        share = intensity[members].sum() / total
        if (
            _longest_run(units) < MIN_OLIGOMERS
            or np.ptp(units) < MIN_SPAN * units.mean()
            or share < MIN_SHARE
        ):
            continue
        is_free[members] = False
        mn_da = float(np.average(average_da[members], weights=intensity[members]))
        mw_da = float(np.average(average_da[members], weights=(intensity * average_da)[members]))
        ends_da, kind = float(seed_da % unit_da), molecules[0].mass_type
        polymer = Polymer(
            float(unit_da), ends_da, mn_da, mw_da, mw_da / mn_da, len(set(units)), float(share), kind
        )
        found.append((polymer, dict(zip(members.tolist(), units.astype(int).tolist(), strict=True))))
    return found


def with_polymers(molecules: Sequence[Molecule]) -> tuple[tuple[Molecule, ...], tuple[Polymer, ...]]:
    """The molecules with their oligomers named, and the series, strongest first."""
    alike: dict[tuple[str, int, str], list[int]] = {}
    for i, m in enumerate(molecules):
        if not (m.background or m.is_rejected):
            alike.setdefault((m.channel, m.polarity, m.mass_type), []).append(i)
    total = sum(molecules[i].intensity for own in alike.values() for i in own)
    found = [
        (polymer, {own[k]: n for k, n in units.items()})
        for own in alike.values()
        if len(own) >= MIN_OLIGOMERS
        for polymer, units in _series([molecules[i] for i in own], total)
    ]
    found.sort(key=lambda each: -each[0].signal_share)
    if not found or found[0][0].signal_share < MIN_FIRST_SHARE:
        return tuple(molecules), ()
    named = list(molecules)
    for number, (_, units) in enumerate(found, start=1):
        for i, n in units.items():
            named[i] = replace(named[i], name=f"n = {n}" + (f", series {number}" if number > 1 else ""))
    return tuple(named), tuple(polymer for polymer, _ in found)
