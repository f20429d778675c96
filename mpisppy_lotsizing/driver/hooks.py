"""The model module that mpi-sppy's generic_cylinders loads as `lotsizing`."""

import atexit
import io
import logging
import os
import sys
import time
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NoReturn

import mpisppy_lotsizing.hedging.quiet  # noqa: F401

import numpy as np
import pyomo.environ as pyo
from mpi4py import MPI
from mpisppy.cylinders.lagrangian_bounder import LagrangianOuterBound
from mpisppy.extensions.extension import EFExtension
from mpisppy.generic.decomp import do_decomp

from mpisppy_lotsizing.api.fresh_demand import with_fresh_cost
from mpisppy_lotsizing.api.solve import check_and_write
from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.cylinders.configuration import configure, scenarios_of
from mpisppy_lotsizing.driver.declaring import given_in
from mpisppy_lotsizing.driver.options import STOCK_SPOKES, declare_options, settle_driver_options, task_of
from mpisppy_lotsizing.driver.own_module import (
    CALLBACKS,
    CREATING_HOOKS,
    check_changed_models,
    differ,
    module_of,
    replaces,
    scenarios_to_probe,
)
from mpisppy_lotsizing.errors import InputError, SolveError, report
from mpisppy_lotsizing.files.folder_reuse import claimed
from mpisppy_lotsizing.hedging.collective import sleeping_barrier
from mpisppy_lotsizing.methods.compact import (
    Binaries,
    CompactMethod,
)
from mpisppy_lotsizing.methods.registry import method_for
from mpisppy_lotsizing.model.mip import SOLVER_GAP_SHARE
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.parallel.messenger import require_threads
from mpisppy_lotsizing.pricing.priced_plan import times
from mpisppy_lotsizing.result.summary import where_it_is
from mpisppy_lotsizing.solving.cylinder_method import CylinderMethod
from mpisppy_lotsizing.solving.method import Method
from mpisppy_lotsizing.solving.scenarios import DECISIONS, Scenarios, scenario_creator, with_risk
from mpisppy_lotsizing.solving.task import Task
from mpisppy_lotsizing.storage.console import print_any_text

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
    task: Task
    given: dict[str, Any]

    @cached_property
    def scenarios(self) -> Scenarios:
        run = self.run
        return scenarios_of(run) if isinstance(run, CylinderMethod) else Scenarios(run.plant, self.task.method_tree)

    @cached_property
    def run(self) -> Method:
        # Clocks differ between machines, so all count from the first rank's.
        started = time.monotonic() - MPI.COMM_WORLD.bcast(time.monotonic() - _IMPORTED)
        return method_for(self.task)(self.task, MPI.COMM_WORLD, started, progress=True)

    @property
    def compact_run(self) -> CompactMethod:
        assert isinstance(self.run, CompactMethod)
        return self.run


_sessions: list[_Session] = []
# The first rank's claim on the result folder. It outlasts a session, as a run may start again.
_claim = ExitStack()
atexit.register(_claim.close)


def _session(cfg: Any) -> _Session:
    """Collective the first time."""
    if not _sessions or _sessions[-1].cfg is not cfg:
        _open_session(cfg)
        # What a callback does to the extensive form cannot be seen beforehand, so it counts as a change.
        is_form_changed = (
            cfg.EF
            and not _sessions[-1].task.is_sampled
            and replaces(_module(cfg), sys.modules[__name__], ("ef_dict_callback",))
        )
        if is_form_changed or _creates_other_models(cfg):
            _open_session(cfg, has_changed_models=True)
    return _sessions[-1]


def _open_session(cfg: Any, *, has_changed_models: bool = False) -> None:
    """Collective. Only the first rank reads files, so the machines need share none."""
    task: Task | str = ""
    given = _sessions[-1].given if has_changed_models else given_in(cfg)
    if MPI.COMM_WORLD.rank == 0:
        try:
            _claim.enter_context(claimed(given.get("out")))
            task = task_of(cfg, given, has_changed_models=has_changed_models)
        except InputError as error:
            task = str(error)
    task = MPI.COMM_WORLD.bcast(task)
    if isinstance(task, str):
        raise InputError(task)
    task.is_customised = replaces(_module(cfg), sys.modules[__name__], (*CREATING_HOOKS, *CALLBACKS))
    if has_changed_models:
        check_changed_models(task)
    settle_driver_options(cfg, task)
    _sessions[:] = [_Session(cfg, task, given)]


def _module(cfg: Any) -> Any:
    """A researcher's module that builds on this one may have replaced some of the hooks."""
    return module_of(cfg, sys.modules[__name__])


def _creates_other_models(cfg: Any) -> bool:
    session, module = _sessions[-1], _module(cfg)
    if not replaces(module, sys.modules[__name__], CREATING_HOOKS):
        return False
    session.scenarios = scenarios_to_probe(session.task)
    keywords = module.kw_creator(cfg)
    is_so = differ(session.scenarios, lambda name: module.scenario_creator(name, **keywords), MPI.COMM_WORLD)
    del session.scenarios
    return is_so


def inparser_adder(cfg: Any) -> None:
    print_any_text()
    declare_options(cfg)


def get_mpisppy_helper_object(cfg: Any) -> Any:
    """The driver's first call after parsing: bad input ends every rank here, before any waits for another."""
    try:
        run = _session(cfg).run
        _refuse_unfit_ranks(run, cfg)
    except InputError as error:
        _leave(error)
    if isinstance(run, CompactMethod) and not cfg.EF:
        # The driver has no route for a model without scenarios, so the program ends here.
        run.open()
        run.work()
        custom_writer(None, cfg)
        sys.exit(0)
    return _module(cfg)


