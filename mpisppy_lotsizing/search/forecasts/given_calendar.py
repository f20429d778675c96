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
from mpisppy_lotsizing.search.forecasts.planner import Planner
from mpisppy_lotsizing.search.forecasts.service_targets import meeting_targets
from mpisppy_lotsizing.search.forecasts.trials import TRIAL_BATCHES, Trials
from mpisppy_lotsizing.stopping import ShouldStop, never

# Other carry-overs are tried for each setup in turn.

SWEEPS = 2
# At most so many trials times items.
WORK = 40_000


def policy_for(
    source: DemandSource, given: Bools | Schedule, seed: int, should_stop: ShouldStop = never
) -> LevelPolicy:
    """`given` is feasible setups, or a schedule with common carry-overs."""
    planner = Planner(source, seed)
    if isinstance(given, Schedule):
        policy = planner.started(given, should_stop).policy
    else:
        policy = planner.started(_first_carry_overs(planner, given, should_stop), should_stop).policy
        policy = _with_better_carry_overs(planner, policy, should_stop)
    planner.polished(policy, 0.0 if should_stop() else math.inf, should_stop)
    if source.plant.fill_rate.any():
        return meeting_targets(source, planner.best.policy, seed, should_stop, keeps_calendar=True)
    return planner.best.policy


def _first_carry_overs(planner: Planner, setups: Bools, should_stop: ShouldStop) -> Schedule:
    """Those under which the most would be made, if every setup could be carried over at once."""
    plant, tuner = planner.plant, planner.tuner
    tuner.take(first_policy(planner.source, Schedule(setups, carriable(plant, setups))))
    tuner.tune(planner.first_steps, TUNING_FIRST_RATES, should_stop)
    lots = np.empty(setups.shape)
    lots[:, tuner.section.operations] = tuner.lots(tuner.demand[:1]).mean(axis=(0, 3))
    worth = lots * plant.stake
    return Schedule(setups, best_carry_overs(plant, setups, worth + (1 + worth.sum()) * (plant.firm_lots > 0)))


def _with_better_carry_overs(planner: Planner, policy: LevelPolicy, should_stop: ShouldStop) -> LevelPolicy:
    plant, tuner, schedule = planner.plant, planner.tuner, policy.schedule
    setups, room = schedule.setups, capacity.room_for_lots(plant, schedule.setups)
    cells = np.tile(np.argwhere(setups[:-1]), (SWEEPS, 1))[: WORK // plant.operations]
    noise, demand = np.zeros(plant.operations), tuner.demand[:TRIAL_BATCHES]
    noise[tuner.section.operations] = tuner.gradient_noise()
    trials = Trials(tuner.section, demand, lane_array(len(demand), *room.shape), np.zeros(len(HEATS)))
    trials.begin(policy, noise, 0.0)
    for period, operation in cells:
        if should_stop():
            break
        other = Schedule(setups, carrying_instead(plant, setups, schedule.carry_over, period, operation))
        changed = np.flatnonzero(((other.carry_over ^ schedule.carry_over) & ~setups).any(axis=1))
        if len(changed) and has_room_for_firm_lots(plant, setups | other.carry_over, room):
            is_open, first, last = setups | other.carry_over, int(changed[0]), int(changed[-1])
            if trials.cost_of(is_open, room, first, last, allowed=0.0, pull=-1.0, luck=0.0)[1] < 0:
                trials.accept()
                schedule = other
    return trials.tuner.policy(schedule)
