"""Simulated runs whose scans are of several kinds, written as files and read back."""

import base64
import re
from dataclasses import replace

import numpy as np
import pytest

from adductspec.config import PeakSettings
from adductspec.io.spectra.mzml.writer import write_mzml
from adductspec.io.spectra.reading import inspect_file, read_spectra
from adductspec.model import Spectrum
from adductspec.peaks import channels
from adductspec.peaks.run import pick_run

# The m/z, apex time and fragments of each compound.
COMPOUNDS = (
    (195.088, 15, (110.071, 138.066)),
    (455.290, 30, (165.091, 303.207)),
    (609.281, 45, (174.09, 397.21)),
)
BACKGROUND_MZ = (149.023, 391.284, 803.543)
FULL = (80.0, 1000.0)
N_CYCLES = 60


def scan(rt_s, rng, *, window=FULL, broken=0.0, extra=(), is_profile=False, elutes=True):
    """One scan, in which a share of each ion is broken up."""
    peaks = [(mz, 2e4 * (1 - broken)) for mz in BACKGROUND_MZ] + [(121.028, 4e4 * broken)]
    for mz, apex_s, fragments_mz in (*COMPOUNDS, *extra):
        height = 1e6 * (np.exp(-0.5 * ((rt_s - apex_s) / 2.5) ** 2) if elutes else 1)
        peaks += [(mz, height * (1 - broken)), (mz + 1.0034, 0.2 * height * (1 - broken))]
        peaks += [(fragment_mz, height * broken / 2) for fragment_mz in fragments_mz]
    peaks += zip(rng.uniform(*FULL, 15), rng.uniform(1e3, 3e3, 15), strict=True)
    mz, height = (
        np.array(sorted(p for p in peaks if p[1] >= 1e3 and window[0] < p[0] < window[1])).reshape(-1, 2).T
    )
    mz, height = mz * rng.normal(1, 1e-6, len(mz)), height * rng.normal(1, 0.03, len(mz))
    if is_profile:
        points = np.unique(np.rint(mz / 0.004)[:, None] + np.arange(-8, 9)) * 0.004
        mz, height = points, (np.exp(-0.5 * ((points[:, None] - mz) / 0.008) ** 2) @ height).round(-2)
    return Spectrum(mz, height, rt_s=rt_s, polarity=1, scan_range_mz=window, labelled_profile=is_profile)


def cycles(*steps, n_cycles=N_CYCLES, **common):
    """Each step is the markup of a scan, which rides in its channel, and the options of `scan`."""
    rng = np.random.default_rng(0)
    return [
        replace(scan(cycle + i / len(steps), rng, **common, **options), channel=markup)
        for cycle in range(n_cycles)
        for i, (markup, options) in enumerate(steps)
    ]


def term(accession, value=""):
    return f"<cvParam cvRef='MS' accession='MS:{accession}' name='any' value='{value}'/>"


def activation(*terms):
    return f"<precursorList><precursor><activation>{''.join(terms)}</activation></precursor></precursorList>"


def thermo(words):
    return term(1000512, f"FTMS + c ESI {words} [80.00-1000.00]")


@pytest.fixture
def as_mzml(tmp_path):
    def write(spectra):
        path, markup = tmp_path / "run.mzML", iter(each.channel for each in spectra)
        write_mzml(path, (replace(each, channel="here") for each in spectra))
        path.write_text(re.sub('<userParam [^>]*value="here"/>', lambda _: next(markup), path.read_text()))
        return path

    return write


@pytest.fixture
def as_mzxml(tmp_path):
    def pairs(spectrum):
        return base64.b64encode(np.c_[spectrum.mz, spectrum.intensity].astype(">f8").tobytes()).decode()

    def write(spectra):
        scans = (
            f'<scan num="{i + 1}" msLevel="1" polarity="+" retentionTime="PT{each.rt_s}S" {each.channel} '
            f'peaksCount="{len(each.mz)}"><peaks precision="64">'
            f"{pairs(each)}</peaks></scan>"
            for i, each in enumerate(spectra)
        )
        (path := tmp_path / "run.mzXML").write_text(f"<mzXML><msRun>{''.join(scans)}</msRun></mzXML>")
        return path

    return write


