"""Follow each ion through the scans of a run, and cut its trace into elution peaks, or features."""

import math

import numpy as np
from numba import njit

from adductspec.model import Features, Floats, Ints, Scans, Traces

MIN_REACH_MZ = 0.001  # light ions scatter more, in ppm, than the tolerance says
MAX_GAP_SCANS = 2
MIN_SCANS = 4  # with a centroid, in a feature
HEIGHT_COST = 0.1  # of a squared log ratio, so that a side lobe does not capture its peak's trace
MZ_MEMORY = 0.8  # of the trace's weight, kept from scan to scan: strong peaks drift with their height
WIDTH_TRACES = 100
SMOOTHING_FWHM, MIN_SMOOTHING_SCANS = 0.2, 0.6
MAX_BROADENING = 3.0  # a trace whose own peak is broad is smoothed up to this many times more
VALLEY_SHARE = 0.7  # of the lower of two tops, for a dip to part them
VALLEY_SIGMAS = 4.0
END_SHARE = 0.03  # of the apex
MAX_BASE_SHARE = 0.4  # of the apex, at the lower end: less of a rise is a ripple on the background
MIN_RISE, MIN_RISE_ROUGHNESS = 0.25, 2.0  # over a peak's lower quartile, as a share of its apex
NOISE_MARGIN = 3.5  # an apex is this many times the usual stray centroid, which chance strings into traces
MIN_STRAY_SHARE = 0.05  # of all centroids: with fewer, the noise was removed before we came
TOP_SHARE = 0.25  # of the rise: the apex is the centre of this much of the top


@njit(cache=True)
def _link(starts: Ints, mz: Floats, height: np.ndarray, tolerance: float) -> Ints:
    """The trace of each centroid. An open trace takes the best centroid of each scan that chose it."""
    trace_of, count = np.empty(len(mz), np.int64), 0
    live, size = np.empty((5, 0)), 0  # m/z, its weight, last height, last scan and number, by m/z
    for scan in range(len(starts) - 1):
        first, stop = starts[scan], starts[scan + 1]
        taken, cost, low = np.full(size, -1), np.full(size, np.inf), 0
        for i in range(first, stop):
            reach, best, least, trace_of[i] = max(tolerance * mz[i], MIN_REACH_MZ), -1, np.inf, -1
            while low < size and live[0, low] < mz[i] - reach:
                low += 1
            for t in range(low, size):
                if live[0, t] > mz[i] + reach:
                    break
                own = ((live[0, t] - mz[i]) / reach) ** 2 + HEIGHT_COST * math.log(
                    height[i] / live[2, t]
                ) ** 2
                if own < least:
                    best, least = t, own
            if best >= 0 and least < cost[best]:
                taken[best], cost[best] = i, least
        for t in range(size):
            i = taken[t]
            if i >= 0:
                live[1, t] = MZ_MEMORY * live[1, t] + height[i]
                live[0, t] += (mz[i] - live[0, t]) * height[i] / live[1, t]
                live[2, t], live[3, t], trace_of[i] = height[i], scan, int(live[4, t])
        merged, t, place = np.empty((5, size + stop - first)), 0, 0
        for i in range(first, stop + 1):
            while t < size and (i == stop or live[0, t] <= mz[i]):
                if scan - live[3, t] <= MAX_GAP_SCANS:
                    for row in range(5):
                        merged[row, place] = live[row, t]
                    place += 1
                t += 1
            if i < stop and trace_of[i] < 0:
                merged[0, place], merged[1, place], merged[2, place] = mz[i], height[i], height[i]
                merged[3, place], merged[4, place], trace_of[i] = scan, count, count
                place, count = place + 1, count + 1
        live, size = merged, place
    return trace_of


@njit(cache=True)
def _gather(trace_of: Ints, bounds: Ints, is_long: np.ndarray) -> Ints:
    """The centroids of the long traces, trace by trace and in time order: a counting sort."""
    order, place = np.empty(bounds[-1], np.int64), bounds[:-1].copy()
    for i, trace in enumerate(trace_of):
        if is_long[trace]:
            order[place[trace]] = i
            place[trace] += 1
    return order


