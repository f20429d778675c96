"""How a rank that has several jobs shares out its time."""

from collections.abc import Callable
from typing import Any

from mpisppy_lotsizing.hedging import internals
from mpisppy_lotsizing.hedging.lagrangian import LagrangianBound
from mpisppy_lotsizing.parallel.layout import Layout
from mpisppy_lotsizing.solving.bounding import Bounding
from mpisppy_lotsizing.solving.method import Run
from mpisppy_lotsizing.solving.searching import PATIENCE, StandInSearch, TreeSearch, search_for

# Shares of the time that is left: a lone rank's for the search, and for bounding a large tree;
# a bounding rank's for finding itself a cut-off.
LONE_SEARCH_SHARE, LONE_BOUND_SHARE, CUTOFF_SHARE = 0.7, 0.15, 0.15
# Unless asked to, the hub bounds once, at the end, and only up to so many paths times periods times items.
CLOSING_BOUND_SIZE = 1_500
# A pass of branch and bound can take so many times as long as iteration 0's local search.
PASS_RATIO = 4


def spend_the_rest(run: Run, layout: Layout) -> None:
    """What a hub rank does in auto once PH has had its share."""
    board = run.board
    if board.should_stop():
        return
    if run.rank > 0 or layout.bound:
        search_for(run).work(board.seconds_left())
    elif layout.search:
        bound_then_search(run)
    elif run.scope.is_exact:
        search = TreeSearch(run)
        search.work(LONE_SEARCH_SHARE * board.seconds_left(), PATIENCE)
        Bounding(run, board.seconds_left()).branch(board.seconds_left())
        search.work(board.seconds_left())
    else:
        stand_ins = StandInSearch(run)
        stand_ins.find_a_first_plan()
        ends = (1 - LONE_BOUND_SHARE) * board.seconds_left()
        Bounding(run, board.seconds_left() - ends).branch(board.seconds_left() - ends)
        stand_ins.work(board.seconds_left())


def bound_then_search(run: Run) -> None:
    board = run.board
    bounding, search = Bounding(run, board.seconds_left()), search_for(run)
    if isinstance(search, TreeSearch):
        search.work(CUTOFF_SHARE * board.seconds_left(), patience=0)
    bounding.branch(board.seconds_left())
    search.work(board.seconds_left())


class HubLagrangian:
    """The Lagrangian bound where it has no spoke. Every method is collective over the hub's ranks."""

    def __init__(self, run: Run, opt: Any, make_opt: Callable[[Any], Any]) -> None:
        self.run, self.opt, self._make_opt = run, opt, make_opt
        self._bound: LagrangianBound | None = None
        self._first = (0.0, float("inf"))

    def start(self, bound: float, seconds: float) -> None:
        """Iteration 0 gave the bound for W = 0, in so many seconds."""
        self._first = bound, seconds

    def improve(self) -> None:
        if self._bound is None:
            self._bound = LagrangianBound(self._make_opt(self.opt.mpicomm))
            self._bound.start(self._first[0])
        weights = {name: internals.read(scenario, "W") for name, scenario in self.opt.local_scenarios.items()}
        self.run.board.post_bound(self._bound.improve(weights))

    def conclude(self) -> None:
        scope, board = self.run.scope, self.run.board
        is_late = PASS_RATIO * self._first[1] >= board.seconds_left() or board.should_stop()
        is_too_slow = is_late or scope.paths * scope.cells > CLOSING_BOUND_SIZE
        if not (self.opt.allreduce_or(is_too_slow) or self._bound or internals.iteration(self.opt) == 0):
            self.improve()

    def close(self) -> None:
        if self._bound:
            self._bound.opt.free_communicators()
