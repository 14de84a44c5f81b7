"""An SDRF table as a sample sheet. SDRF has a row for each source in a file, a sheet one for each file."""

import re
from collections.abc import Sequence
from pathlib import Path

from adductspec.io.formats import is_spectrum_file, sample_name
from adductspec.io.text import Row
from adductspec.sheet.samples import is_there, located

DATA_FILE = "comment[data file]"
_UNKNOWN = ("not available", "not applicable")
_CONVERTED_SUFFIXES = (".mzML", ".mzml", ".mzML.gz", ".mzXML", ".mzMLb")
# Repositories hold a vendor's file or folder packed, as in `X.raw.zip` and `X.d.tar.gz`.
_ARCHIVE_SUFFIX = re.compile(r"(?<=.)\.(zip|7z|rar|tgz|tar(\.(gz|bz2|xz))?|bz2|xz)$", re.IGNORECASE)
# The sample types of SDRF (below PRIDE:0000895) that hold no analyte, and any that is called a blank.
_BLANK = re.compile(r"\bblank\b|^(empty|(negative|buffer) control)\b", re.IGNORECASE)
_MADE = ("sample", "file", "role", "group", "polarity")


def is_sdrf(header: Sequence[str]) -> bool:
    return "file" not in header and DATA_FILE in map(_column, header)


def sheet_rows(header: Sequence[str], rows: Sequence[Row], folder: Path) -> list[Row]:
    """The rows of the equivalent sheet, header first. Each keeps the first line that names its file."""
    columns = [_column(name) for name in header]
    by_file: dict[str | int, list[Row]] = {}
    for row in rows:
        by_file.setdefault(row.cells[columns.index(DATA_FILE)] or row.line, []).append(row)
    # Our own columns, such as `expected` and settings, may stand bare or as comments.
    own = {re.sub(r"^comment\[(.*)\]$", r"\1", name): name for name in columns}
    own = {name: column for name, column in own.items() if name == "expected" or "." in name}
    sheet = [Row(0, [*_MADE, *own])]
    for sources in by_file.values():
        file = "".join(_values(columns, sources, re.escape(DATA_FILE)))
        factors = _values(columns, sources, r"factor value\[.*\]") or _values(columns, sources, "source name")
        # Row by row, so that an empty channel does not make a blank of a file whose others have no type.
        roles = {
            _role(", ".join(_values(columns, [row], r"(characteristics|comment)\[sample type\]")))
            for row in sources
        }
        polarities = _values(columns, sources, r"comment\[(scan )?polarity\]")
        cells = [
            _run_name(located(folder, file)) if file else f"line {sources[0].line}",
            _converted(folder, file) if file else "",
            roles.pop() if len(roles) == 1 else "sample",
            ", ".join(factors),
            polarities[0].lower().removesuffix(" scan") if len(polarities) == 1 else "",
            *("; ".join(_values(columns, sources, re.escape(column))) for column in own.values()),
        ]
        # A run that switches polarity says so in each scan.
        cells[4] = "" if re.search("switching|alternating", cells[4]) else cells[4]
        sheet.append(Row(sources[0].line, cells))
    return sheet


def _column(name: str) -> str:
    return re.sub(r"\s*\[\s*", "[", name)


def _values(columns: Sequence[str], rows: Sequence[Row], pattern: str) -> list[str]:
    """The distinct values of the matching columns. An ontology term, `NT=name;AC=id`, gives its name."""
    cells = (row.cells[i] for row in rows for i, name in enumerate(columns) if re.fullmatch(pattern, name))
    names = (term[1].strip() if (term := re.search("(?:^|;) *NT=([^;]*)", cell)) else cell for cell in cells)
    return [name for name in dict.fromkeys(names) if name and name.lower() not in _UNKNOWN]


def _role(sample_type: str) -> str:
    if _BLANK.search(sample_type):
        return "blank"
    return "qc" if re.search(r"\bqc\b|quality control", sample_type, re.IGNORECASE) else "sample"


def _run_name(path: Path) -> str:
    return sample_name(Path(_ARCHIVE_SUFFIX.sub("", path.name)))


def _converted(folder: Path, file: str) -> str:
    """SDRF names the vendor's file. Its conversion is taken instead, if that lies in the same place."""
    path = located(folder, file)
    if is_spectrum_file(path):
        return file
    conversions = (path.parent / f"{_run_name(path)}{suffix}" for suffix in _CONVERTED_SUFFIXES)
    return next((str(each) for each in conversions if is_there(each)), file)
