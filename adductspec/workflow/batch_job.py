"""What the batch rule's shell command runs. Like `job`, it needs only a rule's conda environment."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from adductspec import service
from adductspec.batch.layout import Layout
from adductspec.batch.members import Member
from adductspec.batch.sheet import read_sheet
from adductspec.errors import AdductspecError


def batch_members(sheet: Path, layout: Layout) -> list[Member]:
    """Those of the sheet. The command's own sheet lacks missing files and the samples of earlier calls."""
    if sheet.resolve() == layout.sheet.resolve():
        return service.read_members(layout.members)
    return [Member.of(sample) for sample in read_sheet(sheet)]


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sheet", type=Path)
    parser.add_argument("overview", type=Path, help="the page to write, in its place in the output")
    args = parser.parse_args(argv)
    layout = Layout(args.overview.parent)
    try:
        service.summarise_batch(batch_members(args.sheet, layout), layout)
    except AdductspecError as error:
        print(error, file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
