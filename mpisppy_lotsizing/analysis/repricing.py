"""The work of `evaluate`: it prices a given plan with any edits, on a tree or under the forecast's distribution."""

from dataclasses import dataclass, field, replace

import numpy as np

from mpisppy_lotsizing.analysis.common_paths import CommonPaths
from mpisppy_lotsizing.analysis.edits import PlannerEdits, with_firm_lots_if_possible
from mpisppy_lotsizing.analysis.given_plan import GivenPlan
from mpisppy_lotsizing.api import solve
from mpisppy_lotsizing.arrays import Bools
from mpisppy_lotsizing.evaluation.pricers import ForecastPricer, TreePricer
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.instance.schema import Instance
from mpisppy_lotsizing.model.planned_demand import planned_demand
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.pricing.forecasts.fresh_cost import draws_within
from mpisppy_lotsizing.pricing.forecasts.levels import LevelPolicy
from mpisppy_lotsizing.pricing.priced_plan import PricedPlan
from mpisppy_lotsizing.pricing.sampling import Estimate
from mpisppy_lotsizing.result.details import Details
from mpisppy_lotsizing.result.record import FOR_THE_FORECAST
from mpisppy_lotsizing.result.result import Result
from mpisppy_lotsizing.seeds import Stream, generator
from mpisppy_lotsizing.solving.task import Task
from mpisppy_lotsizing.stopping import ShouldStop, countdown, within

# The search for an item's later lots is limited by work, so that the same edit always gets the same answer.
SEARCH_WORK_PER_CELL = 0.02
LEAST_SEARCH_WORK = 1.0
MOST_SEARCH_WORK = 20.0
# A lot that is only trimmed keeps the later setups, unless new ones save this share of the plan's cost.
LEAST_SAVING = 0.05
# Costs that differ by less than this share are the same.
COST_NOISE = 1e-9


