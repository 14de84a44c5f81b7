"""The notes that a sample's own jobs leave, so that the record says what was used and not what was asked.

A stage's note lies beside its stage file. That of the finished results outlasts the stage files.
"""

import hashlib
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from adductspec.config import Settings
from adductspec.errors import InputError
from adductspec.folder.layout import REPORT_RULE, Layout
from adductspec.io import vendors
from adductspec.io.ownership import sha256
from adductspec.io.results.files import RESULT_FILES
from adductspec.io.vendors import parts_of
from adductspec.provenance.record import Checksums, Content, Conversion, Origin, load, store
from adductspec.provenance.software import this_software
from adductspec.verdicts.verdict import VERDICTS


def checksums(paths: Iterable[Path], layout: Layout) -> Checksums:
    return {path.relative_to(layout.root).as_posix(): sha256(path) for path in paths if path.exists()}


def content_of(file: Path) -> Content | None:
    """None for what is not a readable file. Its reader says what is wrong with it."""
    try:
        parts = parts_of(file)
        digests = [sha256(part) for part in parts]
        if parts != [file]:  # a vendor's several files are known by the checksum of their names and checksums
            names = (part.relative_to(file).as_posix() if file.is_dir() else part.suffix for part in parts)
            listed = "".join(f"{digest}  {name}\n" for digest, name in zip(digests, names, strict=True))
            digests = [hashlib.sha256(os.fsencode(listed)).hexdigest()]
        return Content(sha256=digests[0], size_bytes=sum(p.stat().st_size for p in parts)) if parts else None
    except OSError:
        return None


@contextmanager
def reading(file: Path, sample: str, layout: Layout) -> Iterator[Origin]:
    """Hash an input for the block that reads it, and refuse one that changes meanwhile."""
    before = stamp(file)
    origin = Origin(input=content_of(file))
    store(layout.attempt(sample), origin)
    yield origin
    if origin.input and stamp(file) != before:
        raise InputError(file, "changed while it was read", "Repeat the command once it is complete.")


def convert(raw: Path, command: Sequence[str], target: Path, origin: Origin) -> Origin:
    """Write the mzML of a vendor's data, and return the origin with its conversion."""
    version = vendors.convert(raw, command, target)
    conversion = Conversion(command=list(command), version=version, output=content_of(target))
    return origin.model_copy(update={"conversion": conversion})


def stamp(file: Path) -> tuple[int, int] | None:
    """The size and the last change of an input."""
    try:
        states = [part.stat() for part in parts_of(file) or [file]]
    except OSError:
        return None
    return sum(each.st_size for each in states), max(each.st_mtime_ns for each in states)


def after(origin: Origin, stages: Iterable[str], settings: Mapping[str, Any]) -> Origin:
    """The origin once this process has run `stages`, with these sections of the settings."""
    software = origin.software | dict.fromkeys(stages, this_software())
    return origin.model_copy(update={"settings": {**origin.settings, **settings}, "software": software})


def stage_origin(stage_file: Path) -> Origin:
    return load(Layout.stage_note(stage_file), Origin, f"Delete {stage_file.parent} and run again.")


def note_stage(stage_file: Path, earlier: Origin, settings: Settings) -> None:
    """Add the stage that the file is named after, and the sections of the settings that its job got."""
    used = settings.model_dump(mode="json", include=settings.model_fields_set)
    store(Layout.stage_note(stage_file), after(earlier, [stage_file.stem], used))


def note_results(origin: Origin, sample: str, judged: Mapping[str, Any], layout: Layout) -> None:
    files = [*(layout.results(sample) / name for name in (*RESULT_FILES, VERDICTS)), layout.report(sample)]
    update = {**judged, "outputs": checksums(files, layout)}
    store(layout.origin(sample), after(origin, [REPORT_RULE], {}).model_copy(update=update))
