"""Replays decisions.csv against the paper's constraints. It shares no code with the formulations."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from mpisppy_lotsizing.model.instance.schema import Instance
from mpisppy_lotsizing.model.instance.validation import validated

# As a share of the amounts that are compared, so that no unit of quantity, time or money matters.
TOLERANCE = 1e-6
# As a share of a linked item's size.
DUST = 1e-3


def check_decisions(
    instance: Instance, setups: Mapping[str, Sequence[int]], decisions: pd.DataFrame, expected_cost: float
) -> list[str]:
    """What is wrong with the plan or with its stated cost: one line a broken rule, none for a sound plan."""
    replay = _Replay(validated(instance), setups, decisions)
    if not replay.faults:
        replay.check_tree()
        replay.check_balance()
        replay.check_shelf_life()
        replay.check_lots()
        replay.check_setups()
        replay.check_cost(expected_cost)
    return replay.faults


def _cover_parents(sizes: np.ndarray, lines: list[tuple[int, int, float]]) -> None:
    while short := [(c, quantity * sizes[p]) for c, p, quantity in lines if sizes[c] < quantity * sizes[p]]:
        for component, size in short:
            sizes[component] = max(sizes[component], size)


class _Replay:
    def __init__(self, instance: Instance, setups: Mapping[str, Sequence[int]], decisions: pd.DataFrame) -> None:
        self.instance, self.faults = instance, list[str]()
        self.names = [item.name for item in instance.items]
        self.operations = instance.operations
        self.item_of = pd.Index(self.names).get_indexer([operation.item.name for operation in self.operations])
        if any(len(setups.get(operation.name, ())) != instance.periods for operation in self.operations):
            self.faults.append("setups: every item needs one entry for each period")
            return
        row, self.ids = pd.factorize(decisions["node"])
        column = pd.Index(self.names).get_indexer(decisions["item"])
        cells = np.full((len(self.ids), len(self.names)), -1)
        cells[row, column] = np.arange(len(decisions))
        if (column < 0).any() or (cells < 0).any() or cells.size != len(decisions):
            self.faults.append("rows: every node needs exactly one row for each item")
            return
        self.decisions, self.cells = decisions, cells
        self.demand, self.stock, self.owed, self.lost, self.waste = map(
            self.read, ("demand", "inventory", "backlog", "lost", "waste")
        )
        self.carried, self.made = self.read_by_operation("carry_over"), self.read_by_operation("quantity")
        heads = decisions.iloc[cells[:, 0]]
        self.period = heads["period"].to_numpy(dtype=int)
        self.chance = heads["probability"].to_numpy(dtype=float)
        self.above = pd.Index(self.ids).get_indexer(heads["parent"])
        known = np.where(self.above < 0, (heads["parent"] == "ROOT").to_numpy(), True)
        follows = self.period == np.where(self.above < 0, 0, self.period[self.above]) + 1
        self.require(known & follows & (self.period <= instance.periods), "tree: a node follows its parent")
        if not self.faults:
            self.set_up = np.array([setups[way.name] for way in self.operations], dtype=float).T[self.period - 1]
            self.receipts = np.array([item.receipts or [0.0] * instance.periods for item in instance.items]).T
            self.overtime_cost = np.zeros(len(self.ids))
            self.noise = TOLERANCE * self.sizes()
            self.lot_noise = self.noise[self.item_of]

    def read(self, column: str) -> np.ndarray:
        """(node, item). A column that is left out is 0."""
        if column not in self.decisions:
            return np.zeros(self.cells.shape)
        return np.asarray(self.decisions[column].to_numpy(dtype=float)[self.cells])

    def read_by_operation(self, column: str) -> np.ndarray:
        """(node, operation), from the numbered columns if some item has alternatives."""
        if len(self.operations) == len(self.names):
            return self.read(column)
        rank = np.arange(len(self.operations)) - np.searchsorted(self.item_of, self.item_of)
        numbered = np.array([self.read(f"{column}_{number + 1}") for number in range(rank.max() + 1)])
        values = numbered[rank, :, self.item_of].T
        total = self.summed(values).clip(max=1 if column == "carry_over" else np.inf)
        self.require(np.isclose(total, self.read(column), rtol=TOLERANCE, atol=0), f"rows: the {column} adds up")
        return np.asarray(values)

    def summed(self, values: np.ndarray) -> np.ndarray:
        """From (node, operation) to (node, item)."""
        return np.add.reduceat(values, np.unique(self.item_of, return_index=True)[1], axis=1)

    def sizes(self) -> np.ndarray:
        """By item: its largest demand, with its parents'. One without any takes its stock, or a linked item's size."""
        number = {name: place for place, name in enumerate(self.names)}
        lines = [(number[line.component], number[line.parent], line.quantity) for line in self.instance.bom]
        sizes = np.nan_to_num(self.demand).clip(0).max(axis=0) + self.of_items("closing_stock")
        for way, item in zip(self.operations, self.item_of, strict=True):
            sizes[item] += max(filter(None, (self.instance.firm_lots or {}).get(way.name, ())), default=0.0)
        _cover_parents(sizes, lines)
        is_open = sizes == 0
        held = self.of_items("initial_inventory") + self.of_items("in_progress") + self.of_items("delivered")
        sizes += self.of_items("initial_backlog") + is_open * (held + self.receipts.sum(axis=0))
        # A stock or a backlog may be no more than what rounding has left of one.
        links = [*lines, *((p, c, 1 / quantity) for c, p, quantity in lines)]
        while small := {a: q * sizes[b] for a, b, q in links if is_open[a] and sizes[a] < DUST * q * sizes[b]}:
            sizes[list(small)], is_open[list(small)] = list(small.values()), False
        _cover_parents(sizes, lines)
        return sizes

    def require(self, holds: np.ndarray, rule: str) -> None:
        if not holds.all():
            self.faults.append(f"{rule}; broken at node {self.ids[np.argwhere(~holds)[0][0]]}")

    def of_items(self, key: str) -> np.ndarray:
        return np.array([getattr(item, key) or 0 for item in self.instance.items], dtype=float)

    def of_operations(self, key: str) -> np.ndarray:
        return np.array([getattr(operation, key) for operation in self.operations], dtype=float)

    def before(self, values: np.ndarray, at_start: np.ndarray | float) -> np.ndarray:
        return np.where(self.above[:, None] < 0, at_start, values[self.above])

    def check_tree(self) -> None:
        below = np.bincount(self.above + 1, self.chance, minlength=len(self.ids) + 1)
        adds_up = (self.period == self.instance.periods) | (np.abs(below[1:] - self.chance) <= TOLERANCE * self.chance)
        self.require(adds_up & (abs(below[0] - 1) <= TOLERANCE), "tree: probabilities add up")
        _, first, family = np.unique(self.above, return_index=True, return_inverse=True)
        for values, noise in ((self.made, self.lot_noise), (self.carried, 0.0)):
            same = np.isclose(values, values[first[family]], rtol=TOLERANCE, atol=noise)
            self.require(same, "non-anticipativity: siblings share quantities and carry-overs")

    def check_balance(self) -> None:
        for values in (self.made, self.stock, self.owed, self.lost, self.waste):
            noise = self.lot_noise if values is self.made else self.noise
            self.require(np.isfinite(values) & (values >= -noise), "domain: no amount is negative")
        used, started = np.zeros_like(self.stock), self.summed(self.made)
        is_component = np.zeros(len(self.names), dtype=bool)
        for line in self.instance.bom:
            used[:, self.names.index(line.component)] += line.quantity * started[:, self.names.index(line.parent)]
            is_component[self.names.index(line.component)] = True
        first_owed = self.of_items("initial_backlog")
        lead_time, arrives = self.of_items("lead_time"), self.receipts[self.period - 1]
        earlier_lots = started * self.of_items("yield_")
        for lag in range(int(min(lead_time.max(), self.instance.periods)) + 1):
            arrives = arrives + earlier_lots * (lead_time == lag)
            earlier_lots = self.before(earlier_lots, 0.0)
        opening = self.before(self.stock, self.of_items("initial_inventory") + self.of_items("in_progress"))
        comes, self.arrives = opening + arrives + self.owed + self.lost, arrives
        goes = self.before(self.owed, first_owed) + used + self.demand + self.stock + self.waste
        slack = self.noise + TOLERANCE * comes
        self.require(np.abs(comes - goes) <= slack, "balance: stock follows from production and demand")

        most_owed = self.before(self.owed, first_owed) + self.demand
        if self.instance.component_backlog == "cumulative":
            for period in range(1, self.instance.periods + 1):
                rows = self.period == period
                earlier = most_owed[self.above[rows]] if period > 1 else first_owed + self.of_items("delivered")
                most_owed[rows] = earlier + self.demand[rows]
        self.require(~is_component | (self.owed <= most_owed + slack), "backlog: only external demand can wait")
        is_lost = self.of_items("is_lost") > 0
        self.require(~is_lost | (self.owed <= slack), "backlog: demand that is lost does not wait")
        self.require(self.lost <= is_lost * self.demand + slack, "lost sales: only the period's own demand can be lost")
        self.require((self.of_items("shelf_life") > 0) | (self.waste <= slack), "waste: only perishables have any")

    def check_shelf_life(self) -> None:
        """Follows each item's stock by age. The oldest goes first, so the youngest is what is left."""
        for number, item in enumerate(self.instance.items):
            if not item.shelf_life:
                continue
            old = item.stock_ages or ()
            ages = min(item.shelf_life - 1, len(old) + self.instance.periods)
            opening = np.array([*old, *[0.0] * ages])[:ages]
            held = np.zeros((len(self.ids), ages))
            for period in range(1, self.instance.periods + 1):
                rows = self.period == period
                new = self.arrives[rows, number] + (period == 1) * (
                    item.initial_inventory - sum(old) + item.in_progress
                )
                earlier = held[self.above[rows]] if period > 1 else np.tile(opening, (len(new), 1))
                usable = np.column_stack([new, earlier])[:, :ages].cumsum(axis=1)
                held[rows] = np.diff(np.minimum(usable, self.stock[rows, number, None]), axis=1, prepend=0.0)
            slack = self.instance.periods * (self.noise[number] + TOLERANCE * self.stock[:, number])
            self.require(self.stock[:, number] <= held.sum(axis=1) + slack, f"shelf life: no {item.name!r} is too old")

    def check_lots(self) -> None:
        batch, least, most = (self.of_items(key)[self.item_of] for key in ("batch_size", "min_lot", "max_lot"))
        slack = self.lot_noise + TOLERANCE * self.made
        is_large_enough = (self.made <= self.lot_noise) | (self.made >= least - slack)
        self.require(is_large_enough, "lot size: a lot is 0 or at least the minimum")
        self.require((most == 0) | (self.made <= most + slack), "lot size: no lot is above the maximum")
        if given := self.instance.firm_lots:
            free = (None,) * self.instance.periods
            firm = np.array([given.get(way.name, free) for way in self.operations], dtype=float).T[self.period - 1]
            self.require(np.isnan(firm) | (np.abs(self.made - firm) <= slack), "lot size: the firm ones stay")
        if batch.any():
            lots, batch = self.made[:, batch > 0], batch[batch > 0]
            is_whole = np.abs(lots / batch - np.round(lots / batch)) <= TOLERANCE + 1e-8 * lots / batch
            self.require(is_whole, "lot size: a lot is a whole number of batches")

    def check_setups(self) -> None:
        self.require(np.isin(self.set_up, (0, 1)) & np.isin(self.carried, (0, 1)), "domain: Y and Z are 0 or 1")
        self.require((self.made <= self.lot_noise) | (self.set_up + self.carried >= 1), "setup: production needs one")
        if frozen := self.instance.frozen_setups:
            count = self.instance.frozen_periods
            kept = np.array([frozen.get(way.name, (0,) * count) for way in self.operations], dtype=float).T
            kept = kept[self.period.clip(max=count) - 1]
            is_free = np.isnan(kept) | (self.period > count)[:, None]
            self.require((self.set_up == kept) | is_free, "setup: the frozen ones stay")
        last_set_up, last_carried = self.before(self.set_up, 0.0), self.before(self.carried, 0.0)
        is_purchased = np.array([operation.resource is None for operation in self.operations])
        self.require(self.carried * is_purchased == 0, "carry-over: a purchased item has none")
        for resource in self.instance.resources:
            on = np.array([operation.resource == resource.name for operation in self.operations])
            further = [(operation.item.also_uses or {}).get(resource.name, 0.0) for operation in self.operations]
            unit_time = on * self.of_operations("unit_time") + further
            load = self.set_up @ (on * self.of_operations("setup_time")) + self.made @ unit_time
            capacity = np.array(resource.capacity)[self.period - 1]
            if resource.overtime_cost:
                limit = np.array(resource.overtime_limit or [np.inf] * self.instance.periods)[self.period - 1]
                overtime = (load - capacity).clip(0, limit)
                self.overtime_cost += overtime * np.array(resource.overtime_cost)[self.period - 1]
                capacity = capacity + limit
            fits = load <= capacity * (1 + TOLERANCE) + self.lot_noise @ unit_time
            self.require(fits, f"capacity: {resource.name!r} is not overloaded")
            if not on.any():
                continue
            carried = self.carried[:, on]
            untouched = ~last_set_up[:, on].any(axis=1, keepdims=True)
            allowed = last_set_up[:, on] + untouched * last_carried[:, on]
            counts = {"always": (1,), "optional": (0, 1), "never": (0,)}[resource.carry_over]
            later = np.isin(carried.sum(axis=1), counts) & (carried <= allowed).all(axis=1)
            initial = (np.array(self.names, dtype=object)[self.item_of[on]] == resource.initial_setup) & (1 in counts)
            first = (carried == initial).all(axis=1)
            how_many = {"always": "one setup that it has", "optional": "at most one that it has", "never": "no setup"}
            rule = f"carry-over: {resource.name!r} carries {how_many[resource.carry_over]}"
            self.require(np.where(self.period == 1, first, later), rule)

    def check_cost(self, stated: float) -> None:
        is_last = (self.period == self.instance.periods)[:, None]
        shortage_price = np.where(is_last, self.of_items("lost_sale_cost"), self.of_items("backlog_cost"))
        on_lots = self.set_up @ self.of_operations("setup_cost") + self.made @ self.of_operations("unit_cost")
        on_stock = (
            self.stock * self.of_items("holding_cost")
            + self.owed * shortage_price
            + self.lost * self.of_items("lost_sale_cost")
            + self.waste * self.of_items("waste_cost")
            + (self.of_items("closing_stock") - self.stock).clip(0) * shortage_price * is_last
        )
        cost = float(self.chance @ (on_lots + on_stock.sum(axis=1) + self.overtime_cost))
        if not abs(cost - stated) <= TOLERANCE * abs(cost):
            self.faults.append(f"cost: the decisions cost {cost:.9g}, not {stated:.9g}")
