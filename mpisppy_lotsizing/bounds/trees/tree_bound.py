"""Branch and cut on the tight model, for its bound.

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
from mpisppy_lotsizing.bounds.trees.cuts import ENGINE as CUTS, EchelonCuts
from mpisppy_lotsizing.bounds.trees.node_lp import NodeLp
from mpisppy_lotsizing.bounds.trees.open_nodes import BranchingGroup, Joined, Node, Root
from mpisppy_lotsizing.budget import CUTTING_SHARE
from mpisppy_lotsizing.model.linear import column_values, run_lp, set_options
from mpisppy_lotsizing.model.lot_limits import lot_limits
from mpisppy_lotsizing.model.mip import NO_HEURISTICS, SOLVER_GAP_SHARE, MipOutcome, run_mip
from mpisppy_lotsizing.model.risk import Risk
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.model.tight import TightModel
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.model.tree.reduced import coarsened
from mpisppy_lotsizing.model.tree.scenario_tree import single_path
from mpisppy_lotsizing.stopping import ShouldStop, countdown, within

# When the rounds of cuts end, and who branches after them.

MAX_CUT_ROUNDS = 25
# A round that lifts the bound by less than this share is the last.
LEAST_LIFT = 3e-4
# From so many deciding nodes a period, the branching is ours. Below, HiGHS gets through far more nodes.
LEAST_NODES_PER_PERIOD = 4.0


BRANCHING = {**NO_HEURISTICS, "mip_pscost_minreliable": 1, "mip_detect_symmetry": False}


@dataclass(eq=False)
class _Goal:
    """`found` is the best solution that HiGHS has met. Its cuts may leave out whatever is no better."""

    cost: float | Callable[[], float]
    gap: float
    on_schedule: Callable[[Schedule], None] | None
    found: float = math.inf

    def cutoff(self) -> float:
        return min(self.cost() if callable(self.cost) else self.cost, self.found) * (1 - SOLVER_GAP_SHARE * self.gap)


class TreeBound:
    """`on_bound` hears every bound that is proved, all of them valid for the problem's full tree."""

    def __init__(self, model: TightModel, on_bound: Callable[[float], None], *, may_cut: bool = True) -> None:
        self.model, self.on_bound, self.may_cut = model, on_bound, may_cut and CUTS.supports(model.plant)
        self.lp = NodeLp(model)
        self.highs = self.lp.highs

    @cached_property
    def _cuts(self) -> EchelonCuts:
        return EchelonCuts(self.model)

    @classmethod
    def exact(cls, problem: Problem, risk: Risk | None, on_bound: Callable[[float], None]) -> "TreeBound":
        return cls(TightModel(problem.plant, problem.tree, risk=risk), on_bound)

    @classmethod
    def relaxed(cls, problem: Problem, most_nodes: int, on_bound: Callable[[float], None]) -> "TreeBound":
        """On a coarsened tree of at most so many deciding nodes; given paths are merged into their mean."""
        plant, stages = problem.plant, problem.stages
        scale = plant.holding_cost + plant.shortage_cost.mean(axis=0)
        tree = single_path(problem.mean_demand) if stages is None else coarsened(stages, most_nodes, scale)
        model = TightModel(plant, tree, lot_limits(plant, problem.peak_total_demand))
        # A deciding node that stands for several has their average carry-over, and their average lot.
        full_widths = np.cumprod([1, *(len(stage.probability) for stage in stages or [])], dtype=float)
        is_whole = np.bincount(tree.period)[: len(full_widths)] == full_widths
        model.program.is_integer[model.carry_over[model.flow.period >= is_whole.sum()]] = False
        model.program.is_integer[model.lot_counts] = False
        # The cuts survive averaging only if carry-overs are independent of later demand.
        return cls(model, on_bound, may_cut=stages is not None)

    def relax(self, seconds: float, should_stop: ShouldStop) -> None:
        """Solve the LP and add cuts to it."""
        highs, left = self.highs, countdown(seconds)
        is_late = within(CUTTING_SHARE * seconds, should_stop)
        bound = -math.inf
        for _ in range(MAX_CUT_ROUNDS):
            if run_lp(highs, left(), should_stop) != highspy.HighsModelStatus.kOptimal:
                return
            before, bound = bound, highs.getObjectiveValue()
            self.on_bound(bound)
            if not self.may_cut or is_late() or bound - before <= LEAST_LIFT * bound:
                self.lp.drop_unpriced_cuts()
                return
            self.lp.add(self._cuts.violated(column_values(highs)))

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
        """`cutoff` is or tells the cost of a known plan: what cannot beat it by `gap` is pruned.

        `start` is that plan, on this tree. Other members of the `group` may `join` in.
        """
        goal, stop, left = _Goal(cutoff, gap, on_schedule), within(seconds, should_stop), countdown(seconds)
        tree = self.model.tree
        if self.model.plant.has_lot_sizes or tree.deciding_nodes < LEAST_NODES_PER_PERIOD * tree.periods:
            self.on_bound(self._solve_mip(self._mip(goal, start), goal, seconds, stop, self.on_bound).bound)
        else:
            group = group or BranchingGroup()
            is_solved = run_lp(self.highs, left(), stop) == highspy.HighsModelStatus.kOptimal
            lowest, basis = (self.highs.getObjectiveValue(), self.lp.warm_start()) if is_solved else (0.0, None)
            group.send(Root(Node(lowest, group.rank, start=basis)))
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
        """In place of `relax` and `branch`, once the group has its root."""
        self._branch_on_setups(group, _Goal(cutoff, gap, on_schedule), countdown(seconds), within(seconds, should_stop))

    def _branch_on_setups(
        self, group: BranchingGroup, goal: _Goal, left: Callable[[], float], stop: ShouldStop
    ) -> None:
        def solve_leaf(seconds: float) -> MipOutcome:
            return self._solve_mip(self._mip(goal), goal, min(seconds, left()), stop)

        assert group.root is not None
        separator = self._cuts.violated if self.may_cut else None
        group.send(Joined(group.rank))
        SetupBranching(self.lp, group, separator, solve_leaf).work(group.root.node, goal.cutoff, stop, self.on_bound)

    def as_mip(self, options: dict[str, Any]) -> highspy.Highs:
        """The LP as it stands, with its integers."""
        mip, integers = highspy.Highs(), np.flatnonzero(self.model.program.is_integer)
        set_options(mip, {"output_flag": False, **options})
        mip.passModel(self.highs.getLp())
        mip.changeColsIntegrality(len(integers), integers, np.ones(len(integers), dtype=np.uint8))
        return mip

    def _mip(self, goal: _Goal, start: Schedule | None = None) -> highspy.Highs:
        # The search is no guide to the sizes of lots, so there HiGHS keeps its own heuristics.
        options = {} if self.model.plant.has_lot_sizes else BRANCHING
        mip = self.as_mip({"mip_rel_gap": SOLVER_GAP_SHARE * goal.gap, **options})
        if start:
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
        def found(cost: float, x: Floats) -> None:
            if cost < goal.cutoff() and goal.on_schedule:
                goal.on_schedule(self.model.schedule(x))
            goal.found = min(goal.found, cost)

        outcome = run_mip(mip, seconds, cutoff=goal.cutoff(), should_stop=stop, on_bound=on_bound, on_solution=found)
        if outcome.x is not None:
            found(outcome.cost, outcome.x)
        return outcome
