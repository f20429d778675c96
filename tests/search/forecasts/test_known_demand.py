"""The search for known demand, against the LP and the optimum."""

import numpy as np
import pytest

from mpisppy_lotsizing import Problem, instance_from_dict
from mpisppy_lotsizing.pricing.rounding import opening_schedule
from mpisppy_lotsizing.pricing.trees.tree_lp import TreeLp
from mpisppy_lotsizing.search.forecasts import known_demand
from mpisppy_lotsizing.search.forecasts.known_demand import KnownDemandSearch
from support import bicycles, optimum


def tight_plant(seed):
    rng, names = np.random.default_rng(seed), "ABCD"
    items = [
        {"name": name, "resource": f"R{place // 3}", "setup_cost": int(rng.integers(40, 300)), "setup_time": 8}
        | {"unit_time": float(rng.choice([0.5, 1, 2])), "holding_cost": int(rng.integers(1, 5))}
        | {"initial_inventory": 45, "lead_time": place % 2, "receipts": [0, 0, 9 * place, 0, 0, 0]}
        | {"backlog_cost": 1e4, "lost_sale_cost": 1e4, "closing_stock": 5}
        for place, name in enumerate(names)
    ]
    mode = ("always", "optional", "never")[seed % 3]
    resources = [{"name": "R0", "capacity": 125, "carry_over": mode}, {"name": "R1", "capacity": 90}]
    demand = {"forecast": {name: rng.integers(0, 45, 6).tolist() for name in names}, "cv": 0}
    return instance_from_dict({"periods": 6, "resources": resources, "items": items, "demand": demand})


def annealed_for(search, start, batches):
    """Returns the cost and schedule after so many batches of proposals, all at the first temperature."""
    enough = search.tried + batches * known_demand.PROPOSALS_AT_ONCE
    return search.annealed(start, 1e6, lambda: search.tried >= enough)


@pytest.mark.parametrize("seed", range(6))
def test_the_flow_prices_a_calendar_as_the_lp_does_and_the_search_finds_the_optimum(seed):
    problem = Problem(tight_plant(seed))
    plant, demand = problem.plant, problem.mean_demand
    assert known_demand.suits(plant)
    search, lp = KnownDemandSearch(plant, demand, np.random.default_rng(0)), TreeLp(plant, problem.tree)
    found = []
    for batches in (1, 2, 3, 60):
        found.append(annealed_for(search, opening_schedule(plant, demand), batches))
    # The flow leaves out the stock that no calendar changes.
    rest = [lp.cost(schedule) - cost for cost, schedule in found if np.isfinite(cost)]
    assert len(rest) > 1 and rest == pytest.approx([rest[-1]] * len(rest))
    assert lp.cost(found[-1][1]) == pytest.approx(optimum(problem.instance), rel=2e-3)


def test_it_is_not_used_with_a_bill_of_materials():
    assert not known_demand.suits(Problem(bicycles()).plant)
