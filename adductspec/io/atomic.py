"""Output that appears whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from adductspec.errors import InputError


@contextmanager
def atomic_path(target: Path) -> Iterator[Path]:
    """Give a temporary sibling of `target` to write. It replaces `target` only if the block succeeds.

    Missing folders are made. The temporary name ends as the target's does, as some writers require.
    """
    # Not tempfile, whose files only their owner can read.
    temporary = target.parent / f".partial-{os.urandom(6).hex()}{target.suffix}"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        temporary.replace(target)
    except OSError as error:
        raise InputError(
            target,
            f"cannot be written ({error.strerror or error})",
            "Choose a folder that you may write to and that has free space.",
        ) from error
    finally:
        with suppress(OSError):
            temporary.unlink()
