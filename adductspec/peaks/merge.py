"""Add up centroid scans by clustering their m/z."""

from itertools import pairwise

import numpy as np
from numba import njit

from adductspec.model import Floats, Ints, Scans

TOLERANCE_RANGE_PPM = (3.0, 1000.0)  # from an FT-ICR's weak peaks to a quadrupole's
DEFAULT_TOLERANCE_PPM = 10.0  # when no two scans share a peak
MATCHED_SHARE = 0.95  # of the true matches; the last few cannot be told from chance
TOLERANCE_MARGIN = 1.5  # for those last few, and for drift over more than two scans
N_PROBE_SCANS = 32
N_PROBE_PEAKS = 1000
RIVAL_SHARE = 0.1  # a weaker neighbour may be a side lobe or a split top, and does not narrow a cluster


def scatter_tolerance_ppm(scans: Scans) -> float:
    """How far one ion's m/z strays between scans.

    The distance from a peak to the nearest of the next scan is compared with that to the nearest other
    peak of its own scan, which is how near chance alone brings two peaks. The tolerance is the distance
    up to which the first kind keep gaining on the second.
    """
    least_ppm, most_ppm = TOLERANCE_RANGE_PPM
    limits_ppm = np.geomspace(least_ppm / TOLERANCE_MARGIN, most_ppm / TOLERANCE_MARGIN, 64)
    matches, chance = np.zeros((2, len(limits_ppm)))
    totals = np.array([scans.height[a:b].sum() for a, b in pairwise(scans.starts)])
    for i in np.argsort(-np.minimum(totals[:-1], totals[1:]), kind="stable")[:N_PROBE_SCANS]:
        start, middle, stop = scans.starts[i : i + 3]
        if start == middle or middle == stop:
            continue
        mz, following = scans.mz[start:middle], scans.mz[middle:stop]
        tall = np.argsort(-scans.height[start:middle], kind="stable")[:N_PROBE_PEAKS]
        nearest = following[np.searchsorted((following[1:] + following[:-1]) / 2, mz[tall])]
        steps = np.diff(mz, prepend=-np.inf, append=np.inf)
        matches += _count_within(np.abs(nearest - mz[tall]), mz[tall], limits_ppm)
        chance += _count_within(np.minimum(steps[tall], steps[tall + 1]), mz[tall], limits_ppm)
    excess = matches - chance
    excess_beyond_chance = excess - 2 * np.sqrt(2 * chance)
    if excess_beyond_chance.max() <= 0:
        return DEFAULT_TOLERANCE_PPM
    enough = excess >= MATCHED_SHARE * excess[excess_beyond_chance.argmax()]
    return float(TOLERANCE_MARGIN * limits_ppm[enough.argmax()])


def _count_within(distance_mz: Floats, mz: Floats, limits_ppm: Floats) -> Ints:
    return np.searchsorted(np.sort(distance_mz / np.maximum(mz, 1) * 1e6), limits_ppm)


def merge_centroids(scans: Scans, first: int, stop: int, tolerance_ppm: float) -> tuple[Floats, Floats]:
    """The m/z and summed height of each cluster of the scans from `first` up to `stop`.

    The tallest free peak claims the free peaks within the tolerance, but never more than half way to a
    neighbour in its own scan. So clusters cannot chain, and what one scan resolves stays resolved.
    """
    starts = scans.starts[first : stop + 1]
    mz, height = scans.mz[starts[0] : starts[-1]], scans.height[starts[0] : starts[-1]].astype(np.float64)
    if stop - first == 1:
        return mz, height
    step = np.diff(mz)
    inner = starts[1:-1] - starts[0]
    step[inner[(inner > 0) & (inner < len(mz))] - 1] = np.inf
    below, above = mz * tolerance_ppm * 1e-6, mz * tolerance_ppm * 1e-6
    below[1:] = np.minimum(below[1:], np.where(height[:-1] > RIVAL_SHARE * height[1:], step / 2, np.inf))
    above[:-1] = np.minimum(above[:-1], np.where(height[1:] > RIVAL_SHARE * height[:-1], step / 2, np.inf))
    order = np.argsort(mz, kind="stable")
    mz, height = mz[order], height[order]
    seed = _claim(mz, height, below[order], above[order], np.argsort(-height, kind="stable"))
    total = np.bincount(seed, height, len(mz))
    seeds = np.flatnonzero(total)
    centre = mz[seeds] + np.bincount(seed, height * (mz - mz[seed]), len(mz))[seeds] / total[seeds]
    return centre, total[seeds].astype(np.float64)


@njit(cache=True)
def _claim(mz: Floats, height: Floats, below: Floats, above: Floats, tallest_first: Ints) -> Ints:
    """The seed of each peak. Clusters are unbroken ranges, so they keep the order of m/z."""
    seed = np.full(len(mz), -1)
    for i in tallest_first:
        if seed[i] >= 0:
            continue
        centre, first, last = mz[i], i, i
        for _ in range(2):  # the second time around the mean, as the seed is itself off by the scatter
            first = last = i
            while first > 0 and seed[first - 1] < 0 and centre - mz[first - 1] <= below[i]:
                first -= 1
            while last + 1 < len(mz) and seed[last + 1] < 0 and mz[last + 1] - centre <= above[i]:
                last += 1
            total = moment = 0.0
            for j in range(first, last + 1):
                total += height[j]
                moment += height[j] * mz[j]
            centre = moment / total if total > 0 else centre
        for j in range(first, last + 1):
            seed[j] = i
    return seed
