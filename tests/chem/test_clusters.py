"""Against Ouyang and Vairavamurthy (ASMS 1999), with its misprints corrected."""

from itertools import product

import numpy as np
import pytest

from adductspec.chem.background import series_mz
from adductspec.chem.clusters import Part, Salt, enumerate_groups, predict
from adductspec.errors import ChemistryError

ACIDS = [f"C{n}H{2 * n - 1}O2" for n in range(3, 8)]
RESPONSES = [0.17, 0.31, 0.54, 0.81, 1.00]
GROUPS = {group.name: group for group in enumerate_groups(Salt.parse(["Mg"], ["Cl"], ACIDS), -1)}


@pytest.mark.parametrize(
    ("name", "first_mz", "last_mz"),
    [
        ("Mg2Cl2L3-", 336.995, 505.183),
        ("Mg2ClL4-", 375.055, 599.306),
        ("Mg2L5-", 413.115, 693.428),
        ("Mg3Cl2L5-", 507.038, 787.351),
        ("Mg3L7-", 583.158, 975.597),
    ],
)
def test_the_five_groups_run_in_steps_of_ch2(name, first_mz, last_mz):
    mz, _ = predict(GROUPS[name], "equal")
    assert mz[[0, -1]] == pytest.approx([first_mz, last_mz], abs=5e-4)
    assert np.diff(mz) == pytest.approx(14.01565, abs=1e-5)


def test_the_misprinted_group_has_two_charges():
    assert "Mg2Cl2L4-" not in GROUPS
    doubly = {group.name: group for group in enumerate_groups(Salt.parse(["Mg"], ["Cl"], ACIDS), -2)}
    assert round(2 * doubly["[Mg2Cl2L4]2-"].mz[0]) == 410


def test_group_one_by_counts_of_combinations():
    mz, equal = predict(GROUPS["Mg2Cl2L3-"], "equal")
    assert np.rint(mz).tolist() == list(range(337, 506, 14))
    assert equal.tolist() == [1, 1, 2, 3, 4, 4, 5, 4, 4, 3, 2, 1, 1]
    _, statistical = predict(GROUPS["Mg2Cl2L3-"], "statistical")
    assert statistical.tolist() == [1, 3, 6, 10, 15, 18, 19, 18, 15, 10, 6, 3, 1]


def test_group_one_with_responses():
    _, height = predict(GROUPS["Mg2Cl2L3-"], "response", RESPONSES)
    percent = (100 * height / height.max()).tolist()
    assert [round(each, 2 if each < 10 else 1) for each in percent] == [
        *(0.12, 0.66, 2.35, 6.63, 15.8, 31.0, 52.5, 77.1, 96.8, 100, 87.8, 59.5, 24.5)
    ]


def test_isotopes_of_a_sodium_bromide_cluster():
    group = enumerate_groups(Salt.parse(["Na"], ["Br"], []), 1, max_metals=11)[-1]
    mz, height = predict(group, "equal", isotopes=True)
    assert group.name == "Na11Br10+"
    assert mz[[0, 5]] == pytest.approx([1042.0703, 1052.0601], abs=1e-3)
    assert (100 * height / height.max())[[0, 4, 5, 6]] == pytest.approx([0.46, 85.67, 100, 81.06], abs=0.02)


@pytest.mark.parametrize("charge", [-2, -1, 1])
def test_enumeration_equals_brute_force(charge):
    salt = Salt.parse(["Na", "Fe(3+)"], ["Cl", "SO4(2-)"], ["C2H3O2", "C2O4(2-)", "H2O(0)"])
    parts, expected = (*salt.metals, *salt.counter_ions, *salt.ligands), []
    for counts in product(range(3), range(3), range(9), range(5), range(3), range(3), range(3)):
        is_allowed = 1 <= sum(counts[:2]) <= 2 and sum(counts[4:]) <= 2
        if is_allowed and sum(n * part.charge for n, part in zip(counts, parts, strict=True)) == charge:
            expected.append(sum(n * part.formula.mono_mass_da for n, part in zip(counts, parts, strict=True)))
    groups = enumerate_groups(salt, charge, max_metals=2, max_ligands=2)
    found = [group.formula(i).mono_mass_da for group in groups for i in range(len(group.mz))]
    assert sorted(found) == pytest.approx(sorted(expected), abs=1e-8)


def test_mistakes_are_refused():
    with pytest.raises(ChemistryError, match=r"Fe\(3\+\)"):
        Part.parse("La", "metal")
    with pytest.raises(ChemistryError, match="twice"):
        Salt.parse(["Mg"], ["HCOO"], ["CHO2"])
    with pytest.raises(ChemistryError, match="more than 50,000"):
        enumerate_groups(Salt.parse(["Mg"], ["Cl"], ACIDS), -1, max_metals=20, max_ligands=40)
    with pytest.raises(ChemistryError, match="each of the 5 ligands"):
        predict(GROUPS["Mg2L5-"], "response", [1.0])


@pytest.mark.parametrize(
    ("name", "polarity", "mz"),
    [
        ("sodium_formate", 1, 158.9641),
        ("sodium_formate", -1, 112.9856),
        ("sodium_acetate", 1, 104.9923),
        ("NaCl", -1, 92.9280),
        ("CsI", 1, 392.7148),
        ("PEG", 1, 437.2357),
        ("polysiloxane", 1, 445.1200),
    ],
)
def test_background_ions(name, polarity, mz):
    assert np.abs(series_mz(name, polarity, 500) - mz).min() < 2e-4
