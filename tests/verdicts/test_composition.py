"""What an expected molecule is made of, on simulated spectra."""

from pathlib import Path

import numpy as np
import pytest

from adductspec import analyze, analyze_spectrum
from adductspec.chem.formula import Formula
from adductspec.chem.isotopes import isotope_pattern
from adductspec.sheet.expected_syntax import parse_expected
from adductspec.simulate import ChargeEnvelope, Instrument, Simulation, Species
from adductspec.verdicts.judging import judge
from adductspec.verdicts.naming import with_names

HORMONE = "C990H1528N262O300S7"
MUTANTS = ("C990H1527N261O301S7", "C990H1529N263O299S7")
ANTIBODY = Formula.parse("C6448H9948N1720O2012S44")
NUSINERSEN = "eT*eC*eA*eC*eT*eT*eT*eC*eA*eT*eA*eA*eT*eG*eC*eT*eG*eG"


def expected(cell):
    molecules, problems = parse_expected(cell, Path())
    assert problems == []
    return molecules


def measured(species, **instrument):
    described = Instrument(**{"noise": 100, **instrument})
    (spectrum,) = Simulation(tuple(species), described).spectra()
    return analyze_spectrum(
        spectrum.mz, spectrum.intensity, polarity="positive" if described.polarity > 0 else "negative"
    )


def named(cell, result):
    verdicts = judge(expected(cell), result)
    result = with_names(result, expected(cell), verdicts)
    return verdicts, result, {(each.figure, each.part): each.value for each in result.composition}


def antibodies(added):
    return measured(
        (
            Species(ChargeEnvelope(26, 2), str(ANTIBODY + more), height=h, broadening_da=25)
            for more, h in added
        ),
        resolving_power=5000,
    )


@pytest.fixture(scope="module")
def hormone():
    return measured([Species(ChargeEnvelope(14, 2), HORMONE)], resolving_power=80_000)


@pytest.mark.parametrize(("formula", "is_confirmed"), [(HORMONE, True), *((each, False) for each in MUTANTS)])
def test_only_the_molecule_itself_is_confirmed_and_the_found_mass_is_the_measured_one(
    hormone, formula, is_confirmed
):
    (verdict,) = judge(expected(formula), hormone)
    assert (verdict.verdict == "confirmed") == is_confirmed
    assert verdict.found_mass_da == hormone.molecules[0].neutral_mass_da


def test_neighbours_that_one_broad_peak_fits_are_inconclusive():
    result = measured([Species(ChargeEnvelope(14, 2), HORMONE, broadening_da=8)], resolving_power=2000)
    verdicts = judge(expected(f"a = {HORMONE}; b = {MUTANTS[0]}"), result)
    assert [each.verdict for each in verdicts] == ["inconclusive"] * 2
    assert verdicts[0].remark.startswith("it cannot be told from b")


def test_a_mass_with_other_isotopes_is_inconclusive():
    result = measured([Species({"[M+H]+": 1}, "C15H12N2O")], resolving_power=3000, is_profile=False)
    (verdict,) = judge(expected("C13H17ClN2, within 0.02 Da"), result)
    assert (verdict.verdict, verdict.remark[:31]) == ("inconclusive", "the mass fits, but its isotopes")


def test_a_conjugate_gives_its_load():
    payload, heights = Formula.parse("C47H61ClN4O13S"), np.array([1, 3, 6, 9, 10, 7, 4, 2]) * 1e5
    result = antibodies((payload * n, height) for n, height in enumerate(heights))
    (verdict,), result, figures = named(f"{ANTIBODY} + 0-8 DM1 957.53", result)
    assert (verdict.verdict, result.molecules[0].name) == ("confirmed", "+4 DM1")
    assert figures["mean load", "DM1"] == pytest.approx(np.average(range(8), weights=heights), abs=0.1)
    assert figures["bound share", "DM1"] == pytest.approx(1 - heights[0] / heights.sum(), abs=0.01)
    assert sum(figures["load share", f"{n} DM1"] for n in range(9)) == pytest.approx(1)
    assert result.polymers == ()


@pytest.mark.parametrize(
    "cell", [f"{ANTIBODY} + 2 N-glycans", f"{ANTIBODY} + G0F/G1F", "148,056.1, as G0F/G0F"]
)
def test_glycoforms_are_named_and_those_of_one_mass_are_listed(cell):
    sugars, hexose = Formula.parse("C112H184N8O78"), Formula.parse("C6H10O5")
    (verdict,), result, figures = named(
        cell, antibodies((sugars + hexose * n, h) for n, h in enumerate((1e6, 6e5, 4e5)))
    )
    assert verdict.verdict == "confirmed"
    assert [m.name for m in result.molecules] == ["G0F/G0F", "G0F/G1F", "G1F/G1F or G0F/G2F"]
    assert figures["glycoform share", "G0F/G0F"] == pytest.approx(0.5, abs=0.02)


