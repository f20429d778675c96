"""The method auto on a scenario tree: a search for setups, with branch and cut beside it for the lower bound."""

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

# With fewer ranks than this, the hub does the bounding itself.
LEAST_RANKS_FOR_BOUND_SPOKE = 3


def roles_of(run: Run) -> TreeRoles:
    """Returns the search and the bound that suit the run's tree."""
    if run.task.is_small_tree:
        return SmallTreeRoles(run)
    return LargeTreeRoles(run)


def auto_layout(ranks: int) -> Layout:
    """Returns a hub of one rank, a bound spoke if there are ranks enough, and all others as search spokes."""
    bound = 1 if ranks >= LEAST_RANKS_FOR_BOUND_SPOKE else 0
    return Layout(hub=1, search=ranks - 1 - bound, bound=bound)


class AutoOnTree(CylinderMethod):
    """One rank bounds, and the others search. A lone rank does both in turn."""

    name = "auto"
    prices_as_it_goes = True
    least_changes_per_item_period = 3.0

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        self.roles = roles_of(run)

    def lay_out(self, ranks: int) -> Layout:
        return auto_layout(ranks)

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
    """This is auto on a tree that one LP can price."""

    @classmethod
    def supports(cls, task: Task) -> bool:
        return task.is_small_tree

    def begin(self) -> None:
        # With more ranks, a search spoke prices the opening schedule.
        if self.ranks == 1:
            self.plans.offer(self.plans.opening)


class AutoOnLargeTree(AutoOnTree):
    """This is auto on a tree that is too large for one LP, or on a sample of a tree's paths."""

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
        """Returns the best plan priced on the full tree. If order-up-to levels decided it, they are kept with it."""
        priced = self.plans.best_priced() or super().final_plan()
        if priced.policy_numbers is not None:
            plan = priced.plan
            # Under levels all paths have the same carry-overs, so the first path stands for all.
            deciding_nodes = plan.tree.path_nodes[0, :-1]
            schedule = Schedule(plan.setups, plan.carry_over[deciding_nodes])
            self.run.policy = LevelPolicy(self.plant, schedule, priced.policy_numbers)
        return priced
