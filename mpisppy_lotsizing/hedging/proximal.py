"""The penalty W·x + ρ/2 (x − x̄)².

For a binary x² = x, so the term is linear and exact. For a continuous x it is the exact square where
the solver takes MIQPs. Elsewhere it is the chords of the square between fixed distances from x̄: the
same few segments in every iteration, however long the run.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from mpisppy_lotsizing.arrays import Floats, Ints
from mpisppy_lotsizing.hedging import internals
from mpisppy_lotsizing.hedging.hints import hints_of

# As shares of a variable's span. The last chord goes on for ever.
BREAKPOINTS = np.array([0, 1 / 64, 1 / 16, 1 / 4, 1])


class Segments:
    """For the continuous nonants at `positions`: `widths` and `slopes` (for ρ = 1), as (variable, segment)."""

    def __init__(self, scenario: Any) -> None:
        nonants, spans = internals.nonants(scenario), hints_of(scenario).spans
        free = [k for k, x in enumerate(nonants) if not x.is_binary() and (x.lb is None or x.lb != x.ub)]
        self.positions: Ints = np.array(free, dtype=np.int64)
        points = np.outer([spans.get(nonants[k]) or _own_span(nonants[k]) for k in free], BREAKPOINTS)
        self.slopes: Floats = (points[:, :-1] + points[:, 1:]) / 2
        self.widths: Floats = np.diff(points, axis=1)
        self.widths[:, -1] = np.inf


def _own_span(variable: Any) -> float:
    if variable.has_lb() and variable.has_ub():
        return variable.ub - variable.lb
    return max(abs(variable.value or 0.0), 1.0)


def add_penalty(scenario: Any, objective: Any, *, proximal: bool, quadratic: bool) -> None:
    """Write the penalty into the Pyomo model, in terms of mpi-sppy's own W, ρ and x̄."""
    x = internals.nonants(scenario)
    weight, rho, mean = (internals.parameters(scenario, name) for name in ("W", "rho", "xbars"))
    weights_on, proximal_on = internals.penalty_switches(scenario)
    penalty = weights_on * sum(w * variable for w, variable in zip(weight, x, strict=True))
    if proximal:
        halved_squares = {k: ((1 - 2 * mean[k]) * v + mean[k] ** 2) / 2 for k, v in enumerate(x) if v.is_binary()}
        if quadratic:
            halved_squares |= {k: (v - mean[k]) ** 2 / 2 for k, v in enumerate(x) if not v.is_binary()}
        else:
            halved_squares |= _add_chords(scenario, x, mean)
        penalty += proximal_on * sum(rho[k] * term for k, term in halved_squares.items())
    objective.expr += penalty if objective.is_minimizing() else -penalty


def _add_chords(scenario: Any, x: list[Any], mean: list[Any]) -> dict[int, Any]:
    segments = Segments(scenario)
    positions = segments.positions.tolist()
    widths, slopes = segments.widths.tolist(), segments.slopes.tolist()
    rows, pieces = range(len(positions)), range(len(BREAKPOINTS) - 1)
    block = scenario.proximal = pyo.Block()
    block.step = pyo.Var(rows, (-1, 1), pieces, bounds=lambda _, r, sign, s: (0, widths[r][s]), initialize=0.0)

    @block.Constraint(rows)
    def distance(b: Any, r: int) -> Any:
        steps = sum(sign * b.step[r, sign, s] for sign in (-1, 1) for s in pieces)
        return x[positions[r]] - steps == mean[positions[r]]

    return {positions[r]: sum(slopes[r][s] * block.step[r, sign, s] for sign in (-1, 1) for s in pieces) for r in rows}
