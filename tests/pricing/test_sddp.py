"""Pricing by decomposition, held against the one LP for the whole tree."""

import itertools
import math
import warnings

import numpy as np
import pytest

from mpisppy_lotsizing import Problem, generate, instance_from_dict
from mpisppy_lotsizing.errors import FalseBoundWarning
from mpisppy_lotsizing.evaluation import large_tree
from mpisppy_lotsizing.evaluation.large_tree import compare_schedules, price_by_decomposition
from mpisppy_lotsizing.model.rules.carry_over import best_carry_overs
from mpisppy_lotsizing.model.setups import Schedule, repaired
from mpisppy_lotsizing.model.tree import problem as problem_module
from mpisppy_lotsizing.pricing.sampling import tree_of_draws
from mpisppy_lotsizing.pricing.trees.cuts import MAX_POOL_SIZE, CutPool
from mpisppy_lotsizing.pricing.trees.sddp_policy import SddpPolicy
from mpisppy_lotsizing.pricing.trees.tree_lp import TreeLp
from mpisppy_lotsizing.stopping import always
from support import OPERATIONS, RULES, assert_sound, bicycles, random_instance, seeds, tune, with_operations


def some_schedule(plant, seed=0, share=0.7):
    worth = np.random.default_rng(seed).random((plant.periods, plant.operations))
    setups = repaired(plant, worth < share, worth)
    return Schedule(setups, best_carry_overs(plant, setups, worth))


def without_write_offs(seed, paths=None):
    """Returns a random instance without lost sales and shelf lives, which SDDP declines."""
    if seed < OPERATIONS:
        return random_instance(seed, paths)
    return with_operations(random_instance(seed - OPERATIONS + RULES, paths), seed, write_offs=False)


def least_cost(problem, schedule):
    return TreeLp(problem.plant, problem.tree).cost(schedule)


@pytest.mark.parametrize("seed", seeds(60, 25, 0))
def test_bound_and_cost_meet_at_the_tree_lp(seed):
    problem = Problem(without_write_offs(seed, paths=False))
    schedule = some_schedule(problem.plant, seed)
    policy = SddpPolicy.of(problem, schedule)
    for _ in range(2):
        assert policy.train(tolerance=0)
    plan = policy.run(problem.tree)
    least = least_cost(problem, schedule)
    assert_sound(plan)
    assert policy.bound <= least + 1e-6 * (1 + least)
    assert (policy.bound, plan.expected_cost) == pytest.approx((least, least), rel=1e-3, abs=1e-6)


@pytest.mark.parametrize("seed", seeds(20, 4))
def test_any_demand_gets_feasible_decisions(seed):
    problem = Problem(without_write_offs(seed))
    plant = problem.plant
    rng = np.random.default_rng(seed)
    policy = SddpPolicy.of(problem, some_schedule(plant, seed))
    policy.train()
    tree = tree_of_draws(rng.choice([0.0, 3.5, 400.0], size=(12, plant.periods, plant.items)))
    assert_sound(policy.run(tree))
    assert_sound(policy.run(tree, always))


def test_lots_are_not_capped_by_the_trees_demand():
    data = bicycles().to_dict()
    for item in data["items"]:
        item["unit_time"] = 0
    problem = Problem(instance_from_dict(data))
    policy = SddpPolicy.of(problem, some_schedule(problem.plant, share=1))
    policy.train()
    plan = policy.run(tree_of_draws(np.array([[[5000.0, 0, 0], [0, 0, 0], [0, 0, 0]]])))
    assert plan.quantity[2, 0] > 4900


@pytest.mark.parametrize("checks", [0, 5, 200, 1500])
def test_a_stop_at_any_moment_gives_a_sound_plan(checks):
    problem = Problem(generate("general-spares-u90-short-b4-steep", periods=4))
    schedule = some_schedule(problem.plant)
    calls = itertools.count()
    priced = price_by_decomposition(problem, schedule, seconds=math.inf, should_stop=lambda: next(calls) >= checks)
    assert_sound(priced.plan)
    assert priced.bound - 1e-4 <= least_cost(problem, schedule) <= priced.plan.expected_cost + 1e-4


