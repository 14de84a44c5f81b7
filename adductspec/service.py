"""The steps of a service run that follow the stages: a report for each sample, and the batch's summary."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from adductspec.config import ReportSettings
from adductspec.folder.layout import Layout
from adductspec.folder.members import Member
from adductspec.folder.ownership import remove_group_overviews
from adductspec.io.results.files import SUMMARY, write_results
from adductspec.model import Result
from adductspec.provenance.assemble import write_record
from adductspec.provenance.record import Command, Engine
from adductspec.review.applying import reviewed, with_operators_names
from adductspec.review.file import read_review
from adductspec.sheet.expected import Expected
from adductspec.verdicts.judging import judge
from adductspec.verdicts.naming import with_names
from adductspec.verdicts.verdict import VERDICTS, write_verdicts

UNFINISHED = "It did not finish. Repeat the command, and see its logs if it fails again."


def finish_sample(
    member: Member,
    expected: Sequence[Expected],
    result: Result,
    layout: Layout,
    sign_off: ReportSettings | None,
) -> dict[str, Any]:
    """Judge, name and review a sample, and write its tables. With a `sign_off`, write its page too.

    Returns what its `Origin` records of this.
    """
    review = read_review(layout.review(member.name), member.name)
    automatic = verdicts = judge(expected, result)
    result = with_names(result, expected, verdicts)
    if review:
        result = reviewed(result, review)
        verdicts = judge(expected, result)
        result = with_operators_names(with_names(result, expected, verdicts))
    if sign_off:
        from adductspec.report.sample.page import write_sample_report
        from adductspec.report.sample.sign_off import SignOff, logo_uri

        signed = SignOff(sign_off, logo_uri(sign_off.logo), tuple(expected), review, tuple(automatic))
    layout.origin(member.name).unlink(missing_ok=True)
    write_results(result, layout.results(member.name))
    write_verdicts(layout.results(member.name) / VERDICTS, verdicts)
    if sign_off:
        write_sample_report(layout.report(member.name), member, result, verdicts, signed)
    return {
        "expected": tuple(expected),
        "review": review,
        "automatic_verdicts": {each.expected: each.verdict for each in automatic},
    }


def finish_batch(
    members: Sequence[Member],
    layout: Layout,
    command: Command | None,
    engine: Engine,
    with_report: bool = True,
) -> None:
    """Summarise the samples that have finished, then write `provenance.json`, which has the checksums."""
    members = [replace(member, failure=_failure(member, layout)) for member in members]
    write_record(members, layout, command, engine, _summarise(members, layout) if with_report else [])


def _summarise(members: Sequence[Member], layout: Layout) -> list[Path]:
    """Write the batch's tables, exports and overview, and return their paths."""
    from adductspec.batch.summary import BATCH_FILES, write_batch
    from adductspec.exports.run import EXPORT_FILES, write_exports
    from adductspec.report.overview import write_overviews

    layout.batch_done.unlink(missing_ok=True)
    remove_group_overviews(layout)
    layout.provenance.unlink(missing_ok=True)  # its checksums must not outlive the files that they describe
    write_batch(layout.root, members)
    write_exports(layout.root)
    pages = write_overviews(layout.root)
    return [*pages, *(layout.root / name for name in (*BATCH_FILES, *EXPORT_FILES))]


def _failure(member: Member, layout: Layout) -> str:
    if failure := member.failure or layout.recorded_failure(member.name):
        return failure
    return "" if (layout.results(member.name) / SUMMARY).exists() else UNFINISHED
