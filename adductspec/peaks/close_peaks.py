"""Peaks that lie too close to be two."""

import numpy as np

from adductspec.arrays import sums_by, tallest
from adductspec.model import Floats, Heights, Ints, Peaks, Scans
from adductspec.runtime.kernels import kernel


@kernel
def _owners(mz: Floats, tallest_first: Ints, reach: Floats) -> Ints:
    """For each peak, the tallest that has it within its reach."""
    owner = np.full(len(mz), -1)
    for i in tallest_first:
        if owner[i] >= 0:
            continue
        owner[i] = i
        for side in (-1, 1):
            j = i + side
            while 0 <= j < len(mz) and owner[j] < 0 and abs(mz[j] - mz[i]) <= reach[i]:
                owner[j] = i
                j += side
    return owner


def close_groups(mz: Floats, height: Heights, reach: Floats) -> tuple[Ints, Ints]:
    """The tallest peak of each group, and the group of each peak. A group cannot chain."""
    owner = _owners(mz, tallest(height), reach)
    return np.flatnonzero(owner == np.arange(len(owner))), np.cumsum(np.diff(owner, prepend=-1) > 0) - 1


def whole_tops(peaks: Peaks, reach_mz: Floats) -> Peaks:
    """One peak for the several maxima that noise leaves on a flat top."""
    top, group = close_groups(peaks.mz, peaks.height, reach_mz)
    area = sums_by(group, peaks.area)
    mz = sums_by(group, peaks.height * peaks.mz) / sums_by(group, peaks.height)
    fwhm_mz = np.where(np.bincount(group) > 1, area / peaks.height[top], peaks.fwhm_mz[top])
    return Peaks(mz, peaks.height[top], fwhm_mz, area, peaks.snr[top])


def whole_tops_of_scans(scans: Scans, reach_mz: float) -> Scans:
    """The same within each scan."""
    scan = np.repeat(np.arange(len(scans.rt_s)), np.diff(scans.starts))
    apart_mz = scans.mz + scan * (scans.mz.max(initial=0.0) + 2 * reach_mz)
    top, group = close_groups(apart_mz, scans.height, np.full(len(scan), reach_mz))
    weight = np.maximum(scans.height.astype(np.float64), np.finfo(np.float32).tiny)
    mz = sums_by(group, weight * scans.mz) / sums_by(group, weight)
    return Scans(scans.rt_s, np.searchsorted(top, scans.starts), mz, scans.height[top])
