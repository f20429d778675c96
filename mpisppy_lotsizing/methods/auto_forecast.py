"""auto on a forecast without a tree: a calendar and a policy for the law of demand itself.

Every rank searches calendars by simulation. One first works out the bound, whose LP also suggests a calendar. The
best policy is then priced on demand that it has not met.
"""

import time
from functools import cached_property
from typing import TYPE_CHECKING, Any

from mpisppy_lotsizing.budget import FORECAST_TIME, RUN_TIME
from mpisppy_lotsizing.files.checkpoint import Checkpoint
from mpisppy_lotsizing.forecast.cycle_bound import HOLDS_FOR
from mpisppy_lotsizing.forecast.demand import DemandSource
from mpisppy_lotsizing.forecast.fresh_cost import draws_within, priced_on_fresh_demand
from mpisppy_lotsizing.forecast.law_bound import bounds_under_law
from mpisppy_lotsizing.forecast.starts import rounded_calendar
from mpisppy_lotsizing.parallel.layout import Layout
from mpisppy_lotsizing.pricing.priced_plan import PricedPlan
from mpisppy_lotsizing.pricing.stopping import within
from mpisppy_lotsizing.result.record import FOR_THE_FORECAST
from mpisppy_lotsizing.solving.cylinder_method import CylinderMethod, Hub
from mpisppy_lotsizing.solving.progress import Watching
from mpisppy_lotsizing.solving.rank_team import RankTeam
from mpisppy_lotsizing.solving.start import Start
from mpisppy_lotsizing.solving.task import Task

if TYPE_CHECKING:
    from mpisppy_lotsizing.forecast.planner import Planner


class AutoOnForecast(CylinderMethod):
    name = "auto"
    prices_as_it_goes = True

    @classmethod
    def supports(cls, task: Task) -> bool:
        return task.is_for_the_law

    def __init__(self, task: Task, comm: Any, started: float, *, progress: Watching) -> None:
        # Compiling counts against the time limit, but leaves the run its share of it.
        started += max(_compile_once(comm, progress) - FORECAST_TIME.compiling_share * task.options.seconds, 0.0)
        super().__init__(task, comm, started, progress=progress)
        self.source = DemandSource.of(self.problem)
        self.team = RankTeam(self.state, self.plant, self.rank)

    @property
    def hedges(self) -> bool:
        return False

    def decision_seconds(self) -> float:
        return RUN_TIME.drawn_seconds_a_row * self._draws * self.task.cells

    def closing_seconds(self) -> float:
        return super().closing_seconds() + self._mending_seconds

    def describe_problem(self) -> str:
        return self.problem.describe_forecast()

    def lay_out(self, ranks: int) -> Layout:
        bound = int(ranks >= 3)
        return Layout(hub=1, search=ranks - 1 - bound, bound=bound)

    def on_hub(self, hub: Hub) -> None:
        if self.layout.bound:
            self.on_search_spoke()
            return
        if not self.layout.search:
            self.planner.started(next(self.planner.starting_calendars()), self.state.should_stop)
        self.on_bound_spoke()

    def on_bound_spoke(self) -> None:
        share = FORECAST_TIME.bound_share if self.ranks > 1 else FORECAST_TIME.lone_bound_share
        seconds, law = share * self.state.seconds_left(), self.problem.law
        for done in bounds_under_law(self.source, law, seconds, self.state.should_stop) if self.uses("bound") else ():
            self.state.post_bound(done.bound)
            self.team.suggest(rounded_calendar(self.plant, done.shares))
        self.on_search_spoke()

    def on_search_spoke(self) -> None:
        from mpisppy_lotsizing.forecast.campaign import Campaign

        if (best := self.team.best()) and self.state.should_stop():
            # Compiling or the bound has used up the time, and the first tuning alone is rough.
            self.planner.polished(best.policy, FORECAST_TIME.least_polishing_seconds, self.state.should_stop)
            return
        campaign = Campaign(self.planner, self.team, self.options.seed, self.state.should_stop)
        if self.uses("search"):
            campaign.work(self.state.seconds_left())
        else:
            self.planner.polished(campaign.start(self.state.seconds_left()).policy, should_stop=self.state.should_stop)

    def awaited_ranks(self) -> set[int]:
        return self.layout.our_ranks

    def final_plan(self) -> PricedPlan:
        best = self.team.best()
        assert best is not None
        self.policy = best.policy if self.plant.must_carry.all() else self.planner.without_empty_setups(best.policy)
        if self.plant.has_targets:
            from mpisppy_lotsizing.forecast.service_targets import meeting_targets

            stop = within(self.seconds_to_end() + self._mending_seconds, lambda: self.state.is_interrupted)
            self.policy = meeting_targets(self.source, self.policy, self.options.seed, stop)
        holds_for = HOLDS_FOR if self.problem.law.is_independent else "every plan, whatever the correlations"
        self.details |= {"planned_for": FOR_THE_FORECAST, "bound_holds_for": holds_for}
        return priced_on_fresh_demand(self.policy, self.source, self._draws, self.options.seed)

    def start_from(self, start: Start) -> None:
        if start.result and start.result.policy:
            self.planner.judge(start.result.policy.in_units_of(self.plant))

    def checkpoint(self) -> Checkpoint:
        return self.team.checkpoint(self.hedging_state)

    def resume(self, checkpoint: Checkpoint) -> None:
        if policy := self.team.resume(checkpoint):
            self.planner.judge(policy)

    @cached_property
    def planner(self) -> "Planner":
        # Numba takes a moment to load, and the process that only starts ranks has no use for it.
        from mpisppy_lotsizing.forecast.planner import Planner

        planner = Planner(self.source, self.options.seed, self.rank, self.team.post)
        if start := self.task.start:
            planner.given_calendar = start.schedule(self.plant, next(planner.starting_calendars()))
        return planner

    @property
    def _mending_seconds(self) -> float:
        wanted = FORECAST_TIME.mending_seconds + FORECAST_TIME.mending_seconds_a_cell * self.task.cells
        return min(wanted, FORECAST_TIME.mending_share * self.options.seconds) * self.plant.has_targets

    @property
    def _draws(self) -> int:
        return draws_within(self.plant, self.options.seconds)


def _compile_once(comm: Any, progress: Watching) -> float:
    """Collective. The seconds that it took: 0, except in the first run after installing."""
    from mpisppy_lotsizing.forecast.warm_up import compiling_jobs, is_compiled

    rank, ranks = (0, 1) if comm is None else (comm.rank, comm.size)
    started = time.monotonic()
    if all([is_compiled()] if comm is None else comm.allgather(is_compiled())):
        return 0.0
    if rank == 0 and progress is True:
        print("Compiling the simulator. This is done once, and takes some seconds.", flush=True)
    for job in compiling_jobs()[rank::ranks]:
        job()
    seconds = time.monotonic() - started
    return seconds if comm is None else max(comm.allgather(seconds))
