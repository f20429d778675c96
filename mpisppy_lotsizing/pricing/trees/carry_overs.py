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
from mpisppy_lotsizing.pricing.trees.tree_lp import LEAST_GAIN, TreeLp
from mpisppy_lotsizing.stopping import ShouldStop, countdown, never

# The relative gap to which the MIP for each node's own carry-overs is solved.
CARRY_OVER_MIP_GAP = 1e-6


def common_carry_overs(
    lp: TreeLp, setups: Bools, worth: Floats | None = None, should_stop: ShouldStop = never
) -> tuple[float, Schedule]:
    """Chooses one pattern of carry-overs for all nodes, and returns its cost and its schedule.

    It starts from the pattern that collects the most `worth` (period, operation), and changes one choice at a time
    while that lowers the cost. The default worth is that of the lots which would be made if every setup could be
    carried for ever.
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
            if trial.key == best.key:
                continue
            trial_cost = lp.cost(trial, cutoff=cost)
            if trial_cost < cost * (1 - LEAST_GAIN):
                best = trial
                cost = trial_cost
                has_improved = True
    return cost, best


def free_carry_overs(
    lp: TreeLp,
    schedule: Schedule,
    seconds: float,
    should_stop: ShouldStop = never,
    *,
    setups_within: Bools | None = None,
) -> tuple[float, Schedule, float]:
    """Lets each node choose its own carry-overs and batches, by a MIP that starts from `schedule`.

    With `setups_within` (period, operation), any of those setups may be chosen in place of the schedule's.

    Returns:
        A cost, its schedule, and a lower bound for the setups that were allowed. The bound is minus infinity if
        there was no time for the MIP.
    """
    left = countdown(seconds)
    cost, schedule = lp.settled(schedule)
    if seconds <= 0 or should_stop():
        return cost, schedule, -math.inf

    model = TightModel(lp.plant, lp.tree, risk=lp.risk)
    highs = model.program.to_highs(mip_rel_gap=CARRY_OVER_MIP_GAP, mip_pscost_minreliable=1, mip_allow_restart=False)
    if setups_within is None:
        set_bounds(highs, model.setups, schedule.setups, schedule.setups)
    else:
        set_bounds(highs, model.setups, model.program.lower[model.setups], setups_within)
    columns, start = model.integers_at(schedule)
    highs.setSolution(len(start), columns, start)
    outcome = run_mip(highs, left(), should_stop=should_stop)

    if outcome.x is not None and outcome.cost < cost * (1 - CARRY_OVER_MIP_GAP):
        freed_cost, freed = lp.settled(model.schedule(outcome.x))
        if freed_cost < cost:
            cost = freed_cost
            schedule = freed
    bound = min(outcome.bound, most_proved_on(lp.plant, lp.tree, lp.risk))
    return cost, schedule, checked_bound(bound, cost)


def common_on(plant: Plant, tree: ScenarioTree, schedule: Schedule) -> Schedule:
    """Returns the schedule with one pattern of carry-overs, the one that most of `tree` has, and without its lots."""
    if not schedule.is_common:
        share = tree.expected_choice(schedule.carry_over)
        return Schedule(schedule.setups, best_carry_overs(plant, schedule.setups, share))
    if schedule.lots is not None:
        return Schedule(schedule.setups, schedule.carry_over)
    return schedule


def made_common(lp: TreeLp, schedule: Schedule) -> Schedule:
    """Returns `common_on` for the plant and the tree of `lp`."""
    return common_on(lp.plant, lp.tree, schedule)


def common_schedule(plan: Plan) -> Schedule:
    """Returns the plan's setups, with the one pattern of carry-overs that most of its tree has."""
    return Schedule(plan.setups, best_carry_overs(plan.plant, plan.setups, plan.carry_over_share))
