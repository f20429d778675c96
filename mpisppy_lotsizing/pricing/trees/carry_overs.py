"""Carry-overs for given setups: one pattern for all nodes first, then each node's own."""

import math

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.model.beyond_big_m import most_proved_on
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.linear import set_bounds
from mpisppy_lotsizing.model.mip import run_mip
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.rules.carry_over import best_carry_overs, carrying_instead, ever_carried
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.model.tight import TightModel
from mpisppy_lotsizing.model.tree.scenario_tree import ScenarioTree
from mpisppy_lotsizing.pricing.priced_plan import checked_bound
from mpisppy_lotsizing.pricing.trees.tree_lp import TreeLp
from mpisppy_lotsizing.stopping import ShouldStop, countdown, never

FREEING_GAP = 1e-6


def common_carry_overs(
    lp: TreeLp, setups: Bools, worth: Floats | None = None, should_stop: ShouldStop = never
) -> tuple[float, Schedule]:
    """A cost and its schedule: the pattern that collects the most `worth`, improved one choice at a time.

    Without `worth`, it is the lots that would be made if every setup could be carried for ever.
    """
    plant = lp.plant
    if worth is None:
        lp.cost(Schedule(setups, ever_carried(plant, setups)))
        worth = lp.lots() * plant.stake
    best = Schedule(setups, best_carry_overs(plant, setups, worth))
    cost = lp.cost(best)
    has_improved = True
    while has_improved:
        has_improved = False
        for period, operation in np.argwhere(setups[:-1]):
            if best.carry_over[period + 1, operation] or should_stop():
                continue
            trial = Schedule(setups, carrying_instead(plant, setups, best.carry_over, period, operation))
            if trial.key != best.key and (trial_cost := lp.cost(trial, cost)) < cost * (1 - 1e-9):
                cost, best, has_improved = trial_cost, trial, True
    return cost, best


def free_carry_overs(
    lp: TreeLp,
    schedule: Schedule,
    seconds: float,
    should_stop: ShouldStop = never,
    *,
    setups_within: Bools | None = None,
) -> tuple[float, Schedule, float]:
    """Let each node choose, its batches too. Returns a cost, its schedule, and a bound for these setups.

    With `setups_within`, any of those may be chosen in place of the schedule's.
    """
    left = countdown(seconds)
    cost, schedule = lp.settled(schedule)
    if seconds <= 0 or should_stop():
        return cost, schedule, -math.inf
    model = TightModel(lp.plant, lp.tree, risk=lp.risk)
    highs = model.program.to_highs(mip_rel_gap=FREEING_GAP, mip_pscost_minreliable=1, mip_allow_restart=False)
    if setups_within is None:
        set_bounds(highs, model.setups, schedule.setups, schedule.setups)
    else:
        set_bounds(highs, model.setups, model.program.lower[model.setups], setups_within)
    columns, start = model.integers_at(schedule)
    highs.setSolution(len(start), columns, start)
    outcome = run_mip(highs, left(), should_stop=should_stop)
    if outcome.x is not None and outcome.cost < cost * (1 - FREEING_GAP):
        freed_cost, freed = lp.settled(model.schedule(outcome.x))
        if freed_cost < cost:
            cost, schedule = freed_cost, freed
    bound = min(outcome.bound, most_proved_on(lp.plant, lp.tree, lp.risk))
    return cost, schedule, checked_bound(bound, cost)


def made_common(lp: TreeLp, schedule: Schedule) -> Schedule:
    """The schedule with the carry-overs that most of `lp`'s tree has."""
    return common_on(lp.plant, lp.tree, schedule)


def common_on(plant: Plant, tree: ScenarioTree, schedule: Schedule) -> Schedule:
    if schedule.is_common:
        return schedule if schedule.lots is None else Schedule(schedule.setups, schedule.carry_over)
    share = tree.expected_choice(schedule.carry_over)
    return Schedule(schedule.setups, best_carry_overs(plant, schedule.setups, share))


def common_schedule(plan: Plan) -> Schedule:
    return Schedule(plan.setups, best_carry_overs(plan.plant, plan.setups, plan.carry_over_share))
