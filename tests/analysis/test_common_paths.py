import numpy as np
import pytest

from mpisppy_lotsizing.analysis.common_paths import CommonPaths
from mpisppy_lotsizing.pricing.sampling import mean_interval


def one_period(*demands):
    return np.array(demands, dtype=float)[:, None, None]


def test_equal_draws_are_one_path_but_each_counts():
    paths = CommonPaths.of(one_period(5, 1, 5, 9))
    demand = paths.tree.path_demand.ravel()
    assert (paths.tree.paths, paths.draws, paths.mean(demand)) == (3, 4, 5.0)
    assert paths.by_draw(demand).tolist() == [5, 1, 5, 9]


def test_weighted_draws_have_the_same_interval_by_path_and_by_draw():
    paths = CommonPaths.of(one_period(5, 1, 5, 90, 40), np.array([1.0, 2.0, 1.0, 0.1, 0.0]))
    demand = paths.tree.path_demand.ravel()
    assert paths.mean(demand) == pytest.approx(21 / 4.1)
    by_path = paths.interval(demand)
    by_draw = mean_interval(paths.by_draw(demand), np.full(5, 0.2), 5)
    assert (by_path.low, by_path.high) == pytest.approx((by_draw.low, by_draw.high))


def test_a_whole_tree_and_a_single_path_have_no_sampling_error():
    whole = CommonPaths(CommonPaths.of(one_period(1, 3)).tree)
    assert whole.interval(np.array([1.0, 3.0])) is None
    assert whole.by_draw(np.array([1.0, 3.0])).tolist() == [2.0]
    assert CommonPaths.of(one_period(7)).interval(np.array([7.0])) is None