def pick(source, **settings):
    spectra = source if isinstance(source, list) else list(read_spectra(source))
    return pick_run(lambda: spectra, PeakSettings(**settings))


def names(picked):
    return [channel.name for channel in picked.channels]


def left_out(picked):
    return {each["what"]: each["spectra"] for each in picked.notes.left_out}


def eluting_mz(picked):
    """The whole m/z of the tall features of all channels. One that is found twice is there twice."""
    features = [channel.features for channel in picked.channels]
    least = 0.3 * max(each.height.max() for each in features)
    return sorted(round(mz) for each in features for mz in each.mz[each.height > least])


INTACT = [195, 455, 609]
HARD = {"broken": 0.9}


@pytest.mark.parametrize(
    ("soft", "hard", "named"),
    [
        ("", activation(term(1000045, 30)), "collision energy 30"),
        ("", activation(term(1000422)), "all ions"),
        ("", term(1001880, 40), "source CID 40"),
        (term(1000045, 4), term(1000045, -25), "collision energy 25"),
        (thermo("Full ms"), thermo("sid=35.00 Full ms"), "FTMS, source CID 35"),
        (thermo("sid=10.00 Full ms"), thermo("sid=80.00 Full ms"), "FTMS, source CID 80"),
        (thermo("Full ms"), thermo("Full ms2 540.00@hcd25.00"), "FTMS, collision energy 25"),
        ("", "", "turn 2"),
    ],
)
def test_fragment_scans_are_left_out_but_counted_as_stored(as_mzml, soft, hard, named):
    path = as_mzml(cycles((soft, {}), (hard, HARD)))
    picked = pick(path)
    assert left_out(picked) == {f"fragment scans ({named})": N_CYCLES}
    assert names(picked) == ["FTMS" if "FTMS" in named else ""]
    assert eluting_mz(picked) == INTACT
    assert inspect_file(path)["ms1_spectra"] == 2 * N_CYCLES


@pytest.mark.parametrize("hard", ['collisionEnergy="30"', 'filterLine="+ c ESI sid=35.00 Full ms"', ""])
def test_fragment_scans_of_mzxml_are_left_out(as_mzxml, hard):
    picked = pick(as_mzxml(cycles(('collisionEnergy="0"', {}), (hard, HARD))))
    assert list(left_out(picked).values()) == [N_CYCLES]
    assert eluting_mz(picked) == INTACT


@pytest.mark.parametrize("steps", [(HARD, {}), ({}, {"broken": 0.5}, HARD)])
def test_unmarked_fragment_scans_are_found_in_any_cycle(steps):
    picked = pick(cycles(*(("", options) for options in steps)))
    assert sum(left_out(picked).values()) == (len(steps) - 1) * N_CYCLES
    assert eluting_mz(picked) == INTACT


def test_a_missing_scan_does_not_swap_the_turns():
    spectra = cycles(("", {}), ("", HARD))
    del spectra[75], spectra[44]
    picked = pick(spectra)
    assert left_out(picked) == {"fragment scans (turn 2)": N_CYCLES - 1}
    assert eluting_mz(picked) == INTACT


@pytest.mark.parametrize(("second", "kept"), [(HARD, 1), ({"broken": 0.3}, 1), ({}, 2)])
def test_a_waters_function_is_left_out_only_if_it_holds_fragments(as_mzml, second, kept):
    spectra = cycles(("", {}), ("", second))
    picked = pick(as_mzml([replace(s, id=f"function={i % 2 + 1} scan={i}") for i, s in enumerate(spectra)]))
    assert names(picked) == ["function 1", "function 2"][:kept]


@pytest.mark.parametrize("markup", [thermo("sid=35.00 Full ms"), activation(term(1000045, 30))])
def test_fragment_scans_stay_if_they_are_all_there_is(as_mzml, markup):
    picked = pick(as_mzml(cycles((markup, HARD))))
    assert (len(picked.channels), left_out(picked)) == (1, {})


