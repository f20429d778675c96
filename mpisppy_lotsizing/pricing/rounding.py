"""From the scenarios' fractional consensus to schedules that every node can follow."""

from dataclasses import dataclass

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.instance.plant import Plant
from mpisppy_lotsizing.model.covering import cover
from mpisppy_lotsizing.model.setups import Schedule, best_carry_overs, repaired

THRESHOLDS = (0.5, 0.25, 0.75)


@dataclass(frozen=True, eq=False)
class Consensus:
    """The probabilities (period, item) that a scenario sets up, and that it makes the item."""

    setups: Floats
    making: Floats


def roundings(plant: Plant, consensus: Consensus) -> list[Schedule]:
    """The majority's setups, and the cheapest setups that allow the lots which many scenarios make."""
    majority = repaired(plant, consensus.setups > 0.5, consensus.setups)
    schedules = [Schedule(majority, best_carry_overs(plant, majority, consensus.making))]
    schedules += [schedule_for(plant, consensus.making > threshold, consensus.making) for threshold in THRESHOLDS]
    return list({schedule.key: schedule for schedule in schedules}.values())


def schedule_for(plant: Plant, wanted: Bools, preference: Floats) -> Schedule:
    """A feasible schedule that allows the `wanted` lots, as far as their setups fit."""
    setups = repaired(plant, cover(plant, wanted[None], plant.setup_cost)[0][0], preference)
    return Schedule(setups, best_carry_overs(plant, setups, wanted * (1 + preference)))


def opening_schedule(plant: Plant, mean_demand: Floats) -> Schedule:
    """A first schedule, found at once: whatever is needed at all may be made in every period."""
    need = plant.content @ (mean_demand.sum(axis=0) + plant.initial_backlog)
    wanted = np.tile(need > 0, (plant.periods, 1))
    wanted[-1] &= plant.lead_time == 0
    # Where not all setups fit, the items take turns.
    turn = (np.arange(plant.periods)[:, None] * 0.382 + np.arange(plant.items) * 0.618) % 1
    return schedule_for(plant, wanted, turn)
