"""Vendors' files through a converter. This msconvert has only the open readers, so the "raw" file is mzML."""

import hashlib
import json
import shutil
import sys

import pytest
from command import call

from adductspec.errors import InputError
from adductspec.io import vendors
from adductspec.io.results.tables import read_tsv
from adductspec.stages import inspect

COPY = "import shutil, sys; shutil.copy(sys.argv[1] + '/scans', sys.argv[2])"


@pytest.fixture(scope="module")
def mzml(tmp_path_factory):
    folder = tmp_path_factory.mktemp("open")
    (folder / "a.txt").write_text("544.1813 1e6\n545.1847 3e5\n566.1633 4e5\n567.1667 1.2e5\n")
    assert call(folder, "centroid", "a.txt", "-o", "a.mzML").returncode == 0
    return folder / "a.mzML"


@pytest.mark.skipif(not shutil.which("msconvert"), reason="msconvert is not installed")
def test_each_file_is_converted_once_recorded_and_fails_alone(mzml, tmp_path):
    raw = shutil.copy(mzml, tmp_path / "a $(touch x) b.lcd")
    (tmp_path / "broken.lcd").write_bytes(bytes(range(256)))
    (tmp_path / "sheet.csv").write_text(f"sample,file\ngood,{raw.name}\nbad,broken.lcd\n")
    run = ("run", "--samples", "sheet.csv", "-o", "out")
    assert "msconvert made no mzML" in call(tmp_path, *run).stderr
    (top,) = read_tsv(tmp_path / "out/samples/good/molecules.tsv")
    assert float(top["neutral_mass"]) == pytest.approx(543.174, abs=1e-3)
    record = json.loads((tmp_path / "out/provenance.json").read_text())
    good = next(each for each in record["samples"] if each["name"] == "good")
    assert good["input"]["sha256"] == hashlib.sha256(raw.read_bytes()).hexdigest()
    assert "pwiz" in good["conversion"]["version"]
    (converted,) = (tmp_path / "out").rglob("*.mzML")
    made = converted.stat().st_mtime_ns
    call(tmp_path, *run, "--set", "peaks.min_snr=4")
    assert converted.stat().st_mtime_ns == made
    assert not list(tmp_path.rglob("x"))


def test_the_users_command_converts_a_folder(mzml, tmp_path):
    (tmp_path / "a.d").mkdir()
    shutil.copy(mzml, tmp_path / "a.d" / "scans")
    (tmp_path / "c.yaml").write_text(
        json.dumps({"converter": [sys.executable, "-c", COPY, "{input}", "{output}"]})
    )
    done = call(tmp_path, "analyze", "a.d", "--config", "c.yaml", "-o", "out")
    assert done.returncode == 0, done.stderr
    assert len(list(read_tsv(tmp_path / "out/samples/a/molecules.tsv"))) == 1


def test_without_a_converter_the_error_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    (raw := tmp_path / "a.wiff").write_bytes(bytes(range(256)))
    assert not vendors.converter_for(raw, ())
    with pytest.raises(InputError, match="Install ProteoWizard"):
        inspect(raw)
