"""What the reader of each format hands on: spectra as stored, and a tally of the rest."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from adductspec.model import Floats

# The longest FT-ICR transients give 16 million points.
MAX_POINTS = 50_000_000
MAX_MZ = 1e7  # ten times a singly charged IgM
MAX_INTENSITY = 1e25  # so that sums of many still fit single precision

_WHY_LEFT_OUT = {
    "MSn": "fragment spectra do not show intact ions",
    "UV": "light absorbance is not a mass spectrum",
    "unproven": "without the vendor's reader, only Fourier-transform full scans can be trusted",
}


class Damaged(Exception):
    """The content breaks its format. `read_spectra` adds the file's name and the remedy."""


@dataclass(slots=True)
class Tally:
    """What a file held. It is complete once the last spectrum has been read."""

    format: str = ""
    ion_source: str | None = None  # in the file's words, as "electrospray ionization"
    analyser: str | None = None  # likewise, if the file names just one
    ms1_spectra: int = 0  # as stored, before the mobility scans of a frame are summed
    skipped: Counter[str] = field(default_factory=Counter)  # by the keys of _WHY_LEFT_OUT
    warnings: list[str] = field(default_factory=list)
    instrument: str | None = None  # its model
    acquired: str | None = None  # the date and time, as written
    uv: list[tuple[str, Floats, Floats]] = field(default_factory=list)  # a label, times in s, and absorbance

    @property
    def left_out(self) -> list[dict[str, Any]]:
        """The skipped spectra, in the form of `Notes.left_out`."""
        return [
            {"what": f"{kind} spectra", "spectra": count, "why": _WHY_LEFT_OUT[kind]}
            for kind, count in sorted(self.skipped.items())
        ]


@dataclass(frozen=True, slots=True)
class StoredScan:
    """An MS1 spectrum whose arrays are not yet checked or sorted. Fields are those of `Spectrum`."""

    mz: Floats
    intensity: Floats
    id: str
    rt_s: float | None = None
    polarity: int | None = None
    channel: str = ""
    scan_range_mz: tuple[float, float] | None = None
    labelled_profile: bool | None = None
    is_mobility_scan: bool = False  # one drift time of a frame
    has_mobility_array: bool = False  # a whole frame, with a drift time for each point


def finite_number(text: str | float | None, what: str) -> float:
    """Read a value of the metadata, which `what` names if it is no number."""
    try:
        value = math.nan if text is None else float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise Damaged(f"its {what} is {str(text)[:40]!r}, not a number")
    return value
