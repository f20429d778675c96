"""A plant, or some whole product families of it, as the flat arrays that compiled code reads."""

import copy
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from mpisppy_lotsizing.arrays import Bools, Floats, Ints
from mpisppy_lotsizing.model.instance.features import FIRM_LOTS, LIMITS, ROUTINGS, WRITE_OFFS, Engine
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.instance.series import sales_orders_of
from mpisppy_lotsizing.model.rules import lead_times
from mpisppy_lotsizing.model.rules.shelf_life import can_expire
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.pricing.forecasts.levels import inputs_of, pulled_items, waves_of

ENGINE = Engine("the simulator", LIMITS | ROUTINGS | WRITE_OFFS | FIRM_LOTS)

# The type of an index. It is unsigned, so that compiled code need not allow for counting from the end.
INDEX = np.uint32
# Stands for no limit. Sums of it stay finite.
VAST = 1e30

# The first axis of `Network.rules`. Of a lot: its smallest size, its batch, its largest size, and whether it is pulled.
SMALLEST, BATCH, LARGEST, IS_PULLED = range(4)
# Of an item: its closing stock, whether parents may take shipments back, what customers had asked for before the
# horizon, whether demand that it cannot serve is lost, and the cost of throwing a unit away.
CLOSING, MAY_RECALL, OWED_BEFORE, IS_LOST, WASTE_COST = range(4, 9)
# How much of its stock at the end can be used in time, and the cost of a unit beyond that.
USABLE, SURPLUS_COST = range(9, 11)

# The first axis of `Network.orders`. The open orders that arrive in a period, all that have not arrived before it, and
# the plant's `fresh_given`.
DUE, OPEN, FRESH_GIVEN = range(3)
# The firm lot, the largest lot, and the price of a unit that firm lots use and do not find.
FIRM, MOST, LACK_COST = range(3, 6)
# That price is so many times what a unit can cost at worst otherwise.
LACK_FACTOR = 2.0
# What customers have ordered for the period, and the price of a unit of that being late, on top of its shortage cost.
ORDERED, ORDER_PRICE = range(6, 8)
# How much of an item its parents may have bought on the spot, where its stock does not serve them.
ON_CALL = 8

# The first axis of `Network.overtime`.
PRICE, LIMIT = range(2)


class Network(NamedTuple):
    """The arrays of a plant, by *row* unless they say otherwise.

    A row is an operation, whose lot counts what arrives in stock. Rows are in the order of their waves, and within a
    wave those with a smallest lot come last. An item's stock is in its first operation's row, which is its *home*.
    """

    lead_time: np.ndarray
    # Wave w has the rows from first_of_wave[w] up to first_of_wave[w + 1].
    first_of_wave: np.ndarray
    # Row i takes amount[a] of input[a], for each a from first_input[i] up to first_input[i + 1]. An input is an item's
    # home or, numbered after all the rows, a resource.
    first_input: np.ndarray
    input: np.ndarray
    amount: np.ndarray
    # The home of the row's item.
    home: np.ndarray
    # The rows that make the same item as row i are ways[first_way[i] : first_way[i + 1]], with i itself first.
    first_way: np.ndarray
    ways: np.ndarray
    # The homes, each before those of its components.
    parents_first: np.ndarray
    # The item's row in a batch of demand, or -1 if it is not sold.
    demand_row: np.ndarray
    # 0 if nothing expires within the horizon.
    shelf_life: np.ndarray
    unit_cost: np.ndarray
    holding_cost: np.ndarray
    # (period, row).
    shortage_cost: np.ndarray
    # (SMALLEST and so on, row).
    rules: np.ndarray
    # (DUE and so on, period, row).
    orders: np.ndarray
    # (PRICE or LIMIT, period, resource).
    overtime: np.ndarray
    # The rows that are pulled, parents first.
    pulled: np.ndarray


