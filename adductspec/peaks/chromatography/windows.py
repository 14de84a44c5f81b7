"""Whether a run has chromatography, and the stretches of it where something elutes.

The total ion current hides minor components under the background, so this looks at each ion's own trace.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from adductspec.arrays import tallest
from adductspec.model import Flags, Floats, Heights, Ints, Scans
from adductspec.peaks.centroid_sums import scan_tolerance
from adductspec.runtime.kernels import kernel

MIN_RUN_SCANS = 8  # fewer cannot show a peak rise and fall
TRACE_BIN_PPM = 100.0  # a trace is three bins wide: wider than any mass error, and it joins close isotopes
MAX_TRACES = 2000
BLOCK_POINTS = 50_000  # of the traces that are judged at once, so that they stay in a core's cache
MAX_JAGGEDNESS = 0.35  # von Neumann's ratio, halved: 1 for noise, 0.3 for a peak of two scans' FWHM
CLEAR_JAGGEDNESS = 0.1  # a peak of four scans' FWHM or more; an ion flickering at the threshold is rougher
CLEAR_CONTRAST = 10.0  # a peak this many times its surroundings is no noise, however narrow
MIN_CONTRAST = 3.0  # apex over the trace's low level; a spray drifts by less
MAX_PLATEAU_SHARE = 0.7  # an ion above half height for more of the run than this is being infused
MIN_ELUTING_SHARE = 0.03  # of the summed apex heights of all traces
FLOW_INJECTION_ARRIVAL_S = 30.0  # no column retains anything for less
FLOW_INJECTION_RUN_S = 180.0
VALLEY_SHARE = 0.7  # of the lower of two apexes, for a dip to part them
END_SHARE = 0.03  # of the apex of a window or a feature; scans beyond add more noise than signal
MIN_PEAK_SCANS = 3  # fewer are a spike


@dataclass(frozen=True, slots=True)
class Stretch:
    """The scans from `first` up to `stop`."""

    first: int
    apex: int
    stop: int


@dataclass(frozen=True, slots=True)
class ElutingIons:
    """The traces that rise and fall, above their background, one a row."""

    traces: Heights
    share: float  # of the summed apex heights of all traces
    has_clear_peak: bool  # some trace is beyond doubt a chromatographic peak, however small its share


def find_eluting_ions(scans: Scans) -> ElutingIons:
    raw = _traces(scans)
    if not len(raw) or raw.shape[1] < MIN_PEAK_SCANS:
        return ElutingIons(raw[:0], 0.0, False)
    size = BLOCK_POINTS // raw.shape[1] + 1
    blocks = (_judge(np.ascontiguousarray(raw[first : first + size])) for first in range(0, len(raw), size))
    traces, top, eluting, is_clear = map(np.concatenate, zip(*blocks, strict=True))
    return ElutingIons(traces, float(top[eluting].sum() / top.sum()), bool(is_clear.any()))


def _row_quantiles(rows: Heights, *shares: float) -> list[Heights]:
    """As `np.quantile`, whose selection is several times slower than a vectorised sort."""
    ordered, last = np.sort(rows), rows.shape[1] - 1
    places = [divmod(share * last, 1) for share in shares]
    return [(1 - part) * ordered[:, int(i)] + part * ordered[:, min(int(i) + 1, last)] for i, part in places]


def _judge(raw: Heights) -> tuple[Heights, Heights, Flags, Flags]:
    """The eluting traces above their background; and each trace's top, and whether it elutes, and clearly."""
    smooth = _smooth(raw)
    top = smooth.max(axis=1)
    low, median = _row_quantiles(smooth, 0.1, 0.5)
    steps = np.diff(raw)
    # Three scans in a row rule out a spike, which no measure of smoothness does in a long empty trace.
    held = np.minimum(np.minimum(raw[:, :-2], raw[:, 2:]), raw[:, 1:-1]).max(axis=1)
    # A sharp peak is as jagged as noise, but it stands alone.
    is_far = np.abs(np.arange(raw.shape[1]) - raw.argmax(axis=1)[:, None]) >= MIN_PEAK_SCANS
    is_sharp = (held > END_SHARE * top) & (top > CLEAR_CONTRAST * (raw * is_far).max(axis=1))
    (scatter,) = _row_quantiles(np.abs(steps), 0.5)
    scale = top[:, None]  # squares of raw heights could overflow single precision
    jaggedness = np.mean((steps / scale) ** 2, axis=1) / np.maximum(2 * (raw / scale).var(axis=1), 1e-30)
    eluting = (
        (held > 0.1 * top)
        & ((jaggedness < MAX_JAGGEDNESS) | ((top > CLEAR_CONTRAST * (median + scatter)) & (median > 0)))
        & (top > MIN_CONTRAST * low)
        & (np.mean(smooth > top[:, None] / 2, axis=1) < MAX_PLATEAU_SHARE)
    )
    eluting |= is_sharp
    background = np.minimum(median + 3 * scatter, low + 0.25 * (top - low))
    traces = np.maximum(smooth[eluting] - background[eluting, None], 0)
    is_clear = eluting & (jaggedness < CLEAR_JAGGEDNESS) & (top > CLEAR_CONTRAST * (median + scatter))
    is_clear &= np.maximum(smooth[:, 0], smooth[:, -1]) < top / CLEAR_CONTRAST
    return traces, top, eluting, is_clear


