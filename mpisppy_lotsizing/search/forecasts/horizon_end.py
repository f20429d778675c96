"""Planning for a busy plant that goes on after the horizon.

Where time is short, the price of the last period's lost sales reaches back to the first period, which then skips
setups and hoards for an end that never comes. So the search serves that demand late. The later periods are then made
to suit the instance's own prices, at which the plan's cost is stated.
"""

import copy
from dataclasses import replace

import numpy as np

from mpisppy_lotsizing.model.rules import capacity
from mpisppy_lotsizing.model.tree.scenario_tree import single_path
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.pricing.forecasts.end_value import EndValue
from mpisppy_lotsizing.pricing.forecasts.levels import LevelPolicy
from mpisppy_lotsizing.pricing.simulator.tuning import TUNING_RETUNING_RATES
from mpisppy_lotsizing.search.forecasts.planner import Planner, by_clock
from mpisppy_lotsizing.stopping import ShouldStop, countdown

# A resource is busy if mean demand, with a setup for every period's lot, takes `busy_load` of its time.

BUSY_LOAD = 0.75
# Demand that is late in the last period is taken to be late for so many periods in all.
PERIODS_LATE = 2.0
# The setups of so many periods stay when the later ones are searched again, at this heat.
KEPT_PERIODS = 2
HEAT = 0.3
ANNEALING_SHARE = 0.7


def without_an_end(source: DemandSource) -> DemandSource | None:
    """With the last period's backlog served late. None if no resource is busy, or if no price would fall."""
    plant = source.plant
    needs = source.echelon_mean[:, plant.item_of] * (
        np.arange(plant.operations) == plant.first_operation[plant.item_of]
    )
    load = capacity.lot_load(plant, needs / plant.yields) + capacity.setup_load(plant, needs > 0)
    end, prices = EndValue.of(source, np.zeros(plant.items)), plant.shortage_cost.copy()
    served_late = PERIODS_LATE * prices[0] + end.making_cost + end.waiting * end.economic_lot
    falls = source.is_sold & (end.waiting > 0) & ~plant.is_final[0] & (served_late < prices[-1])
    if not falls.any() or (load.sum(axis=0) <= BUSY_LOAD * plant.capacity.sum(axis=0)).all():
        return None
    prices[-1, falls] = served_late[falls]
    plant = copy.copy(plant)
    plant.shortage_cost = prices
    return replace(source, plant=plant)


def with_an_end(planner: Planner, policy: LevelPolicy, seconds: float, should_stop: ShouldStop) -> LevelPolicy:
    """The policy's first lots and next setups, and what then costs least at the planner's prices."""
    source, left = planner.source, countdown(seconds)
    lots, plant = policy.run(single_path(source.mean)).quantity[0], copy.copy(source.plant)
    is_kept = np.arange(plant.periods)[:, None] < KEPT_PERIODS
    plant.is_frozen = plant.is_frozen | is_kept
    plant.frozen_setups = policy.schedule.setups & plant.is_frozen
    later = planner.for_source(replace(source, plant=plant))
    later.tuned(replace(policy, plant=plant), later.first_steps, TUNING_RETUNING_RATES, should_stop)
    if plant.periods > KEPT_PERIODS and not should_stop():
        periods = KEPT_PERIODS / plant.periods, 1.0
        progress = by_clock(ANNEALING_SHARE * left())
        later.annealed(later.best.policy, progress, should_stop, HEAT, periods=periods)
        later.polished(later.best.policy, left(), should_stop)
    tried = (
        replace(each, plant=source.plant).with_first_lots(lots, source.step) for each in (policy, later.best.policy)
    )
    return min(map(planner.score, tried), key=lambda scored: scored.cost).policy
