"""How one planner spends a run: some starts, simulated annealing in rounds, and a last polishing.

With much time for the size of the plant, each member of the team cools the whole plant again and again, and takes up
the best policy of all between rounds. With little, there is one long cooling, in which the team shares out the plant.
"""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from mpisppy_lotsizing import clock
from mpisppy_lotsizing.arrays import Bools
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
from mpisppy_lotsizing.pricing.forecasts.mean_plan import mean_demand_policy
from mpisppy_lotsizing.pricing.forecasts.starts import cycle_calendar
from mpisppy_lotsizing.pricing.simulator.tuning import TUNING_UPKEEP_RATES
from mpisppy_lotsizing.search.forecasts.calendar_search import NO_FAMILY
from mpisppy_lotsizing.search.forecasts.planner import Planner, by_clock
from mpisppy_lotsizing.search.forecasts.team import ScoredPolicy, Team, cheaper
from mpisppy_lotsizing.search.forecasts.territories import draw_territory
from mpisppy_lotsizing.seeds import Stream, generator
from mpisppy_lotsizing.stopping import ShouldStop, countdown, within

# Up to so many items times periods, the MIP for mean demand gives a start.
MOST_MIP_CELLS = 200
# From so much time for each item and period, there are repeated coolings.
REPEATING_SECONDS_PER_ITEM_PERIOD = 0.12
# Where that is quick, the last tuning is up to so many times as long as usual.
MOST_POLISHING = 5.0

# The first of the repeated coolings has so many trials, and each further one so many times those of the last.
FIRST_TRIALS_PER_ITEM_PERIOD = 80.0
TRIALS_GROWTH = 1.25
# Their heats take turns. After these comes a round from a fresh start, at the first heat.
ROUND_HEATS = (1.0, 2.5)
# A round takes all the time that is left, if that is less than so many of the longest rounds.
LAST_ROUND_RATIO = 1.5
# The search has stalled after so many rounds in a row that gained less than this share.
MOST_IDLE_ROUNDS = 9
LEAST_GAIN = 2e-4
# A fresh start is the team's suggestion with this chance. Else it weighs setup costs by 4 to a power in this range.
SUGGESTION_CHANCE = 0.5
SETUP_FACTOR_POWERS = (-1.5, 0.5)
# A round's result is spliced with the best policy at so many periods, and in so many product families.
SPLICES = 4

# The one long cooling has so many rounds. What is left of a round is added to the next if it is less than this share.
SHARED_ROUNDS = 8
LEAST_ROUND_SHARE = 0.25
# A member that waits for the others' results looks for them so often.
POLL_SECONDS = 0.005


