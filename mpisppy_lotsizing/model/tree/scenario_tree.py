"""A scenario tree as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from mpisppy_lotsizing.arrays import Floats, Ints

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True, eq=False)
class Stage:
    """One period's distinct outcomes: `demand` is (outcome, item)."""

    probability: Floats
    demand: Floats

    @classmethod
    def merged(cls, probability: Floats, demand: Floats) -> "Stage":
        """Equal outcomes become one, impossible ones go, and the probabilities sum to 1."""
        possible = probability > 0
        first, group = _distinct_rows(demand[possible])
        return cls(np.bincount(group, probability[possible]) / probability.sum(), demand[possible][first])

    @property
    def mean(self) -> Floats:
        return self.probability @ self.demand

    def scaled(self, factor: Floats) -> "Stage":
        return Stage(self.probability, self.demand * factor)


@dataclass(frozen=True, eq=False)
class ScenarioTree:
    """Nodes are numbered period by period, siblings side by side; node 0 is ROOT, of period 0.

    A node of period t is a demand history up to and including t. Every node that is no leaf is a
    *deciding node*: it chooses the carry-overs and quantities of period t + 1. These come first in the
    numbering, and the leaves stand in depth-first order.
    """

    parent: Ints
    period: Ints
    probability: Floats
    demand: Floats

    @classmethod
    def from_stages(cls, stages: Sequence[Stage]) -> "ScenarioTree":
        """The product of independent periods."""
        levels = []
        above: Floats = np.ones(1)
        for stage in stages:
            parent = np.repeat(np.arange(len(above)), len(stage.probability))
            demand = np.tile(stage.demand, (len(above), 1))
            above = np.outer(above, stage.probability).ravel()
            levels.append((parent, above, demand))
        return cls.from_levels(levels)

    @classmethod
    def from_paths(cls, probability: Floats, demand: Floats) -> "ScenarioTree":
        """Paths (path, period, item) share a node while their demands are equal. Weights are renormalised."""
        demand = demand[probability > 0]
        probability = probability[probability > 0] / probability.sum()
        levels: list[tuple[Ints, Any, Floats]] = []
        above = np.zeros(len(demand), dtype=np.int64)
        for period in range(demand.shape[1]):
            order = np.argsort(above, kind="stable")
            above, demand, probability = above[order], demand[order], probability[order]
            first, node = _distinct_rows(np.column_stack([above, demand[:, period]]))
            levels.append((above[first], np.bincount(node, probability), demand[first, period]))
            above = node
        return cls.from_levels(levels)

    @classmethod
    def from_levels(cls, levels: list[tuple[Ints, Floats, Floats]]) -> "ScenarioTree":
        """For each period: its nodes' parents, counted within the period before, probabilities and demands."""
        parents, probabilities, demands = zip(*levels, strict=True)
        sizes = [1, *map(len, parents)]
        starts = np.cumsum([0, *sizes])
        return cls(
            parent=np.concatenate([[-1], *(parent + starts[t] for t, parent in enumerate(parents))]),
            period=np.repeat(np.arange(len(sizes)), sizes),
            probability=np.concatenate([[1.0], *probabilities]),
            demand=np.vstack([np.zeros_like(demands[0][0]), *demands]),
        )

    def scaled(self, factor: Floats) -> "ScenarioTree":
        """With each item's demand times its `factor`."""
        return (
            self
            if (factor == 1).all()
            else ScenarioTree(self.parent, self.period, self.probability, self.demand * factor)
        )

    @property
    def nodes(self) -> int:
        return len(self.parent)

    @property
    def periods(self) -> int:
        return int(self.period[-1])

    @property
    def deciding_nodes(self) -> int:
        return self.level(self.periods).start

    @property
    def paths(self) -> int:
        return self.nodes - self.deciding_nodes

    def level(self, period: int) -> slice:
        """The nodes of a period, from 0 for ROOT to `periods` for the leaves."""
        start, stop = np.searchsorted(self.period, [period, period + 1])
        return slice(int(start), int(stop))

    @cached_property
    def sibling_number(self) -> Ints:
        return np.arange(self.nodes) - np.searchsorted(self.parent, self.parent)

    @cached_property
    def names(self) -> list[str]:
        """mpi-sppy's node names: ROOT, ROOT_0, ROOT_0_1, ..."""
        names = ["ROOT"]
        for parent, number in zip(self.parent[1:].tolist(), self.sibling_number[1:].tolist(), strict=True):
            names.append(f"{names[parent]}_{number}")
        return names

    @cached_property
    def path_nodes(self) -> Ints:
        """(path, period 0..T): the nodes from ROOT to each leaf."""
        nodes = [np.arange(self.deciding_nodes, self.nodes)]
        for _ in range(self.periods):
            nodes.append(self.parent[nodes[-1]])
        return np.column_stack(nodes[::-1])

    @property
    def path_probability(self) -> Floats:
        return self.probability[self.deciding_nodes :]

    @property
    def path_demand(self) -> Floats:
        """(path, period, item)."""
        return self.demand[self.path_nodes[:, 1:]]

    @property
    def peak_total_demand(self) -> Floats:
        """Each item's largest demand over the horizon on any path."""
        return self.accumulate(self.demand).max(axis=0)

    def through(self, node: int) -> tuple["ScenarioTree", Ints]:
        """The tree given that `node` is reached: the way to it, and all below it. Also its nodes' numbers here."""
        kept = np.unique(self.path_nodes[self.path_nodes[:, self.period[node]] == node])
        parent = np.where(kept > 0, np.searchsorted(kept, self.parent[kept]), -1)
        probability = np.where(kept > node, self.probability[kept] / self.probability[node], 1.0)
        return ScenarioTree(parent, self.period[kept], probability, self.demand[kept]), kept

    def first_period_with(self, most_paths: int) -> int:
        """The first period from 1 none of whose nodes has more than so many paths below it. For 1, the last."""
        if most_paths == 1:
            return self.periods
        widest = (np.bincount(nodes).max() for nodes in self.path_nodes.T[1:])
        return next(period for period, paths in enumerate(widest, 1) if paths <= most_paths)

    def subtrees(self, most_paths: int) -> int:
        """How many nodes that period has."""
        return int(np.sum(self.period == self.first_period_with(most_paths)))

    def outcomes_after(self, period: int) -> tuple[Floats, "csr_array"]:
        """The demands (node, outcome, item) that may follow a period's nodes, and each child's weights on them."""
        from scipy.sparse import csr_array

        above, children = self.level(period), self.level(period + 1)
        number = self.sibling_number[children]
        demand = np.zeros((above.stop - above.start, number.max() + 1, self.demand.shape[1]))
        demand[self.parent[children] - above.start, number] = self.demand[children]
        return demand, csr_array((np.ones(len(number)), (np.arange(len(number)), number)))

    def accumulate(self, values: Floats) -> Floats:
        """For each node, the sum of `values` from ROOT down to it."""
        totals = values.astype(float)
        for period in range(1, self.periods + 1):
            level = self.level(period)
            totals[level] += totals[self.parent[level]]
        return totals

    def expectation(self, values: Floats) -> Floats:
        """The mean of per-node `values` in each period 1..T."""
        levels = map(self.level, range(1, self.periods + 1))
        return np.array([self.probability[level] @ values[level] for level in levels])

    def expected_choice(self, choices: np.ndarray) -> Floats:
        """The mean in each period 1..T of what its nodes choose. For a switch, that is its probability."""
        return self.expectation(choices[self.parent.clip(0)].astype(float))


def single_path(demand: Floats) -> ScenarioTree:
    """The tree of one known demand path (period, item)."""
    return ScenarioTree.from_paths(np.ones(1), demand[None])


def _distinct_rows(rows: np.ndarray) -> tuple[Ints, Ints]:
    """Where each distinct row first stands, in order of appearance, and each row's group."""
    _, first, group = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return first[order], np.argsort(order)[group.ravel()]
