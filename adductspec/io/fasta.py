"""FASTA files."""

from pathlib import Path
from typing import NamedTuple

from adductspec.errors import InputError
from adductspec.io.text import read_text

# Room for a whole proteome, from which one record may be chosen.
MAX_RECORDS = 1_000_000


class Record(NamedTuple):
    title: str
    sequence: str  # in upper case, without spaces or the closing stop


def read_fasta(path: Path) -> list[Record]:
    # Not pyteomics, which joins an empty record to the next and takes a first line of residues for a title.
    records: list[tuple[str, list[str]]] = []
    for line in map(str.strip, read_text(path, only_ascii_matters=True).split("\n")):
        if line.startswith(">"):
            records.append((line[1:].strip(), []))
            if len(records) > MAX_RECORDS:
                cause = f"it holds more than the limit of {MAX_RECORDS:,} records"
                raise InputError(path, cause, "Copy those that you expect to a file of their own.")
        elif line and not line.startswith(";"):
            if not records:
                records.append(("", []))
            records[-1][1].append("".join(line.upper().split()))
    if not records or not all(lines for _, lines in records):
        cause = "a record has no sequence" if records else "it holds no sequence"
        raise InputError(path, cause, "Write a line that begins with >, and the residues below it.")
    return [Record(title, "".join(lines).removesuffix("*")) for title, lines in records]
