"""An instance's plant as arrays, which is how the models read it."""

from dataclasses import fields
from functools import cached_property
from graphlib import TopologicalSorter

import numpy as np

from mpisppy_lotsizing.arrays import Floats, Ints
from mpisppy_lotsizing.model.instance.schema import BacklogRule, CarryOver, Instance, Item, Resource, json_key
from mpisppy_lotsizing.model.instance.units import Units


class Plant:
    """Stock, demand and their prices are by item. Setups, lots and their prices are by *operation*.

    Operations are numbered item by item, so where each item has one the two numberings are the same. A unit of an
    operation's lot adds `yields` to the stock of `item_of`, takes `consumption` (operation, item) from stock, and takes
    `load` (operation, resource) of time. Its setup takes time on its own `resource`.

    `capacity` and the overtime's cost and limit are (period, resource), and `shortage_cost` and `receipts` (period,
    item). All are in `units`, by default the user's. `instance` is always in the user's. Purchased items share one more
    resource, after the instance's own, on which they take no time and are never carried over.
    """

    def __init__(self, instance: Instance, units: Units | None = None) -> None:
        self.instance, self.periods = instance, instance.periods
        self.items, self.operations = len(instance.items), len(instance.operations)
        self.is_purchased = np.array([operation.resource is None for operation in instance.operations])
        supplier = Resource("", (0.0,) * self.periods, None, CarryOver.NEVER)
        resources = [*instance.resources, *[supplier] * self.is_purchased.any().item()]
        self.resources = len(resources)
        self.units = units or Units.users(self.items, self.resources)
        self._read_resources(resources)
        self._read_operations(resources)
        self._read_items()

    def _column(self, key: str) -> Floats:
        return np.array([getattr(item, key) or 0.0 for item in self.instance.items], dtype=float)

    def _read_resources(self, resources: list[Resource]) -> None:
        none, time = (0.0,) * self.periods, self.units.time
        self.must_carry = np.array([resource.carry_over == CarryOver.ALWAYS for resource in resources])
        self.may_carry = np.array([resource.carry_over != CarryOver.NEVER for resource in resources])
        self.capacity = np.array([resource.capacity for resource in resources]).T / time
        self.overtime_cost = np.array([r.overtime_cost or none for r in resources]).T * time / self.units.money
        self.overtime_limit = np.array([r.most_time for r in resources]).T / time - self.capacity

    def _read_operations(self, resources: list[Resource]) -> None:
        instance, operations, money = self.instance, self.instance.operations, self.units.money
        item_number = {name: number for number, name in enumerate(instance.item_names)}
        resource_number = {resource.name: number for number, resource in enumerate(resources)}
        self.item_of = np.array([item_number[operation.item.name] for operation in operations])
        self.first_operation = np.searchsorted(self.item_of, np.arange(self.items))
        self.operations_of = np.split(np.arange(self.operations), self.first_operation[1:])
        self.resource = np.array([resource_number[operation.resource or ""] for operation in operations])
        self.operations_on = [np.flatnonzero(self.resource == number) for number in range(self.resources)]
        self.made_on = (self.resource[:, None] == np.arange(self.resources)).astype(float)
        held = {(r.name, r.initial_setup) for r in resources if r.carry_over != CarryOver.NEVER}
        self.initial_setup = np.array([(operation.resource, operation.item.name) in held for operation in operations])
        # (period, operation): the setups that no plan may change, and their values.
        frozen, none = instance.frozen_setups or {}, (0,) * instance.frozen_periods
        given = np.full((self.periods, self.operations), np.nan)
        given[: len(none)] = np.array([frozen.get(operation.name, none) for operation in operations], dtype=float).T
        self.is_frozen, self.frozen_setups = ~np.isnan(given), given == 1

        self.lot_unit = unit = self.units.quantity[self.item_of]
        firm, free = instance.firm_lots or {}, (None,) * self.periods
        given = np.array([firm.get(operation.name, free) for operation in operations], dtype=float).T
        # (period, operation): the lots that no plan may change, and their sizes.
        self.is_firm, self.firm_lots = ~np.isnan(given), np.nan_to_num(given) / unit
        self.yields = self._column("yield_")[self.item_of]
        self.setup_cost = np.array([operation.setup_cost for operation in operations]) / money
        self.setup_time = np.array([operation.setup_time for operation in operations]) / self.units.time[self.resource]
        self.unit_cost = np.array([operation.unit_cost for operation in operations]) * unit / money
        self.load = np.zeros((self.operations, self.resources))
        for number, operation in enumerate(operations):
            self.load[number, [resource_number[name] for name in operation.loads]] = list(operation.loads.values())
        self.load = self.load * unit[:, None] / self.units.time
        self.smallest_lot = self._column("smallest_lot")[self.item_of] / unit
        self.largest_lot = self._column("largest_lot")[self.item_of] / unit
        self.batch_size = self._column("batch_size")[self.item_of] / unit

        # usage[c, p] units of c go into each unit of p that arrives: the paper's R.
        self.usage = np.zeros((self.items, self.items))
        for line in instance.bom:
            self.usage[item_number[line.component], item_number[line.parent]] = line.quantity
        self.usage *= self.units.quantity / self.units.quantity[:, None] / self.yields[self.first_operation]
        self.is_component = np.asarray(self.usage.any(axis=1))

    def _read_items(self) -> None:
        instance, column, quantity, money = self.instance, self._column, self.units.quantity, self.units.money
        # A lot with any longer lead time arrives after the horizon too.
        self.lead_time = column("lead_time").clip(max=self.periods).astype(np.int64)
        self.holding_cost = column("holding_cost") * quantity / money
        self.is_lost = column("is_lost") > 0
        # (period, item): whether demand that is not served by the period's end is gone.
        self.is_final = (np.arange(self.periods) == self.periods - 1)[:, None] | self.is_lost
        self.shortage_cost = (
            np.where(self.is_final, column("lost_sale_cost"), column("backlog_cost")) * quantity / money
        )
        self.receipts = np.array([item.receipts or (0.0,) * self.periods for item in instance.items]).T / quantity
        self.closing_stock = column("closing_stock") / quantity
        self.fill_rate = column("fill_rate")
        # Whether what was shipped may be taken back for parents.
        self.may_recall = ~self.is_lost & (instance.component_backlog == BacklogRule.CUMULATIVE)
        self.initial_stock = (column("initial_inventory") + column("in_progress")) / quantity
        self.initial_backlog = column("initial_backlog") / quantity
        self.recallable = column("delivered") / quantity * self.is_component * self.may_recall
        # 0 is for ever. A longer one than this outlasts the horizon too.
        self.shelf_life = column("shelf_life").clip(max=self.periods + 1).astype(np.int64)
        self.is_perishable = self.shelf_life > 0
        self.waste_cost = column("waste_cost") * self.is_perishable * quantity / money
        self.fresh_given = np.array([fresh_given(item, self.periods) for item in instance.items]).T / quantity
        # Whether a policy may keep stock from customers, for parents.
        self.may_reserve = self.is_component & ~self.may_recall & ~self.is_perishable

    @cached_property
    def features(self) -> frozenset[str]:
        """The keys that are part of the problem, and that some record sets."""
        records: list[Instance | Resource | Item] = [self.instance, *self.instance.resources, *self.instance.items]
        return frozenset(
            json_key(key.name)
            for record in records
            for key in fields(record)
            if key.compare and getattr(record, key.name) not in (key.default, ())
        )

    @property
    def has_alternatives(self) -> bool:
        return self.operations > self.items

    @cached_property
    def lots_are_output(self) -> bool:
        """Whether each item has one operation, whose whole lot arrives."""
        return not self.has_alternatives and bool((self.yields == 1).all())

    def by_item(self, values: np.ndarray, combine: np.ufunc = np.add) -> np.ndarray:
        """From (..., operation) to (..., item)."""
        return combine.reduceat(values, self.first_operation, axis=-1) if self.has_alternatives else values

    def produced(self, lots: np.ndarray) -> Floats:
        """(..., item): what `lots` (..., operation) add to stock, once they arrive."""
        return lots if self.lots_are_output else self.by_item(lots * self.yields)

    def consumed(self, lots: Floats) -> Floats:
        """(..., item): what `lots` (..., operation) take from stock."""
        return self.produced(lots) @ self.usage.T

    @cached_property
    def consumption(self) -> Floats:
        return self.usage.T[self.item_of] * self.yields[:, None]

    def least_per_unit(self, values: Floats) -> Floats:
        """From what a unit of a lot takes (..., operation) to the least that a unit in stock takes (..., item)."""
        return self.by_item(values / self.yields, np.minimum)

    @cached_property
    def least_load(self) -> Floats:
        """(item, resource): the time that a unit in stock has taken, whichever way it was made."""
        return self.least_per_unit(self.load.T).T

    @cached_property
    def making_cost(self) -> Floats:
        """By item: its least unit cost, with those of all that goes into it."""
        return self.least_per_unit(self.unit_cost) @ self.content

    def operations_for(self, items: Ints) -> tuple[Ints, Ints]:
        """Each operation of each of the `items`, and before that its item's place among them."""
        counts = np.diff(self.first_operation, append=self.operations)[items]
        place = np.repeat(np.arange(len(items)), counts)
        return place, np.arange(len(place)) + (self.first_operation[items] - counts.cumsum() + counts)[place]

    def with_frozen(self, setups: np.ndarray) -> np.ndarray:
        """A copy of `setups` (..., period, operation), or of limits on them, that has the frozen ones."""
        return np.where(self.is_frozen, self.frozen_setups, setups)

    def keeps_frozen(self, setups: np.ndarray) -> bool:
        return bool((setups == self.frozen_setups)[self.is_frozen].all())

    @cached_property
    def has_targets(self) -> bool:
        return bool(self.fill_rate.any() or self.closing_stock.any())

    @cached_property
    def has_lot_sizes(self) -> bool:
        """Whether some lot has a minimum or comes in batches, which no LP can say."""
        return bool(self.smallest_lot.any())

    @cached_property
    def parents_first(self) -> Ints:
        """The items in an order in which each comes before its components."""
        parents = {item: np.flatnonzero(self.usage[item]).tolist() for item in range(self.items)}
        return np.array(list(TopologicalSorter(parents).static_order()))

    @cached_property
    def components_first(self) -> list[int]:
        """The operations in an order in which each comes after those of its item's components."""
        return [int(way) for item in self.parents_first[::-1] for way in self.operations_of[item]]

    @cached_property
    def slots(self) -> Ints:
        """The operations of each resource that has any, padded with at least one -1."""
        groups = [operations for operations in self.operations_on if len(operations)]
        width = max(map(len, groups)) + 1
        return np.array([[*operations, *[-1] * (width - len(operations))] for operations in groups])

    @cached_property
    def content(self) -> Floats:
        """content[c, p]: units of c in one p over all levels, with 1 on the diagonal."""
        content = np.eye(self.items)
        for item in self.parents_first:
            parents = np.flatnonzero(self.usage[item])
            content[item] += self.usage[item, parents] @ content[parents]
        return content

    @cached_property
    def stake(self) -> Floats:
        """(period, operation): what a unit too few and a unit too many cost together. It weighs lots against others."""
        return (self.holding_cost + self.shortage_cost)[:, self.item_of]

    def room_after(self, setups: np.ndarray) -> Floats:
        """Capacity left for production once the setups are done, as (period, resource). Overtime is not in it."""
        return self.capacity - (setups * self.setup_time) @ self.made_on


def fresh_given(item: Item, periods: int) -> Floats:
    """By period: how much of the opening stock and open orders may be kept beyond it; infinite until any expires."""
    if not item.shelf_life:
        return np.full(periods, np.inf)
    old = item.stock_ages or ()
    arrivals = np.array([*old[::-1], *(item.receipts or (0.0,) * periods)])
    arrivals[len(old)] += max(item.initial_inventory - sum(old), 0.0) + item.in_progress
    age = np.arange(periods)[:, None] - np.arange(-len(old), periods)
    is_fresh = age < item.shelf_life - 1
    return np.where(is_fresh.all(axis=1), np.inf, (is_fresh & (age >= 0)) @ arrivals)
