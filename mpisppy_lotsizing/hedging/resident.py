"""A scenario's subproblem that stays in HiGHS from one iteration to the next.

The Pyomo model is compiled to a matrix once. Between two solves only costs, bounds and right-hand sides change, and
each solve starts from the last solution. The objective is

    cost(x) + W·(x − x̄) + ρ/2 (x − x̄)²

with the square made linear as in proximal.py. PH's own objective has W·x. Leaving out the constant W·x̄ keeps the value
near the real cost, so that HiGHS's relative gap means what it should. The constant is added back to what is reported.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.opt import SolverResults, SolverStatus, TerminationCondition

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.errors import SolveError
from mpisppy_lotsizing.hedging import internals
from mpisppy_lotsizing.hedging.hints import hints_of
from mpisppy_lotsizing.hedging.proximal import Segments
from mpisppy_lotsizing.hedging.revision import Revision
from mpisppy_lotsizing.model.compiled import CompiledModel, bounds_of
from mpisppy_lotsizing.model.linear import set_bounds, set_options, set_row_bounds
from mpisppy_lotsizing.model.mip import MipOutcome, run_mip

# HiGHS's number for Devex pricing in the dual simplex method.
DEVEX = 1


class ResidentSubproblem:
    """One scenario in a HiGHS object of its own. If the model `may_change`, an edited one is compiled anew.

    Attributes:
        searched: Whether the local search of the scenario's hints solves it, and not branch and bound.
        model: The compiled model.
        highs: The solver. For a local search it holds only the LP, less the rows that have integers alone.
        columns: The column of each nonant.
        x: The last solution by column, or None before the first.
        consensus: That solution with x̄ in place of the nonants.
        solves: The number of solves so far.
    """

    def __init__(self, scenario: Any, *, searched: bool = False, may_change: bool = True) -> None:
        self.scenario = scenario
        self.searched = searched
        self.nonants = internals.nonants(scenario)
        self.is_binary = internals.is_binary(scenario)
        self.x: Floats | None = None
        self.solves = 0
        self._may_change = may_change
        self._compile()

    def take_current_values(self) -> None:
        """Has the next solve start from what the Pyomo variables hold."""
        self.x = np.array([variable.value or 0.0 for variable in self.model.variables], dtype=float)

    def solve(
        self, options: dict[str, Any], seconds: float, should_stop: Callable[[], bool], *, need_solution: bool = True
    ) -> MipOutcome:
        """Solves with the scenario's current W, ρ and x̄, and loads the solution into the Pyomo variables.

        `options` are HiGHS's. With `need_solution`, their limits give way until there is a first solution.
        """
        if self._revision and not self._revision.is_current:
            # A local search knows nothing of what an extension has added.
            self.searched = False
            self._compile()
        left_out = self._update_objective()
        self._update_bounds()

        if self.searched:
            outcome = self._search(should_stop)
        else:
            outcome = self._branch(options, seconds, should_stop)
            if need_solution and outcome.x is None and self.x is None and not should_stop():
                outcome = self._find_any_solution(seconds, should_stop)

        self.solves += 1
        if outcome.x is not None:
            self.x = outcome.x
            self.model.load(outcome.x)
        return replace(outcome, cost=outcome.cost + left_out, bound=outcome.bound + left_out)

    def results(self, outcome: MipOutcome) -> SolverResults:
        """Returns a solve's outcome as Pyomo would report it, for the extensions' hook `post_solve`."""
        results = SolverResults()
        results.problem.lower_bound = outcome.bound
        results.problem.upper_bound = outcome.cost
        results.solver.name = "local search" if self.searched else "highs"
        results.solver.termination_condition = self._termination_of(outcome)
        results.solver.status = SolverStatus.warning if outcome.x is None else SolverStatus.ok
        return results

    def _termination_of(self, outcome: MipOutcome) -> TerminationCondition:
        if outcome.x is None:
            if outcome.failure == "Infeasible":
                return TerminationCondition.infeasible
            return TerminationCondition.noSolution
        if outcome.is_final and not self.searched:
            return TerminationCondition.optimal
        return TerminationCondition.feasible

    # Solving.

    def _search(self, should_stop: Callable[[], bool]) -> MipOutcome:
        search = hints_of(self.scenario).local_search
        assert search is not None
        program = self.model.program
        bound = -math.inf
        if self.x is None:
            # A search proves nothing, so iteration 0 is bounded by its LP.
            bound = run_mip(program.to_highs(relax=True)).bound
        x = search(self, should_stop)
        return MipOutcome(x, float(program.cost @ x) + program.offset, bound)

    def _branch(self, options: dict[str, Any], seconds: float, should_stop: Callable[[], bool]) -> MipOutcome:
        self.highs.resetOptions()
        set_options(self.highs, {"output_flag": False, **options, "threads": 0})
        if self.x is not None:
            # HiGHS completes the integers to a solution with one LP.
            integers = np.flatnonzero(self.model.program.is_integer)
            self.highs.setSolution(len(integers), integers, np.round(self.x[integers]))
        seconds = min(seconds, float(options.get("time_limit", math.inf)))
        outcome = run_mip(self.highs, seconds, should_stop=should_stop)
        self.highs.clearSolver()
        return outcome

    def _find_any_solution(self, seconds: float, should_stop: Callable[[], bool]) -> MipOutcome:
        """Branches without a limit on nodes up to the first solution, as PH cannot go on without one."""
        outcome = self._branch({"mip_max_improving_sols": 1}, seconds, should_stop)
        may_have_timed_out = not outcome.failure and not math.isinf(seconds)
        if outcome.x is None and not may_have_timed_out and not should_stop():
            raise SolveError("there is no solution")
        return outcome

    # Keeping HiGHS up to date.

    def _compile(self) -> None:
        """Reads the Pyomo model, and forgets any earlier solution."""
        self._revision = Revision(self.scenario) if self._may_change else None
        self.model = CompiledModel(self.scenario)
        self.columns = self.model.columns_of(self.nonants)
        self.x = None
        self.consensus = np.zeros(self.model.program.columns)
        self._segments: Segments | None = None
        self._pass_to_highs()

    def _pass_to_highs(self) -> None:
        program = self.model.program
        self.highs = program.to_highs(relax=self.searched)
        if self.searched:
            # The search sets the integers itself, and keeps the rules among them.
            size_of_continuous_terms = abs(program.matrix()) @ ~program.is_integer
            integer_rows = np.flatnonzero(size_of_continuous_terms == 0)
            self.highs.deleteRows(len(integer_rows), integer_rows)
            set_options(self.highs, {"presolve": "off", "simplex_dual_edge_weight_strategy": DEVEX})

    def _update_objective(self) -> float:
        """Gives HiGHS the objective for the current W, ρ and x̄. Returns the constant W·x̄ that it leaves out."""
        scenario = self.scenario
        weights_on, proximal_on = internals.penalty_factors(scenario)
        weights = weights_on.value * internals.read(scenario, "W")
        xbar = internals.read(scenario, "xbars")
        if self.x is not None:
            self.consensus = self.x[: len(self.consensus)].copy()
        self.consensus[self.columns] = xbar

        cost, offset = self.model.costs()
        cost[self.columns] += weights
        if proximal_on.value or self._segments:
            rho = proximal_on.value * internals.read(scenario, "rho")
            # For a binary, ρ/2 (x − x̄)² = ρ (1/2 − x̄) x + ρ x̄² / 2.
            cost[self.columns] += self.is_binary * rho * (0.5 - xbar)
            offset += float(np.sum(self.is_binary * rho * xbar**2)) / 2
            cost = np.concatenate([cost, self._update_segments(rho, xbar)])

        left_out = float(weights @ xbar)
        program = self.model.program
        program.cost = cost
        program.offset = offset - left_out
        self.highs.changeColsCost(len(cost), np.arange(len(cost)), cost)
        self.highs.changeObjectiveOffset(program.offset)
        return left_out

    def _update_segments(self, rho: Floats, xbar: Floats) -> Floats:
        """Centres the continuous nonants' segments on x̄, and returns the costs of the segments' columns."""
        segments = self._segments or self._add_segments()
        rows = self.highs.getNumRow()
        distance_rows = np.arange(rows - len(segments.positions), rows)
        centres = xbar[segments.positions]
        set_row_bounds(self.highs, distance_rows, centres, centres)
        one_side = (rho[segments.positions, None] * segments.slopes).ravel()
        return np.concatenate([one_side, one_side])

    def _add_segments(self) -> Segments:
        """Adds the last rows and columns, which say that x − (steps up) + (steps down) = x̄ for each continuous x."""
        segments = Segments(self.scenario)
        self._segments = segments
        program = self.model.program
        distance_rows = program.add_rows(0.0, 0.0, (self.columns[segments.positions], 1))
        for sign in (-1, 1):
            steps = program.add_columns(0.0, 0.0, segments.widths)
            program.entries.add(distance_rows[:, None], steps, sign)
        self._pass_to_highs()
        return segments

    def _update_bounds(self) -> None:
        """Passes on the nonants' bounds, as an extension may have fixed or freed some."""
        lower, upper = bounds_of(self.nonants)
        program = self.model.program
        program.lower[self.columns] = lower
        program.upper[self.columns] = upper
        set_bounds(self.highs, self.columns, lower, upper)
