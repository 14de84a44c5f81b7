"""Write `provenance.json` from the samples' notes. No input is read here."""

import json
import os
import sys
from collections.abc import Sequence
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path

from adductspec.folder.layout import Layout
from adductspec.folder.members import Member
from adductspec.provenance.origins import checksums
from adductspec.provenance.record import Command, Engine, Origin, Record, SampleRecord, load, store
from adductspec.provenance.software import this_software
from adductspec.sheet.samples import is_there

# As a rule's parameter, the command would rerun the batch whenever it was worded differently.
COMMAND_VARIABLE = "ADDUCTSPEC_SNAKEMAKE_COMMAND"


def this_command(program: str) -> Command:
    return Command(arguments=[program, *sys.argv[1:]], folder=str(Path.cwd()))


def export_snakemake_command() -> None:
    """Tell the jobs. A cluster job starts Snakemake again, and keeps the value that it inherits."""
    os.environ.setdefault(COMMAND_VARIABLE, json.dumps(this_command("snakemake").model_dump()))


def exported_command() -> Command | None:
    text = os.environ.get(COMMAND_VARIABLE)
    return Command.model_validate(json.loads(text)) if text else None


def write_record(
    members: Sequence[Member],
    layout: Layout,
    command: Command | None,
    engine: Engine,
    batch_files: Sequence[Path],
) -> None:
    origins = [_origin(member, layout) for member in members]
    used = [this_software(), *(each for origin in origins for each in origin.software.values())]
    samples = [
        SampleRecord(
            **asdict(member),
            input=origin.input,
            conversion=origin.conversion,
            expected=origin.expected,
            settings=origin.settings,
            software={stage: each.key() for stage, each in origin.software.items()},
            outputs=origin.outputs,
            review=origin.review,
            automatic_verdicts=origin.automatic_verdicts,
        )
        for member, origin in zip(members, origins, strict=True)
    ]
    record = Record(
        written_utc=datetime.now(UTC).isoformat(timespec="seconds"),
        command=command,
        engine=engine,
        software={each.key(): each for each in used},
        batch_software=this_software().key(),
        batch_outputs=checksums(batch_files, layout),
        samples=samples,
    )
    store(layout.provenance, record)


def _origin(member: Member, layout: Layout) -> Origin:
    """Empty where nothing is known, as for results that were copied into the folder."""
    note = layout.attempt(member.name) if member.failure else layout.origin(member.name)
    if not note.exists() or (member.failure and not is_there(Path(member.file))):
        return Origin()
    return load(note, Origin, "Delete it and run again.")
