"""The command, the workflow and the Python API, as a user meets them."""

import json
import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from command import DOXORUBICIN_DA, HEIGHTS, MZ, ROOT, assert_refused, call, contents, write_text_spectrum

import adductspec
from adductspec.io.results.files import RESULT_FILES
from adductspec.io.results.tables import read_tsv
from adductspec.io.spectra.mzml.writer import write_mzml
from adductspec.io.spectra.reading import read_spectra
from adductspec.model import Spectrum


def write_mixed_batch(folder):
    folder.mkdir()
    write_mzml(folder / "good one.mzML", [Spectrum(MZ, HEIGHTS, polarity=1)])
    whole = (folder / "good one.mzML").read_bytes()
    (folder / "cut.mzML").write_bytes(whole[: whole.index(b"</binary>") - 10])
    (folder / "empty.mzML").touch()


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "adductspec", "run", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numpy", "adductspec.config", "snakemake"}


def test_analyze_loads_nothing_that_only_the_workflow_or_the_pages_need(tmp_path):
    write_text_spectrum(tmp_path / "a.txt")
    command = [sys.executable, "-X", "importtime", "-m", "adductspec", "analyze", "a.txt", "-o", "out"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "adductspec.stages" in loaded
    ours = {
        f"adductspec.{name}" for name in ("workflow", "report", "exports", "batch.summary", "batch.sheet")
    }
    assert not loaded & {*ours, "snakemake", "jinja2", "openpyxl"}


def test_run_and_analyze_agree_and_finish_the_good_samples(tmp_path):
    write_mixed_batch(tmp_path / "in 'a' $y")
    (tmp_path / "{x}").mkdir()
    (tmp_path / "{x}" / "b.mzML").touch()
    for command in ("analyze", "run"):
        inputs = ("missing.mzML", "{x}/b.mzML", "in 'a' $y", *["--report"] * (command == "analyze"))
        done = call(tmp_path, command, *inputs, "-o", f"{command} {{x}}")
        assert_refused(done, "missing.mzML", "b.mzML", "cut.mzML", "empty.mzML")
        assert "543.17" in done.stdout
        assert [path.name for path in (tmp_path / f"{command} {{x}}" / "samples").iterdir()] == ["good one"]
    by_run, by_analyze = (contents(tmp_path / f"{c} {{x}}/samples/good one") for c in ("run", "analyze"))
    assert set(by_run) == {*RESULT_FILES, "verdicts.tsv", "report.html"}
    assert by_run == by_analyze
    assert len({contents(tmp_path / f"{c} {{x}}/batch")["matrix.tsv"] for c in ("run", "analyze")}) == 1


def test_only_the_stages_after_a_change_are_redone(tmp_path):
    write_text_spectrum(tmp_path / "a.txt")
    (tmp_path / "sheet.csv").write_text("sample,file,polarity\nfirst,a.txt,positive\na,a.txt,positive\n")
    run = ("run", "--samples", "sheet.csv", "-o", "out")

    def planned(*options):
        done = call(tmp_path, *run, *options, "--", "--dry-run")
        assert done.returncode == 0, done.stderr
        return sorted(re.findall(r"^(?:local)?rule (?!all)(\w+):", done.stdout + done.stderr, re.MULTILINE))

    assert call(tmp_path, *run).returncode == 0
    assert planned() == []
    later = ["infer_adducts", "report_sample"]
    assert planned("--set", "adducts.extra=[M+Li]+") == [*sorted(later * 2), "summarise_batch"]
    assert call(tmp_path, "analyze", "a.txt", "-o", "out", "--polarity", "negative").returncode == 0
    assert planned() == [*later, "summarise_batch"]
    os.utime(tmp_path / "a.txt", (0, 0))  # as if replaced by an older file
    assert planned().count("pick_peaks") == 2


def test_a_failed_rerun_fails_again_and_points_out_the_old_tables(tmp_path):
    write_text_spectrum(tmp_path / "a.txt")
    assert call(tmp_path, "run", "a.txt", "-o", "out", "--polarity", "positive").returncode == 0
    (tmp_path / "a.txt").write_text("")
    for _ in range(2):
        assert_refused(call(tmp_path, "run", "a.txt", "-o", "out"), "empty", "earlier result")


def test_snakemake_runs_the_example_of_a_clone(tmp_path):
    shutil.copytree(ROOT / "config", tmp_path / "config")
    snakemake = ("--snakefile", ROOT / "Snakefile", "--cores", 2)
    wrong = call(tmp_path, *snakemake, "--config", "ouptut=x", module="snakemake")
    assert wrong.returncode and "Did you mean 'output'" in wrong.stdout + wrong.stderr

    done = call(tmp_path, *snakemake, module="snakemake")
    assert done.returncode == 0, done.stderr
    for row in read_tsv(ROOT / "config" / "samples.tsv"):
        assert list(read_tsv(tmp_path / "results" / "samples" / row["sample"] / "partners.tsv"))
        assert (tmp_path / "results" / "benchmarks" / row["sample"] / "deconvolve.tsv").exists()

    done = call(tmp_path, *snakemake, "--report", "report.zip", module="snakemake")
    assert done.returncode == 0, done.stderr
    packed = [Path(name).name for name in zipfile.ZipFile(tmp_path / "report.zip").namelist()]
    assert {"index.html", "matrix.tsv"} <= set(packed)


def test_files_of_one_name_never_overwrite_each_other(tmp_path):
    for name in ("a/x.txt", "b/x.txt"):
        write_text_spectrum(tmp_path / name)
    analyze = ("analyze", "-o", "out", "--polarity", "positive")
    assert_refused(call(tmp_path, *analyze, "a", "b"), "'x' names both")
    assert call(tmp_path, *analyze, "a").returncode == 0
    assert_refused(call(tmp_path, *analyze, "b"), "'x' already holds")


@pytest.mark.parametrize(
    ("arguments", "word"),
    [
        (("analyze", "a.txt", "-o", "a.txt"), "cannot be written"),
        (("run", "a.txt", "-o", "out", "--set", "charge.mod=x"), "charge.mode"),
        (("run", "-o", "out"), "nothing to run"),
        (("inspect", "missing.mzML"), "missing.mzML"),
        (("centroid", "a.txt", "-o", "a.pdf"), ".mzML or .tsv"),
    ],
)
def test_a_users_mistake_exits_with_2(tmp_path, arguments, word):
    write_text_spectrum(tmp_path / "a.txt")
    assert_refused(call(tmp_path, *arguments), word)
    assert not (tmp_path / "out" / "samples").exists()


def test_centroid_writes_both_formats_and_inspect_reads_one(tmp_path):
    mz = np.arange(499.0, 503.0, 0.002)
    profile = sum(1e5 * np.exp(-0.5 * ((mz - centre) / 0.006) ** 2) for centre in (500.0007, 501.0))
    write_mzml(tmp_path / "p.mzML", [Spectrum(mz, profile, id="scan=7", polarity=1)])
    for name in ("c.tsv", "c.mzML"):
        assert call(tmp_path, "centroid", "p.mzML", "-o", name).returncode == 0
    rows, (spectrum,) = list(read_tsv(tmp_path / "c.tsv")), read_spectra(tmp_path / "c.mzML")
    assert {row["spectrum_id"] for row in rows} == {spectrum.id} == {"scan=7"}
    assert [float(row["mz"]) for row in rows] == pytest.approx([500.0007, 501.0], abs=1e-4)
    assert json.loads(call(tmp_path, "inspect", "c.mzML", "--json").stdout)["ms1_points"] == 2


def test_the_api_gives_one_answer_from_a_file_and_from_unsorted_arrays(tmp_path):
    write_text_spectrum(tmp_path / "a.txt")
    from_file = adductspec.analyze(tmp_path / "a.txt", {"peaks": {"polarity": "positive"}})
    from_arrays = adductspec.analyze_spectrum(list(MZ[::-1]), HEIGHTS[::-1], polarity="positive")
    for result in (from_file, from_arrays):
        assert result.molecules[0].neutral_mass_da == pytest.approx(DOXORUBICIN_DA, abs=1e-3)


@pytest.mark.parametrize(
    ("mz", "intensity"), [([1, 2], [1]), ([1, np.nan], [1, 1]), (["a"], [1]), ([-1], [1])]
)
def test_the_api_refuses_wrong_arrays(mz, intensity):
    with pytest.raises(adductspec.AdductspecError):
        adductspec.analyze_spectrum(mz, intensity, polarity="positive")
