"""Every cycle that an item may have: a lot in one period, and the next in another."""

import numpy as np

from mpisppy_lotsizing import clock
from mpisppy_lotsizing.arrays import Floats, Ints
from mpisppy_lotsizing.bounds.forecasts.losses import LossTables
from mpisppy_lotsizing.work import CYCLE_PERIOD_WORK

BISECTIONS = 22


class Cycles:
    """Cycle c is `item[c]`'s, from its lot in `start[c]` until the next in `end[c]`.

    A start of -1 is the time before the first lot, and an end at the horizon has no next lot. A cycle's *supply* is
    the mean of all that has been made of the item through its lot, and lies from 0 to `most_supply[c]`.
    """

    def __init__(self, tables: LossTables, most_made: Floats) -> None:
        """`most_made` (period, item) is cumulative."""
        self.tables, (self.periods, self.items) = tables, most_made.shape
        starts, ends = np.nonzero(np.arange(-1, self.periods)[:, None] < np.arange(self.periods + 1))
        self.item = np.repeat(np.arange(self.items), len(starts))
        self.start, self.end = np.tile(starts - 1, self.items), np.tile(ends, self.items)
        self.most_supply = np.where(self.start < 0, 0.0, most_made[self.start, self.item])
        self._spans = self.spans(np.arange(len(self.item)))

    def spans(self, cycles: Ints) -> tuple[Ints, Ints, Ints]:
        """For each period of each of the `cycles`: the cycle's place among them, the period, and its table cell."""
        first = self.start[cycles].clip(0)
        lengths = self.end[cycles] - first
        owner = np.repeat(np.arange(len(cycles)), lengths)
        period = np.arange(lengths.sum()) - np.repeat(lengths.cumsum() - lengths - first, lengths)
        return owner, period, self.tables.cells(self.item[cycles][owner], first[owner], period)

    def cheapest_supplies(self, shortfall_price: Floats, supply_price: Floats) -> tuple[Floats, Floats]:
        """Each cycle's best supply, and a lower limit on what it pays for supply and for its shortfalls."""
        owner, period, cells = self._spans
        clock.spend(CYCLE_PERIOD_WORK * len(owner))
        price = shortfall_price[period, self.item[owner]]
        is_priced = price > 1e-6 * np.median(shortfall_price, axis=0)[self.item[owner]]
        owner, cells, price = owner[is_priced], cells[is_priced], price[is_priced]

        def by_cycle(values: Floats) -> Floats:
            return np.bincount(owner, price * values, len(self.item)).astype(float, copy=False)

        low, high = np.zeros_like(self.most_supply), self.most_supply
        for _ in range(BISECTIONS):
            middle = (low + high) / 2
            more_pays = supply_price < by_cycle(self.tables.chance_short(cells, middle[owner]))
            low, high = np.where(more_pays, middle, low), np.where(more_pays, high, middle)

        # The cost lies above a line through each end: the falling one on the left, and the rising one on the right.
        lines = [self.tables.line(cells, end[owner]) for end in (low, high)]
        (left, falling), (right, rising) = ((by_cycle(a), supply_price - by_cycle(b)) for a, b in lines)
        crossing = np.divide(left - right, rising - falling, out=np.zeros_like(low), where=rising > falling)
        lowest = np.where(rising <= 0, self.most_supply, np.where(falling >= 0, 0.0, crossing))
        lowest = lowest.clip(0, self.most_supply)
        return low, np.maximum(left + falling * lowest, right + rising * lowest)

    def as_table(self, values: Floats) -> Floats:
        """(item, start + 1, end), infinite where there is no cycle."""
        table = np.full((self.items, self.periods + 1, self.periods + 1), np.inf)
        table[self.item, self.start + 1, self.end] = values
        return table

    def cheapest_chains(self, costs: Floats) -> Floats:
        """By item: the least cost of cycles that follow one another through the horizon."""
        table, to_go = self.as_table(costs), np.zeros((self.items, self.periods + 1))
        for start in reversed(range(self.periods)):
            to_go[:, start] = (table[:, start + 1] + to_go).min(axis=1)
        return (table[:, 0] + to_go).min(axis=1)
