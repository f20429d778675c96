"""The roles on a tree that one LP can price: the search and branch and cut both work on the tree itself."""

import math

from mpisppy_lotsizing.bounds.trees.open_nodes import BranchingGroup
from mpisppy_lotsizing.bounds.trees.tree_bound import LEAST_LOTS, TreeBound
from mpisppy_lotsizing.budget import LONE_SEARCH_SHARE, TINY_BOUND_SHARE, TINY_SEARCH_SECONDS, TINY_SEARCH_SHARE
from mpisppy_lotsizing.solving.methods.closing import close_the_gap
from mpisppy_lotsizing.solving.methods.small_tree_search import FullTreeSearch
from mpisppy_lotsizing.solving.methods.tree_roles import TreeRoles
from mpisppy_lotsizing.solving.monitor import STALL_SHARE
from mpisppy_lotsizing.solving.run import Run
from mpisppy_lotsizing.stopping import ShouldStop, countdown

# A tree is tiny if it has few lots, and at most so many setups to decide.
MOST_TINY_CELLS = 49
# A lone rank turns to the bound after so many rounds without a better plan.
LONE_IDLE_ROUNDS = 3
# A searching rank joins in the branching once it has seen no better plan for so long, and for half of its time.
IDLE_SECONDS = 25.0
# One such rank gives HiGHS the implicit model instead, if the gap is this small and so much time is left.
CLOSING_GAP = 0.04
LEAST_CLOSING_SECONDS = 20.0


class SmallTreeRoles(TreeRoles):
    """The ranks that branch form a `group`. A searching rank joins it once its search has long found nothing."""

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        self.group = BranchingGroup(run.rank)
        self.group.post = self.state.slot("branching", None, self._pass_to_group).post

    def alone(self) -> None:
        search = FullTreeSearch(self)
        task = self.run.task
        if task.lots < LEAST_LOTS and task.cells <= MOST_TINY_CELLS:
            # A proof is likely to come sooner than the search would give up.
            search.work(min(TINY_SEARCH_SHARE * self.seconds_ahead(), TINY_SEARCH_SECONDS), patience=1)
            self._lead_branching(TINY_BOUND_SHARE * self.state.seconds_left())
        else:
            search.try_levels()
            search.work(LONE_SEARCH_SHARE * self.seconds_ahead(), patience=LONE_IDLE_ROUNDS)
            self._lead_branching(self.state.seconds_left())
        search.work()

    def search(self) -> None:
        search = FullTreeSearch(self)
        search.try_levels()
        search.work(until=self._is_of_more_use_branching())
        if self.group.root and self._is_to_close_the_gap():
            # HiGHS's bound shows only once it has passed ours, so until then a lull is no stall.
            self.state.may_stall.post(False)
            close_the_gap(self.run)
            self.state.may_stall.post(True)
        if self.group.root and not self.should_stop():
            self._join_branching()
            search.work()

    def bound(self) -> None:
        self._lead_branching(self.state.seconds_left())
        if not self.should_stop():
            FullTreeSearch(self).work()

    def tree_bound(self, seconds: float) -> TreeBound:
        return TreeBound.exact(self.run.problem, self.run.options.risk, self.state.post_bound)

    def _lead_branching(self, seconds: float) -> None:
        """Cuts the root's LP, and then branches as the first of the group, for so many seconds in all."""
        plans = self.run.plans
        left = countdown(seconds)
        bound = self.relaxed_bound(seconds)
        self.state.may_stall.post(True)
        self.branch(bound, left(), plans.offer, start=plans.best_schedule, group=self.group)

    def _join_branching(self) -> None:
        """Works on the open nodes that the group's other ranks hand over."""
        state = self.state
        gap = self.run.task.solver_gap
        bound = self.new_bound(state.seconds_left())
        bound.join(self.group, state.seconds_left(), self.should_stop, lambda: state.cost, gap, self.run.plans.offer)

    def _is_to_close_the_gap(self) -> bool:
        """Tells whether this is the first searching rank, and HiGHS has a chance to finish the proof."""
        state = self.state
        first_searching_rank = min(self.run.layout.search_ranks, default=0)
        # The implicit model has no measure of risk.
        if self.run.rank != first_searching_rank or self.run.options.risk:
            return False
        is_near = state.bound_within_big_m >= (1 - CLOSING_GAP) * state.cost
        return is_near and state.seconds_left() >= LEAST_CLOSING_SECONDS and not self.should_stop()

    def _pass_to_group(self, _: object, news: object) -> object:
        """Serves as the slot's merge, so that each rank's group hears every message."""
        self.group.take(news)
        return news

    def _is_of_more_use_branching(self) -> ShouldStop:
        """Returns the test for a search that has long found nothing. While PH runs, its iterates need the search."""
        best_cost = math.inf
        improved_at = 0.0

        def has_long_been_idle() -> bool:
            nonlocal best_cost, improved_at
            elapsed = self.state.elapsed()
            cost = self.run.plans.best_cost
            if cost < best_cost * (1 - STALL_SHARE):
                best_cost = cost
                improved_at = elapsed
            if self.state.is_hedging or not self.group.root:
                return False
            return elapsed - improved_at > max(IDLE_SECONDS, elapsed / 2)

        return has_long_been_idle
