"""Decide which rung of an isotope ladder is the monoisotopic one, and fit overlapping ladders together.

Each series in turn is compared with what the others leave of its peaks: non-negative least squares by
coordinate descent. Its charge states are pooled, and every composition is tried at every offset. The
probability of an offset sums over the compositions, so it is low where they disagree.
"""

import math

import numpy as np

from adductspec.charge.resolved.compositions import LIGHT_RUNGS
from adductspec.kernels import inner, kernel, top_of
from adductspec.model import Floats, Ints

MAX_SLIP = 4  # offsets tried to each side of the likeliest
TRIED_SLIPS = 2
# Standard deviations of what distorts a measured envelope, so that its width alone cannot choose its
# composition. Fourier-transform analysers understate weak peaks, which acts as a power on the heights;
# and a continuum of minor species, or a baseline, lies under every rung.
POWER_SPREAD = 0.25
BACKGROUND_SPREAD = 0.03
MODEL_ERROR = 0.03  # of the top peak: no measured envelope matches its pattern better than this
TAIL_DEGREES = 12.0  # of the Student's t that turns misfit into odds: real misfits have heavy tails
NOISE_LIMITS = 0.4  # the noise of a height, as a share of the detection limit
RIPPLE_FWHM_DA = 0.5  # wider isotopes overlap, and a peak picker sees only their dips
TAIL = 0.03  # rungs below this share of the top count as noise


@kernel
def pattern(rates: Floats, hetero: Floats, mass_da: float) -> tuple[Floats, Floats]:
    """Heights (top 1) and masses above the monoisotopic of each rung, from LIGHT_RUNGS below it."""
    one, two = rates[0] * mass_da, rates[1] * mass_da
    size = LIGHT_RUNGS + int(one + 2 * two + 6 * math.sqrt(one + 4 * two)) + 6
    height, moment = np.zeros(size), np.zeros(size)
    height[LIGHT_RUNGS] = 1.0
    for i in range(LIGHT_RUNGS + 1, size):  # Panjer's recursion for a compound Poisson distribution
        height[i] = (one * height[i - 1] + 2 * two * height[i - 2]) / (i - LIGHT_RUNGS)
        moment[i] = one * rates[2] * height[i - 1] + two * rates[3] * height[i - 2]
    if hetero[0, top_of(hetero[0])]:
        smooth, smooth_moment = height, moment
        height, moment = np.zeros(size + hetero.shape[1]), np.zeros(size + hetero.shape[1])
        for i in range(LIGHT_RUNGS, size):
            for k in range(hetero.shape[1]):
                height[i + k - LIGHT_RUNGS] += smooth[i] * hetero[0, k]
                moment[i + k - LIGHT_RUNGS] += smooth_moment[i] * hetero[0, k] + smooth[i] * hetero[1, k]
    top = height[top_of(height)]
    for i in range(len(height)):
        moment[i] = moment[i] / height[i] if height[i] > 0 else (i - LIGHT_RUNGS) * rates[2]
        height[i] /= top
    return height, moment


@inner
def _moments(pooled: Floats, weight: Floats, basis: Floats, first: int, moments: Floats) -> None:
    """Add the weighted cross products of basis, background and data. Column `first` of `basis` is rung 0."""
    for j in range(len(pooled)):
        i = min(max(first + j, 0), basis.shape[1] - 1)
        row = (basis[0, i], basis[1, i], BACKGROUND_SPREAD, basis[2, i], pooled[j])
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
def _basis(rates: Floats, hetero: Floats, mass_da: float) -> tuple[Floats, float]:
    """A pattern and what one standard deviation of carbon and of the power add to it; and its mean rung."""
    heights, _ = pattern(rates, hetero, mass_da)
    shift = rates[0] * mass_da * math.sqrt(rates[7] + rates[8] / mass_da)
    basis, moment, total = np.zeros((3, len(heights))), 0.0, 0.0
    for i in range(1, len(heights)):
        moment, total = moment + i * heights[i], total + heights[i]
        basis[0, i], basis[1, i] = heights[i], shift * (heights[i - 1] - heights[i])
        if heights[i] > 1e-6:
            basis[2, i] = POWER_SPREAD * heights[i] * math.log(heights[i])
    return basis, moment / total


