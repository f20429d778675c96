"""What a simulation returns."""

from dataclasses import dataclass
from functools import cached_property
from os import PathLike

import numpy as np
import pandas as pd

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.service import Service, service
from mpisppy_lotsizing.pricing.sampling import mean_interval
from mpisppy_lotsizing.result.folder.reuse import adding_to
from mpisppy_lotsizing.result.summary import text_table
from mpisppy_lotsizing.tables.files.csv_text import as_text, marked
from mpisppy_lotsizing.tables.files.folder_contents import (
    SIMULATION_FILE,
    SIMULATION_FILES,
    SIMULATION_ITEMS_FILE,
    SIMULATION_PATHS_FILE,
)

PLAN, OWN_SAFETY = "plan", "your safety stocks"


@dataclass(frozen=True, eq=False)
class Simulation:
    """`plans` holds each policy's decisions on the same demand paths, of which the first `periods` count.

    `draws` is None where the figures have no sampling error. `tree_cost` is what the tree promised for the plan.
    """

    plans: dict[str, Plan]
    demand: str
    periods: int
    draws: int | None
    tree_cost: float | None
    notes: tuple[str, ...] = ()
    # By path, where rare demand was drawn more often than it comes. The paths' probabilities include them.
    weights: Floats | float = 1.0

    @cached_property
    def _costs(self) -> dict[str, Floats]:
        def by_path(plan: Plan) -> Floats:
            return np.sum(list(plan.node_costs.values()), axis=0)[plan.tree.path_nodes[:, : self.periods + 1]].sum(1)

        return {name: by_path(plan) for name, plan in self.plans.items()}

    @cached_property
    def _services(self) -> dict[str, Service]:
        return {name: service(plan) for name, plan in self.plans.items()}

    @cached_property
    def figures(self) -> pd.DataFrame:
        """A row a policy: cost, fill_rate and extra_cost over the plan, each with the ends of its 95% interval."""
        rows = {}
        for name, costs in self._costs.items():
            served = self._services[name]
            rate = np.nan if served.overall_fill_rate is None else served.overall_fill_rate
            # The delta method: the mean of these is the ratio, and their spread is the ratio's.
            surplus = (served.path_on_time - rate * served.path_demand).sum(axis=1)
            rates = rate + surplus / max(served.demand.sum(), 1e-300)
            rows[name] = [
                *self._with_interval(costs),
                *np.clip(self._with_interval(rates), 0, 1),
                *self._with_interval(costs - self._costs[PLAN]),
            ]
        columns = [f"{figure}{end}" for figure in ("cost", "fill_rate", "extra_cost") for end in ("", "_low", "_high")]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("policy")

    def _with_interval(self, values: Floats) -> tuple[float, float, float]:
        probability = self.plans[PLAN].tree.path_probability
        mean = float(probability @ values)
        if self.draws is None:
            return mean, np.nan, np.nan
        interval = mean_interval(values, probability, self.draws, self.weights)
        return mean, interval.low, interval.high

    @property
    def cost(self) -> float:
        return float(self.figures.loc[PLAN, "cost"])

    @property
    def fill_rates(self) -> pd.DataFrame:
        """Items by policies; NaN for an item without demand."""
        names = pd.Index(self.plans[PLAN].plant.instance.item_names, name="item")
        return pd.DataFrame({name: served.fill_rate for name, served in self._services.items()}, index=names)

    @property
    def path_costs(self) -> pd.DataFrame:
        """Distinct paths by policies, after each path's probability."""
        frame = pd.DataFrame({"probability": self.plans[PLAN].tree.path_probability, **self._costs})
        return frame.set_axis(frame.index + 1).rename_axis("path")

    def summary(self) -> str:
        def cell(row: pd.Series, figure: str, form: str) -> str:
            mean, low, high = row[[figure, f"{figure}_low", f"{figure}_high"]]
            if np.isnan(mean):
                return "-"
            return f"{mean:{form}}" + ("" if np.isnan(low) else f" ({low:{form}} to {high:{form}})")

        rows = [["", "cost", "fill rate", "cost above the plan's"]]
        for name, row in self.figures.iterrows():
            extra = "" if name == PLAN else cell(row, "extra_cost", ",.2f")
            rows.append([name, cell(row, "cost", ",.2f"), cell(row, "fill_rate", ".1%"), extra])
        intervals = ", with 95% intervals" if self.draws else ""
        heading = f"{self.plans[PLAN].plant.instance.name} on {self.demand}{intervals}:"
        return "\n".join(
            [heading, text_table(rows), *self._against_the_tree(), *self._against_own_stocks(), *self.notes]
        )

    def _against_own_stocks(self) -> list[str]:
        if OWN_SAFETY not in self.plans or self.periods < self.plans[PLAN].plant.periods:
            return []
        ours, theirs = (self._costs[name] - self.plans[name].stock_left for name in (PLAN, OWN_SAFETY))
        saving, low, high = self._with_interval(theirs - ours)
        interval = f" ({low:,.2f} to {high:,.2f})" if self.draws else ""
        our_kinds, their_kinds = (self.plans[name].cost_by_kind for name in (PLAN, OWN_SAFETY))
        shortage = sum(their_kinds[kind] - our_kinds[kind] for kind in ("backlog", "lost_sales"))
        line = (
            f"With the stock that each leaves credited, the plan saves {saving:,.2f}{interval} against {OWN_SAFETY}. "
            f"Without the prices of backlog and lost sales, it saves {saving - shortage:,.2f}."
        )
        return [line]

    def _against_the_tree(self) -> list[str]:
        if not self.tree_cost:
            return []
        cost, low, high = self.figures.loc[PLAN, ["cost", "cost_low", "cost_high"]] / self.tree_cost - 1
        interval = f" ({low:+.1%} to {high:+.1%})" if self.draws else ""
        verdict = ": the tree flattered it" if low > 0 else ""
        change = f"{round(cost, 3) + 0.0:+.1%}{interval}"
        return [f"On its tree the plan costs {self.tree_cost:,.2f}. Here that changes by {change}{verdict}."]

    def write(self, folder: str | PathLike[str]) -> None:
        with adding_to(folder, SIMULATION_FILES) as scratch:
            self.figures.to_csv(scratch / SIMULATION_FILE, lineterminator="\n")
            by_item = self.fill_rates.rename(index=as_text).to_csv(lineterminator="\n")
            (scratch / SIMULATION_ITEMS_FILE).write_text(marked(by_item), encoding="utf-8", newline="\n")
            self.path_costs.to_csv(scratch / SIMULATION_PATHS_FILE, lineterminator="\n")
