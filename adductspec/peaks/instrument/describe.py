"""Describe the instrument of each channel: the user's word first, then the data, with the file as a prior."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from adductspec.config import MAX_CHARGE, PeakSettings
from adductspec.model import (
    POLARITY_NAMES,
    RESOLVED_FWHM,
    RESOLVED_SCATTERS,
    Analyser,
    Channel,
    Instrument,
    MzError,
    Picked,
    Window,
)
from adductspec.peaks.analysers import named_analyser
from adductspec.peaks.close_peaks import whole_tops
from adductspec.peaks.instrument import widths
from adductspec.peaks.instrument.scatter import coeluting_pairs, likeliest_scatter, spectrum_pairs
from adductspec.peaks.rounding import rounding_mz

UNIT_FWHM_MZ = 0.25  # no quadrupole or ion trap makes narrower peaks in a full scan
MAX_QUADRUPOLE_MZ = 3000.0
CLUE_LOG_ODDS = 5.0  # for or against unit resolution: each clue is wrong about once in 150 times
# The calibration error that is assumed, since a spectrum cannot show its own. See docs/methods/instrument.md.
CALIBRATION = {"ft": MzError(2.5), "tof": MzError(10.0), "quadrupole": MzError(mz=0.15)}
MALDI_CALIBRATION = MzError(30.0)  # of a flight tube whose ions start from an uneven plate


def describe_channels(picked: Picked, settings: PeakSettings, file_analyser: str | None = None) -> Picked:
    channels, given = [], _given(settings)
    for channel in picked.channels:
        named = given.get("analyser") or named_analyser(channel.name, file_analyser)
        instrument = _measure(channel, picked.notes.ion_source, named, given)
        if instrument.is_profile and (instrument.analyser == "quadrupole" or "fwhm_mz" in given):
            channel = replace(
                channel, windows=tuple(_with_whole_tops(w, instrument) for w in channel.windows)
            )
            instrument = _measure(channel, picked.notes.ion_source, named, given)
        channels.append(replace(channel, instrument=instrument))
    return Picked(tuple(channels), picked.notes)


def note_instruments(picked: Picked, settings: PeakSettings) -> None:
    """Put each description into the notes as plain data, to four figures."""
    picked.notes.instruments = [
        {
            "channel": channel.name,
            "polarity": POLARITY_NAMES[channel.polarity],
            **_rounded(asdict(channel.instrument)),
            "is_unit_resolution": channel.instrument.is_nominal,
            "max_resolved_charge": _max_resolved_charge(channel.instrument),
            "set_by_user": sorted(_given(settings)),
        }
        for channel in picked.channels
    ]


def _with_whole_tops(window: Window, instrument: Instrument) -> Window:
    """Maxima that lie closer than the instrument resolves are one peak."""
    growth = (window.peaks.mz / instrument.reference_mz) ** instrument.width_power
    return replace(window, peaks=whole_tops(window.peaks, RESOLVED_FWHM * instrument.fwhm_mz * growth))


def _given(settings: PeakSettings) -> dict[str, Any]:
    """The fields of `Instrument` that the user has set."""

    def error(ppm: float | None, mz: float | None) -> MzError | None:
        return MzError(ppm or 0.0, mz or 0.0) if ppm or mz else None

    values = {
        "analyser": settings.analyser if settings.analyser in CALIBRATION else None,
        "fwhm_mz": settings.peak_width_mz,
        "step_mz": settings.sampling_step_mz,
        "scatter": error(settings.scatter_ppm, settings.scatter_mz),
        "calibration": error(settings.calibration_error_ppm, settings.calibration_error_mz),
        "noise": settings.noise_level,
        "counting_noise": settings.counting_noise,
        "saturation": settings.saturation_level,
        "elution_fwhm_s": settings.elution_width_s,
    }
    return {name: value for name, value in values.items() if value is not None}


def _measure(channel: Channel, source: str, named: Analyser | None, given: dict[str, Any]) -> Instrument:
    """Each step uses those before it, so what the user gave takes their place at once."""
    window = max(channel.windows, key=lambda window: window.peaks.height.max(initial=0.0), default=None)
    instrument, power = _sampling(channel, window)
    instrument = replace(instrument, source=source, **given)
    if "scatter" not in given:
        odds = _nominal_log_odds(instrument, window, named, is_given="analyser" in given)
        instrument = replace(instrument, scatter=_scatter(channel, window, instrument, odds))
    analyser = given.get("analyser") or _analyser(instrument, named, power)
    calibration = given.get("calibration") or _calibration(instrument, analyser)
    return replace(instrument, analyser=analyser, calibration=calibration)


def _sampling(channel: Channel, window: Window | None) -> tuple[Instrument, float | None]:
    """The widths, steps and noise, and the power of m/z that the steps show. Picking measured the rest."""
    instrument = channel.instrument
    if window is None or not len(window.peaks):
        mz = channel.features.mz if channel.features else np.empty(0)
        reference_mz = max(float(np.median(mz)), 1.0) if len(mz) else instrument.reference_mz
        return replace(instrument, reference_mz=reference_mz, step_mz=rounding_mz(mz)), None
    peaks, probes = window.peaks, widths.tall_peaks(window.peaks)
    reference_mz = max(float(np.average(peaks.mz[probes], weights=peaks.height[probes])), 1.0)
    noises = window.profile.noise if window.profile else peaks.height[probes] / peaks.snr[probes]
    noise = float(np.median(noises)) / np.sqrt(window.n_scans)
    instrument = replace(instrument, reference_mz=round(reference_mz, 1), noise=float(noise))
    if window.profile is None or np.isnan(peaks.fwhm_mz).any():
        return replace(instrument, fwhm_mz=float(widths.neighbour_gaps_mz(peaks).min(initial=1.0))), None
    shown = widths.step_power(window.profile, peaks)
    power = instrument.width_power if shown is None else shown
    growth = (np.maximum(peaks.mz[probes], 1.0) / reference_mz) ** power
    step_mz = float(np.median(widths.step_at(window.profile, peaks.mz[probes]) / growth))
    fwhm_mz = widths.narrow_fwhm_mz(peaks, reference_mz, power)
    instrument = replace(instrument, counting_noise=widths.counting_noise(window.profile, fwhm_mz / step_mz))
    return replace(instrument, is_profile=True, width_power=power, step_mz=step_mz, fwhm_mz=fwhm_mz), shown


def _nominal_log_odds(
    instrument: Instrument, window: Window | None, named: Analyser | None, is_given: bool
) -> float:
    """What speaks for unit resolution, before the isotopes are looked at."""
    if is_given:
        return np.inf if named == "quadrupole" else -np.inf
    if instrument.is_profile:
        if instrument.fwhm_mz < UNIT_FWHM_MZ:
            return -np.inf
        return -CLUE_LOG_ODDS if instrument.width_power else np.inf  # wide peaks may be unresolved envelopes
    if instrument.step_mz > 0.01:
        return np.inf
    clues = 1 if instrument.step_mz == 0.01 else -0.5  # many quadrupoles give many decimals too
    if named:
        clues += 1 if named == "quadrupole" else -1
    n_close = np.count_nonzero(widths.neighbour_gaps_mz(window.peaks) < UNIT_FWHM_MZ) if window else 0
    if (
        instrument.is_nominal and instrument.elution_fwhm_s
    ):  # a run's scans scatter so, though their sums do not
        return np.inf
    return CLUE_LOG_ODDS * (clues + 2 * instrument.is_nominal - int(n_close))


def _scatter(
    channel: Channel, window: Window | None, instrument: Instrument, nominal_log_odds: float
) -> MzError:
    if features := channel.features:
        mz, pairs = features.mz, coeluting_pairs(features)
    else:
        mz, height = (window.peaks.mz, window.peaks.height) if window else np.empty((2, 0))
        pairs = spectrum_pairs(mz, height)
    usual_ppm = instrument.scatter.ppm or Instrument().scatter.ppm  # in a run, from the scatter between scans
    return likeliest_scatter(
        mz, pairs, 0.0 if instrument.is_profile else instrument.step_mz, usual_ppm, nominal_log_odds
    )


def _analyser(instrument: Instrument, named: Analyser | None, power: float | None) -> Analyser:
    """Converters name the first analyser of a hybrid, so the data may overrule the file."""
    if named in ("ft", "tof") and (instrument.is_profile or not instrument.is_nominal):
        return named
    if power:
        return "tof" if power <= 1 else "ft"
    return (
        "quadrupole" if instrument.is_nominal and instrument.reference_mz < MAX_QUADRUPOLE_MZ else "unknown"
    )


def _calibration(instrument: Instrument, analyser: Analyser) -> MzError:
    if analyser == "unknown":  # an analyser that scatters more is also calibrated worse
        return MzError(max(CALIBRATION["ft"].ppm, instrument.scatter.ppm), instrument.scatter.mz)
    usual = MALDI_CALIBRATION if (analyser, instrument.source) == ("tof", "MALDI") else CALIBRATION[analyser]
    # Rounding to whole masses moves all peaks alike, by their mass defect.
    rounding_mz = 0.0 if instrument.is_profile else instrument.step_mz / np.sqrt(24)
    return replace(usual, mz=round(float(np.hypot(usual.mz, rounding_mz)), 4))


def _max_resolved_charge(instrument: Instrument) -> int:
    """The highest charge that isotopes could prove where the signal lies."""
    mz = np.array(instrument.reference_mz)
    finest_mz = max(instrument.finest_spacing_mz(mz), RESOLVED_SCATTERS * instrument.scatter.at(mz))
    finest_mz = max(finest_mz, RESOLVED_FWHM * instrument.fwhm_mz * instrument.is_profile)
    return int(min(1 / max(finest_mz, 1 / MAX_CHARGE), MAX_CHARGE))


def _rounded(values: dict[str, Any]) -> dict[str, Any]:
    return {
        key: _rounded(value)
        if isinstance(value, dict)
        else float(f"{value:.4g}")
        if isinstance(value, float)
        else value
        for key, value in values.items()
    }
