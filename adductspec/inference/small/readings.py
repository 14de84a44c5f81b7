"""The readings of a small ion as an adduct of a molecule.

An anchor ion read as one adduct gives a mass, and that mass predicts every other adduct. A predicted ion
is a partner if it is likelier there for that reason than by chance.
"""

import math

import numpy as np

from adductspec.inference.small.ion_table import CELLS_PER_MZ, LEVELS, IonTable
from adductspec.inference.small.scoring import N_TRAITS, Model, Readings
from adductspec.model import Flags, Floats, Ints
from adductspec.peaks.tolerances import WIDE_SIGMAS
from adductspec.runtime.kernels import first_above, first_from, inner, kernel, leaf, top_of

MIN_MASS_DA = 30.0
COELUTION_SIGMAS = 8.0  # ions whose apexes are further apart are not compared
# Real ions crowd into about a twentieth of each m/z unit, and chance matches with them, unless
# the scatter is wider still.
CROWDING = 20.0
MIN_SPAN_MZ = 300.0
EVEN_CORRELATION, CORRELATION_SLOPE = 0.65, 6.0  # shapes this alike are no evidence either way
# Chance seldom comes within the first of these of a perfect correlation, and true partners reach the second.
CLOSE_MISFIT, LEAST_MISFIT = 0.1, 0.005
MIN_SHARED_SCANS = 4
MISSING_HALOGEN_ODDS = 0.05
CONTEXT_IONS, CONTEXT_SHARE = 16, 0.01  # the tallest neighbours, against which a reading is judged
FULL_PARTNER_SHARE, FULL_LOG_ODDS = 0.01, 6.0  # a taller or surer partner counts no more
MAX_OWN_ABOVE_DA = 3.0  # a heavier ion is not the molecule's own [M+H]+
# From perhalogenated to saturated, organic molecules weigh -0.2 to 1.1 mDa a Da more than their nominal mass.
USUAL_DEFECT, DEFECT_SPREAD, DEFECT_SPREAD_DA = 4.5e-4, 3.5e-4, 0.02
LEADING_ANCHORS, LEADING_SHARE = 6, 0.05
STANDING_EXPONENT = 0.7  # under 1, as sugars do lose water from their sodium adducts


@inner
def _student(deviation: float) -> float:
    """The density of Student's t with 2 degrees of freedom: measured errors have long tails."""
    spread = 2 + deviation * deviation
    return 1 / (spread * math.sqrt(spread))


@kernel
def correlation(first: Floats, second: Floats, lag: int) -> float:
    """Pearson's r of two elution profiles over the scans of both. The second starts `lag` scans later."""
    count = x = y = xx = yy = xy = 0.0
    for i in range(max(lag, 0), min(len(first), len(second) + lag)):
        u, v = first[i], second[i - lag]
        count, x, y, xx, yy, xy = count + 1, x + u, y + v, xx + u * u, yy + v * v, xy + u * v
    spread = (count * xx - x * x) * (count * yy - y * y)
    return (count * xy - x * y) / math.sqrt(spread) if count >= MIN_SHARED_SCANS and spread > 0 else 0.0


@leaf
def _shape_odds(ions: IonTable, a: int, b: int, shift_s: float) -> float:
    first = ions.traces[ions.trace_starts[a] : ions.trace_starts[a + 1]]
    second = ions.traces[ions.trace_starts[b] : ions.trace_starts[b + 1]]
    if min(len(first), len(second)) < MIN_SHARED_SCANS:
        return 1.0
    lag = top_of(first) - top_of(second) if shift_s else ions.first_scan[b] - ions.first_scan[a]
    r = correlation(first, second, lag)
    return math.exp(CORRELATION_SLOPE * (r - EVEN_CORRELATION)) * max(
        CLOSE_MISFIT / (1 + LEAST_MISFIT - r), 1.0
    )


@leaf
def coelution(ions: IonTable, a: int, b: int) -> float:
    """From 0 to 1, how well two ions agree in apex and shape. In one spectrum all do."""
    if not ions.sigma_s[a]:
        return 1.0
    apart = (ions.apex_s[a] - ions.apex_s[b]) / min(ions.sigma_s[a], ions.sigma_s[b])
    return _student(apart) / _student(0.0) / (1 + 1 / _shape_odds(ions, a, b, 0.0))


