"""One spectrum as columns of m/z and intensity, under any titles and an optional header."""

import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path

import numpy as np

from adductspec.errors import InputError
from adductspec.io import text
from adductspec.io.feature_tables.columns import lists_flight_times, places_of
from adductspec.io.spectra.stored import StoredScan, Tally

N_PROBE_ROWS = 5000
ROUNDED_SHARE = 0.02  # of the tallest: how far a percentage may be from the intensity that it rounds
_TWO_COLUMNS = "Give two columns, m/z and intensity, or set peaks.mz_column and peaks.intensity_columns."
_MZ_HEADER = re.compile(r"m[ /_.]?z|mass(?! ?(?:error|defect|diff))|.*\bm/z\b|x ?\((?:thomsons|masstocharge)")
_INTENSITY_HEADER = re.compile(r"i$|int|abund|height|counts?\b|.*(intensity|abundance|\(counts\))")
_TIME_HEADER = re.compile(r"r\.?t\.?(\b|_|med|min|sec|ime)|.*(retention|(\b|_)time)")
_OTHER_AXES = {"x(minutes)": "a chromatogram", "x(daltons)": "deconvolved already"}  # in MassHunter's words
_AGILENT_TITLE = re.compile(r"(?:^|[\s\"#])([+-]) ?(ESI|APCI|APPI|MMI|EI|CI|Mixed|MALDI)\b")
_TANDEM_TITLE = re.compile(r"\bms[2-9] \d+\.\d|[+-] ?\w+ Product Ion|TOF MSMS \d|[+-]MS[2-9]\(")
_SPECTRUM_HEADERS = frozenset({"scan", "spectrum", "spectrum_id"})
_FILTER_POLARITY = re.compile(r"\b[A-Z]{2,3}MS (?:\{[\d,]+\} +)?([+-]) [pc] |\bTOF MS [A-Z]{2}([+-])")


def read(path: Path, tally: Tally, named: Sequence[str] = ()) -> Iterator[StoredScan]:
    """`named` are the user's names of the columns of m/z and intensity."""
    lines = text.read_lines(path, only_ascii_matters=True)
    delimiter = text.find_delimiter(lines)
    rows = text.split_rows(path, lines, delimiter)
    above: deque[text.Row] = deque(maxlen=1)
    for first in rows:
        if sum(map(text.is_number, first.cells)) >= 2:
            break
        above.append(first)
    else:
        raise InputError(path, "it has no rows of m/z and intensity", _TWO_COLUMNS)
    if above and _is_damaged_row(above[-1].cells, len(first.cells)):
        cause = f"line {above[-1].line} is neither a header nor an m/z and an intensity"
        raise InputError(path, cause, "Mend or remove that line.")
    titles = "\n".join(lines[: first.line - 1])
    if _TANDEM_TITLE.search(titles):
        tally.skipped["MSn"] += 1
        return
    header = above[-1].cells if above else _commented_header(titles, delimiter, len(first.cells))
    if not above and header and lines.count(titles.rpartition("\n")[2]) > 1:
        raise InputError(path, "it is a list of several spectra", "Export one spectrum, or the run as mzML.")
    if named:
        width = max(len(header), len(first.cells))
        columns = places_of(path, header if len(header) == width else [""] * width, named)
    else:
        later = text.split_rows(path, lines[first.line - 1 :], delimiter)
        columns, width = _columns(path, header, first, [row.cells for row in islice(later, N_PROBE_ROWS)])

    values = None
    with suppress(ValueError):  # plain numbers, as most files have, are read ten times as fast
        table = np.loadtxt(
            lines[first.line - 1 :], delimiter=delimiter.strip(" ") or None, comments=None, ndmin=2
        )
        values = table[:, columns] if max(columns) < table.shape[1] <= width else None
    if values is None:
        values = text.read_numbers(path, _no_wider(path, chain([first], rows), width), columns)

    # Xcalibur, MassLynx and MassHunter state the polarity in a title.
    if agilent := _AGILENT_TITLE.search(titles):
        tally.ion_source = agilent[2]
    stated = _FILTER_POLARITY.search(titles) or agilent
    polarity = None if stated is None else 1 if "+" in stated.groups() else -1
    yield StoredScan(mz=values[:, 0], intensity=values[:, 1], id="index=0", polarity=polarity)


