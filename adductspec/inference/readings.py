"""Read small ions as adducts of molecules: enumerate the readings of an ion, score them, take the best.

An anchor ion read as one adduct gives a mass, and that mass predicts every other adduct. A predicted ion
is a partner if it is likelier there for that reason than by chance. The tallest free ion goes first, and
its best reading takes its partners with it, so each ion is explained once.

These kernels call each other, so they stay in one file: numba's cache does not see across files.
"""

import math

import numpy as np
from numba import njit

from adductspec.inference.packing import CELLS_PER_MZ, LEVELS, Ions
from adductspec.inference.scoring import N_TRAITS, Model, Readings
from adductspec.model import Flags, Floats, Ints

MIN_MASS_DA = 30.0
MATCH_SIGMAS = 6.0
POOL_SIGMAS = 8.0  # in time
# Real ions crowd into about a twentieth of each m/z unit, and chance matches with them.
CROWDING = 20.0
MIN_SPAN_MZ = 300.0
EVEN_CORRELATION, CORRELATION_SLOPE = 0.65, 6.0  # shapes this alike are no evidence either way
MIN_SHARED_SCANS = 4
MISSING_HALOGEN_ODDS = 0.05
CONTEXT_IONS, CONTEXT_SHARE = 16, 0.01  # the tallest neighbours, against which a reading is judged
FULL_PARTNER_SHARE, FULL_LOG_ODDS = 0.01, 6.0  # a taller or surer partner counts no more
MAX_OWN_ABOVE_DA = 3.0  # a heavier ion is not the molecule's own [M+H]+
# From perhalogenated to saturated, organic molecules weigh -0.2 to 1.1 mDa a Da more than their nominal mass.
USUAL_DEFECT, DEFECT_SPREAD, DEFECT_SPREAD_DA = 4.5e-4, 3.5e-4, 0.02
LEADING_ANCHORS, LEADING_SHARE = 6, 0.05
WITNESS_LOG_ODDS, WITNESS_SIGMAS = 6.0, 4.0  # for a mass that the other polarity shows too
STANDING_EXPONENT = 0.7  # under 1, as sugars do lose water from their sodium adducts
ALTERNATIVES = 3

# For kernels that allocate nothing: counting references to the arrays of their tuples took most of the time.
leaf = njit(cache=True, _nrt=False)  # type: ignore[call-overload]


@njit(cache=True)
def _student(deviation: float) -> float:
    """The density of Student's t with 2 degrees of freedom: measured errors have long tails."""
    spread = 2 + deviation * deviation
    return 1 / (spread * math.sqrt(spread))


@leaf
def correlation(first: Floats, second: Floats, lag: int) -> float:
    """Pearson's r of two elution profiles over the scans of both. The second starts `lag` scans later."""
    count = x = y = xx = yy = xy = 0.0
    for i in range(max(lag, 0), min(len(first), len(second) + lag)):
        u, v = first[i], second[i - lag]
        count, x, y, xx, yy, xy = count + 1, x + u, y + v, xx + u * u, yy + v * v, xy + u * v
    spread = (count * xx - x * x) * (count * yy - y * y)
    return (count * xy - x * y) / math.sqrt(spread) if count >= MIN_SHARED_SCANS and spread > 0 else 0.0


@leaf
def _shape_odds(ions: Ions, a: int, b: int, shift_s: float) -> float:
    first = ions.traces[ions.trace_starts[a] : ions.trace_starts[a + 1]]
    second = ions.traces[ions.trace_starts[b] : ions.trace_starts[b + 1]]
    if min(len(first), len(second)) < MIN_SHARED_SCANS:
        return 1.0
    lag = np.argmax(first) - np.argmax(second) if shift_s else ions.first_scan[b] - ions.first_scan[a]
    return math.exp(CORRELATION_SLOPE * (correlation(first, second, lag) - EVEN_CORRELATION))


