"""The peaks of a UV trace, each with its area over a straight baseline between its feet."""

from itertools import pairwise

import numpy as np

from adductspec.arrays import robust_sigma, tallest
from adductspec.model import Absorbance, Elution, Floats

MIN_POINTS, MAX_PEAKS = 10, 12
MIN_SNR, MIN_SHARE = 10.0, 0.01  # of a peak's prominence, over the noise and of the tallest
MAX_WIDTH_SHARE = 0.25  # of the run: what is wider is the gradient
FOOT_SHARE = 0.99  # of its prominence, down from the apex


def integrate(label: str, rt_s: Floats, height: Floats) -> Absorbance | None:
    """None for what is no trace."""
    from scipy.signal import find_peaks, peak_widths  # slow to import, and few files need it

    is_sound = len(rt_s) == len(height) >= MIN_POINTS and np.isfinite([rt_s, height]).all()
    if not is_sound or (np.diff(rt_s) < 0).any():
        return None
    noise, window = robust_sigma(np.diff(height, 2)) / np.sqrt(6), max(int(MAX_WIDTH_SHARE * len(height)), 3)
    tops, found = find_peaks(height, prominence=max(MIN_SNR * noise, 1e-300), wlen=window)
    best = tallest(found["prominences"], MAX_PEAKS)
    tops = np.sort(tops[best[found["prominences"][best] >= MIN_SHARE * found["prominences"].max(initial=0)]])
    _, _, left, right = peak_widths(height, tops, FOOT_SHARE, wlen=window)
    valleys = [0, *(a + int(height[a:b].argmin()) for a, b in pairwise(tops.tolist())), len(height) - 1]
    peaks = []
    for k, top in enumerate(tops.tolist()):
        feet = [int(left[k]), int(np.ceil(right[k]))]
        # Where a neighbour stands on its flank, a line is dropped from the valley between them.
        own = slice(max(feet[0], valleys[k]), min(feet[1], valleys[k + 1]) + 1)
        above = np.maximum(height[own] - np.interp(rt_s[own], rt_s[feet], height[feet]), 0.0)
        when = Elution(float(rt_s[top]), float(rt_s[own][0]), float(rt_s[own][-1]))
        peaks.append((when, float(np.trapezoid(above, rt_s[own]))))
    return Absorbance(label, rt_s, height, tuple(peaks))
