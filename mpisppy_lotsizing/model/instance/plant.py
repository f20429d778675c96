"""An instance's plant as arrays, which is how the models read it."""

from dataclasses import fields
from functools import cached_property
from graphlib import TopologicalSorter

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats, Ints
from mpisppy_lotsizing.model.instance.distributions import mean_demand
from mpisppy_lotsizing.model.instance.field_types import json_key
from mpisppy_lotsizing.model.instance.schema import BacklogRule, CarryOver, EndOfHorizon, Instance, Item, Resource
from mpisppy_lotsizing.model.instance.units import Units

# The name of the resource that purchased items share. No resource of a user can have it.
SUPPLIER = ""

# In a plant that goes on, the last period's backlog is taken to be late for so many periods in all.
PERIODS_LATE = 2.0


class Plant:
    """The numbers of an instance's resources, operations and items, as arrays.

    `periods`, `items`, `operations` and `resources` are counts. Stock, demand and their prices are by item.
    Setups, lots and their prices are by *operation*.

    Operations are numbered item by item, so where each item has one the two numberings are the same. A unit of an
    operation's lot adds `yields` to the stock of `item_of`, takes `consumption` (operation, item) from stock, and takes
    `load` (operation, resource) of time. Its setup takes time on its own `resource`.

    `capacity` and the overtime's cost and limit are (period, resource), and `shortage_cost` and `receipts` (period,
    item). All are in `units`, by default the user's. `instance` is always in the user's. Purchased items share one more
    resource, after the instance's own, on which they take no time and are never carried over.
    """

    def __init__(self, instance: Instance, units: Units | None = None) -> None:
        self.instance = instance
        self.periods = instance.periods
        self.items = len(instance.items)
        self.operations = len(instance.operations)
        self.is_purchased = np.array([operation.resource is None for operation in instance.operations])
        resources = list(instance.resources)
        if self.is_purchased.any():
            resources.append(Resource(SUPPLIER, (0.0,) * self.periods, carry_over=CarryOver.NEVER))
        self.resources = len(resources)
        self.units = units or Units.users(self.items, self.resources)
        item_number = {name: number for number, name in enumerate(instance.item_names)}
        resource_number = {resource.name: number for number, resource in enumerate(resources)}
        self._read_resources(resources)
        self._number_operations(item_number, resource_number)
        self._read_setups(resources)
        self._read_lots(resource_number)
        self._read_bill_of_materials(item_number)
        self._read_prices_and_targets()
        self._read_stock()
        self._read_shelf_lives()
        self._read_horizon_end()

    def _column(self, key: str) -> Floats:
        """Returns an attribute of each item in the user's units, with 0 for None."""
        return np.array([getattr(item, key) or 0.0 for item in self.instance.items], dtype=float)

    def _read_resources(self, resources: list[Resource]) -> None:
        time_unit = self.units.time
        self.must_carry = np.array([resource.carry_over == CarryOver.ALWAYS for resource in resources])
        self.may_carry = np.array([resource.carry_over != CarryOver.NEVER for resource in resources])
        self.capacity = np.array([resource.capacity for resource in resources]).T / time_unit
        overtime_cost = np.array([resource.overtime_cost or (0.0,) * self.periods for resource in resources]).T
        self.overtime_cost = overtime_cost * time_unit / self.units.money
        most_time = np.array([resource.most_time for resource in resources]).T
        self.overtime_limit = most_time / time_unit - self.capacity

    def _number_operations(self, item_number: dict[str, int], resource_number: dict[str, int]) -> None:
        """Sets the arrays that lead from operations to their items and resources, and back."""
        operations = self.instance.operations
        self.item_of = np.array([item_number[operation.item.name] for operation in operations])
        self.first_operation = np.searchsorted(self.item_of, np.arange(self.items))
        self.operations_of = np.split(np.arange(self.operations), self.first_operation[1:])
        self.resource = np.array([resource_number[operation.resource or SUPPLIER] for operation in operations])
        self.operations_on = [np.flatnonzero(self.resource == number) for number in range(self.resources)]
        # (operation, resource): 1 for the operation's own resource.
        self.made_on = (self.resource[:, None] == np.arange(self.resources)).astype(float)

    def _read_setups(self, resources: list[Resource]) -> None:
        instance = self.instance
        operations = instance.operations
        self.setup_cost = np.array([operation.setup_cost for operation in operations]) / self.units.money
        self.setup_time = np.array([operation.setup_time for operation in operations]) / self.units.time[self.resource]
        held = {(each.name, each.initial_setup) for each in resources if each.carry_over != CarryOver.NEVER}
        self.initial_setup = np.array([(operation.resource, operation.item.name) in held for operation in operations])

        frozen = instance.frozen_setups or {}
        no_setups = (0,) * instance.frozen_periods
        rows = [frozen.get(operation.name, no_setups) for operation in operations]
        given = np.full((self.periods, self.operations), np.nan)
        given[: instance.frozen_periods] = np.array(rows, dtype=float).T
        # (period, operation): the setups that no plan may change, and their values.
        self.is_frozen = ~np.isnan(given)
        self.frozen_setups = given == 1

    def _read_lots(self, resource_number: dict[str, int]) -> None:
        operations = self.instance.operations
        unit = self.units.quantity[self.item_of]
        self.lot_unit = unit
        self.yields = self._column("yield_")[self.item_of]
        self.unit_cost = np.array([operation.unit_cost for operation in operations]) * unit / self.units.money
        self.smallest_lot = self._column("smallest_lot")[self.item_of] / unit
        self.largest_lot = self._column("largest_lot")[self.item_of] / unit
        self.batch_size = self._column("batch_size")[self.item_of] / unit

        load = np.zeros((self.operations, self.resources))
        for number, operation in enumerate(operations):
            for name, time in operation.loads.items():
                load[number, resource_number[name]] = time
        self.load = load * unit[:, None] / self.units.time

        firm = self.instance.firm_lots or {}
        all_free = (None,) * self.periods
        given = np.array([firm.get(operation.name, all_free) for operation in operations], dtype=float).T
        # (period, operation): the lots that no plan may change, and their sizes.
        self.is_firm = ~np.isnan(given)
        self.firm_lots = np.nan_to_num(given) / unit

    def _read_bill_of_materials(self, item_number: dict[str, int]) -> None:
        # usage[c, p] units of c go into each unit of p that arrives: the paper's R.
        self.usage = np.zeros((self.items, self.items))
        for line in self.instance.bom:
            self.usage[item_number[line.component], item_number[line.parent]] = line.quantity
        self.usage *= self.units.quantity / self.units.quantity[:, None] / self.yields[self.first_operation]
        self.is_component = np.asarray(self.usage.any(axis=1))

    def _read_prices_and_targets(self) -> None:
        unit = self.units.quantity
        self.holding_cost = self._column("holding_cost") * unit / self.units.money
        self.is_lost = self._column("is_lost") > 0
        is_last_period = np.arange(self.periods) == self.periods - 1
        # (period, item): whether demand that is not served by the period's end is gone.
        self.is_final = is_last_period[:, None] | self.is_lost
        shortage_cost = np.where(self.is_final, self._column("lost_sale_cost"), self._column("backlog_cost"))
        self.shortage_cost = shortage_cost * unit / self.units.money
        self.closing_stock = self._column("closing_stock") / unit
        self.fill_rate = self._column("fill_rate")

    def _read_stock(self) -> None:
        """Sets the items' state at the start, and what arrives when."""
        instance = self.instance
        unit = self.units.quantity
        # A lot with any longer lead time arrives after the horizon too.
        self.lead_time = self._column("lead_time").clip(max=self.periods).astype(np.int64)
        self.receipts = np.array([item.receipts or (0.0,) * self.periods for item in instance.items]).T / unit
        self.initial_stock = (self._column("initial_inventory") + self._column("in_progress")) / unit
        self.initial_backlog = self._column("initial_backlog") / unit
        # Whether what was shipped may be taken back for parents, and how much of that there is at the start.
        self.may_recall = ~self.is_lost & (instance.component_backlog == BacklogRule.CUMULATIVE)
        self.recallable = self._column("delivered") / unit * self.is_component * self.may_recall

    def _read_shelf_lives(self) -> None:
        unit = self.units.quantity
        # 0 is for ever. A longer one than this outlasts the horizon too.
        self.shelf_life = self._column("shelf_life").clip(max=self.periods + 1).astype(np.int64)
        self.is_perishable = self.shelf_life > 0
        self.waste_cost = self._column("waste_cost") * self.is_perishable * unit / self.units.money
        self.fresh_given = np.array([fresh_given(item, self.periods) for item in self.instance.items]).T / unit
        # Whether a policy may keep stock from customers, for parents.
        self.may_reserve = self.is_component & ~self.may_recall & ~self.is_perishable

    # The horizon's end

    def _read_horizon_end(self) -> None:
        """Sets what the stock at the end is worth. With what is under way, it takes this off the cost:

            stock_value × (stock + under way) − surplus_cost × max(stock − usable_stock, 0)

        An item with a closing stock has its own rule for the end, and keeps it.
        """
        self.goes_on = self.instance.end_of_horizon == EndOfHorizon.CONTINUES
        self.stock_value = np.zeros(self.items)
        self.surplus_cost = np.zeros(self.items)
        self.usable_stock = np.zeros(self.items)
        self._netted_value = np.zeros(self.items)
        if not self.goes_on:
            return
        demand = mean_demand(self.instance) / self.units.quantity
        # What is used of each item in a period after the horizon, if demand goes on as in its second half.
        later_use = self.content @ demand[self.periods // 2 :].mean(axis=0)
        has_open_end = self.closing_stock == 0
        self.stock_value, not_recovered = self._stock_values(is_wanted=has_open_end & (later_use > 0))
        self.surplus_cost = self.stock_value * self.is_perishable
        self.usable_stock = later_use * (self._column("shelf_life") - 1).clip(0)
        self._serve_late(has_open_end & ~self.is_lost, later_use)
        if self.units.are_net:
            self._net_off_stock_value(not_recovered)

    def _stock_values(self, is_wanted: Bools) -> tuple[Floats, Floats]:
        """Returns by item what a unit that is left saves later, and by how much that is less than what went into it.

        It saves its least unit cost and its components. Where sales are lost, it saves no more than a lost sale.
        """
        own_cost = self.least_per_unit(self.unit_cost)
        is_sold = np.isin(self.instance.item_names, list(self.instance.sold_items))
        most = np.where(self.is_lost & is_sold, self.shortage_cost[-1], np.inf)
        most[~is_wanted] = 0.0
        value = np.zeros(self.items)
        not_recovered = np.zeros(self.items)
        for item in self.parents_first[::-1]:
            put_in = own_cost[item] + value @ self.usage[:, item]
            value[item] = min(put_in, most[item])
            not_recovered[item] = put_in - value[item]
        return value, not_recovered

    def _serve_late(self, waits: Bools, later_use: Floats) -> None:
        """Prices the last backlog of the items that `waits` marks as late, and not as lost.

        Such a unit is still to be made, and takes its share of the setup for an economic lot: sqrt(2 s h / use).
        """
        setup_cost = self.by_item(self.setup_cost, np.minimum)
        share_of_setup = np.sqrt(2 * setup_cost * self.holding_cost / np.where(later_use > 0, later_use, np.inf))
        making_cost = self.least_per_unit(self.unit_cost) @ self.content
        backlog_cost = self._column("backlog_cost") * self.units.quantity / self.units.money
        self.shortage_cost[-1, waits] = (PERIODS_LATE * backlog_cost + making_cost + share_of_setup)[waits]
        self.is_final[-1, waits] = False

    def _net_off_stock_value(self, not_recovered: Floats) -> None:
        """Turns the prices into ones without a credit, under which all plans keep the differences of their costs.

        What is left was there or was made, and was not used, shipped or thrown away. So the credit can go to the lots,
        if shipments and waste give it back. Shipments are the demand, which `fixed_cost` charges for, less what is
        lost or still owed. No net price is negative, so every engine and every bound takes them as they are.
        """
        value = self.stock_value
        per_unit = self.unit_cost / self.yields
        above_cheapest = per_unit - self.least_per_unit(self.unit_cost)[self.item_of]
        self.unit_cost = (above_cheapest + not_recovered[self.item_of]) * self.yields
        is_given_back = self.is_final.copy()
        is_given_back[-1] = True
        self.shortage_cost = (self.shortage_cost - value * is_given_back).clip(0)
        self.waste_cost = self.waste_cost + value * self.is_perishable
        self._netted_value = value
        self.stock_value = np.zeros(self.items)

    def fixed_cost(self, total_demand: Floats) -> float:
        """Returns what net prices leave out of every plan's cost, given each item's mean demand over the horizon."""
        given = self.initial_stock + self.receipts.sum(axis=0)
        return float(self._netted_value @ (total_demand + self.initial_backlog - given))

    # Which rules the plant has

    @cached_property
    def features(self) -> frozenset[str]:
        """The keys that are part of the problem, and that some record sets.

        `end_of_horizon` counts only for its credit, which net prices have done away with.
        """
        records: list[Instance | Resource | Item] = [self.instance, *self.instance.resources, *self.instance.items]
        keys = frozenset(
            json_key(key.name)
            for record in records
            for key in fields(record)
            if key.compare and getattr(record, key.name) not in (key.default, ())
        )
        return keys if self.stock_value.any() else keys - {"end_of_horizon"}

    @property
    def has_alternatives(self) -> bool:
        """Whether some item can be made in more than one way."""
        return self.operations > self.items

    @cached_property
    def lots_are_output(self) -> bool:
        """Whether each item has one operation, whose whole lot arrives."""
        return not self.has_alternatives and bool((self.yields == 1).all())

    @cached_property
    def has_targets(self) -> bool:
        """Whether some item has a fill rate or a closing stock."""
        return bool(self.fill_rate.any() or self.closing_stock.any())

    @cached_property
    def has_lot_sizes(self) -> bool:
        """Whether some lot has a minimum or comes in batches, which no LP can say."""
        return bool(self.smallest_lot.any())

    # From operations to items

    def by_item(self, values: np.ndarray, combine: np.ufunc = np.add) -> np.ndarray:
        """Returns `values` (..., operation) as (..., item), with those of an item's operations combined."""
        if not self.has_alternatives:
            return values
        return combine.reduceat(values, self.first_operation, axis=-1)

    def produced(self, lots: np.ndarray) -> Floats:
        """Returns what `lots` (..., operation) add to stock once they arrive, as (..., item)."""
        if self.lots_are_output:
            return lots
        return self.by_item(lots * self.yields)

    def consumed(self, lots: Floats) -> Floats:
        """Returns what `lots` (..., operation) take from stock, as (..., item)."""
        return self.produced(lots) @ self.usage.T

    @cached_property
    def consumption(self) -> Floats:
        """What a unit of a lot takes from stock, as (operation, item)."""
        return self.usage.T[self.item_of] * self.yields[:, None]

    def least_per_unit(self, values: Floats) -> Floats:
        """Returns the least that a unit in stock takes (..., item), given what a unit of a lot takes by operation."""
        return self.by_item(values / self.yields, np.minimum)

    @cached_property
    def least_load(self) -> Floats:
        """The time that a unit in stock has taken whichever way it was made, as (item, resource)."""
        return self.least_per_unit(self.load.T).T

    @cached_property
    def making_cost(self) -> Floats:
        """Each item's least unit cost, with those of all that goes into it."""
        return self.least_per_unit(self.unit_cost) @ self.content

    def operations_for(self, items: Ints) -> tuple[Ints, Ints]:
        """Lists the operations of the `items`. Returns for each its item's position among those, and its number."""
        counts = np.diff(self.first_operation, append=self.operations)[items]
        position = np.repeat(np.arange(len(items)), counts)
        first_entry = counts.cumsum() - counts
        rank_in_item = np.arange(len(position)) - first_entry[position]
        return position, self.first_operation[items][position] + rank_in_item

    # The bill of materials

    @cached_property
    def parents_first(self) -> Ints:
        """The items in an order in which each comes before its components."""
        parents = {item: np.flatnonzero(self.usage[item]).tolist() for item in range(self.items)}
        return np.array(list(TopologicalSorter(parents).static_order()))

    @cached_property
    def components_first(self) -> list[int]:
        """The operations in an order in which each comes after those of its item's components."""
        return [int(operation) for item in self.parents_first[::-1] for operation in self.operations_of[item]]

    @cached_property
    def content(self) -> Floats:
        """content[c, p] is the units of c in one p over all levels, with 1 on the diagonal."""
        content = np.eye(self.items)
        for item in self.parents_first:
            parents = np.flatnonzero(self.usage[item])
            content[item] += self.usage[item, parents] @ content[parents]
        return content

    # Setups

    def with_frozen(self, setups: np.ndarray) -> np.ndarray:
        """Returns a copy of `setups` (..., period, operation), or of limits on them, that has the frozen ones."""
        return np.where(self.is_frozen, self.frozen_setups, setups)

    def keeps_frozen(self, setups: np.ndarray) -> bool:
        """Tells whether `setups` (period, operation) agree with the frozen ones."""
        return bool((setups == self.frozen_setups)[self.is_frozen].all())

    def room_after(self, setups: np.ndarray) -> Floats:
        """Returns the capacity that the setups leave for production, as (period, resource), without overtime."""
        return self.capacity - (setups * self.setup_time) @ self.made_on

    @cached_property
    def slots(self) -> Ints:
        """A row for each resource that has operations, with their numbers and then at least one -1."""
        groups = [operations for operations in self.operations_on if len(operations)]
        slots = np.full((len(groups), max(map(len, groups)) + 1), -1)
        for row, operations in enumerate(groups):
            slots[row, : len(operations)] = operations
        return slots

    @cached_property
    def stake(self) -> Floats:
        """What a unit too few and a unit too many cost together, as (period, operation). Lots are weighed by it."""
        return (self.holding_cost + self.shortage_cost)[:, self.item_of]


def fresh_given(item: Item, periods: int) -> Floats:
    """Returns how much of an item's opening stock and open orders may be kept beyond each period.

    It is infinite until any of them expires.
    """
    if not item.shelf_life:
        return np.full(periods, np.inf)
    old = item.stock_ages or ()
    # By period of arrival, from that of the oldest stock. Stock without an age counts as arriving in the first.
    arrivals = np.array([*old[::-1], *(item.receipts or (0.0,) * periods)])
    arrivals[len(old)] += max(item.initial_inventory - sum(old), 0.0) + item.in_progress
    # These are (period, period of arrival).
    age = np.arange(periods)[:, None] - np.arange(-len(old), periods)
    is_fresh = age < item.shelf_life - 1
    has_arrived = age >= 0
    return np.where(is_fresh.all(axis=1), np.inf, (is_fresh & has_arrived) @ arrivals)
