import json
from dataclasses import replace

import numpy as np
import pytest

from adductspec.api import analyze_spectrum, write_results
from adductspec.chem.background import SERIES, series_mz
from adductspec.chem.formula import Formula
from adductspec.config import PeakSettings, validate
from adductspec.errors import SettingsError
from adductspec.folder.members import Member
from adductspec.io.spectra.mzml.writer import write_mzml
from adductspec.model import Spectrum
from adductspec.peaks.calibration.correction import errors_ppm, fit_correction
from adductspec.report.sample.page import write_sample_report
from adductspec.simulate import Instrument, Simulation, Species
from adductspec.stages import pick_peaks

FORMATE_MZ = series_mz("sodium_formate", 1, 1000)
PROBES_MZ = np.array([120.5, 333.3, 777.7])
CAFFEINE_DA, CAFFEINE_MZ = 194.080376, 195.087652


def tof_drift(mz):
    """A flight time that is off in its scale and its zero: 60 ppm at m/z 100, and 33 ppm at 1,000."""
    return (np.sqrt(mz) * (1 + 10e-6) + 2e-4) ** 2


def ppm_drift(mz):
    return mz * (1 + 1e-6 * (10 + 0.03 * mz))


def sticks(*parts, **fields):
    """Each part is m/z values and their height."""
    mz = np.concatenate([np.atleast_1d(at) for at, _ in parts])
    height = np.concatenate([np.broadcast_to(tall, np.size(at)) for at, tall in parts]).astype(float)
    return Spectrum(np.sort(mz), height[np.argsort(mz)], **{"polarity": 1, **fields})


def pick(source, **settings):
    return pick_peaks(source, PeakSettings(**{"spectrum_type": "centroid", **settings}))


def peak_mz(picked, channel=0):
    return picked.channels[channel].windows[0].peaks.mz


def worst_ppm(mz, true_mz):
    return np.abs(errors_ppm(mz, np.atleast_1d(true_mz)[:, None])).min(axis=1).max()


def test_flight_times_are_a_line_in_the_root_of_mz():
    def flight_s(mz, length_m, volts):
        return length_m * np.sqrt(mz * 1.66053907e-27 / (2 * 1.602176634e-19 * volts))

    true_mz = np.array([200.0, 900.0, 50.0, 20_000.0])
    read_mz = ((flight_s(true_mz, 2.00002, 9999.9) + 0.4e-9) / flight_s(1.0, 2.0, 10_000)) ** 2
    assert np.abs(errors_ppm(read_mz, true_mz)).min() > 20
    assert fit_correction(read_mz[:2], true_mz[:2], "sqrt")(read_mz) == pytest.approx(true_mz, rel=1e-12)
    assert np.abs(errors_ppm(fit_correction(read_mz[:2], true_mz[:2], "ppm")(read_mz), true_mz)).max() > 20


@pytest.mark.parametrize(
    ("drift", "right", "wrong"), [(tof_drift, "tof", "other"), (ppm_drift, "other", "tof")]
)
def test_each_analyser_needs_its_own_law(drift, right, wrong):
    spectrum = sticks((drift(FORMATE_MZ), 10), (drift(PROBES_MZ), 50))
    assert worst_ppm(peak_mz(pick(spectrum)), PROBES_MZ) > 30
    assert worst_ppm(peak_mz(pick(spectrum, calibrant="sodium_formate", analyser=right)), PROBES_MZ) < 0.01
    assert worst_ppm(peak_mz(pick(spectrum, calibrant="sodium_formate", analyser=wrong)), PROBES_MZ) > 1


@pytest.mark.parametrize("name", SERIES)
def test_auto_takes_the_series_that_is_there(name):
    noise_mz = np.random.default_rng(1).uniform(100, 2000, 1000)
    spectrum = sticks((tof_drift(series_mz(name, 1, 2000)), 10), (noise_mz, 5))
    (record,) = pick(spectrum, calibrant="auto", analyser="tof").notes.calibration
    assert (record["reference"], record["rms_leave_one_out_ppm"]) == (name, pytest.approx(0, abs=0.01))


