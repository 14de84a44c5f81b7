"""ANDI-MS (ASTM E2077), the netCDF that most GC-MS and older LC-MS systems export."""

import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import netcdf_file

from adductspec.errors import InputError
from adductspec.io.source import open_input
from adductspec.io.spectra.stored import Damaged, StoredScan, Tally
from adductspec.model import Floats

MAX_FILE_BYTES = 1_000_000_000  # it is held in memory, and several times as much while it is converted
_NEEDED = ("mass_values", "intensity_values", "scan_index", "scan_acquisition_time")


def _words(holder: Any, name: str) -> str:
    value = getattr(holder, name, b"")
    return value.decode("latin-1").strip() if isinstance(value, bytes) else ""


def _values(variable: Any, part: slice = slice(None)) -> Floats:
    factor, offset = (float(getattr(variable, key, 0)) for key in ("scale_factor", "add_offset"))
    return variable.data[part].astype(np.float64) * (factor or 1.0) + offset


def _load(path: Path) -> netcdf_file:
    with open_input(path) as stream:
        content = b"".join(block for _ in range(MAX_FILE_BYTES // 2**24 + 1) if (block := stream.read(2**24)))
    if len(content) > MAX_FILE_BYTES:
        raise InputError(path, f"it passes the limit of {MAX_FILE_BYTES:,} bytes", "Convert it to mzML.")
    try:
        return netcdf_file(io.BytesIO(content), mmap=False)
    except (ValueError, TypeError, LookupError, OverflowError, OSError) as error:
        raise Damaged("its netCDF is cut off or damaged") from error


def read(path: Path, tally: Tally) -> Iterator[StoredScan]:
    file = _load(path)
    if absent := [name for name in _NEEDED if name not in file.variables]:
        cause = f"it is netCDF without {absent[0]}, such as a chromatogram"
        raise InputError(path, cause, "Export the mass spectra as ANDI-MS (AIA).")
    mz, height, first, time = (file.variables[name] for name in _NEEDED)
    if any(each.data.ndim != 1 or each.data.dtype.kind not in "if" for each in (mz, height, first, time)):
        raise Damaged("its arrays are not lists of numbers")
    bounds = np.append(first.data.astype(np.int64), len(mz.data))
    counts = file.variables["point_count"].data if "point_count" in file.variables else np.diff(bounds)
    if not len(first.data) == len(time.data) == len(counts):
        raise Damaged("its scans and their times differ in number")
    # The index outranks the counts, which programs that cut a run to a range of m/z leave as they were.
    is_filled = counts > 0
    starts, stops = np.zeros((2, len(counts)), np.int64)
    starts[is_filled] = bounds[:-1][is_filled]
    following = np.append(starts[is_filled][1:], len(mz.data))[: is_filled.sum()]
    stops[is_filled] = np.minimum(starts[is_filled] + counts[is_filled], following)
    if (starts < 0).any() or (stops < starts).any() or len(mz.data) != len(height.data):
        raise Damaged("its scans reach beyond its points")
    times_s = _values(time) * (60.0 if _words(time, "units").lower().startswith("min") else 1.0)
    if not np.isfinite(times_s).all():
        raise Damaged("a scan's time is no number")

    tally.ion_source = _words(file, "test_ionization_mode") or None
    stamp = re.sub(r"\D", "", _words(file, "experiment_date_time_stamp"))
    tally.acquired = "{}-{}-{}T{}:{}".format(*re.findall("^....|..", stamp)) if len(stamp) >= 12 else None
    polarity = {"pos": 1, "neg": -1}.get(_words(file, "test_ionization_polarity").lower()[:3])
    is_profile = {"cont": True, "cent": False}.get(_words(file, "experiment_type").lower()[:4])
    for index, rt_s in enumerate(times_s.tolist()):
        own = slice(starts[index], stops[index])
        arrays = _values(mz, own), _values(height, own)
        yield StoredScan(*arrays, f"scan={index + 1}", rt_s, polarity, labelled_profile=is_profile)
