"""mzML 1.0 and 1.1. pymzml streams the elements, whose terms are read here by accession."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO
from xml.etree.ElementTree import Element

from adductspec.errors import InputError
from adductspec.io.source import open_input
from adductspec.io.spectra import codec
from adductspec.io.spectra.mzml.pymzml_stream import open_run
from adductspec.io.spectra.mzml.terms import ArrayReader, SpectrumReader, Terms
from adductspec.io.spectra.stored import Damaged, StoredScan, Tally
from adductspec.io.spectra.xml_text import Events, XmlText, within_depth
from adductspec.model import Floats

_DRAFT_VERSION = re.compile(r"""<mzML\s[^>]*(?:\bversion=["']|mzML_)(0\.\d+)""")


def read(path: Path, tally: Tally) -> Iterator[StoredScan]:
    with open_input(path) as stream:
        yield from read_document(path, stream, tally, _read_inline_array)


def read_document(
    path: Path, stream: BinaryIO, tally: Tally, read_array: ArrayReader
) -> Iterator[StoredScan]:
    """Read from start to end, so that a missing or stale index does not matter and a cut is noticed."""
    text = XmlText(stream, "binary")
    if draft := _DRAFT_VERSION.search(text.head):
        cause = f"it is in an unsupported mzML version, the draft {draft[1]}"
        raise InputError(path, cause, "Convert the raw file to mzML 1.1 with ProteoWizard msconvert.")
    with text.parsing():
        header, events = open_run(text)
        reader = SpectrumReader(header, tally, read_array)
        for element in _spectrum_elements(header.get("run_element"), events, text):
            if element.tag.endswith("chromatogram"):
                reader.read_chromatogram(element)
            elif (scan := reader.read(element)) is not None:
                yield scan
        reader.finish()


def _spectrum_elements(run: Element | None, events: Events, text: XmlText) -> Iterator[Element]:
    """Give each finished spectrum or chromatogram. What has ended is dropped, so memory stays flat."""
    if run is None or not len(run):
        raise Damaged("it has no run")
    namespace = run.tag.removesuffix("run")
    spectrum, chromatogram = f"{namespace}spectrum", f"{namespace}chromatogram"
    finished = {spectrum, chromatogram, f"{namespace}offset"}
    spectrum_list = run.find(f"{namespace}spectrumList")
    for event, element in within_depth(events):
        if event == "end" and element.tag in finished:
            text.finish(element.iter(f"{namespace}binary"))
            if element.tag in (spectrum, chromatogram):
                yield element
                if spectrum_list is not None:
                    del spectrum_list[:]
            element.clear()


def _read_inline_array(text: str, terms: Terms, points: int) -> Floats:
    return codec.decode_array(text, terms.keys(), points)
