"""Split scans whose m/z ranges take turns. Stitched ranges, time segments and shifting ends stay whole."""

from collections import Counter
from itertools import groupby, permutations

import numpy as np

from adductspec.peaks.scans.groups import MIN_HELD_SCANS, USUAL_SHARE, Range, Scan, ScanGroup, covered_share


def split_by_range(group: ScanGroup) -> list[ScanGroup]:
    """A group for each range that the method returns to, one for windows that it chose, one for the rest."""
    if "dependent" in group.words:
        return [group]
    in_turn = _ranges_in_turn([scan.scan_range_mz for scan in group.scans])
    if not in_turn or not _are_set(group.scans):
        return [group]
    counts = Counter(scan.scan_range_mz for scan in group.scans)
    widest = max(in_turn, key=lambda each: each[1] - each[0])
    parts: dict[str, list[Scan]] = {}
    for scan in group.scans:
        bounds, word = scan.scan_range_mz, ""
        if bounds and _is_window_in(bounds, widest) and counts[bounds] < min(MIN_HELD_SCANS, counts[widest]):
            word = "dependent"
        elif bounds in in_turn:
            word = f"m/z {bounds[0]:g}-{bounds[1]:g}"
        parts.setdefault(word, []).append(scan)
    return [group.part(scans, word) for word, scans in parts.items()]


def are_tiles(groups: list[ScanGroup]) -> bool:
    """Whether there are several, and none lies within another."""
    pairs = permutations((group.range_mz for group in groups), 2)
    return len(groups) > 1 and all(covered_share(*pair) < USUAL_SHARE for pair in pairs)


def _ranges_in_turn(ranges: list[Range | None]) -> list[Range]:
    """The ranges that come back after only brief visits to others."""
    left: set[Range] = set()
    in_turn = set()
    for bounds, visit in groupby(filter(None, ranges)):
        if bounds in left:
            in_turn.add(bounds)
        if len(list(visit)) >= MIN_HELD_SCANS:
            left.clear()
        left.add(bounds)
    return sorted(in_turn)


def _are_set(scans: list[Scan]) -> bool:
    """Whether the method set the ranges. Some converters state the first and last point of each scan."""
    ranges = [scan.scan_range_mz for scan in scans if scan.scan_range_mz]
    starts: dict[Range, list[int]] = {}
    for i, bounds in enumerate(ranges):
        starts.setdefault(bounds, []).append(i)
    in_step = sum(int((np.diff(at, 2) == 0).sum()) for at in starts.values() if at[-1] - at[0] >= len(at))
    if in_step > USUAL_SHARE * max(len(ranges) - 2 * len(starts), len(ranges) / 2):
        return True
    # The ends of the points stray, and so give ranges that all but repeat each other.
    distinct = np.array(sorted(starts, key=lambda each: -len(starts[each]))[:MIN_HELD_SCANS])
    apart_mz = np.abs(distinct[:, None] - distinct)
    n_shifted = ((apart_mz > 0) & (apart_mz < 1)).any(axis=(1, 2)).sum()
    # A profile does fill a set range, to within a step. Centroids do so only if the range follows them.
    slack_mz = 0.0 if scans[0].is_profile else 0.5
    follow_points = [
        np.allclose(s.scan_range_mz, s.stored_mz, atol=slack_mz) for s in scans if s.scan_range_mz
    ]
    return bool(2 * n_shifted < len(distinct) and np.mean(follow_points) < 1 - USUAL_SHARE)


def _is_window_in(inner: Range, outer: Range) -> bool:
    return covered_share(inner, outer) > USUAL_SHARE and covered_share(outer, inner) < 1 - USUAL_SHARE
