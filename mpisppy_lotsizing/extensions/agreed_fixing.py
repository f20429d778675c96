"""Fixes the switches on which the scenarios have long agreed, so that the subproblems shrink.

A switch is fixed for good once it has had one and the same value in all scenarios, for several iterations running.
This saves time, and may cost some quality. It is not part of the paper.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from mpisppy.extensions.extension import Extension

from mpisppy_lotsizing.hedging import internals
from mpisppy_lotsizing.hedging.collective import disputed, switch_average
from mpisppy_lotsizing.hedging.hints import hints_of
from mpisppy_lotsizing.hedging.state import State


@dataclass(frozen=True)
class FixingParameters:
    """The parameters of `AgreedFixing`.

    Attributes:
        after: The number of iterations running in which all scenarios must have had the same value.
    """

    after: int = 3

    def __post_init__(self) -> None:
        if self.after < 1:
            raise ValueError(f"a switch is fixed after at least 1 iteration, not {self.after}")


class AgreedFixing(Extension):
    """Fixes agreed switches. It reads options["agreed_fixing"], a `FixingParameters`.

    Attributes:
        streak: For each switch, the number of iterations running in which it has been agreed at its present value.
    """

    def __init__(self, opt: Any) -> None:
        super().__init__(opt)
        self.parameters = opt.options.get("agreed_fixing", FixingParameters())
        # The first iteration broadcasts both arrays to one entry a switch.
        self.streak = np.zeros(1, dtype=int)
        self._last_value = np.full(1, np.nan)

    def miditer(self) -> None:
        """Counts this iteration, and fixes the switches whose streak is long enough."""
        value = np.round(switch_average(self.opt))
        self.streak = np.where(value == self._last_value, self.streak + 1, 1)
        self.streak[disputed(self.opt)] = 0
        self._last_value = value

        due = np.flatnonzero(self.streak >= self.parameters.after).tolist()
        for scenario in self.opt.local_scenarios.values():
            switches = hints_of(scenario).switches
            for k in due:
                if not switches[k].fixed:
                    internals.fix(scenario, switches[k], int(value[k]))

    def state(self) -> State:
        """Returns what a checkpoint must hold of this extension."""
        return {"agreed_streak": self.streak, "agreed_value": self._last_value}

    def restore(self, state: State) -> None:
        """Goes on from a checkpoint, which may be of a run without this extension."""
        self.streak = state.get("agreed_streak", self.streak)
        self._last_value = state.get("agreed_value", self._last_value)
