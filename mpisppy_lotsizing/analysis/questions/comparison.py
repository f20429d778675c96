"""What `compare` returns."""

from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from typing import NamedTuple

import numpy as np
import pandas as pd

from mpisppy_lotsizing.analysis.common_paths import CommonPaths, fill_rate_by_path
from mpisppy_lotsizing.arrays import Floats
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

# The names of the figures. The last two begin those of a kind of cost and of a resource's load.
COST = "cost"
STOCK_LEFT = "stock left at the end"
FURTHER_STOCK_LEFT = "stock left that the cost does not credit"
NET_COST = "cost less stock left"
OUTLAY = "the same without backlog and lost sales"
FILL_RATE = "fill rate"
STOCK_VALUE = "mean stock value"
OF_WHICH = "of which "
LOAD_OF = "load of "

# A lot differs if it does by this share: in the first period, and later, where lots are means.
FIRST_CHANGE = 1e-4
LATER_CHANGE = 0.1
# So many of those lots are printed, and shown on the page.
MOST_PRINTED_LOTS = 12
MOST_PAGE_LOTS = 2000
# Amounts are shown without decimals if any is this large.
LARGE_AMOUNT = 10_000
# An interval is not shown if its width is less than this share of the figure.
NEGLIGIBLE_WIDTH = 1e-9


@dataclass(frozen=True, eq=False)
class Side:
    """One of the plans that are compared.

    Attributes:
        figures: By name, a value for each draw, whose mean is the figure. An exact figure has only that.
        lots: The mean lots, by period and operation.
        result: The plan's, unless it is only a policy.
    """

    figures: dict[str, Floats]
    lots: pd.Series
    result: Result | None

    @classmethod
    def of(cls, plan: Plan, paths: CommonPaths, result: Result | None) -> "Side":
        """Sums up `plan`, which has the decisions on the `paths`."""
        by_path = _costs_by_path(plan) | _service_and_stock_by_path(plan) | _loads_by_path(plan)
        figures = {name: paths.by_draw(values) for name, values in by_path.items()}
        instance = plan.plant.instance
        lots = plan.tree.expected_choice(plan.quantity * (plan.quantity > lot_noise(plan)))
        index = pd.MultiIndex.from_product([instance.labels, instance.operation_names], names=["period", "item"])
        return cls(figures, pd.Series(lots.ravel(), index), result)

    @property
    def draws(self) -> int:
        """Their number, or 0 if the figures are exact."""
        count = len(self.figures[COST])
        return count if count > 1 else 0

    def values_of(self, figure: str) -> Floats:
        """Returns the figure by draw. A kind of cost that the plan lacks is 0, and any other such figure NaN."""
        if figure in self.figures:
            return self.figures[figure]
        return np.array([0.0 if figure.startswith(OF_WHICH) else np.nan])


def _costs_by_path(plan: Plan) -> dict[str, Floats]:
    figures = {COST: plan.path_costs}
    for kind, by_node in plan.node_costs.items():
        figures[OF_WHICH + kind.replace("_", " ")] = by_node[plan.tree.path_nodes].sum(axis=1)
    uncredited = plan.uncredited_stock + _orders_to_come(plan.plant)
    if not plan.plant.goes_on:
        figures[STOCK_LEFT] = uncredited
    elif uncredited.max() > NEGLIGIBLE_WIDTH * np.abs(plan.path_costs).max():
        figures[FURTHER_STOCK_LEFT] = uncredited
    figures[NET_COST] = plan.path_costs - uncredited
    shortage = figures[OF_WHICH + "backlog"] + figures[OF_WHICH + "lost sales"]
    figures[OUTLAY] = figures[NET_COST] - shortage
    return figures


def _orders_to_come(plant: Plant) -> float:
    """Returns what the open orders that are due after the last period are worth. They count like those that came."""
    making_cost = dict(zip(plant.instance.item_names, plant.making_cost.tolist(), strict=True))
    orders = [entry for entry in plant.instance.beyond_horizon or () if entry.table == "receipts"]
    return sum(order.value * making_cost.get(order.name, 0.0) for order in orders)


