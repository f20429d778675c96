"""The cost of given setups, with every other decision re-optimised: on the full tree, or on a forecast."""

from typing import Self

from mpisppy_lotsizing.arrays import Bools
from mpisppy_lotsizing.budget import CHOOSING_SHARE
from mpisppy_lotsizing.errors import LP_FAILURE, SolveError
from mpisppy_lotsizing.evaluation.large_tree import LEVEL_TUNING_SHARE, price_by_decomposition, tuned_levels
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.pricing.forecasts.fresh_cost import priced_on_fresh_demand
from mpisppy_lotsizing.pricing.forecasts.levels import LevelPolicy
from mpisppy_lotsizing.pricing.priced_plan import PricedPlan, finite
from mpisppy_lotsizing.pricing.trees.carry_overs import common_carry_overs, free_carry_overs, made_common
from mpisppy_lotsizing.pricing.trees.sddp_policy import ENGINE as SDDP
from mpisppy_lotsizing.pricing.trees.sizes import CHOOSING_LOTS, COMMON_PATTERN, fits_one_lp, reduced_tree
from mpisppy_lotsizing.pricing.trees.tree_lp import TreeLp
from mpisppy_lotsizing.stopping import ShouldStop, countdown, never, within


class TreePricer:
    """Prices setups on a problem's full tree.

    Carry-overs are chosen on `lp`. With `is_exact` that is the full tree's LP, and prices the plan as well. Otherwise
    it is the LP of a reduced tree, and a policy prices the plan.
    """

    def __init__(self, problem: Problem, lp: TreeLp, seed: int, *, is_exact: bool) -> None:
        self.problem = problem
        self.lp = lp
        self.seed = seed
        self.is_exact = is_exact

    @classmethod
    def of(cls, problem: Problem, seed: int) -> Self:
        """Returns the pricer that suits the size of the problem's tree. Its plans are in the solvers' units."""
        is_exact = fits_one_lp(problem)
        problem = problem.in_solver_units
        tree = problem.tree if is_exact else reduced_tree(problem, CHOOSING_LOTS, seed)
        return cls(problem, TreeLp(problem.plant, tree), seed, is_exact=is_exact)

    @property
    def bound_holds_for(self) -> str:
        """How a result names what the bound of a priced plan holds for."""
        return "these setups" if self.is_exact else COMMON_PATTERN

    def price(self, given: Bools | Schedule, seconds: float, should_stop: ShouldStop = never) -> PricedPlan:
        """Returns the best plan that is found in `seconds`, with a bound where one is proved.

        `given` is feasible setups (period, operation), or a schedule on `lp` whose carry-overs are improved on.
        """
        left = countdown(seconds)
        plant = self.lp.plant
        if not self.is_exact and (plant.has_lot_sizes or not SDDP.supports(plant)):
            # The LP of a reduced tree is no guide to the carry-overs, so they are chosen with the levels.
            setups = given.setups if isinstance(given, Schedule) else given
            levels = tuned_levels(self.problem, setups, self.seed, within(LEVEL_TUNING_SHARE * seconds, should_stop))
            return price_by_decomposition(
                self.problem, levels.schedule, seconds=left(), seed=self.seed, should_stop=should_stop, policy=levels
            )
        schedule = self._with_carry_overs(given, within(CHOOSING_SHARE * seconds, should_stop))
        if self.is_exact:
            return self._price_exactly(schedule, left(), should_stop)
        return price_by_decomposition(self.problem, schedule, seconds=left(), seed=self.seed, should_stop=should_stop)

    def _with_carry_overs(self, given: Bools | Schedule, should_stop: ShouldStop) -> Schedule:
        """Returns the setups with a good common pattern of carry-overs, unless the full tree's nodes have their own."""
        if not isinstance(given, Schedule):
            _, schedule = common_carry_overs(self.lp, given, should_stop=should_stop)
            return schedule
        has_choices_by_node = not given.is_common or given.lots is not None
        if self.is_exact and has_choices_by_node:
            return given
        worth = made_common(self.lp, given).carry_over.astype(float)
        _, schedule = common_carry_overs(self.lp, given.setups, worth, should_stop)
        return schedule

    def _price_exactly(self, schedule: Schedule, seconds: float, should_stop: ShouldStop) -> PricedPlan:
        """Lets each node choose its own carry-overs, and returns the LP's plan for them."""
        _, schedule, bound = free_carry_overs(self.lp, schedule, seconds, should_stop)
        plan = self.lp.plan(schedule)
        if plan is None:
            raise SolveError(LP_FAILURE)
        return PricedPlan(plan, finite(bound))


class ForecastPricer:
    """Prices setups on a forecast: it tunes order-up-to levels for them, and runs those on so many fresh `draws`.

    Its plans and policies are in the solvers' units.
    """

    is_exact = False

    def __init__(self, problem: Problem, seed: int, draws: int) -> None:
        self.source = DemandSource.of(problem)
        self.seed = seed
        self.draws = draws

    def price(self, given: Bools | Schedule, seconds: float) -> PricedPlan:
        """Returns the plan of a policy that is tuned for `seconds`, with an interval for its cost."""
        return self.priced(self.policy(given, within(seconds)))

    def policy(self, given: Bools | Schedule, should_stop: ShouldStop = never) -> LevelPolicy:
        """Returns tuned levels for the `given` setups or schedule."""
        # Numba takes a moment to load, and most trees have no use for it.
        from mpisppy_lotsizing.search.forecasts.given_calendar import policy_for

        return policy_for(self.source, given, self.seed, should_stop)

    def priced(self, policy: LevelPolicy) -> PricedPlan:
        """Returns the policy's plan on the fresh draws, with an interval for its cost."""
        return priced_on_fresh_demand(policy.in_units_of(self.source.plant), self.source, self.draws, self.seed)
