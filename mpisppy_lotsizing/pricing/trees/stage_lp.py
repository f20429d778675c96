"""The LP of one deciding node: what to ship now and what to make in the next period."""

from typing import NamedTuple

import highspy
import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats, Ints
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.linear import INFINITY, LinearProgram, Term, run_lp
from mpisppy_lotsizing.model.rules import capacity, lead_times
from mpisppy_lotsizing.model.tree.scenario_tree import Stage
from mpisppy_lotsizing.pricing.state import LATER, OWED, POSITION, UNDER_WAY, later_rows, least_backlog, opening_state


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
        self.keeps = is_sold & ~plant.may_recall & (period > 0)
        program = LinearProgram()
        self._add_flow(program, room)
        self._add_shortfall(program)
        self._add_future(program)
        self.highs = program.to_highs(presolve="off", simplex_dual_edge_weight_strategy=1, simplex_scale_strategy=0)

    def _add_flow(self, program: LinearProgram, room: Floats) -> None:
        plant, keeps, under_way = self.plant, self.keeps, 1.0 * lead_times.is_delayed(self.plant)
        # Stock is net stock plus backlog, so net stock bears the holding cost and backlog bears it too.
        is_later = np.arange(len(opening_state(plant)))[:, None] >= LATER
        self._state = state = program.add_columns(-plant.holding_cost * is_later)
        self._quantity = quantity = program.add_columns(plant.unit_cost)
        self._output = output = self._add_output(program)
        program.cost[output] -= plant.holding_cost * under_way
        self._position = position = program.add_columns(plant.holding_cost, -INFINITY)
        self._given = np.append(state, quantity).astype(np.int32)
        # Net stock before demand is the position, plus these terms, less the open orders that arrive later.
        self._not_arrived: list[Term] = [(output, -under_way), *((columns, -1.0) for columns in state[LATER:])]
        self._on_order = lead_times.open_orders_after(plant)[self.period + 1]
        program.offset = -float(plant.holding_cost @ (self.stage.mean + self._on_order))
        balance = program.add_rows(0, 0, (position, 1), (state[POSITION], -1), (output, -1))
        program.entries.add(balance[:, None], output, plant.usage)
        rows = capacity.add_capacity_rows(program, plant, quantity, room)
        capacity.add_overtime(program, plant, rows, self.period, 1.0, None)

        self._owed = owed = state[OWED].copy()
        owed[keeps] = program.add_columns(self.backlog_price(self.period - 1)[keeps])
        program.add_rows(-INFINITY, 0, (owed[keeps], 1), (state[OWED, keeps], -1))
        program.add_rows(0, INFINITY, (owed[keeps], 1), (state[POSITION, keeps], 1), (state[UNDER_WAY, keeps], -1))
        # Parents' use is covered whatever the demand turns out to be.
        self._add_stock_rows(program, np.asarray(plant.is_component), np.zeros(plant.items), owed)

    def _add_output(self, program: LinearProgram) -> Ints:
        """Columns by item for what the lots add to stock. The lots' own serve where that is the same."""
        plant = self.plant
        if plant.lots_are_output:
            return self._quantity
        output = program.add_columns(np.zeros(plant.items))
        program.entries.add(program.add_rows(0, 0, (output, -1))[plant.item_of], self._quantity, plant.yields)
        return output

    def _add_stock_rows(self, program: LinearProgram, items: Bools, least: Floats, beside: Ints) -> None:
        """For the `items`: net stock before demand, plus the columns `beside` (..., item), is at least `least`."""
        rows = np.full(len(items), -1)
        rows[items] = program.add_rows((least + self._on_order)[items], INFINITY)
        for columns, values in [(self._position, 1.0), *self._not_arrived, (beside, 1.0)]:
            program.entries.add(rows, columns, values)

    def _add_shortfall(self, program: LinearProgram) -> None:
        plant, price = self.plant, self.backlog_price(self.period)
        # A unit that misses the closing stock costs as much as a lost sale, so the two together are one shortfall.
        is_kept = (plant.closing_stock > 0) & (self.period == plant.periods - 1)
        closing_price = plant.shortage_cost[-1] * is_kept
        self._shortfall = self._add_pieces(program, np.ones_like(is_kept), 0.0, price - closing_price)
        self._add_pieces(program, is_kept, plant.closing_stock, closing_price)

    def _add_pieces(self, program: LinearProgram, items: Bools, beyond: Floats | float, price: Floats) -> Ints:
        """What an item lacks of its largest demand, in (piece, item) columns that ever more outcomes feel."""
        order = np.argsort(-self.stage.demand, axis=0)
        demand = np.take_along_axis(self.stage.demand, order, axis=0)
        widths = -np.diff(demand, axis=0, append=-INFINITY)
        prices, is_piece = self.stage.probability[order].cumsum(axis=0) * price, (widths > 0) & items
        pieces = np.full(widths.shape, -1)
        pieces[is_piece] = program.add_columns(prices[is_piece], 0.0, widths[is_piece])
        self._add_stock_rows(program, items, demand[0] + beyond, pieces)
        return pieces

    def _next_state(self, program: LinearProgram) -> Ints:
        """Columns for the state before the period's demand."""
        state, under_way = self._state, self._output
        later = program.add_columns(np.zeros(state[LATER:].shape))
        rows = program.add_rows(0, 0, (later, -1), (self._output, later_rows(self.plant)))
        program.entries.add(rows[:-1], state[LATER + 1 :], 1)
        if len(later) or self._on_order.any():
            under_way = program.add_columns(np.zeros(self.plant.items))
            program.add_rows(self._on_order, self._on_order, (under_way, 1), *self._not_arrived)
        return np.vstack([self._position, self._owed, under_way, later])

    def _add_future(self, program: LinearProgram) -> None:
        """Nothing, which is exact in the last period."""

    def backlog_price(self, period: int) -> Floats:
        return self.plant.holding_cost + self.plant.shortage_cost[period]

    def solve(self, state: Floats, is_open: Bools) -> Decision | None:
        """The best decision at `state` among those that run only open operations; None if HiGHS fails."""
        backlog = least_backlog(state)
        lower = np.concatenate([state.ravel(), np.zeros(len(is_open))])
        if self.period:
            # A component that was not expected to have customers ships all it can.
            ships_all = ~self.keeps & ~self.plant.may_recall
            lower[self._owed[ships_all]] = backlog[ships_all]
        upper = lower.copy()
        upper[self._quantity] = np.where(is_open, self.plant.largest_lot, 0.0)
        self.highs.changeColsBounds(len(lower), self._given, lower, upper)
        if (optimum := self._optimise()) is None:
            return None
        x, value, solution = optimum
        backlog[self.keeps] = np.maximum(x[self._owed], backlog)[self.keeps]
        return Decision(x[self._quantity], backlog, value, np.array(solution.col_dual)[self._state])

    def _optimise(self) -> tuple[Floats, float, highspy.HighsSolution] | None:
        for _ in range(2):
            if run_lp(self.highs) == highspy.HighsModelStatus.kOptimal:
                solution = self.highs.getSolution()
                return np.array(solution.col_value), self.highs.getObjectiveValue(), solution
            self.highs.clearSolver()
        return None
