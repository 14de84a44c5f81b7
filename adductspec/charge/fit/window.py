"""The spectrum that a window's ions predict, and the same signal on a mass axis."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from adductspec.arrays import nearest, sums_by, tallest
from adductspec.charge.fit.gaussians import gaussians
from adductspec.charge.fit.zero_charge import zero_charge
from adductspec.charge.limits import carrier_adduct
from adductspec.chem.elements import PROTON_DA
from adductspec.model import Channel, Floats, Ion, Series, Window, WindowFit
from adductspec.peaks.tolerances import MIN_REACH_PPM, SEARCH_SIGMAS

# The fits of a long run would be as large as the run. Beyond this many points, a window is kept as the sticks
# of its tallest peaks, and on the mass axis as the tallest peaks of its ions.
MAX_WHOLE_POINTS = 1_000_000
KEPT_STICKS, KEPT_MASSES = 500, 60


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


def kept_whole(windows: Sequence[Window], found: Sequence[list[Series]]) -> list[bool]:
    """Unresolved series go first, as sticks show them poorly, and then the strongest windows."""
    is_sharp = [all(series.ions[0].is_resolved for series in own) for own in found]
    order = np.lexsort(([-window.peaks.height.sum() for window in windows], is_sharp))
    sizes = np.array([len((window.profile or window.peaks).mz) for window in windows], np.int64)[order]
    is_whole = np.empty(len(windows), bool)
    is_whole[order] = np.cumsum(sizes) - sizes < MAX_WHOLE_POINTS
    return is_whole.tolist()


def window_fit(
    channel: Channel, window: Window, found: list[Series], small: IonPeaks, is_whole: bool = True
) -> WindowFit:
    """Small ions are placed on the mass axis as if protonated: their adducts are not known yet."""
    sign, peaks = channel.polarity, window.peaks
    large = IonPeaks.of([ion for series in found for ion in series.ions])
    mz, height, z, _, _ = map(np.concatenate, zip(large, small, strict=True))
    carrier_da = {name: carrier_adduct(name, sign).offset_da for name in {s.carrier for s in found}}
    traits = [*((carrier_da[s.carrier], s.width_da) for s in found), (sign * PROTON_DA, 0.0)]
    counts = [*(sum(len(ion.peak_mz) for ion in s.ions) for s in found), len(small.mz)]
    offset_da, width_da = np.repeat(traits, counts, axis=0).T

    home = nearest(peaks.mz, mz)
    if profile := window.profile if is_whole else None:
        axis, measured = profile.mz, profile.intensity
        fitted = gaussians(axis, mz, height, np.where(width_da > 0, width_da / z, peaks.fwhm_mz[home]))
        fitted = fitted.astype(measured.dtype, copy=False)
    else:
        axis, measured, fitted = peaks.mz, peaks.height, sums_by(home, height, len(peaks))
    drawn = np.array([(mz - offset_da) * z, height, width_da])
    if not is_whole:
        kept = np.sort(tallest(measured, KEPT_STICKS))
        axis, measured, fitted = axis[kept], measured[kept], fitted[kept]
        drawn, found = np.ascontiguousarray(drawn[:, tallest(height, KEPT_MASSES)]), []
    # Small ions beside a series may be its missed forms, so they count as left over.
    left = np.maximum(peaks.height - sums_by(home[: len(large.mz)], large.height, len(peaks)), 0.0)
    residual = profile and replace(profile, intensity=measured - fitted)
    by_mass = zero_charge(drawn, found, peaks, left, residual)
    return WindowFit(
        channel.name, sign, window.elution, profile is not None, axis, measured, fitted, *by_mass
    )
