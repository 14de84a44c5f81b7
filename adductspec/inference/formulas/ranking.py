"""Rank the formulas of small molecules by mass, by the isotopes of all their ions, and by plausibility."""

import math
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

import numpy as np

from adductspec.arrays import tallest
from adductspec.charge.small.halogens import count_halogens
from adductspec.chem.adducts import Adduct, terms_formula
from adductspec.chem.elements import isotopes, principal_isotope
from adductspec.chem.search import formulas as search
from adductspec.chem.search.formulas import CHNOPS, ELEMENTS, Counts
from adductspec.chem.search.subformulas import nominal_mass, rule_of_13, subformulas
from adductspec.chem.sources import EI, ESI, SEEMS_ABSENT, SOURCES, Source
from adductspec.config import FormulaSettings
from adductspec.model import Candidate, Choice, Floats, Ion, Molecule, Result

MAX_CANDIDATES = 10
# The isotopes of later molecules are too weak to call for F, I or Si, and their thousands would take minutes.
MAIN_MOLECULES = 50
MINOR_STEPS = 60_000  # enough for every CHNOPS formula
SEARCH_SIGMAS, MIN_SEARCH_PPM = 4.0, 10.0
UNIT_RESOLUTION_DA = 0.05  # a mass this uncertain has more formulas than any evidence could rank
# The most of each element in the known compounds of under 1,000 Da, about (Kind and Fiehn's first rule).
MOST_ATOMS = {"N": 20, "O": 30, "P": 6, "S": 8, "F": 30, "Cl": 12, "Br": 8, "I": 6, "Si": 12}
RUNGS = 5
# A measured isotope peak is off by this share of itself, and this share of the monoisotopic peak. Weak
# ones are understated, or lost to a threshold, so a missing peak only limits the pattern from above.
ISOTOPE_SPREAD, ISOTOPE_FLOOR = 0.1, 0.01
DETECTION_MARGIN = 3.0  # times the weakest peak of the molecule
HALOGEN_SECOND_ISOTOPE = 0.2  # at M+2, beyond what its carbons and adduct give
POOR_SCORE = -6.0  # under this the rarer elements are tried
# In log odds, the cost of an element's first atom and of each further one.
ATOM_COSTS = {
    **{"N": (0.5, 0.2), "O": (0.0, 0.1), "P": (1.3, 0.8), "S": (1.2, 1.3), "F": (3.5, 0.15)},
    **{"Cl": (1.0, 0.3), "Br": (1.5, 0.3), "I": (4.0, 0.5), "Si": (4.0, 0.3)},
}
OXYGENS_PER_PHOSPHORUS, PHOSPHINE_COST = 3, 4.0  # phosphorus comes as a phosphate or the like
OXIDISED_COST = 1.0  # for each oxygen beyond a sugar's and those of its acids
UNUSUAL_RATIO_COST = 1.5
AROMATIC_RDBE, CONDENSED_COST = 0.75, 0.7  # for each carbon; the cost is for each ring or bond beyond it
# What passes a gas chromatograph has few polar groups, but may be fluorinated or silylated.
MOST_VOLATILE_ATOMS = {"N": 7, "O": 12, "P": 2, "S": 4, "F": 27, "I": 3, "Si": 8}
POLAR_COSTS = {"N": 0.7, "O": 0.25, "P": 1.0, "S": 0.5}  # for each atom, beyond ATOM_COSTS
_POLAR_COST = np.array([POLAR_COSTS.get(symbol, 0.0) for symbol in ELEMENTS])
HALOGEN_SLACK = 1  # a distorted pattern is miscounted by this much
PROBED_FRAGMENTS, TRIED_PARENTS = 30, 60
FRAGMENT_WEIGHT = (
    20.0  # in log odds, between a formula that holds all of the fragments and one that holds none
)
MIN_FRAGMENT_REACH_DA = 5e-4
RULE_OF_13 = "rule of 13"
_FIRST_COST, _FURTHER_COST = np.array([ATOM_COSTS.get(symbol, (0.0, 0.0)) for symbol in ELEMENTS]).T


def _log_series(symbol: str) -> Floats:
    """The logarithm of an atom's isotope polynomial: it adds over atoms, whatever their number."""
    nucleons, _, top = principal_isotope(symbol)
    heights, series = np.zeros(RUNGS), np.zeros(RUNGS)
    for count, _, share in isotopes(symbol):
        if 0 <= count - nucleons < RUNGS:
            heights[count - nucleons] = share / top
    for k in range(1, RUNGS):
        series[k] = heights[k] - sum(j * series[j] * heights[k - j] for j in range(1, k)) / k
    return series


