"""The expected cost if each path's demand were known from the start: the wait-and-see cost."""

from collections.abc import Callable

import numpy as np

from mpisppy_lotsizing.analysis.mip import solve_mip
from mpisppy_lotsizing.analysis.value_result import Figure
from mpisppy_lotsizing.arrays import Floats, Ints
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.tight import TightModel
from mpisppy_lotsizing.model.tree.scenario_tree import single_path
from mpisppy_lotsizing.pricing.priced_plan import PricedPlan
from mpisppy_lotsizing.pricing.sampling import mean_interval
from mpisppy_lotsizing.seeds import Stream, generator
from mpisppy_lotsizing.stopping import countdown

# Every path is solved if each can have so long.
SECONDS_PER_PATH = 0.25
# Otherwise a sample is, whose paths get so long each.
SECONDS_PER_DRAW = 1.5
LEAST_DRAWS = 16
MOST_DRAWS = 400


def perfect_information(priced: PricedPlan, seconds: float, seed: int) -> Figure:
    """Returns the range of that cost on the paths of a priced plan, in its units.

    It is found as the plan's cost less what foresight saves on each path, which varies far less than the path's cost.
    """
    plan = priced.plan
    left = countdown(seconds)
    is_sampled = plan.tree.paths > max(seconds / SECONDS_PER_PATH, LEAST_DRAWS)
    draws = int(np.clip(seconds / SECONDS_PER_DRAW, LEAST_DRAWS, MOST_DRAWS))
    weights = plan.tree.path_probability
    if is_sampled:
        weights = generator(seed, Stream.FORESIGHT_DRAWS).multinomial(draws, weights) / draws
    paths = np.flatnonzero(weights)
    weights = weights[paths]

    least_by_path, most_by_path = _savings(plan, paths, left)
    if is_sampled:
        least_saving = mean_interval(least_by_path, weights, draws).low
        most_saving = mean_interval(most_by_path, weights, draws).high
    else:
        least_saving = float(weights @ least_by_path)
        most_saving = float(weights @ most_by_path)

    least_cost = priced.estimate.low if priced.estimate else plan.expected_cost
    most_cost = priced.estimate.high if priced.estimate else plan.expected_cost
    is_estimate = is_sampled or priced.estimate is not None
    return Figure.between(least_cost - most_saving, most_cost - max(least_saving, 0), sampled=is_estimate)


def _savings(plan: Plan, paths: Ints, left: Callable[[], float]) -> tuple[Floats, Floats]:
    """Returns the least and the most that foresight saves on each of the `paths`, from a MIP for each.

    On a path that there is no time for, it saves anything from nothing to the whole cost.
    """
    tree = plan.tree
    costs = plan.path_costs[paths]
    least = np.zeros(len(paths))
    most = costs.copy()
    for number, path in enumerate(paths):
        if not left():
            break
        model = TightModel(plan.plant, single_path(tree.demand[tree.path_nodes[path, 1:]]))
        solved = solve_mip(model, left() / (len(paths) - number))
        least[number] = max(costs[number] - solved.cost, 0)
        most[number] = costs[number] - solved.bound
    return least, most
