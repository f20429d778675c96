"""Sets the penalty ρ of each variable in proportion to its cost.

This is the cost proportional approach of Watson and Woodruff (2011), as in section 4.1 of the paper:

    ρ(x) = λ · cost(x)

A ρ far below a variable's cost hardly moves it, and one far above forces agreement before the costs have had their say.
So no single ρ suits both a setup and a unit of stock.

cost(x) is the size of the coefficient of x in the objective, unless the model's hints give another. The paper leaves
open what to do where that is 0, and mpi-sppy needs ρ > 0. Here such a variable takes the least positive cost among the
variables of its kind, binary or not, and 1 if there is none.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from mpisppy.extensions.extension import Extension

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.hedging import internals
from mpisppy_lotsizing.hedging.collective import send_centred_weights
from mpisppy_lotsizing.hedging.hints import nonant_costs, without_zeros
from mpisppy_lotsizing.hedging.spans import fill_in_spans, spans_of

# A unit-free ρ counts a continuous variable in units of this share of its span.
UNIT_SHARE_OF_SPAN = 0.25


@dataclass(frozen=True)
class RhoParameters:
    """The parameters of `CostProportionalRho`. With the defaults of the last two, the rule is the paper's.

    Attributes:
        multiplier: The paper's λ.
        continuous_factor: A further factor on the ρ of variables that are not binary. Their penalty grows with the
            square of their value and their cost only with the value, so the best factor depends on their units.
        is_unit_free: Whether to remove that dependence. Such a variable is then counted in units of u, a quarter of
            its span (hedging/spans.py), which divides its ρ by u.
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
    """Sets every ρ at the start of PH. It reads options["cost_proportional_rho"], a `RhoParameters`."""

    def __init__(self, opt: Any) -> None:
        super().__init__(opt)
        self.parameters = opt.options.get("cost_proportional_rho", RhoParameters())

    def setup_hub(self) -> None:
        # Where a cost differs by scenario so does ρ, and then the mean of W is no longer 0.
        send_centred_weights(self.opt)

    def pre_iter0(self) -> None:
        self._set_rho()

    def post_iter0(self) -> None:
        # Spans that the model does not give are read from the solutions of iteration 0.
        if self.parameters.is_unit_free and fill_in_spans(self.opt):
            self._set_rho()

    def _set_rho(self) -> None:
        for scenario in self.opt.local_scenarios.values():
            internals.write(scenario, "rho", self._rho_of(scenario))

    def _rho_of(self, scenario: Any) -> Floats:
        """Returns ρ for each of the scenario's nonants."""
        parameters = self.parameters
        is_binary = internals.is_binary(scenario)
        unit = np.ones(len(is_binary))
        if parameters.is_unit_free:
            unit = np.where(is_binary, 1.0, UNIT_SHARE_OF_SPAN * spans_of(scenario))

        unit_cost = nonant_costs(scenario) * unit
        unit_cost[is_binary] = without_zeros(unit_cost[is_binary])
        unit_cost[~is_binary] = without_zeros(unit_cost[~is_binary]) * parameters.continuous_factor
        # The penalty is on the square of the distance, so the way back to the model's own units is a square too.
        return parameters.multiplier * unit_cost / unit**2
