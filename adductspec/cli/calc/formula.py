"""The work of `calc formula`: the search and the ranking of the workflow, for one typed mass."""

import re
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from adductspec.chem.adducts import Adduct
from adductspec.chem.search import formulas as search
from adductspec.chem.search.formulas import ELEMENTS
from adductspec.cli.calc.console import Answer, items_of, number
from adductspec.config import MAX_FORMULA_MASS_DA
from adductspec.errors import SettingsError
from adductspec.inference.formulas.isotope_fit import N_ISOTOPES, IsotopeEvidence, log_t
from adductspec.inference.formulas.prior import MOST_ATOMS, log_prior
from adductspec.model import Ion

DEFAULT_PPM = 5.0  # what journals ask of an accurate mass
TOLERANCE_SIGMAS = 2.0  # a typed tolerance is what an instrument usually meets, and no outer bound
LEAST_RDBE = -0.5  # of a quaternary cation, which holds one more bond than its valences allow
MAX_TOLERANCE_DA = 0.5  # wider takes in the next nominal mass
_BARE_ION = Adduct.parse("[M]+")  # has the isotopes of the neutral molecule


@dataclass(frozen=True, slots=True)
class Query:
    """The options as typed."""

    mass: float  # in Da, or an m/z if there is an adduct
    adduct: str | None
    ppm: float | None
    mda: float | None
    elements: str
    heights: str | None
    filters: bool
    electrons: Literal["even", "odd", "any"] | None


def _elements(text: str) -> list[str]:
    symbols = re.findall(r"[A-Z][a-z]?|[^\s,]", text)
    if not symbols or set(symbols) - set(ELEMENTS):
        raise SettingsError(
            f"--elements cannot be {text[:40]!r}. Choose from {', '.join(ELEMENTS)}, as in CHNOCl."
        )
    return [symbol for symbol in ELEMENTS if symbol in symbols]


def _tolerance(query: Query) -> float:
    """In the unit of the typed mass."""
    if query.mda is None:
        return number(DEFAULT_PPM if query.ppm is None else query.ppm, "--ppm") * 1e-6 * query.mass
    if query.ppm is not None:
        raise SettingsError("There are two tolerances. Give --ppm or --mda.")
    return number(query.mda, "--mda") * 1e-3


def _evidence(query: Query, adduct: Adduct) -> IsotopeEvidence:
    heights = [1.0]
    if query.heights is not None:
        typed = items_of(query.heights.split())
        heights = [number(each, "An isotope's height", may_be_zero=True) for each in typed]
        if not 2 <= len(heights) <= N_ISOTOPES or not heights[0]:
            raise SettingsError(
                f"--isotopes takes 2 to {N_ISOTOPES} heights, the monoisotopic peak's first, "
                "as in 100,30.1,6.6."
            )
    peak_mz = query.mass + np.arange(len(heights)) / abs(adduct.charge)
    ion = Ion(query.mass, adduct.charge, sum(heights), peak_mz, np.array(heights))
    return IsotopeEvidence.of([(ion, adduct.name)])


def formulas_of(query: Query, limit: int) -> Answer:
    number(query.mass, "The mass")
    adduct = None if query.adduct is None else Adduct.parse(query.adduct)
    mass_da = adduct.neutral_mass_da(query.mass) if adduct else query.mass
    da_per_typed = abs(adduct.charge) / adduct.n if adduct else 1.0
    tolerance_da, elements = _tolerance(query) * da_per_typed, _elements(query.elements)
    if not 0 < mass_da <= MAX_FORMULA_MASS_DA:
        raise SettingsError(f"M is {mass_da:g} Da. Formulas are sought from 0 to {MAX_FORMULA_MASS_DA:g} Da.")
    if tolerance_da > MAX_TOLERANCE_DA:
        raise SettingsError(f"The tolerance is {tolerance_da:g} Da. Keep it within {MAX_TOLERANCE_DA} Da.")
    evidence = _evidence(query, adduct or _BARE_ION)
    is_molecule = query.filters and not (adduct and not adduct.groups)  # [M]+ may be a permanent cation
    found = search.find_formulas(
        mass_da,
        tolerance_da,
        elements,
        ratios="extended" if query.filters else "off",
        electrons=query.electrons or ("even" if is_molecule else "any"),
        check_rdbe=is_molecule,
        most=MOST_ATOMS if query.filters else None,
    )
    added = search.counts_of(adduct.groups) if adduct else np.zeros(len(ELEMENTS), np.int64)
    ion_counts = found.counts * (adduct.n if adduct else 1) + added
    is_kept = (ion_counts >= 0).all(axis=1)
    if query.filters:
        is_kept &= (found.counts >= evidence.lost).all(axis=1) & (search.rdbe(found.counts) >= LEAST_RDBE)
    counts, ion_counts = found.counts[is_kept], ion_counts[is_kept]
    error_da = mass_da - counts @ search.MASSES_DA
    isotopes_fit, isotope_score = evidence.fit(counts)
    score = log_t(error_da / tolerance_da * TOLERANCE_SIGMAS) + isotopes_fit + log_prior(counts)
    flags = {
        "unusual ratios": ~search.within_ratios(counts, "common"),
        "too few bonds": search.rdbe(counts) < LEAST_RDBE,
    }
    has_valences = adduct is not None and all(symbol in ELEMENTS for symbol, _ in adduct.groups.counts)

    def row(rank: int, index: int) -> dict[str, Any]:
        formula, error = search.formula_of(counts[index]), float(error_da[index]) / da_per_typed
        return {
            "rank": rank,
            "formula": str(formula),
            "mass_da": formula.mono_mass_da,
            "error_ppm": error / query.mass * 1e6,
            "error_mda": error * 1e3,
            "rdbe": float(search.rdbe(counts[index])),
            "ion_formula": str(formula * adduct.n + adduct.groups) if adduct else None,
            "ion_rdbe": float(search.rdbe(ion_counts[index])) if has_valences else None,
            "isotope_score": None if query.heights is None else float(isotope_score[index]),
            "flags": [name for name, is_raised in flags.items() if is_raised[index]],
        }

    best = np.lexsort((-score, flags["too few bonds"]))[: limit or None].tolist()
    facts = {
        "adduct": adduct and adduct.name,
        "neutral_mass_da": mass_da,
        "tolerance_da": tolerance_da,
        "elements": elements,
        "n_found": len(counts),
        "is_cut_short": bool(found.is_cut_short),
    }
    notes = _notes(query, len(best), len(counts), found.is_cut_short)
    return Answer(facts, [row(rank, index) for rank, index in enumerate(best, start=1)], notes)


def _notes(query: Query, n_shown: int, n_found: int, is_cut_short: bool) -> list[str]:
    notes = []
    if is_cut_short:
        notes.append(
            "The search was cut short, so formulas rich in the rarer elements are missing. "
            "Narrow the tolerance, or give fewer elements."
        )
    if not n_found:
        remedy = ", or give --no-filters" if query.filters else ""
        notes.append(f"No formula fits. Widen the tolerance or add elements{remedy}.")
    if n_shown < n_found:
        notes.append(f"These are the best {n_shown} of {n_found:,}. --limit 0 lists all.")
    if query.adduct is None:
        notes.append("The mass was taken as neutral. For an m/z, give --adduct.")
    return notes
