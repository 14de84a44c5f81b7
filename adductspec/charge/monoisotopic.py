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
# (exponent, prior) on a pattern's heights. Fourier-transform analysers understate weak peaks, and a
# baseline under them overstates them, so an envelope's width alone must not choose its composition.
SHARPENINGS = ((0.88, 0.15), (1.0, 0.55), (1.14, 0.3))
MODEL_ERROR = 0.012  # of the top peak: no measured envelope matches its pattern better than this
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
def _misfit(pooled: Floats, weight: Floats, heights: Floats, first: int) -> float:
    """The weighted squared error of the best multiple of `heights`, whose index `first` is on rung 0."""
    overlap = norm = 0.0
    for j in range(max(0, -first), min(len(pooled), len(heights) - first)):
        overlap += weight[j] * pooled[j] * heights[first + j]
        norm += weight[j] * heights[first + j] ** 2
    amplitude, total = overlap / max(norm, 1e-300), 0.0
    for j in range(len(pooled)):
        expected = amplitude * heights[first + j] if 0 <= first + j < len(heights) else 0.0
        excess = pooled[j] - expected
        if excess > 0:  # an unmodelled neighbour can only add to a rung, so a large excess counts less
            total += weight[j] * excess**2 * (expected + 0.25 * excess) / (expected + excess)
        else:
            total += weight[j] * excess**2
    return total


@njit(cache=True)
def _place(
    pooled: Floats, weight: Floats, shape: Floats, mass_da: float, rates: Floats, hetero: Floats
) -> tuple[int, int, Floats]:
    """The best composition, the rung of the monoisotopic peak, and the log probability of each slip."""
    rungs = max((shape > TAIL).sum(), 3)
    centre = (shape * np.arange(len(shape))).sum() / shape.sum()
    span = len(shape) + int(mass_da * 1e-3) + 2 * LIGHT_RUNGS  # of monoisotopic rungs, counted downwards
    odds = np.zeros((span, len(rates)))
    best = -np.inf
    for c in range(len(rates)):
        if not rates[c, 5] <= mass_da <= rates[c, 6]:
            continue
        heights, _ = pattern(rates[c], hetero[c], mass_da)
        likely = round((heights * np.arange(len(heights))).sum() / heights.sum() - centre)
        for exponent, prior in SHARPENINGS:
            sharpened = heights if exponent == 1 else heights**exponent
            for first in range(likely - 2, likely + 3):
                misfit = _misfit(pooled, weight, sharpened, first) + rungs * MODEL_ERROR**2
                log_odds = rates[c, 4] - 0.5 * (rungs - 1) * math.log(misfit)
                if log_odds > best:
                    odds *= math.exp(best - log_odds)
                    best = log_odds
                odds[min(max(first + len(shape), 0), span - 1), c] += prior * math.exp(log_odds - best)
    by_place = odds.sum(axis=1)
    place = by_place.argmax()
    slips = np.zeros(2 * MAX_SLIP + 1)
    for slip in range(-MAX_SLIP, MAX_SLIP + 1):
        if 0 <= place - slip < span:
            slips[slip + MAX_SLIP] = by_place[place - slip] / by_place.sum()
    return odds[place].argmax(), LIGHT_RUNGS - (place - len(shape)), slips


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
            variance[ion, j] = amplitudes[ion] * (expected + 0.1 * amplitudes[ion]) + (3 * limit) ** 2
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
    composition, mono_rung, slips = _place(pooled, weight / weight.min(), shape, mass_da, rates, hetero)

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
