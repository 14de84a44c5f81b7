"""Fewer points for a plot, with the tops of the peaks kept where and as tall as they were."""

from collections.abc import Sequence

import numpy as np

from adductspec.arrays import tallest
from adductspec.model import Flags, Heights, Ints

MIN_POINTS = 16  # enough for a line's ends, its tallest peak and the feet of that


def share_points(sizes: Sequence[int], weights: Sequence[float], budget: int) -> list[int]:
    """Part a budget by weight. What a short plot does not need goes to the others."""
    shares, weight_left = [0] * len(sizes), float(sum(weights))
    for i in sorted(range(len(sizes)), key=lambda i: sizes[i] / weights[i]):
        shares[i] = min(sizes[i], max(int(budget * weights[i] / weight_left), MIN_POINTS))
        budget, weight_left = budget - shares[i], weight_left - weights[i]
    return shares


def thin_sticks(height: Heights, budget: int, is_wanted: Flags) -> Ints:
    """The indices, rising, of the tallest sticks. Wanted ones have first call on half of the budget."""
    if len(height) <= budget:
        return np.arange(len(height))
    least = np.partition(height, -budget)[-budget]
    candidates = np.flatnonzero(is_wanted | (height >= least))  # few, and so quick to sort
    order = candidates[tallest(height[candidates])]
    is_first = is_wanted[order] & (np.cumsum(is_wanted[order]) <= budget // 2)
    return np.sort(np.concatenate([order[is_first], order[~is_first]])[:budget])


def thin_line(y: Heights, budget: int) -> Ints:
    """The indices, rising, of at most `budget` points that draw much the same line.

    Half go to the tallest peaks, each with its two feet so that it stays narrow. A quarter go to the
    extremes of equal stretches, which keep the outline, and the rest round off the tallest peaks.
    """
    budget = max(budget, MIN_POINTS)
    if len(y) <= budget:
        return np.arange(len(y))
    middle, before, after = y[1:-1], y[:-2], y[2:]
    tops = np.flatnonzero((middle > before) & (middle >= after)) + 1
    tops = tops[tallest(y[tops], budget // 6)]
    feet = np.concatenate([[0], np.flatnonzero((middle <= before) & (middle <= after)) + 1, [len(y) - 1]])
    right = np.searchsorted(feet, tops)

    width = -(-len(y) // (budget // 8))
    stretches = np.pad(y, (0, -len(y) % width), mode="edge").reshape(-1, width)
    starts = np.arange(len(stretches)) * width

    is_kept = np.zeros(len(y), bool)
    is_kept[[0, -1]] = True
    for chosen in (
        tops,
        feet[right - 1],
        feet[right],
        starts + stretches.argmax(1),
        starts + stretches.argmin(1),
    ):
        is_kept[chosen] = True
    rest = np.flatnonzero(~is_kept)
    is_kept[rest[tallest(y[rest], budget - is_kept.sum())]] = True
    return np.flatnonzero(is_kept)
