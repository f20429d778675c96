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

# A solver that Pyomo calls gets at least so long, however late the run is.
LEAST_SOLVER_SECONDS = 1.0


class Binaries:
    """The variables of a compact model that make up a `Schedule`.

    `variables` lists Y by period and then Z by deciding node, with the operations innermost. Where lots have minimum
    sizes or batches, Q by deciding node follows.
    """

    def __init__(self, tree: ScenarioTree, models: list[Any], plant: Plant | None = None) -> None:
        """`models` holds the implicit model alone, or the explicit model's scenarios in the order of the paths."""
        self.tree = tree
        self._plant_with_lot_sizes = plant if plant and plant.has_lot_sizes else None
        first = models[0]
        self.operations = len(first.Operations)
        places = _places_of_deciding_nodes(tree, models)
        self.variables = [first.Y[operation, period] for period in first.Periods for operation in first.Operations]
        self.variables += [model.Z[operation, index] for model, index in places for operation in first.Operations]
        if self._plant_with_lot_sizes:
            self.variables += [model.Q[operation, index] for model, index in places for operation in first.Operations]

    def schedule(self, values: Floats | None = None) -> Schedule:
        """Returns the schedule with those values of `variables`. By default they are the values that Pyomo holds."""
        if values is None:
            values = np.array([variable.value for variable in self.variables], dtype=float)
        rows = values.reshape(-1, self.operations)
        setups, carry_over, lots = np.split(rows, np.cumsum([self.tree.periods, self.tree.deciding_nodes]))
        plant = self._plant_with_lot_sizes
        rounded_lots = round_to_feasible_lot(plant, lots) if plant else None
        return Schedule(setups > 0.5, carry_over > 0.5, rounded_lots)


def _places_of_deciding_nodes(tree: ScenarioTree, models: list[Any]) -> list[tuple[Any, int]]:
    """Returns for each deciding node a model that has its Z and Q, and their index there, which counts from 1."""
    if len(models) == 1:
        return [(models[0], node + 1) for node in range(tree.deciding_nodes)]
    places = []
    for node in range(tree.deciding_nodes):
        period = int(tree.period[node])
        first_path = np.searchsorted(tree.path_nodes[:, period], node)
        places.append((models[first_path], period + 1))
    return places


class CompactMethod(Method, ABC):
    """A method that is one MIP. A subclass has only to `build` it.

    The solver's setups and carry-overs are priced again on our own LP, which gives the plan that is reported.
    """

    # With changed scenario models, the solver's own plan, which is then reported as it is.
    _whole_solution: PricedPlan | None = None

    @abstractmethod
    def build(self) -> tuple[Any, Binaries]:
        """Returns the Pyomo model of the task's `method_tree`, and its binaries."""

    @property
    def solver_threads(self) -> int:
        return self.task.cores

    def describe_workers(self) -> str:
        threads = self.solver_threads
        return f"{threads} threads" if threads > 1 else f"{threads} thread"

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
        return self.plans.best_schedule is None and not self._whole_solution

    def post_bound(self, bound: float) -> None:
        """Shares the solver's bound, unless it is of a sample and so does not hold for the full tree."""
        if not self.task.is_sampled:
            self.state.post_bound(bound)

    def take_whole_solution(self, plan: Plan, objective: float, results: Any) -> None:
        """Keeps the solver's plan for changed scenario models, whose setups our own LP cannot price."""
        self._whole_solution = PricedPlan(plan, None)
        self.run.changed_model_figures = (objective, _bound_in(results))

    def final_plan(self) -> PricedPlan:
        if self.task.has_changed_models and not self._whole_solution:
            raise SolveError(f"{self.task.solver.name} found no solution of the changed scenario models in time")
        return self._whole_solution or super().final_plan()

    def take_results(self, results: Any, binaries: Binaries | None, complaint: str = "") -> None:
        """Posts what a solver answered through Pyomo. `binaries` hold its solution, and are None if it has none."""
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

        def offer(_: float, solution: Floats) -> None:
            self.plans.offer_solution(binaries.schedule(solution[columns]))

        outcome = run_mip(
            compiled.program.to_highs(mip_rel_gap=SOLVER_GAP_SHARE * self.task.solver_gap),
            self.state.seconds_left(),
            should_stop=self.state.should_stop,
            on_bound=self.post_bound,
            on_solution=offer,
        )
        if outcome.failure:
            raise SolveError(f"HiGHS found no solution of the {self.name} model ({outcome.failure})")
        if outcome.x is not None:
            offer(outcome.cost, outcome.x)
        self.post_bound(outcome.bound)

    def _solve_through_pyomo(self, model: Any, binaries: Binaries) -> None:
        from pyomo.environ import SolverFactory

        chosen = self.task.solver
        solver = SolverFactory(chosen.name)
        solver.options.update(chosen.gap_options(SOLVER_GAP_SHARE * self.task.solver_gap))
        solver.options.update(self.time_options())
        try:
            if hasattr(solver, "set_instance"):
                solver.set_instance(model)
            results = solver.solve(model, load_solutions=False)
            # CPLEX answers an infeasible model with a solution that has no values.
            is_solved = len(results.solution) > 0 and len(results.solution(0).variable) > 0
            if is_solved:
                model.solutions.load_from(results)
        except Exception as error:
            on_one_line = " ".join(str(error).split())
            raise SolveError(f"{chosen.name} failed: {on_one_line}") from error
        self.take_results(results, binaries if is_solved else None)

    def time_options(self) -> dict[str, float]:
        """Returns the option that limits a solver under Pyomo to the time that is left, if there is a limit."""
        option = self.task.solver.time_option
        seconds = self.state.seconds_left()
        if option and math.isfinite(seconds):
            return {option: max(seconds, LEAST_SOLVER_SECONDS)}
        return {}


def _bound_in(results: Any) -> float:
    """Returns the lower bound in Pyomo's results, or minus infinity if the solver gave none."""
    bound = results.problem.lower_bound
    return float(bound) if isinstance(bound, int | float) else -math.inf
