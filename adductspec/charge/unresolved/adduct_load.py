"""Neighbouring charges of a wet ion.

The right charge gives the same mass at every peak only if every charge state holds the same load of solvent
and salt. Higher charges collide harder and hold less, and that slope mimics the one that a wrong charge gives
(McKay et al., JACS 128:11433, 2006). The broader the peaks, the larger the load, and the less is known.
"""

import math
from dataclasses import replace

import numpy as np

from adductspec.charge.unresolved.relatives import RELATIVE_REACH_CHARGES
from adductspec.model import Floats, Series

# The change of mass with each charge, in peak widths: its mean and spread in measured native spectra.
LOAD_SLOPE_FWHM, LOAD_SLOPE_SPREAD = -0.015, 0.02
CHARGE_SHIFTS = np.arange(-3, 4)
MIN_CHARGES = 4  # for a slope and its error
MIN_DOUBT = 0.02  # under this, the odds that the search gave stand


def _shift_probabilities(series: Series, carrier_da: float) -> Floats:
    """The probability that the true charges are higher by each of CHARGE_SHIFTS."""
    z, mz, weight = np.array([(abs(ion.charge), ion.mz, ion.intensity) for ion in series.ions]).T
    masses_da = (mz - carrier_da)[:, None] * (z[:, None] + CHARGE_SHIFTS)
    (slopes, _), covariance = np.polyfit(z, masses_da, 1, w=np.sqrt(weight), cov=True)
    sigma = np.hypot(
        LOAD_SLOPE_SPREAD * series.width_da, math.sqrt(covariance[0, 0, len(CHARGE_SHIFTS) // 2])
    )
    deviation = (slopes - LOAD_SLOPE_FWHM * series.width_da) / sigma
    odds = (1 + deviation**2 / 8) ** -4.5 * (z[0] + CHARGE_SHIFTS > 0)  # Student's t, 8 degrees of freedom
    return odds / odds.sum()


def _recharged(series: Series, probabilities: Floats) -> Series:
    z = np.average([abs(ion.charge) for ion in series.ions], weights=[ion.intensity for ion in series.ions])
    masses_da, best = series.mass_da * (1 + CHARGE_SHIFTS / z), int(probabilities.argmax())
    far = [(m, p) for m, p in series.readings if abs(m / series.mass_da - 1) * z > CHARGE_SHIFTS[-1] + 0.5]
    near = zip(masses_da.tolist(), (probabilities * (1 - sum(p for _, p in far))).tolist(), strict=True)
    shift, mass_da = int(CHARGE_SHIFTS[best]) * np.sign(series.ions[0].charge), float(masses_da[best])
    ions = tuple(replace(ion, charge=int(ion.charge + shift)) for ion in series.ions)
    return replace(series, mass_da=mass_da, average_mass_da=mass_da, ions=ions, readings=(*near, *far))


def with_adduct_load(found: list[Series], carrier_da: float, charges: tuple[int, int]) -> list[Series]:
    """Relatives hold the same load, so each series follows the strongest one near its mass."""
    measured = [s for s in found if len(s.ions) >= MIN_CHARGES and s.width_da]
    result = []
    for series in found:
        low, high = abs(series.ions[0].charge), abs(series.ions[-1].charge)
        near = [
            s for s in measured if abs(math.log(s.mass_da / series.mass_da)) < RELATIVE_REACH_CHARGES / high
        ]
        if near:
            odds = _shift_probabilities(max(near, key=lambda s: s.intensity), carrier_da)
            odds *= (low + CHARGE_SHIFTS >= charges[0]) & (high + CHARGE_SHIFTS <= charges[1])
            if odds[CHARGE_SHIFTS != 0].sum() > MIN_DOUBT:
                series = _recharged(series, odds / odds.sum())
        result.append(series)
    return result
