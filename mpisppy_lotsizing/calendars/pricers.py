"""The cost of given setups where no LP gives it: on a forecast, and on a large tree, by tuned order-up-to levels."""

from dataclasses import replace

from mpisppy_lotsizing.arrays import Bools
from mpisppy_lotsizing.instance.plant import Plant
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.policy.demand import DemandSource
from mpisppy_lotsizing.policy.fresh_cost import priced_on_fresh_demand
from mpisppy_lotsizing.policy.levels import LevelPolicy
from mpisppy_lotsizing.pricing.decomposed import DECOMPOSITION
from mpisppy_lotsizing.pricing.given_setups import SetupPricer
from mpisppy_lotsizing.pricing.policy import ENGINE as SDDP
from mpisppy_lotsizing.pricing.priced_plan import PricedPlan
from mpisppy_lotsizing.pricing.sampling import most_draws
from mpisppy_lotsizing.pricing.stopping import ShouldStop, never, within
from mpisppy_lotsizing.tree.problem import Problem


def priced_on_tree(policy: LevelPolicy, problem: Problem, seed: int) -> PricedPlan:
    """At every node if they can be listed, and else on drawn paths."""
    if problem.can_be_listed:
        priced = PricedPlan(policy.run(problem.tree), None)
    else:
        draws = min(most_draws(problem.plant), DECOMPOSITION.max_draws)
        priced = priced_on_fresh_demand(policy, DemandSource.of_tree(problem), draws, seed)
    return replace(priced, policy_numbers=policy.numbers)


def needs_levels(plant: Plant) -> bool:
    """Whether SDDP will not do on a large tree. It keeps minimum lots and batches only by rounding its lots down."""
    return plant.has_lot_sizes or not SDDP.supports(plant)


class TreePricer(SetupPricer):
    """On a large tree that SDDP does not suit, the policy is one of tuned levels."""

    def price(self, given: Bools | Schedule, seconds: float, should_stop: ShouldStop = never) -> PricedPlan:
        if self.is_exact or not needs_levels(self.problem.plant):
            return super().price(given, seconds, should_stop)
        from mpisppy_lotsizing.calendars.given_calendar import policy_for

        setups = given.setups if isinstance(given, Schedule) else given
        policy = policy_for(DemandSource.of_tree(self.problem), setups, self.seed, within(seconds / 2, should_stop))
        return priced_on_tree(policy, self.problem, self.seed)


class ForecastPricer:
    """What `SetupPricer` is for a tree. Its plans and policies are in the solvers' units."""

    is_exact = False

    def __init__(self, problem: Problem, seed: int, draws: int) -> None:
        self.source, self.seed, self.draws = DemandSource.of(problem), seed, draws

    def policy(self, given: Bools | Schedule, should_stop: ShouldStop = never) -> LevelPolicy:
        from mpisppy_lotsizing.calendars.given_calendar import policy_for

        return policy_for(self.source, given, self.seed, should_stop)

    def priced(self, policy: LevelPolicy) -> PricedPlan:
        return priced_on_fresh_demand(policy.in_units_of(self.source.plant), self.source, self.draws, self.seed)

    def price(self, given: Bools | Schedule, seconds: float) -> PricedPlan:
        return self.priced(self.policy(given, within(seconds)))
