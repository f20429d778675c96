"""Each rule on a plant that is small enough to solve in one's head, and on the reference instances."""

import csv
from dataclasses import replace

import numpy as np
import pytest

from mpisppy_lotsizing import Problem, evaluate, generate, instance_from_dict, load, replan, simulate, solve
from mpisppy_lotsizing.result.checker import check_decisions
from mpisppy_lotsizing.tables.template import template_instance
from support import SHARED, assert_sound, driver, first_by_default, needs_shared, optimum, random_instance, saved

BOUGHT = {"resource": None, "unit_time": 0}
# Each case is the demand, the keys of the resource and of the item, and then the optimal lots and their cost.
CASES = {
    "batches": ([7, 0], {}, {"batch_size": 5}, [10, 0], 16),
    "minimum": ([3, 0], {}, {"min_lot": 8}, [8, 0], 20),
    "minimum in whole batches": ([3, 0], {}, {"min_lot": 8, "batch_size": 3}, [9, 0], 22),
    "maximum": ([0, 9], {}, {"max_lot": 6}, [3, 6], 23),
    "minimum on a carried setup": ([20, 3], {"carry_over": "always", "capacity": 20}, {"min_lot": 8}, [20, 8], 15),
    "lead time": ([0, 0, 0, 4], {}, {"lead_time": 3}, [4, 0, 0, 0], 10),
    "lead time past the horizon": ([0, 1], {}, {"lead_time": 40}, [0, 0], 100),
    "open orders": ([0, 2, 5], {}, {"receipts": [0, 6, 0]}, [0, 0, 1], 14),
    "purchase": ([80, 80], {}, BOUGHT, [80, 80], 20),
    "always": ([0, 0], {"carry_over": "always"}, {}, [0, 0], 10),
    "optional": ([0, 0, 20, 20], {"carry_over": "optional"}, {}, [0, 0, 20, 20], 10),
    "never": ([20, 20], {"initial_setup": "A"}, {}, [20, 20], 20),
    "overtime": ([60], {"overtime_cost": 2}, {}, [60], 30),
    "overtime to its limit": ([60], {"overtime_cost": 2, "overtime_limit": 4}, {}, [54], 618),
    "a setup in overtime": ([5], {"capacity": 0, "overtime_cost": 2}, {"setup_time": 3}, [5], 26),
    "closing stock": ([5, 5], {}, {"closing_stock": 2}, [12, 0], 19),
    "closing stock that does not fit": ([49], {}, {"closing_stock": 3}, [50], 211),
}


@pytest.mark.parametrize("method", ["implicit", "auto"])
@pytest.mark.parametrize("case", CASES)
def test_a_rule_gives_the_lots_and_the_cost_that_it_should(case, method, one_part):
    demand, resource, keys, lots, cost = CASES[case]
    result = solve(one_part(demand, resource, **keys), method, ranks=1)
    assert result.plan.quantity[:, 0].tolist() == pytest.approx(lots)
    assert (result.expected_cost, result.lower_bound) == pytest.approx((cost, cost), rel=1e-3)


def test_overtime_is_a_kind_of_cost_only_where_there_is_any(one_part):
    assert solve(one_part([60], {"overtime_cost": 2}), "implicit").cost_by_kind["overtime"] == pytest.approx(20)
    assert "overtime" not in solve(one_part([40]), "implicit").cost_by_kind


@pytest.mark.parametrize(
    ("resource", "keys", "rule"),
    [
        ({}, {"batch_size": 7}, "whole number of batches"),
        ({}, {"min_lot": 31}, "at least the minimum"),
        ({}, {"max_lot": 29}, "above the maximum"),
        ({}, {"lead_time": 2}, "balance"),
        ({}, {"receipts": [0, 1]}, "balance"),
        ({}, {"closing_stock": 1}, "cost"),
        ({}, BOUGHT, "a purchased item has none"),
        ({"carry_over": "never"}, {}, "carries no setup"),
        ({"capacity": 20, "overtime_cost": 1}, {}, "cost"),
        ({"capacity": 20, "overtime_cost": 0, "overtime_limit": 9}, {}, "overloaded"),
    ],
)
def test_the_checker_notices_each_broken_rule(resource, keys, rule, one_part):
    result = solve(one_part([30, 30], {"carry_over": "optional"}), "implicit")
    stricter = one_part([30, 30], {"carry_over": "optional"} | resource, **keys)
    assert rule in " ".join(check_decisions(stricter, result.setups, result.decisions, result.expected_cost))


