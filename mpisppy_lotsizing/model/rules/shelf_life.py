"""Stock is used oldest first. So what is kept beyond a period is at most what arrived in the last shelf_life − 1."""

from collections.abc import Iterator

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats, Ints
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.tree.scenario_tree import ScenarioTree


def can_expire(plant: Plant) -> Bools:
    """Returns by item whether any stock can get too old within the horizon."""
    return np.asarray(np.isfinite(plant.fresh_given).any(axis=0))


def fresh_lots(plant: Plant, tree: ScenarioTree, nodes: slice) -> Iterator[tuple[Ints, Bools]]:
    """Yields a pair for each lag from 0.

    The first is the ancestor of each of the `nodes` that decided the lots of so many periods before its own, or -1. The
    second says by item whether such a lot has arrived and may be kept beyond the node's period.
    """
    expiring_lag = np.where(can_expire(plant), plant.lead_time + plant.shelf_life - 1, 0)
    ancestors = tree.parent[nodes]
    for lag in range(min(expiring_lag.max(), plant.periods)):
        yield ancestors, (plant.lead_time <= lag) & (lag < expiring_lag)
        ancestors = tree.parent_or_none(ancestors)


def fresh_stock(plant: Plant, tree: ScenarioTree, nodes: slice, lots: Floats) -> Floats:
    """Returns the most stock (node, item) that the `nodes` may keep, under `lots` (deciding node, operation)."""
    fresh = plant.fresh_given[tree.period[nodes] - 1]
    for ancestors, is_fresh in fresh_lots(plant, tree, nodes):
        has_ancestor = (ancestors >= 0)[:, None]
        fresh += plant.produced(lots[ancestors]) * is_fresh * has_ancestor
    return fresh


def unavoidable_waste(plant: Plant, requirements: Floats) -> Floats:
    """Returns the opening stock and open orders that expire before the `requirements` (period, item) have used them."""
    waste = np.zeros_like(requirements)
    if not can_expire(plant).any():
        return waste
    stock = plant.initial_stock - plant.initial_backlog
    for period in range(plant.periods):
        stock = (stock + plant.receipts[period] - requirements[period]).clip(0)
        waste[period] = (stock - plant.fresh_given[period]).clip(0)
        stock -= waste[period]
    return waste
