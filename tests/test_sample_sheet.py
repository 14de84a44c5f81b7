from pathlib import Path

import pytest

from adductspec.batch.samples import Sample, name_problems, samples_from_paths
from adductspec.batch.sheet import read_sheet, write_sheet
from adductspec.errors import InputError, SettingsError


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