@pytest.mark.parametrize("one_lp_size", [0, large_tree.ONE_LP_SIZE])
def test_unlimited_time_ends_within_the_tolerance(one_lp_size, monkeypatch):
    tune(monkeypatch, large_tree, ONE_LP_SIZE=one_lp_size)
    problem = Problem(generate("general-spares-u50-short-b4-flat", periods=4))
    schedule = some_schedule(problem.plant)
    priced = price_by_decomposition(problem, schedule, seconds=math.inf)
    assert_sound(priced.plan)
    assert priced.estimate is None
    assert priced.bound - 1e-4 <= least_cost(problem, schedule) <= priced.plan.expected_cost + 1e-4
    assert priced.plan.expected_cost <= priced.bound * 1.0005


def test_dependent_periods_get_a_plan_and_no_false_bound(monkeypatch):
    # The first period tells all later demand, so a policy that takes periods for independent overrates the cost.
    paths = [{"probability": 0.5, "demand": {"Bike": demand}} for demand in ([1, 0, 0], [2, 25, 25])]
    problem = Problem(instance_from_dict(bicycles().to_dict() | {"demand": {"paths": paths}}))
    schedule = some_schedule(problem.plant, share=1)
    policy = SddpPolicy.of(problem, schedule)
    least = least_cost(problem, schedule)
    assert price_by_decomposition(problem, schedule, seconds=math.inf).bound == pytest.approx(least)
    tune(monkeypatch, large_tree, ONE_LP_SIZE=0)
    with warnings.catch_warnings(action="error", category=FalseBoundWarning):
        priced = price_by_decomposition(problem, schedule, seconds=math.inf, policy=policy)
    assert_sound(priced.plan)
    assert policy.bound > least + 1
    assert priced.bound is None


def test_a_tree_too_large_to_list_is_simulated(monkeypatch):
    problem = Problem(bicycles())
    schedule = some_schedule(problem.plant)
    least = least_cost(problem, schedule)
    monkeypatch.setattr(problem_module, "MAX_LISTED_SIZE", 1)
    priced = price_by_decomposition(Problem(bicycles()), schedule, seconds=math.inf)
    assert_sound(priced.plan)
    assert priced.estimate.low < min(least, priced.plan.expected_cost)
    assert priced.estimate.high > max(least, priced.plan.expected_cost)


def test_the_race_picks_the_cheapest_schedule_or_without_time_the_first():
    problem = Problem(bicycles())
    schedules = [some_schedule(problem.plant, seed, share=0.5) for seed in (2, 1, 3, 0, 4)]
    cheapest = min(schedules, key=lambda schedule: least_cost(problem, schedule))
    assert cheapest is not schedules[0]
    assert compare_schedules(problem, schedules, seconds=math.inf).schedule.key == cheapest.key
    assert compare_schedules(problem, schedules, seconds=0).schedule.key == schedules[0].key


def test_a_plant_too_large_for_sddp_gets_levels_that_beat_its_fallback(monkeypatch):
    problem = Problem(generate("general-end-u50-short-b4-flat", periods=4, copies=4))
    schedules = [some_schedule(problem.plant, share=share) for share in (0.1, 0.9)]
    tune(monkeypatch, large_tree, ONE_LP_SIZE=0)
    policy = compare_schedules(problem, schedules, seconds=math.inf)
    priced = price_by_decomposition(problem, policy.schedule, seconds=math.inf, policy=policy)
    assert_sound(priced.plan)
    assert policy.schedule is min(schedules, key=lambda schedule: least_cost(problem, schedule))
    untrained = SddpPolicy.of(problem, policy.schedule).run(problem.tree, always)
    assert priced.plan.expected_cost < min(1.1 * least_cost(problem, policy.schedule), untrained.expected_cost)


def test_a_full_pool_keeps_its_latest_cuts():
    pool = CutPool(np.zeros((1, MAX_POOL_SIZE // 100)))
    point = np.ones(MAX_POOL_SIZE // 100)
    for value in range(250):
        pool.add(point, value, point)
    assert pool.highest(point)[0] == pytest.approx([249])
