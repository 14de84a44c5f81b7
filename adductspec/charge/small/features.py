"""Small ions from the features of a run: isotopes are the features that elute with them."""

from dataclasses import replace

import numpy as np

from adductspec.charge.limits import Limits
from adductspec.charge.small.envelopes import SmallPeaks, envelope_ions
from adductspec.model import Elution, Features, Flags, Floats, Ion, MzError, Stated, Trace
from adductspec.peaks.instrument.scatter import COELUTION_S, coeluting_pairs
from adductspec.peaks.tolerances import AGREEMENT_SIGMAS, WIDE_SIGMAS

PRIOR_PAIRS, ROUNDS = 1.0, 20
DEFAULT_ERROR_S = 2.0
REACH_DURATION = 0.15  # of an ion's elution: how much further than their scatter an isotope's apex may lie


def _core_scatter_s(apart_s: Floats) -> float:
    """The deviation of the core of some delays, which lie among chance delays spread evenly.

    Expectation maximisation, with the default as a prior worth PRIOR_PAIRS.
    """
    sigma, share = DEFAULT_ERROR_S, 0.5
    for _ in range(ROUNDS):
        core = share * np.exp(-((apart_s / sigma) ** 2) / 2) / (np.sqrt(2 * np.pi) * sigma)
        weight = core / (core + (1 - share) / (2 * COELUTION_S))
        share = (weight.sum() + 1) / (len(apart_s) + 2)
        sigma = np.sqrt(
            (weight @ apart_s**2 + PRIOR_PAIRS * DEFAULT_ERROR_S**2) / (weight.sum() + PRIOR_PAIRS)
        )
    return float(sigma)


def apex_scatter_s(features: Features, scatter: MzError) -> float:
    """How far the apexes of the tallest features lie from those of their 13C peaks."""
    pairs, apex_s = coeluting_pairs(features), features.apex_s
    is_near = np.abs(pairs.error_mz) < AGREEMENT_SIGMAS * scatter.at(features.mz[pairs.light])
    error_s = _core_scatter_s((apex_s[pairs.heavy] - apex_s[pairs.light])[is_near])
    # Apexes that are whole scans often agree exactly.
    steps_s = np.diff(np.unique(apex_s))
    is_on_scans = len(steps_s) > 0 and len(steps_s) < len(apex_s) / 2
    return max(error_s, float(np.median(steps_s)) if is_on_scans else 0.0)


def feature_ions(features: Features, is_free: Flags, limits: Limits, error_s: float) -> list[Ion]:
    free = np.flatnonzero(is_free)
    duration_s = np.nan_to_num(features.end_s - features.start_s)
    reach_s = np.hypot(WIDE_SIGMAS * error_s, REACH_DURATION * duration_s)
    mobility = features.stated.mobility[free] if features.stated else np.zeros(len(free))
    peaks = SmallPeaks(
        features.mz[free], features.height[free], features.apex_s[free], reach_s[free], mobility
    )
    monos, ions = envelope_ions(peaks, limits, np.ones(len(free), bool))
    monos, traces, timed = free[monos], features.traces, []
    times = np.array([features.apex_s, features.start_s, features.end_s]).T[monos].tolist()
    for i, ion, elution in zip(monos.tolist(), ions, times, strict=True):
        trace = None
        if traces:
            trace = Trace(int(traces.first_scan[i]), traces.height[traces.start[i] :][: traces.length[i]])
        share = 1.0 if features.signal is None else float(features.signal[i] / features.height[i])
        snr = None if features.snr is None else float(features.snr[i])
        timed.append(replace(ion, elution=Elution(*elution), trace=trace, peak_share=share, snr=snr))
    if said := features.stated:
        return [_as_stated(ion, said, i) for i, ion in zip(monos.tolist(), timed, strict=True)]
    return timed


def _as_stated(ion: Ion, said: Stated, i: int) -> Ion:
    """Isotopes that are in the table outrank its word on the charge."""
    ion, charge = replace(ion, mobility=float(said.mobility[i]) or None), int(said.charge[i])
    if not charge or (len(ion.peak_mz) > 1 and charge != abs(ion.charge)):
        return ion
    signed = charge if ion.charge > 0 else -charge
    return replace(ion, charge=signed, is_charge_stated=True, stated_adduct=str(said.adduct[i]))
