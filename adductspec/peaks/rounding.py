"""The step to which a list of m/z was rounded."""

import numpy as np

from adductspec.model import Floats

STEPS_MZ = (1.0, 0.5, 0.1, 0.05, 1e-2, 1e-3, 1e-4)  # whole masses, the steps of quadrupoles, and decimals


def rounding_mz(mz: Floats) -> float:
    """The coarsest step of which all are multiples, or else the precision of a 32-bit float."""
    precision = float(np.spacing(np.float32(mz.max(initial=0.0))))
    for step in STEPS_MZ:
        slack = min(max(precision, 1e-3 * step), 0.05 * step)
        if len(mz) and np.abs(mz - np.rint(mz / step) * step).max() <= slack:
            return step
    return precision
