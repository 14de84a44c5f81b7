"""Score the readings of small ions, and take the best.

The tallest free ion goes first, and its best reading takes its partners with it, so each ion is explained
once.
"""

import math
from typing import NamedTuple

import numpy as np

from adductspec.inference.polarities import Witnesses
from adductspec.inference.small.ion_table import IonTable
from adductspec.inference.small.readings import MAX_OWN_ABOVE_DA, coelution, columns, find_readings, holds
from adductspec.inference.small.scoring import N_TRAITS, Model, Readings
from adductspec.model import Floats, Ints
from adductspec.peaks.tolerances import SEARCH_SIGMAS
from adductspec.runtime.kernels import first_above, first_from, inner, kernel, leaf, top_of

WITNESS_LOG_ODDS = 6.0  # for a mass that the other polarity shows too
ALTERNATIVES = 3


class Grouping(NamedTuple):
    """The first two arrays have an entry for each ion, and the others for each molecule."""

    molecule: Ints  # -1 for none
    adduct: Ints
    evidence: Floats  # the log odds that its ions belong together
    probability: Floats  # among the readings that share an ion with it
    overshadowing: Floats
    rival_mass_da: Floats  # a row of ALTERNATIVES, best first
    rival_probability: Floats

    def sizes(self) -> Ints:
        """The number of ions of each molecule."""
        return np.bincount(self.molecule[self.molecule >= 0], minlength=len(self.evidence))


@inner
def score_readings(ions: IonTable, model: Model, found: Readings, witnesses: Witnesses) -> Floats:
    scores = np.empty(len(found.mass_da))
    for row, mass_da in enumerate(found.mass_da):
        anchor, score = found.members[row, found.anchor[row]], model.anchor[found.anchor[row]]
        for k in range(*columns(found, row)):
            i = found.members[row, k]
            if i >= 0:
                root = math.sqrt(min(ions.height[i] / ions.height[anchor], 1.0))
                score += (model.seen[k] + model.height[k] * root) / (1 + 1 / found.odds[row, k])
        for trait in range(N_TRAITS):
            score += model.traits[trait] * found.traits[row, trait]
        reach_da, support = SEARCH_SIGMAS * ions.sigma_mz[anchor], 0.0
        for w in range(first_from(witnesses.mass_da, mass_da - reach_da), len(witnesses.mass_da)):
            if witnesses.mass_da[w] > mass_da + reach_da:
                break
            if abs(witnesses.apex_s[w] - ions.apex_s[anchor]) <= SEARCH_SIGMAS * ions.sigma_s[anchor]:
                support = max(support, witnesses.confidence[w])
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
def best_reading(ions: IonTable, model: Model, found: Readings, scores: Floats, must_be_plain: bool) -> int:
    """Without a partner only plain (de)protonation may win, and several charges only if isotopes show it."""
    best, best_score = 0, -np.inf
    for row in range(len(scores)):
        a, has_partner = found.anchor[row], found.traits[row, 0] > 0
        is_proven = has_partner or model.charge[a] == max(ions.charge[found.members[row, a]], 1)
        may_win = is_proven if model.is_plain[a] else has_partner and not must_be_plain
        score = scores[row] - (0.0 if may_win else 1e6)
        if score > best_score:
            best, best_score = row, score
    return best


@inner
def rivals_of(found: Readings, scores: Floats, best: int) -> Floats:
    """The probability of each reading, among those that share an ion with the best."""
    weights, total = np.zeros(len(scores)), 0.0
    for row in range(len(scores)):
        for k in range(*columns(found, row)):
            if found.members[row, k] >= 0 and holds(found.members[best], found.members[row, k]):
                weights[row] = math.exp(min(scores[row] - scores[best], 30.0))
                break
        total += weights[row]
    for row in range(len(weights)):
        weights[row] /= total
    return weights


@leaf
def overshadowing(ions: IonTable, anchor: int, members: Ints, mass_da: float) -> float:
    """From 0 to 1, how far heavier ions outweigh the anchor, which may be an unlisted fragment of theirs.

    In a run, an ion counts as far as it elutes with the anchor.
    """
    centre_s, reach_s, tallest = ions.apex_s[anchor], 2 * ions.sigma_s[anchor], 0.0
    first = first_from(ions.sorted_apex_s, centre_s - reach_s)
    for i in ions.by_time[first : first_above(ions.sorted_apex_s, centre_s + reach_s)]:
        if ions.height[i] > tallest and ions.mz[i] > mass_da + MAX_OWN_ABOVE_DA and not holds(members, i):
            tallest = max(tallest, ions.height[i] * coelution(ions, anchor, i))
    return math.sqrt(tallest / (tallest + ions.height[anchor]))


@kernel
def read_ions(
    ions: IonTable,
    model: Model,
    seeds: Ints,
    has_leader: bool,
    witnesses: Witnesses,
    shifts_mz: Floats,
    shifts_s: Floats,
) -> Grouping:
    """Give every ion to a molecule, in the order of `seeds`.

    If `has_leader`, the ions are of one spectrum, whose main molecule may start from any tall ion.
    A decoy search shifts the partners of each adduct in m/z, or those of each seed in time.
    """
    molecule, adduct = np.full(len(seeds), -1), np.full(len(seeds), -1)
    free, size = np.ones(len(seeds), np.bool_), len(seeds)
    evidence, chosen, shadow = np.zeros(size), np.zeros(size), np.zeros(size)
    rival_da, rival_probability = np.zeros((size, ALTERNATIVES)), np.zeros((size, ALTERNATIVES))
    is_decoy, count = shifts_mz[0] != 0, 0
    for shift_s in shifts_s:  # numba's `any` would import scipy.linalg
        is_decoy |= shift_s != 0
    for seed in seeds:
        while free[seed]:
            is_leading = has_leader and not count and ions.pinned[seed] < 0
            found = find_readings(ions, model, free, seed, is_leading, shifts_mz, shifts_s[seed])
            if not len(found.mass_da):
                free[seed] = False
                break
            scores = score_readings(ions, model, found, witnesses)
            best = best_reading(ions, model, found, scores, ions.must_be_plain[seed])
            members, anchor = found.members[best], found.anchor[best]
            evidence[count] = _evidence(model, found, best)
            for k, i in enumerate(members):
                if i >= 0:
                    molecule[i], adduct[i], free[i] = count, k, False
            if not is_decoy:
                probability = rivals_of(found, scores, best)
                chosen[count], probability[best] = probability[best], 0.0
                shadow[count] = overshadowing(ions, members[anchor], members, found.mass_da[best])
                for place in range(ALTERNATIVES):
                    row = top_of(probability)
                    rival_da[count, place], rival_probability[count, place] = (
                        found.mass_da[row],
                        probability[row],
                    )
                    probability[row] = 0.0
            count += 1
    n = count
    return Grouping(
        molecule, adduct, evidence[:n], chosen[:n], shadow[:n], rival_da[:n], rival_probability[:n]
    )
