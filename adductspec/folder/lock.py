"""One run at a time in an output folder, with a lock that the system frees when its holders die.

The files are opened here and not by `FileLock`, which hides the descriptor that Snakemake must inherit, and
which on a file system without locks falls back to a marker that a killed run leaves behind.
"""

import errno
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from filelock import lock_descriptor

from adductspec.errors import InputError
from adductspec.folder.layout import Layout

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
                is_alone = lock_descriptor(handle.fileno(), blocking=False)
            except OSError as error:  # without locks, nothing shows that an earlier run is dead
                if error.errno not in NO_LOCKS:
                    raise
            else:
                if is_alone:
                    _clear_leftovers(layout)
                is_sharing = shared and _share(handle.fileno())
                if not (is_alone or is_sharing):
                    raise InputError(
                        layout.root, "is in use by another run", "Wait for it, or choose another folder."
                    )
        yield handle.fileno()


@contextmanager
def taking_turns(layout: Layout) -> Iterator[None]:
    """Wait for a turn at a short step that calls which share the folder must not interleave."""
    with (layout.state / "turn").open("a+b") as handle:
        try:
            lock_descriptor(handle.fileno())
        except OSError as error:
            if error.errno not in NO_LOCKS:
                raise
        yield


def _share(descriptor: int) -> bool:
    """Take a shared lock, in place of an exclusive one if we hold that. Windows admits one call at a time.

    filelock's shared locks are a database or marker files, which the lock that `run` holds would not exclude.
    """
    try:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except (ImportError, BlockingIOError):
        return False
    return True


def _clear_leftovers(layout: Layout) -> None:
    if layout.invocation.exists():  # or else the locks are those of another workflow in this folder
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
