"""The sample report, as a browser shows it. All samples here are simulated."""

import re
from dataclasses import replace

import numpy as np
import pytest

from adductspec import analyze
from adductspec.chem.adducts import Adduct
from adductspec.folder.members import Member
from adductspec.io.results.tables import ion_rows
from adductspec.model import (
    Assignment,
    Choice,
    Chromatogram,
    Elution,
    Ion,
    Molecule,
    Notes,
    Partner,
    Result,
    Trace,
    WindowFit,
)
from adductspec.report.sample import page as sample
from adductspec.report.sample.forms import ion_forms
from adductspec.report.sample.page import MAX_PAGE_BYTES, write_sample_report
from adductspec.simulate.demo import write_demo_files
from adductspec.verdicts.verdict import Verdict

MEMBER = Member("simulated", "/facility/private/simulated.mzML")
MARKUP = '</script><script>window.ran = 1</script><a href="#x">{{ 7 * 7 }}</a>&lt;'
MARKED = "return byId('spectrum').data.find(trace => trace.name === arguments[0]).customdata"
PIXEL = """
const plot = byId('spectrum');
plot.scrollIntoView({block: 'center'});
const trace = plot.data.find(each => each.customdata?.includes(arguments[0]));
const k = trace.customdata.indexOf(arguments[0]), box = plot.getBoundingClientRect();
const {xaxis, yaxis} = plot._fullLayout;
return [box.left + xaxis._offset + xaxis.l2p(trace.x[k]), box.top + yaxis._offset + yaxis.l2p(trace.y[k])];
"""


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    files = write_demo_files(tmp_path_factory.mktemp("demo"))
    return {file.stem.removeprefix("simulated_"): analyze(file) for file in files}


@pytest.fixture
def show(browser, tmp_path):
    def show(result, verdicts=(), member=MEMBER):
        write_sample_report(tmp_path / "report.html", member, result, verdicts)
        browser.open(tmp_path / "report.html")
        assert browser.errors() == []
        return tmp_path / "report.html"

    yield show
    assert browser.errors() == []


def wait_for(browser, selector, text):
    from selenium.webdriver.support.wait import WebDriverWait

    WebDriverWait(browser.driver, 30, 0.05).until(lambda _: browser.texts(selector) == [text])


def click_peak(browser, ion_number):
    from selenium.webdriver import ActionChains

    x, y = browser.run(PIXEL, ion_number)
    actions = ActionChains(browser.driver)
    actions.w3c_actions.pointer_action.move_to_location(round(x), round(y)).pause(0.2).click()
    actions.perform()


def molecule_of(mass_da, adducts, elution=None, rng=None):
    ions = []
    for rank, name in enumerate(adducts):
        adduct = Adduct.parse(name)
        height = np.array([1e6, 1e5, 1e4]) / (rank + 1) * (rng.uniform(0.5, 1, 3) if rng else 1)
        mz = adduct.mz(mass_da) + np.arange(3) * 1.00336 / abs(adduct.charge)
        trace = Trace(int(elution.start_s), rng.uniform(1, 1e5, 30)) if rng else None
        ion = Ion(mz[0], adduct.charge, height.sum(), mz, height, 0.99, elution, trace=trace)
        ions.append(Assignment(ion, name, adduct.shift_da, mass_da))
    pairs = tuple(Partner(0, k, "adduct", ions[k].ion.mz - ions[0].ion.mz) for k in range(1, len(ions)))
    return Molecule(mass_da, 0.001, "monoisotopic", mass_da + 0.2, 1, tuple(ions), pairs, elution, 0.9)


def full_run(n_windows, n_molecules, n_sticks):
    """Random numbers throughout, which compress worse than measured ones."""
    rng = np.random.default_rng(5)
    spans = [Elution(10.0 * k + 5, 10.0 * k, 10.0 * k + 9) for k in range(n_windows)]
    molecules = [
        molecule_of(rng.uniform(100, 900), ("[M+H]+", "[M+Na]+", "[M+K]+"), spans[k % n_windows], rng)
        for k in range(n_molecules)
    ]
    fits = []
    for k, span in enumerate(spans):
        ions = [each.ion for molecule in molecules[k::n_windows] for each in molecule.ions]
        mz = np.concatenate([rng.uniform(80, 1000, n_sticks), *(ion.peak_mz for ion in ions)])
        fitted = np.concatenate([np.zeros(n_sticks), *(ion.peak_height for ion in ions)])
        order, measured = np.argsort(mz), fitted + rng.lognormal(7, 2, len(mz))
        fits.append(WindowFit("", 1, span, False, mz[order], measured[order], fitted[order], mz[:0], mz[:0]))
    rt_s = np.arange(10.0 * n_windows + 30)
    run = Chromatogram("", 1, rt_s, rng.uniform(1e7, 1e8, len(rt_s)), rng.uniform(1e6, 1e7, len(rt_s)))
    return Result(tuple(molecules), tuple(fits), 0.8, Notes({"ms1_spectra": len(rt_s)}), (run,))


