"""Cuts on the size of a lot, from where its units can go.

Along a path, an item's stock balances add up to a limit on what arrives in a window of periods:

    lots  <=  stock at the window's end + backlog at its start + demand in it + what parents' lots take in it

That backlog is at most an earlier backlog plus the demand since. A parent's lot counts as itself, as its big M, or by
the same sum for the parent. So a lot is at most V + c, where V adds up variables that are never below 0 and c is a
constant. Without a setup or a carry-over the lot is 0, and so

    lot  <=  V + c * (Y + Z).

So it is for the sum of a few periods' lots, with the first period's Z and all their Y. These are dicut inequalities
(Ortega and Wolsey, 2003). Unlike the cuts on stock, they also make a lot pay for its setup where it serves a backlog.
"""

import numpy as np

from mpisppy_lotsizing.arrays import Floats, Ints
from mpisppy_lotsizing.bounds.trees.routes import Routes
from mpisppy_lotsizing.bounds.trees.stretches import CutRows, Rows, Stretch


def violated_lot_cuts(stretch: Stretch, routes: Routes, lots: int) -> Rows:
    """Returns the most violated cut on the stretch's first so many `lots`, for each first node and item."""
    outlets = _Outlets(stretch, routes, lots)
    items = stretch.stock.shape[1]
    # The first routes lead from each item to itself.
    limits = outlets.by_balance[:, lots - 1 :, :items]
    made = stretch.made[stretch.nodes[:, :lots]].sum(axis=1)
    paths, lot_items = stretch.worst_paths(made - limits.min(axis=1))
    return outlets.rows(paths, lot_items, lots - 1 + limits[paths, :, lot_items].argmin(axis=1))


