"""Small operations on arrays that several stages need."""

import numpy as np
from numpy.typing import ArrayLike

from adductspec.model import Floats, Ints


def sums_by(index: Ints, values: ArrayLike, size: int = 0) -> Floats:
    """For each index, the sum of its values."""
    return np.bincount(index, values, size).astype(np.float64, copy=False)


def nearest(ascending: Floats, values: Floats) -> Ints:
    """For each value, the index of the closest element."""
    return np.searchsorted((ascending[1:] + ascending[:-1]) / 2, values)


def tallest(height: Floats, count: int | None = None) -> Ints:
    """Indices by falling height, with ties in their own order."""
    return np.argsort(-height, kind="stable")[:count]
