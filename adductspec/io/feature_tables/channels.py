"""From a feature table to what peak picking gives: its unit of time, its polarities and its features."""

from typing import Any

import numpy as np

from adductspec.chem.adducts import Adduct
from adductspec.config import PeakSettings
from adductspec.errors import InputError
from adductspec.io.feature_tables.columns import FEATURE_TABLE, TOOL_TIME_UNITS, TimeUnit
from adductspec.io.feature_tables.table import FeatureTable
from adductspec.model import (
    POLARITY_NAMES,
    Channel,
    Choice,
    Features,
    Flags,
    Floats,
    Ints,
    Notes,
    Picked,
    Stated,
)

LONGEST_RUN_MIN = 300.0  # a later time is in seconds
SHORTEST_RUN_S = 45.0  # a run whose features all elute sooner is in minutes
MIN_RUN_FEATURES = 50  # fewer may be an excerpt, which says nothing of the length of the run
SHORT_RUN_S = 120.0  # possible, but so is an xcms table that was converted to minutes

MAX_LISTED_CHARGE = 3  # the table of adducts has none beyond it

_SECONDS = {"s": 1.0, "min": 60.0}
_UNIT_NAMES = {"s": "seconds", "min": "minutes"}
_SET_UNIT = "Set peaks.time_unit to s or min, as in --set peaks.time_unit=min."


def pick_table(table: FeatureTable, settings: PeakSettings) -> Picked:
    """One channel a polarity, with features and no spectra."""
    notes = Notes(read=_facts(table))
    kept = _complete_rows(table, notes)
    if not kept.any():
        notes.warnings.append("The table holds no features.")
        return Picked((), notes)
    if settings.time_unit != "auto":
        unit: Choice | None = Choice(settings.time_unit, "user")
    else:
        unit = _time_unit(table, notes)
    if unit is None:
        last = np.nanmax(table.times[:, 0])
        cause = f"the times under {table.time_column!r} end at {last:g}, which may be seconds or minutes"
        raise InputError(table.path, cause, _SET_UNIT)
    notes.choices["time_unit"] = unit
    if table.masses.source != "default":
        notes.choices["table_masses"] = table.masses
    times_s = table.times * _SECONDS[unit.value]
    polarity = _polarities(table, kept, settings, notes)
    kept &= polarity != 0
    if settings.time_windows_s:
        inside = np.any([(a <= times_s[:, 0]) & (times_s[:, 0] <= b) for a, b in settings.time_windows_s], 0)
        _leave_out(notes, "features outside the time windows", kept & ~inside, "set by the user")
        notes.choices["time_windows_s"] = Choice([list(each) for each in settings.time_windows_s], "user")
        kept &= inside
        if not kept.any():
            notes.warnings.append("No feature lies in the time windows. They are in seconds.")
    channels = (
        Channel("", sign, (), None, _features(table, times_s, rows, sign))
        for sign in POLARITY_NAMES
        if (rows := kept & (polarity == sign)).any()
    )
    return Picked(tuple(channels), notes)


def inspect_table(table: FeatureTable) -> dict[str, Any]:
    """Describe the table as stored. What it does not settle is None. The result is plain JSON."""
    notes = Notes()
    has_features = _complete_rows(table, notes).any()
    unit = _time_unit(table, notes) if has_features else None
    if has_features and unit is None:
        notes.warnings.append(f"The times may be seconds or minutes. {_SET_UNIT}")
    times_s = table.times[:, 0] * _SECONDS[unit.value] if unit else None
    return {
        **_facts(table),
        "time_unit": unit.value if unit else None,
        "polarity": _polarity_names(table.polarity) or None,
        "rt_first_s": None if times_s is None else float(np.nanmin(times_s)),
        "rt_last_s": None if times_s is None else float(np.nanmax(times_s)),
        **dict.fromkeys(("ms1_positive", "ms1_negative", "ms1_points", "ms1_intensity_sum"), 0),
        "left_out": notes.left_out,
        "warnings": notes.warnings,
    }


def _facts(table: FeatureTable) -> dict[str, Any]:
    count = len(table.intensity_columns)
    return {
        "format": FEATURE_TABLE,
        "tool": table.tool,
        "features": len(table.mz),
        "mz_column": table.mz_column,
        "time_column": table.time_column,
        "intensity_columns": table.intensity_columns,
        "intensity": f"the mean of {count} columns, missing values as zero" if count > 1 else "as stored",
        "ms1_spectra": 0,
    }


