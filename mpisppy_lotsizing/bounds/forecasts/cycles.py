"""Every cycle that an item may have, and the pricing problem of the column generation: which are cheapest?"""

import numpy as np

from mpisppy_lotsizing import clock
from mpisppy_lotsizing.arrays import Floats, Ints
from mpisppy_lotsizing.bounds.forecasts.losses import LossTables
from mpisppy_lotsizing.work import CYCLE_PERIOD_WORK

BISECTIONS = 22
# A shortfall is left out if its price is below this share of its item's median. That can only lower a cost.
NEGLIGIBLE_PRICE_SHARE = 1e-6


class Cycles:
    """Cycle c belongs to `item[c]`, and lasts from its lot in `start[c]` until the next lot, in `end[c]`.

    A start of -1 is the time before the first lot, and an end at the horizon has no next lot. A cycle's *supply* is
    the mean of all that has been made of the item through its lot, and lies from 0 to `most_supply[c]`.

    Every period with a setup or a carry-over counts as having a lot, if only of 0. Nothing is carried in after a period
    with neither, so a cycle that has such a period `ends_with_setup`.

    Args:
        tables: The expected shortfalls, with a row for each item.
        most_made: (period, item): the most that can have been made through each period.
    """

    def __init__(self, tables: LossTables, most_made: Floats) -> None:
        self.tables = tables
        self.periods, self.items = most_made.shape
        is_cycle = np.arange(-1, self.periods)[:, None] < np.arange(self.periods + 1)
        starts_from_0, ends = np.nonzero(is_cycle)
        self.item = np.repeat(np.arange(self.items), len(ends))
        self.start = np.tile(starts_from_0 - 1, self.items)
        self.end = np.tile(ends, self.items)
        self.most_supply = np.where(self.start < 0, 0.0, most_made[self.start, self.item])
        self.ends_with_setup = (self.end - self.start > 1) & (self.end < self.periods)
        self._all_spans = self.spans(np.arange(len(self.item)))

    def spans(self, cycles: Ints) -> tuple[Ints, Ints, Ints]:
        """Lists every period of each of the `cycles`. A *span* runs from a cycle's start through one of its periods.

        Returns for each span its cycle's place among the `cycles`, its last period, and its cell in the tables.
        """
        first = self.start[cycles].clip(0)
        lengths = self.end[cycles] - first
        owner = np.repeat(np.arange(len(cycles)), lengths)
        spans_before = lengths.cumsum() - lengths
        period = np.arange(lengths.sum()) - np.repeat(spans_before - first, lengths)
        return owner, period, self.tables.cells(self.item[cycles][owner], first[owner], period)

    def cheapest_supplies(self, shortfall_price: Floats, supply_price: Floats) -> tuple[Floats, Floats]:
        """Minimises, for each cycle, `supply_price * s + sum over its periods of shortfall_price * shortfall(s)`.

        That is a newsvendor's problem, and convex in the supply s, so bisection finds where its slope turns.

        Args:
            shortfall_price: (period, item).
            supply_price: By cycle.

        Returns:
            Each cycle's best supply, and a cost that is never above its true minimum.
        """
        owner, period, cells = self._all_spans
        clock.spend(CYCLE_PERIOD_WORK * len(owner))
        price = shortfall_price[period, self.item[owner]]
        is_priced = price > NEGLIGIBLE_PRICE_SHARE * np.median(shortfall_price, axis=0)[self.item[owner]]
        owner = owner[is_priced]
        cells = cells[is_priced]
        price = price[is_priced]

        def priced_by_cycle(values: Floats) -> Floats:
            return np.bincount(owner, price * values, len(self.item)).astype(float, copy=False)

        def cost_line(supply: Floats) -> tuple[Floats, Floats]:
            height, chance_short = self.tables.line(cells, supply[owner])
            return priced_by_cycle(height), supply_price - priced_by_cycle(chance_short)

        low = np.zeros_like(self.most_supply)
        high = self.most_supply
        for _ in range(BISECTIONS):
            middle = (low + high) / 2
            more_pays = supply_price < priced_by_cycle(self.tables.chance_short(cells, middle[owner]))
            low = np.where(more_pays, middle, low)
            high = np.where(more_pays, high, middle)
        return low, _least_above(cost_line(low), cost_line(high), self.most_supply)

    def as_table(self, values: Floats) -> Floats:
        """Arranges values by cycle as (item, start + 1, end). The table is infinite where there is no cycle."""
        table = np.full((self.items, self.periods + 1, self.periods + 1), np.inf)
        table[self.item, self.start + 1, self.end] = values
        return table

    def cheapest_chains(self, costs: Floats) -> Floats:
        """Returns by item the least cost of cycles that follow one another through the horizon: a shortest path."""
        table = self.as_table(costs)
        cost_to_go = np.zeros((self.items, self.periods + 1))
        for start in reversed(range(self.periods)):
            cost_to_go[:, start] = (table[:, start + 1] + cost_to_go).min(axis=1)
        return (table[:, 0] + cost_to_go).min(axis=1)


def _least_above(left_line: tuple[Floats, Floats], right_line: tuple[Floats, Floats], most: Floats) -> Floats:
    """Returns the least value from 0 to `most` of the higher of two lines, each given as its height at 0 and its slope.

    A convex cost lies above both its falling tangent on the left and its rising one on the right, and so above this.
    """
    left, falling = left_line
    right, rising = right_line
    crossing = np.divide(left - right, rising - falling, out=np.zeros_like(most), where=rising > falling)
    lowest_at = np.select([rising <= 0, falling >= 0], [most, 0.0], crossing).clip(0, most)
    return np.maximum(left + falling * lowest_at, right + rising * lowest_at)
