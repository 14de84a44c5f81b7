"""Formulas without an exact mass of their own: those of a molecule's fragments, and the rule of 13."""

import math

import numpy as np
from numpy.typing import NDArray

from adductspec.chem.elements import ELECTRON_DA
from adductspec.chem.formula_search import ELEMENTS, MASSES_DA, VALENCES, Counts, rdbe, within_ratios

NOMINAL_MASSES = np.rint(MASSES_DA).astype(np.int64)
CARBON, HYDROGEN, NITROGEN, OXYGEN, CHLORINE, BROMINE = map(ELEMENTS.index, ("C", "H", "N", "O", "Cl", "Br"))
MOST_SWAPPED_OXYGENS, MOST_SWAPPED_NITROGENS = 6, 4
NOMINAL_ROUNDING_DA = 0.35  # hydrogens raise a mass further above its nominal one than other atoms lower it
EXTRA_BONDS = 3  # an onium fragment holds one atom more than a neutral can, and phosphorus two more again


def subformulas(
    parent: Counts, masses_da: NDArray[np.float64], tolerance_da: NDArray[np.float64]
) -> tuple[NDArray[np.bool_], Counts]:
    """Whether each mass is that of a part of the parent, and the atoms of the nearest such part."""
    sizes = parent + 1
    sizes[HYDROGEN] = 1
    parts = np.indices(tuple(sizes.tolist())).reshape(len(sizes), -1).T
    rest_da = masses_da[:, None] - parts @ MASSES_DA
    most = np.minimum(parent[HYDROGEN], 2 + EXTRA_BONDS + parts @ (VALENCES - 2))
    hydrogens = np.clip(np.rint(rest_da / MASSES_DA[HYDROGEN]), 0, np.maximum(most, 0))
    error_da = np.abs(rest_da - hydrogens * MASSES_DA[HYDROGEN])
    rows, best = np.arange(len(masses_da)), error_da.argmin(axis=1)
    nearest = parts[best]
    nearest[:, HYDROGEN] = hydrogens[rows, best]
    return error_da[rows, best] <= tolerance_da, nearest


def nominal_mass(mass_da: float, halogens: tuple[int, int] = (0, 0)) -> int:
    """The nominal mass of an organic ion with these Cl and Br, for want of its formula."""
    defect_da = float(np.dot(halogens, (MASSES_DA - NOMINAL_MASSES)[[CHLORINE, BROMINE]]))
    is_nominal = abs(mass_da - round(mass_da)) < 2 * ELECTRON_DA  # as a library stores it
    return math.floor(mass_da - defect_da * (not is_nominal) + NOMINAL_ROUNDING_DA)


def rule_of_13(nominal_mass: int, chlorine: int = 0, bromine: int = 0) -> Counts:
    """The molecules of a nominal mass and of these halogens, those with the fewest swaps first.

    M = 13n + r gives CnH(n+r). An O then takes the place of CH4, an N that of CH2, and 12 H that of a C
    where hydrogens run short. What breaks the nitrogen rule can only be a fragment, and is left out.
    """
    n, r = divmod(nominal_mass - chlorine * NOMINAL_MASSES[CHLORINE] - bromine * NOMINAL_MASSES[BROMINE], 13)
    swaps = np.indices((MOST_SWAPPED_NITROGENS + 1, MOST_SWAPPED_OXYGENS + 1, 7)).reshape(3, -1)
    nitrogen, oxygen, opened = swaps
    opened = opened - 2  # or a C takes the place of 12 H, which a halogenated aromatic needs
    counts = np.zeros((len(opened), len(ELEMENTS)), np.int64)
    counts[:, CARBON] = n - nitrogen - oxygen - opened
    counts[:, HYDROGEN] = n + r - 2 * nitrogen - 4 * oxygen + 12 * opened
    counts[:, [NITROGEN, OXYGEN]] = swaps[:2].T
    counts[:, [CHLORINE, BROMINE]] = chlorine, bromine
    rings = rdbe(counts)
    is_molecule = (counts >= 0).all(axis=1) & (rings >= 0) & (rings % 1 == 0)
    order = np.argsort(nitrogen + oxygen + np.abs(opened), kind="stable")
    return counts[order[(is_molecule & within_ratios(counts, "extended"))[order]]]
