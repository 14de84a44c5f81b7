"""What a detector and its software do to a clean signal: move, count and round it."""

import numpy as np

from adductspec.model import Floats, Ints


def peak_numbers(signal: Floats) -> Ints:
    """For each point of a noise-free profile, which peak it is in. Peaks part where it starts to rise."""
    is_rising = np.diff(signal, append=signal[-1]) > 0
    return np.cumsum(is_rising & ~np.append(False, is_rising[:-1]))


def clipped_share(signal: Floats, peak: Ints, level: float) -> Floats:
    """For each point, the share of its peak's height that lies above `level`."""
    tops = np.full(peak[-1] + 1, float(level))
    np.maximum.at(tops, peak, signal)
    return 1 - level / tops[peak]


def counted(intensity: Floats, height_per_ion: float, random: np.random.Generator) -> Floats:
    """Whole ions, so that the variance is the height times `height_per_ion`."""
    return height_per_ion * random.poisson(intensity / height_per_ion).astype(np.float64)


def rounded(mz: Floats, intensity: Floats, step_mz: float) -> tuple[Floats, Floats]:
    """Of the points that round to one m/z, the tallest remains."""
    steps, place = np.unique(np.rint(mz / step_mz), return_inverse=True)
    height = np.zeros(len(steps))
    np.maximum.at(height, place, intensity)
    return np.round(steps * step_mz, 10), height