def test_wrong_matches_are_left_out_of_the_fit():
    wrong_mz = FORMATE_MZ[[0, 5, 6, 13]] * (1 + 1e-6 * np.array([-60, 25, -8, 40]))
    spectrum = sticks((tof_drift(FORMATE_MZ), 10), (tof_drift(wrong_mz), 90), (tof_drift(PROBES_MZ), 50))
    picked = pick(spectrum, calibrant="auto", analyser="tof")
    points = picked.notes.calibration[0]["points"]
    assert [index for index, point in enumerate(points) if not point["used"]] == [0, 5, 6, 13]
    assert worst_ppm(peak_mz(picked), PROBES_MZ) < 0.01


@pytest.mark.parametrize("wrong", range(3))
def test_one_wrong_lock_mass_of_three_is_outvoted(wrong):
    locks_mz = np.array([121.0509, 556.2766, 922.0098])
    off_ppm = np.where(np.arange(3) == wrong, -70, 30)
    spectrum = sticks((locks_mz * (1 + 1e-6 * off_ppm), 10), (PROBES_MZ * (1 + 30e-6), 10))
    picked = pick(spectrum, lock_masses_mz=tuple(locks_mz))
    assert worst_ppm(peak_mz(picked), PROBES_MZ) < 0.01
    assert f"lock mass {locks_mz[wrong]} disagrees with the others" in picked.notes.warnings[0]


@pytest.mark.parametrize("analyser", ["tof", "other"])
def test_one_lock_mass_gives_an_offset_and_no_claim_of_accuracy(analyser):
    spectrum = sticks((np.append(PROBES_MZ, 556.2766) * (1 - 40e-6), 10))
    picked = pick(spectrum, lock_masses_mz=556.2766, analyser=analyser)
    (record,) = picked.notes.calibration
    assert (record["model"], record["rms_before_ppm"]) == ("offset in ppm", pytest.approx(40))
    assert record["rms_leave_one_out_ppm"] is None
    assert "moved by about 40 ppm on the evidence of m/z 556.2543 alone" in picked.notes.warnings[0]
    assert worst_ppm(peak_mz(picked), PROBES_MZ) < 1e-6


def test_leaving_one_out_agrees_with_a_plain_refit():
    read_mz = ppm_drift(FORMATE_MZ) * (1 + np.random.default_rng(2).normal(0, 1e-6, len(FORMATE_MZ)))
    (record,) = pick(sticks((read_mz, 10)), calibrant="sodium_formate").notes.calibration
    others = np.arange(len(read_mz)) != 4
    line = np.polyfit(read_mz[others], errors_ppm(read_mz, FORMATE_MZ)[others], 1)
    expected_ppm = errors_ppm(read_mz, FORMATE_MZ)[4] - np.polyval(line, read_mz[4])
    assert record["points"][4]["leave_one_out_ppm"] == pytest.approx(expected_ppm, abs=0.01)
    assert record["rms_after_ppm"] < record["rms_leave_one_out_ppm"] < record["rms_before_ppm"]


@pytest.mark.parametrize(
    ("parts", "settings"),
    [
        ([(ppm_drift(FORMATE_MZ[:3]), 10)], {"calibrant": "sodium_formate"}),
        ([(ppm_drift(FORMATE_MZ), 10)], {"calibrant": "CsI"}),
        ([(FORMATE_MZ * (1 + 150e-6), 10)], {"calibrant": "auto"}),
        ([(np.random.default_rng(3).uniform(100, 1000, 20_000), 10)], {"calibrant": "auto"}),
        ([(PROBES_MZ, 10)], {"lock_masses_mz": 556.2766}),
        ([(PROBES_MZ, 1e5), (556.29, 10)], {"lock_masses_mz": 556.2766}),
        ([(np.array([556.25, 557.31]), 10)], {"lock_masses_mz": (556.2766, 557.28)}),
        ([(np.array([15.0, 16.0]), 10)], {"calibrant": "auto"}),
        ([(PROBES_MZ, 0)], {"calibrant": "auto", "lock_masses_mz": 556.2766}),
    ],
)
def test_too_few_references_change_nothing_and_warn(parts, settings):
    picked = pick(sticks(*parts), **settings)
    assert picked.notes.calibration == []
    assert "were not recalibrated" in picked.notes.warnings[-1]
    assert np.array_equal(peak_mz(picked), peak_mz(pick(sticks(*parts))))


