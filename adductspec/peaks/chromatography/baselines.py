"""Judge each feature against the chromatogram around it, and find the ions that are always there.

A trace breaks wherever its ion misses a few scans, so a piece of a constant ion can look like a peak. The
extracted ion chromatogram has no such breaks.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from adductspec.arrays import nearest, rising_order
from adductspec.model import Features, Floats, Heights, Ints, MzError, Scans
from adductspec.peaks.chromatography.features import MIN_SMOOTHING_SCANS, scan_interval_s
from adductspec.peaks.chromatography.filters import select, smoothed
from adductspec.peaks.chromatography.traces import MIN_REACH_MZ, NOISE_MARGIN, Linked
from adductspec.runtime.kernels import first_from, inner, kernel, top_of

PEAK_REACH_FWHM = 4.0  # a peak is back on its baseline this far from its apex. What is slower is a hump
MATCHED_FWHM = 0.3  # the sigma of a filter that averages the noise and leaves a peak most of its height
MIN_SNR = 3.0  # of a smoothed peak over its baseline: enough to be the isotope or partner of a taller one
MIN_CONTRAST = 2.0  # of an apex over its baseline: spray and gradient move that less
SURE_SNR = 20.0  # in single scans. A hump or a shoulder needs it, as their baselines are uncertain
N_PROBE_SCANS = 32  # spread over the run. An ion in three quarters of them is always there
MAX_CONSTANT_IONS = 500  # the tallest; the weaker ones only lengthen the table


class _Surroundings(NamedTuple):
    """For each feature, in its smoothed chromatogram."""

    top: Floats
    baseline: Floats  # the median around it, or less in a smooth trace
    noise: Floats  # of a single scan
    foot: Floats  # the higher of the lowest points within a peak's reach before and after the apex
    signal: Floats  # summed over that reach, above the foot


@inner
def _extracted(starts: Ints, mz: Floats, height: Heights, centre_mz: float, reach_mz: float) -> Floats:
    """The tallest centroid within reach in each scan. It is never quite 0, which smoothing would keep."""
    found = np.empty(len(starts) - 1)
    for scan in range(len(found)):
        stop, tallest = starts[scan + 1], 1e-30
        i = starts[scan] + first_from(mz[starts[scan] : stop], centre_mz - reach_mz)
        while i < stop and mz[i] <= centre_mz + reach_mz:
            tallest, i = max(tallest, height[i]), i + 1
        found[scan] = tallest
    return found


@kernel
def _survey(
    starts: Ints,
    mz: Floats,
    height: Heights,
    centre_mz: Floats,
    reach_mz: Floats,
    first_scan: Ints,
    length: Ints,
    sigma: float,
    reach: int,
) -> _Surroundings:
    n = len(centre_mz)
    found = _Surroundings(np.zeros(n), np.zeros(n), np.zeros(n), np.zeros(n), np.zeros(n))
    for k in range(n):
        flank = max(length[k], reach)
        first, stop = max(first_scan[k] - flank, 0), min(first_scan[k] + length[k] + flank, len(starts) - 1)
        raw = _extracted(starts[first : stop + 1], mz, height, centre_mz[k], reach_mz[k])
        smooth, left = smoothed(raw, sigma), first_scan[k] - first
        top = left + top_of(smooth[left : left + length[k]])
        before = after = found.top[k] = smooth[top]
        for i in range(1, reach + 1):  # beyond the run, nothing is known to elute
            before = min(before, smooth[top - i] if top >= i else before * (top < 1))
            after = min(after, smooth[top + i] if top + i < len(raw) else after * (top + 1 == len(raw)))
        found.foot[k] = max(before, after)
        for i in range(max(top - reach, left), min(top + reach + 1, left + length[k])):
            found.signal[k] += max(smooth[i] - found.foot[k], 0.0)
        for i in range(len(raw) - 2):  # second differences hardly see the peaks
            raw[i] = abs(raw[i] - 2 * raw[i + 1] + raw[i + 2])
        found.noise[k] = select(raw[:-2], (len(raw) - 2) // 2) / 1.65  # their median, in white noise
        # Peaks may fill most of the stretch. Only in a smooth trace are its low points a baseline.
        low = min(select(smooth, len(smooth) // 4), found.foot[k])
        is_smooth = found.top[k] - low > SURE_SNR * found.noise[k]
        found.baseline[k] = low if is_smooth else select(smooth, len(smooth) // 2)
    return found


def _reach_mz(mz: Floats, tolerance: MzError) -> Floats:
    return np.maximum(tolerance.ppm * 1e-6 * mz, max(tolerance.mz, MIN_REACH_MZ))


def standing_out(features: Features, linked: Linked, tolerance: MzError, fwhm_s: float | None) -> Features:
    """The features that are peaks on their baseline, each with its signal above it."""
    scans, traces = linked.scans, features.traces
    if not traces or not len(features.mz):
        return features
    fwhm_scans = min(max((fwhm_s or 0.0) / scan_interval_s(scans), 1.0), len(scans.rt_s))
    sigma = max(MATCHED_FWHM * fwhm_scans, MIN_SMOOTHING_SCANS)
    order = rising_order(features.apex_s)  # which keeps the scans that are read in the cache
    own = (features.mz, _reach_mz(features.mz, tolerance), traces.first_scan, traces.length)
    surveyed = _survey(
        scans.starts,
        scans.mz,
        scans.height,
        own[0][order],
        own[1][order],
        own[2][order],
        own[3][order],
        sigma,
        math.ceil(PEAK_REACH_FWHM * fwhm_scans),
    )
    top, baseline, noise, foot, signal = np.array(surveyed)[:, np.argsort(order)]
    is_shaped = (top >= MIN_CONTRAST * foot) | (top - baseline >= SURE_SNR * noise)
    noise = np.maximum(noise, linked.noise_height / NOISE_MARGIN) / math.sqrt(2 * math.sqrt(math.pi) * sigma)
    snr = (top - baseline) / np.maximum(noise, 1e-9 * top)
    judged = replace(features, signal=np.minimum(signal, features.height), snr=snr)
    return judged.only((snr >= MIN_SNR) & (top >= MIN_CONTRAST * baseline) & is_shaped)


def constant_ions(linked: Linked, peaks: Features, tolerance: MzError) -> Features | None:
    """The ions that are always there, each as one feature that spans the run, less the `peaks` on it."""
    scans, filled = linked.scans, np.flatnonzero(np.diff(linked.scans.starts))
    if len(filled) < N_PROBE_SCANS:
        return None
    probes = filled[np.linspace(0, len(filled) - 1, N_PROBE_SCANS).astype(int)]
    mz = np.unique(np.concatenate([scans.mz[_span(scans, scan)] for scan in probes[4::8]]))
    mz, level = _levels(scans, probes, mz, tolerance, linked.noise_height)
    if not len(mz):
        return None
    first_s, last_s = scans.rt_s[[0, -1]]
    under, span_s = nearest(mz, peaks.mz), peaks.end_s - peaks.start_s
    is_on = np.abs(mz[under] - peaks.mz) <= _reach_mz(peaks.mz, tolerance)
    free = 1 - np.bincount(under, span_s * is_on, len(mz)) / max(last_s - first_s, 1e-9)
    apex_s, start_s, end_s = (np.full(len(mz), t) for t in ((first_s + last_s) / 2, first_s, last_s))
    return Features(mz, level * free * len(filled), apex_s, start_s, end_s).only(free > 0.5)


def _span(scans: Scans, scan: int) -> slice:
    return slice(scans.starts[scan], scans.starts[scan + 1])


def _levels(
    scans: Scans, probes: Ints, mz: Floats, tolerance: MzError, least: float
) -> tuple[Floats, Floats]:
    """The m/z and the median height of each distinct ion at `mz` that tops `least` in most probes."""
    seen_mz, heights = np.empty((2, len(probes), len(mz)))
    for row, scan in enumerate(probes):
        own = _span(scans, scan)
        near = nearest(scans.mz[own], mz)
        seen_mz[row], heights[row] = scans.mz[own][near], scans.height[own][near]
    heights *= np.abs(seen_mz - mz) <= _reach_mz(mz, tolerance)
    is_constant = np.quantile(heights, 0.25, axis=0, method="lower") > least
    seen_mz, heights = seen_mz[:, is_constant], heights[:, is_constant]
    mz, level = (seen_mz * heights).sum(axis=0) / heights.sum(axis=0), np.median(heights, axis=0)
    order = rising_order(mz)
    mz, level = mz[order], level[order]
    ion = np.cumsum(np.diff(mz, prepend=-np.inf) > _reach_mz(mz, tolerance))
    by_level = rising_order(-level)
    best = by_level[np.sort(np.unique(ion[by_level], return_index=True)[1])][:MAX_CONSTANT_IONS]
    return mz[np.sort(best)], level[np.sort(best)]
