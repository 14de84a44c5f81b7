"""Published ions, the simulated demo samples and one measured protein, from spectrum to molecules."""

import subprocess
import sys

import pytest

import adductspec
from adductspec.io.results.tables import read_tsv
from adductspec.simulate.demo import demo_truth, write_demo_files

DOXORUBICIN = {542.1677: "[M-H]-", 578.1442: "[M+Cl]-", 616.1001: "[M-H+KCl]-", 690.0322: "[M-H+2KCl]-"}


@pytest.mark.parametrize("heights", [(100, 50, 20, 8), (40, 100, 30, 10), (1, 1, 1, 1)])
def test_the_four_ions_of_doxorubicin_are_one_molecule(heights):
    strangers = [160.8429, 395.0756]
    result = adductspec.analyze_spectrum(
        [*DOXORUBICIN, *strangers], [*heights, 0.3 * heights[0], 0.6 * heights[0]], polarity="negative"
    )
    best = result.molecules[0]
    assert best.neutral_mass_da == pytest.approx(543.174, abs=0.0015)
    assert {each.ion.mz: each.adduct for each in best.ions} == DOXORUBICIN
    assert len(best.partners) == 6


def test_three_peaks_make_a_charge_series():
    result = adductspec.analyze_spectrum([991.5, 1049.8, 1115.5], [80, 100, 90], polarity="positive")
    (molecule,) = result.molecules
    assert molecule.neutral_mass_da == pytest.approx(17830, abs=3)
    assert molecule.mass_type == "average"
    charges = {round(each.ion.mz, 1): each.ion.charge for each in molecule.ions}
    assert charges == {991.5: 18, 1049.8: 17, 1115.5: 16}


def test_the_demo_samples_give_what_was_simulated_and_nothing_else(tmp_path):
    for path in write_demo_files(tmp_path):
        molecules = adductspec.analyze(path).molecules
        strong = [m for m in molecules if m.intensity > 0.01 * molecules[0].intensity]
        truths = demo_truth()[path.stem]
        expected = sorted(t.mono_mass_da if t.is_resolved else t.average_mass_da for t in truths)
        assert sorted(m.neutral_mass_da for m in strong) == pytest.approx(expected, rel=1e-5)


def test_growth_hormone_is_one_molecule_with_its_sodium_ladder(shared, tmp_path):
    file = shared / "data/large/hgh_na.mzML"
    subprocess.run([sys.executable, "-m", "adductspec", "run", file, "-o", tmp_path], check=True)
    folder = tmp_path / "samples/hgh_na"
    best, *others = read_tsv(folder / "molecules.tsv")
    assert float(best["neutral_mass"]) == pytest.approx(22111.04, rel=1e-5)
    assert all(float(row["relative_intensity"]) < 0.05 for row in others)
    ions = [row for row in read_tsv(folder / "ions.tsv") if row["molecule_id"] == best["molecule_id"]]
    for sodiums in range(5):
        form = [row for row in ions if abs(float(row["adduct_shift_da"]) - 21.982 * sodiums) < 0.001]
        assert len({row["charge"] for row in form}) >= 3
        assert all(int(row["n_partners"]) for row in form)
    relations = {row["relation"] for row in read_tsv(folder / "partners.tsv")}
    assert {"charge", "adduct"} <= relations
