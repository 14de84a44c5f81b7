"""The elemental formulas of a mass.

The ratios are those of Kind and Fiehn (BMC Bioinformatics 8:105, 2007). The nitrogen rule and electron
parity are one test: a molecule with paired electrons has a whole number of rings plus double bonds.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from adductspec.chem.elements import principal_isotope
from adductspec.chem.formula import Formula
from adductspec.runtime.kernels import kernel

Counts = NDArray[np.int64]  # one row a formula, and one column for each of ELEMENTS
Ratios = Literal["common", "extended", "off"]

ELEMENTS = ("C", "H", "N", "O", "P", "S", "F", "Cl", "Br", "I", "Si")
CHNOPS = ELEMENTS[:6]
MASSES_DA = np.array([principal_isotope(symbol)[1] for symbol in ELEMENTS])
VALENCES = np.array([4, 1, 3, 2, 3, 2, 1, 1, 1, 1, 4])
# Atoms for each carbon: the least hydrogen, then the most of each element. Iodine is held to bromine's.
RATIO_LIMITS = {
    "common": (0.2, 3.1, 1.3, 1.2, 0.3, 0.8, 1.5, 0.8, 0.8, 0.8, 0.5),
    "extended": (0.1, 6.0, 4.0, 3.0, 2.0, 3.0, 6.0, 2.0, 2.0, 2.0, 1.0),
}
MAX_STEPS = 3_000_000  # combinations of heteroatoms: about a tenth of a second
MAX_FOUND = 50_000


def _ratio_tests(least_hydrogen: float, *most: float) -> NDArray[np.float64]:
    """A column for each limit, whose product with a formula within it is not positive."""
    tests = np.eye(len(ELEMENTS))
    tests[:, 0] = -1.0 * (VALENCES == 1)  # halogens stand for hydrogen
    tests[0] = least_hydrogen, *(-limit for limit in most)
    return tests


_RATIO_TESTS = {name: _ratio_tests(*limits) for name, limits in RATIO_LIMITS.items()}
# Without carbon, Hill order is alphabetical.
_ALPHABETICAL = sorted(enumerate(ELEMENTS), key=lambda pair: pair[1])
_CARBON_FIRST = sorted(_ALPHABETICAL, key=lambda pair: min(pair[0], 2))


@dataclass(frozen=True, slots=True)
class Found:
    counts: Counts
    is_cut_short: bool  # if so, those with the most of the rarest elements are missing

    @property
    def masses_da(self) -> NDArray[np.float64]:
        return self.counts @ MASSES_DA


def formula_of(counts: Counts) -> Formula:
    return Formula.of(dict(zip(ELEMENTS, counts.tolist(), strict=True)))


def formula_text(counts: Sequence[int]) -> str:
    """As `str(formula_of(counts))`, for the tens of thousands of candidates of a run."""
    order = _CARBON_FIRST if counts[0] else _ALPHABETICAL
    return "".join([symbol if n == 1 else f"{symbol}{n}" for k, symbol in order if (n := counts[k])])


def counts_of(formula: Formula) -> Counts:
    """Its atoms of ELEMENTS. Any others are left out."""
    atoms = dict(formula.counts)
    return np.array([atoms.get(symbol, 0) for symbol in ELEMENTS])


def rdbe(counts: Counts) -> NDArray[np.float64]:
    """Rings plus double bonds, with each element at its lowest valence."""
    return 1 + counts @ (VALENCES - 2) / 2


def within_ratios(counts: Counts, ratios: Ratios) -> NDArray[np.bool_]:
    if ratios == "off":
        return np.ones(len(counts), bool)
    return (counts @ _RATIO_TESTS[ratios] <= 1e-9).all(axis=1) & (counts[:, 0] > 0)


@kernel
def _enumerate(
    low_da: float, high_da: float, most: Counts, parity: int, is_bonded: bool, steps: int, found: Counts
) -> int:
    """Fill `found`, and return how many rows hold formulas, less one and negated if it was cut short.

    The heteroatoms turn like an odometer, the commonest fastest. Carbon is then tried, and hydrogen follows.
    """
    atoms, size, hetero_da, bonds = np.zeros(len(most), np.int64), 0, 0.0, 2
    for _ in range(steps):
        rest_da = high_da - hetero_da
        for carbon in range(min(int(rest_da / 12), most[0]), -1, -1):
            fewest = max(math.ceil((low_da - hetero_da - 12 * carbon) / MASSES_DA[1]), 0)
            room = min(bonds + 2 * carbon, most[1]) if is_bonded else most[1]
            if fewest > room:
                break
            for hydrogen in range(fewest, min(int((rest_da - 12 * carbon) / MASSES_DA[1]), room) + 1):
                if parity < 0 or (bonds - hydrogen) % 2 == parity:
                    if size == len(found):
                        return -size - 1
                    atoms[0], atoms[1] = carbon, hydrogen
                    for k in range(len(atoms)):
                        found[size, k] = atoms[k]
                    size += 1
        k = 2
        while k < len(most) and (atoms[k] >= most[k] or hetero_da + MASSES_DA[k] > high_da):
            hetero_da, bonds = hetero_da - atoms[k] * MASSES_DA[k], bonds - atoms[k] * (VALENCES[k] - 2)
            atoms[k] = 0
            k += 1
        if k == len(most):
            return size
        atoms[k] += 1
        hetero_da, bonds = hetero_da + MASSES_DA[k], bonds + VALENCES[k] - 2
    return -size - 1


def find_formulas(
    mass_da: float,
    tolerance_da: float,
    elements: Collection[str] = CHNOPS,
    *,
    ratios: Ratios = "extended",
    electrons: Literal["even", "odd", "any"] = "even",
    check_rdbe: bool = True,
    most: dict[str, int] | None = None,
    max_steps: int = MAX_STEPS,
) -> Found:
    """The formulas within the tolerance of a neutral mass.

    `electrons` is "odd" for a radical, or for the atoms of an even-electron ion. `check_rdbe` refuses more
    hydrogens than the other atoms can hold, and `most` caps the count of an element.
    """
    limits = np.array([(most or {}).get(symbol, 10**6) * (symbol in elements) for symbol in ELEMENTS])
    parity = {"even": 0, "odd": 1, "any": -1}[electrons]
    found = np.empty((MAX_FOUND, len(ELEMENTS)), np.int64)
    size = _enumerate(
        mass_da - tolerance_da, mass_da + tolerance_da, limits, parity, check_rdbe, max_steps, found
    )
    counts = found[: size if size >= 0 else -size - 1]
    return Found(counts[within_ratios(counts, ratios) & counts.any(axis=1)], size < 0)
