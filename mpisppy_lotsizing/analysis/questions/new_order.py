"""A plan that serves one more order, beside the plan without it, on the same demand."""

from dataclasses import dataclass, replace

import numpy as np

from mpisppy_lotsizing.analysis.given_plan import GivenPlan
from mpisppy_lotsizing.analysis.questions.extra_lots import ExtraLots, Slack
from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.errors import LP_FAILURE, SolveError
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.instance.reader import LARGEST_NUMBER
from mpisppy_lotsizing.model.instance.series import by_period_and_item
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.rules import lot_sizes
from mpisppy_lotsizing.model.service import late_demand
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.model.tree.scenario_tree import ScenarioTree
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.pricing.forecasts.levels import CAP, LEVEL, PASSES, RESERVE, WEIGHT, LevelPolicy
from mpisppy_lotsizing.pricing.sampling import LEAST_DRAWS, tree_of_draws
from mpisppy_lotsizing.pricing.trees.carry_overs import common_schedule
from mpisppy_lotsizing.pricing.trees.tree_lp import TreeLp
from mpisppy_lotsizing.result.report.spread import quantiles
from mpisppy_lotsizing.seeds import Stream, generator

# The plan's policy gets the extra lots, and is run on draws.

# Up to so many lots, a tree's LP decides instead.
MOST_LP_LOTS = 3_000
# Draws, and draws times periods times items.
MOST_DRAWS = 4_000
MOST_ROWS = 500_000
# An order that lacks only this share is on time.
NEW_ORDER_NOISE = 1e-4


@dataclass(frozen=True, eq=False)
class Attempt:
    """`others_late` is how many more units of other demand are late, in the user's units."""

    due: int
    plan: Plan
    chance: float
    others_late: float
    policy: LevelPolicy | None


class NewOrder:
    """All is in the solvers' units. `before` is the plan without the order. `draws` is 0 on a whole tree."""

    def __init__(self, given: GivenPlan, item: int, quantity: float, wanted: float) -> None:
        self.plant, result = given.problem.in_solver_units.plant, given.result
        self.item, self.quantity, self.wanted = item, quantity / self.plant.units.quantity[item], wanted
        assert result
        self._policy, self.draws = None, 0
        is_whole = not result.estimate and not given.problem.has_uncertain_forecast
        if is_whole and result.plan.quantity.size <= MOST_LP_LOTS:
            schedule, self.before = common_schedule(result.plan), result.plan.in_units_of(self.plant)
            if (
                schedule.carry_over_at(self.before.tree.period[: len(self.before.quantity)]) != self.before.carry_over
            ).any():
                self.before = self._by_lp(self.before.tree, schedule, 0, 0.0)
        else:
            source = DemandSource.of(given.problem)
            own = result.policy or _policy_for(source, common_schedule(result.plan), given.seed)
            self._policy = own.in_units_of(self.plant).pulling_all()[-1]
            count = min(max(MOST_ROWS // source.mean.size, LEAST_DRAWS), MOST_DRAWS)
            demand = (source.draw_unseen or source.draw)(generator(given.seed, Stream.SIMULATION_DRAWS), count)
            schedule, self.draws, self.before = own.schedule, len(demand), self._policy.run(tree_of_draws(demand))
        self._slack = Slack(self.before, schedule, item, self.quantity)
        self._attempts: dict[int, Attempt] = {}

    def due_in(self, due: int) -> Attempt:
        if due not in self._attempts:
            self._attempts[due] = self._attempt(due)
        return self._attempts[due]

    def _attempt(self, due: int) -> Attempt:
        plant, item, tree = self.plant, self.item, self.before.tree
        demand, level = tree.demand.copy(), tree.level(due + 1)
        orders = by_period_and_item(plant.instance, plant.instance.demand.sales_orders or {}) / plant.units.quantity
        # Known demand is as good as ordered, and does not wait for the new order.
        may_wait = (demand[level, item] - orders[due, item]) * (np.ptp(demand[level, item]) > 0)
        demand[level, item] += self.quantity
        longer, extra = replace(tree, demand=demand), self._slack.extra_lots(due, may_wait, self.wanted)

        def judged(plan: Plan, policy: LevelPolicy | None = None) -> Attempt:
            lacking = (plan.shortage[level, item] - may_wait).clip(0, self.quantity)
            chance = min(float(tree.probability[level] @ (lacking <= NEW_ORDER_NOISE * self.quantity)), 1.0)
            late = late_demand(demand, plan.shortage) - late_demand(tree.demand, self.before.shortage)
            late[level, item] -= lacking
            return Attempt(due, plan, chance, float(tree.probability @ late @ plant.units.quantity), policy)

        if self._policy:
            policy = self._raised(self._policy, extra, due)
            first = judged(policy.run(longer), policy)
            if first.chance >= self.wanted or not extra.are_enough:
                return first
            # The model does not see all, such as parents that take a component which was meant for the order.
            lacking = (first.plan.shortage[level, item] - may_wait)[:, None]
            margin = 2 * quantiles(lacking, tree.probability[level], np.array([(1 + self.wanted) / 2])).item()
            policy = self._raised(self._policy, self._slack.extra_lots(due, may_wait - margin, self.wanted), due)
            return max(first, judged(policy.run(longer), policy), key=lambda each: each.chance)
        usual = judged(self._by_lp(longer, extra.schedule, due, 0.0))
        if usual.chance >= self.wanted:
            return usual
        urged = judged(self._by_lp(longer, extra.schedule, due, self._slack.urgency))
        return urged if urged.chance > usual.chance else usual

    def _by_lp(self, tree: ScenarioTree, schedule: Schedule, due: int, urgency: float) -> Plan:
        urged = Plant(self.plant.instance, self.plant.units)
        urged.shortage_cost[due, self.item] += urgency
        if (plan := TreeLp(urged, tree).plan(schedule)) is None:
            raise SolveError(LP_FAILURE)
        return replace(plan, plant=self.plant)

    def _raised(self, policy: LevelPolicy, extra: ExtraLots, due: int) -> LevelPolicy:
        """Each level moves with the position, so the policy makes the extra lots on top of what it would have made."""
        plant, numbers = self.plant, policy.numbers.copy()
        made: Floats = plant.produced(extra.lots)
        change = made - plant.consumed(extra.lots)
        change[due, self.item] -= self.quantity
        own = change.cumsum(axis=0) - change
        position = own + numbers[:, plant.first_operation, WEIGHT] * (own @ plant.content.T - own)
        numbers[..., LEVEL:CAP] += (position + made)[:, plant.item_of, None]
        batches = lot_sizes.rounded_up(extra.lots, 0.0, plant.batch_size, lot_sizes.NOISE)
        numbers[..., CAP:RESERVE] = (
            numbers[..., CAP:RESERVE] * policy.is_open[..., None] + (batches * plant.yields)[..., None]
        )
        numbers[~policy.is_open, LEVEL:CAP] = LARGEST_NUMBER
        # Only the first pass may use overtime, so all that the resource makes then must be in it.
        is_urgent = extra.takes_overtime @ (plant.load > 0).T
        for first in (LEVEL, CAP):
            numbers[is_urgent, first] = numbers[is_urgent, first : first + PASSES].max(axis=1)
        return LevelPolicy(plant, extra.schedule, numbers)


def _policy_for(source: DemandSource, schedule: Schedule, seed: int) -> LevelPolicy:
    # Numba takes a moment to load, and a plan that has a policy has no use for it.
    from mpisppy_lotsizing.search.forecasts.given_calendar import policy_for

    return policy_for(source, schedule, seed)
