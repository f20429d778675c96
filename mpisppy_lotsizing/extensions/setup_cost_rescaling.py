"""The global adjustment: makes the majority's choice of a setup cheaper in every scenario.

This is the first strategy in section 4.2 of the paper, after Crainic et al. (2011) and Kermani et al. (2024). In each
iteration, the cost s of every switch whose average ȳ is fractional becomes

    s · λ_G    if ȳ < θ_L    few scenarios set up, so a setup gets dearer
    s / λ_G    if ȳ > θ_H    most scenarios set up, so it gets cheaper
    s          otherwise

The factors compound from one iteration to the next. The rule reads the average ȳ also where a vote has replaced x̄.

The model's own cost expressions keep the true prices, so that no reported cost or bound is rescaled. The change is a
term of its own in the objective, the *surcharge* Σ (scale − 1) · s₀ · y, where s₀ is the true cost.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from mpisppy.extensions.extension import Extension

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.extensions.guard import Guard
from mpisppy_lotsizing.hedging.collective import disputed, switch_average
from mpisppy_lotsizing.hedging.hints import hints_of, objective_costs, objective_of
from mpisppy_lotsizing.hedging.revision import SURCHARGE
from mpisppy_lotsizing.hedging.state import State

# With a cost scaled beyond this, the solver's tolerances would swamp every other cost.
LARGEST_SCALE = 1e6


@dataclass(frozen=True)
class RescalingParameters:
    """The parameters of `SetupCostRescaling`. The three numbers default to the paper's.

    Attributes:
        rate: The global modification rate λ_G.
        low: The threshold θ_L, below which a switch gets dearer.
        high: The threshold θ_H, above which it gets cheaper.
        is_guarded: Whether a switch that stays disputed gets its true cost back (guard.py). The paper has no guard.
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
    """Rescales the switches' costs. It reads options["setup_cost_rescaling"], a `RescalingParameters`.

    Attributes:
        scale: For each switch, its cost in the subproblems over its true cost.
    """

    def __init__(self, opt: Any) -> None:
        super().__init__(opt)
        self.parameters = opt.options.get("setup_cost_rescaling", RescalingParameters())
        self.scale = np.ones(0)
        self._guard = Guard(opt, is_on=self.parameters.is_guarded)
        self._true_costs: dict[str, Floats] = {}

    def post_iter0(self) -> None:
        """Adds the surcharge to each objective. Iteration 0 goes without it, as its value is published as a bound."""
        for name, scenario in self.opt.local_scenarios.items():
            switches = hints_of(scenario).switches
            self._true_costs[name] = objective_costs(scenario, switches)
            surcharge = pyo.Param(range(len(switches)), initialize=0.0, mutable=True)
            scenario.add_component(SURCHARGE, surcharge)
            objective_of(scenario).expr += sum(surcharge[k] * switch for k, switch in enumerate(switches))
            self.scale = np.ones(len(switches))

    def miditer(self) -> None:
        """Applies the rule once."""
        parameters = self.parameters
        average = switch_average(self.opt)
        is_fractional = disputed(self.opt)

        exponent = np.zeros(len(average), dtype=int)
        exponent[is_fractional & (average < parameters.low)] = 1
        exponent[is_fractional & (average > parameters.high)] = -1
        scale = np.minimum(self.scale * parameters.rate**exponent, LARGEST_SCALE)

        is_resisted = self._guard.update()
        scale[is_resisted] = 1.0
        self.set_scale(scale)

    def set_scale(self, scale: Floats) -> None:
        """Makes each switch cost `scale` times its true cost, in all of this rank's scenarios."""
        self.scale = scale
        for name, scenario in self.opt.local_scenarios.items():
            surcharges = (scale - 1) * self._true_costs[name]
            scenario.component(SURCHARGE).store_values(dict(enumerate(surcharges.tolist())))

    def state(self) -> State:
        """Returns what a checkpoint must hold of this extension."""
        return {"cost_scale": self.scale} | self._guard.state()

    def restore(self, state: State) -> None:
        """Goes on from a checkpoint, which may be of a run without this extension."""
        self._guard.restore(state)
        self.set_scale(state.get("cost_scale", self.scale))
