"""The small MIPs behind the baselines and the values."""

from dataclasses import dataclass

import highspy
import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.model.linear import column_values
from mpisppy_lotsizing.model.tight import TightModel
from mpisppy_lotsizing.pricing.stopping import countdown

GAP = 1e-6
ROUGH_GAP = 1e-3


@dataclass(frozen=True, eq=False)
class Solved:
    """Without a solution, `x` is None and `cost` infinite."""

    x: Floats | None
    cost: float
    bound: float


def fix_setups(model: TightModel, setups: Bools) -> TightModel:
    model.program.lower[model.setups] = model.program.upper[model.setups] = setups
    return model


def solve_from(model: TightModel, setups: Bools, seconds: float) -> Solved:
    """As `solve_mip`, starting from feasible `setups`: a large model's own first plans are very poor."""
    left, program = countdown(seconds), model.program
    lower, upper = program.lower.copy(), program.upper.copy()
    first = solve_mip(fix_setups(model, setups), 0.5 * seconds, ROUGH_GAP)
    program.lower, program.upper = lower, upper
    whole = solve_mip(model, left(), start=first.x)
    return whole if whole.cost <= first.cost else Solved(first.x, first.cost, min(whole.bound, first.cost))


def solve_mip(model: TightModel, seconds: float, gap: float = GAP, start: Floats | None = None) -> Solved:
    highs = model.program.to_highs(time_limit=max(seconds, 0.0), mip_rel_gap=gap)
    if start is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    highs.run()
    info = highs.getInfo()
    has_ended_well = highs.getModelStatus() in (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kTimeLimit)
    bound = max(info.mip_dual_bound, 0.0) if has_ended_well else 0.0
    if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
        return Solved(None, np.inf, bound)
    return Solved(column_values(highs), info.objective_function_value, min(bound, info.objective_function_value))