def test_a_bound_metal_counts_whether_it_was_read_as_a_molecule_or_a_form():
    protein, zinc = Formula.parse("C378H629N105O118S"), Formula.parse("Zn") - Formula.parse("H2")
    forms = (
        Species(ChargeEnvelope(6, 1), str(protein + zinc * n), height=1e6, broadening_da=8) for n in range(4)
    )
    _, _, figures = named(f"{protein} + 0-4 Zn", measured(forms, resolving_power=2000))
    assert figures["mean load", "Zn"] == pytest.approx(1.5, abs=0.1)


def test_the_impurities_of_a_strand_are_named():
    (strand,) = expected(f"oligo:{NUSINERSEN}")
    whole, residue = Formula.parse(strand.formula), Formula.parse(dict(strand.chains[0].residues)["eG*"])
    heights = {whole: 1e6, whole - Formula.parse("S") + Formula.parse("O"): 1.5e5, whole - residue: 1e5}
    species = (Species(ChargeEnvelope(6, 1.2), str(formula), height=h) for formula, h in heights.items())
    _, result, figures = named(f"oligo:{NUSINERSEN}", measured(species, polarity=-1, resolving_power=50_000))
    assert [m.name.rstrip("?") for m in result.molecules[:3]] == [
        "full length",
        "P=O for P=S",
        "lost eG* (n-1)",
    ]
    assert figures["full-length share", ""] == pytest.approx(0.8, abs=0.03)


@pytest.mark.parametrize(
    ("cell", "formula"),
    [
        (f"oligo:{NUSINERSEN}", "C234H340N61O128P17S17"),
        ("rna:5'-ACGU-3' + phospho", "C38H49N15O29P4"),
        ("dna:/5Phos/rArCrGrU", "C38H49N15O29P4"),
        ("dna:+A+T*mG/i2FU/, within 1 Da", "C42H50FN14O25P3S"),
        ("dna:/52MOErA/*/32MOErG/", "C26H37N10O12PS"),
    ],
)
def test_modified_strands_have_their_formulas(cell, formula):
    assert expected(cell)[0].formula == formula


@pytest.mark.parametrize(
    ("cell", "mass_da"),
    [
        ("148,218.3", 148218.3),
        ("1.482183E+05", 148218.3),
        ("8,559.6238 Da", 8559.6238),
        ("C5H9NO4, 13C, 15N", 153.0670),
    ],
)
def test_numbers_and_labels_are_read(cell, mass_da):
    assert expected(cell)[0].mono_mass_da == pytest.approx(mass_da, abs=1e-4)


@pytest.mark.parametrize(
    ("cell", "words"),
    [
        ("NaN", "empty cell"),
        ("148000.0 + 0-8 payload", "Give the mass"),
        ("148000.0 + 8-2 Zn", "must rise"),
        ("148000.0 + 6 N-glycans + 0-8 Zn", "compositions"),
        ("dna:A*C*", "Remove the last"),
        ("dna:/5Unknown/ACGT", "is not known"),
    ],
)
def test_what_cannot_be_meant_is_refused(cell, words):
    assert words in parse_expected(cell, Path())[1][0]


def test_a_stated_time_chooses_among_isomers(tmp_path):
    (tmp_path / "t.csv").write_text("mz,rt (s),intensity\n205.0972,100,1e6\n205.0972,300,1e5\n")
    result = analyze(tmp_path / "t.csv", polarity="positive")
    late, absent = judge(expected("a = C11H12N2O2, at 5 min; b = C11H12N2O2, at 9 min"), result)
    assert (late.verdict, late.molecule, absent.verdict) == ("confirmed", 1, "not found")
    assert "M1 has its mass, but elutes at 1.67 min" in absent.remark


def test_not_found_says_what_would_explain_it():
    sequence = "dna:TGAGGGTGGGTAGGGTGGGTAA"
    held = Formula.parse(expected(sequence)[0].formula) + Formula.parse("K2") - Formula.parse("H2")
    result = measured([Species(ChargeEnvelope(5, 1), str(held))], polarity=-1, mass_error_ppm=95)
    (verdict,) = judge(expected(sequence), result)
    assert verdict.verdict == "not found"
    assert "bound K x2, if the mass axis is +9" in verdict.remark


def test_a_polymer_gives_its_repeat_ends_and_averages():
    units = np.arange(20, 45)
    heights = 1e6 * np.exp(-0.5 * ((units - 32) / 5) ** 2)
    formulas = [Formula.parse("C3H6O") * int(n) + Formula.parse("CH4O") for n in units]
    chains = (
        Species({"[M+2H]2+": 1, "[M+3H]3+": 0.5}, str(f), height=h)
        for f, h in zip(formulas, heights, strict=True)
    )
    (polymer,) = measured(chains, resolving_power=60_000).polymers
    assert (polymer.repeat_da, polymer.end_group_da) == pytest.approx((58.0419, 32.026), abs=0.005)
    ions = [h / isotope_pattern(f).abundance.max() for f, h in zip(formulas, heights, strict=True)]
    assert polymer.mn_da == pytest.approx(
        np.average([f.average_mass_da for f in formulas], weights=ions), rel=0.005
    )
    assert (
        polymer.dispersity == pytest.approx(polymer.mw_da / polymer.mn_da) == pytest.approx(1.022, abs=0.005)
    )
