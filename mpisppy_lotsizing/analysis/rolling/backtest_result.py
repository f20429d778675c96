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
from mpisppy_lotsizing.tables.files.csv_text import as_text, marked
from mpisppy_lotsizing.tables.files.folder_contents import (
    BACKTEST_FILE,
    BACKTEST_FILES,
    BACKTEST_PERIODS_FILE,
    BACKTEST_PLOT_FILE,
)


@dataclass(frozen=True, eq=False)
class Backtest:
    """`periods` has a row for each planner and period, with its cost by kind."""

    periods: pd.DataFrame
    source: str
    horizon: int

    @property
    def _kinds(self) -> list[str]:
        return [column for column in self.periods if column not in FIGURES]

    @property
    def _costs(self) -> pd.Series:
        return self.periods[self._kinds].sum(axis=1) - self.periods["stock_change"]

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row a planner. `cost` is that of all kinds, less `stock_change`: what its stock has gained in value."""
        by_planner = self.periods.assign(cost=self._costs).groupby("planner", sort=False)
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
        table, costs = self.table, self.table["cost"]
        formats = {"fill_rate": "{:.1%}", "changed_per_setup": "{:.2f}"}
        rows = [["", *table.index]]
        for name in (name for name in table if table[name].any()):
            rows.append(
                [name.replace("_", " "), *(formats.get(name, "{:,.0f}").format(value) for value in table[name])]
            )
        verdicts = [
            f"{abs(costs.iloc[0] / cost - 1):.1%} {'less' if costs.iloc[0] <= cost else 'more'} than {name}"
            for name, cost in costs.iloc[1:].items()
            if cost > 0
        ]
        count = self.periods["period"].nunique()
        lines = [wrapped(f"{count} periods of {self.source}, each planned {self.horizon} ahead:"), text_table(rows)]
        verdict = f"Planning again each period cost {', and '.join(verdicts)}. One season is one draw of luck."
        return "\n".join([*lines, *[wrapped(verdict)] * bool(verdicts)])

    def plot(self) -> Any:
        """A matplotlib figure of each planner's cost so far, and of its stock."""
        from matplotlib.figure import Figure
        from matplotlib.ticker import MaxNLocator

        figure = Figure(figsize=(9, 3.6), layout="constrained")
        panels = figure.subplots(1, 2)
        for name, rows in self.periods.assign(cost=self._costs).groupby("planner", sort=False):
            for panel, values in zip(panels, (rows["cost"].cumsum(), rows["stock"]), strict=True):
                panel.plot(range(1, len(rows) + 1), values, marker=".", label=name)
        for panel, title in zip(panels, ("Cost so far", "Units in stock"), strict=True):
            panel.set(title=title, xlabel="period", ylim=(min(panel.get_ylim()[0], 0), None))
            panel.xaxis.set_major_locator(MaxNLocator(integer=True))
        panels[0].legend(frameon=False)
        return figure

    def write(self, folder: str | PathLike[str]) -> None:
        """backtest.csv, backtest_periods.csv and backtest.png."""
        check_folder(Path(folder), BACKTEST_FILES)
        with staged(Path(folder)) as scratch:
            self.table.to_csv(scratch / BACKTEST_FILE, lineterminator="\n")
            periods = self.periods.assign(period=self.periods["period"].map(as_text))
            by_period = periods.to_csv(index=False, lineterminator="\n")
            (scratch / BACKTEST_PERIODS_FILE).write_text(marked(by_period), encoding="utf-8", newline="\n")
            self.plot().savefig(scratch / BACKTEST_PLOT_FILE, dpi=110, metadata={"Title": "lotsizing backtest"})
