"""From the board to a checked `Result`, on the first rank."""

import math

from mpisppy_lotsizing.errors import LP_FAILURE, SolveError
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.pricing.carry_overs import common_carry_overs, free_carry_overs, made_common
from mpisppy_lotsizing.pricing.decomposed import price_by_decomposition
from mpisppy_lotsizing.pricing.priced_plan import PricedPlan, worst_case
from mpisppy_lotsizing.pricing.rounding import opening_schedule
from mpisppy_lotsizing.result.record import ResultRecord, Status, relative_gap
from mpisppy_lotsizing.solving.method import Run
from mpisppy_lotsizing.solving.monitor import GAP_TOLERANCE, finite

OPTIMALITY_GAP = 1e-4
# Pricing at the end of a run without a time limit.
FREEING_SECONDS, FULL_TREE_SECONDS = 5.0, 120.0
COMMON_PATTERN = "these setups and carry-overs"


def finish(run: Run) -> ResultRecord:
    board, monitor, risk = run.board, run.monitor, run.options.risk
    assert monitor is not None
    if board.failure:
        raise SolveError(board.failure)
    status = Status.INTERRUPTED if board.is_interrupted else board.status or Status.TIME_LIMIT
    board.stop(status)
    priced = _price_exactly(run) if run.scope.is_exact else _price_on_full_tree(run)
    plan, details = priced.plan, run.details
    objective = risk.objective(plan) if risk else plan.expected_cost
    bound = finite(min(board.bound, objective))
    if bound is not None and not priced.estimate:
        gap = relative_gap(objective, bound) - GAP_TOLERANCE
        if gap <= OPTIMALITY_GAP and status not in (Status.INTERRUPTED, Status.CONVERGED):
            status = Status.OPTIMAL
        elif gap <= run.options.gap and status == Status.STALLED:
            status = Status.GAP_REACHED
    if risk:
        details["risk"] = {"objective": objective, "cvar": risk.cvar(plan), "lower_bound": bound}
    if priced.bound is not None:
        details |= {"pricing_bound": priced.bound, "pricing_bound_holds_for": COMMON_PATTERN}
    history = monitor.close(objective, bound)
    # A bound on the risk-averse objective says nothing of the expected cost.
    lower_bound = None if risk else bound
    options = run.options.to_dict()
    return ResultRecord(
        plan, run.options.method, status, lower_bound, monitor.elapsed, history, options, details, priced.estimate
    )


def _price_exactly(run: Run) -> PricedPlan:
    board, lp = run.board, run.lp

    def freed(schedule: Schedule, share: float) -> Schedule:
        seconds = min(share * run.seconds_to_end(), FREEING_SECONDS)
        cost, schedule, _ = free_carry_overs(lp, schedule, seconds, lambda: board.is_interrupted)
        board.post_schedule(cost, schedule)
        return schedule

    if board.incumbent[1] is None:
        run.post_opening_schedule()
    best_met = board.incumbent[1]
    if run.converged and (plan := lp.plan(freed(_settled(run, run.converged), 0.5))):
        _report_converged(run, PricedPlan(plan, None))
    is_new = not (run.converged and best_met and (best_met.setups == run.converged.setups).all())
    if best_met and is_new and run.options.method in ("ph", "stock-ph"):
        freed(best_met, 1.0)
    plan = lp.plan(board.incumbent[1]) if board.incumbent[1] else None
    if plan is None:
        raise SolveError(LP_FAILURE)
    return min([PricedPlan(plan, None), *filter(None, [board.priced])], key=worst_case)


def _price_on_full_tree(run: Run) -> PricedPlan:
    board = run.board
    waiting = [_settled(run, run.converged)] if run.converged else []
    best_met = board.incumbent[1]
    if best_met and not (waiting and (best_met.setups == waiting[0].setups).all()):
        if board.priced is None or run.options.method != "auto":
            waiting.append(_settled(run, made_common(run.lp, best_met)))
    elif not waiting and board.priced is None:
        waiting.append(opening_schedule(run.plant, run.problem.mean_demand))
    for number, schedule in enumerate(waiting):
        seconds = run.seconds_to_end() / (len(waiting) - number)
        priced = price_by_decomposition(
            run.problem,
            schedule,
            seconds=seconds if math.isfinite(seconds) else FULL_TREE_SECONDS,
            seed=run.options.seed,
            should_stop=lambda: board.is_interrupted,
        )
        board.post_priced(priced)
        if run.converged and number == 0:
            _report_converged(run, priced)
    assert board.priced is not None
    return board.priced


def _settled(run: Run, schedule: Schedule) -> Schedule:
    """The schedule with the best common carry-overs that can be found quickly."""

    def is_late() -> bool:
        return run.board.is_interrupted or run.seconds_to_end() <= 0

    return common_carry_overs(run.lp, schedule.setups, schedule.carry_over.astype(float), is_late)[1]


def _report_converged(run: Run, priced: PricedPlan) -> None:
    plan = priced.plan
    run.details["converged_plan"] = {"expected_cost": plan.expected_cost, "setups": plan.setups_by_name}
