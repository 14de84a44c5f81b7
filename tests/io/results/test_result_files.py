import json
from dataclasses import replace

import numpy as np
import pytest

from adductspec.errors import InputError
from adductspec.io.results.files import RESULT_FILES, TABLES, write_results
from adductspec.io.results.tables import read_tsv
from adductspec.model import (
    Assignment,
    Choice,
    Elution,
    Ion,
    Molecule,
    Notes,
    Partner,
    Relative,
    Result,
    WindowFit,
)

EMPTY = Result((), (), 0.0, Notes())


def assigned(mz, intensity, adduct, shift_da, mass_da):
    ion = Ion(mz, 1, intensity, np.array([mz]), np.array([intensity]))
    return Assignment(ion, adduct, shift_da, mass_da)


@pytest.fixture
def result():
    ions = (
        assigned(201.0073, 50.0, "[M+H]+", -1e-12, 200.0),
        assigned(222.9896, 30.0, "[M+Na]+", 21.981945, 200.0004),
        assigned(401.0073, 20.0, "[2M+H]+", 0.0, 200.0),
    )
    partners = (Partner(0, 2, "multimer", 200.0), Partner(0, 1, "adduct", 21.981945, 0.99))
    first = Molecule(200.0, 1e-4, "monoisotopic", 200.1, 1, ions, partners, Elution(60.0, 55.0, 70.0))
    first = replace(first, forms=(("bare", 0.7), ("+Na", 0.3)), alternatives=((100.0, 0.05),))
    lone = (assigned(363.06, 25.0, "[M+H]+", 0.0, 362.0528),)
    second = Molecule(362.0528, float("nan"), "monoisotopic", 362.3, 1, lone, channel="=1+1\tx")
    second = replace(second, relatives=(Relative(0, "+hexose"),))
    mz, measured, fitted = np.array([[201.0, 223.0], [50.0, 30.0], [49.0, 32.0]])
    fit = WindowFit("", 1, None, False, mz, measured, fitted, np.array([200.0]), np.array([100.0]))
    notes = Notes(read={"n": np.int64(3), "width": np.nan}, choices={"peaks.min_snr": Choice(3.0, "data")})
    return Result((first, second), (fit, fit), 0.9, notes)


def test_molecules_are_listed_with_their_support(result, tmp_path):
    write_results(result, tmp_path / "s")
    first, second = read_tsv(tmp_path / "s" / "molecules.tsv")
    assert first["neutral_mass"] == "200.000000"
    assert (first["intensity"], first["n_ions"], first["rt_end_s"]) == ("100", "3", "70.00")
    assert first["adducts"] == "[M+H]+;[M+Na]+;[2M+H]+"
    assert (first["forms"], first["alternatives"]) == ("bare:0.7;+Na:0.3", "100.000000:0.05")
    assert (second["related"], second["relative_intensity"]) == ("M1=+hexose", "0.25")
    assert second["rt_s"] == second["confidence"] == second["mass_uncertainty_da"] == ""
    assert second["channel"] == "'=1+1 x"


def test_partners_are_mutual_and_strongest_first(result, tmp_path):
    write_results(result, tmp_path / "s")
    ions = list(read_tsv(tmp_path / "s" / "ions.tsv"))
    assert [ion["partners"] for ion in ions] == ["I2=[M+Na]+;I3=[2M+H]+", "I1=[M+H]+", "I1=[M+H]+", ""]
    assert (ions[3]["ion_id"], ions[3]["molecule_id"]) == ("I4", "M2")
    assert (ions[0]["adduct_shift_da"], ions[1]["error_ppm"]) == ("0.000000", "2.000")
    _, sodium = read_tsv(tmp_path / "s" / "partners.tsv")
    assert (sodium["ion_id"], sodium["partner_id"], sodium["relation"]) == ("I1", "I2", "adduct")
    assert (sodium["expected_delta_mz"], sodium["observed_delta_mz"]) == ("21.981945", "21.982300")


def test_each_window_is_in_the_summary_the_fits_and_the_zero_charge_table(result, tmp_path):
    write_results(result, tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["read"] == {"n": 3, "width": None}
    assert summary["choices"] == {"peaks.min_snr": {"value": 3.0, "source": "data"}}
    assert [window["window_id"] for window in summary["windows"]] == ["W1", "W2"]
    assert [row["window_id"] for row in read_tsv(tmp_path / "zero_charge.tsv")] == ["W1", "W2"]
    with np.load(tmp_path / "fit.npz") as fits:
        assert fits["W2_residual"].tolist() == [1.0, -2.0]


def test_nothing_found_gives_headers_alone(tmp_path):
    write_results(EMPTY, tmp_path)
    for name, (columns, _) in TABLES.items():
        assert (tmp_path / name).read_text() == "\t".join(columns) + "\n"


def test_a_failure_midway_leaves_nothing_new(result, tmp_path):
    broken = replace(result, notes=Notes(read={"not JSON": object()}))
    write_results(EMPTY, tmp_path / "old")
    for name in ("old", "new"):
        with pytest.raises(TypeError):
            write_results(broken, tmp_path / name)
    assert [path.name for path in tmp_path.iterdir()] == ["old"]
    assert not list(read_tsv(tmp_path / "old" / "molecules.tsv"))


def test_rewriting_keeps_the_users_own_files(result, tmp_path):
    write_results(EMPTY, tmp_path / "s")
    (tmp_path / "s" / "notes.txt").write_text("mine")
    write_results(result, tmp_path / "s")
    assert {path.name for path in (tmp_path / "s").iterdir()} == {*RESULT_FILES, "notes.txt"}
    assert len(list(read_tsv(tmp_path / "s" / "molecules.tsv"))) == 2


def test_an_impossible_folder_is_the_users_problem(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot be written"):
        write_results(EMPTY, tmp_path / "file" / "s")
