"""Divide a spectrum into bins, and say how much of each predicted isotope line falls in each."""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.sparse import csr_array
from scipy.special import ndtr

from adductspec.arrays import nearest
from adductspec.model import FWHM_SIGMAS, Floats, Instrument, WindowFit

FINE_REACH_PPM = 20.0  # the calibration error of an accurate-mass instrument, with room to spare
UNIT_REACH_MZ = 0.5
REACH_FWHM = 1.2  # holds all but 0.5% of a Gaussian
MERGE_FWHM, MAX_MERGE_MZ = 0.7, 0.3  # lines closer than the lesser of these make one peak
LIFT_DECAY = 0.5  # a Gaussian cut at zero gains about exp(-0.5 signal / gain at no signal) of that gain
NOISE_QUANTILE = 0.25  # most predicted lines are too weak to see, so this much of the bins is noise


@dataclass(frozen=True, slots=True)
class Bins:
    mz: Floats
    measured: Floats  # the area of a profile, or the height of a centroid
    offsets: Floats  # a column for each way in which the zero may be off, up to a factor
    noise: float  # the error of an empty bin
    share: csr_array  # of each line (columns) in each bin (rows)
    reach_mz: float  # the median distance up to which a line was matched
    total: float  # of the whole spectrum, on the scale of `measured`


def _merged(line_mz: Floats, apart_mz: Floats) -> Floats:
    """The centres of the lines that would merge into one peak, by rising m/z."""
    order, centres, first = np.argsort(line_mz, kind="stable"), [], 0
    line_mz, apart_mz = line_mz[order], apart_mz[order]
    while first < len(line_mz):
        stop = np.searchsorted(line_mz, line_mz[first] + 2 * apart_mz[first], side="right")
        centres.append(line_mz[first:stop].mean())
        first = int(stop)
    return np.array(centres)


def _profile_bins(
    mz: Floats, intensity: Floats, line_mz: Floats, instrument: Instrument, tolerance_mz: float | None
) -> Bins:
    """Areas are taken where the lines lie, since a peak picker would lose the weak tails of a group."""
    fwhm_mz = instrument.fwhm_mz * (line_mz / instrument.reference_mz) ** instrument.width_power
    slack_mz = np.full(len(line_mz), tolerance_mz) if tolerance_mz else FINE_REACH_PPM * 1e-6 * line_mz
    centres = _merged(line_mz, np.minimum(np.maximum(MERGE_FWHM * fwhm_mz, slack_mz), MAX_MERGE_MZ))
    home, reach_mz = nearest(centres, line_mz), np.minimum(REACH_FWHM * fwhm_mz + slack_mz, UNIT_REACH_MZ)
    low, high = centres.copy(), centres.copy()
    np.minimum.at(low, home, line_mz - reach_mz)
    np.maximum.at(high, home, line_mz + reach_mz)
    between = (centres[1:] + centres[:-1]) / 2
    low[1:], high[:-1] = np.maximum(low[1:], between), np.minimum(high[:-1], between)
    area = cumulative_trapezoid(intensity, mz, initial=0)
    measured = np.interp(high, mz, area) - np.interp(low, mz, area)

    # At unit resolution a peak spills into its neighbours.
    row, line = (home[:, None] + np.arange(-1, 2)).ravel(), np.repeat(np.arange(len(home)), 3)
    is_bin = (row >= 0) & (row < len(centres))
    row, line = row[is_bin], line[is_bin]
    below, above = (ndtr((edge[row] - line_mz[line]) * FWHM_SIGMAS / fwhm_mz[line]) for edge in (low, high))
    share = csr_array((above - below, (row, line)), shape=(len(centres), len(line_mz)))
    noise = float(np.quantile(measured, NOISE_QUANTILE)) if len(measured) * NOISE_QUANTILE > 5 else 0.0
    # Noise is cut off at zero, which lifts empty bins, but less and less those that hold a peak.
    pedestal = (high - low) * (np.exp(-LIFT_DECAY * np.maximum(measured / noise - 1, 0)) if noise else 0.0)
    offsets = np.column_stack([pedestal, low - high])  # the baseline under crowded peaks is drawn too high
    return Bins(centres, measured, offsets, noise, share, float(np.median(reach_mz)), float(area[-1]))


def _centroid_bins(
    mz: Floats, height: Floats, line_mz: Floats, instrument: Instrument, tolerance_mz: float | None
) -> Bins:
    """A line goes to the nearest centroid within reach, or else to an empty bin."""
    fixed_mz = tolerance_mz or (UNIT_REACH_MZ if instrument.is_nominal else 0.0)
    reach_mz = np.full(len(mz), fixed_mz) if fixed_mz else FINE_REACH_PPM * 1e-6 * mz
    home = nearest(mz, line_mz)
    is_missing = np.abs(mz[home] - line_mz) > reach_mz[home]
    empty_mz = _merged(line_mz[is_missing], np.minimum(reach_mz[home[is_missing]], MAX_MERGE_MZ))
    home[is_missing] = len(mz) + nearest(empty_mz, line_mz[is_missing])
    used, row = np.unique(home, return_inverse=True)
    return Bins(
        np.concatenate([mz, empty_mz])[used],
        np.concatenate([height, np.zeros(len(empty_mz))])[used],
        np.zeros((len(used), 0)),
        float(height.min()),  # a weaker peak would not be listed
        csr_array((np.ones(len(row)), (row, np.arange(len(row))))),
        float(np.median(reach_mz)),
        float(height.sum()),
    )


def bin_spectrum(
    window: WindowFit, line_mz: Floats, instrument: Instrument, tolerance_mz: float | None
) -> Bins:
    """There must be a line, and two points with signal."""
    measured = window.measured.astype(np.float64)
    # A list of whole masses can pass for a profile, but its points are too far apart to shape a peak.
    if window.is_profile and instrument.is_profile and np.median(np.diff(window.mz)) < UNIT_REACH_MZ:
        return _profile_bins(window.mz, measured, line_mz, instrument, tolerance_mz)
    is_peak = measured > 0
    return _centroid_bins(window.mz[is_peak], measured[is_peak], line_mz, instrument, tolerance_mz)
