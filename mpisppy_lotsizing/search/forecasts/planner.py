"""One process's work on a policy: starts, rounds of calendar search, and the best policy so far."""

import copy
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from mpisppy_lotsizing import clock
from mpisppy_lotsizing.arrays import Bools, Floats, Ints
from mpisppy_lotsizing.model.firm_lots import allowing_firm_lots, firm_supply
from mpisppy_lotsizing.model.idle_setups import without_idle_setups
from mpisppy_lotsizing.model.rules import capacity
from mpisppy_lotsizing.model.rules.carry_over import best_carry_overs, cover
from mpisppy_lotsizing.model.setups import Schedule, repaired
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.pricing.forecasts.levels import CAP, RESERVE, LevelPolicy
from mpisppy_lotsizing.pricing.forecasts.starts import cycle_calendar, first_policy
from mpisppy_lotsizing.pricing.rounding import opening_schedule
from mpisppy_lotsizing.pricing.simulator.network import Section
from mpisppy_lotsizing.pricing.simulator.tuning import (
    TUNING_FINAL_RATES,
    TUNING_FIRST_RATES,
    TUNING_RETUNING_RATES,
    Tuner,
    draw_batches,
)
from mpisppy_lotsizing.search.forecasts.calendar_search import CalendarSearch
from mpisppy_lotsizing.search.forecasts.team import ScoredPolicy, cheaper
from mpisppy_lotsizing.seeds import Stream, generator
from mpisppy_lotsizing.stopping import ShouldStop, never

# Work counts steps times cells, a cell being one item in one period.

# The calendars to start from weigh setup costs by these factors. One more allows every lot.
SETUP_FACTORS = (0.7, 0.2, 1.5)
# The first tuning of a calendar takes about so much work, and a last one so much, within these steps.
FIRST_WORK = 1_500_000
FIRST_STEPS = (150, 1000)
FINAL_WORK = 4_000_000
FINAL_STEPS = (200, 8000)
# The numbers jitter by the root of the last rate, so a long tuning ends at no more than this over its steps.
SETTLING = 2.5
# The best of many policies owes a little to luck on the scoring draws. The polished one is allowed that share.
POLISHING_CREDIT = 2e-4
# Two tunings of one calendar differ by about this share.
NOISE = 1e-3
# Policies are compared on this share of the number of paths that they are tuned on.
SCORING_SHARE = 0.5
# At most so many of those batches show the fill rates.
SERVICE_BATCHES = 300
BATCHES_AT_ONCE = 16
# A lot below this share of the item's typical step is the noise of single precision.
LEAST_LOT = 1e-6


