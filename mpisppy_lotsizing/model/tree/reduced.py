"""Reduced trees, in place of a product tree that is too large to search or bound directly.

Both keep few children a node, but charge each period's stock and backlog over all its outcomes, so
no lot is ever decided with its period's demand in view.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from mpisppy_lotsizing.arrays import Floats, Ints
from mpisppy_lotsizing.model.tree.scenario_tree import ScenarioTree, Stage
from mpisppy_lotsizing.seeds import Stream, generator


@dataclass(frozen=True, eq=False)
class ReducedTree(ScenarioTree):
    """`weights[t]` is (node of period t + 1, outcome of `stages[t]`): what each node is charged for.

    Its optimum is a figure for choosing or bounding setups, not the cost of a plan.
    """

    stages: Sequence[Stage]
    weights: Sequence[Floats]

    @property
    def peak_total_demand(self) -> Floats:
        return np.sum([stage.demand.max(axis=0) for stage in self.stages], axis=0)

    def outcomes_after(self, period: int) -> tuple[Floats, csr_array]:
        level, demand = self.level(period), self.stages[period].demand
        return np.broadcast_to(demand, (level.stop - level.start, *demand.shape)), csr_array(self.weights[period])


def thinned(stages: Sequence[Stage], most_nodes: int, seed: int) -> ReducedTree:
    """Each node draws its own few children, so that a period's nodes together cover its outcomes evenly."""
    rng = generator(seed, Stream.TREE)
    levels = []
    above: Floats = np.ones(1)
    for stage, width in zip(stages, _widths(stages, most_nodes), strict=True):
        parent = np.repeat(np.arange(len(above)), width)
        if width == len(stage.probability):
            picks = np.tile(np.arange(width), len(above))
            above = above[parent] * stage.probability[picks]
        else:
            # Systematic sampling: evenly spaced points of the outcomes' distribution, in a random order.
            order = rng.permutation(len(stage.probability))
            offsets = (rng.permutation(len(above)) + rng.random()) / len(above)
            points = (offsets[:, None] + np.arange(width)).ravel() / width
            picks = order[np.searchsorted(np.cumsum(stage.probability[order])[:-1], points)]
            above = above[parent] / width
        levels.append((parent, above, stage.demand[picks]))
    weights = [np.tile(stage.probability, (len(level[0]), 1)) for stage, level in zip(stages, levels, strict=True)]
    return _reduced(ScenarioTree.from_levels(levels), stages, weights)


def coarsened(stages: Sequence[Stage], most_nodes: int, scale: Floats) -> ReducedTree:
    """Outcomes that are alike, with items weighed by `scale`, are merged into their mean.

    Averaging any plan over the merged nodes gives a solution here of the same cost, but with fractional
    carry-overs. With those allowed, the optimum here is a lower bound for the full tree.
    """
    merged, shares = [], []
    for stage, width in zip(stages, _widths(stages, most_nodes), strict=True):
        mass = np.array([np.isin(np.arange(len(stage.demand)), group) for group in _groups(stage, width, scale)])
        mass = mass * stage.probability
        shares.append(mass / mass.sum(axis=1, keepdims=True))
        merged.append(Stage(mass.sum(axis=1), shares[-1] @ stage.demand))
    tree = ScenarioTree.from_stages(merged)
    return _reduced(tree, stages, [share[tree.sibling_number[tree.level(t + 1)]] for t, share in enumerate(shares)])


def _reduced(tree: ScenarioTree, stages: Sequence[Stage], weights: Sequence[Floats]) -> ReducedTree:
    return ReducedTree(tree.parent, tree.period, tree.probability, tree.demand, stages, weights)


def _widths(stages: Sequence[Stage], most_nodes: int) -> list[int]:
    """Children a node in each period, raised in turn from the first while at most so many nodes decide."""
    widths = [1] * len(stages)
    has_grown = True
    while has_grown:
        has_grown = False
        for period in range(len(stages) - 1):
            trial = [width + (t == period) for t, width in enumerate(widths)]
            if trial[period] <= len(stages[period].probability) and 1 + np.cumprod(trial[:-1]).sum() <= most_nodes:
                widths, has_grown = trial, True
    return widths


def _groups(stage: Stage, count: int, scale: Floats) -> list[Ints]:
    """Splits the most spread-out group along its main axis until there are `count`."""

    def deviations(group: Ints) -> Floats:
        chance, demand = stage.probability[group], stage.demand[group] * scale
        return np.sqrt(chance)[:, None] * (demand - chance @ demand / chance.sum())

    groups = [np.arange(len(stage.probability))]
    while len(groups) < count:
        group = groups.pop(
            int(np.argmax([np.sum(deviations(group) ** 2) if len(group) > 1 else -1 for group in groups]))
        )
        side = np.linalg.svd(deviations(group), full_matrices=False)[0][:, 0]
        cut = min(max(int(np.sum(side < 0)), 1), len(group) - 1)
        groups += np.split(group[np.argsort(side)], [cut])
    return groups
