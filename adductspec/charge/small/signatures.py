"""Envelopes whose commonest isotopes are not the lightest: those of B, Fe, Pt and their like, and of labels.

Both are known by the exact places and heights of the peaks below the main one, so they need accurate mass.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from adductspec.chem.elements import CARBON13_STEP_DA, CARBON_RATIO, isotopes
from adductspec.chem.formula import Formula
from adductspec.chem.isotopes import isotope_pattern
from adductspec.model import Floats, Ints
from adductspec.runtime.kernels import first_above, first_from, kernel, leaf, top_of

ELEMENTS = (
    *("B", "Fe", "Se", "Sn", "Pt", "Pd", "Ru", "Mo", "Hg", "Ge", "Te"),
    *("Ti", "Cd", "Ba", "Gd", "W", "Os", "Ir", "Pb"),
)
LABELS, N_ELEMENTS = ("13C", "2H"), len(ELEMENTS)
SPAN = 9  # isotopes on each side of the main peak
MAX_MASS_DA = 1500.0  # above it, the monoisotopic peak of a plain organic ion is no longer its tallest
MAX_REACH_MZ = 0.005  # 10B lies 7 mDa from where 13C would, and 11 mDa from the loss of a hydrogen
VISIBLE, HEIGHT_SLACK = 0.04, 1.4  # peaks of this share of the main one must fit within this factor
CARBON_SHARES = (0.2, 0.45, 0.75)  # of the mass, tried in turn
MIN_UNLABELLED, MAX_UNLABELLED = 0.01, 0.6  # the height of the peak that lacks one label, over the main one
LABEL_STEPS_DA = np.array([CARBON13_STEP_DA, isotopes("H")[1][1] - isotopes("H")[0][1]])
MOBILITY_REACH = 0.02  # of its mobility: an instrument repeats it to a hundredth
HYDROGEN_DA = isotopes("H")[0][1]


class SmallPeaks(NamedTuple):
    """The peaks of a spectrum, or the features of a run, by rising m/z."""

    mz: Floats
    height: Floats
    apex_s: Floats  # 0 in a spectrum
    reach_s: Floats  # how far from its apex that of an isotope may lie
    mobility: Floats  # 0 if unknown


@leaf
def belong_together(peaks: SmallPeaks, main: int, i: int) -> bool:
    """Whether a peak elutes and drifts with the main one, as its isotopes do."""
    is_timely = abs(peaks.apex_s[i] - peaks.apex_s[main]) <= peaks.reach_s[main]
    return (
        is_timely and abs(peaks.mobility[i] - peaks.mobility[main]) <= MOBILITY_REACH * peaks.mobility[main]
    )


class _Around(NamedTuple):
    peaks: SmallPeaks
    owner: Ints
    main: int
    near: Ints  # the peaks that may be its isotopes


class Signatures(NamedTuple):
    """A row for each element, count and charge. Columns start SPAN isotopes below the main peak."""

    element: Ints
    mass_da: Floats
    charge: Ints
    witness: Ints  # the column of the tallest peak below the main one
    heights: Floats
    low_da: Floats  # from the main peak. The element's own isotope and a lighter one with 13C bound the range
    high_da: Floats


@cache
def signatures() -> Signatures:
    rows = []
    for element, symbol in enumerate(ELEMENTS):
        for count, charge in ((1, 1), (1, 2), (2, 1)):
            atoms = Formula.of({symbol: count})
            pattern, heights, above_da = isotope_pattern(atoms), *np.zeros((2, 2 * SPAN + 1))
            columns = pattern.first + SPAN + np.arange(len(pattern.abundance))
            kept = (columns >= 0) & (columns <= 2 * SPAN)
            heights[columns[kept]] = pattern.abundance[kept] / pattern.abundance[-pattern.first]
            above_da[columns[kept]] = pattern.mass_da[kept] - atoms.mono_mass_da
            low_da, high_da = np.zeros((2, len(heights)))
            for k in range(len(heights)):
                own = [j for j in range(k + 1) if heights[j] > VISIBLE * heights[j : k + 1].max()][-2:] or [
                    SPAN
                ]
                places_da = [above_da[j] + (k - j) * CARBON13_STEP_DA for j in own]
                low_da[k], high_da[k] = min(places_da), max(places_da)
            rows.append(
                (element, atoms.mono_mass_da, charge, heights[:SPAN].argmax(), heights, low_da, high_da)
            )
    return Signatures(*map(np.array, zip(*rows, strict=True)))


@leaf
def _tallest(heights: Floats) -> float:
    return heights[top_of(heights)]


@leaf
def _list_coeluting(peaks: SmallPeaks, main: int, coeluting: Ints, near: Ints) -> int:
    """Of these peaks, list those that may be isotopes of the main one, by rising m/z, and count them."""
    count = 0
    for i in coeluting:
        if abs(peaks.mz[i] - peaks.mz[main]) <= SPAN + 1:
            place, count = count, count + 1
            while place and near[place - 1] > i:
                near[place], place = near[place - 1], place - 1
            near[place] = i
    return count


@leaf
def _sum_between(around: _Around, low_mz: float, high_mz: float, take: bool) -> float:
    """The height of the free peaks in the range that elute with the main one, over its own."""
    peaks, owner, near = around.peaks, around.owner, around.near
    total, low, high = 0.0, 0, len(near)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if peaks.mz[near[middle]] < low_mz else (low, middle)
    while low < len(near) and peaks.mz[near[low]] <= high_mz:
        i, low = near[low], low + 1
        if owner[i] == i and belong_together(peaks, around.main, i):
            total += peaks.height[i]
            owner[i] = around.main if take else i
    return total / peaks.height[around.main]


@leaf
def _at(around: _Around, known: Signatures, row: int, k: int, reach_mz: float, take: bool) -> float:
    mz, z = around.peaks.mz[around.main], known.charge[row]
    low_mz, high_mz = mz + known.low_da[row, k] / z - reach_mz, mz + known.high_da[row, k] / z + reach_mz
    return _sum_between(around, low_mz, high_mz, take)


@leaf
def _fit(seen: Floats, heights: Floats, carbon: float, expected: Floats) -> float:
    """The cosine with an element's pattern on this much 13C, or 0 if any visible peak is out of bounds."""
    for k in range(len(heights)):
        expected[k], term = 0.0, 1.0
        for j in range(min(k + 1, 4)):
            expected[k], term = expected[k] + heights[k - j] * term, term * carbon / (j + 1)
    scale, ab, aa, bb = expected[SPAN], 0.0, 0.0, 0.0
    for k in range(len(heights)):
        expected[k] /= scale
        is_low = expected[k] > VISIBLE and seen[k] < expected[k] / HEIGHT_SLACK - VISIBLE * (k > SPAN)
        if is_low or seen[k] > HEIGHT_SLACK * expected[k] + VISIBLE:
            return 0.0
        ab, aa, bb = ab + seen[k] * expected[k], aa + seen[k] ** 2, bb + expected[k] ** 2
    return ab / math.sqrt(aa * bb)


