"""Snakemake's options for profiles, and what a sample's job asks of a cluster."""

import math
from collections.abc import Sequence
from pathlib import Path

ATTEMPTS = 3  # on a cluster. The nth asks for n times the memory and the time
FLOOR_MB = 2000  # Python, numba's compiler, and the two Snakemake processes of a Slurm job
INPUT_COPIES = 4  # arrays are decoded, widened to float64 and summed
FLOOR_MIN = 10  # a rule; covers the first compilation, or the wait for another job's
INPUT_MB_PER_MIN = 50  # slow enough for a busy shared disk
WORKFLOW_PROFILE = Path("profiles/default")  # Snakemake applies it unasked, over any other profile


def memory_mb(input_mb: float, attempt: int) -> int:
    return attempt * (FLOOR_MB + math.ceil(INPUT_COPIES * input_mb))


def runtime_min(input_mb: float, attempt: int) -> int:
    return attempt * (FLOOR_MIN + int(input_mb / INPUT_MB_PER_MIN))


def profile_options(profile: Sequence[Path]) -> list[str]:
    # Left to itself, Snakemake takes anything named `default` for a profile, even a folder of results.
    options = ["--workflow-profile", str(WORKFLOW_PROFILE) if WORKFLOW_PROFILE.exists() else "none"]
    return options + [word for path in profile for word in ("--profile", str(path))]


def parallel_options(cores: int | None, has_profile: bool, submits: bool) -> list[str]:
    """Snakemake limits a local run by --cores, and a cluster's by --jobs."""
    options = ["--cores", str(cores)] if cores else []
    if has_profile or submits:
        return [*options, "--jobs", str(cores)] if cores else []
    return [*options, "--scheduler", "greedy"]  # jobs of one thread leave nothing for a solver to pack
