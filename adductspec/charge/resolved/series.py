"""Charge series whose isotopes are resolved.

The position error is measured on the tallest envelopes, all envelopes are found, and then each series is
refitted against the others to place its monoisotopic peak.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from statistics import fmean, median

import numpy as np

from adductspec.arrays import sums_by, tallest
from adductspec.charge.detection import detection_limit
from adductspec.charge.limits import MAX_SMALL_CHARGE, MAX_SMALL_MASS_DA, Limits
from adductspec.charge.resolved import envelopes, monoisotopic
from adductspec.charge.resolved.compositions import compositions
from adductspec.charge.resolved.envelopes import Centroids, Envelopes, Patterns
from adductspec.model import RESOLVED_FWHM, Floats, Instrument, Ints, Ion, Peaks, Series
from adductspec.peaks.close_peaks import close_groups

MAX_RESOLVED_MASS_DA = 200_000.0
# Position errors that are tried, from a Fourier-transform analyser's to an ion trap's.
ERRORS_PPM = (1.0, 2.0, 4.0, 8.0, 16.0, 40.0, 100.0)
MAX_FINE_STRUCTURE_PPM = 4.0  # a position error up to this widens what counts as one isotope
TRIAL_SEEDS, TRIAL_SERIES = 40, 6
MIN_ERROR_FWHM = 0.04  # neighbours and noise shift a centroid by at least this share of its width
MERGE_SIGMAS = 2.5
MAX_FLOOR_SNR = 6.0  # a profile shows every peak that is this far above its noise
MAX_SEEDS = 4000  # beyond these, peaks are too weak to be the top of an envelope that matters
SURE_LOG_ODDS = 10.0  # of a series that shows the sample to hold large ions
MIN_RIPPLE_SCORE, MIN_RIPPLE_MASS_DA = 25.0, 10_000.0  # the score of about six isotopes, of twelve or more
REFITS = 2
MIN_READING_PROBABILITY = 1e-6


@dataclass(frozen=True, slots=True)
class Resolved:
    series: list[Series]
    explained: Floats  # height of each input peak that the series account for
    in_envelope: Floats  # the same, counting the envelopes of small ions too
    error_ppm: float | None  # None if there were no isotopes to measure it by


def find_resolved(peaks: Peaks, limits: Limits, error_ppm: float | None = None) -> Resolved:
    """The series of large ions. `error_ppm` is measured unless it is given."""
    if len(peaks) < 2:
        return Resolved([], np.zeros(len(peaks)), np.zeros(len(peaks)), error_ppm)
    as_picked = _as_picked(peaks, limits.instrument)
    error_ppm = error_ppm or _likeliest_error_ppm(as_picked, limits)
    centroids, merged_into = _without_fine_structure(as_picked, error_ppm or limits.instrument.scatter.ppm)
    seeds = tallest(centroids.height, MAX_SEEDS)

    found = [f for f in _search(centroids, seeds, limits, len(centroids.mz)) if not _is_ripple(centroids, f)]
    if not as_picked.fwhm_mz.any():  # a peak list keeps the noise that the picking of a profile leaves out
        found = _without_chance(centroids.height, found)
    series, explained, claimed = _fit_together(centroids, found, limits)

    if error_ppm:  # in a profile, the peak width may have set a larger one
        errors = centroids.error_mz / np.maximum(centroids.mz, 1.0)  # a file may hold a point at m/z 0
        error_ppm = round(median(errors[seeds[:TRIAL_SEEDS]].tolist()) * 1e6, 1)
    share = peaks.height / centroids.height[merged_into]
    return Resolved(series, explained[merged_into] * share, claimed[merged_into] * share, error_ppm)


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
def _patterns(isotope_model: str, polarity: int) -> Patterns:
    """The likeliest composition's pattern at every mass."""
    _, known = compositions(isotope_model, polarity)
    rows = int(math.log(MAX_RESOLVED_MASS_DA / envelopes.TABLE_START_DA) / envelopes.TABLE_STEP) + 1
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


