"""Add up centroid scans by clustering their m/z."""

from itertools import pairwise

import numpy as np

from adductspec.arrays import rising_order, robust_sigma, tallest
from adductspec.model import COARSE_PPM, NOMINAL_SCATTER_MZ, Floats, Ints, MzError, Scans
from adductspec.peaks.rounding import rounding_mz
from adductspec.peaks.tolerances import MIN_REACH_PPM, SEARCH_SIGMAS, UNIT_REACH_MZ
from adductspec.runtime.kernels import kernel, top_of

TOLERANCE_RANGE_PPM = (3.0, 1000.0)  # from an FT-ICR's weak peaks to a quadrupole's
MATCHED_SHARE = 0.95  # of the true matches; the last few cannot be told from chance
TOLERANCE_MARGIN = 1.5  # for those last few, and for drift over more than two scans
N_PROBE_SCANS = 32
N_PROBE_PEAKS = 1000
RIVAL_SHARE = 0.1  # a weaker neighbour may be a side lobe or a split top, and does not narrow a cluster


def scan_tolerance(scans: Scans) -> MzError:
    """How far one ion's m/z strays between scans. At unit resolution it is the same at every m/z."""
    ppm = round(scatter_tolerance_ppm(scans), 1)
    if not len(scans.mz):
        return MzError(ppm)
    if rounding_mz(scans.mz[:N_PROBE_PEAKS]) <= 0.01 and (
        ppm < COARSE_PPM or _stray_mz(scans) < NOMINAL_SCATTER_MZ
    ):
        return MzError(ppm)
    return MzError(mz=max(UNIT_REACH_MZ, SEARCH_SIGMAS * _stray_mz(scans)))


