"""What a node must know of its past, and how a period changes it.

A state is an array (row, item), and a block of states is (node, row, item). Its rows are

- POSITION: the inventory position, which is stock, lots under way and open orders, less backlog;
- OWED: the most that the node may leave in backlog;
- UNDER_WAY: the lots and open orders that have yet to arrive;
- from LATER on, with lead times above 1: the lots that arrive one period after the next, two after it, and so on.

A period's steps come in this order: `after_lost_sales`, `feasible_lots`, `before_demand`, `after_demand` and
`after_expiry`. Periods count from 0, and a node "of" a period is one that decides that period's lots.
"""

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.rules import capacity, lead_times, lot_sizes

POSITION, OWED, UNDER_WAY, LATER = range(4)
# What a unit of demand does to each row before LATER.
DEMAND_EFFECT = np.array([[-1.0], [1.0], [0.0]])


def opening_state(plant: Plant) -> Floats:
    """Returns the state (row, item) before the first period."""
    on_order = lead_times.open_orders_after(plant)[0]
    position = plant.initial_stock + on_order - plant.initial_backlog
    owed = plant.initial_backlog + plant.recallable
    arriving_later = np.zeros(later_rows(plant).shape)
    return np.vstack([position, owed, on_order, arriving_later])


def later_rows(plant: Plant) -> Bools:
    """Returns (row from LATER on, item): whether a new lot of the item enters that row."""
    lead_time_of_row = np.arange(2, plant.lead_time.max() + 1)
    return lead_time_of_row[:, None] == plant.lead_time


def still_under_way(plant: Plant, period: int, state: Floats) -> Floats:
    """Returns (..., item): the lots and open orders that are under way, and do not arrive in `period`."""
    return state[..., LATER:, :].sum(axis=-2) + plant.receipts[period + 1 :].sum(axis=0)


def net_stock(state: Floats) -> Floats:
    """Returns (..., item): the stock less the backlog."""
    return state[..., POSITION, :] - state[..., UNDER_WAY, :]


def least_backlog(state: Floats) -> Floats:
    """Returns (..., item): the backlog once all that is in stock has been shipped."""
    return np.maximum(-net_stock(state), 0.0)


def unshipped(plant: Plant, period: int, state: Floats, backlog: Floats) -> Floats:
    """Returns (..., item): the demand that has no hold on a component yet, so that parents may use what it would take.

    That is the `backlog`. Before the first period, and where shipments may be recalled, it is all that is OWED.
    """
    return np.where(plant.may_recall | (period == 0), state[..., OWED, :], backlog)


def after_lost_sales(plant: Plant, state: Floats, shortage: Floats) -> tuple[Floats, Floats]:
    """Returns the state once the demand that is lost has gone, and the backlog that is left of the `shortage`."""
    if not plant.is_lost.any():
        return state, shortage
    after = state.copy()
    after[..., POSITION, :] += shortage * plant.is_lost
    after[..., OWED, :] *= ~plant.is_lost
    return after, shortage * ~plant.is_lost


def before_demand(plant: Plant, period: int, state: Floats, backlog: Floats, quantity: Floats) -> Floats:
    """Returns the state once a node has shipped down to `backlog`, and has made the lots `quantity` of `period`."""
    made = plant.produced(quantity)
    after = np.empty_like(state)
    after[..., POSITION, :] = state[..., POSITION, :] + made - made @ plant.usage.T
    after[..., OWED, :] = unshipped(plant, period, state, backlog)
    after[..., UNDER_WAY, :] = made * lead_times.is_delayed(plant) + still_under_way(plant, period, state)
    # The new lots enter their rows, and the earlier ones come a period nearer.
    after[..., LATER:, :] = made[..., None, :] * later_rows(plant)
    after[..., LATER:-1, :] += state[..., LATER + 1 :, :]
    return after


def after_demand(state: Floats, demand: Floats) -> Floats:
    """Returns the state once `demand` (..., item) has come in, and before any of it is shipped."""
    effect = np.zeros((state.shape[-2], 1))
    effect[:LATER] = DEMAND_EFFECT
    return state + effect * demand[..., None, :]


def after_expiry(state: Floats, most_kept: Floats) -> Floats:
    """Returns the state once the stock above `most_kept` (..., item) has been thrown away."""
    after = state.copy()
    after[..., POSITION, :] -= (net_stock(state) - most_kept).clip(0)
    return after


def at_hand_in(plant: Plant, period: int, states: Floats, backlog: Floats) -> Floats:
    """Returns (node, item): the stock that the period's lots may use, besides what is made in the period."""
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
    """Returns the `wanted` lots, cut down to the time and the components at hand, and to a feasible size.

    Args:
        plant: The plant, in whose units all else is.
        period: The period of the lots.
        states: The nodes' states, as (node, row, item).
        backlog: What each node leaves unshipped, as (node, item).
        wanted: The lots that a rule asks for, as (node, operation).
        room: By resource, the time that the setups leave. Overtime comes on top of it.
        least: Lots (node, operation) that are known to fit, and are not cut.
        kept: With `least`, the stock (node, item) that the rest of the lots may not use.
    """
    at_hand = at_hand_in(plant, period, states, backlog)
    is_delayed = lead_times.is_delayed(plant)
    if least is None:
        least = np.broadcast_to(0.0, wanted.shape)
    else:
        at_hand += plant.produced(least) * ~is_delayed - plant.consumed(least) - kept
        room = room - capacity.lot_load(plant, least)

    time_left = (room + plant.overtime_limit[period]).clip(0)
    more = capacity.lots_that_fit(plant, wanted - least, time_left)
    more = np.minimum(more, plant.largest_lot - least)

    for operation in plant.components_first:
        item = plant.item_of[operation]
        components = np.flatnonzero(plant.usage[:, item])
        if len(components):
            usage = plant.consumption[operation, components]
            supplied = (at_hand[:, components] / usage).min(axis=1).clip(0)
            more[:, operation] = np.minimum(more[:, operation], supplied)
        if plant.smallest_lot[operation]:
            lot = lot_sizes.round_down_to_feasible_lot(plant, least[:, operation] + more[:, operation], operation)
            more[:, operation] = (lot - least[:, operation]).clip(0)
        if len(components):
            at_hand[:, components] -= more[:, [operation]] * usage
        if plant.is_component[item] and not is_delayed[item]:
            at_hand[:, item] += more[:, operation] * plant.yields[operation]
    return least + more
