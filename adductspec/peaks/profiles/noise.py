"""Baseline and noise, estimated in blocks of points and interpolated between them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from adductspec.model import Flags, Floats
from adductspec.runtime.kernels import kernel

DETECTION_SNR = 3.0  # the usual limit of detection
MIN_BLOCK_POINTS = 256  # a quartile of this many points is good to about 10%
MIN_MEASURED_POINTS = 16  # fewer say nothing of their noise
MAX_SORTED_POINTS = 512  # of a block: more would slow its quantiles and hardly improve them
MAX_BLOCKS = 200  # so that a broad peak among narrow ones cannot fill several blocks
BLOCK_FWHMS = 16
BASELINE_REACH = 2  # blocks each side: a hump must span five blocks, 80 peak widths, to count as baseline
CENSORED_ZERO_SHARE = 0.04  # with more zeros than this, the instrument has removed the background
ROUGH_TURN_SHARE = 0.55  # white noise turns at 2 points in 3, and sampled peaks at 1 in 3 or fewer
RISING_EDGE_SHARE = 0.75  # background rises from the edge of a gap half of the time, and a peak always
FLOOR_BLOCK_PEAKS = 128
NORMAL_LOW_QUARTILE = 0.3186  # of |x|, for a standard normal x


@dataclass(frozen=True, slots=True)
class Background:
    """Baseline and standard deviation of point-to-point noise at knots. Both are 0 where none was stored."""

    mz: Floats
    baseline: Floats
    sigma: Floats

    def subtract(self, mz: Floats, intensity: Floats) -> Floats:
        """Intensity above the baseline. Noise keeps its sign, so that it averages out."""
        return intensity - np.interp(mz, self.mz, self.baseline) if self.baseline.any() else intensity

    def sigma_at(self, mz: Floats) -> Floats:
        return np.interp(mz, self.mz, self.sigma) if self.sigma.any() else np.zeros(len(mz))


def estimate_background(mz: Floats, intensity: Floats, gap: Flags, fwhm_points: float) -> Background:
    """Estimate the background of a profile whose tall peaks are `fwhm_points` wide."""
    n = len(mz)
    n_blocks = min(max(int(n / max(MIN_BLOCK_POINTS, BLOCK_FWHMS * fwhm_points)), 1), MAX_BLOCKS)
    size = n // n_blocks
    baseline, sigma = np.zeros(n_blocks), np.zeros(n_blocks)
    zero_share, turn_share, is_gap_trimmed = _block_texture(intensity, gap, n_blocks, size)
    blocks = intensity[: n_blocks * size].reshape(n_blocks, size)
    rough = turn_share > ROUGH_TURN_SHARE
    censored = (zero_share > CENSORED_ZERO_SHARE) | is_gap_trimmed
    whole, clipped = ~censored, censored & rough
    # A lone smooth block without zeros, among censored ones, is a crowd of peaks and not background.
    if size >= MIN_MEASURED_POINTS and (rough.any() or _slide(whole, 1, np.all).any()):
        sigma[whole] = _difference_sigma(blocks[whole])
        sigma[clipped] = _clipped_sigma(blocks[clipped], zero_share[clipped])
        # Peaks inflate the estimate of a smooth block, but a rough block is mostly noise.
        sigma = np.where(rough, _slide(sigma, 1, np.median), _slide(sigma, 1, np.min))
        if not is_gap_trimmed:
            baseline[whole | clipped] = _lowest_mode(blocks[whole | clipped], sigma[whole | clipped])
            baseline = _open(baseline)
    return Background(mz[size // 2 + size * np.arange(n_blocks)], baseline, sigma)


def noise_floor(peak_mz: Floats, height: Floats, at_mz: Floats) -> Floats:
    """The noise that the weakest peaks imply, taking them to lie at the limit of detection.

    This is all that thresholded or centroided data say of their noise, and it also counts chemical noise.
    """
    n_blocks = len(height) // FLOOR_BLOCK_PEAKS
    if not n_blocks:  # too few peaks to assume that any is noise
        return np.full(len(at_mz), height.min() / DETECTION_SNR if len(height) else 0.0)
    size = len(height) // n_blocks
    low = np.sort(height[: n_blocks * size].reshape(n_blocks, size), axis=1)[:, size // 4]
    # A block may lie within one strong envelope, and its neighbours then show the floor.
    padded = np.concatenate((low[:1], low, low[-1:]))
    low = np.minimum(low, 2 * np.minimum(padded[:-2], padded[2:]))
    return np.interp(at_mz, peak_mz[size // 2 + size * np.arange(n_blocks)], low / DETECTION_SNR)


@kernel
def _block_texture(y: Floats, gap: Flags, n_blocks: int, size: int) -> tuple[Floats, Floats, bool]:
    """Each block's shares of zeros and of turning points, and whether peaks rise straight from the gaps."""
    zero_share, turn_share = np.zeros(n_blocks), np.zeros(n_blocks)
    edges = rising = 0
    for block in range(n_blocks):
        # Shifted views and no branches, so that the loop is vectorised.
        first, stop = max(block * size, 1), min((block + 1) * size, len(y) - 1)
        before, here, after = y[first - 1 :], y[first:stop], y[first + 1 :]
        opens, closes = gap[first - 1 :], gap[first:]
        zeros = turns = sloped = 0
        for i in range(len(here)):
            rise, fall = here[i] - before[i], here[i] - after[i]
            zeros += here[i] == 0
            turns += rise * fall > 0
            sloped += rise * fall != 0
            is_edge = opens[i] != closes[i]
            edges += is_edge
            rising += is_edge & (here[i] != 0) & ((closes[i] & (rise < 0)) | (opens[i] & (fall < 0)))
        zero_share[block] = zeros / size
        turn_share[block] = turns / max(sloped, MIN_MEASURED_POINTS)
    return zero_share, turn_share, rising > RISING_EDGE_SHARE * edges


