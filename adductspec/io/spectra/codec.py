"""The binary arrays of mzML and mzXML: base64, then zlib or zstd, then numbers or MS-Numpress."""

import re
from collections.abc import Collection

import numpy as np
import pybase64
from isal import isal_zlib

from adductspec.io.spectra.stored import MAX_POINTS, Damaged
from adductspec.model import Floats

_NUMBER_TYPES = {
    "MS:1000519": "<i4",
    "MS:1000520": "<f2",
    "MS:1000521": "<f4",
    "MS:1000522": "<i8",
    "MS:1000523": "<f8",
}
_STEPS = {
    "MS:1000576": (),
    "MS:1000574": ("zlib",),
    "MS:1002312": ("linear",),
    "MS:1002313": ("pic",),
    "MS:1002314": ("slof",),
    "MS:1002746": ("zlib", "linear"),
    "MS:1002747": ("zlib", "pic"),
    "MS:1002748": ("zlib", "slof"),
    "MS:1003088": ("zlib",),  # mantissas truncated, which needs no undoing
    "MS:1003089": ("zlib", "delta"),
    "MS:1003090": ("zlib", "extrapolation"),
    "MS:1003780": ("zstd",),
    "MS:1003781": ("zstd", "shuffle"),
    "MS:1003783": ("zstd", "linear"),
    "MS:1003784": ("zstd", "pic"),
    "MS:1003785": ("zstd", "slof"),
}
# In hex digits (Teleman et al. 2014, Mol Cell Proteomics 13:1537). An integer's first digit tells how many
# follow, and a zero pads the last byte. Linear opens with a scale and two values, slof with a scale.
_PACKED_INTEGERS = "(?:0.{8}|[19].{7}|[2a].{6}|[3b].{5}|[4c].{4}|[5d].{3}|[6e].{2}|[7f].|8)*+0?"
_NUMPRESS_SHAPES = {
    "linear": re.compile(".{16}|.{24}|.{32}" + _PACKED_INTEGERS),
    "pic": re.compile(_PACKED_INTEGERS),
    "slof": re.compile(".{16}(?:.{4})*+"),
}
_NUMPRESS_HEADER_BYTES = 16
_WIDEST_NUMBER_BYTES = 8


def decode_array(text: str, accessions: Collection[str], points: int) -> Floats:
    """Decode an mzML array of `points` values, as the accessions of its terms describe it."""
    check_points(points)
    data = decode_base64(text)
    steps = _steps(accessions)
    if data and not any(accession in _STEPS for accession in accessions):
        # An array that names no compression is plain, if its size bears that out.
        width = np.dtype(_number_type(accessions)).itemsize
        if len(data) != points * width:
            raise Damaged("an array has a compression that adductspec does not know")
    max_bytes = points * _WIDEST_NUMBER_BYTES + _NUMPRESS_HEADER_BYTES
    if data and "zlib" in steps:
        data = inflate(data, max_bytes)
    elif data and "zstd" in steps:
        data = _inflate_zstd(data, max_bytes)
    if data and not steps & _NUMPRESS_SHAPES.keys():
        dtype = np.dtype(_number_type(accessions))
        if len(data) != points * dtype.itemsize:
            raise Damaged(f"an array holds {len(data) / dtype.itemsize:.10g} values, not the stated {points}")
        if "shuffle" in steps:
            data = np.frombuffer(data, np.uint8).reshape(dtype.itemsize, points).T.tobytes()
        return restore_values(np.frombuffer(data, dtype), accessions, points)
    return restore_values(np.frombuffer(data, np.uint8), accessions, points)


def restore_values(stored: np.ndarray, accessions: Collection[str], points: int) -> Floats:
    """Undo numpress or prediction on an inflated array, which is how mzMLb holds it."""
    steps = _steps(accessions)
    if len(stored) and (schemes := steps & _NUMPRESS_SHAPES.keys()):
        stored = _decode_numpress(stored.tobytes(), min(schemes))
    elif "delta" in steps or "extrapolation" in steps:
        stored = _undo_prediction(stored, "extrapolation" in steps)
    if len(stored) != points:
        raise Damaged(f"an array holds {len(stored)} values, not the stated {points}")
    with np.errstate(invalid="ignore"):  # damage can make signalling NaNs, which are refused later
        return stored.astype(np.float64)


def encode_array(values: Floats) -> str:
    """Encode as 64-bit floats with zlib."""
    return pybase64.b64encode_as_string(isal_zlib.compress(values.astype("<f8").tobytes()))


def check_points(points: int) -> None:
    if not 0 <= points <= MAX_POINTS:
        raise Damaged(f"it claims {points:,} points, and the limit is {MAX_POINTS:,}")


def decode_base64(text: str) -> bytes:
    try:
        return pybase64.b64decode(text, validate=True)
    except ValueError:
        pass  # some writers wrap their lines
    try:
        return pybase64.b64decode("".join(text.split()), validate=True)
    except ValueError as error:
        raise Damaged("an array's base64 is damaged") from error


def inflate(data: bytes, max_bytes: int) -> bytes:
    """Undo zlib, stopping at `max_bytes` so that a small file cannot fill the memory."""
    inflater = isal_zlib.decompressobj()
    try:
        inflated = inflater.decompress(data, max_bytes + 1)
    except isal_zlib.error as error:  # type: ignore[misc]
        raise Damaged("an array's zlib compression is damaged") from error
    if len(inflated) > max_bytes:
        raise Damaged("an array holds more values than stated")
    if not inflater.eof:
        raise Damaged("an array's zlib compression is cut off")
    return inflated


def _inflate_zstd(data: bytes, max_bytes: int) -> bytes:
    import zstandard

    try:
        inflated = zstandard.ZstdDecompressor().stream_reader(data).read(max_bytes + 1)
    except zstandard.ZstdError as error:
        raise Damaged("an array's zstd compression is damaged") from error
    if len(inflated) > max_bytes:
        raise Damaged("an array holds more values than stated")
    return inflated


def _steps(accessions: Collection[str]) -> set[str]:
    return {step for accession in accessions for step in _STEPS.get(accession, ())}


def _number_type(accessions: Collection[str]) -> str:
    for accession in accessions:
        if accession in _NUMBER_TYPES:
            return _NUMBER_TYPES[accession]
    raise Damaged("an array does not state its number type")


def _decode_numpress(data: bytes, scheme: str) -> Floats:
    import pynumpress

    # pynumpress aborts the process on a malformed stream, so its shape is checked first.
    if not _NUMPRESS_SHAPES[scheme].fullmatch(data.hex()):
        raise Damaged("an array's numpress compression is damaged")
    if scheme == "linear" and len(data) < _NUMPRESS_HEADER_BYTES:  # too short for pynumpress
        with np.errstate(all="ignore"):
            return np.frombuffer(data[8:], "<u4") / np.frombuffer(data[:8], ">f8")
    return np.asarray(getattr(pynumpress, f"decode_{scheme}")(np.frombuffer(data, np.uint8).copy()))


def _undo_prediction(stored: np.ndarray, extrapolated: bool) -> np.ndarray:
    """Bhamber et al. 2021, J Proteome Res 20:172. Each step rounds as the writer's did, hence the loop."""
    values = stored.copy()
    for i in range(2, len(values)):
        if extrapolated:
            values[i] = values[i] + 2 * values[i - 1] - values[i - 2] - values[1]
        else:
            values[i] = values[i] + values[i - 1] - values[0]
    return values
