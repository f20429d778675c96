"""How many demand paths to draw for a policy's cost, and the confidence interval that they give."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.tree.problem import MAX_LISTED_SIZE
from mpisppy_lotsizing.model.tree.scenario_tree import ScenarioTree

# So many paths are drawn however short the time is.
LEAST_DRAWS = 30
# The quantile at the top of a two-sided 95% interval.
UPPER_QUANTILE = 0.975


@dataclass(frozen=True)
class Estimate:
    """A confidence interval from `low` to `high`, for a cost that was simulated on so many drawn `paths`."""

    low: float
    high: float
    paths: int
    confidence: float = 0.95


def most_draws(plant: Plant) -> int:
    """Returns the most paths whose nodes can all be listed. It is at least two, as an interval needs that many."""
    return max(MAX_LISTED_SIZE // (plant.periods * plant.items), 2)


def affordable_draws(plant: Plant, seconds: float, path_seconds: float, most: int) -> int:
    """Returns how many paths to draw, up to `most`, if there are `seconds` in all and each takes `path_seconds`."""
    count = max(seconds / max(path_seconds, 1e-9), LEAST_DRAWS)
    return int(min(count, most, most_draws(plant)))


def tree_of_draws(demand: Floats) -> ScenarioTree:
    """Returns the tree of the equally likely paths `demand` (path, period, item)."""
    return ScenarioTree.from_paths(np.ones(len(demand)), demand)


def mean_interval(values: Floats, probability: Floats, draws: int, weights: Floats | float = 1.0) -> Estimate:
    """Returns Student's 95% interval for a mean over drawn paths: mean ± t sqrt(Σ p w (value - mean)² / (draws - 1)).

    Args:
        values: One for each distinct path.
        probability: That of each distinct path, p. It includes the `weights`.
        draws: How many paths were drawn, before equal ones were merged.
        weights: Those of importance sampling, w. Their mean over the draws is 1.
    """
    mean = float(probability @ values)
    variance = probability @ (weights * (values - mean) ** 2)
    half_width = float(stdtrit(draws - 1, UPPER_QUANTILE)) * math.sqrt(variance / (draws - 1))
    return Estimate(mean - half_width, mean + half_width, draws)
