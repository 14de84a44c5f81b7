"""Every export of a batch of simulated samples, read back without the code that wrote it."""

import csv
import gzip
import html
import json
import re
import shutil
import socket
import time
import zipfile
from collections import defaultdict
from importlib.resources import files
from statistics import mean, stdev

import openpyxl
import pytest
import yaml
from mzqc.MZQCFile import JsonSerialisable
from pyteomics.mztab import MzTab

from adductspec import analyze, write_results
from adductspec.batch.alignment import rows as alignment
from adductspec.batch.summary import write_batch
from adductspec.errors import InputError
from adductspec.exports import run, vocabulary
from adductspec.exports.batch_tables import BatchTables
from adductspec.exports.run import EXPORT_FILES, write_exports
from adductspec.exports.workbook import Limits, write_workbook
from adductspec.folder.members import Member
from adductspec.io.results.tables import read_tsv, write_tsv
from adductspec.sheet.expected import Expected
from adductspec.simulate import Instrument, Simulation, Species
from adductspec.verdicts.judging import judge
from adductspec.verdicts.verdict import write_verdicts

TRYPTOPHAN_DA = 204.089878
POSITIVE = {"[M+H]+": 1, "[M+Na]+": 0.4, "[M+K]+": 0.2}
NEGATIVE = {"[M-H]-": 1, "[M+Cl]-": 0.3, "[2M-H]-": 0.2}
# Name: group, polarity, ions and height. Heights above 1e7 are in scientific notation in the tables.
SAMPLES = {
    "first": ("=1+1", 1, POSITIVE, 2e8),
    "1e5": ("=1+1", 1, POSITIVE, 3e8),
    "minus": ("<script>", -1, NEGATIVE, 1e6),
    "third": ("a b; rm x", 1, {"[M+H]+": 1, "[M+Na]+": 0.5}, 1e6),
    "empty": ("../x", -1, {}, 0),
}
GROUPS = ["=1+1", "=1+1", "<script>", "a b; rm x", "../x", "{x}"]
FAILURE = 'cut\x00 off\x1b at "line"\t2\n\uffff'


@pytest.fixture(autouse=True)
def no_network(monkeypatch):
    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("the network was used"))


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    root = tmp_path_factory.mktemp("exports")
    members = []
    for seed, (name, (group, polarity, ions, height)) in enumerate(SAMPLES.items()):
        species = (Species(ions, formula="C11H12N2O2", height=height, rt_s=600),) if ions else ()
        instrument = Instrument(polarity=polarity, noise=10, threshold=100, mz_range=(195, 420))
        file = root / "raw files" / name / "run.mzML"
        file.parent.mkdir(parents=True)
        Simulation(species, instrument, tuple(range(580, 620)), seed).write_mzml(file)
        result = analyze(file)
        write_results(result, root / "samples" / name)
        if name == "first":
            expected = Expected(name="@home", mono_mass_da=TRYPTOPHAN_DA, average_mass_da=204.225)
            write_verdicts(root / "samples" / name / "verdicts.tsv", judge([expected], result))
        members.append(Member(name, str(file), group=group))
    write_batch(root, [*members, Member("broken", str(root / "broken.mzML"), group="{x}", failure=FAILURE)])
    write_exports(root)
    return root


@pytest.fixture
def copy(exported, tmp_path):
    return shutil.copytree(exported, tmp_path / "copy")


def table(root, name):
    return list(read_tsv(root / name))


def edit(path, change):
    rows = list(read_tsv(path))
    for row in rows:
        change(row)
    write_tsv(path, list(rows[0]), rows)


def records(sheet):
    header, *rows = sheet.iter_rows(values_only=True)
    return [dict(zip(header, row, strict=True)) for row in rows]


def workbook(root):
    return openpyxl.load_workbook(root / run.WORKBOOK)


def mztab(root):
    with (root / run.MZTAB).open(encoding="utf-8") as handle:
        document = MzTab(handle, table_format="dict")
    return document, document.small_molecule_table["rows"], document.small_molecule_feature_table["rows"]


def mztab_lines(root):
    return [line.split("\t") for line in (root / run.MZTAB).read_text(encoding="utf-8").splitlines() if line]


def mzqc(root):
    return JsonSerialisable.from_json((root / run.MZQC).read_text(encoding="utf-8"))