@inner
def _place(
    pooled: Floats, weight: Floats, noise: float, shape: Floats, mass_da: float, rates: Floats, hetero: Floats
) -> tuple[int, int, Floats]:
    """The best composition, the rung of the monoisotopic peak, and the probability of each slip.

    `pooled` has a top of about 1, `weight` is 1 there, and `noise` is what the detector adds to it.
    """
    moment, total, rungs = 0.0, 0.0, 0
    for j in range(len(shape)):
        moment, total, rungs = moment + j * shape[j], total + shape[j], rungs + (shape[j] > TAIL)
    tried, rungs = 2 * TRIED_SLIPS + 1, max(rungs, 3)
    moments, firsts = np.zeros((len(rates), tried, 5, 5)), np.zeros(len(rates), np.int64)
    work, least, lowest, highest = np.empty((5, 5)), np.inf, 1 << 30, -(1 << 30)
    for c in range(len(rates)):
        if rates[c, 5] <= mass_da <= rates[c, 6]:
            basis, mean = _basis(rates[c], hetero[c], mass_da)
            firsts[c] = round(mean - moment / total) - TRIED_SLIPS
            lowest, highest = min(lowest, firsts[c]), max(highest, firsts[c])
            for k in range(tried):
                _moments(pooled, weight, basis, firsts[c] + k, moments[c, k])
                least = min(least, _misfit(moments[c, k], MODEL_ERROR, work))
    noise = math.sqrt(MODEL_ERROR**2 + max(MODEL_ERROR**2 * least / (rungs - 1), noise**2))

    places = highest - lowest + tried
    by_place, best_odds, best, total = np.zeros(places), np.zeros(places), np.zeros(places, np.int64), 0.0
    for c in range(len(rates)):
        if rates[c, 5] <= mass_da <= rates[c, 6]:
            for k in range(tried):
                spread = math.log1p(_misfit(moments[c, k], noise, work) / TAIL_DEGREES)
                log_prior = rates[c, 4] - rates[c, 9] * mass_da
                odds = math.exp(log_prior - (TAIL_DEGREES + rungs) / 2 * spread) + 1e-300
                place = firsts[c] + k - lowest
                by_place[place] += odds
                total += odds
                if odds > best_odds[place]:
                    best_odds[place], best[place] = odds, c
    place, slips = top_of(by_place), np.zeros(2 * MAX_SLIP + 1)
    for slip in range(-MAX_SLIP, MAX_SLIP + 1):
        if 0 <= place - slip < places:
            slips[slip + MAX_SLIP] = by_place[place - slip] / total
    return best[place], LIGHT_RUNGS - (place + lowest), slips


@kernel
def claim(claimed: Floats, ladder: Ints, amplitudes: Floats, shape: Floats, sign: float) -> None:
    for ion in range(len(ladder)):
        for j in range(len(shape)):
            if ladder[ion, j] >= 0:
                claimed[ladder[ion, j]] += sign * amplitudes[ion] * shape[j]


