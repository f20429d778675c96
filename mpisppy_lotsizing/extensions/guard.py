"""What keeps the adjustments from driving out a switch that some scenarios need and most do not.

Left alone, the multipliers decide whether a switch that few scenarios want survives: it gets dearer for those few in
each iteration, and cheaper for the rest. The few keep it only if it is worth its cost to all. An adjustment cuts that
short, so it is only a trial, and is taken back where the scenarios resist it.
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