def multiqc(root):
    lines = (root / run.MULTIQC).read_text(encoding="utf-8").splitlines()
    settings = yaml.safe_load("\n".join(line[1:] for line in lines if line.startswith("#")))
    header, *rows = (line.split("\t") for line in lines if not line.startswith("#"))
    return settings, [dict(zip(header, row, strict=True)) for row in rows]


def gnps(root, name):
    with (root / name).open(encoding="utf-8", newline="") as handle:
        return list(csv.DictReader(handle))


def test_workbook_holds_the_tables_with_numbers_as_numbers(exported):
    book = workbook(exported)
    assert book.sheetnames == ["samples", "verdicts", "matrix", "molecules", "ions", "composition", "notes"]
    assert [sheet.freeze_panes for sheet in book] == ["B2"] * 6 + ["A2"]
    assert [row["sample"] for row in records(book["samples"])] == [*SAMPLES, "broken"]
    (verdict,) = records(book["verdicts"])
    assert (verdict["sample"], verdict["expected"], verdict["verdict"]) == ("first", "@home", "confirmed")
    for cells, row in zip(records(book["matrix"]), table(exported, "batch/matrix.tsv"), strict=True):
        for column in ("neutral_mass", "intensity:1e5", "intensity:minus"):
            assert cells[column] == (float(row[column]) if row[column] else None)
    ions = [
        (name, ion["adduct"], float(ion["mz"]), int(ion["charge"]))
        for name in SAMPLES
        for ion in table(exported, f"samples/{name}/ions.tsv")
    ]
    assert len(ions) == 11
    assert [(row["sample"], row["adduct"], row["mz"], row["charge"]) for row in records(book["ions"])] == ions


def test_workbook_keeps_text_as_text(copy):
    edit(copy / "batch/samples.tsv", lambda row: row.update(reasons="#N/A", verdicts="well_x0041_"))
    write_exports(copy)
    sheet = workbook(copy)["samples"]
    assert [row["group"] for row in records(sheet)] == GROUPS
    assert records(sheet)[-1]["message"].replace("\ufffd", "").strip() == 'cut off at "line" 2'
    assert {cell.data_type for row in sheet.iter_rows() for cell in row} == {"s", "n"}
    with zipfile.ZipFile(copy / run.WORKBOOK) as archive:
        xml = "".join(archive.read(name).decode() for name in archive.namelist() if "worksheets/" in name)
    assert "<t>=1+1</t>" in xml and "<t>well_x005F_x0041_</t>" in xml
    assert not re.search("<f[ >/]", xml)


@pytest.mark.parametrize("n_rows", [5, 11, 12])  # 11 ions and a header just fill 12 rows
def test_workbook_spreads_a_table_that_no_sheet_holds(exported, tmp_path, n_rows):
    write_workbook(tmp_path / "small.xlsx", BatchTables(exported), Limits(rows=n_rows, columns=8))
    book = openpyxl.load_workbook(tmp_path / "small.xlsx")
    assert all(sheet.max_row <= n_rows and sheet.max_column <= 8 for sheet in book)
    sheets, joined = [sheet for sheet in book if sheet.title.startswith("ions")], defaultdict(list)
    for sheet in sheets:
        assert sheet["A1"].value == "sample" and sheet.max_row > 1
        for header, *values in sheet.iter_cols(min_col=2, values_only=True):
            joined[header] += values
    whole = workbook(exported)["ions"].iter_cols(min_col=2, values_only=True)
    assert joined == {header: values for header, *values in whole}
    notes = [row["note"] for sheet in book if sheet.title.startswith("notes") for row in records(sheet)]
    assert any(f"ions is spread over {len(sheets)} sheets" in note for note in notes)


def test_workbook_cuts_a_long_cell_and_says_so(copy):
    text = "\U0001f9ea" * 20_000  # two of Excel's characters each
    edit(copy / "batch/samples.tsv", lambda row: row.update(message=text * (row["sample"] == "broken")))
    write_exports(copy)
    book = workbook(copy)
    message = records(book["samples"])[-1]["message"]
    assert message.endswith("\U0001f9ea [cut]") and 32_760 < len(message.encode("utf-16-le")) / 2 <= 32_767
    assert "In samples, cells that end with [cut] (1 in all)" in records(book["notes"])[-1]["note"]


