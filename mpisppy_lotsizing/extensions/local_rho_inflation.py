"""The local adjustment: presses harder on a scenario that stands far from the others.

This is the second strategy in section 4.2 of the paper, after Crainic et al. (2011). In each iteration, the ρ of a
switch y in one scenario becomes

    ρ · λ_L    if |y − ȳ| ≥ γ_F
    ρ          otherwise

With the paper's γ_F = 0.8, that hits a scenario whose side has a probability of a fifth or less. The factors compound
from one iteration to the next. The rule reads the average ȳ also where a vote has replaced x̄.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from mpisppy.extensions.extension import Extension

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.extensions.guard import Guard
from mpisppy_lotsizing.hedging import internals
from mpisppy_lotsizing.hedging.collective import SHARE_DECIMALS, send_centred_weights, switch_average, switch_values
from mpisppy_lotsizing.hedging.hints import hints_of, switch_positions
from mpisppy_lotsizing.hedging.state import State


@dataclass(frozen=True)
class InflationParameters:
    """The parameters of `LocalRhoInflation`. The two numbers default to the paper's.

    Attributes:
        rate: The local modification rate λ_L.
        threshold: The distance γ_F from the average at which ρ is raised.
        is_guarded: Whether a switch that stays disputed gets its old ρ back (guard.py). The paper has no guard.
    """

    rate: float = 1.5
    threshold: float = 0.8
    is_guarded: bool = True

    def __post_init__(self) -> None:
        if not self.rate > 1:
            raise ValueError(f"the local rate must be above 1, not {self.rate}")
        if not 0.5 < self.threshold < 1:
            raise ValueError(f"the local threshold must lie between 0.5 and 1, not {self.threshold}")


class LocalRhoInflation(Extension):
    """Raises ρ scenario by scenario. It reads options["local_rho_inflation"], an `InflationParameters`."""

    def __init__(self, opt: Any) -> None:
        super().__init__(opt)
        self.parameters = opt.options.get("local_rho_inflation", InflationParameters())
        self._guard = Guard(opt, is_on=self.parameters.is_guarded)
        # By scenario name, the product of the factors on each switch's ρ so far, which the guard may take back.
        self._inflation: dict[str, Floats] = {}

    def setup_hub(self) -> None:
        # With a ρ that differs by scenario, the mean of W is no longer 0.
        send_centred_weights(self.opt)

    def miditer(self) -> None:
        """Applies the rule once."""
        parameters = self.parameters
        average = switch_average(self.opt)
        is_resisted = self._guard.update()
        for name, scenario in self.opt.local_scenarios.items():
            distance = np.round(np.abs(switch_values(scenario) - average), SHARE_DECIMALS)
            factor = np.where(distance >= parameters.threshold, parameters.rate, 1.0)
            if parameters.is_guarded:
                inflation = self._inflation_in(name)
                factor = np.where(is_resisted, 1 / inflation, factor)
                self._inflation[name] = inflation * factor
            internals.multiply_rho(scenario, factor, switch_positions(scenario))

    def state(self) -> State:
        """Returns what a checkpoint must hold of this extension. All ranks must call this together."""
        local = np.array([self._inflation_in(name) for name in self.opt.local_scenarios])
        by_rank = self.opt.mpicomm.allgather(local)
        return {"rho_raised": np.vstack(by_rank)} | self._guard.state()

    def restore(self, state: State) -> None:
        """Goes on from a checkpoint, which may be of a run without this extension."""
        self._guard.restore(state)
        if "rho_raised" in state:
            self._inflation = dict(zip(self.opt.all_scenario_names, state["rho_raised"], strict=True))

    def _inflation_in(self, name: str) -> Floats:
        switches = hints_of(self.opt.local_scenarios[name]).switches
        return self._inflation.get(name, np.ones(len(switches)))