def test_source_cid_on_a_range_or_in_a_segment_of_its_own_stays(as_mzml):
    plain, raised = thermo("Full ms"), thermo("sid=35.00 Full ms")
    in_turn = cycles((plain, {"window": (80.0, 400.0)}), (raised, {"window": (400.0, 1000.0)}))
    in_segments = [replace(s, channel=plain if s.rt_s < 38 else raised) for s in cycles(("", {}))]
    for spectra in (in_turn, in_segments):
        picked = pick(as_mzml(spectra))
        assert names(picked) == ["FTMS", "FTMS, source CID 35"]
        assert eluting_mz(picked) == INTACT


@pytest.mark.parametrize("markup", ["", term(1000582), thermo("SIM ms")])
def test_windows_in_turn_get_a_channel_each(as_mzml, markup):
    windows = ((100.0, 300.0), (300.0, 500.0), (500.0, 900.0))
    picked = pick(as_mzml(cycles(*((markup, {"window": window}) for window in windows))))
    assert [name.removeprefix("FTMS, ") for name in names(picked)] == [
        "m/z 100-300",
        "m/z 300-500",
        "m/z 500-900",
    ]
    assert eluting_mz(picked) == INTACT


@pytest.mark.parametrize("stated", [("", ""), ('startMz="80" endMz="400"', 'startMz="400" endMz="1000"')])
def test_ranges_of_mzxml_are_split_whether_stated_or_not(as_mzxml, stated):
    picked = pick(as_mzxml(cycles((stated[0], {"window": (80, 400)}), (stated[1], {"window": (400, 1000)}))))
    assert (len(picked.channels), eluting_mz(picked)) == (2, INTACT)


@pytest.mark.parametrize("markup", ["", term(1000582)])
@pytest.mark.parametrize("extra", [(), ((210.12, 40, ()),)])
def test_a_sim_window_beside_full_scans_stays_only_for_an_ion_of_its_own(as_mzml, markup, extra):
    picked = pick(as_mzml(cycles(("", {}), (markup, {"window": (140.0, 230.0), "extra": extra}))))
    assert eluting_mz(picked) == ([195, 195, 210, 455, 609] if extra else INTACT)
    assert list(left_out(picked).values()) == ([] if extra else [N_CYCLES])


@pytest.mark.parametrize(
    ("full", "zoom", "what"),
    [(thermo("Full ms"), thermo("d Z ms"), "zoom"), ("", term(1000497), "zoom"), ("", "", "data-dependent")],
)
def test_zoom_scans_are_left_out(as_mzml, full, zoom, what):
    spectra = cycles((full, {}), (zoom, {"window": (386.0, 396.0)}))
    spectra[1::2] = [
        replace(s, scan_range_mz=(380.0 + i % 11, 392.0 + i % 11)) for i, s in enumerate(spectra[1::2])
    ]
    picked = pick(as_mzml(spectra))
    assert left_out(picked) == {f"{what} scans": N_CYCLES}
    assert eluting_mz(picked) == INTACT


@pytest.mark.parametrize("is_labelled", [True, False])
def test_profile_and_centroid_scans_in_turn_are_not_summed(as_mzml, is_labelled):
    spectra = cycles(("", {}), ("", {"is_profile": True}))
    picked = pick(as_mzml([s if is_labelled else replace(s, labelled_profile=None) for s in spectra]))
    assert left_out(picked) == {"centroid scans": N_CYCLES}
    assert picked.notes.choices["spectrum_type"].value == "profile"
    assert eluting_mz(picked) == INTACT


def test_labels_that_the_points_deny_split_nothing():
    picked = pick([replace(s, labelled_profile=bool(i % 2)) for i, s in enumerate(cycles(("", {})))])
    assert len(picked.channels[0].scans.rt_s) == N_CYCLES


