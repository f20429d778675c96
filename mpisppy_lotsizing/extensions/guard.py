"""What keeps the adjustments from driving out a switch that some scenarios need and most do not.

Left alone, the weights hold an auction: the few pay more for the switch in each iteration, and the many are paid to
take it. The few keep it only if it is worth its cost to all. Pressing on them cuts that short, so an adjustment is only
a trial, and is taken back where it meets resistance.
"""

from typing import Any

import numpy as np

from mpisppy_lotsizing.arrays import Bools
from mpisppy_lotsizing.hedging.collective import disputed
from mpisppy_lotsizing.hedging.state import State

TRIAL_ITERATIONS = 2


class Resistance:
    """`disputes` counts for each switch the iterations in which the scenarios differed on it."""

    def __init__(self, opt: Any, *, is_guarded: bool) -> None:
        self.opt, self.is_guarded, self.disputes = opt, is_guarded, np.zeros(1, dtype=int)

    def state(self) -> State:
        return {"disputes": self.disputes}

    def restore(self, state: State) -> None:
        self.disputes = state.get("disputes", self.disputes)

    def update(self) -> Bools:
        """Collective, once an iteration. Returns the switches whose trial is over."""
        self.disputes = self.disputes + disputed(self.opt)
        return (self.disputes > TRIAL_ITERATIONS) & self.is_guarded
