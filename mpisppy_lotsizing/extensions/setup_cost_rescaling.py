"""The paper's global adjustment: make the majority's choice cheaper in every scenario."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from mpisppy.extensions.extension import Extension

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.extensions.guard import Resistance
from mpisppy_lotsizing.hedging.collective import disputed, switch_average
from mpisppy_lotsizing.hedging.hints import hints_of, objective_costs, objective_of
from mpisppy_lotsizing.hedging.revision import SURCHARGE

# Beyond this the solver's tolerances swamp every other cost.
LARGEST_SCALE = 1e6


@dataclass(frozen=True)
class RescalingParameters:
    """Where ȳ is fractional: cost × rate if ȳ < low, and cost / rate if ȳ > high (λ_G, θ_L, θ_H).

    With `is_guarded`, a switch that stays disputed gets its true cost back.
    """

    rate: float = 1.1
    low: float = 0.4
    high: float = 0.6
    is_guarded: bool = True

    def __post_init__(self) -> None:
        if not self.rate > 1:
            raise ValueError(f"the global rate must be above 1, not {self.rate}")
        if not 0 < self.low < 0.5 < self.high < 1:
            raise ValueError(f"the thresholds need 0 < low < 0.5 < high < 1, not {self.low} and {self.high}")


class SetupCostRescaling(Extension):
    """Reads options["setup_cost_rescaling"], a `RescalingParameters`.

    The change is a term of its own in the objective, added after iteration 0, whose value is a bound.
    The model's own cost expressions keep the true prices.
    """

    def __init__(self, opt: Any) -> None:
        super().__init__(opt)
        self.parameters = opt.options.get("setup_cost_rescaling", RescalingParameters())
        self.scale = np.ones(0)
        self._resistance = Resistance(opt, is_guarded=self.parameters.is_guarded)
        self._costs: dict[str, Floats] = {}

    def post_iter0(self) -> None:
        for name, scenario in self.opt.local_scenarios.items():
            switches = hints_of(scenario).switches
            self._costs[name] = objective_costs(scenario, switches)
            scenario.add_component(
                SURCHARGE, surcharge := pyo.Param(range(len(switches)), initialize=0.0, mutable=True)
            )
            objective_of(scenario).expr += sum(surcharge[k] * switch for k, switch in enumerate(switches))
            self.scale = np.ones(len(switches))

    def miditer(self) -> None:
        average, parameters = switch_average(self.opt), self.parameters
        direction = (average < parameters.low).astype(int) - (average > parameters.high)
        scale = np.minimum(self.scale * parameters.rate ** (direction * disputed(self.opt)), LARGEST_SCALE)
        self.set_scale(np.where(self._resistance.update(), 1.0, scale))

    def state(self) -> dict[str, Floats]:
        return {"cost_scale": self.scale} | self._resistance.state()

    def restore(self, state: dict[str, Floats]) -> None:
        self._resistance.restore(state)
        self.set_scale(state.get("cost_scale", self.scale))

    def set_scale(self, scale: Floats) -> None:
        self.scale = scale
        for name, scenario in self.opt.local_scenarios.items():
            scenario.component(SURCHARGE).store_values(dict(enumerate(((scale - 1) * self._costs[name]).tolist())))
