"""How much of the external demand a plan serves on time."""

from dataclasses import dataclass

import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.model.plan import Plan

# A closing stock may be short by this share and count as met, as tuned levels come only so close to it.
CLOSING_TOLERANCE = 1e-4


@dataclass(frozen=True, eq=False)
class Service:
    """Totals over the horizon as (path, item), with the paths in the tree's order. `lost` is never served."""

    probability: Floats
    path_demand: Floats
    path_on_time: Floats
    path_lost: Floats

    @property
    def demand(self) -> Floats:
        return self.probability @ self.path_demand

    @property
    def on_time(self) -> Floats:
        return self.probability @ self.path_on_time

    @property
    def lost(self) -> Floats:
        return self.probability @ self.path_lost

    @property
    def fill_rate(self) -> Floats:
        """Expected units on time over expected demand, by item; NaN for an item without demand."""
        demand = self.demand
        return np.divide(self.on_time, demand, out=np.full_like(demand, np.nan), where=demand > 0)

    @property
    def overall_fill_rate(self) -> float | None:
        """The same over all items, each unit counting alike; None without demand."""
        demand = self.demand.sum()
        return float(self.on_time.sum() / demand) if demand > 0 else None


def service(plan: Plan) -> Service:
    tree = plan.tree
    leaves = slice(tree.deciding_nodes, None)
    on_time = tree.demand - late_demand(tree.demand, plan.shortage)
    return Service(
        tree.path_probability,
        tree.accumulate(tree.demand)[leaves],
        tree.accumulate(on_time)[leaves],
        (plan.backlog + tree.accumulate(plan.lost))[leaves],
    )


def late_demand(demand: Floats, backlog: Floats) -> Floats:
    """The part of a period's demand that is unserved at its end. Older backlog is served first."""
    return np.minimum(demand, backlog)
