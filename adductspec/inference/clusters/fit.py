"""Fit the amounts of overlapping cluster groups, and their ligands' responses, to a binned spectrum."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares, nnls
from scipy.sparse import csr_array

from adductspec.arrays import sums_by
from adductspec.chem.clusters import Group, Lines
from adductspec.inference.clusters.bins import Bins
from adductspec.model import Flags, Floats, Ints

RELATIVE_ERROR = 0.05  # of a peak's intensity: what a steady spray repeats
FLOOR_SHARE = 2e-4  # of the strongest matched peak: no intensity is trusted more finely
OUTLIER_SIGMAS = 3.0  # a peak further above the model than this is partly another ion's
LOG_RESPONSE_SIGMA = 3.0  # a wide prior, which only holds a response that the peaks do not
MAX_LOG_RESPONSE = 12.0  # keeps products of responses finite
ROUNDS = 4  # of reweighting


@dataclass(frozen=True, slots=True)
class Design:
    """The spectrum, and what each combination would add to it."""

    measured: Floats
    offsets: Floats
    floor: float  # the least error of an intensity
    spread: csr_array  # the share of each combination (columns) that falls in each bin (rows)
    group: Ints  # of each combination
    counts: Ints  # its ligands
    ways: Floats  # its multinomial coefficient

    def columns(self, weights: Floats) -> Floats:
        """The intensity in each bin (rows) from a unit amount of each group (columns)."""
        shares = weights / sums_by(self.group, weights)[self.group]
        by_group = csr_array((shares, (np.arange(len(shares)), self.group)))
        return (self.spread @ by_group).toarray()

    def weights(self, log_responses: Floats) -> Floats:
        log_weights = self.counts @ log_responses
        return self.ways * np.exp(log_weights - log_weights.max())


@dataclass(frozen=True, slots=True)
class Fit:
    log_responses: Floats
    covariance: Floats  # of them
    parts: Floats  # the intensity in each bin (rows) from each group (columns)
    predicted: Floats  # their sum and the offsets


def design(groups: Sequence[Group], lines: Sequence[Lines], bins: Bins) -> Design:
    """The lines are those that were binned, in the same order."""
    first = np.cumsum([0, *(each.formula_of[-1] + 1 for each in lines)])
    formula = np.concatenate([each.formula + k for each, k in zip(lines, first, strict=False)])
    formula_of = np.concatenate([each.formula_of + k for each, k in zip(lines, first, strict=False)])
    abundance = np.concatenate([each.abundance for each in lines])
    by_formula = csr_array((abundance, (np.arange(len(formula)), formula)), shape=(len(formula), first[-1]))
    return Design(
        bins.measured,
        bins.offsets,
        max(FLOOR_SHARE * bins.measured.max(), bins.noise),
        (bins.share @ by_formula)[:, formula_of],
        np.repeat(np.arange(len(groups)), [len(group.mz) for group in groups]),
        np.concatenate([group.counts for group in groups]),
        np.concatenate([group.weights("statistical") for group in groups]),
    )


def fit_amounts(problem: Design, weights: Floats, is_used: Flags, sigma: Floats) -> Floats:
    """The intensity in each bin from each group and then each offset, by non-negative least squares."""
    columns = np.column_stack([problem.columns(weights) * is_used, problem.offsets])
    scaled = columns * (problem.floor / sigma)[:, None]
    return columns * nnls(scaled, problem.measured / sigma)[0] * problem.floor


def _sigma(problem: Design, predicted: Floats) -> Floats:
    """Cauchy weights, on the high side alone: another ion can add to a peak, but cannot take from it."""
    sigma = np.hypot(RELATIVE_ERROR * predicted, problem.floor)
    return np.hypot(sigma, np.maximum(problem.measured - predicted, 0) / OUTLIER_SIGMAS)


def fit_responses(problem: Design, is_used: Flags, given: Floats | None = None) -> Fit:
    """The amounts are linear, so the search is over the responses alone (variable projection)."""
    n_ligands = problem.counts.shape[1]
    log_responses = np.zeros(n_ligands) if given is None else np.log(given)
    covariance = np.zeros((n_ligands, n_ligands))
    sigma = np.sqrt(problem.floor * (problem.floor + problem.measured))  # as of counts, to begin with

    def residuals(trial: Floats) -> Floats:
        predicted = fit_amounts(problem, problem.weights(trial), is_used, sigma).sum(axis=1)
        return np.concatenate([(predicted - problem.measured) / sigma, trial / LOG_RESPONSE_SIGMA])

    for _ in range(ROUNDS):
        if given is None and n_ligands > 1:
            found = least_squares(
                residuals, log_responses, bounds=(-MAX_LOG_RESPONSE, MAX_LOG_RESPONSE), ftol=1e-4
            )
            misfit = max(2 * found.cost / max(np.count_nonzero(problem.measured), 1), 1.0)
            log_responses, covariance = found.x, misfit * np.linalg.inv(found.jac.T @ found.jac)
        parts = fit_amounts(problem, problem.weights(log_responses), is_used, sigma)
        sigma = _sigma(problem, parts.sum(axis=1))
    return Fit(log_responses, covariance, parts[:, : len(is_used)], parts.sum(axis=1))
