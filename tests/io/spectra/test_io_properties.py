"""Seeded properties of the text parser, and a short fuzzing run from the parsers to the tables."""

import resource
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from test_io_spectra import MGF, mzxml

import adductspec
from adductspec import stages
from adductspec.io.config_file import load_config
from adductspec.io.spectra.mzml.writer import write_mzml
from adductspec.io.spectra.reading import read_spectra
from adductspec.model import Spectrum
from adductspec.sheet.table import read_sheet

seeded = settings(
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
SPECTRUM = b"m/z\tintensity\n205.0972\t1e6\n206.1005\t1.2e5\n227.0791\t3e5\n409.1870\t5e4\n"
FEATURES = b"mz,rt (s),rtmin,rtmax,height\n205.097,60,55,70,1e6\n206.1,60,56,68,1e5\n227.079,61,55,70,3e5\n"
SHEET = b"sample,file,role,expected,charge.mode\na,a.mzML,qc,x = C6H12O6 + hexose; 1500.2,resolved\n"
CONFIG = b"peaks:\n  min_snr: 3\nadducts:\n  extra: ['[M+Li]+']\n  pin: [{mz: 205.1, adduct: '[M+H]+'}]\n"


@seeded
@given(
    st.dictionaries(st.integers(500_000, 50_000_000), st.integers(1, 10**9), min_size=1, max_size=8),
    st.sampled_from([("\t", "."), ("\t", ","), (";", ","), (",", "."), (" ", "."), (" ; ", ".")]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["", "Spectrum of café", "# a comment"]),
)
def test_a_spectrum_survives_any_way_of_saving_it(tmp_path, points, marks, line_end, encoding, title):
    delimiter, decimal = marks
    rows = [
        f"{mz / 1e4:.4f}{delimiter}{height / 100:.2f}".replace(".", decimal) for mz, height in points.items()
    ]
    (tmp_path / "a.txt").write_bytes(line_end.join([title, *rows, ""]).encode(encoding))
    (spectrum,) = read_spectra(tmp_path / "a.txt")
    assert spectrum.mz.tolist() == [mz / 1e4 for mz in sorted(points)]
    assert spectrum.intensity.tolist() == [points[mz] / 100 for mz in sorted(points)]


def analyze_to_tables(path):
    adductspec.write_results(adductspec.analyze(path), path.parent / "out")


@pytest.mark.parametrize(
    ("name", "original", "read"),
    [
        ("a.txt", SPECTRUM, analyze_to_tables),
        ("a.csv", FEATURES, analyze_to_tables),
        ("a.mgf", MGF.encode(), analyze_to_tables),
        ("a.mzXML", mzxml().encode(), analyze_to_tables),
        ("sheet.csv", SHEET, read_sheet),
        ("c.yaml", CONFIG, load_config),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_mutated_files_end_in_a_result_or_our_own_error(tmp_path, name, original, read):
    random, pieces = (
        np.random.default_rng(0),
        [b"", b"0", b"-", b"e99", b"e-99", b"99999", b"\n", b",", b"[", b"\0"],
    )
    (tmp_path / name).write_bytes(original)
    read(tmp_path / name)
    for _ in range(120):
        data = bytearray(original)
        for at in random.integers(len(data), size=random.integers(1, 3)):
            data[at : at + random.integers(9)] = pieces[random.integers(len(pieces))]
        (tmp_path / name).write_bytes(data)
        with suppress(adductspec.AdductspecError):
            read(tmp_path / name)


def test_a_full_disk_leaves_the_earlier_results_whole(tmp_path):
    """A limit on the size of files fails each write as a full disk does, and binds root too."""
    (tmp_path / "a.txt").write_bytes(SPECTRUM)
    command = [sys.executable, "-m", "adductspec", "analyze", "a.txt", "-o", "out"]
    subprocess.run(command, cwd=tmp_path, capture_output=True, check=True)

    def stored():
        return {
            path: path.read_bytes() for path in (tmp_path / "out" / "samples").rglob("*") if path.is_file()
        }

    before = stored()
    for most_bytes in (0, 400):
        done = subprocess.run(
            [*command, "--polarity", "negative"],
            cwd=tmp_path,
            capture_output=True,
            text=True,
            preexec_fn=lambda most=most_bytes: resource.setrlimit(resource.RLIMIT_FSIZE, (most, most)),
        )
        assert done.returncode == 2, done.stderr
        assert "cannot be written" in done.stderr
        assert stored() == before


def test_inspect_says_which_scans_are_left_out_and_why(tmp_path):
    def scan(function, number, mz):
        return Spectrum(
            np.array(mz), np.ones(len(mz)), f"function={function} process=0 scan={number}", number, 1
        )

    sample = [scan(1, number, [200.0 + number]) for number in range(1, 20)]
    write_mzml(
        tmp_path / "a.mzML", [*sample, scan(1, 20, []), *(scan(2, k, [556.2766]) for k in (1, 10, 20))]
    )
    left_out = stages.inspect(tmp_path / "a.mzML")["left_out"]
    assert [(each["what"], each["spectra"]) for each in left_out] == [
        ("empty scans", 1),
        ("lock-mass function 2", 3),
    ]
    assert left_out == adductspec.analyze(tmp_path / "a.mzML").notes.left_out
