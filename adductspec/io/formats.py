"""The formats that are read, and which of them a file is in: by its content, or else by its name."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType

from adductspec.errors import InputError
from adductspec.io import text, vendors
from adductspec.io.feature_tables.columns import FEATURE_TABLE, find_header, lists_flight_times
from adductspec.io.source import COPY_AGAIN, marked_encoding, read_head

_ARCHIVE_MAGICS = (b"BZh", b"\xfd7zXZ", b"7z\xbc\xaf", b"\x28\xb5\x2f\xfd")
_XML_ROOT = re.compile(r"(?:\s|<\?.*?\?>|<!--.*?-->)*+<(!DOCTYPE|[\w:]+)", re.DOTALL)
_TAGGED = re.compile(r'(?:^|[\r\n])"?(?:MTD\W+mzTab-version|#(?:CONSENSUS|FEATURE)\b)')
_MGF_BLOCK = re.compile(r"(?:^|[\r\n])[ \t]*BEGIN IONS", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Format:
    """A format, and the one way in which its content is known."""

    name: str
    module: str  # under `adductspec.io`. It is imported on use, as a library may take half a second to load
    suffixes: tuple[str, ...]
    magic: bytes | tuple[bytes, ...] = b""  # that the file begins with
    xml_roots: tuple[str, ...] = ()
    is_text: Callable[[Path, str], object] | None = None  # given the start of the file

    @property
    def holds_features(self) -> bool:
        """If so, its reader has `read(path, settings)` for a `FeatureTable`, and else `read(path, tally)`."""
        return self.module.startswith("feature_tables.")

    def reader(self) -> ModuleType:
        return import_module(f"adductspec.io.{self.module}")


def _is_mgf(path: Path, start: str) -> object:
    return _MGF_BLOCK.search(start) or _suffix(path) == ".mgf"


def _has_feature_header(path: Path, start: str) -> object:
    if _TAGGED.search(start):
        return True
    lines = re.split("[\r\n]+", start.lstrip("\ufeff"))
    if not (found := find_header(path, lines)):
        return False
    index, delimiter = found
    table = [lines[index].lstrip("#"), *lines[index + 1 : -1]]
    with suppress(InputError):  # the start may end within quotes
        header, *rows = (row.cells for row in text.split_rows(path, table, delimiter))
        return not lists_flight_times(header, rows)
    return True


def _is_jcamp(_path: Path, start: str) -> object:
    return re.search(r"##\s*(JCAMP.?DX|PEAK ?TABLE|XY ?(DATA|POINTS))\s*=", start, re.IGNORECASE)


# These name a sample, but are not gathered from a folder, which may hold a sheet and other programs' results.
_OTHER_SUFFIXES = vendors.SUFFIXES | {".xlsx", ".mztab", ".featurexml", ".consensusxml"}
_TEXT_SUFFIXES = (".txt", ".csv", ".tsv", ".tab", ".dat", ".xy", ".asc")
# Text formats are tried in this order, and the last takes whatever is left.
FORMATS = (
    Format("mzML", "spectra.mzml.reader", (".mzml",), xml_roots=("mzML", "indexedmzML")),
    Format("mzXML", "spectra.mzxml", (".mzxml",), xml_roots=("mzXML",)),
    Format("mzMLb", "spectra.mzmlb", (".mzmlb",), magic=b"\x89HDF\r\n\x1a\n"),
    Format("ANDI netCDF", "spectra.andi", (".cdf",), magic=(b"CDF\x01", b"CDF\x02")),
    Format("Thermo raw", "spectra.thermo", (), magic=vendors.THERMO_MAGIC),
    Format(FEATURE_TABLE, "feature_tables.worksheet", (), magic=b"PK\x03\x04"),
    Format(FEATURE_TABLE, "feature_tables.openms", (), xml_roots=("featureMap", "consensusXML")),
    Format("JCAMP-DX", "spectra.jcamp", (".jdx", ".dx", ".jcamp"), is_text=_is_jcamp),
    Format("MGF", "spectra.mgf", (".mgf",), is_text=_is_mgf),
    Format(FEATURE_TABLE, "feature_tables.delimited", _TEXT_SUFFIXES, is_text=_has_feature_header),
    Format("text", "spectra.text_spectrum", _TEXT_SUFFIXES, is_text=lambda _path, _start: True),
)


NAMED_TABLE = FORMATS[-2]  # what text is, once the user has named its column of times


def sample_name(path: Path) -> str:
    """The file's name without the extensions of format and compression."""
    bare = _without_gzip(path)
    return bare.stem if _named_format(path) or _suffix(path) in _OTHER_SUFFIXES else bare.name


def is_spectrum_file(path: Path) -> bool:
    """Whether the name is that of a format we read. Hidden files, such as macOS's `._*`, are not."""
    return not path.name.startswith(".") and _named_format(path) is not None


def detect_format(path: Path, has_times: bool = False) -> Format:
    """The format of a file's content, or an error that says why it has none that we read."""
    if _suffix(path) in vendors.SUFFIXES and path.is_dir():
        raise InputError(path, "it is a vendor's raw data folder", vendors.INSTALL_A_CONVERTER)
    head = read_head(path)
    if binary := next((each for each in FORMATS if each.magic and head.startswith(each.magic)), None):
        return binary
    if head.startswith(_ARCHIVE_MAGICS):
        raise InputError(path, "it is an archive", "Unpack it.")
    start = head.decode(marked_encoding(head) or "utf-8", "replace")
    if root := _XML_ROOT.match(start):
        return _xml_format(path, root[1])
    if not start.strip():
        raise InputError(path, "it is empty", COPY_AGAIN)
    if _suffix(path) in vendors.SUFFIXES:
        raise InputError(path, "it is a vendor's raw file", vendors.INSTALL_A_CONVERTER)
    found = _text_format(path, start)
    return NAMED_TABLE if has_times and found is FORMATS[-1] else found


def _xml_format(path: Path, root: str) -> Format:
    if root == "!DOCTYPE":  # where entities are declared, which can expand without bound
        cause = "it has a document type declaration, as a web page has and mzML and mzXML do not"
        raise InputError(path, cause, COPY_AGAIN)
    for each in FORMATS:
        if root.rpartition(":")[2] in each.xml_roots:
            return each
    known = " or ".join(each.name for each in FORMATS if each.xml_roots and not each.holds_features)
    raise InputError(
        path,
        f"it is XML of the kind <{root}>, not {known}",
        "Convert it to mzML with ProteoWizard's msconvert.",
    )


def _text_format(path: Path, start: str) -> Format:
    """The remains of a binary or XML file may look like columns, so those are never read from one."""
    named = _named_format(path)
    for each in FORMATS:
        if each.suffixes == _TEXT_SUFFIXES and named and not named.is_text:
            cause = f"it is named as {named.name}, but its start is cut off or damaged"
            raise InputError(path, cause, COPY_AGAIN)
        if each.is_text and each.is_text(path, start):
            break
    return each


def _named_format(path: Path) -> Format | None:
    return next((each for each in FORMATS if _suffix(path) in each.suffixes), None)


def _suffix(path: Path) -> str:
    return _without_gzip(path).suffix.lower()


def _without_gzip(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path
