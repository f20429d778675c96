"""The roles on a tree that one LP can price: annealing and branch and cut, both on the tree itself."""

import math
from functools import cached_property
from operator import itemgetter
from typing import TYPE_CHECKING

from mpisppy_lotsizing import clock
from mpisppy_lotsizing.bounds.trees.open_nodes import BranchingGroup
from mpisppy_lotsizing.bounds.trees.tree_bound import TreeBound
from mpisppy_lotsizing.budget import (
    BEFORE_FIXING_SECONDS,
    BEFORE_FIXING_SHARE,
    FREEING_SHARE,
    LONE_SEARCH_SHARE,
    SMALL_TREE_LEVELS_SHARE,
)
from mpisppy_lotsizing.model.setups import Schedule, schedule_of
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.pricing.forecasts.starts import cycle_calendar
from mpisppy_lotsizing.pricing.trees.carry_overs import free_carry_overs, made_common
from mpisppy_lotsizing.search.trees.annealing import Annealer
from mpisppy_lotsizing.search.trees.fix_and_optimize import MIP_OPTIONS, FixAndOptimize
from mpisppy_lotsizing.seeds import Stream, child_seed, generator
from mpisppy_lotsizing.solving.methods.closing import close_the_gap
from mpisppy_lotsizing.solving.methods.tree_roles import (
    BRANCHED_PER_ROUND,
    CLOSING_GAP,
    FIXING_HEAT,
    FLOW_SECONDS_PER_ITEM_PERIOD,
    FREEING_GAIN,
    GROWING_ROUNDS,
    GROWTH,
    IDLE_SECONDS,
    LEAST_CLOSING_SECONDS,
    LEAST_FLOW_CELLS,
    LEAST_SECONDS_FOR_FLOWS,
    MOST_BRANCHING_LOTS,
    OVERLOADED_FLOW_SHARE,
    OVERLOADED_HEAT,
    PATIENCE,
    REHEATS,
    SETUP_FACTORS,
    SIZING_GAIN,
    SOLVES_PER_ITEM_PERIOD,
    TreeRoles,
)
from mpisppy_lotsizing.solving.monitor import STALL_SHARE
from mpisppy_lotsizing.solving.plans import FullTreePlans
from mpisppy_lotsizing.solving.run import Run
from mpisppy_lotsizing.stopping import ShouldStop, countdown, never, within

if TYPE_CHECKING:
    from mpisppy_lotsizing.search.forecasts.known_demand import KnownDemandSearch


class SmallTreeRoles(TreeRoles):
    """The ranks that branch form a `group`. A searching rank joins it once its search has long found nothing."""

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        self.group = BranchingGroup(run.rank)
        self.group.post = self.state.slot("branching", None, self._pass_to_group).post

    def alone(self) -> None:
        search = TreeSearch(self)
        search.try_levels()
        search.work(LONE_SEARCH_SHARE * self.seconds_ahead(), PATIENCE)
        self._lead_branching()
        search.work()

    def search(self) -> None:
        search = TreeSearch(self)
        search.try_levels()
        search.work(until=self._is_of_more_use_branching())
        if self.group.root and self._is_to_close_the_gap():
            # HiGHS's bound shows only once it has passed ours.
            self.state.may_stall.post(False)
            close_the_gap(self.run)
            self.state.may_stall.post(True)
        if self.group.root and not self.should_stop():
            self._join_branching()
            search.work()

    def bound(self) -> None:
        self._lead_branching()
        if not self.should_stop():
            TreeSearch(self).work()

    def tree_bound(self) -> TreeBound:
        return TreeBound.exact(self.run.problem, self.run.options.risk, self.state.post_bound)

    def _lead_branching(self) -> None:
        plans = self.run.plans
        bound = self.relaxed_bound(self.state.seconds_left())
        self.state.may_stall.post(True)
        self.branch(bound, self.state.seconds_left(), plans.offer, start=plans.incumbent[1], group=self.group)

    def _join_branching(self) -> None:
        state = self.state
        gap = self.run.task.solver_gap
        self.new_bound().join(
            self.group, state.seconds_left(), self.should_stop, lambda: state.cost, gap, self.run.plans.offer
        )

    def _is_to_close_the_gap(self) -> bool:
        """Whether this is the first searching rank, and HiGHS has a chance to finish the proof."""
        state = self.state
        first_searching_rank = min(self.run.layout.search_ranks, default=0)
        # The implicit model has no measure of risk.
        if self.run.rank != first_searching_rank or self.run.options.risk:
            return False
        is_near = state.bound_within_big_m >= (1 - CLOSING_GAP) * state.cost
        return is_near and state.seconds_left() >= LEAST_CLOSING_SECONDS and not self.should_stop()

    def _pass_to_group(self, _: object, news: object) -> object:
        self.group.take(news)
        return news

    def _is_of_more_use_branching(self) -> ShouldStop:
        """Make the test for a search that has long found nothing. While PH runs, its iterates need the search."""
        best = math.inf
        improved_after = 0.0

        def is_so() -> bool:
            nonlocal best, improved_after
            elapsed = self.state.elapsed()
            cost = self.run.plans.incumbent[0]
            if cost < best * (1 - STALL_SHARE):
                best = cost
                improved_after = elapsed
            if self.state.is_hedging or not self.group.root:
                return False
            return elapsed - improved_after > max(IDLE_SECONDS, elapsed / 2)

        return is_so


