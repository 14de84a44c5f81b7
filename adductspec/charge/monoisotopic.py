"""Decide which rung of an isotope ladder is the monoisotopic one, and fit overlapping ladders together.

Each series in turn is compared with what the others leave of its peaks: non-negative least squares by
coordinate descent. Its charge states are pooled, and every composition is tried at every offset. The
probability of an offset sums over the compositions, so it is low where they disagree.

These kernels call each other, so they stay in one file: numba's cache does not see across files.
"""

import math

import numpy as np
from numba import njit

from adductspec.charge.compositions import LIGHT_RUNGS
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
TAIL = 0.03  # rungs below this share of the top count as noise


@njit(cache=True)
def pattern(rates: Floats, hetero: Floats, mass_da: float) -> tuple[Floats, Floats]:
    """Heights (top 1) and masses above the monoisotopic of each rung, from LIGHT_RUNGS below it."""
    one, two = rates[0] * mass_da, rates[1] * mass_da
    size = LIGHT_RUNGS + int(one + 2 * two + 6 * math.sqrt(one + 4 * two)) + 6
    height, moment = np.zeros(size), np.zeros(size)
    height[LIGHT_RUNGS] = 1.0
    for i in range(LIGHT_RUNGS + 1, size):  # Panjer's recursion for a compound Poisson distribution
        height[i] = (one * height[i - 1] + 2 * two * height[i - 2]) / (i - LIGHT_RUNGS)
        moment[i] = one * rates[2] * height[i - 1] + two * rates[3] * height[i - 2]
    if hetero[0].any():
        smooth, smooth_moment = height[LIGHT_RUNGS:], moment[LIGHT_RUNGS:]
        height, moment = np.zeros(size + hetero.shape[1]), np.zeros(size + hetero.shape[1])
        for i in range(len(smooth)):
            for k in range(hetero.shape[1]):
                height[i + k] += smooth[i] * hetero[0, k]
                moment[i + k] += smooth_moment[i] * hetero[0, k] + smooth[i] * hetero[1, k]
    top = height.max()
    for i in range(len(height)):
        moment[i] = moment[i] / height[i] if height[i] > 0 else (i - LIGHT_RUNGS) * rates[2]
        height[i] /= top
    return height, moment


@njit(cache=True)
def _moments(pooled: Floats, weight: Floats, basis: Floats, first: int, moments: Floats) -> None:
    """Weighted cross products of the four basis rows and the data. Column `first` of `basis` is rung 0."""
    moments[:] = 0.0
    row = np.empty(5)
    for j in range(len(pooled)):
        i = min(max(first + j, 0), basis.shape[1] - 1)
        row[0], row[1], row[2], row[3], row[4] = basis[0, i], basis[1, i], basis[2, i], basis[3, i], pooled[j]
        for a in range(5):
            for b in range(a, 5):
                moments[a, b] += weight[j] * row[a] * row[b]


@njit(cache=True)
def _misfit(moments: Floats, noise: float, work: Floats) -> float:
    """Chi-square of the best fit, with a free amplitude and unit normal priors on the three distortions."""
    work[:] = moments
    for a in range(4):  # Gaussian elimination leaves the residual in the last corner
        work[a, a] += noise**2 if a else 1e-12
        for b in range(a + 1, 5):
            for c in range(b, 5):
                work[b, c] -= work[a, b] * work[a, c] / work[a, a]
    return max(work[4, 4], 0.0) / noise**2


@njit(cache=True)
def _place(
    pooled: Floats, weight: Floats, shape: Floats, mass_da: float, rates: Floats, hetero: Floats
) -> tuple[int, int, Floats]:
    """The best composition, the rung of the monoisotopic peak, and the probability of each slip.

    `pooled` has a top of about 1, and `weight` is 1 there.
    """
    centre = (shape * np.arange(len(shape))).sum() / shape.sum()
    tried = 2 * TRIED_SLIPS + 1
    moments, firsts = np.zeros((len(rates), tried, 5, 5)), np.zeros(len(rates), np.int64)
    applies, work = (rates[:, 5] <= mass_da) & (mass_da <= rates[:, 6]), np.empty((5, 5))
    least = np.inf
    for c in np.flatnonzero(applies):
        heights, _ = pattern(rates[c], hetero[c], mass_da)
        shift = rates[c, 0] * mass_da * math.sqrt(rates[c, 7] + rates[c, 8] / mass_da)
        basis, mean = np.zeros((4, len(heights))), 0.0
        for i in range(1, len(heights)):
            mean += i * heights[i]
            basis[0, i], basis[1, i] = heights[i], shift * (heights[i - 1] - heights[i])
            basis[2, i] = POWER_SPREAD * heights[i] * math.log(heights[i] + 1e-12)
        basis[3] = BACKGROUND_SPREAD
        firsts[c] = round(mean / heights.sum() - centre) - TRIED_SLIPS
        for k in range(tried):
            _moments(pooled, weight, basis, firsts[c] + k, moments[c, k])
            least = min(least, _misfit(moments[c, k], MODEL_ERROR, work))
    rungs = max((shape > TAIL).sum(), 3)
    noise = MODEL_ERROR * math.sqrt(1 + least / (rungs - 1))

    lowest = firsts[applies].min()
    odds = np.zeros((firsts[applies].max() - lowest + tried, len(rates)))
    for c in np.flatnonzero(applies):
        for k in range(tried):
            spread = math.log1p(_misfit(moments[c, k], noise, work) / TAIL_DEGREES)
            odds[firsts[c] + k - lowest, c] = math.exp(rates[c, 4] - (TAIL_DEGREES + rungs) / 2 * spread)
    by_place = odds.sum(axis=1) + 1e-300
    place = by_place.argmax()
    slips = np.zeros(2 * MAX_SLIP + 1)
    for slip in range(-MAX_SLIP, MAX_SLIP + 1):
        if 0 <= place - slip < len(by_place):
            slips[slip + MAX_SLIP] = by_place[place - slip] / by_place.sum()
    return odds[place].argmax(), LIGHT_RUNGS - (place + lowest), slips


