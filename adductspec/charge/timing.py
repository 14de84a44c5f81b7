"""When a series elutes, from the chromatogram of its own tallest peaks."""

from dataclasses import replace

import numpy as np

from adductspec.model import Channel, Chromatogram, Elution, Floats, Ion, Scans, Series

TRACED_IONS = 5
TRACED_SHARE = 0.5  # of an ion's tallest peak
REACH_SIGMAS = 4.0
MIN_REACH = 1e-5  # single scans scatter more than their sum
END_SHARE = 0.05  # of the apex
VALLEY_SHARE = 0.5  # a valley ends the peak if it is under this share of the signal on both sides


class Chromatograms:
    """The centroids of a run sorted by m/z, so that any ion's chromatogram is a few slices."""

    def __init__(self, scans: Scans) -> None:
        order = np.argsort(scans.mz, kind="stable")
        self._rt_s, self._mz, self._height = scans.rt_s, scans.mz[order], scans.height[order]
        self._scan = np.repeat(np.arange(len(scans.rt_s), dtype=np.int32), np.diff(scans.starts))[order]

    def _trace(self, ions: list[Ion], reach: float) -> Floats:
        mz = np.concatenate([i.peak_mz[i.peak_height >= TRACED_SHARE * i.peak_height.max()] for i in ions])
        starts, ends = (np.searchsorted(self._mz, mz * (1 + side * reach)) for side in (-1, 1))
        taken = np.concatenate([np.arange(start, end) for start, end in zip(starts, ends, strict=True)])
        trace = np.bincount(self._scan[taken], self._height[taken], len(self._rt_s))
        return np.convolve(np.pad(trace, 1, mode="edge"), [0.25, 0.5, 0.25], "valid")

    def elution(self, ions: list[Ion], reach: float, window: Elution) -> Elution:
        """The elution peak that the window's tallest scan belongs to, even if its apex is outside."""
        trace = self._trace(ions, reach)
        inside = np.flatnonzero((self._rt_s >= window.start_s) & (self._rt_s <= window.end_s))
        if not trace[inside].any():
            return window
        start = int(inside[trace[inside].argmax()])
        first = start - _extent(trace[start::-1])
        last = start + _extent(trace[start:])
        apex = first + int(trace[first : last + 1].argmax())
        first, last = apex - _extent(trace[apex::-1]), apex + _extent(trace[apex:])
        return Elution(*self._rt_s[[apex, first, last]].tolist())

    def timed(self, series: Series, error_ppm: float, window: Elution) -> Series:
        strongest = sorted(series.ions, key=lambda ion: -ion.intensity)[:TRACED_IONS]
        reach = max(REACH_SIGMAS * error_ppm * 1e-6, MIN_REACH)
        if series.mass_type == "average":
            reach = max(0.5 * series.width_da, REACH_SIGMAS * series.uncertainty_da) / series.mass_da
        elution = self.elution(strongest, reach, window)
        return replace(series, elution=elution, ions=tuple(replace(i, elution=elution) for i in series.ions))


def chromatogram(channel: Channel, scans: Scans) -> Chromatogram:
    total, base_peak = np.zeros((2, len(scans.rt_s)))
    filled = np.flatnonzero(np.diff(scans.starts))
    if len(filled):
        total[filled] = np.add.reduceat(scans.height, scans.starts[filled], dtype=np.float64)
        base_peak[filled] = np.maximum.reduceat(scans.height, scans.starts[filled])
    return Chromatogram(channel.name, channel.polarity, scans.rt_s, total, base_peak)


def _extent(trace: Floats) -> int:
    """How many scans from the first the peak lasts."""
    top, valley = trace[0], 0
    for i in range(1, len(trace)):
        if trace[i] < END_SHARE * top:
            return i
        if trace[valley] < VALLEY_SHARE * min(top, trace[i]):
            return valley
        if trace[i] > top:
            top, valley = trace[i], i
        elif trace[i] < trace[valley]:
            valley = i
    return len(trace) - 1
