from dataclasses import replace

import numpy as np
import pytest

from adductspec.config import PeakSettings
from adductspec.io.spectra.reading import read_spectra
from adductspec.model import Choice, Spectrum
from adductspec.peaks import channels
from adductspec.peaks.run import pick_run
from adductspec.simulate import ChargeEnvelope, Instrument, Simulation, Species

PROTONATED = {"[M+H]+": 1}
CENTROID = Instrument(
    10_000, is_profile=False, noise=10, threshold=35, mass_jitter_ppm=2, mz_range=(200, 420)
)


def pick(spectra, **settings):
    spectra = list(spectra)
    return pick_run(lambda: spectra, PeakSettings(**settings))


def run(*compounds, instrument=CENTROID, times_s=range(100, 200), fwhm_s=6):
    """Compounds of (mass, retention time, height) over a constant background ion."""
    species = [
        Species(PROTONATED, mass_da=m, rt_s=t, height=h, elution_fwhm_s=fwhm_s) for m, t, h in compounds
    ]
    species.append(Species(PROTONATED, mass_da=390.28, height=2e5))
    return list(Simulation(tuple(species), instrument, tuple(map(float, times_s))).spectra())


def sticks(*mz, **fields):
    return Spectrum(np.array(mz, float), np.linspace(100, 50, len(mz)), **fields)


def apexes_s(picked):
    return [window.elution.apex_s for window in picked.channels[0].windows]


def test_no_points_give_no_channels():
    assert pick([]).channels == ()
    picked = pick([sticks()])
    assert picked.channels == ()
    assert picked.notes.left_out[0]["spectra"] == 1


@pytest.mark.parametrize("kind", ["auto", "profile", "centroid"])
@pytest.mark.parametrize("n_points", [1, 3, 50])
@pytest.mark.parametrize("acquisition", ["auto", "chromatography"])
def test_scans_of_zeros_give_no_peaks(kind, n_points, acquisition):
    scans = [Spectrum(100 + 0.01 * np.arange(n_points), np.zeros(n_points), rt_s=t) for t in range(10)]
    (window,) = pick(scans, spectrum_type=kind, acquisition=acquisition).channels[0].windows
    assert not len(window.peaks)


def test_polarities_and_channels_are_kept_apart():
    picked = pick(
        [sticks(200, polarity=1), sticks(300, polarity=-1), sticks(400, polarity=1, channel="ITMS")]
    )
    found = [(c.polarity, c.name, *c.windows[0].peaks.mz) for c in picked.channels]
    assert found == [(1, "", 200), (-1, "", 300), (1, "ITMS", 400)]
    assert not picked.notes.warnings


def test_unstated_polarity_is_positive_with_a_warning():
    picked = pick([sticks(200)])
    assert picked.channels[0].polarity == 1
    assert picked.notes.choices["polarity"] == Choice("positive", "default")
    assert "positive" in picked.notes.warnings[0]


def test_a_given_polarity_names_unlabelled_scans_and_drops_the_others():
    picked = pick([sticks(200), sticks(300, polarity=1)], polarity="negative")
    assert [(c.polarity, *c.windows[0].peaks.mz) for c in picked.channels] == [(-1, 200)]
    assert picked.notes.left_out[0]["what"] == "positive scans"


@pytest.mark.parametrize(("base_mz", "every", "n_kept"), [(556.277, 1, 1), (609.28, 10, 1), (609.28, 1, 2)])
def test_lock_mass_is_left_out_only_when_sure(base_mz, every, n_kept):
    scans = [sticks(300, id=f"function=1 scan={i}", channel="function 1") for i in range(40)]
    scans += [sticks(base_mz, id=f"function=2 scan={i}", channel="function 2") for i in range(0, 40, every)]
    picked = pick(scans)
    assert len(picked.channels) == n_kept
    assert len(picked.notes.left_out) == 2 - n_kept


def test_an_unsteady_spray_is_an_infusion():
    gains = np.random.default_rng(0).lognormal(0, 0.3, 100) * np.linspace(1, 0.5, 100)
    scans = [
        replace(s, intensity=s.intensity * g) for s, g in zip(run((250.1, None, 1e5)), gains, strict=True)
    ]
    (channel,) = pick(scans).channels
    assert channel.scans is None
    assert [(w.n_scans, w.elution) for w in channel.windows] == [(100, None)]


def test_flow_injection_is_an_infusion():
    scans = run((250.1, 20, 1e6), (300.2, 20, 3e5), times_s=range(60), fwhm_s=12)
    assert pick(scans).channels[0].scans is None


def test_stitched_ranges_are_one_window_and_overlaps_count_once():
    ions = np.array([120.0, 190.0, 270.0, 330.0])
    scans = [
        Spectrum(inside, np.ones(len(inside)), rt_s=10.0 * step + i, scan_range_mz=(low, low + 100.0))
        for step, low in enumerate((100.0, 180.0, 260.0))
        for inside in [ions[(ions > low) & (ions < low + 100)]]
        for i in range(10)
    ]
    (window,) = pick(scans).channels[0].windows
    assert window.elution is None
    assert window.peaks.height == pytest.approx([10] * 4)


@pytest.mark.parametrize("is_profile", [False, True])
def test_windows_split_at_valleys_and_find_a_minor_component(is_profile):
    instrument = replace(CENTROID, is_profile=is_profile)
    picked = pick(run((250.1, 120, 1e6), (300.2, 131, 4e5), (333.3, 170, 1e3), instrument=instrument))
    assert apexes_s(picked) == pytest.approx([120, 131, 170], abs=1)
    first, second, minor = picked.channels[0].windows
    assert first.elution.end_s < second.elution.start_s
    assert np.abs(minor.peaks.mz - 334.3073).min() < 0.003
    assert len(picked.channels[0].scans.rt_s) == 100


