import math

import numpy as np
import pytest

from mpisppy_lotsizing.bounds.tree_bound import TreeBound
from mpisppy_lotsizing.instance.design import generate
from mpisppy_lotsizing.pricing.stopping import never
from mpisppy_lotsizing.tree.problem import Problem
from mpisppy_lotsizing.tree.reduced import coarsened, thinned
from support import optimum, random_instance, seeds


def bounds_of(make, cutoff=math.inf):
    heard = []
    bound = make(heard.append)
    bound.relax(math.inf, never)
    bound.branch(math.inf, never, cutoff, 0.0)
    return heard


@pytest.mark.parametrize("seed", seeds(60, 15))
def test_no_cut_removes_the_optimum(seed):
    problem = Problem(random_instance(seed))
    heard = bounds_of(lambda on_bound: TreeBound.exact(problem, None, on_bound))
    assert max(heard) == pytest.approx(optimum(problem.instance), rel=1e-6, abs=1e-3)


@pytest.mark.parametrize("most_nodes", [1, 6])
@pytest.mark.parametrize("seed", seeds(40, 8))
def test_a_coarsened_tree_bounds_the_full_one(seed, most_nodes):
    problem = Problem(random_instance(seed))
    heard = bounds_of(lambda on_bound: TreeBound.relaxed(problem, most_nodes, on_bound))
    assert -math.inf < max(heard) <= optimum(problem.instance) * (1 + 1e-6) + 1e-3


def test_merging_three_outcomes_into_two_keeps_the_bound_valid_and_beats_their_mean():
    problem = Problem(generate("assembly-spares-u90-short-b2-steep", periods=3, branches=3))
    mean, merged = (max(bounds_of(lambda on, size=size: TreeBound.relaxed(problem, size, on))) for size in (1, 7))
    assert mean < merged <= optimum(problem.instance)


def test_cuts_lift_the_lp_bound():
    heard = []
    TreeBound.exact(Problem(generate("general-end-u50-short-b2-flat", periods=4)), None, heard.append).relax(60, never)
    assert heard[-1] > 1.01 * heard[0]


def test_the_bound_never_passes_the_cutoff():
    problem = Problem(generate("assembly-end-u50-short-b2-flat", periods=3))
    cutoff = 0.999 * optimum(problem.instance)
    assert bounds_of(lambda on_bound: TreeBound.exact(problem, None, on_bound), cutoff)[-1] == pytest.approx(cutoff)


def test_reduced_trees_keep_to_their_size_and_to_the_stages():
    problem = Problem(generate("general-end-u50-short-b2-flat", periods=6, branches=5))
    coarse, thin = coarsened(problem.stages, 40, np.ones(10)), thinned(problem.stages, 40, seed=0)
    assert max(coarse.deciding_nodes, thin.deciding_nodes) <= 40
    np.testing.assert_allclose(coarse.expectation(coarse.demand), problem.mean_demand)
    assert thin.path_probability.sum() == pytest.approx(1)
    for period, stage in enumerate(problem.stages):
        assert {tuple(row) for row in thin.demand[thin.level(period + 1)]} <= {tuple(row) for row in stage.demand}
