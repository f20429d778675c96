"""A PH run's course, which is kept in one cell of its record."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from mpisppy_lotsizing.arrays import Bools
from mpisppy_lotsizing.budget import FREEING_SECONDS, PRUNING_SECONDS
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.pricing.trees.carry_overs import common_carry_overs, free_carry_overs
from mpisppy_lotsizing.pricing.trees.tree_lp import TreeLp
from mpisppy_lotsizing.search.trees.pruning import pruned
from mpisppy_lotsizing.stopping import never

# A longer run keeps so many of its iterations, with the first and the last among them.
MOST_POINTS = 30


class Point(NamedTuple):
    """A run after one iteration, with the cost of the majority's setups as they are and of the best plan so far."""

    seconds: float
    setups_not_agreed: float
    majority_cost: float
    best_cost: float


class Course:
    """Prices the iterates of a finished PH run, on a tree that one LP can price.

    Args:
        problem: What the run solved.
        rows: The run's history, with a row for each iteration.
        majorities: Its `majority_setups`, with a text for each iteration.
    """

    def __init__(self, problem: Problem, rows: Sequence[dict[str, Any]], majorities: Sequence[str]) -> None:
        scaled = problem.in_solver_units
        self._lp = TreeLp(scaled.plant, scaled.tree)
        self._money = scaled.plant.units.money
        self._rows = rows
        self._setups = [_read_setups(text) for text in majorities]
        agreeing = [iteration for iteration, row in enumerate(rows) if row["setups_not_agreed"] == 0]
        self._first_agreement = min(agreeing, default=None)

    def trace(self) -> list[Point]:
        """Returns the points up to the first agreement, or up to the end if there is none."""
        last = self._first_agreement
        if last is None:
            last = len(self._setups) - 1
        points = []
        for iteration in traced_iterations(last):
            row = self._rows[iteration]
            _, schedule = common_carry_overs(self._lp, self._setups[iteration])
            cost = self._lp.settled(schedule)[0] * self._money
            points.append(Point(row["seconds"], row["setups_not_agreed"], cost, row["best_cost"] or cost))
        return points

    def first_agreement(self, seed: int) -> dict[str, float]:
        """Returns the record's columns as if the run had stopped at its first agreement, and none if it has none.

        That is how a run without a converger is credited.
        """
        iteration = self._first_agreement
        if iteration is None:
            return {}
        setups = self._setups[iteration]
        _, agreed_schedule = common_carry_overs(self._lp, setups)
        pruned_schedule = pruned(self._lp, setups, seed, PRUNING_SECONDS, never)
        agreed_cost = self._cost_with_free_carry_overs(agreed_schedule)
        pruned_cost = self._cost_with_free_carry_overs(pruned_schedule)
        return {
            "seconds": round(self._rows[iteration]["seconds"], 2),
            "iterations": iteration,
            "converged_cost": agreed_cost,
            "pruned_cost": min(agreed_cost, pruned_cost),
        }

    def _cost_with_free_carry_overs(self, schedule: Schedule) -> float:
        return free_carry_overs(self._lp, schedule, FREEING_SECONDS)[0] * self._money


def _read_setups(text: str) -> Bools:
    """Returns the setups (period, operation) from a text with a word of 0s and 1s for each operation."""
    return np.array([[digit == "1" for digit in word] for word in text.split()]).T


def traced_iterations(last: int) -> list[int]:
    """Returns the iterations that a trace has a point for, if the run's `last` iteration is the one given."""
    return np.unique(np.linspace(0, last, MOST_POINTS).round().astype(int)).tolist()


def trace_text(points: Iterable[Point]) -> str:
    """Returns the points as a record holds them: a word for each, with slashes between its numbers."""
    return " ".join("{:.1f}/{:g}/{:.7g}/{:.7g}".format(*point) for point in points)


def read_trace(text: str) -> list[Point]:
    """Returns the points of a `trace_text`."""
    return [Point(*map(float, word.split("/"))) for word in text.split()]
