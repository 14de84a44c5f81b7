"""The tables of an output folder, as the exports read them."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from adductspec.errors import InputError
from adductspec.folder.layout import Layout
from adductspec.io.results.files import SUMMARY
from adductspec.io.results.summary import read_summary
from adductspec.io.results.tables import cell_text, text_cell

Cells = dict[str, str]

RUN_AGAIN = "Delete it and run the batch again."
# Control characters, and the code points that XML or UTF-8 cannot hold.
UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Table:
    path: Path

    @property
    def columns(self) -> list[str]:
        return next(self._lines())

    def __iter__(self) -> Iterator[Cells]:
        lines = self._lines()
        columns = next(lines)
        for number, cells in enumerate(lines, start=2):
            if len(cells) != len(columns):
                cause = f"row {number} has {len(cells)} cells, but the header has {len(columns)}"
                raise InputError(self.path, cause, RUN_AGAIN)
            yield dict(zip(columns, cells, strict=True))

    def _lines(self) -> Iterator[list[str]]:
        try:
            with self.path.open(encoding="utf-8", newline="") as handle:
                lines = filter(None, csv.reader(handle, delimiter="\t"))
                if (header := next(lines, None)) is None:
                    raise InputError(self.path, "it is empty", RUN_AGAIN)
                yield header
                yield from lines
        except (OSError, UnicodeError, csv.Error) as error:
            raise _unreadable(self.path, error) from error


@dataclass(frozen=True)
class BatchTables:
    root: Path

    def table(self, name: str) -> Table:
        return Table(self.root / "batch" / f"{name}.tsv")

    def sample_table(self, sample: str, name: str) -> Table:
        return Table(Layout(self.root).results(sample) / f"{name}.tsv")

    def summary(self, sample: str) -> dict[str, Any]:
        path = Layout(self.root).results(sample) / SUMMARY
        try:
            return read_summary(path)
        except (OSError, ValueError) as error:
            raise _unreadable(path, error) from error

    @cached_property
    def samples(self) -> list[Cells]:
        return list(self.table("samples"))

    @cached_property
    def finished(self) -> list[Cells]:
        return [sample for sample in self.samples if sample["status"] == "finished"]

    @cached_property
    def failed(self) -> list[Cells]:
        return [sample for sample in self.samples if sample["status"] != "finished"]


def printable(text: str) -> str:
    return UNPRINTABLE.sub("\ufffd", text)


def one_line(text: str) -> str:
    """Text for a delimited file: printable, on one line, and no formula to a spreadsheet."""
    return printable(text_cell(text))


def source_file(sample: Cells) -> Path:
    return Path(cell_text(sample["file"]))


def distinct_file_names(samples: list[Cells]) -> list[str]:
    """The names of the samples' files. If any two are the same, all are preceded by the sample's."""
    names = [source_file(sample).name for sample in samples]
    if len(set(map(one_line, names))) == len(names):
        return names
    return [f"{sample['sample']}/{name}" for sample, name in zip(samples, names, strict=True)]


def _unreadable(path: Path, error: Exception) -> InputError:
    if isinstance(error, FileNotFoundError):
        return InputError(path, "it is missing", "Run the batch again.")
    return InputError(path, f"cannot be read ({error})", RUN_AGAIN)
