"""The rows of an xlsx workbook, as text."""

import datetime
import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from adductspec.errors import InputError
from adductspec.io.source import read_head
from adductspec.io.text import MAX_TABLE_CELLS, Row

# Unpacked. A sheet of ten thousand samples takes about 5 MB, and all of it is held in memory.
MAX_WORKBOOK_BYTES = 100_000_000
_SAVE_AGAIN = "Save it as xlsx without a password, or as CSV."


def is_workbook(path: Path) -> bool:
    """Whether it is a zip archive, as xlsx is, or in the container of xls and of encrypted xlsx."""
    return read_head(path).startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
        if size > MAX_WORKBOOK_BYTES:
            raise InputError(path, f"it unpacks to more than {MAX_WORKBOOK_BYTES:,} bytes", "Save it as CSV.")
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which are not read
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets through whatever zipfile and the XML parser raise
        raise InputError(path, "it is damaged, or is not an xlsx workbook", _SAVE_AGAIN) from error


def read_worksheets(path: Path) -> dict[str, list[Row]]:
    """The header and rows of each visible worksheet, by its title, as `read_rows` gives those of text.

    A formula gives the value that the spreadsheet last showed, or its own text if it never ran.
    """
    import openpyxl

    with _reading(path):
        data = path.read_bytes()
        shown = openpyxl.load_workbook(io.BytesIO(data), data_only=True)
        typed = openpyxl.load_workbook(io.BytesIO(data), read_only=True)
        visible = (sheet for sheet in shown.worksheets if sheet.sheet_state == "visible")
        filled = {sheet.title: list(_filled_cells(typed[sheet.title])) for sheet in visible}
    return {title: _table(list(_rows(shown[title], cells))) for title, cells in filled.items()}


def read_values(path: Path) -> dict[str, list[Row]]:
    """The filled rows of each visible worksheet as last shown, for tables too large for `read_worksheets`."""
    import openpyxl

    with _reading(path):
        book = openpyxl.load_workbook(io.BytesIO(path.read_bytes()), read_only=True, data_only=True)
        tables = {}
        for sheet in (each for each in book.worksheets if each.sheet_state == "visible"):
            texts: dict[int, dict[int, str]] = {}
            for row, column, value in _filled_cells(sheet):
                texts.setdefault(row, {})[column] = _text(value)
            if len(texts) * max(map(max, texts.values()), default=0) > MAX_TABLE_CELLS:
                raise InputError(
                    path, f"it holds more than the limit of {MAX_TABLE_CELLS:,} cells", "Split it."
                )
            tables[sheet.title] = [
                Row(row, [cells.get(k, "") for k in range(1, max(cells) + 1)]) for row, cells in texts.items()
            ]
        return tables


def _filled_cells(sheet: Any) -> Iterator[tuple[int, int, object]]:
    """The row, column and typed value of each, from a worksheet that was opened read-only."""
    sheet.reset_dimensions()  # or one formatted cell in a far corner would pad the rows to billions of cells
    for row, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        if values.count(None) < len(values):
            yield from ((row, column, value) for column, value in enumerate(values, 1) if value is not None)


def _rows(shown: Any, filled: list[tuple[int, int, object]]) -> Iterator[Row]:
    from openpyxl.cell import MergedCell

    texts: dict[int, dict[int, str]] = {}
    for row, column, typed in filled:
        result = shown.cell(row, column)
        never_ran = result.value is None and result.data_type == "n"
        if not isinstance(result, MergedCell) and (text := _text(typed if never_ran else result.value)):
            texts.setdefault(row, {})[column] = text
    for merged in shown.merged_cells.ranges:  # a cell merged down several rows speaks for each
        if text := texts.get(merged.min_row, {}).get(merged.min_col, ""):
            for row in texts.keys() & range(merged.min_row, merged.max_row + 1):
                texts[row][merged.min_col] = text
    for row, cells in sorted(texts.items()):
        if not cells.get(1, "").startswith("#") or shown.cell(row, 1).data_type == "e":
            yield Row(row, [cells.get(column, "") for column in range(1, max(cells) + 1)])


def _table(rows: list[Row]) -> list[Row]:
    first = next((i for i, row in enumerate(rows) if sum(map(bool, row.cells)) > 1), 0)
    width = max((len(row.cells) for row in rows[first:]), default=0)
    return [Row(line, cells + [""] * (width - len(cells))) for line, cells in rows[first:]]


def _text(value: object) -> str:
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    if isinstance(value, float):
        return f"{value:.15g}"  # as a spreadsheet shows it
    return "" if value is None else str(value).strip()
