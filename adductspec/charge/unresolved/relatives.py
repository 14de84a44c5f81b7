"""What the other species of a spectrum say about a reading.

Glycoforms, adducts and bound lipids cluster in mass and share a charge envelope. Where each has two or
three peaks in a crowd, none is convincing alone and together they are. So the prior for a mass and the
template for its envelope are learnt from the spectrum itself (empirical Bayes), always from other masses.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from adductspec.arrays import tallest
from adductspec.model import Floats, Ints
from adductspec.runtime.kernels import first_from, inner, kernel, top_of

# Relatives lie within this share of the step from one charge to the next, so that z + 1 gains nothing from z.
RELATIVE_REACH_CHARGES, MAX_RELATIVE_LOG_MASS = 0.25, 0.02
REACH_SIGMAS = 3.5
LOG_MASS_RANGE = 5.0  # over which a stranger's mass is spread
STRANGERS = 5.0  # the weight of the flat prior, in peaks
# A template needs this weight of close relatives for its best step, and for any step. The second is low: if
# the nearest relatives all lack one charge, further ones must fill the hole, or M/2 wins by skipping it.
MIN_TEMPLATE_WEIGHT, MIN_STEP_WEIGHT = 1.0, 0.1
ROUNDS = 8
# Masses are predicted from this many species at most, of this share of the strongest. A weak one may have
# been read at the wrong charge, and would then vouch for every other species misread in the same way.
PREDICTING_SPECIES, PREDICTING_SHARE = 30, 0.25
PREDICTED_FWHM = 0.3  # how near to a predicted mass counts as on it
UNPREDICTED_SHARE = 0.05  # the share of relatives that lie at no predicted mass
PREDICTION_DOUBT = 0.5  # added to the predictions seen and expected, so that a few decide little


@inner
def _sigma(z: int) -> float:
    return min(RELATIVE_REACH_CHARGES / z, MAX_RELATIVE_LOG_MASS)


@inner
def _closeness(distance: float, z: int, width: float) -> float:
    """A Gaussian of the distance in log mass. Within a peak's relative width, it is the same species."""
    return (
        math.exp(-0.5 * (distance / _sigma(z)) ** 2) if width < distance < REACH_SIGMAS * _sigma(z) else 0.0
    )


@inner
def _lift(predicted_da: Floats, mass_da: float, z: int, width: float) -> float:
    """How many times more often this mass is predicted than those around it."""
    near, far = PREDICTED_FWHM * width, _sigma(z)
    on = first_from(predicted_da, mass_da * (1 + near)) - first_from(predicted_da, mass_da * (1 - near))
    around = first_from(predicted_da, mass_da * (1 + far)) - first_from(predicted_da, mass_da * (1 - far))
    return UNPREDICTED_SHARE + (1 - UNPREDICTED_SHARE) * (on + PREDICTION_DOUBT) / (
        around * near / far + PREDICTION_DOUBT
    )


@kernel
def _odds(
    log_mass: Floats, weight: Floats, predicted_da: Floats, wanted: Floats, z: Ints, width: Floats
) -> Floats:
    odds = np.zeros(len(wanted))
    for k in range(len(wanted)):
        near, others = 0.0, STRANGERS
        for i in range(len(log_mass)):
            distance = abs(wanted[k] - log_mass[i])
            near += weight[i] * _closeness(distance, z[k], width[k])
            others += weight[i] * (distance > width[k])
        if near:
            density = near / (math.sqrt(2 * math.pi) * _sigma(z[k]) * others)
            odds[k] = LOG_MASS_RANGE * density * _lift(predicted_da, math.exp(wanted[k]), z[k], width[k])
    return odds


@kernel
def _template(log_mass: Floats, weight: Floats, steps: Floats, wanted: float, z: int, width: float) -> Floats:
    total, support = np.zeros(steps.shape[1]), np.zeros(steps.shape[1])
    for i in range(len(log_mass)):
        share = weight[i] * _closeness(abs(wanted - log_mass[i]), z, width)
        for k in range(len(total) if share else 0):
            if not math.isnan(steps[i, k]):
                total[k] += share * steps[i, k]
                support[k] += share
    for k in range(len(total)):
        total[k] = total[k] / support[k] if support[k] >= MIN_STEP_WEIGHT else np.nan
    return total[: len(total) if support[top_of(support)] >= MIN_TEMPLATE_WEIGHT else 0]


@dataclass(frozen=True, slots=True)
class Relatives:
    """Readings of a spectrum's peaks. `width` is always the relative FWHM of the peak asked about."""

    log_mass: Floats
    weight: Floats  # how many peaks each stands for, times its probability
    steps: Floats  # a row a reading: the log height at z + 1 less that at z, or NaN
    predicted_da: Floats = field(default_factory=lambda: np.empty(0))  # see predicted_masses_da

    def odds(self, masses_da: Floats, z: Ints, width: float) -> Floats:
        """The prior of each mass as a relative of other species, over its prior as a stranger."""
        return _odds(
            self.log_mass, self.weight, self.predicted_da, np.log(masses_da), z, np.full(len(z), width)
        )

    def template(self, mass_da: float, z: int, width: float) -> Floats:
        """The mean steps of the relatives of a mass, or nothing if it has too few."""
        return _template(self.log_mass, self.weight, self.steps, math.log(mass_da), z, width)

    def weighed(self, seed: Ints, z: Ints, width: Floats, log_odds: Floats) -> "Relatives":
        """Weights at which the readings and their priors agree. Readings of one seed are rivals."""
        weight = np.zeros(len(log_odds))
        for _ in range(ROUNDS):
            lifted = log_odds + np.log1p(
                _odds(self.log_mass, weight, self.predicted_da, self.log_mass, z, width)
            )
            total = np.zeros(seed.max() + 1)
            np.logaddexp.at(total, seed, lifted)
            weight = np.exp(lifted - total[seed])
        return replace(self, weight=weight)


def predicted_masses_da(masses_da: Floats, intensity: Floats) -> Floats:
    """Each mass plus the difference of two of its relatives, in rising order.

    Where forms differ by equal steps, these masses pile up on the next members.
    """
    strong = tallest(intensity, PREDICTING_SPECIES)
    masses_da = masses_da[strong[intensity[strong] >= PREDICTING_SHARE * intensity.max(initial=0.0)]]
    is_near = np.abs(np.log(masses_da[:, None] / masses_da)) < 2 * MAX_RELATIVE_LOG_MASS
    np.fill_diagonal(is_near, False)
    pivot, first, second = np.nonzero(np.triu(is_near[:, :, None] & is_near[:, None, :]))
    return np.sort(masses_da[first] + masses_da[second] - masses_da[pivot])