class Section:
    """Some whole product families of a plant, by default all, with the `network` for them.

    Attributes:
        operations: By row, the plant's number of the operation.
        items: By row, the plant's number of the item that it makes.
        is_home: By row, whether it holds that item's stock.
        may_open: By row, whether it makes lots. One whose item is on call does not.
        network: The arrays for compiled code.
        shortage_cost: (period, item): the plant's, until `reprice` changes it.
        order_price: In the same shape, the price on late orders.
    """

    def __init__(self, source: DemandSource, operations: Ints | None = None) -> None:
        plant = source.plant
        ENGINE.require(plant)
        self.source = source
        self.plant = plant

        # These are for the whole plant, and are shared with its parts.
        self._waves = waves_of(plant)
        self._takes = inputs_of(plant) / plant.yields[:, None]
        self._lot_rules = _lot_rules(plant)
        self._stock_rules = _stock_rules(source)
        self._open_orders = _open_orders(plant)
        self._firm_lots = _firm_lots(plant, self._lot_rules[LARGEST])
        self._ordered = customers_orders(plant)
        self.shortage_cost = plant.shortage_cost
        self.order_price = np.zeros_like(self._ordered)
        self._on_call = np.zeros_like(self._ordered)
        self._is_on_call = np.zeros(plant.items, dtype=bool)

        if operations is None:
            operations = np.arange(plant.operations)
        self._choose(operations)

    def part(self, operations: Ints, used_by_others: Floats | None = None) -> "Section":
        """Returns the section of these `operations` of the plant, more quickly than the constructor would.

        Items that are on call may serve several parts. `used_by_others` (period, item) is what the others take of them.
        """
        part = copy.copy(self)
        part._choose(operations)
        if used_by_others is not None:
            orders = part.network.orders
            orders[DUE] -= part.at_home(used_by_others)
            # The simulator looks at what is due only in periods with open orders.
            orders[OPEN] += orders[DUE] < 0
        return part

    def with_on_call(self, is_on_call: Bools, amounts: Floats) -> "Section":
        """Returns the section in which the marked items have no lots, and are bought as their parents need them.

        `amounts` (period, item) is the most that can be had in that way.
        """
        section = copy.copy(self)
        section._is_on_call = is_on_call
        section._on_call = amounts
        section._choose(self.operations)
        return section

    def reprice(self, shortage_cost: Floats, order_price: Floats) -> None:
        """Gives the network, and the parts that are made from now on, these prices (period, item)."""
        self.shortage_cost = shortage_cost
        self.order_price = order_price
        self.network.shortage_cost[:] = self.at_home(shortage_cost)
        self.network.orders[ORDER_PRICE] = self.at_home(order_price)

    def home_of(self, item: int) -> int:
        """Returns the row that holds the item's stock."""
        return int(np.argmax(self.is_home & (self.items == item)))

    def at_home(self, values: np.ndarray) -> np.ndarray:
        """Returns `values` (..., item) as (..., row), in single precision. The rows that are no homes get 0."""
        return np.ascontiguousarray(values[..., self.items] * self.is_home, dtype=np.float32)

    def _choose(self, operations: Ints) -> None:
        """Makes this the section of these operations."""
        plant = self.plant
        is_sized = plant.smallest_lot[operations] > 0
        self.operations = operations[np.lexsort((operations, is_sized, self._waves[operations]))]
        self.items = plant.item_of[self.operations]
        self.is_home = self.operations == plant.first_operation[self.items]
        self.may_open = ~self._is_on_call[self.items]
        self.network = self._network()

    def _network(self) -> Network:
        plant = self.plant
        operations = self.operations
        items = self.items
        rows = len(operations)
        row_of = np.zeros(plant.operations, dtype=INDEX)
        row_of[operations] = np.arange(rows)

        # A component is taken from its home row alone.
        takes = self._takes[np.ix_(operations, np.append(items, plant.items + np.arange(plant.resources)))]
        takes[:, np.flatnonzero(~self.is_home)] = 0.0
        users, inputs = np.nonzero(takes)

        owner, ways = plant.operations_for(items)
        own_way_first = np.lexsort((ways != operations[owner], owner))

        waves = self._waves[operations]
        parents_first = np.lexsort((operations, np.argsort(plant.parents_first)[items])).astype(INDEX)
        is_pulled = self._lot_rules[IS_PULLED, operations] > 0
        is_sold = self.source.is_sold
        place_among_sold = np.cumsum(is_sold) - 1

        rules = np.vstack([self._lot_rules[:, operations], self.at_home(self._stock_rules)])
        of_customers = self.at_home(np.array([self._ordered, self.order_price]))
        on_call = self.at_home(self._on_call[None])
        orders = np.vstack([self.at_home(self._open_orders), self._firm_lots[..., operations], of_customers, on_call])
        return Network(
            lead_time=plant.lead_time[items],
            first_of_wave=np.searchsorted(waves, np.arange(waves.max() + 2)).astype(INDEX),
            first_input=np.searchsorted(users, np.arange(rows + 1)).astype(INDEX),
            input=inputs.astype(INDEX),
            amount=takes[users, inputs].astype(np.float32),
            home=row_of[plant.first_operation[items]],
            first_way=np.searchsorted(owner, np.arange(rows + 1)),
            ways=row_of[ways[own_way_first]],
            parents_first=parents_first[self.is_home[parents_first]],
            demand_row=np.where(is_sold[items] & self.is_home, place_among_sold[items], -1),
            shelf_life=(plant.shelf_life * can_expire(plant))[items],
            unit_cost=(plant.unit_cost / plant.yields)[operations].astype(np.float32),
            holding_cost=self.at_home(plant.holding_cost),
            shortage_cost=self.at_home(self.shortage_cost),
            rules=rules.astype(np.float32, "C"),
            orders=orders.astype(np.float32, "C"),
            overtime=np.array([plant.overtime_cost, plant.overtime_limit.clip(max=VAST)], dtype=np.float32, order="C"),
            pulled=parents_first[is_pulled[parents_first]],
        )


