import IsoSpecPy
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adductspec.chem import elements
from adductspec.chem.adducts import Adduct
from adductspec.chem.formula import Formula
from adductspec.chem.isotope_models import MODELS, IsotopeModel
from adductspec.chem.isotopes import isotope_pattern
from adductspec.errors import ChemistryError


def cation_pattern(text):
    pattern = isotope_pattern(Formula.parse(text))
    return pattern.mass_da - elements.ELECTRON_DA, 100 * pattern.abundance / pattern.abundance.max()


def test_formulas_are_written_in_hill_order():
    assert str(Formula.parse("(CH3)3NCl")) == "C3H9ClN"
    assert str(Formula.parse("(NaBr)10Na")) == "Br10Na11"
    assert str(Formula.parse("C6H12O6") - Formula.parse("H2O")) == "C6H10O5"


@pytest.mark.parametrize("text", ["", "c6", "C6(H", "H)", "Xx2", "C0", "(2H)", "C" * 600, "(C99999)99999"])
def test_bad_formulas_are_refused(text):
    with pytest.raises(ChemistryError):
        Formula.parse(text)


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.text("CHNOSale()0123", max_size=12))
def test_whatever_parses_survives_its_own_text(text):
    try:
        formula = Formula.parse(text)
    except ChemistryError:
        return
    assert Formula.parse(str(formula)) == formula


def test_apomyoglobin():
    formula = Formula.parse("C769H1212N210O218S2")
    assert formula.mono_mass_da == pytest.approx(16940.965, abs=1e-3)
    assert formula.average_mass_da == pytest.approx(16951.3, abs=0.1)
    pattern = isotope_pattern(formula)
    tallest = np.sort(pattern.mass_da[np.argsort(pattern.abundance)[-2:]])
    assert Adduct.parse("M+10H").mz(tallest) == pytest.approx([1696.01, 1696.11], abs=0.006)


def test_sodium_bromide_cluster():
    mz, height = cation_pattern("(NaBr)10Na")
    assert mz[::2] == pytest.approx(np.linspace(1042.0703, 1062.0498, 11), abs=2e-4)
    published = [0.46, 4.43, 19.40, 50.32, 85.67, 100, 81.06, 45.06, 16.44, 3.55, 0.35]
    assert height[::2] == pytest.approx(published, abs=0.02)
    assert not height[1::2].any()


def test_tallest_peaks_of_clusters_and_polymers():
    mz, height = cation_pattern("(AgCl)10Ag")
    assert mz[np.argsort(-height)[:2]] == pytest.approx([1541.63, 1539.64], abs=0.006)
    mz, height = cation_pattern("(C6H10O5)40H")
    assert mz[height.argmax()] == pytest.approx(6486.13, abs=0.006)


@pytest.mark.parametrize(("symbol", "percent"), [("Cl", 32), ("Br", 97.3), ("S", 4.4), ("Si", 3.4)])
def test_elements_that_show_two_above(symbol, percent):
    abundance = isotope_pattern(Formula.parse(symbol)).abundance
    assert 100 * abundance[2] / abundance[0] == pytest.approx(percent, abs=0.1)


@pytest.mark.parametrize("text", ["C27H29NO11", "C34H32FeN4O4", "C254H377N65O75S6", "C12H4Br2Cl4"])
def test_patterns_match_the_summed_fine_structure(text):
    formula = Formula.parse(text)
    natural = [elements.isotopes(symbol) for symbol, _ in formula.counts]
    fine = IsoSpecPy.IsoTotalProb(
        0.9999999,
        atomCounts=[count for _, count in formula.counts],
        isotopeMasses=[[mass for _, mass, _ in element] for element in natural],
        isotopeProbabilities=[[share for _, _, share in element] for element in natural],
    )
    masses, shares = np.array(list(fine.masses)), np.array(list(fine.probs))
    pattern = isotope_pattern(formula, floor=1e-3)
    for index, (mass_da, abundance) in enumerate(zip(pattern.mass_da, pattern.abundance, strict=True)):
        mine = np.round(masses - formula.mono_mass_da) == pattern.first + index
        assert abundance == pytest.approx(shares[mine].sum(), abs=1e-6)
        assert mass_da == pytest.approx(np.average(masses[mine], weights=shares[mine]), abs=1e-5)


def test_models_from_sequences_and_formulas():
    assert str(IsotopeModel.parse("protein:APSGGKK").unit) == "C27H49N9O9"
    assert str(IsotopeModel.parse("RNA: GUACUG").unit) == "C57H71N22O41P5"
    assert str(IsotopeModel.parse("dna:TT").unit) == "C20H27N4O12P"
    assert IsotopeModel.parse("C6H12O6").is_exact
    for text in ("peptid", "SICK", "rna:GATT"):
        with pytest.raises(ChemistryError):
            IsotopeModel.parse(text)


@pytest.mark.parametrize("name", MODELS)
def test_models_make_formulas_of_any_mass(name):
    for mass_da in (700.0, 22111.0, 2e6):
        assert MODELS[name].formula(mass_da).mono_mass_da == pytest.approx(mass_da, abs=0.51)
