"""Tell scans of fragments from the scans of intact ions beside them."""

import numpy as np

from adductspec.model import Floats
from adductspec.peaks.centroid_sums import scatter_tolerance_ppm
from adductspec.peaks.scans.groups import USUAL_SHARE, ScanGroup, are_concurrent, covered_share
from adductspec.peaks.scans.likeness import (
    CLEAR_RATIO,
    distance,
    heights_at,
    nearest_scans,
    outline,
    tall_peaks,
)


def is_stated_harder(group: ScanGroup, other: ScanGroup) -> bool:
    """Source CID also serves to desolvate, so on a range or in a segment of its own it shows intact ions."""
    if group.activation <= other.activation:
        return False
    is_beside = are_concurrent(group, other) and covered_share(group.range_mz, other.range_mz) > 0.5
    return is_beside or group.activation[0] > other.activation[0]


def looks_harder(group: ScanGroup, other: ScanGroup) -> bool:
    """Whether, scan by scan, some of the other's ions survive while the signal moves to other peaks.

    Fragments are lighter than their precursors, or more numerous. Methods begin with the soft scan, so
    either sign will do for the later group, and the earlier needs both.
    """
    ours, theirs = group.range_mz, other.range_mz
    is_alike = group.marks == other.marks and group.is_profile == other.is_profile
    if not (is_alike and are_concurrent(group, other) and len(other.scans) > 1):
        return False
    if min(covered_share(ours, theirs), covered_share(theirs, ours)) < 0.5:
        return False
    shared_mz = max(ours[0], theirs[0]), min(ours[1], theirs[1])
    is_later = (group.function or 0, group.scans[0].position) > (other.function or 0, other.scans[0].position)
    tolerance = 1e-6 * (scatter_tolerance_ppm(group.packed()) + scatter_tolerance_ppm(other.packed()))
    hard, soft = ([outline(scan, shared_mz) for scan in each.scans] for each in (group, other))
    votes = []
    for i, j in enumerate(nearest_scans(group.scans[1:], other.scans[1:]).tolist(), 1):
        unsteadiness = max(distance(hard[i], hard[i - 1]), distance(soft[j + 1], soft[j]))
        if CLEAR_RATIO * unsteadiness >= 1:
            continue  # noise, which is unlike everything
        mz, height = tall_peaks(other.scans[j + 1], shared_mz)
        signs = _breakage(*tall_peaks(group.scans[i], shared_mz)) > _breakage(mz, height)
        differs = distance(hard[i], soft[j + 1]) > CLEAR_RATIO * unsteadiness
        survives = heights_at(group.scans[i], mz, tolerance * mz).any()
        votes.append((height.sum(), differs, survives, signs.any() if is_later else signs.all()))
    if len(votes) < 2:
        return False
    weight, differs, survives, is_broken = np.array(votes).T
    # A sturdy ion looks the same in both, and a frail one is gone, so a part of the signal is enough.
    is_related = min(weight @ differs, weight @ survives) > (1 - USUAL_SHARE) * weight.sum()
    return bool(is_related and weight @ (differs * is_broken) > USUAL_SHARE * (weight @ differs))


def _breakage(mz: Floats, height: Floats) -> Floats:
    """Two measures that fragmentation raises: the mean m/z, negated, and the entropy of the heights."""
    share = height / height.sum()
    return -np.array([share @ mz, share @ np.log(share)])
