"""Turns PH's iterates into feasible plans."""

from mpisppy_lotsizing.pricing.rounding import THRESHOLDS, Consensus, rounded_by_cost
from mpisppy_lotsizing.solving.cylinder_method import CylinderMethod


class IteratePricer:
    """Rounds each consensus, and prices it with all other decisions re-optimised.

    Ranks that share the work take every `among`-th starting threshold, from their `number` on.
    """

    def __init__(self, run: CylinderMethod, number: int = 0, among: int = 1) -> None:
        self.run, self._thresholds = run, THRESHOLDS[number::among]
        self._costs: dict[bytes, float] = {}

    def price(self, consensus: Consensus) -> None:
        run = self.run
        for threshold in self._thresholds:
            run.plans.post(*rounded_by_cost(run.plans.lp, consensus, threshold, self._costs, run.state.should_stop))
