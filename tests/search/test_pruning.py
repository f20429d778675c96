"""The best plan that only removes setups, against trying every subset."""

import itertools
import math

import numpy as np
import pytest

from mpisppy_lotsizing import Problem, evaluate, generate, solve
from mpisppy_lotsizing.model.setups import repaired, setup_faults
from mpisppy_lotsizing.pricing.trees.carry_overs import common_carry_overs, free_carry_overs
from mpisppy_lotsizing.pricing.trees.tree_lp import TreeLp
from mpisppy_lotsizing.search.trees import pruning
from mpisppy_lotsizing.solving.methods import ph
from mpisppy_lotsizing.stopping import never
from support import bicycles, random_instance, tune, with_rules


def some_setups(plant, seed, count=6):
    chosen = np.random.default_rng(seed).permutation(plant.periods * plant.operations) < count
    return repaired(plant, chosen.reshape(plant.periods, -1), np.zeros((plant.periods, plant.operations)))


def subsets_of(plant, setups):
    for kept in itertools.product((False, True), repeat=setups.sum()):
        fewer = setups.copy()
        fewer[setups] = kept
        if not setup_faults(plant, fewer):
            yield fewer


@pytest.mark.parametrize("seed", range(6))
def test_it_finds_the_cheapest_subset(seed):
    problem = Problem(with_rules(random_instance(seed), seed) if seed % 2 else random_instance(seed))
    lp, setups = TreeLp(problem.plant, problem.tree), some_setups(problem.plant, seed, 5)
    costs = [free_carry_overs(lp, common_carry_overs(lp, each)[1], 60)[0] for each in subsets_of(lp.plant, setups)]
    found = pruning.pruned(lp, setups, 0, math.inf, never)
    assert not (found.setups & ~setups).any()
    assert lp.settled(found)[0] == pytest.approx(min(costs), rel=1e-5)


@pytest.mark.parametrize("seed", range(8))
def test_the_search_for_larger_trees_adds_no_setup_and_matches_every_subset(seed, monkeypatch):
    tune(monkeypatch, pruning, MAX_EXACT_LOTS=0)
    problem = Problem(with_rules(random_instance(seed), seed, sizes=False) if seed % 2 else bicycles())
    lp, setups = TreeLp(problem.plant, problem.tree), some_setups(problem.plant, seed)
    found = pruning.pruned(lp, setups, 0, math.inf, never)
    assert not (found.setups & ~setups).any() and not setup_faults(lp.plant, found.setups)
    assert lp.cost(found) <= min(common_carry_overs(lp, each)[0] for each in subsets_of(lp.plant, setups)) + 1e-6


@pytest.fixture(scope="module")
def plant():
    return generate("general-spares-u50-short-b4-flat", periods=3)


def as_array(plan):
    return np.array(list(plan["setups"].values()))


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"method": "paper-ph"}, {"method": "paper-ph", "paths": 7, "work_limit": 60}])
def test_the_pruned_plan_stands_beside_the_converged_one(plant, options):
    result = solve(plant, ranks=1, **options)
    converged, pruned = result.details["converged_plan"], result.details["pruned_plan"]
    words = result.details["majority_setups"][-1].split()
    assert as_array(converged).tolist() == [list(map(int, word)) for word in words]
    assert (as_array(pruned) <= as_array(converged)).all()
    assert result.expected_cost - 1e-6 <= pruned["expected_cost"] < converged["expected_cost"]
    for plan in (converged, pruned):
        assert evaluate(plant, plan["setups"]).expected_cost == pytest.approx(plan["expected_cost"], rel=2e-3)
    assert "pruning_was_cut_short" not in result.details


def test_pruning_without_time_says_so(monkeypatch):
    tune(monkeypatch, ph, PRUNING_SHARE=0.0)
    result = solve(bicycles(), "paper-ph", ranks=1, time_limit=600)
    assert result.details["pruned_plan"]["expected_cost"] <= result.details["converged_plan"]["expected_cost"]
    assert "The limit cut it short." in " ".join(result.summary().split())


def test_a_run_that_does_not_converge_has_neither_plan():
    details = solve(bicycles(), "paper-ph", max_iterations=0, ranks=1).details
    assert "converged_plan" not in details
    assert "pruned_plan" not in details
