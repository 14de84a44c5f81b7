"""The meaning of an mzML spectrum element. Terms go by accession, as names change between versions."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from adductspec.io.spectra.mzml import instrument_terms
from adductspec.io.spectra.scan_kinds import channel_name
from adductspec.io.spectra.stored import Damaged, StoredScan, Tally, finite_number
from adductspec.model import Floats

Terms = dict[str, Element]  # a cvParam by its accession, a userParam by its name
ArrayReader = Callable[[str, Terms, int], Floats]  # from base64, terms and number of points

MS_LEVEL = "MS:1000511"
MS1_SPECTRUM = "MS:1000579"
MSN_SPECTRUM = "MS:1000580"
CALIBRATION_SPECTRUM = "MS:1000928"
POSITIVE, NEGATIVE = "MS:1000130", "MS:1000129"
PROFILE, CENTROID = "MS:1000128", "MS:1000127"
SCAN_START_TIME = "MS:1000016"
FILTER_STRING = "MS:1000512"
FAIMS_VOLTAGE = "MS:1001581"
WINDOW_LOWER, WINDOW_UPPER = "MS:1000501", "MS:1000500"
MZ_ARRAY, INTENSITY_ARRAY, WAVELENGTH_ARRAY = "MS:1000514", "MS:1000515", "MS:1000617"
CHANNEL_PARAM = "adductspec channel"  # in the mzML that we write

TIME_ARRAY = "MS:1000595"
MAX_UV_TRACES = 4
_MODEL_PARAMS = ("instrument model", "msModel", "MS:1000031")
_LIGHT_CHROMATOGRAMS = frozenset({"MS:1000811", "MS:1000812", "MS:1000813"})
_LIGHT_SPECTRA = frozenset({"MS:1000620", "MS:1000804", "MS:1000805", "MS:1000806"})
# Neutral gain and loss, CRM and SRM scans, which some converters give level 1. "Precursor ion spectrum"
# is not among them, as LECO uses it for survey scans.
_TANDEM_SPECTRA = frozenset({"MS:1000325", "MS:1000326", "MS:1000581", "MS:1000583"})
_MODES = {"MS:1000497": "zoom", "MS:1000582": "SIM"}
_COLLISION_ENERGY, _SOURCE_CID = "MS:1000045", "MS:1001880"
_MOBILITY = frozenset({"MS:1002476", "MS:1002815"})
# The ion mobility array, and its kinds: raw, mean or deconvoluted, of mobility, 1/K0 or drift time.
_MOBILITY_ARRAYS = frozenset(
    f"MS:100{number}" for number in (2893, 2477, 2816, 3006, 3007, 3008, 3153, 3154, 3155, 3156)
)
_SECONDS_PER_UNIT = {
    "UO:0000010": 1.0,
    "UO:0000028": 1e-3,
    "UO:0000031": 60.0,
    "UO:0000032": 3600.0,
    "MS:1000038": 60.0,
    "MS:1000039": 1.0,
    "second": 1.0,
    "millisecond": 1e-3,
    "minute": 60.0,
    "hour": 3600.0,
}
_COMPONENTS = {
    "source": (instrument_terms.ION_SOURCES, instrument_terms.SOURCE_PARAM),
    "analyzer": (instrument_terms.ANALYSERS, instrument_terms.ANALYSER_PARAM),
}
_NO_TIME_UNIT = "The file gives scan times without a unit. They were taken as seconds."


class SpectrumReader:
    """Reads the spectrum elements of one file in the light of its header, which pymzml gives as `info`."""

    def __init__(self, info: Mapping[str, Any], tally: Tally, read_array: ArrayReader) -> None:
        self._tally, self._read_array = tally, read_array
        run = info.get("run_element", Element("run"))
        self._ns = run.tag.removesuffix("run")
        self._default_instrument = run.get("defaultInstrumentConfigurationRef")
        self._groups: dict[str | None, Terms] = {}
        for group in info.get("referenceable_param_group_list_element", ()):
            self._groups[group.get("id")] = self._terms(group)
        instruments = list(info.get("instrument_configuration_list_element", ()))
        analysers = {each.get("id"): self._component(each, "analyzer") for each in instruments}
        self._analysers = analysers if len(set(analysers.values()) - {""}) > 1 else {}
        tally.analyser = None if self._analysers else next(filter(None, analysers.values()), None)
        sources = (self._component(each, "source") for each in instruments)
        tally.ion_source = next(filter(None, sources), None)
        tally.instrument = next(filter(None, map(self._model, instruments)), None)
        tally.acquired = run.get("startTimeStamp")
        self._diode_array: list[tuple[float, float]] = []

    def read_chromatogram(self, chromatogram: Element) -> None:
        """Keep it if it is a UV trace. One that is damaged does not cost the mass spectra."""
        if len(self._tally.uv) >= MAX_UV_TRACES:
            return
        try:
            if _LIGHT_CHROMATOGRAMS.isdisjoint(self._terms(chromatogram)):
                return
            arrays = self._arrays(chromatogram)
            time = self._array(chromatogram, arrays, TIME_ARRAY, "time")
            height = self._array(chromatogram, arrays, INTENSITY_ARRAY, "intensity")
            if len(time):
                unit_s = self._unit_s(next(terms[TIME_ARRAY] for _, terms in arrays if TIME_ARRAY in terms))
                self._tally.uv.append((chromatogram.get("id", "UV"), time * unit_s, height))
        except Damaged as error:
            self._tally.warnings.append(f"A chromatogram was left out, as {error}.")

    def finish(self) -> None:
        """Where the file has a diode array's spectra and no trace of them, their mean is the trace."""
        if self._diode_array and not self._tally.uv:
            rt_s, height = np.array(self._diode_array).T.copy()
            self._tally.uv.append(("Diode array, mean of all wavelengths", rt_s, height))

    def _note_light(self, spectrum: Element, terms: Terms) -> None:
        self._tally.skipped["UV"] += 1
        with suppress(Damaged):  # the trace then lacks this point
            height = self._array(spectrum, self._arrays(spectrum), INTENSITY_ARRAY, "intensity")
            if len(height) and (rt_s := self._rt_s(terms)) is not None:
                self._diode_array.append((rt_s, float(height.mean())))

    def _arrays(self, element: Element) -> list[tuple[Element, Terms]]:
        return [(each, self._terms(each)) for each in element.iter(f"{self._ns}binaryDataArray")]

    def _model(self, instrument: Element) -> str:
        """The model in the converter's own words, or else the first term without a value."""
        terms = self._terms(instrument)
        if stated := next((terms[key].get("value") for key in _MODEL_PARAMS if key in terms), None):
            return stated
        names = (
            t.get("name", "") for key, t in terms.items() if key.startswith("MS:") and not t.get("value")
        )
        return next(names, "").removesuffix("instrument model").strip()

    def read(self, spectrum: Element) -> StoredScan | None:
        """Give the spectrum if it is MS1, and otherwise count it as skipped."""
        try:
            return self._read(spectrum)
        except Damaged as error:
            raise Damaged(f"in spectrum {spectrum.get('id')!r}, {error}") from error

    def _read(self, spectrum: Element) -> StoredScan | None:
        terms = self._terms(spectrum)
        # mzML 1.0 puts the scan and some of the terms in a description.
        for description in spectrum.findall(f"{self._ns}spectrumDescription"):
            terms |= self._terms(description)
        scan = next(spectrum.iter(f"{self._ns}scan"), None)
        if scan is not None:
            terms = self._terms(scan) | terms
        if not _LIGHT_SPECTRA.isdisjoint(terms):
            self._note_light(spectrum, terms)
            return None
        if not self._is_ms1(spectrum, terms):
            self._tally.skipped["MSn"] += 1
            return None
        arrays = self._arrays(spectrum)
        if any(WAVELENGTH_ARRAY in array_terms for _, array_terms in arrays):
            self._note_light(spectrum, terms)
            return None
        return StoredScan(
            mz=self._array(spectrum, arrays, MZ_ARRAY, "m/z"),
            intensity=self._array(spectrum, arrays, INTENSITY_ARRAY, "intensity"),
            id=spectrum.get("id", ""),
            rt_s=self._rt_s(terms),
            polarity=(POSITIVE in terms) - (NEGATIVE in terms) or None,
            channel=self._channel(spectrum, scan, terms),
            scan_range_mz=self._scan_range_mz(spectrum),
            labelled_profile=PROFILE in terms if (PROFILE in terms) != (CENTROID in terms) else None,
            is_mobility_scan=not _MOBILITY.isdisjoint(terms),
            has_mobility_array=any(not _MOBILITY_ARRAYS.isdisjoint(each) for _, each in arrays),
        )

    def _terms(self, element: Element) -> Terms:
        terms: Terms = {}
        for child in element:
            if accession := child.get("accession"):
                terms[accession] = child
            elif child.tag.endswith("userParam"):
                terms[child.get("name", "")] = child
            elif child.tag.endswith("referenceableParamGroupRef"):
                if child.get("ref") not in self._groups:
                    raise Damaged(f"the parameter group {child.get('ref')!r} is not defined")
                terms = self._groups[child.get("ref")] | terms
        return terms

    def _component(self, instrument: Element, kind: str) -> str:
        """Name the last source or analyser that the ions pass. The file's own words are the last resort."""
        parts = list(instrument.iter(f"{self._ns}{kind}"))
        terms = self._terms(parts[-1]) if parts else {}
        known, param = _COMPONENTS[kind]
        names = [known[key] for key in terms if key in known]
        names += [terms[param].get("value", "")] if param in terms else []
        # A term with a value is an attribute, such as a voltage.
        types = (term for key, term in terms.items() if key not in instrument_terms.NOT_TYPES)
        names += [term.get("name", "") for term in types if not term.get("value")]
        return next(filter(None, names), "")

    def _is_ms1(self, spectrum: Element, terms: Terms) -> bool:
        if not _TANDEM_SPECTRA.isdisjoint(terms):
            return False
        if MS_LEVEL in terms:
            return finite_number(terms[MS_LEVEL].get("value"), "MS level") == 1
        has_precursor = next(spectrum.iter(f"{self._ns}precursor"), None) is not None
        return MS1_SPECTRUM in terms or not (MSN_SPECTRUM in terms or has_precursor)

    def _array(self, spectrum: Element, arrays: list[tuple[Element, Terms]], kind: str, name: str) -> Floats:
        stated = spectrum.get("defaultArrayLength")
        for array, terms in arrays:
            if kind in terms:
                points = int(finite_number(array.get("arrayLength", stated), "array length"))
                return self._read_array(array.findtext(f"{self._ns}binary", ""), terms, points)
        if finite_number(stated, "array length"):
            raise Damaged(f"the {name} array is missing")
        return np.empty(0)

    def _rt_s(self, terms: Terms) -> float | None:
        if (time := terms.get(SCAN_START_TIME)) is None:
            return None
        return self._unit_s(time) * finite_number(time.get("value"), "scan time")

    def _unit_s(self, time: Element) -> float:
        accession, name = time.get("unitAccession", ""), time.get("unitName", "")
        seconds = _SECONDS_PER_UNIT.get(accession) or _SECONDS_PER_UNIT.get(name.lower().removesuffix("s"))
        if seconds is None and (accession or name):
            raise Damaged(f"the scan time is in {name or accession!r}, which is no unit of time")
        if seconds is None and _NO_TIME_UNIT not in self._tally.warnings:
            self._tally.warnings.append(_NO_TIME_UNIT)
        return seconds or 1.0

    def _channel(self, spectrum: Element, scan: Element | None, terms: Terms) -> str:
        if CHANNEL_PARAM in terms:
            return terms[CHANNEL_PARAM].get("value", "")
        instrument = scan.get("instrumentConfigurationRef") if scan is not None else None
        faims = terms.get(FAIMS_VOLTAGE)
        activation: Terms = {}
        for each in spectrum.iter(f"{self._ns}activation"):
            activation |= self._terms(each)
        in_source = (terms | activation).get(_SOURCE_CID)
        energy = (terms | activation).get(_COLLISION_ENERGY, in_source)
        name = channel_name(
            filter_line=terms[FILTER_STRING].get("value", "") if FILTER_STRING in terms else "",
            analyser=self._analysers.get(instrument or self._default_instrument, ""),
            faims_v=None if faims is None else finite_number(faims.get("value"), "FAIMS voltage"),
            native_id=spectrum.get("nativeID") or spectrum.get("id", ""),
            mode=next((mode for term, mode in _MODES.items() if term in terms), ""),
            collision_energy="" if energy is None else energy.get("value", ""),
            is_activated=bool(activation) or in_source is not None,
            is_in_source=in_source is not None,
        )
        return f"{name}, calibration".removeprefix(", ") if CALIBRATION_SPECTRUM in terms else name

    def _scan_range_mz(self, spectrum: Element) -> tuple[float, float] | None:
        limits = [
            finite_number(term.get("value"), "scan window")
            for window in spectrum.iter(f"{self._ns}scanWindow")
            for term in window
            if term.get("accession") in (WINDOW_LOWER, WINDOW_UPPER)
        ]
        return (min(limits), max(limits)) if len(set(limits)) > 1 else None
