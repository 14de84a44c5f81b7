"""Text as people save it. Spectra, tables, sample sheets and configuration are all read through here."""

import csv
import re
from array import array
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from adductspec.errors import InputError
from adductspec.io.source import HEAD_BYTES, marked_encoding, open_input
from adductspec.model import Floats

# A profile spectrum of ten million points takes about 250 MB. Every line, row and cell becomes an object
# of 60 bytes or more, so each is limited too, and a file at the limits is read in 4 GB.
MAX_TEXT_BYTES = 250_000_000
MAX_LINES = 10_000_000
MAX_LINE_CHARS = 1_000_000
MAX_TABLE_ROWS = 1_000_000
MAX_TABLE_CELLS = 20_000_000

_MAKE_SMALLER = "Check that it is the right file. Convert spectra to mzML, or split a table."
_SAVE_AS_TEXT = "Save it as CSV or tab-separated text, in UTF-8."
_MEND_WIDTH = "Name every column, quote cells that hold the delimiter, and begin titles with #."
# Enough for the rows of a table to outvote its titles.
_VOTING_LINES = 200
_MOST_COUNTED = 1.25  # numbers for each row, where some rows were filtered out
_VOTING_CHARS = 10_000  # of each
_CONTROL_BYTES = re.compile("[\x00-\x08\x0e-\x19\x1b-\x1f]")
# Western words have lone accents. Read as Western, Cyrillic, Greek and CJK become runs of them,
# and UTF-8 with a stray byte becomes pairs that begin with C2 or C3.
_NOT_WESTERN = re.compile("[^\x00-\x7f]{3}|[\xc2\xc3][^\x00-\x7f]|\ufffd")
_SPREADSHEET_DELIMITER = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
# A spreadsheet's error, such as #N/A or #DIV/0!, is a damaged cell and no comment.
_COMMENT = re.compile(r'[ "]*(?:```|#(?!(?:N/A|NV|[A-Z/0]+[!?])"?(?:[\t;,|]|$)))')
_GROUPING_SPACES = " '\u00a0\u2009\u202f\u2019"


def _number_pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{grouping}{_GROUPING_SPACES}]\d{{3}})+)"
    return re.compile(rf"[-+\u2212]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?")


_NUMBERS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_TO_PLAIN = {
    ".": str.maketrans("\u2212", "-", "," + _GROUPING_SPACES),
    ",": str.maketrans("\u2212,", "-.", "." + _GROUPING_SPACES),
}


class Row(NamedTuple):
    line: int  # from 1, for messages
    cells: list[str]  # unquoted and trimmed


def read_text(path: Path, *, only_ascii_matters: bool = False, max_bytes: int | None = None) -> str:
    """Decode a file, plain or gzipped, and end its lines with a line feed.

    What is not Unicode is read as Windows-1252. Where that makes no Western text, the code page is
    unknown and the file is refused, unless only its ASCII matters to the caller.
    """
    data = _read_bytes(path, max_bytes or MAX_TEXT_BYTES)
    encoding = marked_encoding(data)
    try:
        text, guessed = data.decode(encoding or "utf-8"), False
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(path, f"its {encoding.upper()} is cut off or damaged", _SAVE_AS_TEXT) from error
        text, guessed = data.decode("cp1252", "replace"), True
    if "\0" in text or _CONTROL_BYTES.search(text, 0, HEAD_BYTES):
        raise InputError(path, "it is not text", _SAVE_AS_TEXT)
    del data
    text = text.replace("\r\n", "\n")
    if "\r" in text:
        text = re.sub("\r+\n?", lambda ends: "\n" if ends[0][-1] == "\n" else "\n" * len(ends[0]), text)
    if guessed and not only_ascii_matters and (odd := _NOT_WESTERN.search(text)):
        line = text.count("\n", 0, odd.start()) + 1
        raise InputError(
            path, f"line {line} is in a code page that the file does not name", "Save it as UTF-8."
        )
    return text.lstrip("\ufeff").removesuffix("\x1a")


def _read_bytes(path: Path, max_bytes: int) -> bytearray:
    data, lines = bytearray(), 0
    with open_input(path) as stream:
        while block := stream.read(16 * HEAD_BYTES):
            data += block
            lines += max(block.count(b"\n"), block.count(b"\r"))
            if len(data) > max_bytes:
                raise _over_limit(path, max_bytes, "bytes of text")
            if lines > MAX_LINES:
                raise _over_limit(path, MAX_LINES, "lines")
    return data


def _over_limit(path: Path, limit: int, what: str) -> InputError:
    return InputError(path, f"it holds more than the limit of {limit:,} {what}", _MAKE_SMALLER)


def read_lines(path: Path, *, only_ascii_matters: bool = False) -> list[str]:
    """The lines of a file that is to be split into cells."""
    lines = read_text(path, only_ascii_matters=only_ascii_matters).split("\n")
    if max(map(len, lines)) > MAX_LINE_CHARS:
        raise _over_limit(path, MAX_LINE_CHARS, "characters in a line")
    return lines


def table_rows(path: Path, lines: Sequence[str], delimiter: str) -> list[Row]:
    """All of `split_rows`, if they fit the limits once they are padded to one width."""
    rows, width = [], 0
    for row in split_rows(path, lines, delimiter):
        rows.append(row)
        width = max(width, len(row.cells))
        if len(rows) > MAX_TABLE_ROWS:
            raise _over_limit(path, MAX_TABLE_ROWS, "rows")
        if len(rows) * width > MAX_TABLE_CELLS:
            raise _over_limit(path, MAX_TABLE_CELLS, "cells")
    return rows