def test_mztab_links_each_molecule_to_its_ions(exported):
    document, molecules, features = mztab(exported)
    assert (document.version, document.variant) == ("2.0.0-M", "M")
    assert [document.metadata[f"assay[{n}]"] for n in (1, 3, 5)] == ["first", "minus", "empty"]
    by_id = {feature["SMF_ID"]: feature for feature in features}
    assert [molecule["opt_global_polarity"] for molecule in molecules] == ["positive", "negative"]
    for molecule, adducts in zip(molecules, (POSITIVE, NEGATIVE), strict=True):
        own = [by_id.pop(int(number)) for number in molecule["SMF_ID_REFS"].split("|")]
        assert molecule["opt_global_neutral_mass"] == pytest.approx(TRYPTOPHAN_DA, abs=1e-3)
        assert [feature["adduct_ion"] for feature in own] == list(adducts)
        assert all(feature["charge"] == 1 for feature in own)
        assert all(feature["retention_time_in_seconds"] == pytest.approx(600, abs=1) for feature in own)
        for assay in (f"abundance_assay[{n}]" for n in range(1, 6)):
            assert sum(feature[assay] or 0 for feature in own) == pytest.approx(
                molecule[assay] or 0, rel=1e-5
            )
    assert not by_id
    assert features[0]["exp_mass_to_charge"] == pytest.approx(205.09715, abs=1e-3)
    pair = [molecules[0][f"abundance_assay[{n}]"] for n in (1, 2)]
    assert molecules[0]["abundance_study_variable[1]"] == pytest.approx(mean(pair))
    variation = molecules[0]["abundance_variation_study_variable[1]"]
    assert variation == pytest.approx(stdev(pair) / mean(pair), rel=1e-3)


def test_mztab_has_the_mandatory_fields_in_order(exported):
    lines = mztab_lines(exported)
    assert list(dict.fromkeys(line[0] for line in lines)) == ["MTD", "COM", "SMH", "SML", "SFH", "SMF"]
    assert all(cell and cell.isprintable() for line in lines for cell in line)
    metadata = {key: value for _, key, value in (line for line in lines if line[0] == "MTD")}
    mandatory = """mzTab-version mzTab-ID software[1] quantification_method ms_run[1]-location
        ms_run[1]-scan_polarity[1] assay[1] assay[1]-ms_run_ref study_variable[1] study_variable[1]-assay_refs
        study_variable[1]-description cv[1]-label cv[1]-full_name cv[1]-version cv[1]-uri database[1]
        database[1]-prefix database[1]-version database[1]-uri small_molecule-quantification_unit
        small_molecule_feature-quantification_unit id_confidence_measure[1]"""
    assert [key for key in metadata if key in mandatory.split()] == mandatory.split()
    polarities = [metadata[f"ms_run[{n}]-scan_polarity[1]"].split(", ")[2] for n in range(1, 5)]
    assert polarities == ["positive scan", "positive scan", "negative scan", "positive scan"]
    assert any(line[0] == "COM" and line[1].startswith("ms_run[5] has no signal") for line in lines)
    assert metadata["ms_run[1]-location"].endswith("/raw%20files/first/run.mzML")
    assert [metadata[f"study_variable[{n}]"] for n in range(1, 5)] == ["'=1+1", *GROUPS[2:5]]
    assert metadata["study_variable[1]-assay_refs"] == "assay[1]|assay[2]"
    columns = {
        ("SMH", "SML"): """SML_ID SMF_ID_REFS database_identifier chemical_formula smiles inchi chemical_name
            uri theoretical_neutral_mass adduct_ions reliability best_id_confidence_measure
            best_id_confidence_value abundance_assay[1]""",
        ("SFH", "SMF"): """SMF_ID SME_ID_REFS SME_ID_REF_ambiguity_code adduct_ion isotopomer
            exp_mass_to_charge charge retention_time_in_seconds retention_time_in_seconds_start
            retention_time_in_seconds_end abundance_assay[1]""",
    }
    for prefixes, names in columns.items():
        header, *rows = (line[1:] for line in lines if line[0] in prefixes)
        assert header[: len(names.split())] == names.split()
        cells = [cell for row in rows for name, cell in zip(header, row, strict=True) if "abundance" in name]
        assert all(re.fullmatch(r"null|\d+(\.\d+)?", cell) for cell in cells)
    assert "e+" in table(exported, "batch/matrix.tsv")[0]["intensity:first"]


