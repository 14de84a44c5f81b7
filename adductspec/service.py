"""The steps of a service run that follow the stages: a report for each sample, and the batch's summary."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from adductspec.folder.layout import Layout
from adductspec.folder.members import Member
from adductspec.io.results.files import SUMMARY
from adductspec.model import Result
from adductspec.provenance.assemble import write_record
from adductspec.provenance.record import Command, Engine
from adductspec.sheet.expected import Expected
from adductspec.verdicts.judging import VERDICTS, judge, write_verdicts

UNFINISHED = "It did not finish. Repeat the command, and see its logs if it fails again."


def judge_sample(
    member: Member, expected: Sequence[Expected], result: Result, layout: Layout, with_report: bool
) -> None:
    verdicts = judge(expected, result)
    write_verdicts(layout.results(member.name) / VERDICTS, verdicts)
    if with_report:
        from adductspec.report.sample.page import write_sample_report

        write_sample_report(layout.report(member.name), member, result, verdicts)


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
    from adductspec.report.overview import write_overview

    layout.batch_done.unlink(missing_ok=True)
    layout.provenance.unlink(missing_ok=True)  # its checksums must not outlive the files that they describe
    write_batch(layout.root, members)
    write_exports(layout.root)
    write_overview(layout.root)
    return [layout.overview, *(layout.root / name for name in (*BATCH_FILES, *EXPORT_FILES))]


def _failure(member: Member, layout: Layout) -> str:
    if failure := member.failure or layout.recorded_failure(member.name):
        return failure
    return "" if (layout.results(member.name) / SUMMARY).exists() else UNFINISHED
