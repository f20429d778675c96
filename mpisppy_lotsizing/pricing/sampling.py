"""A policy's cost on drawn paths."""

import math

import numpy as np
from scipy.special import stdtrit

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.tree.problem import MAX_LISTED_SIZE
from mpisppy_lotsizing.model.tree.scenario_tree import ScenarioTree
from mpisppy_lotsizing.pricing.priced_plan import Estimate

LEAST_DRAWS = 30


def most_draws(plant: Plant) -> int:
    """So many paths can be listed."""
    return max(MAX_LISTED_SIZE // (plant.periods * plant.items), 2)


def affordable_draws(plant: Plant, seconds: float, path_seconds: float, most: int) -> int:
    count = max(seconds / max(path_seconds, 1e-9), LEAST_DRAWS)
    return int(min(count, most, most_draws(plant)))


def tree_of_draws(demand: Floats) -> ScenarioTree:
    return ScenarioTree.from_paths(np.ones(len(demand)), demand)


def mean_interval(values: Floats, probability: Floats, draws: int, weights: Floats | float = 1.0) -> Estimate:
    """Student's 95% interval for a mean over `draws` paths, of which equal ones were merged.

    `weights` are those of importance sampling, with a mean of 1 over the draws. `probability` includes them.
    """
    mean = float(probability @ values)
    half = float(stdtrit(draws - 1, 0.975)) * math.sqrt(probability @ (weights * (values - mean) ** 2) / (draws - 1))
    return Estimate(mean - half, mean + half, draws)
