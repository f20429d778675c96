"""Fill-rate targets and closing stocks, judged on demand that the plan has not seen."""

import numpy as np
import pytest

from mpisppy_lotsizing import evaluate, instance_from_dict, read_result, replan, simulate, solve
from mpisppy_lotsizing.model.service import service
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.pricing.sampling import tree_of_draws
from mpisppy_lotsizing.result.report.whole_lots import first_lots
from mpisppy_lotsizing.result.targets import FILL_RATE, Target, target_remarks
from mpisppy_lotsizing.search.forecasts.given_calendar import policy_for
from mpisppy_lotsizing.solving.preparing import fully_priced
from support import shop


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    instance = shop({"fill_rate": 0.97}, {"closing_stock": 80})
    folder = tmp_path_factory.mktemp("targets")
    solve(instance, ranks=1, work_limit=4, out=folder)
    return instance, folder


@pytest.mark.slow
def test_targets_are_met_on_fresh_demand_without_much_to_spare(solved):
    simulation = simulate(*solved, draws=10_000, seed=9, baselines=False)
    plan = simulation.plans["plan"]
    assert 0.968 < simulation.fill_rates.loc["Lamp", "plan"] < 0.99
    assert 78 < plan.tree.expectation(plan.inventory)[-1, 1] < 200
    assert "Targets met (fill rate and closing stock): 2 of 2." in simulation.summary()


def test_the_result_shows_the_prices_that_the_targets_imply(solved):
    result = read_result(solved[1])
    lamp, bulb = result.instance.items
    assert lamp.lost_sale_cost > lamp.backlog_cost >= 1 and bulb.lost_sale_cost > 1 and bulb.backlog_cost is None
    assert result.frames.targets.loc["Lamp", "backlog_cost"] == lamp.backlog_cost
    assert "Shortages at implied prices" in result.summary()
    assert "nothing: it is met" in (solved[1] / "report.html").read_text(encoding="utf-8")


def test_the_instance_without_those_prices_still_gets_the_stored_policy(solved):
    instance, folder = solved
    result = read_result(folder)
    rest = replan(instance, folder, [[100, 0]])
    assert np.array_equal(evaluate(instance, folder, report=False).policy.numbers, result.policy.numbers)
    assert rest.made["1"].tolist() == pytest.approx(first_lots(result.plan))
    assert (rest.notes, rest.instance.items[0].backlog_cost) == ((), None)


def test_a_target_is_met_although_the_given_costs_would_not_pay_for_it():
    def fill_rate(**target):
        source = DemandSource.of(Problem(shop({"backlog_cost": 1, "lost_sale_cost": 8} | target)))
        policy = policy_for(source, np.ones((6, 2), dtype=bool), 0)
        return service(policy.run(tree_of_draws(source.draw(np.random.default_rng(1), 10_000)))).fill_rate[0]

    assert fill_rate() < 0.9 < 0.988 < fill_rate(fill_rate=0.99)


def test_a_missed_target_names_what_prevents_it(one_part):
    late = solve(shop({"fill_rate": 0.97}, {"lead_time": 2}), ranks=1, work_limit=2)
    assert late.frames.targets.loc["Lamp", "reached"] < 0.7
    assert "Lamp misses its fill rate of 97.0%" in late.summary()
    full = solve(one_part([49], closing_stock=3), "implicit")
    assert "A misses its closing stock of 3.0, at 1.0. The limit: resource R." in full.summary()


def test_demand_that_comes_before_any_lot_can_does_not_drive_the_price_up():
    reachable, beyond = (
        solve(shop({"fill_rate": 0.97, "lead_time": lead_time}), "implicit", branches=1).instance.items[0]
        for lead_time in (0, 2)
    )
    assert beyond.backlog_cost < 20 * 32 and beyond.backlog_cost > reachable.backlog_cost


@pytest.mark.parametrize(
    ("capacity", "remarks"),
    [
        (79.998, ["Targets met (closing stock): 1 of 1."]),
        (79.96, ["0 of 1.", "A misses its closing stock of 80.00, at 79.96."]),
    ],
)
def test_a_closing_stock_is_met_as_closely_as_it_is_steered_or_its_miss_shows(capacity, remarks, one_part):
    summary = solve(one_part([0], {"capacity": capacity}, closing_stock=80), "implicit").summary()
    assert all(remark in summary for remark in remarks), summary


def test_a_narrow_miss_of_a_fill_rate_shows():
    (_, line) = target_remarks([Target("A", FILL_RATE, 0.97, 0.9697, "resource R")])
    assert "of 97.00%, at 96.97%" in line


def test_prices_do_not_climb_for_a_lateness_that_another_calendar_mends():
    made = {"holding_cost": 1, "setup_cost": 1500, "unit_time": 1}
    product = made | {"fill_rate": 0.95, "initial_inventory": 300, "resource": "M", "setup_time": 20}
    part = made | {"name": "Part", "holding_cost": 0.3, "lead_time": 1, "initial_inventory": 400, "resource": "N"}
    data = {
        "periods": 12,
        "items": [*(product | {"name": name} for name in "ABCD"), part],
        "resources": [{"name": "M", "capacity": 600}, {"name": "N", "capacity": 1000}],
        "bom": [{"parent": name, "component": "Part", "quantity": 1} for name in "ABCD"],
        "demand": {"forecast": dict.fromkeys("ABCD", 100), "cv": 0.3},
    }
    # A lot lasts several periods, most of which risk nothing. So far less than the newsvendor's 19 will do.
    priced = fully_priced(instance_from_dict(data), 0, wants_tree=True)
    assert np.mean([item.backlog_cost for item in priced.items[:4]]) < 12
