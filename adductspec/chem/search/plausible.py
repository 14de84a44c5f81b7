"""The formulas of a mass whose heteroatoms are a plausible set, found by index and not by trial.

A molecule is a saturated core of its heteroatoms and hydrogen, plus any number of CH2, less one H2 for each
ring or double bond. So for each RDBE, the cores that fit lie together when sorted by their mass modulo CH2,
which is Kendrick's idea (Anal. Chem. 35:2146, 1963).
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from adductspec.chem.search.formulas import ELEMENTS, MASSES_DA, MAX_FOUND, VALENCES, Counts, Found
from adductspec.runtime.kernels import first_from, kernel

H2_DA = 2 * MASSES_DA[1]
CH2_DA = MASSES_DA[0] + H2_DA
MIN_DA_PER_RDBE = 12.0  # as in pure carbon


class Cores(NamedTuple):
    """By rising residue."""

    residue_da: NDArray[np.float64]
    mass_da: NDArray[np.float64]
    atoms: NDArray[np.int8]  # a core rich in halogens has less than no hydrogen


def cores_within(costs: Mapping[str, NDArray[np.float64]], budget: float) -> Cores:
    """The sets of heteroatoms whose costs, one for each count, add up to no more than the budget."""
    atoms, spent = np.zeros((1, len(ELEMENTS)), np.int8), np.zeros(1)
    for symbol, cost in costs.items():
        kept, count = np.nonzero(spent[:, None] + cost <= budget)
        atoms, spent = atoms[kept], spent[kept] + cost[count]
        atoms[:, ELEMENTS.index(symbol)] = count
    atoms[:, 1] = 2 + atoms @ (VALENCES - 2)
    mass_da = atoms @ MASSES_DA
    order = np.argsort(mass_da % CH2_DA, kind="stable")
    return Cores(mass_da[order] % CH2_DA, mass_da[order], atoms[order])


@kernel
def _look_up(
    low_da: float,
    high_da: float,
    residue_da: NDArray[np.float64],
    mass_da: NDArray[np.float64],
    atoms: NDArray[np.int8],
    found: Counts,
) -> int:
    size = 0
    for rings in range(int(high_da / MIN_DA_PER_RDBE) + 2):
        saturated_da = low_da + rings * H2_DA
        start_da = saturated_da % CH2_DA
        first = first_from(residue_da, start_da)
        for place in range(first, first + len(residue_da)):
            core = place % len(residue_da)
            if residue_da[core] + CH2_DA * (core < place) - start_da > high_da - low_da:
                break
            carbon = math.ceil((saturated_da - mass_da[core]) / CH2_DA - 1e-9)
            hydrogen = atoms[core, 1] + 2 * (carbon - rings)
            if carbon > 0 and hydrogen >= 0:
                if size == len(found):
                    return size
                found[size, 0], found[size, 1] = carbon, hydrogen
                for k in range(2, atoms.shape[1]):
                    found[size, k] = atoms[core, k]
                size += 1
    return size


def plausible_formulas(mass_da: float, tolerance_da: float, cores: Cores) -> Found:
    """Those with carbon and paired electrons. The tolerance must be under 7 Da."""
    found = np.empty((MAX_FOUND, len(ELEMENTS)), np.int64)
    size = _look_up(mass_da - tolerance_da, mass_da + tolerance_da, *cores, found)
    return Found(found[:size].copy(), size == MAX_FOUND)  # a view would hold the whole buffer
