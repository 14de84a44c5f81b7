"""How fine the real detail of a profile is: real peaks recur at every charge, and counting noise does not.

Each charge state of a series is smoothed and then predicts the sum of the others. The smoothing that
predicts best is the one to pick peaks at (cross-validation: Rudemo, Scand. J. Stat. 9:65, 1982).
"""

import math

import numpy as np

from adductspec.charge.unresolved.broad_peaks import GRID_SIGMAS, binned
from adductspec.charge.unresolved.relatives import MAX_RELATIVE_LOG_MASS, RELATIVE_REACH_CHARGES
from adductspec.model import Floats, Profile, Series

COMPARED_CHARGES = 5  # the strongest ones
MIN_GAIN = 2.0  # unless smoothing divides the error by this, the charges differ in shape and not by noise


def _smoothed(rows: Floats, sigma_points: float) -> Floats:
    """By a Gaussian, with mirrored ends. scipy.ndimage would double the time that a spectrum takes."""
    size = 2 * rows.shape[1]
    transfer = np.exp(-2 * (np.pi * sigma_points * np.fft.rfftfreq(size)) ** 2)
    return np.fft.irfft(np.fft.rfft(np.hstack([rows, rows[:, ::-1]])) * transfer, size)[:, : size // 2]


def noise_smoothing(profile: Profile, series: Series, carrier_da: float, sigma: float) -> float | None:
    """A wider smoothing than `sigma`, in log m/z, if counting noise splits the peaks around this series."""
    ions = sorted(series.ions, key=lambda ion: -ion.intensity)[:COMPARED_CHARGES]
    if len(ions) < COMPARED_CHARGES:
        return None
    reach, step = (
        min(RELATIVE_REACH_CHARGES / abs(ions[0].charge), MAX_RELATIVE_LOG_MASS),
        sigma / GRID_SIGMAS,
    )
    edges_da = series.mass_da * np.exp(np.arange(-reach, reach, step))
    widths = GRID_SIGMAS * math.sqrt(2) ** np.arange(2 * math.log2(max(reach / sigma / 4, 1.0)))
    if not len(widths):
        return None
    rows = np.array([binned(profile, edges_da / abs(ion.charge) + carrier_da)[0] for ion in ions])
    others = _smoothed(rows.sum(axis=0) - rows, GRID_SIGMAS)
    errors = []
    for width in widths.tolist():
        smooth = _smoothed(rows, width)
        norms = (smooth**2).sum(axis=1) * (others**2).sum(axis=1)
        errors.append(1 - float(np.mean((smooth * others).sum(axis=1) ** 2 / np.maximum(norms, 1e-300))))
    best = int(np.argmin(errors))
    return float(widths[best] * step) if errors[0] > MIN_GAIN * errors[best] else None
