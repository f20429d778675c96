"""Lots that need no solver: requirements planning for known demand, and a plain order-up-to rule that starts from it.

SDDP falls back on this rule when it has had too little training. The tuned policy is in `forecasts/levels.py`.
"""

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.rules import lead_times, lot_sizes
from mpisppy_lotsizing.pricing.state import POSITION, opening_state

# The weight of the latest decision in a level.
LEARNING_RATE = 0.05


def netted_lots(plant: Plant, is_open: Bools, demand: Floats) -> Floats:
    """Returns the lots of requirements planning without capacity: each covers the net need until the next arrives.

    `is_open` and the lots are (period, operation), and `demand` is (period, item). An item's operations that are open
    together share its lot evenly.
    """
    total_net_demand = lead_times.net_demand(plant, demand).cumsum(axis=0)
    is_useful = is_open & lead_times.arrives_in_time(plant)
    # What the open operations add to stock for each unit of their lots.
    output = plant.produced(is_useful)
    total_made = np.zeros_like(demand)
    for item in plant.parents_first:
        total_needed = np.maximum.accumulate(total_net_demand[:, item] + total_made @ plant.usage[item]).clip(0)
        lead_time = lead_times.lead_time_of(plant, item)
        operation = plant.first_operation[item]
        has_any_size = not plant.smallest_lot[operation] and np.isinf(plant.largest_lot[operation])
        lot_periods = np.flatnonzero(output[:, item])
        next_lot_periods = np.append(lot_periods, plant.periods - lead_time)[1:]
        total = 0.0
        for period, next_period in zip(lot_periods, next_lot_periods, strict=True):
            target = total_needed[next_period + lead_time - 1]
            if has_any_size:
                total = target
            else:
                lot = (target - total) / output[period, item]
                total = total + output[period, item] * float(lot_sizes.round_up_to_feasible_lot(plant, lot, operation))
            total_made[period:, item] = total
    return shared_evenly(plant, np.diff(total_made, axis=0, prepend=0.0), is_useful)


def shared_evenly(plant: Plant, amounts: Floats, is_open: Bools) -> Floats:
    """Returns the equal lots (..., operation) with which the open operations add `amounts` (..., item) to stock."""
    output = plant.produced(is_open)
    lot_by_item = amounts / np.where(output > 0, output, 1.0)
    return lot_by_item[..., plant.item_of] * is_open


def echelon_levels(plant: Plant, lots: Floats, demand: Floats) -> Floats:
    """Returns (period, item): the echelon position that `lots` reach under `demand`, before each period's demand.

    An item's echelon position is its own, plus what is built into the positions of other items.
    """
    position_without_lots = opening_state(plant)[POSITION] - demand.cumsum(axis=0) + demand
    return plant.produced(lots).cumsum(axis=0) + position_without_lots @ plant.content.T


class OrderUpTo:
    """A rule that brings each item's echelon position up to a level.

    The `levels` (period, item) start as cover for mean demand until the next lot, and then follow a policy's decisions.
    """

    def __init__(self, plant: Plant, is_open: Bools, mean_demand: Floats) -> None:
        self.plant = plant
        self.levels = echelon_levels(plant, netted_lots(plant, is_open, mean_demand), mean_demand)
        self._arrives_in_time = lead_times.arrives_in_time(plant)

    def learn(self, period: int, state_before_demand: Floats) -> None:
        """Moves the period's levels towards the echelon position that a better policy chose."""
        level = self.plant.content @ state_before_demand[POSITION]
        self.levels[period] += LEARNING_RATE * (level - self.levels[period])

    def wanted(self, period: int, states: Floats, is_open: Bools) -> Floats:
        """Returns the lots (node, operation) that reach the levels, before capacity and components have their say."""
        echelon_position = states[:, POSITION] @ self.plant.content.T
        amounts = (self.levels[period] - echelon_position).clip(0)
        return shared_evenly(self.plant, amounts, is_open & self._arrives_in_time[period])
