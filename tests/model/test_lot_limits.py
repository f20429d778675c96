"""Big M where it pays to use components up."""

from dataclasses import replace

import numpy as np
import pytest

from mpisppy_lotsizing import Problem, evaluate, instance_from_dict, solve
from mpisppy_lotsizing.model.beyond_big_m import _cost_of_making
from mpisppy_lotsizing.model.flow import Flow
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.mip import run_mip
from mpisppy_lotsizing.solving.checkpoint import read_checkpoint
from support import optimum, random_instance

REMARK = "Only a weak bound can be proved"


def plant(first_demands):
    """A lot of Joint disposes of dear Stock, with 40 Helpers each. Helpers that are left go into Sink."""
    free = {"holding_cost": 0}
    items = [
        {"name": "Stock", "holding_cost": 500, "initial_inventory": 10, "lead_time": 3},
        {"name": "Helper", "holding_cost": 1, "lead_time": 1},
        {"name": "Joint", **free},
        {"name": "Sink", **free},
    ]
    items[0] |= {"backlog_cost": 1000, "lost_sale_cost": 1000}
    lines = [("Joint", "Stock", 1), ("Joint", "Helper", 40), ("Sink", "Helper", 1)]
    bom = [dict(zip(("parent", "component", "quantity"), line, strict=True)) for line in lines]
    first = [{"probability": 1 / len(first_demands), "demand": {"Stock": each}} for each in first_demands]
    outcomes = [first, *[[{"probability": 1, "demand": {}}]] * 2]
    return instance_from_dict({"periods": 3, "items": items, "bom": bom, "demand": {"outcomes": outcomes}})


@pytest.mark.parametrize("method", ["auto", "implicit"])
def test_a_helper_that_is_left_over_can_be_used_up_by_another_parent(method):
    result = solve(plant([0, 10]), method, ranks=1)
    assert [result.lower_bound, result.expected_cost] == pytest.approx([optimum(plant([0, 10]))] * 2, rel=1e-5)
    assert result.plan.quantity[:, 3].max() == pytest.approx(400)


def odd_batches(sizes, **kit):
    """Ten kits are needed. Only a common multiple of the two `sizes` of batch leaves none of the dear parts over."""
    kit |= {"name": "Kit", "resource": "Bench", "backlog_cost": 900, "lost_sale_cost": 4000}
    items = [kit, *({"name": f"Part {size}", "holding_cost": 3, "batch_size": size} for size in sizes)]
    bom = [{"parent": "Kit", "component": part["name"], "quantity": 1} for part in items[1:]]
    data = {"periods": 3, "resources": [{"name": "Bench", "capacity": 1000, "carry_over": "never"}], "items": items}
    return instance_from_dict(data | {"bom": bom, "demand": {"forecast": {"Kit": [10, 0, 0]}, "cv": 0}})


@pytest.mark.parametrize("method", ["auto", "implicit"])
def test_a_limit_is_proved_by_what_a_larger_lot_would_cost(method):
    result = solve(odd_batches((90, 70), holding_cost=0.001), method, work_limit=2)
    assert result.status == "optimal"
    assert [result.lower_bound, result.expected_cost] == pytest.approx([(630 - 10) * 0.001 * 3] * 2, rel=1e-4)


@pytest.mark.parametrize("method", ["auto", "implicit", "explicit", "ph"])
def test_no_bound_rests_on_a_limit_that_is_only_assumed(method, tmp_path):
    """A lot of 1,001,000 kits would cost next to nothing."""
    instance = odd_batches((1000, 1001), holding_cost=1e-7)
    rows = []
    result = solve(instance, method, work_limit=0.5, gap=0.5, out=tmp_path, report=False, progress=rows.append)
    assert result.status not in ("optimal", "gap_reached")
    assert result.details["lots_without_proved_limit"] == ["Kit"]
    assert REMARK in result.summary()
    bounds = [result.lower_bound, result.details.get("pricing_bound")]
    bounds += [row["best_bound"] for row in (*rows, *result.history)]
    bounds.append(read_checkpoint(tmp_path, Problem(instance), None).bound)
    assert max(bound for bound in bounds if bound is not None) <= 1_001_000 * 1e-7 * 3 < result.expected_cost


def test_given_setups_get_no_bound_that_rests_on_it():
    instance = odd_batches((1000, 1001), holding_cost=0)
    result = evaluate(instance, {name: [1, 0, 0] for name in instance.item_names})
    assert result.details["pricing_bound"] == 0 < result.expected_cost


def test_a_max_lot_brings_the_proof_back():
    assert solve(odd_batches((1000, 1001), holding_cost=0, max_lot=5000), "implicit").status == "optimal"


@pytest.mark.parametrize("seed", range(20))
def test_no_plan_that_makes_so_much_is_cheaper_than_is_claimed(seed):
    problem = Problem(random_instance(seed))
    item = seed % problem.plant.items
    # Without limits on time, the lot can always be made.
    free = [replace(each, unit_time=0, lead_time=0) for each in problem.instance.items]
    plant = Plant(replace(problem.instance, items=tuple(free)))
    flow = Flow(plant, problem.tree, np.full((plant.periods, plant.operations), 1e7))
    flow.program.add_rows(500, np.inf, (flow.quantity[0, plant.first_operation[item]], 1))
    cheapest = run_mip(flow.program.to_highs()).cost
    assert _cost_of_making(plant, item, 500, problem.peak_total_demand) <= cheapest + 1e-6
