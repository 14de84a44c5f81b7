"""Find the isotope envelopes of resolved charge series.

The seed is the tallest peak that is still unexplained. It is tried at every charge that the spacing of its
neighbours allows. Each charge is scored over the whole charge series, as the log-likelihood ratio of "these
peaks are that envelope" against "they fall there by chance". The best takes its share of the peaks, and
the next seed follows. Half the charge matches half the peaks, and twice the charge predicts peaks that are
absent, so harmonics lose on the same score.

Decoys are the same envelopes at charges of 1.5, 2.5 and so on, which no ion has. They compete for each seed.

Throughout, `left` is the height of each peak that is still unexplained, `shape` holds the expected heights
of an envelope, and `members` the index of the peak at each of its isotopes, or -1.
"""

import math
from typing import NamedTuple

import numpy as np

from adductspec.model import RESOLVED_SCATTERS, Flags, Floats, Ints
from adductspec.peaks.tolerances import SEARCH_SIGMAS, WIDE_SIGMAS
from adductspec.runtime.kernels import first_from, inner, kernel, leaf, top_of

# Rows of the pattern table are this far apart in log mass, starting from TABLE_START_DA.
TABLE_START_DA = 50.0
TABLE_STEP = 0.02
MAX_MASS_DA = 200_000.0
MAX_HALF_ENVELOPE = 56  # four standard deviations of the envelope at 200 kDa, and a margin
STEPS_DA = (0.995, 1.007)  # one neutron adds between these in any common element
MAX_MATCH_SPACING = 0.3  # of the isotope spacing, so that neighbouring isotopes never share a peak
STEP_SPREAD_DA = 0.0004  # the spacing of isotopes differs this much between classes of molecule
HEIGHT_SPREAD = 0.25  # of the log height of a strong peak about the search's one generic pattern
DROPOUT = 0.02  # the chance that a peak well above the noise is missing or displaced all the same
CALIBRATION_DRIFT = 6e-6  # relative m/z error from one charge state to the next
# Space charge and detector saturation displace the tallest peaks. They are read again with this relative
# error, and that reading stands if it covers this many times the signal.
OVERLOADED_SHARE, OVERLOADED_ERROR, OVERLOADED_GAIN = 0.2, 8e-6, 1.2
WEAK_PEAK_LIMITS = 3.0  # the position error of a peak this many times the detection limit is 1.4-fold
MIN_SEED_LIMITS = 1.5  # a top that is fewer times the detection limit has no visible envelope
MIN_NEIGHBOUR = 0.25  # of its expected height, for a neighbour to make a charge worth scoring
MIN_UNEXPLAINED = 0.3  # a smaller remainder of a peak is misfit, not another ion
PLUS_TWO_SHARE = 0.12  # so is this share of the isotope two below: 41K or 34S that the pattern lacks
# An envelope with more tall isotopes than the first number is smooth. If every second one is under this
# share of the rest, another ion lies on the rest.
MIN_ZIGZAG_ISOTOPES, ZIGZAG_SHARE = 3.0, 0.8
MIN_ION_SCORE = 1.5  # for a charge state next to one already found
MIN_GAP_SCORE = 6.0  # for one beyond a missing charge state
MAX_GAP = 2
# A seed is tried at tens of charges and positions among thousands of seeds: chance reaches about 6.
MIN_SERIES_SCORE = 7.0
CHARGES_FOLLOWED = 3  # charges of a seed that are followed through their series
RIVAL_SHARE = 0.5  # if they score this share of the best one


class Centroids(NamedTuple):
    """The peaks that are searched, by rising m/z."""

    mz: Floats
    height: Floats
    error_mz: Floats  # one standard deviation of the position
    floor: Floats  # the detection limit near each
    fwhm_mz: Floats  # 0 if unknown
    finest_mz: Floats  # the closest that resolved isotopes could lie there


class Patterns(NamedTuple):
    """The usual isotope pattern at masses that rise from TABLE_START_DA by TABLE_STEP, one a row."""

    heights: Floats  # with the top, of 1, in the middle column
    sigma: Floats  # its standard deviation, in isotopes
    step_da: Floats  # from the top to the next isotope
    beside_top: Floats  # the height of the top's taller neighbour
    reach: Ints  # isotopes to each side of the top that are compared


