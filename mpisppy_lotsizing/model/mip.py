"""Runs HiGHS's branch and bound so that it can be watched and stopped."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import highspy
import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.model.linear import column_values, set_options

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
        event.interrupt(cutoff <= event.data_out.mip_dual_bound < math.inf or bool(should_stop and should_stop()))

    def found(event: Any) -> None:
        if on_solution:
            on_solution(event.data_out.objective_function_value, np.array(event.data_out.mip_solution))

    started = time.monotonic()
    highs.setOptionValue("time_limit", max(float(seconds), 0.0))
    highs.setOptionValue("objective_bound", float(cutoff))
    highs.cbMipInterrupt.subscribe(watch)
    highs.cbMipImprovingSolution.subscribe(found)
    try:
        highs.run()
    finally:
        highs.clearCallbacks()
    status, info = highs.getModelStatus(), highs.getInfo()
    is_solved = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    cost = info.objective_function_value if is_solved else math.inf
    if status in (_Status.kInfeasible, _Status.kObjectiveBound) and math.isfinite(cutoff):
        return _confirm_cutoff(highs, cutoff, seconds - (time.monotonic() - started), should_stop)
    if info.mip_node_count < 0:
        # There was no integer column, and HiGHS solved an LP.
        bound = min(cost, cutoff) if status == _Status.kOptimal else -math.inf
    else:
        bound = min(info.mip_dual_bound, cutoff) if status in _WITH_A_BOUND else -math.inf
    failure = "" if status in _WITH_A_BOUND else highs.modelStatusToString(status)
    is_final = status == _Status.kOptimal or bound >= cutoff or bool(failure)
    return MipOutcome(column_values(highs) if is_solved else None, cost, bound, failure, is_final)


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
