import datetime
from pathlib import Path

import openpyxl
import pytest

from adductspec.config import Settings
from adductspec.errors import InputError, SettingsError
from adductspec.io.config_file import load_config
from adductspec.sheet.samples import Sample, name_problems, samples_from_paths
from adductspec.sheet.table import read_sheet, write_sheet


def sheet(folder, text):
    path = folder / "sheet.csv"
    path.write_text(text, "utf-8-sig")
    return path


def test_paths_are_relative_to_the_sheet(tmp_path):
    path = sheet(tmp_path, "Sample;File;Polarity;molarity\r\n007;raw/a b.mzML;NEG;1\r\nb;../b.txt;;\r\n")
    assert read_sheet(path) == [
        Sample("007", tmp_path / "raw" / "a b.mzML", "negative"),
        Sample("b", tmp_path.parent / "b.txt"),
    ]


def test_a_written_sheet_reads_back(tmp_path):
    samples = [Sample("a, b", tmp_path / 'x";{y}.mzML', "positive"), Sample("c", tmp_path / "c.txt")]
    write_sheet(tmp_path / "s.tsv", samples)
    assert read_sheet(tmp_path / "s.tsv") == samples


def test_all_mistakes_are_listed_by_line(tmp_path):
    path = sheet(tmp_path, "sample,file,polarity\na,1.txt,up\nb,,pos\nA,3.txt,pos\n../x,4.txt,pos\n")
    with pytest.raises(SettingsError) as caught:
        read_sheet(path)
    _, *lines = str(caught.value).splitlines()
    expected = ["line 2: polarity", "line 3: the file", "line 4: 'A' names both", "line 5: '../x'"]
    assert all(start in line for start, line in zip(expected, lines, strict=True))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sample,file,polarty\na,b,pos\n", "Did you mean 'polarity'"),
        ("name,file\na,b\n", "no column 'sample'"),
        ("sample,file,file\na,b,c\n", "twice"),
        ("sample,file,gruop\na,b,c\n", "Did you mean 'group'"),
        ("sample,file,Expected mass\na,b,1\n", "Did you mean 'expected'"),
        ("sample,file,min_snr\na,b,1\n", "Did you mean 'peaks.min_snr'"),
        ("sample,file,charge.foo\na,b,1\n", "unknown setting 'charge.foo'"),
        ("sample,file\n", "no samples"),
    ],
)
def test_a_wrong_header_is_explained(tmp_path, text, message):
    with pytest.raises(SettingsError, match=message):
        read_sheet(sheet(tmp_path, text))


@pytest.mark.parametrize(
    "name", ["<script>", "=1+1", "a b; rm x", "../x", "{x}", "a{x}", "a/b", "-a", "a.", "a\n", "", "a" * 201]
)
def test_unsafe_names_are_refused_by_name(name):
    assert repr(name) in name_problems([Sample(name, Path("f"))])[0]


@pytest.mark.parametrize("name", ["QC 01 (rep. 2)", "Müller_5%", "試料-1", "a+Na", "7"])
def test_everyday_names_are_accepted(name):
    assert not name_problems([Sample(name, Path("f"))])


def test_a_folder_gives_its_spectrum_files_once_each(tmp_path):
    for name in ("b.mzML.gz", "a.mzXML", "._a.mzXML", "notes.docx"):
        (tmp_path / name).touch()
    assert [sample.name for sample in samples_from_paths([tmp_path, tmp_path / "a.mzXML"])] == ["a", "b"]


def test_a_folder_without_spectra_is_refused(tmp_path):
    with pytest.raises(InputError, match="no spectrum files"):
        samples_from_paths([tmp_path])


def workbook(folder, *rows):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the day"])
    page = book.create_sheet("Samples")
    for row in rows:
        page.append(row)
    book.save(folder / "sheet.xlsx")
    return folder / "sheet.xlsx"


def test_a_setting_applies_to_its_sample_alone_and_is_read_as_by_set(tmp_path):
    values = {"charge.charge_range": "[2, 9]", "adducts.extra": "[M+Li]+,[M+Cs]+", "peaks.min_snr": "1e-5"}
    header = "\t".join(["sample", "file", "polarity", "conc. (mg/ml)", *values])
    first, second = read_sheet(
        sheet(tmp_path, f"{header}\na\ta\tneg\t1\t" + "\t".join(values.values()) + "\nb\tb")
    )
    shared = load_config(None, ["charge.mode=resolved", "peaks.min_snr=4"])
    own = [f"{key}={value}" for key, value in values.items()]
    assert first.settings(shared) == load_config(
        None, ["charge.mode=resolved", "peaks.polarity=negative", *own]
    )
    assert second.settings(shared) == shared