def _service_and_stock_by_path(plan: Plan) -> dict[str, Floats]:
    figures = {}
    served = service(plan)
    if served.overall_fill_rate is not None:
        figures[FILL_RATE] = fill_rate_by_path(served)
    value_by_node = plan.inventory @ unit_values(plan.plant)
    figures[STOCK_VALUE] = value_by_node[plan.tree.path_nodes[:, 1:]].mean(axis=1)
    return figures


def _loads_by_path(plan: Plan) -> dict[str, Floats]:
    """Returns the time that each resource works over the horizon, as a share of its regular capacity."""
    plant = plan.plant
    deciding_nodes = plan.tree.path_nodes[:, :-1]
    setup_time = capacity.setup_load(plant, plan.setups)
    loads = {}
    for number, resource in enumerate(plant.instance.resources):
        if any(resource.capacity):
            lot_time = (plan.quantity @ plant.load[:, number])[deciding_nodes].sum(axis=1)
            loads[LOAD_OF + resource.name] = (lot_time + setup_time[:, number].sum()) / sum(resource.capacity)
    return loads


class FigureText(NamedTuple):
    """One plan's figure as it is shown. The last two are empty where there is nothing to say."""

    value: str
    difference: str
    interval: str


@dataclass(frozen=True, eq=False)
class Comparison:
    """Plans side by side.

    Attributes:
        sides: The plans by name.
        notes: What the user should know of these figures.
        bases: By name, the plan that a plan is set against, where that is not the first.
    """

    sides: dict[str, Side]
    notes: tuple[str, ...]
    bases: dict[str, str]

    def base_of(self, name: str) -> str:
        """Returns the name of the plan that this one's differences are from."""
        return self.bases.get(name, next(iter(self.sides)))

    @property
    def results(self) -> dict[str, Result]:
        """The plans' results by name. A what-if's can be written like any other."""
        return {name: side.result for name, side in self.sides.items() if side.result}

    @cached_property
    def table(self) -> pd.DataFrame:
        """By plan and figure: its value, its difference from that of its base, and the 95% interval of that."""
        figures = list(dict.fromkeys(name for side in self.sides.values() for name in side.figures))
        # The cost comes first, and then its kinds, also those that only a later plan has.
        figures.sort(key=lambda name: (name != COST, not name.startswith(OF_WHICH)))
        rows = []
        for name, side in self.sides.items():
            base = self.sides[self.base_of(name)]
            for figure in figures:
                values = side.values_of(figure)
                rows.append((name, figure, values.mean(), *_difference(values, base.values_of(figure))))
        frame = pd.DataFrame(rows, columns=["plan", "figure", "value", "difference", "low", "high"])
        return frame.set_index(["plan", "figure"])

    @cached_property
    def lots(self) -> pd.DataFrame:
        """By plan, period and item: the lots that differ from those of its base. Later ones are means."""
        by_plan = {}
        for name, side in list(self.sides.items())[1:]:
            base = self.sides[self.base_of(name)]
            both = pd.concat({"base_plan": base.lots, "this_plan": side.lots}, axis=1, sort=False).fillna(0.0)
            periods = both.index.get_level_values("period")
            least_change = np.where(periods == periods[0], FIRST_CHANGE, LATER_CHANGE) * both.max(axis=1)
            change = (both["this_plan"] - both["base_plan"]).abs()
            by_plan[name] = both[change > least_change]
        return pd.concat(by_plan, names=["plan"])

    def cells(self) -> list[tuple[str, list[FigureText]]]:
        """Returns the cost and each other figure that is not 0 throughout, with its text for each plan."""
        amount_format = ",.0f" if self.table["value"].max() >= LARGE_AMOUNT else ",.2f"
        rows = []
        for figure, by_plan in self.table.groupby("figure", sort=False):
            if figure != COST and not by_plan["value"].any():
                continue
            is_share = figure == FILL_RATE or figure.startswith(LOAD_OF)
            number_format = ".1%" if is_share else amount_format
            texts = [_as_text(row, number_format) for row in by_plan.to_numpy()]
            texts[0] = FigureText(texts[0].value, "", "")
            rows.append((figure, texts))
        return rows

    def summary(self) -> str:
        """Returns each plan against its base, and the notes, as the command prints them."""
        cells = self.cells()
        lines = []
        for name in list(self.sides)[1:]:
            heading = wrapped(f"{name}, against {self.base_of(name)}:")
            lines += [heading, self._table_text(name, cells), wrapped(self._lots_text(name)), ""]
        lines += [wrapped(note) for note in self.notes]
        return "\n".join(lines)

    def _table_text(self, name: str, cells: list[tuple[str, list[FigureText]]]) -> str:
        names = list(self.sides)
        base = self.base_of(name)
        titles = [shortened(title, LONGEST_NAME // 2) for title in (base, name)]
        rows = [["", *titles, "difference", "95% interval"]]
        for figure, texts in cells:
            rows.append([shortened(figure, LONGEST_NAME), texts[names.index(base)].value, *texts[names.index(name)]])
        return text_table(rows)

    def _lots_text(self, name: str) -> str:
        lots = self.lots[self.lots.index.get_level_values("plan") == name]
        if lots.empty:
            return "No lot differs."
        listed = [
            f"{item} in {period}: {amount(old)} to {amount(new)}"
            for (_, period, item), old, new in lots.head(MOST_PRINTED_LOTS).itertuples()
        ]
        return f"Lots that differ: {len(lots):,}, beginning with {'; '.join(listed)}."

    def write(self, folder: str | PathLike[str]) -> None:
        """Adds compare.html, compare.csv and compare_lots.csv to the folder."""
        # This loads Jinja, which only the page needs.
        from mpisppy_lotsizing.result.report.page import environment

        template = environment().get_template("compare.html")
        files = {
            COMPARISON_PAGE_FILE: template.render(comparison=self, most_lots=MOST_PAGE_LOTS, later_change=LATER_CHANGE),
            COMPARISON_FILE: plain_csv(self.table),
            COMPARISON_LOTS_FILE: plain_csv(self.lots),
        }
        with adding_to(folder, COMPARISON_FILES) as scratch:
            for name, text in files.items():
                (scratch / name).write_text(text, encoding="utf-8", newline="\n")


def _difference(values: Floats, others: Floats) -> tuple[float, float, float]:
    """Returns the difference of two means over draws, and the ends of its 95% interval.

    Draws are paired by their number, which is sound however their demands are linked. If they cannot be, the two
    intervals' widths add up.
    """
    mean = float(values.mean() - others.mean())
    if len(values) == len(others) or len(values) == 1 or len(others) == 1:
        width = _interval_width(values - others)
    else:
        width = _interval_width(values) + _interval_width(others)
    return mean, mean - width / 2, mean + width / 2


def _interval_width(values: Floats) -> float:
    draws = len(values)
    if draws == 1:
        return 0.0
    interval = mean_interval(values, np.full(draws, 1 / draws), draws)
    return interval.high - interval.low


def _as_text(row: Floats, number_format: str) -> FigureText:
    """Formats a row of `Comparison.table`."""
    value, difference, low, high = row
    value_text = "-" if np.isnan(value) else f"{value:{number_format}}"
    if np.isnan(difference):
        return FigureText(value_text, "", "")
    signed = f"+z{number_format}"
    has_width = high - low > NEGLIGIBLE_WIDTH * abs(value)
    interval = f"{low:{signed}} to {high:{signed}}" if has_width else ""
    return FigureText(value_text, f"{difference:{signed}}", interval)
