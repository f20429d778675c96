"""What the hub does after each of PH's iterations, as an extension. None of it changes an iterate."""

from typing import Any

import numpy as np
from mpisppy.extensions.extension import Extension

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.hedging import internals
from mpisppy_lotsizing.hedging.collective import SHARE_DECIMALS, disputed, expectation, sleeping_barrier
from mpisppy_lotsizing.hedging.ph import Stopped
from mpisppy_lotsizing.hedging.state import gather_state
from mpisppy_lotsizing.model.algebra import values_of
from mpisppy_lotsizing.pricing.rounding import Consensus
from mpisppy_lotsizing.solving.cylinder_method import Iterate
from mpisppy_lotsizing.solving.run import Run

# A smaller quantity is the solver's noise, and no lot.
LEAST_LOT = 1e-6


class IterationWork(Extension):
    """Shares the iterate, has it priced, saves and records it, and ends PH if the run is to stop.

    It reads the options "method", "hedging_key" and "has_valid_trivial_bound". `latest` is the last whole iterate.
    """

    is_bookkeeping = True

    def __init__(self, opt: Any) -> None:
        super().__init__(opt)
        self.run: Run = opt.options["method"].run
        self.latest: Iterate | None = None
        self._first_iteration = int(opt.options.get("resume_state", {}).get("iteration", 0))

    def after_iter0(self) -> None:
        if self.opt.options["has_valid_trivial_bound"]:
            self.run.post_hedging_bound(float(self.opt.trivial_bound))
        self._finish_iteration()

    def enditer_after_sync(self) -> None:
        self._finish_iteration()

    def _finish_iteration(self) -> None:
        hub = self.opt.spcomm
        iteration = self._first_iteration + internals.iteration(self.opt)
        iterate = Iterate(iteration, self._consensus(), int(disputed(self.opt).sum()))
        self.latest = iterate
        self._share_and_price(iterate.consensus)
        hub.on_iterate(iterate)
        self._agree_on_the_best_plan()
        self._save(iteration)
        hub.exchange_bounds()
        self._record(iterate)
        # Agreement is left to the converger, so that PH counts as converged even at the limit.
        will_converge = iterate.setups_not_agreed == 0 and self.opt.ph_converger is not None
        if hub.should_end_hedging() and not will_converge:
            raise Stopped

    def _consensus(self) -> Consensus:
        """Returns the shares of the scenarios that set up and that make a lot, each by (period, operation)."""
        operations = self.run.plant.operations

        def shares(model: Any) -> list[Floats]:
            setups = np.round(values_of(model.Y, operations))
            has_lot = values_of(model.Q, operations) > LEAST_LOT
            return [setups, model.demand_tree.expected_choice(has_lot)]

        setting_up, making = np.round(expectation(self.opt, shares), SHARE_DECIMALS)
        return Consensus(setting_up, making)

    def _share_and_price(self, consensus: Consensus) -> None:
        """Posts the iterate for a search spoke to price. Without such a spoke, the hub's ranks share that work."""
        run = self.run
        if run.rank == 0:
            run.iterates.post(consensus)
        if not run.layout.search:
            run.iterates.price(consensus, self.opt.cylinder_rank, run.layout.hub)

    def _agree_on_the_best_plan(self) -> None:
        """Gives each of the hub's ranks the best of their plans. The messenger would be too late for this row."""
        plans = self.run.plans
        sleeping_barrier(self.opt.mpicomm)
        incumbents = self.opt.mpicomm.allgather(plans.incumbent)
        plans.take(min(incumbents, key=lambda incumbent: incumbent[0]))

    def _save(self, iteration: int) -> None:
        """Hands PH's state to the run, for its next checkpoint."""
        if self.run.options.out:
            arrays = gather_state(self.opt) | {"iteration": np.array(iteration)}
            self.run.hedging_state = (self.opt.options["hedging_key"], arrays)

    def _record(self, iterate: Iterate) -> None:
        """Adds the iteration's row to the history and to the table of progress."""
        run = self.run
        run.details["iterations"] = iterate.iteration
        if run.monitor:
            run.details["hedging_seconds"] = round(run.monitor.elapsed, 3)
            run.monitor.record(iterate.iteration, iterate.setups_not_agreed)