def test_replanning_hands_on_lots_under_way_as_open_orders(one_part):
    instance = one_part([0, 0, 0, 4, 6], {"overtime_cost": [1, 2, 3, 4, 5]}, lead_time=3, receipts=[0, 0, 0, 0, 1])
    rest = replan(instance, solve(instance, "implicit"), [[0]])
    assert rest.instance.items[0].receipts == (0, 0, 9, 1)
    assert rest.instance.resources[0].overtime_cost == (2, 3, 4, 5)
    assert rest.make_next.loc["A", "in_progress"] == 10


def test_replanning_into_a_shutdown_gives_a_valid_instance(one_part):
    instance = one_part([10, 10], {"capacity": [50, 0]}, min_lot=8)
    rest = replan(instance, solve(instance, "implicit"), [[12]])
    assert solve(rest.instance, "implicit").expected_cost == pytest.approx(200)
    assert "No more A can be made" in rest.summary()


def test_a_plant_that_only_buys_needs_no_resources(tmp_path):
    item = {"name": "A", "setup_cost": 10, "holding_cost": 1, "backlog_cost": 9, "lost_sale_cost": 9}
    data = {"periods": 2, "items": [item], "demand": {"forecast": {"A": 4}, "cv": 0}}
    result = solve(instance_from_dict(data), ranks=1, out=tmp_path)
    assert (result.expected_cost, result.setups) == (pytest.approx(14), {"A": [1, 0]})
    assert result.frames.make_now.loc["A", ["resource", "setup"]].tolist() == ["purchased", "order"]
    assert "purchase order" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_resuming_keeps_the_sizes_of_the_lots(tmp_path):
    instance = load(SHARED / "instances/rules/all.json") if SHARED.is_dir() else random_instance(20_001)
    first = solve(instance, "implicit", out=tmp_path, report=False)
    again = solve(instance, "ph", ranks=1, max_iterations=1, out=tmp_path, report=False, resume=True)
    assert again.expected_cost == pytest.approx(first.expected_cost)


@pytest.mark.parametrize("words", [["--EF"], ["--method", "ph", "--max-iterations", 2]])
@pytest.mark.slow
def test_the_driver_keeps_the_rules(words, tmp_path, one_part):
    instance = one_part([7, 0], {"capacity": 8, "overtime_cost": 1}, batch_size=5, closing_stock=1)
    done = driver(1, "--instance", saved(instance, tmp_path), *words, "--solution-base-name", "best", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert f" {optimum(instance):.2f}" in done.stdout


@pytest.mark.slow
def test_the_templates_plan_has_whole_lots_and_no_empty_setup():
    result = solve(template_instance(), ranks=1, work_limit=1)
    plan = result.plan
    assert np.array_equal(plan.quantity, plan.quantity.round())
    assert (result.frames.quantities.to_numpy().T > 0)[plan.setups].all()
    assert plan.plant.is_purchased.any()
    for other in simulate(template_instance(), result, draws=50).plans.values():
        assert_sound(other)


def test_a_tree_too_large_for_one_lp_keeps_the_rules():
    instance = generate("general-end-u50-short-b2-flat", periods=7, branches=3)
    instance = replace(instance, items=tuple(replace(item, batch_size=25.0) for item in instance.items))
    result = evaluate(instance, np.ones((7, 10)), work_limit=5, report=False)
    assert result.plan.tree.paths == Problem(instance).paths == 3**7
    assert result.plan.quantity.any() and not (result.plan.quantity % 25).any()


def reference_optima():
    table = SHARED / "instances/rules/optima.csv"
    rows = list(csv.reader(table.read_text().splitlines()))[1:] if table.is_file() else []
    return [pytest.param(table.with_name(f"{name}.json"), float(cost), id=name) for name, cost in rows]


@needs_shared
@pytest.mark.parametrize(("path", "best"), first_by_default(2, reference_optima()))
@pytest.mark.slow
def test_the_reference_optima(path, best):
    assert solve(path, "implicit", gap=0).expected_cost == pytest.approx(best, rel=1e-6)
