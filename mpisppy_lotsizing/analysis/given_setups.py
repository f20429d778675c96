"""Prices given setups, or a planner's edits to a plan, on a tree or under the forecast's distribution."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mpisppy_lotsizing.analysis.edited_plan import EditedPlan, holding
from mpisppy_lotsizing.api import solve
from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.evaluation.pricers import ForecastPricer, TreePricer
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.pricing.forecasts.fresh_cost import draws_within
from mpisppy_lotsizing.pricing.forecasts.levels import LevelPolicy
from mpisppy_lotsizing.pricing.priced_plan import Estimate, PricedPlan
from mpisppy_lotsizing.result.details import Details
from mpisppy_lotsizing.result.record import FOR_THE_FORECAST
from mpisppy_lotsizing.result.result import Result
from mpisppy_lotsizing.solving.task import Task
from mpisppy_lotsizing.stopping import ShouldStop, countdown, within

# The search for an item's later lots is limited by work, so that the same edit always gets the same answer.
LEAST_WORK = 1.0
MOST_WORK = 20.0
WORK_PER_CELL = 0.02
# A lot that is only trimmed keeps the later setups, unless new ones save this share of the plan's cost.
LEAST_SAVING = 0.05


@dataclass(frozen=True, eq=False)
class Earlier:
    """What a plan brings besides its setups: the `options` of its tree or draws, any policy, and how many draws."""

    options: dict[str, Any]
    is_on_a_tree: bool
    policy: LevelPolicy | None = None
    draws: int | None = None


@dataclass(frozen=True, eq=False)
class Pricing:
    """A plan in the user's units. `cost_before` is that without the edits, priced in the same way.

    `rise` is the interval of the difference between the two, where both are simulated.
    """

    priced: PricedPlan
    details: Details = field(default_factory=Details)
    policy: LevelPolicy | None = None
    cost_before: float | None = None
    rise: Estimate | None = None

    @property
    def cost(self) -> float:
        return self.priced.plan.expected_cost


@dataclass(frozen=True, eq=False)
class GivenSetups:
    """`setups` are feasible for the task's instance, in which the lots that were `edited` are firm."""

    task: Task
    setups: Bools
    earlier: Earlier
    edited: EditedPlan | None
    should_stop: ShouldStop

    def price(self, seconds: float) -> Pricing:
        """The plan that keeps these setups or, after a lot was dropped or cut, one that makes up for it later."""
        left = countdown(seconds)
        if not self.edited or not self.edited.book.is_cut.any():
            return self._kept(seconds)
        kept = self._kept(seconds / 2)
        least_saving = 0.0 if self.edited.book.is_halved.any() else LEAST_SAVING * kept.cost
        is_harmless = kept.cost_before is not None and kept.cost - kept.cost_before <= least_saving
        is_open = self.edited.open_to_change(self.task.users_problem.plant)
        if is_harmless or not is_open.any() or self.should_stop():
            return kept
        again = self._following(self._searched(is_open), kept, is_open, left())
        return again if kept.cost - again.cost > least_saving + 1e-9 * kept.cost else kept

    @property
    def _is_on_the_forecast(self) -> bool:
        return self.task.demand.is_forecast and not self.earlier.is_on_a_tree

    def _kept(self, seconds: float) -> Pricing:
        if self._is_on_the_forecast:
            return self._kept_on_the_forecast(seconds)
        return self._kept_on_the_tree(seconds)

    def _searched(self, is_open: Bools) -> Result:
        """The best plan that a short search finds, with every setup frozen but those that are open."""
        problem = self._with_first_lots(self.setups)
        names = problem.instance.operation_names
        frozen = {
            name: tuple(None if is_free else int(setup) for setup, is_free in zip(setups, free, strict=True))
            for name, setups, free in zip(names, self.setups.T, is_open.T, strict=True)
        }
        options = self.task.options
        return solve(
            replace(problem.instance, frozen_setups=frozen),
            start=dict(zip(names, self.setups.T.astype(int).tolist(), strict=True)),
            work_limit=min(max(WORK_PER_CELL * self.task.cells, LEAST_WORK), MOST_WORK),
            time_limit=options.time_limit,
            branches=options.branches,
            seed=options.seed,
            ranks=1,
        )

    def _following(self, found: Result, kept: Pricing, is_open: Bools, seconds: float) -> Pricing:
        """The `kept` plan with the setups that the search has `found`. Other items keep their levels."""
        setups = found.plan.setups
        if not (kept.policy and found.policy):
            pricing = self._on_the_tree(self._with_first_lots(setups), setups, seconds)
            return replace(pricing, cost_before=kept.cost_before)
        theirs = found.policy.in_units_of(kept.policy.plant)
        is_new = (is_open | (theirs.is_open != kept.policy.is_open)).any(axis=0)
        numbers = kept.policy.numbers.copy()
        numbers[1:, is_new] = theirs.numbers[1:, is_new]
        return self._on_the_forecast(self._forecast_pricer(), replace(theirs, numbers=numbers))

    def _kept_on_the_forecast(self, seconds: float) -> Pricing:
        pricer = self._forecast_pricer()
        policy = self.earlier.policy or pricer.policy(self.setups, within(seconds, self.should_stop))
        if self.edited and self.edited.is_changed and self.earlier.policy:
            policy = self.edited.policy(policy, pricer.source, pricer.seed)
        return self._on_the_forecast(pricer, policy)

    def _forecast_pricer(self) -> ForecastPricer:
        problem = self.task.users_problem
        options = self.task.options
        draws = (self.earlier.policy and self.earlier.draws) or draws_within(problem.plant, options.seconds)
        return ForecastPricer(problem, options.seed, draws)

    def _on_the_forecast(self, pricer: ForecastPricer, policy: LevelPolicy) -> Pricing:
        plant = self.task.users_problem.plant
        details: Details = {"planned_for": FOR_THE_FORECAST}
        if self.edited and self.edited.is_changed and self.earlier.policy:
            priced, (cost_before, rise) = pricer.against(policy, self.earlier.policy)
            return Pricing(priced.in_units_of(plant), details, policy.in_units_of(plant), cost_before, rise)
        return Pricing(pricer.priced(policy).in_units_of(plant), details, policy.in_units_of(plant))

    def _kept_on_the_tree(self, seconds: float) -> Pricing:
        problem = self.task.users_problem
        edited = self.edited
        if not (edited and edited.solved):
            return self._on_the_tree(problem, self.setups, seconds)
        if not edited.is_changed:
            plan = edited.book.plan(problem)
            return Pricing(PricedPlan(plan, None)) if plan else self._on_the_tree(problem, self.setups, seconds)
        # Choosing the later lots anew may improve the plan, which must not pass for a gain from the edits.
        setups_before = edited.book.schedule().setups
        first_lots: Floats = np.full(setups_before.shape, np.nan)
        first_lots[0] = edited.book.record["first_lots"]
        unedited = holding(Problem(edited.solved, problem.branches, problem.seed), first_lots, setups_before)
        before, _ = self._priced_on(unedited, setups_before, seconds / 2)
        pricing = self._on_the_tree(self._with_first_lots(self.setups), self.setups, seconds / 2)
        return replace(pricing, cost_before=before.plan.expected_cost)

    def _with_first_lots(self, setups: Bools) -> Problem:
        """The problem with the first period's other lots firm too, if the edits leave room for that."""
        if self.edited and self.edited.solved:
            return holding(self.task.users_problem, self.edited.first_lots(), setups)
        return self.task.users_problem

    def _on_the_tree(self, held: Problem, setups: Bools, seconds: float) -> Pricing:
        """`held` may have further firm lots. The plan is given for the task's own plant, and then has no bound."""
        problem = self.task.users_problem
        priced, holds_for = self._priced_on(held, setups, seconds)
        priced = replace(priced, plan=replace(priced.plan, plant=problem.plant))
        if held is not problem:
            return Pricing(priced)
        return Pricing(priced, {"pricing_bound": priced.bound, "pricing_bound_holds_for": holds_for})

    def _priced_on(self, problem: Problem, setups: Bools, seconds: float) -> tuple[PricedPlan, str]:
        """The plan in the user's units, and what its bound holds for."""
        pricer = TreePricer.of(problem, self.task.options.seed)
        return pricer.price(setups, seconds, self.should_stop).in_units_of(problem.plant), pricer.bound_holds_for