class TreeSearch:
    """Rounds of annealing on the full tree. Each starts from PH's iterate if there is a new one."""

    def __init__(self, roles: TreeRoles) -> None:
        run = roles.run
        assert isinstance(run.plans, FullTreePlans)
        self.roles = roles
        self.run = run
        self.plans = run.plans
        # Rounding lots takes too long to be done at every improvement.
        on_improvement = None if run.plant.has_lot_sizes else run.plans.post
        self.annealer = Annealer(run.plans.lp, child_seed(run.options.seed, Stream.SEARCH, run.rank), on_improvement)
        self._rounds = 0
        self._freed: set[bytes] = set()
        self._met: dict[bytes, tuple[float, Schedule]] = {}
        if run.plant.has_lot_sizes:
            self.annealer.on_move = lambda cost, schedule: self._met.update({schedule.key: (cost, schedule)})
        starts = [run.plans.opening]
        if run.plant.has_alternatives:
            source = DemandSource.of_tree(run.problem)
            starts += [cycle_calendar(source, factor) for factor in SETUP_FACTORS]
        self.annealer.jump_to_best(starts)

    def try_levels(self) -> None:
        """The LP's best calendar can be a poor one for minimum lots, which the simulator does see."""
        run = self.run
        if not run.plant.has_lot_sizes or run.task.lots <= MOST_BRANCHING_LOTS:
            return
        self.plans.offer(self.plans.opening)
        if policy := self.roles.tuned_levels(SMALL_TREE_LEVELS_SHARE * self.roles.seconds_ahead()):
            self.plans.offer(schedule_of(policy.run(run.problem.tree)))
            self.plans.offer(policy.schedule)

    def work(self, seconds: float = math.inf, patience: float = math.inf, until: ShouldStop = never) -> None:
        """Until the time is up, `until` says so, or `patience` rounds have found nothing better."""
        left = countdown(seconds)
        stop = within(seconds, lambda: until() or self.roles.should_stop())
        idle_rounds = -1
        while not stop() and idle_rounds < patience:
            before = self.plans.incumbent[0]
            self._round(min(left(), self.roles.seconds_ahead()), stop)
            idle_rounds = 0 if self.plans.incumbent[0] < before * (1 - 1e-6) else max(idle_rounds, 0) + 1
            self.run.changes_tried, self.annealer.tried = self.run.changes_tried + self.annealer.tried, 0
            if not self.run.uses("search"):
                return

    def _round(self, seconds: float, stop: ShouldStop) -> None:
        run, plans, annealer = self.run, self.plans, self.annealer
        if iterate := run.iterates.price_latest():
            annealer.jump(iterate)
        elif incumbent := plans.incumbent[1]:
            annealer.jump(made_common(plans.lp, incumbent))
        cost, schedule, started = annealer.best_cost, annealer.best, clock.now()
        freeing_seconds = FREEING_SHARE * seconds
        if run.uses("search") and (flows := self._flow_search):
            cooling = min(FLOW_SECONDS_PER_ITEM_PERIOD * run.task.cells * GROWTH**self._rounds, seconds)
            if flows.is_overloaded and (plan := plans.lp.plan(annealer.schedule)):
                flows.accept_backlog(plan.backlog[1:])
                cooling = OVERLOADED_FLOW_SHARE * cooling
            annealer.jump(flows.annealed(annealer.schedule, cooling, stop)[1])
            run.changes_tried, flows.tried = run.changes_tried + flows.tried, 0
            if flows.is_overloaded:
                # Only the LP can weigh lateness against setups. Its share grows as the flows gain less.
                annealer.anneal(math.inf, cooling * self._rounds, stop, OVERLOADED_HEAT)
            cost, schedule = annealer.cost, annealer.schedule
        elif run.uses("search") and (fixing := self._fix_and_optimize):
            annealer.anneal(
                math.inf,
                min(BEFORE_FIXING_SHARE * seconds, BEFORE_FIXING_SECONDS),
                stop,
                FIXING_HEAT,
            )
            for _, better in fixing.descend(annealer.best_cost, annealer.best, stop):
                annealer.jump(better)
            run.changes_tried, fixing.tried = run.changes_tried + fixing.tried, 0
            cost, schedule = annealer.best_cost, annealer.best
        elif run.uses("search"):
            solves = SOLVES_PER_ITEM_PERIOD * run.task.cells * GROWTH ** min(self._rounds, GROWING_ROUNDS)
            heat = REHEATS[self._rounds % len(REHEATS)]
            annealing = (seconds - freeing_seconds) / (2 if run.plant.has_lot_sizes else 1)
            cost, schedule = annealer.anneal(solves, annealing, stop, heat)
        self._rounds += 1
        if not run.plant.has_lot_sizes:
            self._free(cost, schedule, FREEING_GAIN, freeing_seconds, stop)
            return
        self._met[schedule.key] = cost, schedule
        for cost, schedule in self._sized(within(clock.now() - started, stop)):
            self._free(cost, schedule, SIZING_GAIN, freeing_seconds, stop)

    def _sized(self, stop: ShouldStop) -> list[tuple[float, Schedule]]:
        """The best few of the schedules met, with their lots rounded. The cheapest on the LP have their turn first."""
        found: list[tuple[float, Schedule]] = []
        for cost, schedule in sorted(self._met.values(), key=itemgetter(0)):
            if found and (cost >= self.plans.incumbent[0] or stop()):
                break
            if not self.plans.has_settled(schedule):
                found.append(self.plans.settled(cost, schedule))
                self.plans.post(*found[-1])
        self._met.clear()
        return sorted(found, key=itemgetter(0))[:BRANCHED_PER_ROUND]

    def _free(self, cost: float, schedule: Schedule, gain: float, seconds: float, stop: ShouldStop) -> None:
        plans, is_new = self.plans, schedule.setups.tobytes() not in self._freed
        if is_new and cost < (1 + gain) * plans.incumbent[0] and self.run.uses("carry-overs"):
            self._freed.add(schedule.setups.tobytes())
            plans.post(*free_carry_overs(plans.lp, schedule, seconds, stop)[:2])

    @cached_property
    def _fix_and_optimize(self) -> FixAndOptimize | None:
        """For known demand on several machines. On a wider tree, each of its MIPs would take seconds."""
        run = self.run
        if (
            run.task.paths > 1
            or run.task.cells < LEAST_FLOW_CELLS
            or not run.plant.has_alternatives
            or run.plant.has_lot_sizes
        ):
            return None
        bound = TreeBound.exact(run.problem, run.options.risk, lambda _: None)
        bound.relax(self.roles.seconds_ahead(), self.roles.should_stop)
        return FixAndOptimize(
            bound.model, bound.as_mip(MIP_OPTIONS), generator(run.options.seed, Stream.SEARCH, run.rank)
        )

    @cached_property
    def _flow_search(self) -> "KnownDemandSearch | None":
        run = self.run
        if run.task.paths > 1 or run.task.cells < LEAST_FLOW_CELLS or run.plant.usage.any():
            return None
        from mpisppy_lotsizing.search.forecasts import known_demand
        from mpisppy_lotsizing.search.forecasts.warm_up import compile_known_demand_search, is_compiled

        if not known_demand.suits(run.plant):
            return None
        is_ready = is_compiled([compile_known_demand_search])
        if not (is_ready or self.roles.has_time_to_compile(LEAST_SECONDS_FOR_FLOWS)):
            return None
        rng = generator(run.options.seed, Stream.SEARCH, run.rank)
        return known_demand.KnownDemandSearch(run.plant, run.problem.mean_demand, rng)
