"""auto on a forecast without a tree: a calendar and a policy for the demand distribution itself.

Every rank searches calendars by simulation. One first works out the bound, whose LP also suggests a calendar. The
best policy is then priced on demand that it has not met.
"""

from functools import cached_property
from typing import TYPE_CHECKING

from mpisppy_lotsizing.bounds.forecasts.cycle_bound import HOLDS_FOR
from mpisppy_lotsizing.bounds.forecasts.rounds import STRONG_SHARE, forecast_bounds, is_strong
from mpisppy_lotsizing.budget import (
    BOUND_SHARE,
    DRAWN_SECONDS_PER_ROW,
    ENDING_SECONDS,
    ENDING_SHARE,
    FORECAST_LONE_BOUND_SHARE,
    LEAST_POLISHING_SECONDS,
    MENDING_SECONDS,
    MENDING_SECONDS_PER_ITEM_PERIOD,
    MENDING_SHARE,
    SETTLING_SECONDS,
    SETTLING_SHARE,
    STARTED_BOUND_SHARE,
)
from mpisppy_lotsizing.parallel.layout import Layout
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.pricing.forecasts.fresh_cost import draws_within, priced_on_fresh_demand
from mpisppy_lotsizing.pricing.forecasts.levels import LevelPolicy
from mpisppy_lotsizing.pricing.forecasts.starts import first_policy, rounded_calendar
from mpisppy_lotsizing.pricing.priced_plan import PricedPlan
from mpisppy_lotsizing.result.record import FOR_THE_FORECAST
from mpisppy_lotsizing.solving.checkpoint import Checkpoint
from mpisppy_lotsizing.solving.cylinder_method import CylinderMethod
from mpisppy_lotsizing.solving.rank_team import RankTeam
from mpisppy_lotsizing.solving.run import Run
from mpisppy_lotsizing.solving.start import Start
from mpisppy_lotsizing.solving.task import Task
from mpisppy_lotsizing.stopping import within

if TYPE_CHECKING:
    from mpisppy_lotsizing.search.forecasts.planner import Planner


