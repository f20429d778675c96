"""A PH run's course, as one cell of its record."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from mpisppy_lotsizing.budget import FREEING_SECONDS, PRUNING_SECONDS
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.pricing.trees.carry_overs import common_carry_overs, free_carry_overs
from mpisppy_lotsizing.pricing.trees.tree_lp import TreeLp
from mpisppy_lotsizing.search.trees.pruning import pruned
from mpisppy_lotsizing.stopping import never

# A longer run keeps so many of its iterations, the first and the last among them.
MOST_POINTS = 30


class Point(NamedTuple):
    """After an iteration: the cost of the majority's setups as they are, and of the best plan met so far."""

    seconds: float
    setups_not_agreed: float
    majority_cost: float
    best_cost: float


class Course:
    """From the rows of the history and the `majority_setups` of a run on a tree that one LP prices."""

    def __init__(self, problem: Problem, rows: Sequence[dict[str, Any]], majorities: Sequence[str]) -> None:
        scaled = problem.in_solver_units
        self.rows, self.lp, self.money = rows, TreeLp(scaled.plant, scaled.tree), scaled.plant.units.money
        self.setups = [np.array([[mark == "1" for mark in word] for word in each.split()]).T for each in majorities]
        self.agreed = next((place for place, row in enumerate(rows) if row["setups_not_agreed"] == 0), None)

    def trace(self) -> list[Point]:
        """Up to the first agreement."""
        last, points = len(self.setups) - 1 if self.agreed is None else self.agreed, []
        for place in traced_iterations(last):
            row, schedule = self.rows[place], common_carry_overs(self.lp, self.setups[place])[1]
            cost = self.lp.settled(schedule)[0] * self.money
            points.append(Point(row["seconds"], row["setups_not_agreed"], cost, row["best_cost"] or cost))
        return points

    def first_agreement(self, seed: int) -> dict[str, float]:
        """Columns of the record, for a run that has no converger: it is credited as if it had stopped there."""
        if self.agreed is None:
            return {}
        lp, setups = self.lp, self.setups[self.agreed]
        schedules = common_carry_overs(lp, setups)[1], pruned(lp, setups, seed, PRUNING_SECONDS, never)
        costs = [free_carry_overs(lp, schedule, FREEING_SECONDS)[0] * self.money for schedule in schedules]
        figures = {"seconds": round(self.rows[self.agreed]["seconds"], 2), "iterations": self.agreed}
        return figures | {"converged_cost": costs[0], "pruned_cost": min(costs)}


def traced_iterations(last: int) -> list[int]:
    """The iterations that the trace of a run with that last iteration has a point for."""
    return np.unique(np.linspace(0, last, MOST_POINTS).round().astype(int)).tolist()


def trace_text(points: Iterable[Point]) -> str:
    return " ".join("{:.1f}/{:g}/{:.7g}/{:.7g}".format(*point) for point in points)


def read_trace(text: str) -> list[Point]:
    return [Point(*map(float, word.split("/"))) for word in text.split()]
