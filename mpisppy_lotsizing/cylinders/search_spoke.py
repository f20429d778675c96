"""The setup-search spoke."""

from mpisppy.cylinders.spoke import InnerBoundSpoke

from mpisppy_lotsizing.cylinders.spoke import BoardSpoke
from mpisppy_lotsizing.solving.method import Run
from mpisppy_lotsizing.solving.searching import search_for


class SearchSpoke(BoardSpoke, InnerBoundSpoke):
    """Starts at once, improves plans on the tree's LP, and restarts from the hub's consensus as that arrives."""

    converger_spoke_char = "S"

    def work(self, run: Run) -> None:
        search_for(run).work(run.board.seconds_left())
