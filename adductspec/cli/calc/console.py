"""What the calculators share: reading typed numbers, and printing an answer as a table or as JSON."""

import json
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from adductspec.errors import SettingsError

MAX_NUMBER = 1e12  # beyond any mass or height, and far from overflow

# By the key of a value in the JSON: its heading in the table, and its format. Text has none.
_SHOWN = {
    "monoisotopic_mass_da": ("monoisotopic mass (Da)", ".5f"),
    "average_mass_da": ("average mass (Da)", ".3f"),
    "neutral_mass_da": ("M (Da)", ".4f"),
    "mass_da": ("mass (Da)", ".4f"),
    "mass_sd_da": ("standard deviation (Da)", ".4f"),
    "tolerance_da": ("tolerance (Da)", ".5f"),
    "mz": ("m/z", ".4f"),
    "average_mz": ("average m/z", ".3f"),
    "spacing_mz": ("spacing (m/z)", ".4f"),
    "charge": ("charge", "+d"),
    "unrounded_charge": ("unrounded charge", ".2f"),
    "isotope": ("isotope", "+d"),
    "percent": ("% of tallest", ".2f"),
    "abundance": ("abundance", ".5f"),
    "rank": ("rank", "d"),
    "n_found": ("formulas found", "d"),
    "n_groups": ("groups", "d"),
    "error_ppm": ("ppm", "+z.2f"),
    "error_mda": ("mDa", "+z.2f"),
    "rdbe": ("RDBE", "g"),
    "ion_rdbe": ("ion RDBE", "g"),
    "isotope_score": ("isotope score", ".3f"),
    "equal": ("equal", ".6g"),
    "statistical": ("statistical", ".6g"),
    "equal_percent": ("equal (%)", ".2f"),
    "statistical_percent": ("statistical (%)", ".2f"),
    "response_percent": ("response (%)", ".2f"),
}


@dataclass(frozen=True, slots=True)
class Answer:
    """Facts about the whole, rows that share their keys, and what the reader should bear in mind."""

    facts: dict[str, Any]
    rows: list[dict[str, Any]]
    notes: list[str] = field(default_factory=list)

    def show(self, as_json: bool) -> None:
        if as_json:
            print(
                json.dumps({**self.facts, "rows": self.rows, "notes": self.notes}, indent=2, allow_nan=False)
            )
            return
        facts = [
            f"{_heading(key)}: {text}" for key, value in self.facts.items() if (text := _cell(key, value))
        ]
        print("\n\n".join("\n".join(block) for block in (facts, self._table(), self.notes) if block))

    def _table(self) -> list[str]:
        """Plain text at its full width: a terminal may wrap it, but no digit is ever cut off."""
        columns = []
        for key in self.rows[0] if self.rows else ():
            cells = [_heading(key), *(_cell(key, row[key]) for row in self.rows)]
            if any(cells[1:]):
                width = max(map(len, cells))
                columns.append([cell.rjust(width) if key in _SHOWN else cell.ljust(width) for cell in cells])
        return ["  ".join(cells).rstrip() for cells in zip(*columns, strict=True)]


def _heading(key: str) -> str:
    return _SHOWN[key][0] if key in _SHOWN else key.replace("_", " ")


def _cell(key: str, value: Any) -> str:
    if value is None or isinstance(value, bool):  # the notes say in words what a flag says to scripts
        return ""
    if isinstance(value, list):
        return ", ".join(value)
    return format(value, _SHOWN[key][1] if key in _SHOWN else "")


def items_of(texts: Iterable[str]) -> list[str]:
    """The values of an option that may be repeated, or hold several parted by commas."""
    return [item.strip() for text in texts for item in re.split("[,;]", text) if item.strip()]


def number(typed: str | float, what: str, *, may_be_zero: bool = False) -> float:
    """A positive number, which `what` names if it is not one."""
    try:
        value = float(typed)
    except ValueError:
        value = math.nan
    if not (0 < value < MAX_NUMBER or (may_be_zero and value == 0)):
        least = "from 0" if may_be_zero else "above 0"
        raise SettingsError(
            f"{what} cannot be {str(typed)[:40]!r}. Give a number {least} and below {MAX_NUMBER:g}, "
            "with a point before any decimals."
        )
    return value
