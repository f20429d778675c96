"""What auto does alike on every tree: a search for setups, beside branch and cut for the bound."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from mpisppy_lotsizing.bounds.tree_bound import TreeBound
from mpisppy_lotsizing.budget import AUTO_TIME
from mpisppy_lotsizing.calendars.team import Team
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.parallel.layout import Layout, hub_size
from mpisppy_lotsizing.parameters import Parameters, share
from mpisppy_lotsizing.policy.demand import DemandSource
from mpisppy_lotsizing.policy.levels import LevelPolicy
from mpisppy_lotsizing.pricing.stopping import countdown
from mpisppy_lotsizing.solving.cylinder_method import CylinderMethod, Hub
from mpisppy_lotsizing.solving.progress import ProgressCallback
from mpisppy_lotsizing.solving.task import Task
from mpisppy_lotsizing.tree.scenario_tree import ScenarioTree


@dataclass(frozen=True, kw_only=True)
class AutoParameters(Parameters):
    """A cell is one item in one period. Round n of annealing has solves_per_item_period * growth^n solves a cell."""

    # For a module of the user's, PH gets so many paths. On a larger plant it would not see an iteration.
    seeding_paths: int = 8
    max_seeding_cells: int = 120
    ranks_per_hub_rank: int = 4

    solves_per_item_period: float = 20.0
    growth: float = 1.3
    growing_rounds: int = 12
    # The rounds' starting temperatures take turns, as multiples of the annealer's own.
    reheats: tuple[float, ...] = (1.0, 0.4, 1.5)
    # A lone rank turns to the bound after so many rounds without a better plan.
    patience: int = 3
    # A searching rank joins in the branching once it has seen no better plan for so long, and for half of its time.
    idle_seconds: float = 25.0
    # One such rank gives HiGHS the implicit model instead, if the gap is this small and there is time to build it.
    closing_gap: float = share(0.04)
    least_closing_seconds: float = 20.0
    # Freeing carry-overs gains a few tenths of a percent at most, so only a schedule that close is worth it.
    freeing_gain: float = share(0.003)

    trees_per_cycle: int = 3
    reduced_solves_per_item_period: float = 60.0
    # After so many reduced trees the search starts cooler.
    hot_trees: int = 2
    later_heat: float = 0.4
    # A larger coarsened tree lifts the bound less than branching does in the time that it takes.
    coarse_lots: int = 1_300
    # Levels are not tried in less time than this, or than this if the simulator has yet to be compiled.
    least_levels_seconds: float = 2.0
    least_seconds_to_compile: float = 40.0
    # Known demand without a bill of materials is annealed on flows: from this size, and at first for so long.
    least_flow_cells: int = 50
    flow_seconds_per_item_period: float = 0.012
    # Where demand cannot be met, such a cooling is so much shorter, and the LP's annealer follows at this heat.
    overloaded_flow_share: float = share(0.3)
    overloaded_heat: float = 0.05
    # With alternatives, the search also starts from lots that weigh the setup costs by these factors.
    setup_factors: tuple[float, ...] = (1.0, 0.5)
    # The annealer's heat before each descent of fix-and-optimize.
    fixing_heat: float = 0.1
    # The flow search has to be compiled once too.
    least_seconds_for_flows: float = 20.0
    # With minimum lots or batches, levels are tried on a small tree too, unless branching soon settles so few lots.
    most_branching_lots: int = 200
    # Branching on the batches gains more than freeing carry-overs does.
    sizing_gain: float = share(0.05)
    branched_per_round: int = 3


AUTO = AutoParameters()


class AutoOnTree(CylinderMethod):
    name = "auto"
    prices_as_it_goes = True
    least_changes_per_item_period = 3.0

    def __init__(self, task: Task, comm: Any, started: float, *, progress: ProgressCallback) -> None:
        super().__init__(task, comm, started, progress=progress)
        self._lacks_a_search = self.state.slot("lacks a search", False, self._advise_compiling)

    def lay_out(self, ranks: int) -> Layout:
        hub = hub_size(max(ranks // AUTO.ranks_per_hub_rank, 1), self.hedging_tree.paths) if self.hedges else 1
        bound = int(ranks >= 3)
        return Layout(hub, search=ranks - hub - bound, bound=bound)

    @property
    def hedges(self) -> bool:
        """PH adds nothing to the search, but a module's own extensions work only in it."""
        return self.task.is_customised and self.uses("ph") and self.task.cells <= AUTO.max_seeding_cells

    @cached_property
    def hedging_tree(self) -> ScenarioTree:
        return self.problem.sample(min(AUTO.seeding_paths if self.hedges else 1, self.task.paths), self.options.seed)

    @property
    def hedges_full_tree(self) -> bool:
        return self.hedges and self.hedging_tree.paths == self.problem.paths

    def hedging_seconds(self) -> float:
        return min(AUTO_TIME.seeding_share * self.state.seconds_left(), AUTO_TIME.seeding_seconds)

    def on_hub(self, hub: Hub) -> None:
        if self.hedges:
            hub.hedge()
        self.work_without_hedging()

    def work_without_hedging(self) -> None:
        """The first rank takes over the work of any spoke that has no rank."""
        if self.state.should_stop():
            return
        if self.rank > 0 or self.layout.bound:
            self.on_search_spoke()
        elif self.layout.search:
            self.on_bound_spoke()
        else:
            self.alone()

    @abstractmethod
    def alone(self) -> None:
        """Search and bound in turn."""

    @abstractmethod
    def tree_bound(self) -> TreeBound: ...

    def tuned_levels(self, seconds: float) -> LevelPolicy | None:
        """From the forecast's policy and calendar search, on draws from the tree. None if there is no time for it."""
        state, seed = self.state, self.options.seed
        if (
            self.task.is_sampled
            or not self.uses("search")
            or seconds < AUTO.least_levels_seconds
            or state.should_stop()
        ):
            return None
        from mpisppy_lotsizing.calendars.multi_start import MultiStartAnnealing
        from mpisppy_lotsizing.calendars.planner import Planner
        from mpisppy_lotsizing.calendars.warm_up import is_compiled

        if not (is_compiled() or self.has_time_to_compile(AUTO.least_seconds_to_compile)):
            return None
        left, planner = countdown(seconds), Planner(DemandSource.of_tree(self.problem), seed, self.rank)
        MultiStartAnnealing(planner, Team(seconds), seed, state.should_stop).work(left())
        self.changes_tried += planner.search.trials_done
        return planner.best.policy

    def has_time_to_compile(self, least_seconds: float) -> bool:
        """If not, the user is told, as short runs alone would never compile that search."""
        has_time = self.clock.counts_work or self.state.seconds_left() >= least_seconds
        if not has_time:
            self._lacks_a_search.post(True)
        return has_time

    def _advise_compiling(self, has_advised: bool, _: bool) -> bool:
        if self.monitor and not has_advised:
            self.monitor.progress.say("This run is too short to compile a faster search. Run `lotsizing compile` once.")
        return True

    def new_bound(self) -> TreeBound:
        bound = self.tree_bound()
        bound.may_cut &= self.uses("cuts")
        return bound

    def relaxed_bound(self, seconds: float) -> TreeBound | None:
        """The bound's LP with its cuts, which needs no plan. None if there is to be no bound."""
        if not self.uses("bound") or self.state.should_stop():
            return None
        left, bound = countdown(seconds), self.new_bound()
        bound.relax(left(), self.state.should_stop)
        return bound

    def branch(
        self,
        bound: TreeBound | None,
        seconds: float,
        on_schedule: Callable[[Schedule], None] | None = None,
        **more: Any,
    ) -> None:
        """`more` goes to `TreeBound.branch`."""
        if bound and not self.state.should_stop():
            bound.branch(
                seconds, self.state.should_stop, lambda: self.state.cost, self.options.gap, on_schedule, **more
            )
