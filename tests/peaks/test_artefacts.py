"""Sharp elution, saturation and side lobes, from simulated scans to molecules."""

from dataclasses import replace

import numpy as np
import pytest

from adductspec import stages
from adductspec.chem.formula import Formula
from adductspec.config import PeakSettings, Settings
from adductspec.peaks.run import pick_run
from adductspec.peaks.side_lobes import SideLobes, is_side_lobe, measure_side_lobes
from adductspec.simulate import ChargeEnvelope, Instrument, Simulation, Species

CAFFEINE, DICLOFENAC, RESERPINE = FORMULAS = "C8H10N4O2", "C14H11Cl2NO2", "C33H40N2O9"
MASSES_DA = [Formula.parse(formula).mono_mass_da for formula in FORMULAS]
TOF = Instrument(20_000, is_profile=False, noise=50, threshold=300, mz_range=(190, 640), points_per_fwhm=6)
ORBITRAP = replace(TOF, analyser="orbitrap", resolving_power=100_000, side_lobes=0.02)
CLIPPING = replace(TOF, saturation=1e5, saturation_shift_ppm=30)
TIMES_S = tuple(map(float, range(70)))


def drugs(**traits):
    return tuple(
        Species({"[M+H]+": 1, "[M+Na]+": 0.2}, formula, rt_s=rt_s, **traits)
        for formula, rt_s in zip(FORMULAS, (15.0, 35.3, 55.5), strict=True)
    )


def scans_of(species, instrument, times_s=()):
    return list(Simulation(species, instrument, times_s).spectra())


def analyzed(scans, **peaks):
    settings = Settings()
    picked = pick_run(scans.copy, PeakSettings(**peaks))
    result = stages.infer_adducts(stages.deconvolve(picked, settings.charge), settings.adducts)
    return picked.channels[0], result


def masses_da(result):
    return sorted(molecule.neutral_mass_da for molecule in result.molecules)


def saturation_warnings(result):
    return [warning for warning in result.notes.warnings if "saturat" in warning]


@pytest.mark.parametrize("fwhm_s", [1.5, 2.2, 8])
def test_peaks_of_any_width_are_found_and_measured(fwhm_s):
    channel, result = analyzed(scans_of(drugs(elution_fwhm_s=fwhm_s), TOF, TIMES_S))
    assert masses_da(result) == pytest.approx(MASSES_DA, abs=1e-3)
    assert channel.instrument.elution_fwhm_s == pytest.approx(fwhm_s, rel=0.2)
    assert not saturation_warnings(result)


@pytest.mark.parametrize(("fwhm_s", "is_found"), [(1.5, True), (0.4, False)])
def test_among_broad_peaks_a_sharp_one_is_found_and_a_spike_is_not(fwhm_s, is_found):
    narrow = Species({"[M+H]+": 1}, "C11H12N2O2", rt_s=25, elution_fwhm_s=fwhm_s, height=3e4)
    channel, _ = analyzed(scans_of((*drugs(elution_fwhm_s=14), narrow), TOF, TIMES_S))
    assert (np.abs(channel.features.mz - 205.0972) < 0.002).any() == is_found


def test_sharp_isomers_among_broad_peaks_are_not_smoothed_away():
    isomers = (Species({"[M+H]+": 1}, "C11H12N2O2", rt_s=t, elution_fwhm_s=2, height=1e5) for t in (40, 45))
    channel, _ = analyzed(scans_of((*drugs(elution_fwhm_s=14), *isomers), TOF, TIMES_S))
    apex_s = channel.features.apex_s[np.abs(channel.features.mz - 205.0972) < 0.002]
    assert sorted(apex_s) == pytest.approx([40, 45], abs=0.5)


def test_a_given_elution_width_smooths_close_isomers_together():
    isomers = tuple(Species({"[M+H]+": 1}, CAFFEINE, rt_s=rt_s, elution_fwhm_s=8) for rt_s in (38, 51))
    scans = scans_of(isomers, replace(TOF, mz_range=(190, 200)), TIMES_S)
    measured, given = (analyzed(scans, elution_width_s=width_s)[0] for width_s in (None, 22))
    assert [(channel.features.mz < 195.5).sum() for channel in (measured, given)] == [2, 1]
    assert given.instrument.elution_fwhm_s == 22


