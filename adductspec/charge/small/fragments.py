"""The ions of a channel whose spectra are crowded with singly charged fragments, as those of EI are.

No charge series is sought. In a run, the features that elute together are one spectrum, and its ions all
carry the elution of its tallest feature.
"""

from dataclasses import replace

import numpy as np

from adductspec.arrays import tallest
from adductspec.charge.fit.window import IonPeaks, window_fit
from adductspec.charge.small.halogens import halogen_envelopes
from adductspec.charge.small.spectra import is_noise
from adductspec.chem.sources import EI, Source
from adductspec.config import ChargeSettings
from adductspec.model import Channel, ChannelIons, Elution, Features, Floats, Ints, Ion, Window, WindowFit
from adductspec.peaks.tolerances import ELUTION_FWHM_SHARE

# Fragments of one compound peak together: within this share of its width at half height, or one scan.
APEX_REACH_FWHM = 0.35
TABLE_REACH_S = 1.0  # where a feature table gives no bounds
SCAN_SLACK = 1.2  # scans are not quite evenly spaced


def _reach_s(features: Features, i: int, scan_s: float) -> float:
    fwhm_s = ELUTION_FWHM_SHARE * (features.end_s[i] - features.start_s[i])
    if traces := features.traces:
        profile = traces.height[traces.start[i] :][: traces.length[i]]
        fwhm_s = scan_s * (profile >= profile.max() / 2).sum()
    return TABLE_REACH_S if np.isnan(fwhm_s) else max(APEX_REACH_FWHM * fwhm_s, SCAN_SLACK * scan_s)


def coeluting_groups(features: Features, scan_s: float) -> list[tuple[Elution, Ints]]:
    """Each of the tallest features in turn gathers those not yet taken whose apex is near its own."""
    by_time = np.argsort(features.apex_s, kind="stable")
    times_s, is_free, groups = features.apex_s[by_time], np.ones(len(by_time), bool), []
    for i in tallest(features.height).tolist():
        if is_free[i]:
            apex_s, reach_s = float(features.apex_s[i]), _reach_s(features, i, scan_s)
            first, stop = (
                np.searchsorted(times_s, apex_s - reach_s),
                times_s.searchsorted(apex_s + reach_s, "right"),
            )
            members = np.sort(by_time[first:stop][is_free[by_time[first:stop]]])
            is_free[members] = False
            groups.append((Elution(apex_s, float(features.start_s[i]), float(features.end_s[i])), members))
    return groups


def _signal(window: Window) -> tuple[Floats, Floats]:
    peaks = window.peaks
    is_signal = ~is_noise(peaks)
    return peaks.mz[is_signal], peaks.height[is_signal]


def _spectra(channel: Channel) -> list[tuple[Elution | None, Floats, Floats]]:
    if not (features := channel.features):
        return [(w.elution, *signal) for w in channel.windows if len((signal := _signal(w))[0])]
    scan_s = float(np.median(np.diff(channel.scans.rt_s))) if channel.scans else 0.0
    return [(when, features.mz[k], features.height[k]) for when, k in coeluting_groups(features, scan_s)]


def is_fragmented(channel: Channel, source: Source, settings: ChargeSettings) -> bool:
    """Whether it is read here: all EI is, and the other gas-phase sources at unit resolution."""
    return source is EI or (
        source.max_charge == 1 and channel.instrument.with_scatter_ppm(settings.tolerance_ppm).is_nominal
    )


def fragment_ions(channel: Channel, settings: ChargeSettings) -> tuple[ChannelIons, list[WindowFit], float]:
    """A channel's ions, the fit of each of its windows, and its intensity, explained or not."""
    instrument = channel.instrument.with_scatter_ppm(settings.tolerance_ppm)
    error_ppm = instrument.scatter_ppm
    ions: list[Ion] = [
        replace(ion, elution=elution)
        for elution, mz, height in _spectra(channel)
        for ion in halogen_envelopes(mz, height, channel.polarity, instrument)
    ]
    traced = IonPeaks.of(ions)
    fits = [
        window_fit(channel, w, [], traced.in_window(w, w.peaks.height, error_ppm))
        if channel.features
        else window_fit(channel, w, [], IonPeaks.of([ion for ion in ions if ion.elution == w.elution]))
        for w in channel.windows
    ]
    total = max(sum(float(w.peaks.height.sum()) for w in channel.windows), sum(i.intensity for i in ions))
    return (
        ChannelIons(channel.name, channel.polarity, (), tuple(ions), error_ppm, 0.0, instrument),
        fits,
        total,
    )
