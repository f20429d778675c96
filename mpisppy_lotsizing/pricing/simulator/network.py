"""A plant, or some whole product families of it, as the flat arrays that compiled code reads."""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from mpisppy_lotsizing.arrays import Floats, Ints
from mpisppy_lotsizing.model.instance.features import FIRM_LOTS, LIMITS, ROUTINGS, WRITE_OFFS, Engine
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.rules import lead_times
from mpisppy_lotsizing.model.rules.shelf_life import can_expire
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.pricing.forecasts.levels import inputs_of, pulled_items, waves_of

# Unsigned, so that compiled code need not allow for counting from the end.
INDEX = np.uint32
SMALLEST, BATCH, LARGEST, IS_PULLED, CLOSING, MAY_RECALL, OWED_BEFORE, IS_LOST, WASTE_COST = range(9)
# Open orders that arrive in a period, all that have not arrived before it, and the plant's `fresh_given`.
DUE, OPEN, FRESH_GIVEN = range(3)
# Further rows by period: the firm lot, the largest lot, and the price of a unit that firm lots use and do not find.
FIRM, MOST, LACK_COST = range(3, 6)
# That price is so many times what a unit can cost at worst otherwise.
LACK_FACTOR = 2.0
PRICE, LIMIT = range(2)
# Stands for no limit. Sums of it stay finite.
VAST = 1e30
ENGINE = Engine("the simulator", LIMITS | ROUTINGS | WRITE_OFFS | FIRM_LOTS)


class Network(NamedTuple):
    """A row is an operation, whose lot counts what arrives in stock. An item's stock is in its first operation's row,
    which is the `home` of all its operations. They are `ways[first_way[i]:first_way[i + 1]]`, with i itself first.

    Rows are in the order of their waves, and within one those with a smallest lot come last. Row i takes `amount[a]`
    of `input[a]` for each a from `first_input[i]` to `first_input[i + 1]`. An input is an item's home or, after all the
    rows, a resource.
    """

    lead_time: np.ndarray
    first_of_wave: np.ndarray
    first_input: np.ndarray
    input: np.ndarray
    amount: np.ndarray
    home: np.ndarray
    first_way: np.ndarray
    ways: np.ndarray
    # The homes.
    parents_first: np.ndarray
    # The item's row in a batch of demand, or -1 if it is not sold.
    demand_row: np.ndarray
    # 0 if nothing expires within the horizon.
    shelf_life: np.ndarray
    unit_cost: np.ndarray
    holding_cost: np.ndarray
    shortage_cost: np.ndarray
    # (rule, row); (DUE and so on, period, row); (PRICE or LIMIT, period, resource); and some rows, parents first.
    rules: np.ndarray
    orders: np.ndarray
    overtime: np.ndarray
    pulled: np.ndarray


