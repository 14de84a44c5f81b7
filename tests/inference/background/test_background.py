"""Background series in simulated spectra, runs and feature tables, and in two measured spectra."""

import json
from typing import get_args

import numpy as np
import pytest

from adductspec import api
from adductspec.chem.background import SERIES
from adductspec.config import AdductSettings
from adductspec.folder.members import Member
from adductspec.io.results.tables import molecule_rows
from adductspec.report.sample.page import write_sample_report
from adductspec.simulate import Instrument, Simulation, Species

CAFFEINE_DA = 194.08038
CAFFEINE = {"formula": "C8H10N4O2", "charges": {"[M+H]+": 1, "[M+Na]+": 0.3}, "height": 2e4}
INSTRUMENT = Instrument(is_profile=False, threshold=20, mass_error_ppm=3, mz_range=(100, 1700))


def salt(formula, ion, sizes=range(2, 9), **more):
    charges = {f"[{n}M+{ion}]+": 0.8**n for n in sizes}
    return [Species(formula=formula, charges=charges, height=1e5, **more)]


def oligomers(name, sizes):
    charges = {"[M+H]+": 1, "[M+NH4]+": 0.5}
    return [Species(formula=str(SERIES[name].member(n)), charges=charges, height=1e5) for n in sizes]


def analyze(species, **settings):
    (spectrum,) = Simulation((Species(**CAFFEINE), *species), INSTRUMENT).spectra()
    settings["peaks"] = {"spectrum_type": "centroid"}
    return api.analyze_spectrum(spectrum.mz, spectrum.intensity, settings, polarity="positive")


@pytest.mark.parametrize(
    ("label", "species", "n_rows"),
    [
        ("sodium formate", salt("CHNaO2", "Na"), 1),
        ("sodium acetate", salt("C2H3NaO2", "Na"), 1),
        ("NaCl", salt("ClNa", "Na", range(2, 15)), 1),
        ("CsI", salt("CsI", "Cs", range(1, 6)), 1),
        ("polysiloxane", oligomers("polysiloxane", range(5, 10)), 5),
    ],
)
def test_a_stronger_background_follows_the_analyte(label, species, n_rows):
    result = analyze(species)
    assert result.molecules[0].neutral_mass_da == pytest.approx(CAFFEINE_DA, abs=2e-3)
    assert [row["background"] for row in molecule_rows(result)] == ["", *[label] * n_rows]
    assert {m.formulas[0].formula for m in result.molecules[1:]} == {each.formula for each in species}
    assert all(abs(m.formulas[0].error_ppm) < 10 for m in result.molecules[1:])


def test_the_user_can_call_a_series_the_analyte():
    result = analyze(oligomers("PEG", range(6, 13)), adducts={"not_background": ["PEG"]})
    assert not any(molecule.background for molecule in result.molecules)
    assert get_args(get_args(AdductSettings.model_fields["not_background"].annotation)[0]) == tuple(SERIES)


def test_the_singly_charged_tail_of_a_multiply_charged_polymer_is_no_background():
    charges = {"[M+Na]+": 0.1, "[M+2Na]2+": 1, "[M+3Na]3+": 0.6}
    polymer = [
        Species(formula=str(SERIES["PEG"].member(n)), charges=charges, height=1e5) for n in range(28, 36)
    ]
    assert not any(molecule.background for molecule in analyze(polymer).molecules)


def test_a_ladder_is_found_at_unit_resolution():
    mz = np.append(np.round(22.989 + 67.987 * np.arange(2, 12), 1), 195.1)
    result = api.analyze_spectrum(mz, np.full(11, 100.0), polarity="positive")
    assert [(m.background, len(m.ions)) for m in result.molecules] == [("", 1), ("sodium formate", 10)]


def test_a_dense_spectrum_of_unrelated_peaks_shows_none():
    random = np.random.default_rng(0)
    mz = random.integers(100, 900, 3000) + random.uniform(-0.2, 0.4, 3000)
    result = api.analyze_spectrum(
        mz, random.lognormal(5, 1, 3000), {"formula": {"enabled": False}}, polarity="positive"
    )
    assert result.molecules
    assert not any(molecule.background for molecule in result.molecules)


def test_a_salt_plug_in_a_run_is_one_row_and_shows_in_the_report(tmp_path):
    species = (Species(**CAFFEINE, rt_s=40), *salt("CHNaO2", "Na", rt_s=15))
    instrument = Instrument(is_profile=False, threshold=20, mz_range=(150, 600))
    Simulation(species, instrument, times_s=tuple(range(60))).write_mzml(tmp_path / "run.mzML")
    result = api.analyze(tmp_path / "run.mzML", {"peaks": {"acquisition": "chromatography"}})
    assert [(m.background, round(m.elution.apex_s)) for m in result.molecules] == [
        ("", 40),
        ("sodium formate", 15),
    ]
    write_sample_report(tmp_path / "report.html", Member("run", "run.mzML"), result, [])
    assert "background: sodium formate" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(("step_s", "n_salt_rows"), [(0, 1), (20, 0)])
def test_in_a_feature_table_clusters_must_elute_together_but_oligomers_need_not(
    tmp_path, step_s, n_salt_rows
):
    rows = [(22.98922 + 67.98742 * n, 100 + step_s * n) for n in range(2, 9)]
    rows += [(19.01784 + 44.02621 * n, 300 + 20 * n) for n in range(5, 12)]
    (tmp_path / "table.csv").write_text("mz,rt_s,intensity\n" + "".join(f"{m},{t},1000\n" for m, t in rows))
    labels = [m.background for m in api.analyze(tmp_path / "table.csv", polarity="positive").molecules]
    assert (labels.count("sodium formate"), labels.count("PEG")) == (n_salt_rows, 7)


@pytest.mark.parametrize("line", [0, 1])
def test_a_measured_sodium_formate_ladder_is_one_series(shared, line):
    case = json.loads((shared / "data/extra/salt_clusters.jsonl").read_text().splitlines()[line])
    result = api.analyze_spectrum(*np.array(case["peaks"]).T, polarity=case["polarity"])
    (ladder,) = [molecule for molecule in result.molecules if molecule.background == "sodium formate"]
    assert ladder is not result.molecules[0]
    assert ladder.neutral_mass_da == pytest.approx(case["neutral_mass"], abs=5e-4)
    found_mz = np.array([each.ion.mz for each in ladder.ions])
    assert all(np.abs(found_mz / mz - 1).min() < 10e-6 for mz in case["ion_mz"])


def test_multiply_charged_peg_stays_the_analyte(shared):
    cases = json.loads((shared / "data/large/cases.json").read_text())
    (case,) = [case for case in cases if case["id"] == "peg3000_na"]
    result = api.analyze(shared / "data/large" / case["file"], polarity=case["polarity"])
    assert result.molecules[0].neutral_mass_da > 2000
    assert not any(molecule.background for molecule in result.molecules)


def test_a_chain_polymer_is_the_analyte_only_as_the_main_content():
    peg = oligomers("PEG", range(6, 13))
    assert [row["background"] for row in molecule_rows(analyze(peg))] == [""] * 8
    drug = Species(formula="C27H38N2O4", charges={"[M+H]+": 1}, height=2e6)
    assert [row["background"] for row in molecule_rows(analyze([*peg, drug]))] == ["", "", *["PEG"] * 7]
