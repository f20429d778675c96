"""From a forecast to a plan, its stored policy, and all that runs it."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mpisppy_lotsizing import (
    InputError,
    evaluate,
    generate,
    instance_from_dict,
    read_result,
    replan,
    simulate,
    solve,
    value_of_information,
)
from mpisppy_lotsizing.cli import main
from mpisppy_lotsizing.search.forecasts.planner import Planner
from support import assert_sound, bicycle_data, checked_record, driver, lotsizing, newsvendor, saved, tune

pytestmark = pytest.mark.slow

Z = stats.norm.ppf(0.95)
LOT, COST_A_PERIOD = 100 + 20 * Z, 20 * 20 * stats.norm.pdf(Z)


def forecast_bicycles():
    data = bicycle_data()
    del data["demand"]["outcomes"]
    return instance_from_dict(data)


def is_near(result, cost, half_width=0.0):
    return abs(result.expected_cost - cost) <= 2 * (result.estimate.high - result.expected_cost + half_width)


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plan")
    # The first use compiles, which would leave a short run no time to search.
    simulate(forecast_bicycles(), np.ones((3, 3)), draws=2, baselines=False)
    return solve(forecast_bicycles(), ranks=1, work_limit=4, out=folder), folder


def test_one_item_gets_the_newsvendors_lot_and_its_true_cost(planned):
    result = solve(newsvendor(12), ranks=1, work_limit=2)
    assert result.plan.quantity[0, 0] == pytest.approx(LOT, rel=0.01)
    assert is_near(result, 12 * COST_A_PERIOD)
    assert result.lower_bound is None or result.lower_bound <= 12 * COST_A_PERIOD
    assert "false_bound" not in result.details


def test_each_period_gets_the_lot_for_its_own_cv():
    data = newsvendor(3).to_dict()
    data["demand"]["cv"] = {"A": [0, 0.1, 0.3]}
    result = evaluate(instance_from_dict(data), np.zeros((3, 1)))
    stock = result.plan.tree.expectation(result.plan.inventory - result.plan.backlog)[:, 0]
    assert stock == pytest.approx([0, 10 * Z, 30 * Z], abs=2.0)


@pytest.mark.parametrize(("quantity", "money"), [(1e6, 1e-3), (1e-4, 1e5)])
def test_the_units_do_not_matter(quantity, money, tmp_path):
    data = newsvendor(2).to_dict()
    item = data["items"][0]
    item |= {key: item[key] * money / quantity for key in ("holding_cost", "backlog_cost", "lost_sale_cost")}
    item["unit_time"] /= quantity
    data["demand"]["forecast"] = {"A": 100 * quantity}
    instance = instance_from_dict(data)
    result = evaluate(instance, np.zeros((2, 1)), out=tmp_path, report=False)
    assert is_near(result, 2 * COST_A_PERIOD * money)
    assert replan(instance, tmp_path, [[90 * quantity]]).made.iloc[0, 0] == pytest.approx(LOT * quantity, rel=0.01)


def test_the_stated_cost_is_what_other_draws_give(planned):
    result, folder = planned
    record = checked_record(folder, forecast_bicycles())
    assert record["is_estimate"] and record["details"]["planned_for"] == "forecast"
    assert "fresh draws from the forecast" in result.summary()
    plan = simulate(forecast_bicycles(), folder, draws=20_000, seed=9, baselines=False).figures.loc["plan"]
    assert is_near(result, plan["cost"], plan["cost_high"] - plan["cost"])


def test_simulate_replan_and_evaluate_run_the_stored_policy_and_train_nothing(planned, monkeypatch):
    result, folder = planned
    monkeypatch.setattr(Planner, "__init__", None)
    instance, paths = forecast_bicycles(), result.plan.tree.path_demand
    hurried, patient = (simulate(instance, folder, time_limit=t, baselines=False).figures for t in (1e-3, 100))
    pd.testing.assert_frame_equal(hurried, patient)
    again = simulate(instance, folder, demand=paths, baselines=False).plans["plan"]
    assert again.quantity == pytest.approx(result.plan.quantity, abs=1e-6)
    nodes = result.plan.tree.path_nodes[5]
    rest = replan(instance, folder, paths[5, :2], time_limit=1e-3)
    assert rest.make_next["quantity"].to_numpy() == pytest.approx(result.plan.quantity[nodes[2]], abs=1e-6)
    assert evaluate(instance, folder, work_limit=4).expected_cost == pytest.approx(result.expected_cost)


def test_a_table_of_setups_gets_a_policy_that_no_clock_bears_on(planned):
    result, _ = planned
    runs = [simulate(forecast_bicycles(), result.setups, time_limit=t, baselines=False) for t in (1e-3, 100)]
    assert runs[0].cost == runs[1].cost
    assert runs[0].cost == pytest.approx(simulate(forecast_bicycles(), result, baselines=False).cost, rel=0.02)


def test_the_baselines_are_feasible_and_dearer(planned):
    simulation = simulate(forecast_bicycles(), planned[0])
    assert list(simulation.plans) == ["plan", "lot-for-lot", "mean-demand plan", "safety-stock plan"]
    for plan in simulation.plans.values():
        assert_sound(plan)
    assert (simulation.figures["extra_cost_high"] >= -0.01 * simulation.cost).all()
    assert simulation.figures.loc["safety-stock plan", "extra_cost_low"] > 0


def test_the_safety_stock_plan_is_the_textbooks():
    plan = simulate(newsvendor(3), np.zeros((3, 1)), demand=[[90], [150], [100]]).plans["safety-stock plan"]
    assert plan.quantity[:, 0] == pytest.approx([LOT, 90, 150], rel=1e-3)


def test_a_run_on_a_drawn_tree_says_what_its_plan_costs_on_fresh_demand(tmp_path):
    result = solve(newsvendor(4), "implicit", ranks=1, out=tmp_path, report=False)
    fresh = result.details["fresh_demand"]
    assert result.expected_cost < 4 * COST_A_PERIOD < fresh["low"]
    assert "On fresh demand" in result.summary()
    plan = simulate(newsvendor(4), tmp_path, draws=20_000, baselines=False).figures.loc["plan"]
    assert abs(plan["cost"] - fresh["expected_cost"]) < 2 * (fresh["high"] - fresh["low"])
    assert read_result(tmp_path).policy is not None


def test_values_are_for_the_distribution():
    values = value_of_information(newsvendor(2), np.zeros((2, 1)), work_limit=10)
    assert values.optimum.low <= 2 * COST_A_PERIOD <= 1.03 * values.optimum.high
    assert values.mean_demand.high == pytest.approx(2 * COST_A_PERIOD, rel=0.1)


@pytest.mark.parametrize("ranks", [1, 3])
def test_the_driver_plans_for_the_distribution_on_every_rank(ranks, planned, tmp_path):
    file = saved(forecast_bicycles(), tmp_path)
    done = driver(ranks, "--instance", file, "--out", "plan", "--work-limit", 1, cwd=tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr
    assert f"Method auto, {ranks} rank" in done.stdout
    record = checked_record(tmp_path / "plan", forecast_bicycles())
    assert record["details"]["planned_for"] == "forecast"
    assert record["expected_cost"] < 1.2 * planned[0].expected_cost


def test_ranks_that_share_out_a_large_plant_give_a_feasible_plan(planned, tmp_path):
    data = generate("general-spares-u90-short-b4-steep", periods=12, copies=6).to_dict()
    instance = instance_from_dict(data | {"demand": {"forecast": data["demand"]["forecast"]}})
    words = "--time-limit", 8, "--ranks", 2, "--without", "bound", "--no-report", "--out", tmp_path / "plan"
    done = lotsizing("solve", saved(instance, tmp_path), *words)
    assert (done.returncode, done.stderr) == (0, "")
    assert checked_record(tmp_path / "plan", instance)["lower_bound"] is None


def test_resume_keeps_the_policy_and_no_bound_passes_between_distribution_and_tree(planned, tmp_path):
    result, folder = planned
    (tmp_path / "checkpoint.npz").write_bytes((folder / "checkpoint.npz").read_bytes())
    again = solve(forecast_bicycles(), ranks=1, time_limit=0.01, out=tmp_path, resume=True, report=False)
    assert (again.setups, again.lower_bound) == (result.setups, result.lower_bound)
    on_tree = solve(forecast_bicycles(), "implicit", ranks=1, out=tmp_path, resume=True, report=False)
    assert on_tree.status == "optimal" and "false_bound" not in on_tree.details
    back = solve(forecast_bicycles(), ranks=1, time_limit=0.01, out=tmp_path, resume=True, report=False)
    assert back.lower_bound is None


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda items: items["Bike"]["cap"].pop(), r"items\['Bike'\].cap: needs 3"),
        (lambda items: items["Wheel"].update(level=["1", 2, 3]), r"items\['Wheel'\].level"),
        (lambda items: items.pop("Trike"), r"items\['Trike'\]"),
        (lambda items: items["Bike"].update(carry_over=[1, 1, 1]), "does not fit the setups"),
    ],
)
def test_a_damaged_policy_is_named(change, cause, planned, tmp_path):
    planned[0].write(tmp_path, report=False)
    record = json.loads((tmp_path / "policy.json").read_text())
    change(record["items"])
    (tmp_path / "policy.json").write_text(json.dumps(record))
    with pytest.raises(InputError, match=cause):
        read_result(tmp_path)


def test_a_result_without_a_policy_leaves_none_behind(planned, tmp_path, capsys):
    planned[0].write(tmp_path, report=False)
    words = ["simulate", str(tmp_path / "instance.json"), str(tmp_path), "--no-baselines", "--out", str(tmp_path)]
    assert main(words) == main(words) == 0
    assert "lot-for-lot" not in capsys.readouterr().out
    replace(planned[0], policy=None, seconds=1.0).write(tmp_path, report=False)
    assert {"policy.json", "simulation_items.csv"}.isdisjoint(path.name for path in tmp_path.iterdir())


def test_on_a_large_tree_levels_compete_and_are_stored_if_they_win(monkeypatch):
    from mpisppy_lotsizing.search.forecasts.warm_up import compiling_jobs
    from mpisppy_lotsizing.solving.methods import large_tree_roles, tree_roles

    for job in compiling_jobs():
        job()
    tune(monkeypatch, tree_roles, LEAST_LEVELS_SECONDS=0.0)
    monkeypatch.setattr(large_tree_roles.ReducedTreeSearch, "find_a_first_plan", lambda _: None)
    monkeypatch.setattr(large_tree_roles.ReducedTreeSearch, "work", lambda *_: None)
    instance = generate("general-end-u50-short-b2-flat", periods=7, branches=3)
    result = solve(instance, ranks=1, work_limit=4, without="bound,ph")
    assert simulate(instance, result, tree=True, baselines=False).cost == pytest.approx(result.expected_cost)
    assert result.policy.run(result.plan.tree).expected_cost == pytest.approx(result.expected_cost)


def test_a_run_with_no_time_to_search_still_polishes_its_policy(planned):
    assert solve(newsvendor(12), ranks=1, time_limit=0.01).plan.quantity[0, 0] == pytest.approx(LOT, rel=0.01)
