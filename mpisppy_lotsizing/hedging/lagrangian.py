"""A Lagrangian bound from PH's weights that is valid whatever was done to them.

E[min cost + W·x] bounds the optimum only if W has mean 0 at every node. Majority voting and a ρ that
differs by scenario break that, so the mean is taken out first.
"""

import math
from typing import Any

import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.hedging import internals
from mpisppy_lotsizing.hedging.collective import centred, expectation

Weights = dict[str, Floats]


class LagrangianBound:
    """`opt` is a PH object of its own, whose costs are never rescaled and whose variables are never fixed."""

    def __init__(self, opt: Any) -> None:
        if not opt.is_minimizing:
            raise ValueError("the Lagrangian bound is for a model that minimises")
        self.opt = opt
        internals.prepare_weights_only(opt)
        self.best = -math.inf
        self._best_weights = {name: np.zeros(opt.nonant_length) for name in opt.local_scenarios}
        self._step = 0.125

    def value(self, weights: Weights) -> float:
        """E[min cost + W·x] for the weights as given. A capped solve counts with its dual bound."""
        for name, scenario in self.opt.local_scenarios.items():
            internals.write(scenario, "W", weights[name])
        self.opt.solve_loop(solver_options=internals.solver_options(self.opt), need_solution=False)
        return float(expectation(self.opt, internals.proved_bound))

    def bound(self, weights: Weights) -> float:
        return self.value(centred(self.opt, weights))

    def start(self, known: float | None = None) -> float:
        """The bound for W = 0, unless it is `known`."""
        self.best = self.value(self._best_weights) if known is None else known
        return self.best

    def improve(self, weights: Weights) -> float:
        """Step from the best weights so far towards PH's, which overshoot far when ρ is large."""
        trial = {name: best + self._step * (weights[name] - best) for name, best in self._best_weights.items()}
        bound = self.bound(trial)
        if bound > self.best:
            self.best, self._best_weights, self._step = bound, trial, min(2 * self._step, 1.0)
        else:
            self._step /= 8
        return self.best

    def leap(self, weights: Weights) -> float:
        """Try PH's weights as they are, and only else a step towards them."""
        if (bound := self.bound(weights)) <= self.best:
            return self.improve(weights)
        self.best, self._best_weights = bound, weights
        return bound
