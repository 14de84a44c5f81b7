"""Tables of text and numbers under a frozen header, as xlsx. XlsxWriter writes each row as it comes."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from xlsxwriter import Workbook
from xlsxwriter.exceptions import FileCreateError

from adductspec.io.results.tables import FORMULA_STARTS

CREATED = datetime(1980, 1, 1)  # in place of today, so that the same cells give the same bytes
# XlsxWriter escapes only the first of two overlapping codes, so Excel would show _x0041_x0042_ as _x0041B.
# Its older versions take text in <r> tags for markup. Such text is written in pieces, which hold neither.
_MISREAD = re.compile(r"^<r>.*</r>$|_x[0-9A-Fa-f]{4}_x[0-9A-Fa-f]{4}_", re.DOTALL)
_BETWEEN_PIECES = re.compile(r"(?<=[_<])(?=.)", re.DOTALL)

Cell = str | float | None


class Sheets:
    """The worksheets of a file that `writing_xlsx` has open."""

    def __init__(self, book: Workbook) -> None:
        self._book = book
        self._plain, self._bold = book.add_format(), book.add_format({"bold": True})
        self._quoted = book.add_format({"quote_prefix": True})  # stays text when it is edited

    def __len__(self) -> int:
        return len(self._book.worksheets())

    def add(
        self, title: str, header: Sequence[str], widths: Sequence[int], rows: Iterable[Sequence[Cell]]
    ) -> None:
        """A sheet of several columns has a filter, and its first column is frozen too."""
        sheet, is_table = self._book.add_worksheet(title), len(header) > 1
        sheet.freeze_panes(1, int(is_table))
        for column, (name, width) in enumerate(zip(header, widths, strict=True)):
            sheet.set_column(column, column, width)
            _write_text(sheet, 0, column, name, self._bold)
        row = 0
        for row, cells in enumerate(rows, start=1):
            for column, cell in enumerate(cells):
                if isinstance(cell, str):
                    style = self._quoted if cell.startswith(FORMULA_STARTS) else self._plain
                    _write_text(sheet, row, column, cell, style)
                elif cell is not None:
                    sheet.write_number(row, column, cell)
        if is_table:
            sheet.autofilter(0, 0, row, len(header) - 1)


def _write_text(sheet: Any, row: int, column: int, text: str, style: Any) -> None:
    """Not by `write`, which would make formulas and links of some texts."""
    if _MISREAD.search(text):
        sheet.write_rich_string(row, column, *_BETWEEN_PIECES.split(text), style)
    else:
        sheet.write_string(row, column, text, style)


@contextmanager
def writing_xlsx(path: Path) -> Iterator[Sheets]:
    with TemporaryDirectory(ignore_cleanup_errors=True) as drafts:  # XlsxWriter leaves its own if it fails
        book = Workbook(path, {"constant_memory": True, "tmpdir": drafts, "use_zip64": True})
        book.set_properties({"author": "adductspec", "created": CREATED})
        yield Sheets(book)
        try:
            book.close()
        except FileCreateError as error:
            raise error.args[0] from None  # the OSError, which callers report as a full or closed disk
