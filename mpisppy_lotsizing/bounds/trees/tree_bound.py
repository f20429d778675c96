"""Branch and cut on the tight model, for its bound.

The tight model has the same plans as the paper's, and no cut removes a plan. So its LP with cuts is a bound, and
branching raises that towards the optimum. A node is dropped once it reaches the cost of a known plan, and the bound
that is reported never passes that cost.

Of HiGHS's branch and bound only the final figures are used, and never its cuts. It rescales the continuous columns
even with presolve off, hands out its cuts in those columns, and does not tell the factors.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import highspy
import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.bounds.trees.branching import SetupBranching
from mpisppy_lotsizing.bounds.trees.coarsening import coarse_model
from mpisppy_lotsizing.bounds.trees.cuts import ENGINE as CUTS, EchelonCuts
from mpisppy_lotsizing.bounds.trees.node_lp import NodeLp
from mpisppy_lotsizing.bounds.trees.open_nodes import BranchingGroup, Joined, Node, Root
from mpisppy_lotsizing.budget import CUTTING_SHARE
from mpisppy_lotsizing.model.linear import column_values, run_lp, set_options
from mpisppy_lotsizing.model.mip import NO_HEURISTICS, SOLVER_GAP_SHARE, MipOutcome, run_mip
from mpisppy_lotsizing.model.risk import Risk
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.model.tight import TightModel
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.stopping import ShouldStop, countdown, never, within

# The root gets so many rounds of cuts, for as long as each lifts the bound by this share.
MOST_ROOT_CUT_ROUNDS = 25
LEAST_ROOT_LIFT = 3e-4
# From so many deciding nodes a period and so many lots, the branching is ours. Below, HiGHS is far quicker.
LEAST_NODES_PER_PERIOD = 4.0
LEAST_LOTS = 200
# The search supplies the plans, so HiGHS is to spend its time on the bound.
BOUNDING_MIP_OPTIONS = {**NO_HEURISTICS, "mip_pscost_minreliable": 1, "mip_detect_symmetry": False}


@dataclass(eq=False)
class _Goal:
    """What the branching has to prove.

    Attributes:
        known_cost: The cost of a known plan, or a function that tells the latest.
        gap: The share by which a plan must beat that to matter.
        on_schedule: A function that hears each plan that does.
        found_cost: The cost of the best solution that HiGHS has met. Its cuts may leave out whatever is no better.
    """

    known_cost: float | Callable[[], float]
    gap: float
    on_schedule: Callable[[Schedule], None] | None
    found_cost: float = math.inf

    def cutoff(self) -> float:
        """Returns the bound from which a node is dropped."""
        known_cost = self.known_cost() if callable(self.known_cost) else self.known_cost
        return min(known_cost, self.found_cost) * (1 - SOLVER_GAP_SHARE * self.gap)


class TreeBound:
    """Proves bounds for a problem's full tree. Make one with `exact` or `relaxed`, and call `relax` and `branch`.

    Args:
        model: The tight model on the full tree, or a relaxation of it.
        on_bound: A function that hears every bound that is proved.
        may_cut: Whether the lot-sizing cuts are valid on the model's tree.
    """

    def __init__(self, model: TightModel, on_bound: Callable[[float], None], *, may_cut: bool = True) -> None:
        self.model = model
        self.on_bound = on_bound
        self.may_cut = may_cut and CUTS.supports(model.plant)
        self.lp = NodeLp(model)
        self.highs = self.lp.highs

    @classmethod
    def exact(cls, problem: Problem, risk: Risk | None, on_bound: Callable[[float], None]) -> "TreeBound":
        """Returns the bound on the full tree, which reaches the optimum if it is given the time."""
        return cls(TightModel(problem.plant, problem.tree, risk=risk), on_bound)

    @classmethod
    def relaxed(
        cls, problem: Problem, most_nodes: int, on_bound: Callable[[float], None], should_stop: ShouldStop = never
    ) -> "TreeBound":
        """Returns the bound on a coarsened tree of at most so many deciding nodes. See `coarsening`."""
        model = coarse_model(problem, most_nodes, should_stop)
        # The cuts survive averaging only if carry-overs are independent of later demand.
        return cls(model, on_bound, may_cut=problem.stages is not None)

    def relax(self, seconds: float, should_stop: ShouldStop) -> None:
        """Solves the LP, and adds rounds of cuts to it for as long as they pay."""
        left = countdown(seconds)
        is_late = within(CUTTING_SHARE * seconds, should_stop)
        bound = -math.inf
        for _ in range(MOST_ROOT_CUT_ROUNDS):
            if run_lp(self.highs, left(), should_stop) != highspy.HighsModelStatus.kOptimal:
                return
            before = bound
            bound = self.highs.getObjectiveValue()
            self.on_bound(bound)
            if not self.may_cut or is_late() or bound - before <= LEAST_ROOT_LIFT * bound:
                self.lp.drop_unpriced_cuts()
                return
            self.lp.add(self._cuts.violated(column_values(self.highs)))

    def branch(
        self,
        seconds: float,
        should_stop: ShouldStop,
        cutoff: float | Callable[[], float],
        gap: float,
        on_schedule: Callable[[Schedule], None] | None = None,
        *,
        start: Schedule | None = None,
        group: BranchingGroup | None = None,
    ) -> None:
        """Branches on the LP that `relax` has left, until no plan can beat `cutoff` by `gap`.

        Args:
            seconds: The time that it may take.
            should_stop: A function that ends it sooner.
            cutoff: The cost of a known plan, or a function that tells the latest.
            gap: The relative gap that counts as closed.
            on_schedule: A function that hears the better plans that turn up.
            start: The known plan, on this model's tree.
            group: The ranks that may `join` in. They cannot where HiGHS does the branching.
        """
        goal = _Goal(cutoff, gap, on_schedule)
        stop = within(seconds, should_stop)
        left = countdown(seconds)
        if self._highs_branches_better():
            outcome = self._solve_mip(self._bounding_mip(goal, start), goal, seconds, stop, self.on_bound)
            self.on_bound(outcome.bound)
            return

        if group is None:
            group = BranchingGroup()
        if run_lp(self.highs, left(), stop) == highspy.HighsModelStatus.kOptimal:
            root = Node(self.highs.getObjectiveValue(), group.rank, start=self.lp.warm_start())
        else:
            root = Node(0.0, group.rank)
        group.send(Root(root))
        self._branch_on_setups(group, goal, left, stop)

    def join(
        self,
        group: BranchingGroup,
        seconds: float,
        should_stop: ShouldStop,
        cutoff: Callable[[], float],
        gap: float,
        on_schedule: Callable[[Schedule], None],
    ) -> None:
        """Takes a share of the nodes of a group that has its root. It replaces both `relax` and `branch`."""
        goal = _Goal(cutoff, gap, on_schedule)
        self._branch_on_setups(group, goal, countdown(seconds), within(seconds, should_stop))

    def as_mip(self, options: dict[str, Any]) -> highspy.Highs:
        """Returns a copy of the LP as it stands, with its integers and with these options of HiGHS."""
        mip = highspy.Highs()
        set_options(mip, {"output_flag": False, **options})
        mip.passModel(self.highs.getLp())
        integers = np.flatnonzero(self.model.program.is_integer)
        mip.changeColsIntegrality(len(integers), integers, np.ones(len(integers), dtype=np.uint8))
        return mip

    @cached_property
    def _cuts(self) -> EchelonCuts:
        return EchelonCuts(self.model)

    def _highs_branches_better(self) -> bool:
        """Tells whether much of the gap is in the sizes of lots, or the tree is so small that HiGHS is quicker."""
        tree = self.model.tree
        is_narrow = tree.deciding_nodes < LEAST_NODES_PER_PERIOD * tree.periods
        return self.model.plant.has_lot_sizes or is_narrow or self.model.flow.quantity.size < LEAST_LOTS

    def _branch_on_setups(
        self, group: BranchingGroup, goal: _Goal, left: Callable[[], float], stop: ShouldStop
    ) -> None:
        def solve_leaf(seconds: float) -> MipOutcome:
            return self._solve_mip(self._bounding_mip(goal), goal, min(seconds, left()), stop)

        assert group.root is not None
        separator = self._cuts.violated if self.may_cut else None
        group.send(Joined(group.rank))
        branching = SetupBranching(self.lp, group, separator, solve_leaf)
        branching.work(group.root.node, goal.cutoff, stop, self.on_bound)

    def _bounding_mip(self, goal: _Goal, start: Schedule | None = None) -> highspy.Highs:
        options: dict[str, Any] = {"mip_rel_gap": SOLVER_GAP_SHARE * goal.gap}
        # The search is no guide to the sizes of lots, so there HiGHS keeps its own heuristics.
        if not self.model.plant.has_lot_sizes:
            options |= BOUNDING_MIP_OPTIONS
        mip = self.as_mip(options)
        if start is not None:
            columns, values = self.model.integers_at(start)
            mip.setSolution(len(values), columns, values)
        return mip

    def _solve_mip(
        self,
        mip: highspy.Highs,
        goal: _Goal,
        seconds: float,
        stop: ShouldStop,
        on_bound: Callable[[float], None] | None = None,
    ) -> MipOutcome:
        """Runs HiGHS below the goal's cut-off, and tells the goal of every solution that it finds."""

        def note(cost: float, x: Floats) -> None:
            if cost < goal.cutoff() and goal.on_schedule is not None:
                goal.on_schedule(self.model.schedule(x))
            goal.found_cost = min(goal.found_cost, cost)

        outcome = run_mip(mip, seconds, cutoff=goal.cutoff(), should_stop=stop, on_bound=on_bound, on_solution=note)
        if outcome.x is not None:
            note(outcome.cost, outcome.x)
        return outcome
