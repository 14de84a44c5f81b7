"""A feature table as text: plain columns, or the tagged lines of mzTab-M and of OpenMS's TextExporter."""

import re
from pathlib import Path

from adductspec.config import PeakSettings
from adductspec.errors import InputError
from adductspec.io import text
from adductspec.io.feature_tables.columns import find_header
from adductspec.io.feature_tables.table import NAME_THE_COLUMNS, FeatureTable, Grid, interpret

_TOTALS = frozenset({"total", "sum"})  # a row that a spreadsheet adds
_TAGS = {"SFH": "SMF", "#CONSENSUS": "CONSENSUS", "#FEATURE": "FEATURE"}  # of the header, and of its rows
_TAG = re.compile(r'"?(#?[A-Z]+)"?(?:[\t,; ]|$)')
_ROW = re.compile(r"(?!#).*\d")


def read(path: Path, settings: PeakSettings) -> FeatureTable:
    return interpret(path, grid_of(path, text.read_lines(path, only_ascii_matters=True), settings), settings)


def grid_of(path: Path, lines: list[str], settings: PeakSettings) -> Grid:
    """The rows are padded to the number of columns."""
    polarity = _stated_polarity(lines)
    if (tagged := _untagged(path, lines)) is not None:
        lines, found = tagged
    elif (header_line := find_header(path, lines, settings)) is not None:
        found = header_line
    else:
        raise InputError(path, "no header names m/z and retention time", NAME_THE_COLUMNS)
    index, delimiter = found
    lines = [*lines[:index], lines[index].lstrip("#"), *lines[index + 1 :]]
    first, *rows = text.table_rows(path, [""] * index + lines[index:], delimiter)
    header = [cell.strip('"') for cell in first.cells]
    rows = [row for row in rows if row.cells[0].lower() not in _TOTALS]
    if lines[index].rstrip('"').endswith(delimiter) and all(len(row.cells) > len(header) for row in rows):
        header.append("")
    elif _has_unnamed_row_names(header, rows):
        header.insert(0, "")
    for row in rows:
        if len(row.cells) > len(header):
            cause = f"line {row.line} has {len(row.cells)} cells, but the table has {len(header)} columns"
            raise InputError(path, cause, "Name every column, and quote cells that hold the delimiter.")
    if rows and rows[-1].line == len(lines) and len(rows[-1].cells) < len(header):
        counts = [lines[row.line - 1].count(delimiter) for row in [first, *rows]]
        if counts[-1] < min(counts[:-1]):
            raise InputError(path, f"it is cut off in line {rows[-1].line}", "Export or copy it again.")
    for row in rows:
        row.cells.extend([""] * (len(header) - len(row.cells)))
    titles = [row.cells for line in lines[:index] for row in _title_cells(path, line, delimiter)]
    return Grid(titles, header, rows, polarity)


def _title_cells(path: Path, line: str, delimiter: str) -> list[text.Row]:
    return list(text.split_rows(path, [line + '"' * (line.count('"') % 2), ""], delimiter))


def _untagged(path: Path, lines: list[str]) -> tuple[list[str], tuple[int, str]] | None:
    """The lines with all other sections blanked, and the header's index and delimiter. None if untagged."""
    if not any(line.lstrip('"').startswith(("MTD", "#")) for line in lines[:100]):
        return None
    tags = [found[1] if (found := _TAG.match(line)) else "" for line in lines]
    for header_tag, row_tag in _TAGS.items():
        if header_tag in tags:
            index = tags.index(header_tag)
            if untagged := [k for k in range(index, len(lines)) if not tags[k] and _ROW.match(lines[k])]:
                raise InputError(path, f"line {untagged[0] + 1} has lost its tag", "Export the table again.")
            kept = [line if tag == row_tag else "" for line, tag in zip(lines, tags, strict=True)]
            kept[index] = lines[index].replace("#", "", 1)
            return kept, (index, lines[index].replace('"', "")[len(header_tag)])
    if "MTD" in tags:
        raise InputError(
            path, "it is an mzTab file without features (SMF)", "Export mzTab-M 2 with its features."
        )
    return None


def _stated_polarity(lines: list[str]) -> int:
    """That of every run of an mzTab file, or 0."""
    stated = {("negative" in line) for line in lines if "MTD" in line[:4] and "scan_polarity" in line}
    return 0 if len(stated) != 1 else -1 if stated.pop() else 1


def _has_unnamed_row_names(header: list[str], rows: list[text.Row]) -> bool:
    """R's write.table starts each row with its name, and gives that column no cell in the header."""
    if header[0].lower().endswith("id") or not header[0]:
        return False
    labels = {row.cells[0] for row in rows if len(row.cells) == len(header) + 1}
    return 0 < len(labels) == len(rows) and all(each.isdigit() or not text.is_number(each) for each in labels)