ATOM_SERIES = np.array([_log_series(symbol) for symbol in ELEMENTS])


def relative_heights(series: Floats) -> Floats:
    """The isotope peaks over the monoisotopic one, from summed `_log_series` along the last axis."""
    heights = np.ones_like(series)
    for k in range(1, RUNGS):
        heights[..., k] = sum(j * series[..., j] * heights[..., k - j] for j in range(1, k + 1)) / k
    return heights


@lru_cache(maxsize=1024)
def _adduct_facts(name: str) -> tuple[int, Floats, Counts]:
    """Its number of molecules, what its groups add to the isotopes, and the atoms that a molecule loses."""
    adduct = Adduct.parse(name)
    series = sum((count * _log_series(symbol) for symbol, count in adduct.groups.counts), np.zeros(RUNGS))
    lost = terms_formula(tuple((-count, group) for count, group in adduct.attached if count < 0))
    return adduct.n, series, -(-search.counts_of(lost) // adduct.n)


@dataclass(frozen=True, slots=True)
class IsotopeEvidence:
    """One row for each ion that shows isotopes."""

    n: Floats
    adduct_series: Floats
    heights: Floats  # over the monoisotopic peak
    limit: Floats  # under which a peak may have gone unseen
    lost: Counts  # the most of each element that any ion lost

    @classmethod
    def of(cls, read: Sequence[tuple[Ion, str]]) -> "IsotopeEvidence":
        rows, lost = [], np.zeros(len(ELEMENTS), np.int64)
        weakest = min(float(ion.peak_height.min()) for ion, _ in read)
        for ion, adduct in read:
            n, series, own_loss = _adduct_facts(adduct)
            lost = np.maximum(lost, own_loss)
            if len(ion.peak_mz) > 1:
                rung = np.rint((ion.peak_mz - ion.mz) * abs(ion.charge)).astype(np.int64)
                heights = np.bincount(rung[rung >= 0], ion.peak_height[rung >= 0], RUNGS)[:RUNGS]
                if heights[0]:
                    rows.append([n, DETECTION_MARGIN * weakest / heights[0], *series, *heights / heights[0]])
        table = np.reshape(rows, (-1, 2 + 2 * RUNGS))
        return cls(table[:, 0], table[:, 2 : 2 + RUNGS], table[:, 2 + RUNGS :], table[:, 1], lost)

    def shows_halogens(self) -> bool:
        excess = self.heights[:1, 2] - self.heights[:1, 1] ** 2 / 2 - self.adduct_series[:1, 2]
        return bool((excess > HALOGEN_SECOND_ISOTOPE).any())

    def fit(self, counts: Counts) -> tuple[Floats, Floats]:
        """Each formula's log likelihood, and the cosine of the heavy isotope peaks of the strongest ion."""
        if not len(self.n):
            return np.zeros(len(counts)), np.full(len(counts), np.nan)
        expected = relative_heights((counts @ ATOM_SERIES)[:, None] * self.n[:, None] + self.adduct_series)[
            ..., 1:
        ]
        seen, limit = self.heights[:, 1:], self.limit[:, None]
        error = np.where(seen > 0, seen - expected, np.maximum(expected - np.minimum(limit, 0.15), 0))
        sigma = ISOTOPE_SPREAD * (seen + expected) / 2 + ISOTOPE_FLOOR + 0.1 * np.minimum(limit, 1)
        # The ions share the detector's distortions, so together they count as the root of their number.
        log_likelihood = log_t(error / sigma).sum(axis=(1, 2)) / np.sqrt(len(self.n))
        return log_likelihood, 1 - np.abs(error[:, 0]).sum(axis=1) / (expected[:, 0] + seen[0]).sum(axis=1)


def log_t(deviation: Floats) -> Floats:
    """Student's t with 4 degrees of freedom, less its constant."""
    return -2.5 * np.log1p(deviation**2 / 4)


def log_prior(counts: Counts) -> Floats:
    cost = (counts > 0) @ _FIRST_COST + np.maximum(counts - 1, 0) @ _FURTHER_COST
    carbon, oxygen, phosphorus, sulfur = (counts[:, ELEMENTS.index(symbol)] for symbol in "COPS")
    cost += PHOSPHINE_COST * (oxygen + sulfur < OXYGENS_PER_PHOSPHORUS * phosphorus)
    cost += OXIDISED_COST * np.maximum(oxygen - carbon - OXYGENS_PER_PHOSPHORUS * (phosphorus + sulfur), 0)
    cost += UNUSUAL_RATIO_COST * ~search.within_ratios(counts, "common")
    return -cost - CONDENSED_COST * np.maximum(search.rdbe(counts) - 1 - AROMATIC_RDBE * carbon, 0)


def fragment_reach_da(masses_da: Floats, error_ppm: float) -> Floats:
    return np.maximum(SEARCH_SIGMAS / np.sqrt(2) * error_ppm * 1e-6 * masses_da, MIN_FRAGMENT_REACH_DA)


def fit_radical(
    ion: Ion,
    spectrum: Sequence[Ion],
    error_ppm: float,
    electrons: Literal["even", "any"],
    ratios: search.Ratios = "extended",
) -> tuple[search.Found, Floats, Floats]:
    """The formulas of an EI ion, their log odds and their isotope scores.

    A formula gains by each fragment that is a part of it, and more by a heavy one, which chance fits less.
    """
    radical = Adduct.of((), ion.charge)
    mass_da, halogens = radical.neutral_mass_da(ion.mz), count_halogens(ion, False)
    most = {
        symbol: n + HALOGEN_SLACK * bool(sum(halogens))
        for symbol, n in zip(("Cl", "Br"), halogens, strict=True)
    }
    sigma_da = error_ppm * 1e-6 * mass_da
    found = search.find_formulas(
        mass_da,
        SEARCH_SIGMAS * sigma_da,
        ELEMENTS,
        ratios=ratios,
        electrons=electrons,
        most=MOST_VOLATILE_ATOMS | most,
    )
    isotopes_fit, isotope_score = IsotopeEvidence.of([(ion, radical.name)]).fit(found.counts)
    score = log_t((mass_da - found.masses_da) / sigma_da) + isotopes_fit + log_prior(found.counts)
    score -= found.counts @ _POLAR_COST
    best = tallest(score, TRIED_PARENTS)
    mz, height = (
        np.array([(each.mz, each.intensity) for each in spectrum if each is not ion]).reshape(-1, 2).T
    )
    weight = np.sqrt(height) * mz
    probes = tallest(weight, PROBED_FRAGMENTS)
    masses_da, weight = radical.neutral_mass_da(mz[probes]), weight[probes] / weight[probes].sum()
    for k in best.tolist() if len(probes) else []:
        fits, _ = subformulas(found.counts[k], masses_da, fragment_reach_da(masses_da, error_ppm))
        score[k] -= FRAGMENT_WEIGHT * weight[~fits].sum()
    return replace(found, counts=found.counts[best]), score[best], isotope_score[best]


def _radical_formulas(molecule: Molecule, settings: FormulaSettings) -> tuple[Candidate, ...]:
    """An EI molecular ion has the atoms of a neutral molecule, whose electrons are paired."""
    mass_da = molecule.neutral_mass_da
    parent = max((each.ion for each in molecule.ions), key=lambda ion: ion.mz)
    error_ppm = np.sqrt(2) * molecule.precision_da / mass_da * 1e6
    found, score, isotope_score = fit_radical(
        parent,
        [each.ion for each in molecule.ions],
        settings.tolerance_ppm / SEARCH_SIGMAS if settings.tolerance_ppm else error_ppm,
        "even" if settings.filters else "any",
        "extended" if settings.filters else "off",
    )
    best = tallest(score, MAX_CANDIDATES)
    flags = {"search cut short": np.full(len(best), found.is_cut_short)}
    return _candidates(found.counts[best], mass_da, isotope_score[best], flags)


def _nominal_formulas(molecule: Molecule, source: Source) -> tuple[Candidate, ...]:
    """By the rule of 13, with the halogens that the isotopes show. Isotopes and composition rank them."""
    read = [(each.ion, each.adduct) for each in molecule.ions]
    read = [max(read, key=lambda pair: pair[0].mz)] if source is EI else read
    evidence, groups = IsotopeEvidence.of(read), Adduct.parse(read[0][1]).groups
    chlorine, bromine = count_halogens(read[0][0], True)
    halogens = max(chlorine - groups["Cl"], 0), max(bromine - groups["Br"], 0)
    counts = rule_of_13(nominal_mass(molecule.neutral_mass_da, halogens), *halogens)
    isotopes_fit, isotope_score = evidence.fit(counts)
    best = tallest(isotopes_fit + log_prior(counts), MAX_CANDIDATES)
    flags = {RULE_OF_13: np.ones(len(best), bool)}
    return _candidates(counts[best], molecule.neutral_mass_da, isotope_score[best], flags)


def rank_formulas(
    molecule: Molecule, settings: FormulaSettings, source: Source = ESI, is_main: bool = True
) -> tuple[Candidate, ...]:
    """The best formulas, searching the rarer elements only where the usual ones fit poorly."""
    if source is not ESI and molecule.mass_uncertainty_da >= UNIT_RESOLUTION_DA:
        return _nominal_formulas(molecule, source)
    if source is EI:
        return _radical_formulas(molecule, settings)
    mass_da = molecule.neutral_mass_da
    evidence = IsotopeEvidence.of([(each.ion, each.adduct) for each in molecule.ions])
    sigma_da = molecule.mass_uncertainty_da
    reach_da = max(SEARCH_SIGMAS * sigma_da, MIN_SEARCH_PPM * 1e-6 * mass_da)
    if settings.tolerance_ppm:
        reach_da = settings.tolerance_ppm * 1e-6 * mass_da
        sigma_da = reach_da / SEARCH_SIGMAS
    is_cation = settings.filters and all(each.adduct == "[M]+" for each in molecule.ions)
    is_cation &= not source.has_radicals
    usual = {*CHNOPS, *settings.elements, *(("Cl", "Br") if evidence.shows_halogens() else ())}
    for elements in (usual, usual | {"F", "I", "Si"}):
        found = search.find_formulas(
            mass_da,
            reach_da,
            elements,
            ratios="extended" if settings.filters else "off",
            electrons="even" if settings.filters and not is_cation else "any",
            check_rdbe=settings.filters and not is_cation,
            most=MOST_ATOMS if settings.filters else None,
            max_steps=search.MAX_STEPS if is_main or settings.elements else MINOR_STEPS,
        )
        counts = found.counts
        holds_losses = np.asarray((counts >= evidence.lost).all(axis=1))
        if settings.filters and holds_losses.any():
            counts, holds_losses = counts[holds_losses], holds_losses[holds_losses]
        error_da = mass_da - counts @ search.MASSES_DA
        isotopes_fit, isotope_score = evidence.fit(counts)
        fit = log_t(error_da / sigma_da) + isotopes_fit
        score = fit + log_prior(counts)
        if not is_main or not len(evidence.n) or (len(counts) and score.max() > POOR_SCORE):
            break
    best = np.argsort(-score, kind="stable")[:MAX_CANDIDATES]
    flags = {
        "lacks a lost group": ~holds_losses[best],
        "search cut short": np.full(len(best), found.is_cut_short),
    }
    return _candidates(counts[best], mass_da, isotope_score[best], flags)


def _candidates(
    counts: Counts, mass_da: float, isotope_score: Floats, flags: dict[str, np.ndarray]
) -> tuple[Candidate, ...]:
    flags = {"unusual ratios": ~search.within_ratios(counts, "common"), **flags}
    columns = ((mass_da - counts @ search.MASSES_DA) / mass_da * 1e6, isotope_score, search.rdbe(counts))
    return tuple(
        Candidate(
            search.formula_text(row),
            ppm,
            None if math.isnan(cosine) else cosine,
            rings,
            _raised(flags, place),
        )
        for place, (row, ppm, cosine, rings) in enumerate(
            zip(counts.tolist(), *(column.tolist() for column in columns), strict=True)
        )
    )


def _raised(flags: dict[str, np.ndarray], place: int) -> tuple[str, ...]:
    return tuple(name for name, raised in flags.items() if raised[place])


def add_formulas(result: Result, settings: FormulaSettings) -> Result:
    source = SOURCES[result.notes.ion_source]

    def is_wanted(molecule: Molecule) -> bool:
        if any(remark.startswith(SEEMS_ABSENT) for remark in molecule.remarks):
            return False
        is_precise = molecule.mass_type == "monoisotopic" and (
            molecule.mass_uncertainty_da < UNIT_RESOLUTION_DA or source is not ESI
        )
        is_sought = settings.enabled and not molecule.background  # whose formula is known
        return is_sought and is_precise and molecule.neutral_mass_da <= settings.max_mass_da

    molecules = [
        replace(m, formulas=rank_formulas(m, settings, source, i < MAIN_MOLECULES)) if is_wanted(m) else m
        for i, m in enumerate(result.molecules)
    ]
    if not settings.enabled:
        molecules = [replace(m, formulas=()) if m.formulas else m for m in molecules]
    notes, given = deepcopy(result.notes), settings.model_dump(exclude_defaults=True)
    for key, value in settings.model_dump(mode="json").items():
        notes.choices[f"formula.{key}"] = Choice(value, "user" if key in given else "default")
    if cut := sum(any("search cut short" in each.flags for each in m.formulas[:1]) for m in molecules):
        notes.warnings.append(
            f"The formula search was cut short for {cut} molecules. Narrow formula.tolerance_ppm."
        )
    return replace(result, molecules=tuple(molecules), notes=notes)
