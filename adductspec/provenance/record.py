"""The format of `provenance.json`, and of the notes that jobs leave for it."""

import hashlib
import json
from pathlib import Path
from typing import Any, Literal, TypeVar

from pydantic import BaseModel, ValidationError

from adductspec.errors import InputError
from adductspec.io.atomic import atomic_path
from adductspec.review.file import Review
from adductspec.sheet.expected import Expected
from adductspec.sheet.samples import Role

FORMAT_VERSION = 2  # format 1 lacks reviews and the newer settings, which then take their defaults

Checksums = dict[str, str]  # SHA-256, by the path within the output folder
Engine = Literal["workflow", "analyze"]


class Software(BaseModel):
    adductspec: str
    code_hash: str
    python: str
    platform: str
    libraries: dict[str, str]

    def key(self) -> str:
        return hashlib.sha256(self.model_dump_json().encode()).hexdigest()[:8]


class Content(BaseModel):
    sha256: str
    size_bytes: int


class Conversion(BaseModel):
    command: list[str]
    version: str  # the software that the mzML's header lists
    output: Content | None


class Command(BaseModel):
    arguments: list[str]
    folder: str


class Versioned(BaseModel):
    format_version: int = FORMAT_VERSION


class Invocation(Versioned):
    command: Command


class Origin(Versioned):
    """What has gone into a sample so far. Each stage adds to that of the stage before."""

    input: Content | None = None
    conversion: Conversion | None = None
    settings: dict[str, Any] = {}
    software: dict[str, Software] = {}  # by stage: a library may be upgraded between two
    expected: tuple[Expected, ...] = ()
    outputs: Checksums = {}
    review: Review | None = None
    automatic_verdicts: dict[str, str] = {}  # by the expected molecule's name, before any review


class SampleRecord(BaseModel):
    name: str
    file: str
    input: Content | None
    conversion: Conversion | None = None
    role: Role
    group: str
    failure: str
    expected: tuple[Expected, ...]
    settings: dict[str, Any]
    software: dict[str, str]  # by stage, a key of the record's `software`
    outputs: Checksums
    review: Review | None = None
    automatic_verdicts: dict[str, str] = {}


class Record(Versioned):
    written_utc: str
    command: Command | None
    engine: Engine
    software: dict[str, Software]
    batch_software: str
    batch_outputs: Checksums
    samples: list[SampleRecord]

    def outputs(self) -> Checksums:
        of_samples = {path: digest for sample in self.samples for path, digest in sample.outputs.items()}
        return of_samples | self.batch_outputs


VersionedT = TypeVar("VersionedT", bound=Versioned)


def store(path: Path, document: Versioned) -> None:
    # The standard library's escapes keep a path that is not valid UTF-8.
    text = json.dumps(document.model_dump(), indent=1)
    with atomic_path(path) as temporary:
        temporary.write_text(text + "\n", encoding="utf-8")


def load(path: Path, model: type[VersionedT], remedy: str) -> VersionedT:
    """Read a stored document. `remedy` is for one that is missing or damaged."""
    try:
        values = json.loads(path.read_bytes())
        version = values["format_version"]
        if version > FORMAT_VERSION:
            cause = f"has format {version}, but this version reads {FORMAT_VERSION}"
            raise InputError(path, cause, "Upgrade adductspec.")
        return model.model_validate(values)
    except OSError as error:
        raise InputError(path, f"cannot be read ({error.strerror})", remedy) from error
    except (ValidationError, ValueError, KeyError, TypeError) as error:
        raise InputError(path, "is damaged, or is no record of a run", remedy) from error
