"""The samples that a batch summarises, finished or not, and their list in the output folder."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from adductspec.folder.layout import Layout
from adductspec.io.atomic import atomic_path
from adductspec.io.results.files import SUMMARY
from adductspec.sheet.samples import Role, Sample


@dataclass(frozen=True, slots=True)
class Member:
    """Members come in the order of the sheet, which is taken as that of injection."""

    name: str
    file: str
    role: Role = "sample"
    group: str = ""
    failure: str = ""  # why it has no results

    @classmethod
    def of(cls, sample: Sample, failure: str = "") -> "Member":
        return cls(sample.name, str(sample.file), sample.role, sample.group, failure)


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
