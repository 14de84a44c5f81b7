"""What the release stored and offered still works. Never renew its files to pass a test.

All spectra are simulated. Only the stage files are read through an internal module. A number is compared
with a stored one only where it is read back, so a better method changes no test here.
"""

import base64
import csv
import gzip
import inspect
import json
import re
import shlex
import shutil
import tarfile
import zipfile
from pathlib import Path

import pytest
from command import DOXORUBICIN_DA, ROOT, assert_refused, call, contents, write_text_spectrum
from surface import json_keys, names_in_file, names_in_folder

import adductspec
from adductspec.io.results.stagefile import read_stage

HERE = Path(__file__).parent
SURFACE = json.loads((HERE / "surface.json").read_text("utf-8"))
SAMPLES = ["blank", "protein", "metabolites"]
STAGES = ["pick_peaks", "deconvolve", "infer_adducts"]


def unpack(folder):
    """The release's `results`, beside `raw`, the sheet and the configuration. No recorded path exists."""
    with tarfile.open(HERE / "batch.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    for name in ("config.yaml", "samples.tsv"):
        shutil.copy(HERE / name, folder)
    return folder


def succeed(folder, *arguments, **options):
    done = call(folder, *arguments, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def rows(path):
    with path.open(encoding="utf-8", newline="") as handle:
        return list(csv.DictReader(handle, delimiter="\t"))


def records(folder):
    return {each["name"]: each for each in json.loads((folder / "provenance.json").read_bytes())["samples"]}


def within(old, new):
    """Whether `new` holds all of `old`, and perhaps further keys."""
    if isinstance(old, dict):
        return all(key in new and within(value, new[key]) for key, value in old.items())
    if isinstance(old, list):
        return len(old) == len(new) and all(map(within, old, new))
    return old == new


def assert_ran_as_recorded(new, old):
    assert list(records(new)) == SAMPLES
    for name, record in records(old).items():
        for key in ("input", "role", "group", "failure", "expected", "settings"):
            assert within(record[key], records(new)[name][key]), (name, key)
    for name in ("protein", "metabolites"):
        assert [row["verdict"] for row in rows(new / "samples" / name / "verdicts.tsv")] == ["confirmed"]


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """No test writes in its `results`."""
    return unpack(tmp_path_factory.mktemp("released"))


@pytest.fixture(scope="module")
def repeated(released):
    """The same batch, as today's code writes it."""
    done = succeed(released, "rerun", "results", "-o", "again", "--inputs", "raw", "--cores", 2)
    assert "recorded outputs are identical" in done.stdout
    return released / "again"


def test_the_stored_files_name_no_place_on_a_real_machine(released):
    texts, stored = [], [path for name in ("raw", "results") for path in (released / name).rglob("*")]
    stored += [HERE / name for name in ("config.yaml", "samples.tsv", "surface.json")]
    for path in filter(Path.is_file, stored):
        texts.append(path.read_bytes())
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                texts += map(archive.read, archive.namelist())
        texts += [gzip.decompress(base64.b64decode(each)) for each in re.findall(rb"H4sI[\w+/=]+", texts[-1])]
    places = {
        each for text in texts for each in re.findall(rb"(?<![\w./<*+])/(?:[a-z]{3,}/[\w-]+|tmp\b)", text)
    }
    assert places == {b"/srv/simulated"}


@pytest.mark.parametrize("name", SAMPLES)
def test_stage_files_open_and_hold_the_stored_results(released, tmp_path, name):
    stages, stored = released / "results" / "stages" / name, released / "results" / "samples" / name
    *earlier, result = (read_stage(stages / f"{stage}.stage", object) for stage in STAGES)
    assert [each.notes.read for each in earlier] == [result.notes.read] * 2
    adductspec.write_results(result, tmp_path)
    for table, numbers, words in (
        ("molecules.tsv", ("neutral_mass", "intensity", "rt_s", "confidence"), ("adducts", "related")),
        ("ions.tsv", ("mz", "intensity", "adduct_shift_da"), ("molecule_id", "adduct", "partners")),
        ("formulas.tsv", ("error_ppm",), ("formula",)),
    ):
        for old, new in zip(rows(stored / table), rows(tmp_path / table), strict=True):
            assert [new[key] for key in words] == [old[key] for key in words]
            want = pytest.approx([float(old[key] or 0) for key in numbers], rel=1e-5, abs=0.05)
            assert [float(new[key] or 0) for key in numbers] == want
    assert result.molecules


@pytest.mark.parametrize("command", ["run", "analyze"])
def test_a_sample_is_added_and_all_are_summarised_without_the_raw_files(released, tmp_path, command):
    old, new = released / "results", unpack(tmp_path) / "results"
    shutil.rmtree(tmp_path / "raw")
    write_text_spectrum(tmp_path / "added.txt")
    succeed(tmp_path, command, "added.txt", "-o", "results", "--polarity", "positive")

    *kept, added = rows(new / "batch" / "samples.tsv")
    assert float(added["main_mass"]) == pytest.approx(DOXORUBICIN_DA, abs=0.01)
    for before, after in zip(rows(old / "batch" / "samples.tsv"), kept, strict=True):
        for key in ("sample", "file", "role", "group", "status", "verdicts", "n_molecules"):
            assert after[key] == before[key]
    members = {(row["sample"], row["molecule_id"]) for row in rows(new / "batch" / "members.tsv")}
    assert members > {(row["sample"], row["molecule_id"]) for row in rows(old / "batch" / "members.tsv")}
    for name in SAMPLES:
        assert contents(new / "samples" / name) == contents(old / "samples" / name)
        for key in ("input", "expected", "settings", "outputs"):
            assert within(records(old)[name][key], records(new)[name][key])
    for name in (*SAMPLES, "added"):
        assert f"samples/{name}/report.html" in (new / "index.html").read_text("utf-8")
        assert f"matrix: intensity:{name}" in names_in_file(new / "exports" / "results.xlsx")


def test_rerun_repeats_the_record(released, repeated):
    assert_ran_as_recorded(repeated, released / "results")


def test_rerun_names_the_raw_files_that_are_gone(released, tmp_path):
    done = call(released, "rerun", "results/provenance.json", "-o", tmp_path / "again")
    assert_refused(done, *(f"{name}.mzML" for name in SAMPLES), "--inputs")


def test_the_configuration_and_the_sheet_bring_the_folder_up_to_date(released, repeated, tmp_path):
    succeed(unpack(tmp_path), "run", "--config", "config.yaml", "-o", "results", "--cores", 2)
    assert_ran_as_recorded(tmp_path / "results", released / "results")
    for name in SAMPLES:
        assert contents(tmp_path / "results" / "samples" / name) == contents(repeated / "samples" / name)


def test_outdated_and_damaged_stage_files_are_made_again(repeated, tmp_path):
    results = unpack(tmp_path) / "results"
    page = Path("samples", "protein", "report.html")
    run = ("run", "--samples", "samples.tsv", "--config", "config.yaml", "-o", "results", "--", page)
    stage_files = [results / "stages" / "protein" / f"{stage}.stage" for stage in STAGES]

    def assert_made_again():
        (results / page).unlink()
        written_ns = [path.stat().st_mtime_ns for path in stage_files]
        succeed(tmp_path, *run)
        assert all(path.stat().st_mtime_ns > ns for path, ns in zip(stage_files, written_ns, strict=True))
        assert contents(results / page.parent) == contents(repeated / page.parent)

    shutil.rmtree(results / ".snakemake")  # without it, Snakemake takes the release's files for today's
    assert_made_again()
    for path in stage_files:
        path.write_bytes(path.read_bytes()[:-8])
    assert_made_again()
    assert "Nothing to be done" in succeed(tmp_path, *run, "--dry-run").stdout


def test_every_file_keeps_its_columns_keys_and_arrays(repeated):
    today = names_in_folder(repeated)
    assert set(SURFACE["files"]) <= set(today)
    lost = {name: set(names) - today[name] for name, names in SURFACE["files"].items()}
    assert {name: names for name, names in lost.items() if names} == {}


def test_centroids_keep_their_columns(released, tmp_path):
    succeed(tmp_path, "centroid", released / "raw" / "protein.mzML", "-o", "centroids.tsv")
    assert set(SURFACE["centroids"]) <= names_in_file(tmp_path / "centroids.tsv")


@pytest.mark.parametrize("line", SURFACE["json"])
def test_printed_json_keeps_its_keys(released, line):
    printed = json.loads(succeed(released, *shlex.split(line), "--json").stdout)
    assert set(SURFACE["json"][line]) <= json_keys(printed)


@pytest.mark.parametrize("command", SURFACE["commands"])
def test_every_flag_is_accepted(tmp_path, command):
    """An unknown flag is refused before `--help` is obeyed. A flag may be hidden, but no choice."""
    flags = SURFACE["commands"][command]
    given = [word for flag, choices in flags.items() for word in ([flag] if choices is None else [flag, "1"])]
    shown = succeed(tmp_path, *command.split(), "--help", *given).stdout
    assert {choice for choices in flags.values() for choice in choices or ()} <= set(
        re.findall(r"\w+", shown)
    )
    if not command:
        assert_refused(call(tmp_path, "run", "--help", "--no-such-flag"))


def test_every_rule_keeps_its_name(tmp_path):
    shutil.copytree(ROOT / "config", tmp_path / "config")
    listed = succeed(tmp_path, "--snakefile", ROOT / "Snakefile", "--list-rules", module="snakemake").stdout
    assert set(SURFACE["rules"]) <= set(re.findall(r"^\w+", listed, re.MULTILINE))


def test_every_column_of_a_sheet_is_read(tmp_path):
    """A sheet may have columns of the user's own, so only a refusal shows that a cell was read."""
    checked = [column for column in SURFACE["sheet"] if column not in ("sample", "file", "group")]
    with (tmp_path / "sheet.csv").open("w", newline="") as handle:
        writer = csv.DictWriter(handle, SURFACE["sheet"])
        writer.writeheader()
        writer.writerows({"sample": f"s{i}", "file": "a.txt", key: "{a: ?}"} for i, key in enumerate(checked))
    lines = range(2, len(checked) + 2)
    assert_refused(
        call(tmp_path, "run", "--samples", "sheet.csv", "-o", "out"), *(f"line {n}:" for n in lines)
    )


@pytest.mark.parametrize("key", SURFACE["settings"])
def test_every_setting_takes_its_values(key):
    section, name = key.split(".")
    for value in SURFACE["settings"][key]:
        settings = adductspec.Settings(**{section: {name: value}})
        kept = json.loads(settings.model_dump_json())[section][name]
        assert kept == [value] or within(value, kept)
        assert hasattr(getattr(settings, section), name)


def test_the_api_keeps_its_names():
    assert set(SURFACE["api"]) <= set(adductspec.__all__)
    assert [name for name in SURFACE["api"] if not hasattr(adductspec, name)] == []
    with pytest.raises(adductspec.AdductspecError):
        adductspec.analyze_spectrum([1.0], [], polarity="positive")


@pytest.mark.parametrize("name", SURFACE["signatures"])
def test_a_released_call_binds_as_it_did(name):
    signature, released = inspect.signature(getattr(adductspec, name)), SURFACE["signatures"][name]
    by_name = {parameter: parameter for parameter, *_ in released}
    in_order = [parameter for parameter, kind, *_ in released if kind != "KEYWORD_ONLY"]
    assert signature.bind(**by_name).arguments == by_name
    assert signature.bind_partial(*in_order).arguments == {parameter: parameter for parameter in in_order}
    signature.bind(**{parameter: None for parameter, _, *default in released if not default})
    for parameter, _, *default in released:
        assert not default or [repr(signature.parameters[parameter].default)] == default


def test_results_keep_every_field_and_property(released):
    """Types are reached through a result, so their own names and modules may change."""
    reached = set()

    def visit(value, kind):
        if isinstance(value, dict | list | tuple):
            for item in value.values() if isinstance(value, dict) else value:
                visit(item, kind)
        elif value is not None:
            reached.add(kind)
            for name, inner in SURFACE["types"][kind].items():
                held = getattr(value, name)
                if inner:
                    visit(held, inner)

    for name, record in records(released / "results").items():
        result = adductspec.analyze(released / "raw" / f"{name}.mzML", record["settings"])
        assert isinstance(result, adductspec.Result)
        assert isinstance(result.molecules[0], adductspec.Molecule)
        visit(result, "Result")
    assert reached == set(SURFACE["types"])