class AutoOnForecast(CylinderMethod):
    name = "auto"
    prices_as_it_goes = True
    least_changes_per_item_period = 3.0

    @classmethod
    def supports(cls, task: Task) -> bool:
        return task.demand.is_forecast

    @classmethod
    def needs_simulator(cls, task: Task) -> bool:
        return True

    @classmethod
    def decision_seconds(cls, task: Task) -> float:
        return DRAWN_SECONDS_PER_ROW * draws_within(task.problem.plant, task.options.seconds) * task.cells

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        self.team = RankTeam(self.state, self.plant, self.rank)
        self._has_strong_bound = self.state.slot("has the strong bound", False, lambda held, new: held or new)
        self._earlier: LevelPolicy | None = None

    @cached_property
    def source(self) -> DemandSource:
        return DemandSource.of(self.problem)

    @property
    def hedges(self) -> bool:
        return False

    @property
    def kept_share(self) -> float:
        """For settling the first period, for the horizon's end, and for mending the fill rates that are missed."""
        wanted = MENDING_SECONDS + MENDING_SECONDS_PER_ITEM_PERIOD * self.task.cells
        mending = min(wanted / self.options.seconds, MENDING_SHARE) * self.plant.fill_rate.any().item()
        return mending + (self._settling_seconds + self._ending_seconds) / self.options.seconds

    @property
    def _goes_on(self) -> bool:
        start = self.task.start
        return bool(self.plant.instance.demand.history or (start and not start.is_known[-1].any()))

    @cached_property
    def _endless_source(self) -> DemandSource | None:
        from mpisppy_lotsizing.search.forecasts.horizon_end import without_an_end

        return without_an_end(self.source) if self._goes_on else None

    @property
    def _ending_seconds(self) -> float:
        wanted = min(ENDING_SHARE * self.options.seconds, ENDING_SECONDS)
        return wanted if self._endless_source else 0.0

    @property
    def _settling_seconds(self) -> float:
        return min(SETTLING_SHARE * self.options.seconds, SETTLING_SECONDS)

    def lay_out(self, ranks: int) -> Layout:
        bound = int(ranks >= 3)
        return Layout(hub=1, search=ranks - 1 - bound, bound=bound)

    def work_without_hedging(self) -> None:
        if self.layout.bound:
            self.on_search_spoke()
            return
        if not self.layout.search:
            self.planner.started(next(self.planner.starting_calendars()), self.state.should_stop)
        self.on_bound_spoke()

    def on_bound_spoke(self) -> None:
        share = BOUND_SHARE if self.ranks > 1 else FORECAST_LONE_BOUND_SHARE
        share *= STARTED_BOUND_SHARE if self.planner.given_policy else 1.0
        seconds, distribution = share * self.state.seconds_left(), self.problem.distribution
        for done in (
            forecast_bounds(self.source, distribution, seconds, self.state.should_stop)
            if self.run.uses("bound")
            else ()
        ):
            self.state.post_bound(done.bound)
            self._has_strong_bound.post(is_strong(done))
            self.team.suggest(rounded_calendar(self.plant, done.shares))
        self.on_search_spoke()

    def on_search_spoke(self) -> None:
        from mpisppy_lotsizing.search.forecasts.multi_start import MultiStartAnnealing

        if (best := self.team.best()) and self.state.should_stop():
            # Compiling or the bound has used up the time, and the first tuning alone is rough.
            self.planner.polished(best.policy, LEAST_POLISHING_SECONDS, self.state.should_stop)
            return
        multi_start = MultiStartAnnealing(self.planner, self.team, self.options.seed, self.state.should_stop)
        if self.run.uses("search"):
            multi_start.work(self.state.seconds_left())
            self.run.changes_tried = self.planner.search.trials_done
        else:
            self.planner.polished(
                multi_start.start(self.state.seconds_left()).policy, should_stop=self.state.should_stop
            )

    def awaited_ranks(self) -> set[int]:
        return self.layout.our_ranks

    def final_plan(self) -> PricedPlan:
        from mpisppy_lotsizing.search.forecasts.first_period import with_settled_first_period
        from mpisppy_lotsizing.search.forecasts.horizon_end import with_an_end

        best = self.team.best()
        assert best is not None
        settling = min(self._settling_seconds, self.run.seconds_to_end())
        stop = within(settling, lambda: self.state.is_interrupted)
        policy = with_settled_first_period(self.planner, best.policy, stop, goes_on=self._goes_on)
        if self._endless_source:
            ending = min(self._ending_seconds, self.run.seconds_to_end())
            policy = with_an_end(self._pricer, policy, ending, within(ending, lambda: self.state.is_interrupted))
        if self.plant.fill_rate.any():
            from mpisppy_lotsizing.search.forecasts.service_targets import meeting_targets

            stop = within(self.run.seconds_to_end(), lambda: self.state.is_interrupted)
            policy = meeting_targets(self.source, policy, self.options.seed, stop, earlier=self._earlier)
        self.run.policy = self._pricer.without_idle_setups(policy)
        self.team.settle(final := self._pricer.score(self.run.policy))
        cost, bound = min(final.cost, self.state.cost), self.state.bound
        is_due = self.run.uses("bound") and self.problem.distribution.is_independent and bound < STRONG_SHARE * cost
        if is_due and not self._has_strong_bound.value:
            self.details["bound_is_weak"] = True
        holds_for = HOLDS_FOR if self.problem.distribution.is_independent else "every plan, whatever the correlations"
        self.details |= {"planned_for": FOR_THE_FORECAST, "bound_holds_for": holds_for}
        return priced_on_fresh_demand(self.run.policy, self.source, self._draws, self.options.seed)

    def start_from(self, start: Start) -> None:
        if start.result and start.result.policy:
            for policy in start.result.policy.in_units_of(self.plant).pulling_all():
                self.planner.score(policy)

    def checkpoint(self) -> Checkpoint:
        return self.team.checkpoint(self.run.hedging_state)

    def resume(self, checkpoint: Checkpoint) -> None:
        saved = self.task.saved_policy and self.task.saved_policy.in_units_of(self.plant)
        for policy in filter(None, (self.team.resume(checkpoint), *(saved.pulling_all()[::-1] if saved else ()))):
            self._earlier = self.planner.score(policy).policy

    @cached_property
    def planner(self) -> "Planner":
        if not self._endless_source:
            return self._pricer
        return self._pricer.for_source(
            self._endless_source, lambda scored: self.team.post(scored, self._pricer.score(scored.policy).cost)
        )

    @cached_property
    def _pricer(self) -> "Planner":
        """The planner at the instance's own prices."""
        # Numba takes a moment to load, and the process that only starts ranks has no use for it.
        from mpisppy_lotsizing.search.forecasts.planner import Planner

        planner = Planner(self.source, self.options.seed, self.rank)
        if not self._endless_source:
            planner.on_best = self.team.post
        if start := self.task.start:
            planner.given_calendar = start.schedule(self.plant, next(planner.starting_calendars()))
            planner.given_policy = start.policy(first_policy(self.source, planner.given_calendar))
            planner.announced = None if start.result else start.announced
        return planner

    @property
    def _draws(self) -> int:
        return draws_within(self.plant, self.options.seconds)
