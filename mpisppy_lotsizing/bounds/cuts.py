"""Lot-sizing cuts on echelon stock, with backlog and carry-over.

Take a stretch of one path that starts in period t, and split it into groups that end in periods k.
Nothing of an item is made in t..k unless it is carried into t or set up in t..k. So

    stock(t - 1) + sum of backlog(k)  >=  sum of demand(group) * (1 - Z(t) - Y(t) - ... - Y(k))

with stock, backlog and demand taken over the item and everything it goes into, and every period
shifted by the item's lead time.
"""

from itertools import pairwise

import numpy as np
from scipy import sparse

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.model.linear import Affine, Entries
from mpisppy_lotsizing.model.rules import lead_times
from mpisppy_lotsizing.model.tight import TightModel

LEAST_VIOLATION = 1e-3


class EchelonCuts:
    def __init__(self, model: TightModel) -> None:
        self.model = model
        plant, tree, flow = model.plant, model.tree, model.flow
        self._columns = model.program.columns
        self._demand = tree.demand @ plant.content.T
        self._position = np.arange(tree.nodes * plant.items).reshape(tree.nodes, -1)
        to_echelon = sparse.kron(sparse.eye_array(tree.nodes), sparse.csr_array(plant.content), format="csr")
        # Lots under way and open orders count as stock; the item's own too, which takes care of its lead time.
        under_way = Entries()
        for nodes, is_under_way in lead_times.lots_under_way(plant, tree):
            under_way.add(self._position[nodes >= 0], flow.quantity[nodes[nodes >= 0]], 1.0 * is_under_way)
        on_order = lead_times.open_orders_after(plant)[tree.period].ravel()
        held = self._widened(flow.inventory.matrix) + under_way.matrix(self._position.size, self._columns)
        self._stock = Affine(to_echelon @ held, to_echelon @ (flow.inventory.constant + on_order))
        self._backlog = Affine(to_echelon @ self._widened(flow.backlog.matrix), to_echelon @ flow.backlog.constant)

    def _widened(self, matrix: sparse.csr_array) -> sparse.csr_array:
        return sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), shape=(matrix.shape[0], self._columns))

    def violated(self, x: Floats) -> tuple[sparse.csr_array, Floats]:
        """Rows `matrix @ x >= lower` that `x` breaks: the worst for each starting node and item."""
        model, tree, plant = self.model, self.model.tree, self.model.plant
        stock = self._stock.value(x).reshape(self._position.shape)
        backlog = self._backlog.value(x).reshape(self._position.shape)
        paths, periods = tree.path_nodes, plant.periods
        total = np.cumsum(self._demand[paths], axis=1)
        items = np.arange(plant.items)
        on_stock, on_backlog, direct = Entries(), Entries(), Entries()
        lower: list[Floats] = []
        count = 0
        for start in range(periods):
            # chance[path, k]: Z + sum of Y that could serve period k; 0 before the first lot can arrive.
            made = x[model.carry_over][paths[:, start], None] + np.cumsum(x[model.setups][start:], axis=0)
            shut = 1 - lead_times.by_arrival(made, plant.lead_time)
            length = periods - start
            best = np.zeros((tree.paths, length + 1, plant.items))
            came_from = np.zeros(best.shape, dtype=int)
            for end in range(1, length + 1):
                group = total[:, [start + end]] - total[:, start : start + end]
                options = best[:, :end] + group * shut[:, [end - 1]]
                came_from[:, end] = options.argmax(axis=1)
                best[:, end] = options.max(axis=1) - backlog[paths[:, start + end]]
            violation = best[:, 1:].max(axis=1) - stock[paths[:, start]]
            first = np.flatnonzero(np.diff(paths[:, start], prepend=-1))
            worst = np.array([lo + violation[lo:hi].argmax(axis=0) for lo, hi in pairwise([*first, None])])
            path, item = worst.ravel(), np.tile(items, len(first))
            keep = violation[path, item] > LEAST_VIOLATION * (1 + total[path, -1, item] / periods)
            path, item = path[keep], item[keep]
            row = count + np.arange(len(path))
            count += len(path)
            needed = np.zeros(len(path))
            on_stock.add(row, self._position[paths[path, start], item], 1)
            end = best[path, 1:, item].argmax(axis=1) + 1
            while end.any():
                before = came_from[path, end, item]
                demand = total[path, start + end, item] - total[path, start + before, item]
                serving = lead_times.periods_on_hand(plant, end[:, None])[np.arange(len(item)), item]
                needed += demand
                on_backlog.add(row, self._position[paths[path, start + end], item], end > 0)
                direct.add(row, model.carry_over[paths[path, start], item], demand * (serving > 0))
                weights = demand[:, None] * (np.arange(length) < serving[:, None])
                direct.add(row[:, None], model.setups[start:, item].T, weights)
                end = before
            lower.append(needed)
        stocks, backlogs = (entries.matrix(count, self._position.size) for entries in (on_stock, on_backlog))
        matrix = direct.matrix(count, self._columns) + stocks @ self._stock.matrix + backlogs @ self._backlog.matrix
        return matrix, np.concatenate(lower) - stocks @ self._stock.constant - backlogs @ self._backlog.constant