def _complete_rows(table: FeatureTable, notes: Notes) -> Flags:
    is_placed, is_seen = (table.mz > 0) & np.isfinite(table.times[:, 0]), table.intensity > 0
    _leave_out(notes, "incomplete rows", ~is_placed, "they lack an m/z or a retention time")
    _leave_out(notes, "features without intensity", is_placed & ~is_seen, "it is missing or zero throughout")
    if not is_placed.all():
        count = np.count_nonzero(~is_placed)
        notes.warnings.append(f"Rows with no m/z or no retention time were left out: {count}.")
    if table.are_samples_guessed:
        first, *others = table.intensity_columns
        taken = f"the mean of the columns {first!r} to {others[-1]!r}" if others else repr(first)
        notes.warnings.append(
            f"No column is named as an intensity, so {taken} is taken for it. "
            "Set peaks.intensity_columns if that is wrong."
        )
    if table.masses.source == "data":
        read, other = ("neutral masses", "mz") if table.masses.value == "neutral" else ("m/z", "neutral")
        notes.warnings.append(
            f"{table.mz_column!r} may hold m/z or neutral masses, and is read as {read}, which have the "
            f"likelier formulas. Set peaks.table_masses to {other} if that is wrong."
        )
    return is_placed & is_seen


def _time_unit(table: FeatureTable, notes: Notes) -> Choice | None:
    """The header outranks the values, and they the tool's convention, since tables get converted."""
    times = table.times[np.isfinite(table.times[:, 0]), 0]
    shown: TimeUnit | None = None
    if times.max() > LONGEST_RUN_MIN:
        shown = "s"
    elif times.max() < SHORTEST_RUN_S and len(times) >= MIN_RUN_FEATURES:
        shown = "min"
    usual = TOOL_TIME_UNITS.get(table.tool or "")
    unit = table.stated_unit or shown or usual
    if unit is None:
        return None
    is_short = not table.stated_unit and unit == "s" and times.max() < SHORT_RUN_S
    if is_short or unit != (shown or unit) or (not table.stated_unit and unit != (usual or unit)):
        notes.warnings.append(
            f"The times end at {times.max():g} and are read as {_UNIT_NAMES[unit]}. "
            "Set peaks.time_unit if that is wrong."
        )
    return Choice(unit, "file" if unit in (table.stated_unit, usual) else "data")


def _polarities(table: FeatureTable, kept: Flags, settings: PeakSettings, notes: Notes) -> Ints:
    """The polarity of each row, or 0 for one that is left out."""
    stated = set(table.polarity[kept].tolist()) - {0}
    if settings.polarity != "auto":
        sign = 1 if settings.polarity == "positive" else -1
        notes.choices["polarity"] = Choice(settings.polarity, "user")
        other, why = POLARITY_NAMES[-sign], f"polarity is set to {settings.polarity}"
        if len(stated) > 1:
            _leave_out(notes, f"{other} features", kept & (table.polarity == -sign), why)
            return np.where(table.polarity == -sign, 0, sign)
        if -sign in stated:
            notes.warnings.append(f"The table says that its ions are {other}, but {why}.")
        return np.full(len(kept), sign)
    notes.choices["polarity"] = Choice(
        _polarity_names(table.polarity[kept]) or "positive", "file" if stated else "default"
    )
    if len(stated) > 1:
        if count := np.count_nonzero(table.polarity[kept] == 0):
            cause = f"it has ions of both polarities, and {count} rows that state neither"
            raise InputError(table.path, cause, "Fill a column named polarity, or give --polarity.")
        return table.polarity
    if not stated:
        notes.warnings.append(
            "The table does not state its polarity, so positive is assumed. Set it if that is wrong."
        )
    return np.full(len(kept), max(stated, default=1))


def _polarity_names(polarity: Ints) -> str:
    return " and ".join(name for sign, name in POLARITY_NAMES.items() if sign in polarity)


def _features(table: FeatureTable, times_s: Floats, rows: Flags, sign: int) -> Features:
    mz, height, (apex_s, start_s, end_s) = table.mz[rows], table.intensity[rows], times_s[rows].T
    said = table.stated
    # Sorted, so that the order of the rows cannot matter.
    order = np.lexsort((said.mobility[rows], height, apex_s, mz))
    has_bounds = (start_s <= apex_s) & (apex_s <= end_s) & (start_s < end_s)
    start_s, end_s = np.where(has_bounds, [start_s, end_s], np.nan)
    places = np.flatnonzero(rows)[order]
    charge, adduct, mobility = said.charge[places], said.adduct[places], said.mobility[places]
    pairs = zip(charge.tolist(), adduct.tolist(), strict=True)
    adduct = np.array(
        [a or (Adduct.protonated(sign * z).name if z > MAX_LISTED_CHARGE else "") for z, a in pairs]
    )
    stated = Stated(charge, adduct, mobility) if charge.any() or mobility.any() else None
    return Features(mz[order], height[order], apex_s[order], start_s[order], end_s[order], stated=stated)


def _leave_out(notes: Notes, what: str, rows: Flags, why: str) -> None:
    if rows.any():
        notes.left_out.append({"what": what, "features": int(rows.sum()), "why": why})
