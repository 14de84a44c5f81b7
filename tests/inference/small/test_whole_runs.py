"""What a whole run adds to the reading of small molecules, on simulated data."""

import numpy as np
import pytest

from adductspec import analyze, analyze_spectrum
from adductspec.chem.adducts import Adduct
from adductspec.chem.formula import Formula
from adductspec.chem.isotopes import isotope_pattern
from adductspec.io.spectra.mzml.writer import write_mzml
from adductspec.model import Spectrum
from adductspec.simulate import Instrument, Simulation, Species

CAFFEINE, TRYPTOPHAN, PHTHALATE, TRIOLEIN = "C8H10N4O2", "C11H12N2O2", "C24H38O4", "C57H104O6"
QTOF = Instrument(40_000, is_profile=False, noise=50, threshold=300, mz_range=(60, 1100))


def mass_of(formula):
    return Formula.parse(formula).mono_mass_da


def run_of(tmp_path, *species, scans=200):
    write_mzml(
        tmp_path / "run.mzML", list(Simulation(species, QTOF, tuple(map(float, range(scans)))).spectra())
    )
    return analyze(tmp_path / "run.mzML")


def table_of(tmp_path, rows):
    (tmp_path / "t.csv").write_text(
        "mz,rt (s),intensity\n" + "".join("{},{},{}\n".format(*row) for row in rows)
    )
    return analyze(tmp_path / "t.csv", polarity="positive")


def test_a_sharp_peak_leads_a_larger_hump_and_constant_ions_come_last_and_once(tmp_path):
    found = run_of(
        tmp_path,
        Species({"[M+H]+": 1}, CAFFEINE, rt_s=40.0, height=1e6, elution_fwhm_s=3),
        Species({"[M+H]+": 1}, TRYPTOPHAN, rt_s=130.0, height=3e5, elution_fwhm_s=50),
        Species({"[M+H]+": 1, "[M+Na]+": 0.3}, PHTHALATE, height=2e6),
    ).molecules
    analyte, hump, constant = (m for m in found if m.intensity > 1e4)
    assert [m.neutral_mass_da for m in (analyte, hump, constant)] == pytest.approx(
        list(map(mass_of, (CAFFEINE, TRYPTOPHAN, PHTHALATE))), abs=0.002
    )
    assert analyte.intensity < hump.intensity < constant.intensity
    assert analyte.signal == pytest.approx(analyte.intensity, rel=0.1)
    assert (constant.background, constant.contaminant) == ("constant", "dioctyl phthalate (plasticiser)")
    assert (len(constant.ions), constant.signal, analyte.background, analyte.contaminant) == (2, 0, "", "")


def test_the_pieces_of_an_ion_that_flickers_are_no_peaks(tmp_path):
    random, scans = np.random.default_rng(0), []
    flickering_mz = np.linspace(210.3, 700.3, 60)
    for rt_s in range(200):
        is_seen = random.random(60) < 0.6
        peak = 1e5 * np.exp(-0.5 * ((rt_s - 90) / 3) ** 2) + 100
        mz, height = (
            np.append(195.0877, flickering_mz[is_seen]),
            np.append(peak, random.uniform(300, 900, 60)[is_seen]),
        )
        scans.append(
            Spectrum(mz * (1 + random.normal(0, 1e-6, len(mz))), height, rt_s=float(rt_s), polarity=1)
        )
    write_mzml(tmp_path / "run.mzML", scans)
    peaks = [m for m in analyze(tmp_path / "run.mzML").molecules if not m.background]
    assert [round(m.neutral_mass_da, 2) for m in peaks] == [194.08]


def test_a_second_feature_at_one_mz_is_an_isomer(tmp_path):
    found = table_of(tmp_path, [(205.0972, 200, 1e6), (227.0791, 200, 2e5), (205.0972, 203, 7e5)]).molecules
    assert [(round(m.neutral_mass_da, 2), m.ions[0].adduct) for m in found] == [(204.09, "[M+H]+")] * 2


def test_a_lone_feature_without_isotopes_has_one_charge_whatever_its_mass_defect(tmp_path):
    (molecule,) = table_of(tmp_path, [(325.6702, 100, 1e6)]).molecules
    assert molecule.ions[0].adduct == "[M+H]+"
    assert molecule.alternatives[0][0] == pytest.approx(2 * (325.6702 - 1.00728), abs=0.001)


def test_traces_of_partners_do_not_make_a_peptide_a_calcium_tetramer():
    peptide = Formula.parse("C42H67N9O14")
    pattern = isotope_pattern(peptide + Formula.parse("H2"), 0.01)
    mz = Adduct.parse("[M+2H]2+").mz(peptide.mono_mass_da) + (pattern.mass_da - pattern.mass_da[0]) / 2
    quarter_da = Adduct.parse("[4M+Ca]2+").neutral_mass_da(mz[0])
    traces = [Adduct.parse(name).mz(quarter_da) for name in ("[M+H]+", "[M+Na]+", "[2M+H]+", "[2M+Na]+")]
    heights = [*1e6 * pattern.abundance, *[3e3] * 4]
    first = analyze_spectrum([*mz, *traces], heights, polarity="positive").molecules[0]
    assert first.ions[0].adduct == "[M+2H]2+"


@pytest.mark.parametrize(
    ("polarity", "adducts"), [("positive", ("[M+NH4]+", "[M+Na]+")), ("negative", ("[M+HCOO]-", "[M+Cl]-"))]
)
def test_two_carriers_without_the_proton_are_one_molecule(polarity, adducts):
    instrument = Instrument(40_000, polarity=1 if polarity == "positive" else -1, is_profile=False)
    (spectrum,) = Simulation(
        (Species(dict(zip(adducts, (1, 0.2), strict=True)), TRIOLEIN),), instrument
    ).spectra()
    (molecule,) = analyze_spectrum(spectrum.mz, spectrum.intensity, polarity=polarity).molecules
    assert molecule.neutral_mass_da == pytest.approx(mass_of(TRIOLEIN), abs=0.003)


def test_a_run_that_favours_ammonium_reads_the_next_pair_so(tmp_path):
    def ions(mass_da, rt_s, heights):
        return [(Adduct.parse(name).mz(mass_da), rt_s, height) for name, height in heights.items()]

    pair = ions(400.2461, 900, {"[M+NH4]+": 1e6, "[M+H]+": 2e5})
    heights = {"[M+NH4]+": 1e6, "[M+Na]+": 3e5, "[M+H]+": 2e5}
    teachers = [ion for k in range(25) for ion in ions(300.2 + 14.0157 * k, 30 * k, heights)]
    assert table_of(tmp_path, pair).molecules[0].neutral_mass_da == pytest.approx(417.2726, abs=0.001)
    taught = table_of(tmp_path, teachers + pair)
    assert [m.neutral_mass_da for m in taught.molecules if m.elution.apex_s == 900] == pytest.approx(
        [400.2461]
    )
    habits = taught.notes.choices["adducts.habits.positive"].value
    assert habits["[M+NH4]+"] > 2 > 1 > habits["[2M+H]+"]
