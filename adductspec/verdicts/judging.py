"""Whether a sample holds what was expected."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from adductspec.chem.formula import Formula
from adductspec.io.results.tables import molecule_id
from adductspec.model import MassType, Result
from adductspec.sheet.expected import Expected
from adductspec.verdicts.compositions import stated_glycans
from adductspec.verdicts.envelope import has_other_pattern, placing_probability
from adductspec.verdicts.matching import ENVELOPE_DA, SIGMAS, Match, Matcher, Reading, is_isotope_error
from adductspec.verdicts.shifts import COMMON, MIN_BIOPOLYMER_DA, Shift, likely_shifts, other_glycoforms
from adductspec.verdicts.verdict import TRACE_SHARE, Verdict

# The odds of a fit by chance; benchmarks/verdicts.py measures the false verdicts they allow. What a
# sample was sent for is seldom a trace of it, so a trace needs more.
MAX_CHANCE, MAX_TRACE_CHANCE = 0.05, 0.01
# Against a molecule's likeliest reading: the least odds of any reading, and of another adduct or charge.
MIN_READING_ODDS, MIN_RIVAL_ODDS = 0.01, 0.2
# A difference with no known cause is reported only for a molecule that dominates the sample, and only within
# about a small residue of a 30 kDa protein. For a small molecule it must be within a bad calibration.
MAIN_SHARE = 0.2
NEARBY_PPM, MISCALIBRATION_PPM = 2000.0, 100.0
HINT_PPM = 300.0  # a flight tube that was never calibrated is off by this much
MAX_PLAIN_MASS_DA = 2000.0  # up to here the monoisotopic peak is seen
MIN_SURE, MAX_RULED_OUT = 0.8, 0.02  # probabilities that an envelope is where the expected one would be
MAX_SLIP = 0.25  # without a formula: the probability that the monoisotopic peak is another
MAX_VARIABLE_SHARE = 0.005  # of the mass: more would move the envelope of a protein by a tenth of an isotope
MIN_RIVAL_DA = 0.5


def judge(expected: Sequence[Expected], result: Result) -> list[Verdict]:
    """A verdict for each expected molecule, in order."""
    matcher = Matcher(result.molecules)
    verdicts = [_judge(each, matcher) for each in expected]
    return [_among_rivals(verdict, verdicts) for verdict in verdicts]


def _among_rivals(verdict: Verdict, verdicts: Sequence[Verdict]) -> Verdict:
    """One molecule cannot confirm two of different nominal mass."""
    rivals = [
        other.expected
        for other in verdicts
        if (other.molecule, other.verdict, other.mass_type)
        == (verdict.molecule, "confirmed", verdict.mass_type)
        and abs(other.expected_mass_da - verdict.expected_mass_da) > MIN_RIVAL_DA
    ]
    if verdict.verdict != "confirmed" or not rivals:
        return verdict
    remarks = (f"it cannot be told from {', '.join(rivals)}", verdict.remark)
    return replace(verdict, verdict="inconclusive", remark="; ".join(filter(None, remarks)))


def _judge(expected: Expected, matcher: Matcher) -> Verdict:
    matches = matcher.matches(expected, likely_shifts(expected))
    main = max(matcher.candidates(expected), key=matcher.share.__getitem__, default=None)
    if main is not None and (oligomer := matcher.oligomer(expected, main)):
        matches.append(oligomer)
    # One account of each molecule: the plain fit if there is one, and else the likeliest.
    accounts: dict[int, Match] = {}
    credible = (m for m in matches if _is_credible(m, matcher) and not _is_ruled_out(expected, m, matcher))
    for match in sorted(credible, key=lambda match: not _is_plain(match)):
        accounts.setdefault(match.reading.molecule, match)
    strongest_first = sorted(accounts.values(), key=lambda match: -_share(match, matcher))
    exact = [match for match in strongest_first if not match.shift.causes]
    # Traces of modified forms surround every strong molecule, so they say nothing of an absent one.
    shifted = [each for each in strongest_first if each.shift.causes and _share(each, matcher) >= TRACE_SHARE]
    if exact and (_share(exact[0], matcher) >= TRACE_SHARE or not shifted):
        return _found(
            expected, exact[0], matcher, _company(exact, [] if stated_glycans(expected) else shifted, matcher)
        )
    if shifted:
        remarks = [f"the expected mass is only a trace: {_named(each, matcher)}" for each in exact[:1]]
        return _found(expected, shifted[0], matcher, remarks)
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


def _placing(expected: Expected, match: Match, matcher: Matcher) -> float | None:
    """How likely the envelope is the expected molecule's own. None without a formula or isotopes."""
    reading, molecule = match.reading, matcher.molecules[match.reading.molecule]
    is_testable = (
        expected.formula and reading.basis in ("measured", "isotope error") and not match.shift.causes
    )
    if not is_testable or reading.mass_type != "monoisotopic" or reading.found_da < MAX_PLAIN_MASS_DA:
        return None
    if molecule.isotope_model.startswith("labelled") or molecule.ions[0].ion.n_isotopes < 2:
        return None
    # Variable parts are a small share of the atoms, so the formula of the rest stands for the whole.
    formula = Formula.parse(expected.formula)
    if abs(match.shift.mono_da) > MAX_VARIABLE_SHARE * formula.mono_mass_da:
        return None
    return placing_probability(molecule, formula, reading.found_da)


