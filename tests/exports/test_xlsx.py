import tempfile
import time
import zipfile

import openpyxl
import pytest
from lxml import etree
from openpyxl.utils import get_column_letter
from openpyxl.utils.escape import unescape

from adductspec.exports.xlsx import writing_xlsx

TEXTS = ["a < b & c > d", " padded ", "two\r\nlines", "]]>", '"quoted"', "=1+1", "#N/A", "1e5", "\U0001f9ea"]
TEXTS += ["{=1+1}", "mailto:a", "<r><t>a & b</t></r>", "<r></r>"]


def test_openpyxl_reads_back_the_cells_their_styles_and_the_filters(tmp_path):
    n_columns = 703  # to AAA
    with writing_xlsx(tmp_path / "a.xlsx") as sheets:
        sheets.add("texts", ["text"], [40], ([text] for text in TEXTS))
        numbers = [float(f"{i}.5e-1") if i % 2 else None for i in range(n_columns)]
        sheets.add("wide 2", [f"c{i}" for i in range(n_columns)], [9] * n_columns, [numbers])
    texts, wide = openpyxl.load_workbook(tmp_path / "a.xlsx")

    header, *cells = texts["A"]
    assert [(unescape(cell.value), cell.data_type) for cell in cells] == [(text, "s") for text in TEXTS]
    assert not any(cell.hyperlink for cell in cells)
    assert [cell.value for cell in cells if cell.quotePrefix] == ["=1+1"]
    assert header.font.b and not any(cell.font.b for cell in cells)
    assert (texts.auto_filter.ref, int(texts.column_dimensions["A"].width)) == (None, 40)

    assert [cell.value for cell in wide[2]] == [
        float(f"{i}.5e-1") if i % 2 else None for i in range(n_columns)
    ]
    assert (wide.title, wide.auto_filter.ref) == ("wide 2", f"A1:{get_column_letter(n_columns)}2")


def write(path, *texts):
    with writing_xlsx(path) as sheets:
        sheets.add("texts", ["text"], [9], [[text] for text in texts])
    return path


def test_text_that_looks_like_excels_character_codes_is_not_decoded(tmp_path):
    texts = ["_x0041_", "_x0041_x0042_", "a _x0041_x0042_x0043_ b"]
    with zipfile.ZipFile(write(tmp_path / "a.xlsx", *texts)) as archive:
        sheet = etree.fromstring(archive.read("xl/worksheets/sheet1.xml"))
    assert ["".join(map(unescape, cell.itertext())) for cell in sheet.iter("{*}is")] == ["text", *texts]


def test_the_file_holds_no_date_of_today(tmp_path):
    first, second = (write(tmp_path / name, "a") for name in ("a.xlsx", "b.xlsx"))
    assert first.read_bytes() == second.read_bytes()
    with zipfile.ZipFile(first) as archive:
        assert {member.date_time[0] for member in archive.infolist()} == {1980}
        assert time.strftime("%Y-%m-").encode() not in archive.read("docProps/core.xml")


def test_a_file_that_cannot_be_written_raises_the_systems_error_and_leaves_no_draft(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with pytest.raises(FileNotFoundError):
        write(tmp_path / "absent" / "a.xlsx", "a")
    assert not list(tmp_path.iterdir())