@pytest.mark.parametrize("is_profile", [False, True])
@pytest.mark.parametrize("times_s", [TIMES_S, (0.0, 1.0, 2.0, 3.0), ()], ids=["run", "infusion", "spectrum"])
def test_saturated_ions_are_whole_accurate_and_flagged(is_profile, times_s):
    is_run = times_s == TIMES_S
    species = drugs() if is_run else tuple(replace(s, rt_s=None, height=3e5) for s in drugs())
    # The centroids of a steady spray do not show whether they are clipped.
    given = {} if is_run or is_profile else {"saturation_level": 1e5}
    channel, result = analyzed(scans_of(species, replace(CLIPPING, is_profile=is_profile), times_s), **given)
    assert channel.instrument.saturation == pytest.approx(1e5, rel=0.05)
    assert masses_da(result) == pytest.approx(MASSES_DA, abs=2e-3)
    for molecule in result.molecules:
        main = molecule.ions[0].ion
        assert main.is_saturated
        assert main.n_isotopes >= 3
        assert "saturated" in molecule.remarks[-1]
        if not is_run:
            assert not molecule.ions[1].ion.is_saturated
    (warning,) = saturation_warnings(result)
    assert "m/z" in warning
    assert "609.2" in warning
    assert "Dilute" in warning


@pytest.mark.parametrize("rt_s", [15, 50], ids=["flow injection", "retained"])
def test_a_detector_that_bends_is_told_by_the_isotopes(rt_s):
    caffeine = Species({"[M+H]+": 1}, CAFFEINE, rt_s=rt_s, elution_fwhm_s=9)
    scans = scans_of((caffeine,), replace(TOF, mz_range=(190, 230)), TIMES_S)
    _, result = analyzed([replace(s, intensity=s.intensity / (1 + s.intensity / 3e5)) for s in scans])
    assert masses_da(result) == pytest.approx(MASSES_DA[:1], abs=1e-3)
    assert saturation_warnings(result)


@pytest.mark.parametrize(
    "instrument",
    [
        Instrument(analyser="quadrupole", step_mz=0.02),
        Instrument(20_000, counting_noise=3e5, points_per_fwhm=12),
    ],
    ids=["flat tops", "few counts"],
)
def test_other_flat_tops_are_not_saturation(instrument):
    for seed in range(10):
        scans = list(Simulation(drugs()[:1], instrument, seed=seed).spectra())
        assert pick_run(scans.copy, PeakSettings()).channels[0].instrument.saturation is None


@pytest.mark.parametrize("is_profile", [False, True])
@pytest.mark.parametrize("times_s", [TIMES_S, ()], ids=["run", "spectrum"])
def test_side_lobes_are_unexplained_signal(is_profile, times_s):
    _, result = analyzed(scans_of(drugs(), replace(ORBITRAP, is_profile=is_profile), times_s))
    assert masses_da(result) == pytest.approx(MASSES_DA, abs=1e-3)
    assert 0.85 < result.explained_share < 0.95


def test_the_side_lobes_of_a_protein_make_no_ghosts():
    instrument = Instrument(240_000, "orbitrap", noise=100, threshold=500, side_lobes=0.06, points_per_fwhm=6)
    _, result = analyzed(scans_of((Species(ChargeEnvelope(8, 1), mass_da=6000),), instrument))
    assert masses_da(result) == pytest.approx([6000], abs=0.01)


def test_an_isobar_among_side_lobes_is_kept_if_it_is_taller_or_elutes_apart():
    isobars = (
        Species({"[M+H]+": 1}, mass_da=MASSES_DA[0] + 0.0063, rt_s=15, height=8e4),
        Species({"[M+H]+": 1}, mass_da=MASSES_DA[0] - 0.0063, rt_s=45, height=1e4),
    )
    channel, _ = analyzed(scans_of((*drugs(), *isobars), ORBITRAP, TIMES_S))
    mz = channel.features.mz
    assert mz[mz < 195.5] == pytest.approx([195.0814, 195.0877, 195.0940], abs=5e-4)


def test_fine_structure_is_not_taken_for_side_lobes():
    # Methionine's 15N, 33S, 13C and 2H, then its 34S, 18O and 13C2.
    mz = 150.0583 + np.array([0, 0.9970, 0.9994, 1.0034, 1.0063, 1.9958, 2.0042, 2.0067])
    height = np.array([100, 0.37, 0.79, 5.4, 0.14, 4.5, 0.41, 0.12])
    assert measure_side_lobes(mz, height) is None
    assert not is_side_lobe(mz, height, SideLobes(share_ppm=0.1, reach_ppm=60)).any()
