"""An LC-MS feature table as it is stored: one row a feature, with its m/z, time and intensity."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from adductspec.errors import InputError
from adductspec.io import text
from adductspec.io.feature_tables.columns import (
    Columns,
    TimeUnit,
    find_header,
    name_columns,
    named_intensities,
    possible_samples,
)
from adductspec.model import Floats, Ints

# No peak picker puts so many features at the average apex scan, and few scans have fewer centroids.
MAX_FEATURES_A_SCAN = 50

_VOTING_CELLS = 200  # enough to tell a column of numbers from one of words
_MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "nd", "n.d.", "-"})
_TOTALS = frozenset({"total", "sum"})  # a row that a spreadsheet adds
_SIGNS = dict.fromkeys(("+", "1", "+1", "pos", "positive"), 1) | dict.fromkeys(
    ("-", "-1", "neg", "negative"), -1
)
_ADDUCT_SIGN = re.compile(r"M[^\[\]]*\]\d*([+-])")
_MEND = "Mend or remove that line."


@dataclass(frozen=True, slots=True)
class FeatureTable:
    """The rows in the file's order, with NaN for what is missing."""

    path: Path
    tool: str | None
    mz_column: str
    time_column: str
    intensity_columns: list[str]
    stated_unit: TimeUnit | None
    are_samples_guessed: bool  # nothing but their being numbers marks the columns as intensities
    mz: Floats
    times: Floats  # rows by apex, start and end, in the table's unit
    intensity: Floats  # the mean over the samples
    polarity: Ints  # 0 where the row does not say


def read(path: Path) -> FeatureTable:
    titles, header, rows = _split(path)
    columns = name_columns(header, titles)
    assert columns is not None  # the header was found by these names
    _refuse_other_lists(path, columns, rows)
    named = named_intensities(columns)
    samples = named or _sample_columns(path, columns, rows)
    if rows and not samples:
        remedy = "Add a column named intensity, or one column a sample (featureValues in xcms)."
        raise InputError(path, "it is a feature table with no column of intensities", remedy)

    places = [columns.mz, columns.time, *columns.bounds]
    values = _numbers(path, rows, [*places, *samples])
    mz, intensities = values[:, 0], values[:, len(places) :]
    if len(negative := np.argwhere(np.column_stack([mz, intensities]) < 0)):
        row, place = rows[negative[0, 0]], [columns.mz, *samples][negative[0, 1]]
        cause = f"line {row.line} has the negative value {row.cells[place]} under {header[place]!r}"
        raise InputError(path, cause, "Give m/z and intensities as measured, not scaled or as logarithms.")
    times = np.full((len(rows), 3), np.nan)
    times[:, : len(places) - 1] = values[:, 1 : len(places)]
    return FeatureTable(
        path=path,
        tool=columns.tool,
        mz_column=header[columns.mz],
        time_column=header[columns.time],
        intensity_columns=[header[i] for i in samples],
        stated_unit=columns.time_unit,
        are_samples_guessed=bool(samples) and not named and columns.tool is None,
        mz=mz,
        times=times,
        # A missing value counts as zero. Skipping it would raise a weak isotope against its parent.
        intensity=np.nansum(intensities, axis=1) / max(len(samples), 1),
        polarity=np.array([_polarity(row, columns) for row in rows], np.int64),
    )


def _split(path: Path) -> tuple[list[list[str]], list[str], list[text.Row]]:
    """The titles, the names of the columns, and the rows under them, padded to their number."""
    lines = text.read_lines(path, only_ascii_matters=True)
    if (found := find_header(path, lines)) is None:
        raise InputError(path, "no header names m/z and retention time", "Name the columns mz and rt.")
    index, delimiter = found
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
    return [line.split(delimiter) for line in lines[:index]], header, rows


