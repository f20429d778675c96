"""Random changes to a *pattern*, which says for each period and operation whether it may have a lot."""

import random

import numpy as np

from mpisppy_lotsizing.arrays import Bools
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.rules import lead_times

# One uniform draw chooses the kind of edit: the first whose limit it is below. The rest shift a run of periods.
FLIP_BELOW = 0.35
SHIFT_BELOW = 0.75
MERGE_BELOW = 0.87
# The chances that another operation of the same item changes too, and that a rival for the resource does.
ALTERNATIVE_CHANCE = 0.5
RIVAL_CHANCE = 0.3
# The chance that such a follower does the opposite, and not an edit of its own.
OPPOSITE_CHANCE = 0.5
# Another draw chooses whether an edit stays with its item, or spreads to some linked items. The rest spread to all.
STAYS_BELOW = 0.5
SPREADS_TO_SOME_BELOW = 0.75
# The chance for each linked item, where it spreads to some.
LINK_CHANCE = 0.6
# The chance that it spreads to components, and not to parents.
DOWNWARD_CHANCE = 0.75

# A period, and whether the operation may have a lot in it.
Edit = tuple[int, bool]
# A neighbour in the bill of materials, and the shift in periods that lines its lots up with the item's.
Link = tuple[int, int]


class Moves:
    """Draws neighbours. A move edits one operation's lots, and may pass the edit on through the bill of materials.

    Args:
        plant: The plant.
        seed: The seed of this object's own random numbers.
        free: (period, operation): the cells at which a move may begin. By default it may at any.
    """

    def __init__(self, plant: Plant, seed: int, free: Bools | None = None) -> None:
        if free is None:
            free = np.ones((plant.periods, plant.operations), dtype=bool)
        # Python's lists and generator are much quicker than NumPy's for one number at a time.
        self.cells = np.argwhere(free).tolist()
        self._random = random.Random(seed)
        self._periods = plant.periods
        self._item_of = plant.item_of.tolist()
        self._operations_of = [operations.tolist() for operations in plant.operations_of]

        self._components: list[list[Link]] = [[] for _ in range(plant.items)]
        self._parents: list[list[Link]] = [[] for _ in range(plant.items)]
        for component, parent in np.argwhere(plant.usage).tolist():
            lead_time = lead_times.lead_time_of(plant, component)
            self._components[parent].append((component, -lead_time))
            self._parents[component].append((parent, lead_time))

        self._rivals = []
        self._alternatives = []
        for operation, item in enumerate(self._item_of):
            on_same_resource = plant.operations_on[plant.resource[operation]].tolist()
            self._rivals.append([other for other in on_same_resource if other != operation])
            self._alternatives.append([other for other in self._operations_of[item] if other != operation])

    def neighbours(self, pattern: Bools, count: int) -> Bools:
        """Returns so many changed copies of the pattern, as (count, period, operation)."""
        batch = np.repeat(pattern[None], count, axis=0)
        for candidate in batch:
            self._move(candidate)
        return batch

    def _move(self, pattern: Bools) -> None:
        """Makes one move, in place."""
        period, operation = self._random.choice(self.cells)
        edits = self._draw_edits(pattern[:, operation].tolist(), period)
        self._apply(pattern, operation, edits)

        alternatives = self._alternatives[operation]
        if alternatives and self._random.random() < ALTERNATIVE_CHANCE:
            # The lot moves to another machine, or comes from one.
            self._follow(pattern, self._random.choice(alternatives), period, edits, may_spread=False)
        rivals = self._rivals[operation]
        if rivals and self._random.random() < RIVAL_CHANCE:
            # The freed or taken capacity and carry-over go to, or come from, a rival for the resource.
            self._follow(pattern, self._random.choice(rivals), period, edits)

    def _follow(self, pattern: Bools, other: int, period: int, edits: list[Edit], *, may_spread: bool = True) -> None:
        """Has another operation do the opposite of the edits, or something of its own near their period."""
        if self._random.random() < OPPOSITE_CHANCE:
            edits = [(t, not is_open) for t, is_open in edits]
        else:
            nearby = min(max(period + self._random.randint(-1, 1), 0), self._periods - 1)
            edits = self._draw_edits(pattern[:, other].tolist(), nearby)
        self._apply(pattern, other, edits, may_spread=may_spread)

    def _draw_edits(self, is_open: list[bool], period: int) -> list[Edit]:
        """Returns a change at this period to one operation's lots. Some of its edits may lie outside the horizon."""
        kind = self._random.random()
        step = self._random.choice((-1, 1))
        was_open = is_open[period]
        flip = (period, not was_open)
        if kind < FLIP_BELOW:
            return [flip]
        if kind < SHIFT_BELOW:
            return [flip, (period + step, was_open)]
        if kind < MERGE_BELOW:
            # Two lots merge into the one between them, or one splits into two.
            return [flip, (period - 1, was_open), (period + 1, was_open)]

        edits = []
        for t in range(period, self._random.randint(period + 1, self._periods)):
            shifted = 0 <= t - step < self._periods and is_open[t - step]
            if shifted != is_open[t]:
                edits.append((t, shifted))
        return edits

    def _apply(self, pattern: Bools, operation: int, edits: list[Edit], *, may_spread: bool = True) -> None:
        """Writes the edits into the pattern, for the operation and for the linked items that they spread to."""
        link_chance = self._draw_link_chance() if may_spread else 0.0
        links = self._components if self._random.random() < DOWNWARD_CHANCE else self._parents
        waiting = [(operation, 0)]
        reached = {self._item_of[operation]}
        while waiting:
            operation, shift = waiting.pop()
            for period, is_open in edits:
                if 0 <= period + shift < self._periods:
                    pattern[period + shift, operation] = is_open
            for item, lag in links[self._item_of[operation]]:
                if item not in reached and self._random.random() < link_chance:
                    reached.add(item)
                    waiting.append((self._operation_in_use(pattern, item), shift + lag))

    def _draw_link_chance(self) -> float:
        """Returns the chance that an edit crosses each link of the bill of materials."""
        reach = self._random.random()
        if reach < STAYS_BELOW:
            return 0.0
        if reach < SPREADS_TO_SOME_BELOW:
            return LINK_CHANCE
        return 1.0

    def _operation_in_use(self, pattern: Bools, item: int) -> int:
        """Draws one of the item's operations that has a lot, or any of them if none has."""
        operations = self._operations_of[item]
        if len(operations) == 1:
            return operations[0]
        in_use = [operation for operation in operations if pattern[:, operation].any()]
        return self._random.choice(in_use or operations)
