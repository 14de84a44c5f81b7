"""The sample sheet: a row for each sample. Columns that mean nothing here are the user's own."""

import csv
import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import yaml
from pydantic import TypeAdapter, ValidationError

from adductspec.config import Settings, dotted_keys, mistakes_in
from adductspec.errors import SettingsError
from adductspec.io.atomic import atomic_path
from adductspec.io.config_file import load_config
from adductspec.io.results.tables import FORMULA_STARTS, write_tsv
from adductspec.io.text import Row, read_rows
from adductspec.io.workbook import is_workbook, read_worksheets
from adductspec.sheet import sdrf
from adductspec.sheet.expected import Expected
from adductspec.sheet.expected_syntax import parse_expected
from adductspec.sheet.samples import Role, Sample, located, name_problems

REQUIRED = ("sample", "file")
COLUMNS = (*REQUIRED, "role", "group", "polarity", "expected")
SETTINGS = tuple(dotted_keys(Settings))
ROLES: dict[str, Role] = {"": "sample", "sample": "sample", "blank": "blank", "qc": "qc"}
POLARITIES = {
    **dict.fromkeys(("positive", "pos", "+"), "positive"),
    **dict.fromkeys(("negative", "neg", "-"), "negative"),
    "auto": "auto",
    "": None,
}
MISSPELLING_SIMILARITY = 0.88  # takes `polarty` for a slip, and leaves `molarity` alone
MAX_ROWS, MAX_COLUMNS = 100_000, 1_000  # each is checked on its own, which takes time

_EXPECTED = TypeAdapter(tuple[Expected, ...])
# A spreadsheet takes what follows an apostrophe for text.
_ESCAPED_STARTS = (*FORMULA_STARTS, "'")


def read_sheet(path: Path) -> list[Sample]:
    """The samples of a sheet, or a SettingsError that lists all its mistakes by line or row.

    A spectrum file that is missing is not a mistake of the sheet: that sample fails, and the others run.
    """
    place, table = ("row", _worksheet(path)) if is_workbook(path) else ("line", read_rows(path))
    if len(table) < 2:
        raise mistakes_in(path, ["it lists no samples. Write a header of sample and file, then a row each."])
    header, rows = _header(table), table[1:]
    if len(rows) > MAX_ROWS or len(header) > MAX_COLUMNS:
        limits = f"{MAX_ROWS:,} rows or {MAX_COLUMNS:,} columns"
        raise mistakes_in(
            path, [f"it passes the limit of {limits}. Split it, or check that it is the sheet."]
        )
    if sdrf.is_sdrf(header):
        (_, header), *rows = sdrf.sheet_rows(header, rows, path.parent)
    problems = [(table[0].line, problem) for problem in _header_problems(header)]
    samples = []
    for line, cells in rows:
        sample, mistakes = _sample(dict(zip(header, cells, strict=True)), path.parent)
        samples.append(sample)
        problems += [(line, mistake) for mistake in mistakes]
    if "sample" in header:
        problems += [(rows[index].line, problem) for index, problem in name_problems(samples).items()]
    if problems:
        raise mistakes_in(path, [f"{place} {line}: {problem}" for line, problem in sorted(problems)])
    return samples


def write_sheet(path: Path, samples: Iterable[Sample]) -> None:
    """Write a TSV sheet that reads back the same. Expected molecules are stored whole, as JSON."""
    rows = [_cells(sample) for sample in samples]
    columns = [*COLUMNS, *(key for key in SETTINGS if any(key in row for row in rows))]
    with atomic_path(path) as temporary:
        write_tsv(temporary, columns, (dict.fromkeys(columns, "") | row for row in rows))


def _cells(sample: Sample) -> dict[str, object]:
    return {
        "sample": sample.name,
        "file": sample.file,
        "role": sample.role,
        "group": _escaped(sample.group),
        "polarity": sample.polarity,
        "expected": _as_json(sample.expected),
        **{
            key: _escaped(value)
            if key.startswith("report.")
            else yaml.safe_dump(value, default_flow_style=True, width=math.inf).removesuffix("...\n").strip()
            for key, value in sample.overrides
        },
    }


def _escaped(text: str) -> str:
    return f"'{text}" if text.startswith(_ESCAPED_STARTS) else text


def _unescaped(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_ESCAPED_STARTS) else cell


def _as_json(expected: Sequence[Expected]) -> str:
    return (
        json.dumps([each.model_dump(mode="json", exclude_defaults=True) for each in expected])
        if expected
        else ""
    )


