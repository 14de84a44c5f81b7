"""Slips: readings of a resolved series whose monoisotopic peak lies whole isotopes away."""

import math
from collections.abc import Sequence

from adductspec.model import Series

ISOTOPE_STEP_DA = 1.00235  # the mean spacing in a protein's envelope (Horn et al., JASMS 11:320, 2000)
POOLED_SLIPS = range(-4, 5)
# A neighbour that was not found can mislead a fit that looks certain, the less often the farther it goes.
MISLED = 2e-3
MIN_PROBABILITY = 1e-4


def slip_probability(series: Series, slip: int) -> float:
    """The probability that the series' true mass is `slip` isotopes above its stated one."""
    target_da = series.mass_da + slip * ISOTOPE_STEP_DA
    return sum(p for mass_da, p in series.readings if abs(mass_da - target_da) < 0.3)


def pool_slips(forms: Sequence[Series], expected_da: Sequence[float]) -> tuple[list[int], dict[int, float]]:
    """Decide the monoisotopic peak once for series whose masses should be `expected_da`, but for one slip.

    Returns the slip that corrects each, and the probability of each further slip of them all. They share
    one composition, and with it most of their doubt, so their evidence is averaged and not multiplied.
    """
    offsets = [round((e - s.mass_da) / ISOTOPE_STEP_DA) for s, e in zip(forms, expected_da, strict=True)]
    weights = [series.intensity**2 for series in forms]  # weak forms are the ones that neighbours distort
    log_odds = dict.fromkeys(POOLED_SLIPS, 0.0)
    for series, offset, weight in zip(forms, offsets, weights, strict=True):
        own = {round((mass_da - series.mass_da) / ISOTOPE_STEP_DA): p for mass_da, p in series.readings}
        for slip in POOLED_SLIPS:
            probability = own.get(offset + slip, 0.0) + MISLED ** max(abs(offset + slip), 1)
            log_odds[slip] += weight / sum(weights) * math.log(probability)
    best, total = max(log_odds, key=log_odds.__getitem__), sum(map(math.exp, log_odds.values()))
    probabilities = {slip - best: math.exp(value) / total for slip, value in log_odds.items()}
    return [offset + best for offset in offsets], {
        s: p for s, p in probabilities.items() if p > MIN_PROBABILITY
    }
