"""A rank's work on the lower bound."""

from mpisppy_lotsizing.bounds.tree_bound import TreeBound
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.pricing.stopping import countdown
from mpisppy_lotsizing.solving.method import Run

# A larger coarsened tree lifts the bound less than branching does in the time that it takes.
COARSE_LOTS = 1_300


class Bounding:
    """The LP comes first and needs no plan; branching is best begun once a good plan can serve as its cut-off."""

    def __init__(self, run: Run, seconds: float) -> None:
        self.run, board = run, run.board
        self._bound: TreeBound | None = None
        if "bound" in run.options.left_out or board.should_stop():
            return
        left = countdown(seconds)
        if run.scope.is_exact:
            self._bound = TreeBound.exact(run.problem, run.options.risk, board.post_bound)
        else:
            self._bound = TreeBound.relaxed(run.problem, COARSE_LOTS // run.plant.items, board.post_bound)
        self._bound.may_cut &= "cuts" not in run.options.left_out
        self._bound.relax(left(), board.should_stop)

    def branch(self, seconds: float) -> None:
        run, board = self.run, self.run.board
        if self._bound and not board.should_stop():
            on_schedule = self._price if run.scope.is_exact else None
            self._bound.branch(seconds, board.should_stop, board.cost, run.options.gap, on_schedule)

    def _price(self, schedule: Schedule) -> None:
        self.run.board.post_schedule(self.run.lp.cost(schedule), schedule)
