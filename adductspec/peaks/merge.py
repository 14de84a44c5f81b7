"""Add up centroid scans by clustering their m/z."""

from itertools import pairwise

import numpy as np
from numba import njit

from adductspec.model import Floats, Ints, Scans

TOLERANCE_MEDIANS = 8.0  # weak peaks scatter several times as far as the strong ones that are measured
TOLERANCE_RANGE_PPM = (3.0, 1000.0)  # from an FT-ICR's weak peaks to a quadrupole's
DEFAULT_TOLERANCE_PPM = 10.0  # when no two scans share a peak
N_PROBE_SCANS = 64
N_PROBE_PEAKS = 100
RIVAL_SHARE = 0.1  # a weaker neighbour may be a side lobe or a split top, and does not narrow a cluster


def scatter_tolerance_ppm(scans: Scans) -> float:
    """How far one ion's m/z strays, from the tall peaks of strong scans and their match in the next scan."""
    totals = np.array([scans.height[a:b].sum() for a, b in pairwise(scans.starts)])
    shifts = []
    for i in np.argsort(-np.minimum(totals[:-1], totals[1:]), kind="stable")[:N_PROBE_SCANS]:
        start, middle, stop = scans.starts[i : i + 3]
        if start == middle or middle == stop:
            continue
        height, following = scans.height[start:middle], scans.mz[middle:stop]
        tall = np.argsort(-height, kind="stable")[:N_PROBE_PEAKS]
        mz = scans.mz[start:middle][tall]
        nearest = np.searchsorted((following[1:] + following[:-1]) / 2, mz)
        shifts.append((np.abs(following[nearest] / mz - 1) * 1e6, np.sqrt(height[tall], dtype=float)))
    if not shifts:
        return DEFAULT_TOLERANCE_PPM
    shift_ppm, weight = np.concatenate(shifts, axis=1)
    matched = shift_ppm < TOLERANCE_RANGE_PPM[1]
    if not matched.any():
        return DEFAULT_TOLERANCE_PPM
    median = np.quantile(shift_ppm[matched], 0.5, weights=weight[matched], method="inverted_cdf")
    return float(np.clip(TOLERANCE_MEDIANS * median, *TOLERANCE_RANGE_PPM))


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
    seed = _claim(mz, below[order], above[order], np.argsort(-height, kind="stable"))
    total = np.bincount(seed, height, len(mz))
    seeds = np.flatnonzero(total)
    centre = mz[seeds] + np.bincount(seed, height * (mz - mz[seed]), len(mz))[seeds] / total[seeds]
    return centre, total[seeds]


@njit(cache=True)
def _claim(mz: Floats, below: Floats, above: Floats, tallest_first: Ints) -> Ints:
    """The seed of each peak. Clusters are unbroken ranges, so they keep the order of m/z."""
    seed = np.full(len(mz), -1)
    for i in tallest_first:
        if seed[i] >= 0:
            continue
        seed[i] = i
        j = i - 1
        while j >= 0 and seed[j] < 0 and mz[i] - mz[j] <= below[i]:
            seed[j] = i
            j -= 1
        j = i + 1
        while j < len(mz) and seed[j] < 0 and mz[j] - mz[i] <= above[i]:
            seed[j] = i
            j += 1
    return seed
