"""The model module that mpi-sppy's generic_cylinders loads as `lotsizing`."""

import os
import sys
import time
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NoReturn

import mpisppy_lotsizing.hedging.quiet  # noqa: F401

from mpi4py import MPI
from mpisppy.cylinders.lagrangian_bounder import LagrangianOuterBound
from mpisppy.extensions.extension import EFExtension

from mpisppy_lotsizing.api.solve import delivered
from mpisppy_lotsizing.cylinders.configuration import wire
from mpisppy_lotsizing.driver.options import STOCK_SPOKES, declare_options, scope_of, settle_driver_options
from mpisppy_lotsizing.errors import InputError, SolveError, report
from mpisppy_lotsizing.hedging.collective import sleeping_barrier
from mpisppy_lotsizing.methods.compact import Binaries, post_reported_bound, solve_compact, stop_as_solved
from mpisppy_lotsizing.parallel.layout import Layout
from mpisppy_lotsizing.result.summary import where_it_is
from mpisppy_lotsizing.solving.finishing import finish
from mpisppy_lotsizing.solving.method import Run
from mpisppy_lotsizing.solving.scenarios import Scenarios, scenario_creator
from mpisppy_lotsizing.solving.task import Scope

__all__ = [
    "custom_writer",
    "ef_dict_callback",
    "get_mpisppy_helper_object",
    "hub_and_spoke_dict_callback",
    "inparser_adder",
    "kw_creator",
    "scenario_creator",
    "scenario_denouement",
    "scenario_names_creator",
]
# mpi-sppy's extensive form opens a communicator a node, and MPI has about so many.
MAX_EF_NODES = 2000
_IMPORTED = time.monotonic()


@dataclass(eq=False)
class _Session:
    """The driver's hooks share nothing but `cfg`, so what is made from it is kept here."""

    cfg: Any
    scope: Scope

    @cached_property
    def scenarios(self) -> Scenarios:
        return Scenarios(self.scope.problem.plant, self.scope.hedging_tree)

    @cached_property
    def run(self) -> Run:
        # Clocks differ between machines, so all count from the first rank's.
        started = time.monotonic() - MPI.COMM_WORLD.bcast(time.monotonic() - _IMPORTED)
        return Run(self.scope, MPI.COMM_WORLD, started, progress=True)


_sessions: list[_Session] = []


def _session(cfg: Any) -> _Session:
    """Collective the first time. Only the first rank reads files, so the machines need share none."""
    if not _sessions or _sessions[-1].cfg is not cfg:
        scope: Scope | str = ""
        if MPI.COMM_WORLD.rank == 0:
            try:
                scope = scope_of(cfg)
            except InputError as error:
                scope = str(error)
        scope = MPI.COMM_WORLD.bcast(scope)
        if isinstance(scope, str):
            raise InputError(scope)
        settle_driver_options(cfg, scope)
        _sessions[:] = [_Session(cfg, scope)]
    return _sessions[-1]


def inparser_adder(cfg: Any) -> None:
    declare_options(cfg)


def get_mpisppy_helper_object(cfg: Any) -> Any:
    """The driver's first call after parsing: bad input ends every rank here, before any waits for another."""
    try:
        _refuse_unfit_ranks(_session(cfg).scope, cfg, MPI.COMM_WORLD.size)
    except InputError as error:
        _leave(error)
    if _session(cfg).scope.options.method == "implicit":
        _solve_implicit(cfg)
    # A researcher's module that builds on this one may have replaced some of the hooks.
    return sys.modules.get(os.path.basename(cfg.module_name or ""), sys.modules[__name__])


def _refuse_unfit_ranks(scope: Scope, cfg: Any, ranks: int) -> None:
    if scope.options.ranks not in (None, ranks):
        raise InputError(f"--ranks: here mpiexec's -n sets the ranks, and it started {ranks}")
    if not scope.options.is_compact:
        Layout.of(scope, ranks, sum(bool(cfg[name]) for name in STOCK_SPOKES))
    elif ranks > 1:
        raise InputError(f"the {scope.options.method} model is one MIP and runs on one rank, not on {ranks}")
    elif cfg.EF and scope.method_tree.deciding_nodes > MAX_EF_NODES:
        raise InputError(f"--EF: mpi-sppy needs a communicator a node, and more than {MAX_EF_NODES:,} are too many")