@leaf
def _label(around: _Around, reach_mz: float) -> int:
    """The kind of label that leaves a binomial tail below the main peak, or -1. The tail is then taken.

    A lost hydrogen lies almost where a missing label does. So the first peak must lie clear of that, or a
    second must follow at the binomial's height.
    """
    mz = around.peaks.mz[around.main]
    for label in range(len(LABEL_STEPS_DA)):
        step_da = LABEL_STEPS_DA[label]
        own_mz = min(reach_mz, (HYDROGEN_DA - step_da) / 2)
        first = _sum_between(around, mz - step_da - own_mz, mz - step_da + reach_mz, False)
        if not MIN_UNLABELLED < first < MAX_UNLABELLED:
            continue
        second = _sum_between(around, mz - 2 * (step_da + own_mz), mz - 2 * step_da + reach_mz, False)
        is_binomial = first**2 / 8 < second < first**2
        between = _sum_between(around, mz - 0.8, mz - 0.2, False)  # a multiple charge's isotopes
        if (is_binomial or own_mz == reach_mz) and between < first / 2:
            for k in range(1, SPAN):
                if not _sum_between(around, mz - k * step_da - reach_mz, mz - k * step_da + reach_mz, True):
                    break
            return N_ELEMENTS + label
    return -1


@kernel
def find_signatures(
    peaks: SmallPeaks, by_height: Ints, by_time: Ints, sorted_s: Floats, reach_mz: Floats, known: Signatures
) -> tuple[Ints, Ints, Ints, Floats]:
    """For each peak, the main peak of its ion. For those, the index into ELEMENTS + LABELS or -1, and
    for an element the charge and the isotope cosine.
    """
    n = len(peaks.mz)
    owner, kind, charge, cosine = np.arange(n), np.full(n, -1), np.zeros(n, np.int64), np.zeros(n)
    seen, expected = np.empty(2 * SPAN + 1), np.empty(2 * SPAN + 1)
    every, listed = np.arange(n), np.empty(n, np.int64)
    for main in by_height:
        mz, reach, best = peaks.mz[main], min(reach_mz[main], MAX_REACH_MZ), -1
        if owner[main] != main or mz > MAX_MASS_DA:
            continue
        low, high = first_from(peaks.mz, mz - SPAN - 1), first_from(peaks.mz, mz + SPAN + 1)
        apex_s, reach_s, near = peaks.apex_s[main], peaks.reach_s[main], every[low:high]
        coeluting = by_time[first_from(sorted_s, apex_s - reach_s) : first_above(sorted_s, apex_s + reach_s)]
        if len(coeluting) < len(near):  # as in a long run
            near = listed[: _list_coeluting(peaks, main, coeluting, listed)]
        around = _Around(peaks, owner, main, near)
        if _sum_between(around, mz - 4.1, mz - 0.4, False) < MIN_UNLABELLED:
            continue
        for row in range(len(known.element)):
            rest_da, witness = mz * known.charge[row] - known.mass_da[row], known.witness[row]
            least = known.heights[row, witness] / HEIGHT_SLACK**2
            if rest_da < 0 or _at(around, known, row, witness, reach, False) < least:
                continue
            for k in range(len(seen)):  # further than two isotopes from the pattern lie other ions
                is_own = _tallest(known.heights[row, max(k - 2, 0) : k + 3]) > VISIBLE
                seen[k] = _at(around, known, row, k, reach, False) * is_own
            for share in CARBON_SHARES:
                score = _fit(seen, known.heights[row], CARBON_RATIO * share * rest_da / 12, expected)
                if score > cosine[main]:
                    best, cosine[main] = row, score
        if best >= 0:
            kind[main], charge[main] = known.element[best], known.charge[best]
            for k in range(len(seen)):
                if _tallest(known.heights[best, max(k - 3, 0) : k + 1]) > 0:
                    _at(around, known, best, k, reach, True)
        else:
            kind[main] = _label(around, reach)
    return owner, kind, charge, cosine
