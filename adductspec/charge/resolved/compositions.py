"""The compositions that compete to explain an isotope envelope, and their prior probabilities."""

import math
from functools import cache
from math import inf
from typing import NamedTuple

import numpy as np

from adductspec.chem import elements
from adductspec.chem.formula import Formula
from adductspec.chem.isotope_models import MODELS, IsotopeModel
from adductspec.chem.isotopes import isotope_pattern
from adductspec.chem.labels import Labels, labelled_isotopes, labelled_mass_da
from adductspec.model import Floats

# Nucleic acids are measured as anions, and proteins mostly as cations.
CLASS_PRIORS = {
    1: {"peptide": 0.93, "nucleic_acid": 0.01, "glycan": 0.02, "polymer": 0.04},
    -1: {
        "peptide": 0.27,
        "nucleic_acid": 0.53,
        "phosphorothioate": 0.07,
        "methoxyethyl": 0.05,
        "glycan": 0.06,
        "polymer": 0.02,
    },
}
# (sulfur atoms a kDa, prior, mass in Da over which that prior falls e-fold). Proteins average 0.38, but many
# small ones have none and toxins many; the longer the chain, the nearer it lies to the average. In a nucleic
# acid the second value stands for bound potassium, or for a few phosphorothioate links.
SULFUR_LEVELS = {
    "peptide": ((0.0, 0.18, 15e3), (0.19, 0.28, 1e5), (0.38, 0.30, inf), (0.65, 0.17, 1e5), (1.1, 0.07, 5e4)),
    "nucleic_acid": ((0.0, 0.83, inf), (0.5, 0.17, inf)),
}
# Relative spread of the 13C rate that does not average out with size: the 13C share of living things
# varies by 1.5%, DNA has 7% more carbon than RNA, and polymers differ more still.
CARBON_SPREADS = {
    "peptide": 0.018,
    "nucleic_acid": 0.04,
    "phosphorothioate": 0.04,
    "methoxyethyl": 0.04,
    "glycan": 0.04,
    "polymer": 0.06,
}
EXACT_CARBON_SPREAD = 0.015
RESIDUE_SPREAD_DA = 4.0  # the choice of residues adds this variance, over the mass
EXACT_MASS_REACH = 0.1  # the user's formula also describes its adducts and variants, not other proteins
EXACT_LOG_PRIOR = 30.0
LIGHT_ISOTOPES = 8  # room below the monoisotopic peak, for 54Fe, 76Se or 192Pt
HETERO_ISOTOPES = 48
_SMOOTH_ELEMENTS = ("C", "H", "N", "O", "S")


class Compositions(NamedTuple):
    """Each array has an entry for each composition. Isotopes follow a compound Poisson distribution."""

    one_per_da: Floats  # the rate of atoms with one extra neutron, for each dalton of mass
    two_per_da: Floats  # and with two
    minus_per_da: Floats  # and with one neutron fewer than their label
    one_step_da: Floats  # the mass that such an atom adds
    two_step_da: Floats
    minus_step_da: Floats
    log_prior: Floats
    low_da: Floats  # the masses to which the composition applies
    high_da: Floats
    carbon_variance: Floats  # of its carbon content, relative
    residue_variance_da: Floats  # a further part of that variance, to be divided by the mass
    fading_per_da: Floats  # how the log prior falls with mass
    # The exact pattern of any elements with large isotope peaks, from LIGHT_ISOTOPES below the monoisotopic
    # peak, or zeros: its abundances, and those times the mass above the monoisotopic.
    hetero_abundance: Floats
    hetero_moment_da: Floats


def _neutron_rates(unit: Formula, labels: Labels, sulfur_per_kda: float | None = None) -> list[float]:
    """The logarithm of the pattern's generating function, to second order: the rates, and then the steps."""
    rate, moment = dict.fromkeys((1, 2, -1), 0.0), dict.fromkeys((1, 2, -1), 0.0)
    per_da = {symbol: count / labelled_mass_da(unit, labels) for symbol, count in unit.counts}
    if sulfur_per_kda is not None:
        per_da["S"] = sulfur_per_kda / 1000
    for symbol, atoms in per_da.items():
        if symbol in _SMOOTH_ELEMENTS:
            isotopes = labelled_isotopes(symbol, labels)
            main, main_da, main_share = max(isotopes, key=lambda isotope: isotope[2])
            for nucleons, mass_da, share in isotopes:
                extra, ratio = nucleons - main, share / (main_share if nucleons > main else 1.0)
                if extra in rate:
                    rate[extra] += atoms * ratio
                    moment[extra] += atoms * ratio * (mass_da - main_da)
                if extra == 1:
                    rate[2] -= atoms * ratio**2 / 2
                    moment[2] -= atoms * ratio**2 * (mass_da - main_da)
    steps = [moment[k] / r if r else k * elements.CARBON13_STEP_DA for k, r in rate.items()]
    return [*(max(r, 0.0) for r in rate.values()), *steps]


def _hetero_pattern(unit: Formula) -> Floats:
    rest = Formula.of({symbol: n for symbol, n in unit.counts if symbol not in _SMOOTH_ELEMENTS})
    pattern, table = isotope_pattern(rest), np.zeros((2, HETERO_ISOTOPES))
    isotope = LIGHT_ISOTOPES + pattern.first + np.arange(len(pattern.abundance))
    kept = (isotope >= 0) & (isotope < HETERO_ISOTOPES)
    table[0, isotope[kept]] = pattern.abundance[kept]
    table[1, isotope[kept]] = (pattern.abundance * (pattern.mass_da - rest.mono_mass_da))[kept]
    return table


@cache
def compositions(isotope_model: str, polarity: int, labels: Labels) -> tuple[tuple[str, ...], Compositions]:
    """The name of each composition's model, and the compositions."""
    chosen = None if isotope_model == "auto" else IsotopeModel.parse(isotope_model)
    priors = {chosen.name: 1.0} if chosen and not chosen.is_exact else CLASS_PRIORS[polarity]
    names, rates = [], []
    for name, prior in priors.items():
        for sulfur, sulfur_prior, fading_da in SULFUR_LEVELS.get(name, ((None, 1.0, inf),)):
            scope = [math.log(prior * sulfur_prior), 0, inf, CARBON_SPREADS[name] ** 2, RESIDUE_SPREAD_DA]
            names.append(name)
            rates.append([*_neutron_rates(MODELS[name].unit, labels, sulfur), *scope, 1 / fading_da])
    hetero = np.zeros((len(rates), 2, HETERO_ISOTOPES))
    if chosen and chosen.is_exact:
        reach = [labelled_mass_da(chosen.unit, labels) * (1 + side * EXACT_MASS_REACH) for side in (-1, 1)]
        names.append(chosen.name)
        rates.append(
            [*_neutron_rates(chosen.unit, labels), EXACT_LOG_PRIOR, *reach, EXACT_CARBON_SPREAD**2, 0, 0]
        )
        hetero = np.concatenate([hetero, [_hetero_pattern(chosen.unit)]])
    return tuple(names), Compositions(*np.array(rates).T.copy(), *hetero.transpose(1, 0, 2).copy())
