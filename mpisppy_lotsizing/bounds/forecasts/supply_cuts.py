"""Cuts for the cycle model, for a supply that cannot follow demand freely.

The lots through period t are settled before that period's demand is known. What comes in t + 1..u is either *fixed*,
which adds to that supply, or *free* to follow the demand that has been seen. Each free unit may save a whole unit of
shortfall, so

    backlog(u) + free(t + 1..u)  >=  shortfall(t..u) at the supply  made(..t) + fixed(t + 1..u)

A cut takes the line `height - slope * supply` below that shortfall. There are two kinds:

- An item's later lots are free, but none is below 0. So stock that low demand has left cannot be given back.
- A resource counts supply, demand and backlog in its time, over all items. The capacity that its setups leave is fixed,
  and its overtime is free. It counts only the time that an item takes on it whichever way it is made.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from mpisppy_lotsizing.arrays import Floats, Ints
from mpisppy_lotsizing.bounds.forecasts.master_lp import MasterLp
from mpisppy_lotsizing.model.linear import INFINITY, Affine, Entries

# A cut is added if it is violated by this share of a typical step, or of the time for one of every item.
LEAST_VIOLATION = 1e-2
LEAST_TIME_VIOLATION = 1e-3
# A line that is flatter than this asks for next to nothing.
LEAST_SLOPE = 1e-6


class _Lines(NamedTuple):
    """Some cuts, each by its row of the tables, its first and last period, and its line."""

    row: Ints
    first: Ints
    last: Ints
    height: Floats
    slope: Floats


class SupplyCuts:
    """Finds the cuts and adds them to the `master`.

    What is made, fixed and free is held as sums from the horizon's start, at `row of the tables * periods + period`.
    """

    def __init__(self, master: MasterLp) -> None:
        plant = master.plant
        model = master.model
        self.master = master
        lots = model.flow.quantity
        # (operation, row of the tables): what a unit of its lot counts as.
        for_items = (plant.item_of[:, None] == np.arange(plant.items)) * plant.yields[:, None]
        for_resources = plant.least_load[plant.item_of] * plant.yields[:, None]
        setup_times = plant.made_on * plant.setup_time[:, None]

        self._made = self._summed((lots, for_items, 0), (lots, for_resources, plant.items))
        self._free = self._summed((lots, for_items, 0), (model.flow.overtime, np.eye(plant.resources), plant.items))
        capacity = np.vstack([np.zeros((plant.items, plant.periods)), plant.capacity.cumsum(axis=0).T])
        self._fixed = Affine(self._summed((model.setups, -setup_times, plant.items)), capacity.ravel())

        step = master.source.step
        self._tolerance = np.append(LEAST_VIOLATION * step, LEAST_TIME_VIOLATION * step @ plant.least_load)

    def add_violated(self, x: Floats) -> bool:
        """Adds the cut that the solution `x` violates most, for each row and last period. Tells if there was any."""
        master = self.master
        lines = self._violated_lines(x[: master.own_columns])
        at_first = lines.row * master.plant.periods + lines.first
        at_last = lines.row * master.plant.periods + lines.last

        supply = self._made[at_first] + self._fixed.matrix[at_last] - self._fixed.matrix[at_first]
        given_supply = self._fixed.constant[at_last] - self._fixed.constant[at_first]
        cover = master.backlog.matrix[at_last] + self._free[at_last] - self._free[at_first]
        cuts = sparse.csr_array(cover + sparse.diags_array(lines.slope) @ supply)
        lower = lines.height - lines.slope * given_supply - master.backlog.constant[at_last]
        upper = np.full(len(lower), INFINITY)
        master.highs.addRows(len(lower), lower, upper, cuts.nnz, cuts.indptr, cuts.indices, cuts.data)
        return len(lower) > 0

    def _violated_lines(self, x: Floats) -> _Lines:
        master = self.master
        periods = master.plant.periods
        made = (self._made @ x).reshape(-1, periods)
        free = (self._free @ x).reshape(-1, periods)
        fixed = self._fixed.value(x).reshape(-1, periods)
        backlog = master.backlog.value(x).reshape(-1, periods)

        # From here, arrays are (row, first period, last period).
        rows, firsts, lasts = np.indices((len(made), periods, periods))
        supply = made[:, :, None] + fixed[:, None] - fixed[:, :, None]
        height, slope = master.tables.line(master.tables.cells(rows, np.minimum(firsts, lasts), lasts), supply)
        cover = backlog[:, None] + free[:, None] - free[:, :, None]
        is_cut = (firsts < lasts) & (slope > LEAST_SLOPE)
        violation = np.where(is_cut, height - slope * supply - cover, -np.inf)

        row, last = np.nonzero(violation.max(axis=1) > self._tolerance[:, None])
        first = violation.argmax(axis=1)[row, last]
        return _Lines(row, first, last, height[row, first, last], slope[row, first, last])

    def _summed(self, *terms: tuple[Ints, Floats, int]) -> sparse.csr_array:
        """Returns the matrix that adds up the terms through each period, for each row of the tables.

        A term has columns (period, kind), what each kind counts as in some rows (kind, row), and the first such row.
        """
        plant = self.master.plant
        through, period = np.tril_indices(plant.periods)
        entries = Entries()
        for columns, counts_as, first_row in terms:
            kind, row = np.nonzero(counts_as)
            places = (first_row + row) * plant.periods + through[:, None]
            entries.add(places, columns[period[:, None], kind], counts_as[kind, row])
        return entries.matrix((plant.items + plant.resources) * plant.periods, self.master.own_columns)
