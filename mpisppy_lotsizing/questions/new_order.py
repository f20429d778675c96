"""Changes a plan so that it serves one more order: first on its own setups, and then with more."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from mpisppy_lotsizing.analysis.given_plan import GivenPlan
from mpisppy_lotsizing.arrays import Bools
from mpisppy_lotsizing.errors import LP_FAILURE, SolveError
from mpisppy_lotsizing.instance.distributions import by_period_and_item
from mpisppy_lotsizing.instance.plant import Plant
from mpisppy_lotsizing.model.firm_lots import allowing_firm_lots
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.rules import capacity
from mpisppy_lotsizing.model.rules.carry_over import best_carry_overs, is_feasible
from mpisppy_lotsizing.model.setups import Schedule, repaired
from mpisppy_lotsizing.parameters import Parameters, share
from mpisppy_lotsizing.policy.demand import DemandSource
from mpisppy_lotsizing.policy.levels import CAP, LEVEL, RESERVE, WEIGHT, LevelPolicy
from mpisppy_lotsizing.policy.starts import first_policy
from mpisppy_lotsizing.pricing.carry_overs import common_schedule
from mpisppy_lotsizing.pricing.sampling import LEAST_DRAWS, tree_of_draws
from mpisppy_lotsizing.pricing.tree_lp import TreeLp
from mpisppy_lotsizing.seeds import Stream, generator
from mpisppy_lotsizing.tree.scenario_tree import ScenarioTree


@dataclass(frozen=True, kw_only=True)
class NewOrderParameters(Parameters):
    """An attempt tunes a policy for the order, and runs it on common draws."""

    # Up to so many lots, a tree's LP does it instead.
    most_lp_lots: int = 3_000
    # Draws, and draws times periods times items.
    most_draws: int = 4_000
    most_rows: int = 700_000
    batches: int = 96
    steps: int = 400
    rates: tuple[float, ...] = (0.06, 0.004)
    # Of the order: the least that a step of its items' levels may be.
    step_share: float = share(0.5)
    # Where the usual prices leave the order late, its lateness costs so many times the dearest way to make it.
    urgency: float = 20.0


NEW_ORDER = NewOrderParameters()


@dataclass(frozen=True, eq=False)
class Attempt:
    due: int
    plan: Plan
    chance: float
    policy: LevelPolicy | None

    @property
    def cost(self) -> float:
        return self.plan.expected_cost - float(self.plan.tree.path_probability @ self.plan.stock_left)


class NewOrder(ABC):
    """All is in the solvers' units. `before` is the plan without the order, got in the same way as those with it."""

    before: Plan
    schedule: Schedule
    draws = 0

    def __init__(self, given: GivenPlan, item: int, quantity: float, wanted: float) -> None:
        self.given, self.plant, self.item, self.wanted = given, given.problem.in_solver_units.plant, item, wanted
        self.quantity = quantity / self.plant.units.quantity[item]
        self._attempts: dict[tuple[int, bytes, bool], Attempt] = {}

    def best_attempt(self, due: int) -> Attempt:
        """The cheapest that reaches the chance wanted, or else the one that comes nearest."""
        tried = []
        for is_urgent in (False, True):
            for schedule in (self.schedule, self._with_setups_for(due)):
                tried.append(self._attempt(due, schedule, is_urgent=is_urgent))
            if enough := [each for each in tried if each.chance >= self.wanted]:
                return min(enough, key=lambda each: each.cost)
        return max(tried, key=lambda each: (round(each.chance, 2), -each.cost))

    def can_meet(self, due: int) -> bool:
        return self._attempt(due, self._with_setups_for(due), is_urgent=True).chance >= self.wanted

    def _attempt(self, due: int, schedule: Schedule, *, is_urgent: bool) -> Attempt:
        if (key := (due, schedule.key, is_urgent)) not in self._attempts:
            plant, tree = self.plant, self.before.tree
            demand, level = tree.demand.copy(), tree.level(due + 1)
            demand[level, self.item] += self.quantity
            plan, policy = self._planned(due, replace(tree, demand=demand), schedule, self._urgency * is_urgent)
            orders = by_period_and_item(plant.instance, plant.instance.demand.sales_orders or {}) / plant.units.quantity
            # Known demand is as good as ordered, and does not wait for the new order.
            may_wait = (
                tree.demand[level, self.item] - orders[due, self.item] if np.ptp(tree.demand[level, self.item]) else 0
            )
            is_on_time = plan.shortage[level, self.item] <= may_wait + 1e-4 * self.quantity
            self._attempts[key] = Attempt(due, plan, min(float(tree.probability[level] @ is_on_time), 1.0), policy)
        return self._attempts[key]

    @property
    def _urgency(self) -> float:
        plant, content = self.plant, self.plant.content[:, self.item]
        timed = plant.by_item(plant.load @ plant.overtime_cost.max(axis=0), np.maximum)
        dearest = plant.making_cost[self.item] + (plant.periods * plant.holding_cost + timed) @ content
        return NEW_ORDER.urgency * float(max(dearest, plant.shortage_cost[:, self.item].max(), 1e-6))

    def _needs(self, due: int, is_open: Bools) -> list[tuple[int, int, int, float]]:
        """Scheduled backwards: each operation, the last open period for it, the period of use, and the amount."""
        plant, needs, found = self.plant, {self.item: {due: self.quantity}}, []
        for item in plant.parents_first:
            for used, amount in needs.get(item, {}).items():
                ways, last = plant.operations_of[item], used - plant.lead_time[item]
                if len(cells := np.argwhere((is_open & ~plant.is_firm)[: max(last + 1, 0), ways[::-1]])):
                    period, way = cells[-1, 0], ways[::-1][cells[-1, 1]]
                    found.append((way, period, used, amount))
                    for component in np.flatnonzero(plant.usage[:, item]).tolist():
                        theirs = needs.setdefault(component, {})
                        theirs[period] = theirs.get(period, 0.0) + amount * plant.usage[component, item]
        return found

    def _with_setups_for(self, due: int) -> Schedule:
        """With a lot of the item and of each component as late as it can be."""
        plant, old = self.plant, self.schedule
        is_open, setups = old.setups | old.carry_over, old.setups.copy()
        is_possible = (capacity.largest_lots(plant, after_setup=True) > 0) & plant.with_frozen(
            capacity.fits_alone(plant)
        )
        for way, period, _, _ in self._needs(due, is_open | is_possible):
            setups[period, way] |= not is_open[period, way]
        setups = repaired(plant, setups, old.setups.astype(float))
        if is_feasible(plant, setups, old.carry_over):
            return allowing_firm_lots(plant, Schedule(setups, old.carry_over))
        # A setup among periods without any breaks the carry-over, so the lots behind it need one.
        setups = repaired(
            plant,
            setups | (is_open & ~best_carry_overs(plant, setups, is_open.astype(float))),
            old.setups.astype(float),
        )
        return allowing_firm_lots(plant, Schedule(setups, best_carry_overs(plant, setups, is_open.astype(float))))

    @abstractmethod
    def _planned(
        self, due: int, tree: ScenarioTree, schedule: Schedule, urgency: float
    ) -> tuple[Plan, LevelPolicy | None]:
        """`urgency` is added to the price of the item's shortage when the order is due."""


