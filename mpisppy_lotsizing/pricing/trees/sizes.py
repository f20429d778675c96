"""Which trees one LP can price, and the reduced tree on which choices are made for the others.

A size counts lots: a tree's deciding nodes times the plant's operations.
"""

import math

from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.model.tree.reduced import thinned
from mpisppy_lotsizing.model.tree.scenario_tree import ScenarioTree
from mpisppy_lotsizing.seeds import Stream, child_seed

# Up to this size one LP prices a schedule, and each node chooses its own carry-overs.
MAX_LP_LOTS = 6_000
# Past it, one pattern of carry-overs is chosen on a reduced tree of this size.
CHOOSING_LOTS = 2_000
# How a result names what its bound then holds for.
COMMON_PATTERN = "these setups and carry-overs"


def lots_of(problem: Problem) -> int:
    """Returns the size of the problem's tree, without listing its nodes."""
    nodes = problem.size // problem.plant.items + 1
    deciding_nodes = nodes - problem.paths
    return deciding_nodes * problem.plant.operations


def fits_one_lp(problem: Problem) -> bool:
    """Returns whether the tree is small enough for one LP to price schedule after schedule."""
    return lots_of(problem) <= MAX_LP_LOTS


def reduced_tree(problem: Problem, lots: float, seed: int, number: int = 0) -> ScenarioTree:
    """Returns a tree of about so many `lots`, to make choices on. Each `number` gives another."""
    nodes = math.ceil(lots / problem.plant.operations)
    tree_seed = child_seed(seed, Stream.REDUCED_TREE, number)
    if problem.stages is None:
        paths = max(nodes // problem.plant.periods, 1) * 2
        return problem.sample(paths, tree_seed)
    return thinned(problem.stages, nodes, tree_seed)
