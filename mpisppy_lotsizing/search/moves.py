"""Random changes to the pattern of periods in which each item may be made."""

import random
from dataclasses import dataclass

import numpy as np

from mpisppy_lotsizing.arrays import Bools
from mpisppy_lotsizing.instance.plant import Plant
from mpisppy_lotsizing.model.rules import lead_times
from mpisppy_lotsizing.parameters import Parameters, share


@dataclass(frozen=True, kw_only=True)
class MoveParameters(Parameters):
    """The chances of each kind of move. Those named `up_to` are cumulative."""

    # What is left over shifts a run of periods.
    up_to_flip: float = share(0.35)
    up_to_shift: float = share(0.75)
    up_to_merge: float = share(0.87)
    # That a rival for the resource changes too, and then that it does the opposite.
    rival: float = share(0.3)
    opposite: float = share(0.5)
    # That an edit stays with its item, or reaches each linked item with the chance `partial_reach`; else all.
    up_to_alone: float = share(0.5)
    up_to_partial: float = share(0.75)
    partial_reach: float = share(0.6)
    # That it is passed to components, and not to parents.
    downwards: float = share(0.75)


MOVES = MoveParameters()


class Moves:
    """A move edits one item's pattern, and may pass the edit on through the bill of materials."""

    def __init__(self, plant: Plant, seed: int, free: Bools | None = None) -> None:
        """Moves begin at the cells (period, item) that are `free`; by default at any."""
        self.random = random.Random(seed)
        self.periods = plant.periods
        self.cells = np.argwhere(np.ones((plant.periods, plant.items)) if free is None else free).tolist()
        lead_time = [lead_times.periods_of(plant, item) for item in range(plant.items)]
        # Each neighbour in the bill of materials, with the shift that lines its lots up with the item's.
        self.below = [[(c, -lead_time[c]) for c in np.flatnonzero(uses).tolist()] for uses in plant.usage.T]
        self.above = [[(p, lead_time[c]) for p in np.flatnonzero(uses).tolist()] for c, uses in enumerate(plant.usage)]
        self.rivals = [[j for j in plant.items_on[k].tolist() if j != i] for i, k in enumerate(plant.resource)]

    def neighbours(self, pattern: Bools, count: int) -> Bools:
        """(count, period, item)."""
        batch = np.repeat(pattern[None], count, axis=0)
        for candidate in batch:
            self._change(candidate)
        return batch

    def _change(self, pattern: Bools) -> None:
        draw = self.random.random
        period, item = self.random.choice(self.cells)
        edits = self._edits(pattern[:, item].tolist(), period)
        self._apply(pattern, item, edits)
        if self.rivals[item] and draw() < MOVES.rival:
            # The freed or taken capacity and carry-over go to, or come from, a rival for the resource.
            rival = self.random.choice(self.rivals[item])
            if draw() < MOVES.opposite:
                self._apply(pattern, rival, [(t, not is_open) for t, is_open in edits])
            else:
                near = min(max(period + self.random.randint(-1, 1), 0), self.periods - 1)
                self._apply(pattern, rival, self._edits(pattern[:, rival].tolist(), near))

    def _edits(self, row: list[bool], period: int) -> list[tuple[int, bool]]:
        kind = self.random.random()
        step = self.random.choice((-1, 1))
        if kind < MOVES.up_to_flip:
            return [(period, not row[period])]
        if kind < MOVES.up_to_shift:
            return [(period, not row[period]), (period + step, row[period])]
        if kind < MOVES.up_to_merge:
            # Two lots merge into the one between them, or one splits into two.
            return [(period, not row[period]), (period - 1, row[period]), (period + 1, row[period])]
        stop = self.random.randint(period + 1, self.periods)
        shifted = [(t, row[t - step] if 0 <= t - step < self.periods else False) for t in range(period, stop)]
        return [(t, is_open) for t, is_open in shifted if is_open != row[t]]

    def _apply(self, pattern: Bools, item: int, edits: list[tuple[int, bool]]) -> None:
        reach = self.random.random()
        links = self.below if self.random.random() < MOVES.downwards else self.above
        chance = 0.0 if reach < MOVES.up_to_alone else MOVES.partial_reach if reach < MOVES.up_to_partial else 1.0
        waiting, seen = [(item, 0)], {item}
        while waiting:
            item, shift = waiting.pop()
            for period, is_open in edits:
                if 0 <= period + shift < self.periods:
                    pattern[period + shift, item] = is_open
            for other, lag in links[item]:
                if other not in seen and self.random.random() < chance:
                    seen.add(other)
                    waiting.append((other, shift + lag))