class Planner:
    """`on_best` hears each policy that beats all that this planner has scored. `worker` tells planners apart."""

    def __init__(
        self, source: DemandSource, seed: int, worker: int = 0, on_best: Callable[[ScoredPolicy], None] = lambda _: None
    ) -> None:
        self.source, self.plant, self.on_best = source, source.plant, on_best
        self.rng = generator(seed, Stream.TUNING, worker)
        self.tuner = Tuner(Section(source), draw_batches(source, self.rng))
        self._scoring_draws = draw_batches(source, generator(seed, Stream.SCORING), SCORING_SHARE)
        # The first to be tried, if there is one.
        self.given_calendar: Schedule | None = None
        self.given_policy: LevelPolicy | None = None
        # Some cells, and the setups that an earlier plan had there. They change only for a gain beyond the noise.
        self.announced: tuple[Bools, Bools] | None = None
        self._best: ScoredPolicy | None = None
        self._step_seconds = 1.0

    def for_source(self, source: DemandSource, on_best: Callable[[ScoredPolicy], None] = lambda _: None) -> "Planner":
        """One that begins anew on the same draws, for the same plant with other prices or frozen setups."""
        other = copy.copy(self)
        other.source, other.plant, other.on_best, other._best = source, source.plant, on_best, None
        other.tuner = Tuner(Section(source), self.tuner.demand)
        vars(other).pop("search", None)
        return other

    @property
    def best(self) -> ScoredPolicy:
        assert self._best is not None
        return self._best

    @cached_property
    def search(self) -> CalendarSearch:
        return CalendarSearch(self.tuner, self.best.policy, self.rng)

    def score(self, policy: LevelPolicy, credit: float = 0.0) -> ScoredPolicy:
        if (allowing := allowing_firm_lots(self.plant, policy.schedule)) is not policy.schedule:
            policy = replace(policy, schedule=allowing)
        self.tuner.take(policy)
        setups = float(policy.schedule.setups.sum(axis=0) @ self.plant.setup_cost)
        if self.announced and (policy.schedule.setups != self.announced[1])[self.announced[0]].any():
            credit -= NOISE
        scored = ScoredPolicy((setups + self.tuner.cost(self._scoring_draws)) * (1 - credit), policy)
        if cheaper(self._best, scored) is scored:
            self._best = scored
            self.on_best(scored)
        return scored

    def service(self, policy: LevelPolicy) -> tuple[Floats, Floats, Floats]:
        """`Tuner.service`, on the draws that policies are compared on."""
        self.tuner.take(policy)
        return self.tuner.service(self._scoring_draws[:SERVICE_BATCHES])

    def without_idle_setups(self, policy: LevelPolicy) -> LevelPolicy:
        """A setup goes if it leads to no lot on any of the draws that policies are compared on."""
        self.tuner.take(policy)
        is_made, periods = np.zeros_like(policy.is_open), np.arange(self.plant.periods)
        for batches in np.array_split(self._scoring_draws, -(-len(self._scoring_draws) // BATCHES_AT_ONCE)):
            is_made[:, self.tuner.section.operations] |= (
                self.tuner.lots(batches).max(axis=(0, 3)) > LEAST_LOT * self.source.step[self.tuner.section.items]
            )
        if self.plant.firm_lots.any():
            is_made |= firm_supply(self.plant, policy.schedule).lots > 0
        numbers = policy.numbers.copy()
        numbers[..., CAP:RESERVE] *= policy.is_open[..., None]
        return LevelPolicy(
            self.plant, without_idle_setups(self.plant, policy.schedule, is_made, periods, periods - 1), numbers
        )

    def starting_calendars(self) -> Iterator[Schedule]:
        first, *others = SETUP_FACTORS
        if self.given_calendar:
            yield self.given_calendar
        yield cycle_calendar(self.source, first)
        yield opening_schedule(self.plant, self.source.mean)
        yield from (cycle_calendar(self.source, factor) for factor in others)

    def started(self, schedule: Schedule, should_stop: ShouldStop = never) -> ScoredPolicy:
        if self.given_policy and schedule is self.given_calendar:
            return self.tuned(self.given_policy, self.first_steps, TUNING_RETUNING_RATES, should_stop)
        schedule = allowing_firm_lots(self.plant, schedule)
        return self.tuned(first_policy(self.source, schedule), self.first_steps, TUNING_FIRST_RATES, should_stop)

    def polished(
        self, policy: LevelPolicy, seconds: float = math.inf, should_stop: ShouldStop = never, most: float = 1.0
    ) -> ScoredPolicy:
        """For at most so many times the usual steps."""
        steps = self._steps(FINAL_WORK, FINAL_STEPS)
        steps = int(steps * min(0.8 * seconds / self.polishing_seconds, most))
        first, last = TUNING_FINAL_RATES
        rates = first, min(last, SETTLING / max(steps, 1))
        return self.tuned(policy, steps, rates, should_stop, POLISHING_CREDIT) if steps else self.score(policy)

    @property
    def polishing_seconds(self) -> float:
        """At the speed of the fastest tuning so far."""
        return self._step_seconds * self._steps(FINAL_WORK, FINAL_STEPS)

    @property
    def first_steps(self) -> int:
        return self._steps(FIRST_WORK, FIRST_STEPS)

    def tuned(
        self, policy: LevelPolicy, steps: int, rates: tuple[float, ...], should_stop: ShouldStop, credit: float = 0.0
    ) -> ScoredPolicy:
        """The better of the policy as it was and as tuning left it."""
        before = self.score(policy)
        started, done = clock.now(), self.tuner.steps_done
        self.tuner.tune(steps, rates, should_stop)
        self._step_seconds = min(self._step_seconds, (clock.now() - started) / (self.tuner.steps_done - done) + 1e-9)
        after = self.score(self.tuner.policy(before.policy.schedule), credit)
        return cheaper(before, after)

    def annealed(
        self,
        policy: LevelPolicy,
        progress: Callable[[], float],
        should_stop: ShouldStop,
        heat: float = 1.0,
        families: Ints | None = None,
        periods: tuple[float, float] = (0.0, 1.0),
    ) -> ScoredPolicy:
        """Where one cooling from `policy` ends. Policies on the way are scored too."""
        search = self.search
        search.policy = self.score(policy).policy if self.plant.firm_lots.any() else policy
        scored_at = 0.0
        for _ in search.anneal(progress, should_stop, heat, families, periods):
            if progress() >= scored_at + 0.1:
                scored_at = progress()
                self.score(search.policy)
        search.upkeep(should_stop)
        return self.score(search.policy)

    def by_trials(self, trials: float, seconds: float = math.inf) -> Callable[[], float]:
        """Progress from 0 to 1 over so many trials or seconds, whichever end first."""
        search, done, clock = self.search, self.search.trials_done, by_clock(seconds)
        return lambda: max((search.trials_done - done) / trials, clock())

    def crossed(self, policy: LevelPolicy, other: LevelPolicy, from_other: Bools) -> LevelPolicy:
        """`other`'s lots and numbers in the cells `from_other`, with setups and carry-overs to suit."""
        plant = self.plant
        wanted = np.where(from_other, other.is_open, policy.is_open)
        carried = np.where(from_other, other.schedule.carry_over, policy.schedule.carry_over)
        least = 1e-6 * (plant.setup_cost.max() + 1e-9)
        setups, carry_over = (
            each[0] for each in cover(plant, wanted[None], plant.setup_cost + least, -least * carried)
        )
        if capacity.is_overloaded(plant, setups).any():
            setups = repaired(plant, setups, wanted * 1.0)
            carry_over = best_carry_overs(plant, setups, wanted * 1.0)
        numbers = np.where(from_other[..., None], other.numbers, policy.numbers)
        return LevelPolicy(plant, Schedule(setups, carry_over), numbers)

    def best_of(self, calendars: Iterable[Schedule], should_stop: ShouldStop = never) -> ScoredPolicy:
        """The first calendar is tuned however little time there is."""
        best = None
        for schedule in calendars:
            best = cheaper(best, self.started(schedule, should_stop))
            if should_stop():
                break
        assert best is not None
        return best

    def _steps(self, work: int, limits: tuple[int, ...]) -> int:
        return min(max(work // self.source.mean.size, limits[0]), limits[1])


def by_clock(seconds: float) -> Callable[[], float]:
    """Progress from 0 to 1 over so many seconds."""
    started = clock.now()
    return lambda: (clock.now() - started) / seconds if seconds > 0 else math.inf
