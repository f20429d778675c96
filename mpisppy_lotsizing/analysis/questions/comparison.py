"""What `compare` returns."""

from dataclasses import dataclass
from functools import cached_property
from os import PathLike

import numpy as np
import pandas as pd

from mpisppy_lotsizing.arrays import Floats, Ints
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.rules import capacity
from mpisppy_lotsizing.model.service import service
from mpisppy_lotsizing.pricing.sampling import mean_interval
from mpisppy_lotsizing.result.folder.reuse import adding_to
from mpisppy_lotsizing.result.limits import lot_noise
from mpisppy_lotsizing.result.report.handouts import plain_csv
from mpisppy_lotsizing.result.report.wording import amount
from mpisppy_lotsizing.result.result import Result
from mpisppy_lotsizing.result.summary import LONGEST_NAME, shortened, text_table, wrapped
from mpisppy_lotsizing.tables.files.folder_contents import (
    COMPARISON_FILE,
    COMPARISON_FILES,
    COMPARISON_LOTS_FILE,
    COMPARISON_PAGE_FILE,
)
from mpisppy_lotsizing.tables.own_columns import unit_values

COST, LEFT, NET_COST = "cost", "stock left at the end", "cost less stock left"
OUTLAY = "the same without backlog and lost sales"
FILL_RATE, STOCK_VALUE, LOAD = "fill rate", "mean stock value", "load of "
# A later lot differs if its mean does by this share.
LATER_CHANGE = 0.1
MOST_PRINTED_LOTS, MOST_PAGE_LOTS = 12, 2000


@dataclass(frozen=True, eq=False)
class Side:
    """Each of the `figures` has a value for each draw, whose mean is the figure. An exact one has only that."""

    figures: dict[str, Floats]
    lots: pd.Series
    result: Result | None

    @classmethod
    def of(cls, plan: Plan, result: Result | None, paths: Ints | None = None, weights: Floats | float = 1.0) -> "Side":
        """`paths` has the path of each draw, and `weights` have a mean of 1."""
        plant, tree, instance, served = plan.plant, plan.tree, plan.plant.instance, service(plan)
        by_path = {COST: plan.path_costs}
        by_path |= {
            f"of which {kind.replace('_', ' ')}": costs[tree.path_nodes].sum(axis=1)
            for kind, costs in plan.node_costs.items()
        }
        by_path[LEFT] = plan.stock_left + _orders_to_come(plant)
        by_path[NET_COST] = plan.path_costs - by_path[LEFT]
        shortage = sum(by_path[f"of which {kind}"] for kind in ("backlog", "lost sales"))
        by_path[OUTLAY] = by_path[NET_COST] - shortage
        if (rate := served.overall_fill_rate) is not None:
            by_path[FILL_RATE] = (
                rate + (served.path_on_time - rate * served.path_demand).sum(axis=1) / served.demand.sum()
            )
        by_path[STOCK_VALUE] = (plan.inventory @ unit_values(plant))[tree.path_nodes[:, 1:]].mean(axis=1)
        for k, resource in enumerate(instance.resources):
            time = (plan.quantity @ plant.load[:, k])[tree.path_nodes[:, :-1]].sum(axis=1)
            time += capacity.setup_load(plant, plan.setups)[:, k].sum()
            by_path |= {LOAD + resource.name: time / sum(resource.capacity)} if any(resource.capacity) else {}
        figures = {}
        for name, values in by_path.items():
            mean = tree.path_probability @ values
            figures[name] = np.array([mean]) if paths is None else mean + weights * (values[paths] - mean)
        lots = tree.expected_choice(plan.quantity * (plan.quantity > lot_noise(plan)))
        index = pd.MultiIndex.from_product([instance.labels, instance.operation_names], names=["period", "item"])
        return cls(figures, pd.Series(lots.ravel(), index), result)

    @property
    def draws(self) -> int:
        return count if (count := len(self.figures[COST])) > 1 else 0


