import pytest

from mpisppy_lotsizing import instance_from_dict, solve
from mpisppy_lotsizing.analysis.given_plan import load_plan
from support import bicycle_data, rescaled


@pytest.mark.parametrize("scale", [1.0, 1e-10])
def test_a_results_decisions_count_only_on_its_own_tree(scale):
    data = bicycle_data()
    data["demand"] = {"forecast": {"Bike": 15}}
    instance = rescaled(instance_from_dict(data), scale)
    result = solve(instance, "implicit", ranks=1, branches=2, seed=1)
    assert load_plan(result, instance, branches=2, seed=1).result is result
    assert load_plan(result, instance, branches=2, seed=2).result is None
    result.plan.tree.probability[1:3] = 0.9, 0.1
    assert load_plan(result, instance, branches=2, seed=1).result is None
