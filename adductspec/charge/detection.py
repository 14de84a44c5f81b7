"""The height under which a peak list is incomplete."""

import numpy as np

from adductspec.model import Floats

FLOOR_BLOCK, FLOOR_QUANTILE = 64, 0.1  # the detection limit is this quantile of this many neighbours


def detection_limit(height: Floats) -> Floats:
    """The height under which a peak would probably not be in the list, near each peak."""
    blocks = max(len(height) // FLOOR_BLOCK, 1)
    size = len(height) // blocks
    below, above = divmod(FLOOR_QUANTILE * (size - 1), 1)
    ordered = np.sort(height[: blocks * size].reshape(blocks, size))
    low = (1 - above) * ordered[:, int(below)] + above * ordered[:, min(int(below) + 1, size - 1)]
    return np.interp(np.arange(len(height)), (np.arange(blocks) + 0.5) * size, low)
