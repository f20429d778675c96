"""The method explicit under --EF, where mpi-sppy's driver builds and solves the extensive form."""

import io
import logging
from typing import Any

import numpy as np
import pyomo.environ as pyo
from mpisppy.extensions.extension import EFExtension

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.cylinders.driver.session import Session
from mpisppy_lotsizing.model.mip import SOLVER_GAP_SHARE
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.solving.life_cycle import conclude
from mpisppy_lotsizing.solving.methods.compact import Binaries, CompactMethod
from mpisppy_lotsizing.solving.scenarios import DECISIONS


def configure_extensive_form(ef: dict[str, Any], session: Session, cfg: Any) -> None:
    """Gives the driver's dictionary our tree, our gap and the extension that reports."""
    gap = session.task.solver_gap if cfg.EF_mipgap is None else cfg.EF_mipgap
    users_options = ef["solver_options"] or {}
    ef["solver_options"] = session.task.solver.gap_options(SOLVER_GAP_SHARE * gap) | users_options
    ef["options"]["turn_off_names_check"] = True
    ef["all_scenario_names"] = session.scenarios.names
    ef["all_nodenames"] = session.scenarios.node_names
    ef["extensions"] = Reporting
    ef["extension_kwargs"] = {"session": session}


class Reporting(EFExtension):
    """Hands the solver's answer to the run, and leaves the run's plan in the models for mpi-sppy's writers."""

    def __init__(self, ef: Any, session: Session) -> None:
        super().__init__(ef)
        assert isinstance(session.method, CompactMethod)
        self.session = session
        self.method = session.method
        self.run = session.run
        self._log = io.StringIO()

    def pre_solve(self) -> None:
        # The solver's clock starts only now, after the model was built.
        self.ef.solver.options.update(self.method.time_options())
        if self.run.task.solver.is_highs:
            # Pyomo passes on HiGHS's status, but the cause of an error is only in its log.
            logger = logging.Logger("highs")
            logger.addHandler(logging.StreamHandler(self._log))
            self.ef.solver.config.solver_output_logger = logger

    def get_objective_value(self, value: float | None) -> float | None:
        """Returns the objective in the user's money, for mpi-sppy to print."""
        return None if value is None else self.run.task.demand.in_users_money(value)

    def post_solve(self, results: Any) -> Any:
        """Ends the run with the solver's `results`, which it returns unchanged."""
        run = self.run
        models = list(self.ef.local_scenarios.values())
        binaries = None
        if self.ef.tree_solution_available:
            binaries = Binaries(run.task.method_tree, models, run.plant)
            if run.task.has_changed_models:
                self.method.take_whole_solution(self._solved_plan(), pyo.value(self.ef.ef.EF_Obj), results)
        with run.sharing_failure():
            self.method.take_results(results, binaries, self._solvers_complaint())
        conclude(self.method)
        if run.result is None:
            # This ends the program with the cause, before mpi-sppy tries to write a solution.
            self.session.finish()
        elif not run.task.is_sampled:
            for model in models:
                self.session.scenarios.load(model, run.result.plan)
            self.ef.first_stage_solution_available = True
            self.ef.tree_solution_available = True
        return results

    def _solvers_complaint(self) -> str:
        """Returns the errors in HiGHS's log as one line."""
        words = []
        for line in self._log.getvalue().splitlines():
            if line.startswith("ERROR"):
                words += line.removeprefix("ERROR:").split()
        return " ".join(words)

    def _solved_plan(self) -> Plan:
        """Returns the plan with every decision as the solver left it in the scenario models."""

        def values(variable: Any) -> Floats:
            return np.array([entry.value or 0.0 for entry in variable.values()])

        models = self.ef.local_scenarios.items()
        decisions = {name: [values(getattr(model, kind)) for kind in DECISIONS] for name, model in models}
        return self.session.scenarios.plan_of(decisions)