def kw_creator(cfg: Any) -> dict[str, Any]:
    return {"scenarios": _session(cfg).scenarios}


def scenario_names_creator(count: int | None, start: int | None = None) -> list[str]:
    """`count` names from number `start`; all the tree's if `count` is None."""
    first = start or 0
    if count is None:
        return _sessions[-1].scenarios.names[first:]
    return [f"path{number}" for number in range(first, first + count)]


def scenario_denouement(rank: int, name: str, scenario: Any) -> None:
    """The driver requires this hook. The plan is reported once, by `custom_writer`, not by scenario."""


def hub_and_spoke_dict_callback(hub: dict[str, Any], spokes: list[dict[str, Any]], cfg: Any) -> None:
    session = _session(cfg)
    # mpi-sppy's Lagrangian spoke trusts E[W] = 0, so --lagrangian gets ours.
    spokes[:] = [spoke for spoke in spokes if spoke["spoke_class"] is not LagrangianOuterBound]
    hub["hub_kwargs"]["options"]["writes_solution"] = bool(cfg.solution_base_name or cfg.write_xhat_file)
    session.run.open()
    wire(session.run, session.scenarios, Layout.of(session.scope, session.run.ranks, len(spokes)), hub, spokes)


class _Reporting(EFExtension):
    def post_solve(self, results: Any) -> Any:
        run = _sessions[-1].run
        if self.ef.tree_solution_available:
            Binaries(run.scope.method_tree, list(self.ef.local_scenarios.values())).post(run)
        post_reported_bound(run, results)
        stop_as_solved(run)
        run.result = finish(run)
        return results

    def pre_solve(self) -> None:
        """The solver's clock starts only now, after the model was built."""
        run = _sessions[-1].run
        if run.options.time_limit and run.scope.solver.time_option:
            self.ef.solver.options[run.scope.solver.time_option] = max(run.board.seconds_left(), 1.0)


def ef_dict_callback(ef: dict[str, Any], cfg: Any) -> None:
    session = _session(cfg)
    gap = session.scope.options.gap if cfg.EF_mipgap is None else cfg.EF_mipgap
    ef["solver_options"] = session.scope.solver.gap_options(0.9 * gap) | (ef["solver_options"] or {})
    ef["options"]["turn_off_names_check"] = True
    ef |= {"all_scenario_names": session.scenarios.names, "all_nodenames": session.scenarios.node_names}
    ef["extensions"] = _Reporting
    session.run.open()


def custom_writer(wheel_or_ef: Any, cfg: Any) -> None:
    run, failure = _session(cfg).run, ""
    sleeping_barrier(run.comm)
    run.close()
    if run.rank == 0:
        try:
            if run.result is None:
                raise SolveError(run.board.failure)
            result = delivered(run.result, run.started, run.options.out, run.options.report)
            print(f"\n{result.summary()}\n{where_it_is(run.options.out)}", flush=True)
        except (InputError, SolveError, OSError) as error:
            failure = str(error)
    sleeping_barrier(run.comm)
    if failure := run.comm.bcast(failure):
        _leave(SolveError(failure))


def _solve_implicit(cfg: Any) -> NoReturn:
    """The driver has no route for a model without scenarios, so this one ends the program itself."""
    run = _session(cfg).run
    run.open()
    try:
        solve_compact(run)
        run.result = finish(run)
    except SolveError as error:
        run.board.fail(str(error))
    custom_writer(None, cfg)
    sys.exit(0)


def _leave(error: Exception) -> NoReturn:
    """Collective. Under `python -m mpi4py` a plain exit would abort the job, with a line from every rank."""
    if MPI.COMM_WORLD.rank == 0:
        report(error)
    sys.stdout.flush()
    MPI.COMM_WORLD.Barrier()
    MPI.Finalize()
    os._exit(2 if isinstance(error, InputError) else 1)
