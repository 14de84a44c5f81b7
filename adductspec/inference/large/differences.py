"""The odds that two masses differ by a covalent group, against the chance that a stranger lies there."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from adductspec.arrays import nearest
from adductspec.chem.elements import ISOTOPE_STEP_DA
from adductspec.chem.modifications import Modification
from adductspec.model import Floats, Ints

DIFFERENCE_PPM = 1.0  # least error of a difference between resolved masses
DIFFERENCE_FWHM = 0.07  # and between unresolved ones, whose overlap pulls them together
MAX_SIGMAS = 5.0
CHANCE_REACH_DA = 150.0
DEFECT_SPREAD_DA = 0.05  # differences between like molecules lie this near to whole daltons, related or not
REPEAT_PRIOR = 0.7  # that a molecule which has gained a group is also seen with one more
OFFSETS = np.arange(-2, 3)
OFFSET_FLOOR = 0.2
NUCLEIC_MODELS = ("nucleic_acid", "phosphorothioate", "methoxyethyl")


class Masses(NamedTuple):
    """Molecules of one channel and mass type."""

    mass_da: Floats
    sigma_da: Floats  # each one's share of the error of a difference
    intensity: Floats
    isotope_model: Sequence[str]
    is_resolved: bool
    polarity: int


class Difference(NamedTuple):
    """The weaker molecule, once moved by `offset` isotopes, is the stronger one plus or minus a group."""

    weaker: int
    stronger: int
    modification: Modification
    sign: int
    offset: int
    ratio: float  # the likelihood ratio against chance, before the modification's prior


def difference_sigma_da(masses_da: Floats, uncertainty_da: Floats, width_da: Floats) -> Floats:
    """Each series' share of the error of a mass difference."""
    least_da = np.maximum(DIFFERENCE_PPM * 1e-6 * masses_da, DIFFERENCE_FWHM * width_da)
    return np.sqrt(uncertainty_da**2 + least_da**2 / 2)


def student_density(deviation: Any, sigma: Any) -> Any:
    """With 4 degrees of freedom. `deviation` is in units of `sigma`."""
    return 0.375 / sigma * (1 + deviation**2 / 4) ** -2.5


def least_offset_odds(offset: float) -> float:
    """Weak series are isotopes off more often than their own fit admits."""
    return OFFSET_FLOOR ** abs(offset) / 3


def _strangers_per_da(masses: Masses) -> Floats:
    """Around each molecule, of those that are at least half as strong, with itself but without a partner."""
    order = np.argsort(masses.mass_da, kind="stable")
    bounds = np.searchsorted(
        masses.mass_da[order], masses.mass_da[:, None] + (-CHANCE_REACH_DA, CHANCE_REACH_DA)
    )
    by_mass, least = masses.intensity[order], (masses.intensity / 2).tolist()
    counts = [
        np.count_nonzero(by_mass[a:b] >= low) for (a, b), low in zip(bounds.tolist(), least, strict=True)
    ]
    return np.maximum(np.array(counts) - 1, 1) / (2 * CHANCE_REACH_DA)


def _suited(masses: Masses, suits: str) -> Ints:
    """The molecules that may carry a group. An anion whose class is unknown may carry any."""
    names = [name.removeprefix("labelled ") for name in masses.isotope_model]
    is_nucleic = np.isin(names, NUCLEIC_MODELS)
    is_open = np.isin(names, ("", "formula", "sequence")) & (masses.polarity < 0)
    return np.flatnonzero(is_open | (suits == "all") | (is_nucleic == (suits == "nucleic_acid")))


def differences(
    masses: Masses, groups: Sequence[tuple[Modification, float]], offsets: Ints
) -> Iterator[Difference]:
    """Every match to a group, given with its mass. The stronger molecule's class decides what suits."""
    order, chance = np.argsort(masses.mass_da, kind="stable"), _strangers_per_da(masses)
    suited = {suits: _suited(masses, suits) for suits in {modification.suits for modification, _ in groups}}
    signs, slips = np.repeat((1, -1), len(offsets)), np.tile(offsets, 2)
    for modification, step_da in groups:
        stronger = suited[modification.suits][:, None]
        expected_da = masses.mass_da[stronger] + signs * step_da - slips * ISOTOPE_STEP_DA
        weaker = order[nearest(masses.mass_da[order], expected_da)]
        sigma_da = np.hypot(masses.sigma_da[weaker], masses.sigma_da[stronger])
        deviation = (masses.mass_da[weaker] - expected_da) / sigma_da
        ratio = student_density(deviation, sigma_da) / chance[weaker]
        if masses.is_resolved:
            ratio *= np.minimum(math.sqrt(2 * math.pi) * np.hypot(sigma_da, DEFECT_SPREAD_DA), 1.0)
        is_weaker = (masses.intensity[weaker] < masses.intensity[stronger]) | (
            (masses.intensity[weaker] == masses.intensity[stronger]) & (weaker > stronger)
        )
        for row, k in np.argwhere(is_weaker & (np.abs(deviation) < MAX_SIGMAS) & (ratio > 1)).tolist():
            pair = int(weaker[row, k]), int(stronger[row, 0])
            yield Difference(*pair, modification, int(signs[k]), int(slips[k]), float(ratio[row, k]))
