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
from mpisppy_lotsizing.model.instance.series import by_period_and_item
from mpisppy_lotsizing.model.instance.validation import validated
from mpisppy_lotsizing.model.tree.drawing import draw_stages
from mpisppy_lotsizing.model.tree.scenario_tree import ScenarioTree, Stage
from mpisppy_lotsizing.seeds import Stream, generator

# A tree's size is its nodes times the items: the rows of decisions.csv.
MAX_LISTED_SIZE = 1_500_000
MAX_BRANCHES = 1000
MAX_SAMPLED_PATHS = 100_000


class Problem:
    """`stages` holds each period's outcomes when periods are independent, and is None for given paths.

    `branches` and `seed` matter only where the outcomes are drawn from the forecast.
    """

    def __init__(self, instance: Instance, branches: int | None = None, seed: int = 0) -> None:
        if branches is not None and not 1 <= branches <= MAX_BRANCHES:
            raise InputError(f"--branches: must be from 1 to {MAX_BRANCHES}, not {branches}")
        if seed < 0:
            raise InputError(f"--seed: must not be negative, but is {seed}")
        self.instance = instance = validated(instance)
        self.plant = Plant(instance)
        self.branches = branches
        self.seed = seed
        self.is_drawn = instance.demand.outcomes is None and instance.demand.paths is None
        if branches is not None and not self.is_drawn:
            raise InputError(f"--branches: {instance.name} has its own tree, so none is drawn from the forecast")
        self.stages = self._stages()

    @cached_property
    def distribution(self) -> DemandDistribution:
        """In the user's units. Raises `InputError` if the instance has only a tree."""
        return DemandDistribution.of(self.instance)

    def _stages(self) -> list[Stage] | None:
        if self.is_drawn:
            return draw_stages(self.distribution, self.branches, self.seed)
        if self.instance.demand.outcomes is None:
            return None
        names = self.instance.item_names
        return [
            Stage.merged(
                np.array([outcome.probability for outcome in outcomes]),
                np.maximum([[outcome.demand.get(name, 0.0) for name in names] for outcome in outcomes], orders),
            )
            for outcomes, orders in zip(self.instance.demand.outcomes, self._orders, strict=True)
        ]

    @property
    def _orders(self) -> Floats:
        return by_period_and_item(self.instance, self.instance.demand.sales_orders or {})

    @cached_property
    def in_solver_units(self) -> "Problem":
        """The same problem with its plant and demand in `plant.units`; itself if the user's units will do."""
        demands = [self.tree.demand] if self.stages is None else [stage.demand for stage in self.stages]
        if self.is_drawn:
            demands.append(self.distribution.forecast + self.distribution.orders)
        plant = for_solvers(self.plant, np.vstack(demands).max(axis=0))
        if plant is self.plant:
            return self
        scaled = copy.copy(self)
        for name in ("tree", "mean_demand", "peak_total_demand"):
            vars(scaled).pop(name, None)
        scaled.plant = plant
        if self.stages is None:
            scaled.tree = self.tree.scaled(1 / plant.units.quantity)
        else:
            scaled.stages = [stage.scaled(1 / plant.units.quantity) for stage in self.stages]
        return scaled

    @cached_property
    def has_uncertain_forecast(self) -> bool:
        """Whether the instance has only a forecast, and demand may differ from it. A tree then only approximates it."""
        return self.is_drawn and bool((self.distribution.variance > 0).any())

    @property
    def paths(self) -> int:
        if self.stages is None:
            return self.tree.paths
        return math.prod(len(stage.probability) for stage in self.stages)

    @property
    def size(self) -> int:
        """Nodes times items, found without building a product tree."""
        if self.stages is None:
            return (self.tree.nodes - 1) * self.plant.items
        widths = np.cumprod([len(stage.probability) for stage in self.stages], dtype=object)
        return int(widths.sum()) * self.plant.items

    @property
    def can_be_listed(self) -> bool:
        return self.stages is None or self.size <= MAX_LISTED_SIZE

    @cached_property
    def tree(self) -> ScenarioTree:
        """The full tree. One past the size limit is refused before it is built."""
        if self.stages is not None:
            if not self.can_be_listed:
                raise InputError(
                    f"{self.instance.name}: demand: the tree of {count_text(self.paths)} paths is too large to list "
                    f"(the limit is {MAX_LISTED_SIZE:,} nodes times items)"
                )
            return ScenarioTree.from_stages(self.stages)
        paths = self.instance.demand.paths or ()
        names = self.instance.item_names
        if len(paths) * self.plant.periods * len(names) > 4 * MAX_LISTED_SIZE:
            raise InputError(
                f"{self.instance.name}: demand.paths: {len(paths):,} paths are too many "
                f"(the limit is {4 * MAX_LISTED_SIZE:,} paths times periods times items)"
            )
        none = (0.0,) * self.plant.periods
        demand = np.array([[path.demand.get(name, none) for name in names] for path in paths]).swapaxes(1, 2)
        return ScenarioTree.from_paths(np.array([path.probability for path in paths]), np.maximum(demand, self._orders))

    @cached_property
    def mean_demand(self) -> Floats:
        """(period, item)."""
        if self.stages is None:
            return self.tree.expectation(self.tree.demand)
        return np.array([stage.mean for stage in self.stages])

    @cached_property
    def peak_total_demand(self) -> Floats:
        """Each item's largest demand over the horizon on any path."""
        if self.stages is None:
            return self.tree.peak_total_demand
        return np.sum([stage.demand.max(axis=0) for stage in self.stages], axis=0)

    def draw_paths(self, rng: np.random.Generator, count: int) -> Floats:
        """Independent draws of the tree's own paths, as (path, period, item), without building it."""
        if self.stages is None:
            chosen = rng.choice(self.tree.paths, size=count, p=self.tree.path_probability)
            return self.tree.demand[self.tree.path_nodes[chosen, 1:]]
        return np.stack([rng.choice(s.demand, size=count, p=s.probability) for s in self.stages], axis=1)

    def sample(self, count: int, seed: int) -> ScenarioTree:
        """The paper's partial tree: `count` different paths, with their probabilities renormalised."""
        if count >= self.paths:
            return self.tree
        if count > MAX_SAMPLED_PATHS:
            raise InputError(f"--paths: must be at most {MAX_SAMPLED_PATHS:,}, not {count:,}")
        rng = generator(seed, Stream.PATH_SAMPLE)
        if self.stages is None:
            chosen = np.sort(rng.choice(self.tree.paths, size=count, replace=False))
            demand = self.tree.demand[self.tree.path_nodes[chosen, 1:]]
            return ScenarioTree.from_paths(self.tree.path_probability[chosen], demand)
        # Paths are picked evenly and then weighted; picking by probability too would count it twice.
        widths = [len(stage.probability) for stage in self.stages]
        picks: set[tuple[int, ...]] = set()
        while len(picks) < count:
            picks.update(map(tuple, rng.integers(widths, size=(count - len(picks), len(widths))).tolist()))
        by_period = list(zip(self.stages, np.array(sorted(picks)).T, strict=True))
        log_weight = np.sum([np.log(stage.probability[pick]) for stage, pick in by_period], axis=0)
        demand = np.stack([stage.demand[pick] for stage, pick in by_period], axis=1)
        return ScenarioTree.from_paths(np.exp(log_weight - log_weight.max()), demand)

    def describe(self) -> str:
        drawn = f", drawn from the forecast ({self.distribution}, seed {self.seed})" if self.is_drawn else ""
        return f"{self._size_text()}, {count_text(self.paths)} paths{drawn}"

    def describe_forecast(self) -> str:
        return f"{self._size_text()}, a forecast ({self.distribution})"

    def _size_text(self) -> str:
        plant, resources = self.plant, len(self.instance.resources)
        return f"{self.instance.name}: {plant.items} items, {resources} resources, {plant.periods} periods"


def count_text(count: int) -> str:
    return f"{count:,}" if count < 10**12 else f"about 10^{len(str(count)) - 1}"
