"""Hold a quadrupole's centroids still: they stray by tenths of a dalton, too far to be traced in ppm."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks

from adductspec.arrays import nearest, sums_by
from adductspec.model import Floats, Picked, Spectrum

MIN_UNIT_SCATTER_PPM = 150.0  # between scans: beyond any analyser that gives exact masses
STEP_MZ = 0.05
SMOOTHING_MZ, MIN_SPACING_MZ = 0.15, 0.7
REACH_MZ = 0.5


def unit_centres_mz(picked: Picked) -> Floats | None:
    """Where the peaks of a run gather, about one a dalton. None unless its centroids stray that far."""
    choice = picked.notes.choices.get("merge_tolerance_ppm")
    windows = [window for channel in picked.channels for window in channel.windows]
    if not choice or any(window.profile for window in windows):
        return None
    if (
        min(choice.value.values() if isinstance(choice.value, dict) else [choice.value])
        < MIN_UNIT_SCATTER_PPM
    ):
        return None
    mz, height = np.concatenate([(w.peaks.mz, w.peaks.height) for w in windows], axis=1)
    summed = np.pad(sums_by(np.rint(mz / STEP_MZ).astype(np.int64), height), (0, round(1 / STEP_MZ)))
    tops, _ = find_peaks(gaussian_filter1d(summed, SMOOTHING_MZ / STEP_MZ), distance=MIN_SPACING_MZ / STEP_MZ)
    return tops * STEP_MZ if len(tops) else None


def at_centres(spectra: Iterable[Spectrum], centres_mz: Floats) -> Iterator[Spectrum]:
    """Each centroid moves to the nearest centre, which keeps its mass defect, or else to a whole m/z."""
    for spectrum in spectra:
        moved = centres_mz[nearest(centres_mz, spectrum.mz)]
        moved = np.where(np.abs(moved - spectrum.mz) <= REACH_MZ, moved, np.rint(spectrum.mz))
        mz, place = np.unique(moved, return_inverse=True)
        yield replace(spectrum, mz=mz, intensity=sums_by(place, spectrum.intensity))