@pytest.mark.parametrize(
    ("name", "adduct"), [("protein", "[M+9H+Na]10+"), ("antibody", "[M+27H]27+"), ("metabolites", "[M+Na]+")]
)
def test_a_clicked_peak_shows_the_partners_that_the_ion_table_gives(browser, show, demo, name, adduct):
    show(demo[name])
    row = next(row for row in ion_rows(demo[name]) if row["adduct"] == adduct)
    partners = [each.split("=") for each in row["partners"].split(";")]
    assert row["molecule_id"] == "M1"
    assert browser.texts("#chosen-ion") != [adduct]

    browser.run("zoomSpectrum([arguments[0] - 12, arguments[0] + 12])", float(row["mz"]))
    click_peak(browser, int(row["ion_id"][1:]))
    wait_for(browser, "#chosen-ion", adduct)
    browser.find("[data-zoom=molecule]").click()

    assert browser.texts("#partners td:first-child") == [partner for _, partner in partners]
    assert {f"I{number}" for number in browser.run(MARKED, "partners")} == {ion for ion, _ in partners}
    assert browser.run(MARKED, "ion") == [int(row["ion_id"][1:])]
    assert browser.run("return performance.getEntriesByType('resource').length") == 0


def test_sections_come_in_order_and_a_row_opens_its_molecule(browser, show, demo):
    result = demo["metabolites"]
    mass_da = result.molecules[1].neutral_mass_da
    show(result, [Verdict("mine", "confirmed", "monoisotopic", mass_da, 1, mass_da, "", 0.0, 0.0, 0.3)])
    assert [text.split()[0] for text in browser.texts("h2")] == [
        *("Confirmed", "Main", "Chromatogram", "Spectrum", "Zero-charge", "Measured", "Charge", "Residual"),
        *("Evidence", "Instrument", "Settings", "Warnings", "Methods"),
    ]
    assert browser.texts("#chosen-molecule") == ["M2"]

    browser.find("#main-masses [data-molecule='3']").click()
    third = result.molecules[2]
    assert browser.texts("#ions td:first-child") == [each.adduct for each in third.ions]
    assert len(browser.find_all("#alternatives tbody tr")) == len(third.alternatives)
    assert browser.texts("#formulas td:first-child")[0] == third.formulas[0].formula
    start_s, end_s = browser.run("return chosen.window.spanS")
    assert start_s <= third.elution.apex_s <= end_s


def test_a_protein_is_coloured_and_its_model_lies_on_its_isotopes(browser, show, demo):
    show(demo["protein"])
    window = browser.run("return chosen.window")
    height, owner = np.array(window["y"]), np.array(window["owner"])
    assert (owner[height > 0.05 * height.max()] > 0).all()
    assert {"M", "M+Na", "M+2Na"} <= {text.split()[0] for text in browser.texts("#ion-map .ytick text")}

    measured, model = browser.run("return byId('isotopes').data.map(trace => [trace.x, trace.y])")
    on_model = np.interp(measured[0][1::3], *model)
    assert np.abs(on_model - measured[1][1::3]).max() < 10  # percent of the tallest


def test_the_carrier_of_a_series_is_no_part_of_its_forms():
    molecule = molecule_of(3000.0, ("[M+3Na]3+", "[M+2Na]2+", "[M+2Na+K]3+"))
    forms = ion_forms(replace(molecule, forms=(("bare", 0.9), ("+K-Na", 0.1))))
    assert [form.name for form in forms] == ["M", "M", "M+K-Na"]
    assert [form.name for form in ion_forms(molecule)] == ["M+3Na", "M+2Na", "M+2Na+K"]


def test_a_feature_table_shows_coeluting_ions_and_no_residual(browser, show, tmp_path):
    table = tmp_path / "features.csv"
    table.write_text("mz,rt,intensity\n205.09715,300,9e6\n227.07910,300,2e6\n195.08765,500,5e6\n")
    show(analyze(table, polarity="positive"))
    assert browser.texts("#partners td:first-child") == ["[M+Na]+"]
    assert browser.run("return chosen.window.x") == pytest.approx([205.09715, 227.07910])
    assert not browser.find_all("#residual")
    assert "table of 3 features" in browser.texts("#methods p")[0]


