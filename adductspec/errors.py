"""Problems that the user can mend. The command prints them without a traceback and exits with 2."""

from os import PathLike

OUT_OF_MEMORY = "ran out of memory"


class AdductspecError(Exception):
    """Base of every error that is not a bug."""


class InputError(AdductspecError):
    """A file cannot be read or written. The message names the file, the cause and the remedy."""

    def __init__(self, path: str | PathLike[str], cause: str, remedy: str) -> None:
        super().__init__(path, cause, remedy)
        self.path, self.cause, self.remedy = str(path), cause, remedy

    def __str__(self) -> str:
        return f"{self.path}: {self.cause.rstrip('.')}. {self.remedy}"


def out_of_memory(path: str | PathLike[str]) -> InputError:
    """What a MemoryError is told as, when it came while working on `path`."""
    remedy = "Allow more memory or fewer jobs at once (--cores), or give less data at a time."
    return InputError(path, f"adductspec {OUT_OF_MEMORY} while working on it", remedy)


class SettingsError(AdductspecError):
    """A setting or a sample sheet is wrong."""


class ChemistryError(AdductspecError, ValueError):
    """A formula, sequence or adduct cannot be understood."""
