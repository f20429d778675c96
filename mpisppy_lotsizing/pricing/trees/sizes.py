"""Which trees one LP can price, and the reduced tree on which choices are made for the others."""

import math

from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.model.tree.reduced import thinned
from mpisppy_lotsizing.model.tree.scenario_tree import ScenarioTree
from mpisppy_lotsizing.seeds import Stream, child_seed

# Sizes count lots: a tree's deciding nodes times the operations.

# Up to this size one LP prices a schedule, and each node chooses its own carry-overs.
MAX_LP_LOTS = 6_000
# Past it, one pattern of carry-overs is chosen on a reduced tree of this size.
CHOOSING_LOTS = 2_000


COMMON_PATTERN = "these setups and carry-overs"


def lots_of(problem: Problem) -> int:
    return (problem.size // problem.plant.items + 1 - problem.paths) * problem.plant.operations


def fits_one_lp(problem: Problem) -> bool:
    return lots_of(problem) <= MAX_LP_LOTS


def reduced_tree(problem: Problem, lots: float, seed: int, number: int = 0) -> ScenarioTree:
    """A tree of about so many lots to make choices on. Each `number` gives another."""
    nodes, seed = math.ceil(lots / problem.plant.operations), child_seed(seed, Stream.REDUCED_TREE, number)
    if problem.stages is None:
        return problem.sample(max(nodes // problem.plant.periods, 1) * 2, seed)
    return thinned(problem.stages, nodes, seed)
