"""The bound that a round of the cycle model reports.

The master LP lacks most cycles, so its own value proves nothing. But for any prices y of the right signs,

    optimum  >=  y @ right-hand sides  +  the least of (cost - y @ A) @ x  +  the sum of the items' cheapest chains,

where all rows are priced but those that chain the cycles. In the second term each column of the mean plan takes its
cheaper limit. The third is a shortest path over all cycles, each at its best supply. Both are worked out exactly, so
the bound holds however rough the prices are.
"""

from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.bounds.forecasts.master_lp import MasterLp


class Lagrangian(NamedTuple):
    """What a set of prices proves, and by cycle the best supply at those prices and its reduced cost."""

    bound: float
    supplies: Floats
    reduced_costs: Floats


def lagrangian(master: MasterLp, duals: Floats) -> Lagrangian:
    """Prices every cycle at the `duals`, which may be any numbers, one for each row of the master LP."""
    cycles = master.cycles
    prices = _with_valid_signs(master, duals)
    has_lot = cycles.start >= 0

    lot_prices = _with_zero_at_the_horizon(prices[master.lot_rows])
    supply_price = (lot_prices[cycles.end, cycles.item] - lot_prices[cycles.start, cycles.item]) * has_lot
    supplies, costs = cycles.cheapest_supplies(prices[master.loss_rows], supply_price)
    costs += prices[master.open_rows][cycles.start, cycles.item] * has_lot
    costs += _with_zero_at_the_horizon(prices[master.setup_rows])[cycles.end, cycles.item] * cycles.ends_with_setup

    chain_prices = _with_zero_at_the_horizon(prices[master.chain_rows])
    reduced_costs = costs - chain_prices[cycles.start + 1, cycles.item] + chain_prices[cycles.end + 1, cycles.item]

    prices[master.chain_rows] = 0.0
    bound = _least_cost_without_cycles(master, prices) + cycles.cheapest_chains(costs).sum()
    return Lagrangian(float(bound), supplies, reduced_costs)


def _with_zero_at_the_horizon(prices: Floats) -> Floats:
    return np.vstack([prices, np.zeros(prices.shape[1])])


def _with_valid_signs(master: MasterLp, duals: Floats) -> Floats:
    """Returns a copy of the duals at which no cycle can earn without end."""
    prices = duals.copy()
    for rows in (master.loss_rows, master.open_rows, master.setup_rows):
        prices[rows] = prices[rows].clip(0)
    # A lot is never worth more for being earlier, so that no supply has a price below 0.
    lot_prices = _with_zero_at_the_horizon(prices[master.lot_rows])
    least_from_then_on = np.minimum.accumulate(lot_prices[::-1])[::-1]
    prices[master.lot_rows] = least_from_then_on[:-1]
    return prices


def _least_cost_without_cycles(master: MasterLp, prices: Floats) -> float:
    """Returns the first two terms of the bound, with the objective's constant."""
    program = master.model.program
    lp = master.highs.getLp()
    row_lower = np.array(lp.row_lower_)
    row_upper = np.array(lp.row_upper_)
    presses_on_no_limit = ((prices > 0) & np.isinf(row_lower)) | ((prices < 0) & np.isinf(row_upper))
    prices = np.where(presses_on_no_limit, 0.0, prices)
    right_hand_sides = np.select([prices > 0, prices < 0], [row_lower, row_upper], 0.0)

    column_costs = program.cost - prices @ _matrix_of(lp)[:, : master.own_columns]
    cheapest_values = np.where(column_costs > 0, program.lower, _finite_upper_limits(master))
    return float(program.offset + prices @ right_hand_sides + column_costs @ cheapest_values)


def _matrix_of(lp: highspy.HighsLp) -> sparse.sparray:
    matrix = lp.a_matrix_
    parts = (matrix.value_, matrix.index_, matrix.start_)
    shape = (lp.num_row_, lp.num_col_)
    if matrix.format_ == highspy.MatrixFormat.kColwise:
        return sparse.csc_array(parts, shape=shape)
    return sparse.csr_array(parts, shape=shape)


def _finite_upper_limits(master: MasterLp) -> Floats:
    """Returns the most that each column other than a cycle can be in a real plan."""
    plant = master.plant
    upper = master.model.program.upper
    # A column without a limit is an item's surplus stock.
    most_arriving = (plant.receipts + plant.produced(master.model.flow.limits)).sum(axis=0)
    most_stock = float((plant.initial_stock + plant.recallable + most_arriving).max())
    limits = np.where(np.isinf(upper), most_stock, upper)
    limits[master.rays] = 0.0
    limits[master.waivers] = 0.0
    return limits
