"""Show a rule's conda environment this package, and nothing else of the host's."""

import hashlib
import os
from contextlib import suppress
from pathlib import Path

from adductspec.errors import InputError

# Relative to the jobs' working folder, because PYTHONPATH cannot hold a path with a colon in it.
LINKS = Path(".snakemake/adductspec")


def conda_python(package: Path) -> str:
    """The start of a shell command that runs the active environment's Python with `package` added."""
    # -s leaves out the user's site-packages, and -P the working folder. An empty PYTHONHOME is an unset one.
    return f"PYTHONHOME= PYTHONPATH={_folder_with_only(package)} python -s -P"


def _folder_with_only(package: Path) -> Path:
    """Every cluster job parses the workflow while others run, so a link is made once and never replaced."""
    link = LINKS / hashlib.sha256(os.fsencode(package)).hexdigest()[:16] / package.name
    try:
        link.parent.mkdir(parents=True, exist_ok=True)
        with suppress(FileExistsError):
            link.symlink_to(package)
    except OSError as error:
        cause = f"the link cannot be made ({error.strerror})"
        raise InputError(link.absolute(), cause, "Run in a writable folder that allows links.") from error
    if link.resolve() != package:  # as after a copy that followed links, which would run old code
        raise InputError(link.absolute(), f"is not a link to {package}", "Delete it, and repeat the command.")
    return link.parent
