"""Stochastic dual dynamic programming (SDDP): one stage LP a period, with cuts for the later cost.

An iteration goes forward along one demand path, and decides each period with the cuts that there are. It then goes
back, and adds cuts at the states that it met. The first stage's value is a lower bound, which rises as cuts come in.
"""

import math
from collections.abc import Sequence

import numpy as np

from mpisppy_lotsizing import clock
from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.rules import capacity
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.model.tree.scenario_tree import Stage
from mpisppy_lotsizing.pricing.order_up_to import OrderUpTo
from mpisppy_lotsizing.pricing.state import after_demand, before_demand, least_backlog, opening_state
from mpisppy_lotsizing.pricing.trees.cuts import CUT_TOLERANCE, CutLp
from mpisppy_lotsizing.pricing.trees.stage_lp import Decision, StageLp
from mpisppy_lotsizing.stopping import ShouldStop

# A backward step solves at most so many outcomes. The others gain from the same cuts.
MAX_OUTCOMES_PER_STEP = 8
# The gap and the time of a solve are estimated from so many of the latest iterations and solves.
AVERAGING_WINDOW = 30


class Sddp:
    """The stage LPs of a schedule, and the iterations that add to their cuts.

    Attributes:
        fallback: A rule that learns from the iterations, and decides where there is no time for an LP.
        lps: The LP of each period. Those of all periods but the last are also in `cut_lps`.
        node_seconds: The recent time of a solve, by period.
        bound: The best lower bound so far. It leaves out the setup costs.
    """

    def __init__(self, plant: Plant, stages: Sequence[Stage], schedule: Schedule, fallback: OrderUpTo) -> None:
        self.plant = plant
        self.stages = stages
        self.fallback = fallback
        self.is_open = schedule.setups | schedule.carry_over

        room = capacity.room_for_lots(plant, schedule.setups)
        total_demand = sum(stage.mean for stage in stages) + plant.initial_backlog
        is_sold = plant.is_component & (total_demand > 0)
        self.cut_lps = [CutLp(plant, period, stage, room[period], is_sold) for period, stage in enumerate(stages[:-1])]
        last_lp = StageLp(plant, plant.periods - 1, stages[-1], room[-1], is_sold)
        self.lps: list[StageLp] = [*self.cut_lps, last_lp]

        self.node_seconds = np.zeros(plant.periods)
        self.bound = 0.0
        # By iteration: how much of the cost the cuts missed along its path.
        self._missed: list[float] = []

    @property
    def iterations(self) -> int:
        """The number of iterations that ran to their end."""
        return len(self._missed)

    @property
    def estimated_gap(self) -> float:
        """How far the policy's cost lies above the bound, judged by what the cuts lately missed along a path."""
        return self.recent_gap(AVERAGING_WINDOW)

    def recent_gap(self, iterations: int) -> float:
        """Returns the mean that the cuts missed in so many of the latest iterations, or infinity before that many."""
        if self.iterations < iterations:
            return math.inf
        return float(np.mean(self._missed[-iterations:]))

    def solve(self, period: int, state: Floats, is_open: Bools | None = None) -> Decision | None:
        """Returns a node's decision, or None if HiGHS fails. By default the schedule says which operations are open."""
        if is_open is None:
            is_open = self.is_open[period]
        started = clock.now()
        decision = self.lps[period].solve(state, is_open)
        seconds = clock.now() - started
        self.node_seconds[period] += (seconds - self.node_seconds[period]) / AVERAGING_WINDOW
        return decision

    def decide(self, stop: ShouldStop, period: int, states: Floats, is_open: Bools) -> tuple[Floats, Floats]:
        """Returns the lots and the backlog of each node, as a `Rule` does. After `stop`, they are the fallback's."""
        lots = self.fallback.wanted(period, states, is_open)
        backlog = least_backlog(states)
        for node, state in enumerate(states):
            if stop():
                break
            decision = self.solve(period, state, is_open[node])
            if decision is not None:
                lots[node] = decision.quantity
                backlog[node] = decision.backlog
        return lots, backlog

    def iterate(self, path: Floats, rng: np.random.Generator, stop: ShouldStop) -> None:
        """Goes forward along the demand `path` (period, item), then back with cuts, and then raises the bound."""
        visited = self._forward_pass(path, stop)
        backwards = reversed(range(len(visited)))
        missed = sum(self._add_cuts(period, visited[period], rng, stop) for period in backwards)
        if stop():
            return
        self._missed.append(missed)
        first = self.solve(0, opening_state(self.plant))
        if first is not None:
            self.bound = max(self.bound, first.value)

    def _forward_pass(self, path: Floats, stop: ShouldStop) -> list[Floats]:
        """Returns the state before demand in each period but the last, as far as it gets."""
        visited = []
        state = opening_state(self.plant)
        for period, demand in enumerate(path[:-1]):
            if stop():
                break
            decision = self.solve(period, state)
            if decision is None:
                break
            before = before_demand(self.plant, period, state, decision.backlog, decision.quantity)
            visited.append(before)
            # The first iterations have too few cuts to learn from.
            if self.iterations >= AVERAGING_WINDOW:
                self.fallback.learn(period, before)
            state = after_demand(before, demand)
        return visited

    def _add_cuts(self, period: int, before: Floats, rng: np.random.Generator, stop: ShouldStop) -> float:
        """Solves the next stage for some outcomes from the state `before` demand, and adds the cuts that are news.

        Returns an estimate of how far the earlier cuts fell short of the next stage's expected value.
        """
        lp = self.cut_lps[period]
        stage = self.stages[period]
        believed, _ = lp.cuts.highest(before[lp.tracked])
        outcomes = rng.permutation(len(believed))[:MAX_OUTCOMES_PER_STEP]
        missed = 0.0
        for outcome in outcomes:
            if stop():
                continue
            state = after_demand(before, stage.demand[outcome])
            decision = self.solve(period + 1, state)
            if decision is None:
                continue
            surprise = decision.value - believed[outcome]
            if surprise > CUT_TOLERANCE * (1 + decision.value):
                lp.cuts.add(state[lp.tracked], decision.value, decision.slope[lp.tracked])
                missed += stage.probability[outcome] * surprise
        return missed * len(believed) / len(outcomes)
