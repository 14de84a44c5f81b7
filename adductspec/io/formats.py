"""Which format a file is in: by its content for reading, and by its name for choosing and naming."""

import re
from pathlib import Path

from adductspec.errors import InputError
from adductspec.io.feature_tables.columns import find_header
from adductspec.io.source import COPY_AGAIN, marked_encoding, read_head

FEATURE_TABLE = "feature table"

_SUFFIXES = {".mzml": "mzML", ".mzxml": "mzXML", ".mzmlb": "mzMLb", ".mgf": "MGF"} | dict.fromkeys(
    (".txt", ".csv", ".tsv", ".tab", ".dat", ".xy", ".asc"), "text"
)
_VENDOR_SUFFIXES = frozenset(
    {".raw", ".d", ".wiff", ".wiff2", ".baf", ".tdf", ".tsf", ".yep", ".lcd", ".qgd"}
)
_CONVERT = "Convert it to mzML first, with ProteoWizard (msconvert FILE --mzML) or ThermoRawFileParser."
_THERMO_MAGIC = b"\x01\xa1" + "Finnigan".encode("utf-16-le")
_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
_ARCHIVE_MAGICS = (b"PK\x03\x04", b"BZh", b"\xfd7zXZ", b"7z\xbc\xaf", b"\x28\xb5\x2f\xfd")
_XML_ROOT = re.compile(r"(?:\s|<\?.*?\?>|<!--.*?-->)*+<(!DOCTYPE|[\w:]+)", re.DOTALL)
_XML_FORMATS = {"indexedmzML": "mzML", "mzML": "mzML", "mzXML": "mzXML"}
_MGF_BLOCK = re.compile(r"(?:^|[\r\n])[ \t]*BEGIN IONS", re.IGNORECASE)


def sample_name(path: Path) -> str:
    """The file's name without the extensions of format and compression."""
    bare = _without_gzip(path)
    return bare.stem if bare.suffix.lower() in _SUFFIXES.keys() | _VENDOR_SUFFIXES else bare.name


def is_spectrum_file(path: Path) -> bool:
    """Whether the name is that of a format we read. Hidden files, such as macOS's `._*`, are not."""
    return not path.name.startswith(".") and _without_gzip(path).suffix.lower() in _SUFFIXES


def detect_format(path: Path) -> str:
    """Give "mzML", "mzXML", "mzMLb", "MGF", "text" or FEATURE_TABLE, or say why the file is none of them."""
    suffix = _without_gzip(path).suffix.lower()
    if suffix in _VENDOR_SUFFIXES and path.is_dir():
        raise InputError(path, "it is a vendor's raw data folder", _CONVERT)
    head = read_head(path)
    if head.startswith(_HDF5_MAGIC):
        return "mzMLb"
    if head.startswith(_ARCHIVE_MAGICS):
        raise InputError(path, "it is an archive or a workbook", "Unpack it, or save the sheet as CSV.")
    start = head.decode(marked_encoding(head) or "utf-8", "replace")
    if root := _XML_ROOT.match(start):
        return _xml_format(path, root[1])
    if not start.strip():
        raise InputError(path, "it is empty", COPY_AGAIN)
    if suffix in _VENDOR_SUFFIXES or head.startswith(_THERMO_MAGIC):
        raise InputError(path, "it is a vendor's raw file", _CONVERT)
    if _MGF_BLOCK.search(start) or _SUFFIXES.get(suffix) == "MGF":
        return "MGF"
    if (named := _SUFFIXES.get(suffix, "text")) != "text":
        raise InputError(path, f"it is named as {named}, but its start is cut off or damaged", COPY_AGAIN)
    return FEATURE_TABLE if find_header(path, re.split("[\r\n]+", start.lstrip("\ufeff"))) else "text"


def _xml_format(path: Path, root: str) -> str:
    if root == "!DOCTYPE":  # where entities are declared, which can expand without bound
        cause = "it has a document type declaration, as a web page has and mzML and mzXML do not"
        raise InputError(path, cause, COPY_AGAIN)
    if (name := root.rpartition(":")[2]) not in _XML_FORMATS:
        raise InputError(path, f"it is XML of the kind <{root}>, not mzML or mzXML", _CONVERT)
    return _XML_FORMATS[name]


def _without_gzip(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path
