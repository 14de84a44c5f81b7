"""Whether a run has chromatography, and the stretches of it where something elutes.

The total ion current hides minor components under the background, so this looks at each ion's own trace.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from adductspec.model import Floats, Ints, Scans

MIN_RUN_SCANS = 8  # fewer cannot show a peak rise and fall
TRACE_BIN_PPM = 100.0  # a trace is three bins wide: wider than any mass error, and it pools close isotopes
MAX_TRACES = 2000
MAX_JAGGEDNESS = 0.35  # von Neumann's ratio, halved: 1 for noise, 0.3 for a peak of two scans' FWHM
CLEAR_JAGGEDNESS = 0.1  # a peak of four scans' FWHM or more; an ion flickering at the threshold is rougher
CLEAR_CONTRAST = 10.0
MIN_CONTRAST = 3.0  # apex over the trace's low level; a spray drifts by less
MAX_PLATEAU_SHARE = 0.7  # an ion above half height for more of the run than this is being infused
MIN_ELUTING_SHARE = 0.03  # of the summed apex heights of all traces
FLOW_INJECTION_ARRIVAL_S = 30.0  # no column retains anything for less
FLOW_INJECTION_RUN_S = 180.0
VALLEY_SHARE = 0.7  # of the lower of two apexes
EDGE_SHARE = 0.02  # of a window's apex; scans beyond add more noise than signal
MIN_WINDOW_SCANS = 3


@dataclass(frozen=True, slots=True)
class Stretch:
    """The scans from `first` up to `stop`."""

    first: int
    apex: int
    stop: int


@dataclass(frozen=True, slots=True)
class ElutingIons:
    """The traces that rise and fall, above their background, one a row."""

    traces: Floats
    share: float  # of the summed apex heights of all traces
    has_clear_peak: bool  # some trace is beyond doubt a chromatographic peak, however small its share


def find_eluting_ions(scans: Scans) -> ElutingIons:
    raw = _traces(scans)
    if not len(raw) or raw.shape[1] < MIN_WINDOW_SCANS:
        return ElutingIons(raw[:0], 0.0, False)
    smooth = _smooth(raw)
    top = smooth.max(axis=1)
    low, median = np.quantile(smooth, (0.1, 0.5), axis=1)
    steps = np.diff(raw)
    # Three scans in a row rule out a spike, which no measure of smoothness does in a long empty trace.
    lasting = np.minimum(np.minimum(raw[:, :-2], raw[:, 2:]), raw[:, 1:-1]).max(axis=1) > 0.1 * top
    scatter = np.median(np.abs(steps), axis=1)
    jaggedness = np.mean(steps**2, axis=1) / np.maximum(2 * raw.var(axis=1), np.finfo(float).tiny)
    eluting = (
        lasting
        & ((jaggedness < MAX_JAGGEDNESS) | ((top > CLEAR_CONTRAST * (median + scatter)) & (median > 0)))
        & (top > MIN_CONTRAST * low)
        & (np.mean(smooth > top[:, None] / 2, axis=1) < MAX_PLATEAU_SHARE)
    )
    background = np.minimum(median + 3 * scatter, low + 0.25 * (top - low))
    traces = np.maximum(smooth[eluting] - background[eluting, None], 0)
    is_clear = eluting & (jaggedness < CLEAR_JAGGEDNESS) & (top > CLEAR_CONTRAST * (median + scatter))
    is_clear &= np.maximum(smooth[:, 0], smooth[:, -1]) < top / CLEAR_CONTRAST
    return ElutingIons(traces, float(top[eluting].sum() / top.sum()), bool(is_clear.any()))


def is_chromatography(ions: ElutingIons, rt_s: Floats) -> bool:
    """False for an infusion, and for a flow injection: one plug that arrives at once, in a short run."""
    if len(rt_s) < MIN_RUN_SCANS or (ions.share < MIN_ELUTING_SHARE and not ions.has_clear_peak):
        return False
    if rt_s[-1] > FLOW_INJECTION_RUN_S:
        return True
    top = ions.traces.max(axis=1)
    arrival_s = rt_s[np.argmax(ions.traces > top[:, None] / 2, axis=1)]
    early_s, late_s = _quantiles(arrival_s, np.sqrt(top), (0.15, 0.85))
    width_s = _quantiles(_fwhm_scans(ions.traces), top, (0.5,))[0] * np.median(np.diff(rt_s))
    return bool(late_s > FLOW_INJECTION_ARRIVAL_S or late_s - early_s > width_s)


def find_stretches(ions: ElutingIons) -> list[Stretch]:
    """Disjoint stretches in time order, split at the valleys of the summed traces."""
    if not len(ions.traces):
        return []
    top = ions.traces.max(axis=1)
    weight = np.sqrt(top)  # so that a minor component makes a peak beside a major one
    activity = _smooth((ions.traces * (weight / top)[:, None]).sum(axis=0))
    apexes, widths = ions.traces.argmax(axis=1), _fwhm_scans(ions.traces)
    pending = list(pairwise([0, *_valleys(activity), len(activity)]))
    stretches = []
    while pending:
        first, stop = pending.pop()
        inside = (apexes >= first) & (apexes < stop)
        apex = first + int(activity[first:stop].argmax())
        if inside.any():
            # A crowded run has no deep valleys: split where apexes lie further apart than peaks are wide.
            early, late = _quantiles(apexes[inside], weight[inside], (0.1, 0.9)).astype(int)
            if late - early > 2 * max(np.median(widths[inside]), MIN_WINDOW_SCANS):
                margin = max((late - early) // 4, MIN_WINDOW_SCANS)
                cut = early + margin + int(activity[early + margin : late - margin + 1].argmin())
                pending += [(first, cut), (cut, stop)]
                continue
        elif not np.any(ions.traces[:, apex] > 0.2 * top):
            continue  # a ripple on the tail of what elutes elsewhere
        active = first + np.flatnonzero(activity[first:stop] > EDGE_SHARE * activity[apex])
        if len(active):
            stretches.append(Stretch(int(active[0]), apex, int(active[-1]) + 1))
    return sorted(stretches, key=lambda stretch: stretch.first)


def _traces(scans: Scans) -> Floats:
    """Intensity against scan around the tallest m/z of the run."""
    n_scans = len(scans.rt_s)
    if not len(scans.mz):
        return np.zeros((0, n_scans))
    n_bins = int(_bins(scans.mz.max(keepdims=True))[0]) + 3
    tallest = np.zeros(n_bins, np.float32)
    for start, stop in pairwise(scans.starts):
        np.maximum.at(tallest, _bins(scans.mz[start:stop]), scans.height[start:stop])
    centres = 1 + np.flatnonzero((tallest[1:-1] > tallest[:-2]) & (tallest[1:-1] >= tallest[2:]))
    centres = centres[np.argsort(-tallest[centres], kind="stable")[:MAX_TRACES]]
    row = np.full(n_bins, len(centres))
    for offset in (-1, 1, 0):
        row[centres + offset] = np.arange(len(centres))
    traces = np.empty((len(centres), n_scans))
    for i, (start, stop) in enumerate(pairwise(scans.starts)):
        rows = row[_bins(scans.mz[start:stop])]
        traces[:, i] = np.bincount(rows, scans.height[start:stop], len(centres) + 1)[:-1]
    return traces


def _bins(mz: Floats) -> Ints:
    return 1 + (np.log(np.maximum(mz, 1)) * (1e6 / TRACE_BIN_PPM)).astype(np.int64)


def _smooth(traces: Floats) -> Floats:
    padded = np.concatenate((traces[..., :1], traces, traces[..., -1:]), axis=-1)
    return (padded[..., :-2] + 2 * traces + padded[..., 2:]) / 4


def _fwhm_scans(traces: Floats) -> Ints:
    return (traces > traces.max(axis=1, keepdims=True) / 2).sum(axis=1)


def _quantiles(values: Floats | Ints, weight: Floats, shares: tuple[float, ...]) -> Floats:
    return np.asarray(np.quantile(values, shares, weights=weight, method="inverted_cdf"), np.float64)


def _valleys(activity: Floats) -> list[int]:
    """The lowest scan between each two apexes that both stand well above it."""
    valleys: list[int] = []
    apex = valley = 0
    for i, value in enumerate(activity):
        if activity[valley] < VALLEY_SHARE * min(value, activity[apex]):
            valleys.append(valley)
            apex = valley = i
        elif value > activity[apex]:
            apex = valley = i
        elif value < activity[valley]:
            valley = i
    return valleys
