"""Fixes switches on which the scenarios have long agreed, so that the subproblems shrink."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from mpisppy.extensions.extension import Extension

from mpisppy_lotsizing.hedging import internals
from mpisppy_lotsizing.hedging.collective import disputed, switch_average
from mpisppy_lotsizing.hedging.hints import hints_of


@dataclass(frozen=True)
class FixingParameters:
    """A switch is fixed once every scenario has had the same value for it in `after` iterations running."""

    after: int = 3

    def __post_init__(self) -> None:
        if self.after < 1:
            raise ValueError(f"a switch is fixed after at least 1 iteration, not {self.after}")


class AgreedFixing(Extension):
    """Reads options["agreed_fixing"], a `FixingParameters`. This is a speed-up, not part of the paper."""

    def __init__(self, opt: Any) -> None:
        super().__init__(opt)
        self.parameters = opt.options.get("agreed_fixing", FixingParameters())
        self.streak = np.zeros(1, dtype=int)
        self._last = np.full(1, np.nan)

    def miditer(self) -> None:
        value = np.round(switch_average(self.opt))
        self.streak = np.where(disputed(self.opt), 0, np.where(value == self._last, self.streak, 0) + 1)
        self._last = value
        for scenario in self.opt.local_scenarios.values():
            switches = hints_of(scenario).switches
            for position in np.flatnonzero(self.streak >= self.parameters.after).tolist():
                if not switches[position].fixed:
                    internals.fix(scenario, switches[position], int(value[position]))

    def state(self) -> dict[str, np.ndarray]:
        return {"agreed_streak": self.streak, "agreed_value": self._last}

    def restore(self, state: dict[str, np.ndarray]) -> None:
        self.streak, self._last = state.get("agreed_streak", self.streak), state.get("agreed_value", self._last)
