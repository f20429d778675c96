"""No answer depends on the units of quantity, time or money, nor on how large a capacity stands for "no limit"."""

import itertools
import os
from dataclasses import replace

import numpy as np
import pytest

from mpisppy_lotsizing import (
    Problem,
    evaluate,
    generate,
    instance_from_dict,
    read_result,
    replan,
    simulate,
    solve,
    value_of_information,
)
from mpisppy_lotsizing.analysis.baselines import lot_for_lot
from mpisppy_lotsizing.evaluation.large_tree import price_by_decomposition
from mpisppy_lotsizing.model.lot_limits import lot_limits
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.pricing.forecasts.fresh_cost import priced_on_fresh_demand
from mpisppy_lotsizing.pricing.forecasts.levels import RESERVE
from mpisppy_lotsizing.pricing.forecasts.starts import first_policy
from mpisppy_lotsizing.result.checker import check_decisions
from mpisppy_lotsizing.solving.checkpoint import read_checkpoint
from support import (
    SHARED,
    assert_sound,
    bicycles,
    checked_record,
    driver,
    needs_shared,
    optimum,
    random_instance,
    rescaled,
    saved,
    seeds,
    with_capacity,
)

pytestmark = pytest.mark.filterwarnings("error::mpisppy_lotsizing.errors.FalseBoundWarning")
SEEDS = range(int(os.environ.get("LOTSIZING_TEST_SEEDS", 6)))
QUANTITY, MONEY = np.array([1e7, 1e-4, 1e5]), 1e-3


def odd_bicycles():
    return rescaled(bicycles(), QUANTITY, MONEY, [3600, 1e-3])


@pytest.mark.parametrize("seed", [*SEEDS, *seeds(0, 1, 3)])
@pytest.mark.slow
def test_a_rescaled_instance_has_the_same_answers(seed):
    rng, plain = np.random.default_rng(seed), random_instance(seed + 100)
    if seed % 3 == 2 and seed in SEEDS:
        plain = with_capacity(plain, 10.0 ** rng.integers(4, 13))
    quantity = 10 ** rng.uniform(-4, 8, len(plain.items) if seed % 2 else 1)
    money, best = 10 ** rng.uniform(-3, 6), optimum(plain)
    instance = rescaled(plain, quantity, money, 1.0 if seed % 3 else 10 ** rng.uniform(-3, 4, 2))
    for method in ("explicit", "auto", "implicit"):
        result = solve(instance, method, ranks=1)
        assert (result.expected_cost / money, result.status) == (pytest.approx(best, rel=1e-5, abs=1e-5), "optimal")
        assert max(row["best_bound"] or 0 for row in result.history) / money <= best * (1 + 1e-6) + 1e-5
    ours, theirs = value_of_information(instance, result).figures, value_of_information(plain, result.setups).figures
    assert set(ours["kind"]) == {"exact"}
    # The mean-demand model may have several best plans, which differ on the tree.
    for figure in ("cost with perfect information", "cost of the best plan", "cost with quantities fixed at the start"):
        assert ours.loc[figure, "high"] / money == pytest.approx(theirs.loc[figure, "high"], rel=2e-5, abs=1e-4)


def test_ordinary_units_are_left_alone():
    for instance in (bicycles(), generate("general-spares-u90-short-b4-steep")):
        problem = Problem(instance)
        assert problem.in_solver_units is problem


def test_history_details_checkpoint_and_progress_are_in_the_users_units(tmp_path, capsys):
    instance, best = rescaled(bicycles(), QUANTITY, 1e6), 1e6 * optimum(bicycles())
    result = solve(instance, "ph", ranks=1, out=tmp_path, report=False, progress=True)
    saved = read_checkpoint(tmp_path, Problem(instance), None)
    assert f"{result.history[0]['best_cost']:,.2f}" in capsys.readouterr().out
    costs = [result.history[0]["best_cost"], result.details["converged_plan"]["expected_cost"], saved.cost]
    assert all(best * (1 - 1e-6) <= cost < 1.2 * best for cost in costs)
    assert 0.3 * best < saved.bound == pytest.approx(result.lower_bound)
    assert read_result(tmp_path).plan.tree.demand.tolist() == Problem(instance).tree.demand.tolist()
    resumed = solve(instance, "ph", ranks=1, out=tmp_path, report=False, resume=True, max_iterations=0)
    assert resumed.details["resumed_from_cost"] == pytest.approx(result.expected_cost)
    assert resumed.lower_bound == pytest.approx(result.lower_bound)


@pytest.mark.slow
def test_mpi_sppys_solution_files_and_objective_are_in_the_users_units(tmp_path):
    words = ("--instance", saved(odd_bicycles(), tmp_path), "--out", "plan", "--solution-base-name", "best", "--EF")
    printed = driver(1, *words, "--no-report", cwd=tmp_path).stdout
    cost = checked_record(tmp_path / "plan", odd_bicycles())["expected_cost"]
    assert float(printed.split("EF objective: ")[1].split()[0]) == pytest.approx(cost)
    assert np.load(tmp_path / "best.npy")[-3:] == pytest.approx(read_result(tmp_path / "plan").plan.quantity[0])


