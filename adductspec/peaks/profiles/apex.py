"""Kernels that find the maxima of a baseline-free profile and measure each peak."""

import math
from typing import NamedTuple

import numpy as np

from adductspec.model import Flags, Floats, Ints
from adductspec.runtime.kernels import kernel, leaf

CROWN_SHARE = 0.7  # the part of a broad peak above this gives its position, so that a tail does not pull it
MIN_GAUSSIAN_FLANK = 0.02  # of the top point; the logarithm of a lower neighbour is mostly noise
MIN_CROWN_POINTS = 5  # with fewer, the three top points place the apex better


class Bounds(NamedTuple):
    """The points of each peak."""

    first: Ints
    apex: Ints
    last: Ints


class Located(NamedTuple):
    mz: Floats
    height: Floats


class Widths(NamedTuple):
    fwhm_mz: Floats
    area: Floats


@kernel
def find_peaks(y: Floats, gap: Flags, min_dip: Floats, min_height: Floats) -> Bounds:
    """Each maximum that dips of `min_dip` part from its neighbours."""
    firsts, apexes, lasts = np.empty(len(y), np.int64), np.empty(len(y), np.int64), np.empty(len(y), np.int64)
    count = i = 0
    while i < len(y):
        if y[i] <= 0:
            i += 1
            continue
        # A stretch of positive points, with the non-positive point at each end if there is one.
        first = i - 1 if i and not gap[i - 1] else i
        apex, valley, falling = i, i, False
        while not gap[i] and y[i] > 0:
            i += 1
            if not falling:
                if y[i] > y[apex]:
                    apex = i
                elif y[i] < y[apex] - min_dip[apex]:
                    valley, falling = i, True
            elif y[i] <= y[valley]:
                valley = i
            elif y[i] > y[valley] + min_dip[i]:
                if y[apex] > min_height[apex]:
                    firsts[count], apexes[count], lasts[count] = first, apex, valley
                    count += 1
                first, apex, falling = valley, i, False
        if y[apex] > min_height[apex]:
            firsts[count], apexes[count], lasts[count] = first, apex, i
            count += 1
        i += 1
    return Bounds(firsts[:count], apexes[:count], lasts[:count])


@kernel
def locate_peaks(mz: Floats, y: Floats, bounds: Bounds) -> Located:
    out = Located(np.empty(len(bounds.apex)), np.empty(len(bounds.apex)))
    for k in range(len(bounds.apex)):
        out.mz[k], out.height[k] = _locate(mz, y, bounds.first[k], bounds.apex[k], bounds.last[k])
    return out


@kernel
def measure_widths(mz: Floats, y: Floats, bounds: Bounds, located: Located) -> Widths:
    out = Widths(np.empty(len(bounds.apex)), np.empty(len(bounds.apex)))
    for k in range(len(bounds.apex)):
        first, apex, last = bounds.first[k], bounds.apex[k], bounds.last[k]
        centre, height = located.mz[k], located.height[k]
        half = height / 2
        left = right = apex
        while left > first and y[left] > half:
            left -= 1
        while right < last and y[right] > half:
            right += 1
        below = above = 0.0
        if y[left] <= half < y[apex]:
            below = centre - _crossing(mz, y, left, half)
        if y[right] <= half < y[apex]:
            above = _crossing(mz, y, right - 1, half) - centre
        # A side that a neighbour or a gap hides is taken to mirror the other.
        fwhm = below + above if below > 0 and above > 0 else 2 * max(below, above)
        if fwhm <= 0:
            fwhm = mz[last] - mz[first] if last > first else _nearest_step(mz, apex)
        area = 0.0
        for i in range(first, last):
            area += (y[i] + y[i + 1]) * (mz[i + 1] - mz[i]) / 2
        out.fwhm_mz[k], out.area[k] = fwhm, area if area > 0 else height * fwhm
    return out


@leaf
def _locate(mz: Floats, y: Floats, first: int, apex: int, last: int) -> tuple[float, float]:
    level = max(CROWN_SHARE * y[apex], y[first], y[last])
    left = right = apex
    while left > first and y[left - 1] > level:
        left -= 1
    while right < last and y[right + 1] > level:
        right += 1
    is_flat = apex + 1 < last and y[apex + 2] == y[apex]
    if level < y[apex] and (is_flat or right - left + 1 >= MIN_CROWN_POINTS):
        weight = moment = 0.0
        for i in range(left, right + 1):
            weight += y[i] - level
            moment += (y[i] - level) * (mz[i] - mz[apex])
        return mz[apex] + moment / weight, y[apex]
    if not first < apex < last:
        weight = moment = 0.0
        for i in range(max(first, apex - 1), min(last, apex + 1) + 1):
            weight += max(y[i], 0.0)
            moment += max(y[i], 0.0) * (mz[i] - mz[apex])
        return mz[apex] + moment / weight, y[apex]
    before, after = mz[apex] - mz[apex - 1], mz[apex + 1] - mz[apex]
    # A parabola through the logarithms is exact for a Gaussian, but needs both neighbours well above zero.
    is_gaussian = min(y[apex - 1], y[apex + 1]) > MIN_GAUSSIAN_FLANK * y[apex]
    if is_gaussian:
        rise, fall = math.log(y[apex] / y[apex - 1]) / before, math.log(y[apex + 1] / y[apex]) / after
    else:
        rise, fall = (y[apex] - y[apex - 1]) / before, (y[apex + 1] - y[apex]) / after
    curvature = (fall - rise) / (before + after)
    if not -np.inf < curvature < 0:
        return mz[apex], y[apex]
    slope = rise + curvature * before
    shift = -slope / (2 * curvature)
    gain = slope * shift / 2
    return mz[apex] + shift, y[apex] * math.exp(gain) if is_gaussian else y[apex] + gain


@leaf
def _crossing(mz: Floats, y: Floats, i: int, level: float) -> float:
    return mz[i] + (mz[i + 1] - mz[i]) * (level - y[i]) / (y[i + 1] - y[i])


@leaf
def _nearest_step(mz: Floats, i: int) -> float:
    step = np.inf
    for j in range(max(i - 8, 0), min(i + 8, len(mz) - 1)):
        step = min(step, mz[j + 1] - mz[j])
    return step
