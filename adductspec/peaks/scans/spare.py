"""Find the kinds of scan to leave out: references, fragments, and second looks at the same ions."""

from collections.abc import Callable

from adductspec.peaks.scans.groups import MIN_HELD_SCANS, USUAL_SHARE, ScanGroup, covered_share
from adductspec.peaks.scans.lock_mass import is_lock_mass

Reason = tuple[str, str]  # what the scans are, and why they are left out


def find_spare(groups: list[ScanGroup]) -> dict[int, Reason]:
    """The reasons by index. A group goes only for the sake of one that stays, so some always stay."""
    spare = {
        i: (
            f"lock-mass function {group.function}",
            "it is the last Waters function, and holds a reference compound",
        )
        for i, group in enumerate(groups)
        if is_lock_mass(group, groups)
    }
    rules: tuple[Callable[[ScanGroup, ScanGroup], Reason | None], ...] = (_as_fragments, _as_second_look)
    for rule in rules:
        for i, group in reversed(list(enumerate(groups))):
            others = (g for j, g in enumerate(groups) if j != i and j not in spare and g.path == group.path)
            if i not in spare and (reason := next(filter(None, (rule(group, g) for g in others)), None)):
                spare[i] = reason
    return dict(sorted(spare.items()))


def _as_fragments(group: ScanGroup, other: ScanGroup) -> Reason | None:
    what = f"fragment scans ({group.name})"
    if group.activation <= other.activation or "dependent" in other.words:
        return None
    # Source CID also serves to desolvate, so on a range or in a segment of its own it shows intact ions.
    is_in_cell = group.activation[0] > other.activation[0]
    if is_in_cell or (_are_concurrent(group, other) and covered_share(group.range_mz, other.range_mz) > 0.5):
        return what, "they are taken at a higher energy than the scans beside them"
    return None


def _as_second_look(group: ScanGroup, other: ScanGroup) -> Reason | None:
    if "dependent" in group.words and "dependent" not in other.words:
        what = "zoom scans" if "zoom" in group.words else "data-dependent scans"
        return what, "each is a brief look at ions that the survey scans hold"
    if not _are_concurrent(group, other) or covered_share(group.range_mz, other.range_mz) < 1:
        return None
    if other.is_profile and not group.is_profile and group.marks == other.marks:
        return "centroid scans", "profile scans cover the same range and time"
    return None


def _are_concurrent(group: ScanGroup, other: ScanGroup) -> bool:
    """Whether the other was scanned throughout the group's time, give or take a cycle."""
    first, last = other.scans[0].position - MIN_HELD_SCANS, other.scans[-1].position + MIN_HELD_SCANS
    return sum(first < scan.position < last for scan in group.scans) > USUAL_SHARE * len(group.scans)
