"""The compositions that compete to explain an isotope envelope, and their prior probabilities."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from adductspec.chem import elements
from adductspec.chem.formula import Formula
from adductspec.chem.isotopes import isotope_pattern
from adductspec.chem.models import MODELS, IsotopeModel
from adductspec.model import Floats

# Nucleic acids are measured as anions, and proteins mostly as cations.
CLASS_PRIORS = {
    1: {"peptide": 0.93, "nucleic_acid": 0.01, "glycan": 0.02, "polymer": 0.04},
    -1: {"peptide": 0.30, "nucleic_acid": 0.62, "glycan": 0.06, "polymer": 0.02},
}
# (factor, prior) on the one-neutron rate: carbon content and its 13C share both vary by about 2%.
CARBON_FACTORS = ((0.955, 0.1), (0.985, 0.35), (1.01, 0.4), (1.04, 0.15))
# (factor, prior) on a class's sulfur: many small proteins have none, and toxins five times the mean.
PROTEIN_SULFUR_FACTORS = ((0.0, 0.15), (0.5, 0.27), (1.0, 0.33), (1.8, 0.18), (3.2, 0.07))
EXACT_MASS_REACH = 0.1  # the user's formula also describes its adducts and variants, not other proteins
EXACT_LOG_PRIOR = 30.0
LIGHT_RUNGS = 8  # room below the monoisotopic peak, for 54Fe, 76Se or 192Pt
HETERO_RUNGS = 48
_SMOOTH_ELEMENTS = ("C", "H", "N", "O", "S")


@dataclass(frozen=True, slots=True)
class Compositions:
    """One row a composition.

    `rates` holds, for each dalton of mass, the Poisson rates of one and of two extra neutrons, then the
    mass that each adds, the log prior, and the lowest and highest mass to which the row applies.
    `hetero` holds the exact pattern of any elements with large isotope peaks, as abundance and as
    abundance times mass above the monoisotopic, from LIGHT_RUNGS below it; zeros if there are none.
    """

    names: tuple[str, ...]
    rates: Floats
    hetero: Floats


def _neutron_rates(unit: Formula, carbon: float, sulfur: float) -> list[float]:
    """The logarithm of the pattern's generating function, to second order."""
    rate, moment = [0.0, 0.0], [0.0, 0.0]
    for symbol, count in unit.counts:
        if symbol in _SMOOTH_ELEMENTS:
            light, light_da, light_share = elements.principal_isotope(symbol)
            atoms = count * {"C": carbon, "S": sulfur}.get(symbol, 1.0) / unit.mono_mass_da
            for nucleons, mass_da, share in elements.isotopes(symbol):
                extra, ratio = nucleons - light, share / light_share
                if extra in (1, 2):
                    rate[extra - 1] += atoms * ratio
                    moment[extra - 1] += atoms * ratio * (mass_da - light_da)
                if extra == 1:
                    rate[1] -= atoms * ratio**2 / 2
                    moment[1] -= atoms * ratio**2 * (mass_da - light_da)
    steps = [
        m / r if r else k * elements.CARBON13_STEP_DA for k, r, m in zip((1, 2), rate, moment, strict=True)
    ]
    return [rate[0], max(rate[1], 0.0), *steps]


def _hetero_pattern(unit: Formula) -> Floats:
    rest = Formula.of({symbol: n for symbol, n in unit.counts if symbol not in _SMOOTH_ELEMENTS})
    pattern, table = isotope_pattern(rest), np.zeros((2, HETERO_RUNGS))
    rung = LIGHT_RUNGS + pattern.first + np.arange(len(pattern.abundance))
    kept = (rung >= 0) & (rung < HETERO_RUNGS)
    table[0, rung[kept]] = pattern.abundance[kept]
    table[1, rung[kept]] = (pattern.abundance * (pattern.mass_da - rest.mono_mass_da))[kept]
    return table


@cache
def compositions(isotope_model: str, polarity: int) -> Compositions:
    chosen = None if isotope_model == "auto" else IsotopeModel.parse(isotope_model)
    priors = {chosen.name: 1.0} if chosen and not chosen.is_exact else CLASS_PRIORS[polarity]
    names, rates = [], []
    for name, prior in priors.items():
        for sulfur, sulfur_prior in PROTEIN_SULFUR_FACTORS if name == "peptide" else ((1.0, 1.0),):
            for carbon, carbon_prior in CARBON_FACTORS:
                log_prior = math.log(prior * sulfur_prior * carbon_prior)
                names.append(name)
                rates.append([*_neutron_rates(MODELS[name].unit, carbon, sulfur), log_prior, 0, math.inf])
    hetero = np.zeros((len(rates), 2, HETERO_RUNGS))
    if chosen and chosen.is_exact:
        reach = [chosen.unit.mono_mass_da * (1 + side * EXACT_MASS_REACH) for side in (-1, 1)]
        names.append(chosen.name)
        rates.append([*_neutron_rates(chosen.unit, 1.0, 1.0), EXACT_LOG_PRIOR, *reach])
        hetero = np.concatenate([hetero, [_hetero_pattern(chosen.unit)]])
    return Compositions(tuple(names), np.array(rates), hetero)
