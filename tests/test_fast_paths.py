"""Each fast path against the slow and plain way of doing the same. All data are simulated."""

import numpy as np
import pytest
from pyteomics import mass
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks

from adductspec.arrays import rising_order, tallest
from adductspec.charge import elution
from adductspec.charge.unresolved.shared_detail import _smoothed
from adductspec.chem.formula import Formula
from adductspec.chem.search.formulas import ELEMENTS, formula_of, formula_text
from adductspec.chem.sequences import AMINO_ACIDS
from adductspec.model import Elution, MzError, Scans
from adductspec.peaks import centroid_sums
from adductspec.peaks.profiles import sampling
from adductspec.peaks.profiles.centroid import centroids, pick_peaks
from adductspec.peaks.source_signs import _maxima_with_feet
from adductspec.runtime.kernels import first_above, first_from, top_of

SEEDS = pytest.mark.parametrize("seed", range(5))


@pytest.mark.parametrize("size", [0, 10, 5000])
@pytest.mark.parametrize("levels", [3, 10**9])
def test_sorting_keeps_ties_in_their_order(size, levels):
    values = np.random.default_rng(0).integers(levels, size=size).astype(np.float32)
    assert rising_order(values).tolist() == sorted(range(size), key=lambda i: values[i])
    assert tallest(values, 7).tolist() == sorted(range(size), key=lambda i: -values[i])[:7]


def test_searches_agree_with_numpy():
    values = np.array([1.0, 2.0, 2.0, 5.0, 5.0])
    for value in np.arange(0, 6.5, 0.5):
        assert first_from(values, value) == np.searchsorted(values, value)
        assert first_above(values, value) == np.searchsorted(values, value, "right")
    assert top_of(values) == values.argmax()


@SEEDS
def test_gaps_are_where_points_were_removed(seed):
    random = np.random.default_rng(seed)
    grid = np.geomspace(200, 300, 20_000)
    is_kept = np.repeat(random.random(2000) < 0.5, 10)
    index = np.flatnonzero(is_kept)
    assert sampling.find_gaps(grid[index]).tolist() == [*(np.diff(index) > 1), True]


@pytest.mark.parametrize("width", [1.5, 12.0])
@pytest.mark.parametrize("noise", [0.0, 2.0])
@pytest.mark.parametrize("options", [(True, None), (True, 10.0), (False, None)])
def test_bare_centroids_are_those_of_full_peak_picking(width, noise, options):
    random, (is_profile, min_snr) = np.random.default_rng(0), options
    points = np.arange(8000.0)
    centres, heights = random.uniform([[0], [10]], [[8000], [1000]], (2, 30))
    intensity = heights @ np.exp(-0.5 * ((points - centres[:, None]) / width) ** 2).round(4)
    mz, intensity = 500 + points / 1000, intensity + noise * random.normal(5, 1, len(points))
    peaks = pick_peaks(mz, intensity, is_profile=is_profile, min_snr=min_snr)
    assert len(peaks) > 10
    np.testing.assert_array_equal(centroids(mz, intensity, is_profile, min_snr), (peaks.mz, peaks.height))


def merged_plainly(scans, tolerance):
    """The tallest free centroid claims its free neighbours, around itself and then around their mean."""
    points = []
    for mz, height in scans:
        for i in range(len(mz)):
            below, above = (
                min(tolerance * mz[i], abs(mz[j] - mz[i]) / 2)
                if 0 <= j < len(mz) and height[j] > centroid_sums.RIVAL_SHARE * height[i]
                else tolerance * mz[i]
                for j in (i - 1, i + 1)
            )
            points.append((mz[i], height[i], below, above))
    mz, height, below, above = np.array(sorted(points)).T
    group = np.cumsum(np.diff(mz, prepend=0) > tolerance * mz)
    is_free, clusters = np.ones(len(mz), bool), []
    for seed in np.argsort(-height):
        if not is_free[seed]:
            continue
        centre, may_join = mz[seed], is_free & (group == group[seed])
        for _ in range(2):
            first = last = seed
            while first > 0 and may_join[first - 1] and centre - mz[first - 1] <= below[seed]:
                first -= 1
            while last + 1 < len(mz) and may_join[last + 1] and mz[last + 1] - centre <= above[seed]:
                last += 1
            members = slice(first, last + 1)
            centre = np.average(mz[members], weights=height[members])
        is_free[members] = False
        clusters.append((centre, height[members].sum()))
    return np.array(sorted(clusters)).T


def packed(scans):
    mz, height = (np.concatenate(arrays) for arrays in zip(*scans, strict=True))
    starts = np.cumsum([0, *(len(own) for own, _ in scans)])
    return Scans(np.arange(float(len(scans))), starts, mz, height.astype(np.float32))


@SEEDS
def test_merging_without_a_sort_by_height_gives_the_same_clusters(seed):
    random = np.random.default_rng(seed)
    heights = random.permutation(480).reshape(8, 60) + 1.0
    scans = [(np.sort(random.uniform(500, 500.5, 60)), height) for height in heights]
    expected = merged_plainly(scans, 10e-6)
    assert 30 < expected.shape[1] < 200
    np.testing.assert_allclose(
        centroid_sums.merge_centroids(packed(scans), 0, 8, MzError(10.0)), expected, rtol=1e-12
    )


@SEEDS
def test_timing_from_nearby_scans_is_that_from_the_whole_run(seed, monkeypatch):
    random, rt_s = np.random.default_rng(seed), np.arange(600.0)
    apexes_s, widths_s, heights = random.uniform([[0], [3], [1]], [[600], [60], [9]], (3, 5))
    trace = heights @ np.exp(-0.5 * ((rt_s - apexes_s[:, None]) / widths_s[:, None]) ** 2)
    scans = packed([([800.0], [height]) for height in trace * random.lognormal(0, 0.1, 600)])
    windows = [Elution(start_s + 5, start_s, start_s + 10) for start_s in rt_s[:-10:7]]

    def elutions():
        return [elution._elution(scans, np.array([800.0]), 1e-5, window) for window in windows]

    nearby = elutions()
    assert max(each.end_s - each.start_s for each in nearby) > 10 + 2 * elution.MARGIN_SCANS
    monkeypatch.setattr(elution, "MARGIN_SCANS", 600)
    assert nearby == elutions()


def test_formula_text_is_in_hill_order():
    for counts in np.random.default_rng(0).integers(0, 3, (200, len(ELEMENTS))):
        assert formula_text(counts.tolist()) == str(formula_of(counts))


def test_amino_acids_are_those_of_pyteomics():
    theirs = {
        letter: Formula.of(dict(atoms)) for letter, atoms in mass.std_aa_comp.items() if letter.isalpha()
    }
    assert theirs == AMINO_ACIDS


def test_maxima_and_their_feet_are_those_of_scipy():
    y = np.random.default_rng(0).random(300)
    apexes, shape = find_peaks(y, prominence=0.0)
    assert np.array_equal(_maxima_with_feet(y), [apexes, shape["left_bases"], shape["right_bases"]])


def test_smoothing_by_transform_is_that_of_scipy():
    rows = np.random.default_rng(0).random((3, 200))
    assert np.allclose(_smoothed(rows, 6.0), gaussian_filter1d(rows, 6.0), atol=1e-4)
