"""The page that answers "is this my molecule, and how clean is it?" for one sample."""

from collections.abc import Sequence
from pathlib import Path

from adductspec.batch.members import Member
from adductspec.batch.verdicts import Verdict
from adductspec.io.atomic import atomic_path
from adductspec.model import Result
from adductspec.report.pages import render


def write_sample_report(path: Path, member: Member, result: Result, verdicts: Sequence[Verdict]) -> None:
    page = render("sample.html", member=member, molecules=result.molecules[:10], verdicts=verdicts)
    with atomic_path(path) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace")
