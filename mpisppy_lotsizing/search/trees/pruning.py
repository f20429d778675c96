"""The best plan that only removes setups from a given one."""

import math

import numpy as np

from mpisppy_lotsizing.arrays import Bools
from mpisppy_lotsizing.model.rules.carry_over import best_carry_overs, ever_carried
from mpisppy_lotsizing.model.setups import Schedule, setup_faults
from mpisppy_lotsizing.pricing.trees.carry_overs import common_carry_overs, free_carry_overs
from mpisppy_lotsizing.pricing.trees.tree_lp import TreeLp
from mpisppy_lotsizing.search.trees.annealing import Annealer
from mpisppy_lotsizing.stopping import ShouldStop, countdown, within

# Setups are first removed one at a time. Annealing then finds those that can only go together.

ROUNDS = 3
# In each round, for each setup of the given plan.
SOLVES_PER_SETUP = 5.0
HEAT = 0.5
# Up to so many deciding nodes times items, a MIP then proves the best plan or finds it.
MAX_EXACT_LOTS = 320


def pruned(lp: TreeLp, setups: Bools, seed: int, seconds: float, should_stop: ShouldStop) -> Schedule:
    """The cheapest schedule found on `lp` that has no setup outside the feasible `setups`."""
    left, stop = countdown(seconds), within(seconds, should_stop)
    annealer = Annealer(lp, seed, free=setups | ever_carried(lp.plant, setups), allowed=setups)
    annealer.jump(_removing_singly(lp, setups, stop))
    for _ in range(ROUNDS):
        annealer.anneal(SOLVES_PER_SETUP * (setups.sum() + 1), math.inf, stop, heat=HEAT)
        annealer.jump(annealer.best)
    annealer.jump(_removing_singly(lp, annealer.best.setups, stop), annealer.best_cost)
    if lp.flow.quantity.size > MAX_EXACT_LOTS:
        return annealer.best
    return free_carry_overs(lp, annealer.best, left(), should_stop, setups_within=setups)[1]


def _removing_singly(lp: TreeLp, setups: Bools, should_stop: ShouldStop) -> Schedule:
    """Until no one removal pays. The setups with the smallest lots are tried first."""
    plant = lp.plant
    cost, best = common_carry_overs(lp, setups, should_stop=should_stop)
    has_improved = True
    while has_improved:
        has_improved = False
        lp.cost(best)
        lots = lp.lots()
        worth = lots * plant.stake + best.carry_over * 1e-9
        size = lots / np.maximum(lots.max(axis=0), 1e-9)
        for cell in sorted(map(tuple, np.argwhere(best.setups)), key=size.__getitem__):
            fewer = best.setups.copy()
            fewer[cell] = False
            if should_stop() or setup_faults(plant, fewer):
                continue
            trial = Schedule(fewer, best_carry_overs(plant, fewer, worth))
            if (trial_cost := lp.cost(trial, cost)) < cost:
                cost, best, has_improved = trial_cost, trial, True
    return best
