"""Decide which peak of an isotope envelope is the monoisotopic one, and fit overlapping envelopes together.

Each series in turn is compared with what the others leave of its peaks: non-negative least squares by
coordinate descent. Its charge states are summed, and every composition is tried at every offset. The
probability of an offset sums over the compositions, so it is low where they disagree.
"""

import math
from typing import NamedTuple

import numpy as np

from adductspec.charge.isotope_errors import ISOTOPE_OFFSETS
from adductspec.charge.resolved.compositions import LIGHT_ISOTOPES, Compositions
from adductspec.charge.resolved.envelopes import Centroids, Envelopes
from adductspec.model import Floats, Ints
from adductspec.runtime.kernels import inner, kernel, top_of

MAX_OFFSET = ISOTOPE_OFFSETS[-1]  # offsets tried to each side of the likeliest
TRIED_OFFSETS = 2
REFITS = 2
# Standard deviations of what distorts a measured envelope, so that its width alone cannot choose its
# composition. Fourier-transform analysers understate weak peaks, which acts as a power on the heights;
# and a continuum of minor species, or a baseline, lies under every isotope.
POWER_SPREAD = 0.25
BACKGROUND_SPREAD = 0.03
MODEL_ERROR = 0.03  # of the top peak: no measured envelope matches its pattern better than this
TAIL_DEGREES = 12.0  # of the Student's t that turns misfit into odds: real misfits have heavy tails
NOISE_LIMITS = 0.4  # the noise of a height, as a share of the detection limit
RIPPLE_FWHM_DA = 0.5  # wider isotopes overlap, and a peak picker sees only their dips
# Natural isotopes tail to the heavy side. The same patterns in a mirror stand for all that the compositions
# lack, such as labels that were not declared, and have this prior.
STRANGE_PRIOR = 0.003
ENRICHMENT_SPREAD = 0.1  # relative, of the share of atoms that lack their label
TAIL = 0.03  # isotopes below this share of the top count as noise


class Placement(NamedTuple):
    """Where the monoisotopic peak of a series lies."""

    composition: int
    above_da: Floats  # the mass of each isotope of the series' shape, less the monoisotopic mass
    offset_probability: Floats  # that the true mass is each of -MAX_OFFSET to MAX_OFFSET isotopes higher
    misfit: float  # root mean square, of the pooled isotopes about the best pattern, in units of their error
    strange: float  # the probability that no composition made them


class Measured(NamedTuple):
    """The ions of a series that have peaks. Their peaks follow one another in the last two arrays."""

    charge: Ints
    mono_mz: Floats
    weight: Floats  # of that m/z in the series' mass
    intensity: Floats
    cosine: Floats
    n_peaks: Ints
    peak_mz: Floats
    peak_height: Floats  # the ion's share


@inner
def _origin(known: Compositions, mass_da: float) -> int:
    """The index of the monoisotopic, or fully labelled, peak in the patterns of this mass."""
    minus = known.minus_per_da[top_of(known.minus_per_da)] * mass_da
    return LIGHT_ISOTOPES + int(minus + 6 * math.sqrt(minus))


@kernel
def pattern(known: Compositions, c: int, mass_da: float) -> tuple[Floats, Floats]:
    """The pattern of composition `c`: heights, with a top of 1, and masses above the monoisotopic.

    Both have the monoisotopic peak at `_origin`.
    """
    hetero, hetero_moment = known.hetero_abundance[c], known.hetero_moment_da[c]
    one, two = known.one_per_da[c] * mass_da, known.two_per_da[c] * mass_da
    origin, minus = _origin(known, mass_da), known.minus_per_da[c] * mass_da
    size = origin + int(one + 2 * two + 6 * math.sqrt(one + 4 * two)) + 6
    height, moment = np.zeros(size), np.zeros(size)
    height[origin] = 1.0
    for i in range(origin + 1, size):  # Panjer's recursion for a compound Poisson distribution
        height[i] = (one * height[i - 1] + 2 * two * height[i - 2]) / (i - origin)
        moment[i] = one * known.one_step_da[c] * height[i - 1] + two * known.two_step_da[c] * height[i - 2]
    if minus:  # the atoms that lack their label follow a Poisson distribution downwards
        full, full_moment, height, moment = height, moment, np.zeros(size), np.zeros(size)
        for k in range(origin - LIGHT_ISOTOPES + 1):
            share = math.exp(k * math.log(minus) - minus - math.lgamma(k + 1))
            for i in range(origin, size):
                height[i - k] += share * full[i]
                moment[i - k] += share * (full_moment[i] + k * known.minus_step_da[c] * full[i])
    if hetero[top_of(hetero)]:
        smooth, smooth_moment = height, moment
        height, moment = np.zeros(size + len(hetero)), np.zeros(size + len(hetero))
        for i in range(LIGHT_ISOTOPES, size):
            for k in range(len(hetero)):
                height[i + k - LIGHT_ISOTOPES] += smooth[i] * hetero[k]
                moment[i + k - LIGHT_ISOTOPES] += smooth_moment[i] * hetero[k] + smooth[i] * hetero_moment[k]
    top = height[top_of(height)]
    for i in range(len(height)):
        moment[i] = moment[i] / height[i] if height[i] > 0 else (i - origin) * known.one_step_da[c]
        height[i] /= top
    return height, moment


