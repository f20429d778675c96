"""Cuts on a component's stock, with its parents' lots in the place of demand.

They bite where the parents are behind their customers, so that external demand says little. Until a new lot of the
component arrives, its stock must serve them:

    stock(t - 1)  >=  sum of usage * (Q(parent, j) - M * opened(j))

for any of the parents' lots, where M is that lot's limit. Its own demand enters in groups, as in `cuts.py`.
"""

import numpy as np
from scipy import sparse

from mpisppy_lotsizing.bounds.trees.stretches import CutRows, Rows, Stretch
from mpisppy_lotsizing.model.rules import lead_times


def violated_use_cuts(stretch: Stretch) -> Rows:
    """Arrays are (path, period of the stretch, item or line of the bill of materials)."""
    model, length, nodes = stretch.holdings.model, stretch.length, stretch.nodes[:, : stretch.length + 1]
    plant, flow = model.plant, model.flow
    components, parents = np.nonzero(plant.consumption.T)
    usage, by_item = plant.consumption[parents, components], sparse.eye_array(plant.items, format="csr")[components]
    columns = flow.quantity[nodes[:, :-1]][..., parents]
    used, most = usage * stretch.x[columns], usage * flow.limits[nodes[:, :-1]][..., parents]
    serving = lead_times.periods_on_hand(plant, np.arange(length + 1)[:, None])
    opened, total = stretch.opened[:, serving, np.arange(plant.items)], stretch.holdings.total_demand[nodes]

    best, before = np.zeros(total.shape), np.zeros(total.shape, dtype=int)
    for end in range(1, length + 1):
        unserved = (used[:, :end] - most[:, :end] * opened[:, [end]][..., components]).clip(0)
        unserved = (unserved.reshape(len(nodes) * end, -1) @ by_item).reshape(len(nodes), end, -1)
        options = best[:, :end] + np.cumsum(unserved[:, ::-1], axis=1)[:, ::-1]
        options += (total[:, [end]] - total[:, :end]) * (1 - opened[:, [end]])
        before[:, end], best[:, end] = options.argmax(axis=1), options.max(axis=1) - stretch.backlog[nodes[:, end]]

    path, item = stretch.worst_paths((best.max(axis=1) - stretch.stock) * plant.is_component)
    cuts, rows, ends = CutRows(stretch, path, item), np.arange(len(item)), best[path, :, item].argmax(axis=1)
    cuts.add_stock(rows, item, 1.0)
    row, line = np.nonzero(item[:, None] == components)
    lots, limits, periods = used[path[row], :, line], most[path[row], :, line], np.arange(length)
    while ends.any():
        starts = before[path, ends, item]
        demand = total[path, ends, item] - total[path, starts, item]
        counts = (periods >= starts[row, None]) & (periods < ends[row, None])
        counts &= lots > limits * opened[path, ends, item][row, None] + 1e-9
        cuts.needed += demand
        cuts.add_backlog(rows, ends, item, 1.0)
        cuts.direct.add(row[:, None], columns[path[row], :, line], -usage[line, None] * counts)
        cuts.add_opened(rows, serving[ends, item], demand + np.bincount(row, (limits * counts).sum(axis=1), len(rows)))
        ends = starts
    return cuts.finished()
