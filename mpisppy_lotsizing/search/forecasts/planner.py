"""One process's work on a policy: starts, tuning, rounds of calendar search, and the best policy so far."""

import copy
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from mpisppy_lotsizing import clock
from mpisppy_lotsizing.arrays import Bools, Floats, Ints
from mpisppy_lotsizing.model.firm_lots import allowing_firm_lots, firm_supply
from mpisppy_lotsizing.model.idle_setups import without_idle_setups
from mpisppy_lotsizing.model.rules import capacity
from mpisppy_lotsizing.model.rules.carry_over import best_carry_overs
from mpisppy_lotsizing.model.rules.covering import cover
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
    TUNING_UPKEEP_RATES,
    Tuner,
    draw_batches,
)
from mpisppy_lotsizing.search.forecasts.calendar_search import WHOLE_HORIZON, CalendarSearch
from mpisppy_lotsizing.search.forecasts.order_priority import order_prices
from mpisppy_lotsizing.search.forecasts.supplies import Supplies
from mpisppy_lotsizing.search.forecasts.target_watch import TargetWatch
from mpisppy_lotsizing.search.forecasts.team import ScoredPolicy, cheaper
from mpisppy_lotsizing.seeds import Stream, generator
from mpisppy_lotsizing.stopping import ShouldStop, never

# The calendars to start from weigh setup costs by these factors. One more allows every lot.
STARTING_SETUP_FACTORS = (0.7, 0.2, 1.5)
# A calendar's first tuning, and the last one, which polishes it, take about so many steps times items times periods.
# Their numbers of steps stay within these ranges.
FIRST_TUNING_WORK = 1_500_000
FIRST_TUNING_STEPS = (150, 1000)
POLISHING_WORK = 4_000_000
POLISHING_STEPS = (200, 8000)
# Two policies that are joined are tuned for so many steps, but for no more than one part in so many of a first tuning.
JOINING_STEPS = 300
JOININGS_PER_FIRST_TUNING = 3
# Polishing plans to use this share of the time that it is given.
POLISHING_TIME_SHARE = 0.8
# The levels jitter by the root of the last rate, so a long tuning ends at a rate of at most this over its steps.
LAST_RATE_TIMES_STEPS = 2.5
# The best of many policies owes a little to luck on the scoring draws. The polished one is allowed that share.
POLISHING_CREDIT = 2e-4
# To add or to drop a setup against what was announced counts as this share of its cost.
CHANGE_SHARE = 0.1
# Policies are compared on this share of the number of paths that they are tuned on.
SCORING_SHARE = 0.5
# At most so many of those batches show the fill rates.
MOST_SERVICE_BATCHES = 300
# A score, and the prices of a search that watches the targets, go by the fill rates on so many.
WATCHING_BATCHES = 48
# A cooling has its policy scored each time that it has advanced by this share.
SCORING_INTERVAL = 0.1
# To save memory, lots are simulated for so many batches at once.
BATCHES_AT_ONCE = 16
# A lot below this share of the item's typical step is the noise of single precision.
LEAST_LOT = 1e-6
# A price of this share of the dearest setup only breaks ties.
TIE_BREAK_SHARE = 1e-6

# A function that tells how far a piece of work has come, from 0 to 1.
Progress = Callable[[], float]


def by_clock(seconds: float) -> Progress:
    """Returns progress over so many seconds from now."""
    started = clock.now()

    def progress() -> float:
        if seconds > 0:
            return (clock.now() - started) / seconds
        return math.inf

    return progress


