"""The MRP grid: what comes and goes of each item, period by period, as means over the plan's paths."""

from enum import StrEnum

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.model.instance.series import sales_orders_of
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.rules import lead_times
from mpisppy_lotsizing.result.limits import holds_up, quantity_noise


class MrpRow(StrEnum):
    """The rows of an item's grid, in their order and with their titles."""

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


CHANCES = (MrpRow.SHORT, MrpRow.HOLDS_UP)
# Each row's values are (period, item).
MrpGrid = dict[MrpRow, Floats]


def grid_of(plan: Plan) -> MrpGrid:
    """Returns the grids of all items. Amounts that are only rounding noise are 0."""
    plant = plan.plant
    tree = plan.tree
    noise = quantity_noise(plan)
    lots = tree.expected_choice(plan.quantity)
    orders = sales_orders_of(plant.instance)
    amounts = {
        MrpRow.FORECAST: tree.expectation(tree.demand) - orders,
        MrpRow.ORDERS: orders,
        MrpRow.PARENTS: plant.consumed(lots),
        MrpRow.RECEIPTS: plant.receipts,
        MrpRow.ARRIVING: lead_times.by_arrival(plant.produced(lots), plant.lead_time),
        MrpRow.LOST: tree.expectation(plan.lost),
        MrpRow.WASTE: tree.expectation(plan.waste),
        MrpRow.STOCK: tree.expectation(plan.inventory),
        MrpRow.BACKLOG: tree.expectation(plan.backlog),
        MrpRow.LOTS: plant.by_item(lots),
    }
    grid = {row: values * (values > noise) for row, values in amounts.items()}
    grid[MrpRow.SHORT] = tree.expectation((plan.shortage > noise).astype(float))
    grid[MrpRow.HOLDS_UP] = holds_up(plan)
    return grid


def gross_needs(grid: MrpGrid) -> Floats:
    """Returns by period and item all that takes from stock. A sale that is lost takes nothing."""
    return grid[MrpRow.FORECAST] + grid[MrpRow.ORDERS] + grid[MrpRow.PARENTS] + grid[MrpRow.WASTE] - grid[MrpRow.LOST]


def shown_rows(grid: MrpGrid) -> Bools:
    """Tells by item and row whether to show it. One that is all 0 is left out, unless a planner would look for it."""
    is_shown = {row: np.asarray(values.any(axis=0)) for row, values in grid.items()}
    is_shown[MrpRow.SHORT] |= is_shown[MrpRow.FORECAST] | is_shown[MrpRow.ORDERS]
    is_shown[MrpRow.HOLDS_UP] |= is_shown[MrpRow.PARENTS]
    is_shown[MrpRow.STOCK][:] = True
    is_shown[MrpRow.LOTS][:] = True
    return np.column_stack(list(is_shown.values()))
