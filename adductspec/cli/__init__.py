"""The `adductspec` command."""

import errno
import sys

from adductspec.cli.commands import app
from adductspec.errors import AdductspecError
from adductspec.process import prepare_process

UNWRITABLE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EACCES)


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
    except OSError as error:  # logs and records, which the writers of results do not cover
        if error.errno not in UNWRITABLE:
            raise
        place, remedy = error.filename or "the output folder", "Free some space, or choose another folder."
        print(f"error: {place}: cannot be written ({error.strerror}). {remedy}", file=sys.stderr)
        sys.exit(2)
