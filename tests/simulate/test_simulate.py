from dataclasses import replace

import numpy as np
import pytest

from adductspec.errors import SettingsError
from adductspec.io.spectra.reading import read_spectra
from adductspec.peaks.profiles.centroid import pick_peaks
from adductspec.simulate import ChargeEnvelope, Instrument, Simulation, Species
from adductspec.simulate.demo import demo_truth, write_demo_files

CAFFEINE = Species({"[M+H]+": 1, "[M+Na]+": 0.25}, "C8H10N4O2")


def peaks_of(species, **instrument):
    (scan,) = Simulation((species,), Instrument(**instrument)).spectra()
    return pick_peaks(scan.mz, scan.intensity, is_profile=scan.labelled_profile)


@pytest.mark.parametrize("is_profile", [True, False])
def test_adducts_appear_at_their_masses_and_weights(is_profile):
    peaks = peaks_of(CAFFEINE, is_profile=is_profile, mass_error_ppm=5)
    tall = peaks.height > 2e5
    assert peaks.mz[tall] == pytest.approx(np.array([195.08765, 217.06960]) * (1 + 5e-6), abs=2e-5)
    assert peaks.height[tall] == pytest.approx([1e6, 2.5e5], rel=0.05)


@pytest.mark.parametrize(("analyser", "expected"), [("tof", 60_000), ("orbitrap", 30_000)])
def test_resolving_power_at_800(analyser, expected):
    peaks = peaks_of(Species({"[M+H]+": 1}, mass_da=799.0), resolving_power=60_000, analyser=analyser)
    assert peaks.mz[0] / peaks.fwhm_mz[0] == pytest.approx(expected, rel=0.02)


def test_an_unresolved_ion_lies_at_its_average_mass_and_is_broadened():
    species = Species(ChargeEnvelope(70, 0.1), mass_da=1e6, broadening_da=500)
    simulation = Simulation((species,), Instrument(20_000))
    (truth,), peaks = simulation.truth, peaks_of(species, resolving_power=20_000)
    assert (truth.mono_mass_da, truth.is_resolved) == (1e6, False)
    assert (peaks.mz - 1.00728) * 70 == pytest.approx([truth.average_mass_da], abs=3)
    assert peaks.fwhm_mz * 70 == pytest.approx([506], rel=0.02)


def test_forms_replace_protons_in_negative_mode():
    species = Species(
        ChargeEnvelope(4, 0.1), mass_da=7000, isotope_model="nucleic_acid", forms={"": 1, "+2K": 2}
    )
    bare, salted = Simulation((species,), Instrument(polarity=-1)).truth[0].ions
    assert (bare.adduct, salted.adduct) == ("[M-4H]4-", "[M-6H+2K]4-")
    assert (salted.mono_mz - bare.mono_mz) * 4 == pytest.approx(2 * 37.95588, abs=1e-4)
    assert salted.height / bare.height == pytest.approx(2, rel=0.08)


def test_elution_has_the_stated_width():
    simulation = Simulation((replace(CAFFEINE, rt_s=50, elution_fwhm_s=8),), times_s=(46, 50, 54))
    assert [s.intensity.max() for s in simulation.spectra()] == pytest.approx([5e5, 1e6, 5e5])


def test_the_seed_fixes_the_noise():
    simulation = Simulation((), Instrument(noise=10, baseline=200, mz_range=(500, 600)))
    first, again, other = (
        next(s.spectra()).intensity for s in (simulation, simulation, replace(simulation, seed=1))
    )
    assert np.array_equal(first, again)
    assert np.std(first - other) == pytest.approx(10 * 2**0.5, rel=0.03)


def test_contradictions_are_refused():
    with pytest.raises(SettingsError, match="formula or a mass"):
        Species({"[M+H]+": 1})
    with pytest.raises(SettingsError, match="polarity"):
        next(Simulation((CAFFEINE,), Instrument(polarity=-1)).spectra())


