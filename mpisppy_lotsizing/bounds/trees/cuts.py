"""Lot-sizing cuts on echelon stock, with backlog, lead times and carry-over.

Take a stretch of one path that starts in period t, and split it into groups that end in periods k.
Nothing of an item is made in t..k unless one of its operations is carried into t or set up in t..k. So

    stock(t - 1) + sum of backlog(k)  >=  sum of demand(group) * (1 - Z(t) - Y(t) - ... - Y(k))

If the bracket is 1, the stock balances add up to this. If it is 0 or less, the group asks for nothing.

Stock, backlog and demand are taken over the item and all that it goes into. Each of those has its own groups, and its
periods are shifted by all the lead times on the way to it. One that has stock to spare is left out.
"""

from typing import NamedTuple

import numpy as np

from mpisppy_lotsizing import clock
from mpisppy_lotsizing.arrays import Floats, Ints
from mpisppy_lotsizing.bounds.trees.lot_cuts import violated_lot_cuts
from mpisppy_lotsizing.bounds.trees.routes import Routes
from mpisppy_lotsizing.bounds.trees.stretches import CutRows, Holdings, Rows, Stretch, stacked
from mpisppy_lotsizing.model.instance.features import FIRM_LOTS, LIMITS, ROUTINGS, WRITE_OFFS, Engine
from mpisppy_lotsizing.model.tight import TightModel
from mpisppy_lotsizing.work import LP_WORK, SEPARATION_WORK

ENGINE = Engine("the lot-sizing cuts", LIMITS | ROUTINGS | WRITE_OFFS | FIRM_LOTS)
# Apart from its arithmetic, a period's separation counts as the fixed work of so many LP solves.
SOLVES_PER_PERIOD = 8
# The cuts on lots are sought for runs of up to so many periods' lots.
MOST_LOTS_IN_A_CUT = 3


class _Groups(NamedTuple):
    """The split of a stretch into groups that asks most of the stock. A column is a route or an item.

    Attributes:
        gain: (path, column): the cut's right-hand side, less its backlog.
        last_end: (path, column): the k at which the last group ends, or -1 if there is no group.
        previous_end: (path, k, column): where the group ends that comes before one that ends at k, or -1.
    """

    gain: Floats
    last_end: Ints
    previous_end: Ints


class EchelonCuts:
    """Finds the cuts that a solution of the model's LP violates."""

    def __init__(self, model: TightModel) -> None:
        plant = model.plant
        self.model = model
        self._routes = Routes(plant)
        self._holdings = Holdings(model)
        # A component that is taken back from its customers serves both them and a parent, at different times. So
        # whatever goes into one needs the same groups on all its routes.
        is_owed = self._holdings.total_demand.any(axis=0) | (plant.initial_backlog + plant.recallable > 0)
        self._shares_groups = plant.content @ (plant.may_recall & plant.is_component & is_owed) > 0

    def violated(self, x: Floats) -> Rows:
        """Returns, for each node and item, the worst of these cuts and of each kind of `lot_cuts` that `x` violates."""
        plant = self.model.plant
        arithmetic = SEPARATION_WORK * self.model.tree.paths * plant.periods**2 * plant.items
        clock.spend(arithmetic + SOLVES_PER_PERIOD * plant.periods * LP_WORK[0])
        cuts = []
        for stretch in self._holdings.stretches(x):
            cuts.append(self._violated_on(stretch))
            for lots in range(1, min(MOST_LOTS_IN_A_CUT, stretch.length) + 1):
                cuts.append(violated_lot_cuts(stretch, self._routes, lots))
        return stacked(cuts)

    def _violated_on(self, stretch: Stretch) -> Rows:
        """Returns the echelon cuts of one stretch. Below, k counts the periods without a lot, from 0."""
        routes = self._routes
        total_demand = self._holdings.total_demand
        # (k, route): the number of periods in which no new unit can reach the route's item.
        reach = np.minimum(np.arange(stretch.length + 1)[:, None] + routes.lag, stretch.nodes.shape[1] - 1)
        # (path, k, route): the item's demand in those periods, and its backlog after them.
        end_nodes = stretch.nodes[:, reach]
        demand = total_demand[end_nodes, routes.item] - total_demand[stretch.first_node][:, None, routes.item]
        backlog = stretch.backlog[end_nodes, routes.item] * (reach > 0)
        shut = 1 - stretch.opened

        groups = _best_groups(demand, backlog, shut[..., routes.source])
        weights = routes.short_of_stock(groups.gain, stretch.stock)
        gain = routes.summed(weights * groups.gain)
        last_end = groups.last_end
        previous_end = groups.previous_end
        if self._shares_groups.any():
            echelon_demand = routes.summed(weights[:, None] * demand)
            echelon_backlog = routes.summed(weights[:, None] * backlog)
            shared = _best_groups(echelon_demand, echelon_backlog, shut)
            route_shares = self._shares_groups[routes.source]
            gain = np.where(self._shares_groups, shared.gain, gain)
            last_end = np.where(route_shares, shared.last_end[:, routes.source], last_end)
            previous_end = np.where(route_shares, shared.previous_end[..., routes.source], previous_end)

        echelon_stock = routes.summed(weights * stretch.stock[:, routes.item])
        cuts = CutRows(stretch, *stretch.worst_paths(gain - echelon_stock))
        self._add_terms(cuts, weights, demand, reach, last_end, previous_end)
        return cuts.finished()

    def _add_terms(
        self, cuts: CutRows, weights: Floats, demand: Floats, reach: Ints, last_end: Ints, previous_end: Ints
    ) -> None:
        """Writes the cuts out: for each route from a row's item the stock, and then the groups from last to first."""
        row, route = np.nonzero(cuts.items[:, None] == self._routes.source)
        path = cuts.paths[row]
        item = self._routes.item[route]
        weight = weights[path, route]
        cuts.add_stock(row, item, weight)

        end = last_end[path, route]
        while (end >= 0).any():
            has_group = end >= 0
            earlier = np.where(has_group, previous_end[path, end, route], -1)
            demand_before = (earlier >= 0) * demand[path, earlier, route]
            group_demand = weight * has_group * (demand[path, end, route] - demand_before)
            np.add.at(cuts.needed, row, group_demand)
            cuts.add_backlog(row, reach[end, route], item, weight * has_group)
            cuts.add_opened(row, end, group_demand)
            end = earlier


def _best_groups(demand: Floats, backlog: Floats, shut: Floats) -> _Groups:
    """Maximises the sum of `demand(group) * shut(k) - backlog(k)` over groups that end at k, by dynamic programming.

    All arguments are (path, k, column), and `demand` is cumulative through k.
    """
    # The entry k + 1 is for a last group that ends at k, and the entry 0 for no group.
    demand = np.pad(demand, ((0, 0), (1, 0), (0, 0)))
    best = np.zeros(demand.shape)
    previous_end = np.zeros(backlog.shape, dtype=int)
    for k in range(backlog.shape[1]):
        group_demand = demand[:, [k + 1]] - demand[:, : k + 1]
        options = best[:, : k + 1] + group_demand * shut[:, [k]]
        previous_end[:, k] = options.argmax(axis=1) - 1
        best[:, k + 1] = options.max(axis=1) - backlog[:, k]
    return _Groups(best.max(axis=1), best.argmax(axis=1) - 1, previous_end)