def _difference_sigma(blocks: Floats) -> Floats:
    """White noise from second and fourth differences, in which smooth peaks mostly cancel."""
    second = np.diff(blocks, 2)
    stride = 1 + blocks.shape[1] // MAX_SORTED_POINTS
    estimates = [
        np.sort(np.abs(difference))[:, difference.shape[1] // 4] / (NORMAL_LOW_QUARTILE * np.sqrt(gain))
        for difference, gain in ((second[:, ::stride], 6), (np.diff(second, 2)[:, ::stride], 70))
    ]
    # Prefer the mean when both see only noise, as the lesser of two estimates is biased low.
    return np.minimum(np.mean(estimates, axis=0), 1.2 * np.min(estimates, axis=0))


def _clipped_sigma(blocks: Floats, zero_share: Floats) -> Floats:
    """White noise whose lower part reads zero, or single ion counts, from the steps that are not flat."""
    steps = np.sort(np.abs(np.diff(blocks)))
    middle = ((steps == 0).sum(axis=1) + steps.shape[1] - 1) // 2
    # The median step is 0.95 sigma, and falls to about 0.65 sigma when half of the noise is clipped.
    return steps[np.arange(len(steps)), middle] / (0.95 - 0.6 * np.minimum(zero_share, 0.5))


def _lowest_mode(blocks: Floats, sigma: Floats) -> Floats:
    """The median of the points that are within noise of the lowest ones."""
    ordered, rows = np.sort(blocks), np.arange(len(blocks))
    level = ordered[:, blocks.shape[1] // 10]
    for _ in range(3):
        count = (ordered <= (level + 2.5 * sigma)[:, None]).sum(axis=1)
        level = ordered[rows, (count - 1) // 2]
    return level


def _open(values: Floats) -> Floats:
    """Morphological opening: it follows slopes and cuts off humps."""
    reach = BASELINE_REACH
    if len(values) <= 2 * reach:
        return np.full(len(values), values.min())
    # Repeating the ends keeps a baseline that climbs towards an end of the spectrum.
    padded = np.pad(values, 2 * reach, mode="edge")
    return _slide(_slide(padded, reach, np.min), reach, np.max)[2 * reach : -2 * reach]


def _slide(values: Floats | Flags, reach: int, reduce: Callable[..., Floats]) -> Floats:
    index = np.arange(len(values)) + np.arange(-reach, reach + 1)[:, None]
    return reduce(values.take(index, mode="clip"), axis=0)
