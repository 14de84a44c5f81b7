"""Whether a sample holds what was expected."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from adductspec.io.atomic import atomic_path
from adductspec.io.results.tables import MASS, PPM, SHARE, Row, molecule_id, number_cell, text_cell, write_tsv
from adductspec.model import MassType, Result
from adductspec.sheet.expected import Expected
from adductspec.verdicts.matching import ENVELOPE_DA, SIGMAS, Match, Matcher, Reading
from adductspec.verdicts.shifts import COMMON, MIN_BIOPOLYMER_DA, Shift, likely_shifts, other_glycoforms

VERDICTS = "verdicts.tsv"
VERDICT_COLUMNS = (
    *("expected", "verdict", "cause", "mass_type", "expected_mass", "molecule_id", "found_mass"),
    *("error_da", "error_ppm", "signal_share", "remark", "tolerance_da", "trace"),
)

# The odds of a fit by chance; benchmarks/verdicts.py measures the false verdicts they allow. What a
# sample was sent for is seldom a trace of it, so a trace needs more.
MAX_CHANCE, MAX_TRACE_CHANCE = 0.05, 0.01
TRACE_SHARE = 0.01  # below this share of the signal, a molecule may be an impurity or carry-over
# Against a molecule's likeliest reading: the least odds of any reading, and of another adduct or charge.
MIN_READING_ODDS, MIN_RIVAL_ODDS = 0.01, 0.2
# A difference with no known cause is reported only for a molecule that dominates the sample, and only within
# about a small residue of a 30 kDa protein. For a small molecule it must be within a bad calibration.
MAIN_SHARE = 0.2
NEARBY_PPM, MISCALIBRATION_PPM = 2000.0, 100.0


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
    tolerance_da: float | None = None

    @property
    def is_trace(self) -> bool:
        return self.signal_share is not None and self.signal_share < TRACE_SHARE


def judge(expected: Sequence[Expected], result: Result) -> list[Verdict]:
    """A verdict for each expected molecule, in order."""
    matcher = Matcher(result.molecules)
    return [_judge(each, matcher) for each in expected]


def write_verdicts(path: Path, verdicts: Iterable[Verdict]) -> None:
    with atomic_path(path) as temporary:
        write_tsv(temporary, VERDICT_COLUMNS, map(_row, verdicts))


def _row(verdict: Verdict) -> Row:
    return {
        "expected": text_cell(verdict.expected),
        "verdict": verdict.verdict,
        "cause": verdict.cause,
        "mass_type": verdict.mass_type,
        "expected_mass": number_cell(verdict.expected_mass_da, MASS),
        "molecule_id": "" if verdict.molecule is None else molecule_id(verdict.molecule),
        "found_mass": number_cell(verdict.found_mass_da, MASS),
        "error_da": number_cell(verdict.error_da, MASS),
        "error_ppm": number_cell(verdict.error_ppm, PPM),
        "signal_share": number_cell(verdict.signal_share, SHARE),
        "remark": verdict.remark,
        "tolerance_da": number_cell(verdict.tolerance_da, MASS),
        "trace": "" if verdict.signal_share is None else "yes" if verdict.is_trace else "no",
    }


def _judge(expected: Expected, matcher: Matcher) -> Verdict:
    matches = matcher.matches(expected, likely_shifts(expected))
    main = int(matcher.share.argmax()) if matcher.molecules else None
    if main is not None and (oligomer := matcher.oligomer(expected, main)):
        matches.append(oligomer)
    # One account of each molecule: the plain fit if there is one, and else the likeliest.
    accounts: dict[int, Match] = {}
    credible = (match for match in matches if _is_credible(match, matcher))
    for match in sorted(credible, key=lambda match: not _is_plain(match)):
        accounts.setdefault(match.reading.molecule, match)
    strongest_first = sorted(accounts.values(), key=lambda match: -_share(match, matcher))
    exact = [match for match in strongest_first if not match.shift.causes]
    # Traces of modified forms surround every strong molecule, so they say nothing of an absent one.
    shifted = [each for each in strongest_first if each.shift.causes and _share(each, matcher) >= TRACE_SHARE]
    if exact and (_share(exact[0], matcher) >= TRACE_SHARE or not shifted):
        return _found(expected, exact[0], matcher, _company(exact, shifted, matcher))
    if shifted:
        remarks = [f"the expected mass is only a trace: {_named(each, matcher)}" for each in exact[:1]]
        return _found(expected, shifted[0], matcher, remarks + _glycoforms(expected, shifted[0], matcher))
    if main is not None and (near := _unexplained(expected, main, matcher)):
        return near
    return _not_found(expected, matches, main, matcher)


def _is_credible(match: Match, matcher: Matcher) -> bool:
    reading, shift = match.reading, match.shift
    # Another adduct or charge makes another molecule, so that reading must be a close second and fit as is.
    if reading.basis == "alternative" and (reading.weight < MIN_RIVAL_ODDS or shift.causes):
        return False
    # A doubtful reading and a rare cause together would explain most masses.
    if reading.basis != "measured" and reading.weight < 1 and shift.prior < COMMON:
        return False
    # Among small molecules, one more oxygen is usually just another compound of the mixture.
    if shift.causes and reading.expected_da < MIN_BIOPOLYMER_DA and _share(match, matcher) < MAIN_SHARE:
        return False
    # Glycans must explain the main form: among many glycoforms, some would fit a wrong sequence by chance.
    if any(other_glycoforms(shift)) and not matcher.leads_family(reading.molecule):
        return False
    limit = MAX_CHANCE if _share(match, matcher) >= TRACE_SHARE else MAX_TRACE_CHANCE
    return match.chance <= limit and reading.weight >= MIN_READING_ODDS


def _is_plain(match: Match) -> bool:
    return not match.shift.causes and match.reading.basis == "measured"


def _share(match: Match, matcher: Matcher) -> float:
    return float(matcher.share[match.reading.molecule])


def _named(match: Match, matcher: Matcher) -> str:
    return f"{molecule_id(match.reading.molecule)}, {_percent(_share(match, matcher))} of the signal"


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.095 else f"{float(f'{100 * share:.2g}'):g}%"


def _found(expected: Expected, match: Match, matcher: Matcher, remarks: Sequence[str]) -> Verdict:
    reading, share = match.reading, _share(match, matcher)
    trace = [f"only a trace, {_percent(share)} of the signal"] if share < TRACE_SHARE else []
    return Verdict(
        expected=expected.name,
        verdict="shifted" if match.shift.causes else "confirmed",
        mass_type=reading.mass_type,
        expected_mass_da=reading.expected_da,
        molecule=reading.molecule,
        found_mass_da=reading.found_da,
        cause=", ".join(match.shift.causes),
        error_da=match.error_da,
        error_ppm=match.error_da / (reading.found_da - match.error_da) * 1e6,
        signal_share=share,
        remark="; ".join([*trace, *_caveats(expected, reading, matcher), *remarks]),
        tolerance_da=reading.tolerance_da + expected.rounding_da,
    )


def _caveats(expected: Expected, reading: Reading, matcher: Matcher) -> Iterator[str]:
    molecule = matcher.molecules[reading.molecule]
    listed = f"{molecule_id(reading.molecule)} is listed at {molecule.neutral_mass_da:.7g} Da"
    if reading.basis == "isotope error":
        yield (
            f"{listed}, but its monoisotopic peak is uncertain and this reading of it fits. "
            f"A real difference of {molecule.neutral_mass_da - reading.found_da:+.0f} Da is not ruled out"
        )
    elif reading.basis == "alternative":
        yield f"{listed}, but this other reading of its ions fits"
    elif reading.basis == "envelope" and expected.mono_mass_da:
        yield "the given mass fits as an average mass, not as a monoisotopic one"
    elif reading.basis == "estimate":
        yield "isotopes are not resolved, so the given mass was converted to an average, as for a protein"
    elif reading.basis == "measured" and reading.weight < 1:
        yield "another reading of its ions is likelier"
    if len(molecule.ions) == 1:
        yield "it rests on one ion"
    if expected.rounding_da > SIGMAS * reading.tolerance_da:
        yield f"the mass was given only to within {expected.rounding_da:g} Da"


def _company(exact: Sequence[Match], shifted: Sequence[Match], matcher: Matcher) -> list[str]:
    """What else a confirmed molecule's owner should know of: its isomers, and a stronger changed form."""
    remarks = [
        f"the same mass is also {_named(each, matcher)}"
        for each in exact[1:3]
        if _is_plain(each) and _share(each, matcher) >= TRACE_SHARE
    ]
    changed = next((each for each in shifted if each.reading.basis == "measured"), None)
    if changed and _share(changed, matcher) > _share(exact[0], matcher):
        causes = ", ".join(changed.shift.causes)
        remarks.append(f"a changed form ({causes}) is stronger: {_named(changed, matcher)}")
    return remarks


