"""The ranks of a run on a forecast, as a team of planners that share their policies."""

import math
from typing import NamedTuple

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.rules.carry_over import best_carry_overs
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.parallel.shared_state import SharedState, Slot
from mpisppy_lotsizing.pricing.forecasts.levels import NUMBERS, LevelPolicy
from mpisppy_lotsizing.search.forecasts.team import ScoredPolicy, Team
from mpisppy_lotsizing.solving.checkpoint import Checkpoint


class _PackedPolicy(NamedTuple):
    """A scored policy as it travels between the ranks: without its plant, which every rank has."""

    cost: float
    schedule: Schedule
    numbers: Floats
    # The cost at the instance's own prices. The search compares policies with a price on late orders too.
    shown_cost: float


class _RoundResult(NamedTuple):
    """What a rank hands in after a round, with the cells (period, operation) that were its own."""

    number: int
    packed: _PackedPolicy
    territory: Bools


class RankTeam(Team):
    """A `Team` whose members are ranks. They tell one another through slots of the run's shared state."""

    def __init__(self, state: SharedState, plant: Plant, rank: int) -> None:
        super().__init__(state.seconds_left())
        self.state = state
        self.plant = plant
        self.member = rank
        self._best: Slot[_PackedPolicy | None] = state.slot("policy", None, _cheaper, _shown_cost)
        self._suggestion: Slot[Schedule | None] = state.slot("suggested calendar", None, lambda _, new: new)
        self._members = state.slot("members", frozenset[int](), frozenset.union)
        # Each rank's latest result.
        self._handed_in: Slot[dict[int, _RoundResult]] = state.slot("handed in", {}, lambda held, new: held | new)
        self._final: _PackedPolicy | None = None
        # The latest checkpoint, and the policy and the bound that it was made from.
        self._checkpoint = Checkpoint(None, None, None, None)
        self._saved_policy: _PackedPolicy | None = None
        self._saved_bound = math.nan
        state.is_cost_simulated = True

    def post(self, scored: ScoredPolicy, shown_cost: float) -> None:
        """Lets a policy compete. `shown_cost` is its cost at the instance's own prices."""
        self._best.post(_packed(scored, shown_cost))

    def settle(self, scored: ScoredPolicy, shown_cost: float) -> None:
        """Names the policy that is reported, and so the one to save. Another may be cheaper and miss a target."""
        self._final = _packed(scored, shown_cost)

    def best(self) -> ScoredPolicy | None:
        packed = self._best.value
        return self._unpacked(packed) if packed else None

    def suggest(self, calendar: Schedule) -> None:
        """Gives every member a calendar to start from."""
        self._suggestion.post(calendar)

    def suggested_calendar(self) -> Schedule | None:
        return self._suggestion.value

    def join(self) -> None:
        self._members.post(frozenset({self.member}))

    def members(self) -> list[int]:
        return sorted(self._members.value)

    def hand_in(self, number: int, scored: ScoredPolicy, territory: Bools) -> None:
        self._handed_in.post({self.member: _RoundResult(number, _packed(scored, scored.cost), territory)})

    def handed_in(self, number: int) -> list[tuple[ScoredPolicy, Bools]]:
        return [
            (self._unpacked(result.packed), result.territory)
            for rank, result in self._handed_in.value.items()
            if rank != self.member and result.number == number
        ]

    def checkpoint(self, hedging: tuple[str, dict[str, np.ndarray]]) -> Checkpoint:
        """Returns the best policy and the bound, for saving. It is the same object for as long as those stay.

        A bound for the distribution does not hold for a tree drawn from it, so it is kept apart from a tree's.
        """
        best = self._final or self._best.value
        bound = self.state.bound
        if best and (best is not self._saved_policy or bound != self._saved_bound):
            policy = self._unpacked(best).policy.in_units_of(Plant(self.plant.instance))
            own = {"policy": policy.numbers, "law_bound": np.array(bound * self.plant.units.money)}
            self._checkpoint = Checkpoint(best.shown_cost, None, best.schedule, None, *hedging, own)
            self._saved_policy = best
            self._saved_bound = bound
        return self._checkpoint

    def resume(self, checkpoint: Checkpoint) -> LevelPolicy | None:
        """Posts the checkpoint's bound, and returns its policy.

        A run on a drawn tree saves no policy. Its setups are then suggested to the team, and None is returned.
        """
        plant = self.plant
        numbers = checkpoint.own.get("policy")
        fits = numbers is not None and numbers.shape == (plant.periods, plant.operations, NUMBERS)
        if not (checkpoint.schedule and fits):
            self._suggest_setups_of(checkpoint)
            return None
        if checkpoint.has_sound_bounds:
            users_bound = float(checkpoint.own.get("law_bound", -math.inf))
            self.state.post_bound(users_bound / plant.units.money)
        users_policy = LevelPolicy(Plant(plant.instance), checkpoint.schedule, checkpoint.own["policy"])
        return users_policy.in_units_of(plant)

    def _suggest_setups_of(self, checkpoint: Checkpoint) -> None:
        planned: Schedule | Plan
        if checkpoint.schedule:
            planned = checkpoint.schedule
        elif checkpoint.priced:
            planned = checkpoint.priced.plan
        else:
            return
        # Carry-overs by node are of no use without their tree. Every setup is then worth as much to carry over.
        is_by_period = planned.carry_over.shape == planned.setups.shape
        worth = planned.carry_over if is_by_period else planned.setups
        carry_over = best_carry_overs(self.plant, planned.setups, worth.astype(float))
        self.suggest(Schedule(planned.setups, carry_over))

    def _unpacked(self, packed: _PackedPolicy) -> ScoredPolicy:
        return ScoredPolicy(packed.cost, LevelPolicy(self.plant, packed.schedule, packed.numbers))


def _packed(scored: ScoredPolicy, shown_cost: float) -> _PackedPolicy:
    return _PackedPolicy(scored.cost, scored.policy.schedule, scored.policy.numbers, shown_cost)


def _shown_cost(packed: _PackedPolicy | None) -> float:
    return packed.shown_cost if packed else math.inf


def _cheaper(held: _PackedPolicy | None, new: _PackedPolicy | None) -> _PackedPolicy | None:
    return min(held, new, key=lambda packed: packed.cost if packed else math.inf)
