import zipfile

import openpyxl
import xlsxwriter

from adductspec.io.workbook import read_worksheets


def rows(path):
    (sheet,) = read_worksheets(path).values()
    return [tuple(row) for row in sheet]


def test_a_formatted_cell_in_the_far_corner_adds_nothing(tmp_path):
    book = openpyxl.Workbook()
    for row in (["sample", "dose"], [], ["a", 0], ["b", "=1+1"]):
        book.active.append(row)
    book.active["XFD1048576"].number_format = "0.00"
    book.save(tmp_path / "a.xlsx")
    assert rows(tmp_path / "a.xlsx") == [(1, ["sample", "dose"]), (3, ["a", "0"]), (4, ["b", "=1+1"])]


def test_a_formula_gives_its_result_and_a_merge_hides_what_lies_under_it(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["sample", "dose", "note"])
        sheet.merge_range("B2:C2", "")
        sheet.write_row(1, 0, ["a", "", "hidden"])
        sheet.write_formula("B2", "=1+1", None, 2)
    with zipfile.ZipFile(tmp_path / "a.xlsx") as archive:
        assert b"hidden" in archive.read("xl/sharedStrings.xml")
    assert rows(tmp_path / "a.xlsx")[1] == (2, ["a", "2", ""])
