"""Score a hump as a member of a charge series, at every charge.

From the seed, a walk steps to each neighbouring charge in turn and predicts the place and height of the
next hump. The score is the log-likelihood ratio of what it meets against chance. 2M fails at its first
step, M/2 collects every other hump only, and z+1 drifts off the humps as the walk goes on.

These kernels call each other, so they stay in one file: numba's cache does not see across files.
"""

import math

import numpy as np
from numba import njit

from adductspec.model import Floats, Ints

# How precisely a series' humps sit, as a share of their width. A series is scored at each.
PRECISIONS_FWHM = (0.025, 0.07, 0.2)
# The standard deviation of a charge envelope is a + b z, for a folded and for an unfolded ion.
ENVELOPES = ((0.35, 0.03), (0.5, 0.16))
VARIANT_ORDER = (2, 3, 0, 1, 4, 5)  # each precision with each envelope, the middle precision first
HOPELESS = -2.5  # a walk that scores less at the middle precision is not tried at the others
MIN_SCORE = -8.0  # no prior lifts a reading from below this
# Only the seed is held to the charge limits. Charges left behind would be read as a series of M/2 or M/3.
MAX_WALKED_CHARGE, WALK_BEYOND = 400, 3
FAINT = 0.02  # of the seed: the tails of an envelope may well end above the noise
ASSUMED_WIDTH = 6e-4  # relative FWHM that sets those precisions for sticks, which have no width
REACH_SIGMAS = 4.0
DROPOUT = 0.03  # the chance that a hump well above the noise is absent all the same
# A hump hides a like one within the first of these widths, and a much lower one up to the second.
COVER_FWHM, COVER_GROWTH = (1.1, 2.0), 0.16
MAX_HIDDEN = 2  # charge states in a row that may lie under other species' humps
# A long series may lose a hump to noise or to a resolved ion: each run of this many earns it one gap.
RUN_FOR_GAP, GAP_COST = 3, 0.5
SLOW_BEND = 0.05  # an envelope that bends less than this is over 4 charges wide
ENVELOPE_VARIANCE = 7e-4  # Da^2 for each Da of mass: the width that isotopes alone give a protein
MIN_WIDTH_SHARE = 0.5  # of that width; a narrower peak cannot be an unresolved envelope
RAYLEIGH = 0.078  # a folded protein carries about this many charges times the root of its mass
MAX_DENATURED_MZ = 5000.0  # unfolded proteins lie below this, and nothing above twice this is unfolded
MIN_ZIGZAG = 0.4  # log ratio by which every second or third hump must stand out to be a species of its own
# Charge states draw closer as the charge rises, and the rungs of a mass ladder do not. A run of this many
# humps counts as a ladder if even steps leave this many times less squared error.
LADDER_RUN, LADDER_MARGIN = 4, 12.0
HIDDEN, ABSENT = -2, -1


@njit(cache=True)
def _log_t(deviation: float, sigma: float) -> float:
    """The log density of Student's t with 4 degrees of freedom."""
    return math.log(0.375 / sigma) - 2.5 * math.log1p((deviation / sigma) ** 2 / 4)


@njit(cache=True)
def _chance_density(mz: Floats, left: Floats, i: int, spacing_mz: float) -> float:
    """Unexplained humps in each Th and each unit of log height around hump `i`.

    Noise that just clears a threshold is all of one height, so a narrow band of heights is counted too.
    """
    reach = min(max(1.5 * spacing_mz, 0.01 * mz[i]), 0.15 * mz[i])
    alike = equal = 0
    for step in (-1, 1):
        other = i + step
        while 0 <= other < len(mz) and abs(mz[other] - mz[i]) < reach:
            alike += 0.5 * left[i] <= left[other] <= 2.5 * left[i]
            equal += 0.82 * left[i] <= left[other] <= 1.22 * left[i]
            other += step
    return max(alike, (equal - 2) / 0.4, 1) / (2 * reach)


@njit(cache=True)
def _width(humps: Floats, i: int) -> float:
    return humps[2, i] if humps[2, i] else ASSUMED_WIDTH * humps[0, i]


