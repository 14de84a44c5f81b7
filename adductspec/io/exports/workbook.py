"""The batch as an xlsx workbook. Rows stream from the tables to the file, so memory does not grow."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import IO, Any
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter
from openpyxl.writer.excel import ExcelWriter

from adductspec._version import __version__
from adductspec.io.exports.batch_tables import UNPRINTABLE, BatchTables, Cells, Table
from adductspec.io.tables import FORMULA_STARTS, ION_COLUMNS, MOLECULE_COLUMNS, cell_text

# Every other column holds numbers, where its cells read as such. A sample named 1e5 keeps its name.
TEXT_COLUMNS = frozenset(
    {"sample", "file", "group", "message", "reasons", "verdicts", "expected", "cause", "remark"}
    | {"remarks", "channel", "charges"}
)
NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?(e[+-]?\d{1,2})?", re.ASCII)
OOXML_ESCAPE = re.compile(r"_(?=x[0-9A-Fa-f]{4}_)")  # Excel would show _x0041_ as A
CUT = " [cut]"
WIDE_COLUMNS = frozenset(
    {"sample", "file", "message", "reasons", "verdicts", "expected", "adduct", "adducts"}
)
WIDTH, WIDE_WIDTH, NOTE_WIDTH = 13, 28, 110  # in characters
ZIP_EPOCH = (1980, 1, 1, 0, 0, 0)


@dataclass(frozen=True, slots=True)
class Limits:
    """Those of Excel, for one sheet."""

    rows: int = 1_048_576
    columns: int = 16_384
    cell_length: int = 32_767  # in UTF-16 code units


EXCEL = Limits()


def write_workbook(path: Path, batch: BatchTables, limits: Limits = EXCEL) -> None:
    book = _Book(limits)
    samples, matrix = batch.table("samples"), batch.table("matrix")
    try:
        book.add("samples", samples.columns, samples)
        book.add("verdicts", *_stacked(batch, "verdicts", ("expected", "verdict"), is_optional=True))
        book.add("matrix", matrix.columns, matrix)
        book.add("molecules", *_stacked(batch, "molecules", MOLECULE_COLUMNS))
        book.add("ions", *_stacked(batch, "ions", ION_COLUMNS))
        book.add("notes", ["note"], [{"note": note} for note in book.notes])
    finally:
        book.close_sheets()
    book.save(path)


def _stacked(
    batch: BatchTables, name: str, usual_columns: Sequence[str], *, is_optional: bool = False
) -> tuple[list[str], Iterable[Cells]]:
    """One table of every finished sample, below one another."""
    tables = {each["sample"]: batch.sample_table(each["sample"], name) for each in batch.finished}
    if is_optional:
        tables = {sample: table for sample, table in tables.items() if table.path.exists()}
    columns = dict.fromkeys(column for table in tables.values() for column in table.columns)
    return ["sample", *(columns or usual_columns)], _Stack(tables)


@dataclass(frozen=True)
class _Stack:
    tables: dict[str, Table]

    def __iter__(self) -> Iterator[Cells]:
        return ({"sample": sample, **row} for sample, table in self.tables.items() for row in table)


class _Book:
    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self.workbook = Workbook(write_only=True)
        self.notes = [f"Written by adductspec {__version__}. Masses are in Da. An empty cell is unknown."]
        self.n_cut = 0

    def add(self, name: str, columns: Sequence[str], rows: Iterable[Cells]) -> None:
        """Write a table on as many sheets as it needs. `rows` is read once for each block of columns."""
        n_before, self.n_cut = len(self.workbook.worksheets), 0
        titles = (name if number == 1 else f"{name} {number}" for number in count(1))
        step = self.limits.columns - 1
        for start in range(1, max(len(columns), 2), step):
            self._add_block(titles, [columns[0], *columns[start : start + step]], rows)
        if (n_sheets := len(self.workbook.worksheets) - n_before) > 1:
            self.notes.append(
                f"{name} is spread over {n_sheets} sheets, since one holds {self.limits.rows:,} rows and "
                f"{self.limits.columns:,} columns. Each repeats the header and the first column."
            )
        if self.n_cut:
            self.notes.append(
                f"In {name}, cells that end with{CUT} ({self.n_cut:,} in all) exceed the "
                f"{self.limits.cell_length:,} characters that a cell holds. The TSV tables have them whole."
            )

    def close_sheets(self) -> None:
        for sheet in self.workbook.worksheets:
            sheet.close()

    def save(self, path: Path) -> None:
        properties = self.workbook.properties
        properties.creator = "adductspec"
        properties.created = properties.modified = datetime(*ZIP_EPOCH)
        # Not Workbook.save, which stamps the file with the time.
        with _UndatedZip(path, "w", ZIP_DEFLATED) as archive:
            ExcelWriter(self.workbook, archive).write_data()

    def _add_block(self, titles: Iterator[str], columns: Sequence[str], rows: Iterable[Cells]) -> None:
        sheet, n_rows = self._sheet(next(titles), columns), 1
        for row in rows:
            if n_rows == self.limits.rows:
                _add_filter(sheet, len(columns), n_rows)
                sheet, n_rows = self._sheet(next(titles), columns), 1
            sheet.append([self._value(sheet, column, row.get(column, "")) for column in columns])
            n_rows += 1
        _add_filter(sheet, len(columns), n_rows)

    def _sheet(self, title: str, columns: Sequence[str]) -> Any:
        sheet = self.workbook.create_sheet(title)
        sheet.freeze_panes = "B2" if len(columns) > 1 else "A2"
        for number, column in enumerate(columns, start=1):
            width = NOTE_WIDTH if column == "note" else WIDE_WIDTH if column in WIDE_COLUMNS else WIDTH
            sheet.column_dimensions[get_column_letter(number)].width = max(width, len(column) + 4)
        header = [self._text(sheet, column) for column in columns]
        for cell in header:
            cell.font = Font(name="Calibri", size=11, bold=True)
        sheet.append(header)
        return sheet

    def _value(self, sheet: Any, column: str, text: str) -> Any:
        if not text:
            return None
        if column not in TEXT_COLUMNS and NUMBER.fullmatch(text):
            return float(text)
        return self._text(sheet, cell_text(text))

    def _text(self, sheet: Any, text: str) -> Any:
        text = OOXML_ESCAPE.sub("_x005F_", UNPRINTABLE.sub("\ufffd", text))
        if len(units := text.encode("utf-16-le")) > 2 * self.limits.cell_length:
            text = units[: 2 * (self.limits.cell_length - len(CUT))].decode("utf-16-le", "ignore") + CUT
            self.n_cut += 1
        cell = WriteOnlyCell(sheet, text)
        cell.data_type = "s"  # openpyxl takes =1+1 for a formula, and #N/A for an error
        if text.startswith(FORMULA_STARTS):
            cell.quotePrefix = True  # it stays text when it is edited, too
        return cell


def _add_filter(sheet: Any, n_columns: int, n_rows: int) -> None:
    if n_columns > 1:
        sheet.auto_filter.ref = f"A1:{get_column_letter(n_columns)}{n_rows}"


class _UndatedZip(ZipFile):
    """An archive whose bytes depend on its members' content alone."""

    def open(self, name: str | ZipInfo, *arguments: Any, **options: Any) -> IO[bytes]:
        if isinstance(name, ZipInfo):
            name.date_time, name.external_attr = ZIP_EPOCH, 0
        return super().open(name, *arguments, **options)
