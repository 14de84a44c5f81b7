"""Writing MS1 spectra as mzML 1.1. The same spectra always give the same bytes."""

import re
import shutil
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from xml.sax.saxutils import quoteattr

from adductspec._version import __version__
from adductspec.chem.sources import source_named
from adductspec.io.atomic import atomic_path
from adductspec.io.spectra.codec import encode_array
from adductspec.io.spectra.mzml import instrument_terms, terms
from adductspec.io.spectra.stored import Tally
from adductspec.model import Floats, Spectrum

_MZ_UNIT = ' unitCvRef="MS" unitAccession="MS:1000040" unitName="m/z"'
_COUNTS_UNIT = ' unitCvRef="MS" unitAccession="MS:1000131" unitName="number of detector counts"'
_SECOND_UNIT = ' unitCvRef="UO" unitAccession="UO:0000010" unitName="second"'
_NATIVE_ID = re.compile(r"\S+=\S+( \S+=\S+)*")  # the schema's pattern
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff]")

_HEADER = """\
<?xml version="1.0" encoding="utf-8"?>
<mzML xmlns="http://psi.hupo.org/ms/mzml" version="1.1.0">
<cvList count="2">
<cv id="MS" fullName="Proteomics Standards Initiative Mass Spectrometry Ontology" version="4.1.33" \
URI="https://raw.githubusercontent.com/HUPO-PSI/psi-ms-CV/master/psi-ms.obo"/>
<cv id="UO" fullName="Unit Ontology" URI="http://purl.obolibrary.org/obo/uo.obo"/>
</cvList>
<fileDescription><fileContent>
<cvParam cvRef="MS" accession="MS:1000579" name="MS1 spectrum" value=""/>
{description}</fileContent></fileDescription>
<softwareList count="1"><software id="adductspec" version="{version}">
<cvParam cvRef="MS" accession="MS:1000799" name="custom unreleased software tool" value="adductspec"/>
</software></softwareList>
<instrumentConfigurationList count="1"><instrumentConfiguration id="instrument">
<cvParam cvRef="MS" accession="MS:1000031" name="instrument model" value=""/>
{components}</instrumentConfiguration></instrumentConfigurationList>
<dataProcessingList count="1"><dataProcessing id="processing">
<processingMethod order="0" softwareRef="adductspec">
{processing}</processingMethod>
</dataProcessing></dataProcessingList>
<run id="run" defaultInstrumentConfigurationRef="instrument">
<spectrumList count="{count}" defaultDataProcessingRef="processing">
"""
_FOOTER = "</spectrumList>\n</run>\n</mzML>\n"


def write_mzml(
    path: Path,
    spectra: Iterable[Spectrum],
    *,
    description: str = "",
    centroided_by_us: bool = False,
    origin: Tally | None = None,
) -> None:
    """Write the spectra one at a time, without loss. The file appears whole or not at all.

    Ids of mzML's form `key=value` are kept. An empty one becomes `scan=N`, and any other `name=ID`.
    `centroided_by_us` records peak picking and labels every spectrum as centroided.
    `origin` gives the ion source and the analyser, and may fill as the spectra are read.
    """
    processing = _term("MS:1000544", "Conversion to mzML")
    if centroided_by_us:
        processing += _term("MS:1000035", "peak picking")
    # The header states the number of spectra, so they wait in a file of their own.
    with atomic_path(path) as temporary, tempfile.TemporaryFile(dir=temporary.parent) as body:
        count = 0
        for spectrum in spectra:
            body.write(_spectrum(count, spectrum, centroided_by_us).encode())
            count += 1
        header = _HEADER.format(
            description=_user_param("description", description),
            version=__version__,
            components=_components(origin or Tally()),
            processing=processing,
            count=count,
        )
        body.seek(0)
        with temporary.open("wb") as file:
            file.write(header.encode())
            shutil.copyfileobj(body, file)
            file.write(_FOOTER.encode())


