"""Risk aversion as mpi-sppy's --cvar defines it."""

from dataclasses import dataclass

import numpy as np

from mpisppy_lotsizing.model.plan import Plan


@dataclass(frozen=True)
class Risk:
    """The objective mean_weight × E[cost] + weight × CVaR[cost], with the conditional value at risk at `alpha`."""

    weight: float
    alpha: float
    mean_weight: float

    @property
    def total_weight(self) -> float:
        """The weight in the objective of a cost that is the same on every path."""
        return self.mean_weight + self.weight

    def cvar(self, plan: Plan) -> float:
        """Returns the mean cost of the dearest 1 − alpha of the plan's paths."""
        costs = plan.path_costs
        dearest_first = np.argsort(-costs)
        tail = 1 - self.alpha
        # The path at the tail's edge counts with only a part of its probability.
        cumulative = np.minimum(np.cumsum(plan.tree.path_probability[dearest_first]), tail)
        chance_in_tail = np.diff(cumulative, prepend=0.0)
        return float(chance_in_tail @ costs[dearest_first]) / tail

    def objective(self, plan: Plan) -> float:
        return self.mean_weight * plan.expected_cost + self.weight * self.cvar(plan)
