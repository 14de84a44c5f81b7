"""What the other species of a spectrum say about a reading.

Glycoforms, adducts and lipid ladders cluster in mass and share a charge envelope. Where each has two or
three humps in a crowd, none is convincing alone and together they are. So the prior for a mass and the
template for its envelope are learnt from the spectrum itself (empirical Bayes), always from other masses.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from adductspec.model import Floats, Ints

# Kin lie within this share of the step from one charge to the next, so that z + 1 gains nothing from z.
KIN_CHARGES, MAX_KIN_LOG_MASS = 0.25, 0.02
LOG_MASS_RANGE = 5.0  # over which a stranger's mass is spread
STRANGERS = 5.0  # the weight of the flat prior, in humps
MIN_TEMPLATE_WEIGHT = 1.0  # humps of close kin behind each step of a template
ROUNDS = 8
RUNG_SPECIES = 30  # the strongest ones, from whose differences further masses are predicted
RUNG_FWHM = 0.3  # how near to a predicted mass counts as on it
RUNG_DOUBT = 2.0  # predictions that must agree before they count


@dataclass(frozen=True, slots=True)
class Kin:
    """Readings of a spectrum's humps."""

    log_mass: Floats
    weight: Floats  # how many humps each stands for, times its probability
    steps: Floats  # a row a reading: the log height at z + 1 less that at z, or NaN
    rungs_da: Floats = field(default_factory=lambda: np.empty(0))  # see next_rungs

    def _closeness(self, masses_da: Floats, z: Ints, width: Floats | float) -> tuple[Floats, Floats, Floats]:
        """For each mass and reading: a Gaussian of their distance, and whether they are two species."""
        distance = np.abs(np.log(masses_da)[:, None] - self.log_mass)
        sigma = np.minimum(KIN_CHARGES / z, MAX_KIN_LOG_MASS)
        is_other = (distance > np.reshape(width, (-1, 1))).astype(np.float64)
        return is_other * np.exp(-0.5 * np.minimum(distance / sigma[:, None], 8) ** 2), is_other, sigma

    def bonus(self, masses_da: Floats, z: Ints, width: Floats | float) -> Floats:
        """The log prior odds that other species lend each mass. `width` is the hump's relative FWHM."""
        closeness, is_other, sigma = self._closeness(masses_da, z, width)
        narrow_da, wide_da = RUNG_FWHM * width * masses_da, sigma * masses_da
        on_rung, around = (
            np.searchsorted(self.rungs_da, masses_da + reach)
            - np.searchsorted(self.rungs_da, masses_da - reach)
            for reach in (narrow_da, wide_da)
        )
        by_chance = around * narrow_da / wide_da
        lift = (on_rung + RUNG_DOUBT) / (by_chance + RUNG_DOUBT)
        return _bonus(closeness, is_other, sigma, self.weight, (1 + lift) / 2)

    def template(self, mass_da: float, z: int, width: float) -> Floats:
        """The mean steps of the kin of a mass, or nothing if it has too few."""
        weight = self._closeness(np.array([mass_da]), np.array([z]), width)[0][0] * self.weight
        near = np.flatnonzero(weight > 0.01)
        support = weight[near] @ ~np.isnan(self.steps[near])
        if not (support >= MIN_TEMPLATE_WEIGHT).any():
            return np.empty(0)
        total = weight[near] @ np.nan_to_num(self.steps[near])
        return total / np.where(support >= MIN_TEMPLATE_WEIGHT, support, np.nan)

    def weighed(self, seed: Ints, z: Ints, width: Floats, odds: Floats) -> "Kin":
        """Weights at which the readings and their priors agree. Readings of one seed are rivals."""
        closeness, is_other, sigma = self._closeness(np.exp(self.log_mass), z, width)
        weight = np.zeros(len(odds))
        for _ in range(ROUNDS):
            lifted = odds + _bonus(closeness, is_other, sigma, weight)
            total = np.zeros(seed.max() + 1)
            np.logaddexp.at(total, seed, lifted)
            weight = np.exp(lifted - total[seed])
        return replace(self, weight=weight)


def _bonus(
    closeness: Floats, is_other: Floats, sigma: Floats, weight: Floats, lift: Floats | int = 1
) -> Floats:
    density = lift * (closeness @ weight) / (np.sqrt(2 * np.pi) * sigma)
    return np.log1p(LOG_MASS_RANGE * density / (is_other @ weight + STRANGERS))


def next_rungs(masses_da: Floats) -> Floats:
    """Each mass plus the difference of two of its kin, in rising order. They pile up along a ladder."""
    masses_da = masses_da[:RUNG_SPECIES]
    is_near = np.abs(np.log(masses_da[:, None] / masses_da)) < 2 * MAX_KIN_LOG_MASS
    np.fill_diagonal(is_near, False)
    pivot, first, second = np.nonzero(np.triu(is_near[:, :, None] & is_near[:, None, :]))
    return np.sort(masses_da[first] + masses_da[second] - masses_da[pivot])
