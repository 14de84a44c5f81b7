"""One reading of the same ions for the whole batch.

Ions are aligned as molecules are. Where samples give an ion to different rows, they vote, and a
molecule follows most of its signal.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from adductspec.arrays import sums_by
from adductspec.batch.alignment.combined import Combined
from adductspec.batch.alignment.grouping import Points, gather, split_by
from adductspec.model import Flags, Floats, Ints

MAX_IONS = 12  # the strongest of a molecule; they hold the signal that decides
MAX_VOTES = 4  # one for each ion. Beyond a few, confidence says all, and one sample must not outvote many
MIN_SHARED_SIGNAL = 0.5
MIN_SHARED_IONS_UNTIMED = 2  # without a retention time, two compounds too easily share one m/z


def agree_on_readings(combined: Combined, points: Points, row: Ints) -> Ints:
    """The row of each molecule after the vote. `points` are the molecules, corrected for drift."""
    owner, ions = _ion_points(combined, points)
    share = ions.intensity / sums_by(owner, ions.intensity)[owner]
    n_ions = np.bincount(owner)[owner]
    votes = np.nan_to_num(combined.molecules.confidence)[owner] * np.minimum(n_ions, MAX_VOTES)
    claimed: dict[tuple[int, int], list[float]] = defaultdict(list)
    for same in _disputed(gather(ions), row[owner]):
        winner = _winner(row[owner[same]], votes[same] * _heard(ions.intensity[same], n_ions[same] == 1))
        for ion in same[row[owner[same]] != winner].tolist():
            claimed[owner[ion], winner].append(share[ion])
    agreed = row.copy()
    for (molecule, winner), shares in claimed.items():
        if abs(points.mass_da[molecule] - points.mass_da[winner]) <= 2 * points.tolerance_da[molecule]:
            continue  # an isomer, not another reading
        is_timed = np.isfinite(points.rt_s[molecule])
        if sum(shares) > MIN_SHARED_SIGNAL and (is_timed or len(shares) >= MIN_SHARED_IONS_UNTIMED):
            agreed[molecule] = winner
    # A row that all its own molecules have left has no reading to give.
    return np.where(np.isin(agreed, row[agreed == row]), agreed, row)


def _ion_points(combined: Combined, molecules: Points) -> tuple[Ints, Points]:
    """The strongest ions and their molecules, whose times, corrections and tolerances they take."""
    ions = combined.ions
    order = np.lexsort((-ions.intensity, ions.molecule))
    rank = np.arange(len(order)) - ions.molecule[order].searchsorted(ions.molecule[order])
    kept = order[(rank < MAX_IONS) & (ions.intensity[order] > 0)]
    owner = ions.molecule[kept]
    points = molecules.take(owner)
    scale = ions.mz[kept] / combined.molecules.mass_da[owner]
    return owner, replace(
        points,
        kind=points.kind + len(combined.kinds) * np.abs(ions.charge[kept]),
        mass_da=points.mass_da * scale,
        tolerance_da=points.tolerance_da * scale,
        intensity=ions.intensity[kept],
    )


def _disputed(group: Ints, row: Ints) -> list[Ints]:
    """The groups of ions that lie in more than one row."""
    shared = np.flatnonzero(np.isin(group, group[row != row[group]]))
    return [shared[each] for each in split_by(group[shared])]


def _heard(intensity: Floats, is_lone: Flags) -> Floats:
    """How much of each vote counts.

    A weak ion is alone because its partners are below the noise. Its reading is only the prior,
    which counts once, however many samples repeat it.
    """
    heard = np.where(is_lone, intensity / intensity.max(), 1.0)
    heard[np.argmax(intensity * is_lone)] = 1.0
    return heard


def _winner(rows: Ints, votes: Floats) -> int:
    tally: dict[int, float] = defaultdict(float)
    for row, vote in zip(rows.tolist(), votes.tolist(), strict=True):
        tally[row] += vote
    return max(tally, key=tally.__getitem__)
