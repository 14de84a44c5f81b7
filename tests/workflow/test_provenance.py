"""The record of a run, repeating it, and redoing no more than a change requires."""

import hashlib
import json
import re
import shutil
import tomllib

import numpy as np
import pytest
from command import HEIGHTS, MZ, ROOT, assert_refused, call, contents, write_text_spectrum

from adductspec.batch.stored import read_stored
from adductspec.config import Settings
from adductspec.errors import AdductspecError, InputError
from adductspec.exports.batch_tables import BatchTables
from adductspec.folder.layout import SAMPLE_RULES, Layout
from adductspec.folder.members import Member
from adductspec.io.results.tables import read_tsv
from adductspec.provenance import origins
from adductspec.provenance.record import Record, load
from adductspec.provenance.repeat import samples_to_repeat
from adductspec.provenance.software import LIBRARIES, code_hash

RUN = ("run", "--samples", "sheet.csv", "-o", "out", "--polarity", "positive", "--cores", "2")
SHEET = """sample,file,role,group,expected,adducts.tolerance_ppm
a,in/a.txt,,dosed,C27H29NO11,
b,in/b.txt,qc,,,12
"""
RULES = (*(rule for rule in SAMPLE_RULES if rule != "convert"), "summarise_batch")
CHANGES = {
    "report": ("facility=Core", "report_sample"),
    "peaks": ("min_snr=4", "pick_peaks"),
    "charge": ("mode=resolved", "deconvolve"),
    "adducts": ("extra=[M+Li]+", "infer_adducts"),
    "formula": ("enabled=false", "infer_adducts"),
    "clusters": ("max_metals=2", "infer_adducts"),
}


def sha256(path):
    return hashlib.sha256(path.read_bytes()).hexdigest()


def record_of(out):
    return json.loads((out / "provenance.json").read_text("utf-8"))


def write_inputs(folder):
    write_text_spectrum(folder / "in" / "a.txt")
    np.savetxt(folder / "in" / "b.txt", np.column_stack([MZ + 0.0004, HEIGHTS / 3]), fmt="%.4f")


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    """A folder with a finished run in `out`, which tests leave as it is."""
    folder = tmp_path_factory.mktemp("ran")
    write_inputs(folder)
    (folder / "sheet.csv").write_text(SHEET)
    done = call(folder, *RUN)
    assert done.returncode == 0, done.stderr
    return folder


def test_the_record_holds_inputs_settings_versions_command_and_outputs(ran):
    out, record = ran / "out", record_of(ran / "out")
    a, b = record["samples"]
    assert record["command"] == {"arguments": ["adductspec", *RUN], "folder": str(ran)}
    assert [each["input"]["sha256"] for each in (a, b)] == [sha256(ran / f"in/{n}.txt") for n in "ab"]
    assert (a["role"], a["group"], b["role"]) == ("sample", "dosed", "qc")
    assert a["expected"][0]["mono_mass_da"] == pytest.approx(543.174, abs=1e-3)
    assert a["settings"] == Settings().with_polarity("positive").model_dump(mode="json")
    assert b["settings"]["adducts"]["tolerance_ppm"] == 12
    assert set(a["software"]) == set(RULES[:-1])
    software = record["software"][a["software"]["deconvolve"]]
    assert (software["code_hash"], software["libraries"]["numpy"]) == (code_hash(), np.__version__)
    files = [out / "index.html", *out.glob("samples/*/*"), *out.glob("batch/*"), *out.glob("exports/*")]
    files += out.glob("groups/*")
    recorded = a["outputs"] | b["outputs"] | record["batch_outputs"]
    assert recorded == {path.relative_to(out).as_posix(): sha256(path) for path in files}


def test_every_dependency_has_its_version_recorded():
    dependencies = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    assert {re.match(r"[\w-]+", each)[0].lower() for each in dependencies} <= set(LIBRARIES)


def test_one_core_repeats_from_the_record_alone_what_two_cores_made(ran, tmp_path):
    shutil.copy(ran / "out" / "provenance.json", tmp_path / "kept.json")
    done = call(tmp_path, "rerun", "kept.json", "-o", "new", "--cores", "1")
    assert done.returncode == 0, done.stderr
    for folder in ("samples/a", "samples/b", "batch"):
        assert contents(tmp_path / "new" / folder) == contents(ran / "out" / folder)
    assert "The versions are those of the record" in done.stdout
    assert re.findall(r"^  (\S+) (?:differs|was not)", done.stdout, re.MULTILINE) == ["exports/quality.mzQC"]
    assert record_of(tmp_path / "new")["samples"] == record_of(ran / "out")["samples"]


@pytest.mark.parametrize("section", Settings.model_fields)
def test_a_changed_setting_reruns_the_stages_from_its_own_on(ran, section):
    setting, first = CHANGES[section]
    before = record_of(ran / "out")
    done = call(ran, *RUN, "--set", f"{section}.{setting}", "--", "--dry-run")
    assert done.returncode == 0, done.stderr
    planned = re.findall(r"^\s*(?:local)?rule (?!all)(\w+):", done.stdout + done.stderr, re.MULTILINE)
    assert set(planned) == set(RULES[RULES.index(first) :])
    assert record_of(ran / "out") == before


