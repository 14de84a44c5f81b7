"""Score a broad peak as a member of a charge series, at every charge.

From the seed, a walk steps to each neighbouring charge in turn and predicts the place and height of the
next peak. The score is the log-likelihood ratio of what it meets against chance. 2M fails at its first
step, M/2 collects every other peak only, and z+1 drifts off the peaks as the walk goes on.

A decoy is the same walk with staggered steps. It meets the same humps and crowds, but no true series.
"""

import math
from typing import NamedTuple

import numpy as np

from adductspec.config import MAX_CHARGE
from adductspec.model import FWHM_SIGMAS, Floats, Ints
from adductspec.peaks.tolerances import SEARCH_SIGMAS
from adductspec.runtime.kernels import first_from, inner, kernel, leaf

# How precisely the peaks of a series lie, as a share of their width. A variant is one of these precisions
# with one of the ENVELOPES, and a series is scored under each variant.
PRECISIONS_FWHM = (0.025, 0.07, 0.2)
# The standard deviation of a charge envelope is a + b z, for a folded and for an unfolded ion.
ENVELOPES = ((0.35, 0.03), (0.5, 0.16))
VARIANT_ORDER = (2, 3, 0, 1, 4, 5)  # each precision with each envelope, the middle precision first
HOPELESS = -2.5  # a walk that scores less at the middle precision is not tried at the others
MIN_SCORE = -8.0  # no prior lifts a reading from below this
# Only the seed is held to the charge limits. Charges left behind would be read as a series of M/2 or M/3.
MAX_WALKED_CHARGE, WALK_BEYOND = MAX_CHARGE, 3
MAX_MASS_DA = 3e6
FAINT = 0.02  # of the seed: the tails of an envelope may well end above the noise
ASSUMED_WIDTH = 6e-4  # relative FWHM that sets those precisions for centroids, which have no width
DROPOUT = 0.03  # the chance that a peak well above the noise is absent all the same
CUT_OFF = 0.4  # and that it is absent beyond all signal, where a mass filter may have cut the envelope
# A peak hides one of like height within the first of these widths, and a much lower one up to the second.
COVER_FWHM, COVER_GROWTH = (1.1, 2.0), 0.16
MAX_HIDDEN = 2  # charge states in a row that may lie under other species' peaks
# A long series may lose a peak to noise or to a resolved ion: each run of this many earns it one gap.
RUN_FOR_GAP, GAP_COST = 3, 0.5
SLOW_BEND = 0.05  # an envelope that bends less than this is over 4 charges wide
ENVELOPE_VARIANCE = 7e-4  # Da^2 for each Da of mass: the width that isotopes alone give a protein
MIN_WIDTH_SHARE = 0.5  # of that width; a narrower peak cannot be an unresolved envelope
RAYLEIGH = 0.078  # a folded protein carries about this many charges times the root of its mass
MAX_DENATURED_MZ = 5000.0  # unfolded proteins lie below this, and nothing above twice this is unfolded
MIN_ZIGZAG = 0.4  # log ratio by which every second or third peak must stand out to be a species of its own
# Charge states draw closer as the charge rises, but a homologous series is evenly spaced. This many peaks in
# a row count as homologues if even steps leave this many times less squared error.
HOMOLOGUE_RUN, HOMOLOGUE_MARGIN = 4, 12.0
# In peak widths, for each step from the seed. No line or smooth curve runs through these.
STAGGER_FWHM = (0.0, 1.5, -1.0, 2.0, -2.0, 1.0, -1.5)
MAX_STAGGERED_WIDTH = 0.2  # of the distance between charges, so that a step stays nearest its own charge
HIDDEN, ABSENT = -2, -1


class Candidates(NamedTuple):
    """The broad peaks that are searched, by rising m/z."""

    mz: Floats
    height: Floats
    fwhm_mz: Floats  # 0 if unknown
    noise: Floats
    floor: Floats  # the detection limit near each
    width_mz: Floats  # the FWHM, or for a centroid the width that would place it as precisely
    signal_mz: tuple[float, float]  # between which nearly all of the signal lies
    is_decoy: bool  # whether the walks are staggered


@leaf
def _log_t(deviation: float, sigma: float) -> float:
    """The log density of Student's t with 4 degrees of freedom."""
    return math.log(0.375 / sigma) - 2.5 * math.log1p((deviation / sigma) ** 2 / 4)


