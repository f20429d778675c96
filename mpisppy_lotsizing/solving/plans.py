"""The best schedule of a run, and how it becomes a plan: on a small tree, or by way of a reduced tree."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import ClassVar

from mpisppy_lotsizing.budget import FREEING_SECONDS, FULL_TREE_SECONDS, FULL_TREE_SHARE, SMALL_TREE_PRICING_SHARE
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

# A search needs some thousand solves, so the reduced tree that stands in for a large one grows with the time limit.
SEARCH_LOTS_PER_SECOND = 8.0
LEAST_SEARCH_LOTS = 1_300
MOST_SEARCH_LOTS = 4_000

# The cost of the best schedule, and that schedule. It is (inf, None) until there is one.
Incumbent = tuple[float, Schedule | None]


class Plans(ABC):
    """Keeps the cheapest schedule that any rank has met. Schedules are compared on `lp`, in the solvers' units."""

    # The share of a run's time that `price` needs at the end.
    kept_share: ClassVar[float]
    # The status of a run whose solver closed its own gap.
    solved_status: ClassVar[Status]

    def __init__(self, task: Task, state: SharedState, cost: Callable[[Incumbent], float] | None) -> None:
        """`cost` gives an incumbent's cost for the whole problem. It is None if `lp` cannot tell that."""
        self.task = task
        self.problem = task.problem
        self.state = state
        self._incumbent: Slot[Incumbent] = state.slot("schedule", (math.inf, None), _cheaper, cost)

    @cached_property
    def lp(self) -> TreeLp:
        """The LP that prices a schedule on the `working_tree`."""
        return TreeLp(self.problem.plant, self.working_tree(), self.task.options.risk)

    @property
    def incumbent(self) -> Incumbent:
        """`best_cost` and `best_schedule`, read together so that no other rank's news can come between them."""
        return self._incumbent.value

    @property
    def best_cost(self) -> float:
        return self.incumbent[0]

    @property
    def best_schedule(self) -> Schedule | None:
        return self.incumbent[1]

    @property
    def opening(self) -> Schedule:
        """A feasible schedule for mean demand, which needs no search."""
        return opening_schedule(self.problem.plant, self.problem.mean_demand)

    def post(self, cost: float, schedule: Schedule) -> None:
        """Lets a schedule compete whose cost on `lp` is known."""
        self._incumbent.post((cost, schedule))

    def offer(self, schedule: Schedule) -> None:
        """Prices a schedule on `lp`, and lets it compete."""
        self.post(self.lp.cost(schedule), schedule)

    def take(self, incumbent: Incumbent) -> None:
        """Lets another rank's incumbent compete on this rank, without passing it on."""
        self.state.take("schedule", incumbent)

    def best_priced(self) -> PricedPlan | None:
        """Returns the best plan that was priced on the full tree, without its idle setups. None if there is none."""
        priced = self.state.priced
        if priced is None:
            return None
        tidy = plan_without_idle_setups(priced.plan)
        if tidy is priced.plan:
            return priced
        estimate = priced.estimate
        if estimate:
            saving = priced.plan.expected_cost - tidy.expected_cost
            estimate = replace(estimate, low=estimate.low - saving, high=estimate.high - saving)
        priced = replace(priced, plan=tidy, bound=None, estimate=estimate)
        self.state.post_priced(priced)
        return priced

    def _price(self, schedule: Schedule, seconds: float, *, is_exact: bool) -> PricedPlan:
        pricer = TreePricer(self.problem, self.lp, self.task.options.seed, is_exact=is_exact)
        return pricer.price(schedule, seconds, lambda: self.state.is_interrupted)

    @abstractmethod
    def working_tree(self) -> ScenarioTree:
        """Returns the tree that schedules are compared on."""

    @abstractmethod
    def offer_solution(self, schedule: Schedule) -> None:
        """Offers a solver's schedule, whose carry-overs are by the nodes of the task's `method_tree`."""

    @abstractmethod
    def price(self, schedule: Schedule, seconds: float) -> Plan:
        """Improves the schedule's carry-overs, and returns its plan for the full tree. That plan competes too."""

    @abstractmethod
    def best(self, seconds: float) -> PricedPlan:
        """Returns the plan to report. If nothing has been offered, it is that of the `opening` schedule."""

    @abstractmethod
    def resume(self, checkpoint: Checkpoint) -> None:
        """Lets the checkpoint's schedule compete."""

    @abstractmethod
    def schedule_to_save(self) -> Schedule | None:
        """Returns the best schedule, if its carry-overs mean something on the full tree."""


