"""Who stands behind a sample's page, and what they changed."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from adductspec.config import ReportSettings
from adductspec.errors import InputError
from adductspec.io.results.tables import molecule_id
from adductspec.model import Result
from adductspec.report.wording import mass_decimals
from adductspec.review.file import Review
from adductspec.sheet.expected import Expected
from adductspec.verdicts.verdict import Verdict

MAX_LOGO_BYTES = 1_000_000
_IMAGE_STARTS = {b"\x89PNG\r\n": "png", b"\xff\xd8\xff": "jpeg"}


@dataclass(frozen=True, slots=True)
class SignOff:
    settings: ReportSettings = field(default_factory=ReportSettings)
    logo_uri: str = ""
    expected: Sequence[Expected] = ()
    review: Review | None = None
    automatic: Sequence[Verdict] = ()  # before the review


def logo_uri(file: str) -> str:
    """For an `img` element, in which a browser neither runs nor fetches anything that an SVG asks for."""
    if not file:
        return ""
    path, remedy = Path(file), "Set report.logo to a PNG, JPEG or SVG file of under 1 MB."
    try:
        with path.open("rb") as handle:
            content = handle.read(MAX_LOGO_BYTES + 1)
    except OSError as error:
        raise InputError(path, f"cannot be read ({error.strerror})", remedy) from error
    kind = next((kind for start, kind in _IMAGE_STARTS.items() if content.startswith(start)), None)
    if len(content) > MAX_LOGO_BYTES or not (kind or b"<svg" in content):
        raise InputError(path, "is too large for a logo, or is no image", remedy)
    return f"data:image/{kind or 'svg+xml'};base64,{base64.b64encode(content).decode()}"


def header_facts(result: Result, sign_off: SignOff) -> list[tuple[str, str]]:
    read, review = result.notes.read, sign_off.review
    acquired = str(read.get("acquired") or "").replace("T", " ", 1)
    facts = {
        "Acquired": acquired[:16] + " UTC" * acquired.endswith("Z"),
        "Instrument": str(read.get("instrument") or "")[:200],
        "Operator": sign_off.settings.operator,
        "Reviewed by": review.reviewer if review else "",
    }
    return [(label, value) for label, value in facts.items() if value]


def review_rows(result: Result) -> list[dict[str, Any]]:
    rows = []
    for index, molecule in enumerate(result.molecules):
        if review := molecule.review:
            spec = f",.{mass_decimals(molecule.mass_uncertainty_da)}f"
            changes = [review.decision, f"named {review.name}" * bool(review.name)]
            if review.automatic_mass_da != molecule.neutral_mass_da:
                changes.append(f"read as {molecule.neutral_mass_da:{spec}} Da")
            automatic = ", ".join(
                filter(None, (f"{review.automatic_mass_da:{spec}} Da", review.automatic_name))
            )
            cells = {
                "automatic": automatic,
                "change": ", ".join(filter(None, changes)),
                "comment": review.comment,
            }
            rows.append({"number": index + 1, "id": molecule_id(index), **cells})
    return rows
