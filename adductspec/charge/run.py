"""Deconvolve every window of a sample, and join what lasts over several."""

from copy import deepcopy
from dataclasses import replace
from statistics import median

import numpy as np

from adductspec.arrays import nearest, tallest
from adductspec.charge.artefacts import with_saturation, without_side_lobes
from adductspec.charge.duplicates import absorb_features, merge_duplicates
from adductspec.charge.elution import chromatogram, timed
from adductspec.charge.fit.window import IonPeaks, kept_whole, window_fit
from adductspec.charge.limits import Limits
from adductspec.charge.maldi import desorbed_window
from adductspec.charge.remainder import PROBED_PEAKS
from adductspec.charge.small.features import apex_scatter_s, feature_ions
from adductspec.charge.small.fragments import fragment_ions, is_fragmented
from adductspec.charge.tallest import tallest_peaks_mz
from adductspec.charge.unresolved.series import MIN_SEED_MZ
from adductspec.charge.window import WindowIons, deconvolve_window
from adductspec.chem.sources import EI, SOURCES, Source
from adductspec.config import ChargeSettings
from adductspec.fdr import q_values
from adductspec.model import (
    Channel,
    ChannelIons,
    Choice,
    Deconvolved,
    Features,
    Flags,
    Floats,
    Picked,
    Series,
    Window,
    WindowFit,
)
from adductspec.runtime.threads import mapped


def deconvolve_run(picked: Picked, settings: ChargeSettings) -> Deconvolved:
    source, given = SOURCES[picked.notes.ion_source], settings
    if source.max_charge and not settings.charge_range:
        settings = settings.model_copy(update={"charge_range": (1, source.max_charge)})
    channels, fits, total = [], [], 0.0
    for channel, lobes_height in map(without_side_lobes, picked.channels):
        if is_fragmented(channel, source, settings):
            ions, own_fits, intensity = fragment_ions(channel, settings)
        else:
            ions, own_fits, intensity = _intact_ions(channel, source, settings)
        ions = with_saturation(ions, channel)
        # An EI molecule lists only the fragments whose loss has a name, so the others are not missed.
        channels.append(ions if source is EI else replace(ions, tallest_mz=tallest_peaks_mz(channel)))
        fits += own_fits
        total += intensity + lobes_height
    notes = deepcopy(picked.notes)
    notes.choices.update(_choices(channels, given))
    chromatograms = tuple(chromatogram(c, c.scans) for c in picked.channels if c.scans)
    return Deconvolved(tuple(channels), tuple(fits), total, notes, chromatograms, picked.uv)


def _intact_ions(
    channel: Channel, source: Source, settings: ChargeSettings
) -> tuple[ChannelIons, list[WindowFit], float]:
    """A channel's ions, the fit of each of its windows, and its intensity, explained or not."""
    is_traced = channel.features is not None
    deconvolve = desorbed_window if source.matrices else deconvolve_window

    def read(window: Window) -> WindowIons:
        eluting_mz = _tallest_eluting_mz(channel.features, window) if channel.features is not None else None
        return deconvolve(window, channel.polarity, settings, eluting_mz, channel.instrument)

    windows = list(mapped(read, channel.windows))
    ions = _channel_ions(channel, windows, settings)

    fits, traced = [], IonPeaks.of(ions.small) if is_traced else None
    is_whole = kept_whole(channel.windows, [found.series for found in windows])
    for window, found, whole in zip(channel.windows, windows, is_whole, strict=True):
        small = traced.in_window(window, found.left, ions.error_ppm) if traced else IonPeaks.of(found.small)
        fits.append(window_fit(channel, window, found.series, small, whole))
    left = max(
        sum(float(w.left.sum()) for w in windows), sum(ion.intensity for ion in (*ions.small, *ions.constant))
    )
    return ions, fits, left + sum(series.intensity for series in ions.series)


def _tallest_eluting_mz(features: Features, window: Window) -> Floats:
    is_here = features.mz >= MIN_SEED_MZ
    if span := window.elution:
        is_here &= (span.start_s <= features.apex_s) & (features.apex_s <= span.end_s)
    return features.mz[is_here][tallest(features.height[is_here], PROBED_PEAKS)]