def _is_ruled_out(expected: Expected, match: Match, matcher: Matcher) -> bool:
    """Only another reading is dropped. The measured mass stays a finding, if an inconclusive one."""
    placing = _placing(expected, match, matcher) if match.reading.basis == "isotope error" else None
    return placing is not None and placing < MAX_RULED_OUT


def _doubt(expected: Expected, match: Match, matcher: Matcher) -> str:
    """Why a match is inconclusive, or nothing."""
    reading, molecule = match.reading, matcher.molecules[match.reading.molecule]
    name, apart_da = molecule_id(reading.molecule), reading.found_da - molecule.neutral_mass_da
    if reading.basis == "isotope error":
        remedy = ", as its own formula suggests. Set charge.isotope_model to that formula"
        is_likely = (_placing(expected, match, matcher) or 0.0) >= MIN_SURE
        return (
            f"it fits only if the monoisotopic peak of {name} is misplaced by {-apart_da:+.0f} Da"
            + remedy * is_likely
        )
    if reading.basis == "alternative":
        return f"it fits {name} only by another reading of its ions, at {reading.found_da:.7g} Da"
    if reading.basis != "measured" or match.shift.causes:
        return ""
    if reading.weight < 1:
        return "another reading of its ions is likelier"
    slips = sum(
        each.weight for each in matcher.readings(expected, reading.molecule) if each.basis == "isotope error"
    )
    placing = _placing(expected, match, matcher)
    if slips / (1 + slips) > MAX_SLIP if placing is None else placing < MIN_SURE:
        return "its isotopes do not tell it from a molecule 1 Da heavier or lighter"
    is_plain = expected.formula and not match.shift.mono_da and reading.found_da < MAX_PLAIN_MASS_DA
    if (
        is_plain
        and reading.mass_type == "monoisotopic"
        and has_other_pattern(molecule, Formula.parse(expected.formula))
    ):
        return "the mass fits, but its isotopes are not those of the formula"
    return ""


def _is_plain(match: Match) -> bool:
    return not match.shift.causes and match.reading.basis == "measured"


def _share(match: Match, matcher: Matcher) -> float:
    return float(matcher.share[match.reading.molecule])


def _named(match: Match, matcher: Matcher) -> str:
    return f"{molecule_id(match.reading.molecule)}, {_percent(_share(match, matcher))} of the signal"


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.095 else f"{float(f'{100 * share:.2g}'):g}%"


def _found(expected: Expected, match: Match, matcher: Matcher, remarks: Sequence[str]) -> Verdict:
    reading, share, shift = match.reading, _share(match, matcher), match.shift
    trace = [f"only a trace, {_percent(share)} of the signal"] if share < TRACE_SHARE else []
    doubt, form = _doubt(expected, match, matcher), shift.composition
    is_measured = reading.basis not in ("isotope error", "alternative")
    found_da = reading.found_da if is_measured else matcher.molecules[reading.molecule].neutral_mass_da
    error_da = match.error_da + found_da - reading.found_da
    parts_da = 0.0 if not form else form.mono_da if reading.mass_type == "monoisotopic" else form.average_da
    named = [f"its main form is {form.name}"] if form and form.name else []
    return Verdict(
        expected=expected.name,
        verdict="inconclusive" if doubt else "shifted" if shift.causes else "confirmed",
        mass_type=reading.mass_type,
        expected_mass_da=reading.expected_da + parts_da,
        molecule=reading.molecule,
        found_mass_da=found_da,
        cause=", ".join(shift.causes),
        error_da=error_da,
        error_ppm=error_da / (found_da - error_da) * 1e6,
        signal_share=share,
        remark="; ".join(
            filter(None, [doubt, *named, *trace, *_caveats(expected, reading, matcher), *remarks])
        ),
        tolerance_da=reading.tolerance_da + expected.rounding_da,
        shift=shift,
    )


def _caveats(expected: Expected, reading: Reading, matcher: Matcher) -> Iterator[str]:
    molecule = matcher.molecules[reading.molecule]
    if reading.basis == "envelope" and expected.mono_mass_da:
        yield "the given mass fits as an average mass, not as a monoisotopic one"
    elif reading.basis == "estimate":
        yield "isotopes are not resolved, so the given mass was converted to an average, as for a protein"
    if len(molecule.ions) == 1:
        yield "it rests on one ion"
    if expected.rounding_da > SIGMAS * reading.tolerance_da:
        yield f"the mass was given only to within {expected.rounding_da:g} Da"


