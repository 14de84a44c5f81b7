"""A verdict, and its table."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from adductspec.io.atomic import atomic_path
from adductspec.io.results.tables import MASS, PPM, SHARE, Row, molecule_id, number_cell, text_cell, write_tsv
from adductspec.model import MassType
from adductspec.verdicts.shifts import Shift

VERDICTS = "verdicts.tsv"
VERDICT_COLUMNS = (
    *("expected", "verdict", "cause", "mass_type", "expected_mass", "molecule_id", "found_mass"),
    *("error_da", "error_ppm", "signal_share", "remark", "tolerance_da", "trace"),
)

TRACE_SHARE = 0.01  # below this share of the signal, a molecule may be an impurity or carry-over


@dataclass(frozen=True, slots=True)
class Verdict:
    expected: str  # its name
    verdict: Literal["confirmed", "inconclusive", "shifted", "not found"]
    mass_type: MassType  # of both masses
    expected_mass_da: float
    molecule: int | None = None  # index into `Result.molecules`
    found_mass_da: float | None = None
    cause: str = ""  # of a shift, as in "lost Met"
    error_da: float | None = None  # found less expected, after allowing for the cause
    error_ppm: float | None = None
    signal_share: float | None = None  # of all the signal that molecules explain
    remark: str = ""
    tolerance_da: float | None = None
    shift: Shift = Shift()  # noqa: RUF009 (it is frozen)

    @property
    def is_trace(self) -> bool:
        return self.signal_share is not None and self.signal_share < TRACE_SHARE


def write_verdicts(path: Path, verdicts: Iterable[Verdict]) -> None:
    with atomic_path(path) as temporary:
        write_tsv(temporary, VERDICT_COLUMNS, map(_row, verdicts))


def _row(verdict: Verdict) -> Row:
    return {
        "expected": text_cell(verdict.expected),
        "verdict": verdict.verdict,
        "cause": text_cell(verdict.cause),
        "mass_type": verdict.mass_type,
        "expected_mass": number_cell(verdict.expected_mass_da, MASS),
        "molecule_id": "" if verdict.molecule is None else molecule_id(verdict.molecule),
        "found_mass": number_cell(verdict.found_mass_da, MASS),
        "error_da": number_cell(verdict.error_da, MASS),
        "error_ppm": number_cell(verdict.error_ppm, PPM),
        "signal_share": number_cell(verdict.signal_share, SHARE),
        "remark": text_cell(verdict.remark),
        "tolerance_da": number_cell(verdict.tolerance_da, MASS),
        "trace": "" if verdict.signal_share is None else "yes" if verdict.is_trace else "no",
    }
