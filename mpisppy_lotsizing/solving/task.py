"""Which trees a run works on. Everything that could refuse the run is checked here, before any rank starts."""

import math
import os
from functools import cached_property
from pathlib import Path

import numpy as np

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.files.checkpoint import read_checkpoint
from mpisppy_lotsizing.files.folder_reuse import check_result_folder
from mpisppy_lotsizing.instance.schema import Instance
from mpisppy_lotsizing.solving.options import Options
from mpisppy_lotsizing.solving.solvers import find_solver
from mpisppy_lotsizing.tree.problem import Problem, count_text
from mpisppy_lotsizing.tree.reduced import thinned
from mpisppy_lotsizing.tree.scenario_tree import ScenarioTree

# Sizes count lots: a tree's deciding nodes times the items, or for a model by paths, paths times periods times items.
MAX_LP_LOTS = 6_000
MAX_LOTS = {"ph": 200_000, "stock-ph": 200_000, "explicit": 200_000, "implicit": 60_000}
MAX_CELLS = 20_000
MAX_DEFAULT_CORES = 8
# Below so many nodes times items, starting processes takes longer than solving.
LEAST_PARALLEL_SIZE = 100
# A search needs some thousand solves, so its tree grows with the time it has.
SEARCH_LOTS_A_SECOND, LEAST_SEARCH_LOTS, MOST_SEARCH_LOTS = 8, 1_300, 4_000
# In auto, PH only seeds the search: a few paths, and none where its share of the time would not see an iteration.
SEEDING_PATHS, MAX_SEEDING_CELLS, SEEDING_CELLS_A_SECOND = 8, 120, 2.5


class Scope:
    def __init__(self, instance: Instance, options: Options) -> None:
        self.options = options
        self.problem = problem = Problem(instance, options.branches, options.seed)
        self.solver = find_solver(options.solver)
        self.cells = instance.periods * len(instance.items)
        self.is_sampled = options.paths is not None and options.paths < problem.paths
        self.paths = min(options.paths or problem.paths, problem.paths)
        self._refuse_if_too_large()
        self.is_exact = not self.is_sampled and self._lots() <= MAX_LP_LOTS
        if options.cvar and not self.is_exact:
            raise InputError(f"--cvar: needs the full tree, with at most {MAX_LP_LOTS:,} deciding nodes times items")
        if options.out is not None:
            check_result_folder(Path(options.out), instance, options.report)
        self.checkpoint = read_checkpoint(Path(options.out or ""), problem, options.risk) if options.resume else None

    def _lots(self) -> int:
        problem = self.problem
        if self.is_sampled:
            return self.method_tree.deciding_nodes * problem.plant.items
        return problem.size + (1 - problem.paths) * problem.plant.items

    def _refuse_if_too_large(self) -> None:
        name, method = self.problem.instance.name, self.options.method
        if self.cells > MAX_CELLS:
            raise InputError(f"{name}: {self.cells:,} periods times items are more than the limit of {MAX_CELLS:,}")
        if method == "auto" and not self.is_sampled:
            return
        if not self.options.size_limit and self.problem.can_be_listed:
            return
        limit = MAX_LOTS.get(method, MAX_LOTS["implicit"])
        is_by_path = method in ("ph", "stock-ph", "explicit")
        if (self.paths * self.cells if is_by_path else self.paths) > limit or self._lots() > limit:
            unit = "paths times periods times items" if is_by_path else "deciding nodes times items"
            raise InputError(
                f"{name}: a tree of {count_text(self.paths)} paths is too large for the method {method} "
                f"(the limit is {limit:,} {unit}); sample fewer with --paths, or use auto without it"
            )

    @cached_property
    def method_tree(self) -> ScenarioTree:
        """The full tree, or the sample that --paths asks for."""
        return self.problem.sample(self.paths, self.options.seed)

    @property
    def cores(self) -> int:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        return self.options.ranks or (min(cores, MAX_DEFAULT_CORES) if self.problem.size >= LEAST_PARALLEL_SIZE else 1)

    @property
    def hedges(self) -> bool:
        options = self.options
        is_affordable = self.cells <= min(MAX_SEEDING_CELLS, SEEDING_CELLS_A_SECOND * options.seconds)
        return options.method != "auto" or ("ph" not in options.left_out and is_affordable)

    @cached_property
    def hedging_tree(self) -> ScenarioTree:
        if self.options.method != "auto":
            return self.method_tree
        return self.problem.sample(min(SEEDING_PATHS if self.hedges else 1, self.paths), self.options.seed)

    @property
    def hedges_full_tree(self) -> bool:
        """Only then are PH's bounds valid for the problem."""
        return self.hedges and self.hedging_tree.paths == self.problem.paths

    @property
    def search_nodes(self) -> int:
        lots = np.clip(SEARCH_LOTS_A_SECOND * self.options.seconds, LEAST_SEARCH_LOTS, MOST_SEARCH_LOTS)
        return math.ceil(lots / self.problem.plant.items)

    def working_tree(self, number: int = 0) -> ScenarioTree:
        """The tree on whose LP schedules are compared. A large tree has a new stand-in for each `number`."""
        if self._lots() <= MAX_LP_LOTS or (self.is_sampled and self.options.method == "auto"):
            return self.method_tree
        return stand_in(self.problem, self.search_nodes, self.options.seed + number)


def stand_in(problem: Problem, most_nodes: int, seed: int) -> ScenarioTree:
    if problem.stages is None:
        return problem.sample(max(most_nodes // problem.plant.periods, 1) * 2, seed)
    return thinned(problem.stages, most_nodes, seed)
