"""The lots that are carried out, and the plan of the week after."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm, poisson

import mpisppy_lotsizing as ls
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.model.tree.scenario_tree import single_path
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.pricing.forecasts.levels import CAP, RESERVE
from mpisppy_lotsizing.search.forecasts.first_period import with_settled_first_period
from mpisppy_lotsizing.search.forecasts.planner import Planner
from mpisppy_lotsizing.solving.start import Start
from mpisppy_lotsizing.stopping import never

QUICK = {"ranks": 1, "work_limit": 0.5}


def sold(name, short=9, **more):
    return {"name": name, "holding_cost": 1, "backlog_cost": short, "lost_sale_cost": short, **more}


def settled(data, first_lots):
    """Returns the first lots that the search reaches from these."""
    source = DemandSource.of(ls.Problem(ls.instance_from_dict(data)))
    planner = Planner(source, 0)
    is_open = np.ones((source.plant.periods, source.plant.operations), dtype=bool)
    policy = planner.started(Schedule(is_open, ~is_open)).policy
    policy = policy.with_first_lots(np.array(first_lots) / source.plant.lot_unit, source.step)
    policy = with_settled_first_period(planner, policy, never)
    return policy.run(single_path(source.mean)).quantity[0] * source.plant.lot_unit


def test_slow_movers_get_the_newsvendor_s_whole_lot():
    means = {f"P{number}": mean for number, mean in enumerate([0.05, 0.3, 0.8, 1.4, 2.1, 6.0])}
    data = {"periods": 1, "items": [sold(name, batch_size=1) for name in means]}
    lots = settled(data | {"demand": {"forecast": means, "distribution": "poisson"}}, [3] * 6)
    assert lots.tolist() == poisson.ppf(0.9, list(means.values())).tolist()


def test_tight_capacity_goes_where_a_shortage_costs_most():
    items = [sold("Dear", 19, resource="M", unit_time=1), sold("Cheap", 3, resource="M", unit_time=1)]
    data = {"periods": 1, "items": items, "resources": [{"name": "M", "capacity": 180, "carry_over": "never"}]}
    lots = settled(data | {"demand": {"forecast": {"Dear": 100, "Cheap": 100}, "cv": 0.2}}, [90, 90])
    # The cheap one is nearly always short, so an hour is worth 3: the dear one's quantile is (19 - 3) / 20.
    assert (lots[0], lots.sum()) == (pytest.approx(norm.ppf(0.8, 100, 20), abs=2), pytest.approx(180))


PRESS = {
    "periods": 5,
    "items": [sold("Box", 3, resource="Pack", unit_time=1), {"name": "Pill", "resource": "Press", "holding_cost": 0.8}],
    "resources": [{"name": name, "capacity": 110, "carry_over": "never"} for name in ("Pack", "Press")],
    "bom": [{"parent": "Box", "component": "Pill", "quantity": 9}],
    "demand": {"forecast": {"Box": 100}, "cv": 0.3},
}


def test_a_component_that_can_be_made_when_it_is_needed_is_never_held():
    box, pill = settled(PRESS, [80, 1500])
    assert pill == pytest.approx(9 * box, rel=0.02)
    plan = ls.solve(ls.instance_from_dict(PRESS), **QUICK).plan
    assert plan.tree.expectation(plan.inventory)[:, 1].max() < 0.5


def test_a_policy_of_format_1_makes_what_it_made(tmp_path):
    ls.solve(ls.instance_from_dict(PRESS), out=tmp_path, report=False, **QUICK)
    record = json.loads((tmp_path / "policy.json").read_text())
    record["items"]["Pill"] |= {"urgent_level": [1e6] * 5, "urgent_cap": [2000] * 5, "cap": [0] * 5}
    made = {}
    for version in (record["format"], 1):
        (tmp_path / "policy.json").write_text(json.dumps(record | {"format": version}))
        made[version] = ls.read_result(tmp_path).policy.run(single_path(np.zeros((5, 2)))).quantity[0]
    assert (made[1][1], made[2][1]) == (2000, pytest.approx(9 * made[2][0]))


def test_last_week_s_policy_is_the_start_and_its_setups_stay_unless_a_change_pays():
    items = [sold(name, resource="M", unit_time=1, setup_cost=150) for name in "ABC"]
    data = {"periods": 8, "items": items, "resources": [{"name": "M", "capacity": 2000, "carry_over": "never"}]}
    old = ls.solve(
        ls.instance_from_dict(data | {"demand": {"forecast": dict.fromkeys("ABC", 100), "cv": 0.1}}), **QUICK
    )
    rolled = ls.roll(old.instance, old, [[100.0] * 3], **QUICK)
    start = Start.of(old, rolled.instance)
    blank = replace(rolled.result.policy, numbers=0 * rolled.result.policy.numbers)
    assert start.policy(blank).numbers[..., CAP:RESERVE] == pytest.approx(old.policy.numbers[1:, :, CAP:RESERVE])
    assert rolled.result.plan.setups[:2].tolist() == old.plan.setups[1:3].tolist()


@pytest.mark.parametrize(("end", "lot"), [("ends", 200), ("continues", 400)])
def test_a_plant_that_goes_on_orders_its_economic_lot_though_the_horizon_is_shorter(end, lot):
    data = {"periods": 2, "items": [sold("Nut", 50, setup_cost=800)], "demand": {"forecast": {"Nut": 100}, "cv": 0.001}}
    source = DemandSource.of(ls.Problem(ls.instance_from_dict(data | {"end_of_horizon": end})))
    planner = Planner(source, 0)
    policy = planner.started(Schedule(np.array([[True], [False]]), np.zeros((2, 1), dtype=bool))).policy
    policy = with_settled_first_period(planner, policy, never)
    assert policy.run(single_path(source.mean)).quantity[0] * source.plant.lot_unit == pytest.approx([lot], rel=0.02)


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_busy_plant_that_goes_on_does_not_hoard_for_the_horizon_s_end(ranks):
    item = sold("Nut", 2, resource="M", unit_time=1) | {"lost_sale_cost": 100}
    data = {"periods": 6, "items": [item], "resources": [{"name": "M", "capacity": 110}]}
    old = ls.solve(ls.instance_from_dict(data | {"demand": {"forecast": {"Nut": 100}, "cv": 0.001}}), **QUICK)
    forecast = pd.DataFrame([["Nut", *[100] * 5, 300]], columns=["item", *map(str, range(2, 8))])
    limit = QUICK if ranks == 1 else {"ranks": 2, "work_limit": 3}
    rolled = ls.roll(old.instance, old, [[100.0]], forecast=forecast, **limit)
    lots, result = rolled.result.plan.tree.expected_choice(rolled.result.plan.quantity)[:, 0], rolled.result
    # Holding a unit for five periods costs more than serving it two late, but less than losing it.
    assert lots[[0, 2, 3, 4, 5]] == pytest.approx([100, *[110] * 4], abs=1)
    assert ls.solve(rolled.instance, **QUICK).plan.quantity[0] == pytest.approx([110], abs=1)
    assert result.expected_cost == pytest.approx(10 + 20 + 30 + 40 + 150 * 2 * 2, rel=0.01)
    assert min(row["best_cost"] for row in result.history if row["best_cost"]) >= result.lower_bound * 0.999
