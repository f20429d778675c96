"""PH's penalty W·x + ρ/2 (x − x̄)², in a form that a linear MIP solver can take.

For a binary x² = x, so the square is linear and exact. For a continuous x it is the exact square where the solver takes
MIQPs. Elsewhere it is replaced by its chords between fixed distances from x̄. Those are the same few segments in every
iteration, whereas mpi-sppy's own linearisation adds cuts for as long as the run goes on.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from mpisppy_lotsizing.arrays import Floats, Ints
from mpisppy_lotsizing.hedging import internals
from mpisppy_lotsizing.hedging.hints import hints_of

# The distances from x̄ at which the chords meet the square, as shares of the variable's span.
BREAKPOINTS = np.array([0, 1 / 64, 1 / 16, 1 / 4, 1])
CHORDS_A_SIDE = len(BREAKPOINTS) - 1


class Segments:
    """The chords of d²/2, where d is a continuous nonant's distance from x̄. Both sides of x̄ have the same.

    Attributes:
        positions: Where the continuous nonants stand among all, but for those whose bounds leave them one value.
        widths: The length of each segment, by (variable, segment). The last goes on for ever.
        slopes: The slope of each chord, in the same shape. Between the distances a and b it is (a + b) / 2.
    """

    def __init__(self, scenario: Any) -> None:
        given_spans = hints_of(scenario).spans
        positions = []
        spans = []
        for position, variable in enumerate(internals.nonants(scenario)):
            can_move = variable.lb is None or variable.lb != variable.ub
            if can_move and not variable.is_binary():
                positions.append(position)
                spans.append(given_spans.get(variable) or _guess_span(variable))
        distances = np.outer(spans, BREAKPOINTS)
        self.positions: Ints = np.array(positions, dtype=np.int64)
        self.slopes: Floats = (distances[:, :-1] + distances[:, 1:]) / 2
        self.widths: Floats = np.diff(distances, axis=1)
        self.widths[:, -1] = np.inf


def _guess_span(variable: Any) -> float:
    """Returns the distance between the variable's bounds, or without those the size of its value, but at least 1."""
    if variable.has_lb() and variable.has_ub():
        return variable.ub - variable.lb
    return max(abs(variable.value or 0.0), 1.0)


def add_penalty(scenario: Any, objective: Any, *, proximal: bool, quadratic: bool) -> None:
    """Adds the penalty to the Pyomo objective, in terms of mpi-sppy's own mutable W, ρ and x̄.

    Without `proximal` it is only W·x. With `quadratic`, the continuous variables get the exact square.
    """
    weights_on, proximal_on = internals.penalty_factors(scenario)
    weights = internals.parameters(scenario, "W")
    penalty = weights_on * sum(weight * x for weight, x in zip(weights, internals.nonants(scenario), strict=True))
    if proximal:
        rho = internals.parameters(scenario, "rho")
        halved_squares = _halved_squares(scenario, quadratic=quadratic)
        penalty += proximal_on * sum(rho[position] * term for position, term in halved_squares.items())
    objective.expr += penalty if objective.is_minimizing() else -penalty


def _halved_squares(scenario: Any, *, quadratic: bool) -> dict[int, Any]:
    """Returns the expression that stands for (x − x̄)² / 2, by the position of each nonant x."""
    nonants = internals.nonants(scenario)
    xbar = internals.parameters(scenario, "xbars")
    of_binaries = {k: ((1 - 2 * xbar[k]) * x + xbar[k] ** 2) / 2 for k, x in enumerate(nonants) if x.is_binary()}
    if quadratic:
        of_others = {k: (x - xbar[k]) ** 2 / 2 for k, x in enumerate(nonants) if not x.is_binary()}
    else:
        of_others = _add_chords(scenario, nonants, xbar)
    return of_binaries | of_others


def _add_chords(scenario: Any, nonants: list[Any], xbar: list[Any]) -> dict[int, Any]:
    """Adds the block `proximal`, in which each continuous x is x̄ plus or minus a step along each segment.

    Returns the cost of those steps by the nonant's position. The slopes rise, so the nearer segments are filled first.
    """
    segments = Segments(scenario)
    positions = segments.positions.tolist()
    widths = segments.widths.tolist()
    slopes = segments.slopes.tolist()
    rows = range(len(positions))
    signs = (-1, 1)
    chords = range(CHORDS_A_SIDE)

    def step_bounds(_block: Any, row: int, _sign: int, chord: int) -> tuple[float, float]:
        return 0, widths[row][chord]

    block = pyo.Block()
    scenario.proximal = block
    block.step = pyo.Var(rows, signs, chords, bounds=step_bounds, initialize=0.0)

    @block.Constraint(rows)
    def distance(_block: Any, row: int) -> Any:
        steps = sum(sign * block.step[row, sign, chord] for sign in signs for chord in chords)
        return nonants[positions[row]] - steps == xbar[positions[row]]

    costs = {}
    for row, position in enumerate(positions):
        costs[position] = sum(slopes[row][chord] * block.step[row, sign, chord] for sign in signs for chord in chords)
    return costs