def _stray_mz(scans: Scans) -> float:
    """One standard deviation of how far the tallest centroids lie from their ion in the next scan."""
    probes = tallest(scans.height[: scans.starts[-2]], N_PROBE_PEAKS // 10)
    following = np.searchsorted(scans.starts, probes, "right")
    apart_mz = [
        np.abs(scans.mz[start:stop] - mz).min()
        for mz, start, stop in zip(
            scans.mz[probes], scans.starts[following], scans.starts[following + 1], strict=True
        )
        if stop > start
    ]
    return robust_sigma(np.array(apart_mz)) if apart_mz else 0.0


def scatter_tolerance_ppm(scans: Scans) -> float:
    """How far one ion's m/z strays between scans.

    The distance from a peak to the nearest of the next scan is compared with that to the nearest other
    peak of its own scan, which is how near chance alone brings two peaks. The tolerance is the distance
    up to which the first kind keep gaining on the second.
    """
    least_ppm, most_ppm = TOLERANCE_RANGE_PPM
    limits_ppm = np.geomspace(least_ppm / TOLERANCE_MARGIN, most_ppm / TOLERANCE_MARGIN, 64)
    matches, chance = np.zeros((2, len(limits_ppm)))
    totals = np.array([scans.height[a:b].sum() for a, b in pairwise(scans.starts.tolist())])
    for i in tallest(np.minimum(totals[:-1], totals[1:]), N_PROBE_SCANS):
        start, middle, stop = scans.starts[i : i + 3]
        if start == middle or middle == stop:
            continue
        mz, following = scans.mz[start:middle], scans.mz[middle:stop]
        tall = tallest(scans.height[start:middle], N_PROBE_PEAKS)
        nearest = following[np.searchsorted((following[1:] + following[:-1]) / 2, mz[tall])]
        steps = np.diff(mz, prepend=-np.inf, append=np.inf)
        matches += _count_within(np.abs(nearest - mz[tall]), mz[tall], limits_ppm)
        chance += _count_within(np.minimum(steps[tall], steps[tall + 1]), mz[tall], limits_ppm)
    excess = matches - chance
    excess_beyond_chance = excess - 2 * np.sqrt(2 * chance)
    if excess_beyond_chance.max() <= 0:
        return MIN_REACH_PPM
    enough = excess >= MATCHED_SHARE * excess[excess_beyond_chance.argmax()]
    return float(TOLERANCE_MARGIN * limits_ppm[enough.argmax()])


def _count_within(distance_mz: Floats, mz: Floats, limits_ppm: Floats) -> Ints:
    return np.searchsorted(np.sort(distance_mz / np.maximum(mz, 1) * 1e6), limits_ppm)


def merge_centroids(scans: Scans, first: int, stop: int, tolerance: MzError) -> tuple[Floats, Floats]:
    """The m/z and summed height of each cluster of the scans from `first` up to `stop`.

    The tallest free peak claims the free peaks within the tolerance, but never more than half way to a
    neighbour in its own scan. So clusters cannot chain, and what one scan resolves stays resolved.
    """
    starts = scans.starts[first : stop + 1]
    mz, height = scans.mz[starts[0] : starts[-1]], scans.height[starts[0] : starts[-1]].astype(np.float64)
    if stop - first == 1:
        return mz, height
    below, above = _reaches_mz(starts - starts[0], mz, height, tolerance.ppm * 1e-6, tolerance.mz)
    order = rising_order(mz)
    centre, total = _claim(mz[order], height[order], order, below, above, tolerance.ppm * 1e-6, tolerance.mz)
    return centre.copy(), total.copy()


@kernel
def _reaches_mz(
    starts: Ints, mz: Floats, height: Floats, tolerance: float, least_mz: float
) -> tuple[Floats, Floats]:
    """How far below and above itself each centroid may claim others."""
    below, above = np.empty(len(mz)), np.empty(len(mz))
    for scan in range(len(starts) - 1):
        for i in range(starts[scan], starts[scan + 1]):
            below[i] = above[i] = max(tolerance * mz[i], least_mz)
            if i > starts[scan] and (mz[i] - mz[i - 1]) / 2 < below[i]:
                half_step = (mz[i] - mz[i - 1]) / 2
                if height[i - 1] > RIVAL_SHARE * height[i]:
                    below[i] = half_step
                if height[i] > RIVAL_SHARE * height[i - 1]:
                    above[i - 1] = min(above[i - 1], half_step)
    return below, above


@kernel
def _claim(
    mz: Floats, height: Floats, origin: Ints, below: Floats, above: Floats, tolerance: float, least_mz: float
) -> tuple[Floats, Floats]:
    """The centre and total of each cluster of centroids, which are by m/z. `origin` indexes their reaches.

    A cluster is an unbroken range, so what lies to either side of it is settled apart, and no sort by height
    is needed. `end` marks each range that is still free (its stop) or is a cluster (its stop, negated).
    """
    centres, totals, end = np.empty(len(mz)), np.empty(len(mz)), np.empty(len(mz), np.int64)
    stop = len(mz)
    for i in range(len(mz) - 1, -1, -1):
        if not i or mz[i] - mz[i - 1] > max(tolerance * mz[i], least_mz):
            end[i], stop = stop, i
    low = count = 0
    while low < len(mz):
        if end[low] < 0:
            centres[count], totals[count] = centres[low], totals[low]
            low, count = -end[low], count + (totals[low] > 0)
            continue
        high = end[low]
        seed = low + top_of(height[low:high])
        centre, first, last, total = mz[seed], seed, seed, 0.0
        for _ in range(2):  # the second time around the mean, as the seed is itself off by the scatter
            first = last = seed
            while first > low and centre - mz[first - 1] <= below[origin[seed]]:
                first -= 1
            while last + 1 < high and mz[last + 1] - centre <= above[origin[seed]]:
                last += 1
            total = moment = 0.0
            for i in range(first, last + 1):
                total += height[i]
                moment += height[i] * (mz[i] - mz[seed])
            centre = mz[seed] + moment / total if total > 0 else centre
        end[low] = first
        end[first], centres[first], totals[first] = -last - 1, centre, total
        if last + 1 < high:
            end[last + 1] = high
    return centres[:count], totals[:count]
