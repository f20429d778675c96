"""The outer-bound spoke of PH."""

import time
from contextlib import suppress

import numpy as np
from mpisppy.cylinders.spoke import OuterBoundWSpoke

from mpisppy_lotsizing.cylinders.spoke import NAP_SECONDS, MethodSpoke
from mpisppy_lotsizing.hedging.lagrangian import LagrangianBound
from mpisppy_lotsizing.hedging.ph import Stopped
from mpisppy_lotsizing.solving.cylinder_method import CylinderMethod


class LagrangianSpoke(MethodSpoke, OuterBoundWSpoke):
    """Bounds with the hub's weights, centred so that it stays valid under voting and per-scenario ρ."""

    converger_spoke_char = "L"

    def work(self, run: CylinderMethod) -> None:
        lagrangian, names = LagrangianBound(self.opt), list(self.opt.local_scenarios)
        with suppress(Stopped):
            run.state.post_bound(lagrangian.start())
            while not self.allreduce_or(run.state.should_stop()):
                if self.update_Ws():
                    weights = dict(zip(names, np.reshape(self.localWs, (len(names), -1)), strict=True))
                    run.state.post_bound(lagrangian.improve(weights))
                else:
                    time.sleep(NAP_SECONDS)