class _Outlets:
    """The limits on the lots along each route, with the constants weighed by how far the route's source is open.

    A route's *window* has the lots of its item that can hold units of the source's lots from the stretch's start on.
    Arrays are (path, w, route) for the windows of w + 1 periods.

    Attributes:
        by_balance: The limit on the window's lots by the item's stock balance.
        by_lots: That by the lots themselves, or their big Ms.
    """

    def __init__(self, stretch: Stretch, routes: Routes, lots: int) -> None:
        holdings = stretch.holdings
        plant = holdings.model.plant
        periods = plant.periods
        self.stretch = stretch
        self.routes = routes
        self.lots = lots
        self.path_nodes = holdings.model.tree.path_nodes
        self.opened = stretch.opened[:, [lots]][..., routes.source]

        # These are (w, route).
        arrival = stretch.start + routes.lag + np.arange(stretch.length)[:, None]
        started = arrival - plant.lead_time[routes.item]
        self.arrives_too_late = arrival >= periods
        self.end_nodes = self.path_nodes[:, (arrival + 1).clip(max=periods)]
        self.lot_nodes = self.path_nodes[:, started.clip(0, periods - 1)]
        self.first_arrival = arrival[0].clip(max=periods)

        self.most_made = holdings.most_made[self.lot_nodes, routes.item] * (started < periods)
        made = stretch.made[self.lot_nodes, routes.item]
        self.counts_itself = made < self.opened * self.most_made
        each_lot = np.minimum(made, self.opened * self.most_made)
        self.by_lots = each_lot.cumsum(axis=1)

        backlog, self.backlog_nodes, owed_since = self._cheapest_backlog()
        first_nodes = self.path_nodes[:, self.first_arrival]
        total_demand = holdings.total_demand
        in_window = total_demand[self.end_nodes, routes.item] - total_demand[first_nodes, routes.item][:, None]
        self.demand = owed_since[:, None] + in_window

        self.by_balance = stretch.on_hand[self.end_nodes, routes.item] + backlog[:, None] + self.opened * self.demand
        self.by_balance += (each_lot * self.arrives_too_late).cumsum(axis=1)
        # Waste is one more outlet, which is not counted.
        self.by_balance[..., plant.is_perishable[routes.item] | self.arrives_too_late[0]] = np.inf
        self._add_parents()

    def _cheapest_backlog(self) -> tuple[Floats, Ints, Floats]:
        """Chooses the earlier backlog that limits the one at the window's start best.

        Returns (path, route): that backlog, its node or else -1, and the most that can have been asked for since.
        """
        holdings = self.stretch.holdings
        plant = holdings.model.plant
        item = self.routes.item
        # These are (path, periods passed, route).
        most_owed = holdings.most_owed[self.path_nodes][..., item]
        backlog = self.stretch.backlog[self.path_nodes][..., item]
        since = most_owed[:, self.first_arrival, np.arange(len(item))][:, None] - most_owed
        # At the root the backlog is a constant. An end product's opening stock serves it before any lot must.
        backlog[:, 0] = 0.0
        since[:, 0] += most_owed[:, 0] - (plant.initial_stock * ~plant.is_component)[item]

        # A backlog can outgrow the demand where parents take back what was shipped.
        passed = np.arange(plant.periods + 1)[:, None]
        may_outgrow = (plant.may_recall & plant.is_component)[item]
        is_valid = (passed == self.first_arrival) | (passed == 0) | ((passed < self.first_arrival) & ~may_outgrow)
        best = np.where(is_valid, backlog + self.opened * since, np.inf).argmin(axis=1)[:, None]

        nodes = np.where(best[:, 0] > 0, np.take_along_axis(self.path_nodes, best[:, 0], axis=1), -1)
        return np.take_along_axis(backlog, best, axis=1)[:, 0], nodes, np.take_along_axis(since, best, axis=1)[:, 0]

    def _add_parents(self) -> None:
        """Adds to each balance what its parents' lots take, by the lesser of their two limits."""
        for level in self.routes.levels[1:]:
            limits = np.minimum(self.by_balance, self.by_lots)
            taken = limits.reshape(-1, limits.shape[2]) @ self.routes.usage[level].T
            self.by_balance[..., level] += taken.reshape(*limits.shape[:2], -1)

    def _weights(self, paths: Ints, items: Ints, windows: Ints) -> tuple[Floats, Floats]:
        """Returns (cut, route): how many times each route's balance is in a cut, and how many times its lots are."""
        routes = self.routes
        takes_balance = self.by_balance[paths, windows] < self.by_lots[paths, windows]
        takes_balance[np.arange(len(items)), items] = True
        reached = np.zeros(takes_balance.shape)
        reached[np.arange(len(items)), items] = 1.0
        for level in reversed(routes.levels):
            reached += (reached * takes_balance)[:, level] @ routes.usage[level]
        return reached * takes_balance, reached * ~takes_balance

    def rows(self, paths: Ints, items: Ints, windows: Ints) -> Rows:
        """Returns the cuts on the `items`' lots, each on its path and for its window."""
        stretch = self.stretch
        holdings = stretch.holdings
        cuts = CutRows(stretch, paths, items)
        every_row = np.arange(len(items))
        cuts.add(holdings.made, every_row[:, None], stretch.nodes[paths, : self.lots], items[:, None], -1.0)
        of_balance, of_lots = self._weights(paths, items, windows)

        row, route = np.nonzero(of_balance)
        weight = of_balance[row, route]
        path = paths[row]
        item = self.routes.item[route]
        cuts.add(holdings.on_hand, row, self.end_nodes[path, windows[row], route], item, weight)
        backlog_nodes = self.backlog_nodes[path, route]
        cuts.add(holdings.backlog, row, backlog_nodes, item, weight * (backlog_nodes >= 0))
        constant = np.bincount(row, weight * self.demand[path, windows[row], route], len(items))

        # (cut, w, route): the lots that count, as themselves or as their big Ms.
        is_in_window = np.arange(stretch.length)[:, None] <= windows[:, None, None]
        counted = is_in_window * (of_lots[:, None] + of_balance[:, None] * self.arrives_too_late)
        constant = constant + (counted * ~self.counts_itself[paths] * self.most_made[paths]).sum(axis=(1, 2))
        row, w, route = np.nonzero(counted * self.counts_itself[paths])
        lot_nodes = self.lot_nodes[paths[row], w, route]
        cuts.add(holdings.made, row, lot_nodes, self.routes.item[route], counted[row, w, route])

        cuts.add_opened(every_row, np.full_like(every_row, self.lots), constant.clip(0))
        return cuts.finished()
