"""One run at a time in an output folder, with a lock that the system frees when its holders die."""

import errno
import fcntl
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO

from adductspec.batch.layout import Layout
from adductspec.errors import InputError

NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)  # as on Lustre mounted without `flock`
PARTIAL = re.compile(r"\.partial-[0-9a-f]{12}(\..+)?")
WRITTEN_FOLDERS = (
    ".",
    "batch",
    "exports",
    "samples",
    "samples/*",
    "stages/*",
    ".adductspec",
    ".adductspec/*",
)


@contextmanager
def holding(layout: Layout, shared: bool = False) -> Iterator[int]:
    """Hold the folder, and clear what a killed run left in it. Calls that are `shared` admit each other.

    A child that inherits the yielded descriptor keeps the folder held if this process is killed.
    """
    with (layout.state / "lock").open("a+b") as handle:
        with taking_turns(layout):
            try:
                if _lock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB):
                    _clear_leftovers(layout)
            except BlockingIOError:
                if not shared:
                    raise _in_use(layout) from None
            if shared:
                try:
                    _lock(handle, fcntl.LOCK_SH | fcntl.LOCK_NB)
                except BlockingIOError:
                    raise _in_use(layout) from None
        yield handle.fileno()


@contextmanager
def taking_turns(layout: Layout) -> Iterator[None]:
    """Wait for a turn at a short step that calls which share the folder must not interleave."""
    with (layout.state / "turn").open("a+b") as handle:
        _lock(handle, fcntl.LOCK_EX)
        yield


def _lock(handle: IO[bytes], operation: int) -> bool:
    """False on a file system without locks, where nothing shows that an earlier run is dead."""
    try:
        fcntl.flock(handle, operation)
    except OSError as error:
        if error.errno not in NO_LOCKS:
            raise
        return False
    return True


def _in_use(layout: Layout) -> InputError:
    return InputError(layout.root, "is in use by another run", "Wait for it, or choose another folder.")


def _clear_leftovers(layout: Layout) -> None:
    shutil.rmtree(layout.root / ".snakemake" / "locks", ignore_errors=True)
    for folder in WRITTEN_FOLDERS:
        for path in list(layout.root.glob(f"{folder}/.partial-*")):
            if not PARTIAL.fullmatch(path.name):
                continue
            if path.is_dir():
                shutil.rmtree(path, ignore_errors=True)
            else:
                with suppress(OSError):
                    path.unlink()
