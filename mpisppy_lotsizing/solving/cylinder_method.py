"""A method that runs as mpi-sppy's hub and spokes. Nothing here imports MPI."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Protocol

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.budget import STALLED_SHARE
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.joined import JoinedModel
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.tree.scenario_tree import ScenarioTree
from mpisppy_lotsizing.parallel.layout import Layout
from mpisppy_lotsizing.pricing.rounding import Consensus
from mpisppy_lotsizing.result.record import Status
from mpisppy_lotsizing.solving.method import Method


@dataclass(frozen=True, eq=False)
class Iterate:
    """Where PH stands after an iteration."""

    iteration: int
    consensus: Consensus
    setups_not_agreed: int


@dataclass(frozen=True, eq=False)
class ExtensiveForm:
    """The hub's scenario models joined into one, and the function that reads a plan from its solution."""

    model: JoinedModel
    plan_at: Callable[[Floats], Plan]


class Hub(Protocol):
    """What the hub can do for a method. All of the hub's ranks must make each call together."""

    # Whether mpi-sppy's --max-stalled-iters has ended PH.
    has_stalled: bool

    def hedge(self, on_iterate: Callable[[Iterate], None] = ...) -> Iterate | None:
        """Runs PH, and returns its last iterate, or None if PH was cut short."""

    def extensive_form(self) -> ExtensiveForm | None:
        """Joins the scenario models as they are now. Only the first rank gets the result."""

    def users_extensions(self) -> list[str]:
        """Names the extensions that are neither mpi-sppy's nor ours."""


class CylinderMethod(Method, ABC):
    """Each rank calls one of `on_hub`, `on_search_spoke` and `on_bound_spoke`, or is a Lagrangian or a stock spoke.

    They return once `state.should_stop()`, or sooner if they have nothing more to do.
    """

    # A search that has tried fewer changes than this, for each item and period, has hardly begun.
    least_changes_per_item_period: ClassVar[float] = 0.0

    @property
    def layout(self) -> Layout:
        """Which ranks are the hub and which are spokes. It is set when the cylinders are put together."""
        return self.run.layout

    # Who does what.

    def share_ranks(self, stock: int = 0) -> Layout:
        """Lays out the ranks, of which `stock` go to mpi-sppy's own spokes."""
        if self.ranks <= stock:
            raise InputError(
                f"mpi-sppy's spokes need a rank each beside the hub: start {stock + 1} or more, not {self.ranks}"
            )
        return replace(self.lay_out(self.ranks - stock), stock=stock)

    @abstractmethod
    def lay_out(self, ranks: int) -> Layout:
        """Shares out so many ranks. The hub has at most one for each subproblem of `hedging_tree`."""

    def on_hub(self, hub: Hub) -> None:
        raise NotImplementedError(f"{type(self).__name__} builds a hub, but has no work for it")

    def on_search_spoke(self) -> None:
        raise NotImplementedError(f"{type(self).__name__} lays out a search spoke, but has no work for it")

    def on_bound_spoke(self) -> None:
        raise NotImplementedError(f"{type(self).__name__} lays out a bound spoke, but has no work for it")

    # What the hub hedges on, and how.

    @property
    def hedges(self) -> bool:
        """Whether the run builds mpi-sppy's cylinders. If not, the hub's ranks call `work_without_hedging`."""
        return True

    @cached_property
    def hedging_tree(self) -> ScenarioTree:
        """The tree of the hub's scenarios."""
        return self.problem.sample(1, self.options.seed)

    @property
    def has_valid_hedging_bounds(self) -> bool:
        """Whether a bound on the hub's scenarios, as they were made, holds for the problem."""
        return False

    @property
    def extends_hedging(self) -> bool:
        """Whether PH has the paper's extensions, or is mpi-sppy's as it comes."""
        return self.options.method != "stock-ph"

    @property
    def is_unit_free(self) -> bool:
        """Whether the scenarios are built in units of the plant's own typical sizes."""
        options = self.options
        if self.task.needs_plain_scenarios or self.task.has_changed_models or not self.extends_hedging:
            return False
        return options.is_unit_free and options.cost_rho and not options.coeff_rho

    @property
    def bundle_paths(self) -> int:
        """The most paths in one of PH's subproblems."""
        return 1

    def hedging_seconds(self) -> float:
        """Returns PH's own limit, within the run's."""
        return math.inf

    def describe_bounding(self) -> list[str]:
        """Returns lines that say where the run's plans and bounds come from, to be printed below PH's extensions."""
        return []

    # A run without cylinders.

    def work_without_hedging(self) -> None:
        """Does the first rank's part, where `hedges` is false."""
        raise NotImplementedError(f"{type(self).__name__} does not hedge, and has no other work for its hub")

    # The end of a run.

    def awaited_ranks(self) -> set[int]:
        """Returns the ranks that the run waits for. Once those have returned, it stops the others."""
        return self.layout.hub_ranks

    def has_hardly_begun(self) -> bool:
        is_short = self.run.changes_tried_by_all < self.least_changes_per_item_period * self.task.cells
        return is_short and self.run.uses("search")

    def status_when_done(self) -> Status:
        """Returns the status of a run whose awaited ranks returned before anything stopped it."""
        is_early = self.state.seconds_left() > STALLED_SHARE * self.options.seconds
        return Status.STALLED if is_early else Status.TIME_LIMIT
