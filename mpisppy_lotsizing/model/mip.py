"""Runs HiGHS's branch and bound so that it can be watched and stopped, and reads what it has proved."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import highspy
import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.model.linear import WorkMeter, column_values, set_options
from mpisppy_lotsizing.stopping import ShouldStop, never
from mpisppy_lotsizing.work import MIP_REPORT_WORK, MIP_ROOT_REPORT_WORK

# HiGHS's options for a solve that spends no time on primal heuristics.
NO_HEURISTICS = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
}
# A solver gets this share of the gap that was asked for, so that its tolerances cannot take the real gap past it.
SOLVER_GAP_SHARE = 0.9
# A solution that is below the cut-off by no more than this share does not beat it.
CUTOFF_TOLERANCE = 1e-5

_Status = highspy.HighsModelStatus
_WITH_A_BOUND = (_Status.kOptimal, _Status.kTimeLimit, _Status.kSolutionLimit, _Status.kInterrupt)
_Callback = Callable[[Any], None]


@dataclass(frozen=True, eq=False)
class MipOutcome:
    """What a solve has found and proved.

    Attributes:
        x: The best solution, if any was found.
        cost: Its cost, which is infinite without one.
        bound: A lower bound on the optimum.
        failure: Why HiGHS ended, if that was neither at an answer nor at a limit.
        is_final: Whether more time would change nothing.
    """

    x: Floats | None
    cost: float
    bound: float
    failure: str = ""
    is_final: bool = True


def run_mip(
    highs: highspy.Highs,
    seconds: float = math.inf,
    *,
    cutoff: float = math.inf,
    should_stop: ShouldStop | None = None,
    on_bound: Callable[[float], None] | None = None,
    on_solution: Callable[[float, Floats], None] | None = None,
) -> MipOutcome:
    """Solves the model in `highs`, which may also be an LP, and returns the outcome.

    Args:
        highs: The solver, with its model and options.
        seconds: The limit on time, or on work if the clock counts that.
        cutoff: The solve ends once nothing can be below this, and reports no bound above it.
        should_stop: Is asked whenever HiGHS reports.
        on_bound: Gets the bound whenever HiGHS reports one below the cut-off.
        on_solution: Gets the cost and the values of each better solution.
    """
    meter = WorkMeter(highs, seconds)
    is_stopped = should_stop or never

    def on_report(event: Any) -> None:
        bound = event.data_out.mip_dual_bound
        if on_bound and bound < cutoff:
            on_bound(bound)
        # Some versions of HiGHS take no notice of the cut-off.
        has_reached_cutoff = cutoff <= bound < math.inf
        meter.count(MIP_REPORT_WORK if event.data_out.mip_node_count else MIP_ROOT_REPORT_WORK)
        event.interrupt(has_reached_cutoff or meter.seconds_left <= 0 or bool(is_stopped()))

    def on_improvement(event: Any) -> None:
        if on_solution:
            on_solution(event.data_out.objective_function_value, np.array(event.data_out.mip_solution))

    meter.count(MIP_ROOT_REPORT_WORK)
    highs.setOptionValue("time_limit", _time_already_counted(highs) + meter.clock.real_seconds(float(seconds)))
    highs.setOptionValue("objective_bound", float(cutoff))
    _run_with_callbacks(highs, on_report, on_improvement)
    if highs.getModelStatus() in (_Status.kInfeasible, _Status.kObjectiveBound) and math.isfinite(cutoff):
        return _confirm_cutoff(highs, cutoff, meter.seconds_left, should_stop)
    return _read_outcome(highs, cutoff)


def _time_already_counted(highs: highspy.Highs) -> float:
    """Returns the seconds that HiGHS sets against its time limit: none for a MIP, and all earlier solves of an LP."""
    seconds = highs.getRunTime()
    if seconds == 0 or _has_integers(highs):
        return 0.0
    return seconds


def _has_integers(highs: highspy.Highs) -> bool:
    return any(kind != highspy.HighsVarType.kContinuous for kind in highs.getLp().integrality_)


def _run_with_callbacks(highs: highspy.Highs, on_report: _Callback, on_improvement: _Callback) -> None:
    """Runs HiGHS, and raises any error of a callback. HiGHS ends on one, but takes it for a failure of its own."""
    errors: list[BaseException] = []

    def keeping_errors(callback: _Callback) -> _Callback:
        def call(event: Any) -> None:
            try:
                callback(event)
            except BaseException as error:
                errors.append(error)
                raise

        return call

    highs.cbMipInterrupt.subscribe(keeping_errors(on_report))
    highs.cbMipImprovingSolution.subscribe(keeping_errors(on_improvement))
    try:
        highs.run()
    finally:
        highs.clearCallbacks()
    if errors:
        raise errors[0]


def _read_outcome(highs: highspy.Highs, cutoff: float) -> MipOutcome:
    status = highs.getModelStatus()
    info = highs.getInfo()
    x = None
    cost = math.inf
    if info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
        x = column_values(highs)
        cost = info.objective_function_value

    # HiGHS counts no nodes where there was no integer column.
    was_lp = info.mip_node_count < 0
    bound = -math.inf
    if was_lp and status == _Status.kOptimal:
        bound = min(cost, cutoff)
    elif not was_lp and status in _WITH_A_BOUND:
        bound = min(info.mip_dual_bound, cutoff)

    failure = "" if status in _WITH_A_BOUND else highs.modelStatusToString(status)
    is_final = status == _Status.kOptimal or bound >= cutoff or bool(failure)
    return MipOutcome(x, cost, bound, failure, is_final)


def _confirm_cutoff(highs: highspy.Highs, cutoff: float, seconds: float, should_stop: ShouldStop | None) -> MipOutcome:
    """Returns the outcome after HiGHS has said "infeasible" under a cut-off.

    It says so both when nothing beats the cut-off and when it has lost all solutions. So that is a proof only if,
    without the cut-off, it finds a solution, and one that does not beat it.
    """
    options = highs.getOptions()
    highs.resetOptions()
    set_options(highs, {"output_flag": False, "mip_max_improving_sols": 1})
    highs.clearSolver()
    uncut = run_mip(highs, seconds, should_stop=should_stop)
    highs.passOptions(options)
    if uncut.x is not None and uncut.cost >= cutoff - CUTOFF_TOLERANCE * (1 + abs(cutoff)):
        return MipOutcome(None, math.inf, cutoff)
    return replace(uncut, bound=min(uncut.bound, cutoff))
