"""What a policy costs on demand that no choice was made on."""

import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.budget import DRAWN_SECONDS_PER_ROW, REPORTING_SHARE
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.tree.scenario_tree import ScenarioTree
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.pricing.priced_plan import PricedPlan
from mpisppy_lotsizing.pricing.rollout import Policy
from mpisppy_lotsizing.pricing.sampling import affordable_draws, mean_interval
from mpisppy_lotsizing.seeds import Stream, generator

# Every decision on the paths is checked and written, which limits their number.

MOST_DRAWS = 10_000
MOST_ROWS = 500_000


def draws_within(plant: Plant, seconds: float) -> int:
    """So many paths get a result whose time limit is `seconds`."""
    cells = plant.periods * plant.items
    available = min(REPORTING_SHARE * seconds, MOST_ROWS * DRAWN_SECONDS_PER_ROW)
    return affordable_draws(plant, available, cells * DRAWN_SECONDS_PER_ROW, MOST_DRAWS)


def priced_on_fresh_demand(
    policy: Policy, source: DemandSource, draws: int, seed: int, follow: Plan | None = None
) -> PricedPlan:
    tree, count, weights = fresh_paths(source, generator(seed, Stream.PRICING_DRAWS), draws)
    plan = policy.run(tree, follow=follow)
    return PricedPlan(plan, None, mean_interval(plan.path_costs, tree.path_probability, count, weights))


def fresh_paths(source: DemandSource, rng: np.random.Generator, draws: int) -> tuple[ScenarioTree, int, Floats | float]:
    """Their tree, their number, and the weights for `mean_interval`."""
    demand = (source.draw_weighted if source.tails else source.draw_unseen or source.draw)(rng, draws)
    weights = source.weights(demand)
    tree = ScenarioTree.from_paths(weights, demand)
    return tree, len(demand), source.weights(tree.path_demand) / weights.mean() if source.tails else 1.0
