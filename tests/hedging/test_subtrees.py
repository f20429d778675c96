"""PH on sub-trees of several paths."""

import numpy as np
import pytest

from mpisppy_lotsizing import Problem, generate, solve
from mpisppy_lotsizing.hedging import internals
from mpisppy_lotsizing.solving.scenarios import Scenarios
from support import optimum, random_instance, rescaled

CELL = "general-spares-u90-short-b2-steep"


def test_subtrees_share_out_the_paths_and_hedge_only_what_lies_above_them():
    problem = Problem(generate(CELL, periods=4))
    scenarios = Scenarios(problem.plant, problem.tree, bundle_paths=4)
    models = list(map(scenarios.create, scenarios.names))
    assert [(model.demand_tree.paths, len(internals.nodes(model))) for model in models] == [(4, 2)] * 4
    assert sum(map(internals.probability, models)) == pytest.approx(1)


@pytest.mark.parametrize("seed", [7, 12, 10_003, 20_001])
def test_bounds_from_subtrees_are_valid(seed):
    instance = random_instance(seed, paths=seed == 7)
    result = solve(instance, "ph", ranks=1, bundle_paths=3, lagrangian=True, subproblems="mip", max_iterations=4)
    assert result.lower_bound - 1e-4 <= optimum(instance) <= result.expected_cost + 1e-4


@pytest.mark.slow
def test_ph_takes_the_same_steps_in_any_units():
    instance = generate(CELL, periods=3)
    factors = [
        {},
        {"quantity": 1 / 16},
        {"quantity": 1000},
        {"quantity": np.linspace(0.3, 70, 10), "time": 60, "money": 0.93},
    ]
    runs = [solve(rescaled(instance, **each), "ph", ranks=1, spoke_seconds=0).details for each in factors]
    assert len(runs[0]["majority_setups"]) > 2
    for run in runs[1:]:
        assert run["majority_setups"] == runs[0]["majority_setups"]
        assert run["converged_plan"]["setups"] == runs[0]["converged_plan"]["setups"]
