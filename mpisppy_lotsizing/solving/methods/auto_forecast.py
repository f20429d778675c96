"""The method auto on a forecast without a tree: a calendar and a policy for the demand distribution itself.

Every rank searches calendars by simulation. One first works out the bound, whose LP also suggests a calendar. The
best policy is then priced on demand that it has not met.
"""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from mpisppy_lotsizing.bounds.forecasts.cycle_bound import HOLDS_FOR
from mpisppy_lotsizing.bounds.forecasts.rounds import STRONG_SHARE, forecast_bounds, is_strong
from mpisppy_lotsizing.budget import (
    DRAWN_SECONDS_PER_ROW,
    FORECAST_BOUND_SHARE,
    FORECAST_LONE_BOUND_SHARE,
    LEAST_POLISHING_SECONDS,
    MENDING_SECONDS,
    MENDING_SECONDS_PER_ITEM_PERIOD,
    MENDING_SHARE,
    SETTLING_SECONDS,
    SETTLING_SECONDS_PER_ITEM_PERIOD,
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
from mpisppy_lotsizing.solving.methods.auto import auto_layout
from mpisppy_lotsizing.solving.rank_team import RankTeam
from mpisppy_lotsizing.solving.run import Run
from mpisppy_lotsizing.solving.start import Start
from mpisppy_lotsizing.solving.task import Task
from mpisppy_lotsizing.stopping import ShouldStop, within

if TYPE_CHECKING:
    from mpisppy_lotsizing.search.forecasts.planner import Planner


class AutoOnForecast(CylinderMethod):
    """The ranks search as a `team`, each with a `planner` of its own.

    The search's modules are imported where they are used. They load Numba, which takes a moment, and the process
    that only starts the ranks has no use for it.
    """

    name = "auto"
    prices_as_it_goes = True
    least_changes_per_item_period = 3.0

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        self.team = RankTeam(self.state, self.plant, self.rank)
        self._has_strong_bound = self.state.slot("has the strong bound", False, lambda held, new: held or new)
        # In a resumed run, the policy that the earlier run ended with.
        self._earlier_policy: LevelPolicy | None = None

    @classmethod
    def supports(cls, task: Task) -> bool:
        return task.demand.is_forecast

    @classmethod
    def needs_simulator(cls, task: Task) -> bool:
        return True

    @classmethod
    def decision_seconds(cls, task: Task) -> float:
        draws = draws_within(task.problem.plant, task.options.seconds)
        return DRAWN_SECONDS_PER_ROW * draws * task.cells

    # The demand and the planner.

    @cached_property
    def source(self) -> DemandSource:
        """Draws the demand."""
        implied = self.task.implied_prices
        # The price of waiting is the one that counts, unless demand does not wait.
        keys = np.where(self.plant.is_lost, "lost_sale_cost", "backlog_cost")
        names = self.plant.instance.item_names
        has_implied_prices = np.array([key in implied.get(name, ()) for name, key in zip(names, keys, strict=True)])
        return replace(DemandSource.of(self.problem), has_implied_prices=has_implied_prices)

    @cached_property
    def planner(self) -> "Planner":
        """This rank's planner. It posts each of its improvements to the team."""
        from mpisppy_lotsizing.search.forecasts.planner import Planner

        planner = Planner(self.source, self.options.seed, self.rank)
        planner.on_best = lambda scored: self.team.post(scored, planner.stated_cost(scored))
        planner.watch_targets()
        start = self.task.start
        if start:
            planner.given_calendar = start.schedule(self.plant, next(planner.starting_calendars()))
            planner.given_policy = start.policy(first_policy(self.source, planner.given_calendar))
            if not start.result:
                planner.announce(*start.announced)
        return planner

    # The time that is kept for the final plan.

    @property
    def kept_share(self) -> float:
        """The share for settling the first period and for mending missed fill rates."""
        limit = self.options.seconds
        share = self._settling_seconds / limit
        if self.plant.fill_rate.any():
            mending_seconds = MENDING_SECONDS + MENDING_SECONDS_PER_ITEM_PERIOD * self.task.cells
            share += min(mending_seconds / limit, MENDING_SHARE)
        return share

    @property
    def _settling_seconds(self) -> float:
        seconds = float(np.clip(SETTLING_SECONDS_PER_ITEM_PERIOD * self.task.cells, *SETTLING_SECONDS))
        return min(seconds, SETTLING_SHARE * self.options.seconds)

    # Starts and checkpoints.

    def start_from(self, start: Start) -> None:
        """Lets the policy of an earlier result for this very problem compete."""
        if start.result and start.result.policy:
            for policy in start.result.policy.in_units_of(self.plant).pulling_all():
                self.planner.score(policy)

    def checkpoint(self) -> Checkpoint:
        return self.team.checkpoint(self.run.hedging_state)

    def resume(self, checkpoint: Checkpoint) -> None:
        """Lets the checkpoint's policy compete, and then that of the folder's result."""
        policies = []
        of_checkpoint = self.team.resume(checkpoint)
        if of_checkpoint:
            policies.append(of_checkpoint)
        if self.task.saved_policy:
            policies += reversed(self.task.saved_policy.in_units_of(self.plant).pulling_all())
        for policy in policies:
            self._earlier_policy = self.planner.score(policy).policy

    # The ranks' work.

    @property
    def hedges(self) -> bool:
        return False

    def lay_out(self, ranks: int) -> Layout:
        return auto_layout(ranks)

    def awaited_ranks(self) -> set[int]:
        return self.layout.our_ranks

    def work_without_hedging(self) -> None:
        if self.layout.bound:
            self.on_search_spoke()
            return
        if not self.layout.search:
            # A lone rank makes a first plan before it bounds, so that it has one whenever it is stopped.
            self.planner.started(next(self.planner.starting_calendars()), self.state.should_stop)
        self.on_bound_spoke()

    def on_bound_spoke(self) -> None:
        """Works out the bound, suggests the calendar of its LP to the team, and then joins the search."""
        share = FORECAST_BOUND_SHARE if self.ranks > 1 else FORECAST_LONE_BOUND_SHARE
        if self.planner.given_policy:
            share *= STARTED_BOUND_SHARE
        seconds = share * self.state.seconds_left()
        if self.run.uses("bound"):
            for proved in forecast_bounds(self.source, self.problem.distribution, seconds, self.state.should_stop):
                self.state.post_bound(proved.bound)
                self._has_strong_bound.post(is_strong(proved))
                self.team.suggest(rounded_calendar(self.plant, proved.shares))
        self.on_search_spoke()

    def on_search_spoke(self) -> None:
        from mpisppy_lotsizing.search.forecasts.multi_start import MultiStartAnnealing

        state = self.state
        best = self.team.best()
        if best and state.should_stop():
            # Compiling or the bound has used up the time, and the first tuning alone is rough.
            self.planner.polished(best.policy, LEAST_POLISHING_SECONDS, state.should_stop)
            return
        search = MultiStartAnnealing(self.planner, self.team, self.options.seed, state.should_stop)
        if self.run.uses("search"):
            search.work(state.seconds_left())
            self.run.changes_tried = self.planner.search.trials_done
        else:
            best_start = search.start(state.seconds_left())
            self.planner.polished(best_start.policy, should_stop=state.should_stop)

    def has_telling_bound(self) -> bool:
        return self._has_strong_bound.value

    # The result.

    def final_plan(self) -> PricedPlan:
        """Finishes the team's best policy, and returns its plan on demand that the search has not met."""
        best = self.team.best()
        assert best is not None
        if self.plant.fill_rate.any():
            policy = self._meeting_targets(best.policy)
        else:
            policy = self._with_settled_first_period(self.planner, best.policy)
        policy = self.planner.without_idle_setups(policy)
        self.run.policy = policy

        final = self.planner.score(policy)
        cost = self.planner.stated_cost(final)
        self.team.settle(final, cost)
        self._describe_the_bound(min(cost, self.state.cost))
        draws = draws_within(self.plant, self.options.seconds)
        return priced_on_fresh_demand(policy, self.source, draws, self.options.seed)

    def _with_settled_first_period(self, planner: "Planner", policy: LevelPolicy) -> LevelPolicy:
        from mpisppy_lotsizing.search.forecasts.first_period import with_settled_first_period

        should_stop = self._stop_after(min(self._settling_seconds, self.run.seconds_to_end()))
        return with_settled_first_period(planner, policy, should_stop)

    def _meeting_targets(self, policy: LevelPolicy) -> LevelPolicy:
        from mpisppy_lotsizing.search.forecasts.service_targets import meeting_targets

        return meeting_targets(
            self.planner,
            policy,
            self._stop_after(self.run.seconds_to_end() - self._settling_seconds),
            earlier=self._earlier_policy,
            last_step=self._with_settled_first_period,
        )

    def _stop_after(self, seconds: float) -> ShouldStop:
        """The run has stopped by now, so only their own limit and Ctrl-C end the last steps."""
        return within(seconds, lambda: self.state.is_interrupted)

    def _describe_the_bound(self, cost: float) -> None:
        """Notes in the details which plans the bound holds for, and whether more time would have lifted it much."""
        could_be_strong = not self.problem.distribution.samples and self.run.uses("bound")
        if could_be_strong and self.state.bound < STRONG_SHARE * cost and not self._has_strong_bound.value:
            self.details["bound_is_weak"] = True
        self.details["planned_for"] = FOR_THE_FORECAST
        self.details["bound_holds_for"] = HOLDS_FOR
