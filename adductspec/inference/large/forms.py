"""Join charge series into molecules: each series is the bare molecule, or another form plus one adduct.

Only mass differences are matched, since they survive a calibration error. Every series takes its
likeliest link to another. Covalent differences and plain chance compete with the adducts for that link.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from adductspec.charge.isotope_errors import offset_probability
from adductspec.chem.adduct_table import Entry
from adductspec.chem.adducts import Adduct, Terms, group_charge
from adductspec.chem.elements import ISOTOPE_STEP_DA
from adductspec.chem.formula import Formula
from adductspec.chem.modifications import MODIFICATIONS
from adductspec.chem.sequences import AMINO_ACIDS
from adductspec.model import Floats, Ints, Series

# By kind of adduct: how often it is seen, and the share of its precursor form's signal that it seldom
# exceeds. Only metals commonly outgrow the bare molecule.
KINDS = {"metal": (0.25, 1.2), "ammonium": (0.04, 0.6), "acid": (0.08, 0.5), "loss": (0.05, 0.25)}
OTHER_KIND = (0.1, 1.0)
COVALENT_SHARE = 2.0  # a relative may be the stronger one
# Ragged ends and fragments differ by a residue, and these weigh within an isotope or so of an acid.
RESIDUES, RESIDUE_PRIOR = "PVLND", 0.02
EXCESS_EXPONENT = 2.0
REPEAT_PRIOR = 0.7  # that a form which has gained an adduct is also seen with one more
PARENT_EXPONENT = 0.7  # of two links that fit alike, the one from the stronger series is likelier
LINK_ROUNDS = 3
OFFSETS = np.arange(-2, 3)
# Weak forms are isotopes off more often than their own fit admits: at least this to the power of the
# offset, over 3.
OFFSET_FLOOR = 0.2
DIFFERENCE_PPM = 1.0  # least error of a difference between resolved masses
DIFFERENCE_FWHM = 0.07  # and between unresolved ones, whose overlap pulls them together
MIN_SEPARATION_FWHM = 0.9
MAX_SIGMAS = 5.0
CHANCE_REACH_DA = 150.0
MIN_SHARED_CHARGES = 0.5
MIN_LINK_LOG_ODDS = 0.3
APEX_REACH = 0.35  # of the stronger one's duration: forms are made in the source, so they elute as one


@dataclass(frozen=True, slots=True)
class Step:
    """What one link adds: an adduct's groups, or nothing if it is covalent."""

    attached: Terms
    formula: Formula
    prior: float
    usual_share: float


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


def _form_formula(attached: Terms) -> Formula:
    return Adduct.protonated(1, attached).groups - Adduct.protonated(1).groups


def form_steps(table: Sequence[Entry], carrier: str) -> list[Step]:
    """The steps between forms. A cation takes the place of one that carries the charge."""
    steps = {}
    for entry in table:
        if entry.on_large:
            attached, kind = entry.adduct.attached, KINDS.get(entry.kind, OTHER_KIND)
            if carrier != "H":
                displaced = sum(count * group_charge(group) for count, group in attached)
                attached = _add(attached, ((-displaced, carrier),))
                if not attached:
                    attached, kind = ((-1, carrier),), KINDS["ammonium"]  # a proton in its place
            steps[_form_formula(attached)] = Step(attached, _form_formula(attached), *kind)
    covalent = {AMINO_ACIDS[r]: RESIDUE_PRIOR for r in RESIDUES}
    covalent |= {modification.formula: modification.prior for modification in MODIFICATIONS}
    return [*steps.values(), *(Step((), f, prior, COVALENT_SHARE) for f, prior in covalent.items())]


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


def _offset_odds(child: Series, parent: Series, offset: int) -> float:
    """The probability that the child's stated mass is `offset` isotopes too low against the parent's."""
    agreed = sum(
        offset_probability(parent, k) * offset_probability(child, k + offset) for k in OFFSETS.tolist()
    )
    return max(agreed, OFFSET_FLOOR ** abs(offset) / 3)


def difference_sigma_da(masses_da: Floats, uncertainty_da: Floats, width_da: Floats) -> Floats:
    """Each series' share of the error of a mass difference."""
    least_da = np.maximum(DIFFERENCE_PPM * 1e-6 * masses_da, DIFFERENCE_FWHM * width_da)
    return np.sqrt(uncertainty_da**2 + least_da**2 / 2)


def _candidate_links(found: Sequence[Series], steps: Sequence[Step]) -> list[Link]:
    """Every step that may lead from one series to another, with its odds against chance."""
    is_resolved = found[0].mass_type == "monoisotopic"
    mass_da, intensity, uncertainty_da, width_da = np.array(
        [(s.mass_da, s.intensity, s.uncertainty_da, s.width_da) for s in found]
    ).T
    own_da = difference_sigma_da(mass_da, uncertainty_da, width_da)
    shift_da = np.array([s.formula.mono_mass_da if is_resolved else s.formula.average_mass_da for s in steps])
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
        density = 0.375 / sigma_da[pair] * (1 + deviation[pair, k] ** 2 / 4) ** -2.5  # Student's t
        excess = max(intensity[i] / intensity[j] / step.usual_share, 1)
        log_odds = math.log(density / chance[i]) - EXCESS_EXPONENT * math.log(excess)
        if log_odds <= MIN_LINK_LOG_ODDS:
            continue
        if is_resolved:
            log_odds += math.log(_offset_odds(found[i], found[j], int(offsets[pair, k])))
        if log_odds > MIN_LINK_LOG_ODDS and _share_charges(found[i], found[j]):
            links.append(Link(i, j, step, log_odds))
    return links


def _adduct_links(found: Sequence[Series], steps: Sequence[Step]) -> dict[int, Link]:
    """For each series that is likelier an adduct form of another than not, its link to that one.

    Each round learns from the last. An adduct tends to be added again, and a covalent step from an adduct
    form cannot lead to a bare molecule, so it no longer competes.
    """
    candidates = _candidate_links(found, steps)
    chosen: dict[int, Link] = {}
    for _ in range(LINK_ROUNDS):
        best: dict[int, tuple[float, Link]] = {}
        for link in candidates:
            before = chosen.get(link.parent)
            if before and (not link.step.attached or before.parent == link.child):
                continue
            prior = REPEAT_PRIOR if before and before.step is link.step else link.step.prior
            log_odds = link.log_odds + math.log(prior)
            rank = log_odds + PARENT_EXPONENT * math.log(found[link.parent].intensity)
            if log_odds > MIN_LINK_LOG_ODDS and (link.child not in best or rank > best[link.child][0]):
                best[link.child] = rank, link
        chosen = {i: link for i, (_, link) in best.items() if link.step.attached}
    return chosen


def _add(attached: Terms, more: Terms) -> Terms:
    counts = Counter({group: count for count, group in attached})
    counts.update({group: count for count, group in more})
    return tuple((count, group) for group, count in sorted(counts.items()) if count)


def form_shift_da(attached: Terms, is_resolved: bool) -> float:
    """The mass of a form less that of the bare molecule."""
    groups = _form_formula(attached)
    return groups.mono_mass_da if is_resolved else groups.average_mass_da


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
                forms.append(Form(found[i], _add(forms[place].attached, links[i].step.attached)))
                members.append(i)
        result.append(forms)
    return result
