"""Cut the mass traces of a run into elution peaks, or features."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from adductspec.arrays import rising_order, tallest
from adductspec.model import FWHM_SIGMAS, Features, Floats, Heights, Ints, Scans, Traces
from adductspec.peaks.chromatography.filters import select, smoothed
from adductspec.peaks.chromatography.traces import MIN_SCANS, Linked
from adductspec.peaks.chromatography.windows import CLEAR_CONTRAST, END_SHARE, MIN_PEAK_SCANS, VALLEY_SHARE
from adductspec.runtime.kernels import inner, kernel, leaf, top_of

WIDTH_TRACES = 100
SMOOTHING_FWHM, MIN_SMOOTHING_SCANS = 0.2, 0.6
MAX_BROADENING = 3.0  # a trace whose own peak is broad is smoothed up to this many times more
VALLEY_SIGMAS = 4.0
MAX_BASE_SHARE = 0.4  # of the apex, at the lower end: less of a rise is a ripple on the background
MIN_RISE = 0.25  # over a peak's lower quartile, as a share of its apex
TOP_SHARE = 0.25  # of the rise: the apex is the centre of this much of the top


class _Points(NamedTuple):
    """The centroids of the traces, one trace after another and each in time order."""

    scan: NDArray[np.int32]
    mz: Floats
    height: Heights


class _Cut(NamedTuple):
    """The features as they are cut. Their profiles follow one another in `heights`."""

    mz: Floats
    total: Floats
    apex_s: Floats
    first_scan: Ints
    length: Ints
    heights: Floats


@kernel
def _count(trace: np.ndarray, size: np.ndarray, height: Heights, least: float, count: np.ndarray) -> None:
    """Give each trace that is long and tall enough for a feature its number of centroids."""
    for i in range(len(trace)):
        count[trace[i]] |= (size[i] >= MIN_PEAK_SCANS) & (height[i] >= least)
    for i in range(len(trace)):
        count[trace[i]] += (count[trace[i]] > 0) & (trace[i] != i)


@kernel
def _gather(
    starts: Ints, mz: Floats, height: Heights, trace: np.ndarray, place: np.ndarray, points: _Points
) -> None:
    """A counting sort by trace. Point 0 takes the traces that have no `place`."""
    for scan in range(len(starts) - 1):
        for i in range(starts[scan], starts[scan + 1]):
            k = place[trace[i]]
            points.scan[k], points.mz[k], points.height[k] = scan, mz[i], height[i]
            place[trace[i]] += k > 0


@inner
def _dense(points: _Points, start: int, stop: int, n_scans: int) -> tuple[int, Floats]:
    """A trace's first scan and its heights, with gaps bridged and a zero beyond each end inside the run."""
    scan, height = points.scan[start:stop], points.height[start:stop]
    first, last = max(scan[0] - 1, 0), min(scan[-1] + 1, n_scans - 1)
    dense = np.zeros(last - first + 1)
    dense[scan[0] - first] = height[0]
    for k in range(1, len(scan)):
        gap = scan[k] - scan[k - 1]
        for step in range(gap):
            dense[scan[k] - step - first] = height[k] + (np.float64(height[k - 1]) - height[k]) * step / gap
    return first, dense


@leaf
def _span(y: Floats, top: int, first: int, last: int, share: float) -> tuple[int, int]:
    """From `top` outwards, the first points under `share` of it, or else the limits."""
    left = right = top
    while left > first and y[left] >= share * y[top]:
        left -= 1
    while right < last and y[right] >= share * y[top]:
        right += 1
    return left, right


@inner
def _fwhm_scans(raw: Floats) -> float:
    """Of a trace's tallest peak. NaN if that does not fall to half on both sides."""
    smooth = smoothed(raw, MIN_SMOOTHING_SCANS)
    top = top_of(smooth)
    left, right = _span(smooth, top, 0, len(raw) - 1, 0.5)
    half = 0.5 * smooth[top]
    if max(smooth[left], smooth[right]) >= half:
        return np.nan
    before = (half - smooth[left]) / (smooth[left + 1] - smooth[left])
    after = (half - smooth[right]) / (smooth[right - 1] - smooth[right])
    # Widths add in quadrature, which takes the smoothing out again.
    return math.sqrt(
        max((right - left - before - after) ** 2 - (FWHM_SIGMAS * MIN_SMOOTHING_SCANS) ** 2, 1.0)
    )


