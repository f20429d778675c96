"""auto on a tree: a search for setups, beside branch and cut for the bound."""

from mpisppy_lotsizing.evaluation.large_tree import needs_levels
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.parallel.layout import Layout
from mpisppy_lotsizing.pricing.forecasts.levels import LevelPolicy
from mpisppy_lotsizing.pricing.priced_plan import PricedPlan
from mpisppy_lotsizing.solving.cylinder_method import CylinderMethod
from mpisppy_lotsizing.solving.methods.large_tree_roles import LargeTreeRoles
from mpisppy_lotsizing.solving.methods.small_tree_roles import SmallTreeRoles
from mpisppy_lotsizing.solving.methods.tree_roles import TreeRoles
from mpisppy_lotsizing.solving.run import Run
from mpisppy_lotsizing.solving.task import Task


def roles_of(run: Run) -> TreeRoles:
    """The search and the bound that suit the run's tree."""
    if run.task.is_small_tree:
        return SmallTreeRoles(run)
    return LargeTreeRoles(run)


class AutoOnTree(CylinderMethod):
    """One rank bounds, and the others search. A lone rank does both in turn."""

    name = "auto"
    prices_as_it_goes = True
    least_changes_per_item_period = 3.0

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        self.roles = roles_of(run)

    def lay_out(self, ranks: int) -> Layout:
        bound = int(ranks >= 3)
        return Layout(hub=1, search=ranks - 1 - bound, bound=bound)

    @property
    def hedges(self) -> bool:
        return False

    def work_without_hedging(self) -> None:
        self.roles.fill_in()

    def on_search_spoke(self) -> None:
        self.roles.search()

    def on_bound_spoke(self) -> None:
        self.roles.bound()

    def awaited_ranks(self) -> set[int]:
        return self.roles.awaited_ranks()


class AutoOnSmallTree(AutoOnTree):
    """For a tree that one LP can price."""

    @classmethod
    def supports(cls, task: Task) -> bool:
        return task.is_small_tree

    def begin(self) -> None:
        # With more ranks, a search spoke does this.
        if self.ranks == 1:
            self.plans.offer(self.plans.opening)


class AutoOnLargeTree(AutoOnTree):
    """For any other tree, or a sample."""

    @classmethod
    def supports(cls, task: Task) -> bool:
        return not task.is_small_tree

    @classmethod
    def check(cls, task: Task) -> None:
        if task.is_sampled:
            task.refuse_if_too_large(by_path=False)

    @classmethod
    def needs_simulator(cls, task: Task) -> bool:
        return needs_levels(task.problem.plant)

    def final_plan(self) -> PricedPlan:
        priced = self.plans.best_priced() or super().final_plan()
        if priced.policy_numbers is not None:
            plan = priced.plan
            carry_over = plan.carry_over[plan.tree.path_nodes[0, :-1]]
            self.run.policy = LevelPolicy(self.plant, Schedule(plan.setups, carry_over), priced.policy_numbers)
        return priced
