"""The policy that an analysis runs. No clock has a say in it, so one seed gives one answer."""

from dataclasses import dataclass

from mpisppy_lotsizing.analysis.common_paths import CommonPaths
from mpisppy_lotsizing.arrays import Bools
from mpisppy_lotsizing.evaluation.large_tree import needs_levels
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.model.tree.scenario_tree import ScenarioTree
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.pricing.forecasts.levels import LevelPolicy
from mpisppy_lotsizing.pricing.rollout import Policy
from mpisppy_lotsizing.pricing.trees.sddp_policy import SddpPolicy
from mpisppy_lotsizing.seeds import Stream, generator

# SDDP is trained for at most so many iterations, and then compared with the levels on so many paths.
MOST_SDDP_ITERATIONS = 150
COMPARISON_DRAWS = 200

# What the user is told where an instance gives whole paths of demand.
DEPENDENT_PERIODS = (
    "Off the plan's own paths, lots are decided as if each period's demand were independent of the earlier ones."
)


@dataclass(frozen=True, eq=False)
class RunnablePolicy:
    """Runs a policy that is in the solvers' units on demand in the user's units, which are those of `problem`."""

    problem: Problem
    policy: Policy

    @property
    def is_quick(self) -> bool:
        """Whether a node is decided without an LP."""
        return isinstance(self.policy, LevelPolicy)

    def run(self, tree: ScenarioTree, follow: Plan | None = None) -> Plan:
        """Returns the decisions at every node of `tree`. While demand is on the tree of `follow`, they are its own."""
        plant = self.policy.plant
        if follow is not None:
            follow = follow.in_units_of(plant)
        plan = self.policy.run(tree.scaled(1 / plant.units.quantity), follow=follow)
        return plan.in_units_of(self.problem.plant)


def stored_policy(problem: Problem, policy: LevelPolicy) -> RunnablePolicy:
    """Makes the policy that was stored with a result ready to run."""
    return RunnablePolicy(problem, policy.in_units_of(problem.in_solver_units.plant))


def trained_policy(problem: Problem, calendar: Bools | Schedule, seed: int) -> RunnablePolicy:
    """Returns a policy for given setups or a given schedule.

    It is made for the instance's own tree if there is one, and else for its distribution. On a tree, SDDP competes
    with order-up-to levels wherever it can be trained quickly.
    """
    # Numba takes a moment to load, and a plan that brings its policy has no use for the search.
    from mpisppy_lotsizing.search.forecasts.given_calendar import policy_for

    levels = policy_for(DemandSource.of(problem), calendar, seed)
    if problem.is_drawn or needs_levels(problem.plant):
        return RunnablePolicy(problem, levels)

    cuts = SddpPolicy.of(problem.in_solver_units, levels.schedule)
    cuts.train(seed=seed, should_stop=lambda: cuts.sddp.iterations >= MOST_SDDP_ITERATIONS)
    if problem.paths <= COMPARISON_DRAWS:
        paths = CommonPaths(problem.tree)
    else:
        paths = CommonPaths.from_tree(problem, generator(seed, Stream.COMPARISON_DRAWS), COMPARISON_DRAWS)
    candidates = [RunnablePolicy(problem, cuts), RunnablePolicy(problem, levels)]
    return min(candidates, key=lambda candidate: candidate.run(paths.tree).expected_cost)
