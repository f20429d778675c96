"""A Lagrangian bound that is valid whatever was done to PH's weights, and an ascent that raises it.

L(W) = E[min cost + W·x] bounds the optimum only if W has mean 0 at every node. Majority voting and a ρ that
differs by scenario break that, so the mean is taken out first.

PH's own W can be poor for the bound: with a large ρ it overshoots by orders of magnitude. So the bound also climbs by
itself, in subgradient steps of Polyak's length towards a target a little above the best bound (Goffin and Kiwiel,
"Convergence of a simple subgradient level method", 1999). Each weight moves in proportion to its variable's cost over
its span, so that the units of the variables play no part.
"""

import math
from typing import Any

import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.hedging import internals
from mpisppy_lotsizing.hedging.collective import Weights, centred, expectation
from mpisppy_lotsizing.hedging.hints import nonant_costs, without_zeros
from mpisppy_lotsizing.hedging.spans import fill_in_spans, spans_of

# The first target lies this share of the bound above it. That distance grows after a gain and shrinks after a loss.
FIRST_REACH = 0.2
REACH_GROWTH = 1.2
REACH_DECAY = 0.7
# Below this share of the bound, the ascent has converged.
LEAST_REACH = 1e-7
# A direction keeps this share of the one before, which damps the zigzag of plain subgradients.
MOMENTUM = 0.3
# After a loss with PH's weights, so many of the next passes go without them. Each further loss doubles that.
FIRST_PAUSE = 2
LONGEST_PAUSE = 8


class LagrangianBound:
    """The best bound so far, and the ascent that raises it.

    `opt` is a PH object of its own, whose costs are never rescaled and whose variables are never fixed. A *pass*
    solves every scenario once. All of the optimiser's ranks must make each call together.
    """

    def __init__(self, opt: Any) -> None:
        if not opt.is_minimizing:
            raise ValueError("the Lagrangian bound is for a model that minimises")
        self.opt = opt
        # These are read before the weights enter the objective.
        self._costs = {name: nonant_costs(scenario) for name, scenario in opt.local_scenarios.items()}
        internals.prepare_weights_only(opt)
        self.best = -math.inf
        self._zero = {name: np.zeros(opt.nonant_length) for name in opt.local_scenarios}
        # Where the ascent stands: its weights, their bound, the direction from there, and the target's distance.
        self._weights = self._zero
        self._value = -math.inf
        self._direction = self._zero
        self._reach = 0.0
        # PH's latest weights if they are untried, and the passes until they may be tried.
        self._offered: Weights | None = None
        self._pause = 0
        self._next_pause = FIRST_PAUSE

    def value(self, weights: Weights) -> float:
        """Returns L for the weights as they are given. A capped solve counts with its dual bound."""
        for name, scenario in self.opt.local_scenarios.items():
            internals.write(scenario, "W", weights[name])
        self.opt.solve_loop(solver_options=internals.solver_options(self.opt), need_solution=False)
        return float(expectation(self.opt, internals.proved_bound))

    def bound(self, weights: Weights) -> float:
        """Returns L for the weights less their mean, which is a valid bound."""
        return self.value(centred(self.opt, weights))

    def start(self) -> float:
        """Makes the first pass, with W = 0, and returns its bound."""
        self.best = self.value(self._zero)
        fill_in_spans(self.opt)
        self._stand_at(self._zero, self.best, momentum=0.0)
        return self.best

    def offer(self, weights: Weights) -> None:
        """Takes note of PH's latest weights, which a later pass may try."""
        self._offered = weights

    @property
    def has_work(self) -> bool:
        """Whether another pass could raise the bound."""
        return self._offered is not None or self._can_step

    def improve(self) -> float:
        """Makes one pass, with PH's weights if it is their turn and else with a step of its own.

        Returns the best bound so far.
        """
        if self._offered is not None and (self._pause == 0 or not self._can_step):
            self._try_offered(centred(self.opt, self._offered))
        elif self._can_step:
            self._pause = max(self._pause - 1, 0)
            self._step()
        return self.best

    @property
    def _can_step(self) -> bool:
        return self._reach > LEAST_REACH * abs(self.best)

    def _try_offered(self, weights: Weights) -> None:
        """Makes a pass with PH's weights, and moves there if they are the best so far."""
        self._offered = None
        value = self.value(weights)
        if value > self.best:
            self.best = value
            self._next_pause = FIRST_PAUSE
            self._stand_at(weights, value, momentum=0.0)
        else:
            self._pause = self._next_pause
            self._next_pause = min(2 * self._next_pause, LONGEST_PAUSE)

    def _step(self) -> None:
        """Goes as far along the direction as would reach the target if L were linear."""
        moves = {name: self._scale(name) * direction for name, direction in self._direction.items()}
        squared_norm = self._mean({name: float(move @ self._direction[name]) for name, move in moves.items()})
        if squared_norm == 0:
            # The scenarios agree, so these weights are the best.
            self._reach = 0.0
            return
        target = self.best + self._reach
        length = (target - self._value) / squared_norm
        weights = centred(self.opt, {name: self._weights[name] + length * move for name, move in moves.items()})
        value = self.value(weights)
        if value > self.best:
            self.best = value
            self._reach *= REACH_GROWTH
        else:
            self._reach *= REACH_DECAY
        self._stand_at(weights, value, MOMENTUM)

    def _scale(self, name: str) -> Floats:
        """Returns each nonant's cost over its span. One that costs nothing weighs as much as the least of the rest."""
        spans = spans_of(self.opt.local_scenarios[name])
        cost_of_a_span = without_zeros(self._costs[name] * spans)
        return cost_of_a_span / spans**2

    def _stand_at(self, weights: Weights, value: float, momentum: float) -> None:
        """Moves to the weights of the last pass, unless some scenario had no solution or no bound in it."""
        if not math.isfinite(value) or not math.isfinite(expectation(self.opt, internals.solved_cost)):
            return
        solutions = {}
        for name, scenario in self.opt.local_scenarios.items():
            solutions[name] = np.array([variable.value or 0.0 for variable in internals.nonants(scenario)])
        subgradient = centred(self.opt, solutions)
        self._direction = {name: momentum * self._direction[name] + subgradient[name] for name in subgradient}
        if not math.isfinite(self._value):
            self._reach = FIRST_REACH * (abs(value) or 1.0)
        self._weights = weights
        self._value = value

    def _mean(self, by_scenario: dict[str, float]) -> float:
        """Returns the probability-weighted mean over all ranks' scenarios."""
        scenarios = self.opt.local_scenarios.items()
        local = sum(internals.probability(scenario) * by_scenario[name] for name, scenario in scenarios)
        return float(self.opt.mpicomm.allreduce(local))
