"""Risk aversion as mpi-sppy's --cvar defines it."""

from dataclasses import dataclass

import numpy as np

from mpisppy_lotsizing.model.plan import Plan


@dataclass(frozen=True)
class Risk:
    """The objective mean_weight * E[cost] + weight * CVaR(alpha)[cost]."""

    weight: float
    alpha: float
    mean_weight: float

    def cvar(self, plan: Plan) -> float:
        """The mean cost of the dearest 1 - alpha of the paths."""
        costs = plan.path_costs
        order = np.argsort(-costs)
        tail = np.minimum(np.cumsum(plan.tree.path_probability[order]), 1 - self.alpha)
        return float(np.diff(tail, prepend=0.0) @ costs[order]) / (1 - self.alpha)

    def objective(self, plan: Plan) -> float:
        return self.mean_weight * plan.expected_cost + self.weight * self.cvar(plan)
