"""Formulas of simulated spectra, and of doxorubicin's published ions."""

import numpy as np
import pytest

from adductspec import analyze_spectrum
from adductspec.chem.adducts import Adduct
from adductspec.chem.formula import Formula
from adductspec.chem.isotopes import isotope_pattern
from adductspec.chem.search import formulas as formula_search
from adductspec.chem.search.plausible import cores_within, plausible_formulas
from adductspec.inference.formulas import isotope_fit

DOXORUBICIN = {"[M-H]-": 542.1677, "[M+Cl]-": 578.1442, "[M-H+KCl]-": 616.1001, "[M-H+2KCl]-": 690.0322}


def ranked(formula, mzs, settings=None):
    """Each adduct at the given m/z, or at its own, with simulated isotopes."""
    peaks = []
    for place, (name, mz) in enumerate(mzs.items()):
        adduct = Adduct.parse(name)
        pattern = isotope_pattern(Formula.parse(formula) * adduct.n + adduct.groups, floor=0.002)
        mz = mz or adduct.mz(Formula.parse(formula).mono_mass_da)
        peaks += zip(mz + pattern.mass_da - pattern.mass_da[0], pattern.abundance / (1 + place), strict=True)
    polarity = "positive" if adduct.charge > 0 else "negative"
    return analyze_spectrum(*np.array(peaks).T, settings, polarity=polarity).molecules[0].formulas


def test_doxorubicin_ranks_first_from_its_four_ions():
    best, second, *_ = ranked("C27H29NO11", DOXORUBICIN)
    assert (best.formula, best.rdbe, best.flags) == ("C27H29NO11", 14, ())
    assert best.error_ppm == pytest.approx(1.3, abs=0.5)
    assert best.isotope_score > max(0.98, second.isotope_score)


@pytest.mark.parametrize("formula", ["C14H11Cl2NO2", "C9H13BrN2O2", "C12H36O6Si6", "C8HF15O2", "C15H11I4NO4"])
def test_the_isotopes_call_for_the_rarer_elements(formula):
    assert formula in [candidate.formula for candidate in ranked(formula, {"[M+H]+": None})[:3]]


def test_the_user_may_call_for_an_element_or_turn_the_ranking_off():
    ions = {"[M+H]+": None}
    assert "C17H18F3NO" in [c.formula for c in ranked("C17H18F3NO", ions, {"formula": {"elements": ["F"]}})]
    assert ranked("C17H18F3NO", ions, {"formula": {"enabled": False}}) == ()
    assert ranked("C17H18F3NO", ions, {"formula": {"max_mass_da": 300}}) == ()


def test_a_formula_must_hold_its_losses_unless_the_filters_are_off():
    ions, wide = {"[M+H]+": None, "[M+H-NH3]+": None}, {"tolerance_ppm": 100}
    assert all("N" in candidate.formula for candidate in ranked("C11H12N2O2", ions, {"formula": wide}))
    unfiltered = ranked("C11H12N2O2", ions, {"formula": {**wide, "filters": False}})
    assert any(candidate.rdbe % 1 for candidate in unfiltered)
    assert all(("N" not in c.formula) == ("lacks a lost group" in c.flags) for c in unfiltered)


@pytest.mark.parametrize("text", ["C27H29NO11", "C6H3Cl3O", "C10H30O5Si5", "C12H6Br4S2"])
def test_the_quick_isotope_heights_are_the_exact_ones(text):
    formula = Formula.parse(text)
    exact = isotope_pattern(formula, floor=1e-9).abundance[: isotope_fit.N_ISOTOPES]
    quick = np.empty(isotope_fit.N_ISOTOPES)
    isotope_fit.relative_heights(formula_search.counts_of(formula) @ isotope_fit.ATOM_SERIES, quick)
    assert quick == pytest.approx(exact / exact[0], rel=1e-6)


@pytest.mark.parametrize("mass_da", [58.042, 194.0804, 309.134, 413.9737, 733.46])
def test_the_index_finds_what_trying_every_formula_finds(mass_da):
    most = {"N": 6, "O": 14, "S": 2, "F": 15, "Cl": 2}
    cores = cores_within({symbol: np.zeros(n + 1) for symbol, n in most.items()}, 0.0)
    tried = formula_search.find_formulas(mass_da, 0.004, ("C", "H", *most), ratios="off", most=most).counts
    expected = sorted(row for row in tried.tolist() if row[0])
    assert sorted(plausible_formulas(mass_da, 0.004, cores).counts.tolist()) == expected != []


@pytest.mark.parametrize("formula", ["C12H4Cl2F6N4OS", "C17H18F3NO", "C9H17N5S", "C7H12ClN5"])
def test_synthetic_compounds_are_found_unasked(formula):
    found = ranked(formula, {"[M+H]+": None})
    assert formula in [candidate.formula for candidate in found[:3]]
    probabilities = [candidate.probability for candidate in found]
    assert probabilities == sorted(probabilities, reverse=True)
    assert 0 < sum(probabilities) < 1


def test_a_sample_measures_its_calibration_error_and_ranks_by_it():
    light = ("C5H9NO2", "C6H13NO2", "C9H11NO2", "C3H7NO2", "C9H11NO3", "C4H9NO3", "C7H7NO2", "C6H6N2O")
    formulas = (*light, "C4H9NO2", "C7H8N4O2", "C21H30O5")
    mz = np.array([Adduct.parse("[M+H]+").mz(Formula.parse(each).mono_mass_da) for each in formulas])
    result = analyze_spectrum(
        mz * (1 + 9e-6),
        np.ones(len(mz)),
        {"adducts": {"pin": [{"mz": each, "adduct": "[M+H]+"} for each in mz.tolist()]}},
        polarity="positive",
    )
    assert result.notes.choices["formula.offset.positive"].value["ppm"] == pytest.approx(9, abs=0.2)
    heaviest = max(result.molecules, key=lambda molecule: molecule.neutral_mass_da).formulas[0]
    assert (heaviest.formula, round(heaviest.error_ppm)) == ("C21H30O5", 9)


@pytest.mark.parametrize(
    ("formula", "adducts", "cation"),
    [
        ("C5H13NO", ["[M+H]+"], "C5H14NO+"),  # choline
        ("C9H17NO4", ["[M+H]+"], "C9H18NO4+"),  # acetylcarnitine
        ("C9H17NO4", ["[M+H]+", "[M+Na]+"], None),
        ("C9H11NO2", ["[M+H]+"], None),
    ],
)
def test_a_saturated_amine_that_takes_no_metal_may_be_a_cation(formula, adducts, cation):
    mass_da = Formula.parse(formula).mono_mass_da
    mz = [Adduct.parse(name).mz(mass_da) for name in adducts]
    (molecule,) = analyze_spectrum(mz, [1e6, 3e5][: len(mz)], polarity="positive").molecules
    assert [remark.split()[5].rstrip(",") for remark in molecule.remarks] == ([cation] if cation else [])
    if cation:
        assert molecule.alternatives[0][0] == pytest.approx(mass_da + 1.007825, abs=1e-4)
        assert molecule.confidence + sum(p for _, p in molecule.alternatives) <= 1 + 1e-9