@pytest.mark.parametrize(
    "group", ["<script>", "=1+1", "a b; rm x", "../x", "{x}", "'=1+1", "'a", "#1", '"a", b', "-80", "007"]
)
def test_a_round_trip_keeps_everything_and_text_stays_text(tmp_path, group):
    (tmp_path / "p.fasta").write_text(">p\nMPEPCIDECK\n")
    typed = f"'{group}" if group.startswith("'=") else group
    settings = {
        "adducts.pin": '[{mz: 205.1, adduct: "[M+H]+"}]',
        "adducts.forbid": "[]",
        "charge.mode": "resolved",
        "charge.tolerance_ppm": "null",
        "peaks.min_snr": 0.00001,
    }
    path = workbook(
        tmp_path,
        ["sample", "file", "role", "group", "expected", *settings],
        [
            "a",
            "a.mzML",
            "QC",
            typed,
            f"{group.replace(';', '')} = p.fasta, 1 SS - Met; 204.09",
            *settings.values(),
        ],
        ["b", "b.mzML", "blank"],
    )
    samples = read_sheet(path)
    assert [(each.role, each.group, len(each.expected)) for each in samples] == [
        ("qc", group, 2),
        ("blank", "", 0),
    ]
    assert samples[0].settings(Settings()).adducts.pin[0].mz == 205.1
    write_sheet(tmp_path / "elsewhere" / "s.tsv", samples)
    (tmp_path / "p.fasta").unlink()
    assert read_sheet(tmp_path / "elsewhere" / "s.tsv") == samples
    assert "\t=" not in (tmp_path / "elsewhere" / "s.tsv").read_text()


def test_a_workbook_lists_all_mistakes_by_row(tmp_path):
    path = workbook(
        tmp_path,
        ["Monday's run"],
        ["sample", "file", "role", "expected", "charge.mode", "polarity", "peaks.polarity"],
        ["=1+1", "a.mzML"],
        [],
        ["b", "b.mzML", "control", "glucose; x.fasta", "fast", "pos", "negative"],
    )
    with pytest.raises(SettingsError) as caught:
        read_sheet(path)
    _, *lines = str(caught.value).splitlines()
    starts = ["charge.mode cannot", "expected 'glucose'", "expected 'x.fasta'", "polarity and", "role cannot"]
    starts = ["row 3: '=1+1' cannot name", *(f"row 5: {start}" for start in starts)]
    assert all(line.strip().startswith(start) for start, line in zip(starts, lines, strict=True))


def test_a_workbook_gives_numbers_dates_and_merged_cells_as_they_look(tmp_path):
    rows = [[7, "raw\\a.mzML", "day 1", 0.1 + 204.2], [datetime.datetime(2024, 3, 1), "b.mzML"]]
    path = workbook(tmp_path, ["sample", "file", "group", "expected"], *rows)
    book = openpyxl.load_workbook(path)
    book["Samples"].merge_cells("C2:C3")
    book.save(path)
    first, second = read_sheet(path)
    assert (first.name, first.file, first.expected[0].name) == ("7", tmp_path / "raw" / "a.mzML", "204.3")
    assert (second.name, second.group) == ("2024-03-01", "day 1")


def test_a_workbook_that_is_ambiguous_or_cut_off_is_refused(tmp_path):
    path = workbook(tmp_path, ["sample", "file"], ["a", "a.mzML"])
    book = openpyxl.load_workbook(path)
    book.copy_worksheet(book["Samples"])
    book.save(path)
    with pytest.raises(SettingsError, match="each list samples"):
        read_sheet(path)
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(InputError, match="damaged"):
        read_sheet(path)


def test_sdrf_gives_a_sample_for_each_file(tmp_path):
    (tmp_path / "a.mzML").touch()
    rows = [
        "source name|characteristics[sample type]|Comment [data file]|comment[scan polarity]|"
        "comment[expected]|factor value[dose]",
        "s1|not available|a.raw|NT=negative scan;AC=MS:1000129|204.09|low",
        "s2|not available|a.raw|NT=negative scan;AC=MS:1000129|204.09|high",
        "water|solvent blank|b.raw|positive scan|not applicable|not applicable",
        "pool|pooled QC|c.mzML|polarity switching||low",
    ]
    samples = read_sheet(sheet(tmp_path, "\n".join(rows).replace("|", "\t")))
    assert [(s.name, s.file.name, s.role, s.group, s.polarity, len(s.expected)) for s in samples] == [
        ("a", "a.mzML", "sample", "low, high", "negative", 1),
        ("b", "b.raw", "blank", "water", "positive", 0),
        ("c", "c.mzML", "qc", "low", None, 0),
    ]


def test_a_setting_takes_a_decimal_comma_but_no_spreadsheet_error(tmp_path):
    (sample,) = read_sheet(sheet(tmp_path, "sample;file;peaks.min_snr\na;a;2,5\n"))
    assert sample.overrides == (("peaks.min_snr", 2.5),)
    with pytest.raises(SettingsError, match="cannot be '#N/A'"):
        read_sheet(sheet(tmp_path, "sample;file;peaks.min_snr\na;a;#N/A\n"))
