"""From a run's last plan to its record in the user's units, on the first rank."""

import math
from operator import attrgetter

from mpisppy_lotsizing.pricing.forecasts.levels import LevelPolicy
from mpisppy_lotsizing.pricing.priced_plan import BOUND_AMOUNT, PricedPlan, false_bound_text, finite, is_refuted, times
from mpisppy_lotsizing.pricing.trees.sizes import COMMON_PATTERN
from mpisppy_lotsizing.result.details import Details
from mpisppy_lotsizing.result.record import ResultRecord, Status, relative_gap
from mpisppy_lotsizing.solving.monitor import GAP_TOLERANCE, OPTIMALITY_GAP, Monitor


def record_of(
    priced: PricedPlan,
    status: Status,
    monitor: Monitor,
    details: Details,
    policy: LevelPolicy | None = None,
    own_figures: tuple[float, float] | None = None,
) -> ResultRecord:
    """`own_figures` are the objective and the bound of scenario models that the user has changed."""
    task, money = monitor.task, priced.plan.plant.units.money
    options, risk = task.options, task.options.risk
    objective_of = risk.objective if risk else attrgetter("expected_cost")
    objective = objective_of(priced.plan)
    # No plan costs less than nothing.
    bound = finite(monitor.state.bound) if objective else 0.0
    bound = bound and max(0.0, bound)
    has_own_costs = own_figures is not None and not math.isclose(own_figures[0], objective, rel_tol=1e-6, abs_tol=1e-6)
    if own_figures:
        objective = own_figures[0] if has_own_costs else objective
        bound = finite(min(own_figures[1], monitor.state.most_proved))
    # A simulated cost may fall below a true bound by chance, but not by three times its interval.
    ceiling = objective + 3 * (priced.estimate.high - objective) if priced.estimate else objective
    if bound is not None and is_refuted(bound, ceiling):
        details["false_bound"] = {"bound": bound * money, "remark": false_bound_text(bound, ceiling)}
        bound = None
    if bound is not None and bound > objective - BOUND_AMOUNT:
        # Rounding noise, which on a cost of 0 would make any gap.
        bound = objective
    gap = None if bound is None or priced.estimate else relative_gap(objective, bound)
    status = _status_for(gap, task.wanted_gap(objective), status)
    if own_figures:
        details["changed_models"] = {"objective": objective * money, "lower_bound": times(bound, money)}
        bound = None if has_own_costs else bound

    if task.demand.has_void_bounds:
        details["tree_is_independent"], bound = True, None
    priced = priced.in_units_of(task.users_problem.plant)
    objective = objective_of(priced.plan)
    bound = bound and min(bound * money, objective)
    most_proved = monitor.state.most_proved * money
    if most_proved < objective and status != Status.OPTIMAL:
        details["lots_without_proved_limit"] = task.unproved_items
        details.pop("bound_is_weak", None)
    if status in (Status.OPTIMAL, Status.GAP_REACHED):
        details.pop("search_had_hardly_begun", None)
    if risk:
        details["risk"] = {"objective": objective, "cvar": risk.cvar(priced.plan), "lower_bound": bound}
    if priced.bound is not None:
        details |= {"pricing_bound": finite(min(priced.bound, most_proved)), "pricing_bound_holds_for": COMMON_PATTERN}
    if task.start:
        details["changes_from_start"] = task.start.changes_in(priced.plan)
    if task.has_implied_prices:
        details["has_implied_prices"] = True
    if task.has_rough_prices:
        details["has_rough_prices"] = True
    history = monitor.close(objective, bound)
    # A bound on the risk-averse objective says nothing of the expected cost.
    lower_bound = None if risk else bound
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
        policy and policy.in_units_of(task.users_problem.plant),
    )


def _status_for(gap: float | None, wanted: float, stopped_as: Status) -> Status:
    """A status that speaks of the gap follows from the real one, whatever a solver believed of its own."""

    def is_within(most: float) -> bool:
        return gap is not None and gap <= most + GAP_TOLERANCE

    if is_within(OPTIMALITY_GAP) and stopped_as not in (Status.INTERRUPTED, Status.CONVERGED):
        return Status.OPTIMAL
    if stopped_as in (Status.GAP_REACHED, Status.STALLED):
        return Status.GAP_REACHED if is_within(wanted) else Status.STALLED
    return stopped_as
