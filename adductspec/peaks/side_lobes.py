"""Find the side lobes with which a Fourier transform flanks each tall peak.

Lobes mirror each other about their peak, which isobars and isotopic fine structure do not. So the mirrored
neighbours of the tallest peaks show whether a channel has lobes, how high they are and how far they reach.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from adductspec.arrays import tallest
from adductspec.model import Channel, Features, Flags, Floats, Heights, Window
from adductspec.peaks.centroid_sums import N_PROBE_PEAKS, RIVAL_SHARE

MAX_LOBE_PPM = 150.0  # a few widths of the broadest Fourier peaks, and short of a small ion's next isotope
MIRROR_SLACK = 0.25  # of their distance, by which two lobes may differ: weak peaks lie imprecisely
MARGIN = 2.0  # by which lobes differ in height and reach, from side to side and along the m/z axis


class SideLobes(NamedTuple):
    """A lobe's share of its peak falls as one over its distance, so their product is one number."""

    share_ppm: float
    reach_ppm: float


def measure_side_lobes(mz: Floats, height: Heights) -> SideLobes | None:
    """From the centroids of one spectrum, or of several one after another. None if they have no lobes."""
    probes = tallest(height, N_PROBE_PEAKS)
    top = height[probes].astype(np.float64)
    share_ppm, reach_ppm = np.zeros((2, len(probes)))
    live, rank = np.arange(len(probes)), 1
    while len(live := live[(probes[live] >= rank) & (probes[live] + rank < len(mz))]):
        sides = probes[live] + np.array([[-rank], [rank]], np.int64)
        away_ppm = (mz[sides] / mz[probes[live]] - 1) * [[-1e6], [1e6]]
        share, mean_ppm = height[sides] / top[live], away_ppm.mean(axis=0)
        is_pair = (np.ptp(away_ppm, axis=0) < MIRROR_SLACK * mean_ppm) & (mean_ppm < MAX_LOBE_PPM)
        is_pair &= share.max(axis=0) < np.minimum(MARGIN * share.min(axis=0), RIVAL_SHARE)
        # Halfway between the tall isotopes of a large ion lie those of its dimer.
        beyond = np.clip(2 * sides - probes[live], 0, len(mz) - 1)
        is_halfway = np.abs(mz[beyond] + mz[probes[live]] - 2 * mz[sides]) < RIVAL_SHARE * np.abs(
            mz[sides] - mz[beyond]
        )
        is_pair &= ~(is_halfway & (height[beyond] > MARGIN * RIVAL_SHARE * top[live])).any(axis=0)
        live, rank = live[is_pair], rank + 1
        share_ppm[live] = np.maximum(share_ppm[live], (share.mean(axis=0) * mean_ppm)[is_pair])
        reach_ppm[live] = mean_ppm[is_pair]
    if not share_ppm.any():
        return None
    # The tallest peaks have the most say, as the lobes of the others may lie under a threshold.
    weight = (top / top.max()) ** 2
    usual = float(np.quantile(share_ppm, 0.5, weights=weight, method="inverted_cdf"))
    return SideLobes(usual, float(reach_ppm[share_ppm >= usual].max())) if usual else None


def is_side_lobe(mz: Floats, height: Floats, lobes: SideLobes, features: Features | None = None) -> Flags:
    """Whether a taller peak's lobes explain each peak. Of features, that one must peak while it elutes."""
    is_lobe, reach_ppm = np.zeros(len(mz), bool), min(MARGIN * lobes.reach_ppm, MAX_LOBE_PPM)
    for direction in (-1, 1):
        own, other = np.arange(len(mz)), np.arange(len(mz))
        while len(own):
            other = other + direction
            away_ppm = np.abs(mz[own] / mz.take(other, mode="clip") - 1) * 1e6
            is_near = (other >= 0) & (other < len(mz)) & (away_ppm <= reach_ppm)
            own, other, away_ppm = own[is_near], other[is_near], away_ppm[is_near]
            share = height[own] / height[other]
            is_under = (share < RIVAL_SHARE) & (share * away_ppm < MARGIN * lobes.share_ppm)
            if features:
                apex_s = features.apex_s[other]
                is_under &= (features.start_s[own] <= apex_s) & (apex_s <= features.end_s[own])
            is_lobe[own[is_under]] = True
    return is_lobe


def mark_side_lobes(channel: Channel) -> Channel:
    """Lobes are no features. In a window they stay peaks, with a signal-to-noise of 0."""
    source = channel.scans or max((w.peaks for w in channel.windows), key=lambda p: p.height.max(initial=0))
    if not (lobes := measure_side_lobes(source.mz, source.height)):
        return channel
    windows = tuple(_marked(window, lobes) for window in channel.windows)
    features, constant = (each and _without(each, lobes) for each in (channel.features, channel.constant))
    return replace(channel, windows=windows, features=features, constant=constant)


def _marked(window: Window, lobes: SideLobes) -> Window:
    peaks = window.peaks
    snr = np.where(is_side_lobe(peaks.mz, peaks.height, lobes), 0.0, peaks.snr)
    return replace(window, peaks=replace(peaks, snr=snr))


def _without(features: Features, lobes: SideLobes) -> Features:
    return features.only(~is_side_lobe(features.mz, features.height, lobes, features))