@njit(cache=True)
def walk(
    humps: Floats,
    left: Floats,
    seed: int,
    seed_z: int,
    variant: int,
    template: Floats,
    patience: int,
    carrier_da: float,
    range_mz: tuple[float, float],
    members: Ints,
) -> float:
    """The score of one reading. `members[z]` becomes the hump at each charge, HIDDEN or ABSENT.

    `template[z]` is the log height expected at z + 1 less that at z. It is NaN, or ends, where unknown.
    `patience` is the number of missing humps that each direction may pass before it has earned any.
    """
    mz, height, fwhm, floor = humps[0], humps[1], humps[2], humps[4]
    precision, envelope = PRECISIONS_FWHM[variant // len(ENVELOPES)], ENVELOPES[variant % len(ENVELOPES)]
    bend = 1 / (envelope[0] + envelope[1] * seed_z) ** 2  # of the log height, from one charge to the next
    members[:] = ABSENT
    members[seed_z] = seed
    width = _width(humps, seed) / mz[seed]
    mass_da = (mz[seed] - carrier_da) * seed_z
    weight = 1 / (precision**2 + (0.7 * humps[3, seed] / left[seed]) ** 2)
    total, first_drop = 0.0, 0.0
    for direction in (-1, 1):
        z, level, drop = seed_z + direction, math.log(left[seed]), 0.0
        hidden = taken = gaps = 0
        score, ended, end_z = 0.0, -np.inf, z  # the best score of ending at a gap, and where
        while 0 < z < len(members) and hidden <= MAX_HIDDEN + patience:
            target = mass_da / z + carrier_da
            margin = REACH_SIGMAS * precision * width * target
            if not range_mz[0] - margin < target < range_mz[1] + margin:
                break
            lower = min(z, z - direction)
            is_guided = lower < len(template) and not math.isnan(template[lower])
            if is_guided:
                drop = direction * template[lower]
                spread = 0.2 + 0.12 * abs(drop)
            else:
                if taken:
                    drop = 0.7 * drop - 0.6 * bend
                else:
                    drop = -0.5 * bend + (0.5 * max(-0.5 * bend - first_drop, -bend) if first_drop else 0.0)
                spread = 0.16 + 0.3 * abs(drop) + (0.0 if taken else 0.2 * math.sqrt(bend))
            above = np.searchsorted(mz, target)
            near, expected = min(above, len(mz) - 1), math.exp(level + drop)
            roughness = min(humps[3, near] / expected, 0.35)
            spread = math.sqrt(spread**2 + 2 * roughness**2)
            unseen = 1 / (1 + (expected / max(floor[near], FAINT * left[seed])) ** (1.7 / (spread + 0.3)))
            variance = precision**2 + (0.7 * roughness) ** 2
            sigma = math.sqrt(variance + 1 / weight) * width * target
            reach = min(REACH_SIGMAS * sigma, 0.25 * target / z)
            best, best_gain, is_covered = ABSENT, math.log(unseen + DROPOUT), False
            cover = max(reach, COVER_FWHM[1] * width * target) if fwhm[seed] else reach
            while above and mz[above - 1] > target - cover:
                above -= 1
            for i in range(above, len(mz)):
                if mz[i] > target + cover:
                    break
                if height[i] > (0.7 if left[i] < height[i] else 1.3 if is_guided else 2) * expected:
                    hides = COVER_FWHM[0] + COVER_GROWTH * math.log(height[i] / expected)
                    is_covered |= abs(mz[i] - target) < max(reach, hides * width * target)
                if left[i] > 0 and abs(mz[i] - target) <= reach:
                    rise = math.log(left[i]) - level - drop
                    gain = _log_t(mz[i] - target, sigma) + _log_t(rise, spread)
                    gain -= math.log(_chance_density(mz, left, i, target / z))
                    if fwhm[seed]:
                        gain += max(_log_t(math.log(fwhm[i] / mz[i] / width), 0.25) - _log_t(0.0, 0.4), -1.5)
                    if gain > max(best_gain, 0.0 if is_covered else -1.0):
                        best, best_gain = i, gain
            if best >= 0:
                score, members[z], hidden = score + best_gain, best, 0
                mass_da += ((mz[best] - carrier_da) * z - mass_da) / (1 + weight * variance)
                weight += 1 / variance
                step = min(math.log(left[best]) - level, drop + 2 * spread)  # more is another ion's
                if taken >= RUN_FOR_GAP and bend < SLOW_BEND:  # one rough hump does not turn a wide envelope
                    step = drop + 0.5 * max(step - drop, -2 * spread)
                level, drop = level + step, step
                first_drop = step if not taken and direction < 0 else first_drop
                taken += 1
            else:
                members[z], hidden, level = HIDDEN, hidden + 1, level + drop
                if is_covered:
                    score -= 0.0 if is_guided else 0.5
                else:
                    score, gaps = score + best_gain, gaps + 1
                    if score > ended:
                        ended, end_z = score, z
                    score -= GAP_COST
                    if gaps > patience + taken // RUN_FOR_GAP:
                        break
            z += direction
        if ended >= score:
            members[end_z if direction > 0 else 0 : len(members) if direction > 0 else end_z + 1] = ABSENT
        total += max(score, ended)
    return total


@njit(cache=True)
def _residual(columns: Floats, values: Floats) -> tuple[float, float]:
    """The sum of squares left by a least-squares fit, and the last column's coefficient."""
    rest, basis, coefficient = values.copy(), columns.copy(), 0.0
    for k in range(len(basis)):
        for earlier in range(k):
            basis[k] -= basis[earlier] * (basis[k] * basis[earlier]).sum() / (basis[earlier] ** 2).sum()
        if (basis[k] ** 2).sum() < 1e-9:
            return (rest**2).sum(), 0.0
        coefficient = (rest * basis[k]).sum() / (basis[k] ** 2).sum()
        rest -= coefficient * basis[k]
    return (rest**2).sum(), coefficient


@njit(cache=True)
def _mimic_penalty(humps: Floats, left: Floats, members: Ints, seed_z: int, carrier_da: float) -> float:
    """What a reading loses for looking like a mass ladder at one charge, or a monomer beside its multimer."""
    z = np.flatnonzero(members >= 0)
    if len(z) < 3:
        return 0.0
    mz, columns = humps[0][members[z]] - carrier_da, np.ones((4, len(z)))
    columns[1] = z - seed_z
    columns[2] = columns[1] ** 2
    for period in (2, 3):
        if len(z) >= 5 and seed_z % period == 0:
            columns[3] = z % period == 0
            misfit, excess = _residual(columns, np.log(left[members[z]]))
            if excess > MIN_ZIGZAG and excess**2 * len(z) / 4 > 6 * misfit / (len(z) - 4):
                return np.inf
    penalty, floor = 0.0, LADDER_RUN * (0.5 * PRECISIONS_FWHM[0] * _width(humps, members[seed_z])) ** 2
    for start in range(len(z) - LADDER_RUN + 1):  # run by run: a ladder's far rungs may be of other charges
        run = slice(start, start + LADDER_RUN)
        evenly, _ = _residual(columns[:2, run], mz[run])
        as_charges, _ = _residual((seed_z / z[run]).reshape(1, -1), mz[run])
        penalty += LADDER_RUN * max(math.log((as_charges + floor) / (LADDER_MARGIN * evenly + floor)), 0.0)
    return penalty


@njit(cache=True)
def _log_prior(mz: float, z: int) -> float:
    """Flat in log z, less for more charges than a folded ion can hold, or far fewer than it takes."""
    loading = z / (RAYLEIGH * math.sqrt(mz * z))
    is_folded = min(max(mz / MAX_DENATURED_MZ - 1, 0.0), 1.0)
    too_many = 40 * is_folded * max(math.log(loading / 1.2), 0.0)
    too_few = min(3 * max(math.log(0.5 / loading), 0.0), 2.0)
    return -math.log(5 * z) - too_many - too_few


@njit(cache=True)
def score_reading(
    humps: Floats,
    left: Floats,
    seed: int,
    z: int,
    template: Floats,
    patience: int,
    carrier_da: float,
    range_mz: tuple[float, float],
    members: Ints,
) -> tuple[float, int]:
    """The log odds against chance that the seed has this charge, and the variant that gives them."""
    best, best_variant, promise = -np.inf, 0, -np.inf
    prior = _log_prior(humps[0, seed], z) - 0.7 * math.log(len(VARIANT_ORDER))  # the variants overlap
    for place, variant in enumerate(VARIANT_ORDER):
        if place == len(ENVELOPES) and promise < HOPELESS and not (len(template) or patience):
            break
        score = walk(humps, left, seed, z, variant, template, patience, carrier_da, range_mz, members)
        promise = max(promise, score)
        score += prior
        if score > max(best, MIN_SCORE) and (members >= 0).sum() >= 2:
            score -= _mimic_penalty(humps, left, members, z, carrier_da)
            if score > best:
                best, best_variant = score, variant
    return best, best_variant


@njit(cache=True)
def possible_charges(
    humps: Floats, seed: int, carrier_da: float, charges: tuple[int, int], masses_da: tuple[float, float]
) -> Ints:
    """The charges within the limits at which a hump of this width could be an unresolved envelope."""
    z = np.arange(charges[0], charges[1] + 1)
    mass_da, width_da = (humps[0, seed] - carrier_da) * z, humps[2, seed] * z
    is_wide = (width_da == 0) | (width_da**2 >= (MIN_WIDTH_SHARE * 2.355) ** 2 * ENVELOPE_VARIANCE * mass_da)
    is_apart = humps[0, seed] / z >= _width(humps, seed)  # from the neighbouring charges
    return z[(masses_da[0] <= mass_da) & (mass_da <= masses_da[1]) & is_wide & is_apart]


@njit(cache=True)
def score_charges(
    humps: Floats, left: Floats, seed: int, charges: Ints, carrier_da: float, range_mz: tuple[float, float]
) -> Floats:
    """Rows of `score_reading` with no template, for each of the seed's `charges`.

    `humps` has the rows m/z, height, FWHM (0 if unknown), noise and detection limit.
    """
    result, members = np.empty((2, len(charges))), np.empty(MAX_WALKED_CHARGE + 1, np.int64)
    none = np.empty(0)
    for k, z in enumerate(charges):
        room = members[: WALK_BEYOND * z + 8]
        result[0, k], result[1, k] = score_reading(humps, left, seed, z, none, 0, carrier_da, range_mz, room)
    return result
