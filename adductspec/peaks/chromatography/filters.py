"""Smoothing and order statistics of an elution profile, for use inside kernels."""

import math

import numpy as np

from adductspec.model import Floats
from adductspec.runtime.kernels import inner, leaf


@inner
def smoothed(raw: Floats, sigma: float) -> Floats:
    """By a Gaussian that is cut off at the ends. Zeros stay."""
    reach, smooth, weight = int(3 * sigma) + 1, np.zeros(len(raw)), np.zeros(len(raw))
    for lag in range(-reach, reach + 1):
        share, first = math.exp(-0.5 * (lag / sigma) ** 2), max(-lag, 0)
        source, totals, weights = raw[first + lag :], smooth[first:], weight[first:]
        for i in range(len(raw) - abs(lag)):
            totals[i] += share * source[i]
            weights[i] += share
    for i in range(len(raw)):
        smooth[i] = smooth[i] / weight[i] if raw[i] else 0.0
    return smooth


@leaf
def select(values: Floats, rank: int) -> float:
    """The value that sorting would put at `rank`, by Hoare's selection. It reorders the values."""
    low, high = 0, len(values) - 1
    while low < high:
        pivot, i, j = values[rank], low, high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while values[j] > pivot:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        low, high = i if j < rank else low, j if rank < i else high
    return values[rank]
