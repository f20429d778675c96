"""Replays decisions.csv against the paper's constraints.

It shares no code with the formulations, and reads the instance and not the plant, so that a slip in either shows.
A row of the table is a node of the scenario tree and an item. The row's lots were decided at the node's parent, before
its demand was known, and its stock and backlog are those at the end of its period. Arrays are (node, item) or
(node, operation) unless they say otherwise, and have no row for the root.
"""

import math
from collections.abc import Mapping, Sequence
from graphlib import TopologicalSorter

import numpy as np
import pandas as pd

from mpisppy_lotsizing.model.instance.distributions import mean_demand
from mpisppy_lotsizing.model.instance.schema import BomLine, Instance, Item, Resource
from mpisppy_lotsizing.model.instance.validation import validated

# As a share of the amounts that are compared, so that no unit of quantity, time or money matters.
TOLERANCE = 1e-6
# An item's size counts as none below this share of a linked item's.
DUST = 1e-3
# A number of batches may be off by this share of itself, on top of `TOLERANCE`.
BATCH_TOLERANCE = 1e-8
# By a resource's rule for carry-overs: how many setups it may carry into a period, and that rule in words.
_CARRY_OVER_RULES = {
    "always": ((1,), "one setup that it has"),
    "optional": ((0, 1), "at most one that it has"),
    "never": ((0,), "no setup"),
}

# The numbers of two items, and how many units of the first go with one of the second.
_Link = tuple[int, int, float]


def check_decisions(
    instance: Instance, setups: Mapping[str, Sequence[int]], decisions: pd.DataFrame, expected_cost: float
) -> list[str]:
    """Returns what is wrong with a plan or with its stated cost: a line for each broken rule, none for a sound plan.

    Args:
        instance: The `Instance` that the plan is for.
        setups: A 0 or 1 for each period, by the operation's name.
        decisions: The rows of decisions.csv, in any order.
        expected_cost: The cost that the plan is said to have.
    """
    replay = _Replay(validated(instance), decisions)
    if not replay.read(setups):
        return replay.faults
    replay.check_tree()
    replay.check_signs()
    replay.check_stock()
    replay.check_shelf_lives()
    replay.check_lot_sizes()
    replay.check_setups()
    replay.check_resources()
    replay.check_cost(expected_cost)
    return replay.faults


