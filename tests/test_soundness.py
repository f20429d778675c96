"""The first plants of benchmarks/soundness.py."""

from functools import cache

import pytest
from soundness import check_forecast, check_tree

from support import first_by_default

pytestmark = pytest.mark.slow

checked_tree = cache(check_tree)


@pytest.mark.parametrize("seed", first_by_default(12, range(24)))
def test_no_bound_or_cut_passes_the_optimum_without_a_search(seed):
    assert checked_tree(seed)["faults"] == []


def test_the_branching_runs_on_those_trees():
    records = [checked_tree(seed) for seed in range(10)]
    assert sum(record["splits"] > 0 and record["cuts"] > 0 for record in records) >= 3


@pytest.mark.parametrize("seed", first_by_default(4, range(12)))
def test_a_plan_for_nearly_certain_demand_is_near_the_optimum(seed):
    assert check_forecast(seed)["faults"] == []
