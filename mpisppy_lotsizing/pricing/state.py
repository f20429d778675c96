"""What a node must know of its past, and how a period changes it.

A state is (row, item), and a block of states (node, row, item). Its rows are
- POSITION: stock, lots under way and open orders, less backlog;
- OWED: the most that the node may leave in backlog;
- UNDER_WAY: the lots and open orders that have yet to arrive;
- from LATER on, with lead times above 1: the lots that arrive one period after the next, two after it, and so on.
"""

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.rules import capacity, lead_times, lot_sizes

POSITION, OWED, UNDER_WAY, LATER = range(4)
# What a unit of demand does to each row before LATER.
DEMAND_EFFECT = np.array([[-1.0], [1.0], [0.0]])


def opening_state(plant: Plant) -> Floats:
    on_order = lead_times.open_orders_after(plant)[0]
    position = plant.initial_stock + on_order - plant.initial_backlog
    return np.vstack([position, plant.initial_backlog + plant.recallable, on_order, 0.0 * later_rows(plant)])


def later_rows(plant: Plant) -> Bools:
    """(row from LATER on, item): the row that a new lot enters."""
    return np.arange(2, plant.lead_time.max() + 1)[:, None] == plant.lead_time


def still_under_way(plant: Plant, period: int, state: Floats) -> Floats:
    """What is under way, and does not arrive in `period`."""
    return state[..., LATER:, :].sum(axis=-2) + plant.receipts[period + 1 :].sum(axis=0)


def net_stock(state: Floats) -> Floats:
    return state[..., POSITION, :] - state[..., UNDER_WAY, :]


def least_backlog(state: Floats) -> Floats:
    """The backlog once all that is in stock has been shipped."""
    return np.maximum(-net_stock(state), 0.0)


def unshipped(plant: Plant, period: int, state: Floats, backlog: Floats) -> Floats:
    """The demand that has no hold on a component yet, so that parents may use what it would take."""
    return np.where(plant.may_recall | (period == 0), state[..., OWED, :], backlog)


def after_lost_sales(plant: Plant, state: Floats, shortage: Floats) -> tuple[Floats, Floats]:
    """The state once demand that is lost has gone, and the backlog that is left of the `shortage`."""
    if not plant.is_lost.any():
        return state, shortage
    after = state.copy()
    after[..., POSITION, :] += shortage * plant.is_lost
    after[..., OWED, :] *= ~plant.is_lost
    return after, shortage * ~plant.is_lost


def after_expiry(state: Floats, most_kept: Floats) -> Floats:
    after = state.copy()
    after[..., POSITION, :] -= (net_stock(state) - most_kept).clip(0)
    return after


def before_demand(plant: Plant, period: int, state: Floats, backlog: Floats, quantity: Floats) -> Floats:
    """The state once a node of `period` has shipped down to `backlog` and made the next period's lots."""
    after, made = np.empty_like(state), plant.produced(quantity)
    after[..., POSITION, :] = state[..., POSITION, :] + made - made @ plant.usage.T
    after[..., OWED, :] = unshipped(plant, period, state, backlog)
    after[..., UNDER_WAY, :] = made * lead_times.is_delayed(plant) + still_under_way(plant, period, state)
    after[..., LATER:, :] = made[..., None, :] * later_rows(plant)
    after[..., LATER:-1, :] += state[..., LATER + 1 :, :]
    return after


def after_demand(state: Floats, demand: Floats) -> Floats:
    effect = np.zeros((state.shape[-2], 1))
    effect[:LATER] = DEMAND_EFFECT
    return state + effect * demand[..., None, :]


def at_hand_in(plant: Plant, period: int, states: Floats, backlog: Floats) -> Floats:
    """(node, item): what the period's lots may use, besides what is made in it."""
    return states[:, POSITION] + unshipped(plant, period, states, backlog) - still_under_way(plant, period, states)


def feasible_lots(
    plant: Plant,
    period: int,
    states: Floats,
    backlog: Floats,
    wanted: Floats,
    room: Floats,
    least: Floats | None = None,
    kept: Floats | float = 0.0,
) -> Floats:
    """`wanted` (node, operation), cut down to the `room` and overtime, the components at hand, and a feasible size.

    The lots `least` are known to fit and are not cut. The stock `kept` (node, item) is not for the rest.
    """
    at_hand, is_delayed = at_hand_in(plant, period, states, backlog), lead_times.is_delayed(plant)
    if least is None:
        least = np.broadcast_to(0.0, wanted.shape)
    else:
        at_hand += plant.produced(least) * ~is_delayed - plant.consumed(least) - kept
        room = room - capacity.lot_load(plant, least)
    more = capacity.lots_that_fit(plant, wanted - least, (room + plant.overtime_limit[period]).clip(0))
    more = np.minimum(more, plant.largest_lot - least)
    for way in plant.components_first:
        item = plant.item_of[way]
        components = np.flatnonzero(plant.usage[:, item])
        if len(components):
            usage = plant.consumption[way, components]
            more[:, way] = np.minimum(more[:, way], (at_hand[:, components] / usage).min(axis=1).clip(0))
        if plant.smallest_lot[way]:
            whole = lot_sizes.round_down_to_feasible_lot(plant, least[:, way] + more[:, way], way)
            more[:, way] = (whole - least[:, way]).clip(0)
        if len(components):
            at_hand[:, components] -= more[:, [way]] * usage
        if plant.is_component[item] and not is_delayed[item]:
            at_hand[:, item] += more[:, way] * plant.yields[way]
    return least + more