@leaf
def _chance_density(mz: Floats, left: Floats, i: int, spacing_mz: float) -> float:
    """Unexplained peaks in each Th and each unit of log height around peak `i`.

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


@kernel
def walk(
    peaks: Candidates,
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
    """The score of one reading. `members[z]` becomes the peak at each charge, HIDDEN or ABSENT.

    `template[z]` is the log height expected at z + 1 less that at z. It is NaN, or ends, where unknown.
    `patience` is the number of missing peaks that each direction may pass before it has earned any.
    """
    mz, height, fwhm, floor = peaks.mz, peaks.height, peaks.fwhm_mz, peaks.floor
    precision, envelope = PRECISIONS_FWHM[variant // len(ENVELOPES)], ENVELOPES[variant % len(ENVELOPES)]
    bend = 1 / (envelope[0] + envelope[1] * seed_z) ** 2  # of the log height, from one charge to the next
    for z in range(len(members)):
        members[z] = ABSENT
    members[seed_z] = seed
    width = peaks.width_mz[seed] / mz[seed]
    mass_da = (mz[seed] - carrier_da) * seed_z
    weight = 1 / (precision**2 + (0.7 * peaks.noise[seed] / left[seed]) ** 2)
    total, first_drop = 0.0, 0.0
    for direction in (-1, 1):
        z, level, drop = seed_z + direction, math.log(left[seed]), 0.0
        hidden = taken = gaps = 0
        score, ended, end_z = 0.0, -np.inf, z  # the best score of ending at a gap, and where
        while 0 < z < len(members) and hidden <= MAX_HIDDEN + patience:
            stagger = peaks.is_decoy * STAGGER_FWHM[(z - seed_z) % len(STAGGER_FWHM)]
            shift_mz = carrier_da + stagger * min(width, MAX_STAGGERED_WIDTH / z) * mass_da / z
            target = mass_da / z + shift_mz
            margin = SEARCH_SIGMAS * precision * width * target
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
            above = first_from(mz, target)
            near, expected = min(above, len(mz) - 1), math.exp(level + drop)
            roughness = min(peaks.noise[near] / expected, 0.35)
            spread = math.sqrt(spread**2 + 2 * roughness**2)
            unseen = 1 / (1 + (expected / max(floor[near], FAINT * left[seed])) ** (1.7 / (spread + 0.3)))
            variance = precision**2 + (0.7 * roughness) ** 2
            sigma = math.sqrt(variance + 1 / weight) * width * target
            reach = min(SEARCH_SIGMAS * sigma, 0.25 * target / z)
            dropout = DROPOUT if peaks.signal_mz[0] < target < peaks.signal_mz[1] else CUT_OFF
            best, best_gain, is_covered = ABSENT, math.log(unseen + dropout * (1 - unseen)), False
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
                mass_da += ((mz[best] - shift_mz) * z - mass_da) / (1 + weight * variance)
                weight += 1 / variance
                step = min(math.log(left[best]) - level, drop + 2 * spread)  # more is another ion's
                if taken >= RUN_FOR_GAP and bend < SLOW_BEND:  # one rough peak does not turn a wide envelope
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
            for z in range(end_z, len(members) if direction > 0 else -1, direction):
                members[z] = ABSENT
        total += max(score, ended)
    return total


@leaf
def _residual(rows: Floats, first: int, stop: int, n_terms: int) -> tuple[float, float]:
    """Fit row `n_terms` by the rows before it, in these columns and in place, by Gram-Schmidt.

    Returns the sum of squares that is left, and the last term's coefficient.
    """
    coefficient = misfit = 0.0
    for k in range(n_terms):
        norm = 0.0
        for i in range(first, stop):
            norm += rows[k, i] ** 2
        if norm < 1e-9:
            coefficient = 0.0
            break
        for later in range(k + 1, n_terms + 1):
            coefficient = 0.0
            for i in range(first, stop):
                coefficient += rows[k, i] * rows[later, i] / norm
            for i in range(first, stop):
                rows[later, i] -= coefficient * rows[k, i]
    for i in range(first, stop):
        misfit += rows[n_terms, i] ** 2
    return misfit, coefficient


@inner
def _mimic_penalty(peaks: Candidates, left: Floats, members: Ints, seed_z: int, carrier_da: float) -> float:
    """What a reading loses for looking like homologues at one charge, or a monomer beside its multimer.

    It is infinite for the seed alone.
    """
    z, count = np.empty(len(members), np.int64), 0
    for charge in range(len(members)):
        z[count] = charge
        count += members[charge] >= 0
    if count < 2:
        return np.inf
    rows = np.empty((5, count))
    for period in (2, 3):
        if count >= 5 and seed_z % period == 0:
            for i in range(count):
                rows[0, i], rows[1, i], rows[2, i] = 1.0, z[i] - seed_z, (z[i] - seed_z) ** 2
                rows[3, i], rows[4, i] = z[i] % period == 0, math.log(left[members[z[i]]])
            misfit, excess = _residual(rows, 0, count, 4)
            if excess > MIN_ZIGZAG and excess**2 * count / 4 > 6 * misfit / (count - 4):
                return np.inf
    penalty, floor = 0.0, HOMOLOGUE_RUN * (0.5 * PRECISIONS_FWHM[0] * peaks.width_mz[members[seed_z]]) ** 2
    for first in range(count - HOMOLOGUE_RUN + 1):  # a few at a time: far homologues may be of other charges
        stop = first + HOMOLOGUE_RUN
        for i in range(first, stop):
            rows[0, i], rows[1, i], rows[2, i] = 1.0, z[i] - seed_z, peaks.mz[members[z[i]]] - carrier_da
        evenly, _ = _residual(rows, first, stop, 2)
        for i in range(first, stop):
            rows[0, i], rows[1, i] = seed_z / z[i], peaks.mz[members[z[i]]] - carrier_da
        as_charges, _ = _residual(rows, first, stop, 1)
        penalty += HOMOLOGUE_RUN * max(
            math.log((as_charges + floor) / (HOMOLOGUE_MARGIN * evenly + floor)), 0.0
        )
    return penalty


@leaf
def _log_prior(mz: float, z: int) -> float:
    """Flat in log z, less for more charges than a folded ion can hold, or far fewer than it takes."""
    loading = z / (RAYLEIGH * math.sqrt(mz * z))
    is_folded = min(max(mz / MAX_DENATURED_MZ - 1, 0.0), 1.0)
    too_many = 40 * is_folded * max(math.log(loading / 1.2), 0.0)
    too_few = min(3 * max(math.log(0.5 / loading), 0.0), 2.0)
    return -math.log(5 * z) - too_many - too_few


@kernel
def score_charges(
    peaks: Candidates,
    left: Floats,
    seed: int,
    charges: Ints,
    template: Floats,
    patience: int,
    carrier_da: float,
    range_mz: tuple[float, float],
) -> tuple[Floats, Ints]:
    """The log odds against chance that the seed has each charge, and the variant that gives them.

    A first look, with no template and no patience, walks less far and gives up sooner.
    """
    scores, variants = np.empty(len(charges)), np.empty(len(charges), np.int64)
    room = np.empty(MAX_WALKED_CHARGE + 1, np.int64)
    is_first_look = not (len(template) or patience)
    for k in range(len(charges)):
        z, best, best_variant, promise = charges[k], -np.inf, 0, -np.inf
        members = room[: WALK_BEYOND * z + 8 if is_first_look else len(room)]
        prior = _log_prior(peaks.mz[seed], z) - 0.7 * math.log(len(VARIANT_ORDER))  # the variants overlap
        for place in range(len(VARIANT_ORDER)):
            if place == len(ENVELOPES) and promise < HOPELESS and is_first_look:
                break
            variant = VARIANT_ORDER[place]
            score = walk(peaks, left, seed, z, variant, template, patience, carrier_da, range_mz, members)
            promise = max(promise, score)
            score += prior
            if score > max(best, MIN_SCORE):
                score -= _mimic_penalty(peaks, left, members, z, carrier_da)
                if score > best:
                    best, best_variant = score, variant
        scores[k], variants[k] = best, best_variant
    return scores, variants


def possible_charges(
    peaks: Candidates, seed: int, carrier_da: float, charges: tuple[int, int], min_mass_da: float
) -> Ints:
    """The charges within the limits at which a peak of this width could be an unresolved envelope."""
    z = np.arange(charges[0], charges[1] + 1)
    mass_da, width_da = (peaks.mz[seed] - carrier_da) * z, peaks.fwhm_mz[seed] * z
    is_wide = (width_da == 0) | (
        width_da**2 >= (MIN_WIDTH_SHARE * FWHM_SIGMAS) ** 2 * ENVELOPE_VARIANCE * mass_da
    )
    is_apart = peaks.mz[seed] / z >= peaks.width_mz[seed]  # from the neighbouring charges
    return z[(min_mass_da <= mass_da) & (mass_da <= MAX_MASS_DA) & is_wide & is_apart]
