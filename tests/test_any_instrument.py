"""The same molecules on many simulated instruments: right, honestly uncertain, and without ghosts."""

from dataclasses import replace

import numpy as np
import pytest

import adductspec
from adductspec.simulate import ChargeEnvelope, Instrument, Simulation, Species

QUADRUPOLE = Instrument(analyser="quadrupole", step_mz=0.1, noise=500, threshold=3000, mass_error_mz=-0.1)
TOF = Instrument(20_000, noise=300, threshold=1500, mass_error_ppm=3)
INSTRUMENTS = {
    "Orbitrap with side lobes": Instrument(70_000, "orbitrap", noise=200, threshold=1000, side_lobes=0.01),
    "TOF with counting noise": replace(TOF, points_per_fwhm=8, counting_noise=100),
    "TOF on a coarse grid": replace(TOF, points_per_fwhm=2),
    "TOF centroids": replace(TOF, is_profile=False),
    "quadrupole profile": replace(QUADRUPOLE, counting_noise=500),
    "quadrupole with flat, wide tops": replace(QUADRUPOLE, peak_width_mz=1.0, rounding_mz=0.1, threshold=2e4),
    "quadrupole centroids": replace(QUADRUPOLE, is_profile=False, scatter_mz=0.06),
    "quadrupole at one decimal": replace(QUADRUPOLE, is_profile=False, scatter_mz=0.05, rounding_mz=0.1),
    "whole masses": replace(QUADRUPOLE, is_profile=False, mass_error_mz=0.0, rounding_mz=1.0),
}
ADDUCTS = {"[M+H]+": 1, "[M+Na]+": 0.3, "[2M+H]+": 0.05}
DRUGS = {
    "caffeine": "C8H10N4O2",
    "diclofenac": "C14H11Cl2NO2",
    "bromazepam": "C14H10BrN3O",
    "verapamil": "C27H38N2O4",
}
EVERY_INSTRUMENT = pytest.mark.parametrize("instrument", INSTRUMENTS.values(), ids=INSTRUMENTS)


def analyzed(simulation, folder=None, **peaks):
    if folder:
        simulation.write_mzml(folder / "run.mzML")
        return adductspec.analyze(folder / "run.mzML")
    (spectrum,) = simulation.spectra()
    return adductspec.analyze_spectrum(spectrum.mz, spectrum.intensity, {"peaks": peaks}, polarity="positive")


def assert_honest(molecule, truth, most_da):
    true_da = truth.mono_mass_da if molecule.mass_type == "monoisotopic" else truth.average_mass_da
    assert abs(molecule.neutral_mass_da - true_da) <= 2.5 * molecule.mass_uncertainty_da
    assert molecule.mass_uncertainty_da < most_da


@EVERY_INSTRUMENT
@pytest.mark.parametrize("formula", DRUGS.values(), ids=DRUGS)
def test_a_drug_is_the_first_and_only_sure_molecule(instrument, formula):
    simulation, is_unit = (
        Simulation((Species(ADDUCTS, formula),), instrument),
        instrument.analyser == "quadrupole",
    )
    first, *others = analyzed(simulation).molecules
    assert_honest(first, simulation.truth[0], 0.4 if is_unit else 0.01)
    assert {"[M+H]+", "[M+Na]+"} <= {each.adduct for each in first.ions}
    assert all(abs(each.ion.charge) == 1 for each in first.ions)
    assert first.q_value < 0.1
    assert bool(first.formulas) != is_unit
    assert [
        m.neutral_mass_da for m in others if m.confidence > 0.9 and m.intensity > 0.05 * first.intensity
    ] == []


@pytest.mark.parametrize("name", [name for name in INSTRUMENTS if name.startswith("quadrupole")])
@pytest.mark.parametrize("mass_da", [1045.53, 1569.67, 2464.19])
def test_a_peptide_is_found_from_two_charges_at_unit_resolution(name, mass_da):
    peptide = Species({"[M+2H]2+": 1, "[M+3H]3+": 0.25}, mass_da=mass_da)
    simulation = Simulation((peptide,), replace(INSTRUMENTS[name], mz_range=(150, 1500)))
    # Two centroids with all their decimals and no isotopes do not show what measured them.
    first = analyzed(
        simulation, analyser="quadrupole" if name == "quadrupole centroids" else "auto"
    ).molecules[0]
    assert_honest(first, simulation.truth[0], 0.8)
    assert {each.ion.charge for each in first.ions} == {2, 3}


