"""mpi-sppy's PH with what the paper's method needs from it.

Besides mpi-sppy's own, these entries of `options` are read:
`resident` (keep the subproblems in HiGHS; the default with that solver), `local_search` (solve them
with the hints' local search), `models_may_change` (false spares the watch for an extension's edits),
`quadratic` (the solver takes MIQPs), `should_stop` and `seconds_left` (functions that end a run in mid-iteration),
`time_option` (the solver's name for its time limit), `on_start` (a function of the optimiser, called
before iteration 0), and `resume_state` (from `state.gather_state`).
"""

import math
import os
import time
from typing import Any

from mpisppy.extensions.extension import MultiExtension
from mpisppy.opt.ph import PH
from mpisppy.utils import sputils
from pyomo.common.log import LoggingIntercept

from mpisppy_lotsizing.errors import SolveError
from mpisppy_lotsizing.hedging import internals
from mpisppy_lotsizing.hedging.collective import sleeping_barrier
from mpisppy_lotsizing.hedging.hints import hints_of
from mpisppy_lotsizing.hedging.proximal import add_penalty
from mpisppy_lotsizing.hedging.resident import ResidentSubproblem
from mpisppy_lotsizing.hedging.revision import Revision
from mpisppy_lotsizing.hedging.state import restore_parameters, restore_values


class Stopped(Exception):
    """Raised on every rank of a cylinder when an iteration was cut short."""


def extensions_of(opt: Any) -> list[Any]:
    """The optimiser's extensions, in the order in which they are called."""
    if opt.extensions is None:
        return []
    if isinstance(opt.extobject, MultiExtension):
        return list(opt.extobject.extdict.values())
    return [opt.extobject]


class StoppablePH(internals.SharedCommunicators, internals.Overrides, PH):
    """Stock PH in its arithmetic. It can stop between two subproblems, and copes with any number of nodes.

    It adds the extension hook `after_iter0`, which comes when all else of iteration 0 is done.
    """

    _failure = ""

    def should_stop(self) -> bool:
        return bool(self.options.get("should_stop", bool)())

    def seconds_left(self) -> float:
        return self.options.get("seconds_left", lambda: math.inf)()

    def extensions_with(self, hook: str) -> list[Any]:
        return [extension for extension in extensions_of(self) if hasattr(extension, hook)]

    def Iter0(self) -> float:
        self.options.get("on_start", bool)(self)
        bound = super().Iter0()
        if state := self.options.get("resume_state"):
            restore_parameters(self, state)
        # mpi-sppy's own hooks come before a module's `_rho_setter`, and before the state is restored.
        for extension in self.extensions_with("after_iter0"):
            extension.after_iter0()
        return bound

    def solve_loop(self, *arguments: Any, **options: Any) -> None:
        if internals.iteration(self) == 0 and (state := self.options.get("resume_state")):
            restore_values(self, state)
            return
        super().solve_loop(*arguments, **options)
        sleeping_barrier(self.mpicomm)
        if self.allreduce_or(self.should_stop()):
            raise Stopped
        if failure := max(self.mpicomm.allgather(self._failure)):
            raise SolveError(failure)

    def solve_one(self, solver_options: Any, name: str, scenario: Any, **options: Any) -> float:
        started = time.perf_counter()
        # A solve that fails must not leave an earlier solve's bound standing.
        internals.forget_bound(scenario)
        if not (self.should_stop() or self._failure):
            try:
                self.solve_scenario(dict(solver_options or {}), name, scenario, options)
            except Exception as error:
                # The other ranks must hear of it, or they would wait for this one for ever.
                self._failure = f"{self.options['solver_name']} failed on {name}: {' '.join(str(error).split())}"
        return time.perf_counter() - started

    def solve_scenario(self, solver_options: dict[str, Any], name: str, scenario: Any, options: dict[str, Any]) -> None:
        limit = self.options.get("time_option")
        if limit and math.isfinite(self.seconds_left()):
            solver_options[limit] = min(max(self.seconds_left(), 0.01), solver_options.get(limit, math.inf))
            options = options | {"gripe": False}
        # Pyomo warns of every solve that meets a cap, and here that is expected.
        with LoggingIntercept(module="pyomo.core"):
            super().solve_one(solver_options, name, scenario, **options)


class HedgingPH(StoppablePH):
    """Adds the extension hook `amend_xbar`, the proximal term of `proximal.py`, and resident subproblems."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.is_resident = self.options.get("resident", self.options["solver_name"].endswith("highs"))
        self._subproblems: dict[str, ResidentSubproblem] = {}
        # An extension may edit a model before its first solve, and the local search must then leave it alone.
        self._as_created: dict[str, Revision] = {}
        if self.options.get("local_search") and self.options.get("models_may_change", True):
            self._as_created = {name: Revision(scenario) for name, scenario in self.local_scenarios.items()}

    @property
    def searches_subproblems(self) -> bool:
        """A subproblem that an extension has edited goes to branch and bound."""
        is_wanted = self.is_resident and self.options.get("local_search", False)
        return is_wanted and all(subproblem.searched for subproblem in self._subproblems.values())

    def Compute_Xbar(self, verbose: bool = False) -> None:
        super().Compute_Xbar(verbose)
        for extension in self.extensions_with("amend_xbar"):
            extension.amend_xbar()

    def create_solvers(self) -> None:
        if not self.is_resident:
            super().create_solvers()
            return
        for scenario in self.local_scenarios.values():
            internals.use_no_plugin(scenario)

    def attach_PH_to_objective(self, add_duals: bool, add_prox: bool, add_smooth: int = 0) -> None:
        if self.is_resident:
            return
        for name, scenario in self.local_scenarios.items():
            quadratic = self.options.get("quadratic", False)
            add_penalty(scenario, self.saved_objectives[name], proximal=add_prox, quadratic=quadratic)

    def solve_scenario(self, solver_options: dict[str, Any], name: str, scenario: Any, options: dict[str, Any]) -> None:
        if not self.is_resident:
            super().solve_scenario(solver_options, name, scenario, options)
            return
        if name not in self._subproblems:
            searched = self.options.get("local_search", False) and hints_of(scenario).local_search is not None
            if name in self._as_created:
                searched = searched and self._as_created.pop(name).is_current
            may_change = self.options.get("models_may_change", True)
            self._subproblems[name] = ResidentSubproblem(scenario, searched=searched, may_change=may_change)
            if self.options.get("resume_state"):
                self._subproblems[name].take_current_values()
        subproblem = self._subproblems[name]
        if self.extensions is not None:
            self.extobject.pre_solve(scenario)
        highs_options = sputils.translate_solver_options(solver_options, "highs")
        highs_options |= self._logging(name, tee=bool(options.get("tee")) and self.cylinder_rank == 0)
        need_solution = options.get("need_solution", True)
        outcome = subproblem.solve(highs_options, self.seconds_left(), self.should_stop, need_solution=need_solution)
        internals.record_solve(scenario, outcome.cost, outcome.bound)
        if self.extensions is not None:
            self.extobject.post_solve(scenario, subproblem.results(outcome))

    def _logging(self, name: str, *, tee: bool) -> dict[str, Any]:
        """HiGHS's options for mpi-sppy's --tee-rank0-solves and --solver-log-dir."""
        if not (folder := self.options.get("solver_log_dir")):
            return {"output_flag": True} if tee else {}
        file = f"{type(self.spcomm).__name__}_{name}_{self._subproblems[name].solves}.log"
        return {"output_flag": True, "log_to_console": tee, "log_file": os.path.join(folder, file)}
