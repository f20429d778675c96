"""Sample trees for confidence intervals. Each node draws its own children, and equal draws stay apart."""

from collections.abc import Sequence

import numpy as np

from mpisppy_lotsizing.arrays import Floats, Ints
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.model.tree.scenario_tree import Level, ScenarioTree


def resampled_tree(problem: Problem, past: Floats, branching: Sequence[int], rng: np.random.Generator) -> ScenarioTree:
    """Returns a tree that follows the demand `past` (period, item), and then has `branching` outcomes in each period.

    The outcomes come from the instance's own tree, given the demand so far, or else from its forecast's distribution.
    """
    refuse_dependent_forecast(problem)
    periods_left = problem.plant.periods - len(past)
    if len(branching) != periods_left:
        raise InputError(
            f"a sample tree needs a branching factor for each of {periods_left} periods, not {len(branching)}"
        )
    levels = [Level(np.zeros(1, dtype=np.int64), np.ones(1), demand[None]) for demand in past]
    # For given paths, this is the node of the instance's tree that each node of the last level stands for.
    origins = np.zeros(1, dtype=np.int64)
    if problem.stages is None:
        origins[0] = _node_after(problem.tree, past)

    for period, width in enumerate(branching, start=len(past)):
        parent = np.repeat(np.arange(len(origins)), width)
        nodes = len(parent)
        origins = origins[parent]
        if problem.stages is None:
            origins = _drawn_children(problem.tree, origins, rng)
            demand = problem.tree.demand[origins]
        elif problem.is_drawn:
            demand = problem.distribution.draw_period(rng, nodes, period)
        else:
            stage = problem.stages[period]
            demand = rng.choice(stage.demand, size=nodes, p=stage.probability)
        levels.append(Level(parent, np.full(nodes, 1 / nodes), demand))
    return ScenarioTree.from_levels(levels)


def refuse_dependent_forecast(problem: Problem) -> None:
    """Raises `InputError` if no sample tree can be drawn, because the forecast's periods depend on each other."""
    if problem.is_drawn and not problem.distribution.is_independent:
        raise InputError("a sample tree draws each period by itself, and this forecast's periods depend on each other")


def peak_total_demand(problem: Problem) -> Floats:
    """Returns each item's largest demand over the horizon, in the problem's tree or in a sample tree."""
    if problem.is_drawn:
        return np.maximum(problem.distribution.peak_total()[0], problem.peak_total_demand)
    return problem.peak_total_demand


def _node_after(tree: ScenarioTree, past: Floats) -> int:
    """Returns the node that the demand `past` (period, item) leads to."""
    node = 0
    for demand in past:
        is_next = (tree.parent == node) & (tree.demand == demand).all(axis=1)
        node = int(np.flatnonzero(is_next)[0])
    return node


def _drawn_children(tree: ScenarioTree, nodes: Ints, rng: np.random.Generator) -> Ints:
    """Returns one child of each of the `nodes`, drawn by its probability."""
    drawn = []
    for node in nodes:
        children = np.flatnonzero(tree.parent == node)
        chances = tree.probability[children]
        drawn.append(rng.choice(children, p=chances / chances.sum()))
    return np.array(drawn)