class _Replay:
    """A table of decisions as arrays, and the `faults` found in it so far. `read` comes before any check."""

    def __init__(self, instance: Instance, decisions: pd.DataFrame) -> None:
        self.instance = instance
        self.decisions = decisions
        self.faults: list[str] = []
        self.item_names = [item.name for item in instance.items]
        self.operations = instance.operations
        self.item_of = pd.Index(self.item_names).get_indexer([operation.item.name for operation in self.operations])
        # By period and item.
        self.receipts = np.array([item.receipts or [0.0] * instance.periods for item in instance.items]).T

    def require(self, holds: np.ndarray, rule: str) -> None:
        """Notes a fault, with the first node that breaks the rule, unless it `holds` everywhere."""
        if not holds.all():
            node = np.argwhere(~holds)[0][0]
            self.faults.append(f"{rule}; broken at node {self.node_names[node]}")

    # Reading the table.

    def read(self, setups: Mapping[str, Sequence[int]]) -> bool:
        """Turns the table into arrays. Returns whether it is in good enough shape for the rules to be checked."""
        if any(len(setups.get(operation.name, ())) != self.instance.periods for operation in self.operations):
            self.faults.append("setups: every item needs one entry for each period")
            return False
        if not self._find_rows():
            self.faults.append("rows: every node needs exactly one row for each item")
            return False
        self.demand = self._column("demand")
        self.stock = self._column("inventory")
        self.backlog = self._column("backlog")
        self.lost = self._column("lost")
        self.waste = self._column("waste")
        self.carried = self._column_by_operation("carry_over")
        self.lots = self._column_by_operation("quantity")
        self._read_tree()
        if self.faults:
            return False
        by_period = np.array([setups[operation.name] for operation in self.operations], dtype=float).T
        self.set_up = by_period[self.period - 1]
        # By item and by operation: an amount that counts as none.
        self.noise = TOLERANCE * self._item_sizes()
        self.lot_noise = self.noise[self.item_of]
        return True

    def _find_rows(self) -> bool:
        """Finds the table's row for each node and item. Returns whether each has exactly one."""
        node, self.node_names = pd.factorize(self.decisions["node"])
        item = pd.Index(self.item_names).get_indexer(self.decisions["item"])
        self.rows = np.full((len(self.node_names), len(self.item_names)), -1)
        self.rows[node, item] = np.arange(len(self.decisions))
        return bool((item >= 0).all() and (self.rows >= 0).all() and self.rows.size == len(self.decisions))

    def _column(self, name: str) -> np.ndarray:
        """Returns a column as (node, item). One that is left out is 0."""
        if name not in self.decisions:
            return np.zeros(self.rows.shape)
        return np.asarray(self.decisions[name].to_numpy(dtype=float)[self.rows])

    def _column_by_operation(self, name: str) -> np.ndarray:
        """Returns a column as (node, operation), from name_1, name_2, ... if some item has several operations."""
        if len(self.operations) == len(self.item_names):
            return self._column(name)
        rank = np.arange(len(self.operations)) - np.searchsorted(self.item_of, self.item_of)
        numbered = np.array([self._column(f"{name}_{number + 1}") for number in range(rank.max() + 1)])
        values = numbered[rank, :, self.item_of].T
        total = self._by_item(values)
        if name == "carry_over":
            total = total.clip(max=1)
        self.require(np.isclose(total, self._column(name), rtol=TOLERANCE, atol=0), f"rows: the {name} adds up")
        return np.asarray(values)

    def _read_tree(self) -> None:
        """Reads each node's period (from 1), probability and parent (-1 for the root), and checks their order."""
        nodes = self.decisions.iloc[self.rows[:, 0]]
        self.period = nodes["period"].to_numpy(dtype=int)
        self.probability = nodes["probability"].to_numpy(dtype=float)
        self.parent = pd.Index(self.node_names).get_indexer(nodes["parent"])
        has_known_parent = (self.parent >= 0) | (nodes["parent"] == "ROOT").to_numpy()
        parents_period = np.where(self.parent < 0, 0, self.period[self.parent])
        follows = (self.period == parents_period + 1) & (self.period <= self.instance.periods)
        self.require(has_known_parent & follows, "tree: a node follows its parent")

    def _item_sizes(self) -> np.ndarray:
        """Returns by item the size of its amounts, against which errors of rounding are measured.

        That is its largest demand, or what its parents' sizes take of it. An item with neither takes its stock, or
        the size of an item that it is linked to.
        """
        number = {name: place for place, name in enumerate(self.item_names)}
        bom = [(number[line.component], number[line.parent], line.quantity) for line in self.instance.bom]
        sizes = np.nan_to_num(self.demand).clip(0).max(axis=0) + self._of_items("closing_stock")
        firm_lots = self.instance.firm_lots or {}
        for operation, item in zip(self.operations, self.item_of, strict=True):
            sizes[item] += max((lot for lot in firm_lots.get(operation.name, ()) if lot), default=0.0)
        _cover_parents(sizes, bom)

        is_unasked = sizes == 0
        held = self._of_items("initial_inventory") + self._of_items("in_progress") + self._of_items("delivered")
        supplied = held + self.receipts.sum(axis=0)
        sizes += self._of_items("initial_backlog") + np.where(is_unasked, supplied, 0.0)
        _borrow_sizes(sizes, is_unasked, bom)
        _cover_parents(sizes, bom)
        return sizes

    # What the checks have in common.

    def _of_items(self, field: str) -> np.ndarray:
        """Returns a field of each item, with 0 for None."""
        return np.array([getattr(item, field) or 0 for item in self.instance.items], dtype=float)

    def _of_operations(self, field: str) -> np.ndarray:
        return np.array([getattr(operation, field) for operation in self.operations], dtype=float)

    def _by_item(self, values: np.ndarray) -> np.ndarray:
        """Returns the sums (node, item) of `values` (node, operation)."""
        _, first_operations = np.unique(self.item_of, return_index=True)
        return np.add.reduceat(values, first_operations, axis=1)

    def _before(self, values: np.ndarray, at_start: np.ndarray | float) -> np.ndarray:
        """Returns for each node the `values` of its parent, which are `at_start` for the first period."""
        return np.where(self.parent[:, None] < 0, at_start, values[self.parent])

    def _arrivals(self) -> np.ndarray:
        """Returns the open orders that are due at each node, plus the good part of the lots of a lead time before."""
        lead_time = self._of_items("lead_time")
        arrivals = self.receipts[self.period - 1]
        earlier_lots = self._by_item(self.lots) * self._of_items("yield_")
        longest = int(min(lead_time.max(), self.instance.periods))
        for lag in range(longest + 1):
            arrivals = arrivals + earlier_lots * (lead_time == lag)
            earlier_lots = self._before(earlier_lots, 0.0)
        return arrivals

    def _is_on(self, resource: Resource) -> np.ndarray:
        """Tells by operation whether it is set up on the resource."""
        return np.array([operation.resource == resource.name for operation in self.operations])

    def _unit_times(self, resource: Resource) -> np.ndarray:
        """Returns by operation the time that a unit takes on the resource, as its own or as a further one."""
        further = [(operation.item.also_uses or {}).get(resource.name, 0.0) for operation in self.operations]
        return self._is_on(resource) * self._of_operations("unit_time") + further

    def _load(self, resource: Resource) -> np.ndarray:
        """Returns by node the time that setups and lots take on the resource."""
        setup_times = self._is_on(resource) * self._of_operations("setup_time")
        return self.set_up @ setup_times + self.lots @ self._unit_times(resource)

    def _capacity(self, resource: Resource) -> np.ndarray:
        """Returns by node the resource's regular time."""
        return np.array(resource.capacity)[self.period - 1]

    def _overtime_limit(self, resource: Resource) -> np.ndarray:
        """Returns by node the most overtime that the resource may work. It has none unless that has a cost."""
        if not resource.overtime_cost:
            return np.zeros(len(self.period))
        return np.array(resource.overtime_limit or [np.inf] * self.instance.periods)[self.period - 1]

    # The rules.

    def check_tree(self) -> None:
        """Checks that children's probabilities add up to their parent's, and that no lot foresees its demand."""
        of_children = np.bincount(self.parent + 1, self.probability, minlength=len(self.node_names) + 1)
        root_adds_up = abs(of_children[0] - 1) <= TOLERANCE
        adds_up = np.abs(of_children[1:] - self.probability) <= TOLERANCE * self.probability
        is_leaf = self.period == self.instance.periods
        self.require((is_leaf | adds_up) & root_adds_up, "tree: probabilities add up")

        _, first_child, family = np.unique(self.parent, return_index=True, return_inverse=True)
        first_sibling = first_child[family]
        for values, noise in ((self.lots, self.lot_noise), (self.carried, 0.0)):
            is_shared = np.isclose(values, values[first_sibling], rtol=TOLERANCE, atol=noise)
            self.require(is_shared, "non-anticipativity: siblings share quantities and carry-overs")

    def check_signs(self) -> None:
        """Checks that every amount is a finite number of 0 or more."""
        rule = "domain: no amount is negative"
        self.require(np.isfinite(self.lots) & (self.lots >= -self.lot_noise), rule)
        for values in (self.stock, self.backlog, self.lost, self.waste):
            self.require(np.isfinite(values) & (values >= -self.noise), rule)

    def check_stock(self) -> None:
        """Checks the balance of stock, and what may be owed, lost or thrown away. The balance is

        opening stock + arrivals + backlog + lost = opening backlog + use by parents + demand + stock + waste.
        """
        started = self._by_item(self.lots)
        used = np.zeros_like(self.stock)
        is_component = np.zeros(len(self.item_names), dtype=bool)
        for line in self.instance.bom:
            component = self.item_names.index(line.component)
            used[:, component] += line.quantity * started[:, self.item_names.index(line.parent)]
            is_component[component] = True

        opening_stock = self._before(self.stock, self._of_items("initial_inventory") + self._of_items("in_progress"))
        opening_backlog = self._before(self.backlog, self._of_items("initial_backlog"))
        comes = opening_stock + self._arrivals() + self.backlog + self.lost
        goes = opening_backlog + used + self.demand + self.stock + self.waste
        slack = self.noise + TOLERANCE * comes
        self.require(np.abs(comes - goes) <= slack, "balance: stock follows from production and demand")

        is_external = self.backlog <= self._most_backlog(opening_backlog) + slack
        self.require(~is_component | is_external, "backlog: only external demand can wait")
        is_lost = self._of_items("is_lost") > 0
        self.require(~is_lost | (self.backlog <= slack), "backlog: demand that is lost does not wait")
        self.require(self.lost <= is_lost * self.demand + slack, "lost sales: only the period's own demand can be lost")
        is_perishable = self._of_items("shelf_life") > 0
        self.require(is_perishable | (self.waste <= slack), "waste: only perishables have any")

    def _most_backlog(self, opening_backlog: np.ndarray) -> np.ndarray:
        """Returns the most that a component may owe.

        That is its opening backlog plus the period's demand or, under the cumulative rule, all its demand so far.
        """
        most = opening_backlog + self.demand
        if self.instance.component_backlog != "cumulative":
            return most
        before_the_plan = self._of_items("initial_backlog") + self._of_items("delivered")
        for period in range(1, self.instance.periods + 1):
            nodes = self.period == period
            earlier = most[self.parent[nodes]] if period > 1 else before_the_plan
            most[nodes] = earlier + self.demand[nodes]
        return most

    def check_shelf_lives(self) -> None:
        """Checks that all the stock of a perishable item is young enough to be kept for another period."""
        if not self._of_items("shelf_life").any():
            return
        arrivals = self._arrivals()
        for number, item in enumerate(self.instance.items):
            if not item.shelf_life:
                continue
            stock = self.stock[:, number]
            fresh = self._stock_by_age(number, item.shelf_life, arrivals[:, number]).sum(axis=1)
            slack = self.instance.periods * (self.noise[number] + TOLERANCE * stock)
            self.require(stock <= fresh + slack, f"shelf life: no {item.name!r} is too old")

    def _stock_by_age(self, number: int, shelf_life: int, arrivals: np.ndarray) -> np.ndarray:
        """Returns an item's stock as (node, age), without what is too old. `arrivals` are its own, by node.

        The oldest units are used first, so the youngest are those that are left.
        """
        item = self.instance.items[number]
        old_stock = item.stock_ages or ()
        ages = min(shelf_life - 1, len(old_stock) + self.instance.periods)
        opening = np.array([*old_stock, *[0.0] * ages])[:ages]
        by_age = np.zeros((len(self.node_names), ages))
        for period in range(1, self.instance.periods + 1):
            nodes = self.period == period
            new = arrivals[nodes]
            if period == 1:
                new = new + (item.initial_inventory - sum(old_stock) + item.in_progress)
                earlier = np.tile(opening, (len(new), 1))
            else:
                earlier = by_age[self.parent[nodes]]
            up_to_age = np.column_stack([new, earlier])[:, :ages].cumsum(axis=1)
            left_up_to_age = np.minimum(up_to_age, self.stock[nodes, number, None])
            by_age[nodes] = np.diff(left_up_to_age, axis=1, prepend=0.0)
        return by_age

    def check_lot_sizes(self) -> None:
        """Checks the minimum and maximum lots, the firm lots, and whole batches."""
        least = self._of_items("min_lot")[self.item_of]
        most = self._of_items("max_lot")[self.item_of]
        slack = self.lot_noise + TOLERANCE * self.lots
        is_large_enough = (self.lots <= self.lot_noise) | (self.lots >= least - slack)
        self.require(is_large_enough, "lot size: a lot is 0 or at least the minimum")
        self.require((most == 0) | (self.lots <= most + slack), "lot size: no lot is above the maximum")

        if self.instance.firm_lots:
            none_firm = (None,) * self.instance.periods
            given = [self.instance.firm_lots.get(operation.name, none_firm) for operation in self.operations]
            firm = np.array(given, dtype=float).T[self.period - 1]
            self.require(np.isnan(firm) | (np.abs(self.lots - firm) <= slack), "lot size: the firm ones stay")

        batch_size = self._of_items("batch_size")[self.item_of]
        has_batches = batch_size > 0
        batches = self.lots[:, has_batches] / batch_size[has_batches]
        is_whole = np.abs(batches - np.round(batches)) <= TOLERANCE + BATCH_TOLERANCE * batches
        self.require(is_whole, "lot size: a lot is a whole number of batches")

    def check_setups(self) -> None:
        """Checks that each lot has a setup (the paper's Y) or a carry-over (Z), and that frozen setups are kept."""
        self.require(np.isin(self.set_up, (0, 1)) & np.isin(self.carried, (0, 1)), "domain: Y and Z are 0 or 1")
        self.require((self.lots <= self.lot_noise) | (self.set_up + self.carried >= 1), "setup: production needs one")

        if self.instance.frozen_setups:
            periods = self.instance.frozen_periods
            given = [self.instance.frozen_setups.get(operation.name, (0,) * periods) for operation in self.operations]
            frozen = np.array(given, dtype=float).T[self.period.clip(max=periods) - 1]
            is_free = np.isnan(frozen) | (self.period > periods)[:, None]
            self.require((self.set_up == frozen) | is_free, "setup: the frozen ones stay")

        is_purchased = np.array([operation.resource is None for operation in self.operations])
        self.require(self.carried * is_purchased == 0, "carry-over: a purchased item has none")

    def check_resources(self) -> None:
        """Checks each resource's capacity and its carry-overs."""
        for resource in self.instance.resources:
            available = self._capacity(resource) + self._overtime_limit(resource)
            noise = self.lot_noise @ self._unit_times(resource)
            fits = self._load(resource) <= available * (1 + TOLERANCE) + noise
            self.require(fits, f"capacity: {resource.name!r} is not overloaded")
            self._check_carry_overs(resource)

    def _check_carry_overs(self, resource: Resource) -> None:
        """Checks that a resource carries a setup of the period before or, if that had none, the one it carried then."""
        is_on = self._is_on(resource)
        if not is_on.any():
            return
        counts, in_words = _CARRY_OVER_RULES[resource.carry_over]
        carried = self.carried[:, is_on]
        set_up_before = self._before(self.set_up[:, is_on], 0.0)
        had_no_setup = ~set_up_before.any(axis=1, keepdims=True)
        allowed = set_up_before + had_no_setup * self._before(carried, 0.0)
        holds_later = np.isin(carried.sum(axis=1), counts) & (carried <= allowed).all(axis=1)

        own_items = np.array(self.item_names, dtype=object)[self.item_of[is_on]]
        initial = (own_items == resource.initial_setup) & (resource.carry_over != "never")
        holds_at_first = (carried == initial).all(axis=1)
        holds = np.where(self.period == 1, holds_at_first, holds_later)
        self.require(holds, f"carry-over: {resource.name!r} carries {in_words}")

    def check_cost(self, stated: float) -> None:
        """Checks the `stated` expected cost, under the instance's rule for the horizon's end.

        Where it states none and has no tree of its own, the run has chosen one, so the cost may be that of either.
        """
        demand = self.instance.demand
        rules = [self.instance.end_of_horizon or "ends"]
        if not (self.instance.end_of_horizon or demand.outcomes or demand.paths):
            rules.append("continues")
        costs = []
        for rule in rules:
            spent, credit = self._spent_and_credit(goes_on=rule == "continues")
            costs.append(spent - credit)
            # Written so that a NaN is a fault too.
            if abs(costs[-1] - stated) <= TOLERANCE * max(abs(spent), abs(credit)):
                return
        self.faults.append(f"cost: the decisions cost {costs[0]:.9g}, not {stated:.9g}")

    def _spent_and_credit(self, *, goes_on: bool) -> tuple[float, float]:
        """Returns the expected costs, and the credit for what is left. A plant that ends loses its last backlog."""
        is_last = (self.period == self.instance.periods)[:, None]
        last_price = self._of_items("lost_sale_cost")
        credit = np.zeros(len(self.period))
        if goes_on:
            later = _AfterTheHorizon(self.instance)
            last_price = np.array([later.price_of_backlog(item) for item in self.instance.items])
            credit = self._credit(later)
        shortage_price = np.where(is_last, last_price, self._of_items("backlog_cost"))
        below_closing_stock = (self._of_items("closing_stock") - self.stock).clip(0)
        of_lots = self.set_up @ self._of_operations("setup_cost") + self.lots @ self._of_operations("unit_cost")
        of_stock = (
            self.stock * self._of_items("holding_cost")
            + self.backlog * shortage_price
            + self.lost * self._of_items("lost_sale_cost")
            + self.waste * self._of_items("waste_cost")
            + below_closing_stock * shortage_price * is_last
        )
        spent = float(self.probability @ (of_lots + of_stock.sum(axis=1) + self._overtime_cost()))
        return spent, float(self.probability @ credit)

    def _credit(self, later: "_AfterTheHorizon") -> np.ndarray:
        """Returns by node the worth of its lots that arrive after the horizon, and at a leaf that of its stock."""
        items = self.instance.items
        period = self.period[:, None]
        arrives_later = period + self._of_items("lead_time") > self.instance.periods
        under_way = self._by_item(self.lots) * self._of_items("yield_") * arrives_later
        usable = np.minimum(self.stock, [later.most_used(item) for item in items])
        left = under_way + usable * (period == self.instance.periods)
        return np.asarray(left @ [later.worth[item.name] for item in items])

    def _overtime_cost(self) -> np.ndarray:
        """Returns by node the cost of all resources' overtime."""
        cost = np.zeros(len(self.node_names))
        for resource in self.instance.resources:
            if resource.overtime_cost:
                overtime = (self._load(resource) - self._capacity(resource)).clip(0, self._overtime_limit(resource))
                cost += overtime * np.array(resource.overtime_cost)[self.period - 1]
        return cost


