"""Spectra and runs as instruments' programs export them. All are made up, in the program's layout."""

import json

import numpy as np
import pytest
from scipy.io import netcdf_file

from adductspec.config import PeakSettings
from adductspec.errors import InputError
from adductspec.io.spectra import andi, jcamp, thermo
from adductspec.io.spectra.reading import ScanSource, Tally
from adductspec.stages import inspect

POINTS = [[100.5, 101.5, 102.5], [10, 400, 30]]
JCAMP = "##TITLE=t\n##JCAMP-DX=5.00\n##DATA TYPE=MASS SPECTRUM\n##.IONIZATION MODE=ESI-\n{}\n##END=\n"
PEAK_TABLE = "##XFACTOR=0.1\n##YFACTOR=10\n##NPOINTS=3\n##PEAK TABLE=(XY..XY)\n1005,1 1015,40\n1025,3"
TEXTS = {
    "MassHunter": (
        '#"-ESI Scan (rt: 0.2 min) Frag=175.0V a.d"\n#Point,X(Thomsons),Y(Counts)\n'
        "0,100.5,10\n1,101.5,400\n2,102.5,30\n",
        -1,
    ),
    "numbered": ("1 100.5 10\n2 101.5 400\n3 102.5 30\n", None),
    "with percentages": ("100.5 10 2.5\n101.5 400 100\n102.5 30 7.5\n", None),
    "flight times": (
        "m/z,time,Intens.,SN\n100.5,20049.9,10,3\n101.5,20149.4,400,9\n102.5,20248.5,30,4\n",
        None,
    ),
    "JCAMP peaks": (JCAMP.format(PEAK_TABLE), -1),
    "JCAMP compressed": (
        JCAMP.format("##FIRSTX=100.5\n##LASTX=102.5\n##XYDATA=(X++(Y..Y))\n100.5A0L90l70"),
        -1,
    ),
}


def spectra(path):
    return list(ScanSource(path, Tally()).read())


@pytest.mark.parametrize("name", TEXTS)
def test_an_export_gives_its_points_and_polarity(name, saved):
    content, polarity = TEXTS[name]
    (spectrum,) = spectra(saved(content))
    assert np.allclose([spectrum.mz, spectrum.intensity], POINTS)
    assert spectrum.polarity == polarity


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("FTMS + p ESI Full ms2 445.12@hcd30.00 [50-500]\nMass,Intensity\n100.5,10\n101.5,40\n", "MS1"),
        ("#Point,X(Minutes),Y(Counts)\n0,0.1,5\n1,0.2,7\n", "chromatogram"),
        ("100.5 10 7\n101.5 400 3\n102.5 30 900\n", "peaks.mz_column"),
        (JCAMP.format(PEAK_TABLE)[:-12], "cut off"),
        (JCAMP.format(PEAK_TABLE.replace("=3", "=4")), "not the stated 4"),
        (JCAMP.format("##XUNITS=1/CM\n" + PEAK_TABLE), "not m/z"),
        (JCAMP.format("##FIRSTX=1\n##LASTX=9\n##XYDATA=(X++(Y..Y))\n1As99999999"), f"{jcamp.MAX_POINTS:,}"),
    ],
)
def test_what_would_be_misread_is_refused(content, words, saved):
    with pytest.raises(InputError, match=words):
        spectra(saved(content))


def test_the_user_names_the_columns_of_a_spectrum(saved):
    path = saved("100.5 10 7\n101.5 400 3\n102.5 30 900\n")
    assert inspect(path, PeakSettings(intensity_columns=["3"]))["ms1_intensity_sum"] == 910


def write_andi(path, counts=(2, 0, 1)):
    with netcdf_file(path, "w") as file:
        file.test_ionization_polarity = "Negative Polarity"
        file.createDimension("scan_number", 3)
        file.createDimension("point_number", 3)
        file.createVariable("scan_acquisition_time", "d", ("scan_number",))[:] = [60, 61, 62]
        file.createVariable("scan_index", "i", ("scan_number",))[:] = [0, -1, 2]
        file.createVariable("point_count", "i", ("scan_number",))[:] = counts
        file.createVariable("intensity_values", "f", ("point_number",))[:] = [400, 10, 30]
        masses = file.createVariable("mass_values", "h", ("point_number",))
        masses[:], masses.scale_factor = [203, 201, 205], 0.5
    return path


@pytest.mark.parametrize("counts", [(2, 0, 1), (9, 0, 9)])
def test_andi_is_scaled_sorted_and_parted_by_its_index(counts, tmp_path):
    first, *_, last = spectra(write_andi(tmp_path / "run.cdf", counts))
    assert np.allclose([[*first.mz, *last.mz], [*first.intensity, *last.intensity]], POINTS)
    assert (first.rt_s, last.rt_s, first.polarity) == (60, 62, -1)


def test_andi_is_refused_if_cut_off_anywhere_or_over_its_limit(tmp_path, monkeypatch):
    path = write_andi(tmp_path / "run.cdf")
    whole = path.read_bytes()
    monkeypatch.setattr(andi, "MAX_FILE_BYTES", 100)
    with pytest.raises(InputError, match="limit"):
        spectra(path)
    monkeypatch.undo()
    for size in range(4, len(whole) - 3, 7):
        path.write_bytes(whole[:size])
        with pytest.raises(InputError):
            spectra(path)


def test_a_scan_with_a_precursor_is_no_full_scan_whatever_its_filter_says():
    scan = {"filter_string": "FTMS + p NSI Full ms [300.00-1500.00]", "low_mz": 300, "high_mz": 1500}
    assert thermo._is_full_scan(scan, {"MS2 Isolation Width:": 1200.0})
    assert not thermo._is_full_scan(scan, {"MS2 Isolation Width:": 2.0})
    assert not thermo._is_full_scan(scan | {"filter_string": "ITMS + p NSI Full ms [300.00-1500.00]"}, {})


def test_a_cut_off_raw_file_is_refused(tmp_path):
    path = tmp_path / "a.raw"
    path.write_bytes(b"\x01\xa1" + "Finnigan".encode("utf-16-le") + bytes(500))
    with pytest.raises(InputError, match="cut off"):
        spectra(path)


def test_measured_raw_files_are_read_as_their_references_or_with_a_warning(shared):
    folder = shared / "data" / "vendor"
    for case in json.loads((folder / "cases.json").read_text()):
        facts, expected = inspect(folder / case["file"]), case["expected"]
        if facts["ms1_spectra"] == expected["ms1_spectra"]:
            assert facts["ms1_intensity_sum"] == pytest.approx(expected["ms1_intensity_sum"])
            assert facts["ms1_negative"] == expected["ms1_negative"]
        else:
            assert (
                f"{expected['ms1_spectra'] - facts['ms1_spectra']} scans were left out"
                in facts["warnings"][-1]
            )
