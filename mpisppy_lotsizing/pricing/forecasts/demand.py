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
STEP_DEVIATIONS = 1.5
STEP_MEANS = 0.3


@dataclass(frozen=True, eq=False)
class DemandSource:
    """Demand's moments, and ways to draw paths (path, period, item) of it. All is in the units of `plant`.

    Attributes:
        plant: The plant that meets the demand.
        mean: Demand's mean, as (period, item).
        variance: Its variance, in the same shape.
        draw: Takes a generator and a count, and returns so many paths.
        draw_unseen: Does the same for a plan's final test, where `draw` only imitates the samples that the plan was
            made on.
        tails: Draws rare, dear shortages more often than they occur, if there are any.
        has_implied_prices: By item, whether its prices of a shortage come from its target. By default none do.
    """

    plant: Plant
    mean: Floats
    variance: Floats
    draw: Callable[[np.random.Generator, int], Floats]
    draw_unseen: Callable[[np.random.Generator, int], Floats] | None = None
    tails: TailSampler | None = None
    has_implied_prices: Bools | None = None

    @classmethod
    def of(cls, problem: Problem) -> "DemandSource":
        """Returns the instance's own tree if it has one, and else its distribution, never a tree drawn from that.

        It is in the solvers' units.
        """
        problem = problem.in_solver_units
        if problem.is_drawn:
            return cls.of_distribution(problem.plant, problem.distribution)
        return cls.of_tree(problem)

    @classmethod
    def of_tree(cls, problem: Problem) -> "DemandSource":
        """Returns the problem's tree in the solvers' units, even if that tree was drawn from a distribution."""
        problem = problem.in_solver_units
        if problem.stages is None:
            mean_square = problem.tree.expectation(problem.tree.demand**2)
        else:
            mean_square = np.array([stage.probability @ stage.demand**2 for stage in problem.stages])
        mean = problem.mean_demand
        variance = (mean_square - mean**2).clip(0)
        return cls(problem.plant, mean, variance, problem.draw_paths)

    @classmethod
    def of_distribution(cls, plant: Plant, distribution: DemandDistribution) -> "DemandSource":
        """Returns a `distribution` that is in the user's units, brought into those of `plant`."""
        unit = plant.units.quantity
        return cls(
            plant,
            mean=distribution.mean / unit,
            variance=distribution.variance / unit**2,
            draw=lambda rng, count: distribution.draw(rng, count) / unit,
            draw_unseen=lambda rng, count: distribution.draw_unseen(rng, count) / unit,
            tails=TailSampler.of(plant, distribution),
        )

    def draw_weighted(self, rng: np.random.Generator, count: int) -> Floats:
        """Returns paths among which rare, dear shortages show. A mean over them needs their `weights`."""
        if self.tails is None:
            return self.draw(rng, count)
        return self.tails.draw(rng, count) / self.plant.units.quantity

    def weights(self, demand: Floats) -> Floats:
        """Returns the importance weight of each path from `draw_weighted`."""
        if self.tails is None:
            return np.ones(len(demand))
        return self.tails.weights(demand * self.plant.units.quantity)

    @cached_property
    def is_sold(self) -> Bools:
        """By item: whether it can have a backlog. So can one that is taken back from earlier customers."""
        return self.mean.any(axis=0) | (self.plant.initial_backlog + self.plant.recallable > 0)

    @cached_property
    def echelon_mean(self) -> Floats:
        """(period, item): the mean of the item's own demand, and of what goes into the demand for other items."""
        return self.mean @ self.plant.content.T

    @cached_property
    def echelon_variance(self) -> Floats:
        """(period, item): the variance of that echelon demand, as if the items' demands were independent."""
        return self.variance @ (self.plant.content**2).T

    @cached_property
    def outflow(self) -> Floats:
        """(period, item): mean demand, and the opening stock that expires under it."""
        return self.mean + unavoidable_waste(self.plant, self.echelon_mean)

    @cached_property
    def step(self) -> Floats:
        """By item: its typical step, the size of a change to a lot that makes a difference. It is never 0."""
        plant = self.plant
        needed_once = plant.content @ (plant.initial_backlog + plant.closing_stock)
        mean = self.echelon_mean.mean(axis=0) + needed_once / plant.periods
        deviation = np.sqrt(self.echelon_variance.mean(axis=0))
        step = np.maximum(STEP_DEVIATIONS * deviation, STEP_MEANS * mean)
        without_demand = STEP_MEANS * np.maximum(plant.initial_stock, 1.0)
        return np.where(step > 0, step, without_demand)
