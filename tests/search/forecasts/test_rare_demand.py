"""A shortage that is rare and dear counts in the plan, its cost, its interval and its bound."""

import numpy as np
import pytest
from scipy import stats

from mpisppy_lotsizing import Problem, instance_from_dict, simulate, solve
from mpisppy_lotsizing.model.instance.distributions import DemandDistribution
from mpisppy_lotsizing.model.instance.schema import Distribution
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource


def spare(mean, price, periods=3, **distribution):
    item = {"name": "A", "holding_cost": 1, "backlog_cost": price, "lost_sale_cost": price}
    return instance_from_dict(
        {"periods": periods, "items": [item], "demand": {"forecast": {"A": mean}, **distribution}}
    )


@pytest.mark.parametrize(("mean", "price"), [(0.002, 5e4), (1e-5, 1e6), (0.3, 1e5)])
@pytest.mark.slow
def test_a_spare_part_gets_the_newsvendors_stock_cost_and_bound(mean, price):
    counts = np.arange(40)
    surplus = counts[:, None] - counts
    costs = (surplus.clip(0) + price * (-surplus).clip(0)) @ stats.poisson.pmf(counts, mean)
    instance = spare(mean, price, distribution="poisson")
    result, best = solve(instance, work_limit=2), 3 * costs.min()
    assert result.plan.quantity[0, 0] == pytest.approx(costs.argmin(), abs=0.1)
    assert result.expected_cost == pytest.approx(best, rel=0.02)
    assert result.estimate.high > best * (1 - 1e-3)
    assert "false_bound" not in result.details and 0.5 * best < result.lower_bound <= best
    assert simulate(instance, result, draws=5000, baselines=False).cost == pytest.approx(best, rel=0.03)


@pytest.mark.parametrize(
    "distribution", [{"cv": 0.3}, {"cv": 2}, {"distribution": "poisson"}, {"distribution": "lumpy"}]
)
def test_weighted_draws_keep_the_mean_and_reach_far_into_the_tail(distribution):
    source = DemandSource.of(Problem(spare(2, 1e5, **distribution)))
    demand = source.draw_weighted(np.random.default_rng(0), 200_000)
    weights = source.weights(demand)
    assert weights.mean() == pytest.approx(1, abs=0.005)
    assert weights @ demand[..., 0] / len(demand) == pytest.approx(source.mean[:, 0], rel=0.015)
    far = np.quantile(source.draw(np.random.default_rng(1), 200_000), 0.9999)
    assert (demand >= far).mean() > 0.01


def test_ordinary_prices_get_plain_draws():
    assert DemandSource.of(Problem(spare(2, 50))).tails is None


@pytest.mark.parametrize("mean", [1e-4, 0.5, 30])
def test_the_peak_of_poisson_demand_leaves_no_more_than_it_says(mean):
    peak, excess = DemandDistribution(np.full((4, 1), mean), Distribution.POISSON).peak_total()
    counts = np.arange(2000)
    assert (counts - peak).clip(0) @ stats.poisson.pmf(counts, 4 * mean) <= excess[0] < 1e-11


def test_the_peak_allows_for_errors_that_go_together():
    apart, together = (DemandDistribution(np.full((9, 1), 10.0), Distribution.NORMAL, 0.1, rho) for rho in (0.0, 0.9))
    assert [distribution.peak_total()[0][0] for distribution in (apart, together)] == pytest.approx(
        [90 + 8 * 3, 90 + 8 * 9]
    )
