"""Peak width in points, and smoothing of oversampled peaks that leaves partly resolved ones apart."""

import numpy as np

from adductspec.model import Flags, Floats, Ints
from adductspec.runtime.kernels import inner, kernel

N_SECTIONS = 32  # the tallest peak of each section of the spectrum gives the width there
MIN_SECTION_POINTS = 128
NOISE_SPAN_STEPS = 8  # white noise spans about 6 of its mean steps, and gives no width
OVERSAMPLED_POINTS = 8  # across the FWHM; narrower peaks gain nothing from smoothing


def tall_peak_widths(intensity: Floats, gap: Flags) -> tuple[Ints, Floats, float]:
    """The tall peaks, the width in points of their finest real structure, and their typical FWHM."""
    size = max(len(intensity) // N_SECTIONS, MIN_SECTION_POINTS)
    apex, height, fwhm, detail = _measure_sections(intensity, gap, size)
    if not len(apex):
        return np.zeros(1, np.int64), np.ones(1), 1.0
    order = np.argsort(fwhm, kind="stable")
    weight = np.cumsum(height[order])
    return apex, detail, float(fwhm[order[np.searchsorted(weight, weight[-1] / 2)]])


def smoothing_reach(n_points: int, apex: Ints, detail_points: Floats) -> Ints | None:
    """Half the length of the boxcar at each point, or None if no peak is oversampled."""
    if detail_points.max() < OVERSAMPLED_POINTS:
        return None
    if len(apex) > 2:  # one blend of peaks must not blur its neighbourhood
        padded = np.pad(detail_points, 1, mode="reflect")
        detail_points = np.minimum(detail_points, np.maximum(padded[:-2], padded[2:]))
    reach = (np.interp(np.arange(n_points), apex, detail_points) / OVERSAMPLED_POINTS).astype(np.int64)
    return reach if reach.any() else None


@kernel
def boxcar(y: Floats, gap: Flags, reach: Ints) -> Floats:
    """Mean over `reach` points each side. The window shrinks at a gap, so that it stays centred."""
    total, out = np.zeros(len(y) + 1), np.empty(len(y))
    first = 0
    for last in range(len(y)):
        if not gap[last]:
            continue
        total[first] = 0.0
        for i in range(first, last + 1):
            total[i + 1] = total[i] + y[i]
        for i in range(first, last + 1):
            h = min(reach[i], i - first, last - i)
            out[i] = (total[i + h + 1] - total[i - h]) / (2 * h + 1) if h else y[i]
        first = last + 1
    return out


@kernel
def _measure_sections(y: Floats, gap: Flags, size: int) -> tuple[Ints, Floats, Floats, Floats]:
    n = len(y)
    apexes = np.empty(n // size + 1, np.int64)
    height, fwhm, detail = np.empty(len(apexes)), np.empty(len(apexes)), np.empty(len(apexes))
    count = 0
    for start in range(0, n, size):
        stop = min(start + size, n)
        apex, top, low, roughness = start, y[start], y[start], 0.0
        n_steps = 0
        for i in range(start + 1, stop):
            n_steps += y[i] != y[i - 1]
            low = min(low, y[i])
            roughness += abs(y[i] - y[i - 1])
            if y[i] > top:
                apex, top = i, y[i]
        if top - low <= NOISE_SPAN_STEPS * roughness / (stop - start):
            continue
        half = (top + low) / 2
        left = right = apex
        while left > 1 and not gap[left - 1] and half < max(y[left - 1], y[left - 2]) and y[left - 1] <= top:
            left -= 1
        while right < n - 2 and not gap[right] and half < max(y[right + 1], y[right + 2]):
            right += 1
        if (left > 0 and y[left - 1] > top) or _exceeds(y, apex, right + 1, top):
            continue  # the flank of a peak of another section
        width = right - left + 1
        if width <= 2 and top - low <= NOISE_SPAN_STEPS * roughness / n_steps:
            continue  # single ion counts among zeros
        apexes[count], height[count], fwhm[count] = apex, top - low, width
        detail[count] = width if width < OVERSAMPLED_POINTS else _finest_structure(y, apex, width)
        count += 1
    return apexes[:count], height[:count], fwhm[:count], detail[:count]


@inner
def _exceeds(y: Floats, start: int, stop: int, level: float) -> bool:
    top = level
    for i in range(start, stop):
        top = max(top, y[i])
    return top > level


@inner
def _finest_structure(y: Floats, apex: int, width: int) -> int:
    """The first scale at which curvature peaks. That of noise only falls as the scale grows."""
    first, stop = max(apex - 3 * width, 0), min(apex + 3 * width, len(y))
    total = np.zeros(stop - first + 1)
    for i in range(first, stop):
        total[i - first + 1] = total[i - first] + y[i]
    scale, best_scale, best, least = 1, width, 0.0, np.inf
    while scale < width and 3 * scale < len(total):
        energy = 0.0
        for i in range(len(total) - 3 * scale):
            bend = total[i + 3 * scale] - 3 * total[i + 2 * scale] + 3 * total[i + scale] - total[i]
            energy += (bend / scale) ** 2
        if energy < 0.9 * best:
            return best_scale
        least = min(least, energy)
        if energy > 2 * least and energy > best:
            best_scale, best = scale, energy
        scale += 1 + scale // 4
    return width