@inner
def _survey(ions: IonTable, free: Flags, seed: int, shift_s: float) -> tuple[Floats, Ints, Flags]:
    """What elutes with the seed.

    Returns the chance density of ions at each level of height, the tallest free ions, and for each cell of
    m/z whether a free ion is within reach of it.
    """
    centre_s, sigma_s, height = ions.apex_s[seed] + shift_s, ions.sigma_s[seed], ions.height
    first = first_from(ions.sorted_apex_s, centre_s - COELUTION_SIGMAS * sigma_s)
    stop = first_above(ions.sorted_apex_s, centre_s + COELUTION_SIGMAS * sigma_s)
    density, context, count = np.zeros(LEVELS), np.empty(CONTEXT_IONS, np.int64), 1
    context[0], has_isomer = seed, False
    is_held, mz, sigma_mz = np.zeros(len(ions.cells), np.bool_), ions.mz, ions.sigma_mz
    for i in ions.by_time[first:stop]:
        density[max(ions.level[i] - 1, 0)] += 1
        if free[i]:
            reach = WIDE_SIGMAS * max(sigma_mz[i], sigma_mz[seed])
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
        is_held = np.zeros(len(ions.cells), np.bool_)
    total, span_mz = 0.0, max(ions.mz[-1] - ions.mz[0], MIN_SPAN_MZ)
    crowding = min(CROWDING, _student(0.0) / sigma_mz[seed])
    for level in range(LEVELS):
        total += density[level]
        density[level] = max(total, 1.0) * crowding / span_mz
    return density, context[:count], is_held


@leaf
def _odds(
    ions: IonTable, model: Model, anchor: int, i: int, k: int, error_mz: float, shift_s: float
) -> float:
    """How densely ion `i` is expected where it lies, if it is the anchor's partner as adduct `k`."""
    sigma_mz, sigma_s = max(ions.sigma_mz[i], ions.sigma_mz[anchor]), ions.sigma_s[anchor]
    if -1 != ions.pinned[i] != k or 0 != ions.charge[i] != model.charge[k]:
        return 0.0
    if not ions.charge[i] and model.n[k] == model.charge[k] > 1:  # at a monomer's m/z, it is an isomer
        return 0.0
    if ions.must_be_plain[i] and not model.is_plain[k]:
        return 0.0
    density = model.frequency[k] * _student(error_mz / sigma_mz) / sigma_mz
    if model.is_loss[k]:
        density /= ions.standing[i]
    if sigma_s:
        sharper_s, apart_s = min(sigma_s, ions.sigma_s[i]), ions.apex_s[i] - ions.apex_s[anchor] - shift_s
        density *= _student(apart_s / sharper_s) / sharper_s * 2 * COELUTION_SIGMAS * sigma_s
        density *= _shape_odds(ions, anchor, i, shift_s)
    return density * (MISSING_HALOGEN_ODDS if ions.second_isotope[i] < 0.4 * model.second_isotope[k] else 1)


@leaf
def _partner(
    ions: IonTable,
    model: Model,
    free: Flags,
    chance: Floats,
    anchor: int,
    k: int,
    target: float,
    shift_s: float,
) -> tuple[int, float]:
    """The free ion that is likeliest to be adduct `k` at `target`, if any beats chance, and its odds."""
    mz, centre_s, reach_s = ions.mz, ions.apex_s[anchor] + shift_s, COELUTION_SIGMAS * ions.sigma_s[anchor]
    reach, best, best_odds = WIDE_SIGMAS * ions.sigma_mz[anchor] * max(target / mz[anchor], 1.0), -1, 1.0
    for i in range(ions.cells[max(int((target - reach) * CELLS_PER_MZ), 0)], len(mz)):
        if mz[i] > target + reach:
            break
        if abs(ions.apex_s[i] - centre_s) <= reach_s and mz[i] >= target - reach and free[i] and i != anchor:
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
def columns(found: Readings, row: int) -> tuple[int, int]:
    """The range of adducts within which a reading has members."""
    return (found.anchor[row], found.anchor[row] + 1) if found.is_lone[row] else (0, found.members.shape[1])


@leaf
def holds(members: Ints, ion: int) -> bool:
    count = 0
    for k in range(len(members)):
        count += members[k] == ion
    return count > 0


@leaf
def _describe(ions: IonTable, model: Model, context: Ints, found: Readings, row: int) -> None:
    """Fill in the reading's TRAITS."""
    mass_da, members, a = found.mass_da[row], found.members[row], found.anchor[row]
    anchor, height = members[a], ions.height
    carbon = ions.first_isotope[anchor] / model.n[a]
    evidence = assumed = disagreement = intact = whole = above = ammonium = metal = carriers = plain = 0.0
    for k in range(*columns(found, row)):
        i = members[k]
        if i < 0:
            continue
        probability, root = 1 / (1 + 1 / found.odds[row, k]), math.sqrt(min(height[i] / height[anchor], 1.0))
        weight = probability * min(root / math.sqrt(FULL_PARTNER_SHARE), 1.0)
        intact += weight * model.is_intact[k]
        whole += weight * model.is_whole[k]
        if k != a:
            evidence += min(math.log(found.odds[row, k]) / FULL_LOG_ODDS, 1.0) * math.sqrt(root)
        ammonium += weight * model.is_ammonium[k]
        carriers += weight * model.is_carrier[k]
        plain = max(plain, weight * model.is_plain[k])
        metal = max(metal, probability * model.has_metal[k])
        if model.charge[k] > 1 and not ions.charge[i]:
            assumed += probability * root
        if carbon and ions.first_isotope[i] and model.n[k] != model.n[a]:
            ratio = ions.first_isotope[i] / model.n[k] / carbon
            disagreement += min(abs(math.log(ratio)), 1.0) - math.log(2) / 2  # half way to a monomer's
    for i in context:
        is_above = MAX_OWN_ABOVE_DA < ions.mz[i] - mass_da < 0.6 * mass_da and ions.charge[i] < 2
        if is_above and height[i] > above and not holds(members, i):
            above = height[i]
    defect_da = (mass_da * (1 - USUAL_DEFECT) + 0.5) % 1 - 0.5
    traits = found.traits[row]
    traits[0], traits[1], traits[2] = evidence, math.log1p(intact), min(max(intact - 1, 0.0), 1.0)
    traits[3], traits[4] = math.log1p(whole), math.log(height[anchor] / height[context[0]])
    traits[5], traits[6], traits[7] = math.sqrt(above / height[context[0]]), assumed, disagreement
    traits[8] = min(
        (defect_da / (DEFECT_SPREAD_DA + DEFECT_SPREAD * mass_da + 2 * ions.sigma_mz[anchor])) ** 2 / 2, 4.0
    )
    traits[9], traits[10] = math.log(mass_da), ammonium * (1 - metal)
    traits[11] = min(max(carriers - 1, 0.0), 1.0) * (1 - plain)


