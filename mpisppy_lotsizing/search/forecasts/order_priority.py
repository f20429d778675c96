"""Customers' orders come before forecasts, wherever the planner's own costs do not say otherwise.

The search puts a price on late orders that outweighs every implied price of the items that compete with them. It only
steers the plan, and is part of no cost that is shown.
"""

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.pricing.simulator.network import customers_orders

# A unit of an order outweighs at most so many times its item's own price. A rival that needs only a trace of a shared
# part would otherwise call for stock without end.
MOST_WEIGHT = 20.0


def order_prices(plant: Plant, shortage_cost: Floats, has_implied_prices: Bools) -> Floats:
    """Returns (period, item): the price of a late unit of the orders that are due then, or overdue at the start.

    It is what the dearest rival would lose by waiting through the whole horizon, if it gave up the parts or the time
    that this unit needs. Only items with implied prices get such a price, and only they count as rivals.
    """
    is_due = customers_orders(plant) > 0
    is_due[0] |= plant.initial_backlog > 0
    is_due &= has_implied_prices
    prices = np.zeros(is_due.shape)
    if not is_due.any():
        return prices
    cost_of_waiting = shortage_cost.sum(axis=0) * has_implied_prices
    # (input, item): the parts and the time that go into a unit, on all levels.
    needs = np.vstack([plant.content, plant.least_load.T @ plant.content])
    units_per_input = np.divide(1.0, needs, out=np.zeros_like(needs), where=needs > 0)
    worth_of_input = (units_per_input * cost_of_waiting).max(axis=1)
    displaced = (worth_of_input[:, None] * needs).max(axis=0)
    return is_due * np.minimum(displaced, MOST_WEIGHT * cost_of_waiting)
