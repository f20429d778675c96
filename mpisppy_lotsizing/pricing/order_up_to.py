"""A rule that needs no solver: bring each item's echelon position up to a level."""

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.rules import lead_times, lot_sizes
from mpisppy_lotsizing.pricing.state import POSITION, opening_state

# The weight of the latest decision in a level.
LEARNING_RATE = 0.05


def netted_lots(plant: Plant, is_open: Bools, demand: Floats) -> Floats:
    """Requirements planning without capacity: each lot covers the net need until the next arrives.

    `is_open` and the lots are (period, operation). An item's operations that are open together share its lot evenly.
    """
    net = lead_times.net_demand(plant, demand).cumsum(axis=0)
    made, is_useful = np.zeros_like(demand), is_open & lead_times.arrives_in_time(plant)
    # What the open operations add to stock for each unit of their lots.
    output = plant.produced(is_useful)
    for item in plant.parents_first:
        needed = np.maximum.accumulate(net[:, item] + made @ plant.usage[item]).clip(0)
        lead_time, total, way = lead_times.periods_of(plant, item), 0.0, plant.first_operation[item]
        is_free = not plant.smallest_lot[way] and np.isinf(plant.largest_lot[way])
        periods = np.flatnonzero(output[:, item])
        for period, following in zip(periods, np.append(periods, plant.periods - lead_time)[1:], strict=True):
            target, share = needed[following + lead_time - 1], output[period, item]
            if not is_free:
                target = total + share * float(lot_sizes.round_up_to_feasible_lot(plant, (target - total) / share, way))
            made[period:, item] = total = target
    return shared_evenly(plant, np.diff(made, axis=0, prepend=0.0), is_useful)


def shared_evenly(plant: Plant, amounts: Floats, is_open: Bools) -> Floats:
    """The lots (..., operation) with which the open operations add `amounts` (..., item) to stock."""
    output = plant.produced(is_open)
    return (amounts / np.where(output > 0, output, 1.0))[..., plant.item_of] * is_open


class OrderUpTo:
    """`levels` (period, item) start as cover for mean demand until the next lot, then follow a policy's decisions."""

    def __init__(self, plant: Plant, is_open: Bools, mean_demand: Floats) -> None:
        self.plant, self._is_useful = plant, lead_times.arrives_in_time(plant)
        position = opening_state(plant)[POSITION] - mean_demand.cumsum(axis=0) + mean_demand
        made = plant.produced(netted_lots(plant, is_open, mean_demand))
        self.levels = made.cumsum(axis=0) + position @ plant.content.T

    def learn(self, period: int, state_before_demand: Floats) -> None:
        level = self.plant.content @ state_before_demand[POSITION]
        self.levels[period] += LEARNING_RATE * (level - self.levels[period])

    def wanted(self, period: int, states: Floats, is_open: Bools) -> Floats:
        """(node, operation), before capacity and components have their say."""
        amounts = (self.levels[period] - states[:, POSITION] @ self.plant.content.T).clip(0)
        return shared_evenly(self.plant, amounts, is_open & self._is_useful[period])
