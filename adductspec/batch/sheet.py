"""The sample sheet: `sample`, `file` and optionally `polarity`. Other columns are the user's own."""

from collections.abc import Iterable, Iterator, Sequence
from difflib import get_close_matches
from pathlib import Path

from adductspec.batch.samples import Sample, absolute, name_problems
from adductspec.config import mistakes_in
from adductspec.io.atomic import atomic_path
from adductspec.io.tables import write_tsv
from adductspec.io.text import read_rows

REQUIRED = ("sample", "file")
COLUMNS = (*REQUIRED, "polarity")
POLARITIES = {
    **dict.fromkeys(("positive", "pos", "+"), "positive"),
    **dict.fromkeys(("negative", "neg", "-"), "negative"),
    "auto": "auto",
    "": None,
}
MISSPELLING_SIMILARITY = 0.88  # takes `polarty` for a slip, and leaves `molarity` alone


def read_sheet(path: Path) -> list[Sample]:
    """The samples of a sheet, or a SettingsError that lists all its mistakes by line.

    A file that is missing is not a mistake of the sheet: that sample fails, and the others run.
    """
    rows = read_rows(path)
    if len(rows) < 2:
        raise mistakes_in(path, ["it lists no samples. Write a header of sample and file, then a row each."])
    header = [cell.lower() for cell in rows[0].cells]
    problems = [(rows[0].line, problem) for problem in _header_problems(header)]
    samples = []
    if set(REQUIRED) <= set(header):
        for line, cells in rows[1:]:
            row = dict(zip(header, cells, strict=True))
            polarity = row.get("polarity", "").lower()
            if polarity not in POLARITIES:
                problems.append(
                    (line, f"polarity cannot be {polarity!r}. Write positive, negative or nothing.")
                )
            if not row["file"]:
                problems.append((line, "the file is not given. Write its path, relative to the sheet."))
            file = absolute(path.parent / row["file"])
            samples.append(Sample(row["sample"], file, POLARITIES.get(polarity)))
    problems += [(rows[1 + index].line, problem) for index, problem in name_problems(samples).items()]
    if problems:
        raise mistakes_in(path, [f"line {line}: {problem}" for line, problem in sorted(problems)])
    return samples


def write_sheet(path: Path, samples: Iterable[Sample]) -> None:
    with atomic_path(path) as temporary:
        rows = ({"sample": each.name, "file": each.file, "polarity": each.polarity} for each in samples)
        write_tsv(temporary, COLUMNS, rows)


def _header_problems(header: Sequence[str]) -> Iterator[str]:
    others = [name for name in header if name not in COLUMNS]
    for column in COLUMNS:
        if header.count(column) > 1:
            yield f"the column '{column}' appears twice. Keep one."
        elif column in header:
            continue
        elif slips := get_close_matches(column, others, n=1, cutoff=MISSPELLING_SIMILARITY):
            yield f"unknown column {slips[0]!r}. Did you mean '{column}'?"
        elif column in REQUIRED:
            yield f"there is no column '{column}'. Add it to the header."
