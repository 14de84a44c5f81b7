"""No command replaces an input, or a file that adductspec did not write. The spectra are simulated."""

import json
import os
import shutil
import sys

import openpyxl
import pytest
from command import HEIGHTS, MZ, ROOT, assert_refused, call, write_text_spectrum

import adductspec
from adductspec import cli
from adductspec.errors import AdductspecError
from adductspec.folder.layout import Layout
from adductspec.folder.ownership import refuse_losses_of_run
from adductspec.io.results.files import RESULT_FILES
from adductspec.provenance.assemble import COMMAND_VARIABLE
from adductspec.workflow.plan import Plan

MINE = "my own work\n"
SNAKEMAKE = ("--snakefile", ROOT / "Snakefile", "--cores", 1, "--config", "samples=sheet.csv")
LOCKS = ("lock", "turn")  # opened, never written


def files_in(folder):
    paths = (path for path in folder.rglob("*") if path.is_file() and ".snakemake" not in path.parts)
    return {path: path.read_bytes() for path in paths if path.name not in LOCKS}


def put(path, text=MINE):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


def check(out):
    refuse_losses_of_run(Layout(out), ["a", "bad"], [], with_log=True)


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Calls the command in this process, beside a spectrum and its sheet, and gives the exit status."""
    write_text_spectrum(tmp_path / "a.txt")
    put(tmp_path / "sheet.csv", "sample,file\na,a.txt\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cli, "prepare_process", lambda: None)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["adductspec", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            cli.main()
        return stop.value.code

    return run


@pytest.fixture
def refused(command, tmp_path, capsys):
    def expect(name, *arguments):
        before = files_in(tmp_path)
        assert command(*arguments) == 2
        assert f"{name}: " in capsys.readouterr().err
        assert files_in(tmp_path) == before

    return expect


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ran")
    write_text_spectrum(folder / "a.txt")
    (folder / "bad.txt").touch()
    assert_refused(call(folder, "run", "a.txt", "bad.txt", "-o", "out"), "bad.txt")
    shutil.copytree(folder / "out", folder / "failed")
    write_text_spectrum(folder / "bad.txt")
    assert call(folder, "run", "a.txt", "bad.txt", "-o", "out").returncode == 0
    return folder


@pytest.fixture
def out(ran, tmp_path):
    """A copy of a finished run's folder, with new dates."""
    return shutil.copytree(ran / "out", tmp_path / "out", copy_function=shutil.copy)


def test_the_sheet_is_not_replaced_by_the_table_of_samples(refused, tmp_path):
    put(tmp_path / "batch/samples.tsv", "sample\tfile\na\t../a.txt\n")
    refused("batch/samples.tsv", "run", "--samples", "batch/samples.tsv", "-o", ".")


@pytest.mark.parametrize(
    "name", ["index.html", "exports/results.xlsx", "provenance.json", "samples/a/ions.tsv", "batch"]
)
def test_each_command_refuses_a_users_file(refused, ran, tmp_path, name):
    put(tmp_path / name)
    refused(name, "run", "a.txt", "-o", ".")
    refused(name, "analyze", "a.txt", "-o", ".", "--report")
    refused(name, "rerun", ran / "out", "-o", ".")
    if "samples" not in name:
        refused(name, "demo", "-o", ".")


def test_every_file_of_a_run_is_guarded_in_a_new_folder_and_in_ours(ran, out, tmp_path):
    for path, content in files_in(out).items():
        name = path.relative_to(out)
        put(tmp_path / "new" / name)
        put(path)
        for folder in (tmp_path / "new", out):
            with pytest.raises(AdductspecError, match=f"{name}: was not written"):
                check(folder)
        shutil.rmtree(tmp_path / "new")
        path.write_bytes(content)
    check(out)
    put(out / "logs/a/failure.txt")
    with pytest.raises(AdductspecError, match=r"failure\.txt"):
        check(out)


def test_an_edited_result_is_the_users(refused, command, out):
    shutil.rmtree(out / ".adductspec/sources")  # they name the spectra of the original
    book = openpyxl.load_workbook(out / "exports/results.xlsx")
    book.active["Z1"] = "checked"
    book.save(out / "exports/results.xlsx")
    refused("results.xlsx", "run", "a.txt", "-o", "out")
    shutil.rmtree(out / "exports")
    assert command("analyze", "a.txt", "-o", "out") == 0
    for name in ("batch/matrix.tsv", "samples/a/molecules.tsv"):
        with (out / name).open("a") as handle:
            handle.write(MINE)
        refused(name, "analyze", "a.txt", "-o", "out")


@pytest.mark.parametrize("source", ["out", "failed"])
def test_our_files_are_known_without_their_checksums(ran, tmp_path, source):
    folder = shutil.copytree(ran / source, tmp_path / "copy", copy_function=shutil.copy)
    check(folder)
    shutil.rmtree(folder / ".adductspec")
    check(folder)
    (folder / ".adductspec").mkdir()
    (folder / "provenance.json").unlink()
    check(folder)
    for log in folder.glob("logs/*/*.log"):
        log.unlink()
    check(folder)


def test_checksums_that_a_killed_call_left_behind_are_not_held_against_us(command, out):
    shutil.rmtree(out / ".adductspec/sources")
    layout = Layout(out)
    record, note = layout.provenance.read_bytes(), layout.origin("a").read_bytes()
    assert command("analyze", "a.txt", "-o", "out", "--polarity", "negative") == 0
    layout.provenance.write_bytes(record)
    check(out)
    layout.provenance.unlink()
    layout.origin("a").write_bytes(note)
    check(out)