def customers_orders(plant: Plant) -> Floats:
    """Returns (period, item): the part of demand that customers have ordered."""
    instance = plant.instance
    return sales_orders_of(instance) / plant.units.quantity


def _lot_rules(plant: Plant) -> Floats:
    """Returns (SMALLEST to IS_PULLED, operation)."""
    sizes = np.array([plant.smallest_lot, plant.batch_size, plant.largest_lot]) * plant.yields
    return np.vstack([sizes.clip(max=VAST), pulled_items(plant)[plant.item_of]])


def _stock_rules(source: DemandSource) -> Floats:
    """Returns (CLOSING to SURPLUS_COST, item)."""
    plant = source.plant
    may_recall = plant.is_component & source.is_sold & plant.may_recall
    owed_before = plant.initial_backlog + plant.recallable
    at_the_end = [plant.usable_stock, plant.surplus_cost]
    return np.array([plant.closing_stock, may_recall, owed_before, plant.is_lost, plant.waste_cost, *at_the_end])


def _open_orders(plant: Plant) -> Floats:
    """Returns (DUE to FRESH_GIVEN, period, item)."""
    return np.array([plant.receipts, lead_times.open_orders_after(plant)[:-1], plant.fresh_given.clip(max=VAST)])


def _firm_lots(plant: Plant, largest_lot: Floats) -> Floats:
    """Returns (FIRM to LACK_COST, period, operation)."""
    firm = plant.firm_lots * plant.yields
    most = np.where(plant.is_firm, firm, largest_lot)
    return np.array([firm, most, _lack_costs(plant)[:, plant.item_of]])


def _lack_costs(plant: Plant) -> Floats:
    """Returns (period, item): the price of a unit that firm lots use and do not find.

    The simulator lets firm lots overdraw a stock, so that must cost more than any way out: taking the unit from a
    parent's customers for the whole horizon, or setting up for it, making it and holding it.
    """
    used = plant.consumed(plant.firm_lots)
    if not used.any():
        return used
    is_built_in = plant.content > 0
    parents_per_unit = np.divide(1.0, plant.content, out=np.zeros_like(plant.content), where=is_built_in)
    shortage = (parents_per_unit * plant.shortage_cost.sum(axis=0)).max(axis=1)
    setups = plant.by_item(plant.setup_cost, np.maximum) @ is_built_in
    setups_per_unit = setups / np.where(used > 0, used, np.inf)
    worst = shortage + plant.making_cost + plant.periods * plant.holding_cost + setups_per_unit
    return LACK_FACTOR * (used > 0) * worst


def families_of(plant: Plant, usage: Floats) -> Ints:
    """Returns the number of each operation's *product family*: the items that a bill of materials links together."""
    _, family_of_item = connected_components(usage > 0, directed=False)
    return family_of_item.astype(np.int64)[plant.item_of]
