"""Rejects most poor schedules without an LP solve."""

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.pricing.tree_lp import Prices

MAX_CUTS = 2000
MAX_COEFFICIENTS = 600_000


class Screen:
    """The duals of every solve give a Benders cut: a lower bound on the cost of any other schedule."""

    def __init__(self, setup_cost: Floats, periods: int) -> None:
        self._setup_cost = setup_cost
        width = 2 * periods * len(setup_cost) + 1
        self._cuts = np.zeros((max(min(MAX_CUTS, MAX_COEFFICIENTS // width), 1), width))
        self._count = 0

    def learn(self, schedule: Schedule, prices: Prices) -> None:
        slopes = np.append(prices.opening, prices.setup_time + self._setup_cost)
        at = _features(schedule.setups[None], schedule.carry_over[None])[0, :-1]
        self._cuts[self._count % len(self._cuts)] = np.append(slopes, prices.cost - slopes @ at)
        self._count += 1

    def bounds(self, setups: Bools, carry_over: Bools) -> Floats:
        """For a batch (schedule, period, item)."""
        return (_features(setups, carry_over) @ self._cuts[: max(self._count, 1)].T).max(axis=1)


def _features(setups: Bools, carry_over: Bools) -> Floats:
    count = len(setups)
    return np.column_stack([(setups | carry_over).reshape(count, -1), setups.reshape(count, -1), np.ones(count)])