def _commented_header(titles: str, delimiter: str, width: int) -> list[str]:
    """MassHunter begins its header with #, and Bruker's lists call their first column so."""
    line = titles.rpartition("\n")[2].strip('"')
    cells = [cell.strip(' "') for cell in line.split(delimiter.strip(" ") or None)]
    if len(cells) > width and cells[0] == "#":
        del cells[0]
    is_header = line.startswith("#") and len(cells) == width and not any(map(text.is_number, cells))
    return [cells[0].lstrip("# ") or "number", *cells[1:]] if is_header else []


def _unnamed_columns(rows: Sequence[list[str]]) -> list[int] | None:
    """Of three, one may count the rows, or give the intensity again as a percentage."""
    if any(len(row) != 3 for row in rows):
        return None
    if text.is_running_number([row[0] for row in rows]) and any(not row[1].isdigit() for row in rows):
        return [1, 2] if not _is_rescaled(rows) else [0, 1]
    return [0, 1] if _is_rescaled(rows) else None


def _is_rescaled(rows: Sequence[list[str]]) -> bool:
    with suppress(ValueError):
        second, third = np.array([[cell.replace(",", ".") for cell in row[1:]] for row in rows], float).T
        if len(rows) > 2 and np.ptp(second) > 0 and third.max() > 0:
            return bool(np.abs(second / second.max() - third / third.max()).max() < ROUNDED_SHARE)
    return False


def _no_wider(path: Path, rows: Iterable[text.Row], width: int) -> Iterator[text.Row]:
    for row in rows:
        if len(row.cells) > width:
            cause = f"line {row.line} has {len(row.cells)} cells, but the table has {width} columns"
            raise InputError(path, cause, "Mend or remove that line.")
        yield row


def _is_damaged_row(cells: list[str], width: int) -> bool:
    """Whether what precedes the numbers is a row that lost one of them, and not a title like `Scan: 7`."""
    return len(cells) <= width and any(map(text.is_number, cells)) and not cells[0].endswith((":", "="))


def _columns(path: Path, header: list[str], first: text.Row, rows: list[list[str]]) -> tuple[list[int], int]:
    """Give the places of m/z and intensity, and the number of columns."""
    names = [name.lower() for name in header] if len(header) >= len(first.cells) else []
    mz, intensity, time = (
        next((i for i, name in enumerate(names) if pattern.match(name)), None)
        for pattern in (_MZ_HEADER, _INTENSITY_HEADER, _TIME_HEADER)
    )
    if what := next(filter(None, map(_OTHER_AXES.get, names)), None):
        raise InputError(path, f"it is {what}, and no spectrum of m/z", "Export the spectrum instead.")
    if time is not None and lists_flight_times(header, rows):
        time = None
    if time is not None and mz is not None:
        cause = f"its column {header[time]!r} suggests a feature table, but the names are not known"
        raise InputError(path, cause, "Set peaks.mz_column and peaks.time_column, or name them mz and rt.")
    if time is not None and intensity is not None:
        raise InputError(path, "it is a chromatogram, not a spectrum", "Export the spectrum instead.")
    if len(first.cells) > 2 and (several := _SPECTRUM_HEADERS.intersection(names)):
        cause = f"its column {min(several)!r} makes it a list of several spectra"
        raise InputError(path, cause, "Give the run as mzML, or one spectrum as two columns.")
    if mz is not None and intensity is not None and mz != intensity:
        return [mz, intensity], len(names)
    if not names and (columns := _unnamed_columns(rows)):
        return columns, 3
    if len(first.cells) > 2:
        cause = f"line {first.line} has {len(first.cells)} columns, and no header names m/z and intensity"
        raise InputError(path, cause, _TWO_COLUMNS)
    return [1, 0] if len(names) == 2 and (mz == 1 or intensity == 0) else [0, 1], 2
