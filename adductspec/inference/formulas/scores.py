"""The formulas that fit the accurate mass of a molecule, and the probability of each."""

import math
from dataclasses import dataclass

import numpy as np

from adductspec.chem.search import formulas as search
from adductspec.chem.search.formulas import CHNOPS, ELEMENTS, Counts
from adductspec.chem.search.plausible import plausible_formulas
from adductspec.config import FormulaSettings
from adductspec.inference.formulas.isotope_fit import IsotopeEvidence, log_t
from adductspec.inference.formulas.prior import Prior
from adductspec.model import Flags, Floats, Molecule
from adductspec.peaks.tolerances import MIN_REACH_PPM, SEARCH_SIGMAS

NAMED_ELEMENT_LOG_ODDS = 3.0  # a user who names an element expects it
# The density, for each dalton, of masses whose formula is not sought: about 3 in 100 compounds hold another
# element or rare counts, and their mass defects spread over a third of a dalton.
UNSOUGHT_PER_DA = 0.1
T_DENSITY = 0.375  # the constant that `log_t` leaves out
HYDROGEN = np.array([symbol == "H" for symbol in ELEMENTS], np.int64)


@dataclass(frozen=True, slots=True)
class Scored:
    """The formulas of one molecule, with all that is known of them but how well their mass fits."""

    mass_da: float
    sigma_da: float  # the calibration's included
    counts: Counts
    error_da: Floats
    log_odds: Floats  # by the prior and the isotopes, against a formula that was not sought
    isotope_score: Floats
    holds_losses: Flags
    is_cut_short: bool

    def probability(self, offset_da: float = 0.0, sigma_da: float | None = None) -> Floats:
        """Given that the measured masses lie this far too high, and scatter so."""
        sigma_da = sigma_da or self.sigma_da
        odds = np.exp(self.log_odds + log_t((self.error_da - offset_da) / sigma_da)) * (T_DENSITY / sigma_da)
        return odds / (1 + odds.sum())


def score_formulas(molecule: Molecule, settings: FormulaSettings, prior: Prior, is_cation: bool) -> Scored:
    """A permanent cation is sought as the neutral molecule that has one hydrogen less."""
    mass_da, sigma_da = molecule.neutral_mass_da, molecule.mass_uncertainty_da
    evidence = IsotopeEvidence.of([(each.ion, each.adduct) for each in molecule.ions])
    reach_da = max(SEARCH_SIGMAS * sigma_da, MIN_REACH_PPM * 1e-6 * mass_da)
    if settings.tolerance_ppm:
        reach_da = max(settings.tolerance_ppm * 1e-6 * mass_da, math.ulp(mass_da))
        sigma_da = reach_da / SEARCH_SIGMAS
    has_halogens = evidence.shows_halogens() or not {"Cl", "Br"}.isdisjoint(settings.elements)
    if settings.filters:
        neutral_da = mass_da - is_cation * search.MASSES_DA[1]
        found = plausible_formulas(neutral_da, reach_da, prior.cores(has_halogens))
    else:
        elements = {*CHNOPS, *settings.elements, *(("Cl", "Br") if has_halogens else ())}
        found = search.find_formulas(
            mass_da, reach_da, elements, ratios="off", electrons="any", check_rdbe=False
        )
    counts, holds_losses = found.counts, np.ones(len(found.counts), bool)
    if evidence.lost.any():
        holds_losses = np.asarray((counts >= evidence.lost).all(axis=1))
        if settings.filters and holds_losses.any():
            counts, holds_losses = counts[holds_losses], holds_losses[holds_losses]
    log_odds = prior.log_odds(counts) - math.log(UNSOUGHT_PER_DA)
    for symbol in settings.elements:
        log_odds += NAMED_ELEMENT_LOG_ODDS * (counts[:, ELEMENTS.index(symbol)] > 0)
    counts = counts + HYDROGEN if is_cation and settings.filters else counts
    isotopes_fit, isotope_score = evidence.fit(counts)
    log_odds += isotopes_fit - isotopes_fit.max(initial=-np.inf)  # an unsought formula may fit them as well
    error_da = mass_da - counts @ search.MASSES_DA
    return Scored(
        mass_da, sigma_da, counts, error_da, log_odds, isotope_score, holds_losses, found.is_cut_short
    )
