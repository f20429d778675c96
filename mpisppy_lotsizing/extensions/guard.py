"""Keeps the two adjustments from driving out a switch that a few scenarios need. The paper has no such guard.

In plain PH the weights decide whether a switch that few scenarios want survives. In each iteration it gets dearer for
those few and cheaper for the rest, so the few keep it only if it is worth its cost to all. An adjustment cuts that
short in favour of the majority, however much the few then lose.

Under the guard an adjustment is therefore only a trial. A switch that has been disputed in more than
`TRIAL_ITERATIONS` iterations is *resisted*: its adjustments are taken back for good, and the weights decide.
"""

from typing import Any

import numpy as np

from mpisppy_lotsizing.arrays import Bools
from mpisppy_lotsizing.hedging.collective import disputed
from mpisppy_lotsizing.hedging.state import State

TRIAL_ITERATIONS = 2


class Guard:
    """Counts the iterations in which each switch was disputed. Unless it `is_on`, no switch is ever resisted."""

    def __init__(self, opt: Any, *, is_on: bool) -> None:
        self.opt = opt
        self.is_on = is_on
        # The first update broadcasts this to one count a switch.
        self._disputes = np.zeros(1, dtype=int)

    def update(self) -> Bools:
        """Counts this iteration, and returns whether each switch is resisted. All ranks must call this together."""
        self._disputes = self._disputes + disputed(self.opt)
        return (self._disputes > TRIAL_ITERATIONS) & self.is_on

    def state(self) -> State:
        """Returns the counts, for a checkpoint."""
        return {"disputes": self._disputes}

    def restore(self, state: State) -> None:
        """Takes up the counts of a checkpoint, if it has any."""
        self._disputes = state.get("disputes", self._disputes)
