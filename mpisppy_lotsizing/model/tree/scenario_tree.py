"""A scenario tree as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mpisppy_lotsizing.arrays import Floats, Ints

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True, eq=False)
class Stage:
    """One period's distinct outcomes, the paper's Ω_t. Each has a `probability`, and `demand` is (outcome, item)."""

    probability: Floats
    demand: Floats

    @classmethod
    def merged(cls, probability: Floats, demand: Floats) -> "Stage":
        """Returns the stage in which equal outcomes are one, impossible ones are gone, and probabilities sum to 1."""
        is_possible = probability > 0
        first, group = _distinct_rows(demand[is_possible])
        weight = np.bincount(group, probability[is_possible])
        return cls(weight / probability.sum(), demand[is_possible][first])

    @property
    def outcomes(self) -> int:
        return len(self.probability)

    @property
    def mean(self) -> Floats:
        """Each item's mean demand."""
        return self.probability @ self.demand

    def scaled(self, factor: Floats) -> "Stage":
        """Returns the stage with each item's demand times its `factor`."""
        return Stage(self.probability, self.demand * factor)


def peak_total_of(stages: Sequence[Stage]) -> Floats:
    """Returns each item's largest demand over the horizon, if the stages are independent."""
    return np.sum([stage.demand.max(axis=0) for stage in stages], axis=0)


class Level(NamedTuple):
    """The nodes of one period while a tree is built. Each `parent` is counted from 0 within the period before."""

    parent: Ints
    probability: Floats
    demand: Floats


