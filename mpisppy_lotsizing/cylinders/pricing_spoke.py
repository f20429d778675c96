"""The inner-bound spoke of PH."""

import time

from mpisppy_lotsizing.cylinders.iterates import IteratePricer
from mpisppy_lotsizing.cylinders.spoke import NAP_SECONDS, PlanSpoke
from mpisppy_lotsizing.solving.cylinder_method import CylinderMethod


class PricingSpoke(PlanSpoke):
    """Turns each iterate into a feasible plan, priced on the tree."""

    converger_spoke_char = "P"

    def work(self, run: CylinderMethod) -> None:
        pricer, priced, is_last = IteratePricer(run), None, False
        while not is_last:
            # Asked first, as the last iterate may come together with the signal to stop.
            is_last, consensus = run.state.should_stop(), run.consensus.value
            if consensus is None or consensus is priced:
                time.sleep(NAP_SECONDS)
            else:
                pricer.price(consensus)
                priced = consensus