def read_rows(path: Path) -> list[Row]:
    """Give the header and the rows of a table, without titles, comments and empty rows.

    A title fills one cell above the header. Short rows are padded to its width, and longer ones refused.
    """
    lines = read_lines(path)
    rows = table_rows(path, lines, find_delimiter(lines))
    if not rows:
        return []
    first = next((i for i, row in enumerate(rows) if len(row.cells) > 1), 0)
    width = len(rows[first].cells)
    for row in rows[first:]:
        if len(row.cells) > width:
            header = f"the header on line {rows[first].line} has {width}"
            cause = f"line {row.line} has {len(row.cells)} cells, but {header}"
            raise InputError(path, cause, _MEND_WIDTH)
        row.cells.extend([""] * (width - len(row.cells)))
    return rows[first:]


def find_delimiter(lines: Sequence[str]) -> str:
    """Choose tab, semicolon, comma, bar or space by the last lines, which are not titles."""
    if lines and (stated := _SPREADSHEET_DELIMITER.fullmatch(lines[0])):
        return stated[1]
    content = (line.strip(" ") for line in reversed(lines) if line.strip() and not _is_comment(line))
    voters = [re.sub('"[^"]*"', "0", line[:_VOTING_CHARS]) for line in islice(content, _VOTING_LINES)]
    votes = {mark: sum(mark in line for line in voters) for mark in "\t; ,|"}
    # Spaces part only numbers, since names and paths hold spaces of their own.
    votes[" "] = sum(" " in line and all(map(_is_spaced_number, line.split())) for line in voters)
    # Ties go to the first, as commas are also decimal marks. So do near ties, which a title can tip.
    return next((mark for mark, count in votes.items() if 2 * count > max(votes.values())), "\t")


def split_rows(path: Path, lines: Sequence[str], delimiter: str) -> Iterator[Row]:
    """Give every row that has content, titles too, without the empty cells at its end."""
    kept = ("" if _is_comment(line) or _SPREADSHEET_DELIMITER.fullmatch(line) else line for line in lines)
    if delimiter == " ":
        yield from (Row(number, cells) for number, line in enumerate(kept, 1) if (cells := line.split()))
        return
    reader = csv.reader((f"{line}\n" for line in kept), delimiter=delimiter, skipinitialspace=True)
    try:
        for raw in reader:
            if raw and raw[-1].endswith("\n") and reader.line_num == len(lines):
                raise InputError(path, "a quotation mark is never closed", "Close or remove it.")
            cells = [cell.strip() for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield Row(reader.line_num, cells)
    except csv.Error as error:
        raise InputError(path, f"line {reader.line_num} is not a row ({error})", _SAVE_AS_TEXT) from error


def is_number(cell: str) -> bool:
    """Whether the cell is a number with a decimal point or with a decimal comma."""
    return any(pattern.fullmatch(cell) for pattern in _NUMBERS.values())


def is_running_number(cells: Sequence[str]) -> bool:
    """Whether the cells count the rows, in any order and with at most a few gaps."""
    if len(cells) < 2 or not all(cell.isascii() and cell.isdigit() and len(cell) < 10 for cell in cells):
        return False
    numbers = set(map(int, cells))
    return len(numbers) == len(cells) and max(numbers) - min(numbers) < _MOST_COUNTED * len(cells)


def read_numbers(path: Path, rows: Iterable[Row], columns: Sequence[int]) -> Floats:
    """Give the columns as an array of rows by columns. One decimal mark must fit all their cells."""
    lines, texts = array("q"), []
    for row in rows:
        lines.append(row.line)
        texts += [row.cells[i] if i < len(row.cells) else "" for i in columns]

    def cells() -> Iterator[tuple[int, str]]:
        return zip((line for line in lines for _ in columns), texts, strict=True)

    misfits = {
        mark: next(((line, cell) for line, cell in cells() if not pattern.fullmatch(cell)), None)
        for mark, pattern in _NUMBERS.items()
    }
    if misfits["."] and misfits[","]:
        line, cell = next(
            (each for each in cells() if not is_number(each[1])), max(misfits["."], misfits[","])
        )
        if is_number(cell):
            cause = f"{cell!r} on line {line} has another decimal mark than the lines above"
            raise InputError(path, cause, "Use a decimal point throughout.")
        cause = f"line {line} has {repr(cell[:40]) if cell else 'nothing'} where a number belongs"
        raise InputError(path, cause, "Mend or remove that line, or export the file again if it is cut off.")
    if not misfits["."] and not misfits[","]:
        for line, cell in cells():
            if "," in cell:
                cause = f"the comma of {cell!r} on line {line} may mark decimals or thousands"
                raise InputError(path, cause, "Save it with decimal points and no thousands separators.")
    plain = _TO_PLAIN["," if misfits["."] else "."]
    return np.fromiter((float(cell.translate(plain)) for cell in texts), np.float64).reshape(
        len(lines), len(columns)
    )


def _is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def _is_spaced_number(word: str) -> bool:
    return not word.endswith(",") and not word.startswith(",") and is_number(word)
