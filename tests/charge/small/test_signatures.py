"""Ions whose commonest isotopes are not their lightest, on simulated centroids."""

import numpy as np
import pytest
from scipy.stats import binom

from adductspec import analyze_spectrum
from adductspec.chem.elements import PROTON_DA
from adductspec.chem.formula import Formula
from adductspec.chem.isotopes import isotope_pattern


def protonated(formula):
    pattern = isotope_pattern(Formula.parse(formula), 0.003)
    kept = pattern.abundance > 0.003 * pattern.abundance.max()
    return pattern.mass_da[kept] + PROTON_DA, 1e6 * pattern.abundance[kept]


@pytest.mark.parametrize(
    ("formula", "element"),
    [
        *(("C19H25BN4O4", "B"), ("C12H24B2O4", "B"), ("C34H32FeN4O4", "Fe"), ("C5H11NO2Se", "Se")),
        *(("C18H16OSn", "Sn"), ("C6H12N2O4Pt", "Pt"), ("C20H16N4Ru", "Ru"), ("C33H24IrN3", "Ir")),
    ],
)
def test_an_element_with_lighter_isotopes_gives_one_molecule(formula, element):
    (molecule,) = analyze_spectrum(*protonated(formula), polarity="positive").molecules
    assert molecule.neutral_mass_da == pytest.approx(Formula.parse(formula).mono_mass_da, abs=0.002)
    assert molecule.average_mass_da == pytest.approx(Formula.parse(formula).average_mass_da, abs=0.05)
    assert f"its isotopes show {element}," in molecule.remarks[0]
    assert molecule.formulas == ()


@pytest.mark.parametrize("formula", ["C12H7Br3O", "C12H6Cl4O", "C8H4Br2ClNO", "C62H111N11O12", "C6H12N2S4"])
def test_halogens_sulfur_and_many_carbons_are_no_signature(formula):
    (molecule,) = analyze_spectrum(*protonated(formula), polarity="positive").molecules
    assert (molecule.signature, round(molecule.neutral_mass_da, 2)) == (
        "",
        round(Formula.parse(formula).mono_mass_da, 2),
    )


@pytest.mark.parametrize(("step_da", "count"), [(1.003355, 11), (1.006277, 8)])
def test_a_labelled_standard_is_one_molecule_at_its_full_label(step_da, count):
    missing, full_da = np.arange(4), 204.08988 + count * step_da
    mz, height = full_da + PROTON_DA - missing * step_da, 1e6 * binom.pmf(missing, count, 0.03)
    (molecule,) = analyze_spectrum(mz, height, polarity="positive").molecules
    assert molecule.neutral_mass_da == pytest.approx(full_da, abs=0.001)
    assert "a label" in molecule.remarks[0]


def test_a_lost_hydrogen_is_no_label():
    mz, height = protonated("C15H10O5")
    found = analyze_spectrum(
        [mz[0] - 1.007825, *mz], [0.1 * height[0], *height], polarity="positive"
    ).molecules
    assert [molecule.signature for molecule in found] == [""] * len(found)