class FullTreePlans(Plans):
    """For a small tree. `lp` is the full tree's, so the incumbent's cost is a true one."""

    kept_share = SMALL_TREE_PRICING_SHARE
    solved_status = Status.GAP_REACHED

    def __init__(self, task: Task, state: SharedState) -> None:
        super().__init__(task, state, cost=lambda incumbent: incumbent[0])
        # What `settled` has worked out, by the schedules' keys.
        self._settled: dict[bytes, tuple[float, Schedule]] = {}

    def working_tree(self) -> ScenarioTree:
        return self.problem.tree

    def post(self, cost: float, schedule: Schedule) -> None:
        # Settling is dear and can only raise the cost, so it is done only for a schedule that may win.
        if cost < self.best_cost:
            super().post(*self.settled(cost, schedule))

    def offer(self, schedule: Schedule) -> None:
        super().post(*self.lp.settled(schedule))

    def settled(self, cost: float, schedule: Schedule) -> tuple[float, Schedule]:
        """Returns the true cost, and the schedule with its lots rounded to any minimum sizes and batches.

        `cost` is that on the LP, which does not see those rules.
        """
        if not self.problem.plant.has_lot_sizes or schedule.lots is not None:
            return cost, schedule
        if schedule.key not in self._settled:
            self._settled[schedule.key] = self.lp.settled(schedule)
        return self._settled[schedule.key]

    def has_settled(self, schedule: Schedule) -> bool:
        """Tells whether `settled` has rounded this schedule's lots before."""
        return schedule.key in self._settled

    def offer_solution(self, schedule: Schedule) -> None:
        self.offer(schedule)

    def price(self, schedule: Schedule, seconds: float) -> Plan:
        plan = self._price(schedule, min(seconds, FREEING_SECONDS), is_exact=True).plan
        self.offer(schedule_of(plan))
        return plan

    def best(self, seconds: float) -> PricedPlan:
        if self.best_schedule is None:
            self.offer(self.opening)
        schedule = self.best_schedule
        plan = self.lp.plan(schedule) if schedule else None
        if plan is None:
            raise SolveError(LP_FAILURE)
        own = PricedPlan(self._without_idle_setups(plan), None)
        priced = self.best_priced()
        return min(own, priced, key=worst_case) if priced else own

    def _without_idle_setups(self, plan: Plan) -> Plan:
        """Drops the idle setups and solves the LP again, as their time may now serve a lot, until none is left."""
        while True:
            tidy = plan_without_idle_setups(plan)
            if tidy is plan:
                return plan
            self.offer(schedule_of(tidy))
            plan = self.lp.plan(schedule_of(tidy)) or tidy

    def resume(self, checkpoint: Checkpoint) -> None:
        if checkpoint.schedule:
            self.offer(checkpoint.schedule)

    def schedule_to_save(self) -> Schedule | None:
        return self.best_schedule


class ReducedTreePlans(Plans):
    """For a large tree or a sample. `lp` is a smaller tree's, so only a plan priced on the full one has a true cost."""

    kept_share = FULL_TREE_SHARE
    solved_status = Status.CONVERGED

    def __init__(self, task: Task, state: SharedState) -> None:
        super().__init__(task, state, cost=None)
        # The setups that have been priced on the full tree, as bytes.
        self._priced_setups: set[bytes] = set()

    def working_tree(self) -> ScenarioTree:
        if self.task.lots <= MAX_LP_LOTS:
            return self.task.method_tree
        return search_tree(self.task)

    def offer_solution(self, schedule: Schedule) -> None:
        self.offer(common_on(self.problem.plant, self.task.method_tree, schedule))

    def price(self, schedule: Schedule, seconds: float) -> Plan:
        self._priced_setups.add(schedule.setups.tobytes())
        if not math.isfinite(seconds):
            seconds = FULL_TREE_SECONDS
        priced = self._price(schedule, seconds, is_exact=False)
        self.state.post_priced(priced)
        return priced.plan

    def best(self, seconds: float) -> PricedPlan:
        schedule = self.best_schedule
        if schedule is None and self.state.priced is None:
            schedule = self.opening
        if schedule and schedule.setups.tobytes() not in self._priced_setups:
            self.price(schedule, seconds)
        priced = self.best_priced()
        assert priced is not None
        return priced

    def resume(self, checkpoint: Checkpoint) -> None:
        schedule = checkpoint.schedule
        if schedule is None:
            return
        if schedule.is_common:
            self.offer(Schedule(schedule.setups, schedule.carry_over))
        if not checkpoint.priced and checkpoint.cost is not None:
            # The earlier run worked on the full tree and this one does not, so its plan is priced there now.
            plan = TreeLp(self.problem.plant, self.problem.tree).plan(schedule)
            if plan:
                self.state.post_priced(PricedPlan(plan, None))

    def schedule_to_save(self) -> Schedule | None:
        schedule = self.best_schedule
        return schedule if schedule and schedule.is_common else None


def search_tree(task: Task, number: int = 0) -> ScenarioTree:
    """Returns a reduced tree that is small enough to search in the task's time. Each `number` draws another."""
    wanted_lots = SEARCH_LOTS_PER_SECOND * task.options.seconds
    lots = min(max(wanted_lots, LEAST_SEARCH_LOTS), MOST_SEARCH_LOTS)
    return reduced_tree(task.problem, lots, task.options.seed, number)


def plans_for(task: Task, state: SharedState) -> Plans:
    """Returns the kind of `Plans` that suits the task's tree."""
    if task.is_small_tree:
        return FullTreePlans(task, state)
    return ReducedTreePlans(task, state)


def _cheaper(held: Incumbent, new: Incumbent) -> Incumbent:
    return new if new[0] < held[0] else held
