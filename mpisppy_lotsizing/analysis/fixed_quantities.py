"""The best plan whose quantities, like its setups, are fixed at the start.

With the lots fixed, the expected cost depends only on the distribution of each item's cumulative demand in each
period, and is convex in that demand. So a few paths of conditional means give a lower bound for any tree. With lost
sales or a shelf life the order of demands counts too, and only the path of mean demand gives one.
"""

import numpy as np

from mpisppy_lotsizing.analysis.mip import solve_mip, solve_or_keep
from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.budget import BASELINE_MODEL_SHARE
from mpisppy_lotsizing.model.instance.features import LIMITS, ROUTINGS, Engine
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.rules import lead_times
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.model.tight import TightModel
from mpisppy_lotsizing.model.tree.scenario_tree import ScenarioTree, single_path
from mpisppy_lotsizing.pricing.rollout import roll_out
from mpisppy_lotsizing.pricing.state import least_backlog, net_stock
from mpisppy_lotsizing.stopping import countdown

# A tree up to this size is solved as it is; a larger one is replaced by quantile paths of about this size.
MODEL_SIZE = 3000
LEAST_QUANTILES = 8
QUANTILE_BOUND = Engine("the bound from quantile paths", LIMITS | ROUTINGS)


def fixed_quantity_plan(plant: Plant, tree: ScenarioTree, start: Bools, seconds: float) -> tuple[Plan | None, float]:
    """The best such plan found for `tree`, if any, trying the setups `start` too, and a lower bound on all of them."""
    count = max(MODEL_SIZE // (plant.periods * plant.items), LEAST_QUANTILES)
    small = tree if tree.nodes * plant.items <= MODEL_SIZE else quantile_paths(tree, count)
    model, left = _with_fixed_lots(plant, small), countdown(seconds)
    is_bound = small is tree or QUANTILE_BOUND.supports(plant)
    solved = solve_or_keep(model, start, seconds if is_bound else BASELINE_MODEL_SHARE * seconds)
    bound = (
        solved.bound
        if is_bound
        else solve_mip(TightModel(plant, single_path(tree.expectation(tree.demand))), left()).bound
    )
    if solved.x is None:
        return None, bound
    found, first = model.schedule(solved.x), small.path_nodes[0, :-1]
    if small is tree:
        return model.flow.plan(solved.x, found.setups, found.carry_over), bound
    schedule = Schedule(found.setups, found.carry_over[first])
    return _plan_with_lots(plant, tree, schedule, solved.x[model.flow.quantity[first]]), bound


def _with_fixed_lots(plant: Plant, tree: ScenarioTree) -> TightModel:
    model = TightModel(plant, tree, common=True)
    quantity, first = model.flow.quantity, tree.path_nodes[0, :-1]
    others = np.setdiff1d(np.arange(tree.deciding_nodes), first)
    model.program.add_rows(0, 0, (quantity[others], 1), (quantity[first[model.flow.period[others]]], -1))
    return model


def quantile_paths(tree: ScenarioTree, count: int) -> ScenarioTree:
    """Path k has, for each item and period, the mean of the k-th of `count` equal slices of cumulative demand."""
    total = tree.accumulate(tree.demand)
    means = np.zeros((count, tree.periods, total.shape[1]))
    for period in range(tree.periods):
        level = tree.level(period + 1)
        for item, values in enumerate(total[level].T):
            order = np.argsort(values)
            weight = tree.probability[level][order]
            mass, integral = (np.append(0.0, np.cumsum(part)) for part in (weight, weight * values[order]))
            means[:, period, item] = count * np.diff(np.interp(np.linspace(0, 1, count + 1), mass, integral))
    return ScenarioTree.from_paths(np.ones(count), np.diff(means, axis=1, prepend=0.0).round(9).clip(0))


def _plan_with_lots(plant: Plant, tree: ScenarioTree, schedule: Schedule, lots: Floats) -> Plan:
    """Components ship all that later lots can spare."""
    supply = np.cumsum(lead_times.arrivals(plant, lots) - plant.consumed(lots), axis=0)
    reserve = (supply - np.minimum.accumulate(supply[::-1])[::-1]) * plant.may_reserve

    def rule(period: int, states: Floats, is_open: Bools) -> tuple[Floats, Floats]:
        backlog = np.maximum(least_backlog(states), reserve[period - 1] - net_stock(states))
        return lots[period] * is_open, backlog

    return roll_out(plant, tree, schedule, rule)
