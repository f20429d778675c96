"""The policy that an analysis runs. No clock has a say in it, so one seed gives one answer."""

from dataclasses import dataclass

from mpisppy_lotsizing.arrays import Bools
from mpisppy_lotsizing.evaluation.large_tree import needs_levels
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.model.tree.scenario_tree import ScenarioTree
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.pricing.forecasts.levels import LevelPolicy
from mpisppy_lotsizing.pricing.rollout import Policy
from mpisppy_lotsizing.pricing.sampling import tree_of_draws
from mpisppy_lotsizing.pricing.trees.sddp_policy import SddpPolicy
from mpisppy_lotsizing.seeds import Stream, generator

# On an instance's own tree, SDDP competes with the levels where it can be trained quickly.

MOST_ITERATIONS = 150
POLICY_CHOICE_COMPARISON_DRAWS = 200


@dataclass(frozen=True, eq=False)
class Runnable:
    """A policy in the solvers' units, for demand and plans in the user's."""

    problem: Problem
    policy: Policy

    @property
    def is_quick(self) -> bool:
        """Whether a node is decided without an LP."""
        return isinstance(self.policy, LevelPolicy)

    def run(self, tree: ScenarioTree, follow: Plan | None = None) -> Plan:
        plant = self.policy.plant
        plan = self.policy.run(tree.scaled(1 / plant.units.quantity), follow=follow and follow.in_units_of(plant))
        return plan.in_units_of(self.problem.plant)


def stored_policy(problem: Problem, policy: LevelPolicy) -> Runnable:
    return Runnable(problem, policy.in_units_of(problem.in_solver_units.plant))


def trained_policy(problem: Problem, given: Bools | Schedule, seed: int) -> Runnable:
    """For the instance's own tree if it has one, and else for its distribution."""
    from mpisppy_lotsizing.search.forecasts.given_calendar import policy_for

    levels = policy_for(DemandSource.of(problem), given, seed)
    if problem.is_drawn or needs_levels(problem.plant):
        return Runnable(problem, levels)
    cuts = SddpPolicy.of(problem.in_solver_units, levels.schedule)
    cuts.train(seed=seed, should_stop=lambda: cuts.sddp.iterations >= MOST_ITERATIONS)
    if problem.paths <= POLICY_CHOICE_COMPARISON_DRAWS:
        paths = problem.tree
    else:
        paths = tree_of_draws(
            problem.draw_paths(generator(seed, Stream.COMPARISON_DRAWS), POLICY_CHOICE_COMPARISON_DRAWS)
        )
    return min(Runnable(problem, cuts), Runnable(problem, levels), key=lambda each: each.run(paths).expected_cost)
