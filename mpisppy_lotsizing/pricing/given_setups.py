"""The cost of given setups on the full tree, with every other decision re-optimised."""

import math
from dataclasses import dataclass
from typing import Self

from mpisppy_lotsizing.arrays import Bools
from mpisppy_lotsizing.budget import PRICING_TIME
from mpisppy_lotsizing.errors import LP_FAILURE, SolveError
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.parameters import Parameters
from mpisppy_lotsizing.pricing.carry_overs import common_carry_overs, free_carry_overs, made_common
from mpisppy_lotsizing.pricing.decomposed import price_by_decomposition
from mpisppy_lotsizing.pricing.priced_plan import PricedPlan, finite
from mpisppy_lotsizing.pricing.stopping import ShouldStop, countdown, never, within
from mpisppy_lotsizing.pricing.tree_lp import TreeLp
from mpisppy_lotsizing.seeds import Stream, child_seed
from mpisppy_lotsizing.tree.problem import Problem
from mpisppy_lotsizing.tree.reduced import thinned
from mpisppy_lotsizing.tree.scenario_tree import ScenarioTree


@dataclass(frozen=True, kw_only=True)
class SetupPricingParameters(Parameters):
    """Sizes count lots: a tree's deciding nodes times the operations."""

    # Up to this size one LP prices a schedule, and each node chooses its own carry-overs.
    max_lp_lots: int = 6_000
    # Past it, one pattern of carry-overs is chosen on a reduced tree of this size.
    choosing_lots: int = 2_000


SETUP_PRICING = SetupPricingParameters()
COMMON_PATTERN = "these setups and carry-overs"


def lots_of(problem: Problem) -> int:
    return (problem.size // problem.plant.items + 1 - problem.paths) * problem.plant.operations


def fits_one_lp(problem: Problem) -> bool:
    return lots_of(problem) <= SETUP_PRICING.max_lp_lots


def reduced_tree(problem: Problem, lots: float, seed: int, number: int = 0) -> ScenarioTree:
    """A tree of about so many lots to make choices on. Each `number` gives another."""
    nodes, seed = math.ceil(lots / problem.plant.operations), child_seed(seed, Stream.REDUCED_TREE, number)
    if problem.stages is None:
        return problem.sample(max(nodes // problem.plant.periods, 1) * 2, seed)
    return thinned(problem.stages, nodes, seed)


class SetupPricer:
    """Carry-overs are chosen on `lp`. With `is_exact` that is the full tree's LP, and prices the plan as well."""

    def __init__(self, problem: Problem, lp: TreeLp, seed: int, *, is_exact: bool) -> None:
        self.problem, self.lp, self.seed, self.is_exact = problem, lp, seed, is_exact

    @classmethod
    def of(cls, problem: Problem, seed: int) -> Self:
        """Its plans are in the solvers' units."""
        problem, is_exact = problem.in_solver_units, fits_one_lp(problem)
        tree = problem.tree if is_exact else reduced_tree(problem, SETUP_PRICING.choosing_lots, seed)
        return cls(problem, TreeLp(problem.plant, tree), seed, is_exact=is_exact)

    @property
    def bound_holds_for(self) -> str:
        return "these setups" if self.is_exact else COMMON_PATTERN

    def price(self, given: Bools | Schedule, seconds: float, should_stop: ShouldStop = never) -> PricedPlan:
        """`given` is feasible setups, or a schedule on `lp` whose carry-overs are improved on."""
        lp, left = self.lp, countdown(seconds)
        stop_choosing = within(PRICING_TIME.choosing_share * seconds, should_stop)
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
