"""An LC-MS feature table as it is stored: one row a feature, with its m/z, time and intensity."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from adductspec.chem.adducts import Adduct
from adductspec.config import PeakSettings
from adductspec.errors import InputError
from adductspec.io import text
from adductspec.io.feature_tables.columns import (
    Columns,
    TimeUnit,
    is_flight_time,
    name_columns,
    named_intensities,
    places_of,
    possible_samples,
)
from adductspec.io.feature_tables.ions import are_neutral, stated_ion
from adductspec.model import Choice, Floats, Ints, Stated

# No peak picker puts so many features at the average apex scan, and few scans have fewer centroids.
MAX_FEATURES_A_SCAN = 50

_VOTING_CELLS = 200  # enough to tell a column of numbers from one of words
_MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "nd", "n.d.", "-"})
NAME_THE_COLUMNS = "Set peaks.mz_column and peaks.time_column to the names of those columns."
_MEND = "Mend or remove that line."


@dataclass(frozen=True, slots=True)
class Grid:
    """A table's cells, whatever file they came from."""

    titles: list[list[str]]
    header: list[str]
    rows: list[text.Row]
    polarity: int = 0  # if the file states it for all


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
    stated: Stated
    masses: Choice  # "mz", or "neutral" if `mz` was worked out from the molecules' masses


def interpret(path: Path, grid: Grid, settings: PeakSettings) -> FeatureTable:
    header, rows = grid.header, grid.rows
    if (columns := name_columns(header, grid.titles, settings)) is None:
        raise InputError(path, "no header names m/z and retention time", NAME_THE_COLUMNS)
    _refuse_other_lists(path, columns, rows)
    named = places_of(path, header, settings.intensity_columns) or named_intensities(columns)
    samples = named or _sample_columns(path, columns, rows)
    if not settings.intensity_columns and {columns.mz, columns.time} & set(samples):
        raise InputError(path, "its titles no longer lie above its samples", "Set peaks.intensity_columns.")
    if rows and not samples:
        remedy = "Add one column a sample (featureValues in xcms), or set peaks.intensity_columns."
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
    if not settings.time_column and is_flight_time(columns.names[columns.time], mz, times[:, 0]):
        raise InputError(path, "it is a list of peaks with their flight times", "Save it as CSV.")
    mz, polarity, stated, masses = _ions(path, grid, columns, mz, settings)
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
        polarity=polarity,
        stated=stated,
        masses=masses,
    )


def _optional_numbers(path: Path, rows: list[text.Row], places: Sequence[int]) -> Floats:
    """The first of these columns, or NaN if there is none or it is not all numbers."""
    with suppress(InputError):
        if places:
            return _numbers(path, rows, places[:1])[:, 0]
    return np.full(len(rows), np.nan)


def _ions(
    path: Path, grid: Grid, columns: Columns, masses: Floats, settings: PeakSettings
) -> tuple[Floats, Ints, Stated, Choice]:
    """The m/z, the polarity and all else that the rows state, and whether their masses were m/z."""
    rows, neutral_da = grid.rows, _optional_numbers(path, grid.rows, columns.neutral)
    said = [
        stated_ion(r.cells, columns, *pair)
        for r, *pair in zip(rows, masses.tolist(), neutral_da.tolist(), strict=True)
    ]
    polarity = np.array([sign or grid.polarity for sign, _, _ in said], np.int64)
    adducts, kind = [adduct for _, _, adduct in said], Choice("mz", "default")
    if settings.table_masses != "auto":
        kind = Choice(settings.table_masses, "user")
    elif columns.names[columns.mz] == "pepmass":  # MetaboScape writes the molecule's mass under this name
        kind = Choice("neutral" if are_neutral(masses, adducts) else "mz", "data")
    if kind.value == "neutral":
        usual = -1 if settings.polarity == "negative" or polarity.sum() < 0 else 1
        ions = [a or Adduct.protonated((sign or usual) * max(z, 1)) for sign, z, a in said]
        masses = np.array([a.mz(m) for a, m in zip(ions, masses.tolist(), strict=True)]).reshape(-1)
    # Programs write [M+H]+ or [M-H]- wherever they know no better, so that is no claim.
    claims = [(a if a and (a.attached or a.n > 1 or abs(a.charge) > 1) else None, z) for _, z, a in said]
    charge = np.array([abs(a.charge) if a else z for a, z in claims], np.int64)
    names = np.array([a.name if a else "" for a, _ in claims], np.str_)
    mobility = np.maximum(np.nan_to_num(_optional_numbers(path, rows, columns.mobility)), 0.0)
    return masses, polarity, Stated(charge, names, mobility), kind


def _refuse_other_lists(path: Path, columns: Columns, rows: list[text.Row]) -> None:
    """Some lists have the columns of a feature table, but hold each ion many times."""
    for place, name in enumerate(columns.names):
        if name not in ("sample", "scan", "spectrum", "spectrum id"):
            continue
        labels = {row.cells[place] for row in rows if row.cells[place].lower() not in _MISSING}
        # Once xcms has grouped its peaks, this column counts the samples of a class of that name.
        if (
            name == "sample"
            and len(labels) > 1
            and "npeaks" not in columns.names
            and (columns.tool == "xcms" or _are_labels(labels))
        ):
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
    samples = [place for place in samples if not text.is_running_number([row.cells[place] for row in rows])]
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
