"""An instance's plant as arrays, which is how the models read it."""

from functools import cached_property
from graphlib import TopologicalSorter

import numpy as np

from mpisppy_lotsizing.arrays import Floats, Ints
from mpisppy_lotsizing.instance.schema import BacklogRule, CarryOver, Instance, Resource
from mpisppy_lotsizing.instance.units import Units


class Plant:
    """Vectors are by item. `capacity` and the overtime's cost and limit are (period, resource), and `shortage_cost`
    and `receipts` (period, item).

    All are in `units`, by default the user's. `instance` is always in the user's. Purchased items share one more
    resource, after the instance's own, on which they take no time and are never carried over.
    """

    def __init__(self, instance: Instance, units: Units | None = None) -> None:
        def column(key: str) -> Floats:
            return np.array([getattr(item, key) or 0.0 for item in instance.items], dtype=float)

        self.instance = instance
        self.periods = instance.periods
        self.items = len(instance.items)
        none = (0.0,) * self.periods
        self.is_purchased = np.array([item.resource is None for item in instance.items])
        resources = [*instance.resources, *[Resource("", none, None, CarryOver.NEVER)] * self.is_purchased.any().item()]
        self.resources = len(resources)
        self.units = units or Units.users(self.items, self.resources)
        # A lot with any longer lead time arrives after the horizon too.
        self.lead_time = column("lead_time").clip(max=self.periods).astype(np.int64)

        item_number = {name: number for number, name in enumerate(instance.item_names)}
        resource_number = {resource.name: number for number, resource in enumerate(resources)}
        self.resource = np.array([resource_number[item.resource or ""] for item in instance.items])
        self.items_on = [np.flatnonzero(self.resource == number) for number in range(self.resources)]
        self.made_on = (self.resource[:, None] == np.arange(self.resources)).astype(float)
        self.must_carry = np.array([resource.carry_over == CarryOver.ALWAYS for resource in resources])
        self.may_carry = np.array([resource.carry_over != CarryOver.NEVER for resource in resources])
        self.initial_setup = np.zeros(self.items, dtype=bool)
        for resource in resources:
            if resource.initial_setup is not None and resource.carry_over != CarryOver.NEVER:
                self.initial_setup[item_number[resource.initial_setup]] = True

        # The setups of the first periods, which no plan may change.
        self.frozen_setups = np.zeros((instance.frozen_periods, self.items), dtype=bool)
        for name, setups in (instance.frozen_setups or {}).items():
            self.frozen_setups[:, item_number[name]] = setups

        quantity, time, money = self.units.quantity, self.units.time[self.resource], self.units.money
        self.setup_cost = column("setup_cost") / money
        self.setup_time = column("setup_time") / time
        self.unit_cost = column("unit_cost") * quantity / money
        self.unit_time = column("unit_time") * quantity / time
        self.holding_cost = column("holding_cost") * quantity / money
        self.shortage_cost = np.tile(column("backlog_cost") * quantity / money, (self.periods, 1))
        self.shortage_cost[-1] = column("lost_sale_cost") * quantity / money
        self.capacity = np.array([resource.capacity for resource in resources]).T / self.units.time
        self.overtime_cost = np.array([r.overtime_cost or none for r in resources]).T * self.units.time / money
        self.overtime_limit = np.array([r.most_time for r in resources]).T / self.units.time - self.capacity

        self.smallest_lot = column("smallest_lot") / quantity
        self.largest_lot = column("largest_lot") / quantity
        self.batch_size = column("batch_size") / quantity
        self.receipts = np.array([item.receipts or none for item in instance.items]).T / quantity
        self.closing_stock = column("closing_stock") / quantity
        self.fill_rate = column("fill_rate")

        # usage[c, p] units of c go into one p: the paper's R.
        self.usage = np.zeros((self.items, self.items))
        for line in instance.bom:
            self.usage[item_number[line.component], item_number[line.parent]] = line.quantity
        self.usage *= quantity / quantity[:, None]
        self.is_component = np.asarray(self.usage.any(axis=1))
        self.may_recall = instance.component_backlog == BacklogRule.CUMULATIVE

        self.initial_stock = (column("initial_inventory") + column("in_progress")) / quantity
        self.initial_backlog = column("initial_backlog") / quantity
        self.recallable = column("delivered") / quantity * self.is_component * self.may_recall

    def with_frozen(self, setups: np.ndarray) -> np.ndarray:
        """A copy of `setups` (..., period, item), or of limits on them, that has the frozen ones."""
        setups = setups.copy()
        setups[..., : len(self.frozen_setups), :] = self.frozen_setups
        return setups

    def keeps_frozen(self, setups: np.ndarray) -> bool:
        return bool((setups[: len(self.frozen_setups)] == self.frozen_setups).all())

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
    def slots(self) -> Ints:
        """The items of each resource that has any, padded with at least one -1."""
        groups = [items for items in self.items_on if len(items)]
        width = max(map(len, groups)) + 1
        return np.array([[*items, *[-1] * (width - len(items))] for items in groups])

    @cached_property
    def content(self) -> Floats:
        """content[c, p]: units of c in one p over all levels, with 1 on the diagonal."""
        content = np.eye(self.items)
        for item in self.parents_first:
            parents = np.flatnonzero(self.usage[item])
            content[item] += self.usage[item, parents] @ content[parents]
        return content

    def room_after(self, setups: np.ndarray) -> Floats:
        """Capacity left for production once the setups are done, as (period, resource). Overtime is not in it."""
        return self.capacity - (setups * self.setup_time) @ self.made_on
