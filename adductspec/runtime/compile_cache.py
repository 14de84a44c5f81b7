"""Where numba keeps the compiled kernels, and the lock that lets many processes share them.

numba replaces each cache file atomically, but numbers a kernel's data files from an index that it reads and
rewrites without a lock. Two processes that save different signatures, or code for different CPUs, can take
the same number, and the index then names the wrong machine code for good. It also writes the index before
the data, so a reader can load what an older version of the source left under that number.
"""

import logging
import os
import sys
import tempfile
import threading
import zlib
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import BinaryIO

from filelock import lock_descriptor

IN_PACKAGE = Path(__file__).resolve().parents[1] / "__pycache__"  # by default, numba writes beside the source
FOLDER_VARIABLE = "NUMBA_CACHE_DIR"
LOCK_NAME = "adductspec-kernels.lock"
NOTICE = "Compiling for this machine. It takes up to a minute, on first use only."


@cache
def choose_folder() -> Path | None:
    """The first folder that can be written and locked. numba reads the choice when it is imported."""
    folder = next(filter(_is_usable, _candidates()), None)
    if folder == IN_PACKAGE:
        os.environ.pop(FOLDER_VARIABLE, None)
    elif folder:
        os.environ[FOLDER_VARIABLE] = str(folder)
    return folder


def _candidates() -> Iterator[Path]:
    if given := os.environ.get(FOLDER_VARIABLE):
        yield Path(given).absolute()
    yield IN_PACKAGE
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (never raises)
    if Path(home).is_absolute():
        yield Path(home) / "adductspec"
    if name := _temporary_name():
        yield Path(tempfile.gettempdir()) / name  # for a node whose home is read-only


def _temporary_name() -> str | None:
    """None where users have no number, as on Windows, so that a folder's owner cannot be checked."""
    return f"adductspec-kernels-{os.getuid()}" if hasattr(os, "getuid") else None


def _is_usable(folder: Path) -> bool:
    # The cache holds code, and anyone could have made a folder of this name among the temporary files.
    private = folder.name == _temporary_name()
    try:
        folder.mkdir(mode=0o700 if private else 0o777, parents=True, exist_ok=True)
        if not os.access(folder, os.W_OK) or (private and folder.lstat().st_uid != os.getuid()):
            return False
        with (folder / LOCK_NAME).open("ab") as handle:
            lock_descriptor(handle.fileno(), blocking=False)  # if another holds it, locks work here too
    except OSError:
        return False
    return True


@cache
def announce() -> None:
    logging.getLogger("adductspec").warning(NOTICE)


def _mark() -> Path | None:
    """A file that stands for this installation, since several may share a folder."""
    installation = f"{IN_PACKAGE} {Path(__file__).stat().st_mtime_ns} {sys.version}"
    folder = choose_folder()
    return folder / f"adductspec-{zlib.crc32(os.fsencode(installation)):08x}.used" if folder else None


@cache
def mark_used() -> None:
    if mark := _mark():
        with suppress(OSError):
            mark.touch()


def is_first_use() -> bool:
    """For a process that leaves the kernels to its jobs, whose own notices go to their logs."""
    mark = _mark()
    return mark is not None and not mark.exists()


@cache
def lock_compilation() -> None:
    """Hold the folder's lock whenever numba holds its own, which spans looking up, compiling and saving.

    So the first process to need a kernel compiles it, and the others wait and load it.
    """
    from numba.core import event

    if not (folder := choose_folder()):
        return
    path = folder / LOCK_NAME

    class FolderLock(event.Listener):
        def __init__(self) -> None:
            self._threads = threading.RLock()
            self._depth = 0  # compiling a kernel compiles those that it calls
            self._handle: BinaryIO | None = None

        def on_start(self, _event: event.Event) -> None:
            self._threads.acquire()
            try:
                if not self._depth:
                    self._handle = _locked(path)
            except BaseException:  # such as Ctrl-C while waiting; numba then sends no end
                self._threads.release()
                raise
            self._depth += 1

        def on_end(self, _event: event.Event) -> None:
            self._depth -= 1
            if not self._depth and self._handle:
                self._handle.close()
            self._threads.release()

    event.register("numba:compiler_lock", FolderLock())


def _locked(path: Path) -> BinaryIO:
    """The system drops the lock when the file is closed or the process dies, so none is ever stale."""
    path.parent.mkdir(parents=True, exist_ok=True)  # a cache may be cleared at any time
    handle = path.open("ab")
    try:
        lock_descriptor(handle.fileno())
    except BaseException:
        handle.close()
        raise
    return handle
