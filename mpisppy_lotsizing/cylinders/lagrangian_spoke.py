"""The outer-bound spoke of PH."""

import time
from contextlib import suppress

from mpisppy.cylinders.spoke import OuterBoundWSpoke

from mpisppy_lotsizing.cylinders.spoke import NAP_SECONDS, MethodSpoke
from mpisppy_lotsizing.cylinders.weights_spoke import weights_of
from mpisppy_lotsizing.hedging.lagrangian import LagrangianBound
from mpisppy_lotsizing.hedging.ph import Stopped
from mpisppy_lotsizing.solving.cylinder_method import CylinderMethod


class LagrangianSpoke(MethodSpoke, OuterBoundWSpoke):
    """Bounds with the hub's weights, centred so that it stays valid under voting and per-scenario ρ."""

    converger_spoke_char = "L"

    def work(self, run: CylinderMethod) -> None:
        lagrangian = LagrangianBound(self.opt)
        with suppress(Stopped):
            run.post_hedging_bound(lagrangian.start())
            while not self.allreduce_or(run.state.should_stop()):
                if self.update_Ws():
                    run.post_hedging_bound(lagrangian.improve(weights_of(self)))
                else:
                    time.sleep(NAP_SECONDS)
