"""JCAMP-DX mass spectra (Lampen et al., Appl. Spectrosc. 48:1545, 1994): one, or the timed pages of a run."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from adductspec.errors import InputError
from adductspec.io.spectra.stored import Damaged, StoredScan, Tally, finite_number
from adductspec.io.text import read_text
from adductspec.model import Floats

MAX_POINTS = 10_000_000  # a few characters can repeat a value any number of times
Labels = dict[str, str]

_RECORD = re.compile(r'^[ \t"]*##([^=\n]*)=', re.MULTILINE)
_TABLES = ("PEAKTABLE", "XYPOINTS", "XYDATA", "DATATABLE")
# A plain number, or one whose first digit is a letter: a value, a difference from the last, or a repeat.
_TOKEN = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]\d+)?|[@A-Za-s%][\d.]*|[^\s,;]")
_SIGNED = {"value": ("@ABCDEFGHI", "abcdefghi"), "difference": ("%JKLMNOPQR", "jklmnopqr")}
_LETTERS = {
    **{c: (kind, str(k)) for kind, (plus, _) in _SIGNED.items() for k, c in enumerate(plus)},
    **{c: (kind, str(-k)) for kind, (_, minus) in _SIGNED.items() for k, c in enumerate(minus, 1)},
    **{c: ("repeat", str(k)) for k, c in enumerate("STUVWXYZs", 1)},
}


def _records(content: str) -> Iterator[tuple[str, str]]:
    parts = _RECORD.split(re.sub(r"\$\$.*", "", content))
    for label, value in zip(parts[1::2], parts[2::2], strict=True):
        yield re.sub(r"[\s\-/_.]", "", label).upper(), value.strip()


def _ordinates(lines: list[str]) -> Floats:
    """The values of `(X++(Y..Y))`. A line that ends in a difference is checked by the first of the next."""
    values: list[float] = []
    is_checked = False
    for line in lines:
        step, was_difference = 0.0, False
        for place, token in enumerate(_TOKEN.findall(line)[1:]):
            kind, digit = _LETTERS.get(token[0], ("value", token[0]))
            number = finite_number(digit + token[1:], "intensity")
            if kind != "value" and not place:
                raise Damaged("a line of its table begins with no value")
            if kind == "repeat":
                if len(values) + number > MAX_POINTS:
                    raise Damaged(f"it passes the limit of {MAX_POINTS:,} points")
                values += (values[-1] + step * np.arange(1, int(number))).tolist()
                continue
            was_difference = kind == "difference"
            step = number * was_difference
            if place or not is_checked:
                values.append(values[-1] + step if was_difference else number)
            elif abs(number - values[-1]) > 1e-6 * max(abs(number), 1.0):
                raise Damaged("its compressed table fails its own check")
        is_checked = was_difference
    return np.array(values)


def _numbers(labels: Labels, own: str, shared: str) -> list[float | None]:
    """A property of the m/z and of the intensity, from their own labels or from the list of an n-tuple."""
    symbols = [each.strip().upper() for each in labels.get("SYMBOL", "X,Y").split(",")]
    listed = dict(zip(symbols, labels.get(shared, "").split(","), strict=False))
    texts = (labels.get(own.format(axis), listed.get(axis, "")).strip() for axis in "XY")
    return [finite_number(text, shared.lower()) if text else None for text in texts]


def _arrays(labels: Labels, table: str) -> tuple[Floats, Floats]:
    form, *lines = filter(str.strip, table.split("\n"))
    x_factor, y_factor = (1.0 if each is None else each for each in _numbers(labels, "{}FACTOR", "FACTOR"))
    if "++" in form:
        first, last = _numbers(labels, "FIRST{}", "FIRST")[0], _numbers(labels, "LAST{}", "LAST")[0]
        if first is None or last is None:
            raise Damaged("it lacks FIRSTX or LASTX")
        height = _ordinates(lines)
        mz = np.linspace(first, last, len(height))
    else:
        width = len(found[1]) if (found := re.search(r"\(([A-Z]+)\.\.", form)) else 0
        cells = re.findall(r'[^\s,;"]+', " ".join(lines))
        if width < 2 or len(cells) % width:
            raise Damaged(f"its table is not made of whole {form.strip()[:40]}")
        mz, height = (np.array([finite_number(cell, "value") for cell in cells[k::width]]) for k in (0, 1))
        mz = mz * x_factor
    if (stated := labels.get("NPOINTS")) and finite_number(stated, "NPOINTS") != len(mz):
        raise Damaged(f"it holds {len(mz)} points, not the stated {stated}")
    return mz, height * y_factor


def _tables(path: Path) -> list[tuple[Labels, str]]:
    """Each table of a mass spectrum, with the labels that hold for it."""
    labels: Labels = {}
    tables, is_ended = [], False
    for label, value in _records(read_text(path, only_ascii_matters=True)):
        is_ended = label.startswith("END")
        if label == "TITLE":
            labels = {}
        elif label not in _TABLES:
            labels[label] = value
        elif "MASS SPEC" in labels.get("DATATYPE", "MASS SPECTRUM").upper() and value:
            tables.append((dict(labels), value))
    if not is_ended:
        raise Damaged("it is cut off before its ##END")
    return tables


def read(path: Path, tally: Tally) -> Iterator[StoredScan]:
    tables = _tables(path)
    for index, (labels, table) in enumerate(tables):
        unit = labels.get("XUNITS", labels.get("UNITS", "M/Z")).split(",")[0].strip().upper()
        if not re.search(r"M/?Z|MASS|AMU|^DA|^TH|^$", unit):
            raise InputError(
                path, f"its axis is in {unit[:40]!r}, not m/z", "Export the mass spectrum instead."
            )
        page = re.fullmatch(r"T\s*=\s*(\S+)", labels.get("PAGE", ""))
        time = page[1] if page else labels.get("RETENTIONTIME")
        if time is None and len(tables) > 1:
            raise InputError(path, f"it holds {len(tables)} spectra without times", "Export one to a file.")
        mode = labels.get("IONIZATIONMODE", "").upper()
        tally.ion_source = re.sub(r"[^A-Z]|POS\w*|NEG\w*", "", mode) or None
        tally.instrument = labels.get("SPECTROMETERDATASYSTEM")
        is_negative, is_positive = bool(re.search(r"-$|^-|NEG", mode)), bool(re.search(r"\+|POS", mode))
        unit_s = 60.0 if "MIN" in labels.get("UNITS", "").upper() else 1.0
        rt_s = finite_number(time, "retention time") * unit_s if len(tables) > 1 else None
        yield StoredScan(*_arrays(labels, table), f"index={index}", rt_s, is_positive - is_negative or None)
