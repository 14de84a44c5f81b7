"""The steps of a service run that follow the stages: a report for each sample, and the batch's summary."""

import json
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path

from adductspec.batch.expected import Expected
from adductspec.batch.layout import Layout
from adductspec.batch.members import Member
from adductspec.batch.verdicts import VERDICTS, judge, write_verdicts
from adductspec.io.atomic import atomic_path
from adductspec.io.results import SUMMARY
from adductspec.model import Result
from adductspec.provenance.assemble import write_record
from adductspec.provenance.record import Command, Engine

UNFINISHED = "It did not finish. Repeat the command, and see its logs if it fails again."


def judge_sample(
    member: Member, expected: Sequence[Expected], result: Result, layout: Layout, with_report: bool
) -> None:
    verdicts = judge(expected, result)
    write_verdicts(layout.results(member.name) / VERDICTS, verdicts)
    if with_report:
        from adductspec.report.sample import write_sample_report

        write_sample_report(layout.report(member.name), member, result, verdicts)


def summarise_batch(members: Sequence[Member], layout: Layout) -> None:
    """Write the batch's tables, overview and exports from the samples that have finished."""
    from adductspec.batch.summary import write_batch
    from adductspec.io.exports.run import write_exports
    from adductspec.report.overview import write_overview

    write_batch(layout.root, [replace(member, failure=_failure(member, layout)) for member in members])
    write_exports(layout.root)
    write_overview(layout.root)


def record_run(
    members: Sequence[Member],
    layout: Layout,
    command: Command | None,
    engine: Engine,
    summarised: bool = True,
) -> None:
    """Write the folder's `provenance.json`, after everything that it has a checksum of."""
    from adductspec.batch.summary import BATCH_FILES
    from adductspec.io.exports.run import EXPORT_FILES

    files = [layout.overview, *(layout.root / name for name in (*BATCH_FILES, *EXPORT_FILES))]
    settled = [replace(member, failure=_failure(member, layout)) for member in members]
    write_record(settled, layout, command, engine, files if summarised else [])


def _failure(member: Member, layout: Layout) -> str:
    if member.failure:
        return member.failure
    if layout.failure(member.name).exists():
        return layout.failure(member.name).read_text(encoding="utf-8").strip()
    return "" if (layout.results(member.name) / SUMMARY).exists() else UNFINISHED


def members_text(members: Sequence[Member]) -> str:
    return json.dumps([asdict(member) for member in members], indent=1)


def read_members(path: Path) -> list[Member]:
    return [Member(**values) for values in json.loads(path.read_text(encoding="utf-8"))]


def enrol(members: Sequence[Member], layout: Layout, keep_earlier: bool) -> list[Member]:
    """Record the batch of an output folder: these members, after any earlier ones whose results remain."""
    earlier = read_members(layout.members) if keep_earlier and layout.members.exists() else []
    by_name = {m.name: m for m in earlier if not m.failure and (layout.results(m.name) / SUMMARY).exists()}
    enrolled = list((by_name | {member.name: member for member in members}).values())
    with atomic_path(layout.members) as temporary:
        temporary.write_text(members_text(enrolled), encoding="utf-8")
    return enrolled