def is_chromatography(ions: ElutingIons, rt_s: Floats) -> bool:
    """False for an infusion, and for a flow injection: one plug that arrives at once, in a short run."""
    if len(rt_s) < MIN_RUN_SCANS or (ions.share < MIN_ELUTING_SHARE and not ions.has_clear_peak):
        return False
    if rt_s[-1] > FLOW_INJECTION_RUN_S:
        return True
    top = ions.traces.max(axis=1)
    # Of each trace's tallest peak, since compounds that elute apart may share an ion.
    scan = np.arange(len(rt_s))
    is_before = (ions.traces <= top[:, None] / 2) & (scan < ions.traces.argmax(axis=1)[:, None])
    arrival_s = rt_s[np.max(is_before * (scan + 1), axis=1)]
    early_s, late_s = _quantiles(arrival_s, np.sqrt(top), (0.15, 0.85))
    width_s = _quantiles(_fwhm_scans(ions.traces), top, (0.5,))[0] * np.median(np.diff(rt_s))
    return bool(late_s > FLOW_INJECTION_ARRIVAL_S or late_s - early_s > width_s)


def find_stretches(ions: ElutingIons) -> list[Stretch]:
    """Disjoint stretches in time order, split at the valleys of the summed traces."""
    if not len(ions.traces):
        return []
    top = ions.traces.max(axis=1)
    weight = np.sqrt(top)  # so that a minor component makes a peak beside a major one
    activity = _smooth(np.einsum("ij,i->j", ions.traces, weight / top, dtype=np.float64))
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
            if late - early > 2 * max(np.median(widths[inside]), MIN_PEAK_SCANS):
                margin = max((late - early) // 4, MIN_PEAK_SCANS)
                cut = early + margin + int(activity[early + margin : late - margin + 1].argmin())
                pending += [(first, cut), (cut, stop)]
                continue
        elif not np.any(ions.traces[:, apex] > 0.2 * top):
            continue  # a ripple on the tail of what elutes elsewhere
        active = first + np.flatnonzero(activity[first:stop] > END_SHARE * activity[apex])
        if len(active):
            stretches.append(Stretch(int(active[0]), apex, int(active[-1]) + 1))
    return sorted(stretches, key=lambda stretch: stretch.first)


def _traces(scans: Scans) -> Heights:
    """Intensity against scan around the tallest m/z of the run."""
    if not len(scans.mz):
        return np.zeros((0, len(scans.rt_s)), np.float32)
    bins = np.empty(len(scans.mz), np.int32)
    reach_mz = scan_tolerance(scans).mz  # at unit resolution, three bins span twice this at any m/z
    for first in range(0, len(bins), BLOCK_POINTS):
        mz = scans.mz[first : first + BLOCK_POINTS]
        bins[first : first + BLOCK_POINTS] = 1 + (
            mz * (1.5 / reach_mz) if reach_mz else np.log(np.maximum(mz, 1)) * (1e6 / TRACE_BIN_PPM)
        )
    top = np.zeros(int(bins.max()) + 3, np.float32)
    np.maximum.at(top, bins, scans.height)
    centres = 1 + np.flatnonzero((top[1:-1] > top[:-2]) & (top[1:-1] >= top[2:]))
    centres = centres[tallest(top[centres], MAX_TRACES)]
    row = np.full(len(top), len(centres))
    for offset in (-1, 1, 0):
        row[centres + offset] = np.arange(len(centres))
    by_scan = np.zeros((len(scans.rt_s), len(centres) + 1), np.float32)
    _add_up(scans.starts, bins, scans.height, row, by_scan)
    return by_scan.T[:-1]


@kernel
def _add_up(starts: Ints, bins: np.ndarray, height: Heights, row: Ints, by_scan: Heights) -> None:
    for scan in range(len(starts) - 1):
        for i in range(starts[scan], starts[scan + 1]):
            by_scan[scan, row[bins[i]]] += height[i]


def _smooth(traces: Heights) -> Heights:
    padded = np.concatenate((traces[..., :1], traces, traces[..., -1:]), axis=-1)
    return (padded[..., :-2] + 2 * traces + padded[..., 2:]) / 4


def _fwhm_scans(traces: Heights) -> Ints:
    return (traces > traces.max(axis=1, keepdims=True) / 2).sum(axis=1)


def _quantiles(values: Heights | Ints, weight: Heights, shares: tuple[float, ...]) -> Floats:
    return np.asarray(np.quantile(values, shares, weights=weight, method="inverted_cdf"), np.float64)


def _valleys(activity: Heights) -> list[int]:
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