def test_an_ethoxylate_with_other_ends_does_not_pass_for_peg():
    peg = SERIES["PEG"]
    peg_mz = peg.members_mz(peg.ion_types[2], 1200)[1][8:]
    shift_mz = (Formula.parse("CH4") - Formula.parse("O")).mono_mass_da
    assert pick(sticks((peg_mz + shift_mz, 10)), calibrant="auto", analyser="tof").notes.calibration == []
    assert pick(sticks((tof_drift(peg_mz), 10)), calibrant="auto", analyser="tof").notes.calibration


def test_lock_masses_stand_in_for_a_missing_calibrant():
    picked = pick(sticks((ppm_drift(PROBES_MZ), 10)), calibrant="CsI", lock_masses_mz=(120.5, 777.7, 900.0))
    assert worst_ppm(peak_mz(picked), PROBES_MZ) < 0.01
    assert "900.0 has no peak" in picked.notes.warnings[0]
    assert "from the lock masses only" in picked.notes.warnings[1]


def test_a_lone_lock_mass_must_stand_out_of_a_crowded_spectrum():
    crowd = (556.29 + 1.0005 * np.arange(-100, 100), np.tile([10, 20, 30, 40], 50))
    assert pick(sticks(crowd), lock_masses_mz=556.2766).notes.calibration == []
    (record,) = pick(sticks(crowd, (556.26, 100)), lock_masses_mz=556.2766).notes.calibration
    assert record["points"][0]["measured_mz"] == 556.26


def test_a_lock_mass_with_a_like_neighbour_is_doubted():
    picked = pick(sticks((556.28, 10), (556.31, 8)), lock_masses_mz=556.2766)
    assert "several peaks" in picked.notes.warnings[0]


def test_each_channel_has_its_own_correction_and_analyser(tmp_path):
    negative_mz = series_mz("sodium_formate", -1, 1000)
    spectra = [
        sticks((tof_drift(FORMATE_MZ), 10), id="scan=1", channel="TOFMS"),
        sticks((ppm_drift(negative_mz), 10), id="scan=2", channel="FTMS", polarity=-1),
        sticks((PROBES_MZ, 10), id="scan=3", channel="ITMS"),
    ]
    write_mzml(tmp_path / "a.mzML", spectra, description="Simulated")
    picked = pick(tmp_path / "a.mzML", calibrant="auto")
    assert [each["model"] for each in picked.notes.calibration] == ["linear in sqrt(m/z)", "linear in ppm"]
    assert worst_ppm(peak_mz(picked, 0), FORMATE_MZ) < 0.01
    assert worst_ppm(peak_mz(picked, 1), negative_mz) < 0.01
    assert np.array_equal(peak_mz(picked, 2), PROBES_MZ)
    assert ["positive ITMS" in warning for warning in picked.notes.warnings] == [True]


@pytest.mark.parametrize(
    ("name", "analyser", "source"),
    [
        ("sciex_tripletof.mzML", "tof", "file"),
        ("bruker_tims_combined.mzML", "tof", "file"),
        ("thermo_qe_centroid.mzML.gz", "other", "file"),
        ("waters_lockmass_centroid.mzML", "other", "default"),
    ],
)
def test_the_analyser_is_taken_from_the_file(shared, name, analyser, source):
    choices = pick(shared / "data" / "formats" / name, calibrant="auto").notes.choices
    assert {(c.value, c.source) for key, c in choices.items() if key.startswith("analyser")} == {
        (analyser, source)
    }


