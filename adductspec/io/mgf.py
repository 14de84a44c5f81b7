"""The MS1 blocks of MGF: those with MSLEVEL=1, or with neither a level nor a precursor."""

import io
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from adductspec.io.source import marked_encoding, open_input, read_head
from adductspec.io.stored import Damaged, StoredScan, Tally, finite_number

_COMMENT_MARKS = ("#", ";", "!", "/")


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


def _blocks(lines: Iterable[str]) -> Iterator[tuple[dict[str, str], list[tuple[int, str]]]]:
    """Give each block's parameters and numbered peak lines. pyteomics would pass over an unclosed one."""
    defaults: dict[str, str] = {}
    params = defaults
    peaks: list[tuple[int, str]] = []
    for number, line in enumerate(map(str.strip, lines), 1):
        if not line or line.startswith(_COMMENT_MARKS):
            continue
        in_block = params is not defaults
        if "=" in line:
            key, _, value = line.partition("=")
            params[key.strip().upper()] = value.strip()
        elif not in_block and line.upper() == "BEGIN IONS":
            params, peaks = dict(defaults), []
        elif in_block and line.upper() == "END IONS":
            yield params, peaks
            params = defaults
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
    start_s = params.get("RTINSECONDS", "").partition("-")[0]  # of a range, for summed scans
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