@kernel
def _widths_scans(points: _Points, bounds: Ints, traces: Ints, n_scans: int) -> Floats:
    widths = np.empty(len(traces))
    for k in range(len(traces)):
        widths[k] = _fwhm_scans(_dense(points, bounds[traces[k]], bounds[traces[k] + 1], n_scans)[1])
    return widths


@leaf
def _next_valley(smooth: Floats, resume: int, share: float) -> tuple[int, int]:
    """The next dip that is under `share` of both sides, or else the end, and where that became clear."""
    top = valley = resume
    for i in range(resume + 1, len(smooth)):
        if smooth[valley] < share * min(smooth[top], smooth[i]) and valley > top:
            return valley, i
        if smooth[i] > smooth[top]:
            top = valley = i
        elif smooth[i] < smooth[valley]:
            valley = i
    return len(smooth) - 1, len(smooth)


@leaf
def _is_clean(raw: Floats, tall: float) -> bool:
    """Whether the heights reach `tall`, rise and fall just once, and are no spike of one or two scans."""
    top, travel = top_of(raw), raw[0] + raw[-1]
    if raw[top] < tall or top == 0 or top == len(raw) - 1:
        return False
    for i in range(1, len(raw)):
        travel += abs(raw[i] - raw[i - 1])
    return travel < (2 + MIN_RISE) * raw[top] and min(raw[top - 1], raw[top + 1]) > END_SHARE * raw[top]


