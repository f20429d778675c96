"""The roles on a tree that one LP cannot price, or on a sample.

The search anneals on reduced trees, and compares its candidates on the full tree. The bound is a coarsened tree's.
"""

from mpisppy_lotsizing.bounds.trees.tree_bound import TreeBound
from mpisppy_lotsizing.budget import (
    COMPARING_SHARE,
    CYCLE_GROWTH,
    FAVOURED_LEVELS_SHARE,
    FIRST_CYCLE_SECONDS,
    LAST_CYCLE_RATIO,
    LEAST_CYCLE_SHARE,
    LEVELS_SHARE,
    LONE_BOUND_SHARE,
    SEARCHING_SHARE,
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
from mpisppy_lotsizing.solving.methods.tree_roles import (
    COARSE_LOTS,
    HOT_TREES,
    LATER_HEAT,
    REDUCED_SOLVES_PER_ITEM_PERIOD,
    TREES_PER_CYCLE,
    TreeRoles,
)
from mpisppy_lotsizing.solving.plans import search_tree
from mpisppy_lotsizing.solving.run import Run
from mpisppy_lotsizing.stopping import countdown


class LargeTreeRoles(TreeRoles):
    """Beside the annealing, some rank tunes a policy of levels. `levels_calendar` is that policy's schedule."""

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        self.levels_calendar: Slot[Schedule | None] = self.state.slot("levels' calendar", None, lambda _, new: new)

    @property
    def favours_levels(self) -> bool:
        """If not, SDDP prices well, and the levels take their time from the bound and not from the search."""
        return needs_levels(self.run.plant)

    def try_levels(self) -> None:
        """The plan of tuned levels competes, and so does their calendar."""
        share = FAVOURED_LEVELS_SHARE if self.favours_levels else LEVELS_SHARE
        if policy := self.tuned_levels(share * self.seconds_ahead()):
            self.state.post_priced(priced_on_tree(policy, self.run.problem, self.run.options.seed))
            self.levels_calendar.post(policy.schedule)

    def alone(self) -> None:
        search = ReducedTreeSearch(self)
        search.find_a_first_plan()
        bounding_left = countdown(LONE_BOUND_SHARE * self.seconds_ahead())
        self.branch(self.relaxed_bound(bounding_left()), bounding_left())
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

    def tree_bound(self) -> TreeBound:
        return TreeBound.relaxed(self.run.problem, COARSE_LOTS // self.run.plant.items, self.state.post_bound)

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
        """Run ever longer cycles, until too little time is left for another."""
        least_seconds = LEAST_CYCLE_SHARE * self.run.options.searching_seconds
        length = CYCLE_GROWTH * FIRST_CYCLE_SECONDS
        self.find_a_first_plan()
        while self.state.seconds_left() > least_seconds and not self.roles.should_stop():
            left = self.roles.seconds_ahead()
            self._cycle(length if left > LAST_CYCLE_RATIO * length else left, TREES_PER_CYCLE)
            length *= CYCLE_GROWTH

    @property
    def _of_levels(self) -> list[Schedule]:
        return list(filter(None, [self.roles.levels_calendar.value]))

    def find_a_first_plan(self) -> None:
        if self.state.priced is None and not self.roles.should_stop():
            seconds = min(FIRST_CYCLE_SECONDS, LEAST_CYCLE_SHARE * self.roles.seconds_ahead())
            self._cycle(seconds, 1)

    def _cycle(self, seconds: float, trees: int) -> None:
        problem, state, left = self.run.problem, self.state, countdown(seconds)
        known = [common_schedule(state.priced.plan)] if state.priced else []
        found = [self._anneal(SEARCHING_SHARE * seconds / trees, known) for _ in range(trees)]
        if state.should_stop() and state.priced:
            return
        seed, stop = self.run.options.seed, state.should_stop
        if needs_levels(problem.plant):
            state.post_priced(
                TreePricer(problem, self.run.plans.lp, seed, is_exact=False).price(found[-1], left(), stop)
            )
            return
        policy = compare_schedules(
            problem,
            [*found[::-1], *known, *self._of_levels],
            seconds=COMPARING_SHARE * seconds,
            seed=seed,
            should_stop=stop,
        )
        self._best = policy.schedule
        state.post_priced(
            price_by_decomposition(problem, self._best, seconds=left(), policy=policy, seed=seed, should_stop=stop)
        )

    def _anneal(self, seconds: float, known: list[Schedule]) -> Schedule:
        run, left = self.run, countdown(seconds)
        if self.state.should_stop():
            return self._best
        self._trees_searched += 1
        number = self._trees_searched * run.ranks + run.rank
        tree = run.task.method_tree if run.task.is_sampled else search_tree(run.task, number)
        annealer = Annealer(TreeLp(run.plant, tree), child_seed(run.options.seed, Stream.SEARCH, number))
        starts = [self._best, *known]
        if iterate := run.iterates.price_latest():
            starts.append(iterate)
        annealer.jump_to_best(starts)
        if run.uses("search"):
            heat = 1.0 if self._trees_searched <= HOT_TREES else LATER_HEAT
            annealer.anneal(REDUCED_SOLVES_PER_ITEM_PERIOD * run.task.cells, left(), self.state.should_stop, heat)
        self._best = annealer.best
        run.changes_tried += annealer.tried
        return self._best
