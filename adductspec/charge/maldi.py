"""Spectra of MALDI and FAB, where a broad peak needs no charge series: it is singly charged."""

import math
from dataclasses import replace

import numpy as np

from adductspec.arrays import nearest, tallest
from adductspec.charge.limits import MAX_SINGLE_CHARGE_FWHM_MZ, Limits
from adductspec.charge.remainder import BROAD_REACH_FWHM
from adductspec.charge.unresolved.broad_peaks import BroadPeaks, find_broad_peaks
from adductspec.charge.window import WindowIons, deconvolve_window
from adductspec.chem.sources import least_envelope_fwhm_da
from adductspec.config import ChargeSettings
from adductspec.model import Flags, Floats, Instrument, Ion, Peaks, Series, Window
from adductspec.peaks.source_signs import MIN_SHARE, SAME_ION_FWHM

MIN_SNR = 10.0
PRECISION_FWHM = 0.05
MAX_DIMER_SHARE = 0.3  # a peak at twice the m/z is a dimer if lower than this, and else the single charge
# That the charge is right. These are assumed, for want of measured spectra with known answers.
LONE_PROBABILITY, SERIES_PROBABILITY = 0.85, 0.95
DECOY_RATIOS = np.linspace(1.6, 2.4, 16)  # of two charges; none is 2
REAL_LOG_ODDS = 10.0  # a peak of MIN_SNR is no noise


def _is_broad(window: Window, broad: BroadPeaks, max_charge: int) -> Flags:
    """Smoothing merges resolved isotopes too, so the tallest picked peak under one must itself be broad.

    A hump that is narrower than the isotopes of any charge sought is no ion, but a tail or noise.
    """
    peaks, is_broad = window.peaks, np.zeros(len(broad.mz), bool)
    is_wide = broad.fwhm_mz >= least_envelope_fwhm_da(broad.mz * max_charge) / max_charge
    for k in np.flatnonzero(is_wide & (broad.height > MIN_SNR * broad.noise)).tolist():
        under = np.abs(peaks.mz - broad.mz[k]) <= broad.fwhm_mz[k]
        is_broad[k] = (
            peaks.fwhm_mz[(peaks.height * under).argmax()] > MAX_SINGLE_CHARGE_FWHM_MZ and under.any()
        )
    return is_broad & (broad.height >= MIN_SHARE * broad.height[is_broad].max(initial=0.0))


def _is_sharp(peaks: Peaks, broad_mz: Floats, reach_mz: Floats) -> Flags:
    """The peaks that may be isotopes. A hump says nothing of the resolution: it may be a metastable ion."""
    is_under = (np.abs(peaks.mz[:, None] - broad_mz) <= reach_mz).any(axis=1)
    return ~is_under & ((peaks.mz < broad_mz.min()) | (peaks.fwhm_mz <= MAX_SINGLE_CHARGE_FWHM_MZ))


def _series(broad: BroadPeaks, is_free: Flags, seed: int, limits: Limits, trust: float) -> Series:
    """The seed with its other charges, which it takes from `is_free`, as it does its dimer.

    `trust` is the probability that a second charge is no chance.
    """

    def peak_of(mass_da: float, z: int) -> int | None:
        mz = mass_da / z + limits.carrier_da
        k = int(nearest(broad.mz, np.array([mz]))[0])
        return k if is_free[k] and abs(broad.mz[k] - mz) <= SAME_ION_FWHM * broad.fwhm_mz[k] else None

    mass_da, single = float(broad.mz[seed]) - limits.carrier_da, seed
    if (above := peak_of(2 * mass_da, 1)) is not None:
        if broad.height[above] < MAX_DIMER_SHARE * broad.height[seed]:
            is_free[above] = False
        elif limits.charges[1] > 1:
            mass_da, single = float(broad.mz[above]) - limits.carrier_da, above
    found = {z: k for z in range(1, limits.charges[1] + 1) if (k := peak_of(mass_da, z)) is not None}
    is_free[[seed, *found.values()]] = False
    ions = tuple(
        Ion(float(broad.mz[k]), z * limits.polarity, float(broad.height[k]), broad.mz[[k]], broad.height[[k]])
        for z, k in found.items()
    )
    width_da, sure = (
        float(broad.fwhm_mz[single]),
        LONE_PROBABILITY + (SERIES_PROBABILITY - LONE_PROBABILITY) * trust * (len(ions) > 1),
    )
    readings = ((mass_da, sure), (2 * mass_da if single == seed else mass_da / 2, 1 - sure))
    ions = tuple(replace(ion, is_resolved=False) for ion in ions)
    return Series(
        mass_da,
        "average",
        mass_da,
        PRECISION_FWHM * width_da,
        ions,
        REAL_LOG_ODDS,
        readings,
        width_da,
        limits.carrier,
    )


