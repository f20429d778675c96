"""A result as tables. The page, the workbook and the figures all read these."""

from collections.abc import Iterable, Sequence
from dataclasses import astuple
from functools import cached_property

import numpy as np
import pandas as pd

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.model.rules import capacity
from mpisppy_lotsizing.model.service import Service, service
from mpisppy_lotsizing.result.limits import Limit, free_capacity, limits, lot_noise, quantity_noise
from mpisppy_lotsizing.result.record import HISTORY_COLUMNS, ResultRecord
from mpisppy_lotsizing.result.report import handouts, mrp_grid, schedule, this_week
from mpisppy_lotsizing.result.report.pegging import pegging_frame
from mpisppy_lotsizing.result.report.reasons import reasons_frame
from mpisppy_lotsizing.result.report.rescheduling import Rescheduling, rescheduling_of
from mpisppy_lotsizing.result.report.spread import STATISTICS, spread
from mpisppy_lotsizing.result.targets import FILL_RATE, targets
from mpisppy_lotsizing.tables.own_columns import unit_values

# What stands in place of an item's limit, and of a purchased item's resource.
NO_LIMIT = "nothing"
PURCHASED = "purchased"
_ALMOST_ONE = 1 - 1e-12
_TINY = 1e-300


class Frames:
    """The tables of a result, as pandas frames. Each is computed on first use. Periods go by their labels.

    Setups and lots have a row for each operation. The first of an item's operations goes by the item's name.
    """

    def __init__(self, result: ResultRecord) -> None:
        self.result = result
        self._plan = result.plan
        self._plant = result.plan.plant
        self._tree = result.plan.tree
        self._items = pd.Index(result.instance.item_names, name="item")
        self._operations = pd.Index(result.instance.operation_names, name="item")
        self._periods = pd.Index(result.instance.labels, name="period")
        self._resources = pd.Index([resource.name for resource in result.instance.resources], name="resource")

    def __repr__(self) -> str:
        names = [name for name, value in vars(Frames).items() if isinstance(value, cached_property)]
        return f"Frames({', '.join(name for name in names if not name.startswith('_'))})"

    @cached_property
    def setups(self) -> pd.DataFrame:
        """Operation by period: 1 for a setup."""
        return self._calendar(self._plan.setups.astype(int))

    @cached_property
    def carry_overs(self) -> pd.DataFrame:
        """Operation by period: the probability that the setup is carried into the period."""
        share = self._plan.carry_over_share
        # Exactly 1 means every path, however unlikely the exception and however the sum is rounded.
        missed = self._tree.expected_choice(~self._plan.carry_over)
        return self._calendar(np.where(missed > 0, share.clip(max=_ALMOST_ONE), 1.0))

    @cached_property
    def quantities(self) -> pd.DataFrame:
        """Operation by period: the expected quantity. Only the first period's is the same on every path."""
        return self._calendar(self._tree.expected_choice(self._plan.quantity))

    @cached_property
    def make_now(self) -> pd.DataFrame:
        """The first period's lots, with the time that they and their setups take."""
        plan = self._plan
        plant = self._plant
        lots = plan.quantity[0]
        new_setup = np.where(plant.is_purchased, "order", "new")
        no_new_setup = np.where(plan.carry_over[0], "carried over", "none")
        unit_time = (plant.load * plant.made_on).sum(axis=1)
        columns = {
            "resource": [operation.resource or PURCHASED for operation in plant.instance.operations],
            "setup": np.where(plan.setups[0], new_setup, no_new_setup),
            "quantity": np.where(lots > lot_noise(plan), lots, 0.0),
            "time": plan.setups[0] * plant.setup_time + lots * unit_time,
            "opening_stock": plant.initial_stock[plant.item_of],
            "mean_demand": self._tree.expectation(self._tree.demand)[0, plant.item_of],
        }
        return pd.DataFrame(columns, index=self._operations)

    @cached_property
    def lots(self) -> pd.DataFrame:
        """By period and item: each lot with its 5% and 95% quantiles, and any rule's numbers for it."""
        return schedule.lots_frame(self.result, self._lot_ranges)

    @cached_property
    def orders(self) -> pd.DataFrame:
        """The purchase orders, by the period of their release, with their expected value."""
        orders = self.lots.loc[self.lots["setup"] == "order", ["quantity", "low", "high", "arrives"]]
        prices = pd.Series(self._plant.unit_cost, index=self._operations)
        unit_prices = prices[orders.index.get_level_values("item")].to_numpy()
        return orders.assign(value=orders["quantity"] * unit_prices)

    @cached_property
    def requirements(self) -> pd.DataFrame:
        """Component by period: what its parents' lots and its own demand are expected to take."""
        needs = self._denoised(schedule.requirements(self._plan))
        return pd.DataFrame(needs.T, index=self._items, columns=self._periods)[self._plant.is_component]

    @cached_property
    def grids(self) -> pd.DataFrame:
        """The MRP grids: by item and row, a column a period. Amounts are means over the paths."""
        by_item_row_and_period = np.stack(list(self._grid.values()), axis=1).T
        rows = pd.Index([str(row) for row in self._grid], name="row")
        index = _pairs(self._items, rows)
        return pd.DataFrame(by_item_row_and_period.reshape(len(index), -1), index=index, columns=self._periods)

    @cached_property
    def reasons(self) -> pd.DataFrame:
        """For each item with a lot in the first period: what that covers and what limits it, in figures and words."""
        return reasons_frame(self._plan, self._grid)

    @cached_property
    def pegging(self) -> pd.DataFrame:
        """By period and item: how much of the lot ends in each product."""
        return pegging_frame(self._plan, self._grid)

    @cached_property
    def to_make(self) -> pd.DataFrame:
        """The first period's work by resource, in an order that keeps the carry-overs."""
        return handouts.work_frame(self._plan)

    @cached_property
    def to_buy(self) -> pd.DataFrame:
        """The first period's purchase orders by supplier, in quantities that can be ordered."""
        return handouts.purchases_frame(self._plan)

    @cached_property
    def to_reschedule(self) -> pd.DataFrame:
        """The open orders that are worth hurrying or putting off, with what each would save."""
        return self._rescheduling.moves

    @cached_property
    def customer_orders(self) -> pd.DataFrame:
        """Each customer's order, with its chance of being on time, the date that is 95% sure, and what holds it up."""
        return this_week.orders_frame(self.result).set_index("order")

    @cached_property
    def orders_at_risk(self) -> pd.DataFrame:
        """Those of the `customer_orders` that are less than 95% sure to be on time, the earliest first."""
        return self.customer_orders.iloc[this_week.at_risk(self.result)]

    @cached_property
    def early_shortages(self) -> pd.DataFrame:
        """The items that are likely to run short, or to hold up a product, before a later plan can bring more."""
        return this_week.shortages_frame(self._plan, self._grid)

    @cached_property
    def stock_value(self) -> pd.DataFrame:
        """By period: the distribution of the value of all stock at its end."""
        value = (self._plan.inventory @ unit_values(self._plant))[:, None]
        return self._fans(value, pd.Index([""], name="all")).droplevel(0)

    @cached_property
    def attention(self) -> pd.DataFrame:
        """Every item, those that are late, at risk or overloaded first, with the reason."""
        chance_full = self.load["chance_full"].to_numpy().reshape(len(self._resources), self._plant.periods).T
        is_made = self._lot_ranges[..., 0] > 0
        chance_short = self._grid[mrp_grid.MrpRow.SHORT]
        is_met = (self.targets["kind"] == FILL_RATE) & (self.targets["prevented_by"] == "")
        fill_rates = self.fill_rates.assign(meets_target=self._items.isin(self.targets.index[is_met]))
        return schedule.attention_frame(self.result, fill_rates, chance_short, chance_full, is_made)

    @cached_property
    def descriptions(self) -> pd.DataFrame:
        """By item: its description and its unit, as far as any item has them."""
        items = self.result.instance.items
        columns = {key: [getattr(item, key) or "" for item in items] for key in ("description", "unit")}
        return pd.DataFrame({key: texts for key, texts in columns.items() if any(texts)}, index=self._items)

    @cached_property
    def path_costs(self) -> pd.DataFrame:
        """Each path's probability and its cost in money, by kind and in total."""
        tree = self._tree
        costs = self.result.cost_split.node_costs
        by_kind = tree.accumulate(np.column_stack(list(costs.values())))[tree.deciding_nodes :]
        return pd.DataFrame(
            np.column_stack([tree.path_probability, by_kind, by_kind.sum(axis=1)]),
            columns=["probability", *costs, "total"],
        ).rename_axis("path")

    @cached_property
    def costs(self) -> pd.DataFrame:
        """Each kind of cost in money, and the total: its distribution over the paths, and its share of what is spent.

        A credit has a negative share, and lowers the total's.
        """
        paths = self.path_costs.drop(columns="probability")
        values = spread(paths.to_numpy(), self._tree.path_probability)
        frame = pd.DataFrame(values, index=paths.columns.rename("kind"), columns=STATISTICS)
        spent = frame["mean"].drop("total").clip(lower=0).sum()
        frame.insert(1, "share", frame["mean"] / (spent or np.nan))
        return frame

    @cached_property
    def load(self) -> pd.DataFrame:
        """By resource and period: capacity, the distribution of the time used, and the chance that none is left.

        A plant with overtime also gets its mean.
        """
        plan = self._plan
        plant = self._plant
        tree = self._tree
        # The plant may have one resource more than the instance.
        named = slice(len(self._resources))

        def as_column(by_period_and_resource: Floats) -> Floats:
            return by_period_and_resource.T[named].ravel()

        decided_at = tree.parent.clip(0)
        setup_time = capacity.setup_load(plant, plan.setups)
        used = setup_time[tree.period - 1] + capacity.lot_load(plant, plan.quantity)[decided_at]
        is_full = (free_capacity(plan) == 0)[decided_at]
        frame = self._fans(used[:, named], self._resources)
        frame.insert(0, "capacity", as_column(plant.capacity))
        frame.insert(1, "setup_time", as_column(setup_time))
        frame["chance_full"] = as_column(tree.expectation(is_full.astype(float)))
        if plant.overtime_limit.any():
            frame["mean_overtime"] = as_column(tree.expected_choice(plan.overtime))
        return frame

    @cached_property
    def stock(self) -> pd.DataFrame:
        """By item and period: the distribution of the stock at the period's end."""
        return self._fans(self._denoised(self._plan.inventory), self._items)

    @cached_property
    def backlog(self) -> pd.DataFrame:
        """By item and period: the distribution of the backlog at the period's end."""
        return self._fans(self._denoised(self._plan.backlog), self._items)

    @cached_property
    def write_offs(self) -> pd.DataFrame:
        """The expected units that are lost or thrown away in each period, by item and kind, the largest first."""
        kinds = {"lost": self._plan.lost, "thrown away": self._plan.waste}
        units = np.vstack([self._tree.expectation(self._denoised(by_node)).T for by_node in kinds.values()])
        index = pd.MultiIndex.from_product([kinds, self._items], names=["kind", "item"]).swaplevel()
        largest_first = np.argsort(-units.sum(axis=1), kind="stable")
        rows_with_any = units.any(axis=1).sum()
        return pd.DataFrame(units, index=index, columns=self._periods).iloc[largest_first[:rows_with_any]]

    @cached_property
    def fill_rates(self) -> pd.DataFrame:
        """By item: expected units, the fill rate, and the limit charged with the most late units."""
        served = self._service
        columns = {
            "demand": served.demand,
            "on_time": served.on_time,
            "late": self._denoised(served.demand - served.on_time),
            "lost": self._denoised(served.lost),
            "fill_rate": served.fill_rate,
            "limited_by": [str(found[0]) if found else NO_LIMIT for found in self._limits],
        }
        return pd.DataFrame(columns, index=self._items)

    @cached_property
    def limits(self) -> pd.DataFrame:
        """One row for each item and limit: the expected late units charged to it, and their share of the item's."""
        rows = []
        for item, item_limits in zip(self._items, self._limits, strict=True):
            all_late = sum(limit.late for limit in item_limits)
            for limit in item_limits:
                rows.append((item, str(limit.cause), limit.name or "", limit.late, limit.late / all_late))
        return pd.DataFrame(rows, columns=["item", "cause", "name", "late", "share"]).set_index("item")

    @cached_property
    def targets(self) -> pd.DataFrame:
        """One row for each fill-rate target and closing stock: what is reached, and what prevents one that is missed.

        The costs are the item's own, or those that its targets imply.
        """
        draws = self.result.estimate.paths if self.result.estimate else None
        items = {item.name: item for item in self.result.instance.items}
        rows = []
        for target in targets(self._plan, draws):
            item = items[target.item]
            rows.append((*astuple(target), item.backlog_cost or 0.0, item.lost_sale_cost or 0.0))
        columns = ["item", "kind", "target", "reached", "prevented_by", "backlog_cost", "lost_sale_cost"]
        return pd.DataFrame(rows, columns=columns).set_index("item")

    @cached_property
    def history(self) -> pd.DataFrame:
        """One row an iteration, with NaN for what was not known yet."""
        frame = pd.DataFrame(self.result.history, columns=list(HISTORY_COLUMNS), dtype=float)
        return frame.where(np.isfinite(frame))

    @property
    def overall_fill_rate(self) -> float | None:
        """The share of all demand that is served on time, or None if there is no demand."""
        return self._service.overall_fill_rate

    @property
    def unexamined_orders(self) -> int:
        """How many open orders `to_reschedule` had no time for."""
        return self._rescheduling.unexamined

    def shown_grids(self) -> pd.DataFrame:
        """Returns `grids` without the rows that say nothing."""
        return self.grids[mrp_grid.shown_rows(self._grid).ravel()]

    def costliest_items(self, count: int) -> list[str]:
        """Returns the `count` items whose stock and backlog cost the most, in the instance's order."""
        cost = self._tree.expectation(self._plan.inventory) * self._plant.holding_cost
        cost += self._tree.expectation(self._plan.shortage) * self._plant.shortage_cost
        return _largest(self._items, cost.sum(axis=0), count)

    def busiest_resources(self, count: int) -> list[str]:
        """Returns the `count` resources that use the largest part of their capacity, in the instance's order."""
        used = self.load["mean"].to_numpy().reshape(-1, self._plant.periods).sum(axis=1)
        available = self._plant.capacity.sum(axis=0)[: len(used)]
        return _largest(self._resources, used / available.clip(_TINY), count)

    def operations_of(self, items: Iterable[str]) -> list[str]:
        """Returns the names of the items' operations, in the order of `items`."""
        _, numbers = self._plant.operations_for(self._items.get_indexer(list(items)))
        return list(self._operations[numbers])

    def ranges_of(self, operation: str) -> list[list[float]]:
        """Returns for each period the operation's expected lot, and its 5% and 95% quantiles."""
        return self._lot_ranges[:, self._operations.get_loc(operation)].tolist()

    @cached_property
    def _lot_ranges(self) -> Floats:
        return schedule.lot_ranges(self._plan)

    @cached_property
    def _grid(self) -> mrp_grid.MrpGrid:
        return mrp_grid.grid_of(self._plan)

    @cached_property
    def _rescheduling(self) -> Rescheduling:
        return rescheduling_of(self.result)

    @cached_property
    def _service(self) -> Service:
        return service(self._plan)

    @cached_property
    def _limits(self) -> list[list[Limit]]:
        return limits(self._plan)

    def _denoised(self, amounts: Floats) -> Floats:
        """Returns amounts by item, with 0 for those that are only rounding noise."""
        return np.where(amounts > quantity_noise(self._plan), amounts, 0.0)

    def _calendar(self, values: np.ndarray) -> pd.DataFrame:
        """Returns an array (period, operation) as a frame with a row for each operation."""
        return pd.DataFrame(values.T, index=self._operations, columns=self._periods)

    def _fans(self, by_node: Floats, names: pd.Index) -> pd.DataFrame:
        """Returns the `STATISTICS` of an array (node, name), with a row for each name and period."""
        tree = self._tree
        levels = map(tree.level, range(1, tree.periods + 1))
        values = np.stack([spread(by_node[level], tree.probability[level]) for level in levels], axis=1)
        index = _pairs(names, self._periods)
        return pd.DataFrame(values.reshape(len(index), len(STATISTICS)), index=index, columns=STATISTICS)


def _pairs(outer: pd.Index, inner: pd.Index) -> pd.MultiIndex:
    """Returns an index of all pairs. Unlike `from_product` it does not sort, which keeps look-ups quick and quiet."""
    codes = np.divmod(np.arange(len(outer) * len(inner)), len(inner))
    return pd.MultiIndex([outer, inner], codes, names=[outer.name, inner.name])


def _largest(names: Sequence[str], weight: Floats, count: int) -> list[str]:
    """Returns the `count` names of the largest weight, in their own order."""
    heaviest = np.argsort(-weight, kind="stable")[:count]
    return [names[number] for number in np.sort(heaviest)]