class MultiStartAnnealing:
    """One member's search. Its result is the planner's best policy.

    Args:
        planner: This member's planner.
        team: Its link to the others.
        seed: The team's seed, so that all members share out the plant alike.
        should_stop: A function that ends the work early.
    """

    def __init__(self, planner: Planner, team: Team, seed: int, should_stop: ShouldStop) -> None:
        self.planner = planner
        self.team = team
        self.seed = seed
        self.should_stop = should_stop
        self._item_periods = planner.searched_items * planner.plant.periods
        self._last_suggestion: Schedule | None = None

    def work(self, seconds: float) -> None:
        """Searches until the time is nearly up or the search has stalled, and then polishes the best policy."""
        planner = self.planner
        left = countdown(seconds)
        current = self.start(STARTING_SHARE * seconds)

        searching_seconds = left() - min(MOST_POLISHING * planner.polishing_seconds, POLISHING_SHARE * seconds)
        if searching_seconds > 0 and not self.should_stop():
            if seconds < REPEATING_SECONDS_PER_ITEM_PERIOD * self._item_periods:
                current = self._cool_once(current, searching_seconds)
            else:
                current = self._cool_repeatedly(current, searching_seconds)

        polishing_seconds = max(left(), LEAST_POLISHING_SECONDS)
        planner.polished(self._best(current).policy, polishing_seconds, self.should_stop, MOST_POLISHING)

    def start(self, seconds: float) -> ScoredPolicy:
        """Returns the best of the starting calendars, the one that the team suggests, and the plan for mean demand."""
        planner = self.planner
        best = planner.best_of(planner.starting_calendars(), within(seconds, self.should_stop))
        best = self._with_suggestion(best)
        if planner.source.mean.size > MOST_MIP_CELLS or self.should_stop():
            return best
        mip_seconds = max(MEAN_PLAN_SHARE * seconds, min(MEAN_PLAN_SECONDS, 2 * seconds))
        policy = mean_demand_policy(planner.source, mip_seconds, self.should_stop)
        if policy is None:
            return best
        return cheaper(best, planner.tuned(policy, planner.first_steps, TUNING_UPKEEP_RATES, self.should_stop))

    def _best(self, own: ScoredPolicy) -> ScoredPolicy:
        """Returns the cheaper of this policy and the best that anyone has."""
        return cheaper(own, self.team.best() or self.planner.best)

    def _with_suggestion(self, current: ScoredPolicy) -> ScoredPolicy:
        """Starts the team's suggested calendar, if that is new. Returns the cheaper policy."""
        calendar = self.team.suggested_calendar()
        if calendar is None or calendar is self._last_suggestion or self.should_stop():
            return current
        self._last_suggestion = calendar
        return cheaper(current, self.planner.started(calendar, self.should_stop))

    # Repeated coolings of the whole plant.

    def _cool_repeatedly(self, current: ScoredPolicy, seconds: float) -> ScoredPolicy:
        """Cools in ever longer rounds, until the time is up or they gain no more."""
        planner = self.planner
        left = countdown(seconds)
        longest_round = LONGEST_ROUND_SHARE * seconds
        idle_rounds = 0
        for number in itertools.count():
            cost_before = self._best(current).cost
            is_last = left() < LAST_ROUND_RATIO * longest_round
            start, heat = self._start_of_round(current, number, is_last=is_last)
            trials = FIRST_TRIALS_PER_ITEM_PERIOD * self._item_periods * TRIALS_GROWTH**number
            progress = planner.by_trials(trials, left() if is_last else longest_round)
            cooled = planner.annealed(start.policy, progress, self.should_stop, heat)
            current = self._spliced(cooled, left)

            if self._best(current).cost < cost_before * (1 - LEAST_GAIN):
                idle_rounds = 0
            else:
                idle_rounds += 1
            if idle_rounds >= MOST_IDLE_ROUNDS or not left() or self.should_stop():
                break
        return current

    def _start_of_round(self, current: ScoredPolicy, number: int, *, is_last: bool) -> tuple[ScoredPolicy, float]:
        """Returns the policy from which the round with that number cools, and its heat."""
        usual_heat = ROUND_HEATS[0]
        if number == 0:
            return current, usual_heat
        turn = number % (len(ROUND_HEATS) + 1)
        if turn == len(ROUND_HEATS) and not is_last:
            return self._fresh_start(), usual_heat
        best = self._best(self._with_suggestion(current))
        if is_last:
            return best, usual_heat
        return best, ROUND_HEATS[turn]

    def _fresh_start(self) -> ScoredPolicy:
        planner = self.planner
        suggested = self.team.suggested_calendar()
        if suggested is not None and planner.rng.random() < SUGGESTION_CHANCE:
            return planner.started(suggested, self.should_stop)
        setup_factor = 4 ** planner.rng.uniform(*SETUP_FACTOR_POWERS)
        return planner.started(cycle_calendar(planner.source, setup_factor), self.should_stop)

    def _spliced(self, cooled: ScoredPolicy, left: Callable[[], float]) -> ScoredPolicy:
        """Joins a round's result to the best policy, as each is often the better one in some part."""
        rival = self._best(cooled)
        if rival is cooled:
            return cooled
        best = rival
        for from_cooled in self._parts_to_splice():
            if not left() or self.should_stop():
                break
            best = cheaper(best, self.planner.joined(best.policy, cooled.policy, from_cooled, self.should_stop))
        return best

    def _parts_to_splice(self) -> Iterator[Bools]:
        """Yields cells (period, operation): those of some families, and those before and after some periods."""
        planner = self.planner
        plant = planner.plant
        family = planner.search.family
        families = np.unique(family[family != NO_FAMILY])
        if len(families) > 1:
            for number in planner.rng.permutation(families)[:SPLICES]:
                yield np.tile(family == number, (plant.periods, 1))
        for split in planner.rng.permutation(np.arange(1, plant.periods))[:SPLICES]:
            is_early = np.tile(np.arange(plant.periods)[:, None] < split, plant.operations)
            yield is_early
            yield ~is_early

    # One long cooling, with the plant shared out.

    def _cool_once(self, current: ScoredPolicy, seconds: float) -> ScoredPolicy:
        """Anneals this member's territory in each round, and then takes up what the others have found in theirs."""
        planner = self.planner
        team = self.team
        progress = by_clock(seconds)
        left = countdown(seconds)
        round_seconds = team.seconds / SHARED_ROUNDS
        team.join()
        while left() and not self.should_stop():
            # Rounds count down to the end, so that members who began at different times agree on them.
            number = max(math.ceil(left() / round_seconds - LEAST_ROUND_SHARE) - 1, 0)
            members = team.members()
            rng = generator(self.seed, Stream.TERRITORIES, number)
            own = draw_territory(planner.plant, planner.search.family, members.index(team.member), len(members), rng)
            stop = within(left() - number * round_seconds, self.should_stop)
            start = self._best(self._with_suggestion(current))
            current = planner.annealed(start.policy, progress, stop, families=own.families, periods=own.periods)
            team.hand_in(number, current, own.cells)
            current = self._merged(current, number, len(members) - 1, WAITING_SHARE * round_seconds)
        return current

    def _merged(self, current: ScoredPolicy, number: int, others: int, most_seconds: float) -> ScoredPolicy:
        """Waits for so many others to hand in that round, and takes over each one's territory where that pays."""
        is_late = within(most_seconds, self.should_stop)
        while len(self.team.handed_in(number)) < others and not is_late():
            clock.wait(POLL_SECONDS)
        for theirs, cells in self.team.handed_in(number):
            current = cheaper(current, self.planner.joined(current.policy, theirs.policy, cells, self.should_stop))
        return current
