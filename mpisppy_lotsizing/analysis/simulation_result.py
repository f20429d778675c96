"""What `simulate` returns."""

from dataclasses import dataclass
from functools import cached_property
from os import PathLike

import numpy as np
import pandas as pd

from mpisppy_lotsizing.analysis.common_paths import CommonPaths, fill_rate_by_path
from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.service import Service, service
from mpisppy_lotsizing.result.folder.reuse import adding_to
from mpisppy_lotsizing.result.summary import text_table
from mpisppy_lotsizing.tables.files.csv_text import as_text, with_byte_order_mark
from mpisppy_lotsizing.tables.files.folder_contents import (
    SIMULATION_FILE,
    SIMULATION_FILES,
    SIMULATION_ITEMS_FILE,
    SIMULATION_PATHS_FILE,
)

# The names of two of the policies.
PLAN = "plan"
OWN_SAFETY = "your safety stocks"


@dataclass(frozen=True, eq=False)
class Simulation:
    """The outcome of a plan and its baselines on the same demand.

    Attributes:
        plans: Each policy's decisions, by its name.
        paths: The demand that they met.
        demand: Where that demand came from, in words.
        periods: How many of the first periods count.
        tree_cost: What the plan's tree promised that it would cost, if it had one.
        notes: What the user should know of these figures.
    """

    plans: dict[str, Plan]
    paths: CommonPaths
    demand: str
    periods: int
    tree_cost: float | None
    notes: tuple[str, ...] = ()

    @property
    def draws(self) -> int | None:
        """How many paths were drawn, or None where the figures have no sampling error."""
        return self.paths.draws

    @property
    def cost(self) -> float:
        """The plan's mean cost."""
        return float(self.figures.loc[PLAN, "cost"])

    @cached_property
    def figures(self) -> pd.DataFrame:
        """A row a policy: cost, fill_rate and extra_cost over the plan, each with the ends of its 95% interval."""
        rows = {}
        for name, costs in self._costs.items():
            cost = self._with_interval(costs)
            fill_rate = np.clip(self._with_interval(fill_rate_by_path(self._services[name])), 0, 1)
            extra_cost = self._with_interval(costs - self._costs[PLAN])
            rows[name] = [*cost, *fill_rate, *extra_cost]
        columns = [*_columns_of("cost"), *_columns_of("fill_rate"), *_columns_of("extra_cost")]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("policy")

    @property
    def fill_rates(self) -> pd.DataFrame:
        """A row an item and a column a policy. An item without demand has NaN."""
        names = pd.Index(self.plans[PLAN].plant.instance.item_names, name="item")
        return pd.DataFrame({name: served.fill_rate for name, served in self._services.items()}, index=names)

    @property
    def path_costs(self) -> pd.DataFrame:
        """A row for each distinct path, with its probability and each policy's cost on it."""
        frame = pd.DataFrame({"probability": self.paths.tree.path_probability, **self._costs})
        return frame.set_axis(frame.index + 1).rename_axis("path")

    def summary(self) -> str:
        """Returns the figures and the notes, as the command prints them."""
        rows = [["", "cost", "fill rate", "cost above the plan's"]]
        for name, row in self.figures.iterrows():
            extra_cost = "" if name == PLAN else _cell(row, "extra_cost", ",.2f")
            rows.append([name, _cell(row, "cost", ",.2f"), _cell(row, "fill_rate", ".1%"), extra_cost])
        intervals = ", with 95% intervals" if self.draws else ""
        heading = f"{self.plans[PLAN].plant.instance.name} on {self.demand}{intervals}:"
        lines = [heading, text_table(rows), *self._against_the_tree(), *self._against_own_stocks(), *self.notes]
        return "\n".join(lines)

    def write(self, folder: str | PathLike[str]) -> None:
        """Adds `figures`, `fill_rates` and `path_costs` to the folder, as CSV files."""
        with adding_to(folder, SIMULATION_FILES) as scratch:
            self.figures.to_csv(scratch / SIMULATION_FILE, lineterminator="\n")
            by_item = self.fill_rates.rename(index=as_text).to_csv(lineterminator="\n")
            (scratch / SIMULATION_ITEMS_FILE).write_text(with_byte_order_mark(by_item), encoding="utf-8", newline="\n")
            self.path_costs.to_csv(scratch / SIMULATION_PATHS_FILE, lineterminator="\n")

    @cached_property
    def _costs(self) -> dict[str, Floats]:
        """Each policy's cost by path, over the periods that count."""
        costs = {}
        for name, plan in self.plans.items():
            by_node = np.sum(list(plan.node_costs.values()), axis=0)
            counted_nodes = plan.tree.path_nodes[:, : self.periods + 1]
            costs[name] = by_node[counted_nodes].sum(axis=1)
        return costs

    @cached_property
    def _services(self) -> dict[str, Service]:
        return {name: service(plan) for name, plan in self.plans.items()}

    def _with_interval(self, values: Floats) -> tuple[float, float, float]:
        """Returns the mean of `values` by path, and the ends of its interval, which are NaN if it has none."""
        mean = self.paths.mean(values)
        interval = self.paths.interval(values)
        if interval is None:
            return mean, np.nan, np.nan
        return mean, interval.low, interval.high

    def _against_the_tree(self) -> list[str]:
        """Returns a line on how the cost here differs from that on the plan's tree, if it has one."""
        if not self.tree_cost:
            return []
        change, low, high = self.figures.loc[PLAN, _columns_of("cost")] / self.tree_cost - 1
        text = f"{round(change, 3):+z.1%}"
        if self.draws:
            text += f" ({low:+.1%} to {high:+.1%})"
        if low > 0:
            text += ": the tree flattered it"
        return [f"On its tree the plan costs {self.tree_cost:,.2f}. Here that changes by {text}."]

    def _against_own_stocks(self) -> list[str]:
        """Returns a line on what the plan saves against the user's safety stocks, if those ran over the horizon."""
        ours = self.plans[PLAN]
        theirs = self.plans.get(OWN_SAFETY)
        if theirs is None or self.periods < ours.plant.periods:
            return []
        our_costs = self._costs[PLAN] - ours.uncredited_stock
        their_costs = self._costs[OWN_SAFETY] - theirs.uncredited_stock
        saving, low, high = self._with_interval(their_costs - our_costs)
        interval = f" ({low:,.2f} to {high:,.2f})" if self.draws else ""
        on_shortages = sum(theirs.cost_by_kind[kind] - ours.cost_by_kind[kind] for kind in ("backlog", "lost_sales"))
        line = (
            f"With the stock that each leaves credited, the plan saves {saving:,.2f}{interval} against {OWN_SAFETY}. "
            f"Without the prices of backlog and lost sales, it saves {saving - on_shortages:,.2f}."
        )
        return [line]


def _columns_of(figure: str) -> list[str]:
    return [figure, f"{figure}_low", f"{figure}_high"]


def _cell(row: pd.Series, figure: str, number_format: str) -> str:
    """Returns one figure of a policy's row as text, with its interval if it has one."""
    mean, low, high = row[_columns_of(figure)]
    if np.isnan(mean):
        return "-"
    if np.isnan(low):
        return f"{mean:{number_format}}"
    return f"{mean:{number_format}} ({low:{number_format}} to {high:{number_format}})"
