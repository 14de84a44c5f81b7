"""The text of mzML or mzXML on its way to the parser: decoded, bounded, and with the arrays lifted out."""

import codecs
import itertools
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import BinaryIO
from xml.etree.ElementTree import Element, ParseError
from xml.parsers.expat import errors

from adductspec.io.source import HEAD_BYTES, marked_encoding
from adductspec.io.spectra.stored import MAX_POINTS, Damaged

# Valid mzML nests 9 deep, and mzXML one more for each MS level.
MAX_DEPTH = 64
# Three uncompressed 64-bit arrays of the longest spectrum, in base64.
MAX_ARRAY_CHARS = 32 * MAX_POINTS
# Of the header, or of one spectrum without its arrays: room to list 30,000 source files. The parser holds
# all of it, and its time grows with the square of the longest attribute or comment.
MAX_MARKUP_CHARS = 20_000_000
MAX_TAGS = 500_000
READ_BYTES = 1 << 18  # fits a core's cache

Events = Iterable[tuple[str, Element]]  # "start" or "end", as from `iterparse`

_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""")


class XmlText:
    """The document as text, since expat knows few encodings and stops at a stray byte in a file name.

    Base64 is nearly all of a file, and parsing it takes longer than decoding it. So the parser gets a
    ticket in place of the text of each `array_tag`, which `finish` redeems.
    """

    def __init__(self, stream: BinaryIO, array_tag: str) -> None:
        self._stream, self._ended = stream, False
        self._opening, self._closing = re.compile(rf"<{array_tag}(?:\s[^<>]*+)?>"), f"</{array_tag}>"
        head = stream.read(HEAD_BYTES)
        self._decoder = codecs.getincrementaldecoder(_encoding(head))(errors="replace")
        self.head = self._pending = self._decoder.decode(head).lstrip()
        self._markup_chars = self._tags = self._array_chars = 0
        self._in_array = False
        self._arrays: dict[str | None, str] = {}
        self._tickets = (f"#{number}" for number in itertools.count())  # no base64 looks like one

    def read(self, size: int = -1) -> str:
        text = self._whole_tags()
        if self._in_array:
            self._in_array = False
            return self._counted(self._read_array(text)) or self.read()
        parts: list[str] = []
        done = stop = 0
        while opening := self._opening.search(text, stop):
            parts.append(text[done : opening.end()])
            if (stop := text.find("<", opening.end())) < 0:
                # The array runs on. The spectra before it are finished first, and count no more.
                self._pending, self._in_array = text[opening.end() :] + self._pending, True
                return self._counted("".join(parts))
            done = opening.end()
            if text.startswith(self._closing, stop):
                parts.append(self._ticket(text[done:stop]))
                done = stop
        return self._counted("".join(parts) + text[done:])

    def finish(self, arrays: Iterable[Element]) -> None:
        """Give their text back to the arrays of a spectrum that has ended, and begin to count the next."""
        self._markup_chars = self._tags = 0
        for array in arrays:
            if array.text in self._arrays:
                array.text = self._arrays.pop(array.text)
                self._array_chars -= len(array.text)

    @contextmanager
    def parsing(self) -> Iterator[None]:
        """Put the parser's errors in our words."""
        try:
            yield
        except ParseError as error:
            if error.code == errors.codes[errors.XML_ERROR_NO_MEMORY]:
                raise MemoryError from error
            if self._ended:
                raise Damaged("it is cut off before the end of its XML") from error
            raise Damaged(f"its XML is damaged ({error})") from error

    def _whole_tags(self) -> str:
        """The next text. A tag that it would cut waits for its rest, or an array could go unnoticed."""
        text, self._pending = self._pending or self._more(), ""
        while (start := text.rfind("<")) >= 0 and text.find(">", start) < 0:
            if start:
                text, self._pending = text[:start], text[start:]
                break
            if not (more := self._more()):
                break
            text += more
            self._check_markup(len(text))
        return text

    def _read_array(self, text: str) -> str:
        """The ticket for an array that runs on beyond the text at hand."""
        parts, chars = [], self._array_chars
        while text and (stop := text.find("<")) < 0:
            parts.append(text)
            if (chars := chars + len(text)) > MAX_ARRAY_CHARS:
                raise Damaged(f"the arrays of one spectrum pass the limit of {MAX_ARRAY_CHARS:,} characters")
            text = self._whole_tags()
        if not text or not text.startswith(self._closing, stop):
            self._pending = text + self._pending
            return "".join(parts)
        self._pending = text[stop:] + self._pending
        return self._ticket("".join((*parts, text[:stop])))

    def _ticket(self, array: str) -> str:
        if not array or "&" in array or "\0" in array:  # entities are the parser's, and so is damage
            return array
        self._array_chars += len(array)
        self._arrays[ticket := next(self._tickets)] = array
        return ticket

    def _more(self) -> str:
        text = ""
        while not text and not self._ended:
            data = self._stream.read(READ_BYTES)
            self._ended = not data
            text = self._decoder.decode(data, self._ended)
        return text

    def _counted(self, markup: str) -> str:
        self._tags += markup.count("<")
        self._check_markup(len(markup))
        self._markup_chars += len(markup)
        return markup

    def _check_markup(self, further_chars: int) -> None:
        if self._markup_chars + further_chars > MAX_MARKUP_CHARS or self._tags > MAX_TAGS:
            raise Damaged(
                f"its header, or a spectrum without its arrays, passes the limit of {MAX_MARKUP_CHARS:,} "
                f"characters or {MAX_TAGS:,} tags"
            )


def within_depth(events: Events) -> Events:
    depth = 0
    for event in events:
        depth += 1 if event[0] == "start" else -1
        if depth > MAX_DEPTH:
            raise Damaged(f"its XML is nested deeper than the limit of {MAX_DEPTH}")
        yield event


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
