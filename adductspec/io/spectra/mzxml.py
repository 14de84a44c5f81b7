"""mzXML, in one pass. Only the peaks of MS1 scans are decoded.

Not pyteomics: version 5.0 reads the time `PT.5S` as 0 and drops the days of a duration, and it has no
public way to give the attribute as written.
"""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from xml.etree.ElementTree import Element, iterparse

import numpy as np

from adductspec.io.source import open_input
from adductspec.io.spectra import codec
from adductspec.io.spectra.scan_kinds import channel_name
from adductspec.io.spectra.stored import Damaged, StoredScan, Tally, finite_number
from adductspec.io.spectra.xml_text import XmlText, within_depth

_POLARITIES = {"+": 1, "-": -1}
_IS_PROFILE = {"0": True, "false": True, "1": False, "true": False}
_MODES = {"SIM": "SIM", "ZOOM": "zoom", "Z": "zoom"}
_TANDEM_SCAN_TYPES = frozenset({"SRM", "MRM", "CRM"})
# XML Schema's duration. Years and months have no fixed length, so they must be zero. Beyond the schema,
# any part may have a fraction or an exponent, as a converter gets by printing a float.
_AMOUNT = r"((?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?)"
_DURATION = re.compile(
    rf"(-?)P(?:0+Y)?(?:0+M)?(?:{_AMOUNT}D)?(?:T(?:{_AMOUNT}H)?(?:{_AMOUNT}M)?(?:{_AMOUNT}S)?)?(?<![PT])"
)
_SECONDS_PER_PART = (86_400, 3_600, 60, 1)


def read(path: Path, tally: Tally) -> Iterator[StoredScan]:
    analysers: dict[str | None, str] = {}  # by instrument
    labelled_profile = None
    with open_input(path) as stream:
        for tag, element in _elements(XmlText(stream, "peaks")):
            if tag == "scan":
                try:
                    if _is_ms1(element):
                        yield _stored_scan(element, analysers, labelled_profile)
                    else:
                        tally.skipped["MSn"] += 1
                except Damaged as error:
                    raise Damaged(f"in scan {element.get('num')}, {error}") from error
            elif tag == "msIonisation":
                tally.ion_source = tally.ion_source or element.get("value")
            elif tag == "msModel":
                tally.instrument = tally.instrument or element.get("value")
            elif tag == "dataProcessing":
                labelled_profile = _IS_PROFILE.get(element.get("centroided", ""), labelled_profile)
            elif tag == "msInstrument" and (analyser := element.find("{*}msMassAnalyzer")) is not None:
                analysers[element.get("msInstrumentID") or element.get("id")] = analyser.get("value", "")
                tally.analyser = analyser.get("value") if len(set(analysers.values())) == 1 else None


def _elements(text: XmlText) -> Iterator[tuple[str, Element]]:
    """Each element and its bare tag as it ends, but a scan before those in it. Memory stays flat."""
    parents: list[Element] = []
    scan = None  # begun, and not yet given
    with text.parsing():
        for event, element in within_depth(iterparse(text, ("start", "end"))):
            tag = element.tag.rpartition("}")[2]
            if tag == "scan" and scan is not None:
                yield tag, scan
                scan = None
            if event == "start":
                parents.append(element)
                scan = element if tag == "scan" else scan
                continue
            parents.pop()
            if tag in ("peaks", "offset"):
                text.finish([element])
            if tag in ("scan", "offset") and parents:
                parents[-1].remove(element)
            else:
                yield tag, element


def _is_ms1(scan: Element) -> bool:
    level = finite_number(scan.get("msLevel"), "MS level")
    return level == 1 and scan.get("scanType") not in _TANDEM_SCAN_TYPES


def _stored_scan(
    scan: Element, analysers: Mapping[str | None, str], labelled_profile: bool | None
) -> StoredScan:
    pairs = _pairs(scan)
    time, faims_v = scan.get("retentionTime"), scan.get("compensationVoltage")
    limits_mz = [finite_number(limit, "scan range") for limit in map(scan.get, ("startMz", "endMz")) if limit]
    instrument = scan.get("msInstrumentID", "")
    return StoredScan(
        mz=pairs[0::2],
        intensity=pairs[1::2],
        id=f"scan={int(finite_number(scan.get('num'), 'number'))}",
        rt_s=None if time is None else _seconds(time),
        polarity=_POLARITIES.get(scan.get("polarity", "")),
        channel=channel_name(
            filter_line=scan.get("filterLine", ""),
            analyser=analysers.get(instrument, "") if len(set(analysers.values())) > 1 else "",
            faims_v=finite_number(faims_v, "FAIMS voltage") if faims_v else None,
            mode=_MODES.get(scan.get("scanType", "").upper(), ""),
            collision_energy=scan.get("collisionEnergy", ""),
            is_activated=scan.find("{*}precursorMz[@activationMethod]") is not None,
        ),
        scan_range_mz=(min(limits_mz), max(limits_mz)) if len(set(limits_mz)) > 1 else None,
        labelled_profile=_IS_PROFILE.get(scan.get("centroided", "").lower(), labelled_profile),
    )


def _seconds(duration: str) -> float:
    if not (found := _DURATION.fullmatch(duration.strip())):
        raise Damaged(f"the retention time {duration[:40]!r} is not a duration such as PT60S")
    sign, *parts = found.groups()
    seconds = sum(float(part or 0) * unit_s for part, unit_s in zip(parts, _SECONDS_PER_PART, strict=True))
    return finite_number(-seconds if sign else seconds, "retention time")


def _pairs(scan: Element) -> np.ndarray:
    points = int(finite_number(scan.get("peaksCount"), "count of peaks"))
    codec.check_points(points)
    if not points:  # some writers store one pair of zeros
        return np.empty(0)
    if (peaks := scan.find("{*}peaks")) is None:
        raise Damaged("the peaks are missing")
    if (content := peaks.get("contentType", "m/z-int")) != "m/z-int":
        raise Damaged(f"the peaks are stored as {content!r}, not as m/z-int pairs")
    dtype = np.dtype(">f8" if peaks.get("precision") == "64" else ">f4")
    size = 2 * points * dtype.itemsize
    data = codec.decode_base64(peaks.text or "")
    if peaks.get("compressionType") == "zlib":
        data = codec.inflate(data, size)
    if len(data) != size:
        raise Damaged(f"there are {len(data) / size * points:.10g} peaks, not the stated {points}")
    with np.errstate(invalid="ignore"):
        return np.frombuffer(data, dtype).astype(np.float64)
