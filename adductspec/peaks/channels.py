"""Sort the scans of a run into channels, keeping their centroids and little else."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from adductspec.arrays import tallest
from adductspec.config import PeakSettings
from adductspec.model import POLARITY_NAMES, Choice, Notes, Spectrum
from adductspec.peaks.centroid_sums import N_PROBE_SCANS
from adductspec.peaks.chromatography.windows import find_eluting_ions, is_chromatography
from adductspec.peaks.profiles.centroid import centroids
from adductspec.peaks.profiles.sampling import looks_like_profile
from adductspec.peaks.scans.groups import MIN_HELD_SCANS, Scan, ScanGroup, are_concurrent
from adductspec.peaks.scans.ranges import are_tiles, split_by_range
from adductspec.peaks.scans.spare import find_spare
from adductspec.peaks.scans.turns import split_by_turn

__all__ = ["ScanGroup", "group_scans", "leave_out"]

MAX_HELD_POINTS = 5_000_000  # 80 MB; the profiles of a longer run are read again instead
WATERS_FUNCTION = re.compile(r"\bfunction=(\d+)")


@dataclass(slots=True)
class _Pool:
    """Scans that the file describes alike. They wait, so that those with the signal can say what all are."""

    polarity: int
    fullest: Spectrum
    kinds: set[bool]  # whether they are profiles; empty until that is known
    waiting: list[tuple[int, Spectrum]] = field(default_factory=list)
    n_waiting_points: int = 0
    scans: list[Scan] = field(default_factory=list)

    def add(self, position: int, spectrum: Spectrum) -> None:
        if len(spectrum.mz) > len(self.fullest.mz):
            self.fullest = spectrum
        self.waiting.append((position, spectrum))
        self.n_waiting_points += len(spectrum.mz)
        if self.kinds:
            self.pick_waiting()

    def pick_waiting(self) -> None:
        self.kinds = self.kinds or _kinds([spectrum for _, spectrum in self.waiting])
        for position, each in self.waiting:
            is_profile = _is_profile(each) if len(self.kinds) > 1 else True in self.kinds
            mz, height = centroids(each.mz, each.intensity, is_profile)
            height32, stored_mz = height.astype(np.float32), (float(each.mz[0]), float(each.mz[-1]))
            self.scans.append(
                Scan(position, each.rt_s, each.scan_range_mz, mz, height32, stored_mz, is_profile)
            )
        self.waiting, self.n_waiting_points = [], 0


def _is_profile(spectrum: Spectrum) -> bool:
    return looks_like_profile(spectrum.mz, spectrum.intensity, spectrum.labelled_profile)


def _kinds(spectra: list[Spectrum]) -> set[bool]:
    """True for profiles, False for centroids, and both if they take turns.

    The scans with the most signal vote, each by its signal, as a weak profile is only scattered points.
    """
    verdict = cache(lambda i: _is_profile(spectra[i]))
    totals = np.array([spectrum.intensity.sum() for spectrum in spectra])
    probes = tallest(totals, N_PROBE_SCANS).tolist()
    neighbours = ([j for j in (i - 1, i + 1) if 0 <= j < len(spectra)] for i in probes)
    n_odd = sum(
        any(verdict(j) != verdict(i) for j in near) for i, near in zip(probes, neighbours, strict=True)
    )
    if len(probes) >= MIN_HELD_SCANS and n_odd == len(probes):
        return {True, False}
    return {bool(sum(totals[i] if verdict(i) else -totals[i] for i in probes) > 0)}


def group_scans(
    spectra: Iterable[Spectrum], settings: PeakSettings, notes: Notes
) -> tuple[list[ScanGroup], dict[int, Spectrum] | None]:
    """The channels in order of appearance, and the spectra by position if they are few enough to hold."""
    given = {name: sign for sign, name in POLARITY_NAMES.items()}.get(settings.polarity)
    kinds = set() if settings.spectrum_type == "auto" else {settings.spectrum_type == "profile"}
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
            pools[key] = _Pool(key[0], spectrum, kinds)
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
    kept = _channels(list(pools.values()), held or {}, settings, notes)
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


def _channels(
    pools: list[_Pool], held: dict[int, Spectrum], settings: PeakSettings, notes: Notes
) -> list[ScanGroup]:
    groups = [part for group in _joined(pools) for part in _split(group, settings)]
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
    _share_elution(kept, settings)
    _shorten_names(kept)
    return kept


def _split(group: ScanGroup, settings: PeakSettings) -> list[ScanGroup]:
    """Ranges that tile the axis in an infusion stay one spectrum, in which an ion finds all its partners."""
    parts = [part for each in split_by_range(group) for part in split_by_turn(each)]
    if are_tiles(parts) and not any(_elutes(part, settings) for part in parts):
        return [replace(group, elutes=False)]
    return parts


def _share_elution(groups: list[ScanGroup], settings: PeakSettings) -> None:
    """Kinds that take turns see one column, though a narrow one may hold no peak to show it."""
    elutes = cache(lambda i: _elutes(groups[i], settings))
    for group in groups:
        beside = (i for i, other in enumerate(groups) if other is not group and other.path == group.path)
        if group.elutes is None and any(are_concurrent(group, groups[i]) and elutes(i) for i in beside):
            group.elutes = True


def _elutes(group: ScanGroup, settings: PeakSettings) -> bool:
    if settings.acquisition != "auto" or settings.time_windows_s:
        return settings.acquisition != "infusion"
    if group.elutes is False or any(scan.rt_s is None for scan in group.scans):
        return False
    scans = group.packed()
    return is_chromatography(find_eluting_ions(scans), scans.rt_s)


def _joined(pools: list[_Pool]) -> list[ScanGroup]:
    """Labels can be wrong, so they keep scans apart only where the points bear them out."""
    alike: dict[tuple[int, str, bool], list[_Pool]] = {}
    for pool in pools:
        pool.pick_waiting()
        for is_profile in sorted({scan.is_profile for scan in pool.scans}):
            alike.setdefault((pool.polarity, pool.fullest.channel, is_profile), []).append(pool)
    groups = []
    for (polarity, name, is_profile), members in alike.items():
        fullest = max((pool.fullest for pool in members), key=lambda each: len(each.mz))
        scans = [scan for pool in members for scan in pool.scans if scan.is_profile == is_profile]
        scans.sort(key=lambda scan: scan.position)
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
