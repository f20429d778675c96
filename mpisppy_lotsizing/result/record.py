"""What a run found, as plain data. `Result` adds the ways to show and to write it."""

from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import Any

from mpisppy_lotsizing.model.instance.notes import InputNotes
from mpisppy_lotsizing.model.instance.schema import Instance
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.pricing.forecasts.levels import LevelPolicy
from mpisppy_lotsizing.pricing.sampling import Estimate
from mpisppy_lotsizing.result.customer_orders import OrderOutlook, outlooks
from mpisppy_lotsizing.result.details import Details
from mpisppy_lotsizing.result.money import CostSplit, split_costs

HISTORY_COLUMNS = ("iteration", "seconds", "setups_not_agreed", "best_cost", "best_bound")
# The value of `details["planned_for"]` in a result that was not made on a tree.
FOR_THE_FORECAST = "forecast"
# In a stored result, `details["bound_holds_for"]` ends so if correlated demand had only the bound for its mean.
_ANY_CORRELATIONS = "whatever the correlations"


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
    """A plan, with its lower bound and an account of the run that found it.

    Attributes:
        plan: The setups, and the lots and stocks at each node, in the user's units.
        method: The name of the method that found it.
        status: Why the run ended.
        lower_bound: A cost that no plan can beat, or None if none was proved.
        seconds: How long the run took.
        history: A dict for each iteration, keyed by `HISTORY_COLUMNS`.
        options: The run's options, as JSON data.
        details: What else the run has to tell, as JSON data.
        estimate: The interval of a cost that was simulated. `plan` then covers the simulated paths only.
        policy: The rule that decides the lots on any other demand, if the plan has one.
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
        """The warnings and remarks about the instance's data."""
        return InputNotes.of(self.instance)

    @property
    def expected_cost(self) -> float:
        return self.plan.expected_cost

    @property
    def cost_by_kind(self) -> dict[str, float]:
        return self.plan.cost_by_kind

    @cached_property
    def cost_split(self) -> CostSplit:
        """The costs in money, and those at implied prices."""
        return split_costs(self.plan, self.estimate, self.details.get("implied_prices", {}))

    @property
    def money_cost(self) -> float:
        """The expected cost without the shortages that are charged at implied prices."""
        return sum(self.cost_split.money.values())

    @property
    def money_cost_estimate(self) -> Estimate | None:
        """The interval of `money_cost`, if that was simulated."""
        return self.cost_split.estimate

    @cached_property
    def order_outlooks(self) -> list[OrderOutlook]:
        """What the plan does for each customer's order."""
        return outlooks(self.plan)

    @property
    def has_weak_bound(self) -> bool:
        """Whether there is a lower bound, but only one whose gap says little about the plan."""
        details = self.details
        if self.lower_bound is None or self.status in (Status.OPTIMAL, Status.GAP_REACHED):
            return False
        is_for_the_mean = details.get("bound_holds_for", "").endswith(_ANY_CORRELATIONS)
        return is_for_the_mean or bool(details.get("bound_is_weak") or details.get("lots_without_proved_limit"))

    @property
    def gap(self) -> float | None:
        """The gap (cost - bound) / cost, or None without a bound."""
        if self.lower_bound is None:
            return None
        return relative_gap(self.expected_cost, self.lower_bound)

    @property
    def setups(self) -> dict[str, list[int]]:
        """A 0 or 1 for each period, by the operation's name."""
        return self.plan.setups_by_name


def relative_gap(cost: float, bound: float) -> float:
    """Returns (cost - bound) / |cost|. It is never negative, and is 0 for a plan that costs nothing."""
    if not cost:
        return 0.0
    return max(cost - bound, 0.0) / abs(cost)
