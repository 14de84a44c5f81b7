"""The calibration error of a sample, from the formulas that it is sure of."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from adductspec.arrays import robust_sigma
from adductspec.inference.formulas.scores import Scored

MIN_PROBABILITY = 0.8
MIN_FORMULAS = 8  # fewer may agree by chance
MIN_SPREAD_PPM, MIN_SPREAD_DA = (
    0.5,
    2e-4,
)  # the formulas were chosen for their small errors, so theirs is too low
ROUNDS = 2  # an offset of several sigmas at first leaves only the light molecules sure


@dataclass(frozen=True, slots=True)
class Offset:
    ppm: float  # by which the measured masses lie too high
    spread_ppm: float  # one standard deviation about that
    n_formulas: int

    def probability(self, scored: Scored) -> np.ndarray:
        per_ppm_da = 1e-6 * scored.mass_da
        return scored.probability(
            self.ppm * per_ppm_da, math.hypot(self.spread_ppm * per_ppm_da, MIN_SPREAD_DA)
        )


def measure_offset(molecules: Sequence[Scored]) -> Offset | None:
    offset, molecules = None, [each for each in molecules if len(each.counts)]
    for _ in range(ROUNDS):
        errors = []
        for each in molecules:
            probability = offset.probability(each) if offset else each.probability()
            if probability[best := probability.argmax()] >= MIN_PROBABILITY:
                errors.append(each.error_da[best] / each.mass_da * 1e6)
        if len(errors) < MIN_FORMULAS:
            break
        ppm = float(np.median(errors))
        offset = Offset(ppm, math.hypot(robust_sigma(np.array(errors) - ppm), MIN_SPREAD_PPM), len(errors))
    return offset
