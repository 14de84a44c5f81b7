"""How far the difference of two m/z strays, from the 13C peaks of the tallest ions.

Each candidate scatter is weighed by how likely it makes the neighbours of those ions, against chance. The
candidates are of two kinds: accurate, in ppm, and of unit resolution, in m/z. The rounding of the m/z, close
neighbours, the peak width and the file's word on its analyser set the odds between the kinds.
"""

from typing import NamedTuple

import numpy as np

from adductspec.arrays import tallest
from adductspec.chem.elements import CARBON13_STEP_DA, CARBON_RATIO
from adductspec.model import Features, Floats, Ints, MzError

# From the floor of a Fourier-transform analyser, whose distant peaks do not share a calibration, to a poor
# TOF.
ACCURATE_PPM = np.geomspace(1.5, 60.0, 25)
NOMINAL_MZ = np.geomspace(0.07, 0.2, 6)  # unit resolution
PROBED_PEAKS, PROBED_FEATURES = 30, 300
COELUTION_S = 20.0  # a feature further off is no isotope
DEFECT_SPREAD_MZ = 0.03  # unrelated ions lie about this near a whole number of daltons apart
ISOTOPE_SHARE = 0.6  # of the tall peaks have a 13C peak in the list


class IsotopePairs(NamedTuple):
    """Tall peaks, each with every peak about a dalton up whose height suits a 13C peak."""

    light: Ints
    heavy: Ints
    error_mz: Floats  # their difference less that of 13C


def isotope_pairs(mz: Floats, height: Floats, count: int = PROBED_PEAKS) -> IsotopePairs:
    probes = tallest(height, count)
    first, stop = np.searchsorted(mz, np.add.outer([0.5, 1.5], mz[probes]))
    light = np.repeat(probes, stop - first)
    heavy = np.arange(len(light)) + np.repeat(stop - np.cumsum(stop - first), stop - first)
    hydrocarbon = CARBON_RATIO * mz[light] / 12 * height[light]
    suits = (hydrocarbon / 5 < height[heavy]) & (height[heavy] < 1.5 * hydrocarbon)
    light, heavy = light[suits], heavy[suits]
    return IsotopePairs(light, heavy, mz[heavy] - mz[light] - CARBON13_STEP_DA)


def spectrum_pairs(mz: Floats, height: Floats) -> IsotopePairs:
    """A multiply charged ion may have no peak a dalton up.

    How evenly its isotopes lie serves in its place.
    """
    pairs, probes = isotope_pairs(mz, height), tallest(height, PROBED_PEAKS)
    tall = np.flatnonzero(height >= height[probes].min(initial=np.inf) / 2)
    steps_mz, middle = np.diff(mz[tall]), tall[1:-1]
    bend_mz = np.diff(steps_mz)
    is_even = (steps_mz[1:] < 0.4) & (np.abs(bend_mz) < 0.1 * steps_mz[1:]) & np.isin(middle, probes)
    kept = ~np.isin(pairs.light, middle[is_even])
    triples = (middle[is_even], tall[2:][is_even], bend_mz[is_even] / np.sqrt(3))
    return IsotopePairs(*(np.append(own[kept], more) for own, more in zip(pairs, triples, strict=True)))


def coeluting_pairs(features: Features) -> IsotopePairs:
    pairs = isotope_pairs(features.mz, features.height, PROBED_FEATURES)
    kept = np.abs(features.apex_s[pairs.heavy] - features.apex_s[pairs.light]) < COELUTION_S
    return IsotopePairs(pairs.light[kept], pairs.heavy[kept], pairs.error_mz[kept])


def likeliest_scatter(
    mz: Floats, pairs: IsotopePairs, step_mz: float, usual_ppm: float, nominal_log_odds: float
) -> MzError:
    """`step_mz` is the rounding of the m/z, and the last two are the priors of each kind of scatter."""
    rounding_mz, at_mz = step_mz / np.sqrt(6), mz[pairs.light]
    # Half of the unrelated neighbours are ions, and the others noise that is spread evenly.
    crowded = (1 + _student(pairs.error_mz, DEFECT_SPREAD_MZ)) / 2
    accurate = _log_likelihood(pairs, np.hypot(1e-6 * np.outer(ACCURATE_PPM, at_mz), rounding_mz), crowded)
    prior = -0.5 * np.log(ACCURATE_PPM / usual_ppm) ** 2
    # Or else no neighbour is an isotope, as in noise, and the prior stands.
    accurate = np.logaddexp(accurate, 0.0) + prior - np.logaddexp.reduce(prior) - np.log(2)
    nominal = _log_likelihood(pairs, np.outer(NOMINAL_MZ, np.ones(len(at_mz))), 1.0) - np.log(len(NOMINAL_MZ))
    if np.logaddexp.reduce(nominal) + nominal_log_odds > np.logaddexp.reduce(accurate):
        return MzError(mz=round(_expected(NOMINAL_MZ, nominal), 3))
    return MzError(round(_expected(ACCURATE_PPM, accurate), 1), round(float(rounding_mz), 4))


def _student(error: Floats, sigma: Floats | float) -> Floats:
    return 0.375 / sigma * (1 + (error / sigma) ** 2 / 4) ** -2.5


def _log_likelihood(pairs: IsotopePairs, sigma_mz: Floats, unrelated: Floats | float) -> Floats:
    """For each row of scatters, against neighbours that are spread evenly over one dalton."""
    _, owner, count = np.unique(pairs.light, return_inverse=True, return_counts=True)
    density = ISOTOPE_SHARE * _student(pairs.error_mz, sigma_mz) + (1 - ISOTOPE_SHARE) * unrelated
    return np.array([np.log(np.bincount(owner, row, len(count)) / count).sum() for row in density])


def _expected(values: Floats, log_weights: Floats) -> float:
    return float(np.exp(np.average(np.log(values), weights=np.exp(log_weights - log_weights.max()))))
