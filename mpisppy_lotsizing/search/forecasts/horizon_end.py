"""Planning for a busy plant that goes on after the horizon.

Where time is short, the price of the last period's lost sales reaches back to the first period, which then skips
setups and hoards for an end that never comes. So the search serves that demand late. The later periods are then made
to suit the instance's own prices, at which the plan's cost is stated.
"""

import copy
from dataclasses import replace

import numpy as np

from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.rules import capacity
from mpisppy_lotsizing.model.tree.scenario_tree import single_path
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.pricing.forecasts.end_value import EndValue
from mpisppy_lotsizing.pricing.forecasts.levels import LevelPolicy
from mpisppy_lotsizing.pricing.simulator.tuning import TUNING_RETUNING_RATES
from mpisppy_lotsizing.search.forecasts.planner import Planner, by_clock
from mpisppy_lotsizing.search.forecasts.team import cheaper
from mpisppy_lotsizing.stopping import ShouldStop, countdown

# A resource is busy if mean demand, with a setup for every period's lot, takes more than this share of its time.
BUSY_LOAD = 0.75
# Demand that is late in the last period is taken to be late for so many periods in all.
PERIODS_LATE = 2.0
# The setups of so many periods stay when the later ones are searched again.
KEPT_PERIODS = 2
# That search has this heat, and this share of the time. The rest is for polishing.
ANNEALING_HEAT = 0.3
ANNEALING_SHARE = 0.7


def without_an_end(source: DemandSource) -> DemandSource | None:
    """Returns the source with the last period's backlog priced as if it were served late.

    That price is the backlog cost for `PERIODS_LATE`, plus what it costs to make the unit in an economic lot. Returns
    None if no resource is busy, or if no price would fall.
    """
    plant = source.plant
    end = EndValue.of(source, np.zeros(plant.items))
    prices = plant.shortage_cost.copy()
    served_late = PERIODS_LATE * prices[0] + end.making_cost + end.waiting * end.economic_lot
    can_be_served_late = source.is_sold & (end.waiting > 0) & ~plant.is_final[0]
    falls = can_be_served_late & (served_late < prices[-1])
    if not falls.any() or not _has_a_busy_resource(source):
        return None
    prices[-1, falls] = served_late[falls]
    repriced = copy.copy(plant)
    repriced.shortage_cost = prices
    return replace(source, plant=repriced)


def with_an_end(planner: Planner, policy: LevelPolicy, seconds: float, should_stop: ShouldStop) -> LevelPolicy:
    """Returns a policy with this one's first lots and next setups, and a rest that suits the planner's prices."""
    source = planner.source
    left = countdown(seconds)
    first_lots = policy.run(single_path(source.mean)).quantity[0]

    frozen = _with_next_setups_frozen(source.plant, policy)
    later = planner.for_source(replace(source, plant=frozen))
    later.tuned(replace(policy, plant=frozen), later.first_steps, TUNING_RETUNING_RATES, should_stop)
    if frozen.periods > KEPT_PERIODS and not should_stop():
        later_periods = (KEPT_PERIODS / frozen.periods, 1.0)
        progress = by_clock(ANNEALING_SHARE * left())
        later.annealed(later.best.policy, progress, should_stop, ANNEALING_HEAT, periods=later_periods)
        later.polished(later.best.policy, left(), should_stop)

    before = planner.score(replace(policy, plant=source.plant).with_first_lots(first_lots, source.step))
    after = planner.score(replace(later.best.policy, plant=source.plant).with_first_lots(first_lots, source.step))
    return cheaper(before, after).policy


def _has_a_busy_resource(source: DemandSource) -> bool:
    """Tells whether mean demand, made lot for lot by each item's first operation, keeps some resource busy."""
    plant = source.plant
    is_first_operation = np.arange(plant.operations) == plant.first_operation[plant.item_of]
    needs = source.echelon_mean[:, plant.item_of] * is_first_operation
    load = capacity.lot_load(plant, needs / plant.yields) + capacity.setup_load(plant, needs > 0)
    return bool((load.sum(axis=0) > BUSY_LOAD * plant.capacity.sum(axis=0)).any())


def _with_next_setups_frozen(plant: Plant, policy: LevelPolicy) -> Plant:
    """Returns a copy of the plant in which the first periods must have the policy's setups."""
    frozen = copy.copy(plant)
    frozen.is_frozen = plant.is_frozen | (np.arange(plant.periods)[:, None] < KEPT_PERIODS)
    frozen.frozen_setups = policy.schedule.setups & frozen.is_frozen
    return frozen
