"""The batch as an xlsx workbook. Rows stream from the tables to the file, so memory does not grow."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain, count, islice
from pathlib import Path

from adductspec._version import __version__
from adductspec.exports.batch_tables import BatchTables, Cells, Table, printable
from adductspec.exports.xlsx import Cell, Sheets, writing_xlsx
from adductspec.io.results.tables import ION_COLUMNS, MOLECULE_COLUMNS, cell_text

# Every other column holds numbers, where its cells read as such. A sample named 1e5 keeps its name.
TEXT_COLUMNS = frozenset(
    {"sample", "file", "group", "message", "reasons", "verdicts", "expected", "cause", "remark"}
    | {"remarks", "channel", "charges", "name", "part", "review_comment", "automatic_name"}
)
NUMBER = re.compile(r"-?(0|[1-9]\d{0,99})(\.\d+)?(e[+-]?\d{1,2})?", re.ASCII)  # never overflows a float
CUT = " [cut]"
WIDE_COLUMNS = frozenset(
    {"sample", "file", "message", "reasons", "verdicts", "expected", "adduct", "adducts"}
)
WIDTH, WIDE_WIDTH, NOTE_WIDTH = 13, 28, 110  # in characters
REMEMBERED_CELLS = 4096  # adducts, charges and the like fill most cells, and are made once


@dataclass(frozen=True, slots=True)
class Limits:
    """Those of Excel, for one sheet."""

    rows: int = 1_048_576
    columns: int = 16_384
    cell_length: int = 32_767  # in UTF-16 code units


EXCEL = Limits()


def write_workbook(path: Path, batch: BatchTables, limits: Limits = EXCEL) -> None:
    samples, matrix, composition = map(batch.table, ("samples", "matrix", "composition"))
    with writing_xlsx(path) as sheets:
        book = _Book(sheets, limits)
        book.add("samples", samples.columns, samples)
        book.add("verdicts", *_stacked(batch, "verdicts", ("expected", "verdict"), is_optional=True))
        book.add("matrix", matrix.columns, matrix)
        book.add("molecules", *_stacked(batch, "molecules", MOLECULE_COLUMNS))
        book.add("ions", *_stacked(batch, "ions", ION_COLUMNS))
        book.add("composition", composition.columns, composition)
        book.add("notes", ["note"], [{"note": note} for note in book.notes])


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
    def __init__(self, sheets: Sheets, limits: Limits) -> None:
        self.sheets, self.limits = sheets, limits
        self.notes = [f"Written by adductspec {__version__}. Masses are in Da. An empty cell is unknown."]
        self.n_cut = 0

    def add(self, name: str, columns: Sequence[str], rows: Iterable[Cells]) -> None:
        """Write a table on as many sheets as it needs. `rows` is read once for each block of columns."""
        n_before, self.n_cut = len(self.sheets), 0
        titles = (name if number == 1 else f"{name} {number}" for number in count(1))
        step = self.limits.columns - 1
        for start in range(1, max(len(columns), 2), step):
            self._add_block(titles, [columns[0], *columns[start : start + step]], rows)
        if (n_sheets := len(self.sheets) - n_before) > 1:
            self.notes.append(
                f"{name} is spread over {n_sheets} sheets, since one holds {self.limits.rows:,} rows and "
                f"{self.limits.columns:,} columns. Each repeats the header and the first column."
            )
        if self.n_cut:
            self.notes.append(
                f"In {name}, cells that end with{CUT} ({self.n_cut:,} in all) exceed the "
                f"{self.limits.cell_length:,} characters that a cell holds. The TSV tables have them whole."
            )

    def _add_block(self, titles: Iterator[str], columns: Sequence[str], rows: Iterable[Cells]) -> None:
        header = [printable(column) for column in columns]
        widths = [max(_usual_width(column), len(column) + 4) for column in columns]
        lines = self._lines(columns, rows)
        first = list(islice(lines, 1))
        while True:
            self.sheets.add(next(titles), header, widths, islice(chain(first, lines), self.limits.rows - 1))
            if not (first := list(islice(lines, 1))):
                return

    def _lines(self, columns: Sequence[str], rows: Iterable[Cells]) -> Iterator[list[Cell]]:
        makers = [_as_text if column in TEXT_COLUMNS else _as_number_or_text for column in columns]
        surely_fits = self.limits.cell_length // 2  # a character takes one code unit or two
        for row in rows:
            texts = [row.get(column, "") for column in columns]
            if max(map(len, texts)) > surely_fits:
                texts = list(map(self._cut, texts))
            yield [make(text) if text else None for make, text in zip(makers, texts, strict=True)]

    def _cut(self, text: str) -> str:
        if len(units := text.encode("utf-16-le")) <= 2 * self.limits.cell_length:
            return text
        self.n_cut += 1
        return units[: 2 * (self.limits.cell_length - len(CUT))].decode("utf-16-le", "ignore") + CUT


def _usual_width(column: str) -> int:
    return NOTE_WIDTH if column == "note" else WIDE_WIDTH if column in WIDE_COLUMNS else WIDTH


@lru_cache(maxsize=REMEMBERED_CELLS)
def _as_text(text: str) -> Cell:
    return printable(cell_text(text))


def _as_number_or_text(text: str) -> Cell:
    return float(text) if NUMBER.fullmatch(text) else _as_text(text)
