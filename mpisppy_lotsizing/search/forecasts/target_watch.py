"""Keeps the calendar search to calendars under which the fill-rate targets can be met.

A price of shortage alone does not. A lot that is put off leaves a gap that no level can close, and at any one price the
search would trade such a gap for a setup. So it may not make a change that misses a target, the price of an item that
misses its target rises, and a policy that misses one is scored as dearer.
"""

import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource

# The search may use this share of the lateness that a target allows. The rest is for other draws.
USABLE_LATENESS = 0.8
# In a score, what is late beyond that costs so many times its price more.
MISS_WEIGHT = 10.0
# In a pass, a price changes by at most the first factor. It never rises by more than the second in all.
LARGEST_MOVE = 2.0
LARGEST_FACTOR = 8.0
# A raised price falls again while its item's lateness is below this.
RELAXING_BELOW = 0.7


class TargetWatch:
    """An item's *lateness* is its late demand over what the search may use. Arrays are by item.

    Attributes:
        factor: How many times over the search has raised each price of shortage.
    """

    def __init__(self, source: DemandSource) -> None:
        plant = source.plant
        self.factor = np.ones(plant.items)
        self._has_target = plant.fill_rate > 0
        self._usable_share = USABLE_LATENESS * (1 - plant.fill_rate)
        self._usable_cost = self._usable_share * source.mean.sum(axis=0) * plant.shortage_cost[0]

    def lateness(self, fill_rate: Floats) -> Floats:
        return self._has_target * (1 - fill_rate) / self._usable_share

    def penalty(self, fill_rate: Floats) -> float:
        """Returns what is added to the score of a policy with these fill rates."""
        return MISS_WEIGHT * float(self._usable_cost @ (self.lateness(fill_rate) - 1).clip(0))

    def adapt(self, fill_rate: Floats) -> None:
        """Raises the factors of the items that miss their targets, and lowers those that are no longer needed."""
        lateness = self.lateness(fill_rate)
        move = np.where(lateness > 1, lateness, np.minimum(lateness / RELAXING_BELOW, 1.0))
        self.factor = (self.factor * move.clip(1 / LARGEST_MOVE, LARGEST_MOVE)).clip(1.0, LARGEST_FACTOR)