def _worksheet(path: Path) -> list[Row]:
    tables = {title: rows for title, rows in read_worksheets(path).items() if rows}
    fitting = [
        title
        for title, rows in tables.items()
        if set(REQUIRED) <= set(_header(rows)) or sdrf.is_sdrf(_header(rows))
    ]
    if len(fitting) > 1:
        titles = " and ".join(map(repr, fitting))
        raise mistakes_in(path, [f"the worksheets {titles} each list samples. Hide or delete all but one."])
    return tables[fitting[0]] if fitting else next(iter(tables.values()), [])


def _header(table: Sequence[Row]) -> list[str]:
    return [" ".join(cell.lower().split()) for cell in table[0].cells]


def _sample(row: Mapping[str, str], folder: Path) -> tuple[Sample, list[str]]:
    """The sample of a row, as far as it can be read, and the row's mistakes."""
    role, polarity = row.get("role", "").lower(), row.get("polarity", "").lower()
    expected, problems = _expected(row.get("expected", ""), folder)
    if len(_as_json(expected)) > csv.field_size_limit():  # the run's own copy of the sheet must read back
        problems.append(
            f"expected passes the limit of {csv.field_size_limit():,} characters once its sequences and "
            "masses are written out. Expect fewer molecules, or give their masses."
        )
    if role not in ROLES:
        problems.append(f"role cannot be {row['role']!r}. Write sample, blank, qc or nothing.")
    if polarity not in POLARITIES:
        problems.append(f"polarity cannot be {polarity!r}. Write positive, negative or nothing.")
    if row.get("file") == "":
        problems.append("the file is not given. Write its path, relative to the sheet.")
    overrides = {}
    for key in filter(row.get, SETTINGS):
        try:
            overrides[key] = _setting(
                key, str(located(folder, row[key])) if key == "report.logo" else row[key]
            )
        except SettingsError as error:
            problems.append(" ".join(str(error).removeprefix("--set:").split()))
    if (stated := POLARITIES.get(polarity)) and overrides.get("peaks.polarity", stated) != stated:
        problems.append("polarity and peaks.polarity disagree. Keep one.")
    group = " ".join(row.get("group", "").split())
    sample = Sample(
        name=row.get("sample", "").replace("\u00a0", " "),
        file=located(folder, row.get("file", "")),
        polarity=stated,
        role=ROLES.get(role, "sample"),
        group=_unescaped(group),
        expected=expected,
        overrides=tuple(sorted(overrides.items())),
    )
    return sample, problems


def _expected(cell: str, folder: Path) -> tuple[tuple[Expected, ...], list[str]]:
    if not cell.startswith('[{"'):
        return parse_expected(cell, folder)
    try:
        return _EXPECTED.validate_json(cell), []
    except ValidationError:
        return (), ["expected holds damaged JSON. Write a mass, a formula or a sequence instead."]


def _setting(key: str, text: str) -> Any:
    if key.startswith("report."):
        text = _unescaped(text)
    elif text.startswith("#"):  # YAML would take a spreadsheet's #N/A for a comment, and so for null
        raise SettingsError(f"{key} cannot be {text!r}. Write a value, or nothing.")
    elif not key.endswith("range") and re.fullmatch(r"\d+,\d\d?", text):
        text = text.replace(",", ".")  # a spreadsheet's decimal comma
    section, _, name = key.partition(".")
    return load_config(None, [f"{key}={text}"]).model_dump(mode="json")[section][name]


def _header_problems(header: Sequence[str]) -> Iterator[str]:
    known = (*COLUMNS, *SETTINGS)
    yield from (f"the column '{name}' appears twice. Keep one." for name in known if header.count(name) > 1)
    absent = [name for name in known if name not in header]
    meant = {name: _meant(name, absent) for name in header if name not in known}
    for name, column in meant.items():
        if column:
            yield f"unknown column {name!r}. Did you mean '{column}'?"
        elif re.match(rf"({'|'.join(Settings.model_fields)})\.\w", name):
            keys = (key for key in SETTINGS if key.startswith(name.partition(".")[0]))
            yield f"unknown setting {name!r}. That section has {', '.join(keys)}."
    for column in REQUIRED:
        if column in absent and column not in meant.values():
            yield f"there is no column '{column}'. Add it to the header."


def _meant(name: str, columns: Sequence[str]) -> str | None:
    """The column that a header is probably a slip for. To ignore it would drop what the user asked for."""
    if "expected" in columns and re.match(r"expected[ _](mass|mw|formula|sequence|molecule)", name):
        return "expected"
    # A setting without its section. Plain words, such as `mode`, may well be the user's own.
    unsectioned = [key for key in columns if "_" in name and key.partition(".")[2] == name.split(".")[-1]]
    swapped = [key for key in columns if sorted(key) == sorted(name) and key[0] == name[0]]
    slips = unsectioned or swapped or get_close_matches(name, columns, n=1, cutoff=MISSPELLING_SIMILARITY)
    return slips[0] if slips else None