def test_multimers_are_no_peptide():
    drug = Species({"[M+H]+": 1, "[2M+H]+": 0.5, "[3M+H]+": 0.2}, DRUGS["verapamil"])
    simulation = Simulation((drug,), INSTRUMENTS["quadrupole centroids"])
    (only,) = analyzed(simulation).molecules
    assert_honest(only, simulation.truth[0], 0.4)


@pytest.mark.parametrize("realities", [{}, {"salt_share": 0.3, "salt_tail_da": 60}])
@pytest.mark.parametrize(
    "instrument", [replace(QUADRUPOLE, counting_noise=300), Instrument(1500, counting_noise=300)]
)
def test_a_protein_keeps_its_mass_under_noise_and_salt(instrument, realities):
    simulation = Simulation((Species(ChargeEnvelope(16, 3), mass_da=16_941.0, **realities),), instrument)
    assert_honest(analyzed(simulation).molecules[0], simulation.truth[0], 5)


@pytest.mark.parametrize(
    ("instrument", "fwhm_s"),
    [
        (INSTRUMENTS["quadrupole at one decimal"], 4.0),
        (replace(INSTRUMENTS["quadrupole centroids"], threshold=1500), 1.0),
        (INSTRUMENTS["TOF centroids"], 0.8),
        (replace(INSTRUMENTS["TOF centroids"], saturation=2e5, saturation_shift_ppm=20), 4.0),
    ],
    ids=["quadrupole", "sharp on a quadrupole", "sharp", "saturated"],
)
def test_a_run_gives_each_drug_once(tmp_path, instrument, fwhm_s):
    drugs = tuple(
        Species(ADDUCTS, formula, rt_s=40 + 15 * k, elution_fwhm_s=fwhm_s)
        for k, formula in enumerate(DRUGS.values())
    )
    simulation = Simulation(drugs, replace(instrument, mz_range=(150, 950)), tuple(np.arange(25, 100, 0.5)))
    result = analyzed(simulation, tmp_path)
    found = sorted(result.molecules[:4], key=lambda molecule: molecule.elution.apex_s)
    for molecule, truth in zip(found, simulation.truth, strict=True):
        assert_honest(molecule, truth, 0.4)
        assert molecule.elution.apex_s == pytest.approx(truth.rt_s, abs=1)
        assert molecule.q_value < 0.1
    assert len(result.molecules) <= 6
    assert result.notes.instruments[0]["elution_fwhm_s"] == pytest.approx(fwhm_s, rel=0.5)
    assert any("saturat" in warning for warning in result.notes.warnings) == bool(instrument.saturation)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("decimals", [5, 1])
@pytest.mark.parametrize("law", ["uniform", "exponential", "lognormal"])
def test_random_centroids_stay_unexplained(law, decimals, seed):
    random = np.random.default_rng(seed)
    count = 1500 if decimals > 1 else 300
    mz, height = random.uniform(100, 1000, count).round(decimals), 1 + 10 * getattr(random, law)(size=count)
    result = adductspec.analyze_spectrum(mz, height, polarity="positive")
    assert sum(molecule.confidence >= 0.5 for molecule in result.molecules) <= 0.01 * count
    assert result.explained_share < 0.15


def test_a_typed_list_of_three_peaks_is_one_molecule():
    result = adductspec.analyze_spectrum([195.1, 217.1, 233.0], [100, 40, 8], polarity="positive")
    (only,) = result.molecules
    assert [each.adduct for each in only.ions] == ["[M+H]+", "[M+Na]+", "[M+K]+"]
    assert result.notes.warnings == []


def test_a_tall_peak_of_no_molecule_is_named():
    mz, height = [195.0877, 196.0910, 217.0696, 1502.3456], [100, 9, 40, 80]
    (warning,) = adductspec.analyze_spectrum(mz, height, polarity="positive").notes.warnings
    assert "m/z 1502.3456." in warning
