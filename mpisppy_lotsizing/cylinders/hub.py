"""The hub: mpi-sppy's PH hub. The method says what it does, and whether it hedges at all."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from mpisppy.cylinders.hub import PHHub

from mpisppy_lotsizing import clock
from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.cylinders.hub_lagrangian import HubLagrangian
from mpisppy_lotsizing.cylinders.iterates import IteratePricer
from mpisppy_lotsizing.cylinders.scenario_watch import ScenarioWatch
from mpisppy_lotsizing.errors import BuildStopped, SolveError
from mpisppy_lotsizing.hedging import internals
from mpisppy_lotsizing.hedging.collective import disputed, expectation, sleeping_barrier
from mpisppy_lotsizing.hedging.description import description_lines, description_of
from mpisppy_lotsizing.hedging.ph import Stopped
from mpisppy_lotsizing.hedging.state import gather_state
from mpisppy_lotsizing.model.algebra import values_of
from mpisppy_lotsizing.pricing.rounding import Consensus
from mpisppy_lotsizing.result.record import Status
from mpisppy_lotsizing.solving.cylinder_method import CylinderMethod, Iterate

OWN_PACKAGES = ("mpisppy", "mpisppy_lotsizing")


class LotSizingHub(PHHub):
    """`configuration.configure` fills its options."""

    def setup_hub(self) -> None:
        self.run: CylinderMethod = self.options["run"]
        self.layout = self.run.layout
        self._pricer = IteratePricer(self.run, self.cylinder_rank, self.layout.hub)
        self._lagrangian = HubLagrangian(self.run, self.opt, self.options["make_lagrangian_opt"])
        self._first_iteration = int(self.opt.options.get("resume_state", {}).get("iteration", 0))
        self._latest: Iterate | None = None
        self._watch = ScenarioWatch(self.run, self.opt, self.options["unchanged_scenario"])
        if self.opt.extensions is not None:
            self.opt.extobject.setup_hub()

    def main(self) -> None:
        run = self.run
        with run.sharing_failure():
            run.on_hub(self)
        self._watch.look()
        if self._latest is None and (theirs := self._users_extensions()):
            run.details["skipped_extensions"] = theirs
        if run.state.are_models_changed:
            with run.sharing_failure():
                self._take_changed_models()
        run.finish()
        sleeping_barrier(self.cylinder_comm)
        self.receive_outerbounds()
        if run.rank == 0:
            self._take_stock_bounds()
            run.conclude()
        sleeping_barrier(self.cylinder_comm)

    def hedge(self, on_iterate: Callable[[Iterate], None] = lambda _: None) -> Iterate | None:
        self._began, self._on_iterate = clock.now(), on_iterate
        if self.run.monitor:
            kind = "single paths" if self.run.bundle_paths == 1 else f"sub-trees of up to {self.run.bundle_paths} paths"
            self.run.monitor.progress.say("\n".join(description_lines(description_of(self.opt), kind)))
        try:
            self.opt.ph_main(finalize=False)
        except (Stopped, BuildStopped):
            return None
        finally:
            description = self.run.details["hedging"] = description_of(self.opt)
            description["subproblems"]["most_paths"] = self.run.bundle_paths
        return self._latest

    def bound_once_more(self) -> None:
        if not self.layout.lagrangian:
            with suppress(Stopped, BuildStopped):
                self._lagrangian.conclude()

    def has_stalled(self) -> bool:
        return not self.run.state.are_models_changed and self.determine_termination(screen_trace=False)

    def cycles_broken(self) -> int | None:
        return next((extension.breaks for extension in self.opt.extensions_with("breaks")), None)

    def is_converged(self, screen_trace: bool = True) -> bool:
        """mpi-sppy calls this once after every iteration's solves, iteration 0 included."""
        run, opt, state = self.run, self.opt, self.run.state
        self._watch.look()
        iteration = self._first_iteration + internals.iteration(opt)
        consensus, not_agreed = self._consensus(), int(disputed(opt).sum())
        if internals.iteration(opt) == 0 and run.hedges_full_tree:
            run.post_hedging_bound(float(opt.trivial_bound))
            self._lagrangian.start(float(opt.trivial_bound), clock.now() - self._began)
        elif run.hedges_full_tree and run.options.lagrangian and not self.layout.lagrangian:
            self._lagrangian.improve()
        if run.monitor:
            run.consensus.post(consensus)
        if not self.layout.pricing:
            self._pricer.price(consensus)
        sleeping_barrier(self.cylinder_comm)
        # The messenger would bring the other ranks' plans too, but not in time for this iteration's row.
        run.plans.take(min(self.cylinder_comm.allgather(run.plans.incumbent), key=lambda pair: pair[0]))
        arrays = gather_state(opt) if run.options.out else {}
        if run.monitor:
            self._take_stock_bounds()
            run.details |= {"iterations": iteration, "hedging_seconds": round(run.monitor.elapsed, 3)}
            run.hedging_state = self.options["hedging_key"], arrays and arrays | {"iteration": np.array(iteration)}
            run.monitor.record(iteration, not_agreed)
        self.BestInnerBound = self.InnerBoundUpdate(state.cost)
        self.BestOuterBound = self.OuterBoundUpdate(state.bound)
        self._latest = Iterate(consensus, not_agreed)
        self._on_iterate(self._latest)
        if state.are_models_changed and not run.takes_changed_models:
            state.stop(Status.STALLED)
        return self.allreduce_or(opt.should_stop())

    def _users_extensions(self) -> list[str]:
        kinds = map(type, self.opt.extensions_with("post_iter0"))
        return [kind.__name__ for kind in kinds if kind.__module__.partition(".")[0] not in OWN_PACKAGES]

    def _take_changed_models(self) -> None:
        run = self.run
        if not run.takes_changed_models:
            raise SolveError("your module changed the scenarios, and a sample's plan cannot be priced under its rules")
        run.joined, run.plan_of = self._watch.joined(), self.options["scenarios"].plan_of

    def _consensus(self) -> Consensus:
        operations = self.run.plant.operations

        def shares(model: Any) -> list[Floats]:
            making = model.demand_tree.expected_choice(values_of(model.Q, operations) > 1e-6)
            return [np.round(values_of(model.Y, operations)), making]

        return Consensus(*np.round(expectation(self.opt, shares), 12))

    def _take_stock_bounds(self) -> None:
        if self.run.hedges_full_tree and self.layout.stock:
            self.run.state.post_bound(float(self.BestOuterBound))

    def finalize(self) -> None:
        """Leave the best plan, in the user's units, in the scenario models, where mpi-sppy's writers look for it."""
        if self.options["writes_solution"]:
            plan = self.cylinder_comm.bcast(self.run.result.plan if self.run.result else None)
            for scenario in self.opt.local_scenarios.values() if plan else ():
                self.options["scenarios"].load(scenario, plan)
            self.opt.first_stage_solution_available = self.opt.tree_solution_available = True
        if self._latest and self.opt.extensions is not None:
            self.opt.extobject.post_everything()

    def hub_finalize(self) -> None:
        self.BestInnerBound = self.InnerBoundUpdate(self.run.state.cost)
        self.BestOuterBound = self.OuterBoundUpdate(self.run.state.bound)
        if self.run.state.are_models_changed:
            self.BestInnerBound, self.BestOuterBound = self.run.own_figures or (math.inf, -math.inf)
        super().hub_finalize()
        self._lagrangian.close()
        # The hub holds the plan, whichever spoke found it.
        self.last_ib_idx = None if self.run.state.failure else self.strata_rank

    def screen_trace(self) -> None:
        """In the user's money."""
        held = self.BestInnerBound, self.BestOuterBound
        self.BestInnerBound, self.BestOuterBound = (value * self.run.plant.units.money for value in held)
        super().screen_trace()
        self.BestInnerBound, self.BestOuterBound = held

    def send_ws(self) -> None:
        if self.layout.reads_iterates:
            super().send_ws()

    def send_nonants(self) -> None:
        if self.layout.reads_iterates:
            super().send_nonants()

    def current_iteration(self) -> int:
        return self._first_iteration + internals.iteration(self.opt)
