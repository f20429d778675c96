"""An instance with its uncertainty settled: the thing that is solved and priced."""

import copy
import math
from functools import cached_property

import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.distributions import DemandDistribution
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.instance.scaling import for_solvers
from mpisppy_lotsizing.model.instance.schema import Instance
from mpisppy_lotsizing.model.instance.series import sales_orders_of
from mpisppy_lotsizing.model.instance.validation import validated
from mpisppy_lotsizing.model.tree.drawing import draw_stages
from mpisppy_lotsizing.model.tree.scenario_tree import ScenarioTree, Stage, peak_total_of
from mpisppy_lotsizing.seeds import Stream, generator

# A product tree is built only up to this size. A tree's size is its nodes times the items: the rows of decisions.csv.
MAX_LISTED_SIZE = 1_500_000
# Paths that an instance gives may hold so many times as many numbers, as many of them share their first nodes.
GIVEN_PATHS_ALLOWANCE = 4
# These are the largest values of --branches and of --paths.
MAX_BRANCHES = 1000
MAX_SAMPLED_PATHS = 100_000
# From this count on, a message gives only the order of magnitude.
LEAST_ROUNDED_COUNT = 10**12


class Problem:
    """A validated instance, its plant as arrays, and its scenario tree.

    The tree comes from the instance's outcomes for each period, from its paths, or from outcomes drawn from its
    forecast. A product tree may be far too large to build, so only `tree` builds it, and all else works on the stages.

    Args:
        instance: The plant and its demand.
        branches: How many outcomes to draw for each period. It is only for an instance without a tree of its own.
        seed: That of those draws.

    Attributes:
        plant: The instance's plant. It and all demand here are in `plant.units`.
        is_drawn: Whether the outcomes are drawn from the forecast.
        stages: Each period's outcomes if periods are independent, and None for given paths.
    """

    def __init__(self, instance: Instance, branches: int | None = None, seed: int = 0) -> None:
        if branches is not None and not 1 <= branches <= MAX_BRANCHES:
            raise InputError(f"--branches: must be from 1 to {MAX_BRANCHES}, not {branches}")
        if seed < 0:
            raise InputError(f"--seed: must not be negative, but is {seed}")
        instance = validated(instance)
        self.instance = instance
        self.plant = Plant(instance)
        self.branches = branches
        self.seed = seed
        self.is_drawn = not instance.demand.has_tree
        if branches is not None and not self.is_drawn:
            raise InputError(f"--branches: {instance.name} has its own tree, so none is drawn from the forecast")
        self.stages = draw_stages(self.distribution, branches, seed) if self.is_drawn else _given_stages(instance)

    @cached_property
    def distribution(self) -> DemandDistribution:
        """The forecast's distribution, in the user's units. Raises `InputError` if the instance has only a tree."""
        return DemandDistribution.of(self.instance)

    @cached_property
    def has_uncertain_forecast(self) -> bool:
        """Whether the instance has only a forecast, and demand may differ from it. A tree then only approximates it."""
        return self.is_drawn and bool((self.distribution.variance > 0).any())

    @cached_property
    def in_solver_units(self) -> "Problem":
        """The same problem in units that suit the solvers' tolerances. It is this one if the user's units will do."""
        plant = for_solvers(self.plant, self._peak_period_demand())
        if plant is self.plant:
            return self
        scaled = copy.copy(self)
        for cached_in_old_units in ("tree", "mean_demand", "peak_total_demand"):
            vars(scaled).pop(cached_in_old_units, None)
        scaled.plant = plant
        factor = 1 / plant.units.quantity
        if self.stages is None:
            scaled.tree = self.tree.scaled(factor)
        else:
            scaled.stages = [stage.scaled(factor) for stage in self.stages]
        return scaled

    @property
    def paths(self) -> int:
        """How many paths the full tree has."""
        if self.stages is None:
            return self.tree.paths
        return math.prod(stage.outcomes for stage in self.stages)

    @property
    def size(self) -> int:
        """The full tree's nodes, without the root, times the items."""
        if self.stages is None:
            return (self.tree.nodes - 1) * self.plant.items
        # These are Python's integers, as NumPy's would overflow.
        nodes_by_period = np.cumprod([stage.outcomes for stage in self.stages], dtype=object)
        return int(nodes_by_period.sum()) * self.plant.items

    @property
    def can_be_listed(self) -> bool:
        """Whether the full tree is small enough to be built."""
        return self.stages is None or self.size <= MAX_LISTED_SIZE

    @cached_property
    def tree(self) -> ScenarioTree:
        """The full tree. Raises `InputError`, before building it, if it is too large."""
        if self.stages is None:
            return _tree_of_given_paths(self.instance)
        if not self.can_be_listed:
            raise InputError(
                f"{self.instance.name}: demand: the tree of {count_text(self.paths)} paths is too large to list "
                f"(the limit is {MAX_LISTED_SIZE:,} nodes times items)"
            )
        return ScenarioTree.from_stages(self.stages)

    @cached_property
    def mean_demand(self) -> Floats:
        """The tree's mean demand, as (period, item)."""
        if self.stages is None:
            return self.tree.expectation(self.tree.demand)
        return np.array([stage.mean for stage in self.stages])

    @cached_property
    def peak_total_demand(self) -> Floats:
        """Each item's largest demand over the horizon on any path."""
        if self.stages is None:
            return self.tree.peak_total_demand
        return peak_total_of(self.stages)

    def draw_paths(self, rng: np.random.Generator, count: int) -> Floats:
        """Returns independent draws of the tree's own paths, as (path, period, item)."""
        if self.stages is None:
            chosen = rng.choice(self.tree.paths, size=count, p=self.tree.path_probability)
            return self.tree.demand[self.tree.path_nodes[chosen, 1:]]
        by_period = [rng.choice(stage.demand, size=count, p=stage.probability) for stage in self.stages]
        return np.stack(by_period, axis=1)

    def sample(self, count: int, seed: int) -> ScenarioTree:
        """Returns the paper's partial tree: `count` different paths, with their probabilities scaled to sum to 1.

        Paths are picked evenly and then weighted. To pick them by probability too would count it twice.
        """
        if count >= self.paths:
            return self.tree
        if count > MAX_SAMPLED_PATHS:
            raise InputError(f"--paths: must be at most {MAX_SAMPLED_PATHS:,}, not {count:,}")
        rng = generator(seed, Stream.PATH_SAMPLE)
        if self.stages is not None:
            return _sample_of_product(self.stages, count, rng)
        chosen = np.sort(rng.choice(self.tree.paths, size=count, replace=False))
        demand = self.tree.demand[self.tree.path_nodes[chosen, 1:]]
        return ScenarioTree.from_paths(self.tree.path_probability[chosen], demand)

    def describe(self) -> str:
        """Returns the plant's size and its tree, in one line."""
        text = f"{self._size_text()}, {count_text(self.paths)} paths"
        if self.is_drawn:
            text += f", drawn from the forecast ({self.distribution}, seed {self.seed})"
        return text

    def describe_forecast(self) -> str:
        """Returns the plant's size and its forecast's distribution, in one line."""
        return f"{self._size_text()}, a forecast ({self.distribution})"

    def _size_text(self) -> str:
        resources = len(self.instance.resources)
        return f"{self.instance.name}: {self.plant.items} items, {resources} resources, {self.plant.periods} periods"

    def _peak_period_demand(self) -> Floats:
        """Returns each item's largest demand in any one period, in the tree or in the forecast behind it."""
        if self.stages is None:
            return self.tree.demand.max(axis=0)
        demands = [stage.demand for stage in self.stages]
        if self.is_drawn:
            demands.append(self.distribution.forecast + self.distribution.orders)
        return np.vstack(demands).max(axis=0)