@njit(cache=True)
def _dense(scan: Ints, height: Floats, n_scans: int) -> tuple[int, Floats]:
    """A trace's first scan and its heights, with gaps bridged and a zero beyond each end inside the run."""
    first, last = max(scan[0] - 1, 0), min(scan[-1] + 1, n_scans - 1)
    dense = np.zeros(last - first + 1)
    dense[scan[0] - first] = height[0]
    for k in range(1, len(scan)):
        gap = scan[k] - scan[k - 1]
        for step in range(gap):
            dense[scan[k] - step - first] = height[k] + (height[k - 1] - height[k]) * step / gap
    return first, dense


@njit(cache=True)
def _smoothed(raw: Floats, sigma: float) -> Floats:
    reach, smooth = int(3 * sigma) + 1, np.empty(len(raw))
    kernel = np.exp(-0.5 * (np.arange(reach + 1) / sigma) ** 2)
    for i in range(len(raw)):
        total = weight = 0.0
        for j in range(max(i - reach, 0), min(i + reach + 1, len(raw))):
            total += kernel[abs(j - i)] * raw[j]
            weight += kernel[abs(j - i)]
        smooth[i] = total / weight if raw[i] else 0.0
    return smooth


@njit(cache=True)
def _span(y: Floats, top: int, first: int, last: int, share: float) -> tuple[int, int]:
    """From `top` outwards, the first points under `share` of it, or else the limits."""
    left = right = top
    while left > first and y[left] >= share * y[top]:
        left -= 1
    while right < last and y[right] >= share * y[top]:
        right += 1
    return left, right


@njit(cache=True)
def _fwhm_scans(raw: Floats) -> float:
    """Of a trace's tallest peak. NaN if that does not fall to half on both sides."""
    smooth = _smoothed(raw, MIN_SMOOTHING_SCANS)
    top = int(np.argmax(smooth))
    left, right = _span(smooth, top, 0, len(raw) - 1, 0.5)
    return right - left - 1.0 if max(smooth[left], smooth[right]) < 0.5 * smooth[top] else np.nan


@njit(cache=True)
def _valleys(smooth: Floats, noise_share: float) -> list[int]:
    """The ends of the trace, and the dips that are too deep for noise."""
    share = min(VALLEY_SHARE, math.exp(-VALLEY_SIGMAS * noise_share))
    cuts, top, valley = [0], 0, 0
    for i in range(1, len(smooth)):
        if smooth[valley] < share * min(smooth[top], smooth[i]) and valley > top:
            cuts.append(valley)
            top = valley = i
        elif smooth[i] > smooth[top]:
            top = valley = i
        elif smooth[i] < smooth[valley]:
            valley = i
    cuts.append(len(smooth) - 1)
    return cuts


