"""Unresolved charge series in what the resolved ones leave of a spectrum."""

import numpy as np

from adductspec.arrays import nearest, tallest
from adductspec.charge.limits import MAX_SMALL_CHARGE, MAX_SMALL_MASS_DA, MIN_UNEXPLAINED, Limits
from adductspec.charge.resolved.series import Resolved
from adductspec.charge.unresolved.adduct_load import with_adduct_load
from adductspec.charge.unresolved.broad_peaks import BroadPeaks, at_scale, find_broad_peaks
from adductspec.charge.unresolved.series import MIN_MASS_DA, find_unresolved
from adductspec.charge.unresolved.shared_detail import noise_smoothing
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
PROBED_PEAKS = 10  # most windows of a run, and what sharp isotopes leave, hold no series
BROAD_REACH_FWHM = 1.5  # how far the signal of an unresolved ion extends
CENTROID_REACH_MZ = 0.3


def unresolved_in_remainder(
    window: Window, resolved: Resolved, limits: Limits, may_be_small: bool, eluting_mz: Floats | None = None
) -> tuple[list[Series], list[float]]:
    """The series, and the log odds of the decoys that pass the same tests.

    In a run, `eluting_mz` are the tallest ions that elute in this window.
    """
    peaks, is_sharp = window.peaks, (resolved.error_ppm or np.inf) < MAX_ISOTOPE_ERROR_PPM
    is_isotope = peaks.fwhm_mz < MAX_ISOTOPE_FWHM_MZ if window.profile else np.full(len(peaks), is_sharp)
    taken = np.maximum(resolved.explained, is_isotope * resolved.in_envelope)
    kept = (taken < MIN_UNEXPLAINED * peaks.height).astype(np.float64)
    min_seed = 0.0 if window.profile else MIN_CENTROID_SEED_SHARE * peaks.height.max()
    if not kept.any() or (peaks.height * kept).sum() < min_seed:
        return [], []
    min_mass_da = SHARP_RESOLVED_MASS_DA if is_sharp and not window.profile else MIN_MASS_DA

    broad = find_broad_peaks(window, kept)
    found, decoys = _probed(broad, limits, min_seed, min_mass_da, eluting_mz, is_sharp)
    if window.profile and found:
        main = max(found, key=lambda series: series.intensity)
        if sigma := noise_smoothing(window.profile, main, limits.carrier_da, broad.sigma):
            found, decoys = find_unresolved(at_scale(window, kept, sigma), limits, min_seed, min_mass_da)
    found = with_adduct_load(found, limits.carrier_da, limits.charges)
    is_wary = may_be_small and (not window.profile or limits.instrument.analyser == "quadrupole")

    def passes(series: Series) -> bool:
        return not (is_wary and _may_be_multimers(series)) and not _would_be_resolved(series, resolved.series)

    return list(filter(passes, found)), [decoy.log_odds for decoy in filter(passes, decoys) if decoy.ions]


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


def _probed(
    peaks: BroadPeaks,
    limits: Limits,
    least: float,
    min_mass_da: float,
    eluting_mz: Floats | None,
    is_sharp: bool,
) -> tuple[list[Series], list[Series]]:
    """If the tallest peaks belong to no series, the hundreds below them are not tried."""
    if (is_sharp or eluting_mz is not None) and (peaks.height >= least).sum() > 2 * PROBED_PEAKS:
        is_probe = np.zeros(len(peaks.mz), bool)
        is_probe[tallest(peaks.height, PROBED_PEAKS)] = True
        if eluting_mz is not None and not is_sharp:  # a protein may lie under the solvent's ions
            is_probe[nearest(peaks.mz, eluting_mz)] = True
        found, decoys = find_unresolved(peaks, limits, np.where(is_probe, least, np.inf), min_mass_da)
        if not found:
            return [], [] if is_sharp else decoys
    return find_unresolved(peaks, limits, least, min_mass_da)
