"""Charge series whose isotopes are resolved."""

import math
from dataclasses import dataclass
from functools import cache
from statistics import fmean, median

import numpy as np

from adductspec.arrays import sums_by, tallest
from adductspec.charge.limits import MAX_SMALL_CHARGE, MAX_SMALL_MASS_DA, Limits
from adductspec.charge.resolved import envelopes as ladders
from adductspec.charge.resolved import monoisotopic
from adductspec.charge.resolved.compositions import compositions
from adductspec.kernels import kernel
from adductspec.model import Floats, Ints, Ion, Peaks, Series

MAX_RESOLVED_MASS_DA = 200_000.0
# Position errors that are tried, from a Fourier-transform analyser's to an ion trap's.
ERRORS_PPM = (1.0, 2.0, 4.0, 8.0, 16.0, 40.0, 100.0)
DEFAULT_ERROR_PPM = 4.0  # where a spectrum has no isotopes to measure it by
TRIAL_SEEDS, TRIAL_SERIES = 40, 6
MIN_ERROR_FWHM = 0.04  # neighbours and noise shift a centroid by at least this share of its width
MERGE_SIGMAS = 2.5
FLOOR_BLOCK, FLOOR_QUANTILE = 64, 0.1  # the detection limit is this quantile of this many neighbours
MAX_FLOOR_SNR = 6.0  # a profile shows every peak that is this far above its noise
MAX_SEEDS = 4000  # beyond these, peaks are too weak to be the top of an envelope that matters
SURE_LOG_ODDS = 10.0  # of a series that shows the sample to hold large ions
MIN_RIPPLE_SCORE, MIN_RIPPLE_MASS_DA = 25.0, 10_000.0  # about six rungs, of an envelope of twice as many
REFITS = 2
MIN_READING_PROBABILITY = 1e-6


@dataclass(frozen=True, slots=True)
class Resolved:
    series: list[Series]
    explained: Floats  # height of each input peak that the series account for
    in_envelope: Floats  # the same, counting the envelopes of small ions too
    error_ppm: float | None  # None if there were no isotopes to measure it by


@cache
def _search_table(isotope_model: str, polarity: int) -> tuple[Floats, Floats]:
    """The likeliest composition's pattern at every mass, as `find_ladders` takes it."""
    known = compositions(isotope_model, polarity)
    rows = int(math.log(MAX_RESOLVED_MASS_DA / ladders.TABLE_START_DA) / ladders.TABLE_STEP) + 1
    middle = 2 * ladders.MAX_HALF_LADDER
    table, traits = np.zeros((rows, 2 * middle + 1)), np.zeros((rows, 4))
    for row in range(rows):
        mass_da = ladders.TABLE_START_DA * math.exp(row * ladders.TABLE_STEP)
        applies = (known.rates[:, 5] <= mass_da) & (mass_da <= known.rates[:, 6])
        best = np.where(applies, known.rates[:, 4] - known.rates[:, 9] * mass_da, -np.inf).argmax()
        heights, above_da = monoisotopic.pattern(known.rates[best], known.hetero[best], mass_da)
        top = int(heights.argmax())
        table[row] = np.pad(heights, (middle, middle + 1))[top : top + 2 * middle + 1]
        rung = np.arange(len(heights))
        variance = np.average((rung - np.average(rung, weights=heights)) ** 2, weights=heights)
        traits[row] = (
            math.sqrt(variance),
            above_da[top + 1] - above_da[top],
            heights[[top - 1, top + 1]].max(),
            min(int(4 * math.sqrt(variance)) + 3, ladders.MAX_HALF_LADDER),
        )
    return table, traits


