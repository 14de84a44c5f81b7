import json
import shlex
import sys

import pytest

from adductspec.cli import main
from adductspec.runtime.process import THREAD_VARIABLES

APOMYOGLOBIN = "C769H1212N210O218S2"
MAGNESIUM = (
    "clusters --metal Mg --counter-ion Cl --polarity negative --ligand C3H5O2,C4H7O2,C5H9O2,C6H11O2,C7H13O2"
)


@pytest.fixture
def run(monkeypatch, capsys):
    def run(line):
        for name in THREAD_VARIABLES:  # so that what the command sets is undone
            monkeypatch.setenv(name, "1")
        monkeypatch.setattr(sys, "argv", ["adductspec", "calc", *shlex.split(line)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def calc(run):
    def calc(line):
        status, out, err = run(f"{line} --json")
        assert (status, err) == (0, "")
        return json.loads(out)

    return calc


def column(answer, key):
    return [row[key] for row in answer["rows"]]


def by_adduct(answer, key):
    return {row["adduct"]: row[key] for row in answer["rows"]}


def test_doxorubicin_gives_its_published_ions(calc):
    answer = calc("mz C27H29NO11")
    mz = by_adduct(answer, "mz")
    assert answer["monoisotopic_mass_da"] == pytest.approx(543.1741, abs=5e-5)
    published = {"[M-H]-": 542.1668, "[M+Cl]-": 578.1435, "[M-H+KCl]-": 616.0993, "[M-H+2KCl]-": 690.0319}
    assert {name: mz[name] for name in published} == pytest.approx(published, abs=1e-4)
    assert mz["[M+Na]+"] - mz["[M+H]+"] == pytest.approx(21.9819, abs=1e-4)
    assert "[M+H-H2O]+" in mz
    assert "[M+H-SO3]+" not in mz  # it has no sulfur to lose


def test_an_average_mz_counts_the_isotopes_of_the_adduct_too(calc):
    (row,) = calc("mz C27H29NO11 -a M+Br")["rows"]
    assert row["average_mz"] == pytest.approx(543.520 + 79.904, abs=2e-3)


def test_a_large_molecule_gives_its_charge_series(calc):
    assert by_adduct(calc(f"mz {APOMYOGLOBIN}"), "average_mz")["[M+10H]10+"] == pytest.approx(
        1696.14, abs=0.01
    )
    (row,) = calc("mz '16951.3 average' -z 10")["rows"]
    assert (row["mz"], row["average_mz"]) == (None, pytest.approx(1696.137, abs=1e-3))


@pytest.mark.parametrize(
    ("text", "formula"),
    [
        ("protein:GG", "C4H8N2O3"),
        ("protein:CYIQNCPLG + acetyl, 1 disulfide", "C45H67N11O14S2"),
        ("dna:TT", "C20H27N4O12P"),
        ("rna:UU", "C18H23N4O14P"),
        ("sugar = formula:C6H12O6 + acetyl", "C8H14O7"),
        ("C6H12O6 + H2O + CH2", None),
    ],
)
def test_molecules_are_written_as_in_a_sample_sheet(calc, text, formula):
    assert calc(f"mz '{text}' -z 1")["formula"] == formula


def test_mass_undoes_mz_for_every_default_adduct(calc):
    masses = by_adduct(calc("mass 542.1677 --polarity negative"), "neutral_mass_da")
    assert masses["[M-H]-"] == pytest.approx(543.1750, abs=1e-4)
    assert len(masses) > 30
    for adduct, mass_da in masses.items():
        assert column(calc(f"mz {mass_da} -a {adduct}"), "mz") == [pytest.approx(542.1677, abs=1e-9)]


def test_neighbours_of_a_series_give_the_published_charges_and_masses(calc):
    answer = calc("charge 1049.8 991.5")
    assert answer["unrounded_charge"] == pytest.approx(16.99, abs=0.005)
    assert column(answer, "charge") == [17, 18]
    assert column(answer, "neutral_mass_da") == pytest.approx([17829.5, 17828.9], abs=0.05)
    # The source takes the proton as 1.
    rounded = [row["neutral_mass_da"] + row["charge"] * 0.007276 for row in answer["rows"]]
    assert rounded == pytest.approx([17829.6, 17829.0], abs=1e-3)


def test_the_mass_is_averaged_over_all_charges(calc):
    answer = calc("charge 991.5 1115.5 1049.8")
    assert dict(zip(column(answer, "mz"), column(answer, "charge"), strict=True))[1115.5] == 16
    assert answer["neutral_mass_da"] == pytest.approx(sum(column(answer, "neutral_mass_da")) / 3)


@pytest.mark.parametrize(
    ("adducts", "options", "charges"),
    [("M-7H,M-8H", "--polarity negative", [-7, -8]), ("M+3Na,M+4Na,M+5Na", "--carrier Na", [3, 4, 5])],
)
def test_other_carriers_give_back_the_mass(calc, adducts, options, charges):
    peaks = " ".join(map(str, column(calc(f"mz 6000 -a {adducts}"), "mz")))
    answer = calc(f"charge {peaks} {options}")
    assert (column(answer, "charge"), answer["neutral_mass_da"]) == (charges, pytest.approx(6000))


def test_isotope_spacing_gives_the_charge_and_admits_too_few_digits(calc):
    answer = calc("charge 1696.01 1696.11")
    assert (answer["method"], answer["charge"]) == ("isotope spacing", 10)
    assert "9 to 11" in answer["notes"][0]
    assert not any("digits" in note for note in calc("charge 1696.0100 1696.1100")["notes"])


def test_a_charge_between_two_whole_numbers_is_doubted(calc):
    assert "in doubt" in calc("charge 1049.8 992.9")["notes"][0]


def tallest(answer, count):
    return [row["mz"] for row in sorted(answer["rows"], key=lambda row: -row["percent"])[:count]]


def test_the_published_isotope_patterns(calc):
    bromide = calc("isotopes (NaBr)10 -a M+Na")
    mz = [1042.0703, 1044.0682, 1046.0662, 1048.0642, 1050.0621, 1052.0601]
    mz += [1054.0580, 1056.0560, 1058.0539, 1060.0519, 1062.0498]
    percent = [0.46, 4.43, 19.40, 50.32, 85.67, 100, 81.06, 45.06, 16.44, 3.55, 0.35]
    assert column(bromide, "mz") == pytest.approx(mz, abs=1e-4)
    assert column(bromide, "percent") == pytest.approx(percent, abs=0.01)
    assert tallest(calc("isotopes (AgCl)10 -a M+Ag"), 2) == pytest.approx([1541.63, 1539.64], abs=0.006)
    assert tallest(calc("isotopes (C6H10O5)40 -a M+H"), 1) == pytest.approx([6486.13], abs=0.006)
    protein = calc(f"isotopes {APOMYOGLOBIN} -a M+10H")
    assert sorted(tallest(protein, 2)) == pytest.approx([1696.01, 1696.11], abs=0.006)


def test_a_modelled_pattern_starts_at_the_given_mass(calc):
    answer = calc("isotopes 2000 --model peptide")
    assert (answer["rows"][0]["isotope"], answer["rows"][0]["mass_da"]) == (0, pytest.approx(2000))
    assert "typical peptide" in answer["notes"][0]


def test_the_published_candidates_appear_only_without_filters(calc):
    line = "formula 542.1677 -a M-H --mda 2 --elements CHNO --limit 0"
    published = {"C27H28NO11", "C28H24N5O7", "C25H16N15O", "C29H20N9O3", "C13H20N17O8", "C10H12N27O2"}
    published |= {"C12H24N13O12", "C15H32N3O18", "C9H16N23O6", "C11H28N9O16", "C40H20N3"}
    carbonless, overfull = "H28N15O19", "C2H40NO29"
    unfiltered = column(calc(f"{line} --no-filters --electrons even"), "ion_formula")
    assert set(unfiltered) >= published | {carbonless, overfull}
    assert not {carbonless, overfull} & set(column(calc(line), "ion_formula"))


@pytest.mark.parametrize("options", ["", "--mda 2 --elements CHNO --no-filters --electrons even"])
def test_doxorubicin_ranks_first_with_its_isotopes(calc, options):
    heights = ",".join(map(str, column(calc("isotopes C27H29NO11 -a M-H"), "percent")[:4]))
    best = calc(f"formula 542.1677 -a M-H --isotopes {heights} {options}")["rows"][0]
    assert (best["formula"], best["ion_formula"], best["ion_rdbe"]) == ("C27H29NO11", "C27H28NO11", 14.5)
    assert best["error_mda"] == pytest.approx(0.9, abs=0.05)


def test_isotope_heights_change_the_order(calc):
    line = "formula 214.0431 --elements CHNOSCl --ppm 20"
    assert "Cl" in calc(f"{line} --isotopes 100,10,37,4")["rows"][0]["formula"]
    assert "Cl" not in calc(f"{line} --isotopes 100,12,1,0")["rows"][0]["formula"]


@pytest.mark.parametrize(
    ("line", "formula"),
    [
        ("194.0804", "C8H10N4O2"),
        ("411.1500 -a 2M+Na", "C8H10N4O2"),
        ("98.0475 -a M+2H", "C8H10N4O2"),
        ("104.1070 -a [M]+", "C5H14NO"),
        ("27.9949 --no-filters", "CO"),
        ("28.0313", "C2H4"),
        ("28.0061 --no-filters", "N2"),
    ],
)
def test_known_masses_give_their_formulas(calc, line, formula):
    assert calc(f"formula {line}")["rows"][0]["formula"] == formula


def test_a_search_that_is_cut_short_says_so(calc):
    answer = calc("formula 2542.1677 --elements CHNOPSFClBrISi --limit 2")
    assert (answer["is_cut_short"], len(answer["rows"])) == (True, 2)
    assert "cut short" in answer["notes"][0]
    assert not calc("formula 194.0804")["is_cut_short"]


def test_group_one_by_all_three_models(calc):
    answer = calc(f"{MAGNESIUM} --response 0.17,0.31,0.54,0.81,1 --group Mg2Cl2L3")
    assert [round(mz) for mz in column(answer, "mz")] == list(range(337, 506, 14))
    assert column(answer, "equal") == [1, 1, 2, 3, 4, 4, 5, 4, 4, 3, 2, 1, 1]
    assert column(answer, "statistical") == [1, 3, 6, 10, 15, 18, 19, 18, 15, 10, 6, 3, 1]
    response = [0.12, 0.66, 2.35, 6.63, 15.8, 31.0, 52.5, 77.1, 96.8, 100, 87.8, 59.5, 24.5]
    assert column(answer, "response_percent") == pytest.approx(response, abs=0.05)


def test_the_five_magnesium_groups(calc):
    rows = calc(MAGNESIUM)["rows"]
    published = {
        "Mg2Cl2L3-": (336.995, 505.183),
        "Mg2ClL4-": (375.055, 599.306),
        "Mg2L5-": (413.115, 693.428),
        "Mg3Cl2L5-": (507.038, 787.351),
        "Mg3L7-": (583.158, 975.597),
    }
    for group, ends_mz in published.items():
        mz = [row["mz"] for row in rows if row["group"] == group]
        assert (mz[0], mz[-1]) == pytest.approx(ends_mz, abs=1e-3)


def test_clusters_with_isotopes(calc):
    answer = calc("clusters --metal Na --counter-ion Br --max-metals 11 --group Na11Br10+ --isotopes")
    assert column(answer, "statistical_percent")[3:6] == pytest.approx([50.32, 85.67, 100], abs=0.01)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("mz C27H29NO11", ["[M-H]-", "-1", "542.1668", "542.513"]),
        ("mass 542.1677 --polarity negative", ["[M-H]-", "-1", "543.1750"]),
        ("charge 1049.8 991.5", ["991.5000", "+18", "[M+18H]18+", "17828.8690"]),
        ("isotopes (NaBr)10 -a M+Na", ["+10", "1052.0601", "100.00", "0.24586"]),
        ("formula 194.0804", ["1", "C8H10N4O2", "194.0804", "+0.13", "+0.02", "6"]),
        ("clusters --metal Na --counter-ion HCOO", ["Na3(HCOO)2+", "158.9641", "1", "1"]),
    ],
)
def test_each_prints_a_table(run, line, words):
    status, out, _ = run(line)
    assert status == 0
    assert words in [text.split() for text in out.splitlines()]


