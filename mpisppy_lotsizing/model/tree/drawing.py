"""Outcomes for an instance that has only a forecast."""

import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.model.instance.distributions import DemandDistribution
from mpisppy_lotsizing.model.tree.scenario_tree import Stage
from mpisppy_lotsizing.seeds import Stream, generator

DEFAULT_BRANCHES = 2
# Without --branches only so many periods branch, so that any horizon gives a tree that can be priced.
DEFAULT_BRANCHING_PERIODS = 7
DRAWS_A_PERIOD = 1024


def draw_stages(distribution: DemandDistribution, branches: int | None, seed: int) -> list[Stage]:
    rng = generator(seed, Stream.TREE)
    stages: list[Stage] = []
    for period, forecast in enumerate(distribution.forecast + distribution.orders):
        branching = sum(len(stage.probability) > 1 for stage in stages)
        count = branches or (DEFAULT_BRANCHES if branching < DEFAULT_BRANCHING_PERIODS else 1)
        demand = forecast[None] if count == 1 else _typical_draws(distribution, rng, count, period)
        stages.append(Stage.merged(np.ones(count), demand))
    return stages


def _typical_draws(distribution: DemandDistribution, rng: np.random.Generator, count: int, period: int) -> Floats:
    """Of many sets of `count` draws, each item keeps the one nearest to its distribution's mean and spread."""
    sets = max(DRAWS_A_PERIOD // count, 1)
    draws = distribution.draw_period(rng, sets * count, period).reshape(sets, count, -1)
    mean_error = np.abs(draws.mean(axis=1) - draws.mean(axis=(0, 1)))
    spread_error = np.abs(draws.std(axis=1) - draws.std(axis=(0, 1)))
    best = np.argmin(2 * mean_error + spread_error, axis=0)
    return draws[best, :, np.arange(len(best))].T