@inner
def _rise(smooth: Floats) -> float:
    """How far a peak stands over its own lower quartile, or 0 if that is too little."""
    seen, count = np.empty(len(smooth)), 0
    for i in range(len(smooth)):
        seen[count] = smooth[i]
        count += smooth[i] > 0
    rise = 1 - select(seen[:count], count // 4) / smooth[top_of(smooth)]
    return rise if rise >= MIN_RISE else 0.0


@kernel
def _cut(points: _Points, bounds: Ints, rt_s: Floats, sigma: float, least: float, tall: float) -> _Cut:
    """Smooth each trace by about `sigma` scans, cut it at its valleys, and keep the peaks.

    A peak must reach `least`. One that is clean and reaches `tall` may be narrow.
    """
    most, traces = len(points.mz) // (MIN_PEAK_SCANS - 1) + 1, np.empty(4 * len(points.mz))
    mz, totals, apex_s = np.empty(most), np.empty(most), np.empty(most)
    first_scan, length = np.empty(most, np.int64), np.empty(most, np.int64)
    count = filled = 0
    for trace in range(len(bounds) - 1):
        start, stop = bounds[trace], bounds[trace + 1]
        origin, raw = _dense(points, start, stop, len(rt_s))
        own = SMOOTHING_FWHM * _fwhm_scans(raw)
        left, right = _span(raw, top_of(raw), 0, len(raw) - 1, MAX_BASE_SHARE)
        is_sharp = own < sigma / MAX_BROADENING and _is_clean(raw[left : right + 1], tall)
        narrowest = MIN_SMOOTHING_SCANS if is_sharp else sigma
        own = min(own, MAX_BROADENING * sigma) if own > narrowest else narrowest
        smooth = smoothed(raw, own)
        noise = 0.0  # of the smoothed trace, as a share of it. Second differences hardly see the peaks
        for i in range(2, len(raw) - 2):
            noise += abs(raw[i - 1] - 2 * raw[i] + raw[i + 1]) / smooth[i]
        noise /= 2 * math.sqrt(3.5 * own) * max(len(raw) - 4, 1)
        dip_share, end, resume = min(VALLEY_SHARE, math.exp(-VALLEY_SIGMAS * noise)), 0, 0
        while resume < len(smooth):
            beginning = end
            end, resume = _next_valley(smooth, resume, dip_share)
            top = beginning + top_of(smooth[beginning : end + 1])
            left, right = _span(smooth, top, beginning, end, END_SHARE)
            if raw[top] < least or min(smooth[left], smooth[right]) > MAX_BASE_SHARE * smooth[top]:
                continue
            is_clean = _is_clean(raw[left : right + 1], tall)
            rise = _rise(smooth[left : right + 1])
            while start < stop and points.scan[start] < origin + left:
                start += 1
            seen, total, moment = 0, 0.0, 0.0
            for k in range(start, stop):
                if points.scan[k] > origin + right:
                    break
                seen, total = seen + 1, total + points.height[k]
                moment += points.height[k] * points.mz[k]
            if seen < (MIN_PEAK_SCANS if is_clean else MIN_SCANS) or not rise:
                continue
            mz[count], totals[count], moment, weight = moment / total, total, 0.0, 0.0
            level = 1 - TOP_SHARE * rise
            first, last = _span(smooth, top, left, right, level)
            for i in range(left, right + 1):
                excess = max(smooth[i] - level * smooth[top], 0.0) if first <= i <= last else 0.0
                moment, weight = moment + excess * rt_s[origin + i], weight + excess
                traces[filled + i - left] = raw[i]
            apex_s[count], first_scan[count], length[count] = moment / weight, origin + left, right - left + 1
            count, filled = count + 1, filled + right - left + 1
    n = count
    return _Cut(mz[:n], totals[:n], apex_s[:n], first_scan[:n], length[:n], traces[:filled])


def _trace_points(linked: Linked) -> tuple[_Points, Ints]:
    """The centroids of the traces that could hold a feature, and where each trace begins."""
    scans = linked.scans
    count = np.zeros(len(scans.mz), np.int32)
    _count(linked.trace, linked.size, scans.height, linked.noise_height, count)
    wanted = np.flatnonzero(count > 0)
    bounds = np.append(0, np.cumsum(count[wanted], dtype=np.int64))
    size, count[wanted] = bounds[-1] + 1, bounds[:-1] + 1
    points = _Points(np.empty(size, np.int32), np.empty(size), np.empty(size, scans.height.dtype))
    _gather(scans.starts, scans.mz, scans.height, linked.trace, count, points)
    return _Points(points.scan[1:], points.mz[1:], points.height[1:]), bounds


def _usual_fwhm_scans(points: _Points, bounds: Ints, n_scans: int) -> float:
    """The median over the tallest traces, or 0. Tall ones count for more, as the rest may be noise."""
    tops = np.maximum.reduceat(points.height, bounds[:-1]).astype(float) if len(points.mz) else np.empty(0)
    probes = tallest(tops, WIDTH_TRACES)
    widths = _widths_scans(points, bounds, probes, n_scans)
    if not (is_peak := np.isfinite(widths)).any():
        return 0.0
    return float(
        np.quantile(widths[is_peak], 0.5, weights=np.sqrt(tops[probes][is_peak]), method="inverted_cdf")
    )


def scan_interval_s(scans: Scans) -> float:
    """The median where the signal is. Empty scans are missing from the stretches between peaks."""
    steps_s = np.diff(scans.rt_s)
    totals = np.array([scans.height[a:b].sum() for a, b in pairwise(scans.starts.tolist())])
    weights = np.minimum(totals[1:], totals[:-1]) * (steps_s > 0)
    return float(np.quantile(steps_s, 0.5, weights=weights, method="inverted_cdf")) if weights.any() else 1.0


def find_features(linked: Linked, fwhm_s: float | None = None) -> tuple[Features, float | None]:
    """The features, and the usual width of an elution peak: as given, as measured, or None if none elutes."""
    rt_s, (points, bounds) = linked.scans.rt_s, _trace_points(linked)
    scan_s = scan_interval_s(linked.scans)
    fwhm_scans = min(fwhm_s / scan_s, len(rt_s)) if fwhm_s else _usual_fwhm_scans(points, bounds, len(rt_s))
    sigma = max(SMOOTHING_FWHM * fwhm_scans, MIN_SMOOTHING_SCANS)
    # Where all peaks are narrow, one need not be tall to be believed.
    floor = linked.noise_height or float(linked.scans.height.min(initial=np.inf))
    tall = floor if fwhm_scans < MIN_SCANS else CLEAR_CONTRAST * floor
    cut = _cut(points, bounds, rt_s, sigma, linked.noise_height, tall)
    del points
    order = rising_order(cut.mz)
    first, length = cut.first_scan[order], cut.length[order]
    profiles = Traces(first, (np.cumsum(cut.length) - cut.length)[order], length, cut.heights.copy())
    start_s, end_s = rt_s[first], rt_s[first + length - 1]
    features = Features(cut.mz[order], cut.total[order], cut.apex_s[order], start_s, end_s, profiles)
    return features, fwhm_s or fwhm_scans * scan_s or None