def test_a_calibrant_plug_corrects_the_peaks_profiles_scans_and_features_of_a_run(tmp_path):
    plug = [Species({"[M+Na]+": 1}, f"(HCOONa){n}", rt_s=10, height=1e5) for n in range(1, 6)]
    run = Simulation(
        (*plug, Species({"[M+H]+": 1}, "C8H10N4O2", rt_s=40)),
        Instrument(noise=10, threshold=100),
        tuple(np.arange(0.0, 60, 1.5)),
    )
    write_mzml(tmp_path / "a.mzML", (replace(s, mz=tof_drift(s.mz)) for s in run.spectra()), description="")
    for settings, low_ppm, high_ppm in (({}, 40, 60), ({"calibrant": "auto", "analyser": "tof"}, 0, 1)):
        (channel,) = pick_peaks(tmp_path / "a.mzML", PeakSettings(**settings)).channels
        window = max(channel.windows, key=lambda each: each.elution.apex_s)
        for mz in (window.peaks.mz, channel.scans.mz, channel.features.mz):
            assert low_ppm <= worst_ppm(mz, CAFFEINE_MZ) < high_ppm
        near = np.abs(window.profile.mz - CAFFEINE_MZ) < 0.05
        centre_mz = np.average(window.profile.mz[near], weights=window.profile.intensity[near])
        assert low_ppm <= worst_ppm(centre_mz, CAFFEINE_MZ) < high_ppm


def test_a_feature_table_is_corrected(tmp_path):
    rows = [f"{mz},{30 + n},1000" for n, mz in enumerate(ppm_drift(np.append(FORMATE_MZ, PROBES_MZ)))]
    (tmp_path / "a.csv").write_text("\n".join(["mz,rt,intensity", *rows]))
    (channel,) = pick(tmp_path / "a.csv", calibrant="auto", time_unit="s").channels
    assert worst_ppm(channel.features.mz, PROBES_MZ) < 0.01


def test_the_result_its_summary_and_its_page_show_the_correction(tmp_path):
    caffeine_mz = CAFFEINE_MZ + np.array([0, 1.0026, 21.98194])
    spectrum = sticks((tof_drift(FORMATE_MZ), 1e4), (tof_drift(caffeine_mz), [1e6, 1e5, 3e5]))
    settings = {"peaks": {"calibrant": "auto", "analyser": "tof"}}
    result = analyze_spectrum(spectrum.mz, spectrum.intensity, settings, polarity="positive")
    assert result.molecules[0].neutral_mass_da == pytest.approx(CAFFEINE_DA, rel=1e-7)
    assert result.molecules[0].formulas[0].formula == "C8H10N4O2"
    write_results(result, tmp_path / "out")
    (record,) = json.loads((tmp_path / "out" / "summary.json").read_text())["calibration"]
    before_ppm = np.sqrt(np.mean(errors_ppm(tof_drift(FORMATE_MZ), FORMATE_MZ) ** 2))
    assert (record["rms_before_ppm"], record["rms_after_ppm"]) == pytest.approx((before_ppm, 0), abs=1e-3)
    write_sample_report(tmp_path / "report.html", Member(name="a", file="a.txt"), result, [])
    section = (tmp_path / "report.html").read_text("utf-8").partition('id="calibration"')[2]
    assert f">{before_ppm:.2f}<" in section.partition("</section>")[0]


@pytest.mark.parametrize("half", [0, 1])
@pytest.mark.parametrize("index", [0, 1])
def test_half_of_a_measured_ladder_corrects_the_other_after_a_simulated_drift(shared, index, half):
    case = json.loads((shared / "data" / "extra" / "salt_clusters.jsonl").read_text().splitlines()[index])
    (mz, height), rungs_mz = np.transpose(case["peaks"]), np.array(case["ion_mz"])
    spectrum = sticks((tof_drift(mz), height), polarity=1 if case["polarity"] == "positive" else -1)
    places = (height * (np.abs(errors_ppm(mz, rungs_mz[:, None])) < 10)).argmax(axis=1)[1 - half :: 2]

    def rms_ppm(all_mz):
        return np.sqrt(np.mean(errors_ppm(all_mz[places], rungs_mz[1 - half :: 2]) ** 2))

    picked = pick(spectrum, lock_masses_mz=tuple(rungs_mz[half::2]), analyser="tof")
    assert rms_ppm(spectrum.mz) > 30
    assert rms_ppm(peak_mz(picked)) < rms_ppm(mz) + 1  # as good as before the drift
    (record,) = pick(spectrum, calibrant="auto", analyser="tof").notes.calibration
    assert (record["reference"], record["n_used"]) == ("sodium_formate", len(rungs_mz))


def test_an_unknown_calibrant_is_refused_with_the_known_ones():
    with pytest.raises(SettingsError, match="sodium_formate"):
        validate(PeakSettings, {"calibrant": "tunemix"}, "settings")
