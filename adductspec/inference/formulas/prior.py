"""How plausible a formula is before any measurement."""

import numpy as np

from adductspec.chem.search import formulas as search
from adductspec.chem.search.formulas import ELEMENTS, Counts
from adductspec.model import Floats

# The most of each element in the known compounds of under 1,000 Da, about (Kind and Fiehn's first rule).
MOST_ATOMS = {"N": 20, "O": 30, "P": 6, "S": 8, "F": 30, "Cl": 12, "Br": 8, "I": 6, "Si": 12}
# In log odds, the cost of an element's first atom and of each further one.
ATOM_COSTS = {
    **{"N": (0.5, 0.2), "O": (0.0, 0.1), "P": (1.3, 0.8), "S": (1.2, 1.3), "F": (3.5, 0.15)},
    **{"Cl": (1.0, 0.3), "Br": (1.5, 0.3), "I": (4.0, 0.5), "Si": (4.0, 0.3)},
}
OXYGENS_PER_PHOSPHORUS, PHOSPHINE_COST = 3, 4.0  # phosphorus comes as a phosphate or the like
OXIDISED_COST = 1.0  # for each oxygen beyond a sugar's and those of its acids
UNUSUAL_RATIO_COST = 1.5
AROMATIC_RDBE, CONDENSED_COST = 0.75, 0.7  # for each carbon; the cost is for each ring or bond beyond it
_FIRST_COST, _FURTHER_COST = np.array([ATOM_COSTS.get(symbol, (0.0, 0.0)) for symbol in ELEMENTS]).T


def log_prior(counts: Counts) -> Floats:
    cost = (counts > 0) @ _FIRST_COST + np.maximum(counts - 1, 0) @ _FURTHER_COST
    carbon, oxygen, phosphorus, sulfur = (counts[:, ELEMENTS.index(symbol)] for symbol in "COPS")
    cost += PHOSPHINE_COST * (oxygen + sulfur < OXYGENS_PER_PHOSPHORUS * phosphorus)
    cost += OXIDISED_COST * np.maximum(oxygen - carbon - OXYGENS_PER_PHOSPHORUS * (phosphorus + sulfur), 0)
    cost += UNUSUAL_RATIO_COST * ~search.within_ratios(counts, "common")
    return -cost - CONDENSED_COST * np.maximum(search.rdbe(counts) - 1 - AROMATIC_RDBE * carbon, 0)
