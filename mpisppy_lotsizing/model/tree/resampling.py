"""Sample trees for confidence intervals. Each node draws its own children, and equal draws stay apart."""

from collections.abc import Sequence

import numpy as np

from mpisppy_lotsizing.arrays import Floats, Ints
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.model.tree.scenario_tree import ScenarioTree


def resampled_tree(problem: Problem, past: Floats, branching: Sequence[int], rng: np.random.Generator) -> ScenarioTree:
    """Draw a tree that follows the demand `past` (period, item), and then has `branching` outcomes in each period.

    The outcomes come from the instance's own tree, given the demand so far, or else from its forecast's distribution.
    """
    refuse_dependent_forecast(problem)
    if len(past) + len(branching) != problem.plant.periods:
        wanted = problem.plant.periods - len(past)
        raise InputError(f"a sample tree needs a branching factor for each of {wanted} periods, not {len(branching)}")
    levels = [(np.zeros(1, dtype=np.int64), np.ones(1), demand[None]) for demand in past]
    # For given paths: the node of the instance's tree that each node of the last level stands for.
    origins = np.array([_node_after(problem.tree, past) if problem.stages is None else 0])
    for period, outcomes in enumerate(branching, len(past)):
        parents = np.repeat(np.arange(len(origins)), outcomes)
        origins = origins[parents]
        if problem.stages is None:
            origins = _drawn_children(problem.tree, origins, rng)
            demand = problem.tree.demand[origins]
        elif problem.is_drawn:
            demand = problem.distribution.draw_period(rng, len(parents), period)
        else:
            stage = problem.stages[period]
            demand = rng.choice(stage.demand, size=len(parents), p=stage.probability)
        levels.append((parents, np.full(len(parents), 1 / len(parents)), demand))
    return ScenarioTree.from_levels(levels)


def refuse_dependent_forecast(problem: Problem) -> None:
    if problem.is_drawn and not problem.distribution.is_independent:
        raise InputError("a sample tree draws each period by itself, and this forecast's periods depend on each other")


def peak_total_demand(problem: Problem) -> Floats:
    """Each item's largest demand over the horizon, in the problem's tree or in a sample tree."""
    if problem.is_drawn:
        return np.maximum(problem.distribution.peak_total()[0], problem.peak_total_demand)
    return problem.peak_total_demand


def _node_after(tree: ScenarioTree, past: Floats) -> int:
    node = 0
    for demand in past:
        node = int(np.flatnonzero((tree.parent == node) & (tree.demand == demand).all(axis=1))[0])
    return node


def _drawn_children(tree: ScenarioTree, nodes: Ints, rng: np.random.Generator) -> Ints:
    drawn = []
    for node in nodes:
        children = np.flatnonzero(tree.parent == node)
        chances = tree.probability[children]
        drawn.append(rng.choice(children, p=chances / chances.sum()))
    return np.array(drawn)