def detection_limit(height: Floats) -> Floats:
    """The height under which a peak would probably not be in the list, near each peak."""
    blocks = max(len(height) // FLOOR_BLOCK, 1)
    size = len(height) // blocks
    below, above = divmod(FLOOR_QUANTILE * (size - 1), 1)
    ordered = np.sort(height[: blocks * size].reshape(blocks, size))
    low = (1 - above) * ordered[:, int(below)] + above * ordered[:, min(int(below) + 1, size - 1)]
    return np.interp(np.arange(len(height)), (np.arange(blocks) + 0.5) * size, low)


def _peak_rows(mz: Floats, height: Floats, fwhm_mz: Floats, floor: Floats, error_ppm: float) -> Floats:
    return np.array([mz, height, np.maximum(mz * error_ppm * 1e-6, MIN_ERROR_FWHM * fwhm_mz), floor, fwhm_mz])


def _search(rows: Floats, seeds: Ints, limits: Limits, most: int) -> list:
    masses_da = (limits.masses_da[0], min(limits.masses_da[1], MAX_RESOLVED_MASS_DA))
    table, traits = _search_table(limits.isotope_model, limits.polarity)
    loose = rows.copy()
    loose[2] = np.maximum(rows[2], ladders.OVERLOADED_ERROR * rows[0])
    return ladders.find_ladders(
        rows, loose, seeds, limits.carrier_da, limits.charges, masses_da, table, traits, most
    )


def _likeliest_error_ppm(
    peaks: Peaks, fwhm_mz: Floats, floor: Floats, seeds: Ints, limits: Limits
) -> float | None:
    """The position error under which the tallest envelopes are most likely."""
    best, best_ppm = 0.0, None
    for error_ppm in ERRORS_PPM:
        trial = _peak_rows(peaks.mz, peaks.height, fwhm_mz, floor, error_ppm)
        score = sum(found[0] for found in _search(trial, seeds, limits, TRIAL_SERIES))
        if score > best:
            best, best_ppm = score, error_ppm
        elif score < 0.9 * best:
            break
    return best_ppm


@kernel
def _merge_close(mz: Floats, tallest_first: Ints, reach: Floats) -> Ints:
    """For each peak, the tallest within its reach: fine structure and split centroids are one rung."""
    owner = np.full(len(mz), -1)
    for i in tallest_first:
        if owner[i] >= 0:
            continue
        owner[i] = i
        for side in (-1, 1):
            j = i + side
            while 0 <= j < len(mz) and owner[j] < 0 and abs(mz[j] - mz[i]) <= reach[i]:
                owner[j] = i
                j += side
    return owner


def _is_faint_ripple(rows: Floats, found: tuple) -> bool:
    """Whether a heavy series shows too few isotopes to place the first. Its humps give its average mass."""
    score, mass_da, _, _, ladder, _ = found
    if score > MIN_RIPPLE_SCORE or mass_da < MIN_RIPPLE_MASS_DA:
        return False
    mz, _, _, _, fwhm_mz = rows[:, ladder[ladder >= 0]]
    return bool(np.median(fwhm_mz / mz) * mass_da > monoisotopic.RIPPLE_FWHM_DA)


def _is_large(found: tuple) -> bool:
    return bool(found[2][-1] > MAX_SMALL_CHARGE or found[1] > MAX_SMALL_MASS_DA)


def _without_chance(height: Floats, found: list) -> list:
    """Where no large ion is sure, each must beat the chance readings of all the seeds tried before it.

    The best score of chance grows as the log of their number.
    """
    if any(_is_large(f) and f[0] > ladders.MIN_SERIES_SCORE + SURE_LOG_ODDS for f in found):
        return found

    def least_score(ladder: Ints) -> float:
        tries = np.count_nonzero(height >= height[ladder[ladder >= 0]].max())
        return ladders.MIN_SERIES_SCORE + math.log(tries / TRIAL_SEEDS)

    return [f for f in found if not _is_large(f) or f[0] > least_score(f[4])]


def _series(
    rows: Floats, claimed: Floats, explained: Floats, found: tuple, placed: tuple, limits: Limits
) -> Series | None:
    """A series from its ladders and their placing, unless other series have taken all its peaks."""
    (score, _, charges, amplitudes, ladder, shape), (composition, above_da, slips) = found, placed
    measured, (peak_mz, peak_height) = monoisotopic.measure(
        rows, claimed, explained, ladder, charges, amplitudes, shape, above_da
    )
    ions, masses_da, weights, start, carrier_da = [], [], [], 0, limits.carrier_da
    for z, mono_mz, weight, intensity, cosine, count in measured.tolist():
        own = slice(start, start := start + int(count))
        ions.append(Ion(mono_mz, int(z) * limits.polarity, intensity, peak_mz[own], peak_height[own], cosine))
        masses_da.append((mono_mz - carrier_da) * z)
        weights.append(weight)
    if not ions:
        return None
    mass_da, last, middle = fmean(masses_da, weights), ladder.max(), len(shape) // 2
    scatter = fmean([(m - mass_da) ** 2 for m in masses_da], weights)
    scatter += (mass_da * rows[2, last] / rows[0, last]) ** 2
    step_da = float(above_da[middle + 1] - above_da[middle])
    return Series(
        mass_da=mass_da,
        mass_type="monoisotopic",
        average_mass_da=mass_da + float(above_da @ shape / shape.sum()),
        uncertainty_da=math.sqrt(scatter) * math.hypot(*weights) / sum(weights),
        ions=tuple(ions),
        log_odds=score - ladders.MIN_SERIES_SCORE,
        readings=tuple(
            (mass_da + slip * step_da, probability)
            for slip, probability in enumerate(slips.tolist(), -monoisotopic.MAX_SLIP)
            if probability > MIN_READING_PROBABILITY
        ),
        carrier=limits.carrier,
        isotope_model=compositions(limits.isotope_model, limits.polarity).names[composition],
    )


def find_resolved(peaks: Peaks, limits: Limits, error_ppm: float | None = None) -> Resolved:
    if len(peaks) < 2:
        return Resolved([], np.zeros(len(peaks)), np.zeros(len(peaks)), error_ppm)
    fwhm_mz, floor, order = np.nan_to_num(peaks.fwhm_mz), detection_limit(peaks.height), tallest(peaks.height)
    # Where nearly every peak is signal, the lowest overstate the limit, and the profile's noise tells it.
    floor = np.where(fwhm_mz > 0, np.fmin(floor, MAX_FLOOR_SNR * peaks.height / peaks.snr), floor)
    if not error_ppm:
        error_ppm = _likeliest_error_ppm(peaks, fwhm_mz, floor, order[:TRIAL_SEEDS], limits)
    used_ppm = error_ppm or DEFAULT_ERROR_PPM
    reach = peaks.mz * 1e-6 * MERGE_SIGMAS * min(max(used_ppm, 2.0), DEFAULT_ERROR_PPM)
    owner = _merge_close(peaks.mz, order, reach)
    kept, merged = (
        np.flatnonzero(owner == np.arange(len(owner))),
        np.cumsum(np.diff(owner, prepend=-1) > 0) - 1,
    )
    height = sums_by(merged, peaks.height)
    mz = sums_by(merged, peaks.height * peaks.mz) / height
    rows = _peak_rows(mz, height, fwhm_mz[kept], floor[kept], used_ppm)
    seeds = tallest(height, MAX_SEEDS)
    found = [f for f in _search(rows, seeds, limits, len(mz)) if not _is_faint_ripple(rows, f)]
    if not fwhm_mz.any():  # sticks keep the noise that the picking of a profile leaves out
        found = _without_chance(height, found)

    claimed, explained = np.zeros(len(mz)), np.zeros(len(mz))
    for _, _, _, amplitudes, ladder, shape in found:
        monoisotopic.claim(claimed, ladder, amplitudes, shape, 1.0)
    large = [f for f in found if _is_large(f)]
    known = compositions(limits.isotope_model, limits.polarity)
    for _ in range(REFITS):
        placed = [
            monoisotopic.refit(rows, claimed, ladder, amplitudes, shape, mass_da, known.rates, known.hetero)
            for _, mass_da, _, amplitudes, ladder, shape in large
        ]
    series = [_series(rows, claimed, explained, f, p, limits) for f, p in zip(large, placed, strict=True)]
    if error_ppm:  # in a profile, the peak width may have set a larger one
        errors = rows[2] / np.maximum(mz, 1.0)  # a file may hold a point at m/z 0
        error_ppm = round(median(errors[seeds[:TRIAL_SEEDS]].tolist()) * 1e6, 1)
    share = peaks.height / height[merged]
    return Resolved([s for s in series if s], explained[merged] * share, claimed[merged] * share, error_ppm)
