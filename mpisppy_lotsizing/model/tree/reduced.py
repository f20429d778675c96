"""Reduced trees, in place of a product tree that is too large to search or bound directly.

A `thinned` tree is for choosing setups, and a `coarsened` one for bounds. Both keep few children a node, but charge
each period's stock and backlog over all its outcomes, so no lot is ever decided with its period's demand in view.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from mpisppy_lotsizing.arrays import Floats, Ints
from mpisppy_lotsizing.model.tree.scenario_tree import Level, ScenarioTree, Stage, peak_total_of
from mpisppy_lotsizing.seeds import Stream, generator


@dataclass(frozen=True, eq=False)
class ReducedTree(ScenarioTree):
    """A tree whose nodes are charged for other outcomes than their own demand, which only their descendants see.

    Its optimum is a figure for choosing or bounding setups, and not the cost of a plan.

    Attributes:
        stages: The outcomes of the full tree.
        weights: What each node is charged for. `weights[t]` is (node of period t + 1, outcome of `stages[t]`).
    """

    stages: Sequence[Stage]
    weights: Sequence[Floats]

    @property
    def peak_total_demand(self) -> Floats:
        """Each item's largest demand over the horizon on any path of the full tree."""
        return peak_total_of(self.stages)

    @property
    def most_demand(self) -> Floats:
        """(node, item): the largest demand of the outcomes that a node is charged for."""
        by_level = [self.demand[:1]]
        for stage, weights in zip(self.stages, self.weights, strict=True):
            by_level.append(((weights > 0)[..., None] * stage.demand).max(axis=1))
        return np.vstack(by_level)

    def outcomes_after(self, period: int) -> tuple[Floats, csr_array]:
        parents = self.level(period)
        demand = self.stages[period].demand
        demand_by_parent = np.broadcast_to(demand, (parents.stop - parents.start, *demand.shape))
        return demand_by_parent, csr_array(self.weights[period])


def thinned(stages: Sequence[Stage], most_nodes: int, seed: int) -> ReducedTree:
    """Returns a tree with at most so many deciding nodes, each of which draws its own few children.

    A period's nodes together cover its outcomes evenly, and every node is charged for all of them.
    """
    rng = generator(seed, Stream.TREE)
    levels = []
    weights = []
    probability: Floats = np.ones(1)
    for stage, width in zip(stages, widened([1] * len(stages), stages, most_nodes), strict=True):
        parents = len(probability)
        parent = np.repeat(np.arange(parents), width)
        if width == stage.outcomes:
            outcome = np.tile(np.arange(width), parents)
            probability = probability[parent] * stage.probability[outcome]
        else:
            outcome = _systematic_sample(stage, parents, width, rng)
            probability = probability[parent] / width
        levels.append(Level(parent, probability, stage.demand[outcome]))
        weights.append(np.tile(stage.probability, (len(parent), 1)))
    return _reduced(ScenarioTree.from_levels(levels), stages, weights)


def coarsened(stages: Sequence[Stage], widths: Sequence[int], scale: Floats) -> ReducedTree:
    """Returns the tree in which each period's outcomes are merged into so many groups that are alike, at their means.

    Items are weighed by `scale` in that. A node is charged for the outcomes that were merged into it.

    Averaging any plan over the merged nodes gives a solution here of the same cost, but with fractional carry-overs.
    With those allowed, the optimum here is a lower bound for the full tree.
    """
    merged_stages = []
    shares = []
    for stage, width in zip(stages, widths, strict=True):
        # Each outcome's probability, in the row of its group.
        mass = np.zeros((width, stage.outcomes))
        for row, group in enumerate(_similar_outcomes(stage, width, scale)):
            mass[row, group] = stage.probability[group]
        share = mass / mass.sum(axis=1, keepdims=True)
        merged_stages.append(Stage(mass.sum(axis=1), share @ stage.demand))
        shares.append(share)
    tree = ScenarioTree.from_stages(merged_stages)
    weights = [share[tree.sibling_number[tree.level(period)]] for period, share in enumerate(shares, start=1)]
    return _reduced(tree, stages, weights)


def deciding_nodes_of(widths: Sequence[int]) -> int:
    """Returns the number of deciding nodes in a tree with so many children a node in each period."""
    return 1 + int(np.cumprod(widths[:-1]).sum())


def _reduced(tree: ScenarioTree, stages: Sequence[Stage], weights: Sequence[Floats]) -> ReducedTree:
    return ReducedTree(tree.parent, tree.period, tree.probability, tree.demand, stages, weights)


def widened(widths: list[int], stages: Sequence[Stage], most_nodes: int) -> list[int]:
    """Returns the children a node in each period, raised in turn from the first while at most so many nodes decide.

    The last period stays at one, as nothing is decided after it.
    """
    has_grown = True
    while has_grown:
        has_grown = False
        for period in range(len(stages) - 1):
            wider = widths.copy()
            wider[period] += 1
            if wider[period] <= stages[period].outcomes and deciding_nodes_of(wider) <= most_nodes:
                widths = wider
                has_grown = True
    return widths


def _systematic_sample(stage: Stage, parents: int, width: int, rng: np.random.Generator) -> Ints:
    """Returns `width` outcomes for each parent in turn, at evenly spaced points of the stage's distribution.

    The outcomes are put in a random order first, and each parent has an offset of its own.
    """
    order = rng.permutation(stage.outcomes)
    offsets = (rng.permutation(parents) + rng.random()) / parents
    points = (offsets[:, None] + np.arange(width)).ravel() / width
    boundaries = np.cumsum(stage.probability[order])[:-1]
    return order[np.searchsorted(boundaries, points)]


def _similar_outcomes(stage: Stage, count: int, scale: Floats) -> list[Ints]:
    """Returns `count` groups of outcomes, by splitting the most spread-out one across its principal axis in turn."""

    def deviations(group: Ints) -> Floats:
        chance = stage.probability[group]
        demand = stage.demand[group] * scale
        mean = chance @ demand / chance.sum()
        return np.sqrt(chance)[:, None] * (demand - mean)

    def spread(group: Ints) -> float:
        # A single outcome cannot be split, so it loses even against a group without any spread.
        return float(np.sum(deviations(group) ** 2)) if len(group) > 1 else -1.0

    groups = [np.arange(stage.outcomes)]
    while len(groups) < count:
        widest = groups.pop(int(np.argmax([spread(group) for group in groups])))
        left_vectors, _, _ = np.linalg.svd(deviations(widest), full_matrices=False)
        place_on_axis = left_vectors[:, 0]
        below_mean = int(np.sum(place_on_axis < 0))
        cut = min(max(below_mean, 1), len(widest) - 1)
        groups += np.split(widest[np.argsort(place_on_axis)], [cut])
    return groups