def _refuse_unfit_ranks(run: Method, cfg: Any) -> None:
    require_threads(run.comm)
    if run.options.ranks not in (None, run.ranks):
        raise InputError(f"--ranks: here mpiexec's -n sets the ranks, and it started {run.ranks}")
    if isinstance(run, CylinderMethod):
        run.share_ranks(sum(bool(cfg[name]) for name in STOCK_SPOKES))
    elif run.ranks > 1:
        raise InputError(f"the {run.name} model is one MIP and runs on one rank, not on {run.ranks}")
    elif cfg.EF and run.task.method_tree.deciding_nodes > MAX_EF_NODES:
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
    assert isinstance(session.run, CylinderMethod)
    session.run.open()
    configure(session.run, session.scenarios, hub, spokes)


class _Reporting(EFExtension):
    def pre_solve(self) -> None:
        run = _sessions[-1].compact_run
        # The solver's clock starts only now, after the model was built.
        self.ef.solver.options.update(run.time_options())
        self._log = io.StringIO()
        if run.task.solver.is_highs:
            # Pyomo passes on HiGHS's status, but the cause of an error is only in its log.
            logger = self.ef.solver.config.solver_output_logger = logging.Logger("highs")
            logger.addHandler(logging.StreamHandler(self._log))

    def get_objective_value(self, value: float | None) -> float | None:
        return times(value, _sessions[-1].run.plant.units.money)

    def post_solve(self, results: Any) -> Any:
        session, ef = _sessions[-1], self.ef
        run, models = session.compact_run, list(ef.local_scenarios.values())
        errors = [line.removeprefix("ERROR:") for line in self._log.getvalue().splitlines() if line.startswith("ERROR")]
        if ef.tree_solution_available and run.task.has_changed_models:
            run.take_whole_solution(_plan_in(ef, session.scenarios), pyo.value(ef.ef.EF_Obj), results)
        with run.sharing_failure():
            binaries = Binaries(run.task.method_tree, models, run.plant) if ef.tree_solution_available else None
            run.take_results(results, binaries, " ".join(" ".join(errors).split()))
        run.conclude()
        if run.result is None:
            # This ends the program, before mpi-sppy tries to write a solution.
            custom_writer(ef, session.cfg)
        elif not run.task.is_sampled:
            for model in models:
                session.scenarios.load(model, run.result.plan)
            ef.first_stage_solution_available = ef.tree_solution_available = True
        return results


def _plan_in(ef: Any, scenarios: Scenarios) -> Plan:
    def values(variable: Any) -> Floats:
        return np.array([entry.value or 0.0 for entry in variable.values()])

    models = ef.local_scenarios.items()
    return scenarios.plan_of({name: [values(getattr(model, kind)) for kind in DECISIONS] for name, model in models})


def ef_dict_callback(ef: dict[str, Any], cfg: Any) -> None:
    session = _session(cfg)
    gap = session.task.options.gap if cfg.EF_mipgap is None else cfg.EF_mipgap
    ef["solver_options"] = session.task.solver.gap_options(SOLVER_GAP_SHARE * gap) | (ef["solver_options"] or {})
    ef["options"]["turn_off_names_check"] = True
    ef |= {"all_scenario_names": session.scenarios.names, "all_nodenames": session.scenarios.node_names}
    ef["extensions"] = _Reporting
    session.run.open()


def custom_writer(wheel_or_ef: Any, cfg: Any) -> None:
    run, failure = _session(cfg).run, ""
    sleeping_barrier(run.comm)
    run.close()
    if run.comm.bcast(run.state.are_models_changed) and run.name == "auto" and not run.task.has_changed_models:
        _start_again(cfg)
        return
    if run.rank == 0:
        try:
            record = run.outcome()
            assert record is not None
            result = check_and_write(
                with_fresh_cost(record, run.task, run.started), run.started, run.options.out, run.options.report
            )
            print(f"\n{result.summary()}\n{where_it_is(run.options.out)}", flush=True)
        except (InputError, SolveError, OSError) as error:
            failure = str(error)
        _claim.close()
    sleeping_barrier(run.comm)
    if failure := run.comm.bcast(failure):
        _leave(SolveError(failure))


def _start_again(cfg: Any) -> None:
    """auto hedges on a few paths, and searches without the scenarios. So a rule that came late needs another run."""
    try:
        _open_session(cfg, has_changed_models=True)
        _refuse_unfit_ranks(_sessions[-1].run, cfg)
    except InputError as error:
        _leave(error)
    if MPI.COMM_WORLD.rank == 0:
        print("Your module has changed the scenarios, so the run starts again with all of them.", flush=True)
    module, risk = _module(cfg), _sessions[-1].task.options.risk
    do_decomp(module, cfg, with_risk(module.scenario_creator, risk), module.kw_creator(cfg), module.scenario_denouement)


def _leave(error: Exception) -> NoReturn:
    """Collective. Under `python -m mpi4py` a plain exit would abort the job, with a line from every rank."""
    if MPI.COMM_WORLD.rank == 0:
        report(error)
        _claim.close()
    sys.stdout.flush()
    MPI.COMM_WORLD.Barrier()
    MPI.Finalize()
    os._exit(2 if isinstance(error, InputError) else 1)
