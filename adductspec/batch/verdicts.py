"""Whether a sample holds what was expected."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from adductspec.batch.expected import Expected
from adductspec.io.atomic import atomic_path
from adductspec.io.tables import FORMULA_STARTS, MASS, PPM, SHARE, Row, molecule_id, write_tsv
from adductspec.model import MassType, Result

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


def judge(expected: Sequence[Expected], result: Result) -> list[Verdict]:
    """A verdict for each expected molecule, in order."""
    return [_verdict(each, result) for each in expected]


def _verdict(expected: Expected, result: Result) -> Verdict:
    masses_da = {"monoisotopic": expected.mono_mass_da, "average": expected.average_mass_da}
    total = sum(molecule.intensity for molecule in result.molecules)
    for index, molecule in enumerate(result.molecules):
        kind, found_da = molecule.mass_type, molecule.neutral_mass_da
        mass_da = masses_da[kind]
        if mass_da and abs(error_da := found_da - mass_da) <= 4 * molecule.mass_uncertainty_da:
            share, ppm = molecule.intensity / total, error_da / mass_da * 1e6
            return Verdict(
                expected.name, "confirmed", kind, mass_da, index, found_da, "", error_da, ppm, share
            )
    if expected.mono_mass_da:
        return Verdict(expected.name, "not found", "monoisotopic", expected.mono_mass_da)
    return Verdict(expected.name, "not found", "average", expected.average_mass_da or 0.0)


def write_verdicts(path: Path, verdicts: Iterable[Verdict]) -> None:
    with atomic_path(path) as temporary:
        write_tsv(temporary, VERDICT_COLUMNS, map(_row, verdicts))


def _row(verdict: Verdict) -> Row:
    def number(value: float | None, spec: str) -> str:
        return "" if value is None else format(value, f"z{spec}")

    name = verdict.expected
    return {
        "expected": f"'{name}" if name.startswith(FORMULA_STARTS) else name,
        "verdict": verdict.verdict,
        "cause": verdict.cause,
        "mass_type": verdict.mass_type,
        "expected_mass": number(verdict.expected_mass_da, MASS),
        "molecule_id": "" if verdict.molecule is None else molecule_id(verdict.molecule),
        "found_mass": number(verdict.found_mass_da, MASS),
        "error_da": number(verdict.error_da, MASS),
        "error_ppm": number(verdict.error_ppm, PPM),
        "signal_share": number(verdict.signal_share, SHARE),
        "remark": verdict.remark,
    }
