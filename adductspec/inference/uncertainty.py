"""What every kind of molecule says of its own doubt."""

import math

from adductspec.model import Instrument

MAX_ALTERNATIVES = 4
# Adducts that hide in a broad peak pull it by at least this, and by a share of what it is wider than a
# desolvated ion's (mass excess and width grow together in native spectra).
LEAST_PULL_PPM, PULL_SHARE, DESOLVATED_FWHM_PPM = 20.0, 0.2, 300.0


def with_calibration(precision_da: float, mass_da: float, instrument: Instrument, charge: float = 1) -> float:
    """The standard uncertainty of a mass, in daltons. `charge` is that of its main ion, for each molecule."""
    return math.hypot(precision_da, charge * float(instrument.calibration.at(mass_da / charge)))


def adduct_pull_da(mass_da: float, width_da: float) -> float:
    """The standard uncertainty that unseen adducts give the mass of a broad peak."""
    excess_da = math.sqrt(max(width_da**2 - (DESOLVATED_FWHM_PPM * 1e-6 * mass_da) ** 2, 0.0))
    return math.hypot(LEAST_PULL_PPM * 1e-6 * mass_da, PULL_SHARE * excess_da)
