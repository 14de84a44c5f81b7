"""Isotope errors: the monoisotopic peak of a charge series may lie whole isotopes from where it was placed.

An offset is the number of isotopes by which the true mass lies above the stated one.
"""

import math
from collections.abc import Sequence

from adductspec.chem.elements import ISOTOPE_STEP_DA
from adductspec.model import Series

ISOTOPE_OFFSETS = range(-4, 5)
# The chance that an overlapping species, which was not found, misleads a fit by one isotope.
MISLED = 2e-3
MIN_PROBABILITY = 1e-4


def offset_probability(series: Series, offset: int) -> float:
    """The probability that the series' true mass is `offset` isotopes above its stated one."""
    target_da = series.mass_da + offset * ISOTOPE_STEP_DA
    return sum(p for mass_da, p in series.readings if abs(mass_da - target_da) < 0.3)


def common_offset(
    forms: Sequence[Series], expected_da: Sequence[float]
) -> tuple[list[int], dict[int, float]]:
    """Place the monoisotopic peak once for several series, whose masses must differ as `expected_da` do.

    Returns the offset that corrects each series, and the probability of each further offset of them all.
    They share one composition, and with it most of their doubt, so their evidence is averaged and not
    multiplied.
    """
    shifts = [round((e - s.mass_da) / ISOTOPE_STEP_DA) for s, e in zip(forms, expected_da, strict=True)]
    weights = [series.intensity**2 for series in forms]  # weak forms are the ones that neighbours distort
    log_odds = dict.fromkeys(ISOTOPE_OFFSETS, 0.0)
    for series, shift, weight in zip(forms, shifts, weights, strict=True):
        own = {round((mass_da - series.mass_da) / ISOTOPE_STEP_DA): p for mass_da, p in series.readings}
        for offset in ISOTOPE_OFFSETS:
            probability = own.get(shift + offset, 0.0) + MISLED ** max(abs(shift + offset), 1)
            log_odds[offset] += weight / sum(weights) * math.log(probability)
    best, total = max(log_odds, key=log_odds.__getitem__), sum(map(math.exp, log_odds.values()))
    probabilities = {offset - best: math.exp(value) / total for offset, value in log_odds.items()}
    likely = {offset: p for offset, p in probabilities.items() if p > MIN_PROBABILITY}
    return [shift + best for shift in shifts], likely