def test_mztab_claims_no_confidence_in_an_identity(exported):
    header, *rows = (line for line in mztab_lines(exported) if line[0] in ("SMH", "SML"))
    columns = dict(zip(header, zip(*rows, strict=True), strict=True))
    assert {*columns["best_id_confidence_measure"], *columns["best_id_confidence_value"]} == {"null"}
    matrix = table(exported, "batch/matrix.tsv")
    assert list(columns["opt_global_confidence"]) == [row["confidence"] for row in matrix]


def test_mztab_gives_both_polarities_of_a_switching_run(copy):
    path = copy / "samples/first/summary.json"
    path.write_text(path.read_text().replace('"value": "positive"', '"value": "positive and negative"'))
    write_exports(copy)
    stated = [line[2] for line in mztab_lines(copy) if line[1].startswith("ms_run[1]-scan_polarity")]
    assert stated == ["[MS, MS:1000130, positive scan, ]", "[MS, MS:1000129, negative scan, ]"]


def test_mztab_keeps_blanks_out_of_a_group(copy):
    roles = {"1e5": "blank", "third": "qc"}
    edit(
        copy / "batch/samples.tsv", lambda row: row.update(group="", role=roles.get(row["sample"], "sample"))
    )
    write_exports(copy)
    metadata = mztab(copy)[0].metadata
    assert [metadata[f"study_variable[{n}]"] for n in (1, 2, 3)] == ["undefined", "blank", "qc"]
    assert metadata["study_variable[1]-assay_refs"] == "assay[1]|assay[3]|assay[5]"


def test_ions_of_a_sample_that_read_another_mass_join_by_mz(copy):
    def misread(ion):
        ion.update({"adduct": "[M+NH4]+"} if ion["adduct"] == "[M+H]+" else {"mz": "300.0"})

    edit(copy / "samples/third/ions.tsv", misread)
    edit(
        copy / "batch/members.tsv",
        lambda row: row.update(flags=alignment.REREAD * (row["sample"] == "third")),
    )
    write_exports(copy)
    features = [feature for feature in mztab(copy)[2] if feature["abundance_assay[4]"]]
    seen = [(feature["adduct_ion"], round(feature["exp_mass_to_charge"])) for feature in features]
    assert seen == [("[M+H]+", 205), (None, 300)]
    assert not any("NH4" in edge["Annotation"] for edge in gnps(copy, run.GNPS_EDGES))


def test_a_missed_isotope_does_not_give_a_feature_its_mz(copy):
    edit(copy / "samples/1e5/ions.tsv", lambda ion: ion.update(mz=float(ion["mz"]) + 1.003))
    edit(
        copy / "batch/members.tsv", lambda row: row.update(flags=alignment.ISOTOPE * (row["sample"] == "1e5"))
    )
    write_exports(copy)
    first = mztab(copy)[2][0]
    assert first["abundance_assay[2]"] > first["abundance_assay[1]"]
    assert first["exp_mass_to_charge"] == pytest.approx(205.09715, abs=1e-3)


def test_mzqc_counts_spectra_and_ions(exported):
    document = mzqc(exported)
    assert document.version == "1.0.0" and "broken" in document.description
    assert [each.metadata.label for each in document.runQualities] == list(SAMPLES)
    assert len({each.metadata.inputFiles[0].name for each in document.runQualities}) == len(SAMPLES)
    metrics = [{m.accession: m.value for m in each.qualityMetrics} for each in document.runQualities]
    charges = {"MS:1000041": [1], "UO:0000191": [1.0]}
    assert metrics[0] == metrics[2] == {"MS:4000059": 40, "MS:4000102": 3, "MS:4000207": charges}
    assert metrics[4] == {"MS:4000059": 40, "MS:4000102": 0}


def test_terms_are_those_of_the_psi_ms_vocabulary():
    obo = gzip.decompress(
        (files("psims") / "controlled_vocabulary/vendor/psi-ms.obo.gz").read_bytes()
    ).decode()
    stanzas = (stanza for stanza in obo.split("[Term]\n") if "is_obsolete: true" not in stanza)
    known = {found.groups() for stanza in stanzas if (found := re.match("id: (.*)\nname: (.*)", stanza))}
    terms = [each for each in vars(vocabulary).values() if isinstance(each, vocabulary.Term)]
    for named in (vocabulary.POLARITIES, vocabulary.FILE_FORMATS, vocabulary.ID_FORMATS):
        terms += named.values()
    assert set(terms) - known == {vocabulary.ARBITRARY_UNIT}  # PRIDE's


