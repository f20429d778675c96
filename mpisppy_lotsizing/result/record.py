"""What a run found, as plain data. `api.result.Result` adds the ways to show and to write it."""

from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import Any

from mpisppy_lotsizing.model.instance.notes import InputNotes
from mpisppy_lotsizing.model.instance.schema import Instance
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.pricing.forecasts.levels import LevelPolicy
from mpisppy_lotsizing.pricing.priced_plan import Estimate
from mpisppy_lotsizing.result.details import Details

HISTORY_COLUMNS = ("iteration", "seconds", "setups_not_agreed", "best_cost", "best_bound")
FOR_THE_FORECAST = "forecast"


class Status(StrEnum):
    """Why the run ended. Every status comes with a feasible plan."""

    OPTIMAL = "optimal"
    GAP_REACHED = "gap_reached"
    CONVERGED = "converged"
    STALLED = "stalled"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    WORK_LIMIT = "work_limit"
    INTERRUPTED = "interrupted"
    EVALUATED = "evaluated"


@dataclass(frozen=True, eq=False, repr=False)
class ResultRecord:
    """A plan with its bound and its story.

    With an `estimate`, the cost was simulated, and `plan` covers the simulated paths only.
    `policy` decides the lots on any other demand.
    `history` has one dict an iteration, keyed by HISTORY_COLUMNS. `options` and `details` are JSON data.
    """

    plan: Plan
    method: str
    status: Status
    lower_bound: float | None
    seconds: float
    history: list[dict[str, Any]] = field(default_factory=list)
    options: dict[str, Any] = field(default_factory=dict)
    details: Details = field(default_factory=Details)
    estimate: Estimate | None = None
    policy: LevelPolicy | None = None

    @property
    def is_for_the_forecast(self) -> bool:
        """Whether the plan was made and priced for the forecast's distribution, and not for a tree."""
        return self.details.get("planned_for") == FOR_THE_FORECAST

    @property
    def instance(self) -> Instance:
        return self.plan.plant.instance

    @cached_property
    def input_notes(self) -> InputNotes:
        return InputNotes.of(self.instance)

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


def relative_gap(cost: float, bound: float) -> float:
    return max(cost - bound, 0.0) / abs(cost) if cost else 0.0
