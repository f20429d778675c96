"""Benders cuts on the cost from a period on, shared by all of that period's nodes.

A `CutPool` keeps the cuts. A `CutLp` holds only those that its recent solves needed, and fetches others on violation.
"""

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.model.linear import INFINITY, LinearProgram
from mpisppy_lotsizing.model.rules import lead_times
from mpisppy_lotsizing.pricing.state import after_demand, later_rows
from mpisppy_lotsizing.pricing.trees.stage_lp import ABSENT, Optimum, StageLp

# Past this many numbers the older half of a pool goes, which bounds its memory and the time of a look-up.
MAX_POOL_SIZE = 400_000
# A pool has room for so many cuts, however long they are.
LEAST_POOL_CUTS = 100
# Outcomes share at most this many columns for their future cost.
MAX_OUTCOME_GROUPS = 5
# A cut counts once it is violated by this share of the objective.
CUT_TOLERANCE = 1e-6
# A solve runs the LP at most so many times, with more cuts each time.
MAX_CUT_ROUNDS = 30
# After so many solves, the cuts that bound none of them leave the LP. They stay in the pool.
PURGE_INTERVAL = 15


class CutPool:
    """Planes below the cost as a function of the state *after* demand, so that each serves every outcome.

    `shifts` (outcome, coordinate) is what each outcome adds to a state.
    """

    def __init__(self, shifts: Floats) -> None:
        outcomes, coordinates = shifts.shape
        most_cuts = max(MAX_POOL_SIZE // (outcomes + coordinates), LEAST_POOL_CUTS)
        self._shifts = shifts
        self._outcomes = np.arange(outcomes)
        # For an outcome, a cut's value at a state before demand is its height plus its slope times that state.
        self._slopes = np.zeros((most_cuts, coordinates))
        self._heights = np.zeros((outcomes, most_cuts))
        # Cut 0 says that no cost is negative.
        self._count = 1

    def add(self, point: Floats, value: float, slope: Floats) -> None:
        """Adds the plane that has this `value` and `slope` at `point`, a state after demand."""
        if self._count == len(self._slopes):
            self._drop_older_half()
        self._slopes[self._count] = slope
        self._heights[:, self._count] = value + (self._shifts - point) @ slope
        self._count += 1

    def highest(self, point: Floats) -> tuple[Floats, Floats]:
        """Returns the value and the slope of each outcome's highest cut at `point`, a state before demand."""
        values = self._heights[:, : self._count] + self._slopes[: self._count] @ point
        best = values.argmax(axis=1)
        return values[self._outcomes, best], self._slopes[best]

    def _drop_older_half(self) -> None:
        kept = self._count // 2
        self._slopes[1 : kept + 1] = self._slopes[-kept:]
        self._heights[:, 1 : kept + 1] = self._heights[:, -kept:]
        self._count = kept + 1


class CutLp(StageLp):
    """The LP of a period before the last, with the later cost as cuts. Its value is a lower bound.

    Attributes:
        tracked: Marks the parts (row, item) of a state that the later cost depends on. They are the cuts' coordinates.
        cuts: The pool, to which SDDP adds.
    """

    def _add_future(self, program: LinearProgram) -> None:
        """Adds a column for the later cost of each group of outcomes. Cuts will hold these up."""
        next_may_withhold = self.is_sold & ~self.plant.may_recall
        self.tracked = self._tracked_parts(next_may_withhold)
        self._tracked_columns = self._add_next_state(program)[self.tracked]
        shifts = after_demand(np.zeros(self.tracked.shape), self.stage.demand)
        self.cuts = CutPool(shifts[:, self.tracked])

        self._group_weights = self._outcome_groups() * self.stage.probability
        self._future = program.add_columns(np.ones(len(self._group_weights)))
        if next_may_withhold.any():
            # The next stage decides and pays this backlog; the shortfall is only the least it can be.
            pieces = self._shortfall[(self._shortfall != ABSENT) & next_may_withhold]
            at_least = program.add_rows(0, INFINITY)
            program.entries.add(at_least, self._future, 1)
            program.entries.add(at_least, pieces, -program.cost[pieces])
            program.cost[pieces] = 0.0

        self._first_cut_row = len(program.row_lower)
        # By cut in the LP: whether it has bound a solve since the last purge.
        self._was_binding = np.zeros(0, dtype=bool)
        self._solves = 0

    def _tracked_parts(self, next_may_withhold: Bools) -> Bools:
        """Returns `tracked`, given the items that the next stage may keep from customers."""
        plant = self.plant
        position = np.ones(plant.items, dtype=bool)
        owed = self.is_sold
        under_way = next_may_withhold & (lead_times.is_delayed(plant) | (self._on_order > 0))
        # A lot passes through the row that it enters, and through all before that.
        later = np.logical_or.accumulate(later_rows(plant)[::-1])[::-1]
        return np.vstack([position, owed, under_way, later])

    def _outcome_groups(self) -> Bools:
        """Returns (group, outcome): groups of about equal size, each with outcomes whose demand is of like value."""
        outcomes = len(self.stage.probability)
        rank = np.argsort(np.argsort(self.stage.demand @ self.plant.holding_cost))
        group = rank * min(outcomes, MAX_OUTCOME_GROUPS) // outcomes
        return group == np.arange(group.max() + 1)[:, None]

    def _optimise(self) -> Optimum | None:
        """Solves the LP again and again, until it violates no cut of the pool. Returns None if HiGHS fails."""
        optimum = super()._optimise()
        for _ in range(MAX_CUT_ROUNDS - 1):
            if optimum is None or not self._add_violated_cuts(optimum):
                break
            optimum = super()._optimise()
        if optimum is not None:
            duals = np.array(optimum.solution.row_dual)[self._first_cut_row :]
            self._purge(is_binding=duals != 0)
        return optimum

    def _add_violated_cuts(self, optimum: Optimum) -> bool:
        """Adds a row for each group whose later cost lies below its highest cuts. Returns whether there was one."""
        point = optimum.x[self._tracked_columns]
        outcome_values, outcome_slopes = self.cuts.highest(point)
        values = self._group_weights @ outcome_values
        tolerance = CUT_TOLERANCE * (1 + abs(optimum.value))
        violated = np.flatnonzero(values > optimum.x[self._future] + tolerance)
        count = len(violated)
        if not count:
            return False

        # Each row is: future - slope · state ≥ value - slope · point.
        slopes = self._group_weights[violated] @ outcome_slopes
        width = len(point) + 1
        columns = np.empty((count, width), dtype=np.int32)
        columns[:, 0] = self._future[violated]
        columns[:, 1:] = self._tracked_columns
        entries = np.ones((count, width))
        entries[:, 1:] = -slopes
        lower = values[violated] - slopes @ point
        upper = np.full(count, INFINITY)
        starts = width * np.arange(count, dtype=np.int32)
        self.highs.addRows(count, lower, upper, entries.size, starts, columns.ravel(), entries.ravel())
        self._was_binding = np.append(self._was_binding, np.zeros(count, dtype=bool))
        return True

    def _purge(self, is_binding: Bools) -> None:
        """Notes which cuts bound a solve, and now and then deletes those that have bound none lately."""
        self._was_binding |= is_binding
        self._solves += 1
        if self._solves % PURGE_INTERVAL == 0:
            idle = np.flatnonzero(~self._was_binding)
            self.highs.deleteRows(len(idle), (self._first_cut_row + idle).astype(np.int32))
            self._was_binding = np.zeros(len(self._was_binding) - len(idle), dtype=bool)
