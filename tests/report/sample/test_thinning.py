import numpy as np
import pytest

from adductspec.report.sample.thinning import MIN_POINTS, share_points, thin_line, thin_sticks


@pytest.mark.parametrize("budget", [MIN_POINTS, 61, 600, 5000])
def test_a_thinned_line_keeps_its_tallest_tops_and_its_outline(budget):
    y = np.random.default_rng(budget).lognormal(0, 2, 20_003)
    kept = thin_line(y, budget)
    tops = sorted((i for i in range(1, len(y) - 1) if y[i - 1] < y[i] >= y[i + 1]), key=lambda i: -y[i])
    assert len(kept) == budget
    assert (np.diff(kept) > 0).all()
    assert {0, len(y) - 1, *tops[: budget // 6]} <= set(kept.tolist())
    assert np.diff(kept).max() <= 2 * len(y) / (budget // 8) + 2


def test_a_thinned_peak_stays_narrow():
    y = np.zeros(100_000)
    y[[30_000, 70_000]] = 5, 1
    kept = thin_line(y, MIN_POINTS)
    assert (np.interp(np.arange(len(y)), kept, y[kept]) == y).all()


def test_a_short_line_is_left_alone():
    assert thin_line(np.arange(40.0), 40).tolist() == list(range(40))


def test_wanted_sticks_are_kept_but_never_crowd_out_the_tallest():
    height = np.arange(100.0)
    assert thin_sticks(height, 6, height == 2).tolist() == [2, 95, 96, 97, 98, 99]
    assert thin_sticks(height, 6, height < 50).tolist() == [47, 48, 49, 97, 98, 99]


@pytest.mark.parametrize("budget", [1, 7, 100, 499, 500, 900])
def test_sticks_are_chosen_as_by_sorting_them_all(budget):
    rng = np.random.default_rng(budget)
    height, is_wanted = rng.integers(0, 60, 500).astype(float), rng.random(500) < 0.2  # with many ties
    order = sorted(range(500), key=lambda i: -height[i])
    first = [i for i in order if is_wanted[i]][: budget // 2]
    chosen = [*first, *(i for i in order if i not in first)][:budget]
    assert thin_sticks(height, budget, is_wanted).tolist() == sorted(chosen)


def test_points_that_a_short_plot_leaves_go_to_the_others_by_weight():
    assert share_points([100, 5000, 5000], [1, 3, 1], 4100) == [100, 3000, 1000]
