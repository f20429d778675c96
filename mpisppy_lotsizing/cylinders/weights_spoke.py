"""A Lagrangian spoke for any model."""

import time

import numpy as np
from mpisppy.cylinders.spoke import OuterBoundWSpoke

from mpisppy_lotsizing.cylinders.spoke import NAP_SECONDS
from mpisppy_lotsizing.hedging.lagrangian import LagrangianBound, Weights


def weights_of(spoke: OuterBoundWSpoke) -> Weights:
    """The last that the spoke has read."""
    names = list(spoke.opt.local_scenarios)
    return dict(zip(names, np.reshape(np.array(spoke.localWs), (len(names), -1)), strict=True))


class CentredLagrangianSpoke(OuterBoundWSpoke):
    """Its optimiser is a `HedgingPH`. It tries the hub's weights, and a step towards them if they overshoot."""

    converger_spoke_char = "L"

    def main(self) -> None:
        lagrangian = LagrangianBound(self.opt)
        self.send_bound(lagrangian.start())
        while not self.got_kill_signal():
            if self.update_Ws():
                self.send_bound(lagrangian.leap(weights_of(self)))
            else:
                time.sleep(NAP_SECONDS)
