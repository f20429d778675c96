"""The MRP grid: what comes and goes of each item, period by period, as means over the plan's paths."""

from enum import StrEnum

import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.model.instance.series import by_period_and_item
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.rules import lead_times
from mpisppy_lotsizing.result.limits import holds_up, quantity_noise


class Row(StrEnum):
    FORECAST = "forecast"
    ORDERS = "customers' orders"
    PARENTS = "parents' needs"
    RECEIPTS = "receipts"
    ARRIVING = "lots arriving"
    LOST = "lost sales"
    WASTE = "thrown away"
    STOCK = "projected stock"
    BACKLOG = "backlog"
    LOTS = "planned lots"
    SHORT = "chance of running short"
    HOLDS_UP = "chance of holding up a product"


CHANCES = (Row.SHORT, Row.HOLDS_UP)
# Each row is (period, item).
Grid = dict[Row, Floats]


def grid_of(plan: Plan) -> Grid:
    plant, tree, instance, noise = plan.plant, plan.tree, plan.plant.instance, quantity_noise(plan)
    lots, orders = tree.expected_choice(plan.quantity), by_period_and_item(instance, instance.demand.sales_orders or {})
    amounts = {
        Row.FORECAST: tree.expectation(tree.demand) - orders,
        Row.ORDERS: orders,
        Row.PARENTS: plant.consumed(lots),
        Row.RECEIPTS: plant.receipts,
        Row.ARRIVING: lead_times.by_arrival(plant.produced(lots), plant.lead_time),
        Row.LOST: tree.expectation(plan.lost),
        Row.WASTE: tree.expectation(plan.waste),
        Row.STOCK: tree.expectation(plan.inventory),
        Row.BACKLOG: tree.expectation(plan.backlog),
        Row.LOTS: plant.by_item(lots),
    }
    chances = {Row.SHORT: tree.expectation((plan.shortage > noise).astype(float)), Row.HOLDS_UP: holds_up(plan)}
    return {row: values * (values > noise) for row, values in amounts.items()} | chances


def gross_needs(grid: Grid) -> Floats:
    """(period, item): all that takes from stock. A sale that is lost takes nothing."""
    return grid[Row.FORECAST] + grid[Row.ORDERS] + grid[Row.PARENTS] + grid[Row.WASTE] - grid[Row.LOST]


def shown_rows(grid: Grid) -> np.ndarray:
    """(item, row). One that is all 0 is left out, unless a planner would look for it."""
    is_shown = {row: np.asarray(values.any(axis=0)) for row, values in grid.items()}
    is_shown[Row.SHORT] |= is_shown[Row.FORECAST] | is_shown[Row.ORDERS]
    is_shown[Row.HOLDS_UP] |= is_shown[Row.PARENTS]
    is_shown[Row.STOCK][:] = is_shown[Row.LOTS][:] = True
    return np.column_stack(list(is_shown.values()))