@dataclass(frozen=True, eq=False)
class ScenarioTree:
    """A tree in which a node of period t is a history of demand up to and including t.

    Nodes are numbered period by period, with siblings side by side. Node 0 is mpi-sppy's ROOT, of period 0. Every node
    that is no leaf is a *deciding node*: it chooses the carry-overs and lots of period t + 1. These come first in the
    numbering, and the leaves stand in depth-first order.

    Attributes:
        parent: Each node's parent, which is -1 for the root.
        period: Each node's period, from 0 to T.
        probability: The probability that the node is reached.
        demand: The demand of the node's period, as (node, item). The root has none.
    """

    parent: Ints
    period: Ints
    probability: Floats
    demand: Floats

    @classmethod
    def from_stages(cls, stages: Sequence[Stage]) -> "ScenarioTree":
        """Returns the product tree of independent periods, in which every node has all of the next stage's outcomes."""
        levels = []
        probability: Floats = np.ones(1)
        for stage in stages:
            parents = len(probability)
            parent = np.repeat(np.arange(parents), stage.outcomes)
            probability = np.outer(probability, stage.probability).ravel()
            levels.append(Level(parent, probability, np.tile(stage.demand, (parents, 1))))
        return cls.from_levels(levels)

    @classmethod
    def from_paths(cls, probability: Floats, demand: Floats) -> "ScenarioTree":
        """Returns the tree in which paths (path, period, item) share a node for as long as their demands are equal.

        Impossible paths are left out, and the probabilities are scaled to sum to 1.
        """
        is_possible = probability > 0
        demand = demand[is_possible]
        probability = probability[is_possible] / probability.sum()
        levels = []
        # The node that each path has reached, counted within its period.
        node = np.zeros(len(demand), dtype=np.int64)
        for period in range(demand.shape[1]):
            # With the paths in the order of their nodes, siblings come out side by side.
            order = np.argsort(node, kind="stable")
            parent = node[order]
            demand = demand[order]
            probability = probability[order]
            first, node = _distinct_rows(np.column_stack([parent, demand[:, period]]))
            levels.append(Level(parent[first], np.asarray(np.bincount(node, probability)), demand[first, period]))
        return cls.from_levels(levels)

    @classmethod
    def from_levels(cls, levels: Sequence[Level]) -> "ScenarioTree":
        """Returns the tree with a root, and below it one level for each period."""
        parents, probabilities, demands = zip(*levels, strict=True)
        sizes = [1, *map(len, parents)]
        first_node = np.cumsum([0, *sizes])
        numbered_parents = [parent + first_node[period] for period, parent in enumerate(parents)]
        return cls(
            parent=np.concatenate([[-1], *numbered_parents]),
            period=np.repeat(np.arange(len(sizes)), sizes),
            probability=np.concatenate([[1.0], *probabilities]),
            demand=np.vstack([np.zeros_like(demands[0][0]), *demands]),
        )

    def scaled(self, factor: Floats) -> "ScenarioTree":
        """Returns the tree with each item's demand times its `factor`."""
        if (factor == 1).all():
            return self
        return ScenarioTree(self.parent, self.period, self.probability, self.demand * factor)

    @property
    def nodes(self) -> int:
        return len(self.parent)

    @property
    def periods(self) -> int:
        return int(self.period[-1])

    @property
    def deciding_nodes(self) -> int:
        """How many nodes are no leaves. It is also the number of the first leaf."""
        return self.level(self.periods).start

    @property
    def paths(self) -> int:
        return self.nodes - self.deciding_nodes

    def level(self, period: int) -> slice:
        """Returns the nodes of a period, from 0 for the root to `periods` for the leaves."""
        start, stop = np.searchsorted(self.period, [period, period + 1])
        return slice(int(start), int(stop))

    def parent_or_none(self, nodes: Ints) -> Ints:
        """Returns the parent of each of the `nodes`. In both, -1 stands for no node."""
        return np.where(nodes >= 0, self.parent[nodes], -1)

    @cached_property
    def sibling_number(self) -> Ints:
        """Each node's place among its parent's children, from 0."""
        first_sibling = np.searchsorted(self.parent, self.parent)
        return np.arange(self.nodes) - first_sibling

    @cached_property
    def names(self) -> list[str]:
        """mpi-sppy's names of the nodes: ROOT, ROOT_0, ROOT_0_1 and so on."""
        names = ["ROOT"]
        for parent, number in zip(self.parent[1:].tolist(), self.sibling_number[1:].tolist(), strict=True):
            names.append(f"{names[parent]}_{number}")
        return names

    @cached_property
    def path_nodes(self) -> Ints:
        """The nodes from the root to each leaf, as (path, period 0..T)."""
        nodes = [np.arange(self.deciding_nodes, self.nodes)]
        for _ in range(self.periods):
            nodes.append(self.parent[nodes[-1]])
        return np.column_stack(nodes[::-1])

    @property
    def path_probability(self) -> Floats:
        return self.probability[self.deciding_nodes :]

    @property
    def path_demand(self) -> Floats:
        """The demand on each path, as (path, period, item)."""
        return self.demand[self.path_nodes[:, 1:]]

    @property
    def peak_total_demand(self) -> Floats:
        """Each item's largest demand over the horizon on any path."""
        return self.accumulate(self.demand).max(axis=0)

    def through(self, node: int) -> tuple["ScenarioTree", Ints]:
        """Returns the tree given that `node` is reached, and the numbers that its nodes have in this one.

        It holds the way from the root to the node, and all below the node.
        """
        passes_node = self.path_nodes[:, self.period[node]] == node
        kept = np.unique(self.path_nodes[passes_node])
        parent = np.where(kept > 0, np.searchsorted(kept, self.parent[kept]), -1)
        probability = np.where(kept > node, self.probability[kept] / self.probability[node], 1.0)
        return ScenarioTree(parent, self.period[kept], probability, self.demand[kept]), kept

    def first_period_with(self, most_paths: int) -> int:
        """Returns the first period from 1 in which no node has more than so many paths below it.

        For a single path, that is always the last period.
        """
        if most_paths > 1:
            for period in range(1, self.periods):
                paths_by_node = np.bincount(self.path_nodes[:, period])
                if paths_by_node.max() <= most_paths:
                    return period
        return self.periods

    def subtrees(self, most_paths: int) -> int:
        """Returns how many sub-trees there are if the tree is cut at `first_period_with(most_paths)`."""
        return int(np.sum(self.period == self.first_period_with(most_paths)))

    @property
    def most_demand(self) -> Floats:
        """(node, item): the largest demand that a node stands for, which on a full tree is its own."""
        return self.demand

    def outcomes_after(self, period: int) -> tuple[Floats, "csr_array"]:
        """Returns the demands that may follow a period's nodes, and which of them each child is charged for.

        The demands are (node, outcome, item), and the weights (child, outcome). Here each child has a weight of 1 on
        its own demand. A `ReducedTree` spreads that weight.
        """
        # SciPy takes a moment to load, and reading an instance has no use for it.
        from scipy.sparse import csr_array

        parents = self.level(period)
        children = self.level(period + 1)
        outcome = self.sibling_number[children]
        demand = np.zeros((parents.stop - parents.start, outcome.max() + 1, self.demand.shape[1]))
        demand[self.parent[children] - parents.start, outcome] = self.demand[children]
        child = np.arange(len(outcome))
        return demand, csr_array((np.ones(len(child)), (child, outcome)))

    def accumulate(self, values: Floats) -> Floats:
        """Returns for each node the sum of `values` (node, ...) from the root down to it."""
        totals = values.astype(float)
        for period in range(1, self.periods + 1):
            level = self.level(period)
            totals[level] += totals[self.parent[level]]
        return totals

    def expectation(self, values: Floats) -> Floats:
        """Returns the mean of `values` (node, ...) in each period 1..T."""
        levels = [self.level(period) for period in range(1, self.periods + 1)]
        return np.array([self.probability[level] @ values[level] for level in levels])

    def expected_choice(self, choices: np.ndarray) -> Floats:
        """Returns the mean of `choices` (deciding node, ...) for each period 1..T. For a switch, that is its chance."""
        return self.expectation(choices[self.parent.clip(0)].astype(float))


def single_path(demand: Floats) -> ScenarioTree:
    """Returns the tree of one known path of demand (period, item)."""
    return ScenarioTree.from_paths(np.ones(1), demand[None])


def _distinct_rows(rows: np.ndarray) -> tuple[Ints, Ints]:
    """Returns where each distinct row first stands, in order of appearance, and which of those each row equals."""
    _, first, group = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return first[order], np.argsort(order)[group.ravel()]
