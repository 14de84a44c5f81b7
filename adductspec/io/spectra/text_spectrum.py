"""One spectrum as columns of m/z and intensity, under any titles and an optional header."""

import re
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path

import numpy as np

from adductspec.errors import InputError
from adductspec.io import text
from adductspec.io.spectra.stored import StoredScan, Tally

_TWO_COLUMNS = "Give two columns, m/z and intensity, or name the columns in a header."
_MZ_HEADER = re.compile(r"m[ /_.]?z|mass|.*\bm/z\b")
_INTENSITY_HEADER = re.compile(r"i$|int|abund|height|counts?\b|.*(intensity|abundance|\(counts\))")
_TIME_HEADER = re.compile(r"r\.?t\.?(\b|_|med|min|sec|ime)|.*(retention|(\b|_)time)")
_SPECTRUM_HEADERS = frozenset({"scan", "spectrum", "spectrum_id"})
_FILTER_POLARITY = re.compile(r"\b[A-Z]{2,3}MS (?:\{[\d,]+\} +)?([+-]) [pc] |\bTOF MS [A-Z]{2}([+-])")


def read(path: Path, tally: Tally) -> Iterator[StoredScan]:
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
    columns, width = _columns(path, above[-1].cells if above else [], first)

    values = None
    with suppress(ValueError):  # plain numbers, as most files have, are read ten times as fast
        table = np.loadtxt(
            lines[first.line - 1 :], delimiter=delimiter.strip(" ") or None, comments=None, ndmin=2
        )
        values = table[:, columns] if max(columns) < table.shape[1] <= width else None
    if values is None:
        values = text.read_numbers(path, _no_wider(path, chain([first], rows), width), columns)

    # Xcalibur and MassLynx state the polarity in a title.
    stated = _FILTER_POLARITY.search("\n".join(lines[: first.line - 1]))
    polarity = None if stated is None else 1 if "+" in stated.groups() else -1
    yield StoredScan(mz=values[:, 0], intensity=values[:, 1], id="index=0", polarity=polarity)


def _no_wider(path: Path, rows: Iterable[text.Row], width: int) -> Iterator[text.Row]:
    for row in rows:
        if len(row.cells) > width:
            cause = f"line {row.line} has {len(row.cells)} cells, but the table has {width} columns"
            raise InputError(path, cause, "Mend or remove that line.")
        yield row


def _is_damaged_row(cells: list[str], width: int) -> bool:
    """Whether what precedes the numbers is a row that lost one of them, and not a title like `Scan: 7`."""
    return len(cells) <= width and any(map(text.is_number, cells)) and not cells[0].endswith((":", "="))


def _columns(path: Path, header: list[str], first: text.Row) -> tuple[list[int], int]:
    """Give the places of m/z and intensity, and the number of columns."""
    names = [name.lower() for name in header] if len(header) >= len(first.cells) else []
    mz, intensity, time = (
        next((i for i, name in enumerate(names) if pattern.match(name)), None)
        for pattern in (_MZ_HEADER, _INTENSITY_HEADER, _TIME_HEADER)
    )
    if time is not None and mz is not None:
        cause = f"its column {header[time]!r} suggests a feature table, but the names are not known"
        raise InputError(path, cause, "Name the columns of m/z and retention time mz and rt.")
    if time is not None and intensity is not None:
        raise InputError(path, "it is a chromatogram, not a spectrum", "Export the spectrum instead.")
    if len(first.cells) > 2 and (several := _SPECTRUM_HEADERS.intersection(names)):
        cause = f"its column {min(several)!r} makes it a list of several spectra"
        raise InputError(path, cause, "Give the run as mzML, or one spectrum as two columns.")
    if mz is not None and intensity is not None and mz != intensity:
        return [mz, intensity], len(names)
    if len(first.cells) > 2:
        cause = f"line {first.line} has {len(first.cells)} columns, and no header names m/z and intensity"
        raise InputError(path, cause, _TWO_COLUMNS)
    return [1, 0] if len(names) == 2 and (mz == 1 or intensity == 0) else [0, 1], 2
