"""Add up profile scans whose grids differ and whose zeros are trimmed."""

import numpy as np

from adductspec.model import Flags, Floats
from adductspec.peaks.profiles.centroid import MIN_PROFILE_POINTS, find_background
from adductspec.peaks.profiles.sampling import find_gaps
from adductspec.runtime.kernels import kernel

N_KNOTS = 1024  # for quantities that change slowly with m/z
STEP_BLOCK_POINTS = 32
MAX_GRID_POINTS = 30_000_000  # several times an FT-ICR's; a stray m/z must not exhaust memory
PADDING_POINTS = 4  # zeros kept each side of signal, as instruments do


def common_grid(reference_mz: Floats, low_mz: float, high_mz: float) -> Floats:
    """The points of a reference scan, with its gaps filled and its ends extended at its own spacing.

    Scans that share the reference's grid are then added with no interpolation at all.
    """
    step = np.diff(reference_mz)
    usable = ~find_gaps(reference_mz)[:-1] & (step > 0) & (reference_mz[:-1] > 0)
    if not usable.any():
        return reference_mz
    size = min(STEP_BLOCK_POINTS, int(usable.sum()))
    log_mz, log_step = (
        np.median(np.log(values[usable])[: usable.sum() // size * size].reshape(-1, size), axis=1)
        for values in (reference_mz[:-1], step)
    )
    # Steps grow as a power of m/z: 0 in a quadrupole, 1/2 in a TOF, 3/2 in an Orbitrap and 2 in an FT-ICR.
    power = np.clip(np.polyfit(log_mz, log_step, 1)[0], 0, 2) if np.ptp(log_mz) > 0.01 else 1.0
    knots = np.geomspace(max(low_mz, 1.0) * 0.999, max(high_mz, 1.0) * 1.001, 16 * N_KNOTS)
    middle = np.log(knots[1:] + knots[:-1]) - np.log(2)
    local_step = np.exp(power * middle + np.interp(middle, log_mz, log_step - power * log_mz))
    phase = np.concatenate(([0], np.cumsum(np.diff(knots) / local_step)))
    phase *= min(1, MAX_GRID_POINTS / phase[-1])

    anchors = np.concatenate(([0], np.interp(reference_mz, knots, phase), phase[-1:]))
    index = np.concatenate(([0], np.cumsum(np.rint(np.diff(anchors)))))
    index, distinct = np.unique(index, return_index=True)
    return np.interp(np.interp(np.arange(index[-1] + 1), index, anchors[distinct]), phase, knots)


class ProfileSum:
    """A running sum of scans, each less its baseline, and of the variance of their noise."""

    def __init__(self, grid_mz: Floats) -> None:
        self._grid_mz = grid_mz
        self._total = np.zeros(len(grid_mz))
        self._knots_mz = np.linspace(grid_mz[0], grid_mz[-1], N_KNOTS)
        self._variance = np.zeros(N_KNOTS)

    def add(self, mz: Floats, intensity: Floats) -> None:
        if len(mz) < MIN_PROFILE_POINTS:
            return
        gap = find_gaps(mz)
        background = find_background(mz, intensity, gap)
        _add_resampled(self._grid_mz, self._total, mz, background.subtract(mz, intensity), gap)
        covered = (self._knots_mz >= mz[0]) & (self._knots_mz <= mz[-1])
        self._variance += covered * background.sigma_at(self._knots_mz) ** 2

    def result(self) -> tuple[Floats, Floats, Floats]:
        """The m/z, sum and standard deviation of noise, without the long stretches of zeros."""
        kept = np.convolve(self._total != 0, np.ones(2 * PADDING_POINTS + 1, bool))
        kept = kept[PADDING_POINTS:-PADDING_POINTS]
        mz = self._grid_mz[kept]
        return mz, self._total[kept], np.sqrt(np.interp(mz, self._knots_mz, self._variance))


@kernel
def _add_resampled(grid: Floats, total: Floats, mz: Floats, y: Floats, gap: Flags) -> None:
    """Add a Catmull-Rom spline through the points: straight lines would broaden a narrow peak by 5%."""
    j = 0
    for i in range(len(mz) - 1):
        if gap[i] or (y[i] == 0 and y[i + 1] == 0) or mz[i + 1] <= mz[i]:
            continue
        step = mz[i + 1] - mz[i]
        slack = 1e-3 * step  # a grid point that is a scan's point, but for rounding, belongs to that point
        start, stop = mz[i] - slack, mz[i + 1] + (slack if gap[i + 1] else -slack)
        stride = 1
        while j + stride < len(grid) and grid[j + stride] < start:
            j += stride
            stride *= 2
        while stride > 1:
            stride //= 2
            if j + stride < len(grid) and grid[j + stride] < start:
                j += stride
        if j < len(grid) and grid[j] < start:
            j += 1
        rise = y[i + 1] - y[i]
        slope_in = (y[i + 1] - y[i - 1]) / 2 if i and not gap[i - 1] else rise
        slope_out = (y[i + 2] - y[i]) / 2 if not gap[i + 1] else rise
        square, cube = 3 * rise - 2 * slope_in - slope_out, slope_in + slope_out - 2 * rise
        floor = min(y[i], y[i + 1], 0.0)
        while j < len(grid) and grid[j] < stop:
            t = (grid[j] - mz[i]) / step
            total[j] += max(y[i] + t * (slope_in + t * (square + t * cube)), floor)
            j += 1
