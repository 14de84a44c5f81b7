"""Charge series whose isotopes are resolved.

The position error is measured on the tallest envelopes, all envelopes are found, and then each series is
refitted against the others to place its monoisotopic peak.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cache
from statistics import fmean, median

import numpy as np

from adductspec.arrays import sums_by, tallest
from adductspec.charge.detection import detection_limit
from adductspec.charge.limits import CERTAIN_LOG_ODDS, Limits
from adductspec.charge.resolved import envelopes, monoisotopic
from adductspec.charge.resolved.compositions import compositions
from adductspec.charge.resolved.envelopes import Centroids, Envelopes, Patterns
from adductspec.charge.resolved.selection import select
from adductspec.chem.labels import DEPLETED, Labels
from adductspec.model import RESOLVED_FWHM, Floats, Instrument, Ints, Ion, Peaks, Series
from adductspec.peaks.close_peaks import close_groups

# Position errors that are tried, from a Fourier-transform analyser's to an ion trap's.
ERRORS_PPM = (1.0, 2.0, 4.0, 8.0, 16.0, 40.0, 100.0)
MAX_FINE_STRUCTURE_PPM = 4.0  # a position error up to this widens what counts as one isotope
TRIAL_SEEDS, TRIAL_SERIES = 40, 6
MIN_ERROR_FWHM = 0.04  # neighbours and noise shift a centroid by at least this share of its width
MERGE_SIGMAS = 2.5
MAX_FLOOR_SNR = 6.0  # a profile shows every peak that is this far above its noise
MAX_SEEDS = 4000  # beyond these, peaks are too weak to be the top of an envelope that matters
MIN_DEPLETED_CHARGES = 3  # with so few isotopes, only a charge series tells a large ion from a small one
MIN_READING_PROBABILITY = 1e-6


@dataclass(frozen=True, slots=True)
class Resolved:
    series: list[Series]
    explained: Floats  # height of each input peak that the series account for
    in_envelope: Floats  # the same, counting the envelopes of small ions too
    error_ppm: float | None  # None if there were no isotopes to measure it by
    decoys: list[float] = field(default_factory=list)  # the log odds of those that won their seed


def find_resolved(peaks: Peaks, limits: Limits, error_ppm: float | None = None) -> Resolved:
    """The series of large ions. `error_ppm` is measured unless it is given."""
    if len(peaks) < 2:
        return Resolved([], np.zeros(len(peaks)), np.zeros(len(peaks)), error_ppm)
    as_picked = _as_picked(peaks, limits.instrument)
    limits, error_ppm = _likeliest(as_picked, limits, error_ppm)
    centroids, merged_into = _without_fine_structure(as_picked, error_ppm or limits.instrument.scatter.ppm)
    seeds = tallest(centroids.height, MAX_SEEDS)

    found = _search(
        centroids, seeds, limits, len(centroids.mz), envelopes.MIN_SERIES_SCORE + CERTAIN_LOG_ODDS
    )
    _, known = compositions(limits.isotope_model, limits.polarity, limits.labels)
    large, small, decoys = select(centroids, found, known, bool(limits.labels))
    placements, claimed = monoisotopic.fit_together(centroids, large, small, known)
    series, explained = [], np.zeros(len(claimed))
    for each, placement in zip(large, placements, strict=True):
        measured = monoisotopic.measure(centroids, claimed, explained, each, placement.above_da)
        if len(measured.charge):  # or else other series have taken all its peaks
            series.append(_series(centroids, each, placement, measured, limits))

    if error_ppm:  # in a profile, the peak width may have set a larger one
        errors = centroids.error_mz / np.maximum(centroids.mz, 1.0)  # a file may hold a point at m/z 0
        error_ppm = round(median(errors[seeds[:TRIAL_SEEDS]].tolist()) * 1e6, 1)
    share = peaks.height / centroids.height[merged_into]
    return Resolved(series, explained[merged_into] * share, claimed[merged_into] * share, error_ppm, decoys)


def _as_picked(peaks: Peaks, instrument: Instrument) -> Centroids:
    """The peaks with their detection limits, and the part of their position error that is not in ppm."""
    fwhm_mz, floor = np.nan_to_num(peaks.fwhm_mz), detection_limit(peaks.height)
    # Where nearly every peak is signal, the lowest overstate the limit, and the profile's noise tells it.
    floor = np.where(fwhm_mz > 0, np.fmin(floor, MAX_FLOOR_SNR * peaks.height / peaks.snr), floor)
    mz, height = np.array([peaks.mz, peaks.height], np.float64)
    finest_mz = np.maximum(RESOLVED_FWHM * fwhm_mz, instrument.finest_spacing_mz(mz))
    return Centroids(
        mz, height, np.full(len(mz), instrument.scatter.mz / math.sqrt(2)), floor, fwhm_mz, finest_mz
    )


def _with_error(peaks: Centroids, error_ppm: float) -> Centroids:
    least_mz = np.where(peaks.fwhm_mz > 0, MIN_ERROR_FWHM * peaks.fwhm_mz, peaks.error_mz)
    return peaks._replace(error_mz=np.maximum(peaks.mz * error_ppm * 1e-6, least_mz))


@cache
def _patterns(isotope_model: str, polarity: int, labels: Labels) -> Patterns:
    """The likeliest composition's pattern at every mass."""
    _, known = compositions(isotope_model, polarity, labels)
    rows = int(math.log(envelopes.MAX_MASS_DA / envelopes.TABLE_START_DA) / envelopes.TABLE_STEP) + 1
    middle = 2 * envelopes.MAX_HALF_ENVELOPE
    table, (sigma, step_da, beside_top) = np.zeros((rows, 2 * middle + 1)), np.zeros((3, rows))
    for row in range(rows):
        mass_da = envelopes.TABLE_START_DA * math.exp(row * envelopes.TABLE_STEP)
        applies = (known.low_da <= mass_da) & (mass_da <= known.high_da)
        best = int(np.where(applies, known.log_prior - known.fading_per_da * mass_da, -np.inf).argmax())
        heights, above_da = monoisotopic.pattern(known, best, mass_da)
        top, isotope = int(heights.argmax()), np.arange(len(heights))
        table[row] = np.pad(heights, (middle, middle + 1))[top : top + 2 * middle + 1]
        variance = np.average((isotope - np.average(isotope, weights=heights)) ** 2, weights=heights)
        sigma[row], step_da[row] = math.sqrt(variance), above_da[top + 1] - above_da[top]
        beside_top[row] = heights[[top - 1, top + 1]].max()
    reach = np.minimum((4 * sigma).astype(np.int64) + 3, envelopes.MAX_HALF_ENVELOPE)
    return Patterns(table, sigma, step_da, beside_top, reach)


