"""The instrument is measured from simulated spectra, shown to the user, and can be overridden."""

import json

import numpy as np
import pytest
from command import HEIGHTS, MZ, call

import adductspec
from adductspec import stages
from adductspec.config import PeakSettings
from adductspec.model import Spectrum
from adductspec.peaks.rounding import rounding_mz
from adductspec.simulate import Instrument, Simulation, Species

FORMULAS = ("C8H10N4O2", "C11H12N2O2", "C12H14N4O4S", "C27H38N2O4", "C33H40N2O9", "C21H28O5", "C17H19NO3")
DRUGS = tuple(Species({"[M+H]+": 1, "[M+Na]+": 0.3}, formula) for formula in FORMULAS)


def spectrum(instrument, species=DRUGS):
    (only,) = Simulation(species, instrument).spectra()
    return only


def measured(source, **settings):
    return stages.pick_peaks(source, PeakSettings(**settings)).channels[0].instrument


@pytest.mark.parametrize(
    ("simulated", "analyser", "power"),
    [
        (Instrument(60_000, "orbitrap"), "ft", 1.5),
        (Instrument(20_000, "tof"), "tof", 1.0),
        (Instrument(analyser="quadrupole", step_mz=0.1), "quadrupole", 0.0),
    ],
)
def test_a_profile_shows_its_analyser_width_and_grid(simulated, analyser, power):
    found = measured(spectrum(simulated))
    assert (found.is_profile, found.analyser, found.width_power) == (True, analyser, power)
    assert found.is_nominal == (analyser == "quadrupole")
    assert found.fwhm_mz == pytest.approx(simulated.fwhm_mz(found.reference_mz), rel=0.15)
    assert found.step_mz == pytest.approx(simulated.step_mz or found.fwhm_mz / 4, rel=0.15)


@pytest.mark.parametrize("scatter_mz", [0.001, 0.004, 0.08])
def test_centroids_show_their_scatter(scatter_mz):
    exact = spectrum(Instrument(is_profile=False, threshold=1e3))
    mz = exact.mz + np.random.default_rng(0).normal(0, scatter_mz, len(exact.mz))
    found = measured(Spectrum(mz, exact.intensity))
    assert found.is_nominal == (scatter_mz > 0.05)
    assert 0.5 < found.scatter.at(found.reference_mz) / (np.sqrt(2) * scatter_mz) < 2


def test_noise_and_counting_noise_are_measured():
    found = measured(
        spectrum(Instrument(5000, points_per_fwhm=12, noise=300, baseline=3e3, counting_noise=200))
    )
    assert 0.7 < found.noise / np.sqrt(300**2 + 200 * 2250) < 1.4  # the baseline is counted too
    assert 0.6 < found.counting_noise / 200 < 1.6


@pytest.mark.parametrize("step", [1.0, 0.1, 0.05, 0.01, 0.0001])
def test_rounding_is_seen_through_single_precision(step):
    mz = np.rint(np.random.default_rng(0).uniform(100, 300, 50) / step) * step
    assert rounding_mz(mz.astype(np.float32 if step > 0.001 else float).astype(float)) == step


@pytest.mark.parametrize(
    ("key", "field", "value", "shown"),
    [
        ("analyser", "analyser", "quadrupole", "quadrupole"),
        ("peak_width_mz", "fwhm_mz", 0.02, 0.02),
        ("sampling_step_mz", "step_mz", 0.1, 0.1),
        ("scatter_ppm", "scatter", 30, {"ppm": 30, "mz": 0}),
        ("scatter_mz", "scatter", 0.1, {"ppm": 0, "mz": 0.1}),
        ("calibration_error_ppm", "calibration", 40, {"ppm": 40, "mz": 0}),
        ("calibration_error_mz", "calibration", 0.3, {"ppm": 0, "mz": 0.3}),
        ("noise_level", "noise", 10, 10),
        ("counting_noise", "counting_noise", 2, 2),
        ("saturation_level", "saturation", 1e9, 1e9),
        ("elution_width_s", "elution_fwhm_s", 4, 4),
    ],
)
def test_each_part_can_be_overridden(key, field, value, shown):
    result = adductspec.analyze_spectrum(MZ, HEIGHTS, {"peaks": {key: value}}, polarity="positive")
    (record,) = result.notes.instruments
    assert (record[field], record["set_by_user"]) == (shown, [field])


def best(**peaks):
    return adductspec.analyze_spectrum(MZ, HEIGHTS, {"peaks": peaks}, polarity="positive").molecules[0]


def test_the_stages_follow_an_override():
    assert best().mass_uncertainty_da < 0.005 and best().formulas and len(best().ions) == 3
    assert best(calibration_error_ppm=40).mass_uncertainty_da == pytest.approx(40e-6 * 543, rel=0.05)
    for nominal in (best(analyser="quadrupole"), best(scatter_mz=0.1), best(sampling_step_mz=0.1)):
        assert nominal.mass_uncertainty_da > 0.1 and not nominal.formulas
    assert len(best(noise_level=5e4).ions) == 2


@pytest.mark.parametrize("known", [{"peak_width_mz": 1.0}, {"counting_noise": 1e5}])
def test_a_known_width_or_noise_keeps_a_notched_top_whole(known):
    mz = np.arange(280, 320, 0.05)
    height = 1e6 * np.exp(-(((mz - 300) / 0.55) ** 6)) * (1 - 0.3 * np.exp(-(((mz - 300) / 0.06) ** 2)))

    def count(**settings):
        picked = stages.pick_peaks(Spectrum(mz, height), PeakSettings(spectrum_type="profile", **settings))
        return len(picked.channels[0].windows[0].peaks)

    assert (count(), count(**known)) == (2, 1)


def test_inspect_the_summary_and_the_report_show_it(tmp_path):
    Simulation(DRUGS, Instrument(analyser="quadrupole", step_mz=0.1)).write_mzml(tmp_path / "a.mzML")
    (shown,) = json.loads(call(tmp_path, "inspect", "a.mzML", "--json").stdout)["instruments"]
    assert (shown["analyser"], shown["max_resolved_charge"]) == ("quadrupole", 2)
    assert "quadrupole or ion trap" in call(tmp_path, "inspect", "a.mzML").stdout
    assert call(tmp_path, "analyze", "a.mzML", "-o", "out", "--report").returncode == 0
    folder = tmp_path / "out" / "samples" / "a"
    assert json.loads((folder / "summary.json").read_text())["instruments"] == [shown]
    assert "quadrupole or ion trap" in (folder / "report.html").read_text("utf-8")
