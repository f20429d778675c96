"""The LP of one deciding node in SDDP: what to ship now, and what to make in the next period."""

from typing import NamedTuple

import highspy
import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats, Ints
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.linear import INFINITY, LinearProgram, Term, run_lp
from mpisppy_lotsizing.model.rules import capacity, lead_times
from mpisppy_lotsizing.model.tree.scenario_tree import Stage
from mpisppy_lotsizing.pricing.state import LATER, OWED, POSITION, UNDER_WAY, later_rows, least_backlog, opening_state

# Stands for a row or a column that is left out. `LinearProgram` skips its entries.
ABSENT = -1
# A warm solve that fails is tried once more, from nothing.
ATTEMPTS = 2


class Decision(NamedTuple):
    """A node's lots by operation and backlog by item, with the LP's `value` and its gradient `slope` in the state."""

    quantity: Floats
    backlog: Floats
    value: float
    slope: Floats


class Optimum(NamedTuple):
    """A solved LP: the values `x` of its columns, the objective's `value`, and the `solution` with the duals."""

    x: Floats
    value: float
    solution: highspy.HighsSolution


class StageLp:
    """The LP of a period, which holds that period's expected cost of stock and backlog exactly.

    That is all in the last period. For the others, `CutLp` adds the later cost. The state enters as the bounds of fixed
    columns, so one LP serves all of a period's nodes and every solve is a warm one.

    Args:
        plant: The plant, in whose units all else is.
        period: The period whose lots are decided.
        stage: The outcomes of that period's demand.
        room: By resource, the time that the period's setups leave.
        is_sold: Marks the components that have customers. Unless shipments may be recalled, the LP may keep these
            from their customers, for parents.
    """

    def __init__(self, plant: Plant, period: int, stage: Stage, room: Floats, is_sold: Bools) -> None:
        self.plant = plant
        self.period = period
        self.stage = stage
        self.is_sold = is_sold
        self._may_withhold = is_sold & ~plant.may_recall & (period > 0)
        # By item: the open orders that arrive after this period.
        self._on_order = lead_times.open_orders_after(plant)[period + 1]

        program = LinearProgram()
        self._add_flow(program)
        capacity_rows = capacity.add_capacity_rows(program, plant, self._quantity, room)
        capacity.add_overtime(program, plant, capacity_rows, period, 1.0, None)
        self._add_withholding(program)
        # Parents' use is covered whatever the demand turns out to be.
        self._add_stock_rows(program, np.asarray(plant.is_component), np.zeros(plant.items), self._owed)
        self._add_shortfall(program)
        self._add_future(program)
        self.highs = program.to_highs(presolve="off", simplex_dual_edge_weight_strategy=1, simplex_scale_strategy=0)

    def solve(self, state: Floats, is_open: Bools) -> Decision | None:
        """Returns the best decision at `state` that runs only the open operations, or None if HiGHS fails."""
        backlog = least_backlog(state)
        lower = np.concatenate([state.ravel(), np.zeros(len(is_open))])
        if self.period:
            # A component that was not expected to have customers ships all it can.
            ships_all = ~self._may_withhold & ~self.plant.may_recall
            lower[self._owed[ships_all]] = backlog[ships_all]
        upper = lower.copy()
        upper[self._quantity] = np.where(is_open, self.plant.largest_lot, 0.0)
        self.highs.changeColsBounds(len(lower), self._state_and_lots, lower, upper)

        optimum = self._optimise()
        if optimum is None:
            return None
        backlog[self._may_withhold] = np.maximum(optimum.x[self._owed], backlog)[self._may_withhold]
        slope = np.array(optimum.solution.col_dual)[self._state]
        return Decision(optimum.x[self._quantity], backlog, optimum.value, slope)

    def _optimise(self) -> Optimum | None:
        """Solves the LP with the bounds that it has. Returns None if HiGHS fails."""
        for _ in range(ATTEMPTS):
            if run_lp(self.highs) == highspy.HighsModelStatus.kOptimal:
                solution = self.highs.getSolution()
                return Optimum(np.array(solution.col_value), self.highs.getObjectiveValue(), solution)
            self.highs.clearSolver()
        return None

    def _backlog_price(self, period: int) -> Floats:
        """Returns, by item, the cost of a unit of backlog.

        Stock is net stock plus backlog. So net stock bears the holding cost, and backlog bears it too.
        """
        return self.plant.holding_cost + self.plant.shortage_cost[period]

    def _add_flow(self, program: LinearProgram) -> None:
        """Adds the state, the lots, and the position after them, with the costs of making and of expected net stock."""
        plant = self.plant
        is_delayed = lead_times.is_delayed(plant).astype(float)
        is_later_row = np.arange(len(opening_state(plant)))[:, None] >= LATER

        # The position bears the holding cost, so what it counts that has not arrived gets that cost back.
        self._state = program.add_columns(-plant.holding_cost * is_later_row)
        self._quantity = program.add_columns(plant.unit_cost)
        self._output = self._add_output(program)
        program.cost[self._output] -= plant.holding_cost * is_delayed
        self._position = program.add_columns(plant.holding_cost, -INFINITY)
        program.offset = -float(plant.holding_cost @ (self.stage.mean + self._on_order))
        self._state_and_lots = np.append(self._state, self._quantity).astype(np.int32)

        # Net stock before demand is the position, plus these terms, less the open orders that arrive later.
        self._not_arrived: list[Term] = [(self._output, -is_delayed)]
        self._not_arrived += [(columns, -1.0) for columns in self._state[LATER:]]

        # New position = old position + output - what parents use.
        balance = program.add_rows(0, 0, (self._position, 1), (self._state[POSITION], -1), (self._output, -1))
        program.entries.add(balance[:, None], self._output, plant.usage)

    def _add_output(self, program: LinearProgram) -> Ints:
        """Returns columns by item for what the lots add to stock. The lots' own serve where that is the same."""
        plant = self.plant
        if plant.lots_are_output:
            return self._quantity
        output = program.add_columns(np.zeros(plant.items))
        rows = program.add_rows(0, 0, (output, -1))
        program.entries.add(rows[plant.item_of], self._quantity, plant.yields)
        return output

    def _add_withholding(self, program: LinearProgram) -> None:
        """Adds the backlog that the node leaves, as a decision for the items that it may keep from customers."""
        items = self._may_withhold
        state = self._state
        backlog = program.add_columns(self._backlog_price(self.period - 1)[items])
        # It is at most what is owed, and at least what the stock cannot serve.
        program.add_rows(-INFINITY, 0, (backlog, 1), (state[OWED, items], -1))
        program.add_rows(0, INFINITY, (backlog, 1), (state[POSITION, items], 1), (state[UNDER_WAY, items], -1))
        self._owed = state[OWED].copy()
        self._owed[items] = backlog

    def _add_stock_rows(self, program: LinearProgram, items: Bools, least: Floats, beside: Ints) -> None:
        """Adds a row for each of the `items`: net stock before demand + the columns `beside` (..., item) ≥ `least`."""
        rows = np.full(len(items), ABSENT)
        rows[items] = program.add_rows((least + self._on_order)[items], INFINITY)
        for columns, values in [(self._position, 1.0), *self._not_arrived, (beside, 1.0)]:
            program.entries.add(rows, columns, values)

    def _add_shortfall(self, program: LinearProgram) -> None:
        """Adds the expected cost of the demand, and of the closing stock, that the net stock does not cover."""
        plant = self.plant
        # A unit that misses the closing stock costs as much as a lost sale, so the two together are one shortfall.
        has_closing_stock = (plant.closing_stock > 0) & (self.period == plant.periods - 1)
        closing_price = plant.shortage_cost[-1] * has_closing_stock
        every_item = np.ones(plant.items, dtype=bool)
        self._shortfall = self._add_pieces(program, every_item, 0.0, self._backlog_price(self.period) - closing_price)
        self._add_pieces(program, has_closing_stock, plant.closing_stock, closing_price)

    def _add_pieces(self, program: LinearProgram, items: Bools, beyond: Floats | float, price: Floats) -> Ints:
        """Adds price × E[max(demand + beyond - net stock, 0)] for the `items`, and returns its columns (piece, item).

        The function is convex and piecewise linear. What an item lacks of its largest demand is cut into pieces at the
        other outcomes, and each piece costs the price times the probability of the outcomes that feel it.
        """
        largest_first = np.argsort(-self.stage.demand, axis=0)
        demand = np.take_along_axis(self.stage.demand, largest_first, axis=0)
        widths = -np.diff(demand, axis=0, append=-INFINITY)
        prices = self.stage.probability[largest_first].cumsum(axis=0) * price
        is_piece = (widths > 0) & items
        pieces = np.full(widths.shape, ABSENT)
        pieces[is_piece] = program.add_columns(prices[is_piece], 0.0, widths[is_piece])
        self._add_stock_rows(program, items, demand[0] + beyond, pieces)
        return pieces

    def _add_next_state(self, program: LinearProgram) -> Ints:
        """Returns columns (row, item) for the state before the period's demand, and adds those that are missing."""
        later = program.add_columns(np.zeros(self._state[LATER:].shape))
        rows = program.add_rows(0, 0, (later, -1), (self._output, later_rows(self.plant)))
        program.entries.add(rows[:-1], self._state[LATER + 1 :], 1)
        under_way = self._output
        if len(later) or self._on_order.any():
            under_way = program.add_columns(np.zeros(self.plant.items))
            program.add_rows(self._on_order, self._on_order, (under_way, 1), *self._not_arrived)
        return np.vstack([self._position, self._owed, under_way, later])

    def _add_future(self, program: LinearProgram) -> None:
        """Adds the cost of the later periods, of which the last period has none."""
