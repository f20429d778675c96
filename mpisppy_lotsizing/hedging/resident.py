"""A scenario's subproblem that stays in HiGHS: between solves only costs, bounds and right-hand sides change."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.errors import SolveError
from mpisppy_lotsizing.hedging import internals
from mpisppy_lotsizing.hedging.proximal import Segments
from mpisppy_lotsizing.model.compiled import CompiledModel, bounds_of
from mpisppy_lotsizing.model.linear import set_bounds, set_options, set_row_bounds
from mpisppy_lotsizing.model.mip import MipOutcome, run_mip


class ResidentSubproblem:
    def __init__(self, scenario: Any) -> None:
        self.scenario = scenario
        self.model = CompiledModel(scenario)
        self.nonants = internals.nonants(scenario)
        self.columns = self.model.columns_of(self.nonants)
        self.is_binary = np.array([variable.is_binary() for variable in self.nonants])
        self.highs = self.model.program.to_highs()
        self.x: Floats | None = None
        self._segments: Segments | None = None

    def solve(
        self, options: dict[str, Any], seconds: float, should_stop: Callable[[], bool], start: Floats | None = None
    ) -> MipOutcome:
        """Solve with the scenario's current W, ρ and x̄. The last solution, else `start`, is the warm start."""
        self._update()
        self.highs.resetOptions()
        set_options(self.highs, {"output_flag": False, **options, "threads": 0})
        start = start if self.x is None else self.x
        integers = np.flatnonzero(self.model.program.is_integer)
        if start is not None:
            # HiGHS completes the integers to a solution with one LP.
            self.highs.setSolution(len(integers), integers, np.round(start[integers]))
        outcome = run_mip(self.highs, seconds, should_stop=should_stop)
        self.highs.clearSolver()
        if outcome.x is not None:
            self.x = outcome.x
            self.model.load(outcome.x)
        return outcome

    def solve_for_a_solution(
        self, options: dict[str, Any], seconds: float, should_stop: Callable[[], bool], start: Floats | None = None
    ) -> MipOutcome:
        """As `solve`, but the node limit gives way if it has left the scenario with no solution at all."""
        outcome = self.solve(options, seconds, should_stop, start)
        if self.x is None and not should_stop():
            outcome = self.solve({"mip_max_improving_sols": 1}, seconds, should_stop)
        if self.x is None and not should_stop() and math.isinf(seconds):
            raise SolveError(f"HiGHS found no solution for scenario {self.scenario.name}")
        return outcome

    def _update(self) -> None:
        scenario = self.scenario
        weights_on, proximal_on = (switch.value for switch in internals.penalty_switches(scenario))
        cost, offset = self.model.costs()
        cost[self.columns] += weights_on * internals.read(scenario, "W")
        if proximal_on or self._segments:
            rho, mean = proximal_on * internals.read(scenario, "rho"), internals.read(scenario, "xbars")
            cost[self.columns] += self.is_binary * rho * (0.5 - mean)
            offset += float(np.sum(self.is_binary * rho * mean**2)) / 2
            segments = self._segments or self._add_segments()
            set_row_bounds(self.highs, self._distance_rows, mean[segments.positions], mean[segments.positions])
            slopes = (rho[segments.positions, None] * segments.slopes).ravel()
            cost = np.concatenate([cost, slopes, slopes])
        self.highs.changeColsCost(len(cost), np.arange(len(cost)), cost)
        self.highs.changeObjectiveOffset(offset)
        set_bounds(self.highs, self.columns, *bounds_of(self.nonants))

    def _add_segments(self) -> Segments:
        self._segments = segments = Segments(self.scenario)
        program = self.model.program
        self._distance_rows = program.add_rows(0.0, 0.0, (self.columns[segments.positions], 1))
        for sign in (-1, 1):
            program.entries.add(self._distance_rows[:, None], program.add_columns(0.0, 0.0, segments.widths), sign)
        self.highs = program.to_highs()
        return segments
