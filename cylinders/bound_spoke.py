"""The branch-and-cut spoke."""

from mpisppy.cylinders.spoke import OuterBoundSpoke

from mpisppy_lotsizing.cylinders.board_spoke import BoardSpoke
from mpisppy_lotsizing.solving.hub_work import bound_then_search
from mpisppy_lotsizing.solving.run import Run


class BoundSpoke(BoardSpoke, OuterBoundSpoke):
    """Raises the lower bound on the tight model, with the best plan as its cut-off."""

    converger_spoke_char = "B"

    def work(self, run: Run) -> None:
        bound_then_search(run)
