"""Deconvolve one spectrum: resolved series first, unresolved ones in what they leave, then small ions."""

from dataclasses import dataclass, replace

import numpy as np

from adductspec.charge.duplicates import merge_duplicates
from adductspec.charge.limits import MAX_SMALL_CHARGE, MAX_SMALL_MASS_DA, Limits
from adductspec.charge.resolved.carriers import choose_carriers
from adductspec.charge.resolved.series import DEFAULT_ERROR_PPM, Resolved, find_resolved
from adductspec.charge.small.envelopes import envelope_ions
from adductspec.charge.unresolved.broad_peaks import Humps, find_humps
from adductspec.charge.unresolved.series import find_unresolved
from adductspec.config import ChargeSettings
from adductspec.model import Flags, Floats, Ion, Peaks, Series, Window

MIN_UNEXPLAINED = 0.5  # of a peak, for it to be offered to the next search
# An unresolved envelope is wider than this, and sits less precisely than this: finer peaks that form
# an envelope at one or two charges are small ions, and coarser ones may be a protein's adduct ladder.
MAX_ISOTOPE_FWHM_MZ = 0.2
MAX_ISOTOPE_ERROR_PPM = 20.0
MAX_SINGLE_CHARGE_FWHM_MZ = 1.0
MIN_STICK_SEED_SHARE = 0.02  # of the base peak; sticks have no width to tell them from small ions
SHARP_RESOLVED_MASS_DA = 5000.0  # an analyser that places isotopes that precisely resolves them up to here
RESOLVED_MASS_MARGIN = 1.3  # a spectrum that resolves one mass would show isotopes up to this much higher
# A long clean series is real even so, unless it is light enough to be the resolved one with adducts.
LONG_SERIES_LOG_ODDS, LEFTOVER_MASS_MARGIN = 50.0, 1.05
MIN_WITNESS_SHARE = 0.5  # of the unresolved series' signal, for a resolved one to prove that
PROBED_HUMPS = 10  # where isotopes are sharp, what they leave is mostly noise
HUMP_REACH_FWHM = 1.5
STICK_REACH_MZ = 0.3
SHADOW_SHARE, SHADOW_REACH_MZ = 0.03, 1.0
# Where series explain all but this share of a spectrum or of its base peak, the rest is mostly their minor
# forms. A small ion there needs isotopes and the first of these shares of the base peak, or else the second.
MAX_SIDE_SHARE = 0.5
MIN_SIDE_HEIGHT, MIN_LONE_SIDE_HEIGHT = 0.002, 0.05
MIN_ISOTOPE_PER_DA = 2.5e-4  # first isotope over monoisotopic peak: half that of a peptide
MIN_LONE_SNR = 5.0  # an ion with no taller peak is noise, which also falls one isotope apart


@dataclass(frozen=True, slots=True)
class WindowIons:
    series: list[Series]
    small: list[Ion]
    error_ppm: float | None
    left: Floats  # the height of each peak that no series explains
    is_free: Flags  # for each peak, whether it is left to small ions


def _would_be_resolved(series: Series, resolved: list[Series]) -> bool:
    """Whether a resolved series shows that this one's isotopes could not be hidden: it is their leftovers."""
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
    """Sticks at M + H and 2M + H lie just where two charges of 2M would. Small ions are read both ways."""
    is_light = series.mass_da < MAX_SMALL_CHARGE * MAX_SMALL_MASS_DA
    return is_light and abs(series.ions[-1].charge) <= MAX_SMALL_CHARGE


def _is_only_noise(humps: Humps, limits: Limits, least: float) -> bool:
    """Whether the tallest humps belong to no series, so that the hundreds below them need not be tried."""
    heights = np.sort(humps.height[humps.height >= least])
    return len(heights) > 2 * PROBED_HUMPS and not find_unresolved(humps, limits, heights[-PROBED_HUMPS])


def _unresolved(window: Window, resolved: Resolved, limits: Limits, may_be_small: bool) -> list[Series]:
    peaks, is_sharp = window.peaks, (resolved.error_ppm or np.inf) < MAX_ISOTOPE_ERROR_PPM
    is_fine = peaks.fwhm_mz < MAX_ISOTOPE_FWHM_MZ if window.profile else np.full(len(peaks), is_sharp)
    taken = np.maximum(resolved.explained, is_fine * resolved.in_envelope)
    kept = (taken < MIN_UNEXPLAINED * peaks.height).astype(np.float64)
    if not kept.any():
        return []
    least = 0.0 if window.profile else MIN_STICK_SEED_SHARE * peaks.height.max()
    if (peaks.height * kept).sum() < least:
        return []
    if is_sharp and not window.profile:
        low_da, high_da = limits.masses_da
        limits = replace(limits, masses_da=(max(low_da, SHARP_RESOLVED_MASS_DA), high_da))
    humps = find_humps(window, kept)
    found = [] if is_sharp and _is_only_noise(humps, limits, least) else find_unresolved(humps, limits, least)
    if not window.profile and may_be_small:
        found = [series for series in found if not _may_be_multimers(series)]
    return [series for series in found if not _would_be_resolved(series, resolved.series)]