@inner
def _moments(summed: Floats, weight: Floats, basis: Floats, first: int, moments: Floats) -> None:
    """Add the weighted cross products of basis, background and data.

    Column `first` of `basis` is isotope 0.
    """
    for j in range(len(summed)):
        i = min(max(first + j, 0), basis.shape[1] - 1)
        row = (basis[0, i], basis[1, i], BACKGROUND_SPREAD, basis[2, i], summed[j])
        for a in range(5):
            for b in range(5):
                moments[a, b] += weight[j] * row[a] * row[b]


@inner
def _misfit(moments: Floats, noise: float, work: Floats) -> float:
    """Chi-square of the best fit, with a free amplitude and unit normal priors on the three distortions."""
    for a in range(5):
        for b in range(5):
            work[a, b] = moments[a, b]
    for a in range(4):  # Gaussian elimination leaves the residual in the last corner
        work[a, a] += noise**2 if a else 1e-12
        for b in range(a + 1, 5):
            factor = work[a, b] / work[a, a]
            for c in range(b, 5):
                work[b, c] -= factor * work[a, c]
    return max(work[4, 4], 0.0) / noise**2


@inner
def _basis(known: Compositions, c: int, mass_da: float) -> tuple[Floats, float]:
    """A pattern, what one standard deviation of carbon and of the power add to it, and its mean."""
    heights, _ = pattern(known, c, mass_da)
    carbon = math.sqrt(known.carbon_variance[c] + known.residue_variance_da[c] / mass_da)
    shift = mass_da * math.hypot(known.one_per_da[c] * carbon, known.minus_per_da[c] * ENRICHMENT_SPREAD)
    basis, moment, total = np.zeros((3, len(heights))), 0.0, 0.0
    for i in range(1, len(heights)):
        moment, total = moment + i * heights[i], total + heights[i]
        basis[0, i], basis[1, i] = heights[i], shift * (heights[i - 1] - heights[i])
        if heights[i] > 1e-6:
            basis[2, i] = POWER_SPREAD * heights[i] * math.log(heights[i])
    return basis, moment / total


@inner
def _least_mirrored(
    summed: Floats, weight: Floats, centre: float, mass_da: float, known: Compositions
) -> float:
    """The misfit of the best composition in a mirror. `centre` is the mean isotope of the envelope."""
    backwards, backwards_weight = summed[::-1].copy(), weight[::-1].copy()
    least, work = np.inf, np.empty((5, 5))
    for c in range(len(known.log_prior)):
        if known.low_da[c] <= mass_da <= known.high_da[c]:
            basis, mean = _basis(known, c, mass_da)
            for k in range(-TRIED_OFFSETS, TRIED_OFFSETS + 1):
                moments = np.zeros((5, 5))
                _moments(
                    backwards, backwards_weight, basis, round(mean - len(summed) + 1 + centre) + k, moments
                )
                least = min(least, _misfit(moments, MODEL_ERROR, work))
    return least


