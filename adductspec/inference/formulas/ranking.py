"""Rank the formulas of small molecules by mass, by the isotopes of all their ions, and by plausibility."""

import math
from copy import deepcopy
from dataclasses import replace

import numpy as np

from adductspec.arrays import tallest
from adductspec.charge.small.halogens import count_halogens
from adductspec.chem.adducts import Adduct
from adductspec.chem.search import formulas as search
from adductspec.chem.search.formulas import CHNOPS, Counts
from adductspec.chem.search.subformulas import nominal_mass, rule_of_13
from adductspec.chem.sources import EI, ESI, SEEMS_ABSENT, SOURCES, Source
from adductspec.config import FormulaSettings
from adductspec.inference.formulas.isotope_fit import IsotopeEvidence, log_t
from adductspec.inference.formulas.prior import MOST_ATOMS, log_prior
from adductspec.inference.formulas.radicals import fit_radical
from adductspec.model import Candidate, Choice, Floats, Molecule, Result
from adductspec.peaks.tolerances import MIN_REACH_PPM, SEARCH_SIGMAS

MAX_CANDIDATES = 10
# The isotopes of later molecules are too weak to call for F, I or Si, and their thousands would take minutes.
MAIN_MOLECULES = 50
MINOR_STEPS = 60_000  # enough for every CHNOPS formula
UNIT_RESOLUTION_DA = 0.05  # a mass this uncertain has more formulas than any evidence could rank
POOR_SCORE = -6.0  # under this the rarer elements are tried
RULE_OF_13 = "rule of 13"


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
    reach_da = max(SEARCH_SIGMAS * sigma_da, MIN_REACH_PPM * 1e-6 * mass_da)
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