def _company(exact: Sequence[Match], shifted: Sequence[Match], matcher: Matcher) -> list[str]:
    """What else a confirmed molecule's owner should know of: its isomers, and a stronger changed form."""
    remarks = [
        f"the same mass is also {_named(each, matcher)}"
        for each in exact[1:3]
        if _is_plain(each) and each.shift == exact[0].shift and _share(each, matcher) >= TRACE_SHARE
    ]
    changed = next((each for each in shifted if each.reading.basis == "measured"), None)
    if changed and _share(changed, matcher) > _share(exact[0], matcher):
        causes = ", ".join(changed.shift.causes)
        remarks.append(f"a changed form ({causes}) is stronger: {_named(changed, matcher)}")
    return remarks


def _unexplained(expected: Expected, main: int, matcher: Matcher) -> Verdict | None:
    """The sample's main molecule, if it is too close to be a stranger."""
    reading = next(matcher.readings(expected, main))
    gap_da = reading.gap_da
    gap_ppm = gap_da / reading.expected_da * 1e6
    reach_ppm = NEARBY_PPM if reading.expected_da >= MIN_BIOPOLYMER_DA else MISCALIBRATION_PPM
    is_outside = abs(gap_da) > reading.tolerance_da + expected.rounding_da
    if matcher.share[main] < MAIN_SHARE or abs(gap_ppm) > reach_ppm or not is_outside:
        return None
    if is_isotope_error(gap_da, reading.tolerance_da):
        slip = Match(
            replace(reading, basis="isotope error", found_da=reading.expected_da), Shift(), 0.0, MAX_CHANCE
        )
        if (_placing(expected, slip, matcher) or 0.0) >= MAX_RULED_OUT:
            return _found(expected, slip, matcher, [])
    remarks = []
    if abs(gap_ppm) <= MISCALIBRATION_PPM:
        remarks.append("check the calibration")
    elif gap_da > 0 and matcher.molecules[main].mass_type == "average":
        remarks.append("bound solvent, salt or a ligand would add mass")
    remarks += _hint(expected, main, matcher)
    shift = Shift((f"unexplained {gap_da:+.{1 if abs(gap_da) >= 10 else 3}f} Da",))
    return _found(expected, Match(reading, shift, gap_da, MAX_CHANCE), matcher, remarks)


def _hint(expected: Expected, main: int, matcher: Matcher) -> list[str]:
    """What would make the strongest molecule the expected one, if the mass axis were badly calibrated."""
    reading, shifts = next(matcher.readings(expected, main)), likely_shifts(expected)
    deltas_da = np.array([s.mono_da if reading.mass_type == "monoisotopic" else s.average_da for s in shifts])
    off_ppm = (reading.gap_da - deltas_da) / reading.found_da * 1e6
    log_odds = np.log([s.prior for s in shifts]) - 0.5 * (SIGMAS * off_ppm / HINT_PPM) ** 2
    best = int(log_odds.argmax())
    if abs(off_ppm[best]) > HINT_PPM or not shifts[best].causes or reading.expected_da < MIN_BIOPOLYMER_DA:
        return []
    causes = ", ".join(shifts[best].causes)
    return [f"{molecule_id(main)} would fit with {causes}, if the mass axis is {off_ppm[best]:+.0f} ppm off"]


def _elsewhere(expected: Expected, matcher: Matcher) -> list[str]:
    """The molecules of its mass that did not count."""
    counted, remarks = set(matcher.candidates(expected)), []
    for i in (i for i in range(len(matcher.molecules)) if i not in counted):
        reading, molecule = next(matcher.readings(expected, i)), matcher.molecules[i]
        if abs(reading.gap_da) <= reading.tolerance_da + expected.rounding_da:
            why = "was rejected" if molecule.is_rejected else "is always there"
            if matcher.share[i] and molecule.elution:
                why = f"elutes at {molecule.elution.apex_s / 60:.2f} min"
            remarks.append(f"{molecule_id(i)} has its mass, but {why}")
    return remarks[:2]


def _not_found(expected: Expected, matches: Sequence[Match], main: int | None, matcher: Matcher) -> Verdict:
    if main is None:
        kind: MassType = "monoisotopic" if expected.mono_mass_da else "average"
        mass_da = expected.mono_mass_da or expected.average_mass_da or 0.0
        when = "at all" if expected.rt_s is None else "at its time"
        remarks = [*_elsewhere(expected, matcher), f"no molecule was found {when}"]
        return Verdict(expected.name, "not found", kind, mass_da, remark="; ".join(remarks))
    remarks = _elsewhere(expected, matcher) + _hint(expected, main, matcher)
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
