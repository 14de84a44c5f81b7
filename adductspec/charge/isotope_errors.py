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
HARMLESS_EXCESS = 0.3  # isotopes: a form that is moved further also has another shape, and says little


def offset_probability(series: Series, offset: float) -> float:
    """The probability that the series' true mass is `offset` isotopes above its stated one.

    Between whole isotopes it is interpolated.
    """
    offsets = (((mass_da - series.mass_da) / ISOTOPE_STEP_DA, p) for mass_da, p in series.readings)
    return sum(p * max(1 - abs(round(own) - offset), 0.0) for own, p in offsets)


def common_offset(
    forms: Sequence[Series], expected_da: Sequence[float], excess: Sequence[float] | None = None
) -> tuple[list[int], dict[int, float]]:
    """Place the monoisotopic peak once for several series, whose masses must differ as `expected_da` do.

    Returns the offset that corrects each series, and the probability of each further offset of them all.
    They share one composition, and with it most of their doubt, so their evidence is averaged and not
    multiplied. `excess` is how many isotopes a form's own atoms, such as Zn, move its envelope upwards.
    """
    shifts = [round((e - s.mass_da) / ISOTOPE_STEP_DA) for s, e in zip(forms, expected_da, strict=True)]
    excess = excess or [0.0] * len(forms)
    # Weak forms are the ones that neighbours distort.
    weights = [
        (s.intensity / (1 + (e / HARMLESS_EXCESS) ** 2)) ** 2 for s, e in zip(forms, excess, strict=True)
    ]
    log_odds = dict.fromkeys(ISOTOPE_OFFSETS, 0.0)
    total_weight = sum(weights)
    for series, shift, weight, own_excess in zip(forms, shifts, weights, excess, strict=True):
        for offset in ISOTOPE_OFFSETS:
            own = shift + offset + own_excess
            probability = offset_probability(series, own) + MISLED ** max(abs(own), 1)
            log_odds[offset] += weight / total_weight * math.log(probability)
    best, total = max(log_odds, key=log_odds.__getitem__), sum(map(math.exp, log_odds.values()))
    probabilities = {offset - best: math.exp(value) / total for offset, value in log_odds.items()}
    likely = {offset: p for offset, p in probabilities.items() if p > MIN_PROBABILITY}
    return [shift + best for shift in shifts], likely
