"""The inputs that Snakemake cannot take. One of them would keep it from starting any job."""

from pathlib import Path

from adductspec.errors import InputError
from adductspec.sheet.samples import Sample

BRACES = frozenset("{}")


def input_problem(file: Path) -> InputError | None:
    """Why Snakemake cannot take the file as an input, if it cannot."""
    if BRACES & set(str(file)):
        cause = "Snakemake takes the braces in its path for a wildcard"
        return InputError(file, cause, "Rename it, or use `adductspec analyze`.")
    try:
        file.stat()
    except FileNotFoundError:
        return InputError(file, "there is no such file", "Check the name and the folder.")
    except OSError as error:
        return InputError(file, f"it cannot be reached ({error.strerror})", "Check its path and permissions.")
    return None


def submission_problem(sample: Sample) -> InputError | None:
    if "," not in sample.name:
        return None
    cause = f"Snakemake cannot submit a job for the name {sample.name!r}, which holds a comma"
    return InputError(sample.file, cause, "Rename the file, or give it another name in a sample sheet.")
