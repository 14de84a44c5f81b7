"""Verdicts on constructed results, and on measured spectra where those are present."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from adductspec import stages
from adductspec.chem.elements import ISOTOPE_STEP_DA
from adductspec.config import Settings
from adductspec.io.results.tables import read_tsv
from adductspec.model import Assignment, Ion, Molecule, Notes, Result
from adductspec.sheet.expected_syntax import parse_expected
from adductspec.verdicts.judging import judge
from adductspec.verdicts.naming import with_names
from adductspec.verdicts.verdict import VERDICT_COLUMNS, write_verdicts

CORE = "ADEKLRHGFYWVILPEEDKKLLAAGGHHRRDDEEFFYYLLVVIIPPAAGG" * 2
SOMATOTROPIN = (  # UniProt P01241, mature
    "FPTIPLSRLFDNAMLRAHRLHQLAFDTYQEFEEAYIPKEQKYSFLQNPQTSLCFSESIPTPSNREETQQKSNLELLRISLLLIQSWLEPVQFLRSV"
    "FANSLVYGASDSNVYDLLKDLEEGIQTLMGRLEDGSPRTGQIFKQTYSKFDTNSHNDDALLKNYGLLYCFRKDMDKVETFLRIVQCRSVEGSCGF"
)


def expected(text):
    molecules, problems = parse_expected(text, Path())
    assert not problems
    return molecules


def molecule(text, intensity=1.0, *, resolved=True, off_ppm=0.0, **fields):
    (truth,) = expected(text)
    scale = 1 + off_ppm * 1e-6
    mass_da = (truth.mono_mass_da if resolved else truth.average_mass_da) * scale
    ion = Assignment(Ion(mass_da + 1, 1, intensity / 2, np.zeros(0), np.zeros(0)), "[M+H]+", 0.0, mass_da)
    kind, uncertainty_ppm = ("monoisotopic", 2.0) if resolved else ("average", 22.0)
    uncertainty_da = uncertainty_ppm * 1e-6 * mass_da
    return Molecule(mass_da, uncertainty_da, kind, truth.average_mass_da * scale, 1, (ion, ion), **fields)


def result(*molecules):
    return Result(molecules, (), 1.0, Notes())


def verdict(text, *molecules):
    (only,) = judge(expected(text), result(*molecules))
    return only


@pytest.mark.parametrize(("resolved", "kind"), [(True, "monoisotopic"), (False, "average")])
def test_like_is_compared_with_like(resolved, kind):
    got = verdict(CORE, molecule(CORE, 3, resolved=resolved, off_ppm=9), molecule("500.1"))
    assert (got.verdict, got.mass_type, got.molecule, got.remark) == ("confirmed", kind, 0, "")
    assert (got.error_ppm, got.signal_share) == pytest.approx((9, 0.75))


def test_the_stated_type_of_a_mass_is_kept():
    found = molecule(CORE)
    mono, average = f"{found.neutral_mass_da:.2f}", f"{found.average_mass_da:.2f}"
    for text, kind in [(mono, "monoisotopic"), (f"{average} avg", "average"), (average, "average")]:
        assert (verdict(text, found).verdict, verdict(text, found).mass_type) == ("confirmed", kind)
    assert "as an average" in verdict(average, found).remark
    assert verdict(f"{average} mono", found).verdict != "confirmed"
    assert verdict(f"{mono} avg", found).verdict != "confirmed"
    blurred = verdict(f"{mono} mono", molecule(CORE, resolved=False))
    assert (blurred.verdict, blurred.mass_type) == ("confirmed", "average")


@pytest.mark.parametrize(
    ("text", "truth", "cause"),
    [
        (f"MS{CORE}", f"S{CORE}", "lost Met"),
        (f"MS{CORE}", f"S{CORE} + C2H2O", "lost Met, acetylation"),
        (CORE, f"{CORE} + O", "oxidation"),
        (f"Q{CORE}", f"Q{CORE} - NH3", "pyroglutamate"),
        (f"{CORE}K", CORE, "lost Lys"),
        (f"CC{CORE}CC", f"CC{CORE}CC - H4", "2 disulfides"),
        (f"CC{CORE}CC, 2 SS", f"CC{CORE}CC", "no disulfides rather than 2"),
        (CORE, f"{CORE} + O - formula:NH", "deamidation"),
        (f"{CORE}NST", f"{CORE}NST + C56H92N4O39", "glycoform G0F"),
        (CORE, f"2x {CORE}", "2-mer"),
        (CORE, f"{CORE} + 7.3", "unexplained +7.300 Da"),
        ("dna:ACGTTGCAACGT", "dna:ACGTTGCAACG", "lost T (n-1)"),
        ("C20H25N3S", "C20H25N3OS", "oxidation"),
    ],
)
def test_a_shift_names_its_cause(text, truth, cause):
    got = verdict(text, molecule(truth))
    assert (got.verdict, got.cause) == ("shifted", cause)
    assert got.error_da == pytest.approx(7.3 if "unexplained" in cause else 0, abs=1e-6)


@pytest.mark.parametrize("change", ["- Met", "- Lys", "+ G0F", "+ 300.0"])
def test_a_sequence_cannot_shift_at_a_site_that_it_lacks(change):
    assert verdict(f"{CORE}MA", molecule(f"{CORE}MA {change}")).verdict == "not found"


def test_bare_antibody_chains_give_their_glycoforms():
    chains = f"2x E{CORE * 4}CCNSTCCK + 2x D{CORE * 2}CC"
    forms = {"G0F/G0F": 5, "G0F/G1F": 3, "G1F/G1F": 2}
    found = [molecule(f"{chains} - 2 Lys + {form}, all SS", n, resolved=False) for form, n in forms.items()]
    got = verdict(chains, *found)
    assert (got.verdict, got.cause) == ("shifted", "lost Lys x2, 6 disulfides, glycoform G0F/G0F")
    result = Result(tuple(found), (), 1.0, Notes())
    figures = with_names(result, parse_expected(chains, Path())[0], [got]).composition
    assert {each.part: each.value for each in figures} == {"G0F/G0F": 0.5, "G0F/G1F": 0.3, "G1F/G1F": 0.2}
    stranger = molecule(f"{found[0].neutral_mass_da - 400:.1f}", 9, resolved=False)
    assert verdict(chains, stranger, *found).verdict == "not found"


def test_an_isotope_slip_is_inconclusive_if_the_fit_allows_it():
    true_da = molecule(CORE).neutral_mass_da
    slipped = replace(molecule(CORE), neutral_mass_da=true_da + ISOTOPE_STEP_DA, confidence=0.7)
    got = verdict(CORE, replace(slipped, alternatives=((true_da, 0.25),)))
    assert (got.verdict, got.found_mass_da) == ("inconclusive", slipped.neutral_mass_da)
    assert "misplaced by +1 Da" in got.remark
    assert verdict(CORE, replace(slipped, alternatives=((true_da, 0.001),))).verdict == "shifted"


@pytest.mark.parametrize(("probability", "answer"), [(0.4, "inconclusive"), (0.03, "not found")])
def test_another_adduct_reading_must_be_a_close_second(probability, answer):
    got = verdict("187.0633", molecule("204.0899", confidence=0.5, alternatives=((187.0633, probability),)))
    assert got.verdict == answer
    assert "reading of its ions" in got.remark


def test_a_trace_is_no_clean_confirmation():
    got = verdict(CORE, molecule("30000.1", 999), molecule(CORE))
    assert (got.verdict, got.is_trace) == ("confirmed", True)
    assert got.remark.startswith("only a trace, 0.1%")
    got = verdict(CORE, molecule(f"{CORE} + O", 999), molecule(CORE))
    assert (got.verdict, got.cause, got.is_trace) == ("shifted", "oxidation", False)
    assert "only a trace: M2" in got.remark
    assert "(oxidation) is stronger" in verdict(CORE, molecule(f"{CORE} + O", 9), molecule(CORE)).remark
    assert verdict(CORE, molecule("30000.1", 999), molecule(f"{CORE} + O")).verdict == "not found"


def test_a_stated_tolerance_replaces_the_default():
    heavy = molecule("800000.0", resolved=False, off_ppm=300)
    assert verdict("800000", heavy).cause == "unexplained +240.0 Da"
    assert verdict("800000, within 400 Da", heavy).verdict == "confirmed"
    assert verdict(f"{CORE}, within 2 ppm", molecule(CORE, off_ppm=5)).verdict != "confirmed"


def test_wrong_masses_are_not_found_in_a_crowd_but_right_ones_are():
    rng = np.random.default_rng(0)
    masses_da, wrong_da = rng.uniform(50_000, 60_000, 600), rng.uniform(50_000, 60_000, 200)
    crowd = result(*(molecule(f"{m:.2f}", 1 / (1 + i), resolved=False) for i, m in enumerate(masses_da)))
    wrong = judge(expected(";".join(f"{m:.2f}" for m in wrong_da)), crowd)
    assert (
        np.mean(np.abs(wrong_da[:, None] - masses_da).min(axis=1) < 4) > 0.3
    )  # a tolerance alone would fail
    assert np.mean([each.verdict != "not found" for each in wrong]) < 0.05
    right = judge(expected(";".join(f"{m:.2f}" for m in masses_da[:10])), crowd)
    assert [(each.verdict, each.molecule) for each in right] == [("confirmed", i) for i in range(10)]


def test_the_table(tmp_path):
    path = tmp_path / "verdicts.tsv"
    write_verdicts(path, judge([], result()))
    assert path.read_text() == "\t".join(VERDICT_COLUMNS) + "\n"
    found = judge(expected("=1+1 = 204.0899"), result(molecule("204.0899", off_ppm=5)))
    write_verdicts(path, found + judge(expected("300.1 avg"), result()))
    first, second = read_tsv(path)
    assert [first[key] for key in ("expected", "molecule_id", "error_ppm", "trace")] == [
        "'=1+1",
        "M1",
        "5.000",
        "no",
    ]
    assert [second[key] for key in ("verdict", "mass_type", "found_mass")] == ["not found", "average", ""]


@cache
def analysed(path):
    settings = Settings()
    ions = stages.deconvolve(stages.pick_peaks(path, settings.peaks), settings.charge)
    return stages.infer_adducts(ions, settings.adducts)


@pytest.mark.parametrize(
    ("file", "text", "answer", "cause"),
    [
        ("large/hgh_na.mzML", "22111.04", "confirmed", ""),
        ("large/hgh_na.mzML", "22124.8", "confirmed", ""),
        ("large/hgh_na.mzML", "C990H1528N262O300S7", "confirmed", ""),
        ("large/hgh_na.mzML", f"hGH = {SOMATOTROPIN}, 2 disulfides", "confirmed", ""),
        ("large/hgh_na.mzML", f"hGH = M{SOMATOTROPIN}", "shifted", "lost Met, 2 disulfides"),
        ("large/hgh_na.mzML", "23000", "not found", ""),
        ("large/trastuzumab_lcms.mzML", "148056", "confirmed", ""),
        ("large/trastuzumab_lcms.mzML", "C6448H9948N1720O2012S44", "shifted", "glycoform G0F/G1F"),
        ("large/trastuzumab_lcms.mzML", "150000", "not found", ""),
        ("lcms/NZ_20200227_025.mzML", "C11H12N2O2", "confirmed", ""),
        ("lcms/NZ_20200227_025.mzML", "C9H11NO3", "not found", ""),
    ],
    ids=lambda value: value[:20],
)
def test_measured_spectra(shared, file, text, answer, cause):
    (got,) = judge(expected(text), analysed(shared / "data" / file))
    assert (got.verdict, got.cause) == (answer, cause)
