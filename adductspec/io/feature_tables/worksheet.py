"""A feature table in a workbook."""

from pathlib import Path

from adductspec.config import PeakSettings
from adductspec.errors import InputError
from adductspec.io.feature_tables.columns import MAX_TITLE_LINES, name_columns
from adductspec.io.feature_tables.table import NAME_THE_COLUMNS, FeatureTable, Grid, interpret
from adductspec.io.text import Row
from adductspec.io.workbook import read_values


def _grid(rows: list[Row], settings: PeakSettings) -> Grid | None:
    for index, header in enumerate(rows[:MAX_TITLE_LINES]):
        if name_columns(header.cells, settings=settings):
            width = max(len(row.cells) for row in rows[index:])
            header, *body = (Row(line, cells + [""] * (width - len(cells))) for line, cells in rows[index:])
            return Grid([row.cells for row in rows[:index]], header.cells, body)
    return None


def read(path: Path, settings: PeakSettings) -> FeatureTable:
    grids = {title: grid for title, rows in read_values(path).items() if (grid := _grid(rows, settings))}
    if not grids:
        remedy = f"{NAME_THE_COLUMNS} Save a single spectrum as CSV."
        raise InputError(path, "no worksheet has a header that names m/z and retention time", remedy)
    if len(grids) > 1:
        cause = f"the worksheets {' and '.join(map(repr, grids))} each hold features"
        raise InputError(path, cause, "Hide or delete all but one.")
    return interpret(path, next(iter(grids.values())), settings)
