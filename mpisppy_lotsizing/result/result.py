"""What a run returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import StrEnum
from os import PathLike
from typing import TYPE_CHECKING, Any

from mpisppy_lotsizing.instance.schema import Instance
from mpisppy_lotsizing.model.plan import Plan

if TYPE_CHECKING:
    import pandas as pd

    from mpisppy_lotsizing.report.figures import Figures
    from mpisppy_lotsizing.report.frames import Frames

HISTORY_COLUMNS = ("iteration", "seconds", "setups_not_agreed", "best_cost", "best_bound")


class Status(StrEnum):
    """Why the run ended. Every status comes with a feasible plan."""

    OPTIMAL = "optimal"
    GAP_REACHED = "gap_reached"
    CONVERGED = "converged"
    STALLED = "stalled"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"
    EVALUATED = "evaluated"


@dataclass(frozen=True)
class Estimate:
    """A confidence interval for a cost that was simulated on `paths` draws."""

    low: float
    high: float
    paths: int
    confidence: float = 0.95


@dataclass(frozen=True, eq=False)
class Result:
    """A plan with its bound and its story.

    With an `estimate`, the tree was too large to list and `plan` covers the simulated paths only.
    `history` has one dict an iteration, keyed by HISTORY_COLUMNS. `options` and `details` are JSON data.
    """

    plan: Plan
    method: str
    status: Status
    lower_bound: float | None
    seconds: float
    history: list[dict[str, Any]] = field(default_factory=list)
    options: dict[str, Any] = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict)
    estimate: Estimate | None = None

    @property
    def instance(self) -> Instance:
        return self.plan.plant.instance

    @property
    def expected_cost(self) -> float:
        return self.plan.expected_cost

    @property
    def cost_by_kind(self) -> dict[str, float]:
        return self.plan.cost_by_kind

    @property
    def gap(self) -> float | None:
        """(cost - bound) / cost."""
        return None if self.lower_bound is None else relative_gap(self.expected_cost, self.lower_bound)

    @property
    def setups(self) -> dict[str, list[int]]:
        return self.plan.setups_by_name

    @property
    def decisions(self) -> pd.DataFrame:
        """The rows of decisions.csv."""
        from mpisppy_lotsizing.result.decisions import decisions_frame

        return decisions_frame(self.plan)

    @property
    def frames(self) -> Frames:
        """The report's tables, such as `frames.fill_rates`."""
        from mpisppy_lotsizing.report.frames import Frames

        return Frames(self)

    @property
    def figures(self) -> Figures:
        """The report's figures, such as `figures.stock()`."""
        from mpisppy_lotsizing.report.figures import Figures

        return Figures(self.frames)

    def _repr_html_(self) -> str:
        from mpisppy_lotsizing.report.page import notebook_view

        return notebook_view(self)

    def __repr__(self) -> str:
        # The generated one would print the plan's arrays, into every notebook that shows a result.
        return f"<Result of {self.instance.name!r}: expected cost {self.expected_cost:,.2f}, {self.status}>"

    def summary(self) -> str:
        from mpisppy_lotsizing.result.summary import summary

        return summary(self)

    def write(self, folder: str | PathLike[str], report: bool = True) -> None:
        """Write the result folder, with plan.xlsx and report.html unless `report` is false."""
        from mpisppy_lotsizing.files.result_folder import write_result

        write_result(self, folder, report)


def relative_gap(cost: float, bound: float) -> float:
    return max(cost - bound, 0.0) / max(abs(cost), 1e-9)
