"""What a policy costs on demand that no choice was made on."""

from dataclasses import dataclass

import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.budget import FORECAST_TIME, RUN_TIME
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.tree.scenario_tree import ScenarioTree
from mpisppy_lotsizing.parameters import Parameters
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.pricing.priced_plan import PricedPlan
from mpisppy_lotsizing.pricing.rollout import Policy
from mpisppy_lotsizing.pricing.sampling import affordable_draws, mean_interval
from mpisppy_lotsizing.seeds import Stream, generator


@dataclass(frozen=True, kw_only=True)
class FreshCostParameters(Parameters):
    """Every decision on the paths is checked and written, which limits their number."""

    most_draws: int = 10_000
    most_rows: int = 500_000


FRESH_COST = FreshCostParameters()


def draws_within(plant: Plant, seconds: float) -> int:
    """So many paths get a result whose time limit is `seconds`."""
    cells = plant.periods * plant.items
    available = min(FORECAST_TIME.reporting_share * seconds, FRESH_COST.most_rows * RUN_TIME.drawn_seconds_per_row)
    return affordable_draws(plant, available, cells * RUN_TIME.drawn_seconds_per_row, FRESH_COST.most_draws)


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