def test_our_own_file_is_kept_when_it_is_an_input(refused, out, tmp_path):
    shutil.rmtree(out / ".adductspec/sources")
    refused("batch/samples.tsv", "run", "--samples", "out/batch/samples.tsv", "-o", "out")
    refused("config.json", "run", "a.txt", "--config", "out/.adductspec/config.json", "-o", "out")
    for link in (os.symlink, os.link):
        link(out / "batch/matrix.tsv", tmp_path / "link.tsv")
        refused("matrix.tsv", "analyze", "link.tsv", "-o", "out")
        (tmp_path / "link.tsv").unlink()
    os.link(out / "provenance.json", tmp_path / "record.json")
    refused("provenance.json", "rerun", "record.json", "-o", "out")


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_a_link_to_a_fasta_file_is_not_written_through(refused, tmp_path, link):
    put(tmp_path / "p.fasta", ">p\nPEPTIDE\n")
    put(tmp_path / "sheet.csv", "sample,file,expected\na,a.txt,p.fasta\n")
    (tmp_path / "benchmarks/a").mkdir(parents=True)
    link(tmp_path / "p.fasta", tmp_path / "benchmarks/a/deconvolve.tsv")
    refused("deconvolve.tsv", "run", "--samples", "sheet.csv", "-o", ".")


def test_analyze_works_around_files_that_it_does_not_write(command, tmp_path):
    names = ("index.html", "batch/samples.tsv", "samples/a/report.html")
    for name in names:
        put(tmp_path / name)
    for _ in range(2):
        assert command("analyze", "a.txt", "-o", ".") == 0
    assert {(tmp_path / name).read_text() for name in names} == {MINE}
    with pytest.raises(AdductspecError, match=r"report\.html"):
        check(tmp_path)


def test_demo_keeps_a_users_spectrum(refused, tmp_path):
    put(tmp_path / "demo/simulated/simulated_antibody.mzML")
    refused("simulated_antibody.mzML", "demo")


def test_centroid_replaces_the_named_file_unless_it_is_an_input(refused, command, tmp_path):
    os.link(tmp_path / "a.txt", tmp_path / "hard.tsv")
    (tmp_path / "soft.tsv").symlink_to("a.txt")
    put(tmp_path / "c.tsv", json.dumps({"peaks": {"min_snr": 3}}))
    for name in ("hard.tsv", "soft.tsv", "c.tsv"):
        refused(name, "centroid", "a.txt", "-o", name, "--config", "c.tsv")
    assert command("centroid", "a.txt", "-o", "c.tsv") == 0
    assert (tmp_path / "c.tsv").read_text().startswith("spectrum_id")


def test_plain_snakemake_refuses_before_it_deletes(command, tmp_path):
    names = ("results/index.html", "results/logs/a/pick_peaks.log")
    for name in names:
        put(tmp_path / name)
    before = files_in(tmp_path)
    assert_refused(call(tmp_path, *SNAKEMAKE, module="snakemake"), *names)
    assert files_in(tmp_path) == before


def test_the_rule_for_the_examples_keeps_measured_spectra(command, tmp_path, monkeypatch):
    monkeypatch.setenv(COMMAND_VARIABLE, "")  # or the plan would set it for all later tests
    put(tmp_path / "resources/simulated/mine.mzML")
    rows = "".join(f"{name},resources/simulated/{name}.mzML\n" for name in ("mine", "simulated_protein"))
    put(tmp_path / "sheet.csv", f"sample,file\n{rows}")
    plan = Plan({"samples": "sheet.csv"}, use_conda=False)
    assert plan.simulated_sources() == ["resources/simulated/simulated_protein.mzML"]
    plan.refuse_losses([])
    put(tmp_path / "resources/simulated/simulated_protein.mzML")
    with pytest.raises(AdductspecError, match="simulated_protein"):
        plan.refuse_losses([])


@pytest.mark.parametrize("name", RESULT_FILES)
def test_write_results_keeps_a_users_file(tmp_path, name):
    result = adductspec.analyze_spectrum(MZ, HEIGHTS, polarity="positive")
    adductspec.write_results(result, tmp_path)
    put(tmp_path / name)
    before = files_in(tmp_path)
    with pytest.raises(AdductspecError, match=name):
        adductspec.write_results(result, tmp_path)
    assert files_in(tmp_path) == before


def test_write_results_keeps_the_table_that_was_analysed(tmp_path):
    result = adductspec.analyze_spectrum(MZ, HEIGHTS, polarity="positive")
    adductspec.write_results(result, tmp_path)
    header = (tmp_path / "ions.tsv").read_text().splitlines()[0].split("\t")
    rows = [{"mz": mz, "intensity": height, "rt_s": 60} for mz, height in zip(MZ, HEIGHTS, strict=True)]
    lines = [header, *([str(row.get(column, "")) for column in header] for row in rows)]
    put(tmp_path / "ions.tsv", "".join("\t".join(line) + "\n" for line in lines))
    again = adductspec.analyze(tmp_path / "ions.tsv", polarity="positive")
    with pytest.raises(AdductspecError, match=r"ions\.tsv: was analysed"):
        adductspec.write_results(again, tmp_path)
