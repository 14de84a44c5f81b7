"""Samples, and the names that they may have."""

import os
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, TypeVar

from adductspec.config import Settings, mistakes_in, validate
from adductspec.errors import InputError
from adductspec.io import vendors
from adductspec.io.formats import is_spectrum_file, sample_name
from adductspec.sheet.expected import Expected

# A name becomes a folder, a Snakemake wildcard and a spreadsheet cell, and must be inert in each.
NAME_PUNCTUATION = "_.,+-()[]#%@=~"
SAFE_NAME = re.compile(rf"\w[\w {re.escape(NAME_PUNCTUATION)}]*(?<![ .])")
MAX_NAME_BYTES = 200  # file systems allow 255, and suffixes are added

Role = Literal["sample", "blank", "qc"]
SettingsT = TypeVar("SettingsT", bound=Settings)


@dataclass(frozen=True, slots=True)
class Sample:
    name: str
    file: Path  # absolute
    polarity: str | None = None  # overrides `peaks.polarity` for this sample
    role: Role = "sample"
    group: str = ""
    expected: tuple[Expected, ...] = ()
    overrides: tuple[tuple[str, Any], ...] = ()  # settings for this sample alone, by dotted key

    def settings(self, shared: SettingsT) -> SettingsT:
        """The batch's settings, with this sample's own laid over them."""
        values = shared.with_polarity(self.polarity).model_dump()
        for key, value in self.overrides:
            section, _, name = key.partition(".")
            values[section][name] = value
        return validate(type(shared), values, f"the settings of {self.name}")


def absolute(path: Path) -> Path:
    """The path from the root. A link keeps its own name, which names the sample and tells the format."""
    return path.parent.resolve() / path.name


def located(folder: Path, text: str) -> Path:
    """A path from a sheet in `folder`. Backslashes part folders, as on Windows, unless a file is so named."""
    path = folder / text
    return absolute(path if is_there(path) else folder / text.replace("\\", "/"))


def is_there(path: Path) -> bool:
    """As `Path.exists`, but False also for a name that is too long or a folder that may not be read."""
    return os.path.exists(path)  # noqa: PTH110


def samples_from_paths(paths: Iterable[Path]) -> list[Sample]:
    """A sample for each file, and for each spectrum file directly in a folder."""
    files = [file for path in paths for file in (_spectrum_files(path) if _is_batch(path) else [path])]
    return [Sample(sample_name(file), file) for file in dict.fromkeys(map(absolute, files))]


def name_problems(samples: Sequence[Sample]) -> dict[int, str]:
    """Why names are refused, by the sample's position."""
    problems = {}
    taken: dict[str, Sample] = {}
    for index, sample in enumerate(samples):
        # macOS stores accents apart from their letters, and like Windows it ignores case.
        name = unicodedata.normalize("NFC", sample.name)
        if not SAFE_NAME.fullmatch(name) or len(name.encode()) > MAX_NAME_BYTES:
            problems[index] = (
                f"{sample.name!r} cannot name a sample. Use up to {MAX_NAME_BYTES} letters, digits, spaces "
                f"and {NAME_PUNCTUATION} only, begin with a letter or digit, and do not end with a dot."
            )
        elif other := taken.get(name.casefold()):
            problems[index] = (
                f"{sample.name!r} names both {other.file} and {sample.file}. "
                "Give each its own name in a sample sheet."
            )
        else:
            taken[name.casefold()] = sample
    return problems


def refuse_bad_names(samples: Sequence[Sample], origin: object = "sample names") -> None:
    if problems := name_problems(samples):
        raise mistakes_in(origin, problems.values())


def _is_batch(path: Path) -> bool:
    # A folder named as a format, such as `x.d`, is one vendor's run.
    return path.is_dir() and sample_name(path) == path.name


def _spectrum_files(folder: Path) -> list[Path]:
    try:
        files = sorted(path for path in folder.iterdir() if is_spectrum_file(path) and not path.is_dir())
        # Beside open formats, a vendor's files are taken for their originals.
        files = files or sorted(path for path in folder.iterdir() if path.suffix.lower() in vendors.SUFFIXES)
    except OSError as error:
        raise InputError(folder, f"cannot be listed ({error.strerror})", "Check its permissions.") from error
    if not files:
        raise InputError(
            folder,
            "is a folder with no spectrum files directly in it",
            "Name the files, or the folder that holds them.",
        )
    return files
