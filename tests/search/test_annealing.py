"""The annealing on a tree's LP, and its screen."""

import math

import numpy as np
import pytest

from mpisppy_lotsizing.model.instance.design import generate
from mpisppy_lotsizing.model.mip import run_mip
from mpisppy_lotsizing.model.rules.carry_over import best_carry_overs
from mpisppy_lotsizing.model.setups import Schedule, repaired
from mpisppy_lotsizing.model.tight import TightModel
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.pricing.rounding import Consensus, opening_schedule, rounded_by_cost, roundings
from mpisppy_lotsizing.pricing.trees.tree_lp import TreeLp
from mpisppy_lotsizing.search.trees.annealing import Annealer
from mpisppy_lotsizing.search.trees.screen import Screen
from mpisppy_lotsizing.stopping import never
from support import assert_sound, random_instance, seeds


def annealed(problem, seed, solves):
    annealer = Annealer(TreeLp(problem.plant, problem.tree), seed)
    annealer.jump(opening_schedule(problem.plant, problem.mean_demand))
    annealer.anneal(solves, math.inf, never)
    return annealer


@pytest.mark.parametrize("seed", seeds(25, 10, 0))
def test_it_finds_the_best_schedule_of_a_tiny_instance(seed):
    problem = Problem(random_instance(seed))
    annealer = annealed(problem, seed, 80)
    assert_sound(annealer.lp.plan(annealer.best))
    best = run_mip(TightModel(problem.plant, problem.tree, common=True).program.to_highs(mip_rel_gap=0.0)).cost
    assert best - 1e-4 <= annealer.best_cost <= 1.02 * best + 1e-4


def test_one_seed_gives_one_result():
    problem = Problem(generate("general-spares-u90-long-b4-flat", periods=4))
    first, again, other = (annealed(problem, seed, 60) for seed in (1, 1, 2))
    assert first.best.key == again.best.key != other.best.key


def test_the_screen_never_overstates_a_cost():
    problem = Problem(generate("general-spares-u90-long-b4-flat", periods=3))
    plant, rng = problem.plant, np.random.default_rng(0)
    lp, screen = TreeLp(plant, problem.tree), Screen(30, 100)
    for _ in range(60):
        worth = rng.random((3, 10))
        setups = repaired(plant, worth > 0.2, worth)
        schedule = Schedule(setups, best_carry_overs(plant, setups, worth))
        flags, cost = (setups[None], schedule.carry_over[None]), lp.cost(schedule)
        assert screen.bounds(*flags)[0] <= cost * (1 + 1e-7)
        screen.learn(schedule, lp.prices())
        assert screen.bounds(*flags)[0] == pytest.approx(cost)


def test_rounding_by_cost_beats_plain_rounding_and_keeps_what_is_agreed():
    problem = Problem(generate("general-end-u50-short-b2-flat", periods=4))
    lp = TreeLp(problem.plant, problem.tree)
    share = np.random.default_rng(0).uniform(0.1, 0.9, (4, 10))
    share[:, 0] = 0
    consensus = Consensus(share, share)
    cost, schedule = rounded_by_cost(lp, consensus, 0.5, {}, never)
    assert cost < min(map(lp.cost, roundings(problem.plant, consensus)))
    assert not schedule.setups[:, 0].any()
