"""How wide and how rough the instrument's peaks are, and how their width grows with m/z."""

import numpy as np

from adductspec.arrays import nearest, robust_sigma, tallest
from adductspec.model import Floats, Peaks, Profile

PROBED_PEAKS = 100
MIN_PROBE_SHARE = 0.02  # of the base peak: lower peaks may be noise or side lobes
MIN_SMOOTH_POINTS = 6  # across a peak, for its shape to leave under 1% of its height in fourth differences
# Widths and steps grow as these powers of m/z in a quadrupole, a flight tube (two ways), an Orbitrap and a
# cyclotron.
POWERS = (0.0, 0.5, 1.0, 1.5, 2.0)


def tall_peaks(peaks: Peaks) -> np.ndarray:
    """The indices of the peaks that are surely signal, tallest first."""
    probes = tallest(peaks.height, PROBED_PEAKS)
    probes = probes[(peaks.snr[probes] != 0) | (probes == probes[:1])]  # side lobes have none
    return probes[peaks.height[probes] >= MIN_PROBE_SHARE * peaks.height.max(initial=0.0)]


def step_at(profile: Profile, mz: Floats) -> Floats:
    """The step between points. The lesser of two neighbours is no gap."""
    steps = np.diff(profile.mz)
    return np.minimum(steps, np.append(steps[1:], np.inf))[
        np.minimum(nearest(profile.mz, mz), len(steps) - 1)
    ]


def step_power(profile: Profile, peaks: Peaks) -> float | None:
    """As which power of m/z the step grows, or None if the peaks span too little to tell."""
    mz = peaks.mz[peaks.mz > 0]
    if len(mz) < 2 or mz[-1] < 1.1 * mz[0]:
        return None
    log_step = np.log(step_at(profile, mz))
    residuals = (log_step - power * np.log(mz) for power in POWERS)
    return POWERS[int(np.argmin([np.abs(each - np.median(each)).mean() for each in residuals]))]


def narrow_fwhm_mz(peaks: Peaks, reference_mz: float, power: float) -> float:
    """The width of the narrower tall peaks. Wider ones are blends, or envelopes that are not resolved.

    Each counts by its area, so spikes and the tips that a threshold leaves count for little.
    """
    probes = tall_peaks(peaks)
    scaled = peaks.fwhm_mz[probes] * (reference_mz / np.maximum(peaks.mz[probes], 1.0)) ** power
    return float(np.quantile(scaled, 0.25, weights=peaks.area[probes], method="inverted_cdf"))


def neighbour_gaps_mz(peaks: Peaks) -> Floats:
    """From each tall centroid to the next. No two lie closer than about a peak's width."""
    return np.diff(np.sort(peaks.mz[tall_peaks(peaks)]))


def counting_noise(profile: Profile, fwhm_points: float) -> float:
    """The variance that each unit of height adds, from the roughness of the peaks. 0 for narrow ones."""
    height, noise = profile.intensity[2:-2].astype(np.float64), profile.noise[2:-2]
    on_peak = height > np.maximum(10 * noise, MIN_PROBE_SHARE * height.max(initial=0.0))
    if fwhm_points < MIN_SMOOTH_POINTS or not on_peak.any():
        return 0.0
    roughness = np.diff(profile.intensity.astype(np.float64), 4)[on_peak] / np.sqrt(70 * height[on_peak])
    return robust_sigma(roughness) ** 2
