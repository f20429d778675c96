"""The ways from each item up through the bill of materials, with the time that they take."""

import numpy as np
from scipy import sparse

from mpisppy_lotsizing.arrays import Floats, Ints
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.linear import Entries
from mpisppy_lotsizing.model.rules import lead_times


class Routes:
    """Route r says that a lot of `source[r]` can be on hand as part of `item[r]` after `lag[r]` periods.

    The first routes are those from each item to itself. Ways that agree in all three are one route.

    Attributes:
        usage: (route, route): the usage from each route to those that are one parent longer.
        levels: The routes by the level of their item, from the end products down.
    """

    def __init__(self, plant: Plant) -> None:
        routes, self.usage = _all_routes(plant)
        self.source, self.item, self.lag = np.array(routes).T
        self._route_to_source = sparse.eye_array(plant.items, format="csr")[self.source]
        codes = _low_level_codes(plant)
        self.levels = [np.flatnonzero(codes[self.item] == code) for code in range(codes.max() + 1)]

    def summed(self, values: Floats) -> Floats:
        """Adds up `values` (..., route) over the routes of each source. Returns (..., item)."""
        sums = values.reshape(-1, len(self.source)) @ self._route_to_source
        return sums.reshape(*values.shape[:-1], -1)

    def short_of_stock(self, demand: Floats, stock: Floats) -> Floats:
        """Nets `demand` (case, route) against `stock` (case, item), as requirements planning does.

        Returns (case, route): the units of the source in one unit of the item, counted only along routes on which every
        item is short. So no item's surplus helps another.
        """
        net_need = np.zeros(demand.shape)
        for level in self.levels:
            gross_need = demand[:, level] + net_need @ self.usage[level].T
            net_need[:, level] = (gross_need - stock[:, self.item[level]]).clip(0)

        weights = np.zeros(demand.shape)
        weights[:, : stock.shape[1]] = 1.0
        for level in reversed(self.levels):
            weights[:, level] *= net_need[:, level] > 0
            weights += weights[:, level] @ self.usage[level]
        return weights


def _all_routes(plant: Plant) -> tuple[list[tuple[int, int, int]], sparse.csr_array]:
    """Returns the routes as (source, item, lag), and the usage (route, route) from each to those one parent longer."""
    routes = [(item, item, lead_times.lead_time_of(plant, item)) for item in range(plant.items)]
    number_of = {route: number for number, route in enumerate(routes)}
    shorter = []
    longer = []
    usage = []
    # The list grows as it is read.
    for number, (source, item, lag) in enumerate(routes):
        for parent in np.flatnonzero(plant.usage[item]).tolist():
            extended = (source, parent, min(lag + lead_times.lead_time_of(plant, parent), plant.periods))
            if extended not in number_of:
                number_of[extended] = len(routes)
                routes.append(extended)
            shorter.append(number)
            longer.append(number_of[extended])
            usage.append(plant.usage[item, parent])
    entries = Entries()
    entries.add(np.array(shorter, dtype=int), np.array(longer, dtype=int), np.array(usage, dtype=float))
    return routes, entries.matrix(len(routes), len(routes))


def _low_level_codes(plant: Plant) -> Ints:
    """Returns by item the number of steps on its longest way up to an end product."""
    codes = np.zeros(plant.items, dtype=int)
    for item in plant.parents_first:
        parents = np.flatnonzero(plant.usage[item])
        codes[item] = codes[parents].max(initial=-1) + 1
    return codes
