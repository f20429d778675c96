"""A scenario's subproblem that stays in HiGHS: between solves only costs, bounds and right-hand sides change."""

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


class ResidentSubproblem:
    """`x` is the last solution and `consensus` is that with x̄ put in, both by column of `model.program`.

    With `searched`, `highs` holds only the LP, less the rows on integers alone, for the hints' local search.
    """

    def __init__(self, scenario: Any, *, searched: bool = False, may_change: bool = True) -> None:
        self.scenario, self.searched, self._may_change = scenario, searched, may_change
        self.nonants = internals.nonants(scenario)
        self.is_binary = np.array([variable.is_binary() for variable in self.nonants])
        self.solves = 0
        self._read_model()

    def _read_model(self) -> None:
        self._revision = Revision(self.scenario) if self._may_change else None
        self.model = CompiledModel(self.scenario)
        self.columns = self.model.columns_of(self.nonants)
        self.x: Floats | None = None
        self.consensus = np.zeros(self.model.program.columns)
        self._segments: Segments | None = None
        self._pass_model()

    def take_current_values(self) -> None:
        """Start the next solve from what the Pyomo variables hold."""
        self.x = np.array([variable.value or 0.0 for variable in self.model.variables], dtype=float)

    def solve(
        self, options: dict[str, Any], seconds: float, should_stop: Callable[[], bool], *, need_solution: bool = True
    ) -> MipOutcome:
        """Solve with the scenario's current W, ρ and x̄, starting from the last solution."""
        if self._revision and not self._revision.is_current:
            # A local search knows nothing of what an extension has added.
            self.searched = False
            self._read_model()
        shift = self._update()
        if self.searched:
            outcome = self._search(should_stop)
        else:
            outcome = self._branch(options, seconds, should_stop)
            if need_solution and outcome.x is None and self.x is None and not should_stop():
                # The node limit gives way, as PH cannot go on without a solution.
                outcome = self._branch({"mip_max_improving_sols": 1}, seconds, should_stop)
                if outcome.x is None and (outcome.failure or math.isinf(seconds)) and not should_stop():
                    raise SolveError("there is no solution")
        self.solves += 1
        if outcome.x is not None:
            self.x = outcome.x
            self.model.load(outcome.x)
        return replace(outcome, cost=outcome.cost + shift, bound=outcome.bound + shift)

    def results(self, outcome: MipOutcome) -> SolverResults:
        """The last solve as Pyomo would report it. The solution is in the model's variables."""
        results, is_proved = SolverResults(), outcome.is_final and not self.searched
        results.problem.lower_bound, results.problem.upper_bound = outcome.bound, outcome.cost
        results.solver.name = "local search" if self.searched else "highs"
        if outcome.x is None:
            ending = (
                TerminationCondition.infeasible if outcome.failure == "Infeasible" else TerminationCondition.noSolution
            )
        else:
            ending = TerminationCondition.optimal if is_proved else TerminationCondition.feasible
        results.solver.termination_condition = ending
        results.solver.status = SolverStatus.warning if outcome.x is None else SolverStatus.ok
        return results

    def _search(self, should_stop: Callable[[], bool]) -> MipOutcome:
        search, program, bound = hints_of(self.scenario).local_search, self.model.program, -math.inf
        assert search is not None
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

    def _update(self) -> float:
        """Returns W·x̄. HiGHS gets W·(x − x̄), so that its relative gap is one of the real cost."""
        scenario, program = self.scenario, self.model.program
        weights_on, proximal_on = (switch.value for switch in internals.penalty_switches(scenario))
        weights, mean = weights_on * internals.read(scenario, "W"), internals.read(scenario, "xbars")
        if self.x is not None:
            self.consensus = self.x[: len(self.consensus)].copy()
        self.consensus[self.columns] = mean
        cost, offset = self.model.costs()
        cost[self.columns] += weights
        if proximal_on or self._segments:
            rho = proximal_on * internals.read(scenario, "rho")
            cost[self.columns] += self.is_binary * rho * (0.5 - mean)
            offset += float(np.sum(self.is_binary * rho * mean**2)) / 2
            segments = self._segments or self._add_segments()
            distance_rows = np.arange(self.highs.getNumRow() - len(segments.positions), self.highs.getNumRow())
            set_row_bounds(self.highs, distance_rows, mean[segments.positions], mean[segments.positions])
            slopes = (rho[segments.positions, None] * segments.slopes).ravel()
            cost = np.concatenate([cost, slopes, slopes])
        shift = float(weights @ mean)
        program.cost, program.offset = cost, offset - shift
        program.lower[self.columns], program.upper[self.columns] = bounds = bounds_of(self.nonants)
        self.highs.changeColsCost(len(cost), np.arange(len(cost)), cost)
        self.highs.changeObjectiveOffset(program.offset)
        set_bounds(self.highs, self.columns, *bounds)
        return shift

    def _add_segments(self) -> Segments:
        self._segments = segments = Segments(self.scenario)
        program = self.model.program
        distance_rows = program.add_rows(0.0, 0.0, (self.columns[segments.positions], 1))
        for sign in (-1, 1):
            program.entries.add(distance_rows[:, None], program.add_columns(0.0, 0.0, segments.widths), sign)
        self._pass_model()
        return segments

    def _pass_model(self) -> None:
        program = self.model.program
        self.highs = program.to_highs(relax=self.searched)
        if self.searched:
            logical = np.flatnonzero(abs(program.matrix()) @ ~program.is_integer == 0)
            self.highs.deleteRows(len(logical), logical)
            set_options(self.highs, {"presolve": "off", "simplex_dual_edge_weight_strategy": 1})
