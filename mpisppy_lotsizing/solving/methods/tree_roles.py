"""The two roles of a rank on a tree: to search for plans, and to bound by branch and cut.

They are all that `auto` does there, and they are what PH's spokes do.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from mpisppy_lotsizing.bounds.trees.tree_bound import TreeBound
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.pricing.forecasts.levels import LevelPolicy
from mpisppy_lotsizing.search.forecasts.team import Team
from mpisppy_lotsizing.solving.monitor import is_gap_closed
from mpisppy_lotsizing.solving.options import SPOKE_SECONDS
from mpisppy_lotsizing.solving.run import Run
from mpisppy_lotsizing.stopping import countdown

# A cell is one item in one period. Round n of annealing has solves_per_item_period * growth^n solves a cell.

SOLVES_PER_ITEM_PERIOD = 20.0
GROWTH = 1.3
GROWING_ROUNDS = 12
# The rounds' starting temperatures take turns, as multiples of the annealer's own.
REHEATS = (1.0, 0.4, 1.5)
# A lone rank turns to the bound after so many rounds without a better plan.
PATIENCE = 3
# A searching rank joins in the branching once it has seen no better plan for so long, and for half of its time.
IDLE_SECONDS = 25.0
# One such rank gives HiGHS the implicit model instead, if the gap is this small and there is time to build it.
CLOSING_GAP = 0.04
LEAST_CLOSING_SECONDS = 20.0
# Freeing carry-overs gains a few tenths of a percent at most, so only a schedule that close is worth it.
FREEING_GAIN = 0.003

TREES_PER_CYCLE = 3
REDUCED_SOLVES_PER_ITEM_PERIOD = 60.0
# After so many reduced trees the search starts cooler.
HOT_TREES = 2
LATER_HEAT = 0.4
# A larger coarsened tree lifts the bound less than branching does in the time that it takes.
COARSE_LOTS = 1_300
# Levels are not tried in less time than this, or than this if the simulator has yet to be compiled.
LEAST_LEVELS_SECONDS = 2.0
LEAST_SECONDS_TO_COMPILE = 40.0
# Known demand without a bill of materials is annealed on flows: from this size, and at first for so long.
LEAST_FLOW_CELLS = 50
FLOW_SECONDS_PER_ITEM_PERIOD = 0.012
# Where demand cannot be met, such a cooling is so much shorter, and the LP's annealer follows at this heat.
OVERLOADED_FLOW_SHARE = 0.3
OVERLOADED_HEAT = 0.05
# With alternatives, the search also starts from lots that weigh the setup costs by these factors.
SETUP_FACTORS = (1.0, 0.5)
# The annealer's heat before each descent of fix-and-optimize.
FIXING_HEAT = 0.1
# The flow search has to be compiled once too.
LEAST_SECONDS_FOR_FLOWS = 20.0
# With minimum lots or batches, levels are tried on a small tree too, unless branching soon settles so few lots.
MOST_BRANCHING_LOTS = 200
# Branching on the batches gains more than freeing carry-overs does.
SIZING_GAIN = 0.05
BRANCHED_PER_ROUND = 3


class TreeRoles(ABC):
    """One rank's means to do either role for a run. Each role goes on until `should_stop`."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self.state = run.state
        self._lacks_a_search = run.state.slot("lacks a search", False, self._advise_compiling)
        self._bound: TreeBound | None = None

    @abstractmethod
    def search(self) -> None:
        """Search for cheaper plans, from PH's iterates while there are any."""

    @abstractmethod
    def bound(self) -> None:
        """Raise the lower bound."""

    @abstractmethod
    def alone(self) -> None:
        """Search and bound in turn."""

    @abstractmethod
    def tree_bound(self) -> TreeBound:
        """Build the model that is cut and branched on."""

    def awaited_ranks(self) -> set[int]:
        return self.run.layout.hub_ranks

    @property
    def bounds_on_the_hub(self) -> bool:
        """Whether this rank does the bounding. Without a bound spoke, that is the hub's last."""
        layout = self.run.layout
        return not layout.bound and self.run.rank == layout.hub - 1

    def fill_in(self) -> None:
        """On a rank of the hub: take any role that has no spoke, or else join the search."""
        layout = self.run.layout
        if self.should_stop():
            return
        if not self.bounds_on_the_hub:
            self.search()
        elif layout.hub > 1 or layout.search:
            self.bound()
        else:
            self.alone()

    def should_stop(self) -> bool:
        """A proof does not end PH, but leaves nothing to search or bound."""
        state = self.state
        return state.should_stop() or (state.is_hedging and is_gap_closed(self.run.task, state))

    def seconds_ahead(self) -> float:
        """The time to share out now. Beside a PH without a limit, the end is not known yet."""
        seconds = self.state.seconds_left()
        return seconds if math.isfinite(seconds) else SPOKE_SECONDS

    def tuned_levels(self, seconds: float) -> LevelPolicy | None:
        """Run the forecast's search for a policy on draws from the tree. Returns None if there is no time for it."""
        run = self.run
        if run.task.is_sampled or not run.uses("search") or seconds < LEAST_LEVELS_SECONDS or self.should_stop():
            return None
        from mpisppy_lotsizing.search.forecasts.multi_start import MultiStartAnnealing
        from mpisppy_lotsizing.search.forecasts.planner import Planner
        from mpisppy_lotsizing.search.forecasts.warm_up import is_compiled

        if not (is_compiled() or self.has_time_to_compile(LEAST_SECONDS_TO_COMPILE)):
            return None
        left = countdown(seconds)
        planner = Planner(DemandSource.of_tree(run.problem), run.options.seed, run.rank)
        MultiStartAnnealing(planner, Team(seconds), run.options.seed, self.should_stop).work(left())
        run.changes_tried += planner.search.trials_done
        return planner.best.policy

    def has_time_to_compile(self, least_seconds: float) -> bool:
        """If not, the user is told, as short runs alone would never compile that search."""
        has_time = self.run.clock.counts_work or self.seconds_ahead() >= least_seconds
        if not has_time:
            self._lacks_a_search.post(True)
        return has_time

    def _advise_compiling(self, has_advised: bool, _: bool) -> bool:
        if not has_advised:
            self.run.say("This run is too short to compile a faster search. Run `lotsizing compile` once.")
        return True

    def new_bound(self) -> TreeBound:
        bound = self.tree_bound()
        bound.may_cut &= self.run.uses("cuts")
        return bound

    def relaxed_bound(self, seconds: float) -> TreeBound | None:
        """Solve the bound's LP and cut it, which needs no plan. A later call goes on with the same LP.

        Returns None if there is to be no bound.
        """
        if not self.run.uses("bound") or self.should_stop():
            return None
        left = countdown(seconds)
        if self._bound is None:
            self._bound = self.new_bound()
        self._bound.relax(left(), self.should_stop)
        return self._bound

    def branch(
        self,
        bound: TreeBound | None,
        seconds: float,
        on_schedule: Callable[[Schedule], None] | None = None,
        **more: Any,
    ) -> None:
        """Branch with the best plan as the cut-off. `more` goes to `TreeBound.branch`."""
        if bound and not self.should_stop():
            gap = self.run.task.solver_gap
            bound.branch(seconds, self.should_stop, lambda: self.state.cost, gap, on_schedule, **more)
