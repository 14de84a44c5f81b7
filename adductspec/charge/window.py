"""Deconvolve one spectrum: resolved series first, unresolved ones in what they leave, then small ions."""

from dataclasses import dataclass, field, replace

import numpy as np

from adductspec.charge.duplicates import merge_duplicates
from adductspec.charge.limits import MIN_UNEXPLAINED, Limits
from adductspec.charge.remainder import is_under_series, unresolved_in_remainder
from adductspec.charge.resolved.carriers import choose_carriers
from adductspec.charge.resolved.series import Resolved, find_resolved
from adductspec.charge.small.spectra import find_small_ions
from adductspec.charge.unresolved.peptides import find_peptides, with_monoisotopic_mass
from adductspec.config import ChargeSettings
from adductspec.model import Flags, Floats, Instrument, Ion, Peaks, Series, Window

# Charge series dominate a spectrum if they leave less than this share of it, or of its base peak. What they
# leave is then mostly their own minor forms.
MAX_SIDE_SHARE = 0.5


@dataclass(frozen=True, slots=True)
class WindowIons:
    series: list[Series]
    small: list[Ion]
    error_ppm: float | None
    left: Floats  # the height of each peak that no series explains
    is_free: Flags  # for each peak, whether it is left to small ions
    decoys: dict[bool, list[float]] = field(default_factory=dict)  # log odds, by whether they are resolved


def deconvolve_window(
    window: Window, polarity: int, settings: ChargeSettings, eluting_mz: Floats | None, instrument: Instrument
) -> WindowIons:
    """`eluting_mz` are the window's tallest features, in a run that has them.

    Features give the small ions there, so this only says which peaks they may take.
    """
    peaks, limits = window.peaks, Limits.of(settings, polarity, instrument)
    if not len(peaks):
        return WindowIons([], [], None, np.empty(0), np.empty(0, bool))
    seeks_isotopes = settings.mode != "unresolved"

    resolved = Resolved([], np.zeros(len(peaks)), np.zeros(len(peaks)), settings.tolerance_ppm)
    if seeks_isotopes:
        resolved = find_resolved(peaks, limits, settings.tolerance_ppm)

    unresolved: list[Series] = []
    decoys: list[float] = []
    if settings.mode != "resolved":
        unresolved, decoys = unresolved_in_remainder(window, resolved, limits, seeks_isotopes, eluting_mz)
    left = (peaks.height - resolved.explained) * ~is_under_series(peaks.mz, unresolved)

    if instrument.analyser == "quadrupole" and limits.instrument.is_nominal and settings.mode != "resolved":
        peptides, peptide_decoys, resolved = _peptides(window, resolved, left, limits)
        decoys += peptide_decoys
        left = left * ~is_under_series(peaks.mz, peptides)
        unresolved += [with_monoisotopic_mass(s, window, limits) if seeks_isotopes else s for s in peptides]

    small, series_dominate = [], _series_dominate(peaks, left)
    if seeks_isotopes and (series_dominate or eluting_mz is None):
        small = find_small_ions(peaks, left, limits, series_dominate)
    is_free = _is_peak_of(peaks, small) if series_dominate else left > MIN_UNEXPLAINED * peaks.height

    series = _with_carriers(merge_duplicates(resolved.series), polarity, settings)
    series += merge_duplicates(unresolved)
    return WindowIons(
        series, small, resolved.error_ppm, left, is_free, {True: resolved.decoys, False: decoys}
    )


def _peptides(
    window: Window, resolved: Resolved, left: Floats, limits: Limits
) -> tuple[list[Series], list[float], Resolved]:
    """A series of one resolved ion may be the lowest charge of a peptide, which then takes its place."""
    lone = [series for series in resolved.series if len(series.ions) == 1]
    is_offered = _is_peak_of(window.peaks, [series.ions[0] for series in lone])
    peptides, decoys = find_peptides(window, np.where(is_offered, window.peaks.height, left), limits)
    taken = {id(series) for series in lone if is_under_series(series.ions[0].peak_mz, peptides).any()}
    return (
        peptides,
        decoys,
        replace(resolved, series=[series for series in resolved.series if id(series) not in taken]),
    )


def _series_dominate(peaks: Peaks, left: Floats) -> bool:
    base = int(peaks.height.argmax())
    return bool(min(left.sum() / peaks.height.sum(), left[base] / peaks.height[base]) < MAX_SIDE_SHARE)


def _is_peak_of(peaks: Peaks, ions: list[Ion]) -> Flags:
    return np.isin(peaks.mz, np.concatenate([np.empty(0), *(ion.peak_mz for ion in ions)]))


def _with_carriers(series: list[Series], polarity: int, settings: ChargeSettings) -> list[Series]:
    return (
        merge_duplicates(choose_carriers(series)) if settings.carrier == "auto" and polarity > 0 else series
    )
