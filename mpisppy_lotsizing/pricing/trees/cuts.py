"""Benders cuts on the cost from a period on, shared by all of that period's nodes."""

import highspy
import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.model.linear import INFINITY, LinearProgram
from mpisppy_lotsizing.model.rules import lead_times
from mpisppy_lotsizing.pricing.state import after_demand, later_rows
from mpisppy_lotsizing.pricing.trees.stage_lp import StageLp

# How cuts are made, kept and brought into a stage LP.

# A backward step solves at most so many outcomes. The others gain from the same cuts.
SDDP_MAX_OUTCOMES_PER_STEP = 8
# The gap and the time of a solve are estimated from so many of the latest iterations and solves.
SDDP_WINDOW = 30
# Past this many numbers the older half of a pool goes, which bounds its memory and the time of a look-up.
MAX_POOL_SIZE = 400_000
# Outcomes share at most this many columns for their future cost.
MAX_GROUPS = 5
# A cut enters the LP when it is violated by this share of the objective, for so many rounds a solve.
SDDP_CUT_TOLERANCE = 1e-6
MAX_ROUNDS = 30
# After so many solves, the cuts that bound none of them leave the LP. They stay in the pool.
PURGE_INTERVAL = 15


class CutPool:
    """Planes below the cost as a function of the state *after* demand, so that each serves every outcome.

    `shifts` (outcome, coordinate) is what each outcome adds to a state.
    """

    def __init__(self, shifts: Floats) -> None:
        self._shifts = shifts
        size = max(MAX_POOL_SIZE // sum(shifts.shape), 100)
        self._slopes = np.zeros((size, shifts.shape[1]))
        self._heights = np.zeros((len(shifts), size))
        self._outcomes = np.arange(len(shifts))
        # Cut 0 says that no cost is negative.
        self._count = 1

    def add(self, point: Floats, value: float, slope: Floats) -> None:
        if self._count == len(self._slopes):
            kept = self._count // 2
            self._slopes[1 : kept + 1], self._heights[:, 1 : kept + 1] = self._slopes[-kept:], self._heights[:, -kept:]
            self._count = kept + 1
        self._slopes[self._count] = slope
        self._heights[:, self._count] = value + (self._shifts - point) @ slope
        self._count += 1

    def highest(self, point: Floats) -> tuple[Floats, Floats]:
        """For a state before demand, each outcome's highest cut: its value there, and its slope."""
        values = self._heights[:, : self._count] + self._slopes[: self._count] @ point
        best = values.argmax(axis=1)
        return values[self._outcomes, best], self._slopes[best]


class CutLp(StageLp):
    """A stage before the last, with the later cost as cuts. Its value is a lower bound.

    `tracked` marks the parts of a state that this cost depends on.
    """

    def _add_future(self, program: LinearProgram) -> None:
        plant, stage = self.plant, self.stage
        may_keep = self.is_sold & ~plant.may_recall
        is_awaited = lead_times.is_delayed(plant) | (self._on_order > 0)
        in_later_rows = np.logical_or.accumulate(later_rows(plant)[::-1])[::-1]
        self.tracked = np.vstack([np.ones_like(may_keep), self.is_sold, may_keep & is_awaited, in_later_rows])
        self._tracked_columns = self._next_state(program)[self.tracked]
        self.cuts = CutPool(after_demand(np.zeros(self.tracked.shape), stage.demand)[:, self.tracked])
        outcomes = len(stage.probability)
        group = np.argsort(np.argsort(stage.demand @ plant.holding_cost)) * min(outcomes, MAX_GROUPS) // outcomes
        self._weights = (group == np.arange(group.max() + 1)[:, None]) * stage.probability
        self._future = program.add_columns(np.ones(len(self._weights)))
        if may_keep.any():
            # The next stage decides and pays this backlog; the shortfall is only the least it can be.
            pieces = self._shortfall[(self._shortfall >= 0) & may_keep]
            at_least = program.add_rows(0, INFINITY)
            program.entries.add(at_least, self._future, 1)
            program.entries.add(at_least, pieces, -program.cost[pieces])
            program.cost[pieces] = 0.0
        self._first_cut = len(program.row_lower)
        self._was_binding = np.zeros(0, dtype=bool)
        self._solves = 0

    def _optimise(self) -> tuple[Floats, float, highspy.HighsSolution] | None:
        for rounds_left in reversed(range(MAX_ROUNDS)):
            if (optimum := super()._optimise()) is None:
                return None
            x, value, solution = optimum
            if not rounds_left or not self._add_violated_cuts(x, SDDP_CUT_TOLERANCE * (1 + abs(value))):
                break
        self._purge(np.array(solution.row_dual)[self._first_cut :] != 0)
        return optimum

    def _add_violated_cuts(self, x: Floats, tolerance: float) -> bool:
        point = x[self._tracked_columns]
        values, slopes = self.cuts.highest(point)
        heights = self._weights @ values
        violated = np.flatnonzero(heights > x[self._future] + tolerance)
        if not len(violated):
            return False
        slopes = self._weights[violated] @ slopes
        count, width = len(violated), len(point) + 1
        columns, entries = np.empty((count, width), dtype=np.int32), np.ones((count, width))
        columns[:, 0], columns[:, 1:], entries[:, 1:] = self._future[violated], self._tracked_columns, -slopes
        lower, upper = heights[violated] - slopes @ point, np.full(count, INFINITY)
        starts = width * np.arange(count, dtype=np.int32)
        self.highs.addRows(count, lower, upper, entries.size, starts, columns.ravel(), entries.ravel())
        self._was_binding = np.append(self._was_binding, np.zeros(count, dtype=bool))
        return True

    def _purge(self, is_binding: Bools) -> None:
        self._was_binding |= is_binding
        self._solves += 1
        if self._solves % PURGE_INTERVAL == 0:
            idle = np.flatnonzero(~self._was_binding)
            self.highs.deleteRows(len(idle), (self._first_cut + idle).astype(np.int32))
            self._was_binding = np.zeros(len(self._was_binding) - len(idle), dtype=bool)
