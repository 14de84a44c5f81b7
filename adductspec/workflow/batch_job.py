"""What the batch rule's shell command runs. Like `job`, it needs only a rule's conda environment."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from adductspec import service
from adductspec.errors import AdductspecError, out_of_memory
from adductspec.folder.layout import Layout
from adductspec.folder.members import Member, read_members
from adductspec.provenance.assemble import exported_command
from adductspec.provenance.record import Invocation, load
from adductspec.runtime.process import prepare_process
from adductspec.sheet.table import read_sheet


def batch_members(sheet: Path, layout: Layout) -> list[Member]:
    """Those of the sheet. The command's own sheet lacks missing files and the samples of earlier calls."""
    if sheet.resolve() == layout.sheet.resolve():
        return read_members(layout.members)
    return [Member.of(sample) for sample in read_sheet(sheet)]


def summarise_batch(members: Sequence[Member], sheet: Path, layout: Layout) -> None:
    """Summarise the batch, and record the run under the command that the user gave."""
    command = exported_command()
    if sheet.resolve() == layout.sheet.resolve():
        command = load(layout.invocation, Invocation, "Repeat the `adductspec` command.").command
    service.finish_batch(members, layout, command, "workflow")


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sheet", type=Path)
    parser.add_argument("overview", type=Path, help="the page to write, in its place in the output")
    args = parser.parse_args(argv)
    layout = Layout(args.overview.parent)
    try:
        summarise_batch(batch_members(args.sheet, layout), args.sheet, layout)
    except AdductspecError as error:
        print(error, file=sys.stderr)
        return 2
    except MemoryError:
        print(out_of_memory(args.overview), file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    prepare_process()
    sys.exit(main())
