"""The branch-and-cut spoke."""

from mpisppy.cylinders.spoke import OuterBoundSpoke

from mpisppy_lotsizing.cylinders.hub_lagrangian import bound_then_search
from mpisppy_lotsizing.cylinders.spoke import BoardSpoke
from mpisppy_lotsizing.solving.method import Run


class BoundSpoke(BoardSpoke, OuterBoundSpoke):
    """Raises the lower bound on the tight model, with the best plan as its cut-off."""

    converger_spoke_char = "B"

    def work(self, run: Run) -> None:
        bound_then_search(run)
