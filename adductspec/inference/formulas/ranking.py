"""Rank the formulas of small molecules by mass, by the isotopes of all their ions, and by plausibility."""

import math
from copy import deepcopy
from dataclasses import asdict, replace

import numpy as np

from adductspec.arrays import tallest
from adductspec.charge.small.halogens import count_halogens
from adductspec.chem.adducts import Adduct
from adductspec.chem.search import formulas as search
from adductspec.chem.search.formulas import Counts
from adductspec.chem.search.subformulas import nominal_mass, rule_of_13
from adductspec.chem.sources import EI, ESI, SEEMS_ABSENT, SOURCES, Source
from adductspec.config import FormulaSettings
from adductspec.inference.common import MIN_BELIEVED
from adductspec.inference.formulas.cations import with_cation_reading
from adductspec.inference.formulas.isotope_fit import IsotopeEvidence
from adductspec.inference.formulas.offset import Offset, measure_offset
from adductspec.inference.formulas.prior import Prior, fitted_prior, log_prior
from adductspec.inference.formulas.radicals import fit_radical
from adductspec.inference.formulas.scores import Scored, score_formulas
from adductspec.model import POLARITY_NAMES, Candidate, Choice, Floats, Molecule, Result
from adductspec.peaks.tolerances import SEARCH_SIGMAS

MAX_CANDIDATES = 10
OFFSET_MOLECULES = 200  # the strongest, which measure the calibration error
UNIT_RESOLUTION_DA = 0.05  # a mass this uncertain has more formulas than any evidence could rank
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
    return _candidates(found.counts[best], mass_da, isotope_score[best], _shares(score)[best], flags)


def _nominal_formulas(molecule: Molecule, source: Source) -> tuple[Candidate, ...]:
    """By the rule of 13, with the halogens that the isotopes show. Isotopes and composition rank them."""
    read = [(each.ion, each.adduct) for each in molecule.ions]
    read = [max(read, key=lambda pair: pair[0].mz)] if source is EI else read
    evidence, groups = IsotopeEvidence.of(read), Adduct.parse(read[0][1]).groups
    chlorine, bromine = count_halogens(read[0][0], True)
    halogens = max(chlorine - groups["Cl"], 0), max(bromine - groups["Br"], 0)
    counts = rule_of_13(nominal_mass(molecule.neutral_mass_da, halogens), *halogens)
    isotopes_fit, isotope_score = evidence.fit(counts)
    probability = _shares(isotopes_fit + log_prior(counts))
    best = tallest(probability, MAX_CANDIDATES)
    flags = {RULE_OF_13: np.ones(len(best), bool)}
    return _candidates(counts[best], molecule.neutral_mass_da, isotope_score[best], probability[best], flags)


def _accurate_formulas(scored: Scored, offset: Offset | None) -> tuple[Candidate, ...]:
    probability = offset.probability(scored) if offset else scored.probability()
    best = tallest(probability, MAX_CANDIDATES)
    flags = {
        "lacks a lost group": ~scored.holds_losses[best],
        "search cut short": np.full(len(best), scored.is_cut_short),
    }
    return _candidates(
        scored.counts[best], scored.mass_da, scored.isotope_score[best], probability[best], flags
    )


def _shares(log_odds: Floats) -> Floats:
    odds = np.exp(log_odds - log_odds.max(initial=-np.inf))
    return odds / odds.sum()


def _candidates(
    counts: Counts, mass_da: float, isotope_score: Floats, probability: Floats, flags: dict[str, np.ndarray]
) -> tuple[Candidate, ...]:
    flags = {"unusual ratios": ~search.within_ratios(counts, "common"), **flags}
    flags = {name: raised for name, raised in flags.items() if raised.any()}
    error_ppm = (mass_da - counts @ search.MASSES_DA) / mass_da * 1e6
    columns = (counts, error_ppm, isotope_score, search.rdbe(counts), probability)
    return tuple(
        Candidate(
            search.formula_text(row), ppm, None if math.isnan(fit) else fit, rings, _raised(flags, k), p
        )
        for k, (row, ppm, fit, rings, p) in enumerate(zip(*(each.tolist() for each in columns), strict=True))
    )


def _raised(flags: dict[str, np.ndarray], place: int) -> tuple[str, ...]:
    return tuple(name for name, raised in flags.items() if raised[place])


def _is_wanted(molecule: Molecule, settings: FormulaSettings, source: Source) -> bool:
    if any(remark.startswith(SEEMS_ABSENT) for remark in molecule.remarks):
        return False
    is_precise = molecule.mass_type == "monoisotopic" and (
        molecule.mass_uncertainty_da < UNIT_RESOLUTION_DA or source is not ESI
    )
    # The formula of a series is known, and that of an ion with another element or a label is not sought.
    is_sought = settings.enabled and not (molecule.background or molecule.signature)
    return is_sought and is_precise and molecule.neutral_mass_da <= settings.max_mass_da


def add_formulas(result: Result, settings: FormulaSettings, prior: Prior | None = None) -> Result:
    source, molecules, accurate = SOURCES[result.notes.ion_source], list(result.molecules), []

    def scored(i: int) -> Scored:
        is_cation = not source.has_radicals and all(each.adduct == "[M]+" for each in molecules[i].ions)
        return score_formulas(molecules[i], settings, prior or fitted_prior(), is_cation)

    for i, m in enumerate(molecules):
        if not _is_wanted(m, settings, source):
            continue
        if m.mass_uncertainty_da >= UNIT_RESOLUTION_DA:
            molecules[i] = replace(m, formulas=_nominal_formulas(m, source))
        elif source is EI:
            molecules[i] = replace(m, formulas=_radical_formulas(m, settings))
        else:
            accurate.append(i)
    notes = deepcopy(result.notes)
    for polarity, name in POLARITY_NAMES.items():  # each has a calibration of its own
        own = [i for i in accurate if molecules[i].polarity == polarity]
        believed = [i for i in own if (molecules[i].confidence or 0.0) >= MIN_BELIEVED]
        held = {
            i: scored(i) for i in believed[:OFFSET_MOLECULES]
        }  # those of a whole run would take gigabytes
        offset = None if settings.tolerance_ppm else measure_offset(list(held.values()))
        for i in own:
            formulas = _accurate_formulas(held.get(i) or scored(i), offset)
            molecules[i] = with_cation_reading(replace(molecules[i], formulas=formulas))
        if offset:
            measured = {key: round(value, 2) for key, value in asdict(offset).items()}
            notes.choices[f"formula.offset.{name}"] = Choice(measured, "data")
    if not settings.enabled:
        molecules = [replace(m, formulas=()) if m.formulas else m for m in molecules]
    given = settings.model_dump(exclude_defaults=True)
    for key, value in settings.model_dump(mode="json").items():
        notes.choices[f"formula.{key}"] = Choice(value, "user" if key in given else "default")
    if cut := sum(any("search cut short" in each.flags for each in m.formulas[:1]) for m in molecules):
        notes.warnings.append(
            f"The formula search was cut short for {cut} molecules. Narrow formula.tolerance_ppm."
        )
    return replace(result, molecules=tuple(molecules), notes=notes)