@leaf
def _held(mass_da: float, slope: Floats, intercept_mz: Floats, is_held: Flags, adducts: Ints) -> int:
    """Count the adducts of a mass that fall in a held cell, and list them. This is the innermost loop."""
    for k in range(len(slope)):
        adducts[k] = min(max(int((mass_da * slope[k] + intercept_mz[k]) * CELLS_PER_MZ), 0), len(is_held) - 1)
    count = 0
    for k in range(len(slope)):
        if is_held[np.uint64(adducts[k])]:
            adducts[count], count = k, count + 1
    return count


@inner
def find_readings(
    ions: IonTable, model: Model, free: Flags, seed: int, is_leading: bool, shifts_mz: Floats, shift_s: float
) -> Readings:
    """The readings of the seed, or for the leading molecule of a spectrum, of all its tall ions.

    The shifts displace where partners are sought, which makes a decoy search.
    """
    chance, context, is_held = _survey(ions, free, seed, shift_s)
    n_anchors, size = min(LEADING_ANCHORS if is_leading else 1, len(context)), len(model.n)
    rows, n, charge, offset_da = n_anchors * size, model.n, model.charge, model.offset_da
    slope, intercept_mz = np.empty(size), np.empty(size)
    for k in range(size):
        slope[k], intercept_mz[k] = n[k] / charge[k], offset_da[k] / charge[k] + shifts_mz[k]
    members, odds = np.empty((rows, size), np.int64), np.empty((rows, size))
    masses_da, anchors, traits = np.empty(rows), np.empty(rows, np.int64), np.empty((rows, N_TRAITS))
    found, hopeful = (
        Readings(masses_da, anchors, members, odds, traits, np.empty(rows, np.bool_)),
        np.empty(size, np.int64),
    )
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
            is_repeat, is_lone, own, own_odds, tallest = False, True, members[row], odds[row], 0.0
            for k in range(size):
                own[k], own_odds[k] = -1, 1.0
            for k in hopeful[: _held(mass_da, slope, intercept_mz, is_held, hopeful)]:
                target = mass_da * slope[k] + intercept_mz[k]
                if k != a and 0 <= target * CELLS_PER_MZ < len(is_held):
                    partner, partner_odds = _partner(ions, model, free, chance, anchor, k, target, shift_s)
                    if partner >= 0:
                        own[k], own_odds[k], is_lone = partner, partner_odds, False
                        is_repeat = is_repeat or (is_leading and ions.height[partner] > ions.height[anchor])
                        tallest = max(tallest, ions.height[partner] / ions.height[anchor])
                        _drop_double(own, own_odds, k)
            # A trace of a partner proves no multiply charged adduct. In a run it is as often another
            # compound's, and makes no ion a fragment either.
            is_complex = charge[a] > 1 and not model.is_plain[a] and (n[a] > 1 or not is_lone)
            is_bold = is_complex or (ions.sigma_s[anchor] > 0 and model.is_loss[a] and not is_lone)
            if is_bold and tallest < FULL_PARTNER_SHARE and pinned != a and row:
                continue
            if not is_repeat and not (is_lone and is_decoy and row and not model.is_plain[a]):
                members[row, a], odds[row, a] = anchor, np.inf
                masses_da[row], anchors[row], found.is_lone[row] = mass_da, a, is_lone
                _describe(ions, model, context, found, row)
                row += 1
    return Readings(
        masses_da[:row], anchors[:row], members[:row], odds[:row], traits[:row], found.is_lone[:row]
    )


@kernel
def weigh_standing(ions: IonTable, model: Model) -> None:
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
    for seed in range(len(ions.mz)):
        ions.standing[seed] = standing[seed]