@njit(cache=True)
def _survey(ions: Ions, free: Flags, seed: int, shift_s: float) -> tuple[Floats, Ints, Flags]:
    """What elutes with the seed.

    Returns the chance density of ions at each level of height, the tallest free ions, and for each cell of
    m/z whether a free ion is within reach of it.
    """
    centre_s, sigma_s, height = ions.apex_s[seed] + shift_s, ions.sigma_s[seed], ions.height
    first = np.searchsorted(ions.sorted_apex_s, centre_s - POOL_SIGMAS * sigma_s)
    stop = np.searchsorted(ions.sorted_apex_s, centre_s + POOL_SIGMAS * sigma_s, side="right")
    density, context, count = np.zeros(LEVELS), np.full(CONTEXT_IONS, seed), 1
    has_isomer = False
    is_held, mz, sigma_mz = np.zeros(len(ions.cells), np.bool_), ions.mz, ions.sigma_mz
    for i in ions.by_time[first:stop]:
        density[max(ions.level[i] - 1, 0)] += 1
        if free[i]:
            reach = MATCH_SIGMAS * max(sigma_mz[i], sigma_mz[seed])
            for cell in range(
                max(int((mz[i] - reach) * CELLS_PER_MZ), 0), int((mz[i] + reach) * CELLS_PER_MZ) + 1
            ):
                is_held[min(cell, len(is_held) - 1)] = True
        is_near = abs(ions.apex_s[i] - centre_s) <= 2 * sigma_s
        has_isomer = has_isomer or (is_near and abs(mz[i] - mz[seed]) < 3 * sigma_mz[seed])
        if free[i] and i != seed and is_near and height[i] >= CONTEXT_SHARE * height[seed]:
            if count < CONTEXT_IONS:
                count += 1
            elif height[i] <= height[context[-1]]:
                continue
            place = count - 1
            while place > 1 and height[context[place - 1]] < height[i]:
                context[place] = context[place - 1]
                place -= 1
            context[place] = i
    if shift_s and has_isomer:  # what elutes there is no decoy, but the isomer's real partners
        is_held[:] = False
    total, span_mz = 0.0, max(ions.mz[-1] - ions.mz[0], MIN_SPAN_MZ)
    for level in range(LEVELS):
        total += density[level]
        density[level] = max(total, 1.0) * CROWDING / span_mz
    return density, context[:count], is_held


@leaf
def _odds(ions: Ions, model: Model, anchor: int, i: int, k: int, error_mz: float, shift_s: float) -> float:
    """How densely ion `i` is expected where it lies, if it is the anchor's partner as adduct `k`."""
    sigma_mz, sigma_s = max(ions.sigma_mz[i], ions.sigma_mz[anchor]), ions.sigma_s[anchor]
    if ions.pinned[i] not in (-1, k) or ions.charge[i] not in (0, model.charge[k]):
        return 0.0
    if ions.must_be_plain[i] and not model.is_plain[k]:
        return 0.0
    density = model.frequency[k] * _student(error_mz / sigma_mz) / sigma_mz
    if model.is_loss[k]:
        density /= ions.standing[i]
    if sigma_s:
        sharper_s, apart_s = min(sigma_s, ions.sigma_s[i]), ions.apex_s[i] - ions.apex_s[anchor] - shift_s
        density *= _student(apart_s / sharper_s) / sharper_s * 2 * POOL_SIGMAS * sigma_s
        density *= _shape_odds(ions, anchor, i, shift_s)
    return density * (MISSING_HALOGEN_ODDS if ions.second_isotope[i] < 0.4 * model.second_isotope[k] else 1)


@leaf
def _partner(
    ions: Ions, model: Model, free: Flags, chance: Floats, anchor: int, k: int, target: float, shift_s: float
) -> tuple[int, float]:
    """The free ion that is likeliest to be adduct `k` at `target`, if any beats chance, and its odds."""
    mz, centre_s, reach_s = ions.mz, ions.apex_s[anchor] + shift_s, POOL_SIGMAS * ions.sigma_s[anchor]
    reach, best, best_odds = MATCH_SIGMAS * ions.sigma_mz[anchor] * max(target / mz[anchor], 1.0), -1, 1.0
    for i in range(ions.cells[max(int((target - reach) * CELLS_PER_MZ), 0)], len(mz)):
        if mz[i] > target + reach:
            break
        if mz[i] >= target - reach and free[i] and i != anchor and abs(ions.apex_s[i] - centre_s) <= reach_s:
            odds = _odds(ions, model, anchor, i, k, mz[i] - target, shift_s) / chance[ions.level[i]]
            if odds > best_odds:
                best, best_odds = i, odds
    return best, best_odds