def _glycoforms(expected: Expected, match: Match, matcher: Matcher) -> list[str]:
    found = {}
    for name, shift in other_glycoforms(match.shift):
        fits = [
            each for each in matcher.matches(expected, [shift]) if each.reading.basis == match.reading.basis
        ]
        if fits and (share := max(_share(each, matcher) for each in fits)) >= TRACE_SHARE:
            found[name] = share
    listed = ", ".join(f"{name} {_percent(found[name])}" for name in sorted(found, key=lambda n: -found[n]))
    return [f"glycoforms by share of signal: {listed}"] if len(found) > 1 else []


def _unexplained(expected: Expected, main: int, matcher: Matcher) -> Verdict | None:
    """The sample's main molecule, if it is too close to be a stranger."""
    reading = next(matcher.readings(expected, main))
    gap_da = reading.gap_da
    gap_ppm = gap_da / reading.expected_da * 1e6
    reach_ppm = NEARBY_PPM if reading.expected_da >= MIN_BIOPOLYMER_DA else MISCALIBRATION_PPM
    is_outside = abs(gap_da) > reading.tolerance_da + expected.rounding_da
    if matcher.share[main] < MAIN_SHARE or abs(gap_ppm) > reach_ppm or not is_outside:
        return None
    remarks = []
    if abs(gap_ppm) <= MISCALIBRATION_PPM:
        remarks.append("check the calibration")
    elif gap_da > 0 and matcher.molecules[main].mass_type == "average":
        remarks.append("bound solvent, salt or a ligand would add mass")
    shift = Shift((f"unexplained {gap_da:+.{1 if abs(gap_da) >= 10 else 3}f} Da",))
    return _found(expected, Match(reading, shift, gap_da, MAX_CHANCE), matcher, remarks)


