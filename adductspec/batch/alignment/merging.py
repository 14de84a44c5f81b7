"""Whole rows that are one molecule, though their masses or their kinds differ.

Rows that share a sample are never joined: that sample has told them apart.
"""

from dataclasses import replace

import numpy as np

from adductspec.arrays import sums_by
from adductspec.batch.alignment.combined import Combined
from adductspec.batch.alignment.grouping import Neighbours, Points, split_by
from adductspec.chem.elements import ISOTOPE_STEP_DA
from adductspec.model import Floats, Ints

# Above these masses the monoisotopic peak is too weak to see, and a fit may miss it by one, then two.
ISOTOPE_ERROR_MASSES_DA = (4_000.0, 20_000.0)


def join_isotope_errors(combined: Combined, points: Points, row: Ints) -> Ints:
    """Move large monoisotopic rows into a better supported row that lies an isotope or two away."""
    rows = _Rows(points, row)
    is_mono = np.array([kind.mass_type == "monoisotopic" for kind in combined.kinds], dtype=bool)
    large = np.flatnonzero(is_mono[rows.centres.kind] & (rows.centres.mass_da >= ISOTOPE_ERROR_MASSES_DA[0]))
    centres = rows.centres.take(large)
    support = sums_by(row, np.nan_to_num(combined.molecules.confidence))[rows.labels[large]]
    neighbours, is_kept = Neighbours(centres), np.zeros(len(large), dtype=bool)
    for i in np.lexsort((-centres.intensity, -support)).tolist():
        most = sum(centres.mass_da[i] >= mass_da for mass_da in ISOTOPE_ERROR_MASSES_DA)
        is_kept[i] = not any(
            is_kept[other] and rows.join(large[i], large[other])
            for step in (-1, 1, -2, 2)[: 2 * most]
            for other in _nearest_first(
                *neighbours.of(i, centres.mass_da[i] + step * ISOTOPE_STEP_DA, centres.rt_s[i])
            )
        )
    return rows.row


def join_untimed(combined: Combined, points: Points, row: Ints) -> tuple[Ints, dict[int, int]]:
    """Move each row without a time into the timed row of its mass, if there is just one.

    Also gives, for each row that fits several, how many.
    """
    rows = _Rows(points, row)
    untimed = [replace(kind, is_timed=False) for kind in combined.kinds]
    kind = np.array([untimed.index(each) for each in untimed], dtype=np.int64)[rows.centres.kind]
    centres, ambiguous = replace(rows.centres, kind=kind), {}
    neighbours, is_timed = Neighbours(centres), np.isfinite(centres.rt_s)
    for i in np.flatnonzero(~is_timed).tolist() if is_timed.any() else ():
        near = neighbours.of(i, centres.mass_da[i], np.nan)[0]
        timed = near[is_timed[near]]
        if len(timed) == 1:
            rows.join(i, timed[0])
        elif len(timed):
            ambiguous[int(rows.labels[i])] = len(timed)
    return rows.row, ambiguous


class _Rows:
    """Rows by position. A label is the index of a molecule that has the row's own reading."""

    def __init__(self, points: Points, row: Ints) -> None:
        self.row, self._sample = row.copy(), points.sample
        self.labels, self._members = np.unique(row), split_by(row)
        self.centres = points.take(self.labels)

    def join(self, source: int, target: int) -> bool:
        moved, held = self._members[source], self._members[target]
        if np.isin(self._sample[moved], self._sample[held]).any():
            return False
        self.row[moved] = self.labels[target]
        self._members[target] = np.concatenate((held, moved))
        return True


def _nearest_first(near: Ints, distance: Floats) -> list[int]:
    return near[np.argsort(distance, kind="stable")].tolist()
