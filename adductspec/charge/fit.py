"""The spectrum that a window's ions predict, and the same signal on a mass axis."""

from collections.abc import Sequence

import numpy as np
from numba import njit

from adductspec.arrays import nearest, sums_by
from adductspec.charge.humps import FWHM_SIGMAS
from adductspec.charge.limits import carrier_adduct
from adductspec.chem.elements import PROTON_DA
from adductspec.model import Channel, Floats, Ion, Series, Window, WindowFit

REACH_FWHM = 1.6  # a Gaussian is down to 0.1% here
POINTS_PER_FWHM = 8
STICK_FWHM_DA = 0.05  # how wide a centroid or a resolved isotope is drawn on the mass axis
MATCH_SIGMAS, MIN_MATCH_PPM = 4.0, 10.0  # between a feature and its peak in the sum of a window


@njit(cache=True)
def _gaussians(axis: Floats, centres: Floats, heights: Floats, fwhm: Floats) -> Floats:
    total = np.zeros(len(axis))
    for k in range(len(centres)):
        start = np.searchsorted(axis, centres[k] - REACH_FWHM * fwhm[k])
        for i in range(start, np.searchsorted(axis, centres[k] + REACH_FWHM * fwhm[k])):
            total[i] += heights[k] * np.exp(-0.5 * ((axis[i] - centres[k]) * FWHM_SIGMAS / fwhm[k]) ** 2)
    return total


def _mass_axis(masses_da: Floats, fwhm_da: Floats) -> Floats:
    """Points around each peak only. Steps are powers of two, so that neighbouring peaks share points."""
    step_da = 2 ** np.floor(np.log2(fwhm_da / np.where(fwhm_da > STICK_FWHM_DA, POINTS_PER_FWHM, 1.5)))
    reach = np.ceil(REACH_FWHM * fwhm_da / step_da).astype(np.int64) + 1
    owner = np.repeat(np.arange(len(reach)), 2 * reach + 1)
    offset = np.arange(len(owner)) - (np.cumsum(2 * reach + 1) - reach - 1)[owner]
    return np.unique((np.round(masses_da / step_da)[owner] + offset) * step_da[owner])


def traced_ions(window: Window, ions: Sequence[Ion], left: Floats, error_ppm: float) -> list[Ion]:
    """A run's small ions that elute in a window, with what is `left` of their peaks in its sum."""
    span, peaks = window.elution, window.peaks
    if span:
        ions = [
            i
            for i in ions
            if i.elution and i.elution.start_s <= span.end_s and span.start_s <= i.elution.end_s
        ]
    if not ions or not len(peaks):
        return []
    mz = np.concatenate([ion.peak_mz for ion in ions])
    home, reach = nearest(peaks.mz, mz), max(MATCH_SIGMAS * error_ppm, MIN_MATCH_PPM) * 1e-6
    share = np.concatenate([ion.peak_height for ion in ions]) * (np.abs(peaks.mz[home] - mz) <= reach * mz)
    # Isomers that elute in one window share a peak.
    height = np.divide(left[home] * share, sums_by(home, share)[home], out=np.zeros(len(mz)), where=share > 0)
    heights = np.split(height, np.cumsum([len(ion.peak_mz) for ion in ions])[:-1])
    return [Ion(i.mz, i.charge, own.sum(), i.peak_mz, own) for i, own in zip(ions, heights, strict=True)]


def window_fit(channel: Channel, window: Window, found: list[Series], small: list[Ion]) -> WindowFit:
    """Small ions are placed on the mass axis as if protonated: their adducts are not known yet."""
    sign, peaks = channel.polarity, window.peaks
    carrier_da = {name: carrier_adduct(name, sign).offset_da for name in {s.carrier for s in found}}
    parts = [(ion, carrier_da[s.carrier], s.width_da) for s in found for ion in s.ions]
    parts += [(ion, sign * PROTON_DA, 0.0) for ion in small]
    mz = np.concatenate([np.empty(0), *(ion.peak_mz for ion, _, _ in parts)])
    height = np.concatenate([np.empty(0), *(ion.peak_height for ion, _, _ in parts)])
    traits = np.array([(abs(ion.charge), carrier, width) for ion, carrier, width in parts]).reshape(-1, 3)
    z, offset_da, width_da = np.repeat(traits, [len(ion.peak_mz) for ion, _, _ in parts], axis=0).T

    home = nearest(peaks.mz, mz)
    if window.profile:
        axis, measured = window.profile.mz, window.profile.intensity
        fitted = _gaussians(axis, mz, height, np.where(width_da > 0, width_da / z, peaks.fwhm_mz[home]))
    else:
        axis, measured, fitted = peaks.mz, peaks.height, sums_by(home, height, len(peaks))
    masses_da, drawn_da = (mz - offset_da) * z, np.maximum(width_da, STICK_FWHM_DA)
    mass_axis = _mass_axis(masses_da, drawn_da)
    by_mass = _gaussians(mass_axis, masses_da, height, drawn_da)
    is_profile = window.profile is not None
    return WindowFit(
        channel.name, sign, window.elution, is_profile, axis, measured, fitted, mass_axis, by_mass
    )
