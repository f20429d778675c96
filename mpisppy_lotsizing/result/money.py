"""A plan's cost in money, apart from the shortages that are charged at implied prices.

Where an instance gives a target and no price of a shortage, the run works one out. That price steers the plan, but
nobody pays it. `details["implied_prices"]` says which prices those are.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.model.instance.implied_prices import with_prices_set
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.plan import CLOSING_SHORTFALL, Plan
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.pricing.sampling import Estimate, mean_interval

# The kinds of cost that the prices of a shortage make.
SHORTAGE_KINDS = ("backlog", "lost_sales", CLOSING_SHORTFALL)
# A path that stands for a whole number of draws, to within this, has no weight of its own.
_COUNT_NOISE = 1e-6


@dataclass(frozen=True, eq=False)
class CostSplit:
    """A plan's costs in two parts, which add up to its expected cost.

    Attributes:
        node_costs: Those in money, by kind and node. A kind that is all at implied prices is left out.
        money: Their means, by kind.
        estimate: The interval of their sum, if the plan's cost was simulated.
        implied: The mean costs at implied prices, by kind. It is empty if no price is implied.
    """

    node_costs: dict[str, Floats]
    money: dict[str, float]
    estimate: Estimate | None
    implied: dict[str, float]


def split_costs(plan: Plan, estimate: Estimate | None, implied_prices: Mapping[str, Sequence[str]]) -> CostSplit:
    """Splits the plan's costs. `implied_prices` has by item the keys of those prices that are no money."""
    if not implied_prices:
        return CostSplit(plan.node_costs, plan.cost_by_kind, estimate, {})
    tree = plan.tree
    own_plant = Plant(with_prices_set(plan.plant.instance, implied_prices, 0.0), plan.plant.units)
    at_own_prices = replace(plan, plant=own_plant).node_costs
    node_costs = dict(plan.node_costs)
    implied = {}
    for kind in SHORTAGE_KINDS:
        if kind in node_costs:
            implied[kind] = float(tree.probability @ (node_costs[kind] - at_own_prices[kind]))
            node_costs[kind] = at_own_prices[kind]
            if implied[kind] and not node_costs[kind].any():
                # A cost of 0 would read as if nothing were short.
                del node_costs[kind]
    money = {kind: float(tree.probability @ costs) for kind, costs in node_costs.items()}
    if estimate:
        by_node = np.sum(list(node_costs.values()), axis=0)
        by_path = tree.accumulate(by_node)[tree.deciding_nodes :]
        estimate = mean_interval(by_path, tree.path_probability, estimate.paths, _path_weights(plan, estimate.paths))
    return CostSplit(node_costs, money, estimate, implied)


def _path_weights(plan: Plan, draws: int) -> Floats | float:
    """Returns the weights that importance sampling gave the plan's paths. A result does not store them."""
    probability = plan.tree.path_probability
    counts = probability * draws
    if np.allclose(counts, counts.round(), rtol=0, atol=_COUNT_NOISE):
        return 1.0
    source = DemandSource.of(Problem(plan.plant.instance))
    weights = source.weights(plan.tree.path_demand * plan.plant.units.quantity / source.plant.units.quantity)
    # This makes their mean over the draws 1.
    return weights * (probability / weights).sum()