class Envelopes(NamedTuple):
    """The envelopes of one mass. `amplitudes` and `members` have a row for each of `charges`."""

    score: float
    mass_da: float  # of the middle isotope
    charges: Ints
    amplitudes: Floats
    members: Ints
    shape: Floats
    is_decoy: bool


class _Trial(NamedTuple):
    """As `Envelopes`, but row z is for charge z, and counts only if its amplitude is above 0."""

    score: float  # 0 if no charge fits
    mass_da: float
    amplitudes: Floats
    members: Ints
    shape: Floats


@leaf
def _row(mass_da: float, rows: int) -> int:
    return min(max(int(math.log(max(mass_da, 1.0) / TABLE_START_DA) / TABLE_STEP + 0.5), 0), rows - 1)


@leaf
def _best_peak(mz: Floats, left: Floats, start: int, target: float, sigma: float, reach: float) -> int:
    """The peak that best combines height and nearness, or -1. The walk begins at index `start`."""
    i = start
    while i > 0 and mz[i - 1] >= target - reach:
        i -= 1
    while i < len(mz) and mz[i] < target - reach:
        i += 1
    best, best_weight = -1, -1.0
    while i < len(mz) and mz[i] <= target + reach:
        weight = left[i] / (1 + ((mz[i] - target) / sigma) ** 2)
        if weight > best_weight:
            best, best_weight = i, weight
        i += 1
    return best


