import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adductspec.chem.adduct_table import adduct_table, default_entries
from adductspec.chem.adducts import Adduct
from adductspec.chem.formula import Formula
from adductspec.errors import ChemistryError

# Masses as Rogers (2014) gives them, so that the expectation does not come from the code under test.
E, H, C, N, O, NA = 0.00054857990924, 1.0078250319, 12.0, 14.0030740074, 15.9949146223, 22.98976966  # noqa: E741
S, K = 31.97207073, 38.9637069
NH4, ACN, ISOPROP = N + 4 * H, 2 * C + 3 * H + N, 3 * C + 8 * H + O
ROGERS = [
    ("M+3H", 1, 3, 3 * H),
    ("M+2H+Na", 1, 3, 2 * H + NA),
    ("M+H+2Na", 1, 3, H + 2 * NA),
    ("M+3Na", 1, 3, 3 * NA),
    ("M+2H", 1, 2, 2 * H),
    ("M+H+NH4", 1, 2, H + NH4),
    ("M+H+Na", 1, 2, H + NA),
    ("M+H+K", 1, 2, H + K),
    ("M+ACN+2H", 1, 2, ACN + 2 * H),
    ("M+2Na", 1, 2, 2 * NA),
    ("M+2ACN+2H", 1, 2, 2 * ACN + 2 * H),
    ("M+3ACN+2H", 1, 2, 3 * ACN + 2 * H),
    ("M+IsoProp+Na+H", 1, 2, ISOPROP + NA + H),
    ("M+H", 1, 1, H),
    ("M+NH4", 1, 1, NH4),
    ("M+Na", 1, 1, NA),
    ("M+CH3OH+H", 1, 1, C + 5 * H + O),
    ("M+K", 1, 1, K),
    ("M+ACN+H", 1, 1, ACN + H),
    ("M+2Na-H", 1, 1, 2 * NA - H),
    ("M+IsoProp+H", 1, 1, ISOPROP + H),
    ("M+ACN+Na", 1, 1, ACN + NA),
    ("M+2K-H", 1, 1, 2 * K - H),
    ("M+DMSO+H", 1, 1, 2 * C + 7 * H + O + S),
    ("M+2ACN+H", 1, 1, 2 * ACN + H),
    ("2M+H", 2, 1, H),
    ("2M+NH4", 2, 1, NH4),
    ("2M+Na", 2, 1, NA),
    ("2M+K", 2, 1, K),
    ("2M+ACN+H", 2, 1, ACN + H),
    ("2M+ACN+Na", 2, 1, ACN + NA),
    ("2M+3H2O+2H", 2, 2, 8 * H + 3 * O),
]
# Holčapek et al., J. Chromatogr. A 1217, 2010
SHIFTS = {
    1: {
        **{"Li": 6.0082, "NH4": 17.0265, "H+H2O": 18.0106, "Na": 21.9819, "H+CH3OH": 32.0262, "K": 37.9559},
        **{"H+CH3CN": 41.0265, "H+H2O+CH3OH": 50.0368, "Na+CH3CN": 63.0085, "Ag": 105.8973},
    },
    -1: {
        **{"H2O-H": 18.0106, "F": 20.0062, "CH3OH-H": 32.0262, "Cl": 35.9767, "HCOO": 46.0055},
        **{"NO2": 47.0007, "CH3COO": 60.0211, "NO3": 62.9956, "Br": 79.9262, "HSO4": 97.9674},
        **{"H2PO4": 97.9769, "CF3COO": 113.9929, "I": 127.9123},
    },
}


@pytest.mark.parametrize(("text", "n", "charge", "groups_da"), ROGERS)
def test_published_adducts_in_both_directions(text, n, charge, groups_da):
    expected_mz = (n * 853.33089 + groups_da - charge * E) / charge
    for spelling in (text, f"[{text}]", text.replace("+", " + "), f"[{text}]{charge}+"):
        adduct = Adduct.parse(spelling)
        assert (adduct.n, adduct.charge) == (n, charge)
        assert adduct.mz(853.33089) == pytest.approx(expected_mz, abs=2e-6)
        assert adduct.neutral_mass_da(expected_mz) == pytest.approx(853.33089, abs=4e-6)


