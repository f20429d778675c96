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
from mpisppy_lotsizing.result.report import grid, handouts, schedule
from mpisppy_lotsizing.result.report.pegging import pegging_frame
from mpisppy_lotsizing.result.report.reasons import reasons_frame
from mpisppy_lotsizing.result.report.rescheduling import rescheduling_frame
from mpisppy_lotsizing.result.report.spread import STATISTICS, spread
from mpisppy_lotsizing.result.targets import targets
from mpisppy_lotsizing.tables.own_columns import unit_values

NO_LIMIT, PURCHASED = "nothing", "purchased"


class Frames:
    """Each frame is computed on first use. Periods go by their labels.

    Setups and lots have a row for each operation. The first of an item's operations goes by the item's name.
    """

    def __init__(self, result: ResultRecord) -> None:
        self.result = result
        self._plan, self._plant, self._tree = result.plan, result.plan.plant, result.plan.tree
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
        return self._calendar(np.where(missed > 0, share.clip(max=1 - 1e-12), 1.0))

    @cached_property
    def quantities(self) -> pd.DataFrame:
        """Operation by period: the expected quantity. Only the first period's is the same on every path."""
        return self._calendar(self._tree.expected_choice(self._plan.quantity))

    @cached_property
    def make_now(self) -> pd.DataFrame:
        """The first period's lots, with the time that they and their setups take."""
        plan, plant = self._plan, self._plant
        new = np.where(plant.is_purchased, "order", "new")
        columns = {
            "resource": [operation.resource or PURCHASED for operation in plant.instance.operations],
            "setup": np.where(plan.setups[0], new, np.where(plan.carry_over[0], "carried over", "none")),
            "quantity": np.where(plan.quantity[0] > lot_noise(plan), plan.quantity[0], 0.0),
            "time": plan.setups[0] * plant.setup_time + plan.quantity[0] * (plant.load * plant.made_on).sum(axis=1),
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
        return orders.assign(value=orders["quantity"] * prices[orders.index.get_level_values("item")].to_numpy())

    @cached_property
    def requirements(self) -> pd.DataFrame:
        """Component by period: what its parents' lots and its own demand are expected to take."""
        needs = self._denoised(schedule.requirements(self._plan))
        return pd.DataFrame(needs.T, index=self._items, columns=self._periods)[self._plant.is_component]

    @cached_property
    def grids(self) -> pd.DataFrame:
        """The MRP grids: by item and row, a column a period. Amounts are means over the paths."""
        values = np.stack(list(self._grid.values()), axis=1).T.reshape(-1, len(self._periods))
        rows = pd.Index([str(row) for row in self._grid])
        codes = np.divmod(np.arange(len(values)), len(rows))
        index = pd.MultiIndex([self._items, rows], codes, names=["item", "row"])
        return pd.DataFrame(values, index=index, columns=self._periods)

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
        return self._rescheduling[0]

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
        return schedule.attention_frame(self.result, self.fill_rates, self._grid[grid.Row.SHORT], chance_full, is_made)

    @cached_property
    def descriptions(self) -> pd.DataFrame:
        """By item: its description and its unit, as far as any item has them."""
        items = self.result.instance.items
        columns = {key: [getattr(item, key) or "" for item in items] for key in ("description", "unit")}
        return pd.DataFrame({key: texts for key, texts in columns.items() if any(texts)}, index=self._items)

    @cached_property
    def path_costs(self) -> pd.DataFrame:
        """Each path's probability and its cost, by kind and in total."""
        tree, costs = self._tree, self._plan.node_costs
        by_kind = tree.accumulate(np.column_stack(list(costs.values())))[tree.deciding_nodes :]
        return pd.DataFrame(
            np.column_stack([tree.path_probability, by_kind, by_kind.sum(axis=1)]),
            columns=["probability", *costs, "total"],
        ).rename_axis("path")

    @cached_property
    def costs(self) -> pd.DataFrame:
        """Each kind of cost, and the total: its distribution over the paths and its share of the expected cost."""
        paths = self.path_costs.drop(columns="probability")
        values = spread(paths.to_numpy(), self._tree.path_probability)
        frame = pd.DataFrame(values, index=paths.columns.rename("kind"), columns=STATISTICS)
        frame.insert(1, "share", values[:, 0] / (values[-1, 0] or np.nan))
        return frame

    @cached_property
    def load(self) -> pd.DataFrame:
        """By resource and period: capacity, the distribution of the time used, and the chance that none is left.

        A plant with overtime also gets its mean.
        """
        own = slice(len(self._resources))
        plant, tree, above = self._plant, self._tree, self._tree.parent.clip(0)
        setup_time = capacity.setup_load(plant, self._plan.setups)
        used = setup_time[tree.period - 1] + capacity.lot_load(plant, self._plan.quantity)[above]
        frame = self._fans(used[:, own], self._resources)
        frame.insert(0, "capacity", plant.capacity.T[own].ravel())
        frame.insert(1, "setup_time", setup_time.T[own].ravel())
        frame["chance_full"] = tree.expectation((free_capacity(self._plan) == 0)[above].astype(float)).T[own].ravel()
        if plant.overtime_limit.any():
            frame["mean_overtime"] = tree.expected_choice(self._plan.overtime).T[own].ravel()
        return frame

    @cached_property
    def stock(self) -> pd.DataFrame:
        """By item and period: the distribution of the stock at the period's end."""
        return self._fans(self._denoised(self._plan.inventory), self._items)

    @cached_property
    def backlog(self) -> pd.DataFrame:
        """By item and period: the distribution of the backlog at the period's end. The last period's is lost."""
        return self._fans(self._denoised(self._plan.backlog), self._items)

    @cached_property
    def write_offs(self) -> pd.DataFrame:
        """The expected units that are lost or thrown away in each period, by item and kind, the largest first."""
        kinds = {"lost": self._plan.lost, "thrown away": self._plan.waste}
        units = np.vstack([self._tree.expectation(self._denoised(by_node)).T for by_node in kinds.values()])
        index = pd.MultiIndex.from_product([kinds, self._items], names=["kind", "item"]).swaplevel()
        order = np.argsort(-units.sum(axis=1), kind="stable")[: units.any(axis=1).sum()]
        return pd.DataFrame(units, index=index, columns=self._periods).iloc[order]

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
        rows = [
            (item, str(limit.cause), limit.name or "", limit.late, limit.late / sum(other.late for other in found))
            for item, found in zip(self._items, self._limits, strict=True)
            for limit in found
        ]
        return pd.DataFrame(rows, columns=["item", "cause", "name", "late", "share"]).set_index("item")

    @cached_property
    def targets(self) -> pd.DataFrame:
        """One row for each fill-rate target and closing stock: what is reached, and what prevents one that is missed.

        The costs are the item's own, or those that its targets imply.
        """
        estimate, items = self.result.estimate, {item.name: item for item in self.result.instance.items}
        rows = [
            (*astuple(target), items[target.item].backlog_cost or 0.0, items[target.item].lost_sale_cost or 0.0)
            for target in targets(self._plan, estimate.paths if estimate else None)
        ]
        columns = ["item", "kind", "target", "reached", "prevented_by", "backlog_cost", "lost_sale_cost"]
        return pd.DataFrame(rows, columns=columns).set_index("item")

    @cached_property
    def history(self) -> pd.DataFrame:
        """One row an iteration, with NaN for what was not known yet."""
        frame = pd.DataFrame(self.result.history, columns=list(HISTORY_COLUMNS), dtype=float)
        return frame.where(np.isfinite(frame))

    @property
    def overall_fill_rate(self) -> float | None:
        return self._service.overall_fill_rate

    @property
    def unexamined_orders(self) -> int:
        """How many open orders `to_reschedule` had no time for."""
        return self._rescheduling[1]

    def shown_grids(self) -> pd.DataFrame:
        """`grids` without the rows that say nothing."""
        return self.grids[grid.shown_rows(self._grid).ravel()]

    def costliest_items(self, count: int) -> list[str]:
        """The `count` items whose stock and backlog cost the most, in the instance's order."""
        plan, plant, tree = self._plan, self._plant, self._tree
        cost = tree.expectation(plan.inventory) * plant.holding_cost
        cost += tree.expectation(plan.shortage) * plant.shortage_cost
        return _largest(self._items, cost.sum(axis=0), count)

    def busiest_resources(self, count: int) -> list[str]:
        """The `count` resources that use the largest part of their capacity, in the instance's order."""
        used = self.load["mean"].to_numpy().reshape(-1, self._plant.periods).sum(axis=1)
        return _largest(self._resources, used / self._plant.capacity.sum(axis=0)[: len(used)].clip(1e-300), count)

    def operations_of(self, items: Iterable[str]) -> list[str]:
        """The names of their operations, in their order."""
        numbers = self._plant.operations_for(self._items.get_indexer(list(items)))[1]
        return list(self._operations[numbers])

    def ranges_of(self, operation: str) -> list[list[float]]:
        """For each period: the expected lot, and its 5% and 95% quantiles."""
        return self._lot_ranges[:, self._operations.get_loc(operation)].tolist()

    @cached_property
    def _lot_ranges(self) -> Floats:
        return schedule.lot_ranges(self._plan)

    @cached_property
    def _grid(self) -> grid.Grid:
        return grid.grid_of(self._plan)

    @cached_property
    def _rescheduling(self) -> tuple[pd.DataFrame, int]:
        return rescheduling_frame(self.result)

    @cached_property
    def _service(self) -> Service:
        return service(self._plan)

    @cached_property
    def _limits(self) -> list[list[Limit]]:
        return limits(self._plan)

    def _denoised(self, amounts: Floats) -> Floats:
        return np.where(amounts > quantity_noise(self._plan), amounts, 0.0)

    def _calendar(self, values: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(values.T, index=self._operations, columns=self._periods)

    def _fans(self, by_node: Floats, names: pd.Index) -> pd.DataFrame:
        tree = self._tree
        levels = map(tree.level, range(1, tree.periods + 1))
        values = np.stack([spread(by_node[level], tree.probability[level]) for level in levels], axis=1)
        # Levels in the given order, unlike from_product's sorted ones, keep look-ups quick and quiet.
        codes = np.divmod(np.arange(len(names) * tree.periods), tree.periods)
        index = pd.MultiIndex([names, self._periods], codes, names=[names.name, "period"])
        return pd.DataFrame(values.reshape(len(index), len(STATISTICS)), index=index, columns=STATISTICS)


def _largest(names: Sequence[str], weight: Floats, count: int) -> list[str]:
    return [names[number] for number in np.sort(np.argsort(-weight, kind="stable")[:count])]
