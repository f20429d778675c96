"""The best plan whose quantities, like its setups, are fixed at the start.

With the lots fixed, the expected cost depends only on the distribution of each item's cumulative demand in each
period, and is convex in that demand. So a few paths of conditional means give a lower bound for any tree. With lost
sales or a shelf life the order of demands counts too, and only the path of mean demand gives one.
"""

import math

import numpy as np

from mpisppy_lotsizing.analysis.mip import solve_mip, solve_or_keep
from mpisppy_lotsizing.analysis.value_result import Figure, Kind
from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.budget import BASELINE_MODEL_SHARE
from mpisppy_lotsizing.model.instance.features import LIMITS, ROUTINGS, Engine
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.rules import lead_times
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.model.tight import TightModel
from mpisppy_lotsizing.model.tree.scenario_tree import ScenarioTree, single_path
from mpisppy_lotsizing.pricing.priced_plan import PricedPlan
from mpisppy_lotsizing.pricing.rollout import roll_out
from mpisppy_lotsizing.pricing.sampling import mean_interval
from mpisppy_lotsizing.pricing.state import least_backlog, net_stock
from mpisppy_lotsizing.stopping import countdown

# A tree of up to so many nodes times items is solved as it is. A larger one gives way to quantile paths of this size.
MODEL_SIZE = 3000
LEAST_QUANTILES = 8
# The demand on those paths is rounded to so many decimals, so that paths which differ only by noise share their nodes.
QUANTILE_DECIMALS = 9
QUANTILE_BOUND = Engine("the bound from quantile paths", LIMITS | ROUTINGS)


def fixed_quantity_cost(best: PricedPlan, seconds: float) -> Figure:
    """Returns the range of the best such plan's cost, on the paths and in the units of the `best` plan that adapts."""
    tree = best.plan.tree
    plan, bound = fixed_quantity_plan(best.plan.plant, tree, best.plan.setups, seconds)
    if plan is None:
        return Figure(bound, math.inf, Kind.ESTIMATE if best.estimate else Kind.BOUNDS)
    if best.estimate is None:
        return Figure.between(bound, plan.expected_cost)
    interval = mean_interval(plan.path_costs, tree.path_probability, best.estimate.paths)
    sampling_error = plan.expected_cost - interval.low
    return Figure.between(bound - sampling_error, interval.high, sampled=True)


def fixed_quantity_plan(plant: Plant, tree: ScenarioTree, start: Bools, seconds: float) -> tuple[Plan | None, float]:
    """Returns the best such plan found for `tree`, if any, and a lower bound on all. The setups `start` are tried."""
    is_whole = tree.nodes * plant.items <= MODEL_SIZE
    modelled = tree
    if not is_whole:
        modelled = quantile_paths(tree, max(MODEL_SIZE // (plant.periods * plant.items), LEAST_QUANTILES))
    model = _model_with_fixed_lots(plant, modelled)

    left = countdown(seconds)
    if is_whole or QUANTILE_BOUND.supports(plant):
        solved = solve_or_keep(model, start, seconds)
        bound = solved.bound
    else:
        solved = solve_or_keep(model, start, BASELINE_MODEL_SHARE * seconds)
        on_means = TightModel(plant, single_path(tree.expectation(tree.demand)))
        bound = solve_mip(on_means, left()).bound
    if solved.x is None:
        return None, bound

    found = model.schedule(solved.x)
    if is_whole:
        return model.flow.plan(solved.x, found.setups, found.carry_over), bound
    # All paths decide alike, so any one of them has the plan.
    first_path = modelled.path_nodes[0, :-1]
    schedule = Schedule(found.setups, found.carry_over[first_path])
    return _plan_with_lots(plant, tree, schedule, solved.x[model.flow.quantity[first_path]]), bound


def _model_with_fixed_lots(plant: Plant, tree: ScenarioTree) -> TightModel:
    """Returns the tree's model in which every node has the lots and carry-overs of the first path in its period."""
    model = TightModel(plant, tree, common=True)
    quantity = model.flow.quantity
    first_path = tree.path_nodes[0, :-1]
    others = np.setdiff1d(np.arange(tree.deciding_nodes), first_path)
    counterparts = first_path[model.flow.period[others]]
    model.program.add_rows(0, 0, (quantity[others], 1), (quantity[counterparts], -1))
    return model


def quantile_paths(tree: ScenarioTree, count: int) -> ScenarioTree:
    """Returns `count` equally likely paths. Path k has the mean of the k-th slice of each cumulative demand."""
    cumulative = tree.accumulate(tree.demand)
    means = np.zeros((count, tree.periods, cumulative.shape[1]))
    for period in range(tree.periods):
        nodes = tree.level(period + 1)
        for item, values in enumerate(cumulative[nodes].T):
            means[:, period, item] = _slice_means(values, tree.probability[nodes], count)
    demand = np.diff(means, axis=1, prepend=0.0).round(QUANTILE_DECIMALS).clip(0)
    return ScenarioTree.from_paths(np.ones(count), demand)


def _slice_means(values: Floats, probability: Floats, count: int) -> Floats:
    """Cuts a discrete distribution into `count` slices of equal probability, and returns their means in order."""
    order = np.argsort(values)
    mass = np.append(0.0, np.cumsum(probability[order]))
    partial_mean = np.append(0.0, np.cumsum(probability[order] * values[order]))
    return count * np.diff(np.interp(np.linspace(0, 1, count + 1), mass, partial_mean))


def _plan_with_lots(plant: Plant, tree: ScenarioTree, schedule: Schedule, lots: Floats) -> Plan:
    """Returns the plan that makes the `lots` (period, operation) on every path.

    A component that is also sold ships all that the later lots of its parents can spare.
    """
    supply = np.cumsum(lead_times.arrivals(plant, lots) - plant.consumed(lots), axis=0)
    least_later_supply = np.minimum.accumulate(supply[::-1])[::-1]
    reserve = (supply - least_later_supply) * plant.may_reserve

    def rule(period: int, states: Floats, is_open: Bools) -> tuple[Floats, Floats]:
        backlog = np.maximum(least_backlog(states), reserve[period - 1] - net_stock(states))
        return lots[period] * is_open, backlog

    return roll_out(plant, tree, schedule, rule)
