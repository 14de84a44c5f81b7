"""Which records of a FASTA file an `expected` cell means."""

import re
from pathlib import Path

from adductspec.errors import ChemistryError
from adductspec.io.fasta import Record, read_fasta


def chosen_records(path: Path, wanted: str | None, is_counted: bool) -> list[Record]:
    records = read_fasta(path)
    if wanted:
        key = wanted.strip().casefold()
        matches = [each for each in records if each.title.casefold() == key] or [
            each for each in records if key in re.split(r"[\s|]", each.title.casefold())
        ]
        if len(matches) != 1:
            raise ChemistryError(
                f"{len(matches)} records of {path} have {wanted!r} in their title. Use a word of just one."
            )
        return matches
    if len(records) > 1 and not is_counted:
        raise ChemistryError(
            f"{path} has {len(records)} records. If they are the chains of one molecule, give the copies of "
            f"each, as in '1x {path.name}' or '2x {path.name}'. Or choose one, as in '{path.name}#word'."
        )
    return records
