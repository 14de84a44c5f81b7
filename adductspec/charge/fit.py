"""The spectrum that a window's ions predict, and the same signal on a mass axis."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from adductspec.arrays import nearest, sums_by
from adductspec.charge.limits import carrier_adduct
from adductspec.chem.elements import PROTON_DA
from adductspec.model import FWHM_SIGMAS, Channel, Floats, Ion, Series, Window, WindowFit
from adductspec.peaks.tolerances import MIN_REACH_PPM, SEARCH_SIGMAS
from adductspec.runtime.kernels import first_from, kernel

REACH_FWHM = 1.6  # a Gaussian is down to 0.1% here
POINTS_PER_FWHM = 8
STICK_FWHM_DA = 0.05  # how wide a centroid or a resolved isotope is drawn on the mass axis


@kernel
def _gaussians(axis: Floats, centres: Floats, heights: Floats, fwhm: Floats) -> Floats:
    total = np.zeros(len(axis))
    for k in range(len(centres)):
        start = first_from(axis, centres[k] - REACH_FWHM * fwhm[k])
        for i in range(start, first_from(axis, centres[k] + REACH_FWHM * fwhm[k])):
            total[i] += heights[k] * math.exp(-0.5 * ((axis[i] - centres[k]) * FWHM_SIGMAS / fwhm[k]) ** 2)
    return total


def _mass_axis(masses_da: Floats, fwhm_da: Floats) -> Floats:
    """Points around each peak only. Steps are powers of two, so that neighbouring peaks share points."""
    step_da = 2 ** np.floor(np.log2(fwhm_da / np.where(fwhm_da > STICK_FWHM_DA, POINTS_PER_FWHM, 1.5)))
    reach = np.ceil(REACH_FWHM * fwhm_da / step_da).astype(np.int64) + 1
    owner = np.repeat(np.arange(len(reach)), 2 * reach + 1)
    offset = np.arange(len(owner)) - (np.cumsum(2 * reach + 1) - reach - 1)[owner]
    return np.unique((np.round(masses_da / step_da)[owner] + offset) * step_da[owner])


class IonPeaks(NamedTuple):
    """The peaks of some ions, with what each has from its ion."""

    mz: Floats
    height: Floats
    charge: Floats  # without sign
    start_s: Floats  # NaN without elution
    end_s: Floats

    @classmethod
    def of(cls, ions: Sequence[Ion]) -> "IonPeaks":
        mz = np.concatenate([np.empty(0), *(ion.peak_mz for ion in ions)])
        height = np.concatenate([np.empty(0), *(ion.peak_height for ion in ions)])
        rows = [
            (abs(i.charge), *((e.start_s, e.end_s) if (e := i.elution) else (np.nan, np.nan))) for i in ions
        ]
        return cls(
            mz, height, *np.repeat(np.reshape(rows, (-1, 3)), [len(i.peak_mz) for i in ions], axis=0).T
        )

    def in_window(self, window: Window, left: Floats, error_ppm: float) -> "IonPeaks":
        """Those of a run that elute in a window, with what is `left` of their peaks in its sum."""
        span, peaks = window.elution, window.peaks
        is_here = np.full(len(self.mz), len(peaks) > 0)
        if span:
            is_here &= (self.start_s <= span.end_s) & (span.start_s <= self.end_s)
        here = IonPeaks(*(values[is_here] for values in self))
        home, reach = nearest(peaks.mz, here.mz), max(SEARCH_SIGMAS * error_ppm, MIN_REACH_PPM) * 1e-6
        share = here.height * (np.abs(peaks.mz[home] - here.mz) <= reach * here.mz)
        # Isomers that elute in one window share a peak.
        total = sums_by(home, share)[home]
        return here._replace(
            height=np.divide(left[home] * share, total, out=np.zeros(len(home)), where=share > 0)
        )


def window_fit(channel: Channel, window: Window, found: list[Series], small: IonPeaks) -> WindowFit:
    """Small ions are placed on the mass axis as if protonated: their adducts are not known yet."""
    sign, peaks = channel.polarity, window.peaks
    large = IonPeaks.of([ion for series in found for ion in series.ions])
    mz, height, z, _, _ = map(np.concatenate, zip(large, small, strict=True))
    carrier_da = {name: carrier_adduct(name, sign).offset_da for name in {s.carrier for s in found}}
    traits = [*((carrier_da[s.carrier], s.width_da) for s in found), (sign * PROTON_DA, 0.0)]
    counts = [*(sum(len(ion.peak_mz) for ion in s.ions) for s in found), len(small.mz)]
    offset_da, width_da = np.repeat(traits, counts, axis=0).T

    home = nearest(peaks.mz, mz)
    if window.profile:
        axis, measured = window.profile.mz, window.profile.intensity
        fitted = _gaussians(axis, mz, height, np.where(width_da > 0, width_da / z, peaks.fwhm_mz[home]))
        fitted = fitted.astype(measured.dtype, copy=False)
    else:
        axis, measured, fitted = peaks.mz, peaks.height, sums_by(home, height, len(peaks))
    masses_da, drawn_da = (mz - offset_da) * z, np.maximum(width_da, STICK_FWHM_DA)
    mass_axis = _mass_axis(masses_da, drawn_da)
    by_mass = _gaussians(mass_axis, masses_da, height, drawn_da)
    is_profile = window.profile is not None
    return WindowFit(
        channel.name, sign, window.elution, is_profile, axis, measured, fitted, mass_axis, by_mass
    )