class _AfterTheHorizon:
    """What a plant that goes on does with what is left, item by item.

    Attributes:
        use: The mean demand in the horizon's second half, with what parents take for theirs.
        making_cost: The least cost of a good unit, with its components.
        worth: What a unit that is left is credited with.
    """

    def __init__(self, instance: Instance) -> None:
        items = {item.name: item for item in instance.items}
        lines_of: dict[str, list[BomLine]] = {name: [] for name in items}
        for line in instance.bom:
            lines_of[line.parent].append(line)
        components = {name: [line.component for line in lines] for name, lines in lines_of.items()}
        components_first = list(TopologicalSorter(components).static_order())

        later_demand = mean_demand(instance)[instance.periods // 2 :].mean(axis=0)
        self.use = dict(zip(items, later_demand.tolist(), strict=True))
        for name in reversed(components_first):
            for line in lines_of[name]:
                self.use[line.component] += line.quantity * self.use[name] / items[name].yield_

        self.making_cost: dict[str, float] = {}
        self.worth: dict[str, float] = {}
        sold = instance.sold_items
        for name in components_first:
            item = items[name]
            self.making_cost[name] = _cost_of_a_unit(item, lines_of[name], self.making_cost)
            self.worth[name] = _cost_of_a_unit(item, lines_of[name], self.worth)
            if item.is_lost and name in sold:
                self.worth[name] = min(self.worth[name], item.lost_sale_cost or 0.0)
            if item.closing_stock or not self.use[name]:
                self.worth[name] = 0.0

    def most_used(self, item: Item) -> float:
        """Returns how much of the item's stock is used before all of it has expired."""
        if not item.shelf_life:
            return math.inf
        return self.use[item.name] * (item.shelf_life - 1)

    def price_of_backlog(self, item: Item) -> float:
        """Returns what a unit that is owed at the end costs: two periods late, its making, and its share of a setup."""
        if item.closing_stock or item.is_lost:
            return item.lost_sale_cost or 0.0
        price = 2 * (item.backlog_cost or 0.0) + self.making_cost[item.name]
        if self.use[item.name]:
            setup_cost = min(operation.setup_cost for operation in item.operations)
            price += math.sqrt(2 * setup_cost * item.holding_cost / self.use[item.name])
        return price


def _cost_of_a_unit(item: Item, lines: list[BomLine], component_prices: Mapping[str, float]) -> float:
    """Returns the least cost of a good unit of the item, with the components in the `lines` of its bill."""
    own_cost = min(operation.unit_cost for operation in item.operations)
    of_components = sum(line.quantity * component_prices[line.component] for line in lines)
    return (own_cost + of_components) / item.yield_


def _cover_parents(sizes: np.ndarray, bom: list[_Link]) -> None:
    """Raises each component's size, in place, to what the size of any of its parents takes of it."""
    while True:
        needs = [(component, quantity * sizes[parent]) for component, parent, quantity in bom]
        unmet = [(component, need) for component, need in needs if sizes[component] < need]
        if not unmet:
            return
        for component, need in unmet:
            sizes[component] = max(sizes[component], need)


def _borrow_sizes(sizes: np.ndarray, is_unasked: np.ndarray, bom: list[_Link]) -> None:
    """Gives an item that nothing asks for the size of a parent or a component, in place, if its own is mere dust.

    Its stock or its backlog may be no more than what rounding has left of one.
    """
    links = [*bom, *((parent, component, 1 / quantity) for component, parent, quantity in bom)]
    may_borrow = is_unasked.copy()
    while True:
        borrowed = {
            item: ratio * sizes[other]
            for item, other, ratio in links
            if may_borrow[item] and sizes[item] < DUST * ratio * sizes[other]
        }
        if not borrowed:
            return
        for item, size in borrowed.items():
            sizes[item] = size
            may_borrow[item] = False
