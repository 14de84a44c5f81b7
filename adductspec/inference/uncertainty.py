"""What every kind of molecule says of its own doubt."""

import math

from adductspec.model import MassType

MAX_ALTERNATIVES = 4
UNIT_UNCERTAINTY_DA = 0.3  # of a mass at unit resolution
# A spectrum cannot show its own calibration error, so one is assumed: that of a Fourier-transform or good
# time-of-flight analyser, and for an unresolved peak also the pull of the adducts hidden in its tail.
CALIBRATION_PPM = {"monoisotopic": 2.0, "average": 20.0}


def with_calibration(precision_da: float, mass_da: float, mass_type: MassType = "monoisotopic") -> float:
    """The standard uncertainty of a mass, in daltons."""
    return math.hypot(precision_da, CALIBRATION_PPM[mass_type] * 1e-6 * mass_da)
