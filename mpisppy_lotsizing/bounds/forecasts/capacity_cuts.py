"""Cuts for the cycle model that tell a resource's backlog from its capacity.

Count supply, demand and backlog in a resource's time, over all items. The lots through period t are settled before that
period's demand is known. In t + 1..u the resource adds no more than the capacity that its setups leave. So

    backlog(u) + overtime(t + 1..u)  >=  shortfall(t..u) at the supply  made(..t) + capacity left(t + 1..u)

Overtime follows the demand that has been seen, so each unit of it may save a whole unit of shortfall. A cut takes the
line `height - slope * supply` below that shortfall. A resource counts only the time that an item takes on it whichever
way it is made.
"""

import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.bounds.forecasts.master_lp import MasterLp
from mpisppy_lotsizing.model.linear import INFINITY

# A cut is added if it is violated by this share of the time for one typical step of every item.
LEAST_VIOLATION = 1e-3
# A line that is flatter than this asks for next to nothing.
LEAST_SLOPE = 1e-6


def add_capacity_cuts(master: MasterLp, x: Floats) -> bool:
    """Adds the cut that the solution `x` violates most, for each resource and last period. Tells if there was any."""
    rows_before = master.highs.getNumRow()
    backlog = master.backlog.value(x).reshape(-1, master.plant.periods)
    for number in range(master.plant.resources):
        resource = _Resource(master, number)
        for first, last, height, slope in resource.violated_lines(x, backlog[resource.table_row]):
            resource.add_cut(first, last, height, slope)
    return master.highs.getNumRow() > rows_before


class _Resource:
    """One resource's data and columns in the master LP."""

    def __init__(self, master: MasterLp, number: int) -> None:
        plant = master.plant
        operations = plant.operations_on[number]
        self.master = master
        self.table_row = plant.items + number
        self.capacity = plant.capacity[:, number]
        # By operation: the time that the tables count for a unit of its lot.
        self.unit_time = plant.least_load[plant.item_of, number] * plant.yields
        self.setup_time = plant.setup_time[operations]
        self.lot_columns = master.model.flow.quantity
        self.setup_columns = master.model.setups[:, operations]
        # A period without overtime has the column -1.
        self.overtime_columns = master.model.flow.overtime[:, number]
        self.tolerance = (LEAST_VIOLATION * master.source.step) @ plant.least_load[:, number]

    def violated_lines(self, x: Floats, backlog: Floats) -> list[tuple[int, int, float, float]]:
        """Returns (t, u, height, slope) of the worst cut for each u. `backlog` is the resource's, by period."""
        tables = self.master.tables
        periods = len(self.capacity)
        made = np.cumsum(x[self.lot_columns] @ self.unit_time)
        capacity_left = np.cumsum(self.capacity - x[self.setup_columns] @ self.setup_time)
        overtime = np.cumsum(np.where(self.overtime_columns >= 0, x[self.overtime_columns], 0.0))

        first, last = np.triu_indices(periods, 1)
        supply = made[first] + capacity_left[last] - capacity_left[first]
        height, slope = tables.line(tables.cells(self.table_row, first, last), supply)
        covered = overtime[last] - overtime[first] + backlog[last]
        violation = height - slope * supply - covered

        by_periods = np.full((periods, periods), -np.inf)
        by_periods[first, last] = violation
        is_worst = by_periods.argmax(axis=0)[last] == first
        chosen = is_worst & (violation > self.tolerance) & (slope > LEAST_SLOPE)
        return list(zip(first[chosen], last[chosen], height[chosen], slope[chosen], strict=True))

    def add_cut(self, first: int, last: int, height: float, slope: float) -> None:
        """Adds `backlog + overtime + slope * supply >= height` to the master LP."""
        master = self.master
        backlog_row = self.table_row * len(self.capacity) + last
        later = slice(first + 1, last + 1)
        overtime_columns = self.overtime_columns[later]

        cut = np.zeros(master.own_columns)
        cut[: master.backlog.matrix.shape[1]] = master.backlog.matrix[[backlog_row]].toarray()[0]
        cut[self.lot_columns[: first + 1]] += slope * self.unit_time
        cut[self.setup_columns[later]] -= slope * self.setup_time
        cut[overtime_columns[overtime_columns >= 0]] += 1.0
        lower = height - slope * self.capacity[later].sum() - master.backlog.constant[backlog_row]
        used = np.flatnonzero(cut)
        master.highs.addRow(lower, INFINITY, len(used), used, cut[used])
