"""Mass traces and their elution peaks, on simulated centroids."""

import numpy as np
import pytest

from adductspec.model import MzError, Scans
from adductspec.peaks.chromatography.features import find_features
from adductspec.peaks.chromatography.traces import link_traces

RT_S = np.arange(300.0)


def peak(apex_s, fwhm_s, height=1e5):
    return height * 0.5 ** ((2 * (RT_S - apex_s) / fwhm_s) ** 2)


def features_of(traces, strays=0, roughness=0.05):
    random, scans = np.random.default_rng(0), []
    for scan in range(len(RT_S)):
        points = [(mz * random.normal(1, 1e-6), y[scan] * random.lognormal(0, roughness)) for mz, y in traces]
        points += zip(random.uniform(100, 500, strays), random.uniform(100, 300, strays), strict=True)
        scans.append(sorted(point for point in points if point[1] > 100))
    mz, height = np.array([point for points in scans for point in points]).reshape(-1, 2).T.copy()
    return find_features(
        link_traces(
            Scans(RT_S, np.cumsum([0, *map(len, scans)]), mz, height.astype(np.float32)), MzError(8.0)
        )
    )[0]


def test_narrow_and_broad_peaks_are_found_among_noise():
    traces = [(150.05, peak(40, 3)), (200.1, peak(150, 60)), (200.11, peak(100.4, 8))]
    found = features_of(traces, strays=2000)
    assert found.mz == pytest.approx([150.05, 200.1, 200.11], abs=3e-4)
    assert found.apex_s == pytest.approx([40, 150, 100.4], abs=2)
    assert found.height == pytest.approx([y.sum() for _, y in traces], rel=0.06)


def test_isomers_are_parted_at_the_valley():
    found = features_of([(180.06, peak(100, 8) + peak(114, 8, 4e4))])
    order = np.argsort(found.apex_s)
    assert found.apex_s[order] == pytest.approx([100, 114], abs=1)
    assert found.end_s[order[0]] == found.start_s[order[1]] == pytest.approx(108, abs=1)


def test_a_gap_of_two_scans_is_bridged():
    heights = peak(100, 12)
    heights[[96, 97]] = 0
    assert features_of([(300.2, heights)]).apex_s == pytest.approx([100], abs=1)


def test_background_is_no_feature_but_a_peak_on_it_is():
    found = features_of([(149.02, np.full(300, 1e5)), (279.16, 2e4 + peak(200, 8))], roughness=0.15)
    assert (found.mz, found.apex_s) == (pytest.approx([279.16], abs=1e-3), pytest.approx([200], abs=2))


def test_empty_scans_have_no_features():
    assert len(features_of([]).mz) == 0


def test_only_low_centroids_that_do_not_recur_count_as_noise():
    random = np.random.default_rng(0)
    rows = [
        [(200.0, 150.0), *zip(random.uniform(300, 900, 20), [150.0] * 20, strict=True)] for _ in range(30)
    ]
    rows[7].append((250.0, 5000.0))
    mz, height = np.array([point for row in rows for point in sorted(row)]).T.copy()
    scans = Scans(RT_S[:30], np.cumsum([0, *map(len, rows)]), mz, height.astype(np.float32))
    kept = link_traces(scans, MzError(8.0)).without_noise()
    assert kept.mz.tolist() == [200.0] * 8 + [250.0] + [200.0] * 22
    assert np.diff(kept.starts).tolist() == [1] * 7 + [2] + [1] * 22