def count_text(count: int) -> str:
    """Returns a count of paths for a message, such as "2,187" or "about 10^18"."""
    if count < LEAST_ROUNDED_COUNT:
        return f"{count:,}"
    return f"about 10^{len(str(count)) - 1}"


def _given_stages(instance: Instance) -> list[Stage] | None:
    """Returns the instance's own outcomes for each period, or None if it has none."""
    if instance.demand.outcomes is None:
        return None
    names = instance.item_names
    stages = []
    for outcomes, orders in zip(instance.demand.outcomes, sales_orders_of(instance), strict=True):
        probability = np.array([outcome.probability for outcome in outcomes])
        demand = [[outcome.demand.get(name, 0.0) for name in names] for outcome in outcomes]
        stages.append(Stage.merged(probability, np.maximum(demand, orders)))
    return stages


def _tree_of_given_paths(instance: Instance) -> ScenarioTree:
    paths = instance.demand.paths or ()
    names = instance.item_names
    most_numbers = GIVEN_PATHS_ALLOWANCE * MAX_LISTED_SIZE
    if len(paths) * instance.periods * len(names) > most_numbers:
        raise InputError(
            f"{instance.name}: demand.paths: {len(paths):,} paths are too many "
            f"(the limit is {most_numbers:,} paths times periods times items)"
        )
    no_demand = (0.0,) * instance.periods
    by_item = np.array([[path.demand.get(name, no_demand) for name in names] for path in paths])
    demand = np.maximum(by_item.swapaxes(1, 2), sales_orders_of(instance))
    return ScenarioTree.from_paths(np.array([path.probability for path in paths]), demand)


def _sample_of_product(stages: list[Stage], count: int, rng: np.random.Generator) -> ScenarioTree:
    """Returns the tree of `count` different paths of the stages' product, without building that."""
    widths = [stage.outcomes for stage in stages]
    # A path is the number of its outcome in each period.
    paths: set[tuple[int, ...]] = set()
    while len(paths) < count:
        drawn = rng.integers(widths, size=(count - len(paths), len(widths)))
        paths.update(map(tuple, drawn.tolist()))
    by_period = list(zip(stages, np.array(sorted(paths)).T, strict=True))
    # The product of many probabilities would underflow.
    log_weight = np.sum([np.log(stage.probability[outcome]) for stage, outcome in by_period], axis=0)
    demand = np.stack([stage.demand[outcome] for stage, outcome in by_period], axis=1)
    return ScenarioTree.from_paths(np.exp(log_weight - log_weight.max()), demand)
