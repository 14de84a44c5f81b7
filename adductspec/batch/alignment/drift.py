"""How calibration and retention time differ between runs, from the strong molecules that they share."""

from dataclasses import dataclass, replace

import numpy as np

from adductspec.arrays import robust_sigma, tallest
from adductspec.batch.alignment.grouping import Neighbours, Points, gather, medians_by, sizes_by, split_by
from adductspec.model import Flags, Floats, Ints

MAX_DRIFT_PPM = 30.0  # a day of a time-of-flight instrument without a lock mass
MAX_DRIFT_S = 30.0  # a day of one column and one gradient
LANDMARKS_PER_SAMPLE = 200  # the strongest molecules, whose masses and apexes are the surest
MIN_LANDMARKS = 5  # so that a median outlasts two chance matches
MIN_SHARE_OF_HOLDERS = 0.2  # low, so that one group of a study still lends its own molecules
LANDMARKS_PER_KNOT = 15  # of the curve of time drift
# Of the landmarks within reach, most agree after the correction. Chance matches do not.
MIN_AGREEING_SHARE = 0.6
# For a sample that shares too little to be corrected: the drift that is usual within a day.
UNCORRECTED_TOLERANCE_PPM = 10.0
UNCORRECTED_TOLERANCE_S = 10.0
MIN_TOLERANCE_S = 2.0  # about two scans
SCATTERS_PER_TOLERANCE = 5.0  # weak molecules scatter more than the landmarks do


@dataclass(frozen=True, slots=True)
class Drift:
    """Of each sample from the middle of the batch. NaN where it shares too little to tell."""

    mass_ppm: Floats
    rt_s: Floats  # the median over the run
    points: Points  # corrected, and with tolerances no tighter than the scatter that is left


def correct_drift(points: Points, n_samples: int) -> Drift:
    marks = _landmarks(points)
    group = gather(_widened(points.take(marks)))
    shared = _well_shared(points.sample[marks], sizes_by(group))
    marks, group = marks[shared], group[shared]
    mass_ppm, median_s = np.full((2, n_samples), np.nan)
    moved = points
    # The middle of a group depends on which samples are in it, until these have been corrected once.
    for _ in range(2):
        off_ppm = (points.mass_da[marks] / medians_by(group, moved.mass_da[marks]) - 1) * 1e6
        off_s = points.rt_s[marks] - medians_by(group, moved.rt_s[marks])
        mass_ppm[:], median_s[:] = np.nan, np.nan
        shift_s = np.zeros(len(points))
        for own in split_by(points.sample[marks]):
            sample = points.sample[marks[own[0]]]
            if not _agree(off_ppm[own], points.take(marks[own])):
                continue
            mass_ppm[sample] = np.median(off_ppm[own])
            timed = own[np.isfinite(off_s[own])]
            if len(timed) >= MIN_LANDMARKS:
                span = slice(*points.sample.searchsorted((sample, sample + 1)))
                shift_s[span] = _curve(points.rt_s[marks[timed]], off_s[timed], points.rt_s[span])
                median_s[sample] = np.median(off_s[timed])
        moved = replace(
            points,
            mass_da=points.mass_da / (1 + np.nan_to_num(mass_ppm)[points.sample] * 1e-6),
            rt_s=points.rt_s - shift_s,
            start_s=points.start_s - shift_s,
            end_s=points.end_s - shift_s,
        )
    has_mass, has_time = np.isfinite(mass_ppm)[points.sample], np.isfinite(median_s)[points.sample]
    scatter_ppm = _scatter(group[has_mass[marks]], 1e6 * np.log(moved.mass_da[marks[has_mass[marks]]]))
    scatter_s = _scatter(group[has_time[marks]], moved.rt_s[marks[has_time[marks]]])
    floor_ppm = np.where(has_mass, SCATTERS_PER_TOLERANCE * scatter_ppm, np.nan)
    tolerance_s = np.where(has_time, np.maximum(SCATTERS_PER_TOLERANCE * scatter_s, MIN_TOLERANCE_S), np.nan)
    return Drift(
        mass_ppm,
        median_s,
        _widened(
            moved,
            np.nan_to_num(floor_ppm, nan=UNCORRECTED_TOLERANCE_PPM),
            np.nan_to_num(tolerance_s, nan=UNCORRECTED_TOLERANCE_S),
        ),
    )


def _widened(
    points: Points, ppm: Floats | float = MAX_DRIFT_PPM, seconds: Floats | float = MAX_DRIFT_S
) -> Points:
    return replace(
        points,
        tolerance_da=np.maximum(points.tolerance_da, points.mass_da * ppm * 1e-6),
        tolerance_s=np.fmax(points.tolerance_s, seconds),
    )


def _landmarks(points: Points) -> Ints:
    """Each sample's strongest molecules, but for those that a drift could swap for one another."""
    chosen = [np.empty(0, dtype=np.int64)]
    for own in split_by(points.sample):
        strong = own[tallest(points.intensity[own], LANDMARKS_PER_SAMPLE)]
        marks = _widened(points.take(strong))
        neighbours = Neighbours(marks)
        distinct = neighbours.alone()
        for i in np.flatnonzero(~distinct).tolist():
            distinct[i] = len(neighbours.of(i, marks.mass_da[i], marks.rt_s[i])[0]) == 1
        chosen.append(strong[distinct])
    return np.concatenate(chosen)


def _well_shared(sample: Ints, n_holders: Ints) -> Flags:
    """Among many samples, a few hold any mass by chance. Keep what is shared about as widely as the best."""
    kept = n_holders > 1
    for own in split_by(sample):
        best = np.sort(n_holders[own])[-MIN_LANDMARKS:][0]
        kept[own] &= n_holders[own] >= MIN_SHARE_OF_HOLDERS * best
    return kept


def _agree(off_ppm: Floats, marks: Points) -> bool:
    agreeing = np.abs(off_ppm - np.median(off_ppm)) <= marks.tolerance_da / marks.mass_da * 1e6
    return bool(agreeing.sum() >= MIN_LANDMARKS and agreeing.mean() >= MIN_AGREEING_SHARE)


def _curve(rt_s: Floats, off_s: Floats, at_s: Floats) -> Floats:
    """Straight lines through the medians of stretches of the run, level beyond the outer ones."""
    stretches = np.array_split(np.argsort(rt_s, kind="stable"), max(1, len(rt_s) // LANDMARKS_PER_KNOT))
    knots = np.array([np.median((rt_s[each], off_s[each]), axis=1) for each in stretches])
    return np.interp(at_s, knots[:, 0], knots[:, 1])


def _scatter(group: Ints, values: Floats) -> float:
    """The robust standard deviation of the difference between two samples in a group, or NaN."""
    order = np.argsort(group, kind="stable")
    steps = np.diff(values[order])[np.diff(group[order]) == 0]
    steps = steps[np.isfinite(steps)]
    return robust_sigma(steps) if len(steps) >= MIN_LANDMARKS else np.nan
