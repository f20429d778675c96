"""Rejects most poor schedules without an LP solve."""

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.pricing.trees.tree_lp import DualCut

MAX_COEFFICIENTS = 500_000


class Screen:
    """The duals of every solve give a Benders cut: a lower bound on the cost of any other schedule."""

    def __init__(self, cells: int, capacity: int) -> None:
        width = 3 * cells + 1
        self._cuts = np.zeros((max(min(capacity, MAX_COEFFICIENTS // width), 1), width))
        self._count = 0

    def learn(self, schedule: Schedule, prices: DualCut) -> None:
        slopes = np.concatenate([prices.opening, prices.setup, prices.carry_over], axis=None)
        at = _features(schedule.setups[None], schedule.carry_over[None])[0, :-1]
        self._cuts[self._count % len(self._cuts)] = np.append(slopes, prices.cost - slopes @ at)
        self._count += 1

    def bounds(self, setups: Bools, carry_over: Bools) -> Floats:
        """For a batch (schedule, period, item)."""
        return (_features(setups, carry_over) @ self._cuts[: self._count].T).max(axis=1, initial=-np.inf)


def _features(setups: Bools, carry_over: Bools) -> Floats:
    flags = np.concatenate([setups | carry_over, setups, carry_over], axis=1).reshape(len(setups), -1)
    return np.column_stack([flags, np.ones(len(setups))])
