"""When a series elutes, from the chromatogram of its own tallest peaks."""

from dataclasses import replace

import numpy as np

from adductspec.model import Channel, Chromatogram, Elution, Floats, Heights, Ints, Scans, Series
from adductspec.peaks.tolerances import MIN_REACH_PPM, SEARCH_SIGMAS
from adductspec.runtime.kernels import first_from, kernel

TRACED_IONS = 5
TRACED_SHARE = 0.5  # of an ion's tallest peak
MARGIN_SCANS = 16  # each side of a window, within which most of its peaks end
END_SHARE = 0.05  # of the apex
VALLEY_SHARE = 0.5  # a valley ends the peak if it is under this share of the signal on both sides


@kernel
def _sum_within(starts: Ints, mz: Floats, height: Heights, low_mz: Floats, high_mz: Floats) -> Floats:
    """For each scan, the summed height of its centroids in the ranges."""
    total = np.zeros(len(starts) - 1)
    for scan in range(len(total)):
        first, stop = starts[scan], starts[scan + 1]
        for k in range(len(low_mz)):
            i = first + first_from(mz[first:stop], low_mz[k])
            while i < stop and mz[i] < high_mz[k]:
                total[scan] += height[i]
                i += 1
    return total


def _elution(scans: Scans, mz: Floats, reach: float, window: Elution) -> Elution:
    """The elution peak that the window's tallest scan belongs to, even if its apex is outside.

    Only the scans around the window are read, and then more for as long as the peak outlasts them.
    """
    rt_s, margin = scans.rt_s, MARGIN_SCANS
    opening, closing = (
        int(np.searchsorted(rt_s, window.start_s)),
        int(np.searchsorted(rt_s, window.end_s, "right")),
    )
    while True:
        low, high = max(opening - margin, 0), min(closing + margin, len(rt_s))
        raw = _sum_within(
            scans.starts[low : high + 1], scans.mz, scans.height, mz * (1 - reach), mz * (1 + reach)
        )
        trace = np.convolve(np.concatenate((raw[:1], raw, raw[-1:])), [0.25, 0.5, 0.25], "valid")
        if not (inside := trace[opening - low : closing - low]).any():
            return window
        start, heights = opening - low + int(inside.argmax()), trace.tolist()
        is_cut = (low > 0, high < len(rt_s))
        if (around := _bounds(heights, start, is_cut)) is not None:
            apex = around[0] + int(trace[around[0] : around[1] + 1].argmax())
            if (bounds := _bounds(heights, apex, is_cut)) is not None:
                return Elution(*rt_s[low:][[apex, *bounds]].tolist())
        margin *= 4


def timed(series: Series, scans: Scans, error_ppm: float, window: Elution) -> Series:
    strongest = sorted(series.ions, key=lambda ion: -ion.intensity)[:TRACED_IONS]
    mz = np.concatenate([i.peak_mz[i.peak_height >= TRACED_SHARE * i.peak_height.max()] for i in strongest])
    reach = max(SEARCH_SIGMAS * error_ppm, MIN_REACH_PPM) * 1e-6
    if series.mass_type == "average":
        reach = max(0.5 * series.width_da, SEARCH_SIGMAS * series.uncertainty_da) / series.mass_da
    elution = _elution(scans, mz, reach, window)
    return replace(series, elution=elution, ions=tuple(replace(i, elution=elution) for i in series.ions))


def chromatogram(channel: Channel, scans: Scans) -> Chromatogram:
    total, base_peak = np.zeros((2, len(scans.rt_s)))
    filled = np.flatnonzero(np.diff(scans.starts))
    if len(filled):
        total[filled] = np.add.reduceat(scans.height, scans.starts[filled], dtype=np.float64)
        base_peak[filled] = np.maximum.reduceat(scans.height, scans.starts[filled])
    return Chromatogram(channel.name, channel.polarity, scans.rt_s, total, base_peak)


def _bounds(trace: list[float], start: int, is_cut: tuple[bool, bool]) -> tuple[int, int] | None:
    """The first and last scan of the peak at `start`, or None if it may go on beyond an end that is cut."""
    before, after = _extent(trace[start::-1], is_cut[0]), _extent(trace[start:], is_cut[1])
    return None if before is None or after is None else (start - before, start + after)


def _extent(trace: list[float], is_cut: bool) -> int | None:
    """How many scans from the first the peak lasts."""
    top, valley = trace[0], 0
    for i in range(1, len(trace) - is_cut):  # the last point before a cut is not properly smoothed
        if trace[i] < END_SHARE * top:
            return i
        if trace[valley] < VALLEY_SHARE * min(top, trace[i]):
            return valley
        if trace[i] > top:
            top, valley = trace[i], i
        elif trace[i] < trace[valley]:
            valley = i
    return None if is_cut else len(trace) - 1