def _has_unnamed_row_names(header: list[str], rows: list[text.Row]) -> bool:
    """R's write.table starts each row with its name, and gives that column no cell in the header."""
    if header[0].lower().endswith("id") or not header[0]:
        return False
    labels = {row.cells[0] for row in rows if len(row.cells) == len(header) + 1}
    return 0 < len(labels) == len(rows) and all(each.isdigit() or not text.is_number(each) for each in labels)


def _refuse_other_lists(path: Path, columns: Columns, rows: list[text.Row]) -> None:
    """Some lists have the columns of a feature table, but hold each ion many times."""
    for place, name in enumerate(columns.names):
        if name not in ("sample", "scan", "spectrum", "spectrum id"):
            continue
        labels = {row.cells[place] for row in rows if row.cells[place].lower() not in _MISSING}
        if name == "sample" and len(labels) > 1 and (columns.tool == "xcms" or _are_labels(labels)):
            cause = f"it lists the peaks of {len(labels)} samples one under another"
            raise InputError(path, cause, "Group them into features, or give one table a sample.")
        if name != "sample" and not columns.tool and len(rows) > MAX_FEATURES_A_SCAN * len(labels) > 0:
            raise InputError(
                path, "it is a list of several spectra, not of features", "Give the run as mzML."
            )


def _are_labels(cells: set[str]) -> bool:
    """Whether the cells are names, or the numbers from 1 up, and not the intensities of a sample."""
    return not any(map(text.is_number, cells)) or cells == {str(k + 1) for k in range(len(cells))}


def _sample_columns(path: Path, columns: Columns, rows: list[text.Row]) -> list[int]:
    """Of the columns that may be samples, those that mostly hold numbers."""
    samples = [place for place in possible_samples(columns) if _is_numeric(rows, place)]
    if samples and "npeaks" in columns.names:
        # xcms first counts, for each class of samples, those that have the peak.
        values = _numbers(path, rows, [columns.names.index("npeaks"), *samples])
        is_count = (values[:, 1:] <= values[:, :1]) & (values[:, 1:] % 1 == 0)
        is_sample = np.logical_or.accumulate(~is_count.all(axis=0))
        return [place for place, kept in zip(samples, is_sample, strict=True) if kept]
    return samples


def _is_numeric(rows: list[text.Row], place: int) -> bool:
    """Whether numbers are at least as many as words, so that one damaged cell does not hide a sample."""
    cells = [row.cells[place] for row in rows]
    if all(not cell for cell in cells):
        return False
    filled = [cell for cell in cells if cell.lower() not in _MISSING][:_VOTING_CELLS]
    return 2 * sum(map(text.is_number, filled)) >= len(filled)


def _numbers(path: Path, rows: Sequence[text.Row], places: Sequence[int]) -> Floats:
    """Rows by places, with NaN for a missing value."""
    shape = (len(rows), len(places))
    cells = [row.cells[place] for row in rows for place in places]
    is_missing = np.array([cell.lower() in _MISSING for cell in cells], bool)
    for i in np.flatnonzero(is_missing).tolist():
        cells[i] = "0"
    values = None
    with suppress(ValueError):  # plain numbers, as the tools write them, are read ten times as fast
        values = np.array(cells, np.float64)
    if values is None or not np.isfinite(values).all():
        filled = (text.Row(row.line, cells[k * shape[1] : (k + 1) * shape[1]]) for k, row in enumerate(rows))
        values = text.read_numbers(path, filled, range(shape[1])).ravel()
    if np.isinf(values).any():
        line = rows[int(np.isinf(values).argmax()) // shape[1]].line
        raise InputError(path, f"line {line} has a number that is infinite", _MEND)
    return np.where(is_missing, np.nan, values).reshape(shape)


def _polarity(row: text.Row, columns: Columns) -> int:
    for place in columns.polarity:
        if sign := _SIGNS.get(row.cells[place].lower()):
            return sign
    for place in columns.adducts:
        if found := _ADDUCT_SIGN.search(row.cells[place]):
            return _SIGNS[found[1]]
    return 0
