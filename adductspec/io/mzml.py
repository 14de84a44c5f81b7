"""mzML 1.0 and 1.1. pymzml streams the elements, whose terms are read here by accession."""

import codecs
import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO
from xml.etree.ElementTree import Element, ParseError

import pymzml

from adductspec.errors import InputError
from adductspec.io import codec
from adductspec.io.mzml_terms import ArrayReader, SpectrumReader, Terms
from adductspec.io.source import COPY_AGAIN, HEAD_BYTES, marked_encoding, open_input
from adductspec.io.stored import MAX_POINTS, Damaged, StoredScan, Tally
from adductspec.model import Floats

# pymzml ships this version, and downloads one that it lacks.
OBO_VERSION = "4.1.33"
# Valid mzML nests 9 deep.
MAX_DEPTH = 64
# Three uncompressed 64-bit arrays of the longest spectrum, in base64.
MAX_SPECTRUM_CHARS = 32 * MAX_POINTS
READ_BYTES = 1 << 18  # fits a core's cache

_OPENING, _CLOSING = "<binary>", "</binary>"
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""")
_DRAFT_VERSION = re.compile(r"""<mzML\s[^>]*(?:\bversion=["']|mzML_)(0\.\d+)""")


def read(path: Path, tally: Tally) -> Iterator[StoredScan]:
    with open_input(path) as stream:
        yield from read_document(path, stream, tally, _read_inline_array)


def read_document(
    path: Path, stream: BinaryIO, tally: Tally, read_array: ArrayReader
) -> Iterator[StoredScan]:
    """Read from start to end, so that a missing or stale index does not matter and a cut is noticed."""
    text = _XmlText(path, stream)
    try:
        run = _open_run(text)
        reader = SpectrumReader(run.info, tally, read_array)
        for element in _spectrum_elements(run, text):
            if (scan := reader.read(element)) is not None:
                yield scan
    except ParseError as error:
        cause = "it is cut off before the end of its XML" if text.ended else f"its XML is damaged ({error})"
        raise InputError(path, cause, COPY_AGAIN) from error


class _XmlText:
    """The document as text, since expat knows few encodings and stops at a stray byte in a file name.

    Base64 is nearly all of a file, and parsing it takes longer than decoding it. So the parser gets a
    ticket in place of each array, which `finish` redeems.
    """

    offset_dict = None  # pymzml asks every file for its index

    def __init__(self, path: Path, stream: BinaryIO) -> None:
        self.ended = False
        self._stream = stream
        head = stream.read(HEAD_BYTES)
        self._decoder = codecs.getincrementaldecoder(_encoding(head))(errors="replace")
        self._pending = self._decoder.decode(head).lstrip()
        self._chars = 0
        self._arrays: dict[str | None, str] = {}
        self._tickets = (f"#{number}" for number in itertools.count())  # no base64 looks like one
        if draft := _DRAFT_VERSION.search(self._pending):
            cause = f"it is in an unsupported mzML version, the draft {draft[1]}"
            raise InputError(path, cause, "Convert the raw file to mzML 1.1 with ProteoWizard msconvert.")

    def read(self, size: int = -1) -> str:
        text, self._pending = self._pending or self._more(), ""
        parts: list[str] = []
        done, start = 0, text.find(_OPENING)
        while start >= 0:
            start += len(_OPENING)
            if (stop := text.find("<", start)) < 0:  # the array runs on
                return "".join(parts) + text[done:start] + self._read_array(text[start:])
            if text.startswith(_CLOSING, stop):
                parts += (text[done:start], self._ticket(text[start:stop]))
                done = stop
            start = text.find(_OPENING, stop)
        return "".join(parts) + text[done:]

    def _read_array(self, beginning: str) -> str:
        parts = [beginning]
        while (text := self._more()) and (stop := text.find("<")) < 0:
            parts.append(text)
        if not text or not text.startswith(_CLOSING, stop):
            self._pending = text
            return "".join(parts)
        self._pending = text[stop:]
        return self._ticket("".join((*parts, text[:stop])))

    def _ticket(self, array: str) -> str:
        if not array or "&" in array or "\0" in array:  # entities are the parser's, and so is damage
            return array
        self._arrays[ticket := next(self._tickets)] = array
        return ticket

    def _more(self) -> str:
        text = ""
        while not text and not self.ended:
            data = self._stream.read(READ_BYTES)
            self.ended = not data
            text = self._decoder.decode(data, self.ended)
        self._chars += len(text)
        if self._chars > MAX_SPECTRUM_CHARS:
            raise Damaged(f"one spectrum takes more than the limit of {MAX_SPECTRUM_CHARS:,} characters")
        return text

    def finish(self, arrays: Iterator[Element]) -> None:
        """Give their text back to the arrays of a spectrum that has ended."""
        self._chars = 0
        for array in arrays:
            array.text = self._arrays.pop(array.text, array.text)


class _Run(pymzml.run.Reader):
    """pymzml on a stream of ours. It would choose gzip by name, and read the index and the vocabulary."""

    def _guess_encoding(self, mzml_file: _XmlText) -> str:
        return "utf-8"

    def _open_file(self, path_or_file: _XmlText, build_index_from_scratch: bool = False) -> _XmlText:
        return path_or_file

    def term_is_a_member(self, tested_term: str, member_of_term: str) -> bool:
        """Skip the search for the instrument's name, which logs every term newer than the vocabulary."""
        return False


def _encoding(head: bytes) -> str:
    if marked := marked_encoding(head):
        return marked
    declared = _DECLARED_ENCODING.match(head)
    name = declared[1].decode() if declared else "utf-8"
    try:
        # An editor that saves in another encoding leaves the declaration as it was.
        return name if b"<?xml".decode(name, "replace") == "<?xml" else "utf-8"
    except (LookupError, UnicodeError):
        return "utf-8"


def _open_run(text: _XmlText) -> _Run:
    try:
        return _Run(text, obo_version=OBO_VERSION)
    except (AttributeError, KeyError, ValueError) as error:
        raise Damaged(
            "its mzML header is incomplete, or it has no list of spectra or chromatograms"
        ) from error


def _spectrum_elements(run: Any, text: _XmlText) -> Iterator[Element]:
    """Give each finished spectrum element. Whatever has ended is then dropped, so memory stays flat."""
    if (run_element := run.info.get("run_element")) is None or not len(run_element):
        raise Damaged("it has no run")
    namespace = run_element.tag.removesuffix("run")
    spectrum = f"{namespace}spectrum"
    finished = {spectrum, f"{namespace}chromatogram", f"{namespace}offset"}
    spectrum_list = run_element.find(f"{namespace}spectrumList")
    depth = 0
    for event, element in run.iter:
        if event == "start":
            depth += 1
            if depth > MAX_DEPTH:
                raise Damaged(f"its XML is nested deeper than the limit of {MAX_DEPTH}")
            continue
        depth -= 1
        if element.tag in finished:
            text.finish(element.iter(f"{namespace}binary"))
            if element.tag == spectrum:
                yield element
                if spectrum_list is not None:
                    del spectrum_list[:]
            element.clear()


def _read_inline_array(text: str, terms: Terms, points: int) -> Floats:
    return codec.decode_array(text, terms.keys(), points)
