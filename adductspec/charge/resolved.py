"""Charge series whose isotopes are resolved."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from adductspec.arrays import sums_by, tallest
from adductspec.charge import ladders, monoisotopic
from adductspec.charge.compositions import compositions
from adductspec.charge.limits import MAX_SMALL_CHARGE, MAX_SMALL_MASS_DA, Limits
from adductspec.model import Floats, Ints, Ion, Peaks, Series

MAX_RESOLVED_MASS_DA = 200_000.0
# Position errors that are tried, from a Fourier-transform analyser's to an ion trap's.
ERRORS_PPM = (1.0, 2.0, 4.0, 8.0, 16.0, 40.0, 100.0)
DEFAULT_ERROR_PPM = 4.0  # where a spectrum has no isotopes to measure it by
TRIAL_SEEDS, TRIAL_SERIES = 40, 6
MIN_ERROR_FWHM = 0.04  # neighbours and noise shift a centroid by at least this share of its width
MERGE_SIGMAS = 2.5
FLOOR_BLOCK, FLOOR_QUANTILE = 64, 0.1  # the detection limit is this quantile of this many neighbours
MAX_SEEDS = 4000  # beyond these, peaks are too weak to be the top of an envelope that matters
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
    table, traits = np.zeros((rows, 2 * middle + 1)), np.zeros((rows, 3))
    for row in range(rows):
        mass_da = ladders.TABLE_START_DA * math.exp(row * ladders.TABLE_STEP)
        applies = (known.rates[:, 5] <= mass_da) & (mass_da <= known.rates[:, 6])
        best = np.where(applies, known.rates[:, 4], -np.inf).argmax()
        heights, above_da = monoisotopic.pattern(known.rates[best], known.hetero[best], mass_da)
        top = int(heights.argmax())
        table[row] = np.pad(heights, (middle, middle + 1))[top : top + 2 * middle + 1]
        rung = np.arange(len(heights))
        variance = np.average((rung - np.average(rung, weights=heights)) ** 2, weights=heights)
        traits[row] = (
            math.sqrt(variance),
            above_da[top + 1] - above_da[top],
            heights[[top - 1, top + 1]].max(),
        )
    return table, traits


def detection_limit(height: Floats) -> Floats:
    """The height under which a peak would probably not be in the list, near each peak."""
    blocks = max(len(height) // FLOOR_BLOCK, 1)
    size = len(height) // blocks
    low = np.quantile(height[: blocks * size].reshape(blocks, size), FLOOR_QUANTILE, axis=1)
    return np.interp(np.arange(len(height)), (np.arange(blocks) + 0.5) * size, low)


def _peak_rows(mz: Floats, height: Floats, fwhm_mz: Floats, floor: Floats, error_ppm: float) -> Floats:
    return np.array([mz, height, np.maximum(mz * error_ppm * 1e-6, MIN_ERROR_FWHM * fwhm_mz), floor, fwhm_mz])


def _search(rows: Floats, seeds: Ints, limits: Limits, most: int) -> list:
    masses_da = (limits.masses_da[0], min(limits.masses_da[1], MAX_RESOLVED_MASS_DA))
    table, traits = _search_table(limits.isotope_model, limits.polarity)
    return ladders.find_ladders(
        rows, seeds, limits.carrier_da, limits.charges, masses_da, table, traits, most
    )


def _likeliest_error_ppm(peaks: Peaks, fwhm_mz: Floats, floor: Floats, limits: Limits) -> float | None:
    """The position error under which the tallest envelopes are most likely."""
    seeds, best, best_ppm = tallest(peaks.height, TRIAL_SEEDS), 0.0, None
    for error_ppm in ERRORS_PPM:
        rows = _peak_rows(peaks.mz, peaks.height, fwhm_mz, floor, error_ppm)
        score = sum(found[0] for found in _search(rows, seeds, limits, TRIAL_SERIES))
        if score > best:
            best, best_ppm = score, error_ppm
        elif score < 0.9 * best:
            break
    return best_ppm


def find_resolved(peaks: Peaks, limits: Limits, error_ppm: float | None = None) -> Resolved:
    if len(peaks) < 2:
        return Resolved([], np.zeros(len(peaks)), np.zeros(len(peaks)), error_ppm)
    fwhm_mz, floor = np.nan_to_num(peaks.fwhm_mz), detection_limit(peaks.height)
    error_ppm = error_ppm or _likeliest_error_ppm(peaks, fwhm_mz, floor, limits)
    used_ppm = error_ppm or DEFAULT_ERROR_PPM
    reach = peaks.mz * 1e-6 * MERGE_SIGMAS * min(max(used_ppm, 2.0), DEFAULT_ERROR_PPM)
    kept, merged = np.unique(ladders.merge_close(peaks.mz, peaks.height, reach), return_inverse=True)
    height = sums_by(merged, peaks.height)
    mz = sums_by(merged, peaks.height * peaks.mz) / height
    rows = _peak_rows(mz, height, fwhm_mz[kept], floor[kept], used_ppm)
    found = _search(rows, tallest(height, MAX_SEEDS), limits, len(mz))

    claimed = np.zeros(len(mz))
    for _, _, _, amplitudes, ladder, shape in found:
        monoisotopic.claim(claimed, ladder, amplitudes, shape, 1.0)
    large = [f for f in found if f[2][-1] > MAX_SMALL_CHARGE or f[1] > MAX_SMALL_MASS_DA]
    known = compositions(limits.isotope_model, limits.polarity)
    for _ in range(REFITS):
        placed = [
            monoisotopic.refit(rows, claimed, ladder, amplitudes, shape, mass_da, known.rates, known.hetero)
            for _, mass_da, _, amplitudes, ladder, shape in large
        ]
    explained, series = np.zeros(len(mz)), []
    for (score, _, charges, amplitudes, ladder, shape), (composition, above_da, slips) in zip(
        large, placed, strict=True
    ):
        shares, values = monoisotopic.measure(rows, claimed, ladder, charges, amplitudes, shape, above_da)
        real = values[2] > 0
        if not real.any():
            continue
        np.add.at(explained, ladder[shares > 0], shares[shares > 0])
        ions = tuple(
            Ion(mono_mz, z * limits.polarity, sum(share), mz[rungs[share > 0]], share[share > 0], cosine)
            for mono_mz, cosine, z, rungs, share in zip(
                *values[::2, real].tolist(), charges[real].tolist(), ladder[real], shares[real], strict=True
            )
        )
        masses_da, weights = (values[0, real] - limits.carrier_da) * charges[real], values[1, real]
        mass_da = float(masses_da @ weights / weights.sum())
        scatter = (masses_da - mass_da) ** 2 @ weights / weights.sum() + (
            mass_da * rows[2, ladder.max()] / mz[ladder.max()]
        ) ** 2
        step_da = above_da[len(shape) // 2 + 1] - above_da[len(shape) // 2]
        series.append(
            Series(
                mass_da=mass_da,
                mass_type="monoisotopic",
                average_mass_da=mass_da + float(above_da @ shape / shape.sum()),
                uncertainty_da=math.sqrt(scatter * (weights @ weights)) / weights.sum(),
                ions=ions,
                log_odds=score - ladders.MIN_SERIES_SCORE,
                readings=tuple(
                    (mass_da + slip * step_da, probability)
                    for slip, probability in enumerate(slips.tolist(), -monoisotopic.MAX_SLIP)
                    if probability > MIN_READING_PROBABILITY
                ),
                carrier=limits.carrier,
                isotope_model=known.names[composition],
            )
        )
    if error_ppm:  # in a profile, the peak width may have set a larger one
        error_ppm = round(float(np.median((rows[2] / mz)[tallest(height, TRIAL_SEEDS)])) * 1e6, 1)
    share = peaks.height / height[merged]
    return Resolved(series, explained[merged] * share, claimed[merged] * share, error_ppm)
