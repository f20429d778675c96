"""Turns PH's iterates into feasible plans."""

from mpisppy_lotsizing.pricing.carry_overs import common_carry_overs
from mpisppy_lotsizing.pricing.rounding import Consensus, roundings
from mpisppy_lotsizing.solving.run import Run


class IteratePricer:
    """Rounds each consensus and prices it with all other decisions re-optimised. It changes no setup itself."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self._latest: Consensus | None = None
        self._met: set[bytes] = set()

    def price_latest(self) -> bool:
        """False if the board has no new consensus."""
        run, consensus = self.run, self.run.board.consensus
        if consensus is None or consensus is self._latest:
            return False
        self._latest = consensus
        fresh = [schedule for schedule in roundings(run.plant, consensus) if schedule.key not in self._met]
        self._met.update(schedule.key for schedule in fresh)
        if fresh:
            best = min(fresh, key=run.lp.cost)
            worth = best.carry_over.astype(float)
            run.board.post_schedule(*common_carry_overs(run.lp, best.setups, worth, run.board.should_stop))
        return True
