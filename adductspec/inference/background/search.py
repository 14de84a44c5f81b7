"""Find ions at the m/z of known homologous series, and the chance of that among unrelated ions."""

import math
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from adductspec.chem.adducts import Adduct
from adductspec.chem.background import SERIES
from adductspec.model import Flags, Floats, Ints
from adductspec.peaks.tolerances import UNIT_REACH_MZ

MAX_CHANCE = 1e-3  # that a channel of unrelated ions shows so good a match to any series
MIN_MEMBERS = 4  # three in a row are also a molecule with two losses of the repeat unit
MAX_SERIES_MZ = 20_000.0  # CsI calibrates this far
# A spectrum does not show its own calibration error, so each of these is tried, and counts as a trial.
TOLERANCES_PPM = (4.0, 12.0, 40.0)
MIN_TOLERANCE_AT_MZ = 200.0  # below it, errors no longer shrink with m/z
MAX_STEP = 2  # members: one may be missing, or hidden under another ion
# Ions crowd near whole masses, so a member's rivals are counted only at its own mass defect.
CROWD_REACH_MZ, CROWD_DEFECT_MZ = 50.0, 0.05
OLIGOMER_REACH_S = 60.0  # a column parts neighbouring oligomers, but seldom by more
MAX_MEMBER_IONS = 30  # the strongest that are tried on one member, which bounds the cost in a long run


class IonList(NamedTuple):
    """Ions by rising m/z. Without chromatography every time is 0."""

    mz: Floats
    intensity: Floats
    charge: Ints  # without sign; 0 where no isotope shows it
    apex_s: Floats
    reach_s: Floats  # how far the apex of an ion that elutes with it may lie
    is_free: Flags


@dataclass(frozen=True, slots=True)
class Match:
    """Ions on nearly consecutive members of one series."""

    series: str
    ion_type: Adduct
    ions: tuple[int, ...]  # into the list of ions
    n_units: tuple[int, ...]
    chance: float


@cache
def _members(polarity: int) -> tuple[list[tuple[str, Adduct]], Ints, Ints, Floats]:
    """Each series with each singly charged ion type, and for all members their kind, units and m/z."""
    kinds = [(name, t) for name, s in SERIES.items() for t in s.ion_types if t.charge == polarity]
    n_units, mz = zip(*(SERIES[name].members_mz(t, MAX_SERIES_MZ) for name, t in kinds), strict=True)
    owner = np.repeat(np.arange(len(kinds)), [len(each) for each in mz])
    return kinds, owner, np.concatenate(n_units), np.concatenate(mz)


def tolerance_mz(mz: Floats, ppm: float) -> Floats:
    return ppm * 1e-6 * np.maximum(mz, MIN_TOLERANCE_AT_MZ)


def _densities(listed: IonList, ion: int, reach_s: float, width_mz: float) -> tuple[float, float]:
    """Ions per unit of m/z around this one: at any time, and within reach of its apex."""
    first, stop = np.searchsorted(listed.mz, listed.mz[ion] + np.array([-CROWD_REACH_MZ, CROWD_REACH_MZ]))
    apart_mz, defect_mz = listed.mz[first:stop] - listed.mz[ion], max(CROWD_DEFECT_MZ, width_mz)
    is_alike = np.abs(apart_mz - np.rint(apart_mz)) <= defect_mz
    is_near = np.abs(listed.apex_s[first:stop] - listed.apex_s[ion]) <= reach_s
    span_mz = 2 * CROWD_REACH_MZ * 2 * defect_mz
    return float(is_alike.sum()) / span_mz, float((is_alike & is_near).sum()) / span_mz


def _best_stretch(steps: list[tuple[int, int, float, float, float, float]]) -> tuple[float, list[int]]:
    """The log odds and the members of the best stretch of at least MIN_MEMBERS.

    A step is (units, ion, apex, reach, log odds as the first, log odds as a later one), by rising units.
    """
    best: list[tuple[float, list[int]]] = []
    for k, (n, _, apex_s, reach_s, opening, following) in enumerate(steps):
        top = (opening, [k])
        for j in range(k - 1, -1, -1):
            if (gap := n - steps[j][0]) > MAX_STEP:
                break
            if gap and abs(apex_s - steps[j][2]) <= reach_s:
                # Of the stretches that could follow, half are given to each size of step.
                odds = best[j][0] + following - math.log(MAX_STEP)
                top = max(top, (odds, [*best[j][1], k]))
        best.append(top)
    return max((each for each in best if len(each[1]) >= MIN_MEMBERS), default=(-math.inf, []))


def best_match(listed: IonList, polarity: int, is_coarse: bool, skipped: set[str]) -> Match | None:
    """The least likely match among the free ions, if it beats MAX_CHANCE.

    Its chance is the product, over its members, of the number of unrelated ions expected within tolerance,
    times the number of members and tolerances on which a match could have begun.
    """
    kinds, owner, n_units, member_mz = _members(polarity)
    inside = (member_mz > listed.mz[0] - 1) & (member_mz < listed.mz[-1] + 1)
    owner, n_units, member_mz = owner[inside], n_units[inside], member_mz[inside]
    widths = [tolerance_mz(member_mz, ppm) for ppm in TOLERANCES_PPM]
    widths += [np.maximum(widths[-1], UNIT_REACH_MZ)] if is_coarse else []
    best = None
    for width_mz in reversed(widths):
        first, stop = np.searchsorted(listed.mz, [member_mz - width_mz, member_mz + width_mz])
        hopeful = np.flatnonzero(np.bincount(owner[stop > first]) >= MIN_MEMBERS).tolist()
        if not hopeful:
            break
        for kind in hopeful:
            name, ion_type = kinds[kind]
            if name in skipped:
                continue
            is_salt, steps = SERIES[name].is_salt, []
            for member in np.flatnonzero((owner == kind) & (stop > first)).tolist():
                # A salt's doubly charged clusters of even size lie on the singly charged ones.
                near = range(first[member], stop[member])
                free = [i for i in near if listed.is_free[i] and listed.charge[i] <= 1 + is_salt]
                for i in sorted(free, key=lambda i: -listed.intensity[i])[:MAX_MEMBER_IONS]:
                    reach_s = float(listed.reach_s[i]) if is_salt else OLIGOMER_REACH_S
                    densities = _densities(listed, i, reach_s, width_mz[member])
                    opening, following = (-math.log(2 * width_mz[member] * each) for each in densities)
                    # Of two ions on a member the stronger is meant, however crowded it is there.
                    behind = math.log(listed.intensity[i] / listed.intensity[free].max()) / 2
                    at = (int(n_units[member]), i, float(listed.apex_s[i]), reach_s)
                    steps.append((*at, opening + behind, following + behind))
            log_odds, members = _best_stretch(steps)
            chance = len(member_mz) * len(widths) * math.exp(-log_odds)
            if chance < (best.chance if best else MAX_CHANCE):
                units, ions = zip(*(steps[k][:2] for k in members), strict=True)
                best = Match(name, ion_type, ions, units, chance)
    return best
