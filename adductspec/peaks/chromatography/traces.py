"""Follow each ion through the scans of a run, and tell the centroids that no ion left."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from adductspec.model import Floats, Heights, Ints, MzError, Scans
from adductspec.runtime.kernels import kernel

MIN_REACH_MZ = 0.001  # light ions scatter more, in ppm, than the tolerance says
MAX_GAP_SCANS = 2
MIN_SCANS = 4  # with a centroid, in a feature. The centroids of a shorter trace are strays
HEIGHT_COST = 0.1  # of a squared log ratio, so that a side lobe does not capture its peak's trace
MZ_MEMORY = 0.8  # of the trace's weight, kept from scan to scan: strong peaks drift with their height
NOISE_MARGIN = 3.5  # signal is this many times the usual stray centroid, which chance strings into traces
MIN_STRAY_SHARE = 0.05  # of all centroids: with fewer, the noise was removed before we came
MAX_NOISE_SCANS = 2  # noise recurs by chance, but seldom twice


@dataclass(frozen=True, slots=True)
class Linked:
    """The centroids of a run as mass traces. A trace is known by the index of its first centroid."""

    scans: Scans
    trace: NDArray[np.int32]  # of each centroid
    size: NDArray[np.uint8]  # of each centroid's trace, counted up to MIN_SCANS
    noise_height: float  # which noise hardly reaches; 0 if the scans hold none

    def without_noise(self) -> Scans:
        """Less the low centroids that do not recur. In a sum of many scans they outnumber the ions."""
        scans = self.scans
        kept = np.flatnonzero((self.size > MAX_NOISE_SCANS) | (scans.height >= self.noise_height))
        return Scans(scans.rt_s, np.searchsorted(kept, scans.starts), scans.mz[kept], scans.height[kept])


@kernel
def _link(
    starts: Ints,
    mz: Floats,
    height: Heights,
    tolerance: float,
    least_mz: float,
    most: int,
    trace: np.ndarray,
    size: np.ndarray,
) -> None:
    """Fill in `trace` and `size`. An open trace takes the best centroid of each scan that chose it.

    No more than `most` traces are ever open.
    """
    # A row for each open trace, by m/z: that, its weight, and its last centroid. One more ends the list.
    live, merged, n_live = np.empty((most + 1, 3)), np.empty((most + 1, 3)), 0
    taken, cost, fresh = np.empty(most + 1, np.int64), np.empty(most + 1), np.empty(most + 1, np.int64)
    choosers = np.empty(most + 1, np.int64)
    for t in range(most + 1):
        cost[t] = np.inf
    for scan in range(len(starts) - 1):
        first, stop = starts[scan], starts[scan + 1]
        live[n_live, 0], low, n_chosen = np.inf, 0, 0
        for i in range(first, stop):
            reach, best, least = max(tolerance * mz[i], least_mz), -1, np.inf
            trace[i], size[i] = i, 1
            while live[low, 0] < mz[i] - reach:
                low += 1
            t = low
            while live[t, 0] <= mz[i] + reach:
                change = math.log(np.float64(height[i]) / height[int(live[t, 2])])
                own = ((live[t, 0] - mz[i]) / reach) ** 2 + HEIGHT_COST * change**2
                if own < least:
                    best, least = t, own
                t += 1
            if best >= 0 and least < cost[best]:
                choosers[n_chosen] = best
                n_chosen += cost[best] == np.inf
                taken[best], cost[best] = i, least
        for k in range(n_chosen):
            t = choosers[k]
            i, cost[t] = taken[t], np.inf
            trace[i] = trace[int(live[t, 2])]
            size[trace[i]] = min(size[trace[i]] + 1, MIN_SCANS)
            live[t, 1] = MZ_MEMORY * live[t, 1] + height[i]
            live[t, 0] += (mz[i] - live[t, 0]) * height[i] / live[t, 1]
            live[t, 2] = i
        n_fresh = 0
        for i in range(first, stop):
            fresh[n_fresh] = i
            n_fresh += trace[i] == i
        oldest, t, place = starts[max(scan - MAX_GAP_SCANS, 0)], 0, 0
        for k in range(n_fresh + 1):
            limit = mz[fresh[k]] if k < n_fresh else 1e300
            while live[t, 0] <= limit:
                merged[place, 0], merged[place, 1], merged[place, 2] = live[t, 0], live[t, 1], live[t, 2]
                place += live[t, 2] >= oldest
                t += 1
            if k < n_fresh:
                merged[place, 0], merged[place, 1], merged[place, 2] = limit, height[fresh[k]], fresh[k]
                place += 1
        live, merged, n_live = merged, live, place
    for i in range(len(mz)):
        size[i] = size[trace[i]]


def _links_by_chance(scans: Scans, tolerance: MzError) -> bool:
    """Whether any centroid will probably find a trace, as at unit resolution.

    Most are then noise all the same.
    """
    if not len(scans.mz):
        return False
    covered_mz = len(scans.mz) / len(scans.rt_s) * (MAX_GAP_SCANS + 1) * 2 * tolerance.mz
    return bool(covered_mz > np.ptp(scans.mz) / 2)


def link_traces(scans: Scans, tolerance: MzError) -> Linked:
    trace, size = np.empty(len(scans.mz), np.int32), np.empty(len(scans.mz), np.uint8)
    most = (MAX_GAP_SCANS + 2) * int(np.diff(scans.starts).max(initial=0))
    _link(
        scans.starts,
        scans.mz,
        scans.height,
        tolerance.ppm * 1e-6,
        max(tolerance.mz, MIN_REACH_MZ),
        most,
        trace,
        size,
    )
    is_stray = (size < MIN_SCANS) | _links_by_chance(scans, tolerance)
    strays = scans.height[np.flatnonzero(is_stray)]
    if len(strays) <= MIN_STRAY_SHARE * len(size):
        return Linked(scans, trace, size, 0.0)
    strays.partition(len(strays) // 2)
    return Linked(scans, trace, size, NOISE_MARGIN * float(strays[len(strays) // 2]))
