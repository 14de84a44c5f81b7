"""Which ions could be noise."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from adductspec.inference.small.ion_table import IonTable
from adductspec.model import Flags, Floats, Ints, Ion
from adductspec.peaks.tolerances import SEARCH_SIGMAS

MIN_ELUTION_SNR = 7.0  # a run tries millions of places for a peak, and its noise has long tails
NEIGHBOURS = 32  # a shorter list shows no noise to stand out from
MIN_LEAD = 10.0  # over the median neighbour: noise with an exponential tail reaches it once in 1,000 times
MAX_CHANCE_SHARE = 0.25  # of the isotopes that are seen may be chance, for an isotope to vouch for its ion
MIN_COSINE = 0.9  # peaks that fit an isotope pattern worse than this are no envelope
ISOTOPE_REACH_MZ = 0.01  # from 15N to 2H, to which the scatter adds


def elutes_clearly(found: Sequence[Ion]) -> Flags:
    """The features of a table were vouched for by the program that made it."""
    return np.array([ion.snr is None or ion.snr >= MIN_ELUTION_SNR for ion in found], bool)


def stands_out(ions: IonTable, found: Sequence[Ion]) -> Flags:
    """Whether each ion has a clear lead over its neighbours, or isotopes that chance would seldom give."""
    if len(ions.mz) < NEIGHBOURS:
        return np.ones(len(ions.mz), bool)
    n_isotopes = np.array(
        [max(ion.n_isotopes, 1) if (ion.isotope_score or 0) >= MIN_COSINE else 1 for ion in found]
    )
    leads = ions.height >= MIN_LEAD * _among_neighbours(ions.height, np.median)
    gap_mz = _among_neighbours(np.gradient(ions.mz), np.median)
    density = _among_neighbours(n_isotopes, np.mean) / np.maximum(gap_mz, ISOTOPE_REACH_MZ)
    chance = np.minimum(density * (ISOTOPE_REACH_MZ + SEARCH_SIGMAS * ions.sigma_mz), 1.0) ** (n_isotopes - 1)
    seen = np.cumsum(np.bincount(n_isotopes)[::-1])[::-1][n_isotopes] / len(
        n_isotopes
    )  # with as many or more
    return leads | (chance < MAX_CHANCE_SHARE * seen)


def _among_neighbours(values: Floats | Ints, reduce: Callable[..., Any]) -> Floats:
    reduced = reduce(sliding_window_view(values, NEIGHBOURS), axis=1)
    return np.pad(reduced, (NEIGHBOURS // 2, NEIGHBOURS // 2 - 1), mode="edge")
