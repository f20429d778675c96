import numpy as np
import pytest

from mpisppy_lotsizing import InputError, instance_from_dict, load, save, simulate, solve
from mpisppy_lotsizing.model.instance.distributions import DemandDistribution
from mpisppy_lotsizing.model.instance.notes import InputNotes
from support import bicycle_data, optimum

NAMES = ["Bike", "Trike", "Wheel"]


def with_demand(**demand):
    return instance_from_dict(bicycle_data() | {"demand": demand})


def by_name(values):
    return dict(zip(NAMES, values.T.tolist(), strict=True))


def samples(count, scale=1.0):
    distribution = DemandDistribution(np.full((3, 3), 10.0), "normal", 0.3, 0.7)
    return [by_name(path) for path in scale * distribution.draw(np.random.default_rng(1), count)]


def test_draws_have_the_correlations():
    distribution = DemandDistribution.of(
        with_demand(forecast={"Bike": 9, "Wheel": 5}, cv=0.2, period_correlation=0.5, item_correlation=0.3)
    )
    draws = distribution.draw(np.random.default_rng(0), 40_000)[..., [0, 2]].reshape(-1, 6)
    assert np.corrcoef(draws.T)[0] == pytest.approx([1, 0.3, 0.5, 0.15, 0.25, 0.075], abs=0.02)
    assert draws.std(axis=0)[4] == pytest.approx(1.8, rel=0.02)


def test_the_distribution_is_recovered_from_its_record(tmp_path):
    forecast = np.random.default_rng(0).uniform(50, 150, (900, 3))
    true = DemandDistribution(forecast * [1.2, 1.0, 0.8], "normal", np.tile([0.13, 0.25, 0.38], (900, 1)), 0.35, 0.5)
    actual = true.draw(np.random.default_rng(1), 1)[0]
    record = {"periods": [f"P{t}" for t in range(900)], "forecast": by_name(forecast), "actual": by_name(actual)}
    instance = with_demand(forecast=dict.fromkeys(NAMES, 10), past_forecasts=record)
    distribution = DemandDistribution.of(instance)
    assert distribution.forecast[0] == pytest.approx([12, 10, 8], rel=0.04)
    assert distribution.cv[0] == pytest.approx([0.13, 0.25, 0.38], rel=0.1)
    assert (distribution.period_correlation, distribution.item_correlation) == pytest.approx((0.35, 0.5), abs=0.06)
    save(instance, tmp_path / "tables")
    assert str(DemandDistribution.of(load(tmp_path / "tables"))) == str(distribution)


def test_under_correlation_a_forecast_has_a_bound_and_its_drawn_tree_has_none():
    demand = {"forecast": {"Bike": 15, "Trike": 5}, "cv": 0.3, "period_correlation": 0.9}
    result = solve(with_demand(**demand), work_limit=2, ranks=1)
    for_mean_demand = optimum(with_demand(forecast=demand["forecast"], cv=0))
    assert for_mean_demand < result.lower_bound < result.expected_cost
    assert not result.has_weak_bound
    on_tree = solve(with_demand(**demand), "implicit", branches=2)
    assert on_tree.lower_bound is None
    assert "no bound is given" in on_tree.summary()


def test_a_plan_from_samples_is_priced_on_those_it_has_not_seen(tmp_path):
    paths = samples(200)
    paths[3::4] = samples(50, scale=3.0)
    instance = with_demand(samples=paths)
    assert DemandDistribution.of(instance).mean == pytest.approx(10, rel=0.1)
    result = solve(instance, work_limit=1, ranks=1, out=tmp_path / "out")
    assert (result.estimate.paths, result.lower_bound) == (50, None)
    assert result.frames.fill_rates["demand"].tolist() == pytest.approx([90] * 3, rel=0.15)
    assert "samples kept for testing" in result.summary()
    assert "50" in simulate(instance, tmp_path / "out", baselines=False).summary()
    save(instance, tmp_path / "plant.xlsx")
    assert np.allclose(DemandDistribution.of(load(tmp_path / "plant.xlsx")).mean, DemandDistribution.of(instance).mean)


def test_too_few_samples_are_refused():
    with pytest.raises(InputError, match="20"):
        with_demand(samples=samples(5))


def test_samples_given_as_paths_are_warned_of():
    instance = with_demand(paths=[{"probability": 0.05, "demand": path} for path in samples(20)])
    assert "give them as samples" in InputNotes.of(instance).warnings[0]


@pytest.mark.parametrize(
    ("sold", "cv", "means"), [([6, 8], None, [7, 7]), ([0, 14, 0], None, [7, 14 / 3]), ([6, 8], [None, 0], [7, 0])]
)
def test_sales_in_periods_with_a_forecast_of_0_count(sold, cv, means):
    actual = [each for week in range(12) for each in (6 + week % 3, sold[week % len(sold)])]
    past = {"periods": [f"p{n}" for n in range(24)], "forecast": {"A": [14, 0] * 12}, "actual": {"A": actual}}
    demand = {"forecast": {"A": [14, 0]}, "past_forecasts": past, "cv": cv and {"A": cv}}
    item = {"name": "A", "holding_cost": 1, "backlog_cost": 5, "lost_sale_cost": 9}
    distribution = DemandDistribution.of(instance_from_dict({"periods": 2, "items": [item], "demand": demand}))
    assert distribution.mean[:, 0] == pytest.approx(means, rel=1e-3)


def test_an_item_that_sold_without_a_forecast_and_has_none_now_is_named():
    past = {"periods": [f"p{n}" for n in range(24)], "forecast": {"A": [14, 0] * 12}, "actual": {"A": [7] * 24}}
    item = {"name": "A", "holding_cost": 1, "backlog_cost": 5, "lost_sale_cost": 9}
    instance = instance_from_dict(
        {"periods": 2, "items": [item], "demand": {"forecast": {"A": 0}, "past_forecasts": past}}
    )
    assert any("none is planned for" in line for line in InputNotes.of(instance).warnings)
