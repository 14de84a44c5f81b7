"""Sum the centroids of a mobility frame, in which each ion recurs at slightly different m/z."""

import numpy as np

from adductspec.arrays import tallest
from adductspec.model import Floats

MAX_JITTER_PPM = 40.0  # about the width of a TOF's peak, within which all of one ion's centroids fall
N_PROBES = 64  # the tallest points, whose neighbours show the jitter
# In standard deviations of the jitter. Two points merge if closer than twice this, as those of one ion are.
BLUR_WIDTH = 2.0
BINS_PER_BLUR, BLUR_REACH_BINS = 2, 8


def merge_jitter(mz: Floats, intensity: Floats) -> tuple[Floats, Floats]:
    """One centroid for each hill of the points, once they are blurred by their own jitter.

    The m/z ascend and the intensities are above zero. Hills part at valleys, so dense noise cannot chain.
    """
    place_ppm = 1e6 * np.log(np.maximum(mz, 1.0))
    if len(mz) < 2 or not (jitter_ppm := _jitter_ppm(place_ppm, intensity)):
        return mz, intensity
    # Empty stretches are cut short, so the work follows the number of points.
    steps = np.diff(place_ppm, prepend=place_ppm[0]) * BINS_PER_BLUR / (BLUR_WIDTH * jitter_ppm)
    bins = np.cumsum(np.minimum(steps, 2 * BLUR_REACH_BINS)).round().astype(np.int64)
    bell = np.exp(-0.5 * (np.arange(-BLUR_REACH_BINS, BLUR_REACH_BINS + 1) / BINS_PER_BLUR) ** 2)
    slope = np.diff(np.convolve(np.bincount(bins, intensity), bell))
    valleys = 1 + np.flatnonzero((slope[:-1] <= 0) & (slope[1:] > 0)) - BLUR_REACH_BINS
    starts = np.flatnonzero(np.diff(np.searchsorted(valleys, bins), prepend=-1))
    total = np.add.reduceat(intensity, starts)
    return np.add.reduceat(mz * intensity, starts) / total, total


def _jitter_ppm(place_ppm: Floats, intensity: Floats) -> float:
    """The usual standard deviation of the points about a tall one. The taller count for more."""
    probes = tallest(intensity, N_PROBES)
    firsts, stops = (
        np.searchsorted(place_ppm, place_ppm[probes] + side * MAX_JITTER_PPM) for side in (-1, 1)
    )
    spreads_ppm = np.zeros(len(probes))
    for i, near in enumerate(map(slice, firsts, stops)):
        offset_ppm, weight = place_ppm[near] - place_ppm[probes[i]], intensity[near] / intensity[near].sum()
        spreads_ppm[i] = np.sqrt(weight @ (offset_ppm - weight @ offset_ppm) ** 2)
    return float(np.average(spreads_ppm, weights=intensity[probes]))
