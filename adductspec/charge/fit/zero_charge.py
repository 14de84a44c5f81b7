"""The zero-charge spectrum: the fitted ions on a mass axis, and the measured signal there.

A peak that no series explains has no known charge. Around the strongest series it is taken to have theirs, so
that a form which the search missed adds up over the charges, and noise does not.
"""

from typing import NamedTuple

import numpy as np

from adductspec.charge.fit.gaussians import REACH_FWHM, gaussians
from adductspec.charge.limits import carrier_adduct
from adductspec.model import Floats, Peaks, Profile, Series

POINTS_PER_FWHM = 8
STICK_FWHM_DA = 0.05  # how wide a centroid or a resolved isotope is drawn
MAX_REGIONS, MIN_SHARE = 3, 0.1  # the strongest series, and their ions, that say where to look
REACH_CHARGES, MAX_REACH = 0.4, 0.03  # of the way to the next charge state, and of the mass
MIN_LEFTOVER = 0.01  # of the series' tallest peak


class _Region(NamedTuple):
    series: Series
    low_da: float
    high_da: float
    charges: Floats
    carrier_da: float


def _mass_axis(masses_da: Floats, fwhm_da: Floats) -> Floats:
    """Points around each peak only. Steps are powers of two, so that neighbouring peaks share points."""
    step_da = 2 ** np.floor(np.log2(fwhm_da / np.where(fwhm_da > STICK_FWHM_DA, POINTS_PER_FWHM, 1.5)))
    reach = np.ceil(REACH_FWHM * fwhm_da / step_da).astype(np.int64) + 1
    owner = np.repeat(np.arange(len(reach)), 2 * reach + 1)
    offset = np.arange(len(owner)) - (np.cumsum(2 * reach + 1) - reach - 1)[owner]
    return np.unique((np.round(masses_da / step_da)[owner] + offset) * step_da[owner])


def _regions(found: list[Series]) -> list[_Region]:
    regions: list[_Region] = []
    for series in sorted(found, key=lambda series: -series.intensity):
        if len(regions) == MAX_REGIONS or (
            regions and series.intensity < MIN_SHARE * regions[0].series.intensity
        ):
            break
        least = MIN_SHARE * max(ion.intensity for ion in series.ions)
        z = np.array([float(abs(ion.charge)) for ion in series.ions if ion.intensity >= least])
        reach_da = series.mass_da * min(REACH_CHARGES / z[-1], MAX_REACH)
        low_da, high_da = series.mass_da - reach_da, series.mass_da + reach_da
        if all(high_da < other.low_da or other.high_da < low_da for other in regions):
            carrier_da = carrier_adduct(series.carrier, int(np.sign(series.ions[0].charge))).offset_da
            regions.append(_Region(series, low_da, high_da, z, carrier_da))
    return regions


def _leftover_peaks(region: _Region, peaks: Peaks, left: Floats) -> Floats:
    """Rows of masses, heights and widths."""
    is_tall = left >= MIN_LEFTOVER * max(ion.peak_height.max() for ion in region.series.ions)
    masses_da = (peaks.mz[is_tall] - region.carrier_da) * region.charges[:, None]
    charge, peak = np.nonzero((region.low_da <= masses_da) & (masses_da <= region.high_da))
    return np.array([masses_da[charge, peak], left[is_tall][peak], np.full(len(peak), STICK_FWHM_DA)])


def zero_charge(
    drawn: Floats, found: list[Series], peaks: Peaks, left: Floats, residual: Profile | None
) -> tuple[Floats, Floats, Floats]:
    """The mass axis, the measured signal and the fit.

    `drawn` has rows of the masses, heights and widths of the fitted peaks. `left` is the height of each peak
    that they leave, and `residual` the profile less the fit.
    """
    drawn[2] = np.maximum(drawn[2], STICK_FWHM_DA)
    broad, leftovers, axes = [], [np.empty((3, 0))], []
    for region in _regions(found):
        if residual and not region.series.ions[0].is_resolved:
            step_da = 2 ** np.floor(np.log2(max(region.series.width_da, 1.0) / POINTS_PER_FWHM))
            axes.append(np.arange(np.ceil(region.low_da / step_da), region.high_da / step_da) * step_da)
            broad.append((region, residual))
        else:
            leftovers.append(_leftover_peaks(region, peaks, left))
    leftover = np.concatenate(leftovers, axis=1)
    axis = np.unique(np.concatenate([*(_mass_axis(rows[0], rows[2]) for rows in (drawn, leftover)), *axes]))
    fitted = gaussians(axis, *drawn)
    measured = fitted + gaussians(axis, *np.ascontiguousarray(leftover))
    for region, profile in broad:
        own = slice(*np.searchsorted(axis, (region.low_da, region.high_da)))
        mz = axis[own] / region.charges[:, None] + region.carrier_da
        measured[own] += np.interp(mz, profile.mz, profile.intensity, 0.0, 0.0).sum(axis=0)
    return axis, np.maximum(measured, 0.0), fitted
