"""Simulated annealing from several starts, in rounds. Between rounds, ranks take up each other's best policies."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from mpisppy_lotsizing import clock
from mpisppy_lotsizing.arrays import Bools, Ints
from mpisppy_lotsizing.budget import (
    LEAST_POLISHING_SECONDS,
    LONGEST_ROUND_SHARE,
    MEAN_PLAN_SECONDS,
    MEAN_PLAN_SHARE,
    POLISHING_SHARE,
    STARTING_SHARE,
    WAITING_SHARE,
)
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.pricing.forecasts.levels import LevelPolicy
from mpisppy_lotsizing.pricing.forecasts.mean_plan import mean_demand_policy
from mpisppy_lotsizing.pricing.forecasts.starts import cycle_calendar
from mpisppy_lotsizing.pricing.simulator.tuning import TUNING_UPKEEP_RATES
from mpisppy_lotsizing.search.forecasts.calendar_search import CALENDAR_SEARCH_GROUP_OPERATIONS
from mpisppy_lotsizing.search.forecasts.planner import Planner, by_clock
from mpisppy_lotsizing.search.forecasts.team import ScoredPolicy, Team, cheaper
from mpisppy_lotsizing.seeds import Stream, generator
from mpisppy_lotsizing.stopping import ShouldStop, countdown, within

# A cell is one item in one period.

# Up to this size, the MIP for mean demand gives a start.
MOST_MIP_CELLS = 200
# With less time than this for each cell, there is one long cooling, and the team shares out the plant.
SECONDS_PER_ITEM_PERIOD = 0.12
SHARED_ROUNDS = 8
LEAST_PERIODS_EACH = 6
# With more, each rank anneals the whole plant in rounds, and each round has `growth` times the trials of the last.
TRIALS_PER_ITEM_PERIOD = 80.0
GROWTH = 1.25
# The rounds' heats take turns. After these comes a round from a fresh start.
REHEATS = (1.0, 2.5)
# A round's result is spliced with the best policy at so many periods, each tuned for so many steps.
SPLICES = 4
SPLICE_STEPS = 300
# Where that is quick, the last tuning is up to so many times as long as usual.
MOST_POLISHING = 5.0
# The search has stalled after so many rounds that gained less than this share.
PATIENCE = 9
LEAST_GAIN = 2e-4


class MultiStartAnnealing:
    """`seed` is the team's, so that its members share out the plant alike."""

    def __init__(self, planner: Planner, team: Team, seed: int, should_stop: ShouldStop) -> None:
        self.planner, self.team, self.seed, self.should_stop = planner, team, seed, should_stop
        self._tried: Schedule | None = None

    def start(self, seconds: float) -> ScoredPolicy:
        """The best of the starting calendars, the one that the team suggests, and the plan for mean demand."""
        planner, stop = self.planner, within(seconds, self.should_stop)
        best = self._with_suggestion(planner.best_of(planner.starting_calendars(), stop))
        if planner.source.mean.size > MOST_MIP_CELLS or self.should_stop():
            return best
        solving = max(MEAN_PLAN_SHARE * seconds, min(MEAN_PLAN_SECONDS, 2 * seconds))
        if policy := mean_demand_policy(planner.source, solving, self.should_stop):
            best = cheaper(best, planner.tuned(policy, planner.first_steps, TUNING_UPKEEP_RATES, self.should_stop))
        return best

    def work(self, seconds: float) -> None:
        """Until the time is up or the search has stalled. It ends by polishing the best policy."""
        planner, left = self.planner, countdown(seconds)
        current = self.start(STARTING_SHARE * seconds)
        searching = left() - min(MOST_POLISHING * planner.polishing_seconds, POLISHING_SHARE * seconds)
        if searching > 0 and not self.should_stop():
            is_large = seconds < SECONDS_PER_ITEM_PERIOD * planner.source.mean.size
            current = (self._cool_once if is_large else self._cool_repeatedly)(current, searching)
        current = self._as_announced(self._best(current))
        polishing = max(left(), LEAST_POLISHING_SECONDS)
        planner.polished(self._best(current).policy, polishing, self.should_stop, MOST_POLISHING)

    def _as_announced(self, current: ScoredPolicy) -> ScoredPolicy:
        """With the earlier plan's next periods, if that costs no more than the noise."""
        given, announced = self.planner.given_policy, self.planner.announced
        if not (given and announced) or self.should_stop():
            return current
        is_changed = (current.policy.schedule.setups != announced[1]) & announced[0]
        cells = announced[0] & is_changed.any(axis=0)
        return cheaper(current, self._joined(current.policy, given, cells)) if is_changed.any() else current

    def _best(self, own: ScoredPolicy) -> ScoredPolicy:
        return cheaper(own, self.team.best() or self.planner.best)

    def _with_suggestion(self, current: ScoredPolicy) -> ScoredPolicy:
        calendar = self.team.suggested_calendar()
        if calendar is None or calendar is self._tried or self.should_stop():
            return current
        self._tried = calendar
        return cheaper(current, self.planner.started(calendar, self.should_stop))

    def _cool_repeatedly(self, current: ScoredPolicy, seconds: float) -> ScoredPolicy:
        planner, left, idle_rounds = self.planner, countdown(seconds), 0
        longest = LONGEST_ROUND_SHARE * seconds
        for number in itertools.count():
            before, turn = self._best(current).cost, number % (len(REHEATS) + 1)
            is_last = left() < 1.5 * longest
            is_fresh = turn == len(REHEATS) and not is_last
            if number:
                current = self._fresh_start() if is_fresh else self._best(self._with_suggestion(current))
            trials = TRIALS_PER_ITEM_PERIOD * planner.source.mean.size * GROWTH**number
            progress = planner.by_trials(trials, left() if is_last else longest)
            heat = REHEATS[0 if is_fresh or is_last else turn]
            current = self._spliced(planner.annealed(current.policy, progress, self.should_stop, heat), left)
            idle_rounds = 0 if self._best(current).cost < before * (1 - LEAST_GAIN) else idle_rounds + 1
            if idle_rounds >= PATIENCE or not left() or self.should_stop():
                break
        return current

    def _fresh_start(self) -> ScoredPolicy:
        planner, suggested = self.planner, self.team.suggested_calendar()
        if suggested and planner.rng.random() < 0.5:
            return planner.started(suggested, self.should_stop)
        return planner.started(cycle_calendar(planner.source, 4 ** planner.rng.uniform(-1.5, 0.5)), self.should_stop)

    def _spliced(self, current: ScoredPolicy, left: Callable[[], float]) -> ScoredPolicy:
        """Two calendars are often each the better one in a part of the horizon."""
        planner, other = self.planner, self._best(current)
        periods, operations = current.policy.is_open.shape
        best = other
        for split in planner.rng.permutation(np.arange(1, periods))[:SPLICES] if other is not current else ():
            is_early = np.tile(np.arange(periods)[:, None] < split, operations)
            for from_current in (is_early, ~is_early) if left() and not self.should_stop() else ():
                best = cheaper(best, self._joined(other.policy, current.policy, from_current))
        return best

    def _joined(self, policy: LevelPolicy, other: LevelPolicy, from_other: Bools) -> ScoredPolicy:
        planner = self.planner
        steps = min(SPLICE_STEPS, planner.first_steps // 3)
        return planner.tuned(planner.crossed(policy, other, from_other), steps, TUNING_UPKEEP_RATES, self.should_stop)

    def _cool_once(self, current: ScoredPolicy, seconds: float) -> ScoredPolicy:
        planner, team, progress, left = self.planner, self.team, by_clock(seconds), countdown(seconds)
        length = team.seconds / SHARED_ROUNDS
        team.join()
        while left() and not self.should_stop():
            # Rounds count down to the end, so that members who began at different times agree on them.
            number = max(math.ceil(left() / length - 0.25) - 1, 0)
            members = team.members()
            families, periods, territory = self._territory(number, members.index(team.member), len(members))
            stop = within(left() - number * length, self.should_stop)
            start = self._best(self._with_suggestion(current))
            current = planner.annealed(start.policy, progress, stop, families=families, periods=periods)
            team.hand_in(number, current, territory)
            current = self._merged(current, number, len(members) - 1, WAITING_SHARE * length)
        return current

    def _territory(self, number: int, place: int, among: int) -> tuple[Ints | None, tuple[float, float], Bools]:
        """One member's families, its stretch of the horizon, and the cells of both."""
        family, plant = self.planner.search.family, self.planner.plant
        rng, cells = (
            generator(self.seed, Stream.TERRITORIES, number),
            np.ones((plant.periods, plant.operations), dtype=bool),
        )
        is_short = plant.periods < LEAST_PERIODS_EACH * among
        if family.max() >= 2 * among - 1 and (is_short or plant.operations > CALENDAR_SEARCH_GROUP_OPERATIONS):
            families = rng.permutation(family.max() + 1)[place::among]
            return families, (0.0, 1.0), cells & np.isin(family, families)
        if is_short:
            return None, (0.0, 1.0), cells
        edges = np.array([0, *(np.arange(1, among) + rng.uniform(-0.2, 0.2, among - 1)) / among, 1])
        first, last = np.round(edges[place : place + 2] * plant.periods).astype(int)
        cells[:first] = cells[last:] = False
        return None, (first / plant.periods, last / plant.periods), cells

    def _merged(self, current: ScoredPolicy, number: int, others: int, patience: float) -> ScoredPolicy:
        is_late = within(patience, self.should_stop)
        while len(self.team.handed_in(number)) < others and not is_late():
            clock.wait(0.005)
        for theirs, territory in self.team.handed_in(number):
            current = cheaper(current, self._joined(current.policy, theirs.policy, territory))
        return current
