"""Draw peaks on an axis."""

import math

import numpy as np

from adductspec.model import FWHM_SIGMAS, Floats
from adductspec.runtime.kernels import first_from, kernel

REACH_FWHM = 1.6  # a Gaussian is down to 0.1% here


@kernel
def gaussians(axis: Floats, centres: Floats, heights: Floats, fwhm: Floats) -> Floats:
    total = np.zeros(len(axis))
    for k in range(len(centres)):
        start = first_from(axis, centres[k] - REACH_FWHM * fwhm[k])
        for i in range(start, first_from(axis, centres[k] + REACH_FWHM * fwhm[k])):
            total[i] += heights[k] * math.exp(-0.5 * ((axis[i] - centres[k]) * FWHM_SIGMAS / fwhm[k]) ** 2)
    return total
