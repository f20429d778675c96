"""Lot-sizing cuts on echelon stock, with backlog, lead times and carry-over.

Take a stretch of one path that starts in period t, and split it into groups that end in periods k.
Nothing of an item is made in t..k unless one of its operations is carried into t or set up in t..k. So

    stock(t - 1) + sum of backlog(k)  >=  sum of demand(group) * (1 - Z(t) - Y(t) - ... - Y(k))

with stock, backlog and demand taken over the item and what it goes into. Each of those has its own groups, and its
periods are shifted by all the lead times on the way to it. One that has stock to spare is left out.
"""

import numpy as np

from mpisppy_lotsizing import clock
from mpisppy_lotsizing.arrays import Floats, Ints
from mpisppy_lotsizing.bounds.trees.routes import Routes
from mpisppy_lotsizing.bounds.trees.stretches import CutRows, Holdings, Rows, Stretch, stacked
from mpisppy_lotsizing.bounds.trees.use_cuts import violated_use_cuts
from mpisppy_lotsizing.model.instance.features import FIRM_LOTS, LIMITS, ROUTINGS, WRITE_OFFS, Engine
from mpisppy_lotsizing.model.tight import TightModel
from mpisppy_lotsizing.work import LP_WORK, SEPARATION_WORK

ENGINE = Engine("the lot-sizing cuts", LIMITS | ROUTINGS | WRITE_OFFS | FIRM_LOTS)


class EchelonCuts:
    def __init__(self, model: TightModel) -> None:
        self.model, self._routes, self._holdings, plant = model, Routes(model.plant), Holdings(model), model.plant
        # A component that is taken back from its customers serves both them and a parent, at different times. So
        # whatever goes into one needs the same groups on all its routes.
        is_owed = self._holdings.total_demand.any(axis=0) | (plant.initial_backlog + plant.recallable > 0)
        self._shares_groups = plant.content @ (plant.may_recall & plant.is_component & is_owed) > 0

    def violated(self, x: Floats) -> Rows:
        """The worst of these cuts and of `use_cuts` that `x` breaks, for each starting node and item."""
        plant = self.model.plant
        clock.spend(
            SEPARATION_WORK * self.model.tree.paths * plant.periods**2 * plant.items + 4 * plant.periods * LP_WORK[0]
        )
        kinds = [self._on_demand] + [violated_use_cuts] * bool(plant.usage.any())
        return stacked([kind(each) for each in self._holdings.stretches(x) for kind in kinds])

    def _on_demand(self, stretch: Stretch) -> Rows:
        """Arrays are (path, k, route), where k counts the periods without a lot from 0."""
        routes, total, shut = self._routes, self._holdings.total_demand, 1 - stretch.opened
        reach = np.minimum(np.arange(stretch.length + 1)[:, None] + routes.lag, stretch.nodes.shape[1] - 1)
        ends = stretch.nodes[:, reach]
        demand = total[ends, routes.item] - total[stretch.first][:, None, routes.item]
        late = stretch.backlog[ends, routes.item] * (reach > 0)

        gain, last, before = _best_groups(demand, late, shut[..., routes.source])
        weights = routes.short_of_stock(gain, stretch.stock)
        gain = routes.summed(weights * gain)
        if self._shares_groups.any():
            shared = _best_groups(
                routes.summed(weights[:, None] * demand), routes.summed(weights[:, None] * late), shut
            )
            gain, shares = np.where(self._shares_groups, shared[0], gain), self._shares_groups[routes.source]
            last = np.where(shares, shared[1][:, routes.source], last)
            before = np.where(shares, shared[2][..., routes.source], before)

        cuts = CutRows(stretch, *stretch.worst_paths(gain - routes.summed(weights * stretch.stock[:, routes.item])))
        row, route = np.nonzero(cuts.items[:, None] == routes.source)
        path, item = cuts.paths[row], routes.item[route]
        weight, end = weights[path, route], last[path, route]
        cuts.add_stock(row, item, weight)
        while (is_group := end >= 0).any():
            earlier = np.where(is_group, before[path, end, route], -1)
            group = weight * is_group * (demand[path, end, route] - (earlier >= 0) * demand[path, earlier, route])
            np.add.at(cuts.needed, row, group)
            cuts.add_backlog(row, reach[end, route], item, weight * is_group)
            cuts.add_opened(row, end, group)
            end = earlier
        return cuts.finished()


def _best_groups(total: Floats, late: Floats, shut: Floats) -> tuple[Floats, Ints, Ints]:
    """The most of sum(demand(group) * shut(k) - late(k)), the last k for it, and each k's predecessor; -1 for none.

    All are (path, k, column), and `total` is the demand through k.
    """
    total = np.pad(total, ((0, 0), (1, 0), (0, 0)))
    best, before = np.zeros(total.shape), np.zeros(late.shape, dtype=int)
    for k in range(late.shape[1]):
        options = best[:, : k + 1] + (total[:, [k + 1]] - total[:, : k + 1]) * shut[:, [k]]
        before[:, k] = options.argmax(axis=1) - 1
        best[:, k + 1] = options.max(axis=1) - late[:, k]
    return best.max(axis=1), best.argmax(axis=1) - 1, before
