"""Stock is used oldest first. So what is kept beyond a period is at most what arrived in the last shelf_life - 1."""

from collections.abc import Iterator

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats, Ints
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.tree.scenario_tree import ScenarioTree


def can_expire(plant: Plant) -> Bools:
    """By item: whether any stock can get too old within the horizon."""
    return np.asarray(np.isfinite(plant.fresh_given).any(axis=0))


def fresh_lots(plant: Plant, tree: ScenarioTree, nodes: slice) -> Iterator[tuple[Ints, Bools]]:
    """For each lag: the ancestors of `nodes` that decided a lot so long before (or -1), and whose lots may be kept."""
    ancestors, end = tree.parent[nodes], (plant.lead_time + plant.shelf_life - 1) * can_expire(plant)
    for lag in range(min(end.max(), plant.periods)):
        yield ancestors, (plant.lead_time <= lag) & (lag < end)
        ancestors = np.where(ancestors >= 0, tree.parent[ancestors], -1)


def fresh_stock(plant: Plant, tree: ScenarioTree, nodes: slice, lots: Floats) -> Floats:
    """(node, item): the most that the `nodes` may keep, under `lots` (deciding node, operation)."""
    fresh = plant.fresh_given[tree.period[nodes] - 1]
    for ancestors, is_fresh in fresh_lots(plant, tree, nodes):
        fresh += plant.produced(lots[ancestors]) * is_fresh * (ancestors >= 0)[:, None]
    return fresh


def unavoidable_waste(plant: Plant, requirements: Floats) -> Floats:
    """(period, item): the opening stock and open orders that expire before the `requirements` have used them."""
    waste, stock = np.zeros_like(requirements), plant.initial_stock - plant.initial_backlog
    for period in range(plant.periods) if can_expire(plant).any() else ():
        stock = (stock + plant.receipts[period] - requirements[period]).clip(0)
        waste[period] = (stock - plant.fresh_given[period]).clip(0)
        stock -= waste[period]
    return waste
