"""--write-scenario-lp-mps-files-dir: each path's model as files for another solver. Nothing is solved."""

import os
from typing import Any

from mpi4py import MPI
from mpisppy.extensions.scenario_lp_mps_files import Scenario_lp_mps_files
from mpisppy.spbase import SPBase

from mpisppy_lotsizing.cylinders.driver.leaving import on_first_rank
from mpisppy_lotsizing.cylinders.driver.session import Session
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.hedging.internals import SharedCommunicators
from mpisppy_lotsizing.solving.scenarios import Scenarios, with_risk


class _AnyTree(SharedCommunicators, SPBase):
    """Holds the scenarios of a tree with any number of nodes."""


def write_scenario_files(session: Session, cfg: Any) -> None:
    """Has mpi-sppy's extension write the files. The driver's own call of it knows only balanced trees."""
    on_first_rank(lambda: _write(session, cfg))


def _write(session: Session, cfg: Any) -> None:
    folder = cfg.write_scenario_lp_mps_files_dir
    if os.path.lexists(folder):
        raise InputError(f"--write-scenario-lp-mps-files-dir: {folder} exists already, and mpi-sppy wants a new folder")
    task = session.task
    task.refuse_if_too_large(by_path=True)
    problem = task.users_problem
    scenarios = Scenarios(problem.plant, problem.sample(task.paths, task.options.seed))
    # The module's `kw_creator` hands out the session's scenarios. These have one path each, in the user's units.
    session.scenarios = scenarios
    settings = {"write_scenario_lp_mps_files_dir": folder, "cfg": cfg}
    models = _AnyTree(
        {"toc": False, "turn_off_names_check": True, "write_lp_mps_extension_options": settings},
        scenarios.names,
        with_risk(session.module.scenario_creator, task.options.risk),
        all_nodenames=scenarios.node_names,
        mpicomm=MPI.COMM_SELF,
        scenario_creator_kwargs=session.module.kw_creator(cfg),
    )
    Scenario_lp_mps_files(models).pre_iter0()
    print(f"Wrote {len(scenarios.names):,} scenarios of {problem.instance.name} to {folder}, as LP and MPS files.")
