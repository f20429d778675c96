"""The cost of given setups, with every other decision re-optimised: on the full tree, or on a forecast."""

from typing import Self

from mpisppy_lotsizing.arrays import Bools
from mpisppy_lotsizing.budget import CHOOSING_SHARE
from mpisppy_lotsizing.errors import LP_FAILURE, SolveError
from mpisppy_lotsizing.evaluation.large_tree import price_by_decomposition, tuned_levels
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.pricing.forecasts.fresh_cost import fresh_paths, priced_on_fresh_demand
from mpisppy_lotsizing.pricing.forecasts.levels import LevelPolicy
from mpisppy_lotsizing.pricing.priced_plan import Estimate, PricedPlan, finite
from mpisppy_lotsizing.pricing.sampling import mean_interval
from mpisppy_lotsizing.pricing.trees.carry_overs import common_carry_overs, free_carry_overs, made_common
from mpisppy_lotsizing.pricing.trees.sddp_policy import ENGINE as SDDP
from mpisppy_lotsizing.pricing.trees.sizes import CHOOSING_LOTS, COMMON_PATTERN, fits_one_lp, reduced_tree
from mpisppy_lotsizing.pricing.trees.tree_lp import TreeLp
from mpisppy_lotsizing.seeds import Stream, generator
from mpisppy_lotsizing.stopping import ShouldStop, countdown, never, within


class TreePricer:
    """Carry-overs are chosen on `lp`. With `is_exact` that is the full tree's LP, and prices the plan as well."""

    def __init__(self, problem: Problem, lp: TreeLp, seed: int, *, is_exact: bool) -> None:
        self.problem, self.lp, self.seed, self.is_exact = problem, lp, seed, is_exact

    @classmethod
    def of(cls, problem: Problem, seed: int) -> Self:
        """Its plans are in the solvers' units."""
        problem, is_exact = problem.in_solver_units, fits_one_lp(problem)
        tree = problem.tree if is_exact else reduced_tree(problem, CHOOSING_LOTS, seed)
        return cls(problem, TreeLp(problem.plant, tree), seed, is_exact=is_exact)

    @property
    def bound_holds_for(self) -> str:
        return "these setups" if self.is_exact else COMMON_PATTERN

    def price(self, given: Bools | Schedule, seconds: float, should_stop: ShouldStop = never) -> PricedPlan:
        """`given` is feasible setups, or a schedule on `lp` whose carry-overs are improved on."""
        lp, left = self.lp, countdown(seconds)
        if not self.is_exact and (lp.plant.has_lot_sizes or not SDDP.supports(lp.plant)):
            # The LP of a reduced tree is no guide to the carry-overs, so they are chosen with the levels.
            setups = given.setups if isinstance(given, Schedule) else given
            levels = tuned_levels(self.problem, setups, self.seed, within(seconds / 2, should_stop))
            return price_by_decomposition(
                self.problem, levels.schedule, seconds=left(), seed=self.seed, should_stop=should_stop, policy=levels
            )
        stop_choosing = within(CHOOSING_SHARE * seconds, should_stop)
        if not isinstance(given, Schedule):
            _, schedule = common_carry_overs(lp, given, should_stop=stop_choosing)
        elif (given.is_common and given.lots is None) or not self.is_exact:
            worth = made_common(lp, given).carry_over.astype(float)
            _, schedule = common_carry_overs(lp, given.setups, worth, stop_choosing)
        else:
            schedule = given
        if not self.is_exact:
            return price_by_decomposition(
                self.problem, schedule, seconds=left(), seed=self.seed, should_stop=should_stop
            )
        _, schedule, bound = free_carry_overs(lp, schedule, left(), should_stop)
        if (plan := lp.plan(schedule)) is None:
            raise SolveError(LP_FAILURE)
        return PricedPlan(plan, finite(bound))


class ForecastPricer:
    """What `TreePricer` is for a tree. Its plans and policies are in the solvers' units."""

    is_exact = False

    def __init__(self, problem: Problem, seed: int, draws: int) -> None:
        self.source, self.seed, self.draws = DemandSource.of(problem), seed, draws

    def policy(self, given: Bools | Schedule, should_stop: ShouldStop = never) -> LevelPolicy:
        from mpisppy_lotsizing.search.forecasts.given_calendar import policy_for

        return policy_for(self.source, given, self.seed, should_stop)

    def priced(self, policy: LevelPolicy) -> PricedPlan:
        return priced_on_fresh_demand(policy.in_units_of(self.source.plant), self.source, self.draws, self.seed)

    def against(self, policy: LevelPolicy, other: LevelPolicy) -> tuple[PricedPlan, tuple[float, Estimate]]:
        """Also, in the user's units, the cost of the `other` on the same draws, and by how much this one is dearer."""
        plant = self.source.plant
        tree, count, weights = fresh_paths(self.source, generator(self.seed, Stream.PRICING_DRAWS), self.draws)
        plan, before = policy.run(tree), other.in_units_of(Plant(other.plant.instance, plant.units)).run(tree)
        rise = plant.units.money * (plan.path_costs - before.path_costs)
        estimate, rise_estimate = (
            mean_interval(each, tree.path_probability, count, weights) for each in (plan.path_costs, rise)
        )
        return PricedPlan(plan, None, estimate), (plant.units.money * before.expected_cost, rise_estimate)

    def price(self, given: Bools | Schedule, seconds: float) -> PricedPlan:
        return self.priced(self.policy(given, within(seconds)))
