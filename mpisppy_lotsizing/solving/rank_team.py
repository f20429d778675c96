"""The ranks of a run as a team of planners. A policy travels without its plant, which every rank has."""

import math
from typing import NamedTuple

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.rules.carry_over import best_carry_overs
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.parallel.shared_state import SharedState, Slot
from mpisppy_lotsizing.pricing.forecasts.levels import NUMBERS, LevelPolicy
from mpisppy_lotsizing.search.forecasts.team import ScoredPolicy, Team
from mpisppy_lotsizing.solving.checkpoint import Checkpoint


class _Packed(NamedTuple):
    cost: float
    schedule: Schedule
    numbers: Floats
    # At the instance's prices, which `cost` may not be.
    shown_cost: float


# By rank: the round, its result, and the rank's territory.
_HandedIn = dict[int, tuple[int, _Packed, Bools]]


class RankTeam(Team):
    def __init__(self, state: SharedState, plant: Plant, rank: int) -> None:
        super().__init__(state.seconds_left())
        self.state, self.plant, self.member = state, plant, rank
        self._best: Slot[_Packed | None] = state.slot("policy", None, _cheaper, _shown_cost)
        self._suggestion: Slot[Schedule | None] = state.slot("suggested calendar", None, lambda _, new: new)
        self._members = state.slot("members", frozenset[int](), frozenset.union)
        self._handed_in: Slot[_HandedIn] = state.slot("handed in", {}, lambda held, new: held | new)
        self._saved: tuple[_Packed | None, float, Checkpoint] = None, math.nan, Checkpoint(None, None, None, None)
        self._final: _Packed | None = None
        state.is_cost_simulated = True

    def post(self, scored: ScoredPolicy, shown_cost: float | None = None) -> None:
        self._best.post(_packed(scored, shown_cost))

    def settle(self, scored: ScoredPolicy) -> None:
        """The plan that is reported, and so the one to save, though another may be cheaper and miss a target."""
        self._final = _packed(scored)

    def best(self) -> ScoredPolicy | None:
        return self._best.value and self._unpacked(self._best.value)

    def suggest(self, calendar: Schedule) -> None:
        self._suggestion.post(calendar)

    def suggested_calendar(self) -> Schedule | None:
        return self._suggestion.value

    def join(self) -> None:
        self._members.post(frozenset({self.member}))

    def members(self) -> list[int]:
        return sorted(self._members.value)

    def hand_in(self, number: int, scored: ScoredPolicy, territory: Bools) -> None:
        self._handed_in.post({self.member: (number, _packed(scored), territory)})

    def handed_in(self, number: int) -> list[tuple[ScoredPolicy, Bools]]:
        others = (entry for rank, entry in self._handed_in.value.items() if rank != self.member)
        return [(self._unpacked(packed), territory) for its_round, packed, territory in others if its_round == number]

    def checkpoint(self, hedging: tuple[str, dict[str, np.ndarray]]) -> Checkpoint:
        """A bound for the distribution does not hold for a tree drawn from it, so it is kept apart from a tree's."""
        best, bound = self._final or self._best.value, self.state.bound
        if best and (best is not self._saved[0] or bound != self._saved[1]):
            policy = self._unpacked(best).policy.in_units_of(Plant(self.plant.instance))
            own = {"policy": policy.numbers, "law_bound": np.array(bound * self.plant.units.money)}
            self._saved = best, bound, Checkpoint(best.shown_cost, None, best.schedule, None, *hedging, own)
        return self._saved[2]

    def resume(self, checkpoint: Checkpoint) -> LevelPolicy | None:
        """The checkpoint's policy. Of a run on a drawn tree, only the setups are of use: they are suggested."""
        own, plant = checkpoint.own, self.plant
        if (
            checkpoint.schedule
            and "policy" in own
            and own["policy"].shape == (plant.periods, plant.operations, NUMBERS)
        ):
            if checkpoint.has_sound_bounds:
                self.state.post_bound(float(own.get("law_bound", -math.inf)) / plant.units.money)
            return LevelPolicy(Plant(plant.instance), checkpoint.schedule, own["policy"]).in_units_of(plant)
        if planned := checkpoint.schedule or (checkpoint.priced and checkpoint.priced.plan):
            worth = planned.carry_over if planned.carry_over.shape == planned.setups.shape else planned.setups
            self.suggest(Schedule(planned.setups, best_carry_overs(plant, planned.setups, worth.astype(float))))
        return None

    def _unpacked(self, packed: _Packed) -> ScoredPolicy:
        return ScoredPolicy(packed.cost, LevelPolicy(self.plant, packed.schedule, packed.numbers))


def _packed(scored: ScoredPolicy, shown_cost: float | None = None) -> _Packed:
    policy = scored.policy
    return _Packed(scored.cost, policy.schedule, policy.numbers, scored.cost if shown_cost is None else shown_cost)


def _shown_cost(packed: _Packed | None) -> float:
    return packed.shown_cost if packed else math.inf


def _cheaper(held: _Packed | None, new: _Packed | None) -> _Packed | None:
    return min(held, new, key=lambda packed: packed.cost if packed else math.inf)
