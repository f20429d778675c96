"""A plan keeps only the setups that a lot or a rule needs."""

from dataclasses import replace

import numpy as np
import pytest

from mpisppy_lotsizing import Problem, instance_from_dict, solve
from mpisppy_lotsizing.evaluation.pricers import TreePricer
from mpisppy_lotsizing.model.idle_setups import plan_without_idle_setups
from mpisppy_lotsizing.model.setups import repaired
from mpisppy_lotsizing.result.checker import check_decisions
from mpisppy_lotsizing.result.decisions import decisions_frame
from support import assert_sound, random_instance, seeds


@pytest.mark.parametrize("seed", seeds(30, 30, 5))
def test_the_lots_stay_feasible_and_no_further_setup_can_go(seed):
    problem = Problem(random_instance(seed))
    chances = np.random.default_rng(seed).random((problem.plant.periods, problem.plant.operations))
    setups = repaired(problem.plant, chances < 0.8, chances)
    plan = TreePricer.of(problem, 0).price(setups, 10).in_units_of(problem.plant).plan
    tidy = plan_without_idle_setups(plan)
    assert_sound(tidy)
    assert (tidy.setups <= plan.setups).all() and np.array_equal(tidy.quantity, plan.quantity)
    for cell in map(tuple, np.argwhere(tidy.setups)):
        fewer = replace(tidy, setups=tidy.setups.copy())
        fewer.setups[cell] = False
        assert check_decisions(problem.instance, fewer.setups_by_name, decisions_frame(fewer), fewer.expected_cost)


@pytest.mark.parametrize("cv", [0, 0.1])
@pytest.mark.parametrize("resource", [None, "always", "optional", "never"])
def test_no_plan_pays_for_a_setup_that_does_nothing_however_short_the_run(resource, cv):
    costs = {"setup_cost": 7, "holding_cost": 1, "backlog_cost": 30, "lost_sale_cost": 300}
    items = [{"name": name, "resource": "R" if resource else None, "initial_inventory": 90, **costs} for name in "AB"]
    resources = [{"name": "R", "capacity": 50, "carry_over": resource}] if resource else []
    demand = {"forecast": {"A": 10, "B": 10}, "cv": cv}
    result = solve(
        instance_from_dict({"periods": 4, "resources": resources, "items": items, "demand": demand}), time_limit=1e-3
    )
    assert result.cost_by_kind["setup"] == (7 if resource == "always" else 0)
