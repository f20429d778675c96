"""The paths of demand on which policies are set against each other, and the means and intervals over them.

All policies meet the same draws (common random numbers), so a difference between two is known more closely than
either's cost. `simulate`, `compare`, `evaluate` and `promise` all go about it like this:

    paths = CommonPaths.from_source(source, rng, count)
    ours = our_policy.run(paths.tree)
    theirs = their_policy.run(paths.tree)
    saving = paths.interval(theirs.path_costs - ours.path_costs)
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from mpisppy_lotsizing.arrays import Floats, Ints
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.service import Service
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.model.tree.scenario_tree import ScenarioTree
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.pricing.sampling import LEAST_DRAWS, Estimate, mean_interval

DEFAULT_DRAWS = 1000
# Every decision on the paths is kept, which limits paths times periods times items: without --draws, and at most.
DEFAULT_SIZE = 2_600_000
MAX_SIZE = 16_000_000


@dataclass(frozen=True, eq=False)
class CommonPaths:
    """Demand as a tree, on which any policy can be run. `CommonPaths(tree)` stands for a whole tree, and is exact.

    Attributes:
        tree: The paths. Equal draws are one path, and the probabilities include the weights.
        drawn: The draws (draw, period, item), or None for a whole tree.
        weights: Each draw's weight under importance sampling, or None for a whole tree.
    """

    tree: ScenarioTree
    drawn: Floats | None = None
    weights: Floats | None = None

    @classmethod
    def of(cls, demand: Floats, weights: Floats | None = None) -> Self:
        """Takes `demand` (draw, period, item) as the draws. By default they weigh the same."""
        if weights is None:
            weights = np.ones(len(demand))
        return cls(ScenarioTree.from_paths(weights, demand), demand, weights)

    @classmethod
    def from_tree(cls, problem: Problem, rng: np.random.Generator, count: int) -> Self:
        """Draws from the problem's tree, in its units."""
        return cls.of(problem.draw_paths(rng, count))

    @classmethod
    def from_forecast(cls, problem: Problem, rng: np.random.Generator, count: int) -> Self:
        """Draws from the distribution around the problem's forecast, in its units."""
        return cls.from_source(DemandSource.of_distribution(problem.plant, problem.distribution), rng, count)

    @classmethod
    def from_source(
        cls, source: DemandSource, rng: np.random.Generator, count: int, *, favours_rare: bool = True
    ) -> Self:
        """Draws demand that no plan was made on. Of samples that were kept for testing, there may be fewer.

        With `favours_rare`, rare and dear demand is drawn more often than it comes, and weighs less.
        """
        if favours_rare and source.tails:
            demand = source.draw_weighted(rng, count)
            return cls.of(demand, source.weights(demand))
        draw = source.draw_unseen or source.draw
        return cls.of(draw(rng, count))

    @property
    def draws(self) -> int | None:
        """Their number, or None where figures have no sampling error: on a whole tree, and on a single path."""
        if self.drawn is None or len(self.drawn) == 1:
            return None
        return len(self.drawn)

    def mean(self, values: Floats) -> float:
        """Returns the expectation of `values`, which are by path."""
        return float(self.tree.path_probability @ values)

    def interval(self, values: Floats) -> Estimate | None:
        """Returns the 95% interval of that expectation, or None if it has no sampling error."""
        if self.draws is None:
            return None
        return mean_interval(values, self.tree.path_probability, self.draws, self._path_weights)

    def by_draw(self, values: Floats) -> Floats:
        """Turns `values` by path into one for each draw, whose plain mean and spread are the estimate's.

        These can be paired with those of another tree that was drawn with the same random numbers. A whole tree gives
        its expectation alone.
        """
        mean = self.mean(values)
        if self.weights is None:
            return np.array([mean])
        return mean + self.weights / self.weights.mean() * (values[self._path_of_draw] - mean)

    @cached_property
    def _path_of_draw(self) -> Ints:
        """A draw of weight 0 is not in the tree. It counts for nothing, so it is given the first path."""
        assert self.drawn is not None
        number_of = {path.tobytes(): number for number, path in enumerate(self.tree.path_demand)}
        return np.array([number_of.get(draw.tobytes(), 0) for draw in self.drawn])

    @cached_property
    def _path_weights(self) -> Floats | float:
        """The weights by path, scaled to a mean of 1 over the draws."""
        if self.weights is None or (self.weights == 1).all():
            return 1.0
        is_in_tree = self.weights > 0
        by_path = np.ones(self.tree.paths)
        by_path[self._path_of_draw[is_in_tree]] = self.weights[is_in_tree] / self.weights.mean()
        return by_path


def default_draws(cells: int) -> int:
    """Returns how many paths to draw for a plan of so many periods times items, unless the user says otherwise."""
    return min(DEFAULT_DRAWS, max(DEFAULT_SIZE // cells, LEAST_DRAWS))


def most_paths(cells: int) -> int:
    """Returns how many paths a user may ask for or give, for a plan of so many periods times items."""
    return max(MAX_SIZE // cells, 2)


def check_draws(draws: int | None, cells: int) -> None:
    """Refuses a number of draws that is too small for an interval, or too large to keep."""
    most = most_paths(cells)
    if draws is not None and not 2 <= draws <= most:
        raise InputError(f"--draws: must be from 2 to {most:,}, not {draws:,}")


def fill_rate_by_path(served: Service) -> Floats:
    """Returns a value for each path, whose mean is the overall fill rate and whose spread is that of its estimate.

    The rate r is a ratio of two means, so this is the delta method: r + (on time − r × demand) / mean demand.
    Without any demand the values are NaN.
    """
    rate = served.overall_fill_rate
    if rate is None:
        return np.full(len(served.path_demand), np.nan)
    surplus = (served.path_on_time - rate * served.path_demand).sum(axis=1)
    return rate + surplus / served.demand.sum()
