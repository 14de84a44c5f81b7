"""The `adductspec` command.

In: its arguments. Out: an exit status, and text on the terminal.

Read `commands`, then the work of each: `run` with `profiles`, `analyze`, `rerun`, `centroiding` and `calc/`.
`display` prints for them all.
"""

import errno
import sys
import traceback

from adductspec.cli.commands import app
from adductspec.errors import AdductspecError
from adductspec.runtime.process import prepare_process

UNWRITABLE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EACCES)
OUT_OF_MEMORY = "adductspec ran out of memory. Allow it more (see `ulimit -v`), or give it a smaller file."


def main() -> None:
    prepare_process()
    arguments, snakemake_args = sys.argv[1:], []
    if arguments[:1] in (["run"], ["rerun"]) and "--" in arguments:
        split = arguments.index("--")
        arguments, snakemake_args = arguments[:split], arguments[split + 1 :]
    try:
        app(arguments, prog_name="adductspec", obj=snakemake_args)
    except AdductspecError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except (MemoryError, OSError) as error:
        if isinstance(error, MemoryError) or error.errno == errno.ENOMEM:
            traceback.clear_frames(error.__traceback__)  # frees what the work held, as printing needs memory
            print(f"error: {OUT_OF_MEMORY}", file=sys.stderr)
            sys.exit(2)
        # Logs and records, which the writers of results do not cover.
        if error.errno not in UNWRITABLE:
            raise
        place, remedy = error.filename or "the output folder", "Free some space, or choose another folder."
        print(f"error: {place}: cannot be written ({error.strerror}). {remedy}", file=sys.stderr)
        sys.exit(2)
