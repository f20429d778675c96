"""A lot that is started in period t arrives in period t + lead time. An open order arrives in its own period."""

from collections.abc import Iterator

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats, Ints
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.linear import ABSENT, LinearProgram
from mpisppy_lotsizing.model.tree.scenario_tree import ScenarioTree


def lead_time_of(plant: Plant, item: int) -> int:
    """Returns the item's lead time."""
    return int(plant.lead_time[item])


def is_delayed(plant: Plant) -> Bools:
    """Returns by item whether a lot is still under way at the end of the period in which it is started."""
    return plant.lead_time > 0


def longest_to_customer(plant: Plant) -> Ints:
    """Returns each item's own lead time plus those of all that it goes into, by the slowest way."""
    longest = plant.lead_time.copy()
    for item in plant.parents_first:
        longest[item] += longest[plant.usage[item] > 0].max(initial=0)
    return longest


def by_arrival(values: Floats, lead_time: Ints | int) -> Floats:
    """Moves values (..., period, item) from the period of making to that of arrival. The first periods get 0."""
    return _shifted(values, -np.asarray(lead_time))


def by_making(values: Floats, lead_time: Ints | int) -> Floats:
    """Moves values (..., period, item) from the period of arrival to that of making. The last periods get 0."""
    return _shifted(values, np.asarray(lead_time))


def _shifted(values: Floats, offset: Ints) -> Floats:
    """Returns values[..., period + offset, item], and 0 where that period is outside the horizon."""
    periods = values.shape[-2]
    source = np.arange(periods)[:, None] + offset
    is_inside = (source >= 0) & (source < periods)
    nearest_inside = np.broadcast_to(source.clip(0, periods - 1), values.shape)
    return np.where(is_inside, np.take_along_axis(values, nearest_inside, axis=-2), 0.0)


def arrivals(plant: Plant, lots: Floats) -> Floats:
    """Returns what the `lots` (period, operation) and the open orders add to stock, as (period, item)."""
    return by_arrival(plant.produced(lots), plant.lead_time) + plant.receipts


def periods_on_hand(plant: Plant, periods: Ints) -> Ints:
    """Returns in how many of so many `periods` a lot is there that is started in the first of them, as (..., item)."""
    return (periods - plant.lead_time).clip(0)


def arrives_in_time(plant: Plant) -> Bools:
    """Returns whether a lot (period, operation) arrives within the horizon."""
    periods_left = plant.periods - np.arange(plant.periods)[:, None]
    return periods_on_hand(plant, periods_left)[:, plant.item_of] > 0


def open_orders_after(plant: Plant) -> Floats:
    """Returns the open orders that have yet to arrive once so many periods have passed, as (period 0..T, item)."""
    from_each_period_on = np.cumsum(plant.receipts[::-1], axis=0)[::-1]
    return np.vstack([from_each_period_on, np.zeros(plant.items)])


def net_demand(plant: Plant, demand: Floats) -> Floats:
    """Returns what lots must serve besides parents, as (period, item). Stock and open orders are negative demand."""
    net = demand - plant.receipts
    net[0] += plant.initial_backlog - plant.initial_stock
    net[-1] += plant.closing_stock
    return net


def ordering_nodes(plant: Plant, tree: ScenarioTree) -> Ints:
    """Returns the node whose lot arrives in the period that each node decides, as (deciding node, item).

    It is -1 where that lot would have been started before the first period.
    """
    nodes = np.tile(np.arange(tree.deciding_nodes)[:, None], plant.items)
    for lag in range(plant.lead_time.max()):
        nodes = np.where(lag < plant.lead_time, tree.parent_or_none(nodes), nodes)
    return nodes


def lots_under_way(plant: Plant, tree: ScenarioTree) -> Iterator[tuple[Ints, Bools]]:
    """Yields a pair for each lag from 0.

    The first is every node's ancestor that decided the lots of so many periods before its own, or -1. The second says
    by item whether such a lot is still under way at the end of the node's period.
    """
    ancestors = tree.parent
    for lag in range(plant.lead_time.max()):
        yield ancestors, plant.lead_time > lag
        ancestors = tree.parent_or_none(ancestors)


def add_arrivals(program: LinearProgram, plant: Plant, rows: Ints, lots: Ints, age: int = 0) -> None:
    """Takes from the `rows` (period, item) what the columns `lots` (period, operation) brought `age` periods before."""
    started = np.arange(plant.periods)[:, None] - plant.lead_time[plant.item_of] - age
    columns = np.where(started >= 0, lots[started.clip(0), np.arange(plant.operations)], ABSENT)
    program.entries.add(rows[:, plant.item_of], columns, -plant.yields)
