"""Rejects most poor schedules without an LP solve."""

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.pricing.trees.tree_lp import DualCut

# On a large plant fewer cuts are kept, so that screening stays much quicker than a solve.
MOST_COEFFICIENTS = 500_000


class Screen:
    """Keeps the Benders cuts of the latest solves.

    An LP's cost is convex in the schedule. So the duals of a solve at the schedule s give, for any other schedule s',

        cost(s')  >=  cost(s) + prices @ (s' - s)

    Args:
        cells: The number of periods times operations.
        capacity: The most cuts to keep. A further one replaces the oldest.
    """

    def __init__(self, cells: int, capacity: int) -> None:
        # A cut has three slopes for each cell, and a constant.
        width = 3 * cells + 1
        rows = max(min(capacity, MOST_COEFFICIENTS // width), 1)
        self._cuts = np.zeros((rows, width))
        self._learnt = 0

    def learn(self, schedule: Schedule, prices: DualCut) -> None:
        """Stores the cut from a solve of the schedule."""
        slopes = np.concatenate([prices.opening, prices.setup, prices.carry_over], axis=None)
        point = _features(schedule.setups[None], schedule.carry_over[None])[0, :-1]
        constant = prices.cost - slopes @ point
        self._cuts[self._learnt % len(self._cuts)] = np.append(slopes, constant)
        self._learnt += 1

    def bounds(self, setups: Bools, carry_over: Bools) -> Floats:
        """Returns a lower bound on the cost of each schedule in a batch (schedule, period, operation)."""
        by_cut = _features(setups, carry_over) @ self._cuts[: self._learnt].T
        return by_cut.max(axis=1, initial=-np.inf)


def _features(setups: Bools, carry_over: Bools) -> Floats:
    """Returns a row for each schedule: its open cells, its setups, its carry-overs, and a 1 for the constant."""
    flags = np.concatenate([setups | carry_over, setups, carry_over], axis=1).reshape(len(setups), -1)
    return np.column_stack([flags, np.ones(len(setups))])