@njit(cache=True)
def claim(claimed: Floats, ladder: Ints, amplitudes: Floats, shape: Floats, sign: float) -> None:
    for ion in range(len(ladder)):
        for j in range(len(shape)):
            if ladder[ion, j] >= 0:
                claimed[ladder[ion, j]] += sign * amplitudes[ion] * shape[j]


@njit(cache=True)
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
    for ion in range(len(ladder)):
        limit = floor[ladder[ion].max()]
        for j in range(len(shape)):
            i, expected = ladder[ion, j], amplitudes[ion] * shape[j]
            # An empty rung is firm evidence, but a low peak in a tail may well be another species'.
            level = min((height[i] if i >= 0 else 0.0) / amplitudes[ion] + shape[j], 2.0) / 2
            variance[ion, j] = amplitudes[ion] ** 2 * (0.05 + level**0.4) + (3 * limit) ** 2
            if i < 0:  # an absent peak only says that it is under the detection limit
                seen[ion, j] = min(expected, 0.7 * limit)
            else:
                seen[ion, j] = min(max(height[i] - claimed[i], 0.0), 2 * expected + 0.5 * amplitudes[ion])
                variance[ion, j] += (2 * claimed[i]) ** 2
    pooled, weight = np.zeros(len(shape)), np.zeros(len(shape))
    for ion in range(len(ladder)):
        pooled += amplitudes[ion] ** 1.5 * seen[ion] / variance[ion]
        weight += amplitudes[ion] ** 2.5 / variance[ion]
    pooled /= weight
    weight /= weight[shape.argmax()]
    weight *= np.where(pooled > 3 * shape + 0.05, 0.05, 1.0)  # a neighbour that was not found
    composition, mono_rung, slips = _place(pooled, weight, shape, mass_da, rates, hetero)

    heights, masses_da = pattern(rates[composition], hetero[composition], mass_da)
    above_da = np.empty(len(shape))
    for j in range(len(shape)):
        i = j - mono_rung + LIGHT_RUNGS
        inside = 0 <= i < len(heights)
        shape[j] = heights[i] if inside else 0.0
        above_da[j] = masses_da[i] if inside else (j - mono_rung) * rates[composition, 2]
    for ion in range(len(ladder)):
        fitted = (seen[ion] * shape / variance[ion]).sum() / (shape**2 / variance[ion]).sum()
        amplitudes[ion] = max(fitted, 1e-6 * amplitudes[ion])
    claim(claimed, ladder, amplitudes, shape, 1.0)
    return composition, above_da, slips


@njit(cache=True)
def measure(
    peaks: Floats,
    claimed: Floats,
    ladder: Ints,
    charges: Ints,
    amplitudes: Floats,
    shape: Floats,
    above_da: Floats,
) -> tuple[Floats, Floats]:
    """Each ion's share of its peaks, and its monoisotopic m/z, that value's weight, and its cosine."""
    shares, values = np.zeros(ladder.shape), np.zeros((3, len(ladder)))
    for ion in range(len(ladder)):
        overlap = norm = 0.0
        for j in range(len(shape)):
            i, own = ladder[ion, j], amplitudes[ion] * shape[j]
            if i < 0 or shape[j] < 0.1 * TAIL:
                continue
            purity = min(own / max(claimed[i], 1e-300), 1.0)
            shares[ion, j] = min(peaks[1, i] * purity, 2 * own)
            weight = shares[ion, j] * (shares[ion, j] / peaks[1, i]) ** 2
            values[0, ion] += weight * (peaks[0, i] - above_da[j] / charges[ion])
            values[1, ion] += weight
            if shape[j] >= TAIL:
                overlap += peaks[1, i] * purity * shape[j]
                norm += (peaks[1, i] * purity) ** 2
        if norm > 0:
            values[0, ion] /= values[1, ion]
            values[2, ion] = overlap / math.sqrt(norm * (shape**2).sum())
    return shares, values
