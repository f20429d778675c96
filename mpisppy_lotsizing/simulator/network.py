"""A plant, or some whole product families of it, as the flat arrays that compiled code reads."""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from mpisppy_lotsizing.arrays import Ints
from mpisppy_lotsizing.instance.plant import Plant
from mpisppy_lotsizing.model.rules import lead_times
from mpisppy_lotsizing.policy.demand import DemandSource
from mpisppy_lotsizing.policy.levels import inputs_of, pulled_items, waves_of

# Unsigned, so that compiled code need not allow for counting from the end.
INDEX = np.uint32
SMALLEST, BATCH, LARGEST, CLOSING, IS_PULLED, MAY_RECALL, OWED_BEFORE = range(7)
# Open orders that arrive in a period, and all that have not arrived before it.
DUE, OPEN = range(2)
PRICE, LIMIT = range(2)
# Stands for no limit. Sums of it stay finite.
VAST = 1e30


class Network(NamedTuple):
    """Items count from 0 in the order of their waves, and within one those with a smallest lot come last.

    Item i takes `amount[a]` of `input[a]` for each a from `first_input[i]` to `first_input[i + 1]`. An input is an
    item or, after all those, a resource.
    """

    lead_time: np.ndarray
    first_of_wave: np.ndarray
    first_input: np.ndarray
    input: np.ndarray
    amount: np.ndarray
    parents_first: np.ndarray
    # The item's row in a batch of demand, or -1 if it is not sold.
    demand_row: np.ndarray
    unit_cost: np.ndarray
    holding_cost: np.ndarray
    shortage_cost: np.ndarray
    # (rule, item); (DUE or OPEN, period, item); (PRICE or LIMIT, period, resource); and some items, parents first.
    rules: np.ndarray
    orders: np.ndarray
    overtime: np.ndarray
    pulled: np.ndarray


class Section:
    """`items` are the plant's numbers of the network's items."""

    def __init__(self, source: DemandSource, items: Ints | None = None) -> None:
        plant = source.plant
        self.source, self.plant = source, plant
        self._waves, self._takes = waves_of(plant), inputs_of(plant)
        rules = [plant.smallest_lot, plant.batch_size, plant.largest_lot, plant.closing_stock, pulled_items(plant)]
        rules += [plant.is_component & source.is_sold & plant.may_recall, plant.initial_backlog + plant.recallable]
        self._rules = np.array(rules).clip(max=VAST)
        self._orders = np.array([plant.receipts, lead_times.open_orders_after(plant)[:-1]])
        self._choose(np.arange(plant.items) if items is None else items)

    def part(self, items: Ints) -> "Section":
        part = object.__new__(Section)
        vars(part).update(vars(self))
        part._choose(items)
        return part

    def _choose(self, items: Ints) -> None:
        plant, is_sold = self.plant, self.source.is_sold
        self.items = items = items[np.lexsort((items, plant.smallest_lot[items] > 0, self._waves[items]))]
        takes = self._takes[np.ix_(items, np.append(items, plant.items + np.arange(plant.resources)))]
        users, inputs = np.nonzero(takes)
        waves = self._waves[items]
        parents_first = np.argsort(np.argsort(plant.parents_first)[items]).astype(INDEX)
        self.network = Network(
            lead_time=plant.lead_time[items],
            first_of_wave=np.searchsorted(waves, np.arange(waves.max() + 2)).astype(INDEX),
            first_input=np.searchsorted(users, np.arange(len(items) + 1)).astype(INDEX),
            input=inputs.astype(INDEX),
            amount=takes[users, inputs].astype(np.float32),
            parents_first=parents_first,
            demand_row=np.where(is_sold, np.cumsum(is_sold) - 1, -1)[items],
            unit_cost=plant.unit_cost[items].astype(np.float32),
            holding_cost=plant.holding_cost[items].astype(np.float32),
            shortage_cost=np.ascontiguousarray(plant.shortage_cost[:, items], dtype=np.float32),
            rules=np.ascontiguousarray(self._rules[:, items], dtype=np.float32),
            orders=np.ascontiguousarray(self._orders[..., items], dtype=np.float32),
            overtime=np.array([plant.overtime_cost, plant.overtime_limit.clip(max=VAST)], dtype=np.float32, order="C"),
            pulled=parents_first[self._rules[IS_PULLED, items[parents_first]] > 0],
        )


def families_of(plant: Plant) -> Ints:
    """By item: a number that it shares with every item that the bill of materials links it to."""
    return connected_components(plant.usage > 0, directed=False)[1].astype(np.int64)