@leaf
def _drop_double(members: Ints, odds: Floats, k: int) -> None:
    """Of two adducts of nearly one mass, the likelier keeps the ion."""
    for other in range(k):
        if members[other] == members[k]:
            members[other if odds[other] < odds[k] else k] = -1


@leaf
def _describe(ions: Ions, model: Model, context: Ints, found: Readings, row: int) -> None:
    """Fill in the reading's TRAITS."""
    mass_da, members, a = found.mass_da[row], found.members[row], found.anchor[row]
    anchor, height = members[a], ions.height
    carbon = ions.first_isotope[anchor] / model.n[a]
    evidence = assumed = disagreement = intact = whole = above = ammonium = metal = 0.0
    for k, i in enumerate(members):
        if i < 0:
            continue
        probability, root = 1 / (1 + 1 / found.odds[row, k]), math.sqrt(min(height[i] / height[anchor], 1.0))
        weight = probability * min(root / math.sqrt(FULL_PARTNER_SHARE), 1.0)
        intact += weight * model.is_intact[k]
        whole += weight * model.is_whole[k]
        if k != a:
            evidence += min(math.log(found.odds[row, k]) / FULL_LOG_ODDS, 1.0) * math.sqrt(root)
        ammonium += weight * model.is_ammonium[k]
        metal = max(metal, probability * model.has_metal[k])
        if model.charge[k] > 1 and not ions.charge[i]:
            assumed += probability * root
        if carbon and ions.first_isotope[i] and model.n[k] != model.n[a]:
            ratio = ions.first_isotope[i] / model.n[k] / carbon
            disagreement += min(abs(math.log(ratio)), 1.0) - math.log(2) / 2  # half way to a monomer's
    for i in context:
        if (
            MAX_OWN_ABOVE_DA < ions.mz[i] - mass_da < 0.6 * mass_da
            and ions.charge[i] < 2
            and i not in members
        ):
            above = max(above, math.sqrt(height[i] / height[context[0]]))
    defect_da = (mass_da * (1 - USUAL_DEFECT) + 0.5) % 1 - 0.5
    traits = found.traits[row]
    traits[0], traits[1], traits[2] = evidence, math.log1p(intact), min(max(intact - 1, 0.0), 1.0)
    traits[3], traits[4] = math.log1p(whole), math.log(height[anchor] / height[context[0]])
    traits[5], traits[6], traits[7] = above, assumed, disagreement
    traits[8] = min((defect_da / (DEFECT_SPREAD_DA + DEFECT_SPREAD * mass_da)) ** 2 / 2, 4.0)
    traits[9], traits[10] = math.log(mass_da), ammonium * (1 - metal)