@dataclass(frozen=True, eq=False)
class Repriced:
    """A priced plan, in the user's units.

    Attributes:
        priced: Its decisions, with a bound or an interval.
        details: What the result is to tell beside them.
        policy: The rule behind its lots, if it was priced on a forecast.
        cost_before: The cost without the edits, priced in the same way.
        rise: The interval of the difference from that cost, where both are simulated.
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
class Repricer:
    """Prices the `given` plan for the task. `setups` are the plan's after its edits, and are feasible."""

    task: Task
    given: GivenPlan
    setups: Bools
    should_stop: ShouldStop

    def price(self, seconds: float) -> Repriced:
        """Returns the plan that keeps the setups or, after a lot was dropped or cut, one that makes up for it later."""
        left = countdown(seconds)
        edits = self.given.edits
        if edits is None or not edits.workbook.is_cut.any():
            return self._keeping_the_setups(seconds)

        kept = self._keeping_the_setups(seconds / 2)
        least_saving = 0.0 if edits.workbook.is_halved.any() else LEAST_SAVING * kept.cost
        is_harmless = kept.cost_before is not None and kept.cost - kept.cost_before <= least_saving
        is_open = edits.setups_to_plan_again(self.task.users_problem.plant)
        if is_harmless or not is_open.any() or self.should_stop():
            return kept

        found = self._search(is_open)
        planned_again = self._with_setups_of(found, kept, is_open, left())
        if kept.cost - planned_again.cost > least_saving + COST_NOISE * kept.cost:
            return planned_again
        return kept

    def _keeping_the_setups(self, seconds: float) -> Repriced:
        if planned_demand(self.task.problem, wants_tree=self.given.was_made_on_a_tree).is_forecast:
            return self._kept_on_the_forecast(seconds)
        return self._kept_on_the_tree(seconds)

    @property
    def _changes(self) -> PlannerEdits | None:
        """The edits, unless the workbook is still as it was written."""
        edits = self.given.edits
        if edits is not None and edits.is_edited.any():
            return edits
        return None

    # Making up for a lot that was dropped or cut.

    def _search(self, is_open: Bools) -> Result:
        """Returns the best plan that a short search finds, with every setup frozen but those that are open."""
        instance = self._with_first_lots(self.setups).instance
        start = {}
        frozen = {}
        for operation, name in enumerate(instance.operation_names):
            start[name] = self.setups[:, operation].astype(int).tolist()
            cells = zip(start[name], is_open[:, operation], strict=True)
            frozen[name] = tuple(None if is_free else setup for setup, is_free in cells)
        options = self.task.options
        return solve(
            replace(instance, frozen_setups=frozen),
            start=start,
            work_limit=min(max(SEARCH_WORK_PER_CELL * self.task.cells, LEAST_SEARCH_WORK), MOST_SEARCH_WORK),
            time_limit=options.time_limit,
            branches=options.branches,
            seed=options.seed,
            ranks=1,
        )

    def _with_setups_of(self, found: Result, kept: Repriced, is_open: Bools, seconds: float) -> Repriced:
        """Prices the `kept` plan with the setups that the search has `found`. Other items keep their levels."""
        if kept.policy is None or found.policy is None:
            setups = found.plan.setups
            repriced = self._on_the_tree(self._with_first_lots(setups), setups, seconds)
            return replace(repriced, cost_before=kept.cost_before)
        searched = found.policy.in_units_of(kept.policy.plant)
        has_new_levels = (is_open | (searched.is_open != kept.policy.is_open)).any(axis=0)
        numbers = kept.policy.numbers.copy()
        numbers[1:, has_new_levels] = searched.numbers[1:, has_new_levels]
        return self._on_the_forecast(self._forecast_pricer(), replace(searched, numbers=numbers))

    # Under the forecast's distribution.

    def _kept_on_the_forecast(self, seconds: float) -> Repriced:
        pricer = self._forecast_pricer()
        policy = self.given.stored_levels
        if policy is None:
            policy = pricer.policy(self.setups, within(seconds, self.should_stop))
        elif self._changes:
            policy = self._changes.policy(policy, pricer.source, pricer.seed)
        return self._on_the_forecast(pricer, policy)

    def _forecast_pricer(self) -> ForecastPricer:
        """A stored policy is priced on as many draws as it was before, so that its cost comes out the same."""
        problem = self.task.users_problem
        options = self.task.options
        if self.given.stored_levels and self.given.stored_draws:
            return ForecastPricer(problem, options.seed, self.given.stored_draws)
        return ForecastPricer(problem, options.seed, draws_within(problem.plant, options.seconds))

    def _on_the_forecast(self, pricer: ForecastPricer, policy: LevelPolicy) -> Repriced:
        """Prices the policy on fresh draws. After edits, the policy as it was solved meets the same draws."""
        users_plant = self.task.users_problem.plant
        details: Details = {"planned_for": FOR_THE_FORECAST}
        users_policy = policy.in_units_of(users_plant)
        old_policy = self.given.stored_levels
        if old_policy is None or not self._changes:
            return Repriced(pricer.priced(policy).in_units_of(users_plant), details, users_policy)

        units = pricer.source.plant.units
        paths = CommonPaths.from_source(pricer.source, generator(pricer.seed, Stream.PRICING_DRAWS), pricer.draws)
        plan = policy.run(paths.tree).in_units_of(users_plant)
        before = old_policy.in_units_of(Plant(old_policy.plant.instance, units)).run(paths.tree)
        before = before.in_units_of(old_policy.plant)
        return Repriced(
            PricedPlan(plan, None, paths.interval(plan.path_costs)),
            details,
            users_policy,
            cost_before=before.expected_cost,
            rise=paths.interval(plan.path_costs - before.path_costs),
        )

    # On a tree.

    def _kept_on_the_tree(self, seconds: float) -> Repriced:
        problem = self.task.users_problem
        edits = self.given.edits
        if edits is None or edits.made_for is None:
            return self._on_the_tree(problem, self.setups, seconds)
        if not self._changes:
            as_solved = edits.workbook.plan(problem)
            if as_solved:
                return Repriced(PricedPlan(as_solved, None))
            return self._on_the_tree(problem, self.setups, seconds)
        cost_before = self._cost_without(edits, edits.made_for, seconds / 2)
        repriced = self._on_the_tree(self._with_first_lots(self.setups), self.setups, seconds / 2)
        return replace(repriced, cost_before=cost_before)

    def _cost_without(self, edits: PlannerEdits, made_for: Instance, seconds: float) -> float:
        """Prices the unedited plan anew. That may improve its later lots, which must not pass for a gain from edits."""
        setups = edits.workbook.schedule().setups
        first_lots = np.full(setups.shape, np.nan)
        first_lots[0] = edits.solved_first_lots
        edited = self.task.users_problem
        unedited = with_firm_lots_if_possible(Problem(made_for, edited.branches, edited.seed), first_lots, setups)
        priced, _ = self._priced_on(unedited, setups, seconds)
        return priced.plan.expected_cost

    def _with_first_lots(self, setups: Bools) -> Problem:
        """Returns the problem with the first period's other lots firm too, if the edits leave room for that."""
        edits = self.given.edits
        if edits is None or edits.made_for is None:
            return self.task.users_problem
        return with_firm_lots_if_possible(self.task.users_problem, edits.lots_to_keep(), setups)

    def _on_the_tree(self, held: Problem, setups: Bools, seconds: float) -> Repriced:
        """Prices the setups on `held`, which is the task's problem or has further firm lots.

        The plan is returned for the task's own plant. A bound under further firm lots does not hold there, so it is not
        told.
        """
        problem = self.task.users_problem
        priced, holds_for = self._priced_on(held, setups, seconds)
        priced = replace(priced, plan=replace(priced.plan, plant=problem.plant))
        if held is not problem:
            return Repriced(priced)
        return Repriced(priced, {"pricing_bound": priced.bound, "pricing_bound_holds_for": holds_for})

    def _priced_on(self, problem: Problem, setups: Bools, seconds: float) -> tuple[PricedPlan, str]:
        """Returns the plan in the user's units, and what its bound holds for."""
        pricer = TreePricer.of(problem, self.task.options.seed)
        priced = pricer.price(setups, seconds, self.should_stop)
        return priced.in_units_of(problem.plant), pricer.bound_holds_for
