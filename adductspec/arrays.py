"""Small operations on arrays that several stages need."""

import numpy as np
from numpy.typing import ArrayLike

from adductspec.model import Floats, Heights, Ints

MIN_VECTOR_SORT = 1000  # values: fewer are sorted as fast in one step
MAD_SIGMAS = 1.4826  # a normal distribution's sigma over its median absolute deviation


def robust_sigma(deviations: Floats) -> float:
    return MAD_SIGMAS * float(np.median(np.abs(deviations)))


def sums_by(index: Ints, values: ArrayLike, size: int = 0) -> Floats:
    """For each index, the sum of its values."""
    return np.bincount(index, values, size).astype(np.float64, copy=False)


def nearest(ascending: Floats, values: Floats) -> Ints:
    """For each value, the index of the closest element."""
    return np.searchsorted((ascending[1:] + ascending[:-1]) / 2, values)


def rising_order(values: Heights) -> Ints:
    """As a stable argsort, but by numpy's vectorised sorts. Their order of ties depends on the processor."""
    if len(values) < MIN_VECTOR_SORT or np.isnan(values).any():
        return np.argsort(values, kind="stable")
    order = np.argsort(values)
    ordered = values[order]
    is_new = ordered[1:] > ordered[:-1]
    if not is_new.all():
        order[1:] += np.cumsum(is_new) << 32  # the rank goes above the index
        order.sort()
        order &= (1 << 32) - 1
    return order


def tallest(height: Heights, count: int | None = None) -> Ints:
    """Indices by falling height, with ties in their own order."""
    depth = -height
    if count and len(depth) >= max(MIN_VECTOR_SORT, 2 * count) and not np.isnan(depth).any():
        limit = np.partition(depth, count - 1)[count - 1]
        above = np.flatnonzero(depth < limit)
        tied = np.flatnonzero(depth == limit)[: count - len(above)]
        return np.concatenate([above[rising_order(depth[above])], tied])
    return rising_order(depth)[:count]
