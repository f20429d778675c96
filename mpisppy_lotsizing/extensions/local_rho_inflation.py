"""The paper's local adjustment: press harder on a scenario that stands far from the others."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from mpisppy.extensions.extension import Extension

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.extensions.guard import Resistance
from mpisppy_lotsizing.hedging import internals
from mpisppy_lotsizing.hedging.collective import send_centred_weights, switch_average, switch_values
from mpisppy_lotsizing.hedging.hints import hints_of
from mpisppy_lotsizing.hedging.state import State


@dataclass(frozen=True)
class InflationParameters:
    """A scenario's ρ for a switch is multiplied by `rate` where |y − ȳ| ≥ threshold (λ_L, γ_F).

    With `is_guarded`, a switch that stays disputed gets its old ρ back.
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
    """Reads options["local_rho_inflation"], an `InflationParameters`."""

    def __init__(self, opt: Any) -> None:
        super().__init__(opt)
        self.parameters = opt.options.get("local_rho_inflation", InflationParameters())
        self._resistance = Resistance(opt, is_guarded=self.parameters.is_guarded)
        self._raised: dict[str, Floats] = {}

    def setup_hub(self) -> None:
        send_centred_weights(self.opt)

    def miditer(self) -> None:
        average, is_resisted = switch_average(self.opt), self._resistance.update()
        for name, scenario in self.opt.local_scenarios.items():
            is_far = np.round(np.abs(switch_values(scenario) - average), 12) >= self.parameters.threshold
            raised = self._raised_in(name)
            factor = np.where(is_resisted, 1 / raised, self.parameters.rate**is_far)
            if self.parameters.is_guarded:
                self._raised[name] = raised * factor
            internals.multiply_rho(scenario, factor, internals.positions(scenario, hints_of(scenario).switches))

    def state(self) -> State:
        """Collective."""
        local = np.array([self._raised_in(name) for name in self.opt.local_scenarios])
        return {"rho_raised": np.vstack(self.opt.mpicomm.allgather(local))} | self._resistance.state()

    def restore(self, state: State) -> None:
        self._resistance.restore(state)
        if "rho_raised" in state:
            self._raised = dict(zip(self.opt.all_scenario_names, state["rho_raised"], strict=True))

    def _raised_in(self, name: str) -> Floats:
        return self._raised.get(name, np.ones(len(hints_of(self.opt.local_scenarios[name]).switches)))
