"""Why an operator should look at a sample. Each reason is a phrase that stands alone."""

import math
from collections.abc import Iterator, Sequence
from statistics import median

import numpy as np

from adductspec.batch.alignment.combined import UNCERTAINTIES_PER_TOLERANCE
from adductspec.batch.alignment.rows import Alignment
from adductspec.batch.flags import Flags
from adductspec.batch.stored import Stored
from adductspec.io.results.tables import cell_text

# The starts of warnings that cannot change an answer, and of those that a confirmed molecule disposes of.
NOTES = (
    *("The formula search was cut short", "The spectrum is crowded", "Intensities below zero"),
    *("EI makes single charges", "Rows with no m/z", "A chromatogram was left out"),
)
NOTES_BESIDE_A_VERDICT = (
    *("The file does not state its polarity", "The table does not state its polarity"),
    *("Some of the tallest peaks", "The molecular ion seems absent"),
)
MAX_SALT_SHARE = 0.5  # beyond it the salt forms outweigh the bare ones, and desalting pays
MIN_EXPLAINED_SHARE = 0.5  # below it, shares of the assigned signal say little of the sample
MAX_METABOLITE_CHARGE = 3  # a main molecule with more is a biopolymer
MAX_FOLD_FROM_PEERS = 2.0  # well beyond the CV that is allowed of a QC
MIN_PEERS = 3  # of fewer, the median does not tell which is the odd one
MAX_DRIFT_SHOWN_S = 10.0  # about the width of a peak
MIN_CARRIED_SHARE = 1e-3  # of the source's strongest molecule; below it every injector carries something


def triage(samples: Sequence[Stored], alignment: Alignment, flags: Sequence[Flags]) -> dict[str, list[str]]:
    """The reasons for each finished sample. Most should have none."""
    reasons = {each.member.name: list(_own_reasons(each)) for each in samples}
    for name, reason in (
        *_borrowed_signal(samples, alignment, flags),
        *_expected_in_blanks(samples, alignment),
        *_little_explained(samples),
        *_drifted(samples, alignment),
        *_odd_qcs(samples, alignment),
    ):
        reasons[name] += [reason] * (reason not in reasons[name])
    return reasons


def _own_reasons(sample: Stored) -> Iterator[str]:
    is_blank = sample.member.role == "blank"
    for verdict in sample.verdicts:
        name, cause = cell_text(verdict["expected"]), cell_text(verdict["cause"])
        if is_blank:
            if verdict["verdict"] != "not found":
                yield f"{name} was found in this blank"
        elif verdict["verdict"] == "not found":
            yield f"{name} was not found"
        elif verdict["verdict"] == "inconclusive":
            yield f"{name} is inconclusive"
        elif verdict["verdict"] == "shifted":
            yield f"{name} is shifted" + (f" ({cause})" if cause else "")
        elif verdict["trace"] == "yes":
            yield f"{name} is only a trace"
    if is_blank:  # it is meant to hold little but salt and noise
        yield from () if sample.has_signal else ("this blank holds no signal at all, so it proves nothing",)
        return
    if not sample.molecules.ids and not sample.warnings:
        yield "no molecule was found"
    # A polymer that takes its charge from sodium is meant to.
    if sample.carried_by_protons and (sample.salt_share or 0.0) > MAX_SALT_SHARE and not _is_answered(sample):
        yield f"{sample.salt_share:.0%} of the signal is in salt adducts"
    harmless = NOTES + (NOTES_BESIDE_A_VERDICT if _is_answered(sample) else ())
    yield from (warning for warning in sample.warnings if not warning.startswith(harmless))


def _is_answered(sample: Stored) -> bool:
    return bool(sample.verdicts) and all(each["verdict"] == "confirmed" for each in sample.verdicts)


def _expected_in_blanks(samples: Sequence[Stored], alignment: Alignment) -> Iterator[tuple[str, str]]:
    blanks = {each.member.name for each in samples if each.member.role == "blank"}
    expected = {
        (each.member.name, verdict["molecule_id"]): cell_text(verdict["expected"])
        for each in samples
        for verdict in each.verdicts
        if each.member.name not in blanks
    }
    for row in alignment.rows if blanks and expected else ():
        for own in (entry for entry in row.entries if (entry.sample, entry.molecule_id) in expected):
            for entry in row.entries:
                if entry.sample in blanks and entry.intensity >= MIN_CARRIED_SHARE * own.intensity:
                    yield entry.sample, f"{expected[own.sample, own.molecule_id]} was found in this blank"


