"""From one spectrum to its peaks."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from adductspec.model import FWHM_SIGMAS, Flags, Floats, Ints, Peaks, Profile
from adductspec.peaks.profiles.apex import Bounds, Located, Widths, find_peaks, locate_peaks, measure_widths
from adductspec.peaks.profiles.noise import DETECTION_SNR, Background, estimate_background, noise_floor
from adductspec.peaks.profiles.sampling import find_gaps, looks_like_profile
from adductspec.peaks.profiles.smoothing import boxcar, smoothing_reach, tall_peak_widths

DIP_SIGMAS = 4.0  # two noisy points differ by this much about once in 400 times
SMOOTHED_SIGMAS = 4.0  # smoothing finds weaker peaks, so it can afford a stricter limit than raw points
MAX_BROADENING = 1.2  # smoothing widens a real peak by about 3%; more would mean a spike
MIN_PROFILE_POINTS = 3


class Known(NamedTuple):
    """What is known of a profile beforehand. Zeros leave it to the data."""

    least_sigma: Floats | None = None  # at each point: resampling makes noise look smoother than it is
    counting_noise: float = 0.0
    fwhm_mz: float = 0.0


NOTHING_KNOWN = Known()


class _Maxima(NamedTuple):
    gap: Flags
    signal: Floats  # less the baseline
    sigma: Floats
    bounds: Bounds
    located: Located
    widths: Widths | None  # where smoothing needed them


def pick_peaks(
    mz: ArrayLike, intensity: ArrayLike, *, is_profile: bool | None = None, min_snr: float | None = None
) -> Peaks:
    """Find the peaks of a spectrum whose m/z ascend.

    Profile or centroid is judged from the data unless `is_profile` says. By default a profile gives every
    maximum that its point-to-point noise cannot explain, and centroids all pass but those of zero height.
    `min_snr` keeps only peaks of at least that signal-to-noise, in both cases.
    """
    x, y = np.ascontiguousarray(mz, np.float64), np.ascontiguousarray(intensity, np.float64)
    if x.ndim != 1 or x.shape != y.shape:
        raise ValueError(f"mz and intensity must be 1-D and of one length, not {x.shape} and {y.shape}")
    if is_profile is None:
        is_profile = looks_like_profile(x, y)
    if is_profile and len(x) >= MIN_PROFILE_POINTS:
        return _measure(x, _find_maxima(x, y, min_snr, NOTHING_KNOWN), min_snr)
    x, y = centroids(x, y, False)
    unknown = np.full(len(x), np.nan)
    return _keep(Peaks(x, y, unknown, unknown.copy(), y / noise_floor(x, y, x)), min_snr)


def centroids(
    mz: Floats, intensity: Floats, is_profile: bool, min_snr: float | None = None
) -> tuple[Floats, Floats]:
    """The m/z and heights that `pick_peaks` gives, without the cost of widths and signal-to-noise."""
    if min_snr is not None:
        peaks = pick_peaks(mz, intensity, is_profile=is_profile, min_snr=min_snr)
        return peaks.mz, peaks.height
    if is_profile and len(mz) >= MIN_PROFILE_POINTS:
        centre, height = _find_maxima(mz, intensity, None, NOTHING_KNOWN).located
        return centre, height
    is_peak = intensity > 0
    return (mz, intensity) if is_peak.all() else (mz[is_peak], intensity[is_peak])


def pick_profile(
    mz: Floats, intensity: Floats, *, min_snr: float | None = None, known: Known = NOTHING_KNOWN
) -> tuple[Peaks, Profile]:
    """The peaks of a profile, and that profile less its baseline."""
    if len(mz) < MIN_PROFILE_POINTS:
        peaks = pick_peaks(mz, intensity, is_profile=False, min_snr=min_snr)
        return peaks, Profile(mz, np.maximum(intensity, 0), noise_floor(peaks.mz, peaks.height, mz))
    found = _find_maxima(mz, intensity, min_snr, known)
    noise = np.maximum(found.sigma, _floor_of_maxima(mz, found.signal, found.gap, mz))
    profile = _with_zeros_in_gaps(Profile(mz, np.maximum(found.signal, 0), noise), found.gap)
    return _measure(mz, found, min_snr), profile


def find_background(mz: Floats, intensity: Floats, gap: Flags) -> Background:
    return estimate_background(mz, intensity, gap, tall_peak_widths(intensity, gap)[2])


def _find_maxima(mz: Floats, intensity: Floats, min_snr: float | None, known: Known) -> _Maxima:
    gap = find_gaps(mz)
    tall, detail_points, fwhm_points = tall_peak_widths(intensity, gap)
    if known.fwhm_mz:
        detail_points = known.fwhm_mz / np.diff(mz)[np.minimum(tall, len(mz) - 2)]
        fwhm_points = float(np.median(detail_points := np.minimum(detail_points, len(mz))))
    least_sigma, background = known.least_sigma, estimate_background(mz, intensity, gap, fwhm_points)
    signal, sigma = background.subtract(mz, intensity), background.sigma_at(mz)
    if least_sigma is not None:
        sigma = np.maximum(sigma, least_sigma)
    if known.counting_noise:
        sigma = np.sqrt(sigma**2 + known.counting_noise * np.maximum(signal, 0))
    limit = min(DETECTION_SNR, min_snr or DETECTION_SNR)

    if (reach := smoothing_reach(len(mz), tall, detail_points)) is not None:
        return _smoothed_maxima(mz, signal, gap, sigma, reach, limit)
    is_noisy = least_sigma is not None or sigma.any()
    min_dip, min_height = (DIP_SIGMAS * sigma, limit * sigma) if is_noisy else (sigma, sigma)
    bounds = find_peaks(signal, gap, min_dip, min_height)
    return _Maxima(gap, signal, sigma, bounds, locate_peaks(mz, signal, bounds), None)


def _measure(mz: Floats, found: _Maxima, min_snr: float | None) -> Peaks:
    gap, signal, sigma, bounds, (centre, height), widths = found
    is_every_maximum = widths is None and not sigma.any()
    fwhm, area = measure_widths(mz, signal, bounds, found.located) if widths is None else widths
    floor = (
        noise_floor(centre, height, centre) if is_every_maximum else _floor_of_maxima(mz, signal, gap, centre)
    )
    noise = np.maximum(sigma[bounds.apex], floor)
    return _keep(Peaks(centre, height, fwhm, area, height / noise), min_snr)


def _smoothed_maxima(
    mz: Floats, signal: Floats, gap: Flags, sigma: Floats, reach: Ints, limit: float
) -> _Maxima:
    smooth = boxcar(boxcar(signal, gap, reach), gap, reach)
    length = 2 * reach + 1
    noise_gain = np.sqrt((2 * length**2 + 1) / (3 * length**3))  # of two boxcars in a row
    # Counting noise grows with the signal, so dips are judged against the roughness on the peak itself.
    roughness = np.pad(np.abs(np.diff(signal, 4)), 2) / np.sqrt(70 * 2 / np.pi)
    local_sigma = np.where(reach > 0, np.maximum(sigma, boxcar(roughness, gap, 4 * reach)), sigma)
    min_height = sigma * np.where(reach > 0, noise_gain * SMOOTHED_SIGMAS / DETECTION_SNR, 1) * limit
    bounds = find_peaks(smooth, gap, DIP_SIGMAS * local_sigma * noise_gain, min_height)
    located = locate_peaks(mz, smooth, bounds)
    widths = measure_widths(mz, smooth, bounds, located)

    # Widths add in quadrature and area is conserved, which undoes what the smoothing did.
    first, apex, last = bounds
    step_mz = (mz[last] - mz[first]) / np.maximum(last - first, 1)
    kernel_fwhm_mz = FWHM_SIGMAS * step_mz * np.sqrt((length[apex] ** 2 - 1) / 6)
    narrowing = np.sqrt(np.maximum(1 - (kernel_fwhm_mz / widths.fwhm_mz) ** 2, MAX_BROADENING**-2))
    located.height[:] /= narrowing
    widths.fwhm_mz[:] *= narrowing
    return _Maxima(gap, signal, sigma, bounds, located, widths)


def _floor_of_maxima(mz: Floats, signal: Floats, gap: Flags, at_mz: Floats) -> Floats:
    """The floor from all maxima: the weakest of those that stand out from noise are not noise."""
    no_limit = np.zeros(len(mz))
    apex = find_peaks(signal, gap, no_limit, no_limit).apex
    return noise_floor(mz[apex], signal[apex], at_mz)


def _with_zeros_in_gaps(profile: Profile, gap: Flags) -> Profile:
    """Put a zero on each side of a gap, so that a line through the points does not bridge it."""
    mz, intensity = profile.mz, profile.intensity
    before = np.flatnonzero(gap[:-1] & ((intensity[:-1] > 0) | (intensity[1:] > 0)))
    if not len(before):
        return profile
    step = np.interp(mz[before], mz[~gap], np.diff(mz)[~gap[:-1]])
    step = np.minimum(step, (mz[before + 1] - mz[before]) / 3)
    at, zeros_mz = np.repeat(before + 1, 2), np.column_stack((mz[before] + step, mz[before + 1] - step))
    noise = np.insert(profile.noise, at, profile.noise[at])
    return Profile(np.insert(mz, at, zeros_mz.ravel()), np.insert(intensity, at, 0.0), noise)


def _keep(peaks: Peaks, min_snr: float | None) -> Peaks:
    if min_snr is None:
        return peaks
    kept = peaks.snr >= min_snr
    return Peaks(peaks.mz[kept], peaks.height[kept], peaks.fwhm_mz[kept], peaks.area[kept], peaks.snr[kept])
