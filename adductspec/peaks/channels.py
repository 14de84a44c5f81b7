"""Sort the scans of a run into channels, keeping their centroids and little else."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from adductspec.config import PeakSettings
from adductspec.model import POLARITY_NAMES, Choice, Floats, Notes, Spectrum
from adductspec.peaks.profiles.centroid import centroids
from adductspec.peaks.profiles.sampling import looks_like_profile

MAX_HELD_POINTS = 5_000_000  # 80 MB; the profiles of a longer run are read again instead
FULL_VOTE_POINTS = 200  # a scan has a vote for each point up to this, as a sparse one says little
SETTLED_VOTES = 12 * FULL_VOTE_POINTS
LOCK_MASS_MZ = (556.2766, 554.2620, 785.8421)  # leucine enkephalin in each polarity, Glu-fibrinopeptide 2+
LOCK_MASS_TOLERANCE_PPM = 300.0  # the reference is read before any correction
LOCK_MASS_SCAN_SHARE = 0.25  # a reference spray is sampled far less often than the sample's
LOCK_MASS_STEADINESS = 0.8  # share of scans with the same base peak; the spray may falter in a few
WATERS_FUNCTION = re.compile(r"\bfunction=(\d+)")


@dataclass(frozen=True, slots=True)
class Scan:
    """The centroids of one scan."""

    position: int  # among the spectra as they are read
    rt_s: float | None
    scan_range_mz: tuple[float, float] | None
    mz: Floats
    height: NDArray[np.float32]


@dataclass(slots=True)
class ScanGroup:
    """The scans of one channel, in the order of the file."""

    name: str
    polarity: int
    function: int | None
    scans: list[Scan] = field(default_factory=list)
    votes: Counter[bool] = field(default_factory=Counter)  # for profile and for centroid
    waiting: list[tuple[int, Spectrum]] = field(default_factory=list)
    fullest: Spectrum | None = None  # the scan with the most points
    low_mz: float = np.inf
    high_mz: float = 0.0

    def add(self, position: int, spectrum: Spectrum, settings: PeakSettings) -> None:
        """Scans wait until enough of them agree on profile or centroid, so that all are treated alike."""
        if settings.spectrum_type != "auto":
            self.votes[settings.spectrum_type == "profile"] = SETTLED_VOTES
        elif not self._is_settled:
            verdict = looks_like_profile(spectrum.mz, spectrum.intensity, spectrum.labelled_profile)
            self.votes[verdict] += min(len(spectrum.mz), FULL_VOTE_POINTS)
        self.waiting.append((position, spectrum))
        if self._is_settled:
            self.pick_waiting()

    def pick_waiting(self) -> None:
        for position, spectrum in self.waiting:
            mz, height = centroids(spectrum.mz, spectrum.intensity, self.is_profile)
            self.scans.append(
                Scan(position, spectrum.rt_s, spectrum.scan_range_mz, mz, height.astype(np.float32))
            )
            self.low_mz, self.high_mz = min(self.low_mz, spectrum.mz[0]), max(self.high_mz, spectrum.mz[-1])
            if self.fullest is None or len(spectrum.mz) > len(self.fullest.mz):
                self.fullest = spectrum
        self.waiting.clear()

    @property
    def _is_settled(self) -> bool:
        return max(self.votes.values(), default=0) >= SETTLED_VOTES

    @property
    def is_profile(self) -> bool:
        return self.votes[True] > self.votes[False]


def group_scans(
    spectra: Iterable[Spectrum], settings: PeakSettings, notes: Notes
) -> tuple[list[ScanGroup], dict[int, Spectrum] | None]:
    """The channels in order of appearance, and the spectra by position if they are few enough to hold."""
    given = {name: sign for sign, name in POLARITY_NAMES.items()}.get(settings.polarity)
    groups: dict[tuple[int, str], ScanGroup] = {}
    held: dict[int, Spectrum] | None = {}
    n_points = n_empty = n_opposite = n_unlabelled = 0
    for position, spectrum in enumerate(spectra):
        if not len(spectrum.mz):
            n_empty += 1
            continue
        if given and spectrum.polarity not in (None, given):
            n_opposite += 1
            continue
        n_unlabelled += spectrum.polarity is None
        key = (spectrum.polarity or given or 1, spectrum.channel)
        if key not in groups:
            function = WATERS_FUNCTION.search(spectrum.id)
            groups[key] = ScanGroup(spectrum.channel, key[0], int(function[1]) if function else None)
        groups[key].add(position, spectrum, settings)
        n_points += len(spectrum.mz)
        if held is not None and n_points <= MAX_HELD_POINTS:
            held[position] = spectrum
        else:
            held = None
    for group in groups.values():
        group.pick_waiting()

    leave_out(notes, "empty scans", n_empty, "they hold no points")
    if given and n_opposite:
        leave_out(
            notes, f"{POLARITY_NAMES[-given]} scans", n_opposite, f"polarity is set to {settings.polarity}"
        )
        if not groups:
            notes.warnings.append(
                f"Every scan is {POLARITY_NAMES[-given]}, but polarity is set to {settings.polarity}."
            )
    kept = _without_lock_mass(list(groups.values()), notes)
    if given:
        notes.choices["polarity"] = Choice(settings.polarity, "user")
    elif kept:
        names = [name for sign, name in POLARITY_NAMES.items() if any(g.polarity == sign for g in kept)]
        notes.choices["polarity"] = Choice(" and ".join(names), "default" if n_unlabelled else "file")
        if n_unlabelled:
            notes.warnings.append(
                "The file does not state its polarity, so positive is assumed. Set it if that is wrong."
            )
    return kept, held


def leave_out(notes: Notes, what: str, n_spectra: int, why: str) -> None:
    if n_spectra:
        notes.left_out.append({"what": what, "spectra": n_spectra, "why": why})


def _without_lock_mass(groups: list[ScanGroup], notes: Notes) -> list[ScanGroup]:
    """Waters stores its reference spray as the last function, with no mark. The first is never dropped."""
    functions = {group.function for group in groups if group.function is not None}
    if len(functions) < 2:
        return groups
    most = max(len(group.scans) for group in groups)
    kept = []
    for group in groups:
        if group.function == max(functions) and _is_lock_mass(group, groups, most):
            why = "it is the last Waters function, and holds a reference compound"
            leave_out(notes, f"lock-mass function {group.function}", len(group.scans), why)
        else:
            kept.append(group)
    return kept


def _is_lock_mass(group: ScanGroup, groups: list[ScanGroup], most_scans: int) -> bool:
    base_mz = _base_peaks_mz(group)
    if not len(base_mz):
        return False
    usual_mz = float(np.sort(base_mz)[len(base_mz) // 2])
    if _share_near(base_mz, usual_mz) < LOCK_MASS_STEADINESS:
        return False
    if len(base_mz) >= 3 and len(group.scans) <= LOCK_MASS_SCAN_SHARE * most_scans:
        return True
    others = np.concatenate([_base_peaks_mz(other) for other in groups if other.function != group.function])
    is_the_sample = len(others) > 0 and _share_near(others, usual_mz) > 0.5
    return _share_near(np.array(LOCK_MASS_MZ), usual_mz) > 0 and not is_the_sample


def _base_peaks_mz(group: ScanGroup) -> Floats:
    return np.array([scan.mz[scan.height.argmax()] for scan in group.scans if len(scan.mz)])


def _share_near(mz: Floats, target_mz: float) -> float:
    return float(np.mean(np.abs(mz - target_mz) < LOCK_MASS_TOLERANCE_PPM * 1e-6 * target_mz))
