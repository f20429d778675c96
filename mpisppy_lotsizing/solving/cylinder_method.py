"""A method that runs as mpi-sppy's hub and spokes. Nothing here imports MPI."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Protocol

from mpisppy_lotsizing.budget import AUTO_TIME
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.joined import JoinedModel
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.parallel.layout import Layout
from mpisppy_lotsizing.parallel.shared_state import Slot
from mpisppy_lotsizing.pricing.rounding import Consensus
from mpisppy_lotsizing.result.record import Status
from mpisppy_lotsizing.solving.method import Method
from mpisppy_lotsizing.solving.options import HEDGING_METHODS
from mpisppy_lotsizing.solving.progress import ProgressCallback
from mpisppy_lotsizing.solving.task import Task
from mpisppy_lotsizing.tree.scenario_tree import ScenarioTree


@dataclass(frozen=True, eq=False)
class Iterate:
    """Where PH stands after an iteration."""

    consensus: Consensus
    setups_not_agreed: int


class Hub(Protocol):
    """What the hub can do for a method. All of it is collective over the hub's ranks."""

    def hedge(self, on_iterate: Callable[[Iterate], None] = ...) -> Iterate | None:
        """Run PH. Returns its last iterate, unless it was cut short."""

    def bound_once_more(self) -> None:
        """A Lagrangian bound from PH's last weights, if no spoke gives one and it is quick."""

    def has_stalled(self) -> bool:
        """By mpi-sppy's own stopping rules."""

    def cycles_broken(self) -> int | None: ...


class CylinderMethod(Method, ABC):
    """Each rank calls one of `on_hub`, `on_search_spoke` and `on_bound_spoke`, or is one of PH's spokes.

    They return once `state.should_stop()`, or sooner if they have nothing more to do.
    """

    # Whether PH has the paper's extensions, or is mpi-sppy's as it comes.
    extends_hedging: ClassVar[bool] = True
    # A search that has tried fewer changes than this, for each item and period, has hardly begun.
    least_changes_per_item_period: ClassVar[float] = 0.0
    # Set when the cylinders are put together.
    layout: Layout
    # One unit of the scenarios' money, in the run's.
    hedging_money = 1.0
    # On the first rank, once PH has ended on scenarios that the user has changed.
    joined: JoinedModel | None = None
    plan_of: Callable[[Any], Plan]

    def __init__(self, task: Task, comm: Any, started: float, *, progress: ProgressCallback) -> None:
        super().__init__(task, comm, started, progress=progress)
        self.consensus: Slot[Consensus | None] = self.state.slot("consensus", None, lambda _, new: new)
        self._tried: Slot[dict[int, int]] = self.state.slot("changes tried", {}, lambda held, new: held | new)
        # How many changes to a plan this rank's search has tried, if the method is a search.
        self.changes_tried = 0

    def share_ranks(self, stock: int = 0) -> Layout:
        """`stock` of the ranks go to mpi-sppy's own spokes."""
        if self.ranks <= stock:
            raise InputError(
                f"mpi-sppy's spokes need a rank each beside the hub: start {stock + 1} or more, not {self.ranks}"
            )
        return replace(self.lay_out(self.ranks - stock), stock=stock)

    @abstractmethod
    def lay_out(self, ranks: int) -> Layout:
        """The hub has at most a rank for each path of `hedging_tree`."""

    @cached_property
    def hedging_tree(self) -> ScenarioTree:
        """The hub's scenarios. mpi-sppy wants one even of a method that never hedges."""
        return self.problem.sample(1, self.options.seed)

    @property
    def hedges_full_tree(self) -> bool:
        """Only then do PH's bounds hold for the problem."""
        return False

    @property
    def takes_changed_models(self) -> bool:
        """Whether `final_plan` is made on `joined`."""
        return False

    @property
    def is_unit_free(self) -> bool:
        options, task = self.options, self.task
        is_wanted = options.is_unit_free and options.cost_rho and not options.coeff_rho
        return is_wanted and self.extends_hedging and not (task.needs_plain_scenarios or task.is_customised)

    @property
    def bundle_paths(self) -> int:
        """The most paths in one of PH's subproblems."""
        return 1

    def post_hedging_bound(self, bound: float) -> None:
        self.state.post_bound(bound * self.hedging_money)

    def hedging_seconds(self) -> float:
        """PH's own limit, within the run's."""
        return math.inf

    @property
    def hedges(self) -> bool:
        """If not, `solve` builds no cylinders, and under the driver they get a placeholder for a scenario."""
        return True

    def unread_flags(self) -> list[str]:
        """A method of another name may run PH too."""
        return [] if self.hedges and self.name not in HEDGING_METHODS else super().unread_flags()

    def uses(self, part: str) -> bool:
        return part not in self.options.left_out

    @abstractmethod
    def on_hub(self, hub: Hub) -> None: ...

    def on_search_spoke(self) -> None:
        raise NotImplementedError(f"{type(self).__name__} lays out a search spoke, but has no work for it")

    def on_bound_spoke(self) -> None:
        raise NotImplementedError(f"{type(self).__name__} lays out a bound spoke, but has no work for it")

    def awaited_ranks(self) -> set[int]:
        """Once these have returned, the run stops the others."""
        return self.layout.hub_ranks

    def work_without_hedging(self) -> None:
        """The first rank's part, where `hedges` is false."""
        raise NotImplementedError(f"{type(self).__name__} does not hedge, and has no other work for its hub")

    def work(self) -> None:
        """This rank's part in a run that does not hedge. It needs nothing of mpi-sppy, and on one rank no MPI."""
        layout = self.layout = self.share_ranks()
        with self.sharing_failure():
            if self.rank in layout.hub_ranks:
                self.work_without_hedging()
            elif self.rank in layout.search_ranks:
                self.on_search_spoke()
            else:
                self.on_bound_spoke()
        self.finish()
        if self.rank == 0:
            self.conclude()

    def report_finished(self) -> None:
        self._tried.post({self.rank: self.changes_tried})
        self.state.post_finished(self.rank)

    def has_hardly_begun(self) -> bool:
        is_short = sum(self._tried.value.values()) < self.least_changes_per_item_period * self.task.cells
        return is_short and self.uses("search")

    def finish(self) -> None:
        """The first rank waits for the others, and stops them once the awaited ones have returned."""
        self.report_finished()
        if self.rank == 0:
            self.wait_for(self.awaited_ranks())
            if not self.state.should_stop():
                self.state.stop(self.status_when_done())
            self.wait_for(self.layout.our_ranks)

    def status_when_done(self) -> Status:
        """For a run whose awaited ranks returned before anything stopped it."""
        is_early = self.state.seconds_left() > AUTO_TIME.stalled_share * self.options.seconds
        return Status.STALLED if is_early else Status.TIME_LIMIT