def test_demo_files_say_that_they_are_simulated_and_hold_their_truth(tmp_path):
    paths, truths = write_demo_files(tmp_path), demo_truth()
    assert [path.stem for path in paths] == list(truths)
    for path in paths:
        assert path.name.startswith("simulated_")
        assert b"not measured" in path.read_bytes()
        scans = list(read_spectra(path))
        for truth in truths[path.stem]:
            ion = max(truth.ions, key=lambda ion: ion.height)
            top = max(s.intensity[np.abs(s.mz - ion.average_mz) < 0.5].max(initial=0) for s in scans)
            assert top == pytest.approx(truth.height, rel=0.12)


def scans_of(species, n_scans=1, **instrument):
    return list(Simulation((species,), Instrument(**instrument), tuple(range(n_scans))).spectra())


def test_counting_noise_grows_with_the_signal():
    heights = np.array(
        [s.intensity for s in scans_of(CAFFEINE, 400, counting_noise=50, mz_range=(195, 196.2))]
    )
    is_signal = heights.mean(axis=0) > 1e3
    ratios = heights.var(axis=0)[is_signal] / heights.mean(axis=0)[is_signal]
    assert ratios == pytest.approx(50, rel=0.3)
    assert heights.min() == 0


def test_a_salt_tail_makes_the_mean_mass_heavier():
    bare = Species(ChargeEnvelope(20, 0.1), mass_da=1e5)
    means_mz = [
        np.average(scan.mz, weights=scan.intensity)
        for species in (bare, replace(bare, salt_share=0.5, salt_tail_da=200))
        for scan in scans_of(species, resolving_power=5000)
    ]
    assert 20 * (means_mz[1] - means_mz[0]) == pytest.approx(100, rel=0.05)


def test_side_lobes_flank_a_peak():
    peaks = peaks_of(CAFFEINE, analyser="orbitrap", side_lobes=0.02, points_per_fwhm=6, mz_range=(195, 195.2))
    assert (peaks.mz + peaks.mz[::-1]) / 2 == pytest.approx(np.full(9, 195.08765), abs=2e-4)
    assert peaks.height[[3, 5]] == pytest.approx([2e4, 2e4], rel=0.1)


@pytest.mark.parametrize("is_profile", [True, False])
def test_saturation_clips_and_moves_only_the_tall_peaks(is_profile):
    settings = {"is_profile": is_profile, "saturation": 5e5, "saturation_shift_ppm": 20, "points_per_fwhm": 8}
    assert scans_of(CAFFEINE, **settings)[0].intensity.max() == 5e5
    peaks = peaks_of(CAFFEINE, **settings)
    errors_ppm = (peaks.mz[peaks.height > 2e5] / [195.08765, 217.06960] - 1) * 1e6
    assert errors_ppm == pytest.approx([10, 0], abs=1)


def test_a_quadrupole_has_flat_peaks_of_one_width():
    for mass_da in (200.0, 900.0):
        (scan,) = scans_of(Species({"[M+H]+": 1}, mass_da=mass_da), analyser="quadrupole", step_mz=0.01)
        height = scan.intensity[scan.mz < mass_da + 1.5]
        assert 0.01 * (height > 5e5).sum() == pytest.approx(0.7, abs=0.03)
        assert 0.01 * (height > 9e5).sum() > 0.4  # a Gaussian's is 0.27


def test_each_peak_scatters_on_its_own():
    scans = scans_of(CAFFEINE, 100, analyser="quadrupole", is_profile=False, scatter_mz=0.05, step_mz=0.05)
    mz = np.array([scan.mz[scan.intensity > 2e5] for scan in scans])
    assert mz.std(axis=0) == pytest.approx([0.05, 0.05], rel=0.25)
    assert abs(np.corrcoef(mz.T)[0, 1]) < 0.3


def test_rounded_mz_are_distinct_multiples_of_the_step():
    (scan,) = scans_of(CAFFEINE, is_profile=False, rounding_mz=0.1, mass_error_mz=0.2, noise=100)
    assert scan.mz[scan.intensity > 2e5].tolist() == [195.3, 217.3]
    assert np.diff(scan.mz).min() > 0.099
