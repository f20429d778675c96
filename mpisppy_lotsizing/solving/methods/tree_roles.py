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

# Order-up-to levels are not tuned in less time than this.
LEAST_LEVELS_SECONDS = 2.0
# A run with less time than this does not compile the simulator for them.
LEAST_SECONDS_TO_COMPILE_LEVELS = 40.0


class TreeRoles(ABC):
    """What one rank needs to take either role in a run. Each role goes on until `should_stop` says so."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self.state = run.state
        self._lacks_a_search = run.state.slot("lacks a search", False, self._advise_compiling)
        self._bound: TreeBound | None = None

    @abstractmethod
    def search(self) -> None:
        """Searches for cheaper plans, from PH's iterates while there are any."""

    @abstractmethod
    def bound(self) -> None:
        """Raises the lower bound."""

    @abstractmethod
    def alone(self) -> None:
        """Searches and bounds in turn, where one rank has to do both."""

    @abstractmethod
    def tree_bound(self, seconds: float) -> TreeBound:
        """Builds the model that is to be cut and branched on for so many seconds."""

    def awaited_ranks(self) -> set[int]:
        """Returns the ranks whose return ends the run."""
        return self.run.layout.hub_ranks

    @property
    def bounds_on_the_hub(self) -> bool:
        """Whether this rank does the bounding. Without a bound spoke, that is the hub's last."""
        layout = self.run.layout
        return not layout.bound and self.run.rank == layout.hub - 1

    def fill_in(self) -> None:
        """Gives a rank of the hub any role that has no spoke, or else has it join the search."""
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
        """Tells whether the roles are to end. A proof does not end PH, but leaves nothing to search or bound."""
        state = self.state
        return state.should_stop() or (state.is_hedging and is_gap_closed(self.run.task, state))

    def seconds_ahead(self) -> float:
        """Returns the time to share out now. It is finite, even beside a PH that has no limit."""
        seconds = self.state.seconds_left()
        return seconds if math.isfinite(seconds) else SPOKE_SECONDS

    def tuned_levels(self, seconds: float) -> LevelPolicy | None:
        """Searches for a policy as on a forecast, with draws from the tree. Returns None if there is no time for it."""
        run = self.run
        if run.task.is_sampled or not run.uses("search") or seconds < LEAST_LEVELS_SECONDS or self.should_stop():
            return None
        # Numba takes a moment to load, and most runs on a tree have no use for it.
        from mpisppy_lotsizing.search.forecasts.multi_start import MultiStartAnnealing
        from mpisppy_lotsizing.search.forecasts.planner import Planner
        from mpisppy_lotsizing.search.forecasts.warm_up import is_compiled

        if not (is_compiled() or self.has_time_to_compile(LEAST_SECONDS_TO_COMPILE_LEVELS)):
            return None
        left = countdown(seconds)
        planner = Planner(DemandSource.of_tree(run.problem), run.options.seed, run.rank)
        search = MultiStartAnnealing(planner, Team(seconds), run.options.seed, self.should_stop)
        search.work(left())
        run.changes_tried += planner.search.trials_done
        return planner.best.policy

    def has_time_to_compile(self, least_seconds: float) -> bool:
        """Tells whether so much time is left. If not the user is told, as short runs would never compile a search."""
        has_time = self.run.clock.counts_work or self.seconds_ahead() >= least_seconds
        if not has_time:
            self._lacks_a_search.post(True)
        return has_time

    def _advise_compiling(self, has_advised: bool, _: bool) -> bool:
        """Serves as the slot's merge, so that the advice is printed once, whichever rank lacks the time."""
        if not has_advised:
            self.run.say("This run is too short to compile a faster search. Run `lotsizing compile` once.")
        return True

    def new_bound(self, seconds: float) -> TreeBound:
        """Returns a new `tree_bound` that heeds --without cuts."""
        bound = self.tree_bound(seconds)
        if not self.run.uses("cuts"):
            bound.may_cut = False
        return bound

    def relaxed_bound(self, seconds: float) -> TreeBound | None:
        """Solves the bound's LP and cuts it, which needs no plan. A later call goes on with the same LP.

        Returns None if there is to be no bound.
        """
        if not self.run.uses("bound") or self.should_stop():
            return None
        left = countdown(seconds)
        if self._bound is None:
            self._bound = self.new_bound(seconds)
        self._bound.relax(left(), self.should_stop)
        return self._bound

    def branch(
        self,
        bound: TreeBound | None,
        seconds: float,
        on_schedule: Callable[[Schedule], None] | None = None,
        **more: Any,
    ) -> None:
        """Branches with the best plan as the cut-off. `on_schedule` and `more` go to `TreeBound.branch`."""
        if bound and not self.should_stop():
            gap = self.run.task.solver_gap
            bound.branch(seconds, self.should_stop, lambda: self.state.cost, gap, on_schedule, **more)
