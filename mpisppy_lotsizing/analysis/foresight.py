"""The expected cost if each path's demand were known from the start."""

import numpy as np

from mpisppy_lotsizing.analysis.mip import solve_mip
from mpisppy_lotsizing.analysis.value_result import Figure
from mpisppy_lotsizing.model.tight import TightModel
from mpisppy_lotsizing.model.tree.scenario_tree import single_path
from mpisppy_lotsizing.pricing.priced_plan import PricedPlan
from mpisppy_lotsizing.pricing.sampling import mean_interval
from mpisppy_lotsizing.seeds import Stream, generator
from mpisppy_lotsizing.stopping import countdown

# Every path is solved if each can have `seconds_per_path`; else a sample, whose paths get `seconds_per_draw`.

SECONDS_PER_PATH = 0.25
SECONDS_PER_DRAW = 1.5
LEAST_DRAWS = 16
MOST_DRAWS = 400


def perfect_information(priced: PricedPlan, seconds: float, seed: int) -> Figure:
    """Found as the saving on each path of a plan, which varies far less than the path's cost."""
    plan, left = priced.plan, countdown(seconds)
    tree, probability = plan.tree, plan.tree.path_probability
    is_sampled = tree.paths > max(seconds / SECONDS_PER_PATH, LEAST_DRAWS)
    draws = int(np.clip(seconds / SECONDS_PER_DRAW, LEAST_DRAWS, MOST_DRAWS))
    weight = (
        generator(seed, Stream.FORESIGHT_DRAWS).multinomial(draws, probability) / draws if is_sampled else probability
    )
    chosen = np.flatnonzero(weight)
    costs = plan.path_costs[chosen]
    least_saving, most_saving = np.zeros(len(chosen)), costs.copy()
    for number, path in enumerate(chosen):
        if not left():
            break
        model = TightModel(plan.plant, single_path(tree.demand[tree.path_nodes[path, 1:]]))
        solved = solve_mip(model, left() / (len(chosen) - number))
        least_saving[number], most_saving[number] = max(costs[number] - solved.cost, 0), costs[number] - solved.bound

    weight = weight[chosen]
    least, most = float(weight @ least_saving), float(weight @ most_saving)
    if is_sampled:
        least, most = mean_interval(least_saving, weight, draws).low, mean_interval(most_saving, weight, draws).high
    low, high = (priced.estimate.low, priced.estimate.high) if priced.estimate else (plan.expected_cost,) * 2
    return Figure.between(low - most, high - max(least, 0), sampled=is_sampled or priced.estimate is not None)