def _search(peaks: Centroids, seeds: Ints, limits: Limits, most: int) -> list[Envelopes]:
    masses_da = (limits.masses_da[0], min(limits.masses_da[1], MAX_RESOLVED_MASS_DA))
    overloaded = peaks._replace(error_mz=np.maximum(peaks.error_mz, envelopes.OVERLOADED_ERROR * peaks.mz))
    patterns = _patterns(limits.isotope_model, limits.polarity)
    return envelopes.find_envelopes(
        peaks, overloaded, seeds, limits.carrier_da, limits.charges, masses_da, patterns, most
    )


def _likeliest_error_ppm(peaks: Centroids, limits: Limits) -> float | None:
    """The position error under which the tallest envelopes are most likely."""
    best, best_ppm, seeds = 0.0, None, tallest(peaks.height, TRIAL_SEEDS)
    for error_ppm in ERRORS_PPM:
        score = sum(f.score for f in _search(_with_error(peaks, error_ppm), seeds, limits, TRIAL_SERIES))
        if score > best:
            best, best_ppm = score, error_ppm
        elif score < 0.9 * best:
            break
    return best_ppm


def _without_fine_structure(peaks: Centroids, error_ppm: float) -> tuple[Centroids, Ints]:
    """One peak for each isotope, and the index of the one that each given peak went into."""
    reach = peaks.mz * 1e-6 * MERGE_SIGMAS * min(max(error_ppm, 2.0), MAX_FINE_STRUCTURE_PPM)
    kept, merged_into = close_groups(peaks.mz, peaks.height, reach)
    height = sums_by(merged_into, peaks.height)
    mz = sums_by(merged_into, peaks.height * peaks.mz) / height
    merged = Centroids(*(column[kept] for column in peaks))._replace(mz=mz, height=height)
    return _with_error(merged, error_ppm), merged_into


def _is_ripple(peaks: Centroids, found: Envelopes) -> bool:
    """Whether a heavy series shows too few isotopes to place the first. It is then read as unresolved."""
    if found.score > MIN_RIPPLE_SCORE or found.mass_da < MIN_RIPPLE_MASS_DA:
        return False
    own = found.members[found.members >= 0]
    return bool(np.median(peaks.fwhm_mz[own] / peaks.mz[own]) * found.mass_da > monoisotopic.RIPPLE_FWHM_DA)


def _is_large(found: Envelopes) -> bool:
    return bool(found.charges[-1] > MAX_SMALL_CHARGE or found.mass_da > MAX_SMALL_MASS_DA)


def _without_chance(height: Floats, found: list[Envelopes]) -> list[Envelopes]:
    """Unless some large ion is beyond doubt, ask more of each, the more seeds were tried before it.

    The best score of chance grows as the log of their number.
    """
    if any(_is_large(f) and f.score > envelopes.MIN_SERIES_SCORE + SURE_LOG_ODDS for f in found):
        return found

    def least_score(members: Ints) -> float:
        tries = np.count_nonzero(height >= height[members[members >= 0]].max())
        return envelopes.MIN_SERIES_SCORE + math.log(tries / TRIAL_SEEDS)

    return [f for f in found if not _is_large(f) or f.score > least_score(f.members)]


def _fit_together(
    peaks: Centroids, found: list[Envelopes], limits: Limits
) -> tuple[list[Series], Floats, Floats]:
    """The series of the large ions, the height of each peak that they explain, and that all ions claim."""
    claimed, explained = np.zeros(len(peaks.mz)), np.zeros(len(peaks.mz))
    for each in found:
        monoisotopic.claim(claimed, each, 1.0)
    large = [each for each in found if _is_large(each)]
    _, known = compositions(limits.isotope_model, limits.polarity)
    for _ in range(REFITS):
        placements = [monoisotopic.refit(peaks, claimed, each, known) for each in large]
    series = []
    for each, placement in zip(large, placements, strict=True):
        measured = monoisotopic.measure(peaks, claimed, explained, each, placement.above_da)
        if len(measured.charge):  # or else other series have taken all its peaks
            series.append(_series(peaks, each, placement, measured, limits))
    return series, explained, claimed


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
    names, _ = compositions(limits.isotope_model, limits.polarity)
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
        isotope_model=names[placement.composition],
    )