@pytest.mark.parametrize("has_spectrum", [True, False])
def test_an_empty_result_says_so(browser, show, has_spectrum):
    left_out = [
        {"what": "MS2", "spectra": 1, "why": "not MS1"},
        {"what": "x", "features": 2, "why": "no m/z"},
    ]
    fits = full_run(1, 0, 50).fits if has_spectrum else ()
    show(Result((), fits, 0.0, Notes(left_out=left_out)), [Verdict("mine", "not found", "average", 1e4)])
    assert browser.texts(".verdict h2") == ["Not found mine"]
    assert browser.texts(".caution") == ["No molecule was found in this sample."]
    assert browser.texts("#warnings li") == [
        "Left out 1 spectrum (MS2): not MS1.",
        "Left out 2 features (x): no m/z.",
    ]
    assert bool(browser.find_all("#spectrum .js-line")) == has_spectrum


def test_a_users_text_stays_text(browser, show):
    run = full_run(1, 1, 50)
    molecule = run.molecules[0]
    result = Result(
        (replace(molecule, channel=MARKUP, remarks=(MARKUP,)),),
        (replace(run.fits[0], channel=MARKUP),),
        0.9,
        Notes(warnings=[MARKUP], choices={"adducts.extra": Choice([MARKUP], "user")}),
        (replace(run.chromatograms[0], channel=MARKUP),),
    )
    verdict = Verdict(MARKUP, "shifted", "monoisotopic", 100.0, 0, 116.0, MARKUP, 0.0, 0.0, 1.0, MARKUP)
    show(result, [verdict], Member(MARKUP, "x.mzML", group=MARKUP))
    for selector in ("h1", "header .muted", ".verdict h2", "#spectrum-subject", "#remarks li", "#methods p"):
        assert MARKUP in browser.texts(selector)[0]

    browser.run("chosen.ion.adduct = arguments[0]; choose(chosen.ion)", '<a href="#x">x</a>&lt;')
    assert '<a href="#x">x</a>&lt;' in browser.texts("#spectrum .annotation-text")
    assert browser.run("return [window.ran, document.querySelectorAll('a[*|href=\"#x\"]').length]") == [
        None,
        0,
    ]


def test_a_full_run_fits_the_limit_and_says_what_it_left_out(browser, show):
    result = full_run(n_windows=400, n_molecules=20_000, n_sticks=5000)
    mass_da = result.molecules[-1].neutral_mass_da
    page = show(result, [Verdict("the weakest", "confirmed", "monoisotopic", mass_da, 19_999, mass_da)])
    assert page.stat().st_size < MAX_PAGE_BYTES
    assert browser.texts("#chosen-molecule") == ["M20000"]
    assert browser.run(MARKED, "partners") == [59_999, 60_000]
    listed, thinned = browser.texts(".omission")
    assert f"{browser.run('return sample.molecules.length'):,} of the 20,000 molecules" in listed
    assert "thinned" in thinned
    tops = browser.run("return sample.windows.map(window => largest(window.y))")
    assert tops == pytest.approx([fit.measured.max() for fit in result.fits], rel=1e-3)
    assert browser.run("return document.querySelectorAll('*').length") < 5000  # not one a molecule

    browser.find("#list-filter").send_keys(f"{result.molecules[700].neutral_mass_da:.4f}")
    browser.find("#list [data-molecule='701']").click()
    assert browser.texts("#chosen-molecule") == ["M701"]


def test_a_page_that_comes_out_too_large_is_thinned_further(tmp_path, monkeypatch):
    result, page = full_run(n_windows=20, n_molecules=20, n_sticks=5000), tmp_path / "report.html"
    write_sample_report(page, MEMBER, result, [])
    limit = page.stat().st_size - 1
    monkeypatch.setattr(sample, "MAX_PAGE_BYTES", limit)
    write_sample_report(page, MEMBER, result, [])
    assert page.stat().st_size < limit


def test_the_page_is_repeatable_and_names_no_folder(tmp_path, demo):
    for name in ("a.html", "b.html"):
        write_sample_report(tmp_path / name, MEMBER, demo["antibody"], [])
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert (tmp_path / "a.html").read_bytes() == (tmp_path / "b.html").read_bytes()
    assert "simulated.mzML" in page
    assert "/facility" not in page
    methods = re.search(r"<h2>Methods</h2>\s*<p>(.*?)</p>", page, re.DOTALL)[1]
    assert "average masses" in methods
    assert "monoisotopic" not in methods
