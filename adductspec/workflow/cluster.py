"""Snakemake profiles, and what a sample's job asks of a cluster."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

from adductspec.errors import InputError

ATTEMPTS = 3  # on a cluster. The nth asks for n times the memory and the time
FLOOR_MB = 2000  # Python, numba's compiler, and the two Snakemake processes of a Slurm job
INPUT_COPIES = 4  # arrays are decoded, widened to float64 and summed
FLOOR_MIN = 10  # a rule; covers the first compilation, or the wait for another job's
INPUT_MB_PER_MIN = 50  # slow enough for a busy shared disk
PROFILE_FILE = re.compile(r"(config|profile)(\.v\d+\+)?\.yaml")
EXECUTOR = re.compile(r"""(?:^executor:|--executor|(?<!\S)-e)[ =]+["']?([\w-]+)""", re.MULTILINE)
SETS_PARALLELISM = re.compile(r"^(cores|jobs)\s*:", re.MULTILINE)


def memory_mb(input_mb: float, attempt: int) -> int:
    return attempt * (FLOOR_MB + math.ceil(INPUT_COPIES * input_mb))


def runtime_min(input_mb: float, attempt: int) -> int:
    return attempt * (FLOOR_MIN + int(input_mb / INPUT_MB_PER_MIN))


def find_profile(name: str, shipped: Path) -> Path:
    """The folder of a shipped profile, or else of the user's. `./slurm` is the user's."""
    names = sorted(path.name for path in shipped.iterdir())
    folder = shipped / name if name in names else Path(name).absolute()
    if not _files(folder):
        raise InputError(
            Path(name),
            "is not a Snakemake profile",
            f"Give --profile {' or '.join(names)}, or a folder that holds a config.yaml.",
        )
    return folder


def limits_jobs(profile: Path) -> bool:
    """Whether the profile says how much runs at once, which this machine's cores must not then override."""
    return any(SETS_PARALLELISM.search(file.read_text("utf-8", "replace")) for file in _files(profile))


def submits_jobs(profile: Path | None, snakemake_args: Sequence[str]) -> bool:
    """Whether an executor other than the local one is named. Arguments override the profile."""
    texts = [file.read_text("utf-8", "replace") for file in _files(profile)] if profile else []
    named = EXECUTOR.findall("\n".join([*texts, " ".join(snakemake_args)]))
    return bool(named) and named[-1] != "local"


def parallel_options(cores: int | None, profile: Path | None) -> list[str]:
    """Snakemake limits a local run by --cores, and a cluster's by --jobs."""
    options = ["--cores", str(cores)] if cores else []
    if profile:
        options += ["--profile", str(profile), *(["--jobs", str(cores)] if cores else [])]
    else:
        options += ["--scheduler", "greedy"]  # jobs of one thread leave nothing for a solver to pack
    return options


def _files(folder: Path) -> list[Path]:
    return [path for path in folder.glob("*.yaml") if PROFILE_FILE.fullmatch(path.name)]
