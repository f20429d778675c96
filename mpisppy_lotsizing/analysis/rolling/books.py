"""What a period of a season cost, kept alike for every planner."""

from typing import Any

import numpy as np

from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.rules import lead_times
from mpisppy_lotsizing.model.service import late_demand

# Changes between one plan and the next are counted in so many periods.
WATCHED_PERIODS = 3
FIGURES = ("planner", "period", "demand", "late", "stock", "stock_change", "setups_watched", "setups_changed")


def booked(path: Plan, period: int) -> dict[str, Any]:
    """Of a plan on one path: the period's cost by kind, and its other FIGURES. Stock counts at what it cost to make."""
    plant, node = path.plant, period + 1
    entry = {kind: float(costs[node]) for kind, costs in path.node_costs.items()}
    made = plant.produced(path.quantity)[period]
    arrived = lead_times.arrivals(plant, path.quantity)[period]
    net = path.inventory - path.backlog
    # What is under way counts too, and what is owed counts against it.
    change = (net[node] - net[period] + made - arrived) @ plant.making_cost
    return entry | {
        "demand": float(path.tree.demand[node].sum()),
        "late": float(late_demand(path.tree.demand[node], path.shortage[node]).sum()),
        "stock": float(path.inventory[node].sum()),
        "stock_change": float(change),
    }


def changes(before: np.ndarray | None, setups: np.ndarray) -> dict[str, int]:
    """`before` are the setups (period, operation) of the plan a period earlier."""
    if before is None:
        return {"setups_watched": 0, "setups_changed": 0}
    old = before[1 : WATCHED_PERIODS + 1]
    return {"setups_watched": int(setups[: len(old)].sum()), "setups_changed": int((old != setups[: len(old)]).sum())}