def _not_found(expected: Expected, matches: Sequence[Match], main: int | None, matcher: Matcher) -> Verdict:
    if main is None:
        kind: MassType = "monoisotopic" if expected.mono_mass_da else "average"
        mass_da = expected.mono_mass_da or expected.average_mass_da or 0.0
        return Verdict(expected.name, "not found", kind, mass_da, remark="no molecule was found at all")
    remarks = []
    if doubted := next((match for match in matches if not match.shift.causes), None):
        is_other = doubted.reading.basis in ("isotope error", "alternative")
        why = "only by an unlikely reading of its ions" if is_other else "no better than chance would"
        remarks.append(f"{_named(doubted, matcher)}, fits {why}")
    reading = next(matcher.readings(expected, main))
    is_bare = expected.mono_mass_da == expected.average_mass_da
    if is_bare and abs(matcher.molecules[main].average_mass_da - reading.expected_da) <= ENVELOPE_DA:
        remarks.append("if the given mass is an average, write 'average' after it")
    if not doubted and (nearest := matcher.nearest(reading.expected_da, TRACE_SHARE)) != main:
        gap_da = next(matcher.readings(expected, nearest)).gap_da
        if abs(gap_da) <= NEARBY_PPM * 1e-6 * reading.expected_da:
            remarks.append(f"{molecule_id(nearest)} differs by {gap_da:+.3f} Da")
    remarks.append(f"the strongest molecule is {molecule_id(main)}, at {reading.found_da:.7g} Da")
    return Verdict(
        expected.name, "not found", reading.mass_type, reading.expected_da, remark="; ".join(remarks)
    )
