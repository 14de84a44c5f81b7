"""The options of a comparison with the peers. Import this before numpy, to keep that to one thread."""

import argparse
import os
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")  # idle threads spin, and count as CPU time

HERE = Path(__file__).resolve().parent


def parse_options(parser: argparse.ArgumentParser, listing: str = "") -> argparse.Namespace:
    """Add the options of every comparison, and check them. The data folder must hold any `listing`."""
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.add_argument("--peers-python", type=Path, required=True)
    parser.add_argument("--data", type=Path, default=HERE.parents[1] / "shared/data")
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    for path, option in ((args.data / listing, "--data"), (args.peers_python, "--peers-python")):
        if not path.is_file() and (listing or option != "--data"):
            parser.error(f"{path} does not exist: check {option}")
    if args.repeats < 1:
        parser.error("--repeats must be 1 or more")
    return args