def _under_humps(mz: Floats, found: list[Series]) -> Flags:
    """Whether each peak lies under an ion of an unresolved series."""
    edges = np.zeros(len(mz) + 1)
    for series in found:
        centres = np.array([ion.mz for ion in series.ions])
        reach = HUMP_REACH_FWHM * series.width_da / series.mass_da * centres + STICK_REACH_MZ
        np.add.at(edges, np.searchsorted(mz, centres - reach), 1)
        np.add.at(edges, np.searchsorted(mz, centres + reach), -1)
    return np.cumsum(edges)[:-1] > 0


def _is_leftover(peaks: Peaks, left: Floats) -> Flags:
    """Whether each peak is slight beside a series' envelope: its side lobes, or its minor forms."""
    cell = (peaks.mz // SHADOW_REACH_MZ).astype(np.int64)
    cell -= cell[0] - 1
    shadow = np.zeros(cell[-1] + 2)
    np.maximum.at(shadow, cell, peaks.height - left)
    return left < SHADOW_SHARE * np.maximum.reduce([shadow[cell - 1], shadow[cell], shadow[cell + 1]])


def _is_convincing(ion: Ion, base_height: float) -> bool:
    """Whether a small ion is more than a chance spacing among the minor forms of large ones."""
    if (n_isotopes := ion.n_isotopes) < 2:
        return ion.intensity >= MIN_LONE_SIDE_HEIGHT * base_height
    first, *later = ion.peak_height.tolist()
    least_first = MIN_ISOTOPE_PER_DA * ion.mz * abs(ion.charge) * first
    rungs = 3 if least_first > 0.25 * first else 2  # a heavy ion must show more of itself
    is_shaped = n_isotopes >= rungs and max(later) >= least_first
    return is_shaped and ion.intensity >= MIN_SIDE_HEIGHT * base_height


def _small_ions(
    peaks: Peaks, left: Floats, limits: Limits, error_ppm: float, base_height: float
) -> list[Ion]:
    """`base_height` is that of the series beside which they must convince, or 0 if they stand alone."""
    free = np.flatnonzero(
        (left > MIN_UNEXPLAINED * peaks.height) & ~(peaks.fwhm_mz > MAX_SINGLE_CHARGE_FWHM_MZ)
    )
    rows = np.array([peaks.mz[free], left[free], np.zeros(len(free)), np.zeros(len(free))])
    is_noise = (peaks.snr < MIN_LONE_SNR) & ~np.isnan(peaks.fwhm_mz)
    may_stand_alone = (~is_noise & (left >= MIN_LONE_SIDE_HEIGHT * base_height))[free]
    monos, ions = envelope_ions(rows, limits, error_ppm, may_stand_alone, MIN_SIDE_HEIGHT * base_height)
    ions = [
        ion
        for ion, is_faint, noise in zip(
            ions, is_noise[free][monos], (left / peaks.snr)[free][monos], strict=True
        )
        if not is_faint or ion.peak_height.max() >= MIN_LONE_SNR * noise
    ]
    return [ion for ion in ions if _is_convincing(ion, base_height)] if base_height else ions


def deconvolve_window(
    window: Window, polarity: int, settings: ChargeSettings, is_traced: bool = False
) -> WindowIons:
    """Where features give the small ions, `is_traced`, they are sought only to vet those beside a series."""
    peaks, limits = window.peaks, Limits.of(settings, polarity)
    if not len(peaks):
        return WindowIons([], [], None, np.empty(0), np.empty(0, bool))
    resolved = Resolved([], np.zeros(len(peaks)), np.zeros(len(peaks)), settings.tolerance_ppm)
    if settings.mode != "unresolved":
        resolved = find_resolved(peaks, limits, settings.tolerance_ppm)
    may_be_small = settings.mode != "unresolved"
    unresolved = _unresolved(window, resolved, limits, may_be_small) if settings.mode != "resolved" else []
    left = (peaks.height - resolved.explained) * ~_under_humps(peaks.mz, unresolved)
    small, base = [], int(peaks.height.argmax())
    is_side = bool(min(left.sum() / peaks.height.sum(), left[base] / peaks.height[base]) < MAX_SIDE_SHARE)
    if may_be_small and (is_side or not is_traced):
        error_ppm = resolved.error_ppm or DEFAULT_ERROR_PPM
        free = left * ~_is_leftover(peaks, left)
        small = _small_ions(peaks, free, limits, error_ppm, float(peaks.height[base] * is_side))
    found = merge_duplicates(resolved.series)
    if settings.carrier == "auto" and polarity > 0:
        found = merge_duplicates(choose_carriers(found))
    found += merge_duplicates(unresolved)
    is_free = left > MIN_UNEXPLAINED * peaks.height
    if is_side:
        is_free = np.isin(peaks.mz, np.concatenate([np.empty(0), *(ion.peak_mz for ion in small)]))
    return WindowIons(found, small, resolved.error_ppm, left, is_free)