class Planner:
    """Makes and improves policies, and remembers the best that it has scored.

    It tunes on draws of its own. It scores on draws that all planners with the same seed share, so their costs compare.

    Args:
        source: The plant and its demand.
        seed: The run's seed.
        worker: A number that gives each of a team's planners its own draws.
        on_best: A function that hears each policy that beats all that this planner has scored.

    Attributes:
        given_calendar: A calendar to try before all others.
        given_policy: Levels for that calendar, if it has them.
    """

    def __init__(
        self, source: DemandSource, seed: int, worker: int = 0, on_best: Callable[[ScoredPolicy], None] = lambda _: None
    ) -> None:
        self.source = source
        self.plant = source.plant
        self.on_best = on_best
        self.rng = generator(seed, Stream.TUNING, worker)
        self.supplies = Supplies(source)
        self._make_tuners(draw_batches(source, self.rng))
        self.given_calendar: Schedule | None = None
        self.given_policy: LevelPolicy | None = None
        # (period, operation): the price of a setup that was not announced, and the discount on one that was.
        self._surcharge = np.zeros((self.plant.periods, self.plant.operations))
        self._scoring_draws = draw_batches(source, generator(seed, Stream.SCORING), SCORING_SHARE)
        self._best: ScoredPolicy | None = None
        self._search: CalendarSearch | None = None
        self._watch: TargetWatch | None = None
        self._least_step_seconds = 1.0
        self.reprice(self.plant.shortage_cost)

    def _make_tuners(self, demand: np.ndarray) -> None:
        """Makes the `tuner` for the plant as it is, and one with the supplies on call. Without any, they are one."""
        self.tuner = Tuner(Section(self.source), demand)
        self._on_call_tuner = self.tuner
        if self.supplies:
            self._on_call_tuner = Tuner(self.supplies.on_call_in(self.tuner.section), demand)

    def afresh(self) -> "Planner":
        """Returns a planner with the same draws that has scored nothing yet, and tells nobody of its policies."""
        other = copy.copy(self)
        other.on_best = lambda _: None
        other._make_tuners(self.tuner.demand)
        other._best = None
        other._search = None
        other._watch = None
        other.reprice(self.shortage_cost)
        return other

    def reprice(self, shortage_cost: Floats) -> None:
        """Has all further work use these costs of a shortage (period, item), and put customers' orders before them."""
        order_price = np.zeros_like(shortage_cost)
        if self.source.has_implied_prices is not None:
            order_price = order_prices(self.plant, shortage_cost, self.source.has_implied_prices)
        self.shortage_cost = shortage_cost
        if self._watch:
            shortage_cost = self._watch.factor * shortage_cost
        for tuner in (self.tuner, self._on_call_tuner):
            tuner.section.reprice(shortage_cost, order_price)

    def watch_targets(self) -> None:
        """Has all further work keep to the plant's fill-rate targets, if it has any. See `target_watch`."""
        if self.plant.fill_rate.any():
            self._watch = TargetWatch(self.source)

    # Scoring.

    @property
    def best(self) -> ScoredPolicy:
        """The best policy so far. One must have been scored."""
        assert self._best is not None
        return self._best

    def score(self, policy: LevelPolicy, credit: float = 0.0) -> ScoredPolicy:
        """Prices the policy on the scoring draws, less the share `credit`, and keeps it if it is the best so far.

        The score also has the prices on late orders, on missed targets, and on changes to what was announced. The
        policy that is returned has gained any setups that its firm lots need.
        """
        schedule = allowing_firm_lots(self.plant, policy.schedule)
        if schedule is not policy.schedule:
            policy = replace(policy, schedule=schedule)
        cost = self.cost_at(policy, self.shortage_cost, self.tuner.section.order_price) * (1 - credit)
        cost += float(self._surcharge[policy.schedule.setups].sum() - self._surcharge.clip(max=0).sum())
        if self._watch:
            fill_rate, _, _ = self.tuner.service(self._scoring_draws[:WATCHING_BATCHES])
            cost += self._watch.penalty(fill_rate)
        scored = ScoredPolicy(cost, policy)
        if cheaper(self._best, scored) is scored:
            self._best = scored
            self.on_best(scored)
        return scored

    def cost_at(self, policy: LevelPolicy, shortage_cost: Floats, order_price: Floats | None = None) -> float:
        """Returns the policy's cost on the scoring draws at these prices, by default with none on late orders.

        It leaves the policy in the `tuner`.
        """
        section = self.tuner.section
        tuning_prices = (section.shortage_cost, section.order_price)
        section.reprice(shortage_cost, np.zeros_like(shortage_cost) if order_price is None else order_price)
        self.tuner.take(policy)
        cost = self.tuner.cost(self._scoring_draws)
        section.reprice(*tuning_prices)
        return float(policy.schedule.setups.sum(axis=0) @ self.plant.setup_cost) + cost

    def stated_cost(self, scored: ScoredPolicy) -> float:
        """Returns a scored policy's cost as the user is told it, which is without the prices that only steer."""
        if not (self._watch or self._surcharge.any() or self.tuner.section.order_price.any()):
            return scored.cost
        return self.cost_at(scored.policy, self.plant.shortage_cost)

    def announce(self, cells: Bools, setups: Bools) -> None:
        """Has all further work keep to these `setups` in the `cells` (period, operation), unless a change pays well."""
        self._surcharge = CHANGE_SHARE * self.plant.setup_cost * cells * np.where(setups, -1.0, 1.0)

    def service(self, policy: LevelPolicy) -> tuple[Floats, Floats, Floats]:
        """Returns by item, on the scoring draws: the fill rate, its standard error, and the mean closing stock."""
        self.tuner.take(policy)
        return self.tuner.service(self._scoring_draws[:MOST_SERVICE_BATCHES])

    # Starts.

    def starting_calendars(self) -> Iterator[Schedule]:
        """Yields calendars to start from, the most promising first."""
        first_factor, *other_factors = STARTING_SETUP_FACTORS
        if self.given_calendar is not None:
            yield self.given_calendar
        yield cycle_calendar(self.source, first_factor)
        yield opening_schedule(self.plant, self.source.mean)
        for factor in other_factors:
            yield cycle_calendar(self.source, factor)

    def started(self, schedule: Schedule, should_stop: ShouldStop = never) -> ScoredPolicy:
        """Returns a policy for the calendar, after its first tuning."""
        if self.given_policy is not None and schedule is self.given_calendar:
            return self.tuned(self.given_policy, self.first_steps, TUNING_RETUNING_RATES, should_stop)
        policy = first_policy(self.source, allowing_firm_lots(self.plant, schedule))
        return self.tuned(policy, self.first_steps, TUNING_FIRST_RATES, should_stop)

    def best_of(self, calendars: Iterable[Schedule], should_stop: ShouldStop = never) -> ScoredPolicy:
        """Starts each calendar, and returns the best policy. The first is tried however little time there is."""
        best = None
        for schedule in calendars:
            best = cheaper(best, self.started(schedule, should_stop))
            if should_stop():
                break
        assert best is not None
        return best

    # Tuning the levels of one calendar.

    @property
    def first_steps(self) -> int:
        """The number of steps in a calendar's first tuning."""
        return self._steps_for(FIRST_TUNING_WORK, FIRST_TUNING_STEPS)

    @property
    def polishing_seconds(self) -> float:
        """The time for the usual polishing, at the speed of the fastest tuning so far."""
        return self._least_step_seconds * self._steps_for(POLISHING_WORK, POLISHING_STEPS)

    def retuned(self, policy: LevelPolicy, should_stop: ShouldStop) -> LevelPolicy:
        """Returns the policy with levels for the present prices.

        It is not compared with the old one, as a small move of a price gains less than the noise of tuning.
        """
        self.tuner.take(policy)
        self.tuner.tune(self.first_steps // 2, TUNING_RETUNING_RATES, should_stop)
        return self.tuner.policy(policy.schedule)

    def tuned(
        self, policy: LevelPolicy, steps: int, rates: tuple[float, ...], should_stop: ShouldStop, credit: float = 0.0
    ) -> ScoredPolicy:
        """Follows the gradient for so many steps, from the first of the `rates` to the last.

        Returns the better of the policy as it was and as tuning left it. Only the second gets the `credit`.
        """
        before = self.score(policy)
        steps_before = self.tuner.steps_done
        started = clock.now()
        self.tuner.tune(steps, rates, should_stop)
        step_seconds = (clock.now() - started) / (self.tuner.steps_done - steps_before)
        self._least_step_seconds = min(self._least_step_seconds, step_seconds + 1e-9)
        after = self.score(self.tuner.policy(before.policy.schedule), credit)
        return cheaper(before, after)

    def polished(
        self, policy: LevelPolicy, seconds: float = math.inf, should_stop: ShouldStop = never, most: float = 1.0
    ) -> ScoredPolicy:
        """Gives the policy a long last tuning, of as many steps as fit in the time but at `most` so many usual ones."""
        usual_steps = self._steps_for(POLISHING_WORK, POLISHING_STEPS)
        steps = int(usual_steps * min(POLISHING_TIME_SHARE * seconds / self.polishing_seconds, most))
        if steps == 0:
            return self.score(policy)
        first_rate, last_rate = TUNING_FINAL_RATES
        last_rate = min(last_rate, LAST_RATE_TIMES_STEPS / steps)
        return self.tuned(policy, steps, (first_rate, last_rate), should_stop, POLISHING_CREDIT)

    def _steps_for(self, work: int, limits: tuple[int, int]) -> int:
        fewest, most = limits
        return min(max(work // self.source.mean.size, fewest), most)

    # Changing the calendar.

    @property
    def search(self) -> CalendarSearch:
        """The calendar search, which keeps its memory from one cooling to the next. It needs a scored policy."""
        if self._search is None:
            self._search = CalendarSearch(self._on_call_tuner, self.supplies, self.best.policy, self.rng)
        return self._search

    @property
    def searched_items(self) -> int:
        """The number of items whose lots the search moves."""
        return int((~self.supplies.is_supply).sum())

    def by_trials(self, trials: float, seconds: float = math.inf) -> Progress:
        """Returns progress over so many more trials of the search, or so many seconds, whichever end first."""
        search = self.search
        trials_before = search.trials_done
        by_time = by_clock(seconds)
        return lambda: max((search.trials_done - trials_before) / trials, by_time())

    def annealed(
        self,
        policy: LevelPolicy,
        progress: Progress,
        should_stop: ShouldStop,
        heat: float = 1.0,
        families: Ints | None = None,
        periods: tuple[float, float] = WHOLE_HORIZON,
    ) -> ScoredPolicy:
        """Returns where one cooling from `policy` ends, and scores policies on the way too.

        The other arguments are those of `CalendarSearch.anneal`.
        """
        search = self.search
        if self.plant.firm_lots.any():
            policy = self.score(policy).policy
        search.policy = policy
        search.watch = self._watch
        search.surcharge = self._surcharge
        scored_at = 0.0
        for _ in search.anneal(progress, should_stop, heat, families, periods):
            self._adapt_prices(search.policy)
            if progress() >= scored_at + SCORING_INTERVAL:
                scored_at = progress()
                self.supplied(search.policy, should_stop)
        search.upkeep(should_stop)
        return self.supplied(search.policy, should_stop)

    def _adapt_prices(self, policy: LevelPolicy) -> None:
        """Moves the prices of shortage by how a policy in the search fares against the targets, if they are watched."""
        if self._watch:
            self._on_call_tuner.take(policy)
            fill_rate, _, _ = self._on_call_tuner.service(self._scoring_draws[:WATCHING_BATCHES])
            self._watch.adapt(fill_rate)
            self.reprice(self.shortage_cost)

    def supplied(self, policy: LevelPolicy, should_stop: ShouldStop) -> ScoredPolicy:
        """Scores a policy that was tuned with its supplies on call, once it has orders for them."""
        if not self.supplies:
            return self.score(policy)
        policy = self.supplies.with_orders(policy, self._on_call_tuner, self._surcharge)
        return self.tuned(policy, self.first_steps, TUNING_RETUNING_RATES, should_stop)

    def joined(
        self, policy: LevelPolicy, other: LevelPolicy, from_other: Bools, should_stop: ShouldStop
    ) -> ScoredPolicy:
        """Returns the policy with the other's lots in the cells `from_other`, tuned a little and with new orders."""
        crossed = self.crossed(policy, other, from_other)
        steps = min(JOINING_STEPS, self.first_steps // JOININGS_PER_FIRST_TUNING)
        if not self.supplies:
            return self.tuned(crossed, steps, TUNING_UPKEEP_RATES, should_stop)
        self._on_call_tuner.take(crossed)
        self._on_call_tuner.tune(steps, TUNING_UPKEEP_RATES, should_stop)
        return self.supplied(self._on_call_tuner.policy(crossed.schedule), should_stop)

    def crossed(self, policy: LevelPolicy, other: LevelPolicy, from_other: Bools) -> LevelPolicy:
        """Returns the policy with the other's lots and levels in the cells `from_other`, and with setups to suit."""
        plant = self.plant
        wanted = np.where(from_other, other.is_open, policy.is_open)
        carried = np.where(from_other, other.schedule.carry_over, policy.schedule.carry_over)
        # Ties go to fewer setups, and to the carry-overs that the two policies had.
        tie_break = TIE_BREAK_SHARE * (plant.setup_cost.max() + 1e-9)
        (setups,), (carry_over,) = cover(plant, wanted[None], plant.setup_cost + tie_break, -tie_break * carried)
        if capacity.is_overloaded(plant, setups).any():
            worth = wanted.astype(float)
            setups = repaired(plant, setups, worth)
            carry_over = best_carry_overs(plant, setups, worth)
        numbers = np.where(from_other[..., None], other.numbers, policy.numbers)
        return LevelPolicy(plant, Schedule(setups, carry_over), numbers)

    def without_idle_setups(self, policy: LevelPolicy) -> LevelPolicy:
        """Returns the policy without the setups that lead to no lot on any of the scoring draws."""
        plant = self.plant
        is_made = self._ever_made(policy)
        if plant.firm_lots.any():
            is_made |= firm_supply(plant, policy.schedule).lots > 0
        period = np.arange(plant.periods)
        schedule = without_idle_setups(plant, policy.schedule, is_made, period, period - 1)
        # A cell that a new carry-over opens must not begin to make anything.
        numbers = policy.numbers.copy()
        numbers[..., CAP:RESERVE] *= policy.is_open[..., None]
        return LevelPolicy(plant, schedule, numbers)

    def _ever_made(self, policy: LevelPolicy) -> Bools:
        """Returns (period, operation): whether the policy makes a lot there on any of the scoring draws."""
        section = self.tuner.section
        least_lot = LEAST_LOT * self.source.step[section.items]
        self.tuner.take(policy)
        is_made = np.zeros_like(policy.is_open)
        for batches in np.array_split(self._scoring_draws, math.ceil(len(self._scoring_draws) / BATCHES_AT_ONCE)):
            is_made[:, section.operations] |= self.tuner.lots(batches).max(axis=(0, 3)) > least_lot
        return is_made
