"""The formulas of a radical ion, as EI makes, judged also by its fragments."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from adductspec.arrays import tallest
from adductspec.charge.small.halogens import count_halogens
from adductspec.chem.adducts import Adduct
from adductspec.chem.search import formulas as search
from adductspec.chem.search.formulas import ELEMENTS
from adductspec.chem.search.subformulas import subformulas
from adductspec.inference.formulas.isotope_fit import IsotopeEvidence, log_t
from adductspec.inference.formulas.prior import log_prior
from adductspec.model import Floats, Ion
from adductspec.peaks.tolerances import MIN_REACH_MZ, SEARCH_SIGMAS

# What passes a gas chromatograph has few polar groups, but may be fluorinated or silylated.
MOST_VOLATILE_ATOMS = {"N": 7, "O": 12, "P": 2, "S": 4, "F": 27, "I": 3, "Si": 8}
POLAR_COSTS = {"N": 0.7, "O": 0.25, "P": 1.0, "S": 0.5}  # for each atom, beyond the prior
_POLAR_COST = np.array([POLAR_COSTS.get(symbol, 0.0) for symbol in ELEMENTS])
HALOGEN_SLACK = 1  # a distorted pattern is miscounted by this much
PROBED_FRAGMENTS, TRIED_PARENTS = 30, 60
FRAGMENT_WEIGHT = (
    20.0  # in log odds, between a formula that holds all of the fragments and one that holds none
)


def fragment_reach_da(masses_da: Floats, error_ppm: float) -> Floats:
    return np.maximum(SEARCH_SIGMAS / np.sqrt(2) * error_ppm * 1e-6 * masses_da, MIN_REACH_MZ)


def fit_radical(
    ion: Ion,
    spectrum: Sequence[Ion],
    error_ppm: float,
    electrons: Literal["even", "any"],
    ratios: search.Ratios = "extended",
    is_volatile: bool = True,
) -> tuple[search.Found, Floats, Floats]:
    """The formulas of an EI ion, their log odds and their isotope scores.

    A formula gains by each fragment that is a part of it, and more by a heavy one, which chance fits less.
    """
    radical = Adduct.of((), ion.charge)
    mass_da, halogens = radical.neutral_mass_da(ion.mz), count_halogens(ion, False)
    most = {
        symbol: n + HALOGEN_SLACK * bool(sum(halogens))
        for symbol, n in zip(("Cl", "Br"), halogens, strict=True)
    }
    sigma_da = error_ppm * 1e-6 * mass_da
    found = search.find_formulas(
        mass_da,
        SEARCH_SIGMAS * sigma_da,
        ELEMENTS,
        ratios=ratios,
        electrons=electrons,
        most=MOST_VOLATILE_ATOMS | most,
    )
    isotopes_fit, isotope_score = IsotopeEvidence.of([(ion, radical.name)]).fit(found.counts)
    score = log_t((mass_da - found.masses_da) / sigma_da) + isotopes_fit + log_prior(found.counts)
    score -= is_volatile * (found.counts @ _POLAR_COST)
    best = tallest(score, TRIED_PARENTS)
    mz, height = (
        np.array([(each.mz, each.intensity) for each in spectrum if each is not ion]).reshape(-1, 2).T
    )
    weight = np.sqrt(height) * mz
    probes = tallest(weight, PROBED_FRAGMENTS)
    masses_da, weight = radical.neutral_mass_da(mz[probes]), weight[probes] / weight[probes].sum()
    for k in best.tolist() if len(probes) else []:
        fits, _ = subformulas(found.counts[k], masses_da, fragment_reach_da(masses_da, error_ppm))
        score[k] -= FRAGMENT_WEIGHT * weight[~fits].sum()
    return replace(found, counts=found.counts[best]), score[best], isotope_score[best]