@njit(cache=True)
def _rise(raw: Floats, smooth: Floats) -> float:
    """How far a peak stands over its own lower quartile, or 0 if its roughness would explain that."""
    roughness = total = 0.0
    for i in range(1, len(raw) - 1):
        roughness, total = roughness + abs(raw[i] - (raw[i - 1] + raw[i + 1]) / 2), total + raw[i]
    rise = 1 - np.sort(smooth[smooth > 0])[(smooth > 0).sum() // 4] / smooth.max() if total else 0.0
    return rise if total and rise >= max(MIN_RISE, MIN_RISE_ROUGHNESS * roughness / total) else 0.0


@njit(cache=True)
def _cut(
    bounds: Ints, scan: Ints, mz: Floats, height: Floats, rt_s: Floats, sigma: float, least: float
) -> tuple[Floats, Floats]:
    """A row for each feature: m/z, summed height, apex time, first scan and scan count. And their traces."""
    rows, traces = np.empty((len(scan) // (MIN_SCANS - 2) + 1, 5)), np.empty(4 * len(scan))
    count = filled = 0
    for trace in range(len(bounds) - 1):
        start, stop = bounds[trace], bounds[trace + 1]
        origin, raw = _dense(scan[start:stop], height[start:stop], len(rt_s))
        own = SMOOTHING_FWHM * _fwhm_scans(raw)
        own = min(own, MAX_BROADENING * sigma) if own > sigma else sigma
        smooth = _smoothed(raw, own)
        noise = 0.0  # of the smoothed trace, as a share of it. Second differences hardly see the peaks
        for i in range(2, len(raw) - 2):
            noise += abs(raw[i - 1] - 2 * raw[i] + raw[i + 1]) / smooth[i] / (len(raw) - 4)
        cuts = _valleys(smooth, noise / 2 / math.sqrt(3.5 * own))
        for part in range(len(cuts) - 1):
            top = cuts[part] + int(np.argmax(smooth[cuts[part] : cuts[part + 1] + 1]))
            left, right = _span(smooth, top, cuts[part], cuts[part + 1], END_SHARE)
            rise = _rise(raw[left : right + 1], smooth[left : right + 1])
            if (
                raw[top] < least
                or not rise
                or min(smooth[left], smooth[right]) > MAX_BASE_SHARE * smooth[top]
            ):
                continue
            while start < stop and scan[start] < origin + left:
                start += 1
            seen, total, moment, weight = 0, 0.0, 0.0, 0.0
            for k in range(start, stop):
                if scan[k] > origin + right:
                    break
                seen, total = seen + 1, total + height[k]
                moment, weight = moment + height[k] * mz[k], weight + height[k]
            if seen < MIN_SCANS:
                continue
            rows[count, 0], rows[count, 1], moment, weight = moment / weight, total, 0.0, 0.0
            level = 1 - TOP_SHARE * rise
            first, last = _span(smooth, top, left, right, level)
            for i in range(left, right + 1):
                excess = max(smooth[i] - level * smooth[top], 0.0) if first <= i <= last else 0.0
                moment, weight = moment + excess * rt_s[origin + i], weight + excess
                traces[filled + i - left] = raw[i]
            rows[count, 2], rows[count, 3], rows[count, 4] = moment / weight, origin + left, right - left + 1
            count, filled = count + 1, filled + right - left + 1
    return rows[:count], traces[:filled].copy()


def find_features(scans: Scans, tolerance_ppm: float) -> Features:
    trace_of = _link(scans.starts, scans.mz, scans.height, tolerance_ppm * 1e-6)
    sizes = np.bincount(trace_of)
    is_stray = sizes[trace_of] < MIN_SCANS
    least = (
        NOISE_MARGIN * float(np.median(scans.height[is_stray]))
        if is_stray.sum() > MIN_STRAY_SHARE * len(is_stray)
        else 0.0
    )
    is_long = (sizes >= MIN_SCANS) & (np.bincount(trace_of, scans.height >= least) > 0)
    order = _gather(trace_of, np.append(0, np.cumsum(sizes * is_long)), is_long)
    bounds, scan = np.append(0, np.cumsum(sizes[is_long])), np.searchsorted(scans.starts, order, "right") - 1
    height = scans.height[order].astype(np.float64)
    tops = np.maximum.reduceat(height, bounds[:-1]) if len(order) else height
    parts = (slice(bounds[t], bounds[t + 1]) for t in np.argsort(-tops, kind="stable")[:WIDTH_TRACES])
    widths = np.array([_fwhm_scans(_dense(scan[part], height[part], len(scans.rt_s))[1]) for part in parts])
    fwhm_scans = float(np.nanmedian(widths)) if np.isfinite(widths).any() else 0.0
    sigma = max(SMOOTHING_FWHM * fwhm_scans, MIN_SMOOTHING_SCANS)
    rows, traces = _cut(bounds, scan, scans.mz[order], height, scans.rt_s, sigma, least)
    first, length = rows[:, 3:].astype(np.int64).T
    order = np.argsort(rows[:, 0], kind="stable")
    mz, total, apex_s = rows[order, :3].T.copy()
    trace_start, first, length = (np.cumsum(length) - length)[order], first[order], length[order]
    start_s, end_s = scans.rt_s[first], scans.rt_s[first + length - 1]
    return Features(mz, total, apex_s, start_s, end_s, Traces(first, trace_start, length, traces))