def _free_features(channel: Channel, features: Features, windows: list[WindowIons]) -> Flags:
    """The features whose peak, in the sum of their window, is left to small ions."""
    is_free, apex_s = np.ones(len(features.mz), bool), features.apex_s
    if channel.scans:  # an apex may lie between the last scan of one window and the first of the next
        apex_s = channel.scans.rt_s[nearest(channel.scans.rt_s, apex_s)]
    for window, found in zip(channel.windows, windows, strict=True):
        if window.elution and found.series:
            inside = (window.elution.start_s <= apex_s) & (apex_s <= window.elution.end_s)
            is_free[inside] &= found.is_free[nearest(window.peaks.mz, features.mz[inside])]
    return is_free


def _channel_ions(channel: Channel, windows: list[WindowIons], settings: ChargeSettings) -> ChannelIons:
    limits = Limits.of(settings, channel.polarity, channel.instrument)
    instrument, error_s = limits.instrument, 0.0
    error_ppm = median([w.error_ppm for w in windows if w.error_ppm] or [instrument.scatter_ppm])
    series, small = [s for found in windows for s in found.series], []
    if channel.scans and series:
        series = merge_duplicates(
            [
                timed(s, channel.scans, error_ppm, window.elution) if window.elution else s
                for window, found in zip(channel.windows, windows, strict=True)
                for s in found.series
            ]
        )
    if channel.features and settings.mode != "unresolved":
        error_ppm, error_s = instrument.scatter_ppm, apex_scatter_s(channel.features, instrument.scatter)
        small = feature_ions(
            channel.features, _free_features(channel, channel.features, windows), limits, error_s
        )
    else:
        for window, found in zip(channel.windows, windows, strict=True):
            small += [replace(ion, elution=window.elution) if window.elution else ion for ion in found.small]
    series = _with_q_values(series, windows)
    if error_s:
        series, small = absorb_features(series, small, instrument.scatter)
    ions = ChannelIons(
        channel.name, channel.polarity, tuple(series), tuple(small), error_ppm, error_s, instrument
    )
    if not (channel.constant and ions.is_traced):
        return ions
    is_free = _free_features(channel, channel.constant, windows)
    return replace(ions, constant=tuple(feature_ions(channel.constant, is_free, limits, error_s)))


def _with_q_values(series: list[Series], windows: list[WindowIons]) -> list[Series]:
    """Resolved and unresolved series each face the decoys of their own search, in all windows together."""
    log_odds, q = np.array([s.log_odds for s in series]), np.zeros(len(series))
    for is_resolved in (True, False):
        is_own = np.array([s.ions[0].is_resolved == is_resolved for s in series], bool)
        if not is_resolved:  # a lone broad peak claims no more than that it is there
            is_own &= np.array([len(s.ions) > 1 for s in series], bool)
        decoys = np.array([decoy for found in windows for decoy in found.decoys.get(is_resolved, ())])
        q[is_own] = q_values(log_odds[is_own], [[decoys]])
    return [replace(s, q_value=value) for s, value in zip(series, q.tolist(), strict=True)]


def _choices(channels: list[ChannelIons], settings: ChargeSettings) -> dict[str, Choice]:
    """Each setting as the user gave it, or else as the data turned out."""
    series = [s for channel in channels for s in channel.series]
    ions = [ion for s in series for ion in s.ions] + [ion for channel in channels for ion in channel.small]
    charges, masses_da = [abs(ion.charge) for ion in ions], [round(s.mass_da, 2) for s in series]
    found = {
        "mode": sorted({"resolved" if ion.is_resolved else "unresolved" for ion in ions}),
        "mass_range_da": [min(masses_da), max(masses_da)] if masses_da else None,
        "charge_range": [min(charges), max(charges)] if charges else None,
        "carrier": sorted({s.carrier for s in series}),
        "isotope_model": sorted({s.isotope_model for s in series} - {""}),
        "labels": None,
        "tolerance_ppm": max((channel.error_ppm for channel in channels), default=None),
    }
    given = settings.model_dump(mode="json", exclude_defaults=True)
    return {
        f"charge.{key}": Choice(given[key], "user") if key in given else Choice(value, "data")
        for key, value in found.items()
    }
