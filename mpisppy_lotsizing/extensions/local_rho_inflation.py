"""The paper's local adjustment: press harder on a scenario that stands far from the others."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from mpisppy.extensions.extension import Extension

from mpisppy_lotsizing.hedging import internals
from mpisppy_lotsizing.hedging.collective import switch_average, switch_values
from mpisppy_lotsizing.hedging.hints import hints_of


@dataclass(frozen=True)
class InflationParameters:
    """A scenario's ρ for a switch is multiplied by `rate` where |y − ȳ| ≥ threshold (λ_L, γ_F)."""

    rate: float = 1.5
    threshold: float = 0.8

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

    def miditer(self) -> None:
        average = switch_average(self.opt)
        for scenario in self.opt.local_scenarios.values():
            is_far = np.round(np.abs(switch_values(scenario) - average), 12) >= self.parameters.threshold
            if is_far.any():
                far = internals.positions(scenario, hints_of(scenario).switches)[is_far]
                internals.multiply_rho(scenario, self.parameters.rate, far)
