"""Runs HiGHS's branch and bound so that it can be watched and stopped."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import highspy
import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.model.linear import WorkMeter, column_values, set_options
from mpisppy_lotsizing.work import MIP_REPORT_WORK, MIP_ROOT_REPORT_WORK

NO_HEURISTICS = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
}
# A solver gets this share of the gap that was asked for, so that its tolerances cannot take the real gap past it.
SOLVER_GAP_SHARE = 0.9
CUTOFF_TOLERANCE = 1e-5
_Status = highspy.HighsModelStatus
_WITH_A_BOUND = (_Status.kOptimal, _Status.kTimeLimit, _Status.kSolutionLimit, _Status.kInterrupt)


@dataclass(frozen=True, eq=False)
class MipOutcome:
    """The best solution found, if any, and what is proved about the optimum."""

    x: Floats | None
    cost: float
    bound: float
    # Why HiGHS ended, if that was neither at an answer nor at a limit.
    failure: str = ""
    # Whether more time would change nothing.
    is_final: bool = True


def run_mip(
    highs: highspy.Highs,
    seconds: float = math.inf,
    *,
    cutoff: float = math.inf,
    should_stop: Callable[[], bool] | None = None,
    on_bound: Callable[[float], None] | None = None,
    on_solution: Callable[[float, Floats], None] | None = None,
) -> MipOutcome:
    """Ends once nothing can be below `cutoff`, and reports no bound above it."""

    def watch(event: Any) -> None:
        if on_bound and event.data_out.mip_dual_bound < cutoff:
            on_bound(event.data_out.mip_dual_bound)
        # Some versions of HiGHS take no notice of the cut-off.
        is_done = cutoff <= event.data_out.mip_dual_bound < math.inf
        meter.count(MIP_REPORT_WORK if event.data_out.mip_node_count else MIP_ROOT_REPORT_WORK)
        event.interrupt(is_done or meter.seconds_left <= 0 or bool(should_stop and should_stop()))

    def found(event: Any) -> None:
        if on_solution:
            on_solution(event.data_out.objective_function_value, np.array(event.data_out.mip_solution))

    meter = WorkMeter(highs, seconds)
    meter.count(MIP_ROOT_REPORT_WORK)
    # HiGHS counts a MIP's time limit for each solve, but an LP's over all the solves of one object.
    used = highs.getRunTime() if highs.getRunTime() and not _has_integers(highs) else 0.0
    highs.setOptionValue("time_limit", used + meter.clock.real_seconds(float(seconds)))
    highs.setOptionValue("objective_bound", float(cutoff))
    errors: list[BaseException] = []
    highs.cbMipInterrupt.subscribe(_keeping_errors(watch, errors))
    highs.cbMipImprovingSolution.subscribe(_keeping_errors(found, errors))
    try:
        highs.run()
    finally:
        highs.clearCallbacks()
    if errors:
        raise errors[0]
    status, info = highs.getModelStatus(), highs.getInfo()
    is_solved = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    cost = info.objective_function_value if is_solved else math.inf
    if status in (_Status.kInfeasible, _Status.kObjectiveBound) and math.isfinite(cutoff):
        return _confirm_cutoff(highs, cutoff, meter.seconds_left, should_stop)
    if info.mip_node_count < 0:
        # There was no integer column, and HiGHS solved an LP.
        bound = min(cost, cutoff) if status == _Status.kOptimal else -math.inf
    else:
        bound = min(info.mip_dual_bound, cutoff) if status in _WITH_A_BOUND else -math.inf
    failure = "" if status in _WITH_A_BOUND else highs.modelStatusToString(status)
    is_final = status == _Status.kOptimal or bound >= cutoff or bool(failure)
    return MipOutcome(column_values(highs) if is_solved else None, cost, bound, failure, is_final)


def _keeping_errors(callback: Callable[[Any], None], errors: list[BaseException]) -> Callable[[Any], None]:
    """HiGHS ends on an error in a callback, but then takes it for a failure of its own."""

    def call(event: Any) -> None:
        try:
            callback(event)
        except BaseException as error:
            errors.append(error)
            raise

    return call


def _has_integers(highs: highspy.Highs) -> bool:
    return any(kind != highspy.HighsVarType.kContinuous for kind in highs.getLp().integrality_)


def _confirm_cutoff(
    highs: highspy.Highs, cutoff: float, seconds: float, should_stop: Callable[[], bool] | None
) -> MipOutcome:
    """HiGHS says "infeasible" both when nothing beats the cut-off and when it has lost all solutions.

    So that is a proof only if, without the cut-off, it finds a solution, and one that does not beat it.
    """
    before = highs.getOptions()
    highs.resetOptions()
    set_options(highs, {"output_flag": False, "mip_max_improving_sols": 1})
    highs.clearSolver()
    free = run_mip(highs, seconds, should_stop=should_stop)
    highs.passOptions(before)
    if free.x is not None and free.cost >= cutoff - CUTOFF_TOLERANCE * (1 + abs(cutoff)):
        return MipOutcome(None, math.inf, cutoff)
    return replace(free, bound=min(free.bound, cutoff))
