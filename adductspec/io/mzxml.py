"""mzXML. pyteomics streams the scans, and their peaks are decoded here, where lengths are checked."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from lxml import etree
from pyteomics import mzxml
from pyteomics.auxiliary import PyteomicsError

from adductspec.io import codec
from adductspec.io.source import open_input
from adductspec.io.stored import Damaged, StoredScan, Tally, channel_name, finite_number

_POLARITIES = {"+": 1, "-": -1}
_IS_PROFILE = {"0": True, "false": True, "1": False, "true": False}
_TANDEM_SCAN_TYPES = frozenset({"SRM", "MRM", "CRM"})


class _Scans(mzxml.MzXML):
    def _decode_peaks(self, info: dict[str, Any]) -> None:
        """Leave the peaks as text: those of MSn scans are never needed."""


def read(path: Path, tally: Tally) -> Iterator[StoredScan]:
    with open_input(path) as stream:
        try:
            analysers, labelled_profile = _read_header(stream, tally)
            stream.seek(0)
            # With no schema and no vocabulary to fetch, pyteomics stays offline.
            for scan in _Scans(stream, read_schema=False, use_index=False, huge_tree=True):
                if scan["msLevel"] != 1 or scan.get("scanType") in _TANDEM_SCAN_TYPES:
                    tally.skipped["MSn"] += 1
                else:
                    yield _stored_scan(scan, analysers, labelled_profile)
        except etree.XMLSyntaxError as error:
            raise Damaged(f"its XML is cut off or damaged ({error.msg})") from error
        except (PyteomicsError, KeyError, TypeError, ValueError) as error:
            raise Damaged(f"a scan has a missing or malformed attribute ({error})") from error


def _read_header(stream: BinaryIO, tally: Tally) -> tuple[dict[str, str], bool | None]:
    """Give each instrument's analyser where they differ, and whether the run claims to be profile."""
    analysers, labelled_profile = {}, None
    for _, element in etree.iterparse(stream, events=("start",), huge_tree=True, resolve_entities=False):
        tag = element.tag.rpartition("}")[2]
        if tag == "scan":
            break
        if tag == "msIonisation":
            tally.ion_source = tally.ion_source or element.get("value")
        elif tag == "msMassAnalyzer":
            instrument = element.getparent()
            analysers[instrument.get("msInstrumentID") or instrument.get("id")] = element.get("value", "")
        elif tag == "dataProcessing":
            labelled_profile = _IS_PROFILE.get(element.get("centroided"), labelled_profile)
    if len(set(analysers.values())) == 1:
        tally.analyser = next(iter(analysers.values()))
    return analysers if len(set(analysers.values())) > 1 else {}, labelled_profile


def _stored_scan(
    scan: dict[str, Any], analysers: dict[str, str], labelled_profile: bool | None
) -> StoredScan:
    try:
        pairs = _pairs(scan)
        time, faims_v = scan.get("retentionTime"), scan.get("compensationVoltage")
        if time is not None and getattr(time, "unit_info", None) != "minute":
            raise Damaged(f"the retention time {time!r} is not a duration such as PT60S")
        limits_mz = [finite_number(scan[key], "scan range") for key in ("startMz", "endMz") if key in scan]
        return StoredScan(
            mz=pairs[0::2],
            intensity=pairs[1::2],
            id=f"scan={scan['num']}",
            rt_s=None if time is None else finite_number(time, "retention time") * 60,
            polarity=_POLARITIES.get(scan.get("polarity", "")),
            channel=channel_name(
                filter_line=scan.get("filterLine", ""),
                analyser=analysers.get(str(scan.get("msInstrumentID")), ""),
                faims_v=None if faims_v is None else finite_number(faims_v, "FAIMS voltage"),
            ),
            scan_range_mz=(min(limits_mz), max(limits_mz)) if len(set(limits_mz)) > 1 else None,
            labelled_profile=_IS_PROFILE.get(str(scan.get("centroided")).lower(), labelled_profile),
        )
    except Damaged as error:
        raise Damaged(f"in scan {scan['num']}, {error}") from error


def _pairs(scan: dict[str, Any]) -> np.ndarray:
    points = int(scan["peaksCount"])
    codec.check_points(points)
    if not points:  # some writers store one pair of zeros
        return np.empty(0)
    peaks = scan["peaks"][0]
    if peaks.get("contentType", "m/z-int") != "m/z-int":
        raise Damaged(f"the peaks are stored as {peaks['contentType']!r}, not as m/z-int pairs")
    dtype = np.dtype(">f8" if str(peaks.get("precision")) == "64" else ">f4")
    size = 2 * points * dtype.itemsize
    data = codec.decode_base64(peaks.get("peaks", ""))
    if peaks.get("compressionType") == "zlib":
        data = codec.inflate(data, size)
    if len(data) != size:
        raise Damaged(f"there are {len(data) / size * points:.10g} peaks, not the stated {points}")
    with np.errstate(invalid="ignore"):
        return np.frombuffer(data, dtype).astype(np.float64)
