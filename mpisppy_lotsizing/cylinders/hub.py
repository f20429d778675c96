"""The hub: mpi-sppy's PH hub. The run's method says when it hedges, and what it does afterwards."""

import math
from collections.abc import Callable
from typing import Any

from mpisppy.cylinders.hub import PHHub

from mpisppy_lotsizing.cylinders.iteration_work import IterationWork
from mpisppy_lotsizing.errors import BuildStopped, SolveError
from mpisppy_lotsizing.hedging.collective import sleeping_barrier
from mpisppy_lotsizing.hedging.description import description_lines, description_of
from mpisppy_lotsizing.hedging.ph import Stopped, extensions_of
from mpisppy_lotsizing.hedging.scenario_rules import ScenarioRules, joined_model
from mpisppy_lotsizing.solving.cylinder_method import CylinderMethod, ExtensiveForm, Iterate
from mpisppy_lotsizing.solving.life_cycle import conclude, finish_work
from mpisppy_lotsizing.solving.scenarios import Scenarios

# An extension from any other package is a user's.
OWN_PACKAGES = ("mpisppy", "mpisppy_lotsizing")


class LotSizingHub(PHHub):
    """Runs the method's work for the hub, and ends the run.

    `configuration.configure` fills its options. What it does after each of PH's iterations is in the extension
    `IterationWork`. All of the hub's ranks must call each method together.
    """

    # mpi-sppy's own names for the best cost and bound.
    BestInnerBound: float
    BestOuterBound: float

    def setup_hub(self) -> None:
        """Takes up the run. mpi-sppy calls this once the scenarios are built."""
        self.method: CylinderMethod = self.options["method"]
        self.run = self.method.run
        self.scenarios: Scenarios = self.options["scenarios"]
        self.has_stalled = False
        (self._work,) = (each for each in extensions_of(self.opt) if isinstance(each, IterationWork))
        # The objectives are noted now, before PH adds its penalties to them.
        self._rules: dict[str, ScenarioRules] = {}
        if self.run.task.has_changed_models:
            self._rules = {name: ScenarioRules(scenario) for name, scenario in self.opt.local_scenarios.items()}
        self.opt.extobject.setup_hub()

    def main(self) -> None:
        """Does the method's work, waits for the spokes, and makes the result on the first rank."""
        run = self.run
        with run.sharing_failure():
            self.method.on_hub(self)
        finish_work(self.method)
        sleeping_barrier(self.cylinder_comm)
        self.receive_outerbounds()
        self.exchange_bounds()
        if run.rank == 0:
            conclude(self.method)
        sleeping_barrier(self.cylinder_comm)

    # What a method may ask of the hub.

    def hedge(self, on_iterate: Callable[[Iterate], None] = lambda _: None) -> Iterate | None:
        """Runs PH, and returns its last iterate, or None if it was cut short. `on_iterate` gets each iterate."""
        self.on_iterate = on_iterate
        self._announce_hedging()
        try:
            self.opt.ph_main(finalize=False)
            last = self._work.latest
        except (Stopped, BuildStopped):
            last = None
        self._note_how_it_ran()
        for extension in self.opt.extensions_with("after_hedging"):
            extension.after_hedging()
        return last

    def extensive_form(self) -> ExtensiveForm | None:
        """Joins the scenario models as they are now. Only the first rank gets the result."""
        scenarios = self.scenarios
        try:
            joined = joined_model(self.opt.mpicomm, self._rules, scenarios.decisions_of, scenarios.typical_units.money)
        except ValueError as error:
            raise SolveError(
                f"no plan can be priced on the changed scenarios, as {error}; use --EF with a solver that can"
            ) from None
        if joined is None:
            return None
        return ExtensiveForm(joined, lambda x: scenarios.plan_of(joined.decisions(x)))

    def users_extensions(self) -> list[str]:
        """Names the extensions that are neither mpi-sppy's nor ours."""
        kinds = [type(extension) for extension in extensions_of(self.opt)]
        return [kind.__name__ for kind in kinds if kind.__module__.partition(".")[0] not in OWN_PACKAGES]

    def _announce_hedging(self) -> None:
        paths = self.method.bundle_paths
        subproblems = "single paths" if paths == 1 else f"sub-trees of up to {paths} paths"
        lines = description_lines(description_of(self.opt), subproblems)
        lines.extend(self.method.describe_bounding())
        self.run.say("\n".join(lines))

    def _note_how_it_ran(self) -> None:
        """Puts into the result's details what PH was made of, and how many cycles it broke."""
        details = self.run.details
        details["hedging"] = description_of(self.opt)
        details["hedging"]["subproblems"]["most_paths"] = self.method.bundle_paths
        for extension in self.opt.extensions_with("breaks"):
            details["cycles_broken"] = extension.breaks

    # What `IterationWork` asks of it.

    def exchange_bounds(self) -> None:
        """Takes the outer bound of mpi-sppy's own spokes, and gives mpi-sppy the run's best cost and bound."""
        run = self.run
        if self.method.has_valid_hedging_bounds and run.layout.stock:
            run.state.post_bound(float(self.BestOuterBound))
        if not run.task.has_changed_models:
            self.BestInnerBound = self.InnerBoundUpdate(run.state.cost)
            self.BestOuterBound = self.OuterBoundUpdate(run.state.bound)

    def should_end_hedging(self) -> bool:
        """Returns whether PH has stalled by mpi-sppy's rule, or has to stop on any of the hub's ranks."""
        self.has_stalled = self.allreduce_or(self.determine_termination(screen_trace=False))
        return self.has_stalled or self.allreduce_or(self.opt.should_stop())

    # What mpi-sppy asks of it.

    def is_converged(self, screen_trace: bool = True) -> bool:
        """Returns False. The converger and `IterationWork` end PH, so that no limit passes for convergence."""
        return False

    def current_iteration(self) -> int:
        return self._work.latest.iteration if self._work.latest else 0

    def send_ws(self) -> None:
        if self.run.layout.reads_iterates:
            super().send_ws()

    def send_nonants(self) -> None:
        if self.run.layout.reads_iterates:
            super().send_nonants()

    def finalize(self) -> None:
        """Leaves the best plan, in the user's units, in the scenario models, where mpi-sppy's writers look for it."""
        if self.options["writes_solution"]:
            plan = self.cylinder_comm.bcast(self.run.result.plan if self.run.result else None)
            if plan:
                for scenario in self.opt.local_scenarios.values():
                    self.scenarios.load(scenario, plan)
            self.opt.first_stage_solution_available = True
            self.opt.tree_solution_available = True
        if self._work.latest:
            self.opt.extobject.post_everything()

    def hub_finalize(self) -> None:
        """Prints mpi-sppy's last statistics, with the figures of the result."""
        if self.global_rank == 0:
            self.BestInnerBound, self.BestOuterBound = self._reported_figures()
            self.clear_latest_chars()
            self.print_init = True
            self.screen_trace()
        for extension in self.opt.extensions_with("free_communicators"):
            extension.free_communicators()
        # The hub holds the plan, whichever spoke found it.
        self.last_ib_idx = None if self.run.state.failure else self.strata_rank

    def _reported_figures(self) -> tuple[float, float]:
        """Returns the result's objective and its bound, in the user's money."""
        result = self.run.result
        if result is None:
            return math.inf, -math.inf
        # With a user's rules or a risk measure, the objective is not the plan's expected cost.
        other_objective: Any = result.details.get("changed_models") or result.details.get("risk")
        if other_objective:
            cost = other_objective["objective"]
            bound = other_objective["lower_bound"]
        else:
            cost = result.expected_cost
            bound = result.lower_bound
        return cost, -math.inf if bound is None else bound