def _search(peaks: Centroids, seeds: Ints, limits: Limits, most: int, decoy_reach: float) -> list[Envelopes]:
    overloaded = peaks._replace(error_mz=np.maximum(peaks.error_mz, envelopes.OVERLOADED_ERROR * peaks.mz))
    patterns = _patterns(limits.isotope_model, limits.polarity, limits.labels)
    return envelopes.find_envelopes(
        peaks, overloaded, seeds, limits.carrier_da, limits.charges, patterns, most, decoy_reach
    )


def _likeliest(peaks: Centroids, limits: Limits, given_ppm: float | None) -> tuple[Limits, float | None]:
    """The isotopes, natural or depleted, and the position error that best explain the tallest envelopes."""
    seeds = tallest(peaks.height, TRIAL_SEEDS)

    def trial(limits: Limits, error_ppm: float, least_charges: int = 1) -> float:
        found = _search(_with_error(peaks, error_ppm), seeds, limits, TRIAL_SERIES, 0.0)
        return sum(f.score for f in found if len(f.charges) >= least_charges)

    best, best_ppm = 0.0, given_ppm
    for error_ppm in [given_ppm] if given_ppm else ERRORS_PPM:
        if (score := trial(limits, error_ppm)) > best:
            best, best_ppm = score, error_ppm
        elif score < 0.9 * best:
            break
    depleted, error_ppm = replace(limits, labels=DEPLETED), best_ppm or limits.instrument.scatter_ppm
    if not limits.labels and trial(depleted, error_ppm, MIN_DEPLETED_CHARGES) > 2 * best + CERTAIN_LOG_ODDS:
        return depleted, error_ppm
    return limits, best_ppm


def _without_fine_structure(peaks: Centroids, error_ppm: float) -> tuple[Centroids, Ints]:
    """One peak for each isotope, and the index of the one that each given peak went into."""
    reach = peaks.mz * 1e-6 * MERGE_SIGMAS * min(max(error_ppm, 2.0), MAX_FINE_STRUCTURE_PPM)
    kept, merged_into = close_groups(peaks.mz, peaks.height, reach)
    height = sums_by(merged_into, peaks.height)
    mz = sums_by(merged_into, peaks.height * peaks.mz) / height
    merged = Centroids(*(column[kept] for column in peaks))._replace(mz=mz, height=height)
    return _with_error(merged, error_ppm), merged_into


def _ions(measured: monoisotopic.Measured, polarity: int) -> Iterator[Ion]:
    start = 0
    columns = (measured.charge, measured.mono_mz, measured.intensity, measured.cosine, measured.n_peaks)
    for z, mz, intensity, cosine, n_peaks in zip(*(column.tolist() for column in columns), strict=True):
        own = slice(start, start := start + n_peaks)
        yield Ion(mz, z * polarity, intensity, measured.peak_mz[own], measured.peak_height[own], cosine)


def _series(
    peaks: Centroids,
    found: Envelopes,
    placement: monoisotopic.Placement,
    measured: monoisotopic.Measured,
    limits: Limits,
) -> Series:
    masses_da = ((measured.mono_mz - limits.carrier_da) * measured.charge).tolist()
    weights, shape, above_da = measured.weight.tolist(), found.shape, placement.above_da
    mass_da, last, middle = fmean(masses_da, weights), found.members.max(), len(shape) // 2
    scatter = fmean([(m - mass_da) ** 2 for m in masses_da], weights)
    scatter += (mass_da * peaks.error_mz[last] / peaks.mz[last]) ** 2
    step_da = float(above_da[middle + 1] - above_da[middle])
    names, _ = compositions(limits.isotope_model, limits.polarity, limits.labels)
    name = names[placement.composition]
    return Series(
        mass_da=mass_da,
        mass_type="monoisotopic",
        average_mass_da=mass_da + float(above_da @ shape / shape.sum()),
        uncertainty_da=math.sqrt(scatter) * math.hypot(*weights) / sum(weights),
        ions=tuple(_ions(measured, limits.polarity)),
        log_odds=found.score - envelopes.MIN_SERIES_SCORE,
        readings=tuple(
            (mass_da + offset * step_da, probability)
            for offset, probability in enumerate(
                placement.offset_probability.tolist(), -monoisotopic.MAX_OFFSET
            )
            if probability > MIN_READING_PROBABILITY
        ),
        carrier=limits.carrier,
        isotope_model=f"labelled {name}" if limits.labels else name,
        misfit=placement.misfit,
        strange=placement.strange,
    )
