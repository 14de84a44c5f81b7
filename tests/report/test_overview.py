"""The operator's page in a browser, on simulated results."""

from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

import pytest
from stored_batch import Batch, Found

from adductspec.batch.summary import BATCH_FILES
from adductspec.report.overview import MAIN_ROWS, MAX_SAMPLE_COLUMNS, write_overviews
from adductspec.verdicts.verdict import Verdict

SCRIPT = "<script>alert(1)</script>"
NAMES = ("a  b #1", "50% (x)", "%41", "=1+1", "{x}", "<b>{{ 7 * 7 }}", "é&amp;?")
PRINTED_WIDTH_PX = 703  # A4 less the margins


@pytest.fixture
def batch(tmp_path):
    return Batch(tmp_path)


def show(batch, browser):
    batch.write()
    write_overviews(batch.root)
    browser.open(batch.root / "index.html")
    assert browser.errors() == []


def linked_files(browser, selector):
    links = [urlsplit(link.get_attribute("href")) for link in browser.find_all(selector)]
    assert {link.scheme for link in links} == {"file"}
    return [Path(url2pathname(link.path)) for link in links]


def test_samples_that_need_a_look_come_first_with_their_causes(batch, browser):
    confirmed = Verdict("drug", "confirmed", "monoisotopic", 300.1, 0, 300.1, "", 0.0003, 1.0, 0.8)
    batch.add(
        "good", Found(300.1, ions={"[M+H]+": 0.75, "[M+Na]+": 0.25}, error_ppm=1.5), verdicts=[confirmed]
    )
    batch.add("wrong", Found(400.1), verdicts=[Verdict("drug", "not found", "monoisotopic", 300.1)])
    batch.fail("cut", "cut.mzML: ends early. Copy it again.")
    show(batch, browser)
    assert browser.texts("h1") == ["2 of 3 samples need a look"]
    assert browser.texts("#to-check .name") == ["cut", "wrong"]
    assert browser.texts("#to-check li") == ["cut.mzML: ends early. Copy it again.", "drug was not found"]
    assert [cell.text for cell in browser.find_all("#samples tbody tr:first-child td")[2:]] == [
        *("fine", "confirmed drug\n+1.0 ppm, 80.0% of the signal", "300.1000", "1", "1.5", "", "25%", "90%")
    ]
    assert browser.texts("#matrix .row b") == ["300.1000", "400.1000"]


def test_users_text_stays_text_and_links_reach_their_files(batch, browser):
    reports = [batch.root / "samples" / name / "report.html" for name in NAMES]
    for name, report, text in zip(NAMES, reports, [SCRIPT, "=1+1", "@x"] * 3, strict=False):
        batch.add(name, Found(300.1), group=text, verdicts=[Verdict(text, "not found", "average", 1e3)])
        report.write_text("")
    batch.fail("cut", f"={SCRIPT}")
    (batch.root / "exports").mkdir()
    (batch.root / "exports" / "results.xlsx").touch()
    show(batch, browser)
    assert browser.find_all("script") == []
    assert browser.texts("#samples .name") == [*NAMES, "cut"]
    assert browser.texts("#matrix th.upright") == list(NAMES)
    assert browser.texts(".group")[:2] == [SCRIPT, "=1+1"]
    assert browser.texts("#to-check li")[:3] == [
        f"={SCRIPT}",
        f"{SCRIPT} was not found",
        "=1+1 was not found",
    ]
    assert linked_files(browser, "#samples a.name") == reports
    names = [path.name for path in linked_files(browser, "#files a") if path.parent.name != "groups"]
    assert names[2:] == ["members.tsv", "composition.tsv", "results.xlsx"]
    assert all(path.is_file() for path in linked_files(browser, "a"))
    for name in BATCH_FILES:
        cells = (batch.root / name).read_text().replace("\n", "\t").split("\t")
        assert [cell for cell in cells if cell.startswith(("=", "@"))] == []


@pytest.mark.parametrize("n_samples", [MAX_SAMPLE_COLUMNS, 60])
def test_page_fits_the_width_of_paper(batch, browser, n_samples):
    ions = {"[M+14H+H2SO4+Na]15+": 0.2, "[M+15H]15+": 0.7, "[M+16H]16+": 0.1}
    for i in range(n_samples):
        found = (
            Found(148000.0 + 162 * k, 1200.0, 1e10 * (1 + i), ions, mass_type="average") for k in range(30)
        )
        batch.add(f"{'long_name_' * 8}{i}", *found, role="qc", group="Structural biology")
    show(batch, browser)
    assert len(browser.find_all("#matrix .row")) == MAIN_ROWS
    assert len(browser.find_all("#matrix .row:first-child :is(.heat, rect)")) == n_samples
    command = browser.driver.execute_cdp_cmd
    command("Emulation.setEmulatedMedia", {"media": "print"})
    try:
        browser.run("document.body.style.width = arguments[0] + 'px'", PRINTED_WIDTH_PX)
        assert browser.run("return document.body.scrollWidth") <= PRINTED_WIDTH_PX
    finally:
        command("Emulation.setEmulatedMedia", {"media": ""})


def test_batch_in_which_all_failed_links_no_stale_report(batch, browser):
    (batch.root / "samples" / "cut").mkdir(parents=True)
    (batch.root / "samples" / "cut" / "report.html").touch()
    batch.fail("cut", "It is cut off.")
    show(batch, browser)
    assert browser.texts("h1") == ["1 of 1 sample needs a look"]
    assert browser.find_all("a.name") == browser.find_all("#matrix") == []