def _borrowed_signal(
    samples: Sequence[Stored], alignment: Alignment, flags: Sequence[Flags]
) -> Iterator[tuple[str, str]]:
    """Answers that may not be the sample's own, and blanks that show the injector to be dirty."""
    answers: dict[tuple[str, str], str] = {}
    for each in samples:
        if each.member.role != "blank" and each.molecules.ids:
            answers[each.member.name, each.molecules.ids[0]] = "its main molecule"
            answers |= {(each.member.name, v["molecule_id"]): cell_text(v["expected"]) for v in each.verdicts}
    tallest = {each.member.name: each.molecules.intensity.max(initial=0.0) for each in samples}
    dirty: dict[str, tuple[float, str]] = {}
    blanks = {each.member.name for each in samples if each.member.role == "blank"}
    for row, flag in zip(alignment.rows, flags, strict=True):
        if not (flag.in_blank or flag.carried_from):
            continue
        intensities, mass = row.intensities(), f"{row.mass_da:,.2f} Da"
        for entry in row.entries:
            name, source = entry.sample, flag.carried_from.get(entry.sample)
            if answer := answers.get((name, entry.molecule_id)):
                if source:
                    yield name, f"{answer} ({mass}) may be carried over from {source}"
                elif name in flag.in_blank:
                    yield name, f"{answer} ({mass}) is about as strong in the blanks"
            elif source and name in blanks and entry.intensity >= MIN_CARRIED_SHARE * tallest[source]:
                share = intensities[name] / intensities[source]
                found = entry.intensity, f"carry-over from {source}: {share:.1%} of {mass}"
                dirty[name] = max(found, dirty.get(name, found))
    yield from ((name, reason) for name, (_, reason) in dirty.items())


def _little_explained(samples: Sequence[Stored]) -> Iterator[tuple[str, str]]:
    """Most centroids of a small-molecule run are background, so such runs are held to one another."""
    shares = {
        each.member.name: each.explained_share
        for each in samples
        if each.member.role != "blank"
        and each.molecules.ids
        and each.explained_share is not None
        and not _is_answered(each)
    }
    runs = {each.member.name for each in samples if each.member.name in shares and _is_small_run(each)}
    usual = median(shares[name] for name in runs) if len(runs) >= MIN_PEERS else 0.0
    for name, share in shares.items():
        if name not in runs and share < MIN_EXPLAINED_SHARE:
            yield name, f"only {share:.0%} of the signal is explained"
        elif name in runs and share < usual / MAX_FOLD_FROM_PEERS:
            yield name, f"only {share:.0%} of the signal is explained, against {usual:.0%} in similar runs"


def _is_small_run(sample: Stored) -> bool:
    charges = np.abs(sample.ions.charge[sample.ions.molecule == 0])
    return math.isfinite(sample.molecules.rt_s[0]) and charges.max(initial=0) <= MAX_METABOLITE_CHARGE


def _drifted(samples: Sequence[Stored], alignment: Alignment) -> Iterator[tuple[str, str]]:
    for each in samples:
        name, molecules = each.member.name, each.molecules
        drift_ppm, drift_s = alignment.drift_ppm[name], alignment.drift_s[name]
        if math.isfinite(drift_ppm):
            stated_ppm = np.median(molecules.uncertainty_da / molecules.mass_da) * 1e6
            if abs(drift_ppm) > UNCERTAINTIES_PER_TOLERANCE * stated_ppm:
                yield name, f"masses are {drift_ppm:+.1f} ppm from those of the other samples"
        if abs(drift_s) > MAX_DRIFT_SHOWN_S:
            yield name, f"retention times are {drift_s / 60:+.2f} min from those of the other samples"


def _odd_qcs(samples: Sequence[Stored], alignment: Alignment) -> Iterator[tuple[str, str]]:
    """QC injections whose signal, row by row, is far from that of the others."""
    folds: dict[str, list[float]] = {each.member.name: [] for each in samples if each.member.role == "qc"}
    for row in alignment.rows if len(folds) >= MIN_PEERS else ():
        found = {name: value for name, value in row.intensities().items() if name in folds and value > 0}
        if len(found) >= MIN_PEERS:
            usual = median(found.values())
            for name, value in found.items():
                folds[name].append(value / usual)
    for name, ratios in folds.items():
        if ratios and abs(math.log(fold := median(ratios))) > math.log(MAX_FOLD_FROM_PEERS):
            yield name, f"its signal is {fold:.2g} times that of the other QC samples"
