"""How much of the external demand a plan serves on time."""

from dataclasses import dataclass

import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.model.plan import Plan

# A closing stock may be short by this share and count as met, as tuned levels come only so close to it.
CLOSING_TOLERANCE = 1e-4


@dataclass(frozen=True, eq=False)
class Service:
    """A plan's service on each path of its tree. The totals are over the horizon, as (path, item).

    Attributes:
        probability: That of each path, in the tree's order.
        path_demand: All external demand.
        path_on_time: The demand that is served in its own period.
        path_lost: The demand that is never served, with the backlog at the end unless the plant goes on.
    """

    probability: Floats
    path_demand: Floats
    path_on_time: Floats
    path_lost: Floats

    @property
    def demand(self) -> Floats:
        """Each item's expected demand."""
        return self.probability @ self.path_demand

    @property
    def on_time(self) -> Floats:
        """Each item's expected units on time."""
        return self.probability @ self.path_on_time

    @property
    def lost(self) -> Floats:
        """Each item's expected units that are never served."""
        return self.probability @ self.path_lost

    @property
    def fill_rate(self) -> Floats:
        """Each item's expected units on time over its expected demand. It is NaN for an item without demand."""
        demand = self.demand
        return np.divide(self.on_time, demand, out=np.full_like(demand, np.nan), where=demand > 0)

    @property
    def overall_fill_rate(self) -> float | None:
        """The fill rate over all items, in which each unit counts alike. It is None without demand."""
        demand = self.demand.sum()
        if demand > 0:
            return float(self.on_time.sum() / demand)
        return None


def service(plan: Plan) -> Service:
    """Returns how much demand the plan serves on time, and how much never, on each path of its tree."""
    tree = plan.tree
    leaves = slice(tree.deciding_nodes, None)
    on_time = tree.demand - late_demand(tree.demand, plan.shortage)
    unserved = plan.backlog * plan.plant.is_final[-1] + tree.accumulate(plan.lost)
    return Service(
        probability=tree.path_probability,
        path_demand=tree.accumulate(tree.demand)[leaves],
        path_on_time=tree.accumulate(on_time)[leaves],
        path_lost=unserved[leaves],
    )


def late_demand(demand: Floats, backlog: Floats) -> Floats:
    """Returns the part of a period's demand that is unserved at its end, if older backlog is served first."""
    return np.minimum(demand, backlog)
