"""The demand that a policy is made for: a distribution around the forecast, or a given tree."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.model.instance.distributions import DemandDistribution
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.rules.shelf_life import unavoidable_waste
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.pricing.forecasts.rare_demand import TailSampler

# An item's typical step is the larger of these multiples of its requirement's standard deviation and of its mean.
STEP_DEVIATIONS, STEP_MEANS = 1.5, 0.3


@dataclass(frozen=True, eq=False)
class DemandSource:
    """All is in the units of `plant`. `mean` and `variance` are (period, item), and draws (path, period, item)."""

    plant: Plant
    mean: Floats
    variance: Floats
    draw: Callable[[np.random.Generator, int], Floats]
    # For a plan's final test, where `draw` only imitates the samples that the plan was made on.
    draw_unseen: Callable[[np.random.Generator, int], Floats] | None = None
    tails: TailSampler | None = None

    @classmethod
    def of(cls, problem: Problem) -> "DemandSource":
        """The instance's own tree if it has one, else its distribution, and never a tree drawn from that."""
        problem = problem.in_solver_units
        if problem.is_drawn:
            return cls.of_distribution(problem.plant, problem.distribution)
        return cls.of_tree(problem)

    @classmethod
    def of_tree(cls, problem: Problem) -> "DemandSource":
        """Also one that was drawn from a distribution."""
        problem = problem.in_solver_units
        if problem.stages is None:
            squares = problem.tree.expectation(problem.tree.demand**2)
        else:
            squares = np.array([stage.probability @ stage.demand**2 for stage in problem.stages])
        mean = problem.mean_demand
        return cls(problem.plant, mean, (squares - mean**2).clip(0), problem.draw_paths)

    @classmethod
    def of_distribution(cls, plant: Plant, distribution: DemandDistribution) -> "DemandSource":
        unit = plant.units.quantity
        return cls(
            plant,
            distribution.mean / unit,
            distribution.variance / unit**2,
            lambda rng, count: distribution.draw(rng, count) / unit,
            lambda rng, count: distribution.draw_unseen(rng, count) / unit,
            TailSampler.of(plant, distribution),
        )

    def draw_weighted(self, rng: np.random.Generator, count: int) -> Floats:
        """Paths among which rare, dear shortages show. A mean over them needs their `weights`."""
        return self.tails.draw(rng, count) / self.plant.units.quantity if self.tails else self.draw(rng, count)

    def weights(self, demand: Floats) -> Floats:
        return self.tails.weights(demand * self.plant.units.quantity) if self.tails else np.ones(len(demand))

    @cached_property
    def is_sold(self) -> Bools:
        """Whether the item can have a backlog. So can one that is taken back from earlier customers."""
        return self.mean.any(axis=0) | (self.plant.initial_backlog + self.plant.recallable > 0)

    @cached_property
    def echelon_mean(self) -> Floats:
        """(period, item): the item's own demand, and what goes into the demand for other items."""
        return self.mean @ self.plant.content.T

    @cached_property
    def outflow(self) -> Floats:
        """(period, item): mean demand, and the opening stock that expires under it."""
        return self.mean + unavoidable_waste(self.plant, self.echelon_mean)

    @cached_property
    def echelon_variance(self) -> Floats:
        return self.variance @ (self.plant.content**2).T

    @cached_property
    def step(self) -> Floats:
        """By item: the size of a change to a lot that makes a difference. It is never 0."""
        plant = self.plant
        mean = (
            self.echelon_mean.mean(axis=0)
            + plant.content @ (plant.initial_backlog + plant.closing_stock) / plant.periods
        )
        step = np.maximum(STEP_DEVIATIONS * np.sqrt(self.echelon_variance.mean(axis=0)), STEP_MEANS * mean)
        return np.where(step > 0, step, STEP_MEANS * np.maximum(plant.initial_stock, 1.0))