def test_multiqc_table_lists_every_sample_without_markup(exported):
    settings, rows = multiqc(exported)
    assert settings["plot_type"] == "table" and ["Sample", *settings["headers"]] == list(rows[0])
    assert [(row["Sample"], row["status"]) for row in rows[-2:]] == [
        ("empty", "finished"),
        ("broken", "failed"),
    ]
    assert [html.unescape(row["group"]).lstrip("'") for row in rows] == GROUPS
    assert not any(cell.startswith("=") or "<" in cell for row in rows for cell in row.values())
    assert [row["n_molecules"] for row in rows] == ["1", "1", "1", "1", "0", ""]


def test_gnps_edges_join_the_features_that_they_name(exported):
    features = {row["row ID"]: row for row in gnps(exported, run.GNPS_FEATURES)}
    edges = gnps(exported, run.GNPS_EDGES)
    assert list(edges[0]) == ["ID1", "ID2", "EdgeType", "Score", "Annotation"]
    pairs = []
    for edge in edges:
        first, second = features[edge["ID1"]], features[edge["ID2"]]
        *adducts, difference = edge["Annotation"].split()
        assert adducts == [first["best ion"], second["best ion"]] and 0 < float(edge["Score"]) <= 1
        distance = abs(float(first["row m/z"]) - float(second["row m/z"]))
        assert float(difference.removeprefix("dm/z=")) == pytest.approx(distance, abs=1e-4)
        pairs.append(frozenset(adducts))
    partners = [row for name in SAMPLES for row in table(exported, f"samples/{name}/partners.tsv")]
    assert set(pairs) == {frozenset((row["adduct"], row["partner_adduct"])) for row in partners}
    assert len(pairs) == len(set(pairs))
    for feature in mztab(exported)[2]:
        row = features.pop(str(feature["SMF_ID"]))
        assert float(row["row retention time"]) == pytest.approx(10, abs=0.02)
        assert float(row["minus/run.mzML Peak area"]) == (feature["abundance_assay[3]"] or 0)
    assert not features


@pytest.mark.parametrize("n_finished", [0, 1])
def test_a_batch_without_molecules_gives_readable_files(copy, n_finished):
    members = [Member("broken", "broken.mzML", failure="cut off"), Member("empty", "empty.mzML")]
    write_batch(copy, members[: 1 + n_finished])
    write_exports(copy)
    book = workbook(copy)
    assert [sheet.max_row for sheet in book] == [2 + n_finished, 1, 1, 1, 1, 1, 2]
    assert mztab(copy)[1:] == ([], [])
    assert gnps(copy, run.GNPS_EDGES) == gnps(copy, run.GNPS_FEATURES) == []
    assert len(multiqc(copy)[1]) == 1 + n_finished
    assert len(json.loads((copy / run.MZQC).read_text())["mzQC"]["runQualities"]) == n_finished
    for name in (run.MZTAB, run.MZQC):
        assert ("No sample finished" in (copy / name).read_text()) == (n_finished == 0)


def test_a_later_export_gives_the_same_bytes(exported, copy, monkeypatch):
    shutil.rmtree(copy / "exports")
    # zipfile stamps members through localtime. Any recent time becomes 2033, and a fixed old one stays.
    localtime = time.localtime
    monkeypatch.setattr(time, "localtime", lambda s=None: localtime(s if s and s < 1e9 else 2e9))
    write_exports(copy)
    assert sorted((copy / "exports").iterdir()) == sorted(copy / name for name in EXPORT_FILES)
    for name in EXPORT_FILES:
        assert (copy / name).read_bytes() == (exported / name).read_bytes(), name


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("samples/first/verdicts.tsv", "expected\tverdict\ncut", "row 2 has 1 cells"),
        ("samples/first/molecules.tsv", "molecule_id\n", "names M1 of first"),
        ("batch/members.tsv", "", "it is empty"),
        ("batch/matrix.tsv", None, "it is missing"),
    ],
)
def test_a_damaged_table_is_named_and_leaves_no_partial_file(exported, copy, name, content, cause):
    (copy / name).unlink()
    if content is not None:
        (copy / name).write_text(content)
    with pytest.raises(InputError, match=cause):
        write_exports(copy)
    assert len(list((copy / "exports").iterdir())) == len(EXPORT_FILES)
    assert (copy / run.WORKBOOK).read_bytes() == (exported / run.WORKBOOK).read_bytes()