@dataclass(frozen=True, eq=False)
class Comparison:
    """Differences are from the first of the `sides`, or from the one that `bases` names."""

    sides: dict[str, Side]
    notes: tuple[str, ...]
    bases: dict[str, str]

    def base_of(self, name: str) -> str:
        return self.bases.get(name, next(iter(self.sides)))

    @property
    def results(self) -> dict[str, Result]:
        """By name. A what-if's can be written like any other."""
        return {name: side.result for name, side in self.sides.items() if side.result}

    @cached_property
    def table(self) -> pd.DataFrame:
        """By plan and figure: its value, its difference from that of its base, and the 95% interval of that."""
        rows = []
        figures = list(dict.fromkeys(name for side in self.sides.values() for name in side.figures))
        figures.sort(key=lambda name: (name != COST, not name.startswith("of which")))
        for name, side in self.sides.items():
            for figure in figures:
                none = np.array([0.0 if figure.startswith("of which") else np.nan])
                values, others = (each.figures.get(figure, none) for each in (side, self.sides[self.base_of(name)]))
                rows.append((name, figure, values.mean(), *_difference(values, others)))
        return pd.DataFrame(rows, columns=["plan", "figure", "value", "difference", "low", "high"]).set_index(
            ["plan", "figure"]
        )

    @cached_property
    def lots(self) -> pd.DataFrame:
        """By plan, period and item: the lots that differ from those of its base. Later ones are means."""
        parts = {}
        for name, side in list(self.sides.items())[1:]:
            first = self.sides[self.base_of(name)]
            both = pd.concat({"base_plan": first.lots, "this_plan": side.lots}, axis=1, sort=False).fillna(0.0)
            is_first = both.index.get_level_values("period") == both.index[0][0]
            parts[name] = both[
                (both["this_plan"] - both["base_plan"]).abs()
                > np.where(is_first, 1e-4, LATER_CHANGE) * both.max(axis=1)
            ]
        return pd.concat(parts, names=["plan"])

    def cells(self) -> list[tuple[str, list[tuple[str, str, str]]]]:
        """Each figure that is not 0 throughout, with a value, a difference and an interval for each plan, as text."""
        rows = []
        for figure, by_plan in self.table.groupby("figure", sort=False):
            is_share = figure == FILL_RATE or figure.startswith(LOAD)
            form = ".1%" if is_share else ",.0f" if self.table["value"].max() >= 10_000 else ",.2f"
            cells = []
            for number, (value, difference, low, high) in enumerate(by_plan.to_numpy()):
                change = "" if np.isnan(difference) or not number else f"{difference:+z{form}}"
                interval = f"{low:+z{form}} to {high:+z{form}}" if change and high - low > 1e-9 * abs(value) else ""
                cells.append(("-" if np.isnan(value) else f"{value:{form}}", change, interval))
            rows += [(figure, cells)] * bool(by_plan["value"].any() or figure == COST)
        return rows

    def summary(self) -> str:
        names, cells, parts = list(self.sides), self.cells(), []
        for number, name in enumerate(names[1:], 1):
            first = self.base_of(name)
            rows = [["", *(shortened(each, LONGEST_NAME // 2) for each in (first, name)), "difference", "95% interval"]]
            rows += [
                [shortened(figure, LONGEST_NAME), row[names.index(first)][0], *row[number]] for figure, row in cells
            ]
            lots = self.lots[self.lots.index.get_level_values("plan") == name]
            listed = [
                f"{item} in {period}: {amount(old)} to {amount(new)}"
                for (_, period, item), old, new in lots.head(MOST_PRINTED_LOTS).itertuples()
            ]
            differ = f"Lots that differ: {len(lots):,}, beginning with {'; '.join(listed)}."
            parts += [
                wrapped(f"{name}, against {first}:"),
                text_table(rows),
                wrapped(differ if listed else "No lot differs."),
                "",
            ]
        return "\n".join([*parts, *map(wrapped, self.notes)])

    def write(self, folder: str | PathLike[str]) -> None:
        """compare.html, compare.csv and compare_lots.csv."""
        from mpisppy_lotsizing.result.report.page import environment

        page = (
            environment()
            .get_template("compare.html")
            .render(comparison=self, most_lots=MOST_PAGE_LOTS, later_change=LATER_CHANGE)
        )
        files = {
            COMPARISON_PAGE_FILE: page,
            COMPARISON_FILE: plain_csv(self.table),
            COMPARISON_LOTS_FILE: plain_csv(self.lots),
        }
        with adding_to(folder, COMPARISON_FILES) as scratch:
            for name, text in files.items():
                (scratch / name).write_text(text, encoding="utf-8", newline="\n")


def _orders_to_come(plant: Plant) -> float:
    """What the open orders that are due after the last period are worth. They count like those that have come."""
    making_cost = dict(zip(plant.instance.item_names, plant.making_cost.tolist(), strict=True))
    orders = [entry for entry in plant.instance.beyond_horizon or () if entry.table == "receipts"]
    return sum(order.value * making_cost.get(order.name, 0.0) for order in orders)


def _difference(values: Floats, others: Floats) -> tuple[float, float, float]:
    """Draws are paired by their number, which is sound however their demands are linked."""
    mean = float(values.mean() - others.mean())
    is_paired = len(values) == len(others) or 1 in (len(values), len(others))
    parts = [values - others] if is_paired else [values, others]
    intervals = [mean_interval(part, np.full(len(part), 1 / len(part)), len(part)) for part in parts if len(part) > 1]
    half = sum(interval.high - interval.low for interval in intervals) / 2
    return mean, mean - half, mean + half
