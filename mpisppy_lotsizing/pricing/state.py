"""What a node must know of its past, and how a period changes it.

A state is (3, item), and a block of states (node, 3, item). Its rows are
- POSITION: stock and lots under way, less backlog;
- OWED: the most that the node may leave in backlog;
- UNDER_WAY: the lots that arrive in the next period.
"""

import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.instance.plant import Plant
from mpisppy_lotsizing.model.rules import capacity, lead_times

POSITION, OWED, UNDER_WAY = range(3)
# What a unit of demand does to each row.
DEMAND_EFFECT = np.array([[-1.0], [1.0], [0.0]])


def opening_state(plant: Plant) -> Floats:
    position = plant.initial_stock - plant.initial_backlog
    return np.array([position, plant.initial_backlog + plant.recallable, np.zeros(plant.items)])


def net_stock(state: Floats) -> Floats:
    return state[..., POSITION, :] - state[..., UNDER_WAY, :]


def least_backlog(state: Floats) -> Floats:
    """The backlog once all that is in stock has been shipped."""
    return np.maximum(-net_stock(state), 0.0)


def unshipped(plant: Plant, period: int, state: Floats, backlog: Floats) -> Floats:
    """The demand that has no hold on a component yet, so that parents may use what it would take."""
    return state[..., OWED, :] if plant.may_recall or period == 0 else backlog


def before_demand(plant: Plant, period: int, state: Floats, backlog: Floats, quantity: Floats) -> Floats:
    """The state once a node of `period` has shipped down to `backlog` and made the next period's lots."""
    after = np.empty_like(state)
    after[..., POSITION, :] = state[..., POSITION, :] + quantity - quantity @ plant.usage.T
    after[..., OWED, :] = unshipped(plant, period, state, backlog)
    after[..., UNDER_WAY, :] = quantity * lead_times.share_under_way(plant)
    return after


def after_demand(state: Floats, demand: Floats) -> Floats:
    return state + DEMAND_EFFECT * demand[..., None, :]


def feasible_lots(plant: Plant, period: int, states: Floats, backlog: Floats, wanted: Floats, room: Floats) -> Floats:
    """`wanted` (node, item), cut down to the `room` on each resource and to the components at hand."""
    lots, is_delayed = capacity.lots_that_fit(plant, wanted, room), lead_times.is_delayed(plant)
    at_hand = states[:, POSITION] + unshipped(plant, period, states, backlog)
    for item in plant.parents_first[::-1]:
        components = np.flatnonzero(plant.usage[:, item])
        if len(components):
            usage = plant.usage[components, item]
            lots[:, item] = np.minimum(lots[:, item], (at_hand[:, components] / usage).min(axis=1).clip(0))
            at_hand[:, components] -= lots[:, [item]] * usage
        if not is_delayed[item]:
            at_hand[:, item] += lots[:, item]
    return lots
