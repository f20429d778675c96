"""What the paper's compact models share: each is one MIP, handed whole to a solver in one process."""

import math
from abc import ABC, abstractmethod
from contextlib import suppress
from typing import Any

import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.errors import BuildStopped, SolveError
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.mip import SOLVER_GAP_SHARE, run_mip
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.rules.lot_sizes import round_to_feasible_lot
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.model.tree.scenario_tree import ScenarioTree
from mpisppy_lotsizing.pricing.priced_plan import PricedPlan
from mpisppy_lotsizing.result.record import Status
from mpisppy_lotsizing.solving.method import Method


class Binaries:
    """A compact model's Y by period and Z by deciding node, as one flat list with the operations innermost.

    Where lots have minimum sizes or batches, Q by deciding node follows.
    """

    def __init__(self, tree: ScenarioTree, models: list[Any], plant: Plant | None = None) -> None:
        """`models` is the implicit model alone, or the explicit model's scenarios."""
        self.tree, first = tree, models[0]
        self._sized = plant if plant and plant.has_lot_sizes else None
        self.operations = len(first.Operations)
        self.variables = [first.Y[i, t] for t in first.Periods for i in first.Operations]
        if len(models) == 1:
            places = [(first, node + 1) for node in range(tree.deciding_nodes)]
        else:
            paths = [np.searchsorted(tree.path_nodes[:, tree.period[d]], d) for d in range(tree.deciding_nodes)]
            places = [(models[path], int(tree.period[d]) + 1) for d, path in enumerate(paths)]
        self.variables += [model.Z[i, index] for model, index in places for i in first.Operations]
        self.variables += [model.Q[i, index] for model, index in places for i in first.Operations if self._sized]

    def schedule(self, values: Floats | None = None) -> Schedule:
        """By default of the solution in the Pyomo variables."""
        if values is None:
            values = np.array([variable.value for variable in self.variables], dtype=float)
        ends = np.cumsum([self.tree.periods, self.tree.deciding_nodes])
        setups, carry_over, lots = np.split(values.reshape(-1, self.operations), ends)
        return Schedule(
            setups > 0.5, carry_over > 0.5, round_to_feasible_lot(self._sized, lots) if self._sized else None
        )


class CompactMethod(Method, ABC):
    _whole_solution: PricedPlan | None = None

    @abstractmethod
    def build(self) -> tuple[Any, Binaries]:
        """The Pyomo model of the task's `method_tree`."""

    @property
    def solver_threads(self) -> int:
        return self.task.cores

    def describe_workers(self) -> str:
        return f"{self.solver_threads} thread{'s' * (self.solver_threads > 1)}"

    def solve(self) -> None:
        """Builds the model and hands it to the solver, unless the run is stopped first."""
        with suppress(BuildStopped):
            model, binaries = self.build()
            if self.state.should_stop():
                return
            if self.task.solver.is_highs:
                self._solve_with_highs(model, binaries)
            else:
                self._solve_through_pyomo(model, binaries)

    def has_hardly_begun(self) -> bool:
        return self.plans.incumbent[1] is None and not self._whole_solution

    def post_bound(self, bound: float) -> None:
        if not self.task.is_sampled:
            self.state.post_bound(bound)

    def take_whole_solution(self, plan: Plan, objective: float, results: Any) -> None:
        """Of changed scenario models, whose setups our own LP cannot price."""
        self._whole_solution = PricedPlan(plan, None)
        self.run.own_figures = objective, _bound_in(results)

    def final_plan(self) -> PricedPlan:
        if self.task.has_changed_models and not self._whole_solution:
            raise SolveError(f"{self.task.solver.name} found no solution of the changed scenario models in time")
        return self._whole_solution or super().final_plan()

    def take_results(self, results: Any, binaries: Binaries | None, complaint: str = "") -> None:
        """What a solver answered through Pyomo. `binaries` hold its solution, if it has one."""
        ending = str(results.solver.termination_condition)
        if ending == "maxTimeLimit":
            self.state.stop(Status.TIME_LIMIT)
        elif not (binaries or self.state.should_stop()):
            # Every instance has a plan, so a fallback would hide a fault or a rule that was added to the model.
            cause = f"{ending}: {complaint}" if complaint else ending
            raise SolveError(f"{self.task.solver.name} found no solution of the {self.name} model ({cause})")
        if binaries and not self._whole_solution:
            self.plans.offer_solution(binaries.schedule())
        self.post_bound(_bound_in(results))

    def _solve_with_highs(self, model: Any, binaries: Binaries) -> None:
        from mpisppy_lotsizing.model.compiled import CompiledModel

        compiled = CompiledModel(model, should_stop=self.state.should_stop)
        columns = compiled.columns_of(binaries.variables)
        outcome = run_mip(
            compiled.program.to_highs(mip_rel_gap=SOLVER_GAP_SHARE * self.task.solver_gap),
            self.state.seconds_left(),
            should_stop=self.state.should_stop,
            on_bound=self.post_bound,
            on_solution=lambda _, x: self.plans.offer_solution(binaries.schedule(x[columns])),
        )
        if outcome.failure:
            raise SolveError(f"HiGHS found no solution of the {self.name} model ({outcome.failure})")
        if outcome.x is not None:
            self.plans.offer_solution(binaries.schedule(outcome.x[columns]))
        self.post_bound(outcome.bound)

    def _solve_through_pyomo(self, model: Any, binaries: Binaries) -> None:
        from pyomo.environ import SolverFactory

        chosen = self.task.solver
        solver = SolverFactory(chosen.name)
        solver.options.update(chosen.gap_options(SOLVER_GAP_SHARE * self.task.solver_gap) | self.time_options())
        try:
            if hasattr(solver, "set_instance"):
                solver.set_instance(model)
            results = solver.solve(model, load_solutions=False)
            # CPLEX answers an infeasible model with a solution that has no values.
            if is_solved := len(results.solution) > 0 and len(results.solution(0).variable) > 0:
                model.solutions.load_from(results)
        except Exception as error:
            raise SolveError(f"{chosen.name} failed: {' '.join(str(error).split())}") from error
        self.take_results(results, binaries if is_solved else None)

    def time_options(self) -> dict[str, float]:
        """The time that is left, for a solver that is called through Pyomo."""
        name, seconds = self.task.solver.time_option, self.state.seconds_left()
        return {name: max(seconds, 1.0)} if name and math.isfinite(seconds) else {}


def _bound_in(results: Any) -> float:
    bound = results.problem.lower_bound
    return float(bound) if isinstance(bound, int | float) else -math.inf
