"""Points of many samples gathered by mass and time, with at most one of each sample in a group."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from adductspec.model import Floats, Ints

# In squared tolerances. A tolerance is about five standard deviations, so this is a chi-square of six.
CLEARLY_NEARER = 0.25


@dataclass(frozen=True, slots=True)
class Points:
    """Molecules or ions. Times are NaN without chromatography."""

    sample: Ints
    kind: Ints  # points of different kinds never meet
    mass_da: Floats
    tolerance_da: Floats
    rt_s: Floats
    tolerance_s: Floats
    start_s: Floats
    end_s: Floats
    intensity: Floats

    def __len__(self) -> int:
        return len(self.sample)

    def take(self, index: NDArray[Any]) -> "Points":
        return Points(*(getattr(self, field.name)[index] for field in fields(self)))


class Neighbours:
    """Finds the points that may be the same as a given one."""

    def __init__(self, points: Points) -> None:
        self.points = points
        self._by_kind: dict[int, tuple[Ints, Floats]] = {}
        self._reach_da = np.empty(len(points))
        for members in split_by(points.kind):
            order = members[np.argsort(points.mass_da[members], kind="stable")]
            self._by_kind[int(points.kind[order[0]])] = order, points.mass_da[order]
            widest = (points.tolerance_da[order] / points.mass_da[order]).max()
            self._reach_da[order] = points.mass_da[order] * widest / (1 - min(widest, 0.5))

    def alone(self) -> NDArray[np.bool_]:
        """Which points have no other within reach by mass."""
        alone = np.zeros(len(self.points), dtype=bool)
        for order, masses in self._by_kind.values():
            gaps = np.diff(masses, prepend=-np.inf, append=np.inf)
            alone[order] = np.minimum(gaps[:-1], gaps[1:]) > self._reach_da[order]
        return alone

    def of(self, seed: int, mass_da: float, rt_s: float) -> tuple[Ints, Floats]:
        """The points that match `seed`, were it at this mass and time, and their squared distances.

        The wider of two tolerances holds. The apex of a broad peak wanders, so two points
        also match in time if the apex of each lies within the bounds of the other.
        """
        p, reach = self.points, self._reach_da[seed]
        order, masses = self._by_kind[int(p.kind[seed])]
        low, high = masses.searchsorted((mass_da - reach, mass_da + reach))
        near = order[low:high]
        distance = (
            (masses[low:high] - mass_da) / np.maximum(p.tolerance_da[near], p.tolerance_da[seed])
        ) ** 2
        fits = distance <= 1
        if not np.isnan(rt_s):
            times = p.rt_s[near]
            apart = ((times - rt_s) / np.maximum(p.tolerance_s[near], p.tolerance_s[seed])) ** 2
            overlap = (p.start_s[near] <= rt_s) & (rt_s <= p.end_s[near])
            overlap &= (p.start_s[seed] <= times) & (times <= p.end_s[seed])
            fits &= (apart <= 1) | overlap
            distance += apart
        return near[fits], distance[fits]


def gather(points: Points) -> Ints:
    """The group of each point, named by the index of its seed.

    The strongest free point seeds a group and takes the nearest point of each other sample. The
    group is centred once, since its seed may lie at its edge, and so it cannot chain. A later
    group takes back a point that is clearly nearer to it, as an isomer is whose neighbour is absent.
    """
    neighbours = Neighbours(points)
    group = np.where(neighbours.alone(), np.arange(len(points)), -1)
    to_beat = np.where(group < 0, np.inf, -np.inf)

    def nearest_of_each_sample(seed: int, mass_da: float, rt_s: float) -> tuple[Ints, Floats]:
        near, distance = neighbours.of(seed, mass_da, rt_s)
        free = ((distance < to_beat[near]) & (points.sample[near] != points.sample[seed])).nonzero()[0]
        if len(free) > 1:
            free = free[np.argsort(distance[free], kind="stable")]
            free = free[np.unique(points.sample[near[free]], return_index=True)[1]]
        return near[free], distance[free]

    for seed in np.lexsort((points.mass_da, -points.intensity)).tolist():
        if group[seed] >= 0:
            continue
        group[seed], to_beat[seed] = seed, -np.inf
        others, _ = nearest_of_each_sample(seed, points.mass_da[seed], points.rt_s[seed])
        if len(others):
            first = np.append(others, seed)
            centre = points.mass_da[first].mean(), points.rt_s[first].mean()
            others, distance = nearest_of_each_sample(seed, *centre)
            group[others], to_beat[others] = seed, distance - CLEARLY_NEARER
    return group


def split_by(labels: Ints) -> list[Ints]:
    """The indices that share each label, by rising label."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1) if len(order) else []


def medians_by(labels: Ints, values: Floats) -> Floats:
    """For each value, the median of those that share its label."""
    _, inverse, counts = np.unique(labels, return_inverse=True, return_counts=True)
    ordered = values[np.lexsort((values, inverse))]
    first = np.cumsum(counts) - counts
    return ((ordered[first + (counts - 1) // 2] + ordered[first + counts // 2]) / 2)[inverse]


def sizes_by(labels: Ints) -> Ints:
    """For each label, how often it occurs."""
    return np.bincount(labels)[labels]
