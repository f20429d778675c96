import json

import numpy as np
import pytest

from mpisppy_lotsizing.model.instance.parsing import instance_from_dict
from mpisppy_lotsizing.model.rules.carry_over import best_carry_overs
from mpisppy_lotsizing.model.setups import Schedule, repaired
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.pricing.trees.tree_lp import TreeLp
from mpisppy_lotsizing.result.record import Status
from mpisppy_lotsizing.result.result import Result
from support import assert_sound, bicycle_data


@pytest.fixture(scope="session")
def priced():
    """Makes the result of `setups` (a row an item) or, without them, of seeded random ones."""

    def make(instance, setups=None, lower_bound=None, **fields):
        problem = Problem(instance_from_dict(instance) if isinstance(instance, dict) else instance)
        plant = problem.plant
        worth = np.random.default_rng(0).random((plant.periods, plant.operations))
        chosen = repaired(plant, worth > 0.4, worth) if setups is None else np.array(setups, dtype=bool).T
        plan = TreeLp(plant, problem.tree).plan(Schedule(chosen, best_carry_overs(plant, chosen, worth)))
        assert_sound(plan)
        return Result(plan, "ph", Status.TIME_LIMIT, lower_bound, 2.0, **fields)

    return make


@pytest.fixture(scope="session")
def bakery(priced):
    """Demand is 4 (3 in 4) or 12 in both periods. The oven has room for 8, then for 10.

    It bakes 8; then 8 after a demand of 4, and 10 after one of 12. The paths 4+4, 4+12, 12+4 and 12+12
    have the probabilities 9, 3, 3 and 1 in 16, and end with a stock of 8, 0, 2 and a backlog of 6.
    """
    costs = {"setup_cost": 10, "unit_cost": 1, "holding_cost": 0.5, "backlog_cost": 5, "lost_sale_cost": 20}
    outcomes = [{"probability": 0.75, "demand": {"Loaf": 4}}, {"probability": 0.25, "demand": {"Loaf": 12}}]
    data = {
        "name": "bakery",
        "periods": 2,
        "period_labels": ["Mon", "Fri"],
        "resources": [{"name": "Oven", "capacity": [10, 10]}, {"name": "Mixer", "capacity": 5}],
        "items": [{"name": "Loaf", "resource": "Oven", "setup_time": 2, "unit_time": 1, **costs}],
        "demand": {"outcomes": [outcomes, outcomes]},
    }
    history = [
        {"iteration": 0, "seconds": 0.5, "setups_not_agreed": None, "best_cost": None, "best_bound": 30.0},
        {"iteration": 1, "seconds": 1.5, "setups_not_agreed": 2, "best_cost": 42.9375, "best_bound": None},
    ]
    return priced(data, [[1, 0]], lower_bound=34.35, history=history)


@pytest.fixture(scope="session")
def hostile(priced):
    """The bicycles, under names that mean something to HTML, a spreadsheet, CSV or matplotlib."""
    names = {
        "bicycles": "</title><script>alert(1)</script>",
        "Bike": "=1+1",
        "Trike": '<b>"é", $\\frac$</b>',
        "Wheel": "_錠剤 " + "long" * 70 + "end",
        "Line": "@SUM(A1)",
        "Shop": "#N/A",
    }
    text = json.dumps(bicycle_data())
    for plain, name in names.items():
        text = text.replace(f'"{plain}"', json.dumps(name))
    return priced(json.loads(text) | {"period_labels": ["item", "=$A$1", "<i>週"]})
