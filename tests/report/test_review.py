"""A review from the page to the next run, and what else makes a page fit to sign. The data are simulated."""

import json
import time

import numpy as np
import openpyxl
import pytest
from command import HEIGHTS, MZ, assert_refused, call

from adductspec import analyze
from adductspec.io.results.tables import read_tsv
from adductspec.io.spectra.mzml.writer import write_mzml
from adductspec.model import Spectrum
from adductspec.peaks.absorbance import integrate
from adductspec.review.applying import reviewed
from adductspec.review.file import Decision, Review

HOSTILE = "=1+1 </script><img src=x onerror=\"document.title='hit'\"> {{ 7 * 7 }}"
LOGO = '<svg xmlns="http://www.w3.org/2000/svg" onload="alert(1)"><script>alert(2)</script></svg>'
SHEET = f"sample\tfile\tgroup\texpected\treport.comment\nmine\tmix.txt\tlab A\tdrug = C27H29NO11\t{HOSTILE}\n"
RUN = ("run", "--samples", "s.tsv", "-o", "out", "--polarity", "positive", "--set", "report.logo=logo.svg")


@pytest.fixture
def folder(tmp_path):
    peaks = np.column_stack([[195.0877, 196.091, *MZ], [5e7, 4e6, *HEIGHTS]])
    np.savetxt(tmp_path / "mix.txt", peaks, fmt="%.4f")
    (tmp_path / "logo.svg").write_text(LOGO)
    (tmp_path / "s.tsv").write_text(SHEET + "theirs\tmix.txt\tlab B\tsecret = C8H10N4O2\t\n")
    return tmp_path


def downloaded(browser, selector, path):
    browser.driver.execute_cdp_cmd(
        "Browser.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(path.parent)}
    )
    browser.run("document.querySelector(arguments[0]).click()", selector)
    for _ in range(600):
        if path.exists() and path.stat().st_size:
            return path.read_bytes()
        time.sleep(0.05)
    raise AssertionError(f"{path} was not saved")


def test_a_molecule_that_is_rejected_in_the_page_stays_so_in_the_next_run(folder, browser):
    assert call(folder, *RUN).returncode == 0
    own, stage = folder / "out/samples/mine", folder / "out/stages/mine/infer_adducts.stage"
    inferred_ns = stage.stat().st_mtime_ns
    browser.open(own / "report.html")
    browser.find("#main-masses [data-molecule='1']").click()
    browser.find("#review summary").click()
    browser.find("#review-decision [value=rejected]").click()
    browser.find("#review-comment").send_keys(HOSTILE)
    browser.find("#main-masses [data-molecule='2']").click()
    browser.find("#review-name").send_keys(HOSTILE)
    browser.find("#reviewer").send_keys("reviewer 1")
    saved = downloaded(browser, "#review-save", own / "mine.review.json")
    assert (
        downloaded(browser, "[data-plot=spectrum][data-save=svg]", folder / "mine-spectrum.svg")[:4]
        == b"<svg"
    )
    assert (
        downloaded(browser, "[data-plot=spectrum][data-save=png]", folder / "mine-spectrum.png")[1:4]
        == b"PNG"
    )
    table = downloaded(browser, "[data-plot=spectrum][data-save=tsv]", folder / "mine-spectrum.tsv").decode()
    assert table.splitlines()[1].split("\t")[::3] == ["195.0877", "M1"]
    for button in browser.find_all("[data-save=tsv]"):
        assert len(browser.run("return plotRows(arguments[0].dataset.plot)", button)) > 1

    assert call(folder, *RUN).returncode == 0
    assert stage.stat().st_mtime_ns == inferred_ns
    kept, rejected = read_tsv(own / "molecules.tsv")
    assert (kept["name"], kept["automatic_name"]) == (f"'{HOSTILE}", "drug")
    assert (rejected["review"], rejected["neutral_mass"][:6]) == ("rejected", "194.08")
    assert next(read_tsv(own / "verdicts.tsv"))["signal_share"] == "1"
    assert next(read_tsv(folder / "out/batch/samples.tsv"))["main_mass"] == kept["neutral_mass"]
    record = json.loads((folder / "out/provenance.json").read_text())["samples"][0]
    assert (record["review"], record["automatic_verdicts"]) == (json.loads(saved), {"drug": "confirmed"})
    cells = [
        cell
        for row in openpyxl.load_workbook(folder / "out/exports/results.xlsx")["molecules"]
        for cell in row
    ]
    assert [cell.data_type for cell in cells if cell.value == HOSTILE] == ["s", "s"]

    browser.open(own / "report.html")
    assert (browser.errors(), browser.driver.title) == ([], "mine: mass spectrometry report")
    assert browser.texts("#comment") == [HOSTILE]
    assert browser.texts("#reviewed tbody tr:last-child td") == ["M2", "194.0804 Da", "rejected", HOSTILE]
    assert "reviewer 1" in browser.texts("#header-facts dd")
    assert json.loads(downloaded(browser, "#review-save", folder / "mine.review.json"))["decisions"][
        ::-1
    ] == [pytest.approx(each) for each in json.loads(saved)["decisions"]]

    pages = {page.name[:5]: page.read_text() for page in (folder / "out/groups").iterdir()}
    assert [word in pages["lab-a"] for word in ("mine", "theirs", "secret", str(folder))] == [
        True,
        *[False] * 3,
    ]
    assert call(folder, "rerun", "out", "-o", "again").returncode == 0
    assert (folder / "again/samples/mine/molecules.tsv").read_bytes() == (own / "molecules.tsv").read_bytes()