@pytest.mark.parametrize("name", ["mz", "mass", "charge", "isotopes", "formula", "clusters"])
def test_the_examples_in_the_help_run(run, name):
    text = run(f"{name} --help")[1].replace("\\\n", " ")
    examples = [line.split(None, 2)[2] for line in text.splitlines() if line.startswith("  adductspec calc")]
    assert len(examples) >= 2
    assert [run(example)[0] for example in examples] == [0] * len(examples)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("mz caffeine", "a formula"),
        ("mz PEPTIDE", "protein:"),
        ("mz 0", "above 0"),
        ("mz 'CH4; C2H6'", "2 molecules"),
        ("mz CH4 -a M+H-H2O", "loses more"),
        ("mz CH4 -a M+H --polarity negative", "not negative"),
        ("mz 5000 -z 9-3", "rising range"),
        ("mass nan", "above 0"),
        ("mass 10 -a M+Na", "adds more"),
        ("mass 100 -a M+Xx", "Xx"),
        ("charge 500", "two or more"),
        ("charge 500 500", "different"),
        ("charge 500,1 500,6", "point"),
        ("charge 578.14 580.14", "too far apart"),
        ("charge 578.14 580.14 --from isotopes", "charge of 0.50"),
        ("charge 500.0 500.1 500.3", "evenly"),
        ("charge 1115.5 991.5 939.4", "skipping none"),
        ("charge 100 900", "charge of 0.12"),
        ("charge 900 1000 --carrier Cl", "--polarity"),
        ("isotopes 5000", "--model"),
        ("isotopes CH4 --model peptide", "of its own"),
        ("isotopes CH4 --min-percent 0", "--min-percent"),
        ("isotopes C9000000", "up to"),
        ("formula 9000", "5000"),
        ("formula 200 --elements CHNa", "Choose from"),
        ("formula 200 --ppm 3 --mda 1", "two tolerances"),
        ("formula 200 --mda 900", "within"),
        ("formula 200 --isotopes 100", "2 to 5"),
        ("clusters --metal Mg", "counter-ion"),
        (f"{MAGNESIUM} --response 1,2", "each of the 5"),
        (f"{MAGNESIUM} --group Mg2Cl2L4", "charge of -1"),
    ],
)
def test_what_cannot_be_answered_is_refused(run, line, message):
    status, out, err = run(line)
    assert (status, out) == (2, "")
    assert message in err
