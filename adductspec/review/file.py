"""The review file, as the sample's page saves it."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, NonNegativeFloat, PositiveFloat, ValidationError

from adductspec.errors import InputError
from adductspec.io.text import read_text

MAX_FILE_BYTES = 2_000_000
REMEDY = "Save it again from the sample's page, or remove it."

Text = Annotated[str, Field(max_length=2000)]


class Decision(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    mass_da: PositiveFloat  # these three find the molecule in the automatic answer
    rt_s: NonNegativeFloat | None = None
    polarity: Literal["positive", "negative"] | None = None
    decision: Literal["", "accepted", "rejected"] = ""
    name: Text = ""
    comment: Text = ""
    chosen_mass_da: PositiveFloat | None = None  # one of its alternatives


class Review(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    format_version: Literal[1] = 1
    sample: str
    reviewer: Text = ""
    decisions: tuple[Decision, ...] = ()


def read_review(path: Path, sample: str) -> Review | None:
    """None if there is no such file."""
    if not path.exists():
        return None
    try:
        review = Review.model_validate_json(read_text(path, max_bytes=MAX_FILE_BYTES))
    except ValidationError as error:
        problem = error.errors()[0]
        where = ".".join(map(str, problem["loc"]))[:80] or "its text"
        raise InputError(
            path, f"is no review that this version reads ({where}: {problem['msg']})", REMEDY
        ) from None
    if review.sample != sample:
        raise InputError(path, f"is the review of {review.sample[:200]!r}, not of {sample!r}", REMEDY)
    return review
