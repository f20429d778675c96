"""Draws each period's outcomes for an instance that has only a forecast."""

import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.model.instance.distributions import DemandDistribution
from mpisppy_lotsizing.model.tree.scenario_tree import Stage
from mpisppy_lotsizing.seeds import Stream, generator

DEFAULT_BRANCHES = 2
# Without --branches only so many periods branch, so that any horizon gives a tree that can be priced.
DEFAULT_BRANCHING_PERIODS = 7
# A period's outcomes are chosen from about so many draws.
DRAWS_A_PERIOD = 1024
# In that choice, an error in the mean weighs so much beside one in the standard deviation.
MEAN_ERROR_WEIGHT = 2


def draw_stages(distribution: DemandDistribution, branches: int | None, seed: int) -> list[Stage]:
    """Returns a stage of equally likely draws for each period. One that does not branch has its forecast."""
    rng = generator(seed, Stream.TREE)
    stages: list[Stage] = []
    for period, forecast in enumerate(distribution.forecast + distribution.orders):
        count = branches or _default_branches(stages)
        demand = forecast[None] if count == 1 else _typical_draws(distribution, rng, count, period)
        stages.append(Stage.merged(np.ones(count), demand))
    return stages


def _default_branches(earlier_stages: list[Stage]) -> int:
    branching_periods = sum(stage.outcomes > 1 for stage in earlier_stages)
    return DEFAULT_BRANCHES if branching_periods < DEFAULT_BRANCHING_PERIODS else 1


def _typical_draws(distribution: DemandDistribution, rng: np.random.Generator, count: int, period: int) -> Floats:
    """Returns `count` draws (draw, item). Of many such sets, each item keeps the one nearest to its mean and spread."""
    sets = max(DRAWS_A_PERIOD // count, 1)
    draws = distribution.draw_period(rng, sets * count, period).reshape(sets, count, -1)
    mean_error = np.abs(draws.mean(axis=1) - draws.mean(axis=(0, 1)))
    spread_error = np.abs(draws.std(axis=1) - draws.std(axis=(0, 1)))
    best_set = np.argmin(MEAN_ERROR_WEIGHT * mean_error + spread_error, axis=0)
    items = np.arange(len(best_set))
    return draws[best_set, :, items].T
