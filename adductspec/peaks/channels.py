"""Sort the scans of a run into channels, keeping their centroids and little else."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from adductspec.arrays import tallest
from adductspec.config import PeakSettings
from adductspec.model import POLARITY_NAMES, Choice, Notes, Spectrum
from adductspec.peaks.centroid_sums import N_PROBE_SCANS
from adductspec.peaks.profiles.centroid import centroids
from adductspec.peaks.profiles.sampling import looks_like_profile
from adductspec.peaks.scans.groups import Scan, ScanGroup
from adductspec.peaks.scans.ranges import split_by_range
from adductspec.peaks.scans.spare import find_spare

__all__ = ["ScanGroup", "group_scans", "leave_out"]

MAX_HELD_POINTS = 5_000_000  # 80 MB; the profiles of a longer run are read again instead
WATERS_FUNCTION = re.compile(r"\bfunction=(\d+)")


@dataclass(slots=True)
class _Pool:
    """Scans that the file describes alike. They wait, so that those with the signal can say what all are."""

    polarity: int
    fullest: Spectrum
    is_profile: bool | None
    waiting: list[tuple[int, Spectrum]] = field(default_factory=list)
    n_waiting_points: int = 0
    scans: list[Scan] = field(default_factory=list)

    def add(self, position: int, spectrum: Spectrum) -> None:
        if len(spectrum.mz) > len(self.fullest.mz):
            self.fullest = spectrum
        self.waiting.append((position, spectrum))
        self.n_waiting_points += len(spectrum.mz)
        if self.is_profile is not None:
            self.pick_waiting()

    def pick_waiting(self) -> None:
        if self.is_profile is None:
            self.is_profile = _are_profiles([spectrum for _, spectrum in self.waiting])
        for position, each in self.waiting:
            mz, height = centroids(each.mz, each.intensity, self.is_profile)
            stored_mz = float(each.mz[0]), float(each.mz[-1])
            self.scans.append(
                Scan(position, each.rt_s, each.scan_range_mz, mz, height.astype(np.float32), stored_mz)
            )
        self.waiting, self.n_waiting_points = [], 0


def _are_profiles(spectra: list[Spectrum]) -> bool:
    """The scans with the most signal vote, each by its signal. A weak profile is only scattered points."""
    totals = np.array([spectrum.intensity.sum() for spectrum in spectra])
    votes = {True: 0.0, False: 0.0}
    for i in tallest(totals, N_PROBE_SCANS):
        votes[looks_like_profile(spectra[i].mz, spectra[i].intensity, spectra[i].labelled_profile)] += totals[
            i
        ]
    return votes[True] > votes[False]


def group_scans(
    spectra: Iterable[Spectrum], settings: PeakSettings, notes: Notes
) -> tuple[list[ScanGroup], dict[int, Spectrum] | None]:
    """The channels in order of appearance, and the spectra by position if they are few enough to hold."""
    given = {name: sign for sign, name in POLARITY_NAMES.items()}.get(settings.polarity)
    is_profile = None if settings.spectrum_type == "auto" else settings.spectrum_type == "profile"
    pools: dict[tuple[int, str, bool | None], _Pool] = {}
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
        key = (spectrum.polarity or given or 1, spectrum.channel, spectrum.labelled_profile)
        if key not in pools:
            pools[key] = _Pool(key[0], spectrum, is_profile)
        pools[key].add(position, spectrum)
        n_points += len(spectrum.mz)
        if held is not None and n_points <= MAX_HELD_POINTS:
            held[position] = spectrum
            continue
        held = None
        if sum(pool.n_waiting_points for pool in pools.values()) > MAX_HELD_POINTS:
            max(pools.values(), key=lambda pool: pool.n_waiting_points).pick_waiting()

    leave_out(notes, "empty scans", n_empty, "they hold no points")
    if given and n_opposite:
        leave_out(
            notes, f"{POLARITY_NAMES[-given]} scans", n_opposite, f"polarity is set to {settings.polarity}"
        )
        if not pools:
            notes.warnings.append(
                f"Every scan is {POLARITY_NAMES[-given]}, but polarity is set to {settings.polarity}."
            )
    kept = _channels(list(pools.values()), held or {}, notes)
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


def _channels(pools: list[_Pool], held: dict[int, Spectrum], notes: Notes) -> list[ScanGroup]:
    groups = [part for group in _joined(pools) for part in split_by_range(group)]
    groups.sort(key=lambda group: group.scans[0].position)
    spare = find_spare(groups)
    counts: Counter[tuple[str, str]] = Counter()
    for index, reason in spare.items():
        counts[reason] += len(groups[index].scans)
    for (what, why), n_spectra in counts.items():
        leave_out(notes, what, n_spectra, why)
    kept = [group for index, group in enumerate(groups) if index not in spare]
    for group in kept:
        if held:
            group.fullest = max((held[scan.position] for scan in group.scans), key=lambda each: len(each.mz))
    _shorten_names(kept)
    return kept


def _joined(pools: list[_Pool]) -> list[ScanGroup]:
    """Labels can be wrong, so they keep scans apart only where the points bear them out."""
    alike: dict[tuple[int, str, bool], list[_Pool]] = {}
    for pool in pools:
        pool.pick_waiting()
        alike.setdefault((pool.polarity, pool.fullest.channel, bool(pool.is_profile)), []).append(pool)
    groups = []
    for (polarity, name, is_profile), members in alike.items():
        fullest = max((pool.fullest for pool in members), key=lambda each: len(each.mz))
        scans = sorted((scan for pool in members for scan in pool.scans), key=lambda scan: scan.position)
        function = WATERS_FUNCTION.search(fullest.id)
        group = ScanGroup(name, polarity, int(function[1]) if function else None, is_profile, fullest, scans)
        if (polarity, name, not is_profile) in alike:
            group = group.part(scans, "profile" if is_profile else "centroid")
        groups.append(group)
    return groups


def _shorten_names(groups: list[ScanGroup]) -> None:
    """Name a kind of scan only beside another, so that a batch aligns the full scans of any method."""
    names = []
    for group in groups:
        beside = [set(other.words) for other in groups if other.path == group.path]
        needless = {w for w in set.intersection(*beside) - set(group.path) if not w.startswith("function ")}
        names.append(", ".join(word for word in group.words if word not in needless))
    for group, name in zip(groups, names, strict=True):
        group.name = name