class Section:
    """`operations` are the plant's numbers of the network's rows, and `items` those of what they make."""

    def __init__(self, source: DemandSource, operations: Ints | None = None) -> None:
        plant = source.plant
        ENGINE.require(plant)
        self.source, self.plant = source, plant
        self._waves, self._takes = waves_of(plant), inputs_of(plant) / plant.yields[:, None]
        sizes = np.array([plant.smallest_lot, plant.batch_size, plant.largest_lot]) * plant.yields
        self._lot_rules = np.vstack([sizes.clip(max=VAST), pulled_items(plant)[plant.item_of]])
        may_recall = plant.is_component & source.is_sold & plant.may_recall
        owed = plant.initial_backlog + plant.recallable
        self._stock_rules = np.array([plant.closing_stock, may_recall, owed, plant.is_lost, plant.waste_cost])
        self._orders = np.array(
            [plant.receipts, lead_times.open_orders_after(plant)[:-1], plant.fresh_given.clip(max=VAST)]
        )
        firm = plant.firm_lots * plant.yields
        most = np.where(plant.is_firm, firm, self._lot_rules[LARGEST])
        self._firm = np.array([firm, most, _lack_costs(plant)[:, plant.item_of]])
        self._choose(np.arange(plant.operations) if operations is None else operations)

    def part(self, operations: Ints) -> "Section":
        part = object.__new__(Section)
        vars(part).update(vars(self))
        part._choose(operations)
        return part

    def home_of(self, item: int) -> int:
        """The row that holds the item's stock."""
        return int(np.argmax(self.is_home & (self.items == item)))

    def at_home(self, values: np.ndarray) -> np.ndarray:
        """From (..., item) to (..., row), in single precision. The rows of further operations get 0."""
        return np.ascontiguousarray(values[..., self.items] * self.is_home, dtype=np.float32)

    def _choose(self, chosen: Ints) -> None:
        plant, is_sold = self.plant, self.source.is_sold
        self.operations = chosen = chosen[np.lexsort((chosen, plant.smallest_lot[chosen] > 0, self._waves[chosen]))]
        self.items = items = plant.item_of[chosen]
        rows, row_of = np.arange(len(chosen)), np.zeros(plant.operations, dtype=INDEX)
        row_of[chosen] = rows
        self.is_home = chosen == plant.first_operation[items]
        takes = self._takes[np.ix_(chosen, np.append(items, plant.items + np.arange(plant.resources)))]
        takes[:, rows[~self.is_home]] = 0.0
        users, inputs = np.nonzero(takes)
        owner, ways = plant.operations_for(items)
        waves = self._waves[chosen]
        parents_first = np.lexsort((chosen, np.argsort(plant.parents_first)[items])).astype(INDEX)
        self.network = Network(
            lead_time=plant.lead_time[items],
            first_of_wave=np.searchsorted(waves, np.arange(waves.max() + 2)).astype(INDEX),
            first_input=np.searchsorted(users, np.arange(len(rows) + 1)).astype(INDEX),
            input=inputs.astype(INDEX),
            amount=takes[users, inputs].astype(np.float32),
            home=row_of[plant.first_operation[items]],
            first_way=np.searchsorted(owner, np.arange(len(rows) + 1)),
            ways=row_of[ways[np.lexsort((ways != chosen[owner], owner))]],
            parents_first=parents_first[self.is_home[parents_first]],
            demand_row=np.where(is_sold[items] & self.is_home, (np.cumsum(is_sold) - 1)[items], -1),
            shelf_life=(plant.shelf_life * can_expire(plant))[items],
            unit_cost=(plant.unit_cost / plant.yields)[chosen].astype(np.float32),
            holding_cost=self.at_home(plant.holding_cost),
            shortage_cost=self.at_home(plant.shortage_cost),
            rules=np.vstack([self._lot_rules[:, chosen], self.at_home(self._stock_rules)]).astype(np.float32, "C"),
            orders=np.vstack([self.at_home(self._orders), self._firm[..., chosen]]).astype(np.float32, "C"),
            overtime=np.array([plant.overtime_cost, plant.overtime_limit.clip(max=VAST)], dtype=np.float32, order="C"),
            pulled=parents_first[self._lot_rules[IS_PULLED, chosen[parents_first]] > 0],
        )


def _lack_costs(plant: Plant) -> Floats:
    """(period, item). The simulator lets firm lots overdraw a stock, so that must cost more than any way out."""
    used = plant.consumed(plant.firm_lots)
    if not used.any():
        return used
    per_parent = np.divide(1.0, plant.content, out=np.zeros_like(plant.content), where=plant.content > 0)
    elsewhere = (per_parent * plant.shortage_cost.sum(axis=0)).max(axis=1)
    setups = plant.by_item(plant.setup_cost, np.maximum) @ (plant.content > 0) / np.where(used > 0, used, np.inf)
    return LACK_FACTOR * (used > 0) * (elsewhere + plant.making_cost + plant.periods * plant.holding_cost + setups)


def families_of(plant: Plant) -> Ints:
    """By operation: a number that it shares with those of every item that the bill of materials links its own to."""
    return connected_components(plant.usage > 0, directed=False)[1].astype(np.int64)[plant.item_of]
