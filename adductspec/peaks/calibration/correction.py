"""A correction of the m/z axis, fitted to references of which some may be wrongly matched."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from adductspec.model import Flags, Floats

Law = Literal["sqrt", "ppm"]

MIN_LINE_SPAN = 1.25  # the highest m/z over the lowest. Closer references cannot show a slope
# Right matches agree to a small part of the error that is allowed for, but no analyser is steadier than this.
AGREEMENT_SHARE, MIN_AGREEMENT_PPM = 0.1, 5.0
MAX_ANCHORS = 40  # lines are tried through each pair of this many matches
MIN_TRIMMED = 6  # fewer matches do not show their own scatter
OUTLIER_MEDIANS = 6.0  # of the absolute residual: four standard deviations
MIN_RESIDUAL_PPM = 1.0  # closer agreement is luck, and is no reason to refuse a match or to trust one


@dataclass(frozen=True, slots=True)
class Correction:
    """What to add to a measured m/z, in ppm, as a line in `_abscissa`."""

    law: Law
    intercept_ppm: float
    slope: float
    range_mz: tuple[float, float]  # of the references

    def __call__(self, mz: Floats) -> Floats:
        if self.law == "ppm":  # no physics says how the error goes on beyond the references, so it is held
            return mz * (1 + 1e-6 * (self.intercept_ppm + self.slope * np.clip(mz, *self.range_mz)))
        # Flight time is t0 + k sqrt(m/z), so an error in t0 or k leaves the true root a line in the measured.
        root = np.sqrt(mz)
        return np.maximum(root + 0.5e-6 * (self.intercept_ppm * root + self.slope), 0) ** 2


def errors_ppm(measured_mz: Floats, reference_mz: Floats) -> Floats:
    return (measured_mz / reference_mz - 1) * 1e6


def agreement_ppm(tolerance_ppm: float) -> float:
    return max(AGREEMENT_SHARE * tolerance_ppm, MIN_AGREEMENT_PPM)


def shows_slope(mz: Floats) -> bool:
    return bool(mz.max() >= MIN_LINE_SPAN * mz.min())


def _abscissa(mz: Floats, law: Law) -> Floats:
    return mz if law == "ppm" else mz**-0.5


def _needed_ppm(measured_mz: Floats, reference_mz: Floats, law: Law) -> Floats:
    ratio = reference_mz / measured_mz
    return (ratio - 1) * 1e6 if law == "ppm" else (np.sqrt(ratio) - 1) * 2e6


def fit_correction(measured_mz: Floats, reference_mz: Floats, law: Law) -> Correction:
    """By least squares in ppm. One reference, or several close together, give an offset alone."""
    x, y = _abscissa(measured_mz, law), _needed_ppm(measured_mz, reference_mz, law)
    centred = x - x.mean()
    slope = float(centred @ y / (centred @ centred)) if shows_slope(measured_mz) else 0.0
    range_mz = (float(measured_mz.min()), float(measured_mz.max()))
    return Correction(law, float(y.mean() - slope * x.mean()), slope, range_mz)


def left_out_errors_ppm(measured_mz: Floats, reference_mz: Floats, law: Law) -> Floats | None:
    """Each reference's error after a fit to the others, or None if the fit has no reference to spare."""
    if len(measured_mz) < 2 + shows_slope(measured_mz):
        return None
    corrected_mz = [
        fit_correction(measured_mz[others], reference_mz[others], law)(measured_mz[~others])
        for others in ~np.eye(len(measured_mz), dtype=bool)
    ]
    return errors_ppm(np.concatenate(corrected_mz), reference_mz)


def agreeing(measured_mz: Floats, reference_mz: Floats, law: Law, tolerance_ppm: float) -> Flags:
    """The matches, by rising m/z, that lie on one line.

    Offsets through one match and lines through two compete by truncated squares (MSAC). Any two matches
    lie on some line, so among equals the flattest wins.
    """
    x, y = _abscissa(measured_mz, law), _needed_ppm(measured_mz, reference_mz, law)
    anchors = np.linspace(0, len(x) - 1, min(len(x), MAX_ANCHORS)).round().astype(np.int64)
    first, second = (anchors[side] for side in np.triu_indices(len(anchors)))
    is_apart = measured_mz[second] >= MIN_LINE_SPAN * measured_mz[first]
    slope = np.divide(y[second] - y[first], x[second] - x[first], out=np.zeros(len(first)), where=is_apart)
    residual = np.abs(y - y[first, None] - slope[:, None] * (x - x[first, None]))
    misfit = np.minimum(residual / agreement_ppm(tolerance_ppm), 1) ** 2
    tilt = np.abs(slope) * np.ptp(x) / (2 * tolerance_ppm)  # 1 for a line across the whole search window
    kept = misfit[np.argmin(misfit.sum(axis=1) + tilt)] < 1
    if kept.sum() >= MIN_TRIMMED:
        corrected_mz = fit_correction(measured_mz[kept], reference_mz[kept], law)(measured_mz)
        off_ppm = np.abs(errors_ppm(corrected_mz, reference_mz))
        kept &= off_ppm <= OUTLIER_MEDIANS * max(float(np.median(off_ppm[kept])), MIN_RESIDUAL_PPM / 2)
    return kept


def log_chance(residuals_ppm: Floats, n_matched: int, tolerance_ppm: float) -> float:
    """The logarithm of how many such agreements to expect of matches that fall anywhere in the tolerance.

    It counts the choices of how many agree, of which do, and of the two that fix the line.
    """
    n = len(residuals_ppm)
    share = min(max(float(np.abs(residuals_ppm).max()), MIN_RESIDUAL_PPM) / tolerance_ppm, 1.0)
    choices = max(n_matched - 2, 1) * math.comb(n_matched, n) * max(math.comb(n, 2), 1)
    return math.log(choices) + max(n - 2, 0) * math.log(share)