@kernel
def refit(
    peaks: Floats,
    claimed: Floats,
    ladder: Ints,
    amplitudes: Floats,
    shape: Floats,
    mass_da: float,
    rates: Floats,
    hetero: Floats,
) -> tuple[int, Floats, Floats]:
    """Refit one series against the others' `claimed` heights. Updates those, `amplitudes` and `shape`.

    Returns its composition, each rung's mass above the monoisotopic, and the probability of each slip.
    """
    height, floor = peaks[1], peaks[3]
    claim(claimed, ladder, amplitudes, shape, -1.0)
    seen, variance = np.zeros(ladder.shape), np.zeros(ladder.shape)
    pooled, weight, precision = np.zeros(len(shape)), np.zeros(len(shape)), 0.0
    for ion in range(len(ladder)):
        lowest, emphasis = -1, amplitudes[ion] ** 1.5
        for i in ladder[ion]:
            if i >= 0 and (lowest < 0 or height[i] < height[lowest]):
                lowest = i
        limit = floor[lowest]
        # Isotopes that barely part are a ripple, which is lost on the flanks far above the noise.
        is_ripple = peaks[4, lowest] * mass_da / peaks[0, lowest] > RIPPLE_FWHM_DA
        hidden = max(limit, height[lowest]) if is_ripple else limit
        precision += (amplitudes[ion] / (NOISE_LIMITS * limit)) ** 2
        for j in range(len(shape)):
            i, expected = ladder[ion, j], amplitudes[ion] * shape[j]
            # An empty rung is firm evidence, but a low peak in a tail may well be another species'.
            level = min((height[i] if i >= 0 else 0.0) / amplitudes[ion] + shape[j], 2.0) / 2
            variance[ion, j] = amplitudes[ion] ** 2 * (0.05 + level**0.4) + (3 * limit) ** 2
            if i < 0:  # an absent peak only says that it is under the detection limit
                seen[ion, j] = min(expected, 0.7 * hidden)
            else:
                seen[ion, j] = min(max(height[i] - claimed[i], 0.0), 2 * expected + 0.5 * amplitudes[ion])
                variance[ion, j] += (2 * claimed[i]) ** 2
            pooled[j] += emphasis * seen[ion, j] / variance[ion, j]
            weight[j] += emphasis * amplitudes[ion] / variance[ion, j]
    top_weight = weight[top_of(shape)]
    for j in range(len(shape)):
        pooled[j] /= weight[j]
        weight[j] /= top_weight
        if pooled[j] > 3 * shape[j] + 0.05:  # a neighbour that was not found
            weight[j] *= 0.05
    composition, mono_rung, slips = _place(pooled, weight, precision**-0.5, shape, mass_da, rates, hetero)

    heights, masses_da = pattern(rates[composition], hetero[composition], mass_da)
    above_da = np.empty(len(shape))
    for j in range(len(shape)):
        i = j - mono_rung + LIGHT_RUNGS
        inside = 0 <= i < len(heights)
        shape[j] = heights[i] if inside else 0.0
        above_da[j] = masses_da[i] if inside else (j - mono_rung) * rates[composition, 2]
    for ion in range(len(ladder)):
        overlap, norm = 0.0, 1e-300
        for j in range(len(shape)):
            overlap += seen[ion, j] * shape[j] / variance[ion, j]
            norm += shape[j] ** 2 / variance[ion, j]
        amplitudes[ion] = max(overlap / norm, 1e-6 * amplitudes[ion])
    claim(claimed, ladder, amplitudes, shape, 1.0)
    return composition, above_da, slips


@kernel
def measure(
    peaks: Floats,
    claimed: Floats,
    explained: Floats,
    ladder: Ints,
    charges: Ints,
    amplitudes: Floats,
    shape: Floats,
    above_da: Floats,
) -> tuple[Floats, Floats]:
    """Measure the ions of a series, and add their shares of the peaks to `explained`.

    Returns a row for each ion that has peaks: its charge, monoisotopic m/z, that value's weight, intensity,
    cosine and number of peaks; and the m/z and the share of those peaks as two rows, ion after ion.
    """
    ions, own_peaks, n_ions, start = np.empty((len(ladder), 6)), np.empty((2, ladder.size)), 0, 0
    for ion in range(len(ladder)):
        overlap = norm = shape_norm = moment = weights = intensity = 0.0
        end = start
        for j in range(len(shape)):
            i, own = ladder[ion, j], amplitudes[ion] * shape[j]
            shape_norm += shape[j] ** 2
            if i < 0 or shape[j] < 0.1 * TAIL:
                continue
            seen = peaks[1, i] * min(own / max(claimed[i], 1e-300), 1.0)
            share = min(seen, 2 * own)
            weight = share * (share / peaks[1, i]) ** 2
            moment += weight * (peaks[0, i] - above_da[j] / charges[ion])
            own_peaks[0, end], own_peaks[1, end] = peaks[0, i], share
            weights, intensity, end = weights + weight, intensity + share, end + 1
            if shape[j] >= TAIL:
                overlap, norm = overlap + seen * shape[j], norm + seen**2
        if norm > 0:
            row = ions[n_ions]
            row[0], row[1], row[2], row[3] = charges[ion], moment / weights, weights, intensity
            row[4], row[5] = overlap / math.sqrt(norm * shape_norm), end - start
            for j in range(len(shape)):
                if ladder[ion, j] >= 0 and shape[j] >= 0.1 * TAIL:
                    explained[ladder[ion, j]] += own_peaks[1, start]
                    start += 1
            n_ions += 1
    return ions[:n_ions], own_peaks
