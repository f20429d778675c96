"""The roles on a tree that one LP cannot price, or on a sample.

The search anneals on reduced trees, and compares its candidates on the full tree. The bound is a coarsened tree's.
"""

import math

import numpy as np

from mpisppy_lotsizing.bounds.trees.tree_bound import TreeBound
from mpisppy_lotsizing.budget import (
    COARSENING_SHARE,
    CYCLE_ANNEALING_SHARE,
    CYCLE_COMPARING_SHARE,
    CYCLE_GROWTH,
    FAVOURED_LEVELS_SHARE,
    FIRST_CYCLE_SECONDS,
    LAST_CYCLE_RATIO,
    LEAST_CYCLE_SHARE,
    LEVELS_SHARE,
    LONE_BOUND_SHARE,
)
from mpisppy_lotsizing.evaluation.large_tree import (
    compare_schedules,
    needs_levels,
    price_by_decomposition,
    priced_on_tree,
)
from mpisppy_lotsizing.evaluation.pricers import TreePricer
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.parallel.shared_state import Slot
from mpisppy_lotsizing.pricing.trees.carry_overs import common_schedule
from mpisppy_lotsizing.pricing.trees.tree_lp import TreeLp
from mpisppy_lotsizing.search.trees.annealing import Annealer
from mpisppy_lotsizing.seeds import Stream, child_seed
from mpisppy_lotsizing.solving.methods.tree_roles import TreeRoles
from mpisppy_lotsizing.solving.plans import search_tree
from mpisppy_lotsizing.solving.run import Run
from mpisppy_lotsizing.stopping import countdown, within

# The lots of the bound's coarsened tree grow with the root of its time, as its LP's time does with their square.
COARSE_LOTS_IN_A_SECOND = 480
COARSE_LOTS = (300, 8_000)
# A cycle anneals on so many reduced trees, each with so many solves for each item and period.
TREES_PER_CYCLE = 3
REDUCED_SOLVES_PER_ITEM_PERIOD = 60.0
# After so many reduced trees the annealing starts cooler, at this multiple of its own temperature.
HOT_TREES = 2
LATER_HEAT = 0.4


class LargeTreeRoles(TreeRoles):
    """Beside the annealing, some rank tunes order-up-to levels. `levels_calendar` holds that policy's schedule."""

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        self.levels_calendar: Slot[Schedule | None] = self.state.slot("levels' calendar", None, lambda _, new: new)

    @property
    def favours_levels(self) -> bool:
        """Whether the plant needs levels, so that every searching rank tunes them.

        If not, SDDP prices well, and the levels take their time from the bound and not from the search.
        """
        return needs_levels(self.run.plant)

    def try_levels(self) -> None:
        """Tunes levels. Their plan competes for the run's, and their schedule joins the search's candidates."""
        share = FAVOURED_LEVELS_SHARE if self.favours_levels else LEVELS_SHARE
        policy = self.tuned_levels(share * self.seconds_ahead())
        if policy:
            self.state.post_priced(priced_on_tree(policy, self.run.problem, self.run.options.seed))
            self.levels_calendar.post(policy.schedule)

    def alone(self) -> None:
        search = ReducedTreeSearch(self)
        search.find_a_first_plan()
        bounding_left = countdown(LONE_BOUND_SHARE * self.seconds_ahead())
        relaxed = self.relaxed_bound(bounding_left())
        self.branch(relaxed, bounding_left())
        self.try_levels()
        search.work()

    def search(self) -> None:
        search = ReducedTreeSearch(self)
        if self.favours_levels:
            self.try_levels()
        search.work()

    def bound(self) -> None:
        if not self.favours_levels:
            self.try_levels()
        relaxed = self.relaxed_bound(self.state.seconds_left())
        self.branch(relaxed, self.state.seconds_left())
        self.search()

    def tree_bound(self, seconds: float) -> TreeBound:
        lots = np.clip(COARSE_LOTS_IN_A_SECOND * math.sqrt(seconds), *COARSE_LOTS)
        most_nodes = int(lots) // self.run.plant.items
        should_stop = within(COARSENING_SHARE * seconds, self.should_stop)
        return TreeBound.relaxed(self.run.problem, most_nodes, self.state.post_bound, should_stop)

    def awaited_ranks(self) -> set[int]:
        # A searcher ends by itself, once its last plan is priced.
        return self.run.layout.hub_ranks | self.run.layout.search_ranks


