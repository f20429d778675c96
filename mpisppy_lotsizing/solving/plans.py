"""The best schedule of a run, and how it becomes a plan: on a small tree, or by way of a reduced tree."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import ClassVar

from mpisppy_lotsizing.budget import FREEING_SECONDS, FULL_TREE_SECONDS, FULL_TREE_SHARE, SMALL_TREE_SHARE
from mpisppy_lotsizing.errors import LP_FAILURE, SolveError
from mpisppy_lotsizing.evaluation.pricers import TreePricer
from mpisppy_lotsizing.model.idle_setups import plan_without_idle_setups
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.setups import Schedule, schedule_of
from mpisppy_lotsizing.model.tree.scenario_tree import ScenarioTree
from mpisppy_lotsizing.parallel.shared_state import SharedState, Slot
from mpisppy_lotsizing.pricing.priced_plan import PricedPlan, worst_case
from mpisppy_lotsizing.pricing.rounding import opening_schedule
from mpisppy_lotsizing.pricing.trees.carry_overs import common_on
from mpisppy_lotsizing.pricing.trees.sizes import MAX_LP_LOTS, reduced_tree
from mpisppy_lotsizing.pricing.trees.tree_lp import TreeLp
from mpisppy_lotsizing.result.record import Status
from mpisppy_lotsizing.solving.checkpoint import Checkpoint
from mpisppy_lotsizing.solving.task import Task

# A search needs some thousand solves, so the reduced tree for a large tree grows with the time limit.
SEARCH_LOTS_PER_SECOND = 8.0
LEAST_SEARCH_LOTS = 1_300
MOST_SEARCH_LOTS = 4_000

Incumbent = tuple[float, Schedule | None]


class Plans(ABC):
    """Schedules are compared on `lp`. `incumbent` is the cheapest there that any rank has met, with that cost."""

    # The share of a run's time that `price` needs at the end.
    kept_share: ClassVar[float]
    # The status of a run whose solver closed its own gap.
    solved_status: ClassVar[Status]

    def __init__(self, task: Task, state: SharedState, cost: Callable[[Incumbent], float] | None) -> None:
        self.task, self.problem, self.state = task, task.problem, state
        self._incumbent: Slot[Incumbent] = state.slot("schedule", (math.inf, None), _cheaper, cost)

    @cached_property
    def lp(self) -> TreeLp:
        return TreeLp(self.problem.plant, self.working_tree(), self.task.options.risk)

    @property
    def incumbent(self) -> Incumbent:
        return self._incumbent.value

    @property
    def opening(self) -> Schedule:
        return opening_schedule(self.problem.plant, self.problem.mean_demand)

    def post(self, cost: float, schedule: Schedule) -> None:
        self._incumbent.post((cost, schedule))

    def offer(self, schedule: Schedule) -> None:
        self.post(self.lp.cost(schedule), schedule)

    def take(self, incumbent: Incumbent) -> None:
        """On this rank alone."""
        self.state.take("schedule", incumbent)

    def best_priced(self) -> PricedPlan | None:
        """The best that was priced on the full tree, without its idle setups."""
        priced = self.state.priced
        if priced and (tidy := plan_without_idle_setups(priced.plan)) is not priced.plan:
            saved, estimate = priced.plan.expected_cost - tidy.expected_cost, priced.estimate
            estimate = estimate and replace(estimate, low=estimate.low - saved, high=estimate.high - saved)
            priced = replace(priced, plan=tidy, bound=None, estimate=estimate)
            self.state.post_priced(priced)
        return priced

    def _price(self, schedule: Schedule, seconds: float, *, is_exact: bool) -> PricedPlan:
        pricer = TreePricer(self.problem, self.lp, self.task.options.seed, is_exact=is_exact)
        return pricer.price(schedule, seconds, lambda: self.state.is_interrupted)

    @abstractmethod
    def working_tree(self) -> ScenarioTree: ...

    @abstractmethod
    def offer_solution(self, schedule: Schedule) -> None:
        """A schedule with carry-overs by the nodes of the task's `method_tree`."""

    @abstractmethod
    def price(self, schedule: Schedule, seconds: float) -> Plan:
        """Improve the schedule's carry-overs, and let its plan for the full tree compete."""

    @abstractmethod
    def best(self, seconds: float) -> PricedPlan:
        """The plan to report. There is always one."""

    @abstractmethod
    def resume(self, checkpoint: Checkpoint) -> None: ...

    @abstractmethod
    def schedule_to_save(self) -> Schedule | None: ...


