import json
import random

import pytest
from pyteomics import mass

from adductspec.chem.formula import Formula
from adductspec.sheet.expected import Expected
from adductspec.sheet.expected_syntax import parse_expected

A_CHAIN, B_CHAIN = "GIVEQCCTSICSLYQLENYCN", "FVNQHLCGSHLVEALYLVCGERGFFYTPKT"
INSULIN = "C257H383N65O77S6"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "my b-chain.fa").write_text(f">b\r\n{B_CHAIN[:9].lower()}\r\n{B_CHAIN[9:]}*\r\n")
    (tmp_path / "insulin.fasta").write_text(f">sp|P1|A chain\n{A_CHAIN}\n\n>sp|P2|B chain\n{B_CHAIN}\n")
    (tmp_path / "oligo.fasta").write_text(">o\nACGT\n")
    (tmp_path / "empty.fasta").write_text(">a\n>b\nPEPTIDE\n")
    return tmp_path


def one(text, folder):
    (molecule,), problems = parse_expected(text, folder)
    assert not problems
    return molecule


@pytest.mark.parametrize(
    ("text", "formula"),
    [
        ("C6H12O6", "C6H12O6"),
        ("C6 H12 O6 - H2O", "C6H10O5"),
        ("NaCl", "NaCl"),
        ("formula:HCN", "HCN"),
        ("1x insulin.fasta, 3 disulfides", INSULIN),
        (f"{A_CHAIN} + my b-chain.fa, all disulphide bonds", INSULIN),
        ("insulin.fasta#P1 + insulin.fasta#b, 3 SS", INSULIN),
        ("6x insulin.fasta, 18 disulfides + 2 Zn - 4 H", "C1542H2294N390O462S36Zn2"),
        ("peptide:CYIQNCPLG, 1 disulfide, amide", "C43H66N12O12S2"),  # oxytocin
        ("protein:QHP + pyroGlu + amidation", "C16H22N6O4"),  # thyroliberin
        ("protein:MG - Met, + acetyl", "C4H7NO3"),
        ("protein:N + G0F", "C4H8N2O3" + "C56H92N4O39"),
        ("protein:N + G0F/G1F", "C4H8N2O3" + "C56H92N4O39" + "C62H102N4O44"),
        ("rna:5'-GUA CUG-3'", "C57H71N22O41P5"),
        ("DNA: t + phosphate", "C10H15N2O8P"),
        ("dna:oligo.fasta", "C39H50N15O22P3"),
    ],
)
def test_a_molecule_has_the_masses_of_its_formula(folder, text, formula):
    molecule, known = one(text, folder), Formula.parse(formula)
    assert molecule.mono_mass_da == pytest.approx(known.mono_mass_da, abs=1e-6)
    assert molecule.average_mass_da == pytest.approx(known.average_mass_da, abs=1e-6)


def test_a_sequence_agrees_with_pyteomics(folder):
    assert one(B_CHAIN, folder).mono_mass_da == pytest.approx(mass.fast_mass(B_CHAIN), abs=1e-4)


@pytest.mark.parametrize(
    ("text", "mono_da", "average_da", "rounding_da", "tolerance_da"),
    [
        ("204.09", 204.09, 204.09, 0.005, None),
        ("204,0899 Da", 204.0899, 204.0899, 0.00005, None),
        ("22125 avg", None, 22125, 0.5, None),
        ("1000.5, monoisotopic", 1000.5, None, 0.05, None),
        ("148.06 kDa (average)", None, 148060, 5, None),
        ("800 kDa +/- 400 Da", 8e5, 8e5, 0, 400),
        ("1000.0, within 20 ppm", 1000, 1000, 0, 0.02),
        ("1000.0 + 2x 10.5", 1021, 1021, 0.15, None),
    ],
)
def test_a_mass_keeps_its_type_and_precision(folder, text, mono_da, average_da, rounding_da, tolerance_da):
    got = one(text, folder)
    assert (got.mono_mass_da, got.average_mass_da, got.rounding_da, got.tolerance_da) == pytest.approx(
        (mono_da, average_da, rounding_da, tolerance_da)
    )


def test_a_cell_holds_several_molecules_with_any_names(folder):
    molecules, _ = parse_expected("2,3-DPG (+) = 265.96; C6H12O6;; =1+1 = 204.09; <b> = 100.1", folder)
    assert [each.name for each in molecules] == ["2,3-DPG (+)", "C6H12O6", "=1+1", "<b>"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("CAFFEINE", "could be a name, a formula or a sequence"),
        ("tryptophan", "A name goes first"),
        ("ACGTACGTACGTACGTACGTAC", "DNA, RNA or protein"),
        ("oligo.fasta", "DNA, RNA or protein"),
        ("dna:ACGU", "'U'"),
        ("protein:PEPTIDEX", "'X'"),
        ("protein:GlyAla", "one-letter"),
        ("rna:AcGu", "mixes cases"),
        ("insulin.fasta", "has 2 records"),
        ("insulin.fasta#chain", "2 records of"),
        ("absent.fasta", "absent.fasta"),
        ("1x empty.fasta", "no sequence"),
        ("148,056", "decimals, thousands"),
        ("22124,22140", "second mass"),
        ("148 056", "Cannot read"),
        ("22 124", "Cannot read"),
        ("180.06, 204.09", "Part molecules with ;"),
        ("180.06 204.09", "Cannot read"),
        ("180 204.09", "Cannot read"),
        ("C6H12O6 C5H10O5", "several formulas"),
        ("C5H14NO+", "without a charge"),
        ("C6H12Xx", "not an element"),
        ("22 kDa", "too rough"),
        ("0", "above 0"),
        ("-5", "Cannot read"),
        ("acetyl", "must begin"),
        ("C6H12O6 - Met", "takes away"),
        ("protein:MC, Met", "gained or lost"),
        ("protein:ACC, 2 disulfides", "4 cysteines"),
        ("22125, 2 disulfides", "need a protein"),
        ("protein:CC, reduced, 1 disulfide", "twice"),
        ("1000.1 mono, average", "twice"),
        ("protein:AK + acetly", "Did you mean 'acetyl'"),
        ("a = 100.1; a = 200.1", "called 'a'"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused(folder, text, message):
    (problem,) = parse_expected(text, folder)[1]
    assert message in problem


def test_a_changed_fasta_file_changes_the_molecule(folder):
    before = one("dna:oligo.fasta", folder)
    (folder / "oligo.fasta").write_text(">o\nTGCA\n")
    assert one("dna:oligo.fasta", folder) != before
    assert Expected.model_validate(json.loads(before.model_dump_json())) == before


def test_any_text_gives_molecules_or_messages(folder):
    rng = random.Random(0)
    pieces = [
        *"+-,;=/#: 0(",
        " - ",
        "2x ",
        "12.5",
        "9" * 400,
        "kDa",
        "protein:",
        "dna:",
        "ACC",
        "C6H6",
        "Met",
    ]
    pieces += ["G0F", "insulin.fasta", ".fa", "within 5 ppm", "all SS", "mono", "\u00b2", "\u0663", "\u00df"]
    for _ in range(3000):
        text = "".join(rng.choices(pieces, k=rng.randint(1, 6)))
        assert any(parse_expected(text, folder)) == bool(text.strip("; "))