def test_the_order_of_the_samples_changes_no_number(ran, tmp_path):
    record = record_of(ran / "out")
    record |= {"samples": record["samples"][::-1], "engine": "analyze"}
    (tmp_path / "reversed.json").write_text(json.dumps(record))
    done = call(tmp_path, "rerun", "reversed.json", "-o", "out")
    assert done.returncode == 0, done.stderr
    assert [row["sample"] for row in read_tsv(tmp_path / "out/batch/samples.tsv")] == ["b", "a"]
    for name in "ab":
        assert contents(tmp_path / "out/samples" / name) == contents(ran / "out/samples" / name)
    for table in ("matrix", "members", "samples"):
        rows, others = (list(read_tsv(each / f"out/batch/{table}.tsv")) for each in (ran, tmp_path))
        assert rows
        assert sorted(sorted(row.items()) for row in rows) == sorted(sorted(row.items()) for row in others)


def test_plain_snakemake_records_its_command_and_a_failed_input(tmp_path):
    (tmp_path / "empty.txt").touch()
    (tmp_path / "sheet.csv").write_text("sample,file\nempty,empty.txt\n")
    arguments = ["--snakefile", str(ROOT / "Snakefile"), "--cores", "1", "--config", "samples=sheet.csv"]
    assert call(tmp_path, *arguments, module="snakemake").returncode == 1
    record = record_of(tmp_path / "results")
    assert record["command"]["arguments"] == ["snakemake", *arguments]
    (sample,) = record["samples"]
    assert "is empty" in sample["failure"]
    assert (sample["input"]["sha256"], sample["outputs"]) == (hashlib.sha256().hexdigest(), {})


def test_rerun_refuses_changed_inputs_finds_moved_ones_and_reports_differences(tmp_path):
    write_inputs(tmp_path)
    analyze = ("analyze", "-o", "old", "--polarity")
    assert call(tmp_path, *analyze, "negative", "in/a.txt").returncode == 0
    (tmp_path / "archive" / "2024").mkdir(parents=True)
    shutil.copy(tmp_path / "in/a.txt", tmp_path / "archive/2024")
    (tmp_path / "in/a.txt").write_text("100 1\n")  # the next call must keep the hash of what was analysed
    assert_refused(call(tmp_path, *analyze, "positive", "in/b.txt", "gone.txt"), "gone.txt")
    (tmp_path / "in/b.txt").rename(tmp_path / "archive/b.txt")
    assert_refused(call(tmp_path, "rerun", "old", "-o", "new"), "a.txt has changed", "b.txt is missing")
    assert_refused(call(tmp_path, "rerun", "old", "-o", "old"), "new output folder")
    assert not (tmp_path / "new").exists()

    record = record_of(tmp_path / "old")
    record["software"][record["batch_software"]]["libraries"]["numpy"] = "1.0"
    record["samples"][1]["outputs"]["samples/b/ions.tsv"] = "0" * 64
    (tmp_path / "old/provenance.json").write_text(json.dumps(record))
    done = call(tmp_path, "rerun", "old", "-o", "new", "--inputs", "archive")
    assert done.returncode == 0, done.stderr
    assert f"numpy: 1.0 -> {np.__version__}" in done.stdout
    assert re.findall(r"^  (\S+) (?:differs|was not)", done.stdout, re.MULTILINE) == ["samples/b/ions.tsv"]
    assert "gone failed in the recorded run" in done.stdout
    for name in "ab":
        assert contents(tmp_path / "new/samples" / name) == contents(tmp_path / "old/samples" / name)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('{"format_version": 99}', "has format 99.*Upgrade"),
        ('{"format_version": 1}', "damaged"),
        ('{"format_ver', "damaged"),
        ("[]", "damaged"),
    ],
)
def test_a_newer_or_damaged_record_is_refused(tmp_path, text, words):
    (tmp_path / "provenance.json").write_text(text)
    with pytest.raises(InputError, match=words):
        load(tmp_path / "provenance.json", Record, "")


@pytest.mark.parametrize(
    ("change", "words"), [({"name": "../a"}, "cannot name a sample"), ({"input": None}, "no checksum")]
)
def test_a_sample_that_cannot_be_repeated_is_refused(ran, change, words):
    record = record_of(ran / "out")
    record["samples"][0] |= change
    with pytest.raises(AdductspecError, match=words):
        samples_to_repeat(Record.model_validate(record), ran, [])


def test_newer_results_are_refused_by_the_batch_and_the_exports(ran, tmp_path):
    folder = shutil.copytree(ran / "out/samples/a", tmp_path / "samples/a")
    summary = json.loads((folder / "summary.json").read_text("utf-8"))
    summary["format_version"] += 1
    (folder / "summary.json").write_text(json.dumps(summary))
    with pytest.raises(InputError, match=r"summary\.json: has format .*Upgrade"):
        read_stored(folder, Member("a", "a.txt"))
    with pytest.raises(InputError, match=r"summary\.json: has format .*Upgrade"):
        BatchTables(tmp_path).summary("a")


def test_an_input_that_grows_while_it_is_read_is_refused(tmp_path):
    file = tmp_path / "a.txt"
    file.write_text("100 1\n")
    with pytest.raises(InputError, match="changed while"), origins.reading(file, "a", Layout(tmp_path)):
        file.write_text("100 1\n101 1\n")