def test_the_analyses_and_the_report_do_not_depend_on_units():
    plain, odd = (solve(instance, "implicit", ranks=1) for instance in (bicycles(), odd_bicycles()))
    assert evaluate(odd.instance, odd.setups).expected_cost == pytest.approx(MONEY * plain.expected_cost)
    assert simulate(odd.instance, odd.setups, tree=True).cost == pytest.approx(MONEY * plain.expected_cost, rel=5e-3)
    seen = np.array([[13.0, 2.0, 5.0]])
    ours, theirs = replan(odd.instance, odd, seen * QUANTITY), replan(plain.instance, plain, seen)
    assert ours.cost_so_far == pytest.approx(MONEY * theirs.cost_so_far)
    assert list(ours.make_next["quantity"] / QUANTITY) == pytest.approx(list(theirs.make_next["quantity"]), abs=0.1)
    problem = Problem(odd.instance)
    priced = price_by_decomposition(problem, lot_for_lot(problem), seconds=60)
    assert_sound(priced.plan)
    assert priced.bound == pytest.approx(priced.plan.expected_cost, rel=1e-3)


def test_the_report_sees_shortages_of_any_size():
    short = with_capacity(bicycles(), 20.0)
    plain, tiny = (solve(instance, "implicit", ranks=1).frames for instance in (short, rescaled(short, 1e-9, 1, 1e-9)))
    assert len(plain.limits) > 0
    assert tiny.fill_rates["limited_by"].equals(plain.fill_rates["limited_by"])
    assert list(tiny.load["chance_full"]) == pytest.approx(list(plain.load["chance_full"]))


@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_the_checker_finds_a_small_fault_in_any_units(factor):
    result = solve(rescaled(bicycles(), factor, factor, factor), "implicit", ranks=1)
    decisions, cost = result.decisions, result.expected_cost
    assert "cost" in check_decisions(result.instance, result.setups, decisions, 1.001 * cost)[0]
    assert "capacity" in check_decisions(with_capacity(result.instance, 10 * factor), result.setups, decisions, cost)[0]
    decisions.loc[0, "inventory"] += 0.01 * factor
    assert "balance" in check_decisions(result.instance, result.setups, decisions, cost)[0]


def test_big_m_does_not_grow_with_a_capacity_that_stands_for_no_limit():
    # Wheels are dear to hold, so a surplus of bikes may pay and demand alone does not limit their lots.
    items = [replace(item, holding_cost=9.0) if item.name == "Wheel" else item for item in bicycles().items]
    problem = Problem(with_capacity(replace(bicycles(), items=tuple(items)), 1e12))
    assert lot_limits(problem.plant, problem.peak_total_demand).max() < 1e4
    result = solve(problem.instance, "implicit", ranks=1)
    assert (result.expected_cost, result.status) == (pytest.approx(optimum(problem.instance)), "optimal")


@needs_shared
@pytest.mark.parametrize(
    ("name", "best"),
    [
        ("grams", 424.125),
        ("grams-bound", 466.131),
        ("tiny-unit-time", 5.78667e11),
        ("unlimited", 725.05),
        ("unlimited-bound", 215),
    ],
)
def test_the_reference_cases(name, best):
    result = solve(SHARED / f"cases/solver/{name}.json", "implicit", ranks=1)
    assert (result.expected_cost, result.lower_bound) == pytest.approx((best, best), rel=2e-6)


@pytest.mark.parametrize("backlog", [0, 1e-9, 2.3e-4])
@pytest.mark.parametrize("stocks", list(itertools.permutations([1e-9, 1.3e-6, 7, 4e4 / 3], 2)))
def test_what_rounding_has_left_of_a_stock_or_a_backlog_fails_no_plan(stocks, backlog):
    costs = {"holding_cost": 1, "backlog_cost": 4, "lost_sale_cost": 9}
    items = [{"name": "P", "initial_inventory": stocks[0], "initial_backlog": backlog, **costs}]
    items += [{"name": "C", "initial_inventory": stocks[1], "lead_time": 1, **costs}, {"name": "Sold", **costs}]
    data = {"periods": 3, "items": items, "bom": [{"parent": "P", "component": "C", "quantity": 9}]}
    problem = Problem(instance_from_dict(data | {"demand": {"forecast": {"Sold": 5e4}}}))
    source, is_set_up = DemandSource.of(problem), np.ones((3, 3), dtype=bool)
    policy = first_policy(source, Schedule(is_set_up, ~is_set_up))
    policy.numbers[..., :RESERVE] += source.step[:, None] / 3
    assert_sound(priced_on_fresh_demand(policy, source, 2, 0).in_units_of(problem.plant).plan)