class FullTreePlans(Plans):
    """`lp` is the full tree's, so the incumbent's cost is a true one."""

    kept_share, solved_status = SMALL_TREE_SHARE, Status.GAP_REACHED

    def __init__(self, task: Task, state: SharedState) -> None:
        super().__init__(task, state, cost=lambda incumbent: incumbent[0])
        self._settled: dict[bytes, tuple[float, Schedule]] = {}

    def working_tree(self) -> ScenarioTree:
        return self.problem.tree

    def post(self, cost: float, schedule: Schedule) -> None:
        if cost < self.incumbent[0]:
            super().post(*self.settled(cost, schedule))

    def offer(self, schedule: Schedule) -> None:
        super().post(*self.lp.settled(schedule))

    def settled(self, cost: float, schedule: Schedule) -> tuple[float, Schedule]:
        """From the LP's cost to a true one, where lots have minimum sizes or batches."""
        if not self.problem.plant.has_lot_sizes or schedule.lots is not None:
            return cost, schedule
        if schedule.key not in self._settled:
            self._settled[schedule.key] = self.lp.settled(schedule)
        return self._settled[schedule.key]

    def has_settled(self, schedule: Schedule) -> bool:
        return schedule.key in self._settled

    def offer_solution(self, schedule: Schedule) -> None:
        self.offer(schedule)

    def price(self, schedule: Schedule, seconds: float) -> Plan:
        plan = self._price(schedule, min(seconds, FREEING_SECONDS), is_exact=True).plan
        self.offer(schedule_of(plan))
        return plan

    def best(self, seconds: float) -> PricedPlan:
        if self.incumbent[1] is None:
            self.offer(self.opening)
        plan = self.lp.plan(self.incumbent[1]) if self.incumbent[1] else None
        if plan is None:
            raise SolveError(LP_FAILURE)
        while (tidy := plan_without_idle_setups(plan)) is not plan:
            # The time of those setups may now serve a lot.
            self.offer(schedule_of(tidy))
            plan = self.lp.plan(schedule_of(tidy)) or tidy
        return min([PricedPlan(plan, None), *filter(None, [self.best_priced()])], key=worst_case)

    def resume(self, checkpoint: Checkpoint) -> None:
        if checkpoint.schedule:
            self.offer(checkpoint.schedule)

    def schedule_to_save(self) -> Schedule | None:
        return self.incumbent[1]


class ReducedTreePlans(Plans):
    """`lp` is a sample's or a thinned tree's. Only a plan that was priced on the full tree has a cost to show."""

    kept_share, solved_status = FULL_TREE_SHARE, Status.CONVERGED

    def __init__(self, task: Task, state: SharedState) -> None:
        super().__init__(task, state, cost=None)
        self._priced_setups: set[bytes] = set()

    def working_tree(self) -> ScenarioTree:
        task = self.task
        return task.method_tree if task.lots <= MAX_LP_LOTS else search_tree(task)

    def offer_solution(self, schedule: Schedule) -> None:
        self.offer(common_on(self.problem.plant, self.task.method_tree, schedule))

    def price(self, schedule: Schedule, seconds: float) -> Plan:
        self._priced_setups.add(schedule.setups.tobytes())
        seconds = seconds if math.isfinite(seconds) else FULL_TREE_SECONDS
        priced = self._price(schedule, seconds, is_exact=False)
        self.state.post_priced(priced)
        return priced.plan

    def best(self, seconds: float) -> PricedPlan:
        schedule = self.incumbent[1] or (None if self.state.priced else self.opening)
        if schedule and schedule.setups.tobytes() not in self._priced_setups:
            self.price(schedule, seconds)
        priced = self.best_priced()
        assert priced is not None
        return priced

    def resume(self, checkpoint: Checkpoint) -> None:
        schedule = checkpoint.schedule
        if schedule and schedule.is_common:
            self.offer(Schedule(schedule.setups, schedule.carry_over))
        if schedule and not checkpoint.priced and checkpoint.cost is not None:
            # The earlier run worked on the full tree and this one does not, so its plan is priced there now.
            plan = TreeLp(self.problem.plant, self.problem.tree).plan(schedule)
            if plan:
                self.state.post_priced(PricedPlan(plan, None))

    def schedule_to_save(self) -> Schedule | None:
        schedule = self.incumbent[1]
        return schedule if schedule and schedule.is_common else None


def search_tree(task: Task, number: int = 0) -> ScenarioTree:
    lots = min(max(SEARCH_LOTS_PER_SECOND * task.options.seconds, LEAST_SEARCH_LOTS), MOST_SEARCH_LOTS)
    return reduced_tree(task.problem, lots, task.options.seed, number)


def plans_for(task: Task, state: SharedState) -> Plans:
    return FullTreePlans(task, state) if task.is_small_tree else ReducedTreePlans(task, state)


def _cheaper(held: Incumbent, new: Incumbent) -> Incumbent:
    return new if new[0] < held[0] else held