class ReducedTreeSearch:
    """Each cycle anneals on new reduced trees, compares their best schedules on the full tree, and prices the best."""

    def __init__(self, roles: LargeTreeRoles) -> None:
        self.roles = roles
        self.run = roles.run
        self.state = roles.state
        self._trees_searched = 0
        self._best = roles.run.plans.opening

    def work(self) -> None:
        """Runs ever longer cycles, until too little time is left for another."""
        least_seconds = LEAST_CYCLE_SHARE * self.run.options.searching_seconds
        cycle_seconds = CYCLE_GROWTH * FIRST_CYCLE_SECONDS
        self.find_a_first_plan()
        while self.state.seconds_left() > least_seconds and not self.roles.should_stop():
            seconds_left = self.roles.seconds_ahead()
            is_last = seconds_left <= LAST_CYCLE_RATIO * cycle_seconds
            self._cycle(seconds_left if is_last else cycle_seconds, TREES_PER_CYCLE)
            cycle_seconds *= CYCLE_GROWTH

    def find_a_first_plan(self) -> None:
        """Runs a short cycle on one tree if no rank has a plan yet, so that there is soon one to show and to save."""
        if self.state.priced is None and not self.roles.should_stop():
            seconds = min(FIRST_CYCLE_SECONDS, LEAST_CYCLE_SHARE * self.roles.seconds_ahead())
            self._cycle(seconds, trees=1)

    def _cycle(self, seconds: float, trees: int) -> None:
        """Anneals on so many reduced trees, and posts the best schedule's plan for the full tree."""
        state = self.state
        problem = self.run.problem
        seed = self.run.options.seed
        left = countdown(seconds)
        known = [common_schedule(state.priced.plan)] if state.priced else []
        found = [self._anneal(CYCLE_ANNEALING_SHARE * seconds / trees, known) for _ in range(trees)]
        if state.should_stop() and state.priced:
            return

        if needs_levels(problem.plant):
            pricer = TreePricer(problem, self.run.plans.lp, seed, is_exact=False)
            priced = pricer.price(found[-1], left(), state.should_stop)
        else:
            policy = compare_schedules(
                problem,
                self._candidates(found, known),
                seconds=CYCLE_COMPARING_SHARE * seconds,
                seed=seed,
                should_stop=state.should_stop,
            )
            self._best = policy.schedule
            priced = price_by_decomposition(
                problem, self._best, seconds=left(), policy=policy, seed=seed, should_stop=state.should_stop
            )
        state.post_priced(priced)

    def _candidates(self, found: list[Schedule], known: list[Schedule]) -> list[Schedule]:
        """Returns the schedules to compare on the full tree, with the latest find first."""
        candidates = [*reversed(found), *known]
        of_levels = self.roles.levels_calendar.value
        if of_levels:
            candidates.append(of_levels)
        return candidates

    def _anneal(self, seconds: float, known: list[Schedule]) -> Schedule:
        """Returns the best schedule on a new reduced tree. Of its own best, `known` and PH's, the cheapest starts."""
        run = self.run
        left = countdown(seconds)
        if self.state.should_stop():
            return self._best
        self._trees_searched += 1
        # No two ranks draw the same tree.
        tree_number = self._trees_searched * run.ranks + run.rank
        tree = run.task.method_tree if run.task.is_sampled else search_tree(run.task, tree_number)
        annealer = Annealer(TreeLp(run.plant, tree), child_seed(run.options.seed, Stream.SEARCH, tree_number))

        starts = [self._best, *known]
        iterate = run.iterates.price_latest()
        if iterate:
            starts.append(iterate)
        annealer.jump_to_best(starts)

        if run.uses("search"):
            heat = 1.0 if self._trees_searched <= HOT_TREES else LATER_HEAT
            annealer.anneal(REDUCED_SOLVES_PER_ITEM_PERIOD * run.task.cells, left(), self.state.should_stop, heat)
        self._best = annealer.best
        run.changes_tried += annealer.tried
        return self._best
