"""What planners that work at the same time tell one another. It knows nothing of how they do."""

from dataclasses import dataclass

from mpisppy_lotsizing.arrays import Bools
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.pricing.forecasts.levels import LevelPolicy


@dataclass(frozen=True, eq=False)
class ScoredPolicy:
    """A policy, with its cost on the draws that all policies of a run are compared on."""

    cost: float
    policy: LevelPolicy


def cheaper(held: ScoredPolicy | None, new: ScoredPolicy) -> ScoredPolicy:
    return new if held is None or new.cost < held.cost else held


class Team:
    """A team of one. `seconds` is about how long the team works."""

    member = 0

    def __init__(self, seconds: float, calendar: Schedule | None = None) -> None:
        self.seconds, self._calendar = seconds, calendar

    def best(self) -> ScoredPolicy | None:
        return None

    def suggested_calendar(self) -> Schedule | None:
        return self._calendar

    def join(self) -> None:
        """From now on, this member takes its share of the plant."""

    def members(self) -> list[int]:
        return [self.member]

    def hand_in(self, number: int, scored: ScoredPolicy, territory: Bools) -> None:
        """This member's result of a round, and the cells that were its own."""

    def handed_in(self, number: int) -> list[tuple[ScoredPolicy, Bools]]:
        """The other members'."""
        return []
