"""How plausible a formula is before any measurement.

The log odds are a sum of terms, each a table over one or two properties of the formula. `prior.tsv` holds
them, fitted so that known compounds stand out from the other formulas of about their mass.
"""

from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files

import numpy as np

from adductspec.chem.search.formulas import ELEMENTS, MASSES_DA, Counts
from adductspec.chem.search.plausible import Cores, cores_within
from adductspec.model import Floats, Ints
from adductspec.runtime.kernels import kernel, leaf

# The most of each element in the known compounds of under 1,000 Da, about (Kind and Fiehn's first rule).
MOST_ATOMS = {"N": 20, "O": 30, "P": 6, "S": 8, "F": 30, "Cl": 12, "Br": 8, "I": 6, "Si": 12}
RARITY_BUDGET = 13.0  # in log odds against the commonest counts; sets of heteroatoms beyond it are not sought
MASS_STEP_DA = 50.0
# Each property is a whole number, and the last of its levels stands for all higher ones. "X" is any halogen,
# and "8H/C" is eight times that ratio, rounded down, with halogens counted as hydrogen.
LEVELS = {
    **{symbol: most + 1 for symbol, most in MOST_ATOMS.items()},
    **{"rdbe": 31, "8H/C": 28, "10O/C": 20, "10N/C": 14, "5X/C": 13, "kinds": 5, "C/6": 11, "O/3": 8},
    **{"3H/C": 9, "4O/C": 6, "n": 8, "o": 10, "p": 4, "s": 4, "f": 5, "x": 4, "si": 3, "mass/50": 40, "": 1},
}
# A small letter is that element's count with fewer levels, but "x" is Cl, Br and I together.
TERMS = (
    *((name, "") for name in (*MOST_ATOMS, "rdbe", "8H/C", "10O/C", "10N/C", "5X/C", "kinds")),
    *(("p", "o"), ("p", "O/3"), ("p", "s"), ("p", "n"), ("s", "o"), ("s", "n"), ("n", "o"), ("x", "n")),
    *(("f", "n"), ("f", "o"), ("f", "s"), ("f", "x"), ("si", "n"), ("si", "3H/C"), ("C/6", "n")),
    *(("C/6", "O/3"), ("C/6", "s"), ("C/6", "p"), ("C/6", "f"), ("C/6", "x"), ("C/6", "3H/C")),
    *(("3H/C", "4O/C"), ("3H/C", "n"), ("3H/C", "p"), ("3H/C", "s"), ("3H/C", "f"), ("3H/C", "x")),
    ("mass/50", ""),  # scales the odds so that they add up to 1 over each dalton
)
_LEVELS = np.array(list(LEVELS.values()))
_PAIRS = np.array([[list(LEVELS).index(name) for name in term] for term in TERMS])
STARTS = np.cumsum([0, *(LEVELS[a] * LEVELS[b] for a, b in TERMS)])  # of each term, among the weights
SYMBOLS = tuple(MOST_ATOMS)
assert ELEMENTS[2:] == SYMBOLS


@leaf
def _properties(atoms: Ints, level: Ints) -> None:
    """In the order of LEVELS."""
    c, h, n, o, p, s = max(atoms[0], 1), atoms[1], atoms[2], atoms[3], atoms[4], atoms[5]
    f, x, si, mass_da, kinds = atoms[6], atoms[7] + atoms[8] + atoms[9], atoms[10], 0.0, 0
    for k in range(len(atoms)):
        mass_da, kinds = mass_da + atoms[k] * MASSES_DA[k], kinds + (k > 3 and atoms[k] > 0)
    for k in range(9):
        level[k] = atoms[k + 2]
    level[9], level[10] = max((2 + 2 * (c + si) + n + p - h - f - x) // 2, 0), 8 * (h + f + x) // c
    level[11], level[12], level[13], level[14] = 10 * o // c, 10 * n // c, 5 * (f + x) // c, kinds
    level[15], level[16], level[17], level[18] = c // 6, o // 3, 3 * (h + f + x) // c, 4 * o // c
    level[19], level[20], level[21], level[22], level[23], level[24], level[25] = n, o, p, s, f, x, si
    level[26], level[27] = int(mass_da / MASS_STEP_DA), 0
    for k in range(len(level)):
        level[k] = min(level[k], _LEVELS[k] - 1)


@kernel
def cells_of(counts: Counts) -> np.ndarray:
    """For each formula and term, the index of its weight."""
    cells, level = np.empty((len(counts), len(_PAIRS)), np.int16), np.empty(len(_LEVELS), np.int64)
    for row in range(len(counts)):
        _properties(counts[row], level)
        for term in range(len(_PAIRS)):
            first, second = _PAIRS[term, 0], _PAIRS[term, 1]
            cells[row, term] = STARTS[term] + level[first] * _LEVELS[second] + level[second]
    return cells


@kernel
def summed(cells: np.ndarray, weights: Floats) -> Floats:
    total = np.zeros(len(cells))
    for row in range(len(cells)):
        for cell in cells[row]:
            total[row] += weights[cell]
    return total


@dataclass(frozen=True, slots=True)
class Prior:
    weights: Floats
    rarity: dict[str, Floats]  # of each count of each heteroatom, in log odds against the commonest
    _cores: dict[bool, Cores] = field(default_factory=dict)

    def log_odds(self, counts: Counts) -> Floats:
        """The logarithm of each formula's share among the known compounds of one dalton."""
        return summed(cells_of(counts), self.weights)

    def cores(self, has_halogens: bool) -> Cores:
        """`has_halogens` stands for Cl and Br, which isotopes would show."""
        if has_halogens not in self._cores:
            costs = {k: cost for k, cost in self.rarity.items() if has_halogens or k not in ("Cl", "Br")}
            self._cores[has_halogens] = cores_within(costs, RARITY_BUDGET)
        return self._cores[has_halogens]


@cache
def fitted_prior() -> Prior:
    """A line of the file is one row of a term's table, or else the rarity of an element's counts."""
    lines = files(__package__).joinpath("prior.tsv").read_text("utf-8").splitlines()
    rows = [line.split("\t") for line in lines if not line.startswith("#")][1:]
    values = [(term, subject, np.array(text.split(), float)) for term, subject, text in rows]
    weights = np.concatenate([own for term, _, own in values if term != "rarity"])
    return Prior(weights, {symbol: own for term, symbol, own in values if term == "rarity"})


def log_prior(counts: Counts) -> Floats:
    return fitted_prior().log_odds(counts)
