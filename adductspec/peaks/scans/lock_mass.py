"""Find the reference spray, which Waters stores as the last function with no mark."""

import numpy as np

from adductspec.chem.elements import PROTON_DA
from adductspec.chem.formula import Formula
from adductspec.model import Floats
from adductspec.peaks.scans.groups import USUAL_SHARE, ScanGroup

LEUCINE_ENKEPHALIN, GLU_FIBRINOPEPTIDE = "C28H37N5O7", "C66H95N19O26"
LOCK_MASS_MZ = [
    Formula.parse(formula).mono_mass_da / abs(charge) + np.sign(charge) * PROTON_DA
    for formula, charge in ((LEUCINE_ENKEPHALIN, 1), (LEUCINE_ENKEPHALIN, -1), (GLU_FIBRINOPEPTIDE, 2))
]
LOCK_MASS_TOLERANCE_PPM = 300.0  # the reference is read before any correction
LOCK_MASS_SCAN_SHARE = 0.25  # a reference spray is sampled far less often than the sample's


def is_lock_mass(group: ScanGroup, groups: list[ScanGroup]) -> bool:
    """The first function is never the reference."""
    functions = {each.function for each in groups if each.function is not None}
    if len(functions) < 2 or group.function != max(functions):
        return False
    most_scans = max(len(each.scans) for each in groups)
    base_mz = _base_peaks_mz(group)
    if not len(base_mz):
        return False
    usual_mz = float(np.sort(base_mz)[len(base_mz) // 2])
    if _share_near(base_mz, usual_mz) < USUAL_SHARE:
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
