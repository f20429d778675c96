"""The demand that a plan is made for and judged on: a scenario tree, or a forecast's distribution.

`planned_demand` chooses between the two, and nothing else does.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.model.beyond_big_m import bound_without_big_m, most_proved, most_proved_on
from mpisppy_lotsizing.model.risk import Risk
from mpisppy_lotsizing.model.tree.problem import Problem


def planned_demand(problem: Problem, *, wants_tree: bool = False) -> "PlannedDemand":
    """Returns the distribution of an uncertain forecast, unless a tree is wanted or `problem.branches` asks for one."""
    if problem.has_uncertain_forecast and problem.branches is None and not wants_tree:
        return ForecastDemand(problem)
    return TreeDemand(problem)


@dataclass(frozen=True, eq=False)
class PlannedDemand(ABC):
    """What the methods ask of either kind of demand. Quantities are in the units of the problem's plant."""

    problem: Problem
    is_forecast: ClassVar[bool]

    @property
    def is_drawn_tree(self) -> bool:
        """Whether it is a tree that only approximates the instance's forecast."""
        return self.problem.has_uncertain_forecast and not self.is_forecast

    @property
    def has_void_bounds(self) -> bool:
        """Whether the tree's bounds say nothing, as it has independent periods and its distribution has not."""
        return self.is_drawn_tree and not self.problem.distribution.is_independent

    @property
    def is_certain(self) -> bool:
        """Whether demand is known, which is a tree of one path."""
        return not self.is_forecast and self.problem.paths == 1

    @cached_property
    def fixed_cost(self) -> float:
        """What the plant's net prices, if it has those, leave out of every plan's expected cost."""
        plant = self.problem.plant
        return plant.fixed_cost(self.mean.sum(axis=0)) if plant.units.are_net else 0.0

    def in_users_money(self, cost: float) -> float:
        """Returns an expected cost, or a bound on one, as the user is told it."""
        return (cost + self.fixed_cost) * self.problem.plant.units.money

    def from_users_money(self, cost: float) -> float:
        """Undoes `in_users_money`."""
        return cost / self.problem.plant.units.money - self.fixed_cost

    @property
    @abstractmethod
    def mean(self) -> Floats:
        """The mean demand, as (period, item)."""

    @property
    @abstractmethod
    def peak_total(self) -> Floats:
        """Each item's total over the horizon that demand never passes, or for a distribution hardly ever."""

    @abstractmethod
    def describe(self) -> str:
        """Returns the problem's size and its demand, in one line."""

    @abstractmethod
    def most_proved(self, risk: Risk | None) -> float:
        """Returns what a plan costs at least if it has a lot beyond a big M that is only assumed."""


class TreeDemand(PlannedDemand):
    """The instance's own tree, or one that was drawn from its forecast."""

    is_forecast = False

    @property
    def mean(self) -> Floats:
        return self.problem.mean_demand

    @property
    def peak_total(self) -> Floats:
        return self.problem.peak_total_demand

    def describe(self) -> str:
        return self.problem.describe()

    def most_proved(self, risk: Risk | None) -> float:
        problem = self.problem
        if problem.stages is None:
            return most_proved_on(problem.plant, problem.tree, risk)
        least_chance = math.prod(float(stage.probability.min()) for stage in problem.stages[:-1])
        return most_proved(problem.plant, self.mean, self.peak_total, least_chance, risk, is_certain=self.is_certain)


class ForecastDemand(PlannedDemand):
    """The distribution around a forecast, or the one that is fitted to a history."""

    is_forecast = True

    @property
    def mean(self) -> Floats:
        return self.problem.distribution.mean / self.problem.plant.units.quantity

    @property
    def peak_total(self) -> Floats:
        return self.problem.distribution.peak_total()[0] / self.problem.plant.units.quantity

    def describe(self) -> str:
        return self.problem.describe_forecast()

    def most_proved(self, risk: Risk | None) -> float:
        # Any one history has a chance of 0, so only the bound without big M is left.
        return bound_without_big_m(self.problem.plant, self.mean)
