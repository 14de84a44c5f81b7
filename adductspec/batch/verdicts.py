"""Whether a sample holds what was expected."""

from dataclasses import dataclass
from typing import Literal

from adductspec.model import MassType

VERDICTS = "verdicts.tsv"
VERDICT_COLUMNS = (
    *("expected", "verdict", "cause", "mass_type", "expected_mass", "molecule_id", "found_mass"),
    *("error_da", "error_ppm", "signal_share", "remark"),
)


@dataclass(frozen=True, slots=True)
class Verdict:
    expected: str  # its name
    verdict: Literal["confirmed", "shifted", "not found"]
    mass_type: MassType  # of both masses
    expected_mass_da: float
    molecule: int | None = None  # index into `Result.molecules`
    found_mass_da: float | None = None
    cause: str = ""  # of a shift, as in "lost Met"
    error_da: float | None = None  # found less expected, after allowing for the cause
    error_ppm: float | None = None
    signal_share: float | None = None  # of all the signal that molecules explain
    remark: str = ""