def _pair_counts(mz: Floats, fwhm_mz: Floats, carrier_da: float) -> tuple[int, float]:
    """How many peaks have a partner at two charges, and how many would by chance."""
    wanted_mz = (mz - carrier_da) / np.append(2.0, DECOY_RATIOS)[:, None] + carrier_da
    near = nearest(mz, wanted_mz)
    counts = (np.abs(mz[near] - wanted_mz) <= SAME_ION_FWHM * fwhm_mz[near]).sum(axis=1)
    return int(counts[0]), float(counts[1:].mean())


def desorbed_window(
    window: Window, polarity: int, settings: ChargeSettings, eluting_mz: Floats | None, instrument: Instrument
) -> WindowIons:
    """Broad peaks first. Isotopes are then sought under the first of them, and in the sharp peaks between."""
    peaks, limits = window.peaks, Limits.of(settings, polarity, instrument)
    if not window.profile or not len(peaks) or settings.mode == "resolved" or limits.charges[0] > 1:
        return deconvolve_window(window, polarity, settings, eluting_mz, instrument)
    broad = find_broad_peaks(window, np.ones(len(peaks)))
    is_free = _is_broad(window, broad, limits.charges[1])
    if not is_free.any():
        return deconvolve_window(window, polarity, settings, eluting_mz, instrument)
    is_sharp = _is_sharp(peaks, broad.mz[is_free], BROAD_REACH_FWHM * broad.fwhm_mz[is_free])
    n_pairs, n_chance = _pair_counts(broad.mz[is_free], broad.fwhm_mz[is_free], limits.carrier_da)
    trust = max(1 - (n_chance + 2 * math.sqrt(n_chance)) / max(n_pairs, 1), 0.0)
    found = [_series(broad, is_free, k, limits, trust) for k in tallest(broad.height).tolist() if is_free[k]]
    sharp = Peaks(
        *(each[is_sharp] for each in (peaks.mz, peaks.height, peaks.fwhm_mz, peaks.area, peaks.snr))
    )
    if settings.mode == "unresolved":
        rest = WindowIons([], [], None, sharp.height, np.zeros(len(sharp), bool))
    else:
        resolved = settings.model_copy(update={"mode": "resolved"})
        rest = deconvolve_window(replace(window, peaks=sharp), polarity, resolved, eluting_mz, instrument)
    left = peaks.height.copy()
    for ion in (ion for series in found for ion in series.ions):
        left[
            np.abs(peaks.mz - ion.mz) <= BROAD_REACH_FWHM * broad.fwhm_mz[nearest(broad.mz, ion.peak_mz)]
        ] = 0.0
    is_left_free = np.zeros(len(peaks), bool)
    left[is_sharp], is_left_free[is_sharp] = rest.left, rest.is_free
    return WindowIons(
        found + rest.series,
        rest.small,
        rest.error_ppm,
        left,
        is_left_free,
        rest.decoys | {False: [REAL_LOG_ODDS] * round(n_chance)},
    )
