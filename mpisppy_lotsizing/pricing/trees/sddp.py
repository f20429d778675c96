"""Stochastic dual dynamic programming: one stage LP a period, with cuts for the later cost."""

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
from mpisppy_lotsizing.pricing.trees.cuts import SDDP_CUT_TOLERANCE, SDDP_MAX_OUTCOMES_PER_STEP, SDDP_WINDOW, CutLp
from mpisppy_lotsizing.pricing.trees.stage_lp import Decision, StageLp
from mpisppy_lotsizing.stopping import ShouldStop


class Sddp:
    """`early` holds the LPs of all periods but the last. `node_seconds` is the recent time of a solve, by period.

    `bound` leaves out the setup costs.
    """

    def __init__(self, plant: Plant, stages: Sequence[Stage], schedule: Schedule, fallback: OrderUpTo) -> None:
        self.plant, self.stages, self.fallback = plant, stages, fallback
        self.is_open = schedule.setups | schedule.carry_over
        room = capacity.room_for_lots(plant, schedule.setups)
        is_sold = plant.is_component & (sum(stage.mean for stage in stages) + plant.initial_backlog > 0)
        self.early = [CutLp(plant, period, stage, room[period], is_sold) for period, stage in enumerate(stages[:-1])]
        self.lps: list[StageLp] = [*self.early, StageLp(plant, plant.periods - 1, stages[-1], room[-1], is_sold)]
        self.node_seconds, self.bound = np.zeros(plant.periods), 0.0
        self._missed: list[float] = []

    def solve(self, period: int, state: Floats, is_open: Bools | None = None) -> Decision | None:
        started = clock.now()
        decision = self.lps[period].solve(state, self.is_open[period] if is_open is None else is_open)
        self.node_seconds[period] += (clock.now() - started - self.node_seconds[period]) / SDDP_WINDOW
        return decision

    def decide(self, stop: ShouldStop, period: int, states: Floats, is_open: Bools) -> tuple[Floats, Floats]:
        """The lots and the backlog of each node; from the fallback once it is time to `stop`."""
        lots, backlog = self.fallback.wanted(period, states, is_open), least_backlog(states)
        for node, state in enumerate(states):
            if stop():
                break
            if decision := self.solve(period, state, is_open[node]):
                lots[node], backlog[node] = decision.quantity, decision.backlog
        return lots, backlog

    @property
    def iterations(self) -> int:
        return len(self._missed)

    @property
    def estimated_gap(self) -> float:
        """How far the policy's cost lies above the bound: what the cuts lately missed along a path."""
        return self.recent_gap(SDDP_WINDOW)

    def recent_gap(self, iterations: int) -> float:
        return float(np.mean(self._missed[-iterations:])) if self.iterations >= iterations else math.inf

    def iterate(self, path: Floats, rng: np.random.Generator, stop: ShouldStop) -> None:
        """Forward along `path` (period, item), then back with a cut for each outcome of each state met."""
        state, visited = opening_state(self.plant), []
        for period, demand in enumerate(path[:-1]):
            if stop() or not (decision := self.solve(period, state)):
                break
            visited.append(before_demand(self.plant, period, state, decision.backlog, decision.quantity))
            if self.iterations >= SDDP_WINDOW:
                self.fallback.learn(period, visited[-1])
            state = after_demand(visited[-1], demand)
        missed = sum(self._add_cuts(period, visited[period], rng, stop) for period in reversed(range(len(visited))))
        if not stop():
            self._missed.append(missed)
            if first := self.solve(0, opening_state(self.plant)):
                self.bound = max(self.bound, first.value)

    def _add_cuts(self, period: int, before: Floats, rng: np.random.Generator, stop: ShouldStop) -> float:
        """Returns by how much the cuts fell short of the next stage's expected value."""
        lp, stage = self.early[period], self.stages[period]
        believed, _ = lp.cuts.highest(before[lp.tracked])
        outcomes = rng.permutation(len(believed))[:SDDP_MAX_OUTCOMES_PER_STEP]
        missed = 0.0
        for outcome in outcomes:
            state = after_demand(before, stage.demand[outcome])
            decision = None if stop() else self.solve(period + 1, state)
            if decision and decision.value - believed[outcome] > SDDP_CUT_TOLERANCE * (1 + decision.value):
                lp.cuts.add(state[lp.tracked], decision.value, decision.slope[lp.tracked])
                missed += stage.probability[outcome] * (decision.value - believed[outcome])
        return missed * len(believed) / len(outcomes)