class _OnTree(NewOrder):
    def __init__(self, given: GivenPlan, decisions: Plan, item: int, quantity: float, wanted: float) -> None:
        super().__init__(given, item, quantity, wanted)
        self.schedule = common_schedule(decisions)
        self.before = self._planned(0, decisions.in_units_of(self.plant).tree, self.schedule, 0.0)[0]

    def _planned(self, due: int, tree: ScenarioTree, schedule: Schedule, urgency: float) -> tuple[Plan, None]:
        urged = Plant(self.plant.instance, self.plant.units)
        urged.shortage_cost[due, self.item] += urgency
        if (plan := TreeLp(urged, tree).plan(schedule)) is None:
            raise SolveError(LP_FAILURE)
        return replace(plan, plant=self.plant), None


class _ByPolicy(NewOrder):
    def __init__(self, given: GivenPlan, item: int, quantity: float, wanted: float) -> None:
        # Numba takes a moment to load, and a small tree has no use for it.
        from mpisppy_lotsizing.calendars.given_calendar import policy_for
        from mpisppy_lotsizing.simulator.network import Section
        from mpisppy_lotsizing.simulator.tuning import Tuner, draw_batches

        super().__init__(given, item, quantity, wanted)
        plant, source, result = self.plant, DemandSource.of(given.problem), given.result
        assert result
        own = result.policy or policy_for(source, common_schedule(result.plan), given.seed)
        self._policy, self._source = own.in_units_of(plant).pulling_all()[-1], source
        self.schedule = self._policy.schedule
        # The simulator has a row of demand only for an item that is sold.
        sold = replace(source, mean=source.mean + 1e-9 * self.quantity * (np.arange(plant.items) == item))
        self._tuner = Tuner(
            Section(sold), draw_batches(sold, generator(given.seed, Stream.TUNING), batches=NEW_ORDER.batches)
        )
        self._is_involved = plant.content[:, item] > 0
        steps, items = self._tuner.descent.step, self._tuner.section.items
        least = NEW_ORDER.step_share * self.quantity * plant.content[items, item]
        steps[:, :RESERVE] = np.maximum(steps[:, :RESERVE], least[:, None])
        count = min(max(NEW_ORDER.most_rows // source.mean.size, LEAST_DRAWS), NEW_ORDER.most_draws)
        demand = (source.draw_unseen or source.draw)(generator(given.seed, Stream.SIMULATION_DRAWS), count)
        self.draws, self.before = len(demand), self._tuned(self._policy).run(tree_of_draws(demand))

    def _planned(self, due: int, tree: ScenarioTree, schedule: Schedule, urgency: float) -> tuple[Plan, LevelPolicy]:
        tuner = self._tuner
        row = int(np.argmax(tuner.section.is_home & (tuner.section.items == self.item)))
        demand, prices = tuner.demand[:, due, tuner.network.demand_row[row]], tuner.network.shortage_cost[due]
        before = demand.copy(), prices.copy()
        demand += self.quantity
        prices[row] += urgency
        policy = self._tuned(self._raised(due, schedule))
        demand[:], prices[:] = before
        return policy.run(tree), policy

    def _raised(self, due: int, schedule: Schedule) -> LevelPolicy:
        """Each level is higher by the order for as long as that is in the item's position."""
        plant, is_open = self.plant, schedule.setups | schedule.carry_over
        is_new = (is_open & ~self._policy.is_open)[..., None]
        numbers = np.where(is_new, first_policy(self._source, schedule).numbers, self._policy.numbers)
        numbers[..., CAP:RESERVE] *= ~is_new
        for way, period, used, amount in self._needs(due, is_open):
            ways = plant.operations_of[plant.item_of[way]]
            numbers[period : used + 1, ways, LEVEL:CAP] += amount
            numbers[used + 1 : due + 1, ways, LEVEL:CAP] += amount * numbers[used + 1 : due + 1, ways[:1], WEIGHT:]
            numbers[period, way, CAP:RESERVE] += amount
        return LevelPolicy(plant, schedule, numbers)

    def _tuned(self, policy: LevelPolicy) -> LevelPolicy:
        """On the same batches each time, so that the noise of tuning is the same with the order and without."""
        tuner = self._tuner
        tuner.take(policy)
        tuner.steps_done, tuner.descent.square[:] = 0, 0.0
        tuner.tune(NEW_ORDER.steps, NEW_ORDER.rates)
        return tuner.policy(policy.schedule)


def new_order(given: GivenPlan, item: int, quantity: float, wanted: float) -> NewOrder:
    decisions = given.decisions
    is_whole = given.result and not given.result.estimate and not given.problem.has_uncertain_forecast
    if decisions and is_whole and decisions.quantity.size <= NEW_ORDER.most_lp_lots:
        return _OnTree(given, decisions, item, quantity, wanted)
    return _ByPolicy(given, item, quantity, wanted)
