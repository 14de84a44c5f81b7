"""Formulas without an exact mass of their own: those of a molecule's fragments, and the rule of 13."""

import math

import numpy as np
from numpy.typing import NDArray

from adductspec.chem.elements import ELECTRON_DA
from adductspec.chem.formula import Formula
from adductspec.chem.search.formulas import ELEMENTS, MASSES_DA, VALENCES, Counts, rdbe, within_ratios

NOMINAL_MASSES = np.rint(MASSES_DA).astype(np.int64)
CARBON, HYDROGEN, NITROGEN, OXYGEN, CHLORINE, BROMINE = map(ELEMENTS.index, ("C", "H", "N", "O", "Cl", "Br"))
MOST_SWAPPED_OXYGENS, MOST_SWAPPED_NITROGENS = 6, 4
OPENED_CARBONS = range(-2, 5)  # each gives way to 12 H; the reverse is for halogenated aromatics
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


def hydrocarbon_of(nominal_mass: int) -> Formula:
    """M = 13n + r gives CnH(n+r)."""
    n, r = divmod(nominal_mass, 13)
    return Formula.of({"C": n, "H": n + r})


def rule_of_13(nominal_mass: int, chlorine: int = 0, bromine: int = 0) -> Counts:
    """The molecules of a nominal mass and of these halogens, those with the fewest swaps first.

    In `hydrocarbon_of` the mass, an O takes the place of CH4, an N that of CH2, and 12 H that of a C
    where hydrogens run short. What breaks the nitrogen rule can only be a fragment, and is left out.
    """
    halogens = chlorine * NOMINAL_MASSES[CHLORINE] + bromine * NOMINAL_MASSES[BROMINE]
    base = hydrocarbon_of(nominal_mass - int(halogens))
    swaps = np.meshgrid(range(MOST_SWAPPED_NITROGENS + 1), range(MOST_SWAPPED_OXYGENS + 1), OPENED_CARBONS)
    nitrogen, oxygen, opened = (axis.ravel() for axis in swaps)
    counts = np.zeros((len(opened), len(ELEMENTS)), np.int64)
    counts[:, CARBON] = base["C"] - nitrogen - oxygen - opened
    counts[:, HYDROGEN] = base["H"] - 2 * nitrogen - 4 * oxygen + 12 * opened
    counts[:, NITROGEN], counts[:, OXYGEN] = nitrogen, oxygen
    counts[:, [CHLORINE, BROMINE]] = chlorine, bromine
    rings = rdbe(counts)
    is_molecule = (counts >= 0).all(axis=1) & (rings >= 0) & (rings % 1 == 0)
    order = np.argsort(nitrogen + oxygen + np.abs(opened), kind="stable")
    return counts[order[(is_molecule & within_ratios(counts, "extended"))[order]]]
