"""The scans of one kind, as centroids, and what the reader's name for them says."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from adductspec.model import Floats, Scans, Spectrum

Range = tuple[float, float]

USUAL_SHARE = 0.8  # of scans, for what a method does in all of them; a spray may falter in a few
MIN_HELD_SCANS = 10  # a setting held for fewer scans is a step of a cycle, not a segment of the method
# The words in which the readers name a scan's mode and its activation, as parts of its channel.
_MARK = re.compile(r"SIM|zoom|dependent|all ions|(source CID|collision energy) (\S+)")


@dataclass(frozen=True, slots=True)
class Scan:
    """The centroids of one scan."""

    position: int  # among the spectra as they are read
    rt_s: float | None
    scan_range_mz: Range | None
    mz: Floats
    height: NDArray[np.float32]
    stored_mz: Range  # the first and the last point
    is_profile: bool


@dataclass(slots=True)
class ScanGroup:
    """The scans of one channel, in the order of the file."""

    name: str
    polarity: int
    function: int | None
    is_profile: bool
    fullest: Spectrum  # a scan with many points, whose grid the sums take
    scans: list[Scan] = field(default_factory=list)
    elutes: bool | None = None  # known already where kinds take turns, as one alone may show too little
    low_mz: float = field(init=False)
    high_mz: float = field(init=False)

    def __post_init__(self) -> None:
        self.low_mz = min(scan.stored_mz[0] for scan in self.scans)
        self.high_mz = max(scan.stored_mz[1] for scan in self.scans)

    def part(self, scans: Sequence[Scan], word: str = "") -> "ScanGroup":
        """Some of the scans, with the word that tells them from the rest."""
        return replace(self, name=", ".join(filter(None, (self.name, word))), scans=list(scans))

    @property
    def words(self) -> list[str]:
        return self.name.split(", ") if self.name else []

    @property
    def marks(self) -> list[str]:
        """The words for the mode and the activation."""
        return [word for word in self.words if _MARK.fullmatch(word)]

    @property
    def is_narrow(self) -> bool:
        return "SIM" in self.words or "zoom" in self.words

    @property
    def path(self) -> tuple[int | str, ...]:
        """The polarity, analyser and FAIMS voltage. Groups that share them can see the same ions."""
        others = ("function ", "m/z ", "turn ", "profile", "centroid")
        return self.polarity, *(w for w in self.words if not (_MARK.fullmatch(w) or w.startswith(others)))

    @property
    def activation(self) -> tuple[float, float]:
        """The stated energies in the collision cell and in the source."""
        found = {match[1]: float(match[2]) for w in self.words if (match := _MARK.fullmatch(w)) and match[1]}
        unstated = np.inf if "all ions" in self.words else 0.0
        return found.get("collision energy", unstated), found.get("source CID", 0.0)

    @property
    def range_mz(self) -> Range:
        """What the scans cover: their stated ranges, or else their points."""
        ranges = [scan.scan_range_mz or scan.stored_mz for scan in self.scans]
        return min(low for low, _ in ranges), max(high for _, high in ranges)

    def packed(self) -> Scans:
        return Scans(
            np.array([scan.rt_s or 0.0 for scan in self.scans]),
            np.cumsum([0, *(len(scan.mz) for scan in self.scans)]),
            np.concatenate([scan.mz for scan in self.scans]),
            np.concatenate([scan.height for scan in self.scans]),
        )


def are_concurrent(group: ScanGroup, other: ScanGroup) -> bool:
    """Whether the other was scanned throughout the group's time, give or take a cycle."""
    first, last = other.scans[0].position - MIN_HELD_SCANS, other.scans[-1].position + MIN_HELD_SCANS
    return sum(first < scan.position < last for scan in group.scans) > USUAL_SHARE * len(group.scans)


def covered_share(inner: Range, outer: Range) -> float:
    """How much of the first range lies in the second."""
    if outer[0] <= inner[0] and inner[1] <= outer[1]:
        return 1.0
    overlap_mz = min(inner[1], outer[1]) - max(inner[0], outer[0])
    return overlap_mz / (inner[1] - inner[0]) if overlap_mz > 0 else 0.0
