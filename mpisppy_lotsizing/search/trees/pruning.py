"""The best plan that only removes setups from a given one.

Setups are first removed one at a time. Annealing then finds those that can only go together, and on a small tree a MIP
has the last word.
"""

import math

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats, Ints
from mpisppy_lotsizing.model.rules.carry_over import best_carry_overs, ever_carried
from mpisppy_lotsizing.model.setups import Schedule, setup_faults
from mpisppy_lotsizing.pricing.trees.carry_overs import common_carry_overs, free_carry_overs
from mpisppy_lotsizing.pricing.trees.tree_lp import TreeLp
from mpisppy_lotsizing.search.trees.annealing import Annealer
from mpisppy_lotsizing.stopping import ShouldStop, countdown, within

# The annealing cools so many times from this heat, each time over so many solves for each setup of the given plan.
COOLINGS = 3
COOLING_HEAT = 0.5
SOLVES_PER_SETUP = 5.0
# Up to so many deciding nodes times operations, the MIP proves the best plan or finds it.
MAX_EXACT_LOTS = 320
# Among equally good carry-overs, this much worth keeps the present ones.
TIE_BREAK = 1e-9


def pruned(lp: TreeLp, setups: Bools, seed: int, seconds: float, should_stop: ShouldStop) -> Schedule:
    """Returns the cheapest schedule found on `lp` that has no setup outside the feasible `setups`."""
    left = countdown(seconds)
    stop = within(seconds, should_stop)
    annealer = Annealer(lp, seed, free=setups | ever_carried(lp.plant, setups), allowed=setups)
    annealer.jump(_removing_singly(lp, setups, stop))
    for _ in range(COOLINGS):
        annealer.anneal(SOLVES_PER_SETUP * (setups.sum() + 1), math.inf, stop, heat=COOLING_HEAT)
        annealer.jump(annealer.best)
    annealer.jump(_removing_singly(lp, annealer.best.setups, stop), annealer.best_cost)
    if lp.flow.quantity.size > MAX_EXACT_LOTS:
        return annealer.best
    _, schedule, _ = free_carry_overs(lp, annealer.best, left(), should_stop, setups_within=setups)
    return schedule


def _removing_singly(lp: TreeLp, setups: Bools, should_stop: ShouldStop) -> Schedule:
    """Removes one setup at a time, with the carry-overs chosen anew, until no single removal pays."""
    plant = lp.plant
    cost, best = common_carry_overs(lp, setups, should_stop=should_stop)
    has_improved = True
    while has_improved:
        has_improved = False
        lp.cost(best)
        lots = lp.lots()
        worth_of_carrying = lots * plant.stake + best.carry_over * TIE_BREAK
        for period, operation in _smallest_lots_first(best.setups, lots):
            fewer = best.setups.copy()
            fewer[period, operation] = False
            if should_stop() or setup_faults(plant, fewer):
                continue
            trial = Schedule(fewer, best_carry_overs(plant, fewer, worth_of_carrying))
            trial_cost = lp.cost(trial, cost)
            if trial_cost < cost:
                cost = trial_cost
                best = trial
                has_improved = True
    return best


def _smallest_lots_first(setups: Bools, lots: Floats) -> Ints:
    """Returns the setups as rows (period, operation), by their lot's share of that operation's largest."""
    relative_size = lots / np.maximum(lots.max(axis=0), 1e-9)
    return np.argwhere(setups)[np.argsort(relative_size[setups], kind="stable")]
