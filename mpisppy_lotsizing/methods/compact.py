"""The paper's compact models, handed whole to a solver: implicit (a variable a node) and explicit (mpi-sppy's)."""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.errors import SolveError
from mpisppy_lotsizing.model.algebra import build_model
from mpisppy_lotsizing.model.compiled import CompiledModel
from mpisppy_lotsizing.model.lot_limits import lot_limits
from mpisppy_lotsizing.model.mip import run_mip
from mpisppy_lotsizing.model.setups import Schedule, best_carry_overs
from mpisppy_lotsizing.result.record import Status
from mpisppy_lotsizing.solving.method import Run
from mpisppy_lotsizing.tree.scenario_tree import ScenarioTree


class Binaries:
    """A compact model's Y by period and Z by deciding node, each a flat list with the items innermost."""

    def __init__(self, tree: ScenarioTree, models: list[Any]) -> None:
        """`models` is the implicit model alone, or the explicit model's scenarios."""
        self.tree, first = tree, models[0]
        self.variables = [first.Y[i, t] for t in first.Periods for i in first.Items]
        if len(models) == 1:
            places = [(first, node + 1) for node in range(tree.deciding_nodes)]
        else:
            paths = [np.searchsorted(tree.path_nodes[:, tree.period[d]], d) for d in range(tree.deciding_nodes)]
            places = [(models[path], int(tree.period[d]) + 1) for d, path in enumerate(paths)]
        self.variables += [model.Z[i, index] for model, index in places for i in first.Items]

    def post(self, run: Run, values: Floats | None = None) -> None:
        """Put the solution's schedule on the board; by default the one in the Pyomo variables."""
        if values is None:
            values = np.array([variable.value for variable in self.variables], dtype=float)
        setups, carry_over = np.split(values.reshape(-1, run.plant.items) > 0.5, [run.plant.periods])
        if not run.scope.is_exact:
            carry_over = best_carry_overs(run.plant, setups, self.tree.expected_choice(carry_over))
        schedule = Schedule(setups, carry_over)
        run.board.post_schedule(run.lp.cost(schedule), schedule)


def solve_compact(run: Run) -> None:
    tree, board = run.scope.method_tree, run.board
    if run.options.method == "implicit":
        model = build_model(run.plant, tree, lot_limits(run.plant, tree.peak_total_demand))
        binaries = Binaries(tree, [model])
    else:
        model, binaries = _explicit(run, tree)
    solve = _solve_with_highs if run.scope.solver.is_highs else _solve_through_pyomo
    if not board.should_stop():
        solve(run, model, binaries)
    stop_as_solved(run)


def stop_as_solved(run: Run) -> None:
    """A solver that ended by itself has closed its own gap, which is the run's only if no pricing follows."""
    if not run.board.should_stop():
        run.board.stop(Status.GAP_REACHED if run.scope.is_exact else Status.CONVERGED)


def post_compact_bound(run: Run, bound: float) -> None:
    if not run.scope.is_sampled:
        run.board.post_bound(bound)


def _explicit(run: Run, tree: ScenarioTree) -> tuple[Any, Binaries]:
    from mpisppy_lotsizing.solving.scenarios import Scenarios, extensive_form

    model, paths = extensive_form(Scenarios(run.plant, tree), run.options.risk)
    return model, Binaries(tree, paths)


def _solve_with_highs(run: Run, model: Any, binaries: Binaries) -> None:
    compiled = CompiledModel(model)
    columns = compiled.columns_of(binaries.variables)
    outcome = run_mip(
        compiled.program.to_highs(mip_rel_gap=0.9 * run.options.gap),
        run.board.seconds_left(),
        should_stop=run.board.should_stop,
        on_bound=lambda bound: post_compact_bound(run, bound),
        on_solution=lambda _, x: binaries.post(run, x[columns]),
    )
    if outcome.x is not None:
        binaries.post(run, outcome.x[columns])
    post_compact_bound(run, outcome.bound)


def _solve_through_pyomo(run: Run, model: Any, binaries: Binaries) -> None:
    chosen = run.scope.solver
    solver = pyo.SolverFactory(chosen.name)
    solver.options.update(chosen.gap_options(0.9 * run.options.gap))
    if chosen.time_option and math.isfinite(run.board.seconds_left()):
        solver.options[chosen.time_option] = max(run.board.seconds_left(), 1.0)
    try:
        if hasattr(solver, "set_instance"):
            solver.set_instance(model)
        results = solver.solve(model, load_solutions=False)
        if len(results.solution):
            model.solutions.load_from(results)
            binaries.post(run)
    except Exception as error:
        raise SolveError(f"{chosen.name} failed: {' '.join(str(error).split())}") from error
    post_reported_bound(run, results)


def post_reported_bound(run: Run, results: Any) -> None:
    bound = results.problem.lower_bound
    if isinstance(bound, int | float):
        post_compact_bound(run, float(bound))
