"""A policy for a calendar that was chosen elsewhere. The work is fixed, so one seed gives one policy."""

import math

import numpy as np

from mpisppy_lotsizing.arrays import Bools
from mpisppy_lotsizing.model.firm_lots import has_room_for_firm_lots
from mpisppy_lotsizing.model.rules import capacity
from mpisppy_lotsizing.model.rules.carry_over import best_carry_overs, carriable, carrying_instead
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.pricing.forecasts.levels import LevelPolicy
from mpisppy_lotsizing.pricing.forecasts.starts import first_policy
from mpisppy_lotsizing.pricing.simulator.lanes import lane_array
from mpisppy_lotsizing.pricing.simulator.stepping import HEATS
from mpisppy_lotsizing.pricing.simulator.tuning import TUNING_FIRST_RATES
from mpisppy_lotsizing.search.forecasts.calendar_search import gradient_noise_by_operation
from mpisppy_lotsizing.search.forecasts.planner import Planner
from mpisppy_lotsizing.search.forecasts.service_targets import meeting_targets
from mpisppy_lotsizing.search.forecasts.trials import COVERING, TRIAL_BATCHES, Trials
from mpisppy_lotsizing.stopping import ShouldStop, never

# Each setup is tried as its resource's carry-over so many times, up to so many trials times operations in all.
CARRY_OVER_SWEEPS = 2
MOST_CARRY_OVER_WORK = 40_000


def policy_for(
    source: DemandSource, given: Bools | Schedule, seed: int, should_stop: ShouldStop = never
) -> LevelPolicy:
    """Returns a tuned policy that keeps the given setups, and meets the fill-rate targets as far as they allow.

    `given` is a schedule with common carry-overs, or feasible setups (period, operation) whose carry-overs are chosen.
    """
    planner = Planner(source, seed)
    if isinstance(given, Schedule):
        policy = planner.started(given, should_stop).policy
    else:
        policy = planner.started(_first_carry_overs(planner, given, should_stop), should_stop).policy
        policy = _with_better_carry_overs(planner, policy, should_stop)
    polishing_seconds = 0.0 if should_stop() else math.inf
    planner.polished(policy, polishing_seconds, should_stop)
    if source.plant.fill_rate.any():
        return meeting_targets(planner, planner.best.policy, should_stop)
    return planner.best.policy


def _first_carry_overs(planner: Planner, setups: Bools, should_stop: ShouldStop) -> Schedule:
    """Tunes a policy in which every setup is carried over at once, and keeps the carry-overs that it uses most."""
    plant = planner.plant
    tuner = planner.tuner
    tuner.take(first_policy(planner.source, Schedule(setups, carriable(plant, setups))))
    tuner.tune(planner.first_steps, TUNING_FIRST_RATES, should_stop)
    mean_lots = np.empty(setups.shape)
    mean_lots[:, tuner.section.operations] = tuner.lots(tuner.demand[:1]).mean(axis=(0, 3))
    worth = mean_lots * plant.stake
    # A firm lot outweighs all others together.
    worth_of_firm_lots = (1 + worth.sum()) * (plant.firm_lots > 0)
    return Schedule(setups, best_carry_overs(plant, setups, worth + worth_of_firm_lots))


def _with_better_carry_overs(planner: Planner, policy: LevelPolicy, should_stop: ShouldStop) -> LevelPolicy:
    """Tries to carry each setup over in turn, and keeps the changes that pay."""
    plant = planner.plant
    tuner = planner.tuner
    schedule = policy.schedule
    setups = schedule.setups
    room = capacity.room_for_lots(plant, setups)
    demand = tuner.demand[:TRIAL_BATCHES]
    nothing_taken = lane_array(len(demand), *room.shape)
    trials = Trials(tuner.section, demand, nothing_taken, np.zeros(len(HEATS)))
    trials.begin(policy, gradient_noise_by_operation(tuner), bar_step=0.0)

    candidates = np.tile(np.argwhere(setups[:-1]), (CARRY_OVER_SWEEPS, 1))
    for period, operation in candidates[: MOST_CARRY_OVER_WORK // plant.operations]:
        if should_stop():
            break
        carry_over = carrying_instead(plant, setups, schedule.carry_over, period, operation)
        is_open = setups | carry_over
        changed_periods = np.flatnonzero((is_open != (setups | schedule.carry_over)).any(axis=1))
        if len(changed_periods) == 0 or not has_room_for_firm_lots(plant, is_open, room):
            continue
        first = int(changed_periods[0])
        last = int(changed_periods[-1])
        # At a luck of 0, a trial passes every heat.
        _, added_cost = trials.cost_of(is_open, room, first, last, allowed=0.0, pull=COVERING, luck=0.0)
        if added_cost < 0:
            trials.accept()
            schedule = Schedule(setups, carry_over)
    return trials.tuner.policy(schedule)
