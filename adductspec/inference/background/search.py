"""Find runs of ions on the rungs of known ladders, and the chance of doing so among unrelated ions."""

import math
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from adductspec.chem.adducts import Adduct
from adductspec.chem.background import SERIES
from adductspec.model import Flags, Floats, Ints

MAX_CHANCE = 1e-3  # that a channel of unrelated ions shows so good a run on any ladder
MIN_RUNGS = 4  # three in a row are also a molecule with two losses of the repeat unit
MAX_LADDER_MZ = 20_000.0  # CsI calibrates this far
# A spectrum does not show its own calibration error, so each of these is tried, and counts as a trial.
TOLERANCES_PPM = (4.0, 12.0, 40.0)
MIN_TOLERANCE_AT_MZ = 200.0  # below it, errors no longer shrink with m/z
UNIT_TOLERANCE_MZ = 0.4
MAX_STEP = 2  # rungs: one may be missing, or hidden under another ion
# Ions crowd near whole masses, so a rung's rivals are counted only at its own mass defect.
CROWD_REACH_MZ, CROWD_DEFECT_MZ = 50.0, 0.05
OLIGOMER_REACH_S = 60.0  # a column parts neighbouring oligomers, but seldom by more
MAX_RUNG_IONS = 30  # the strongest that are tried on one rung, which bounds the cost in a long run


class Pool(NamedTuple):
    """Ions by rising m/z. Without chromatography every time is 0."""

    mz: Floats
    intensity: Floats
    charge: Ints  # without sign; 0 where no isotope shows it
    apex_s: Floats
    reach_s: Floats  # how far the apex of an ion that elutes with it may lie
    is_free: Flags


@dataclass(frozen=True, slots=True)
class Run:
    """Ions on nearly consecutive rungs of one ladder."""

    series: str
    ion_type: Adduct
    ions: tuple[int, ...]  # into the pool
    n_units: tuple[int, ...]
    chance: float


@cache
def _rungs(polarity: int) -> tuple[list[tuple[str, Adduct]], Ints, Ints, Floats]:
    """The singly charged ladders, and for each of all their rungs its ladder, units and m/z."""
    ladders = [(name, t) for name, s in SERIES.items() for t in s.ion_types if t.charge == polarity]
    n_units, mz = zip(*(SERIES[name].ladder(t, MAX_LADDER_MZ) for name, t in ladders), strict=True)
    owner = np.repeat(np.arange(len(ladders)), [len(each) for each in mz])
    return ladders, owner, np.concatenate(n_units), np.concatenate(mz)


def tolerance_mz(mz: Floats, ppm: float) -> Floats:
    return ppm * 1e-6 * np.maximum(mz, MIN_TOLERANCE_AT_MZ)


def _densities(pool: Pool, ion: int, reach_s: float, width_mz: float) -> tuple[float, float]:
    """Ions per unit of m/z around this one: at any time, and within reach of its apex."""
    first, stop = np.searchsorted(pool.mz, pool.mz[ion] + np.array([-CROWD_REACH_MZ, CROWD_REACH_MZ]))
    apart_mz, defect_mz = pool.mz[first:stop] - pool.mz[ion], max(CROWD_DEFECT_MZ, width_mz)
    is_alike = np.abs(apart_mz - np.rint(apart_mz)) <= defect_mz
    is_near = np.abs(pool.apex_s[first:stop] - pool.apex_s[ion]) <= reach_s
    span_mz = 2 * CROWD_REACH_MZ * 2 * defect_mz
    return float(is_alike.sum()) / span_mz, float((is_alike & is_near).sum()) / span_mz


def _best_run(steps: list[tuple[int, int, float, float, float, float]]) -> tuple[float, list[int]]:
    """The log odds and the members of the best run of at least MIN_RUNGS.

    A step is (units, ion, apex, reach, log odds as a run's first, log odds as a later one), by rising units.
    """
    best: list[tuple[float, list[int]]] = []
    for k, (n, _, apex_s, reach_s, opening, following) in enumerate(steps):
        top = (opening, [k])
        for j in range(k - 1, -1, -1):
            if (gap := n - steps[j][0]) > MAX_STEP:
                break
            if gap and abs(apex_s - steps[j][2]) <= reach_s:
                # Of the runs that could follow, half are given to each size of step.
                odds = best[j][0] + following - math.log(MAX_STEP)
                top = max(top, (odds, [*best[j][1], k]))
        best.append(top)
    return max((each for each in best if len(each[1]) >= MIN_RUNGS), default=(-math.inf, []))


def best_run(pool: Pool, polarity: int, is_coarse: bool, skipped: set[str]) -> Run | None:
    """The least likely run among the free ions, if it beats MAX_CHANCE.

    Its chance is the product, over its rungs, of the number of unrelated ions expected within tolerance,
    times the number of rungs and tolerances on which a run could have begun.
    """
    ladders, owner, n_units, rung_mz = _rungs(polarity)
    inside = (rung_mz > pool.mz[0] - 1) & (rung_mz < pool.mz[-1] + 1)
    owner, n_units, rung_mz = owner[inside], n_units[inside], rung_mz[inside]
    widths = [tolerance_mz(rung_mz, ppm) for ppm in TOLERANCES_PPM]
    widths += [np.maximum(widths[-1], UNIT_TOLERANCE_MZ)] if is_coarse else []
    best = None
    for width_mz in reversed(widths):
        first, stop = np.searchsorted(pool.mz, [rung_mz - width_mz, rung_mz + width_mz])
        hopeful = np.flatnonzero(np.bincount(owner[stop > first]) >= MIN_RUNGS).tolist()
        if not hopeful:
            break
        for ladder in hopeful:
            name, ion_type = ladders[ladder]
            if name in skipped:
                continue
            is_salt, steps = SERIES[name].is_salt, []
            for rung in np.flatnonzero((owner == ladder) & (stop > first)).tolist():
                # A salt's doubly charged clusters of even size lie on the singly charged ones.
                near = range(first[rung], stop[rung])
                free = [i for i in near if pool.is_free[i] and pool.charge[i] <= 1 + is_salt]
                for i in sorted(free, key=lambda i: -pool.intensity[i])[:MAX_RUNG_IONS]:
                    reach_s = float(pool.reach_s[i]) if is_salt else OLIGOMER_REACH_S
                    densities = _densities(pool, i, reach_s, width_mz[rung])
                    opening, following = (-math.log(2 * width_mz[rung] * each) for each in densities)
                    # Of two ions on a rung the stronger is meant, however crowded it is there.
                    behind = math.log(pool.intensity[i] / pool.intensity[free].max()) / 2
                    at = (int(n_units[rung]), i, float(pool.apex_s[i]), reach_s)
                    steps.append((*at, opening + behind, following + behind))
            log_odds, members = _best_run(steps)
            chance = len(rung_mz) * len(widths) * math.exp(-log_odds)
            if chance < (best.chance if best else MAX_CHANCE):
                units, ions = zip(*(steps[k][:2] for k in members), strict=True)
                best = Run(name, ion_type, ions, units, chance)
    return best
