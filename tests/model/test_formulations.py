"""The matrix formulations against the paper's, on seeded random instances."""

import itertools

import numpy as np
import pytest

from mpisppy_lotsizing.model.instance.parsing import instance_from_dict
from mpisppy_lotsizing.model.mip import run_mip
from mpisppy_lotsizing.model.risk import Risk
from mpisppy_lotsizing.model.rules.covering import cover
from mpisppy_lotsizing.model.setups import Schedule, setup_faults
from mpisppy_lotsizing.model.tight import TightModel
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.pricing.trees.tree_lp import TreeLp
from support import assert_sound, bicycle_data, bicycles, optimum, random_instance, random_schedule, seeds


@pytest.mark.parametrize("seed", seeds(80, 30))
def test_the_tight_model_with_its_lot_limits_has_the_papers_optimum(seed):
    problem = Problem(random_instance(seed))
    model = TightModel(problem.plant, problem.tree)
    outcome = run_mip(model.program.to_highs(mip_rel_gap=0.0))
    plan = TreeLp(problem.plant, problem.tree).plan(model.schedule(outcome.x))
    assert_sound(plan)
    assert plan.expected_cost == pytest.approx(optimum(problem.instance), rel=1e-6, abs=1e-4)


@pytest.mark.parametrize("seed", seeds(40, 15, 30))
def test_any_repaired_schedule_is_priced_as_a_sound_plan(seed):
    problem = Problem(random_instance(seed))
    schedule = random_schedule(problem.plant, seed)
    lp = TreeLp(problem.plant, problem.tree)
    assert setup_faults(problem.plant, schedule.setups) == []
    cost, settled = lp.settled(schedule)
    plan = lp.plan(settled)
    assert_sound(plan)
    assert plan.expected_cost == pytest.approx(cost, abs=1e-5)
    assert lp.cost(schedule) <= plan.expected_cost + 1e-5


def test_a_parent_is_made_beyond_demand_where_that_gets_rid_of_dear_components():
    costs = {"backlog_cost": 1, "lost_sale_cost": 1}
    items = [
        {"name": "Scrap", "resource": "R", "holding_cost": 0, "setup_cost": 5, **costs},
        {"name": "Acid", "resource": "R", "holding_cost": 10, "initial_inventory": 100, **costs},
    ]
    data = {"periods": 1, "resources": [{"name": "R", "capacity": 1}], "items": items}
    data |= {"bom": [{"parent": "Scrap", "component": "Acid", "quantity": 2}]}
    problem = Problem(instance_from_dict(data | {"demand": {"outcomes": [[{"probability": 1, "demand": {}}]]}}))
    assert run_mip(TightModel(problem.plant, problem.tree).program.to_highs()).cost == pytest.approx(5)


def test_the_risk_averse_lp_values_a_plan_as_the_definition_does():
    problem = Problem(bicycles())
    risk = Risk(weight=2.0, alpha=0.7, mean_weight=0.5)
    schedule = random_schedule(problem.plant, 1)
    lp = TreeLp(problem.plant, problem.tree, risk)
    averse = lp.plan(schedule)
    neutral = TreeLp(problem.plant, problem.tree).plan(schedule)
    assert lp.cost(schedule) == pytest.approx(risk.objective(averse))
    assert risk.objective(averse) <= risk.objective(neutral) + 1e-6
    assert averse.expected_cost <= risk.cvar(averse) <= averse.path_costs.max() + 1e-9


@pytest.mark.parametrize("seed", range(10))
def test_covering_is_as_cheap_as_enumeration_even_at_negative_prices(seed):
    data = bicycle_data()
    data["items"][2]["resource"] = "Line"
    if seed % 2:
        data["resources"][0]["initial_setup"] = "Trike"
    plant = Problem(instance_from_dict(data)).plant
    rng = np.random.default_rng(seed)
    wanted = rng.random((3, 3)) < 0.4
    price = rng.normal(1, 1, (3, 3))
    carry_price = rng.normal(0, 1, (3, 3))
    feasible = {}
    for flags, later in itertools.product(itertools.product((False, True), repeat=9), np.ndindex(3, 3)):
        y = np.reshape(flags, (3, 3))
        z = np.array([plant.initial_setup, *np.eye(3, dtype=bool)[list(later)]])
        is_allowed = all((z[t + 1] <= (y[t] if y[t].any() else z[t])).all() for t in (0, 1))
        if is_allowed and ((y | z) >= wanted).all():
            feasible[Schedule(y, z).key] = np.sum(y * price + z * carry_price)
    setups, carry_over = cover(plant, wanted[None], price, carry_price)
    assert feasible[Schedule(setups[0], carry_over[0]).key] == pytest.approx(min(feasible.values()))
