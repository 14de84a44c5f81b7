"""Opening an input file, plain or gzipped, and telling its text encoding."""

import codecs
import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from isal import igzip, isal_zlib

from adductspec.errors import InputError

COPY_AGAIN = "Copy or convert it again from the original."

# Enough to hold the opening tags of XML, or the comments above the first block of MGF.
HEAD_BYTES = 65_536

# Repeated bytes shrink up to 1,030 times, and the measured spectra that were tried 11 times at most.
MAX_GZIP_RATIO = 200
SMALL_INFLATED_BYTES = 10_000_000  # quickly read, whatever the ratio
_PACKED_READ_BYTES = 32_768

_GZIP_MAGIC = b"\x1f\x8b"
_BYTE_ORDER_MARKS = (  # that of UTF-32 begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


class _SmallReads(io.RawIOBase):
    """isal would read so far ahead that the file's position told little of what has been inflated."""

    def __init__(self, file: io.BufferedReader) -> None:
        self._file = file

    def readinto(self, buffer: Any) -> int:
        return self._file.readinto(memoryview(buffer)[:_PACKED_READ_BYTES])


class _Inflated(io.RawIOBase):
    """Refuses a gzip bomb as it unfolds, whichever reader would otherwise work through it."""

    def __init__(self, path: Path, packed: BinaryIO, inflated: igzip.IGzipFile) -> None:
        self._path, self._packed, self._inflated, self._size = path, packed, inflated, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        size = self._inflated.readinto(buffer)
        self._size += size
        if self._size > SMALL_INFLATED_BYTES and self._size > MAX_GZIP_RATIO * self._packed.tell():
            cause = f"its gzip inflates beyond the limit of {MAX_GZIP_RATIO} times its size"
            raise InputError(self._path, cause, "If it does hold data, unpack it first.")
        return size


@contextmanager
def open_input(path: Path) -> Iterator[BinaryIO]:
    """Open the file's bytes, inflated if they are gzip. A failure to read them is an `InputError`."""
    try:
        with path.open("rb") as file:
            if file.peek(2).startswith(_GZIP_MAGIC):
                with igzip.IGzipFile(fileobj=_SmallReads(file), mode="rb") as inflated:
                    yield io.BufferedReader(_Inflated(path, file, inflated))
            else:
                yield file
    except FileNotFoundError as error:
        raise InputError(path, "there is no such file", "Check the name and the folder.") from error
    except IsADirectoryError as error:
        raise InputError(path, "it is a folder", "Name a file in it.") from error
    except (EOFError, igzip.BadGzipFile, isal_zlib.error) as error:  # type: ignore[misc]
        raise InputError(path, "its gzip compression is cut off or damaged", COPY_AGAIN) from error
    except OSError as error:
        cause = f"it cannot be read ({error.strerror or error})"
        raise InputError(path, cause, "Check its permissions and its disk.") from error


def read_head(path: Path) -> bytes:
    with open_input(path) as stream:
        return stream.read(HEAD_BYTES)


def marked_encoding(head: bytes | bytearray) -> str | None:
    """The Unicode encoding that a byte-order mark shows, or the zero in every other byte of UTF-16."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:HEAD_BYTES:2].count(0), head[1:HEAD_BYTES:2].count(0)
    most = min(len(head), HEAD_BYTES) / 4
    if (even > most) != (odd > most):
        return "utf-16-be" if even > most else "utf-16-le"
    return None
