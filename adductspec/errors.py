"""Problems that the user can mend. The command prints them without a traceback and exits with 2."""

from os import PathLike


class AdductspecError(Exception):
    """Base of every error that is not a bug."""


class InputError(AdductspecError):
    """A file cannot be read or written. The message names the file, the cause and the remedy."""

    def __init__(self, path: str | PathLike[str], cause: str, remedy: str) -> None:
        super().__init__(path, cause, remedy)
        self.path, self.cause, self.remedy = str(path), cause, remedy

    def __str__(self) -> str:
        return f"{self.path}: {self.cause.rstrip('.')}. {self.remedy}"


class SettingsError(AdductspecError):
    """A setting or a sample sheet is wrong."""


class ChemistryError(AdductspecError, ValueError):
    """A formula, sequence or adduct cannot be understood."""
