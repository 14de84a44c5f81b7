"""mzMLb: an mzML document in HDF5, whose arrays lie in datasets beside it."""

import io
import sys
from collections.abc import Iterator
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, BinaryIO, cast

import h5py
import numpy as np

from adductspec.errors import InputError
from adductspec.io.spectra import codec
from adductspec.io.spectra.mzml import reader
from adductspec.io.spectra.mzml.terms import Terms
from adductspec.io.spectra.stored import Damaged, StoredScan, Tally, finite_number
from adductspec.model import Floats

_DATASET, _OFFSET, _LENGTH = "MS:1002841", "MS:1002842", "MS:1002843"
# Several chunks of each dataset. One that does not fit is inflated again for every spectrum.
_CHUNK_CACHE_BYTES = 32 * 2**20


def read(path: Path, tally: Tally) -> Iterator[StoredScan]:
    try:
        with h5py.File(path, "r", locking=False, rdcc_nbytes=_CHUNK_CACHE_BYTES) as file:
            yield from _read_file(path, file, tally)
    except (OSError, RuntimeError, KeyError) as error:
        raise Damaged(f"its HDF5 is cut off or damaged ({error})") from error


def _read_file(path: Path, file: Any, tally: Tally) -> Iterator[StoredScan]:
    @cache
    def dataset(name: str) -> Any:
        found = file.get(name) if name else None
        if not isinstance(found, h5py.Dataset) or found.ndim != 1:
            raise Damaged(f"it is HDF5, but lacks the mzMLb dataset {name!r}")
        _load_filters(path, found)
        return found

    def read_array(text: str, terms: Terms, points: int) -> Floats:
        if not {_DATASET, _OFFSET, _LENGTH} <= terms.keys():
            return codec.decode_array(text, terms.keys(), points)
        start = int(finite_number(terms[_OFFSET].get("value"), "array offset"))
        length = int(finite_number(terms[_LENGTH].get("value"), "array length"))
        codec.check_points(length)
        stored = dataset(terms[_DATASET].get("value", ""))[start : start + length] if length else np.empty(0)
        return codec.restore_values(stored, terms.keys(), points)

    yield from reader.read_document(path, cast(BinaryIO, _DatasetBytes(dataset("mzML"))), tally, read_array)


def _load_filters(path: Path, dataset: Any) -> None:
    """h5py has zlib, which converters use by default. Blosc and others are in the extra `blosc`."""
    pipeline = dataset.id.get_create_plist()
    for number, _, _, label in map(pipeline.get_filter, range(pipeline.get_nfilters())):
        if h5py.h5z.filter_avail(number):
            continue
        try:
            import_module("hdf5plugin")  # registers its filters
        except ImportError:
            name = label.decode(errors="replace").partition(";")[0] or f"filter {number}"
            raise InputError(
                path,
                f"it is compressed with {name}, which needs adductspec's extra `blosc`",
                f'Install that with: "{sys.executable}" -m pip install hdf5plugin',
            ) from None


class _DatasetBytes(io.RawIOBase):
    def __init__(self, dataset: Any) -> None:
        self._dataset, self._position = dataset, 0

    def read(self, size: int = -1, /) -> bytes:
        start, self._position = self._position, self._position + size
        # Writers may pad the document with zeros to a whole chunk.
        return bytes(self._dataset[start : self._position].tobytes().rstrip(b"\0"))
