"""Split kinds of scan that take turns with nothing in the file to tell them apart."""

from functools import cache

import numpy as np

from adductspec.arrays import tallest
from adductspec.peaks.centroid_sums import N_PROBE_SCANS
from adductspec.peaks.scans.groups import MIN_HELD_SCANS, USUAL_SHARE, Scan, ScanGroup
from adductspec.peaks.scans.likeness import CLEAR_RATIO, Outline, distance, outline


def split_by_turn(group: ScanGroup) -> list[ScanGroup]:
    """A group for each step of the cycle, if scans resemble those a cycle later more than the next."""
    if "dependent" in group.words or not (period := _period(group.scans)):
        return [group]
    turns: list[list[Scan]] = [[] for _ in range(period)]
    seen: list[list[Outline]] = [[] for _ in range(period)]
    turn = -1
    for scan in group.scans:
        turn, own = (turn + 1) % period, outline(scan)
        # A missing or an extra scan shifts the cycle. Two of each turn are kept, as one may be the extra.
        apart = [min((distance(own, each) for each in recent), default=1.0) for recent in seen]
        shares_more = 1 - min(apart) > max(CLEAR_RATIO * (1 - apart[turn]), 1 - USUAL_SHARE)
        if all(seen) and (shares_more or CLEAR_RATIO * min(apart) < apart[turn]):
            turn = int(np.argmin(apart))
        turns[turn].append(scan)
        seen[turn] = [*seen[turn][-1:], own]
    return [group.part(scans, f"turn {i + 1}") for i, scans in enumerate(turns)]


def _period(scans: list[Scan]) -> int | None:
    """The shortest cycle in which the scans with the most signal differ from all steps but their own."""

    @cache
    def outline_of(i: int) -> Outline:
        return outline(scans[i])

    totals = np.array([scan.height.sum() for scan in scans])
    for period in range(2, min(MIN_HELD_SCANS, len(scans) - MIN_HELD_SCANS)):
        probes = tallest(totals[:-period], N_PROBE_SCANS).tolist()
        apart = np.array(
            [[distance(outline_of(i), outline_of(i + k + 1)) for k in range(period)] for i in probes]
        )
        if np.mean(CLEAR_RATIO * apart[:, -1] < apart[:, :-1].min(axis=1)) > USUAL_SHARE:
            return period
    return None
