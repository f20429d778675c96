"""The inner-bound spoke of PH."""

import time

from mpisppy.cylinders.spoke import InnerBoundSpoke

from mpisppy_lotsizing.cylinders.board_spoke import NAP_SECONDS, BoardSpoke
from mpisppy_lotsizing.solving.iterates import IteratePricer
from mpisppy_lotsizing.solving.run import Run


class PricingSpoke(BoardSpoke, InnerBoundSpoke):
    """Turns each iterate into a feasible plan, priced on the tree."""

    converger_spoke_char = "P"

    def work(self, run: Run) -> None:
        pricer = IteratePricer(run)
        while not run.board.should_stop():
            if not pricer.price_latest():
                time.sleep(NAP_SECONDS)
        # The last iterate may have come with the signal to stop.
        pricer.price_latest()
