"""Random changes to the pattern of periods in which each operation may run."""

import random

import numpy as np

from mpisppy_lotsizing.arrays import Bools
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.rules import lead_times

# The chances of each kind of move. Those named `up_to` are cumulative.

# What is left over shifts a run of periods.
UP_TO_FLIP = 0.35
UP_TO_SHIFT = 0.75
UP_TO_MERGE = 0.87
# That a rival for the resource changes too, and then that it does the opposite.
RIVAL = 0.3
OPPOSITE = 0.5
# That another operation of the same item changes too, where there is one.
OTHER_WAY = 0.5
# That an edit stays with its item, or reaches each linked item with the chance `partial_reach`; else all.
UP_TO_ALONE = 0.5
UP_TO_PARTIAL = 0.75
PARTIAL_REACH = 0.6
# That it is passed to components, and not to parents.
DOWNWARDS = 0.75


# A period, and whether the operation may run in it.
Edit = tuple[int, bool]


class Moves:
    """A move edits one operation's pattern, and may pass the edit on through the bill of materials."""

    def __init__(self, plant: Plant, seed: int, free: Bools | None = None) -> None:
        """Moves begin at the cells (period, operation) that are `free`; by default at any."""
        self.random = random.Random(seed)
        self.periods, self.item_of = plant.periods, plant.item_of.tolist()
        self.cells = np.argwhere(np.ones((plant.periods, plant.operations)) if free is None else free).tolist()
        lead_time = [lead_times.periods_of(plant, item) for item in range(plant.items)]
        # Each neighbour in the bill of materials, with the shift that lines its lots up with the item's.
        self.below = [[(c, -lead_time[c]) for c in np.flatnonzero(uses).tolist()] for uses in plant.usage.T]
        self.above = [[(p, lead_time[c]) for p in np.flatnonzero(uses).tolist()] for c, uses in enumerate(plant.usage)]
        self.rivals = [[j for j in plant.operations_on[k].tolist() if j != i] for i, k in enumerate(plant.resource)]
        self.ways = [operations.tolist() for operations in plant.operations_of]

    def neighbours(self, pattern: Bools, count: int) -> Bools:
        """(count, period, operation)."""
        batch = np.repeat(pattern[None], count, axis=0)
        for candidate in batch:
            self._change(candidate)
        return batch

    def _change(self, pattern: Bools) -> None:
        draw = self.random.random
        period, operation = self.random.choice(self.cells)
        edits = self._edits(pattern[:, operation].tolist(), period)
        self._apply(pattern, operation, edits)
        others = [way for way in self.ways[self.item_of[operation]] if way != operation]
        if others and draw() < OTHER_WAY:
            # The lot moves to another machine, or comes from one.
            self._follow(pattern, self.random.choice(others), period, edits, alone=True)
        if self.rivals[operation] and draw() < RIVAL:
            # The freed or taken capacity and carry-over go to, or come from, a rival for the resource.
            self._follow(pattern, self.random.choice(self.rivals[operation]), period, edits)

    def _follow(self, pattern: Bools, other: int, period: int, edits: list[Edit], *, alone: bool = False) -> None:
        if self.random.random() < OPPOSITE:
            edits = [(t, not is_open) for t, is_open in edits]
        else:
            near = min(max(period + self.random.randint(-1, 1), 0), self.periods - 1)
            edits = self._edits(pattern[:, other].tolist(), near)
        self._apply(pattern, other, edits, alone=alone)

    def _edits(self, row: list[bool], period: int) -> list[Edit]:
        kind = self.random.random()
        step = self.random.choice((-1, 1))
        if kind < UP_TO_FLIP:
            return [(period, not row[period])]
        if kind < UP_TO_SHIFT:
            return [(period, not row[period]), (period + step, row[period])]
        if kind < UP_TO_MERGE:
            # Two lots merge into the one between them, or one splits into two.
            return [(period, not row[period]), (period - 1, row[period]), (period + 1, row[period])]
        stop = self.random.randint(period + 1, self.periods)
        shifted = [(t, row[t - step] if 0 <= t - step < self.periods else False) for t in range(period, stop)]
        return [(t, is_open) for t, is_open in shifted if is_open != row[t]]

    def _apply(self, pattern: Bools, operation: int, edits: list[Edit], *, alone: bool = False) -> None:
        reach = 0.0 if alone else self.random.random()
        links = self.below if self.random.random() < DOWNWARDS else self.above
        chance = 0.0 if reach < UP_TO_ALONE else PARTIAL_REACH if reach < UP_TO_PARTIAL else 1.0
        waiting, seen = [(operation, 0)], {self.item_of[operation]}
        while waiting:
            operation, shift = waiting.pop()
            for period, is_open in edits:
                if 0 <= period + shift < self.periods:
                    pattern[period + shift, operation] = is_open
            for item, lag in links[self.item_of[operation]]:
                if item not in seen and self.random.random() < chance:
                    seen.add(item)
                    waiting.append((self._way_in_use(pattern, item), shift + lag))

    def _way_in_use(self, pattern: Bools, item: int) -> int:
        ways = self.ways[item]
        return self.random.choice([way for way in ways if pattern[:, way].any()] or ways) if ways[1:] else ways[0]
