"""The formula search, against brute force and the published values."""

import itertools

import numpy as np
import pytest

from adductspec.chem.elements import ELECTRON_DA
from adductspec.chem.formula import Formula
from adductspec.chem.search import formulas as search


def texts(found):
    return {str(search.formula_of(counts)) for counts in found.counts}


@pytest.mark.parametrize("seed", range(4))
def test_the_search_finds_what_brute_force_finds(seed):
    random = np.random.default_rng(seed)
    mass_da, elements = (
        random.integers(70, 130) + random.uniform(-0.05, 0.1),
        ("C", "H", "N", "O", "S", "F", "Cl"),
    )
    ranges = [
        range(int(mass_da / m) + 2 if e in elements else 1)
        for e, m in zip(search.ELEMENTS, search.MASSES_DA, strict=True)
    ]
    ranges[1] = [0]
    heavy = np.array([row for row in itertools.product(*ranges) if row @ search.MASSES_DA < mass_da + 1])
    every = np.repeat(heavy, 131, axis=0)
    every[:, 1] = np.tile(np.arange(131), len(heavy))
    near = every[np.abs(every @ search.MASSES_DA - mass_da) <= 0.04]
    rings = search.rdbe(near)
    for options, is_kept in (
        ({"electrons": "any", "check_rdbe": False}, np.ones(len(near), bool)),
        ({"electrons": "even"}, (rings >= 0) & (rings % 1 == 0)),
        ({"electrons": "odd"}, (rings >= 0) & (rings % 1 != 0)),
    ):
        found = search.find_formulas(mass_da, 0.04, elements, ratios="off", **options)
        assert sorted(found.counts.tolist()) == sorted(near[is_kept].tolist()) != []


def test_the_published_candidates_for_doxorubicin_are_found_without_filters():
    published = """C27H28NO11 C28H24N5O7 C25H16N15O C29H20N9O3 C13H20N17O8 C10H12N27O2 C12H24N13O12
    C15H32N3O18 C9H16N23O6 C11H28N9O16 C40H20N3 H28N15O19 C2H40NO29"""
    options = {"ratios": "off", "electrons": "odd", "check_rdbe": False}
    assert set(published.split()) <= texts(
        search.find_formulas(542.1677 - ELECTRON_DA, 0.002, "CHNO", **options)
    )
    assert search.rdbe(search.counts_of(Formula.parse("C27H28NO11"))) == 14.5


def test_nominal_28_is_told_apart_by_its_exact_mass():
    for formula, mass_da in (("CO", 27.9949), ("N2", 28.0061), ("C2H4", 28.0313)):
        assert texts(search.find_formulas(mass_da, 1e-4, ratios="off")) == {formula}


def test_molecules_obey_the_nitrogen_rule():
    found = search.find_formulas(700.4, 1.2, "CHNO", most={"N": 4, "O": 4})
    formulas = [search.formula_of(counts) for counts in found.counts]
    assert len({formula.nominal_mass for formula in formulas}) > 1
    assert all(formula.nominal_mass % 2 == formula["N"] % 2 for formula in formulas)


@pytest.mark.parametrize(
    ("formula", "common", "extended"),
    [("C6H12O6", True, True), ("CH6N2", False, True), ("C8F18", False, True), ("C2H40NO29", False, False)],
)
def test_the_element_ratios(formula, common, extended):
    counts = search.counts_of(Formula.parse(formula))[None]
    assert [search.within_ratios(counts, name)[0] for name in ("common", "extended")] == [common, extended]


def test_a_search_that_is_cut_short_says_so():
    whole, part = (search.find_formulas(500.2, 0.002, max_steps=steps) for steps in (10**6, 200))
    assert (whole.is_cut_short, part.is_cut_short) == (False, True)
    assert set() < texts(part) < texts(whole)
    assert search.find_formulas(4000.0, 0.5, search.ELEMENTS).is_cut_short
