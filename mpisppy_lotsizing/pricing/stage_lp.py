"""The LP of one deciding node: what to ship now and what to make in the next period."""

from typing import NamedTuple

import highspy
import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.instance.plant import Plant
from mpisppy_lotsizing.model.linear import INFINITY, LinearProgram
from mpisppy_lotsizing.model.rules import capacity, lead_times
from mpisppy_lotsizing.pricing.state import OWED, POSITION, UNDER_WAY, least_backlog
from mpisppy_lotsizing.tree.scenario_tree import Stage


class Decision(NamedTuple):
    """`value` is the LP's, and `slope` its gradient in the state."""

    quantity: Floats
    backlog: Floats
    value: float
    slope: Floats


class StageLp:
    """Holds the next period's expected stock and backlog cost exactly. A subclass adds the cost after that.

    The state enters as the bounds of fixed columns, so every solve is a warm one. `is_sold` marks the
    components that have customers: unless they may be recalled, the LP may keep them for parents.
    """

    def __init__(self, plant: Plant, period: int, stage: Stage, room: Floats, is_sold: Bools) -> None:
        self.plant, self.period, self.stage, self.is_sold = plant, period, stage, is_sold
        self.keeps = is_sold & (not plant.may_recall) & (period > 0)
        program = LinearProgram()
        self._add_flow(program, room)
        self._add_shortfall(program)
        self._add_future(program)
        self.highs = program.to_highs(presolve="off", simplex_dual_edge_weight_strategy=1, simplex_scale_strategy=0)

    def _add_flow(self, program: LinearProgram, room: Floats) -> None:
        plant, keeps, under_way = self.plant, self.keeps, lead_times.share_under_way(self.plant)
        # Stock is net stock plus backlog, so net stock bears the holding cost and backlog bears it too.
        self._state = state = program.add_columns(np.zeros((3, plant.items)))
        self._quantity = quantity = program.add_columns(plant.unit_cost - plant.holding_cost * under_way)
        self._position = position = program.add_columns(plant.holding_cost, -INFINITY)
        self._given = np.append(state, quantity).astype(np.int32)
        program.offset = -float(plant.holding_cost @ self.stage.mean)
        balance = program.add_rows(0, 0, (position, 1), (state[POSITION], -1), (quantity, -1))
        program.entries.add(balance[:, None], quantity, plant.usage)
        capacity.add_capacity_rows(program, plant, quantity, room)

        self._owed = owed = state[OWED].copy()
        owed[keeps] = program.add_columns(self.backlog_price(self.period - 1)[keeps])
        program.add_rows(-INFINITY, 0, (owed[keeps], 1), (state[OWED, keeps], -1))
        program.add_rows(0, INFINITY, (owed[keeps], 1), (state[POSITION, keeps], 1), (state[UNDER_WAY, keeps], -1))
        # Parents' use is covered whatever the demand turns out to be.
        used = plant.is_component
        program.add_rows(0, INFINITY, (position[used], 1), (quantity[used], -under_way[used]), (owed[used], 1))

    def _add_shortfall(self, program: LinearProgram) -> None:
        """What an item lacks of its largest demand, in (piece, item) columns that ever more outcomes feel."""
        order = np.argsort(-self.stage.demand, axis=0)
        demand = np.take_along_axis(self.stage.demand, order, axis=0)
        widths = -np.diff(demand, axis=0, append=-INFINITY)
        price = self.stage.probability[order].cumsum(axis=0) * self.backlog_price(self.period)
        self._shortfall = np.full(widths.shape, -1)
        self._shortfall[widths > 0] = program.add_columns(price[widths > 0], 0.0, widths[widths > 0])
        under_way = lead_times.share_under_way(self.plant)
        rows = program.add_rows(demand[0], INFINITY, (self._position, 1), (self._quantity, -under_way))
        program.entries.add(rows, self._shortfall, 1)

    def _add_future(self, program: LinearProgram) -> None:
        """Nothing, which is exact in the last period."""

    def backlog_price(self, period: int) -> Floats:
        return self.plant.holding_cost + self.plant.shortage_cost[period]

    def solve(self, state: Floats, is_open: Bools) -> Decision | None:
        """The best decision at `state` among those that make only open items; None if HiGHS fails."""
        backlog = least_backlog(state)
        lower = np.concatenate([state.ravel(), np.zeros(len(is_open))])
        if self.period and not self.plant.may_recall:
            # A component that was not expected to have customers ships all it can.
            lower[self._owed[~self.keeps]] = backlog[~self.keeps]
        upper = lower.copy()
        upper[self._quantity] = np.where(is_open, INFINITY, 0.0)
        self.highs.changeColsBounds(len(lower), self._given, lower, upper)
        if (optimum := self._optimise()) is None:
            return None
        x, value, solution = optimum
        backlog[self.keeps] = np.maximum(x[self._owed], backlog)[self.keeps]
        return Decision(x[self._quantity], backlog, value, np.array(solution.col_dual)[self._state])

    def _optimise(self) -> tuple[Floats, float, highspy.HighsSolution] | None:
        for _ in range(2):
            self.highs.run()
            if self.highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                solution = self.highs.getSolution()
                return np.array(solution.col_value), self.highs.getObjectiveValue(), solution
            self.highs.clearSolver()
        return None