@pytest.mark.parametrize(
    ("charge", "groups", "shift_da"), [(c, g, s) for c, table in SHIFTS.items() for g, s in table.items()]
)
def test_published_mass_shifts(charge, groups, shift_da):
    adduct = Adduct.parse(f"M+{groups}")
    assert adduct.charge == charge
    assert adduct.shift_da == pytest.approx(shift_da, abs=1e-4)


@pytest.mark.parametrize(
    ("loss", "mass_da"),
    [
        ("CO2", 43.9898),
        ("SO3", 79.9568),
        ("H2SO4", 97.9674),
        ("C6H8O6", 176.0321),
        ("C6H10O7", 194.0427),
        ("H2O", 18.0106),
        ("NH3", 17.0265),
    ],
)
def test_losses_are_in_the_default_table(loss, mass_da):
    adduct = Adduct.parse(f"[M+H-{loss}]+")
    assert adduct.shift_da == pytest.approx(-mass_da, abs=1e-4)
    assert adduct in {entry.adduct for entry in default_entries()}


@pytest.mark.parametrize(
    ("text", "mz"),
    [
        ("[M-H]-", 542.1668),
        ("[M+Cl]-", 578.1435),
        ("[M-H+KCl]-", 616.0993),
        ("[M-H+2KCl]-", 690.0319),
        ("2M-H", 1085.3408),
    ],
)
def test_doxorubicin_ions(text, mz):
    assert Adduct.parse(text).mz(Formula.parse("C27H29NO11").mono_mass_da) == pytest.approx(mz, abs=1e-4)


def test_protons_make_up_the_charge():
    assert Adduct.protonated(16, ((2, "Na"),)).name == "[M+14H+2Na]16+"
    assert Adduct.protonated(-5, ((1, "K"), (1, "TFA"))).name == "[M-6H+K+TFA]5-"
    assert Adduct.protonated(3, ((3, "Na"),)).name == "[M+3Na]3+"
    assert Adduct.protonated(16).shift_da == 0


def test_spellings_of_one_ion_are_equal():
    assert Adduct.parse("M+FA-H") == Adduct.parse("[M+HCOO]-") == Adduct.parse("[M+CHO2]1-")
    assert Adduct.parse("[M+2H]++") == Adduct.parse("[M+2H]+2") == Adduct.parse("M+2H")
    assert Adduct.parse("[M]+.").mz(100.0) == pytest.approx(100 - E, abs=1e-12)


@pytest.mark.parametrize("text", ["", "M", "M+H2O", "Na", "[M+Xx]+", "[M+H", "0M+H", "M+2H2+", "M+99999H"])
def test_bad_adducts_are_refused_with_an_example(text):
    with pytest.raises(ChemistryError, match=r"like \[M\+Na\]\+"):
        Adduct.parse(text)


@settings(derandomize=True, max_examples=400, deadline=None)
@given(st.from_regex(r"\[?[0-9]?M([+-][0-9]{0,2}[HNaKClO(2)]{1,4}){0,3}\]?[0-9]?[+-]?", fullmatch=True))
def test_whatever_parses_survives_its_own_name(text):
    try:
        adduct = Adduct.parse(text)
    except ChemistryError:
        return
    assert Adduct.parse(adduct.name) == adduct


def test_users_extend_and_prune_the_table():
    names = [entry.adduct.name for entry in adduct_table(1, extra=["M+Li", "M+I", "M+H"], forbid=["M + K"])]
    assert "[M+Li]+" in names
    assert names.count("[M+H]+") == 1
    assert not {"[M+K]+", "[M+I]-", "[M-H]-"} & set(names)
