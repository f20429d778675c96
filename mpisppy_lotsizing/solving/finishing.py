"""From a run's last plan to its record, on the first rank."""

from typing import Any

from mpisppy_lotsizing.pricing.given_setups import COMMON_PATTERN
from mpisppy_lotsizing.pricing.priced_plan import PricedPlan, finite
from mpisppy_lotsizing.result.record import ResultRecord, Status, relative_gap
from mpisppy_lotsizing.solving.monitor import STOPPING, Monitor


def record_of(priced: PricedPlan, status: Status, monitor: Monitor, details: dict[str, Any]) -> ResultRecord:
    options, plan = monitor.task.options, priced.plan
    risk = options.risk
    objective = risk.objective(plan) if risk else plan.expected_cost
    bound = finite(min(monitor.state.bound, objective))
    if bound is not None and not priced.estimate:
        gap = relative_gap(objective, bound) - STOPPING.gap_tolerance
        if gap <= STOPPING.optimality_gap and status not in (Status.INTERRUPTED, Status.CONVERGED):
            status = Status.OPTIMAL
        elif gap <= options.gap and status == Status.STALLED:
            status = Status.GAP_REACHED
    if risk:
        details["risk"] = {"objective": objective, "cvar": risk.cvar(plan), "lower_bound": bound}
    if priced.bound is not None:
        details |= {"pricing_bound": priced.bound, "pricing_bound_holds_for": COMMON_PATTERN}
    history = monitor.close(objective, bound)
    # A bound on the risk-averse objective says nothing of the expected cost.
    lower_bound = None if risk else bound
    return ResultRecord(
        plan, options.method, status, lower_bound, monitor.elapsed, history, options.to_dict(), details, priced.estimate
    )