def test_an_alternative_takes_its_own_adduct_and_a_lost_molecule_is_warned_of(tmp_path):
    (tmp_path / "a.txt").write_text("365.1054 1e6\n366.1088 1.3e5\n")
    automatic = analyze(tmp_path / "a.txt", polarity="positive")
    (lone,) = automatic.molecules
    other_da = lone.alternatives[0][0]
    decisions = (
        Decision(mass_da=lone.neutral_mass_da, chosen_mass_da=other_da),
        Decision(mass_da=500, decision="rejected"),
    )
    result = reviewed(automatic, Review(sample="a", decisions=decisions))
    (chosen,) = result.molecules
    assert chosen.neutral_mass_da == pytest.approx(chosen.ions[0].neutral_mass_da) == other_da
    assert chosen.alternatives[0][0] == chosen.review.automatic_mass_da == lone.neutral_mass_da
    assert result.notes.warnings[-1].startswith("The review's decision on 500 Da was not applied")


@pytest.mark.parametrize(
    ("text", "words"),
    [('{"sample": "other"}', "review of 'other'"), ('{"sample": "mix", "dec', "is no review")],
)
def test_a_review_that_is_not_the_samples_is_refused(folder, text, words):
    (folder / "out/samples/mix").mkdir(parents=True)
    (folder / "out/samples/mix/mix.review.json").write_text(text)
    assert_refused(call(folder, "analyze", "mix.txt", "-o", "out"), "mix.review.json", words)


def test_a_blank_that_holds_an_expected_molecule_or_nothing_needs_a_look(folder):
    write_mzml(folder / "empty.mzML", [Spectrum(np.empty(0), np.empty(0), rt_s=1.0, polarity=1)])
    rows = (
        "sample\tfile\trole\texpected",
        "dirty\tmix.txt\tblank\t",
        "empty\tempty.mzML\tblank\t",
        "a\tmix.txt\t\tdrug = C27H29NO11",
    )
    (folder / "s.tsv").write_text("\n".join(rows))
    assert call(folder, *RUN).returncode == 0
    dirty, empty, _ = (row["reasons"] for row in read_tsv(folder / "out/batch/samples.tsv"))
    assert (dirty, empty[:27]) == ("drug was found in this blank", "this blank holds no signal ")


def test_uv_peaks_have_their_areas_above_a_sloping_baseline():
    rt_s = np.arange(0, 300, 0.2)
    peaks = sum(
        area / 2.5066 / 2 * np.exp(-0.5 * ((rt_s - at) / 2) ** 2) for at, area in ((80, 900), (200, 100))
    )
    trace = integrate(
        "254 nm", rt_s, peaks + 0.01 * rt_s + np.random.default_rng(0).normal(0, 0.01, len(rt_s))
    )
    assert [when.apex_s for when, _ in trace.peaks] == pytest.approx([80, 200], abs=0.3)
    assert [area for _, area in trace.peaks] == pytest.approx([900, 100], rel=0.04)


def test_a_files_uv_trace_date_and_instrument_are_read(shared):
    result = analyze(shared / "data/formats/agilent_dad.mzML.gz")
    assert [len(trace.peaks) for trace in result.uv] == [4]
    assert (result.notes.read["acquired"][:10], result.notes.read["instrument"]) == ("2007-10-20", "TOF")
