"""Deconvolve every window of a sample, and join what lasts over several."""

from copy import deepcopy
from dataclasses import replace
from statistics import median

from adductspec.charge.fit import window_fit
from adductspec.charge.merging import merge_duplicates
from adductspec.charge.resolved import DEFAULT_ERROR_PPM
from adductspec.charge.timing import Chromatograms
from adductspec.charge.window import WindowIons, deconvolve_window
from adductspec.config import ChargeSettings
from adductspec.model import Channel, ChannelIons, Choice, Deconvolved, Picked, WindowFit


def _channel_ions(channel: Channel, windows: list[WindowIons]) -> ChannelIons:
    error_ppm = median([w.error_ppm for w in windows if w.error_ppm] or [DEFAULT_ERROR_PPM])
    chromatograms = Chromatograms(channel.scans) if channel.scans else None
    series, small = [], []
    for window, found in zip(channel.windows, windows, strict=True):
        if chromatograms and window.elution:
            series += [chromatograms.timed(s, error_ppm, window.elution) for s in found.series]
        else:
            series += found.series
        small += [replace(ion, elution=window.elution) if window.elution else ion for ion in found.small]
    if chromatograms:
        series = merge_duplicates(series)
    return ChannelIons(channel.name, channel.polarity, tuple(series), tuple(small), error_ppm)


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
        "tolerance_ppm": max((channel.error_ppm for channel in channels), default=None),
    }
    given = settings.model_dump(mode="json", exclude_defaults=True)
    return {
        f"charge.{key}": Choice(given[key], "user") if key in given else Choice(value, "data")
        for key, value in found.items()
    }


def deconvolve_run(picked: Picked, settings: ChargeSettings) -> Deconvolved:
    channels, total = [], 0.0
    fits: list[WindowFit] = []
    for channel in picked.channels:
        windows = [deconvolve_window(window, channel.polarity, settings) for window in channel.windows]
        for window, found in zip(channel.windows, windows, strict=True):
            fits.append(window_fit(channel, window, found.series, found.small))
            total += found.total_intensity
        channels.append(_channel_ions(channel, windows))
    notes = deepcopy(picked.notes)
    notes.choices.update(_choices(channels, settings))
    return Deconvolved(tuple(channels), tuple(fits), total, notes)
