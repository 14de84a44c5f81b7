"""How alike two scans are, judged by their tallest peaks."""

import numpy as np

from adductspec.arrays import tallest
from adductspec.model import Floats, Ints
from adductspec.peaks.scans.groups import Range, Scan

N_TALL_PEAKS = 20  # of a scan: the ions of a few compounds, and little noise
CLEAR_RATIO = 2.0  # of two distances, for one to be clearly the greater; noise alone makes them equal

Outline = dict[int, float]  # the shares of the tall peaks, by whole m/z


def tall_peaks(scan: Scan, within_mz: Range = (0.0, np.inf)) -> tuple[Floats, Floats]:
    """The m/z and heights, tallest first."""
    inside = slice(*np.searchsorted(scan.mz, within_mz))
    top = tallest(scan.height[inside], N_TALL_PEAKS)
    return scan.mz[inside][top], scan.height[inside][top].astype(np.float64)


def outline(scan: Scan, within_mz: Range = (0.0, np.inf)) -> Outline:
    """Whole m/z need no tolerance, and are fine enough to tell one kind of scan from another."""
    mz, height = tall_peaks(scan, within_mz)
    shares: Outline = {}
    for whole, share in zip(np.rint(mz).astype(int).tolist(), (height / height.sum()).tolist(), strict=True):
        shares[whole] = shares.get(whole, 0.0) + share
    return shares


def distance(first: Outline, second: Outline) -> float:
    """The share of the signal that the two do not have in common."""
    return max(1 - sum(min(share, second.get(whole, 0.0)) for whole, share in first.items()), 0.0)


def heights_at(scan: Scan, mz: Floats, tolerance_mz: Floats) -> Floats:
    """The height of the peak nearest to each m/z, or zero if none is within the tolerance."""
    if not len(scan.mz):
        return np.zeros(len(mz))
    nearest = np.searchsorted((scan.mz[1:] + scan.mz[:-1]) / 2, mz)
    return np.where(np.abs(scan.mz[nearest] - mz) <= tolerance_mz, scan.height[nearest], 0.0)


def nearest_scans(scans: list[Scan], others: list[Scan]) -> Ints:
    """For each scan, the index of the nearest of the others in the file."""
    positions = np.array([other.position for other in others])
    return np.searchsorted((positions[1:] + positions[:-1]) / 2, [scan.position for scan in scans])
