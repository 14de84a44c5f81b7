"""The few peaks that anyone would see in a channel, so that none can go unexplained in silence."""

import numpy as np

from adductspec.model import Channel
from adductspec.peaks.tolerances import UNIT_REACH_MZ

MOST_PEAKS, MIN_SHARE = 5, 0.3  # of the base peak


def tallest_peaks_mz(channel: Channel) -> tuple[float, ...]:
    """In a run they are the tallest of any one scan, since a sum favours the background."""
    lists = [channel.scans] if channel.scans else [window.peaks for window in channel.windows]
    least = MIN_SHARE * max((float(each.height.max(initial=0.0)) for each in lists), default=0.0)
    tall = [np.array([each.mz[is_tall := each.height > least], each.height[is_tall]]) for each in lists]
    mz, height = np.concatenate([np.empty((2, 0)), *tall], axis=1)
    found: list[float] = []
    while len(found) < MOST_PEAKS and height.any():
        found.append(float(mz[height.argmax()]))
        height[np.abs(mz - found[-1]) < UNIT_REACH_MZ] = 0.0
    return tuple(found)
