"""Join charge series into molecules: each series is the bare molecule, or another form plus one adduct.

Only mass differences are matched, since they survive a calibration error. Every series takes its
likeliest link to another. Covalent differences and plain chance compete with the adducts for that link.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from adductspec.charge.isotope_errors import offset_probability
from adductspec.chem.adducts import Terms
from adductspec.chem.elements import ISOTOPE_STEP_DA
from adductspec.inference.large.differences import (
    CHANCE_REACH_DA,
    MAX_SIGMAS,
    OFFSETS,
    REPEAT_PRIOR,
    difference_sigma_da,
    least_offset_odds,
    student_density,
)
from adductspec.inference.large.steps import Step, add_terms
from adductspec.model import Floats, Ints, Series

# A molecule holds at most this many times the adducts of the strongest one, or else this share.
HABIT_RATIO, MIN_HABIT = 4.0, 0.25
EXCESS_EXPONENT = 2.0
PARENT_EXPONENT = 0.7  # of two links that fit alike, the one from the stronger series is likelier
LINK_ROUNDS = 3
MIN_SEPARATION_FWHM = 0.9
MIN_SHARED_CHARGES = 0.5
MIN_LINK_LOG_ODDS = 0.3
APEX_REACH = 0.35  # of the stronger one's duration: forms are made in the source, so they elute as one


@dataclass(frozen=True, slots=True)
class Link:
    child: int
    parent: int
    step: Step
    log_odds: float  # against chance, before the step's prior


@dataclass(frozen=True, slots=True)
class Form:
    series: Series
    attached: Terms


def _coeluting_pairs(
    found: Sequence[Series], mass_da: Floats, intensity: Floats, reach_da: float
) -> tuple[Ints, Ints]:
    """The pairs that are near in mass and elute as one, both ways round, and each series with itself."""
    apex_s, duration_s = np.array(
        [(e.apex_s, e.end_s - e.start_s) if (e := series.elution) else (np.nan, np.nan) for series in found]
    ).T
    by_mass, partners = np.argsort(mass_da, kind="stable"), []
    bounds = np.searchsorted(mass_da[by_mass], [mass_da - reach_da, mass_da + reach_da])
    for i, (first, stop) in enumerate(bounds.T.tolist()):
        near = by_mass[first:stop]
        reach_s = APEX_REACH * np.where(intensity[i] >= intensity[near], duration_s[i], duration_s[near])
        partners.append(np.sort(near[~(np.abs(apex_s[near] - apex_s[i]) > reach_s)]))
    return np.repeat(np.arange(len(found)), [len(near) for near in partners]), np.concatenate(partners)


def _share_charges(a: Series, b: Series) -> bool:
    weaker, stronger = sorted((a, b), key=lambda series: series.intensity)
    low, high = abs(stronger.ions[0].charge) - 1, abs(stronger.ions[-1].charge) + 1
    inside = sum(ion.intensity for ion in weaker.ions if low <= abs(ion.charge) <= high)
    return inside >= MIN_SHARED_CHARGES * weaker.intensity


def _offset_odds(child: Series, parent: Series, offset: float) -> float:
    """The probability that the child's stated mass is `offset` isotopes too low against the parent's."""
    placed = ((k, offset_probability(parent, k)) for k in OFFSETS.tolist())
    agreed = sum(p * offset_probability(child, k + offset) for k, p in placed if p)
    return max(agreed, least_offset_odds(offset))


def _candidate_links(found: Sequence[Series], steps: Sequence[Step]) -> list[Link]:
    """Every step that may lead from one series to another, with its odds against chance."""
    is_resolved = found[0].mass_type == "monoisotopic"
    mass_da, intensity, uncertainty_da, width_da = np.array(
        [(s.mass_da, s.intensity, s.uncertainty_da, s.width_da) for s in found]
    ).T
    own_da = difference_sigma_da(mass_da, uncertainty_da, width_da)
    shift_da = np.array([step.shift.mass_da(is_resolved) for step in steps])
    child, parent = _coeluting_pairs(found, mass_da, intensity, np.abs(shift_da).max() + CHANCE_REACH_DA)
    apart_da, sigma_da = mass_da[child] - mass_da[parent], np.hypot(own_da[child], own_da[parent])
    is_rival = (np.abs(apart_da) < CHANCE_REACH_DA) & (intensity[parent] >= 0.5 * intensity[child])
    chance = np.bincount(child, is_rival) / (2 * CHANCE_REACH_DA)
    error_da = shift_da - apart_da[:, None]
    offsets = np.clip(np.round(error_da / ISOTOPE_STEP_DA), OFFSETS[0], OFFSETS[-1]) * is_resolved
    deviation = (error_da - offsets * ISOTOPE_STEP_DA) / sigma_da[:, None]
    is_apart = (np.abs(shift_da) > MIN_SEPARATION_FWHM * width_da[parent, None]) & (child != parent)[:, None]

    links = []
    for pair, k in np.argwhere((np.abs(deviation) < MAX_SIGMAS) & is_apart).tolist():
        i, j, step = int(child[pair]), int(parent[pair]), steps[k]
        density = student_density(deviation[pair, k], sigma_da[pair])
        excess = max(intensity[i] / intensity[j] / step.usual_share, 1)
        log_odds = math.log(density / chance[i]) - EXCESS_EXPONENT * math.log(excess)
        if log_odds <= MIN_LINK_LOG_ODDS:
            continue
        if is_resolved:
            log_odds += math.log(_offset_odds(found[i], found[j], offsets[pair, k] + step.shift.excess))
        if log_odds > MIN_LINK_LOG_ODDS and _share_charges(found[i], found[j]):
            links.append(Link(i, j, step, log_odds))
    return links


def _habit(found: Sequence[Series], links: dict[int, Link]) -> float:
    """The most that an adduct form is expected to have, over its bare molecule."""
    strongest = max(range(len(found)), key=lambda i: found[i].intensity)
    if strongest in links:
        return math.inf
    held = sum(found[i].intensity for i, link in links.items() if link.parent == strongest)
    return max(HABIT_RATIO * held / found[strongest].intensity, MIN_HABIT)


def _adduct_links(found: Sequence[Series], steps: Sequence[Step]) -> dict[int, Link]:
    """For each series that is likelier an adduct form of another than not, its link to that one.

    Each round learns from the last. An adduct tends to be added again, and a covalent step from an adduct
    form cannot lead to a bare molecule, so it no longer competes. The strongest molecule shows how salty
    the sample is.
    """
    candidates = _candidate_links(found, steps)
    chosen: dict[int, Link] = {}
    habit = math.inf
    for _ in range(LINK_ROUNDS):
        best: dict[int, tuple[float, Link]] = {}
        for link in candidates:
            before = chosen.get(link.parent)
            if before and (not link.step.attached or before.parent == link.child):
                continue
            prior = REPEAT_PRIOR if before and before.step is link.step else link.step.prior
            log_odds = link.log_odds + math.log(prior)
            if link.step.attached and not before:
                share = min(found[link.child].intensity / found[link.parent].intensity, link.step.usual_share)
                log_odds -= EXCESS_EXPONENT * math.log(max(share / habit, 1))
            rank = log_odds + PARENT_EXPONENT * math.log(found[link.parent].intensity)
            if log_odds > MIN_LINK_LOG_ODDS and (link.child not in best or rank > best[link.child][0]):
                best[link.child] = rank, link
        chosen = {i: link for i, (_, link) in best.items() if link.step.attached}
        habit = _habit(found, chosen)
    return chosen


def families(found: Sequence[Series], steps: Sequence[Step]) -> list[list[Form]]:
    """The forms of each molecule, its lightest or bare form first. All series are of one kind."""
    links = _adduct_links(found, steps)
    for start in sorted(links, key=lambda i: -found[i].intensity):  # a ring opens at its strongest series
        seen, i = set(), start
        while i in links and i not in seen:
            seen.add(i)
            i = links[i].parent
        if i == start and seen:
            del links[start]
    children: dict[int, list[int]] = {}
    for i in sorted(links):
        children.setdefault(links[i].parent, []).append(i)
    result = []
    for root in (i for i in range(len(found)) if i not in links):
        forms, members = [Form(found[root], ())], [root]
        for place, member in enumerate(members):  # grows as it is read
            for i in children.get(member, ()):
                forms.append(Form(found[i], add_terms(forms[place].attached, links[i].step.attached)))
                members.append(i)
        result.append(forms)
    return result
