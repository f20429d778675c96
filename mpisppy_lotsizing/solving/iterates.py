"""Turns PH's iterates into feasible plans."""

from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.parallel.shared_state import SharedState, Slot
from mpisppy_lotsizing.pricing.rounding import THRESHOLDS, Consensus, rounded_by_cost
from mpisppy_lotsizing.solving.plans import Plans


class Iterates:
    """Carries PH's latest consensus to every rank, and prices it there.

    To price a consensus is to round it to a schedule, and to optimise all other decisions on the tree.
    Each such plan competes for the best of the run.
    """

    def __init__(self, state: SharedState, plans: Plans) -> None:
        self._state = state
        self._plans = plans
        self._latest: Slot[Consensus | None] = state.slot("consensus", None, lambda _, new: new)
        # The consensus that this rank priced last.
        self._priced: Consensus | None = None
        # The cost of each schedule that was tried, or a lower limit on it, by the schedule's key.
        self._costs: dict[bytes, float] = {}

    def post(self, consensus: Consensus) -> None:
        """Gives a new consensus to every rank."""
        self._latest.post(consensus)

    def price(self, consensus: Consensus, number: int = 0, among: int = 1) -> None:
        """Does one rank's share, where `among` ranks price the consensus together and this one has that `number`."""
        self._priced = self._latest.value
        self._round(consensus, THRESHOLDS[number::among])

    def price_latest(self) -> Schedule | None:
        """Prices the latest consensus and returns its cheapest schedule. Returns None if this rank has no new one."""
        consensus = self._latest.value
        if consensus is None or consensus is self._priced:
            return None
        self._priced = consensus
        _, schedule = min(self._round(consensus, THRESHOLDS), key=lambda pair: pair[0])
        return schedule

    def _round(self, consensus: Consensus, thresholds: tuple[float, ...]) -> list[tuple[float, Schedule]]:
        """Rounds the consensus at each threshold, posts each schedule, and returns them all with their costs."""
        found = []
        for threshold in thresholds:
            cost, schedule = rounded_by_cost(self._plans.lp, consensus, threshold, self._costs, self._state.should_stop)
            self._plans.post(cost, schedule)
            found.append((cost, schedule))
        return found
