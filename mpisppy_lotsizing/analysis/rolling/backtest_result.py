"""The figures of a backtest."""

from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from mpisppy_lotsizing.analysis.rolling.books import FIGURES
from mpisppy_lotsizing.result.folder.reuse import check_folder
from mpisppy_lotsizing.result.summary import text_table, wrapped
from mpisppy_lotsizing.tables.files.atomic import staged
from mpisppy_lotsizing.tables.files.csv_text import as_text, with_byte_order_mark
from mpisppy_lotsizing.tables.files.folder_contents import (
    BACKTEST_FILE,
    BACKTEST_FILES,
    BACKTEST_PERIODS_FILE,
    BACKTEST_PLOT_FILE,
)

# How the summary prints a figure, and those that are printed otherwise.
USUAL_FORMAT = "{:,.0f}"
FORMATS = {"fill_rate": "{:.1%}", "changed_per_setup": "{:.2f}"}


@dataclass(frozen=True, eq=False)
class Backtest:
    """How each planner fared over a season.

    Attributes:
        periods: A row for each planner and period, with its cost by kind. Our own planner comes first.
        source: Where the season's demand came from, in words.
        horizon: How many periods each plan covered.
    """

    periods: pd.DataFrame
    source: str
    horizon: int

    @property
    def _kinds(self) -> list[str]:
        """The columns that are kinds of cost."""
        return [column for column in self.periods if column not in FIGURES]

    def _by_planner(self) -> Any:
        """Returns the periods grouped by planner, with a column for their whole cost."""
        cost = self.periods[self._kinds].sum(axis=1) - self.periods["stock_change"]
        return self.periods.assign(cost=cost).groupby("planner", sort=False)

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row a planner. `cost` is that of all kinds, less `stock_change`: what its stock has gained in value."""
        by_planner = self._by_planner()
        totals = by_planner.sum(numeric_only=True)
        figures = {
            "cost": totals["cost"],
            "fill_rate": 1 - totals["late"] / totals["demand"].clip(lower=1e-300),
            **{kind: totals[kind] for kind in (*self._kinds, "stock_change")},
            "mean_stock": by_planner["stock"].mean(),
            "changed_per_setup": totals["setups_changed"] / totals["setups_watched"].clip(lower=1),
        }
        return pd.DataFrame(figures)

    def summary(self) -> str:
        """Returns the table as text, without the figures that are 0 for all, and how our planner's cost compares."""
        rows = [["", *self.table.index]]
        for name in self.table:
            if self.table[name].any():
                form = FORMATS.get(name, USUAL_FORMAT)
                rows.append([name.replace("_", " "), *(form.format(value) for value in self.table[name])])
        count = self.periods["period"].nunique()
        lines = [wrapped(f"{count} periods of {self.source}, each planned {self.horizon} ahead:"), text_table(rows)]
        comparisons = ", and ".join(self._comparisons())
        if comparisons:
            lines.append(wrapped(f"Planning again each period cost {comparisons}. One season is one draw of luck."))
        return "\n".join(lines)

    def _comparisons(self) -> list[str]:
        """Returns a phrase such as "3.0% less than MRP" for each other planner that has a cost."""
        costs = self.table["cost"]
        ours = costs.iloc[0]
        phrases = []
        for name, cost in costs.iloc[1:].items():
            if cost > 0:
                direction = "less" if ours <= cost else "more"
                phrases.append(f"{abs(ours / cost - 1):.1%} {direction} than {name}")
        return phrases

    def plot(self) -> Any:
        """Returns a matplotlib figure of each planner's cost so far, and of its stock."""
        from matplotlib.figure import Figure
        from matplotlib.ticker import MaxNLocator

        figure = Figure(figsize=(9, 3.6), layout="constrained")
        cost_panel, stock_panel = figure.subplots(1, 2)
        for name, rows in self._by_planner():
            periods = range(1, len(rows) + 1)
            cost_panel.plot(periods, rows["cost"].cumsum(), marker=".", label=name)
            stock_panel.plot(periods, rows["stock"], marker=".", label=name)
        for panel, title in ((cost_panel, "Cost so far"), (stock_panel, "Units in stock")):
            bottom = min(panel.get_ylim()[0], 0)
            panel.set(title=title, xlabel="period", ylim=(bottom, None))
            panel.xaxis.set_major_locator(MaxNLocator(integer=True))
        cost_panel.legend(frameon=False)
        return figure

    def write(self, folder: str | PathLike[str]) -> None:
        """Writes backtest.csv, backtest_periods.csv and backtest.png into the folder."""
        check_folder(Path(folder), BACKTEST_FILES)
        with staged(Path(folder)) as scratch:
            self.table.to_csv(scratch / BACKTEST_FILE, lineterminator="\n")
            periods = self.periods.assign(period=self.periods["period"].map(as_text))
            by_period = periods.to_csv(index=False, lineterminator="\n")
            (scratch / BACKTEST_PERIODS_FILE).write_text(
                with_byte_order_mark(by_period), encoding="utf-8", newline="\n"
            )
            self.plot().savefig(scratch / BACKTEST_PLOT_FILE, dpi=110, metadata={"Title": "lotsizing backtest"})