@njit(cache=True)
def find_readings(
    ions: Ions, model: Model, free: Flags, seed: int, is_leading: bool, shifts_mz: Floats, shift_s: float
) -> Readings:
    """The readings of the seed, or for the leading molecule of a spectrum, of all its tall ions.

    The shifts displace where partners are sought, which makes a decoy search.
    """
    chance, context, is_held = _survey(ions, free, seed, shift_s)
    n_anchors, size = min(LEADING_ANCHORS if is_leading else 1, len(context)), len(model.n)
    rows, n, charge, offset_da = n_anchors * size, model.n, model.charge, model.offset_da
    slope, intercept_mz = n / charge, offset_da / charge + shifts_mz
    members, odds = np.empty((rows, size), np.int64), np.empty((rows, size))
    found = Readings(np.empty(rows), np.empty(rows, np.int64), members, odds, np.empty((rows, N_TRAITS)))
    row, is_decoy = 0, shift_s != 0 or shifts_mz[0] != 0
    for anchor in context[:n_anchors]:
        if ions.height[anchor] < LEADING_SHARE * ions.height[seed]:
            break
        mz, own_charge, pinned = ions.mz[anchor], ions.charge[anchor], ions.pinned[anchor]
        for a in range(size):
            mass_da = (mz * charge[a] - offset_da[a]) / n[a]
            if pinned != a:
                if pinned >= 0 or (own_charge and own_charge != charge[a]) or mass_da < MIN_MASS_DA:
                    continue
                if ions.second_isotope[anchor] < 0.2 * model.second_isotope[a]:
                    continue
                if n[a] == charge[a] > 1 and not own_charge:  # only isotopes tell it from a monomer
                    continue
            is_repeat, is_lone = False, True
            for k in range(size):
                target = mass_da * slope[k] + intercept_mz[k]
                cell, members[row, k], odds[row, k] = int(target * CELLS_PER_MZ), -1, 1.0
                if 0 <= cell < len(is_held) and is_held[cell] and k != a:
                    partner, partner_odds = _partner(ions, model, free, chance, anchor, k, target, shift_s)
                    if partner >= 0:
                        members[row, k], odds[row, k], is_lone = partner, partner_odds, False
                        is_repeat = is_repeat or (is_leading and ions.height[partner] > ions.height[anchor])
                        _drop_double(members[row], odds[row], k)
            if not is_repeat and not (is_lone and is_decoy and row and not model.is_plain[a]):
                members[row, a], odds[row, a] = anchor, np.inf
                found.mass_da[row], found.anchor[row] = mass_da, a
                _describe(ions, model, context, found, row)
                row += 1
    return Readings(found.mass_da[:row], found.anchor[:row], members[:row], odds[:row], found.traits[:row])


@njit(cache=True)
def weigh_standing(ions: Ions, model: Model) -> None:
    """Fill in each ion's odds of being a molecule in its own right, against which a loss must compete."""
    free, standing = np.ones(len(ions.mz), np.bool_), np.ones(len(ions.mz))
    for seed in range(len(ions.mz)):
        chance = _survey(ions, free, seed, 0.0)[0]
        for a in range(len(model.n)):
            if model.is_plain[a] and model.charge[a] == max(ions.charge[seed], 1):
                mass_da = ions.mz[seed] * model.charge[a] - model.offset_da[a]
                for k in range(len(model.n)):
                    target = (mass_da * model.n[k] + model.offset_da[k]) / model.charge[k]
                    if model.vouches[k] and 0 <= target * CELLS_PER_MZ < len(ions.cells):
                        odds = _partner(ions, model, free, chance, seed, k, target, 0.0)[1]
                        standing[seed] *= odds**STANDING_EXPONENT
    ions.standing[:] = standing


@njit(cache=True)
def score_readings(ions: Ions, model: Model, found: Readings, witnesses: Floats) -> Floats:
    scores = np.empty(len(found.mass_da))
    for row, mass_da in enumerate(found.mass_da):
        anchor, score = found.members[row, found.anchor[row]], model.anchor[found.anchor[row]]
        for k, i in enumerate(found.members[row]):
            if i >= 0:
                root = math.sqrt(min(ions.height[i] / ions.height[anchor], 1.0))
                score += (model.seen[k] + model.height[k] * root) / (1 + 1 / found.odds[row, k])
        for trait in range(N_TRAITS):
            score += model.traits[trait] * found.traits[row, trait]
        reach_da, support = WITNESS_SIGMAS * ions.sigma_mz[anchor], 0.0
        for w in range(np.searchsorted(witnesses[0], mass_da - reach_da), witnesses.shape[1]):
            if witnesses[0, w] > mass_da + reach_da:
                break
            if abs(witnesses[1, w] - ions.apex_s[anchor]) <= WITNESS_SIGMAS * ions.sigma_s[anchor]:
                support = max(support, witnesses[2, w])
        scores[row] = score + WITNESS_LOG_ODDS * support
    return scores


@leaf
def _evidence(model: Model, found: Readings, row: int) -> float:
    """The log odds that a reading's ions belong together."""
    total = math.log(model.frequency[found.anchor[row]])
    for k, i in enumerate(found.members[row]):
        total += math.log(found.odds[row, k]) if i >= 0 and k != found.anchor[row] else 0.0
    return total