def test_sparse_first_scans_do_not_make_profiles_centroids():
    rng = np.random.default_rng(0)
    sparse = [
        Spectrum(np.sort(rng.uniform(*FULL, 200)), rng.uniform(1, 9, 200), rt_s=t) for t in range(-99, 0)
    ]
    spectra = [
        replace(s, polarity=1, labelled_profile=None) for s in sparse + cycles(("", {"is_profile": True}))
    ]
    assert pick(spectra).notes.choices["spectrum_type"].value == "profile"


def test_a_run_too_long_to_hold_is_sorted_alike(monkeypatch):
    monkeypatch.setattr(channels, "MAX_HELD_POINTS", 5000)
    picked = pick(cycles(("", {"window": (80, 400)}), ("", {"window": (400, 1000)}), is_profile=True))
    assert (names(picked), eluting_mz(picked)) == (["m/z 80-400", "m/z 400-1000"], INTACT)


@pytest.mark.parametrize("decimals", [0, 1, 4])
def test_ranges_that_follow_the_points_are_one_channel(decimals):
    spectra = [
        replace(s, scan_range_mz=tuple(s.mz[[0, -1]].round(decimals))) for s in cycles(("", {}), ("", {}))
    ]
    picked = pick(spectra)
    assert (names(picked), left_out(picked)) == ([""], {})


def test_time_segments_are_one_channel_even_if_a_range_returns():
    rng = np.random.default_rng(0)
    picked = pick([scan(float(t), rng, window=(300, 900) if 22 < t < 38 else FULL) for t in range(N_CYCLES)])
    assert (names(picked), eluting_mz(picked)) == ([""], INTACT)


@pytest.mark.parametrize("dwell", [1, 5])
def test_windows_in_turn_of_an_infusion_are_one_spectrum(dwell):
    steps = [("", {"window": window}) for window in ((100, 470), (440, 900)) for _ in range(dwell)]
    ((window,),) = (channel.windows for channel in pick(cycles(*steps, n_cycles=6, elutes=False)).channels)
    assert window.elution is None
    assert window.peaks.height[window.peaks.height > 3e6 * dwell] == pytest.approx(
        [6e6 * dwell] * 3, rel=0.05
    )


@pytest.mark.parametrize("as_arrays", [True, False])
@pytest.mark.parametrize("jitter_ppm", [1, 5, 10])
def test_a_mobility_frame_gives_each_ion_one_peak(as_mzml, as_arrays, jitter_ppm):
    rng = np.random.default_rng(0)
    ions_mz = np.array([195.0877, 609.2807, 609.3407, 1221.9906])  # two are 100 ppm apart
    bins = np.rint(np.sqrt(ions_mz * rng.normal(1, jitter_ppm * 1e-6, (20, 4))) / 5e-5)  # a TOF's digitiser
    mz, one = (bins * 5e-5) ** 2, Spectrum(ions_mz, np.full(4, 50.0), rt_s=1.0, labelled_profile=False)
    if as_arrays:
        path = as_mzml([replace(one, mz=mz.ravel(), intensity=np.full(80, 50.0))])
        array = f"<binaryDataArray>{term(1003006)}<binary/></binaryDataArray>"
        path.write_text(path.read_text().replace("</binaryDataArrayList>", array + "</binaryDataArrayList>"))
    else:
        path = as_mzml([replace(one, mz=row, channel=term(1002815, i)) for i, row in enumerate(mz)])
    (frame,) = read_spectra(path)
    assert frame.mz == pytest.approx(ions_mz, rel=max(jitter_ppm, 4) * 1e-6)  # half a bin is up to 4 ppm
    assert frame.intensity.tolist() == [1000] * 4
    assert inspect_file(path)["ms1_points"] == 80


def test_mobility_scans_in_profile_keep_their_points(as_mzml):
    one = replace(scan(15.0, np.random.default_rng(0), is_profile=True), channel=term(1002476, 1))
    (frame,) = read_spectra(as_mzml([replace(one, labelled_profile=None)] * 3))
    np.testing.assert_equal((frame.mz, frame.intensity), (one.mz, 3 * one.intensity))
