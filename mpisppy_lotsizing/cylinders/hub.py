"""The hub: mpi-sppy's PH hub, which also does the work of any spoke that has no rank."""

import time
from contextlib import suppress

import numpy as np
from mpisppy.cylinders.hub import PHHub

from mpisppy_lotsizing.cylinders.hub_lagrangian import HubLagrangian, spend_the_rest
from mpisppy_lotsizing.cylinders.iterates import IteratePricer
from mpisppy_lotsizing.errors import SolveError
from mpisppy_lotsizing.hedging import internals
from mpisppy_lotsizing.hedging.collective import disputed, expectation, sleeping_barrier
from mpisppy_lotsizing.hedging.ph import Stopped
from mpisppy_lotsizing.hedging.state import gather_state
from mpisppy_lotsizing.model.algebra import values_of
from mpisppy_lotsizing.pricing.rounding import Consensus, majority_setups, roundings
from mpisppy_lotsizing.result.record import Status
from mpisppy_lotsizing.solving.finishing import finish
from mpisppy_lotsizing.solving.method import Run


class LotSizingHub(PHHub):
    """Its options hold `run`, `scenarios`, `layout`, `hedging_key`, `writes_solution` and `make_lagrangian_opt`."""

    def setup_hub(self) -> None:
        self.run: Run = self.options["run"]
        self.layout = self.options["layout"]
        self._pricer = IteratePricer(self.run, self.cylinder_rank, self.layout.hub)
        self._lagrangian = HubLagrangian(self.run, self.opt, self.options["make_lagrangian_opt"])
        self._first_iteration = int(self.opt.options.get("resume_state", {}).get("iteration", 0))
        self._latest: tuple[Consensus, int] | None = None
        if self.opt.extensions is not None:
            self.opt.extobject.setup_hub()

    def main(self) -> None:
        run = self.run
        try:
            if run.scope.hedges:
                self._hedge()
            if run.options.method == "auto":
                spend_the_rest(run, self.layout)
        except SolveError as error:
            run.board.fail(str(error))
        run.board.post_finished(run.rank)
        if run.rank == 0:
            # The searchers of a large tree end by themselves, once their last plan is priced.
            run.wait_for(self.layout.hub_ranks | (set() if run.scope.is_exact else self.layout.search_ranks))
            if not run.board.should_stop():
                run.board.stop(self._status())
            run.wait_for(self.layout.our_ranks)
        sleeping_barrier(self.cylinder_comm)
        self.receive_outerbounds()
        if run.rank == 0:
            self._take_stock_bounds()
            try:
                run.result = finish(run)
            except SolveError as error:
                run.board.fail(str(error))
        sleeping_barrier(self.cylinder_comm)

    def _hedge(self) -> None:
        run = self.run
        self._began = time.monotonic()
        with suppress(Stopped):
            self.opt.ph_main(finalize=False)
            if self._latest and run.options.method != "auto":
                self._note_convergence(*self._latest)
                if not self.layout.lagrangian:
                    self._lagrangian.conclude()

    def is_converged(self, screen_trace: bool = True) -> bool:
        """mpi-sppy calls this once after every iteration's solves, iteration 0 included."""
        run, opt, board = self.run, self.opt, self.run.board
        iteration = self._first_iteration + internals.iteration(opt)
        self._latest = consensus, not_agreed = self._consensus(), int(disputed(opt).sum())
        if internals.iteration(opt) == 0 and run.scope.hedges_full_tree:
            board.post_bound(float(opt.trivial_bound))
            self._lagrangian.start(float(opt.trivial_bound), time.monotonic() - self._began)
        elif run.scope.hedges_full_tree and run.options.lagrangian and not self.layout.lagrangian:
            self._lagrangian.improve()
        if run.monitor:
            board.post_consensus(consensus)
        if not self.layout.pricing:
            self._pricer.price(consensus)
        sleeping_barrier(self.cylinder_comm)
        # The courier would bring the other ranks' plans too, but not in time for this iteration's row.
        board.take("schedule", min(self.cylinder_comm.allgather(board.incumbent), key=lambda pair: pair[0]))
        state = gather_state(opt) if run.options.out else {}
        if run.monitor:
            self._take_stock_bounds()
            run.details |= {"iterations": iteration, "hedging_seconds": round(run.monitor.elapsed, 3)}
            run.monitor.hedging = self.options["hedging_key"], state and state | {"iteration": np.array(iteration)}
            run.monitor.record(iteration, not_agreed)
            if run.options.method != "auto":
                self._note_majority(consensus)
        self.BestInnerBound = self.InnerBoundUpdate(board.cost)
        self.BestOuterBound = self.OuterBoundUpdate(board.bound)
        if run.options.method != "auto" and self.determine_termination(screen_trace=False):
            board.stop(Status.STALLED)
        return self.allreduce_or(opt.should_stop())

    def _consensus(self) -> Consensus:
        items = self.run.plant.items
        means = expectation(self.opt, lambda s: [np.round(values_of(s.Y, items)), values_of(s.Q, items) > 1e-6])
        return Consensus(*np.round(means, 12))

    def _note_majority(self, consensus: Consensus) -> None:
        by_item = majority_setups(self.run.plant, consensus).T.astype(int).astype(str)
        self.run.details.setdefault("majority_setups", []).append(" ".join(map("".join, by_item)))

    def _note_convergence(self, consensus: Consensus, not_agreed: int) -> None:
        if not_agreed == 0:
            self.run.converged = roundings(self.run.plant, consensus)[0]
        for extension in self.opt.extensions_with("breaks"):
            self.run.details["cycles_broken"] = extension.breaks

    def _status(self) -> Status:
        run = self.run
        if run.options.method == "auto":
            return Status.STALLED if run.board.seconds_left() > 0.2 * run.options.seconds else Status.TIME_LIMIT
        return Status.CONVERGED if run.converged else Status.ITERATION_LIMIT

    def _take_stock_bounds(self) -> None:
        if self.run.scope.hedges_full_tree:
            self.run.board.post_bound(float(self.BestOuterBound))

    def finalize(self) -> None:
        """Leave the best plan in the scenario models, where mpi-sppy's writers look for it."""
        if self.options["writes_solution"]:
            plan = self.cylinder_comm.bcast(self.run.result.plan if self.run.result else None)
            for scenario in self.opt.local_scenarios.values() if plan else ():
                self.options["scenarios"].load(scenario, plan)
            self.opt.first_stage_solution_available = self.opt.tree_solution_available = True
        if self._latest and self.opt.extensions is not None:
            self.opt.extobject.post_everything()

    def hub_finalize(self) -> None:
        self.BestInnerBound = self.InnerBoundUpdate(self.run.board.cost)
        self.BestOuterBound = min(self.OuterBoundUpdate(self.run.board.bound), self.BestInnerBound)
        super().hub_finalize()
        self._lagrangian.close()
        # The hub holds the plan, whichever spoke found it.
        self.last_ib_idx = None if self.run.board.failure else self.strata_rank

    def send_ws(self) -> None:
        if self.layout.reads_iterates:
            super().send_ws()

    def send_nonants(self) -> None:
        if self.layout.reads_iterates:
            super().send_nonants()

    def current_iteration(self) -> int:
        return self._first_iteration + internals.iteration(self.opt)