@inner
def _place(
    summed: Floats, weight: Floats, noise: float, shape: Floats, mass_da: float, known: Compositions
) -> tuple[int, int, Floats, float, float]:
    """The best composition, the isotope of the monoisotopic peak, each offset's probability, and its doubts.

    `summed` has a top of about 1, `weight` is 1 there, and `noise` is what the detector adds to it.
    """
    moment, height, n_isotopes = 0.0, 0.0, 0
    for j in range(len(shape)):
        moment, height, n_isotopes = moment + j * shape[j], height + shape[j], n_isotopes + (shape[j] > TAIL)
    tried, n_isotopes = 2 * TRIED_OFFSETS + 1, max(n_isotopes, 3)
    moments, firsts = np.zeros((len(known.log_prior), tried, 5, 5)), np.zeros(len(known.log_prior), np.int64)
    work, least, lowest, highest = np.empty((5, 5)), np.inf, 1 << 30, -(1 << 30)
    for c in range(len(known.log_prior)):
        if known.low_da[c] <= mass_da <= known.high_da[c]:
            basis, mean = _basis(known, c, mass_da)
            firsts[c] = round(mean - moment / height) - TRIED_OFFSETS
            lowest, highest = min(lowest, firsts[c]), max(highest, firsts[c])
            for k in range(tried):
                _moments(summed, weight, basis, firsts[c] + k, moments[c, k])
                least = min(least, _misfit(moments[c, k], MODEL_ERROR, work))
    residual = MODEL_ERROR * math.sqrt(least / (n_isotopes - 1))
    misfit, noise = residual / math.hypot(MODEL_ERROR, noise), math.hypot(MODEL_ERROR, max(residual, noise))

    places = highest - lowest + tried
    by_place, best_odds, best, total = np.zeros(places), np.zeros(places), np.zeros(places, np.int64), 0.0
    for c in range(len(known.log_prior)):
        if known.low_da[c] <= mass_da <= known.high_da[c]:
            for k in range(tried):
                spread = math.log1p(_misfit(moments[c, k], noise, work) / TAIL_DEGREES)
                log_prior = known.log_prior[c] - known.fading_per_da[c] * mass_da
                odds = math.exp(log_prior - (TAIL_DEGREES + n_isotopes) / 2 * spread) + 1e-300
                place = firsts[c] + k - lowest
                by_place[place] += odds
                total += odds
                if odds > best_odds[place]:
                    best_odds[place], best[place] = odds, c
    place, offsets = top_of(by_place), np.zeros(2 * MAX_OFFSET + 1)
    for offset in range(-MAX_OFFSET, MAX_OFFSET + 1):
        if 0 <= place - offset < places:
            offsets[offset + MAX_OFFSET] = by_place[place - offset] / total
    strange = 0.0
    if misfit > 1:  # or else the compositions leave nothing to explain
        mirrored = _least_mirrored(summed, weight, moment / height, mass_da, known)
        spread = TAIL_DEGREES * (1 + min(least, mirrored) / (n_isotopes - 1))
        ratio = (spread + mirrored) / (spread + least)
        strange = 1 / (1 + ratio ** ((TAIL_DEGREES + n_isotopes) / 2) / STRANGE_PRIOR)
    return best[place], _origin(known, mass_da) - (place + lowest), offsets, misfit, strange


@kernel
def claim(claimed: Floats, found: Envelopes, sign: float) -> None:
    """Add the heights that a series predicts to those `claimed` of each peak, or take them away."""
    members, amplitudes, shape = found.members, found.amplitudes, found.shape
    for ion in range(len(members)):
        for j in range(len(shape)):
            if members[ion, j] >= 0:
                claimed[members[ion, j]] += sign * amplitudes[ion] * shape[j]


