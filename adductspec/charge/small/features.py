"""Small ions from the features of a run: isotopes are the features that elute with them."""

from dataclasses import replace

import numpy as np

from adductspec.arrays import tallest
from adductspec.charge.limits import Limits
from adductspec.charge.small.envelopes import CARBON_RATIO, SmallPeaks, envelope_ions
from adductspec.chem.elements import CARBON13_STEP_DA
from adductspec.model import Elution, Features, Flags, Floats, Ion, Trace

PROBED_FEATURES = 300
PROBE_PPM, PROBE_S = 25.0, 20.0
PRIOR_PAIRS, ROUNDS = 1.0, 20
DEFAULT_ERROR_PPM, DEFAULT_ERROR_S = 5.0, 2.0
MIN_ERROR_PPM = 1.0
REACH_SIGMAS, REACH_DURATION = 6.0, 0.15  # how far from its ion's apex that of an isotope may lie


def _scatter(pairs: Floats) -> Floats:
    """The deviations of the core of (ppm, s) pairs, which lie among chance pairs spread evenly.

    Expectation maximisation, with the defaults as a prior worth PRIOR_PAIRS.
    """
    sigma = prior = np.array([DEFAULT_ERROR_PPM, DEFAULT_ERROR_S])
    share = 0.5
    for _ in range(ROUNDS):
        squared = (pairs / sigma) ** 2
        core = share * np.exp(-squared.sum(axis=1) / 2) / (2 * np.pi * sigma.prod())
        weight = core / (core + (1 - share) / (4 * PROBE_PPM * PROBE_S))
        share = (weight.sum() + 1) / (len(pairs) + 2)
        sigma = np.sqrt((weight @ pairs**2 + PRIOR_PAIRS * prior**2) / (weight.sum() + PRIOR_PAIRS))
    return sigma


def isotope_scatter(features: Features) -> tuple[float, float]:
    """The scatter in m/z (ppm) and in apex time (s) between the tallest features and their 13C peaks."""
    mz, height, apex_s, pairs = features.mz, features.height, features.apex_s, []
    probes = tallest(height, PROBED_FEATURES)
    bounds = np.outer([1 - PROBE_PPM * 1e-6, 1 + PROBE_PPM * 1e-6], mz[probes] + CARBON13_STEP_DA)
    for i, first, stop in zip(probes.tolist(), *np.searchsorted(mz, bounds).tolist(), strict=True):
        most = CARBON_RATIO * mz[i] / 12 * height[i]
        for j in range(first, stop):
            if abs(apex_s[j] - apex_s[i]) < PROBE_S and most / 10 < height[j] < 1.5 * most:
                pairs.append(((mz[j] - mz[i] - CARBON13_STEP_DA) / mz[i] * 1e6, apex_s[j] - apex_s[i]))
    error_ppm, error_s = _scatter(np.reshape(pairs, (-1, 2))).tolist()
    # Tall peaks agree better than the rest, and apexes that are whole scans often agree exactly.
    steps_s = np.diff(np.unique(apex_s))
    is_on_scans = len(steps_s) > 0 and len(steps_s) < len(apex_s) / 2
    return max(error_ppm, MIN_ERROR_PPM), max(error_s, float(np.median(steps_s)) if is_on_scans else 0.0)


def feature_ions(
    features: Features, is_free: Flags, limits: Limits, errors: tuple[float, float]
) -> list[Ion]:
    free = np.flatnonzero(is_free)
    duration_s = np.nan_to_num(features.end_s - features.start_s)
    reach_s = np.hypot(REACH_SIGMAS * errors[1], REACH_DURATION * duration_s)
    peaks = SmallPeaks(features.mz[free], features.height[free], features.apex_s[free], reach_s[free])
    monos, ions = envelope_ions(peaks, limits, errors[0], np.ones(len(free), bool))
    monos, traces, timed = free[monos], features.traces, []
    times = np.array([features.apex_s, features.start_s, features.end_s]).T[monos].tolist()
    for i, ion, elution in zip(monos.tolist(), ions, times, strict=True):
        trace = None
        if traces:
            trace = Trace(int(traces.first_scan[i]), traces.height[traces.start[i] :][: traces.length[i]])
        timed.append(replace(ion, elution=Elution(*elution), trace=trace))
    return timed
