"""Which ions of one spectrum could be noise."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from adductspec.inference.small.ion_table import IonTable
from adductspec.model import Flags

NEIGHBOURS = 32  # a shorter list shows no noise to stand out from
MIN_LEAD = 10.0  # over the median neighbour: noise with an exponential tail reaches it once in 1,000 times
MAX_CHANCE_SHARE = 0.25  # of the isotopes that are seen may be chance, for an isotope to vouch for its ion
ISOTOPE_REACH_MZ = 0.01  # from 15N to 2H, to which the scatter adds


def stands_out(ions: IonTable, has_isotopes: Flags) -> Flags:
    """Whether each ion has a clear lead over its neighbours, or isotopes that chance would seldom give."""
    if len(ions.mz) < NEIGHBOURS:
        return np.ones(len(ions.mz), bool)
    usual = np.median(sliding_window_view(ions.height, NEIGHBOURS), axis=1)
    leads = ions.height >= MIN_LEAD * np.pad(usual, (NEIGHBOURS // 2, NEIGHBOURS // 2 - 1), mode="edge")
    window_mz = min(ISOTOPE_REACH_MZ + 5 * float(np.median(ions.sigma_mz)), 1.0)
    chance = window_mz * len(ions.mz) / max(float(np.ptp(ions.mz)), 1.0)
    return leads | (has_isotopes & (chance <= MAX_CHANCE_SHARE * has_isotopes.mean()))
