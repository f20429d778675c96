"""What a policy costs on *fresh* demand: paths that no choice was made on, so that the estimate is unbiased."""

import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.budget import DRAWN_SECONDS_PER_ROW, REPORTING_SHARE
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.tree.scenario_tree import ScenarioTree
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.pricing.priced_plan import PricedPlan
from mpisppy_lotsizing.pricing.rollout import Policy
from mpisppy_lotsizing.pricing.sampling import affordable_draws, mean_interval, tree_of_draws
from mpisppy_lotsizing.seeds import Stream, generator

# Every decision on the paths is checked and written, in a row for each period and item. That limits their number.
MOST_DRAWS = 10_000
MOST_ROWS = 500_000


def draws_within(plant: Plant, seconds: float) -> int:
    """Returns how many paths the result of a run gets, if the run's time limit is `seconds`."""
    rows_per_path = plant.periods * plant.items
    available = min(REPORTING_SHARE * seconds, MOST_ROWS * DRAWN_SECONDS_PER_ROW)
    return affordable_draws(plant, available, rows_per_path * DRAWN_SECONDS_PER_ROW, MOST_DRAWS)


def priced_on_fresh_demand(
    policy: Policy, source: DemandSource, draws: int, seed: int, follow: Plan | None = None
) -> PricedPlan:
    """Returns the policy's plan on about so many fresh paths, with an interval for its expected cost.

    Where a path's history is on the tree of `follow`, that plan decides.
    """
    tree, count, weights = fresh_paths(source, generator(seed, Stream.PRICING_DRAWS), draws)
    plan = policy.run(tree, follow=follow)
    estimate = mean_interval(plan.path_costs, tree.path_probability, count, weights)
    return PricedPlan(plan, None, estimate, path_weights=weights)


def fresh_paths(source: DemandSource, rng: np.random.Generator, draws: int) -> tuple[ScenarioTree, int, Floats | float]:
    """Draws fresh paths. Returns their tree, how many were drawn, and their weights for `mean_interval`."""
    if source.tails is None:
        draw = source.draw_unseen or source.draw
        demand = draw(rng, draws)
        return tree_of_draws(demand), len(demand), 1.0
    demand = source.draw_weighted(rng, draws)
    weights = source.weights(demand)
    tree = ScenarioTree.from_paths(weights, demand)
    # The tree has merged equal paths, and has an order of its own.
    return tree, len(demand), source.weights(tree.path_demand) / weights.mean()
