"""The false discovery rate of adduct groups, from decoy searches that compete just as the real one does.

A decoy search looks for each partner at an impossible mass or, in a run, at the wrong time. The first kind
sees the crowding of ions that elute together, and the second that unrelated compounds also differ by H2O.
"""

import numpy as np

from adductspec.inference.polarities import NO_WITNESSES
from adductspec.inference.small.grouping import read_ions
from adductspec.inference.small.ion_table import IonTable
from adductspec.inference.small.readings import COELUTION_SIGMAS
from adductspec.inference.small.scoring import Model
from adductspec.model import Floats, Ints
from adductspec.runtime.threads import mapped

DECOY_SEED = 0
# No ion loses 4 to 14 Da. Each unit carries the usual mass defect, to keep decoys where real ions crowd.
DECOY_UNITS, DECOY_UNIT_DA, DECOY_JITTER_DA = (4, 14), 1.0005, 0.02
# Searches of each kind are repeated until they have seen this many ions, of one spectrum or of a run.
DECOY_IONS, TIMED_DECOY_IONS = 150, 1500
MIN_SEARCHES, MAX_SEARCHES = 2, 8


def _group_evidence(
    ions: IonTable, model: Model, seeds: Ints, real: Ints, shifts_mz: Floats, shifts_s: Floats
) -> Floats:
    """A decoy that meets the ions of one `real` molecule has made one chance match, and not one for each."""
    grouping = read_ions(ions, model, seeds, False, NO_WITNESSES, shifts_mz, shifts_s)
    sizes, placed = grouping.sizes(), grouping.molecule >= 0
    pairs = np.unique(grouping.molecule[placed] * (len(seeds) + 1) + real[placed] + 1)
    n_met = np.bincount(pairs // (len(seeds) + 1), minlength=len(sizes))
    share = np.maximum(n_met - 1, 1) / np.maximum(sizes - 1, 1) if shifts_s.any() else 1.0
    return (grouping.evidence * share)[sizes > 1]


def _shifts_s(ions: IonTable, turn: int) -> Floats:
    """Each ion moves to the apex of the one `turn` places later, so decoys meet the same crowds as targets.

    None stays within reach of its real partners.
    """
    shifts_s = np.empty(len(ions.mz))
    shifts_s[ions.by_time] = np.roll(ions.sorted_apex_s, -turn) - ions.sorted_apex_s
    return np.copysign(np.maximum(np.abs(shifts_s), 2 * COELUTION_SIGMAS * ions.sigma_s), shifts_s)


def decoy_evidence(ions: IonTable, model: Model, seeds: Ints, real: Ints) -> list[list[Floats]]:
    """For each kind of decoy and each search, the evidence of the groups that it formed."""
    random, size = np.random.default_rng(DECOY_SEED), len(model.n)
    budget = TIMED_DECOY_IONS if ions.sigma_s.any() else DECOY_IONS
    searches = int(np.clip(budget // len(seeds), MIN_SEARCHES, MAX_SEARCHES))
    shape = (searches, size)
    units = random.integers(*DECOY_UNITS, shape, endpoint=True) * random.choice((-1, 1), shape)
    shifts_mz = (units * DECOY_UNIT_DA + random.normal(0, DECOY_JITTER_DA, shape)) / model.charge
    kinds = [[(shifts, np.zeros(len(seeds))) for shifts in shifts_mz]]
    if ions.sigma_s.any():
        turns = np.linspace(0, len(seeds), searches + 2)[1:-1].astype(int).tolist()
        kinds.append([(np.zeros(size), _shifts_s(ions, turn)) for turn in turns])
    return [list(mapped(lambda shifts: _group_evidence(ions, model, seeds, real, *shifts), k)) for k in kinds]
