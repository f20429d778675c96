"""From a run's last plan to its record in the user's units, on the first rank."""

import math

from mpisppy_lotsizing.pricing.forecasts.levels import LevelPolicy
from mpisppy_lotsizing.pricing.priced_plan import BOUND_AMOUNT, PricedPlan, false_bound_text, finite, is_refuted, times
from mpisppy_lotsizing.pricing.trees.sizes import COMMON_PATTERN
from mpisppy_lotsizing.result.details import Details
from mpisppy_lotsizing.result.record import ResultRecord, Status
from mpisppy_lotsizing.solving.monitor import GAP_TOLERANCE, Monitor
from mpisppy_lotsizing.solving.task import Task

# A plan is called optimal within this gap.
OPTIMALITY_GAP = 1e-4
# The objective of changed models is taken for the instance's own if they agree this well, as a share or an amount.
SAME_COST_TOLERANCE = 1e-6
# A simulated cost may fall below a true bound by chance, but not by so many half-widths of its interval.
MOST_HALF_WIDTHS = 3


def record_of(
    priced: PricedPlan,
    status: Status,
    monitor: Monitor,
    details: Details,
    policy: LevelPolicy | None = None,
    changed_model_figures: tuple[float, float] | None = None,
) -> ResultRecord:
    """Returns the run's record, with a bound that the plan does not refute and a status that the gap bears out.

    Args:
        priced: The final plan, in the solvers' units.
        status: Why the run ended.
        monitor: The run's monitor, which is closed here.
        details: What the result is to tell beside its plan. More is added here.
        policy: The rule behind the plan's lots, if there is one to keep.
        changed_model_figures: The plan's objective and the bound in scenario models that a researcher has changed.
    """
    task = monitor.task
    options = task.options
    users_plant = task.users_problem.plant

    if changed_model_figures:
        status, bound = _judged_on_changed_models(priced, status, monitor, details, changed_model_figures)
    else:
        objective = options.objective_of(priced.plan)
        bound = _unrefuted(_proved_bound(monitor.state.bound, objective), objective, priced, details)
        status = _status_for(_gap(task, objective, bound, priced), task.wanted_gap(objective), status)
    if task.demand.has_void_bounds:
        details["tree_is_independent"] = True
        bound = None

    # From here on, all is in the user's units.
    priced = priced.in_units_of(users_plant)
    objective = options.objective_of(priced.plan)
    if bound is not None:
        bound = min(task.demand.in_users_money(bound), objective)
    most_proved = task.demand.in_users_money(monitor.state.most_proved)
    if most_proved < objective and status != Status.OPTIMAL:
        details["lots_without_proved_limit"] = task.unproved_items
        details.pop("bound_is_weak", None)
    if status in (Status.OPTIMAL, Status.GAP_REACHED):
        details.pop("search_had_hardly_begun", None)
    if options.risk:
        details["risk"] = {"objective": objective, "cvar": options.risk.cvar(priced.plan), "lower_bound": bound}
    if priced.bound is not None:
        details["pricing_bound"] = finite(min(priced.bound, most_proved))
        details["pricing_bound_holds_for"] = COMMON_PATTERN
    _note_start_and_prices(task, priced, details)

    history = monitor.close(objective, bound)
    # A bound on the risk-averse objective says nothing of the expected cost.
    lower_bound = None if options.risk else bound
    return ResultRecord(
        priced.plan,
        options.method,
        status,
        lower_bound,
        monitor.elapsed,
        history,
        options.in_effect(),
        details,
        priced.estimate,
        policy.in_units_of(users_plant) if policy else None,
    )


def _judged_on_changed_models(
    priced: PricedPlan, status: Status, monitor: Monitor, details: Details, changed_model_figures: tuple[float, float]
) -> tuple[Status, float | None]:
    """Notes the changed models' figures, and returns the status and the bound for the instance's own objective.

    There is no such bound if those models have costs of their own.
    """
    task = monitor.task
    money = priced.plan.plant.units.money
    own_objective, own_bound = changed_model_figures
    objective = task.options.objective_of(priced.plan)
    has_own_costs = not math.isclose(own_objective, objective, rel_tol=SAME_COST_TOLERANCE, abs_tol=SAME_COST_TOLERANCE)
    if has_own_costs:
        objective = own_objective
    bound = _unrefuted(finite(min(own_bound, monitor.state.most_proved)), objective, priced, details)
    details["changed_models"] = {"objective": objective * money, "lower_bound": times(bound, money)}
    status = _status_for(_gap(task, objective, bound, priced), task.wanted_gap(objective), status)
    return status, None if has_own_costs else bound


def _proved_bound(posted: float, objective: float) -> float | None:
    """Returns the run's bound, or None if it has none. No plan costs less than nothing, so one at 0 needs no proof."""
    if objective == 0:
        return 0.0
    return max(0.0, float(posted)) if math.isfinite(posted) else None


def _unrefuted(bound: float | None, objective: float, priced: PricedPlan, details: Details) -> float | None:
    """Returns the bound, and at most the objective. One that the plan proves false is dropped, with a remark."""
    if bound is None:
        return None
    ceiling = objective
    if priced.estimate:
        ceiling += MOST_HALF_WIDTHS * (priced.estimate.high - objective)
    if is_refuted(bound, ceiling):
        money = priced.plan.plant.units.money
        details["false_bound"] = {"bound": bound * money, "remark": false_bound_text(bound, ceiling)}
        return None
    if bound > objective - BOUND_AMOUNT:
        # The difference is rounding noise, which on a cost of 0 would make any gap.
        return objective
    return bound


def _gap(task: Task, objective: float, bound: float | None, priced: PricedPlan) -> float | None:
    """Returns the proved gap. A simulated cost proves none."""
    if bound is None or priced.estimate:
        return None
    return task.gap_of(objective, bound)


def _note_start_and_prices(task: Task, priced: PricedPlan, details: Details) -> None:
    if task.start:
        details["changes_from_start"] = task.start.changes_in(priced.plan)
    if task.implied_prices:
        details["has_implied_prices"] = True
        details["implied_prices"] = task.implied_prices
    if task.has_rough_prices:
        details["has_rough_prices"] = True


def _status_for(gap: float | None, wanted: float, stopped_as: Status) -> Status:
    """Returns the final status. One that speaks of the gap follows from the real gap, whatever a solver believed."""

    def is_within(most: float) -> bool:
        return gap is not None and gap <= most + GAP_TOLERANCE

    if is_within(OPTIMALITY_GAP) and stopped_as not in (Status.INTERRUPTED, Status.CONVERGED):
        return Status.OPTIMAL
    if stopped_as in (Status.GAP_REACHED, Status.STALLED):
        return Status.GAP_REACHED if is_within(wanted) else Status.STALLED
    return stopped_as
