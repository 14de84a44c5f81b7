"""What every kind of molecule says of its own doubt."""

import math

from adductspec.model import Instrument

MAX_ALTERNATIVES = 4
UNRESOLVED_PPM = 20.0  # the pull of the adducts that hide in the tail of a broad peak


def with_calibration(precision_da: float, mass_da: float, instrument: Instrument, charge: float = 1) -> float:
    """The standard uncertainty of a mass, in daltons. `charge` is that of its main ion, for each molecule."""
    return math.hypot(precision_da, charge * float(instrument.calibration.at(mass_da / charge)))