def _components(origin: Tally) -> str:
    """The schema asks for all three components or none. One that is not known gets its parent term."""
    if not (origin.ion_source or origin.analyser):
        return ""
    words, sources = origin.ion_source or "", instrument_terms.ION_SOURCES
    if words not in sources.values() and (meant := source_named(words)):  # such as mzXML's "MALDI"
        words = next(name for name in sources.values() if source_named(name) is meant)
    source = _named_term(sources, words) or (
        _term(instrument_terms.ANY_SOURCE, "ionization type")
        + _user_param(instrument_terms.SOURCE_PARAM, words)
    )
    analyser = _named_term(instrument_terms.ANALYSERS, origin.analyser or "") or (
        _term(instrument_terms.ANY_ANALYSER, "mass analyzer type")
        + _user_param(instrument_terms.ANALYSER_PARAM, origin.analyser or "")
    )
    return (
        f'<componentList count="3">\n<source order="1">\n{source}</source>\n'
        f'<analyzer order="2">\n{analyser}</analyzer>\n'
        f'<detector order="3">\n{_term("MS:1000026", "detector type")}</detector>\n</componentList>\n'
    )


def _named_term(names: Mapping[str, str], words: str) -> str:
    return next((_term(key, name) for key, name in names.items() if name.lower() == words.lower()), "")


def _spectrum(index: int, spectrum: Spectrum, centroided: bool) -> str:
    native_id = spectrum.id or f"scan={index + 1}"
    if not _NATIVE_ID.fullmatch(native_id):
        native_id = "name=" + "_".join(native_id.split())
    parts = [
        f'<spectrum index="{index}" id={_quoted(native_id)} defaultArrayLength="{len(spectrum.mz)}">\n',
        _term(terms.MS1_SPECTRUM, "MS1 spectrum"),
        _term(terms.MS_LEVEL, "ms level", "1"),
    ]
    if spectrum.polarity == 1:
        parts.append(_term(terms.POSITIVE, "positive scan"))
    elif spectrum.polarity == -1:
        parts.append(_term(terms.NEGATIVE, "negative scan"))
    if centroided or spectrum.labelled_profile is False:
        parts.append(_term(terms.CENTROID, "centroid spectrum"))
    elif spectrum.labelled_profile:
        parts.append(_term(terms.PROFILE, "profile spectrum"))
    parts += [
        _user_param(terms.CHANNEL_PARAM, spectrum.channel),
        _scan_list(spectrum),
        '<binaryDataArrayList count="2">\n',
        _array(spectrum.mz, _term(terms.MZ_ARRAY, "m/z array", unit=_MZ_UNIT)),
        _array(spectrum.intensity, _term(terms.INTENSITY_ARRAY, "intensity array", unit=_COUNTS_UNIT)),
        "</binaryDataArrayList>\n</spectrum>\n",
    ]
    return "".join(parts)


def _scan_list(spectrum: Spectrum) -> str:
    scan = ""
    if spectrum.rt_s is not None:
        scan += _term(terms.SCAN_START_TIME, "scan start time", repr(float(spectrum.rt_s)), _SECOND_UNIT)
    if spectrum.scan_range_mz is not None:
        lower, upper = (repr(float(limit)) for limit in spectrum.scan_range_mz)
        scan += (
            '<scanWindowList count="1"><scanWindow>\n'
            + _term(terms.WINDOW_LOWER, "scan window lower limit", lower, _MZ_UNIT)
            + _term(terms.WINDOW_UPPER, "scan window upper limit", upper, _MZ_UNIT)
            + "</scanWindow></scanWindowList>\n"
        )
    return f'<scanList count="1">\n{_term("MS:1000795", "no combination")}<scan>\n{scan}</scan></scanList>\n'


def _array(values: Floats, kind: str) -> str:
    text = encode_array(values)
    encoding = _term("MS:1000523", "64-bit float") + _term("MS:1000574", "zlib compression")
    return (
        f'<binaryDataArray encodedLength="{len(text)}">\n{encoding}{kind}'
        f"<binary>{text}</binary>\n</binaryDataArray>\n"
    )


def _term(accession: str, name: str, value: str = "", unit: str = "") -> str:
    return f'<cvParam cvRef="MS" accession="{accession}" name="{name}" value="{value}"{unit}/>\n'


def _user_param(name: str, value: str) -> str:
    return f'<userParam name="{name}" value={_quoted(value)}/>\n' if value else ""


def _quoted(text: str) -> str:
    return quoteattr(_NOT_XML.sub("\ufffd", text))
