"""Find the kinds of scan to leave out: references, fragments, and second looks at the same ions."""

from collections import Counter

import numpy as np

from adductspec.chem.elements import ISOTOPE_STEP_DA
from adductspec.peaks.centroid_sums import scatter_tolerance_ppm
from adductspec.peaks.scans.fragments import is_stated_harder, looks_harder
from adductspec.peaks.scans.groups import MIN_HELD_SCANS, ScanGroup, are_concurrent, covered_share
from adductspec.peaks.scans.likeness import heights_at, nearest_scans, tall_peaks
from adductspec.peaks.scans.lock_mass import is_lock_mass

Reason = tuple[str, str]  # what the scans are, and why they are left out

ISOTOPE_DEFECT_DA = 0.005  # how far a step to 34S, 37Cl or 15N falls from the mean isotope step


def find_spare(groups: list[ScanGroup]) -> dict[int, Reason]:
    """The reasons by index. A group goes only for one that is still there, so some always stay."""
    why = "it is the last Waters function, and holds a reference compound"
    spare = {
        i: (f"lock-mass function {g.function}", why) for i, g in enumerate(groups) if is_lock_mass(g, groups)
    }
    for rule in (_as_fragments, _as_brief_look, _as_repeat):
        for i, group in reversed(list(enumerate(groups))):
            others = (g for j, g in enumerate(groups) if j != i and j not in spare and g.path == group.path)
            reasons = (rule(group, other) for other in others if "dependent" not in other.words)
            if i not in spare and (reason := next(filter(None, reasons), None)):
                spare[i] = reason
    return dict(sorted(spare.items()))


def _as_fragments(group: ScanGroup, other: ScanGroup) -> Reason | None:
    if is_stated_harder(group, other):
        return f"fragment scans ({group.name})", "the file states a higher energy than for the other scans"
    if looks_harder(group, other):
        return f"fragment scans ({group.name})", "the ions of the scans beside them are broken up in these"
    return None


def _as_brief_look(group: ScanGroup, other: ScanGroup) -> Reason | None:
    """Windows that the instrument chose as it went. Each is scanned too seldom to be traced."""
    visits = np.median(list(Counter(scan.scan_range_mz for scan in group.scans).values()))
    is_seldom = visits < min(MIN_HELD_SCANS, len(other.scans) / 2) and are_concurrent(group, other)
    is_chosen = is_seldom and group.is_narrow and not other.is_narrow
    if "dependent" in group.words or (is_chosen and ("zoom" in group.words or visits == 1)):
        what = "zoom scans" if "zoom" in group.words else "data-dependent scans"
        return what, "each is a brief look at ions that the full scans hold"
    return None


def _as_repeat(group: ScanGroup, other: ScanGroup) -> Reason | None:
    if not are_concurrent(group, other) or covered_share(group.range_mz, other.range_mz) < 1:
        return None
    if other.is_profile and not group.is_profile and group.marks == other.marks:
        return "centroid scans", "profile scans cover the same range and time"
    if covered_share(other.range_mz, group.range_mz) < 0.5 and _adds_no_ion(group, other):
        return f"narrow scans ({group.name})", "the wider scans beside them show the same ions"
    return None


def _adds_no_ion(narrow: ScanGroup, wide: ScanGroup) -> bool:
    """Whether the wide scans show each tall ion at its apex, or an ion of which it may be an isotope."""
    tolerance = 1e-6 * (scatter_tolerance_ppm(narrow.packed()) + scatter_tolerance_ppm(wide.packed()))
    scans, n_ions = narrow.scans, 0
    for before, scan, after, j in zip(
        scans, scans[1:], scans[2:], nearest_scans(scans[1:], wide.scans), strict=False
    ):
        mz, height = tall_peaks(scan)
        flanks = np.array([heights_at(each, mz, tolerance * mz) for each in (before, after)])
        mz = mz[(flanks.min(axis=0) > 0) & (flanks.max(axis=0) <= height)]
        shown = sum(
            heights_at(wide.scans[j], mz - k * ISOTOPE_STEP_DA, tolerance * mz + k * ISOTOPE_DEFECT_DA)
            for k in range(3)
        )
        if not np.all(shown):
            return False
        n_ions += len(mz)
    return n_ions > 0
