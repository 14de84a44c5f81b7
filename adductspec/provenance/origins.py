"""The notes that a sample's own jobs leave, so that the record says what was used and not what was asked.

A stage's note lies beside its stage file. That of the finished results outlasts the stage files.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from adductspec.config import Settings
from adductspec.errors import InputError
from adductspec.folder.layout import REPORT_RULE, Layout
from adductspec.io.ownership import sha256
from adductspec.io.results.files import RESULT_FILES
from adductspec.provenance.record import Checksums, Content, Origin, load, store
from adductspec.provenance.software import this_software
from adductspec.verdicts.verdict import VERDICTS


def checksums(paths: Iterable[Path], layout: Layout) -> Checksums:
    return {path.relative_to(layout.root).as_posix(): sha256(path) for path in paths if path.exists()}


def content_of(file: Path) -> Content | None:
    """None for what is not a readable file. Its reader says what is wrong with it."""
    try:
        return Content(sha256=sha256(file), size_bytes=file.stat().st_size) if file.is_file() else None
    except OSError:
        return None


@contextmanager
def reading(file: Path, sample: str, layout: Layout) -> Iterator[Origin]:
    """Hash an input for the block that reads it, and refuse one that changes meanwhile."""
    before = _stamp(file)
    origin = Origin(input=content_of(file))
    store(layout.attempt(sample), origin)
    yield origin
    if origin.input and _stamp(file) != before:
        raise InputError(file, "changed while it was read", "Repeat the command once it is complete.")


def _stamp(file: Path) -> tuple[int, int] | None:
    try:
        status = file.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns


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
