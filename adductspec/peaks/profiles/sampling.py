"""How a spectrum is sampled: where points are missing, and whether it is a profile at all."""

import numpy as np

from adductspec.chem.elements import ISOTOPE_STEP_DA
from adductspec.model import Flags, Floats, Ints
from adductspec.peaks.rounding import rounding_mz
from adductspec.runtime.kernels import kernel

GAP_STEPS = 1.75  # one missing point doubles a step; rounding of m/z changes it far less
GAP_REACH = 4  # steps each side that a step is compared with
MIN_JUDGED_POINTS = 7  # the least that one sampled peak needs
MAX_ENVELOPE_POINTS = 200  # no isotope envelope has more peaks
MAX_UNEVEN_SHARE = 0.002  # of steps, for the seams of a grid; a list of envelopes breaks far more often
N_VOTERS = 24  # the tallest maxima: enough for a majority, few enough to be signal
TIED_VOTE = (0.4, 0.6)  # shares of the vote for profile between which the label decides
MIN_VOTER_SHARE = 0.01  # of the base peak; below this a maximum may be noise
EVEN_STEP_RATIO = 1.3  # two steps of a grid differ by less, even when rounded in a text file
MIN_FLANK_SHARE = 0.1  # a peak sampled once a FWHM still has a neighbour this tall
# No analyser samples a profile this coarsely below this m/z, but nominal masses and salt clusters lie so.
MAX_PROFILE_STEP_MZ, COARSE_GRID_MZ = 0.9, 2000.0
GRID_JITTER = 0.004  # a digitiser's steps agree better than this, and measured isotopes do not
MAX_ENVELOPE_CHARGE = 120  # points closer than the isotopes of this charge are a profile's


@kernel
def find_gaps(mz: Floats) -> Flags:
    """Flag each point that missing points follow. The last point is always flagged."""
    gap, steps = np.empty(len(mz), np.bool_), np.empty(len(mz) + 2 * GAP_REACH)
    for i in range(GAP_REACH + 1):
        steps[i] = steps[len(steps) - 1 - i] = np.inf
    own, later = steps[GAP_REACH:], mz[1:]
    for i in range(len(later)):
        own[i] = later[i] - mz[i]
    # Against the second smallest step nearby, as padding zeros may sit at any distance from each other.
    for i in range(len(later)):
        smaller = 0
        for j in range(2 * GAP_REACH + 1):
            smaller += own[i] > GAP_STEPS * steps[i + j]
        gap[i] = smaller > 1
    longest = 0.0  # a step like the last ordinary one is no gap
    for i in range(len(later)):
        is_gap = gap[i] & (own[i] >= longest)
        gap[i], longest = is_gap, longest if is_gap else 1.2 * own[i]
    if len(mz):
        gap[len(later)] = True
    return gap


def looks_like_profile(mz: Floats, intensity: Floats, label: bool | None = None) -> bool:
    """Judge from the points around the tallest maxima. `label` only breaks a tie."""
    if len(mz) < MIN_JUDGED_POINTS:
        return bool(label)
    if np.median(np.diff(mz)) > MAX_PROFILE_STEP_MZ and mz[intensity.argmax()] < COARSE_GRID_MZ:
        return False
    if len(mz) > MAX_ENVELOPE_POINTS and _is_unbroken_grid(mz):
        return True
    inner = intensity[1:-1]
    apex = 1 + np.flatnonzero((inner > intensity[:-2]) & (inner >= intensity[2:]))
    if not len(apex):
        return bool(label)
    apex = apex[np.argsort(-intensity[apex], kind="stable")[:N_VOTERS]]
    apex = apex[intensity[apex] >= MIN_VOTER_SHARE * intensity[apex[0]]]
    before, after = mz[apex] - mz[apex - 1], mz[apex + 1] - mz[apex]
    even = np.maximum(before, after) < EVEN_STEP_RATIO * np.minimum(before, after)
    flanked = np.maximum(intensity[apex - 1], intensity[apex + 1]) > MIN_FLANK_SHARE * intensity[apex]
    weight = np.sqrt(intensity[apex])
    vote = weight[even & flanked].sum() / weight.sum()
    if vote < TIED_VOTE[0] or _is_isotope_envelope(mz, intensity, apex[even & flanked]):
        return False
    return bool(vote >= TIED_VOTE[1] or label)


def _is_unbroken_grid(mz: Floats) -> bool:
    steps = np.diff(mz)
    uneven = np.maximum(steps[1:], steps[:-1]) > GAP_STEPS * np.minimum(steps[1:], steps[:-1])
    is_nominal = np.mean(np.abs(steps - 1) < 0.01) > 0.9  # a list with every whole m/z
    return bool(uneven.mean() < MAX_UNEVEN_SHARE and not is_nominal)


def _is_isotope_envelope(mz: Floats, intensity: Floats, apex: Ints) -> bool:
    """The centroids of a large ion's isotopes are evenly spaced and bell-shaped, just like a profile peak."""
    before, after = mz[apex] - mz[apex - 1], mz[apex + 1] - mz[apex]
    charge = 2 * ISOTOPE_STEP_DA / (before + after)
    if np.median(charge) > MAX_ENVELOPE_CHARGE or np.mean(intensity == 0) > 0.01:
        return False
    if np.all(np.abs(charge - 1) < 0.03):
        return True
    if np.median(before) < 1.5 * rounding_mz(mz):  # every possible m/z is there, as only on a grid
        return False
    excess = np.abs(before - after) - 2 * min(rounding_mz(mz[apex]), 0.01)
    if np.median(excess / before) > GRID_JITTER:
        return True
    # One step at distant m/z, such as a quadrupole's 0.1, is a grid even if it is near 1/z.
    if np.ptp(charge) < 0.5 and np.ptp(mz[apex]) > 0.2 * mz[apex].min() and charge.min() > 4.5:
        return False
    # A grid can fit one charge by chance, but hardly several. Overlapping isotopes pull each other by 1%.
    nearest = np.rint(charge)
    slack = np.minimum(0.01 * charge, 0.15) if len(np.unique(nearest)) >= 3 else 0.03
    return bool(np.mean((np.abs(charge - nearest) < slack) & (nearest > 0)) > 0.8)
