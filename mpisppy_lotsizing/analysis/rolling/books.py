"""What a period of a backtest cost, and how much its plan changed. The books are kept alike for every planner."""

from typing import Any

import numpy as np

from mpisppy_lotsizing.model.plan import STOCK_LEFT, Plan
from mpisppy_lotsizing.model.rules import lead_times
from mpisppy_lotsizing.model.service import late_demand

# Changes between one plan and the next are counted in so many periods.
WATCHED_PERIODS = 3
# The columns of the books that are not kinds of cost.
FIGURES = ("planner", "period", "demand", "late", "stock", "stock_change", "setups_watched", "setups_changed")


def booked(path: Plan, period: int) -> dict[str, Any]:
    """Returns a period's cost by kind, and its demand, late demand, stock and change of stock, from a plan on one path.

    The change counts at what the stock cost to make. What is under way counts too, and what is owed counts against it.
    """
    plant = path.plant
    # On a single path, node n is the end of period n - 1.
    start = period
    end = period + 1
    made = plant.produced(path.quantity)[period]
    arrived = lead_times.arrivals(plant, path.quantity)[period]
    net_stock = path.inventory - path.backlog
    gained = net_stock[end] - net_stock[start] + made - arrived
    costs = {kind: float(by_node[end]) for kind, by_node in path.node_costs.items() if kind != STOCK_LEFT}
    return costs | {
        "demand": float(path.tree.demand[end].sum()),
        "late": float(late_demand(path.tree.demand[end], path.shortage[end]).sum()),
        "stock": float(path.inventory[end].sum()),
        "stock_change": float(gained @ plant.making_cost),
    }


def changes(before: np.ndarray | None, setups: np.ndarray) -> dict[str, int]:
    """Returns how many `setups` (period, operation) the watched periods have, and how many of them were changed.

    `before` are the setups of the plan a period earlier, if there was one.
    """
    if before is None:
        return {"setups_watched": 0, "setups_changed": 0}
    old = before[1 : WATCHED_PERIODS + 1]
    new = setups[: len(old)]
    return {"setups_watched": int(new.sum()), "setups_changed": int((old != new).sum())}