@leaf
def _gather(
    peaks: Centroids,
    left: Floats,
    centre: float,
    z: float,
    step_da: float,
    half: int,
    members: Ints,
    odds: Floats,
) -> float:
    """Fill `members` with the peak at each isotope position, and `odds` with how unlikely chance makes it.

    Chance is judged from the peaks of like height within the envelope's own span, so that a dense
    clump of noise earns nothing. Returns the local detection limit.
    """
    mz, height, error, floor = peaks.mz, peaks.height, peaks.error_mz, peaks.floor
    spacing = step_da / z
    low = first_from(mz, centre - (half + 0.5) * spacing)
    high = first_from(mz, centre + (half + 0.5) * spacing)
    near = min((low + high) // 2, len(mz) - 1)
    start, tallest, span = low, floor[near], height[low:high]
    for i in range(low, high):
        if abs(mz[i] - centre) < 1.5 * spacing:
            tallest = max(tallest, left[i])
    error_mz = error[near] * min(math.hypot(1.0, WEAK_PEAK_LIMITS * floor[near] / tallest), 2.5)
    for j in range(2 * half + 1):
        target = centre + (j - half) * spacing
        sigma = math.sqrt(error_mz**2 + ((j - half) * STEP_SPREAD_DA / z) ** 2)
        i = _best_peak(
            mz, left, start, target, sigma, min(SEARCH_SIGMAS * sigma, MAX_MATCH_SPACING * spacing)
        )
        members[j], odds[j] = i, 0.0
        if i < 0:
            continue
        start = i
        if left[i] > 0:
            alike, least = 0, 0.5 * left[i]
            for other in range(len(span)):
                alike += span[other] >= least
            spread = 1 + ((mz[i] - target) / sigma) ** 2 / 4
            density = 0.375 / (sigma * spread**2 * math.sqrt(spread))  # Student's t, 4 degrees of freedom
            odds[j] = density * (2 * half + 1) * spacing / max(alike, 2)
    return floor[near]


@leaf
def _amplitude(height: Floats, left: Floats, members: Ints, shape: Floats, floor: float) -> float:
    """The height of `shape` on these peaks. A monomer hides or raises every second isotope of its dimer."""
    amplitude = np.inf
    for _ in range(2):  # the second pass caps peaks that another ion has raised
        overlap = norm = odd_overlap = odd_norm = 0.0
        for j in range(len(shape)):
            i, seen = members[j], 0.0
            if i >= 0 and shape[j] > 0:
                hidden = 0.0 if left[i] else MIN_UNEXPLAINED * height[i]
                seen = min(left[i], 1.4 * amplitude * shape[j]) + min(hidden, amplitude * shape[j])
            overlap, norm = overlap + seen * shape[j], norm + shape[j] ** 2
            odd_overlap, odd_norm = odd_overlap + j % 2 * seen * shape[j], odd_norm + j % 2 * shape[j] ** 2
        amplitude = overlap / norm
        lower = min(odd_overlap / odd_norm, (overlap - odd_overlap) / (norm - odd_norm))
        if norm > MIN_ZIGZAG_ISOTOPES and WEAK_PEAK_LIMITS * floor < lower < ZIGZAG_SHARE * amplitude:
            amplitude = lower
    return amplitude


@leaf
def _score(
    height: Floats, left: Floats, members: Ints, odds: Floats, shape: Floats, floor: float, skip: int
) -> tuple[float, float]:
    """The log-likelihood ratio and amplitude of `shape` on these peaks. The seed, `skip`, proves nothing."""
    amplitude = _amplitude(height, left, members, shape, floor)
    if amplitude <= 0:
        return -np.inf, 0.0
    score, product = 0.0, 1.0  # logarithms are dear, so ratios are multiplied for as long as is safe
    for j in range(len(shape)):
        i, expected = members[j], amplitude * shape[j]
        seen = left[i] if i >= 0 else 0.0
        if j == skip:
            score -= max(math.log(seen / max(expected, 1e-3 * seen)) - 2 * HEIGHT_SPREAD, 0.0) * 4
        elif shape[j] > 0.02:
            limit = floor + (MIN_UNEXPLAINED * (height[i] - seen) if i >= 0 else 0.0)
            detected = expected**2 / (expected**2 + 2 * limit**2)
            ratio = 1 - detected + DROPOUT
            if seen > 0:
                variance = HEIGHT_SPREAD**2 + 0.02 / shape[j] + min((0.4 * limit / expected) ** 2, 0.5)
                spread = 1 + math.log(seen / expected) ** 2 / (5 * variance)
                ratio += detected * odds[j] * 0.38 / (math.sqrt(variance) * spread**3)
            product *= ratio
            if not 1e-100 < product < 1e100:
                score, product = score + math.log(product), 1.0
    return score + math.log(product), amplitude


@leaf
def _anchor(peaks: Centroids, left: Floats, centre: float, spacing: float) -> float:
    """Where the envelope near `centre` really lies, or 0 unless two of its middle three isotopes show."""
    mz = peaks.mz
    start = first_from(mz, centre)
    sigma = math.hypot(peaks.error_mz[min(start, len(mz) - 1)], 0.5 * CALIBRATION_DRIFT * centre)
    reach = min(3 * sigma, MAX_MATCH_SPACING * spacing)
    found, weight, shift = 0, 0.0, 0.0
    for j in (-1, 0, 1):
        i = _best_peak(mz, left, start, centre + j * spacing, sigma, reach)
        if i >= 0 and left[i] > 0:
            found += 1
            weight += left[i]
            shift += left[i] * (mz[i] - centre - j * spacing)
    return centre + shift / weight if found >= 2 else 0.0


@inner
def _follow(
    peaks: Centroids,
    left: Floats,
    seed_mz: float,
    seed_z: int,
    fraction: float,
    carrier_da: float,
    charges: tuple[int, int],
    step_da: float,
    shape: Floats,
    by_charge: Ints,
    amplitudes: Floats,
) -> float:
    """Score the other charge states of a mass. Fills row z of `by_charge` and `amplitudes` for each."""
    half, total = len(shape) // 2, 0.0
    odds = np.empty(len(shape))
    for direction in (-1, 1):
        mass_da, z, gap = (seed_mz - carrier_da) * (seed_z + fraction), seed_z + direction, 0
        while charges[0] <= z <= charges[1] and gap <= MAX_GAP:
            charge = z + fraction
            centre = _anchor(peaks, left, mass_da / charge + carrier_da, step_da / charge)
            score, amplitude = 0.0, 0.0
            if centre:
                floor = _gather(peaks, left, centre, charge, step_da, half, by_charge[z], odds)
                score, amplitude = _score(peaks.height, left, by_charge[z], odds, shape, floor, len(shape))
                score -= 2.0  # its amplitude and anchor were fitted
            if score >= (MIN_GAP_SCORE if gap else MIN_ION_SCORE):
                total, amplitudes[z], gap = total + score, amplitude, 0
                mass_da += 0.5 * ((centre - carrier_da) * charge - mass_da)
            else:
                gap += 1
            z += direction
    return total


@inner
def _spaced_charges(peaks: Centroids, left: Floats, seed: int, most: int, fraction: float) -> Flags:
    """Whether a peak that is still to be explained lies one isotope from the seed, at each charge."""
    mz, reach = peaks.mz, WIDE_SIGMAS * peaks.error_mz[seed]
    is_spaced = np.zeros(most + 1, np.bool_)
    for side in (1, -1):
        i = seed + side
        while 0 <= i < len(mz) and abs(mz[i] - mz[seed]) < STEPS_DA[1] + reach:
            apart = abs(mz[i] - mz[seed])
            if left[i] > 0 and apart > 0:
                lowest = max(STEPS_DA[0] / (apart + reach), (STEPS_DA[0] - MAX_MATCH_SPACING) / apart)
                highest = min(
                    STEPS_DA[1] / max(apart - reach, 1e-9), (STEPS_DA[1] + MAX_MATCH_SPACING) / apart
                )
                for z in range(int(lowest - fraction) + 1, int(min(highest - fraction, most)) + 1):
                    is_spaced[z] = True
            i += side
    return is_spaced


@leaf
def _has_isotopes(
    peaks: Centroids, left: Floats, seed: int, spacing: float, least: float, reach_isotopes: int
) -> bool:
    """Whether half the isotopes beside the seed are filled, at every distance up to `reach_isotopes`.

    An envelope fills at least one side. Most chance spacings fail here, at little cost.
    """
    mz, sigma = peaks.mz, peaks.error_mz[seed]
    reach, filled = min(WIDE_SIGMAS * sigma, MAX_MATCH_SPACING * spacing), 0
    for j in range(1, reach_isotopes + 1):
        for side in (1, -1):
            i = _best_peak(mz, left, seed, mz[seed] + side * j * spacing, sigma, reach)
            filled += i >= 0 and (left[i] if j == 1 else peaks.height[i]) >= least * left[seed] / j
        if filled < j:
            return False
    return True


@inner
def _shape(patterns: Patterns, row: int, shift: int) -> Floats:
    """A pattern, centred `shift` isotopes above its top."""
    middle, half = patterns.heights.shape[1] // 2 + shift, patterns.reach[row]
    return patterns.heights[row, middle - half : middle + half + 1]


@inner
def _try_seed(
    peaks: Centroids,
    left: Floats,
    seed: int,
    fraction: float,
    carrier_da: float,
    charges: tuple[int, int],
    patterns: Patterns,
) -> _Trial:
    """The best charge series through one peak, with `fraction` added to every charge.

    First the seed's own envelope is scored at each charge. The best few are then followed to the other
    charge states of their mass.
    """
    mz, height, width = peaks.mz, peaks.height, 2 * MAX_HALF_ENVELOPE + 1
    own_scores, own_shifts = np.zeros(charges[1] + 1), np.zeros(charges[1] + 1, np.int64)
    members, odds = np.empty(width, np.int64), np.empty(width)
    is_spaced = _spaced_charges(peaks, left, seed, charges[1], fraction)
    for z in range(charges[0], charges[1] + 1):
        if not is_spaced[z]:
            continue
        charge = z + fraction
        mass_da = (mz[seed] - carrier_da) * charge
        if mass_da > MAX_MASS_DA or 1 / charge < max(
            peaks.finest_mz[seed], RESOLVED_SCATTERS * peaks.error_mz[seed]
        ):
            break
        row = _row(mass_da, len(patterns.heights))
        sigma, step_da, least = (
            patterns.sigma[row],
            patterns.step_da[row],
            MIN_NEIGHBOUR * patterns.beside_top[row],
        )
        if mass_da < 0 or not _has_isotopes(peaks, left, seed, step_da / charge, least, int(sigma + 1)):
            continue
        half = patterns.reach[row]
        floor = _gather(peaks, left, mz[seed], charge, step_da, half, members, odds)
        members[half] = seed
        own_scores[z] = -np.inf
        for side in (1, -1):  # the score has one top, so the envelope slides only while it gains
            for shift in range(min(side, 0), side * (int(sigma + 0.7) + 1), side):
                score, _ = _score(height, left, members, odds, _shape(patterns, row, shift), floor, half)
                if score <= own_scores[z]:
                    break
                own_scores[z], own_shifts[z] = score, shift
    least_own, best = 1.0, _Trial(0.0, 0.0, odds, np.empty((0, 0), np.int64), odds)
    for _ in range(CHARGES_FOLLOWED):
        z = top_of(own_scores)
        if own_scores[z] < least_own:
            break
        least_own, own_scores[z] = max(least_own, RIVAL_SHARE * own_scores[z]), 0.0
        mass_da = (mz[seed] - carrier_da) * (z + fraction)
        row = _row(mass_da, len(patterns.heights))
        shape, step_da = _shape(patterns, row, own_shifts[z]), patterns.step_da[row]
        half = len(shape) // 2
        by_charge, sizes = np.empty((charges[1] + 1, len(shape)), np.int64), np.zeros(charges[1] + 1)
        floor = _gather(peaks, left, mz[seed], z + fraction, step_da, half, by_charge[z], odds)
        by_charge[z, half] = seed
        score, sizes[z] = _score(height, left, by_charge[z], odds, shape, floor, half)
        score += _follow(
            peaks, left, mz[seed], z, fraction, carrier_da, charges, step_da, shape, by_charge, sizes
        )
        if score > best.score:
            best = _Trial(score, mass_da, sizes, by_charge, shape)
    return best


@leaf
def _covered(trial: _Trial, left: Floats) -> float:
    """The unexplained height of all its peaks."""
    total = 0.0
    for z in range(len(trial.members)):
        if trial.amplitudes[z]:
            for i in trial.members[z]:
                total += left[i] if i >= 0 else 0.0
    return total


@inner
def _take(height: Floats, left: Floats, trial: _Trial, is_decoy: bool) -> Envelopes:
    """Take a series' share from `left`, and keep the charges that it has."""
    amplitudes, shape, count = trial.amplitudes, trial.shape, 0
    for amplitude in amplitudes:
        count += amplitude > 0
    charges, sizes, ion = np.empty(count, np.int64), np.empty(count), 0
    members = np.empty((count, len(shape)), np.int64)
    for z in range(len(amplitudes)):
        if amplitudes[z] > 0:
            charges[ion], sizes[ion] = z, amplitudes[z]
            for j in range(len(shape)):
                i, claim = trial.members[z, j], amplitudes[z] * shape[j]
                members[ion, j] = i
                if i >= 0:
                    left[i] -= claim
                    heavy = PLUS_TWO_SHARE * amplitudes[z] * shape[j - 2] if j >= 2 else 0.0
                    if left[i] < MIN_UNEXPLAINED * height[i] + 0.3 * claim + heavy:
                        left[i] = 0.0
            ion += 1
    return Envelopes(trial.score, trial.mass_da, charges, sizes, members, shape.copy(), is_decoy)


@kernel
def find_envelopes(
    peaks: Centroids,
    overloaded: Centroids,
    seeds: Ints,
    carrier_da: float,
    charges: tuple[int, int],
    patterns: Patterns,
    most: int,
    decoy_reach: float,
) -> list[Envelopes]:
    """Explain the peaks by at most `most` charge series, from `seeds` in order of falling height.

    `overloaded` holds the same peaks with the larger position error of the tallest ones. A decoy is tried
    against each seed that scores under `decoy_reach`.
    """
    left, tall = peaks.height.copy(), OVERLOADED_SHARE * peaks.height[seeds[0]]
    found = []
    for seed in seeds:
        if left[seed] <= MIN_SEED_LIMITS * peaks.floor[seed]:
            continue
        best = _try_seed(peaks, left, seed, 0.0, carrier_da, charges, patterns)
        if left[seed] > tall and overloaded.error_mz[seed] > 2 * peaks.error_mz[seed]:
            displaced = _try_seed(overloaded, left, seed, 0.0, carrier_da, charges, patterns)
            covers_more = _covered(displaced, left) > OVERLOADED_GAIN * _covered(best, left)
            if covers_more and displaced.score > max(0.5 * best.score, MIN_SERIES_SCORE):
                best = displaced
        is_decoy = False
        if best.score < decoy_reach:
            decoy = _try_seed(peaks, left, seed, 0.5, carrier_da, charges, patterns)
            if decoy.score > best.score:
                best, is_decoy = decoy, True
        if best.score <= MIN_SERIES_SCORE:
            continue
        found.append(_take(peaks.height, left, best, is_decoy))
        if len(found) >= most:
            break
    return found
