"""What the families of cuts share: an LP solution seen along the paths of the tree, and a builder for their rows.

A *stretch* is a run of periods that begins at a given one. Every cut says what must hold unless an item is set up or
carried in during a stretch.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mpisppy_lotsizing.arrays import Floats, Ints
from mpisppy_lotsizing.model.linear import Affine, Entries
from mpisppy_lotsizing.model.rules import lead_times
from mpisppy_lotsizing.model.tight import TightModel

# A cut is kept if it is violated by this share of its item's requirement in one period.
LEAST_VIOLATION = 1e-3
# A lot seldom has to last for more periods than this.
LONGEST_STRETCH = 16

# The pair (matrix, lower) stands for the constraints `matrix @ x >= lower`.
Rows = tuple[sparse.csr_array, Floats]


def stacked(parts: Sequence[Rows]) -> Rows:
    """Returns the rows of all the parts, in their order."""
    matrix = sparse.vstack([rows for rows, _ in parts], format="csr")
    return matrix, np.concatenate([lower for _, lower in parts])


class _Values(NamedTuple):
    """The `Holdings` of the same names in an LP solution, each as (node, item)."""

    stock: Floats
    on_hand: Floats
    made: Floats
    backlog: Floats


class Holdings:
    """The stock and backlog that the cuts count, as affine functions of the model's columns.

    Attributes:
        position: (node, item): the row of `stock` and of `backlog` that belongs to each.
        stock: What is on hand, with the lots under way and the open orders.
        on_hand: That without what has yet to arrive.
        made: What a deciding node's lots will add to it.
        backlog: What is owed. A lost sale counts as backlog that is never served.
        total_demand: (node, item): the demand on the way from the root to each node.
        most_owed: (node, item): the most that customers can have asked for by then, also before the horizon.
        most_made: (deciding node, item): the big M of `made`.
        tolerance: By item, the violation from which a cut is worth adding.
    """

    def __init__(self, model: TightModel) -> None:
        plant = model.plant
        tree = model.tree
        flow = model.flow
        self.model = model
        self.total_demand = tree.accumulate(tree.demand)
        self.position = np.arange(tree.nodes * plant.items).reshape(tree.nodes, -1)

        held = self._with_all_columns(flow.inventory.matrix) + self._lots_under_way()
        on_order = lead_times.open_orders_after(plant)[tree.period].ravel()
        self.stock = Affine(held, flow.inventory.constant + on_order)
        self.on_hand = Affine(self._with_all_columns(flow.inventory.matrix), flow.inventory.constant)
        self.made = Affine(self._output(), np.zeros(self.position.size))
        self.most_made = plant.produced(flow.limits)
        self.most_owed = tree.accumulate(tree.most_demand) + plant.initial_backlog + plant.recallable
        self.backlog = Affine(self._with_all_columns(flow.unserved.matrix), flow.unserved.constant)

        requirement_per_period = plant.content @ self.total_demand.max(axis=0) / plant.periods
        self.tolerance = LEAST_VIOLATION * (1 + requirement_per_period)

    def stretches(self, x: Floats) -> list["Stretch"]:
        """Returns the LP solution `x` as it is seen from each period on."""
        holdings = (self.stock, self.on_hand, self.made, self.backlog)
        values = _Values(*(holding.value(x).reshape(self.position.shape) for holding in holdings))
        return [Stretch(self, start, x, values) for start in range(self.model.plant.periods)]

    def _output(self) -> sparse.csr_array:
        """Returns the matrix (position, column) of the good units that each deciding node starts."""
        model = self.model
        entries = Entries()
        positions = self.position[: model.tree.deciding_nodes, model.plant.item_of]
        entries.add(positions, model.flow.quantity, model.plant.yields)
        return entries.matrix(self.position.size, model.program.columns)

    def _lots_under_way(self) -> sparse.csr_array:
        """Returns the matrix (position, column) of the good units that have been started but have not arrived."""
        model = self.model
        plant = model.plant
        entries = Entries()
        for ordering_node, is_under_way in lead_times.lots_under_way(plant, model.tree):
            has_ordered = ordering_node >= 0
            positions = self.position[has_ordered][:, plant.item_of]
            lots = model.flow.quantity[ordering_node[has_ordered]]
            entries.add(positions, lots, plant.yields * is_under_way[plant.item_of])
        return entries.matrix(self.position.size, model.program.columns)

    def _with_all_columns(self, matrix: sparse.csr_array) -> sparse.csr_array:
        """Returns the matrix with empty columns for the variables that the model gained after it was made."""
        shape = (matrix.shape[0], self.model.program.columns)
        return sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), shape=shape)


class Stretch:
    """An LP solution `x` along every path of the tree, from the period `start` on.

    Attributes:
        length: The number of periods in the stretch.
        nodes: (path, k): the node after k periods. It runs on to the end of the horizon.
        first_node: By path, the node that decides the period `start`.
        setups: (k, operation): the columns of the setups.
        stock: (path, item): the stock at the first node.
        on_hand, made, backlog: (node, item): those holdings throughout the tree.
        opened: (path, k, item): Z(start) + Y(start) + ... + Y(start + k - 1), summed over the item's operations, and 0
            for k = 0. Where it is 0, nothing of the item is made in the first k periods.
    """

    def __init__(self, holdings: Holdings, start: int, x: Floats, values: _Values) -> None:
        model = holdings.model
        self.holdings = holdings
        self.start = start
        self.nodes = model.tree.path_nodes[:, start:]
        self.first_node = self.nodes[:, 0]
        self.setups = model.setups[start : start + LONGEST_STRETCH]
        self.length = len(self.setups)
        self.stock = values.stock[self.first_node]
        self.on_hand = values.on_hand
        self.made = values.made
        self.backlog = values.backlog

        carried_in = x[model.carry_over][self.first_node, None]
        by_operation = carried_in + np.cumsum(x[self.setups], axis=0)
        self.opened = np.pad(model.plant.by_item(by_operation), ((0, 0), (1, 0), (0, 0)))

    def worst_paths(self, violation: Floats) -> tuple[Ints, Ints]:
        """Chooses, for each first node and item, the path with the largest `violation` (path, item).

        Returns the paths and the items of those whose violation deserves a cut.
        """
        # The paths through one node are neighbours.
        starts = np.flatnonzero(np.diff(self.first_node, prepend=-1))
        worst = np.array([low + violation[low:high].argmax(axis=0) for low, high in pairwise([*starts, None])])
        deserves_cut = np.take_along_axis(violation, worst, axis=0) > self.holdings.tolerance
        node, item = np.nonzero(deserves_cut)
        return worst[node, item], item


class CutRows:
    """Builds the cuts `terms >= needed` on a stretch, term by term. Row r is for `items[r]` on `paths[r]`.

    The arguments of the `add_` methods are parallel arrays, with one entry for each term.

    Attributes:
        needed: The right-hand sides, which the caller adds to.
    """

    def __init__(self, stretch: Stretch, paths: Ints, items: Ints) -> None:
        self.stretch = stretch
        self.paths = paths
        self.items = items
        self.needed = np.zeros(len(paths))
        self._opened = Entries()
        # The terms of each holding, by its `id`.
        self._held: dict[int, tuple[Affine, Entries]] = {}

    def add(self, holding: Affine, rows: Ints, nodes: Ints, items: Ints, weights: Floats | float) -> None:
        """Adds one of the `Holdings` of the items at the nodes."""
        _, terms = self._held.setdefault(id(holding), (holding, Entries()))
        terms.add(rows, self.stretch.holdings.position[nodes, items], weights)

    def add_stock(self, rows: Ints, items: Ints, weights: Floats | float) -> None:
        """Adds the items' stock at the start of the stretch."""
        self.add(self.stretch.holdings.stock, rows, self.stretch.first_node[self.paths[rows]], items, weights)

    def add_backlog(self, rows: Ints, periods: Ints, items: Ints, weights: Floats | float) -> None:
        """Adds the items' backlog after so many periods of the stretch. After 0 periods, it adds nothing."""
        nodes = self.stretch.nodes[self.paths[rows], periods]
        self.add(self.stretch.holdings.backlog, rows, nodes, items, np.where(periods > 0, weights, 0.0))

    def add_opened(self, rows: Ints, periods: Ints, weights: Floats) -> None:
        """Adds the carry-overs and setups that make up `Stretch.opened` of each row's own item, for so many periods."""
        stretch = self.stretch
        model = stretch.holdings.model
        # Each term becomes one for each operation that makes its item.
        term, operations = model.plant.operations_for(self.items[rows])
        rows = rows[term]
        periods = periods[term]
        weights = weights[term]

        nodes = stretch.first_node[self.paths[rows]]
        self._opened.add(rows, model.carry_over[nodes, operations], weights * (periods > 0))
        is_within = np.arange(stretch.length) < periods[:, None]
        self._opened.add(rows[:, None], stretch.setups[:, operations].T, weights[:, None] * is_within)

    def finished(self) -> Rows:
        """Returns the cuts, with the holdings written out in the model's columns."""
        holdings = self.stretch.holdings
        count = len(self.needed)
        matrix = self._opened.matrix(count, holdings.model.program.columns)
        lower = self.needed
        for holding, terms in self._held.values():
            weights = terms.matrix(count, holdings.position.size)
            matrix = matrix + weights @ holding.matrix
            lower = lower - weights @ holding.constant
        return matrix, lower
