"""Singly charged homologues share their carrier, which no charge series can show.

Glycans and synthetic polymers have no basic site, and fly mostly as [M+Na]+. A family is known by the
differences between its tallest ions, and its carrier by the satellites that the other carriers give.
"""

from typing import Literal

import numpy as np

from adductspec.arrays import nearest, tallest
from adductspec.charge.limits import carrier_adduct
from adductspec.chem.groups import SUGARS
from adductspec.model import Flags, Floats

Family = Literal["glycan", "polymer"]

PROBED_IONS = 15  # the tallest
MIN_MEMBERS = 7  # of those, for a family
# Differences are matched to this share of themselves, as an uncalibrated time-of-flight analyser needs.
DIFFERENCE_SHARE = 7e-4
MIN_REPEAT_DA = 40.0  # lighter units join lipids and the adducts of one molecule
# Assumed. Sugar differences on peptide isotopes are those of glycopeptides, which take protons.
CARRIER_PRIORS = {
    "glycan": {"H": 0.15, "Na": 0.8, "K": 0.02, "NH4": 0.03},
    "glycopeptide": {"H": 0.7, "Na": 0.28, "K": 0.01, "NH4": 0.01},
    "polymer": {"H": 0.2, "Na": 0.6, "K": 0.05, "NH4": 0.15},
}
SATELLITE_DA = 0.01  # K less Na differs from an oxygen by twice this
SATELLITE_ODDS = 20.0  # for a carrier, if every tall ion has a satellite that fits it


def _has_partner(masses_da: Floats, others_da: Floats, steps_da: Floats, reach_da: Floats | float) -> Flags:
    ascending, wanted_da = np.sort(others_da), masses_da[:, None] + steps_da
    return np.any(np.abs(ascending[nearest(ascending, wanted_da)] - wanted_da) <= reach_da, axis=1)


def family_of(masses_da: Floats, intensity: Floats) -> Family | None:
    """What the tallest of these singly charged ions are, if they are homologues."""
    tall_da = masses_da[tallest(intensity, PROBED_IONS)]
    if len(tall_da) < MIN_MEMBERS:
        return None

    def members(steps_da: Floats, others_da: Floats = tall_da) -> int:
        return int(_has_partner(tall_da, others_da, steps_da, DIFFERENCE_SHARE * np.abs(steps_da)).sum())

    sugars_da = np.array([sugar.mono_mass_da for sugar in SUGARS.values()])
    if members(np.append(sugars_da, -sugars_da)) >= MIN_MEMBERS:
        return "glycan"
    units_da = np.abs(tall_da - tall_da[0])
    repeats = (members(np.array([unit_da])) for unit_da in units_da[units_da >= MIN_REPEAT_DA])
    return "polymer" if max(repeats, default=0) >= MIN_MEMBERS else None


def carrier_probabilities(masses_da: Floats, intensity: Floats, kind: str) -> dict[str, float]:
    """`kind` is a key of CARRIER_PRIORS."""
    tall = tallest(intensity, PROBED_IONS)
    shifts_da = {carrier: carrier_adduct(carrier, 1).shift_da for carrier in CARRIER_PRIORS[kind]}
    odds = {}
    for carrier, prior in CARRIER_PRIORS[kind].items():
        steps_da = np.array(
            [shift_da - shifts_da[carrier] for c, shift_da in shifts_da.items() if c != carrier]
        )
        is_vouched = _has_partner(masses_da[tall], masses_da, steps_da, SATELLITE_DA)
        odds[carrier] = prior * SATELLITE_ODDS ** float(np.average(is_vouched, weights=intensity[tall]))
    return {carrier: value / sum(odds.values()) for carrier, value in odds.items()}
