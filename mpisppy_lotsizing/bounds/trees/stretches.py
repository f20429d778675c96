"""What the cuts share: an LP solution seen along the paths from one period on, and rows in stock and backlog."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy import sparse

from mpisppy_lotsizing.arrays import Floats, Ints
from mpisppy_lotsizing.model.linear import Affine, Entries
from mpisppy_lotsizing.model.rules import lead_times
from mpisppy_lotsizing.model.tight import TightModel

# As a share of an item's requirement in a period.
LEAST_VIOLATION = 1e-3
# In periods. A lot seldom has to last longer.
LONGEST_STRETCH = 16
# Stands for `matrix @ x >= lower`.
Rows = tuple[sparse.csr_array, Floats]


class Holdings:
    """`stock` and `backlog` are at `position` (node, item). Lots under way and open orders count as stock.

    A lost sale counts as backlog that is never served.
    """

    def __init__(self, model: TightModel) -> None:
        self.model = model
        plant, tree, flow = model.plant, model.tree, model.flow
        self.total_demand = tree.accumulate(tree.demand)
        self.position = np.arange(tree.nodes * plant.items).reshape(tree.nodes, -1)
        under_way = Entries()
        for nodes, is_under_way in lead_times.lots_under_way(plant, tree):
            positions, lots = self.position[nodes >= 0][:, plant.item_of], flow.quantity[nodes[nodes >= 0]]
            under_way.add(positions, lots, plant.yields * is_under_way[plant.item_of])
        on_order = lead_times.open_orders_after(plant)[tree.period].ravel()
        held = self._widened(flow.inventory.matrix) + under_way.matrix(self.position.size, model.program.columns)
        self.stock = Affine(held, flow.inventory.constant + on_order)
        self.backlog = Affine(self._widened(flow.unserved.matrix), flow.unserved.constant)
        self.tolerance = LEAST_VIOLATION * (1 + plant.content @ self.total_demand.max(axis=0) / plant.periods)

    def _widened(self, matrix: sparse.csr_array) -> sparse.csr_array:
        shape = matrix.shape[0], self.model.program.columns
        return sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), shape=shape)

    def stretches(self, x: Floats) -> list["Stretch"]:
        stock, backlog = (part.value(x).reshape(self.position.shape) for part in (self.stock, self.backlog))
        return [Stretch(self, start, x, stock, backlog) for start in range(self.model.plant.periods)]


class Stretch:
    """The `nodes` (path, 0..) begin with the one that decides the period `start`.

    `stock` (path, item) is what those have. `opened` (path, k, item) is Z + the sum of Y over the first k periods,
    summed over the item's operations, and 0 for k = 0. Where it is 0, nothing is made in those periods.
    """

    def __init__(self, holdings: Holdings, start: int, x: Floats, stock: Floats, backlog: Floats) -> None:
        self.holdings, self.x, self.backlog, model = holdings, x, backlog, holdings.model
        self.nodes = model.tree.path_nodes[:, start:]
        self.first, self.setups = self.nodes[:, 0], model.setups[start : start + LONGEST_STRETCH]
        self.length, self.stock = len(self.setups), stock[self.first]
        opened = x[model.carry_over][self.first, None] + np.cumsum(x[self.setups], axis=0)
        self.opened = np.pad(model.plant.by_item(opened), ((0, 0), (1, 0), (0, 0)))

    def worst_paths(self, violation: Floats) -> tuple[Ints, Ints]:
        """From (path, item): a path and an item for each starting node and item that deserves a cut."""
        starts = np.flatnonzero(np.diff(self.first, prepend=-1))
        worst = np.array([low + violation[low:high].argmax(axis=0) for low, high in pairwise([*starts, None])])
        node, item = np.nonzero(np.take_along_axis(violation, worst, axis=0) > self.holdings.tolerance)
        return worst[node, item], item


class CutRows:
    """Rows `terms >= needed` on a stretch, one for each of the `paths` and `items`, built up term by term."""

    def __init__(self, stretch: Stretch, paths: Ints, items: Ints) -> None:
        self.stretch, self.paths, self.items = stretch, paths, items
        self.needed = np.zeros(len(paths))
        self.direct, self._stock, self._backlog = Entries(), Entries(), Entries()

    def add_stock(self, rows: Ints, items: Ints, weights: Floats | float) -> None:
        """That of the stretch's first node."""
        self._stock.add(rows, self.stretch.holdings.position[self.stretch.first[self.paths[rows]], items], weights)

    def add_backlog(self, rows: Ints, periods: Ints, items: Ints, weights: Floats | float) -> None:
        """That after so many periods of the stretch. After none, it is left out."""
        nodes = self.stretch.nodes[self.paths[rows], periods]
        self._backlog.add(rows, self.stretch.holdings.position[nodes, items], weights * (periods > 0))

    def add_opened(self, rows: Ints, periods: Ints, weights: Floats) -> None:
        """`opened` for each row's own item."""
        stretch, model = self.stretch, self.stretch.holdings.model
        place, operations = model.plant.operations_for(self.items[rows])
        rows, periods, weights = rows[place], periods[place], weights[place]
        self.direct.add(rows, model.carry_over[stretch.first[self.paths[rows]], operations], weights * (periods > 0))
        counts = np.arange(stretch.length) < periods[:, None]
        self.direct.add(rows[:, None], stretch.setups[:, operations].T, weights[:, None] * counts)

    def finished(self) -> Rows:
        holdings, count = self.stretch.holdings, len(self.needed)
        matrix, lower = self.direct.matrix(count, holdings.model.program.columns), self.needed
        for entries, values in ((self._stock, holdings.stock), (self._backlog, holdings.backlog)):
            weights = entries.matrix(count, holdings.position.size)
            matrix, lower = matrix + weights @ values.matrix, lower - weights @ values.constant
        return matrix, lower


def stacked(parts: Sequence[Rows]) -> Rows:
    return sparse.vstack([rows for rows, _ in parts], format="csr"), np.concatenate([lower for _, lower in parts])
