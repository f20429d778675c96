"""mpi-sppy's PH, with what the paper's method needs from it.

`StoppablePH` computes what the stock class does. `HedgingPH` builds on it, and is the one to use with the extensions.
Besides mpi-sppy's own entries of `options`, they read these, none of which is required:

| entry | read by | meaning |
| --- | --- | --- |
| `should_stop` | both | a function that says whether to end the run, even in mid-iteration |
| `seconds_left` | both | a function that gives the most time that a solve may take |
| `time_option` | both | the solver's own name for its time limit |
| `on_start` | both | a function of the optimiser, which is called before iteration 0 |
| `resume_state` | both | a state to go on from, as `state.gather_state` gives it |
| `quadratic` | `HedgingPH` | whether the solver takes MIQPs, and so the exact proximal term |
| `resident` | `HedgingPH` | whether subproblems stay in HiGHS, which is the default with that solver |
| `local_search` | `HedgingPH` | whether resident subproblems are solved by the local search of their hints |
| `models_may_change` | `HedgingPH` | if false, the models are not watched for an extension's edits |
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

# A solver's time limit is never set below this.
LEAST_SOLVE_SECONDS = 0.01


class Stopped(Exception):
    """Raised on every rank of a cylinder when an iteration was cut short."""


def extensions_of(opt: Any) -> list[Any]:
    """Returns the optimiser's extensions, in the order in which they are called."""
    if opt.extensions is None:
        return []
    if isinstance(opt.extobject, MultiExtension):
        return list(opt.extobject.extdict.values())
    return [opt.extobject]


class StoppablePH(internals.SharedCommunicators, internals.Overrides, PH):
    """Stock PH that can stop between two subproblems, resume from a checkpoint, and take any number of nodes.

    It adds the extension hook `after_iter0`. mpi-sppy's own `post_iter0` comes before a module's `_rho_setter` and
    before a checkpoint is restored, and this one comes after both.
    """

    # Why a solve on this rank has failed, if one has.
    _failure = ""

    def should_stop(self) -> bool:
        """Returns whether this rank has been told to end the run."""
        should_stop = self.options.get("should_stop")
        return should_stop is not None and bool(should_stop())

    def seconds_left(self) -> float:
        """Returns the time that the run has left, which is infinite without a limit."""
        seconds_left = self.options.get("seconds_left")
        return math.inf if seconds_left is None else seconds_left()

    def extensions_with(self, hook: str) -> list[Any]:
        """Returns the extensions that have a hook of this name, for the hooks that mpi-sppy does not know."""
        return [extension for extension in extensions_of(self) if hasattr(extension, hook)]

    def Iter0(self) -> float:
        """Runs iteration 0, or takes up a checkpoint in its place. Returns the bound that it proves."""
        on_start = self.options.get("on_start")
        if on_start:
            on_start(self)
        bound = super().Iter0()
        state = self.options.get("resume_state")
        if state:
            restore_parameters(self, state)
        for extension in self.extensions_with("after_iter0"):
            extension.after_iter0()
        return bound

    def solve_loop(self, *arguments: Any, **keywords: Any) -> None:
        """Solves every scenario. If any rank was stopped or has failed, all raise `Stopped` or a `SolveError`."""
        state = self.options.get("resume_state")
        if state and internals.iteration(self) == 0:
            restore_values(self, state)
            return
        super().solve_loop(*arguments, **keywords)
        sleeping_barrier(self.mpicomm)
        if self.allreduce_or(self.should_stop()):
            raise Stopped
        failure = max(self.mpicomm.allgather(self._failure))
        if failure:
            raise SolveError(failure)

    def solve_one(self, solver_options: Any, name: str, scenario: Any, **keywords: Any) -> float:
        """Solves one scenario, unless the run is ending. Returns the seconds that this took."""
        started = time.perf_counter()
        # A solve that fails must not leave an earlier solve's bound standing.
        internals.forget_bound(scenario)
        if not (self.should_stop() or self._failure):
            try:
                self.solve_scenario(dict(solver_options or {}), name, scenario, keywords)
            except Exception as error:
                # The other ranks must hear of it in `solve_loop`, or they would wait for this one for ever.
                cause = " ".join(str(error).split())
                self._failure = f"{self.options['solver_name']} failed on {name}: {cause}"
        return time.perf_counter() - started

    def solve_scenario(
        self, solver_options: dict[str, Any], name: str, scenario: Any, keywords: dict[str, Any]
    ) -> None:
        """Has mpi-sppy solve the scenario within the time that is left. `keywords` are those of its `solve_one`."""
        time_option = self.options.get("time_option")
        if time_option and math.isfinite(self.seconds_left()):
            seconds = max(self.seconds_left(), LEAST_SOLVE_SECONDS)
            solver_options[time_option] = min(seconds, solver_options.get(time_option, math.inf))
            keywords = keywords | {"gripe": False}
        # Pyomo warns of every solve that meets a limit, and here that is expected.
        with LoggingIntercept(module="pyomo.core"):
            super().solve_one(solver_options, name, scenario, **keywords)