def test_a_lone_minor_component_makes_a_run_chromatographic():
    assert apexes_s(pick(run((333.3, 170, 2e3)))) == pytest.approx([170], abs=1)


def test_a_run_cropped_mid_peak_keeps_both_ends():
    assert apexes_s(pick(run((250.1, 99, 1e6), (300.2, 121, 1e6), times_s=range(100, 120)))) == [100, 119]


def test_settings_override_the_data():
    scans = run((250.1, 120, 1e6), (300.2, 160, 1e6))
    assert pick(scans, acquisition="infusion").channels[0].windows[0].n_scans == 100
    assert pick(run(), acquisition="chromatography").channels[0].scans is not None
    picked = pick(scans, time_windows_s=((150, 170),), min_snr=1000)
    (window,) = picked.channels[0].windows
    assert (window.elution.start_s, window.elution.end_s, window.n_scans) == (150, 170, 21)
    assert window.peaks.snr.min() >= 1000
    assert picked.notes.choices["time_windows_s"] == Choice([[150, 170]], "user")
    assert picked.notes.left_out[0]["spectra"] == 79
    missed = pick(scans, time_windows_s=((2, 3),))
    assert not missed.channels
    assert "seconds" in missed.notes.warnings[0]


def test_summing_shifted_trimmed_grids_keeps_width_and_mass():
    species = (Species(ChargeEnvelope(3, 0.7), mass_da=2500.0),)
    scans = []
    for low_mz in np.random.default_rng(1).uniform(400, 401, 6):
        instrument = Instrument(60_000, "orbitrap", points_per_fwhm=3, threshold=100, mz_range=(low_mz, 2600))
        scans += Simulation(species, instrument).spectra()
    one, summed = (pick(some).channels[0].windows[0].peaks for some in (scans[:1], scans))
    tall, tall_summed = one.height > 5e4, summed.height > 6 * 5e4
    assert summed.mz[tall_summed] == pytest.approx(one.mz[tall], rel=2e-7)
    assert summed.fwhm_mz[tall_summed] == pytest.approx(one.fwhm_mz[tall], rel=0.04)
    assert summed.height[tall_summed] == pytest.approx(6 * one.height[tall], rel=0.04)


def test_summing_removes_the_baseline_and_averages_the_noise():
    scans = run(
        instrument=Instrument(10_000, noise=100, baseline=1000, mz_range=(200, 420)), times_s=range(16)
    )
    (window,) = pick(scans).channels[0].windows
    assert np.median(window.profile.noise) == pytest.approx(400, rel=0.15)
    assert np.median(window.profile.intensity) < 150
    assert window.peaks.snr.max() == pytest.approx(16 * 2e5 / 400, rel=0.2)


def test_merging_keeps_the_isotopes_of_a_highly_charged_ion():
    random = np.random.default_rng(2)
    mz = 1200 + 1.00235 / 40 * np.arange(25)
    height = 1000 * np.exp(-0.5 * ((np.arange(25) - 12) / 5) ** 2)
    scans = [Spectrum(mz * (1 + random.normal(0, 1.5e-6, 25)), height) for _ in range(20)]
    peaks = pick(scans).channels[0].windows[0].peaks
    assert peaks.mz == pytest.approx(mz, rel=1.5e-6)
    assert peaks.height == pytest.approx(20 * height, rel=0.06)


def test_merging_widens_for_a_low_resolution_instrument():
    random = np.random.default_rng(3)
    mz = np.sort(random.choice(np.arange(200.0, 900.0), 60, replace=False))
    scans = [Spectrum(mz + random.normal(0, 0.03, 60), np.full(60, 10.0)) for _ in range(10)]
    peaks = pick(scans, spectrum_type="centroid").channels[0].windows[0].peaks
    assert np.sum(peaks.height >= 80) >= 50


def test_a_second_reading_gives_the_same_as_holding_the_scans(monkeypatch):
    scans = run((250.1, 120, 1e6), instrument=replace(CENTROID, is_profile=True), times_s=range(105, 135))
    held = pick(scans).channels[0].windows[0]
    monkeypatch.setattr(channels, "MAX_HELD_POINTS", 0)
    readings = []
    again = pick_run(lambda: readings.append(1) or iter(scans), PeakSettings()).channels[0].windows[0]
    assert len(readings) == 2
    assert np.array_equal(again.profile.intensity, held.profile.intensity)


@pytest.mark.parametrize(
    ("file", "acquisition"),
    [
        ("large/rnasea_lcms.mzML", "infusion"),
        ("extra/infusion_sim_stitch.mzML", "infusion"),
        ("large/ecoli_lcms.mzML", "chromatography"),
        ("lcms/nucleosides_profile.mzML", "chromatography"),
    ],
)
def test_acquisition_of_measured_runs(shared, file, acquisition):
    assert pick(read_spectra(shared / "data" / file)).notes.choices["acquisition"].value == acquisition


def test_the_window_of_a_measured_antibody(shared):
    (window,) = pick(read_spectra(shared / "data/large/trastuzumab_lcms.mzML")).channels[0].windows
    assert (window.elution.start_s, window.elution.end_s) == pytest.approx((4.3 * 60, 5.9 * 60), abs=15)
