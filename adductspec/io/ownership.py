"""Refuse to replace an input, or a file that adductspec did not write.

A file is known by what it holds, so a folder may be moved, copied or left half-written.
"""

import hashlib
import json
import os
import re
import stat
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from adductspec.errors import InputError

Mark = Callable[[Path], bool]  # whether a regular file is as adductspec writes it

HEAD_BYTES = 4096  # holds every header that is looked for
MAX_NAMED = 20  # files in one message: a screenful
REMEDY = "Move it away, or choose another output."


def refuse_losses(targets: Mapping[Path, Mark], inputs: Iterable[Path | None] = ()) -> None:
    """Raise an error that names each target whose writing would cost the user a file."""
    problems = {str(problem): problem for problem in _losses(targets, inputs)}
    if not problems:
        return
    first, others = next(iter(problems.values())), list(problems)[1:]
    if len(others) > MAX_NAMED:
        others[MAX_NAMED:] = [f"{len(others) - MAX_NAMED} more files are in the way."]
    raise InputError(first.path, first.cause, "\n  ".join([first.remedy, *others]))


def _losses(targets: Mapping[Path, Mark], inputs: Iterable[Path | None]) -> Iterator[InputError]:
    read = {key: path for path in inputs if path and (key := identity(path))}
    for path, is_ours in targets.items():
        try:
            mode = path.lstat().st_mode
        except NotADirectoryError:
            file = next(each for each in path.parents if os.path.lexists(each))
            yield InputError(file, "is a file, so a folder of this name cannot be written", REMEDY)
            continue
        except OSError:  # absent, or out of reach of the writer too
            continue
        if source := read.get(identity(path) or ()):
            name = "" if source.absolute() == path.absolute() else f" ({source})"
            yield InputError(path, f"is the input file too{name}, and would be overwritten", REMEDY)
        elif not (is_ours is anything or (stat.S_ISREG(mode) and _bears(path, is_ours))):
            cause = "was not written by adductspec, or has been changed since, and would be overwritten"
            yield InputError(path, cause, REMEDY)


def identity(path: Path) -> tuple[object, ...] | None:
    """Equal for all the names and links of one state of a file. None if there is no file."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    # Some network drives of Windows number every file 0.
    return status.st_dev, status.st_ino or path.resolve(), status.st_mtime_ns


def sha256(path: Path) -> str:
    with path.open("rb") as handle:
        return hashlib.file_digest(handle, "sha256").hexdigest()


def _bears(path: Path, mark: Mark) -> bool:
    try:
        return mark(path)
    except (OSError, ValueError, KeyError, RuntimeError, zipfile.BadZipFile):  # unreadable, or another format
        return False


def anything(_: Path) -> bool:
    """The mark of a file that the user names as the output."""
    return True


def matching(pattern: bytes) -> Mark:
    """The file begins with this regular expression, in which a dot also takes a line break."""
    compiled = re.compile(pattern, re.DOTALL)

    def mark(path: Path) -> bool:
        with path.open("rb") as handle:
            return bool(compiled.match(handle.read(HEAD_BYTES)))

    return mark


def headed(columns: Sequence[str], last_released: str) -> Mark:
    """The file is a TSV table with just these columns, or with those up to the last of the first release."""
    ends = (columns.index(last_released) + 1, len(columns))
    headers = (re.escape("\t".join(columns[:end]).encode()) for end in ends)
    return matching(rb"(%s)\r?\n" % b"|".join(headers))


def keyed(*keys: str) -> Mark:
    """The file is a JSON object with at least these keys."""

    def mark(path: Path) -> bool:
        values = json.loads(path.read_bytes())
        return isinstance(values, dict) and values.keys() >= set(keys)

    return mark
