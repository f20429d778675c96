"""A plan that serves one more order, beside the plan without it, on the same demand.

extra_lots.py proposes the lots and setups for the order. On a small tree the tree's LP then decides all lots anew.
Otherwise the plan's policy gets the extra lots, and is run on draws.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from mpisppy_lotsizing.analysis.common_paths import CommonPaths
from mpisppy_lotsizing.analysis.given_plan import GivenPlan
from mpisppy_lotsizing.analysis.questions.extra_lots import ExtraLotModel, ExtraLots
from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.errors import LP_FAILURE, SolveError
from mpisppy_lotsizing.model.instance.field_types import LARGEST_NUMBER
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.instance.series import sales_orders_of
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.rules import lot_sizes
from mpisppy_lotsizing.model.service import late_demand
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.model.tree.scenario_tree import ScenarioTree
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.pricing.forecasts.levels import CAP, LEVEL, PASSES, RESERVE, WEIGHT, LevelPolicy
from mpisppy_lotsizing.pricing.sampling import LEAST_DRAWS
from mpisppy_lotsizing.pricing.trees.carry_overs import common_schedule
from mpisppy_lotsizing.pricing.trees.tree_lp import TreeLp
from mpisppy_lotsizing.result.customer_orders import is_complete
from mpisppy_lotsizing.result.report.spread import quantiles
from mpisppy_lotsizing.seeds import Stream, generator

# A tree is small if it has up to so many lots.
MOST_LP_LOTS = 3_000
# The limits on draws, and on draws times periods times items.
MOST_DRAWS = 4_000
MOST_ROWS = 500_000
# A second try makes so many times what the first one lacked.
SECOND_TRY_MARGIN = 2


@dataclass(frozen=True, eq=False)
class Attempt:
    """The plan with the order due in one period.

    Attributes:
        due: The number of that period, from 0.
        plan: The decisions, in the solvers' units.
        chance: The chance that the order is on time.
        others_late: How many more units of other demand are late, in the user's units.
        policy: The policy that made the decisions, or None if an LP did.
    """

    due: int
    plan: Plan
    chance: float
    others_late: float
    policy: LevelPolicy | None


def new_order(given: GivenPlan, item: int, quantity: float, wanted: float) -> "NewOrder":
    """Returns an order for `quantity` of an item, in the user's units, to be on time with the `wanted` chance."""
    result = given.result
    assert result is not None
    plant = given.problem.in_solver_units.plant
    quantity = quantity / plant.units.quantity[item]
    if given.is_priced_exactly and result.plan.quantity.size <= MOST_LP_LOTS:
        return _OrderOnATree(result.plan.in_units_of(plant), common_schedule(result.plan), item, quantity, wanted)

    source = DemandSource.of(given.problem)
    policy = result.policy
    if policy is None:
        # Numba takes a moment to load, and a plan that has a policy has no use for it.
        from mpisppy_lotsizing.search.forecasts.given_calendar import policy_for

        policy = policy_for(source, common_schedule(result.plan), given.seed)
    count = min(max(MOST_ROWS // source.mean.size, LEAST_DRAWS), MOST_DRAWS)
    # The interval of the chance counts the draws that are on time, so all must weigh the same.
    paths = CommonPaths.from_source(source, generator(given.seed, Stream.SIMULATION_DRAWS), count, favours_rare=False)
    return _OrderOnDraws(policy.in_units_of(plant).pulling_all()[-1], paths, item, quantity, wanted)


class NewOrder(ABC):
    """An order that can be tried in any period. All is in the solvers' units.

    Attributes:
        before: The plan without the order.
        paths: The demand without the order, on which both plans are run.
    """

    def __init__(
        self, before: Plan, schedule: Schedule, paths: CommonPaths, item: int, quantity: float, wanted: float
    ) -> None:
        self.before = before
        self.plant = before.plant
        self.paths = paths
        self.item = item
        self.quantity = quantity
        self.wanted = wanted
        self._model = ExtraLotModel(before, schedule, item, quantity)
        self._attempts: dict[int, Attempt] = {}

    def due_in(self, due: int) -> Attempt:
        """Returns the best plan found with the order due in that period."""
        if due not in self._attempts:
            tree = self.paths.tree
            demand = tree.demand.copy()
            demand[tree.level(due + 1), self.item] += self.quantity
            self._attempts[due] = self._attempt(due, replace(tree, demand=demand))
        return self._attempts[due]

    @abstractmethod
    def _attempt(self, due: int, with_order: ScenarioTree) -> Attempt:
        """Plans for the tree whose demand has the order in it."""

    def _may_wait(self, due: int) -> Floats:
        """Returns, for each node of that period, the item's demand that is served after the order."""
        tree = self.paths.tree
        demand = tree.demand[tree.level(due + 1), self.item]
        if np.ptp(demand) == 0:
            # Known demand is as good as ordered, and does not wait for the new order.
            return np.zeros_like(demand)
        instance = self.plant.instance
        orders = sales_orders_of(instance) / self.plant.units.quantity
        return demand - orders[due, self.item]

    def _lacking(self, due: int, plan: Plan) -> Floats:
        """Returns, for each node of that period, how much more is short than the demand that may wait."""
        return plan.shortage[plan.tree.level(due + 1), self.item] - self._may_wait(due)

    def _judged(self, due: int, with_order: ScenarioTree, plan: Plan, policy: LevelPolicy | None = None) -> Attempt:
        """Finds how often `plan` has the order on time, and how much other demand it makes late."""
        tree = self.paths.tree
        nodes = tree.level(due + 1)
        lacking = self._lacking(due, plan).clip(0, self.quantity)
        is_on_time = is_complete(lacking, self.quantity)
        chance = min(float(tree.probability[nodes] @ is_on_time), 1.0)
        more_late = late_demand(with_order.demand, plan.shortage) - late_demand(tree.demand, self.before.shortage)
        more_late[nodes, self.item] -= lacking
        others_late = float(tree.probability @ more_late @ self.plant.units.quantity)
        return Attempt(due, plan, chance, others_late, policy)


class _OrderOnATree(NewOrder):
    """The tree's LP decides all lots, under the setups that the order needs."""

    def __init__(self, plan: Plan, schedule: Schedule, item: int, quantity: float, wanted: float) -> None:
        tree = plan.tree
        # The plan with the order has common carry-overs, so the plan that it is set against must have them too.
        if (schedule.carry_over_at(tree.period[: tree.deciding_nodes]) != plan.carry_over).any():
            plan = _by_lp(plan.plant, tree, schedule)
        super().__init__(plan, schedule, CommonPaths(tree), item, quantity, wanted)

    def _attempt(self, due: int, with_order: ScenarioTree) -> Attempt:
        schedule = self._model.extra_lots(due, self._may_wait(due), self.wanted).schedule
        usual = self._judged(due, with_order, _by_lp(self.plant, with_order, schedule))
        if usual.chance >= self.wanted:
            return usual
        # At the usual price of a shortage, the LP may prefer to be late.
        urgent_plant = Plant(self.plant.instance, self.plant.units)
        urgent_plant.shortage_cost[due, self.item] += self._model.price_of_missing
        plan = replace(_by_lp(urgent_plant, with_order, schedule), plant=self.plant)
        urgent = self._judged(due, with_order, plan)
        return urgent if urgent.chance > usual.chance else usual


def _by_lp(plant: Plant, tree: ScenarioTree, schedule: Schedule) -> Plan:
    plan = TreeLp(plant, tree).plan(schedule)
    if plan is None:
        raise SolveError(LP_FAILURE)
    return plan


class _OrderOnDraws(NewOrder):
    """The plan's policy makes the extra lots on top of what it would have made."""

    def __init__(self, policy: LevelPolicy, paths: CommonPaths, item: int, quantity: float, wanted: float) -> None:
        super().__init__(policy.run(paths.tree), policy.schedule, paths, item, quantity, wanted)
        self._policy = policy

    def _attempt(self, due: int, with_order: ScenarioTree) -> Attempt:
        may_wait = self._may_wait(due)
        extra = self._model.extra_lots(due, may_wait, self.wanted)
        first = self._tried(due, with_order, extra)
        if first.chance >= self.wanted or not extra.are_enough:
            return first

        # The model does not see all, such as parents that take a component which was meant for the order.
        probability = with_order.probability[with_order.level(due + 1)]
        halfway_to_certain = np.array([(1 + self.wanted) / 2])
        lacking = quantiles(self._lacking(due, first.plan)[:, None], probability, halfway_to_certain).item()
        extra = self._model.extra_lots(due, may_wait - SECOND_TRY_MARGIN * lacking, self.wanted)
        second = self._tried(due, with_order, extra)
        return second if second.chance > first.chance else first

    def _tried(self, due: int, with_order: ScenarioTree, extra: ExtraLots) -> Attempt:
        numbers = self._policy.numbers.copy()
        self._raise_levels(numbers, extra, due)
        self._raise_caps(numbers, extra)
        # Only the first pass may use overtime, so all that the resource makes then must be in it.
        is_urgent = extra.takes_overtime @ (self.plant.load > 0).T
        for first_pass in (LEVEL, CAP):
            numbers[is_urgent, first_pass] = numbers[is_urgent, first_pass : first_pass + PASSES].max(axis=1)
        policy = LevelPolicy(self.plant, extra.schedule, numbers)
        return self._judged(due, with_order, policy.run(with_order), policy)

    def _raise_levels(self, numbers: Floats, extra: ExtraLots, due: int) -> None:
        """Moves each order-up-to level, in place, as far as the extra lots and the order move the item's position."""
        plant = self.plant
        made = plant.produced(extra.lots)
        change = made - plant.consumed(extra.lots)
        change[due, self.item] -= self.quantity
        own_stock = change.cumsum(axis=0) - change
        stock_in_parents = own_stock @ plant.content.T - own_stock
        position = own_stock + numbers[:, plant.first_operation, WEIGHT] * stock_in_parents
        numbers[..., LEVEL:CAP] += (position + made)[:, plant.item_of, None]
        # A new lot is the extra lot whatever the position, so only its cap counts.
        numbers[~self._policy.is_open, LEVEL:CAP] = LARGEST_NUMBER

    def _raise_caps(self, numbers: Floats, extra: ExtraLots) -> None:
        """Adds the extra lots, in whole batches, to the most that each lot may be, in place."""
        batches = lot_sizes.rounded_up(extra.lots, 0.0, self.plant.batch_size, lot_sizes.NOISE)
        old_caps = numbers[..., CAP:RESERVE] * self._policy.is_open[..., None]
        numbers[..., CAP:RESERVE] = old_caps + (batches * self.plant.yields)[..., None]