@kernel
def refit(peaks: Centroids, claimed: Floats, found: Envelopes, known: Compositions) -> Placement:
    """Refit one series against the others' `claimed` heights. Updates those, and its amplitudes and shape."""
    height, floor = peaks.height, peaks.floor
    members, amplitudes, shape, mass_da = found.members, found.amplitudes, found.shape, found.mass_da
    claim(claimed, found, -1.0)
    seen, variance = np.zeros(members.shape), np.zeros(members.shape)
    summed, weight, precision = np.zeros(len(shape)), np.zeros(len(shape)), 0.0
    for ion in range(len(members)):
        lowest, emphasis = -1, amplitudes[ion] ** 1.5
        for i in members[ion]:
            if i >= 0 and (lowest < 0 or height[i] < height[lowest]):
                lowest = i
        limit = floor[lowest]
        # Isotopes that barely part are a ripple, which is lost on the flanks far above the noise.
        is_ripple = peaks.fwhm_mz[lowest] * mass_da / peaks.mz[lowest] > RIPPLE_FWHM_DA
        hidden = max(limit, height[lowest]) if is_ripple else limit
        precision += (amplitudes[ion] / (NOISE_LIMITS * limit)) ** 2
        for j in range(len(shape)):
            i, expected = members[ion, j], amplitudes[ion] * shape[j]
            # An empty isotope is firm evidence, but a low peak in a tail may well be another species'.
            level = min((height[i] if i >= 0 else 0.0) / amplitudes[ion] + shape[j], 2.0) / 2
            variance[ion, j] = amplitudes[ion] ** 2 * (0.05 + level**0.4) + (3 * limit) ** 2
            if i < 0:  # an absent peak only says that it is under the detection limit
                seen[ion, j] = min(expected, 0.7 * hidden)
            else:
                seen[ion, j] = min(max(height[i] - claimed[i], 0.0), 2 * expected + 0.5 * amplitudes[ion])
                variance[ion, j] += (2 * claimed[i]) ** 2
            summed[j] += emphasis * seen[ion, j] / variance[ion, j]
            weight[j] += emphasis * amplitudes[ion] / variance[ion, j]
    top_weight = weight[top_of(shape)]
    for j in range(len(shape)):
        summed[j] /= weight[j]
        weight[j] /= top_weight
        if summed[j] > 3 * shape[j] + 0.05:  # a neighbour that was not found
            weight[j] *= 0.05
    composition, mono, offsets, misfit, strange = _place(
        summed, weight, precision**-0.5, shape, mass_da, known
    )

    heights, masses_da = pattern(known, composition, mass_da)
    above_da = np.empty(len(shape))
    for j in range(len(shape)):
        i = j - mono + _origin(known, mass_da)
        inside = 0 <= i < len(heights)
        shape[j] = heights[i] if inside else 0.0
        above_da[j] = masses_da[i] if inside else (j - mono) * known.one_step_da[composition]
    for ion in range(len(members)):
        overlap, norm = 0.0, 1e-300
        for j in range(len(shape)):
            overlap += seen[ion, j] * shape[j] / variance[ion, j]
            norm += shape[j] ** 2 / variance[ion, j]
        amplitudes[ion] = max(overlap / norm, 1e-6 * amplitudes[ion])
    claim(claimed, found, 1.0)
    return Placement(composition, above_da, offsets, misfit, strange)


def fit_together(
    peaks: Centroids, fitted: list[Envelopes], fixed: list[Envelopes], known: Compositions
) -> tuple[list[Placement], Floats]:
    """Refit each of `fitted` in place. Returns their placements, and what all claim of each peak."""
    claimed = np.zeros(len(peaks.mz))
    for each in (*fitted, *fixed):
        claim(claimed, each, 1.0)
    for _ in range(REFITS):
        placements = [refit(peaks, claimed, each, known) for each in fitted]
    return placements, claimed


@kernel
def measure(
    peaks: Centroids, claimed: Floats, explained: Floats, found: Envelopes, above_da: Floats
) -> Measured:
    """Measure the ions of a series, and add their shares of the peaks to `explained`."""
    members, charges, amplitudes, shape = found.members, found.charges, found.amplitudes, found.shape
    size, n_ions, start = len(members), 0, 0
    charge, n_peaks = np.empty(size, np.int64), np.empty(size, np.int64)
    mono_mz, mz_weight, total, cosine = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    peak_mz, peak_height = np.empty(members.size), np.empty(members.size)
    for ion in range(len(members)):
        overlap = norm = shape_norm = moment = weights = intensity = 0.0
        end = start
        for j in range(len(shape)):
            i, own = members[ion, j], amplitudes[ion] * shape[j]
            shape_norm += shape[j] ** 2
            if i < 0 or shape[j] < 0.1 * TAIL:
                continue
            seen = peaks.height[i] * min(own / max(claimed[i], 1e-300), 1.0)
            share = min(seen, 2 * own)
            weight = share * (share / peaks.height[i]) ** 2
            moment += weight * (peaks.mz[i] - above_da[j] / charges[ion])
            peak_mz[end], peak_height[end] = peaks.mz[i], share
            weights, intensity, end = weights + weight, intensity + share, end + 1
            if shape[j] >= TAIL:
                overlap, norm = overlap + seen * shape[j], norm + seen**2
        if norm > 0:
            charge[n_ions], n_peaks[n_ions] = charges[ion], end - start
            mono_mz[n_ions], mz_weight[n_ions] = moment / weights, weights
            total[n_ions], cosine[n_ions] = intensity, overlap / math.sqrt(norm * shape_norm)
            for j in range(len(shape)):
                if members[ion, j] >= 0 and shape[j] >= 0.1 * TAIL:
                    explained[members[ion, j]] += peak_height[start]
                    start += 1
            n_ions += 1
    n = n_ions
    return Measured(
        charge[:n], mono_mz[:n], mz_weight[:n], total[:n], cosine[:n], n_peaks[:n], peak_mz, peak_height
    )
