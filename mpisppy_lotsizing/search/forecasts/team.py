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
    """Returns the cheaper of the two. At equal cost, the one that is held stays."""
    if held is None or new.cost < held.cost:
        return new
    return held


class Team:
    """A team of one. A subclass overrides these methods to reach other ranks.

    Args:
        seconds: About how long the team works.
        calendar: A calendar to suggest.

    Attributes:
        member: This planner's number in the team.
    """

    member = 0

    def __init__(self, seconds: float, calendar: Schedule | None = None) -> None:
        self.seconds = seconds
        self._calendar = calendar

    def best(self) -> ScoredPolicy | None:
        """Returns the best policy that any member has shared, if there is one."""
        return None

    def suggested_calendar(self) -> Schedule | None:
        """Returns a calendar from elsewhere that is worth trying, such as that of the bound's LP."""
        return self._calendar

    def join(self) -> None:
        """Tells the others that this member takes its share of the plant from now on."""

    def members(self) -> list[int]:
        """Returns the members that have joined."""
        return [self.member]

    def hand_in(self, number: int, scored: ScoredPolicy, territory: Bools) -> None:
        """Shares this member's result of the round with that number, and the cells that were its own."""

    def handed_in(self, number: int) -> list[tuple[ScoredPolicy, Bools]]:
        """Returns what the other members have handed in so far for the round with that number."""
        return []
