"""Unresolved charge series in what the resolved ones leave of a spectrum."""

from dataclasses import replace

import numpy as np

from adductspec.charge.limits import MAX_SMALL_CHARGE, MAX_SMALL_MASS_DA, MIN_UNEXPLAINED, Limits
from adductspec.charge.resolved.series import Resolved
from adductspec.charge.unresolved.broad_peaks import BroadPeaks, find_broad_peaks
from adductspec.charge.unresolved.series import find_unresolved
from adductspec.model import Flags, Floats, Series, Window

# An unresolved envelope is wider than this, and lies less precisely than this. Finer peaks that form an
# envelope at one or two charges are small ions, but coarser ones may be the adduct forms of a protein.
MAX_ISOTOPE_FWHM_MZ = 0.2
MAX_ISOTOPE_ERROR_PPM = 20.0
MIN_CENTROID_SEED_SHARE = 0.02  # of the base peak; centroids have no width to tell them from small ions
SHARP_RESOLVED_MASS_DA = 5000.0  # an analyser that places isotopes that precisely resolves them up to here
RESOLVED_MASS_MARGIN = 1.3  # a spectrum that resolves one mass would show isotopes up to this much higher
# A series with these odds is real even within that margin, unless it is within this one: it may then be the
# resolved series with adducts.
LONG_SERIES_LOG_ODDS, LEFTOVER_MASS_MARGIN = 50.0, 1.05
MIN_WITNESS_SHARE = 0.5  # of an unresolved series' signal, for a resolved one to speak against it
PROBED_PEAKS = 10  # where isotopes are sharp, what they leave is mostly noise
BROAD_REACH_FWHM = 1.5  # how far the signal of an unresolved ion extends
CENTROID_REACH_MZ = 0.3


def unresolved_in_remainder(
    window: Window, resolved: Resolved, limits: Limits, may_be_small: bool
) -> list[Series]:
    peaks, is_sharp = window.peaks, (resolved.error_ppm or np.inf) < MAX_ISOTOPE_ERROR_PPM
    is_isotope = peaks.fwhm_mz < MAX_ISOTOPE_FWHM_MZ if window.profile else np.full(len(peaks), is_sharp)
    taken = np.maximum(resolved.explained, is_isotope * resolved.in_envelope)
    kept = (taken < MIN_UNEXPLAINED * peaks.height).astype(np.float64)
    min_seed = 0.0 if window.profile else MIN_CENTROID_SEED_SHARE * peaks.height.max()
    if not kept.any() or (peaks.height * kept).sum() < min_seed:
        return []
    if is_sharp and not window.profile:
        low_da, high_da = limits.masses_da
        limits = replace(limits, masses_da=(max(low_da, SHARP_RESOLVED_MASS_DA), high_da))

    broad = find_broad_peaks(window, kept)
    if is_sharp and _is_only_noise(broad, limits, min_seed):
        return []
    found = find_unresolved(broad, limits, min_seed)
    if may_be_small and (not window.profile or limits.instrument.analyser == "quadrupole"):
        found = [series for series in found if not _may_be_multimers(series)]
    return [series for series in found if not _would_be_resolved(series, resolved.series)]


def is_under_series(mz: Floats, found: list[Series]) -> Flags:
    """Whether each peak lies under an ion of an unresolved series."""
    edges = np.zeros(len(mz) + 1)
    for series in found:
        centres = np.array([ion.mz for ion in series.ions])
        reach = BROAD_REACH_FWHM * series.width_da / series.mass_da * centres + CENTROID_REACH_MZ
        np.add.at(edges, np.searchsorted(mz, centres - reach), 1)
        np.add.at(edges, np.searchsorted(mz, centres + reach), -1)
    return np.cumsum(edges)[:-1] > 0


def _would_be_resolved(series: Series, resolved: list[Series]) -> bool:
    """Whether a resolved series of like mass shows that this one would have isotopes, were it real."""
    low_mz, high_mz = series.ions[-1].mz, series.ions[0].mz
    margin = LEFTOVER_MASS_MARGIN if series.log_odds > LONG_SERIES_LOG_ODDS else RESOLVED_MASS_MARGIN
    return any(
        series.mass_da < margin * other.mass_da
        and other.intensity > MIN_WITNESS_SHARE * series.intensity
        and other.ions[-1].mz < RESOLVED_MASS_MARGIN * high_mz
        and RESOLVED_MASS_MARGIN * other.ions[0].mz > low_mz
        for other in resolved
    )


def _may_be_multimers(series: Series) -> bool:
    """Peaks at M + H and 2M + H lie just where two charges of 2M would. Small ions are read both ways."""
    is_light = series.mass_da < MAX_SMALL_CHARGE * MAX_SMALL_MASS_DA
    return is_light and abs(series.ions[-1].charge) <= MAX_SMALL_CHARGE


def _is_only_noise(peaks: BroadPeaks, limits: Limits, least: float) -> bool:
    """Whether the tallest peaks belong to no series, so that the hundreds below them need not be tried."""
    heights = np.sort(peaks.height[peaks.height >= least])
    return len(heights) > 2 * PROBED_PEAKS and not find_unresolved(peaks, limits, heights[-PROBED_PEAKS])
