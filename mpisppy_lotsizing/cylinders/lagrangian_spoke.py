"""The Lagrangian outer bound, on a spoke or on the hub. hedging/lagrangian.py has its ascent."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from mpisppy.cylinders.spoke import OuterBoundWSpoke
from mpisppy.extensions.extension import Extension

from mpisppy_lotsizing.cylinders.spoke import NAP_SECONDS, MethodSpoke
from mpisppy_lotsizing.hedging.collective import Weights, current_weights
from mpisppy_lotsizing.hedging.lagrangian import LagrangianBound
from mpisppy_lotsizing.hedging.ph import Stopped
from mpisppy_lotsizing.solving.cylinder_method import CylinderMethod
from mpisppy_lotsizing.solving.run import Run


class CentredLagrangianSpoke(OuterBoundWSpoke):
    """The spoke for any model. Its optimiser is a `HedgingPH` with scenarios of its own.

    It takes the mean out of the hub's W, so that its bound stays valid under voting and a ρ that differs by scenario.
    Between the hub's iterations it climbs on by itself.
    """

    converger_spoke_char = "L"

    def main(self) -> None:
        self.ascend(self.send_bound, self.got_kill_signal)

    def ascend(self, on_bound: Callable[[float], None], should_stop: Callable[[], bool]) -> None:
        """Makes one pass over the scenarios after another, and reports the best bound after each."""
        lagrangian = LagrangianBound(self.opt)
        on_bound(lagrangian.start())
        while not should_stop():
            if self.update_Ws():
                lagrangian.offer(self._hubs_weights())
            if lagrangian.has_work:
                on_bound(lagrangian.improve())
            else:
                time.sleep(NAP_SECONDS)

    def _hubs_weights(self) -> Weights:
        """Returns the W that the hub sent last, which comes as one flat array for all of this rank's scenarios."""
        names = list(self.opt.local_scenarios)
        rows = np.reshape(np.array(self.localWs), (len(names), -1))
        return dict(zip(names, rows, strict=True))


class LagrangianSpoke(MethodSpoke, CentredLagrangianSpoke):
    """The Lagrangian spoke of a lot-sizing run. The run shares the bound and says when to stop."""

    def work(self, method: CylinderMethod) -> None:
        run = method.run
        with suppress(Stopped):
            self.ascend(run.post_hedging_bound, lambda: self.allreduce_or(run.state.should_stop()))


class LagrangianOnTheHub(Extension):
    """Makes one pass in each iteration, where no rank is left for the spoke.

    Reads options["method"], and options["make_lagrangian_opt"]: a function from a communicator to an optimiser.
    """

    is_bookkeeping = True

    def __init__(self, opt: Any) -> None:
        super().__init__(opt)
        self.run: Run = opt.options["method"].run
        self._lagrangian: LagrangianBound | None = None

    def after_iter0(self) -> None:
        self._lagrangian = LagrangianBound(self.opt.options["make_lagrangian_opt"](self.opt.mpicomm))
        self.run.post_hedging_bound(self._lagrangian.start())

    def enditer(self) -> None:
        assert self._lagrangian is not None
        self._lagrangian.offer(current_weights(self.opt))
        self.run.post_hedging_bound(self._lagrangian.improve())

    def free_communicators(self) -> None:
        if self._lagrangian:
            self._lagrangian.opt.free_communicators()
