"""The first plants of benchmarks/soundness.py."""

import pytest
from soundness import check_forecast, check_tree

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("seed", range(24))
def test_no_bound_or_cut_passes_the_optimum_without_a_search(seed):
    assert check_tree(seed)["faults"] == []


def test_the_branching_runs_on_those_trees():
    records = [check_tree(seed) for seed in range(10)]
    assert sum(record["splits"] > 0 and record["cuts"] > 0 for record in records) >= 3


@pytest.mark.parametrize("seed", range(12))
def test_a_plan_for_nearly_certain_demand_is_near_the_optimum(seed):
    assert check_forecast(seed)["faults"] == []
