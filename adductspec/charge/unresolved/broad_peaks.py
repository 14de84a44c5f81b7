"""Broad peaks, each a whole isotope envelope: the spectrum is smoothed until nothing splits them."""

import math
from dataclasses import dataclass

import numpy as np

from adductspec.arrays import sums_by, tallest
from adductspec.model import FWHM_SIGMAS, Floats, Profile, Window
from adductspec.runtime.kernels import kernel, leaf

# An isotope envelope's standard deviation is above 0.1 Th at any charge seen in practice, so this
# much smoothing hardly widens it, and it levels the ripple of isotopes from 7 charges up.
MIN_SMOOTHING_MZ = 0.07
MIN_SMOOTHING_SHARE = 3e-6  # of m/z: it binds above m/z 23,000, and keeps the grid within memory
SMOOTHING_FWHM = 0.14  # of a typical peak: widens it by 5%
GRID_SIGMAS = 1.6  # grid steps in one standard deviation of the smoothing
TYPICAL_PEAKS = 9
MIN_PROMINENCE_SIGMAS = 3.5
MIN_PROMINENCE_SHARE = 0.04  # of its height: ion statistics roughen the top of a tall peak this much
MIN_HEIGHT_SHARE = 3e-4  # of the tallest peak
CENTRE_LEVEL = 0.8  # the centre is taken above this share of the height, clear of adduct tails
GAP_STEPS = 4.0  # a step this many times its neighbours is a stretch that was trimmed away


@dataclass(frozen=True, slots=True)
class BroadPeaks:
    mz: Floats
    height: Floats
    fwhm_mz: Floats  # 0 for centroided input
    noise: Floats
    range_mz: tuple[float, float]
    sigma: float  # of the smoothing, in log m/z


@leaf
def _flank(y: Floats, top: int, step: int, dip: float) -> tuple[int, float]:
    """The lowest point on one side before a rise of `dip`, and the half width there (0 if it is hidden)."""
    end, half_width, i = top, 0.0, top + step
    while 0 <= i < len(y) and y[i] <= y[top] and y[i] < y[end] + dip:
        if y[i] < y[end]:
            end = i
        if y[i] < 0.5 * y[top] <= y[i - step] and not half_width:
            half_width = abs(i - top) - (0.5 * y[top] - y[i]) / (y[i - step] - y[i])
        if y[i] <= 0:
            break
        i += step
    return end, half_width


@kernel
def _find(y: Floats, noise: Floats, least: float) -> tuple[Floats, Floats, Floats]:
    """The centre, height and FWHM, in grid steps, of the maxima that stand clear of the noise."""
    centre, height, fwhm = np.empty(len(y) // 2), np.empty(len(y) // 2), np.empty(len(y) // 2)
    count = 0
    for top in range(1, len(y) - 1):
        if not (y[top] >= least and y[top - 1] < y[top] >= y[top + 1]):  # so no two in a row, even of NaN
            continue
        dip = max(MIN_PROMINENCE_SIGMAS * noise[top], MIN_PROMINENCE_SHARE * y[top])
        (first, below), (last, above) = _flank(y, top, -1, dip), _flank(y, top, 1, dip)
        if max(y[first], y[last], 0.0) > y[top] - dip:
            continue
        level = max(CENTRE_LEVEL * y[top], y[first], y[last])
        weight = moment = 0.0
        for i in range(first, last + 1):
            weight += max(y[i] - level, 0.0)
            moment += max(y[i] - level, 0.0) * i
        if below and above:
            width = min(below + above, 3 * min(below, above))
        else:
            width = 2 * max(below, above) if below or above else float(last - first)
        centre[count], height[count], fwhm[count] = moment / weight, y[top], width
        count += 1
    return centre[:count], height[:count], fwhm[:count]


def binned(profile: Profile, edges_mz: Floats) -> tuple[Floats, Floats]:
    """The mean intensity in each bin, and its noise after smoothing."""
    step = np.diff(profile.mz)
    padded = np.pad(step, 1, mode="edge")
    usual = np.minimum(step, GAP_STEPS * np.minimum(padded[:-2], padded[2:]))
    area = np.concatenate([[0.0], np.cumsum(usual * (profile.intensity[1:] + profile.intensity[:-1]) / 2)])
    width_mz, centres_mz = np.diff(edges_mz), (edges_mz[1:] + edges_mz[:-1]) / 2
    mean = np.diff(np.interp(edges_mz, profile.mz, area)) / width_mz
    points = 2 * math.sqrt(math.pi) * GRID_SIGMAS * width_mz / np.interp(centres_mz, profile.mz[1:], usual)
    # Neighbouring points of a real profile share their noise, so only every second one counts.
    return mean, np.interp(centres_mz, profile.mz, profile.noise) / np.sqrt(np.maximum(points / 2, 1))


def at_scale(window: Window, kept: Floats, sigma: float) -> BroadPeaks:
    """The peaks after smoothing by `sigma` in log m/z."""
    peaks, step = window.peaks, sigma / GRID_SIGMAS
    axis = window.profile.mz if window.profile else peaks.mz
    low_mz, high_mz = max(axis[0], 1.0), max(axis[-1], 1.0)
    reach = math.ceil(4 * GRID_SIGMAS)
    start, size = math.log(low_mz) - 2 * reach * step, int(math.log(high_mz / low_mz) / step) + 4 * reach
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / GRID_SIGMAS) ** 2)
    if profile := window.profile:
        profile = Profile(axis, profile.intensity * np.interp(axis, peaks.mz, kept), profile.noise)
        y, noise = binned(profile, np.exp(start + (np.arange(size + 1) - 0.5) * step))
        kernel /= kernel.sum()
    else:
        below, above = np.divmod((np.log(np.maximum(axis, 1.0)) - start) / step, 1)
        height, index = peaks.height * kept, below.astype(np.int64)
        y = sums_by(index, height * (1 - above), size) + sums_by(index + 1, height * above, size)
        noise = np.zeros(size)
    y = np.convolve(y, kernel, "same")
    centre, height, width = _find(y, noise, max(MIN_HEIGHT_SHARE * y.max(), 1e-300))
    mz = np.exp(start + centre * step)
    fwhm_mz = mz * step * np.sqrt(np.maximum(width**2 - (FWHM_SIGMAS * GRID_SIGMAS) ** 2, 0.01))
    noise = noise[centre.astype(np.int64)]
    return BroadPeaks(mz, height, fwhm_mz if profile else np.zeros(len(mz)), noise, (low_mz, high_mz), sigma)


def find_broad_peaks(window: Window, kept: Floats) -> BroadPeaks:
    """The broad peaks of a window, given the share of each picked peak that is still to be explained."""
    peaks = window.peaks
    size = np.where(np.isnan(peaks.area), peaks.height, peaks.area) * kept
    typical = tallest(size, TYPICAL_PEAKS)
    sigma = MIN_SMOOTHING_MZ / max(float(np.median(peaks.mz[typical])), 1.0)
    wanted = SMOOTHING_FWHM * float(np.median(np.nan_to_num(peaks.fwhm_mz / peaks.mz)[typical]))
    return at_scale(window, kept, max(sigma, wanted, MIN_SMOOTHING_SHARE))