class HedgingPH(StoppablePH):
    """The PH that the extensions are made for. It differs from the stock class in three more ways.

    - The extension hook `amend_xbar` comes between the averaging of x̄ and the update of W.
    - The proximal term is that of proximal.py, which needs no MIQP solver.
    - With HiGHS, each subproblem stays in the solver from one iteration to the next (resident.py).
    """

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.is_resident = self.options.get("resident", self.options["solver_name"].endswith("highs"))
        self._subproblems: dict[str, ResidentSubproblem] = {}
        # An extension may edit a model before its first solve, and the local search must then leave it alone.
        self._as_created: dict[str, Revision] = {}
        if self.options.get("local_search") and self.options.get("models_may_change", True):
            self._as_created = {name: Revision(scenario) for name, scenario in self.local_scenarios.items()}

    @property
    def searches_subproblems(self) -> bool:
        """Whether local search solves all of this rank's subproblems. An edited one goes to branch and bound."""
        is_wanted = self.is_resident and self.options.get("local_search", False)
        return is_wanted and all(subproblem.searched for subproblem in self._subproblems.values())

    def Compute_Xbar(self, verbose: bool = False) -> None:
        """Averages the nonants into x̄, and then lets the extensions amend it."""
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
        """Writes the penalty into each Pyomo model. A resident subproblem gets it in HiGHS instead."""
        if self.is_resident:
            return
        quadratic = self.options.get("quadratic", False)
        for name, scenario in self.local_scenarios.items():
            add_penalty(scenario, self.saved_objectives[name], proximal=add_prox, quadratic=quadratic)

    def solve_scenario(
        self, solver_options: dict[str, Any], name: str, scenario: Any, keywords: dict[str, Any]
    ) -> None:
        """Solves the scenario. For a resident one, it also calls the hooks that mpi-sppy calls around a solve."""
        if not self.is_resident:
            super().solve_scenario(solver_options, name, scenario, keywords)
            return
        if name not in self._subproblems:
            self._subproblems[name] = self._new_subproblem(name, scenario)
        subproblem = self._subproblems[name]

        if self.extensions is not None:
            self.extobject.pre_solve(scenario)
        highs_options = sputils.translate_solver_options(solver_options, "highs")
        highs_options |= self._log_options(name, to_console=bool(keywords.get("tee")) and self.cylinder_rank == 0)
        need_solution = keywords.get("need_solution", True)
        outcome = subproblem.solve(highs_options, self.seconds_left(), self.should_stop, need_solution=need_solution)
        internals.record_solve(scenario, outcome.cost, outcome.bound)
        if self.extensions is not None:
            self.extobject.post_solve(scenario, subproblem.results(outcome))

    def _new_subproblem(self, name: str, scenario: Any) -> ResidentSubproblem:
        searched = self.options.get("local_search", False) and hints_of(scenario).local_search is not None
        if searched and name in self._as_created:
            searched = self._as_created.pop(name).is_current
        may_change = self.options.get("models_may_change", True)
        subproblem = ResidentSubproblem(scenario, searched=searched, may_change=may_change)
        if self.options.get("resume_state"):
            subproblem.take_current_values()
        return subproblem

    def _log_options(self, name: str, *, to_console: bool) -> dict[str, Any]:
        """Returns HiGHS's options for mpi-sppy's --tee-rank0-solves and --solver-log-dir."""
        folder = self.options.get("solver_log_dir")
        if folder:
            file = f"{type(self.spcomm).__name__}_{name}_{self._subproblems[name].solves}.log"
            return {"output_flag": True, "log_to_console": to_console, "log_file": os.path.join(folder, file)}
        if to_console:
            return {"output_flag": True}
        return {}