@leaf
def best_reading(model: Model, found: Readings, scores: Floats, must_be_plain: bool) -> int:
    """Without a partner nothing speaks against plain (de)protonation, so only that may win."""
    best, best_score = 0, -np.inf
    for row in range(len(scores)):
        may_win = model.is_plain[found.anchor[row]] or (found.traits[row, 0] > 0 and not must_be_plain)
        score = scores[row] - (0.0 if may_win else 1e6)
        if score > best_score:
            best, best_score = row, score
    return best


@njit(cache=True)
def rivals_of(found: Readings, scores: Floats, best: int) -> Floats:
    """The probability of each reading, among those that share an ion with the best."""
    weights = np.zeros(len(scores))
    for own in found.members[best]:
        for row in range(len(scores) if own >= 0 else 0):
            for i in found.members[row]:
                if i == own:
                    weights[row] = math.exp(min(scores[row] - scores[best], 30.0))
    return weights / weights.sum()


@leaf
def overshadowing(ions: Ions, anchor: int, members: Ints, mass_da: float) -> float:
    """From 0 to 1, how far heavier ions outweigh the anchor, which may be an unlisted fragment of theirs."""
    centre_s, reach_s, tallest = ions.apex_s[anchor], 2 * ions.sigma_s[anchor], 0.0
    first = np.searchsorted(ions.sorted_apex_s, centre_s - reach_s)
    for i in ions.by_time[first : np.searchsorted(ions.sorted_apex_s, centre_s + reach_s, side="right")]:
        if ions.height[i] > tallest and ions.mz[i] > mass_da + MAX_OWN_ABOVE_DA and i not in members:
            tallest = ions.height[i]
    return math.sqrt(tallest / (tallest + ions.height[anchor]))


@njit(cache=True)
def read_ions(
    ions: Ions,
    model: Model,
    seeds: Ints,
    has_leader: bool,
    witnesses: Floats,
    shifts_mz: Floats,
    shifts_s: Floats,
) -> tuple[Ints, Ints, Floats]:
    """Give every ion to a molecule, in the order of `seeds`.

    `witnesses` has the rows mass, apex and confidence of the other polarity's molecules, by rising mass.
    A decoy search shifts the partners of each adduct in m/z, or those of each seed in time.
    Returns each ion's molecule and adduct (-1 for none), and for each molecule a row: the evidence that its
    ions belong together, its probability among its rivals, its `overshadowing`, and then ALTERNATIVES
    pairs of mass and probability.
    """
    molecule, adduct = np.full(len(seeds), -1), np.full(len(seeds), -1)
    free, summary = np.ones(len(seeds), np.bool_), np.zeros((len(seeds), 3 + 2 * ALTERNATIVES))
    is_decoy, count = shifts_s.any() or shifts_mz[0] != 0, 0
    for seed in seeds:
        while free[seed]:
            is_leading = has_leader and not count and ions.pinned[seed] < 0
            found = find_readings(ions, model, free, seed, is_leading, shifts_mz, shifts_s[seed])
            if not len(found.mass_da):
                free[seed] = False
                break
            scores = score_readings(ions, model, found, witnesses)
            best = best_reading(model, found, scores, ions.must_be_plain[seed])
            members, anchor = found.members[best], found.anchor[best]
            summary[count, 0] = _evidence(model, found, best)
            for k, i in enumerate(members):
                if i >= 0:
                    molecule[i], adduct[i], free[i] = count, k, False
            if not is_decoy:
                probability = rivals_of(found, scores, best)
                summary[count, 1], probability[best] = probability[best], 0.0
                summary[count, 2] = overshadowing(ions, members[anchor], members, found.mass_da[best])
                for place in range(3, summary.shape[1], 2):
                    row = np.argmax(probability)
                    summary[count, place], summary[count, place + 1] = found.mass_da[row], probability[row]
                    probability[row] = 0.0
            count += 1
    return molecule, adduct, summary[:count]
