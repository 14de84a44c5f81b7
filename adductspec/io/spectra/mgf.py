"""The MS1 blocks of MGF: those with MSLEVEL=1, or with neither a level nor a precursor.

Not pyteomics. As measured with version 5.0, it drops in silence a block that has lost its BEGIN IONS or has
it in lower case. It also takes 1.3 s where this takes 0.9 s, for 2,000 blocks of 500 peaks, a tenth of them
MS1, since it converts the peaks of every block.
"""

import io
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TextIO

import numpy as np

from adductspec.io import text
from adductspec.io.source import marked_encoding, open_input, read_head
from adductspec.io.spectra.stored import Damaged, StoredScan, Tally, finite_number

_COMMENT_MARKS = ("#", ";", "!", "/")
_USED_PARAMS = frozenset({"MSLEVEL", "PEPMASS", "RTINSECONDS", "IONMODE", "CHARGE"})
# Summed scans have a range or a list of times, as in 257-259,264. A sign or an exponent parts nothing.
_NEXT_TIME = re.compile(r"(?<=[\d.\s])[-,]")


def read(path: Path, tally: Tally) -> Iterator[StoredScan]:
    encoding = marked_encoding(read_head(path)) or "utf-8"
    with open_input(path) as stream:
        lines = io.TextIOWrapper(stream, encoding, errors="replace")
        for index, (params, peaks) in enumerate(_blocks(lines)):
            level = params.get("MSLEVEL", "2" if "PEPMASS" in params else "1")
            if level.upper().removeprefix("MS") in ("1", ""):
                yield _stored_scan(index, params, peaks)
            else:
                tally.skipped["MSn"] += 1


def _blocks(lines: TextIO) -> Iterator[tuple[dict[str, str], list[tuple[int, str]]]]:
    """Give each block's parameters and numbered peak lines. A block has the limits of a text file."""
    defaults: dict[str, str] = {}
    params = defaults
    peaks: list[tuple[int, str]] = []
    last_end = chars = 0
    for number, line in enumerate(iter(partial(lines.readline, text.MAX_LINE_CHARS + 1), ""), 1):
        if len(line) > text.MAX_LINE_CHARS:
            raise Damaged(f"line {number} passes the limit of {text.MAX_LINE_CHARS:,} characters")
        if (chars := chars + len(line)) > text.MAX_TEXT_BYTES or number - last_end > text.MAX_LINES:
            limits = f"{text.MAX_LINES:,} lines or {text.MAX_TEXT_BYTES:,} characters"
            raise Damaged(f"the block after line {last_end} passes the limit of {limits}")
        line = line.strip()
        if not line or line.startswith(_COMMENT_MARKS):
            continue
        in_block = params is not defaults
        if "=" in line:
            key, _, value = line.partition("=")
            if (key := key.strip().upper()) in _USED_PARAMS:
                params[key] = value.strip()
        elif not in_block and line.upper() == "BEGIN IONS":
            params, peaks = dict(defaults), []
        elif in_block and line.upper() == "END IONS":
            yield params, peaks
            params, last_end, chars = defaults, number, 0
        elif in_block and line.upper() != "BEGIN IONS":
            peaks.append((number, line))
        else:
            raise Damaged(f"line {number}, {line[:40]!r}, does not fit between BEGIN IONS and END IONS")
    if params is not defaults:
        raise Damaged("it is cut off: the last block has no END IONS")


def _stored_scan(index: int, params: dict[str, str], peaks: list[tuple[int, str]]) -> StoredScan:
    pairs = np.empty((2, len(peaks)))
    for i, (number, line) in enumerate(peaks):
        try:
            mz, intensity = line.split()[:2]
            pairs[:, i] = float(mz), float(intensity)
        except ValueError as error:
            raise Damaged(f"line {number}, {line[:40]!r}, is not an m/z and an intensity") from error
    start_s = _NEXT_TIME.split(params.get("RTINSECONDS", ""), maxsplit=1)[0]
    return StoredScan(
        mz=pairs[0],
        intensity=pairs[1],
        id=f"index={index}",
        rt_s=finite_number(start_s, "RTINSECONDS") if start_s else None,
        polarity=_polarity(params),
        labelled_profile=False,
    )


def _polarity(params: dict[str, str]) -> int | None:
    mode, charge = params.get("IONMODE", "").lower(), params.get("CHARGE", "")
    if mode.startswith(("pos", "neg")):
        return 1 if mode.startswith("pos") else -1
    return ("+" in charge) - ("-" in charge) or None
