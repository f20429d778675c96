"""The ways from each item up through the bill of materials, with the time that they take."""

import numpy as np
from scipy import sparse

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.linear import Entries
from mpisppy_lotsizing.model.rules import lead_times


class Routes:
    """A route says that a lot of `source` can be on hand as part of `item` after `lag` periods.

    The first routes are those from each item to itself.
    """

    def __init__(self, plant: Plant) -> None:
        parents = [np.flatnonzero(row).tolist() for row in plant.usage]
        routes = [(item, item, lead_times.periods_of(plant, item)) for item in range(plant.items)]
        number, steps = {route: place for place, route in enumerate(routes)}, list[tuple[int, int, float]]()
        # The list grows as it is read.
        for place, (source, item, lag) in enumerate(routes):
            for parent in parents[item]:
                following = source, parent, min(lag + lead_times.periods_of(plant, parent), plant.periods)
                if number.setdefault(following, len(routes)) == len(routes):
                    routes.append(following)
                steps.append((place, number[following], plant.usage[item, parent]))
        self.source, self.item, self.lag = np.array(routes).T
        self._by_source = sparse.eye_array(plant.items, format="csr")[self.source]
        entries, table = Entries(), np.array(steps).reshape(-1, 3)
        entries.add(table[:, 0].astype(int), table[:, 1].astype(int), table[:, 2])
        self._usage = entries.matrix(len(routes), len(routes))
        depth = np.zeros(plant.items, dtype=int)
        for item in plant.parents_first:
            depth[item] = depth[parents[item]].max(initial=-1) + 1
        self._levels = [np.flatnonzero(depth[self.item] == level) for level in range(depth.max() + 1)]

    def summed(self, values: Floats) -> Floats:
        """From (..., route) to (..., source)."""
        return (values.reshape(-1, len(self.source)) @ self._by_source).reshape(*values.shape[:-1], -1)

    def short_of_stock(self, demand: Floats, stock: Floats) -> Floats:
        """(case, route): units of the source in a unit of the item, but 0 where `stock` (case, item) covers the route.

        `demand` is (case, route). This is the netting of requirements planning: no item's surplus helps another.
        """
        short, weights = np.zeros((2, *demand.shape))
        for level in self._levels:
            short[:, level] = (demand[:, level] + short @ self._usage[level].T - stock[:, self.item[level]]).clip(0)
        weights[:, : stock.shape[1]] = 1.0
        for level in reversed(self._levels):
            weights[:, level] *= short[:, level] > 0
            weights += weights[:, level] @ self._usage[level]
        return weights
