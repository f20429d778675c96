"""Cuts on a component's stock, with its parents' lots in the place of demand.

They bite where the parents are behind their customers, so that external demand says little. Until a new lot of the
component arrives, its stock must serve the parents. So on a path from period t on,

    stock(t - 1)  >=  sum of usage * (Q(parent, j) - M * opened(j))

over any choice of the parents' lots. M is that lot's limit, and `opened(j)` adds up the component's carry-over into t
and those of its setups whose lots would be on hand by j. If one of them is 1, the lot's term is at most 0. If all are
0, the lot was made from the stock.

The component's own demand and backlog enter in groups of periods, as in `cuts`.
"""

import numpy as np
from scipy import sparse

from mpisppy_lotsizing.arrays import Floats, Ints
from mpisppy_lotsizing.bounds.trees.stretches import CutRows, Rows, Stretch
from mpisppy_lotsizing.model.rules import lead_times

# A parent's lot enters a cut if its term is above this.
LEAST_TERM = 1e-9


def violated_use_cuts(stretch: Stretch) -> Rows:
    """Returns the most violated cut for each first node of the stretch and each component, where there is one."""
    uses = _Uses(stretch)
    gain, group_start = uses.best_groups()
    violation = (gain.max(axis=1) - stretch.stock) * stretch.holdings.model.plant.is_component
    paths, items = stretch.worst_paths(violation)
    last_ends = gain[paths, :, items].argmax(axis=1)
    return uses.rows(paths, items, last_ends, group_start)


class _Uses:
    """What the parents' lots take of their components on a stretch. A *line* is one line of the bill of materials.

    Attributes:
        component: By line, the item that is taken.
        usage: By line, the units that are taken for one unit of the parent's lot.
        lot_columns: (path, period, line): the column of the parent's lot.
        used: (path, period, line): what that lot takes in the LP solution.
        most_used: (path, period, line): what it would take at its limit M.
        serving: (k, item): the number of periods whose lots are on hand within the first k.
        opened: (path, k, item): `Stretch.opened` for those periods.
        total_demand: (path, k, item): the external demand since the root, after k periods of the stretch.
    """

    def __init__(self, stretch: Stretch) -> None:
        plant = stretch.holdings.model.plant
        flow = stretch.holdings.model.flow
        self.stretch = stretch
        self.component, parent = np.nonzero(plant.consumption.T)
        self.usage = plant.consumption[parent, self.component]

        deciding_nodes = stretch.nodes[:, : stretch.length]
        self.lot_columns = flow.quantity[deciding_nodes][..., parent]
        self.used = self.usage * stretch.x[self.lot_columns]
        self.most_used = self.usage * flow.limits[deciding_nodes][..., parent]

        self.serving = lead_times.periods_on_hand(plant, np.arange(stretch.length + 1)[:, None])
        self.opened = stretch.opened[:, self.serving, np.arange(plant.items)]
        self.total_demand = stretch.holdings.total_demand[stretch.nodes[:, : stretch.length + 1]]

    def best_groups(self) -> tuple[Floats, Ints]:
        """Splits the first k periods into the groups that ask most of the stock, by dynamic programming over k.

        Returns what they ask, and the period in which the last group starts. Both are (path, k, item).
        """
        stretch = self.stretch
        total = self.total_demand
        paths, _, items = total.shape
        line_to_item = sparse.eye_array(items, format="csr")[self.component]
        gain = np.zeros(total.shape)
        group_start = np.zeros(total.shape, dtype=int)
        for end in range(1, stretch.length + 1):
            opened = self.opened[:, [end]]
            by_line = (self.used[:, :end] - self.most_used[:, :end] * opened[..., self.component]).clip(0)
            by_item = (by_line.reshape(paths * end, -1) @ line_to_item).reshape(paths, end, -1)
            from_each_start = np.cumsum(by_item[:, ::-1], axis=1)[:, ::-1]
            options = gain[:, :end] + from_each_start
            options += (total[:, [end]] - total[:, :end]) * (1 - opened)
            group_start[:, end] = options.argmax(axis=1)
            gain[:, end] = options.max(axis=1) - stretch.backlog[stretch.nodes[:, end]]
        return gain, group_start

    def rows(self, paths: Ints, items: Ints, ends: Ints, group_start: Ints) -> Rows:
        """Returns a cut for each of the `paths` and `items`. It follows their groups back from the last `ends`."""
        cuts = CutRows(self.stretch, paths, items)
        rows = np.arange(len(items))
        cuts.add_stock(rows, items, 1.0)

        # These have an entry for each row and each line that takes the row's item.
        row, line = np.nonzero(items[:, None] == self.component)
        used = self.used[paths[row], :, line]
        most_used = self.most_used[paths[row], :, line]
        lot_columns = self.lot_columns[paths[row], :, line]

        period = np.arange(self.stretch.length)
        while ends.any():
            starts = group_start[paths, ends, items]
            demand = self.total_demand[paths, ends, items] - self.total_demand[paths, starts, items]
            opened = self.opened[paths, ends, items]
            is_in_group = (period >= starts[row, None]) & (period < ends[row, None])
            is_chosen = is_in_group & (used > most_used * opened[row, None] + LEAST_TERM)
            chosen_limits = np.bincount(row, (most_used * is_chosen).sum(axis=1), len(rows))

            cuts.needed += demand
            cuts.add_backlog(rows, ends, items, 1.0)
            cuts.direct.add(row[:, None], lot_columns, -self.usage[line, None] * is_chosen)
            cuts.add_opened(rows, self.serving[ends, items], demand + chosen_limits)
            ends = starts
        return cuts.finished()
