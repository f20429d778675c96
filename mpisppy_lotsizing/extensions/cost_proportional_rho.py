"""ρ in proportion to each variable's cost (Watson and Woodruff, 2011)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from mpisppy.extensions.extension import Extension

from mpisppy_lotsizing.hedging import internals
from mpisppy_lotsizing.hedging.collective import send_centred_weights
from mpisppy_lotsizing.hedging.hints import nonant_costs
from mpisppy_lotsizing.hedging.spans import settle_spans, spans_of

SPAN_SHARE = 0.25


@dataclass(frozen=True)
class RhoParameters:
    """ρ = multiplier × cost. Where the cost is 0, the least positive cost of a variable of the same kind
    (binary or not) stands in, and 1 if there is none.

    The ρ of a variable that is not binary is also multiplied by `continuous_factor`. Its penalty grows with the
    square of its value and its cost only with the value, so the best factor depends on the units it is counted in.
    With `is_unit_free` it does not: the variable is counted in `SPAN_SHARE` of its span.
    """

    multiplier: float = 1.0
    continuous_factor: float = 1.0
    is_unit_free: bool = False

    def __post_init__(self) -> None:
        if not self.multiplier > 0:
            raise ValueError(f"the ρ multiplier must be above 0, not {self.multiplier}")
        if not self.continuous_factor > 0:
            raise ValueError(f"the continuous factor must be above 0, not {self.continuous_factor}")


class CostProportionalRho(Extension):
    """Reads options["cost_proportional_rho"], a `RhoParameters`."""

    def __init__(self, opt: Any) -> None:
        super().__init__(opt)
        self.parameters = opt.options.get("cost_proportional_rho", RhoParameters())

    def setup_hub(self) -> None:
        send_centred_weights(self.opt)

    def pre_iter0(self) -> None:
        self._set_rho()

    def post_iter0(self) -> None:
        if self.parameters.is_unit_free and settle_spans(self.opt):
            self._set_rho()

    def _set_rho(self) -> None:
        for scenario in self.opt.local_scenarios.values():
            nonants = internals.nonants(scenario)
            costs = nonant_costs(scenario)
            is_binary = np.array([variable.is_binary() for variable in nonants])
            units = np.ones(len(nonants))
            if self.parameters.is_unit_free:
                units = np.where(is_binary, 1.0, SPAN_SHARE * spans_of(scenario))
            costs *= units
            for kind in (is_binary, ~is_binary):
                costs[kind & (costs == 0)] = min(costs[kind & (costs > 0)], default=1.0)
            costs[~is_binary] *= self.parameters.continuous_factor
            internals.write(scenario, "rho", self.parameters.multiplier * costs / units**2)
