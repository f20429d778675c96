"""A lot made in period t arrives in period t + lead time. An open order arrives in its own period."""

from collections.abc import Iterator

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats, Ints
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.linear import LinearProgram
from mpisppy_lotsizing.model.tree.scenario_tree import ScenarioTree


def periods_of(plant: Plant, item: int) -> int:
    return int(plant.lead_time[item])


def longest_to_customer(plant: Plant) -> Ints:
    """By item: its own lead time and those of all that it goes into, by the slowest way."""
    longest = plant.lead_time.copy()
    for item in plant.parents_first:
        longest[item] += longest[plant.usage[item] > 0].max(initial=0)
    return longest


def by_arrival(values: Floats, lead_time: Ints | int) -> Floats:
    """Values (..., period, item) by the period of making, moved to the period of arrival. Before that they are 0."""
    return _shifted(values, -np.asarray(lead_time))


def by_making(values: Floats, lead_time: Ints | int) -> Floats:
    """The other way round. A lot that would arrive after the horizon gets 0."""
    return _shifted(values, np.asarray(lead_time))


def _shifted(values: Floats, by: Ints) -> Floats:
    periods = values.shape[-2]
    source = np.arange(periods)[:, None] + by
    taken = np.take_along_axis(values, np.broadcast_to(source.clip(0, periods - 1), values.shape), axis=-2)
    return np.where((source >= 0) & (source < periods), taken, 0.0)


def arrivals(plant: Plant, lots: Floats) -> Floats:
    """(period, item): what `lots` (period, operation) and the open orders add to stock in each period."""
    return by_arrival(plant.produced(lots), plant.lead_time) + plant.receipts


def add_arrivals(program: LinearProgram, plant: Plant, rows: Ints, lots: Ints, age: int = 0) -> None:
    """Takes from the `rows` (period, item) what the columns `lots` (period, operation) brought `age` periods before."""
    started = np.arange(plant.periods)[:, None] - plant.lead_time[plant.item_of] - age
    columns = np.where(started >= 0, lots[started.clip(0), np.arange(plant.operations)], -1)
    program.entries.add(rows[:, plant.item_of], columns, -plant.yields)


def periods_on_hand(plant: Plant, periods: Ints) -> Ints:
    """(..., item): in how many of so many periods a lot that is made in the first of them is there."""
    return (periods - plant.lead_time).clip(0)


def arrives_in_time(plant: Plant) -> Bools:
    """(period, operation): whether a lot arrives within the horizon."""
    return periods_on_hand(plant, plant.periods - np.arange(plant.periods)[:, None])[:, plant.item_of] > 0


def ordering_nodes(plant: Plant, tree: ScenarioTree) -> Ints:
    """(deciding node, item): the node whose lot arrives in the period that this one decides, or -1."""
    nodes = np.tile(np.arange(tree.deciding_nodes)[:, None], plant.items)
    for step in range(plant.lead_time.max()):
        nodes = np.where((step < plant.lead_time) & (nodes >= 0), tree.parent[nodes], nodes)
    return nodes


def is_delayed(plant: Plant) -> Bools:
    """By item: whether a lot is still under way at the end of the period in which it is made."""
    return plant.lead_time > 0


def lots_under_way(plant: Plant, tree: ScenarioTree) -> Iterator[tuple[Ints, Bools]]:
    """For each lag: every node's ancestor that decided a lot so long before (or -1), and whose are still under way."""
    nodes = tree.parent
    for lag in range(plant.lead_time.max()):
        yield nodes, plant.lead_time > lag
        nodes = np.where(nodes >= 0, tree.parent[nodes], -1)


def open_orders_after(plant: Plant) -> Floats:
    """(period 0..T, item): the open orders that have yet to arrive once so many periods have passed."""
    return np.vstack([np.cumsum(plant.receipts[::-1], axis=0)[::-1], np.zeros(plant.items)])


def net_demand(plant: Plant, demand: Floats) -> Floats:
    """(period, item): what lots must serve besides parents. Stock and open orders count as negative demand."""
    net = demand - plant.receipts
    net[0] += plant.initial_backlog - plant.initial_stock
    net[-1] += plant.closing_stock
    return net
