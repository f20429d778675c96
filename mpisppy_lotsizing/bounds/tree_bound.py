"""Branch and cut on the tight model, for its bound."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import highspy
import numpy as np

from mpisppy_lotsizing.bounds.cuts import EchelonCuts
from mpisppy_lotsizing.budget import AUTO_TIME
from mpisppy_lotsizing.model.linear import INFINITY, column_values, run_lp, set_options
from mpisppy_lotsizing.model.lot_limits import lot_limits
from mpisppy_lotsizing.model.mip import NO_HEURISTICS, SOLVER_GAP_SHARE, run_mip
from mpisppy_lotsizing.model.risk import Risk
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.model.tight import TightModel
from mpisppy_lotsizing.moved import renamed_keyword
from mpisppy_lotsizing.parameters import Parameters, share
from mpisppy_lotsizing.pricing.stopping import ShouldStop, countdown, within
from mpisppy_lotsizing.tree.problem import Problem
from mpisppy_lotsizing.tree.reduced import coarsened
from mpisppy_lotsizing.tree.scenario_tree import single_path


@dataclass(frozen=True, kw_only=True)
class CuttingParameters(Parameters):
    """When the rounds of cuts end."""

    max_cut_rounds: int = 15
    # A round that lifts the bound by less than this share is the last.
    least_lift: float = share(3e-4)


CUTTING = CuttingParameters()
BRANCHING = {**NO_HEURISTICS, "mip_pscost_minreliable": 1, "mip_detect_symmetry": False}


class TreeBound:
    """`on_bound` hears every bound that is proved, all of them valid for the problem's full tree."""

    def __init__(self, model: TightModel, on_bound: Callable[[float], None], *, may_cut: bool = True) -> None:
        self.model, self.on_bound, self.may_cut = model, on_bound, may_cut
        self.highs = model.program.to_highs(relax=True)

    @classmethod
    def exact(cls, problem: Problem, risk: Risk | None, on_bound: Callable[[float], None]) -> "TreeBound":
        return cls(TightModel(problem.plant, problem.tree, risk=risk), on_bound)

    @classmethod
    @renamed_keyword("deciders", "most_nodes")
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
        is_late = within(AUTO_TIME.cutting_share * seconds, should_stop)
        cuts, first_cut, bound = EchelonCuts(self.model), highs.getNumRow(), -math.inf
        for _ in range(CUTTING.max_cut_rounds):
            if run_lp(highs, left(), should_stop) != highspy.HighsModelStatus.kOptimal:
                return
            before, bound = bound, highs.getObjectiveValue()
            self.on_bound(bound)
            x = column_values(highs)
            slack = first_cut + np.flatnonzero(np.array(highs.getSolution().row_dual)[first_cut:] == 0)
            is_last = not self.may_cut or is_late() or bound - before <= CUTTING.least_lift * bound
            if is_last:
                highs.deleteRows(len(slack), slack)
                return
            rows, lower = cuts.violated(x)
            upper = np.full(len(lower), INFINITY)
            highs.addRows(len(lower), lower, upper, rows.nnz, rows.indptr, rows.indices, rows.data)

    def branch(
        self,
        seconds: float,
        should_stop: ShouldStop,
        cutoff: float,
        gap: float,
        on_schedule: Callable[[Schedule], None] | None = None,
    ) -> None:
        """`cutoff` is the cost of a known plan: what cannot beat it by `gap` is pruned."""
        highs = self.highs
        integers = np.flatnonzero(self.model.program.is_integer)
        highs.changeColsIntegrality(len(integers), integers, np.ones(len(integers), dtype=np.uint8))
        highs.clearSolver()
        # The search is no guide to the sizes of lots, so there HiGHS keeps its own heuristics.
        set_options(
            highs, {**({} if self.model.plant.has_lot_sizes else BRANCHING), "mip_rel_gap": SOLVER_GAP_SHARE * gap}
        )
        outcome = run_mip(
            highs,
            seconds,
            cutoff=cutoff * (1 - SOLVER_GAP_SHARE * gap),
            should_stop=should_stop,
            on_bound=self.on_bound,
            on_solution=(lambda _, x: on_schedule(self.model.schedule(x))) if on_schedule else None,
        )
        if on_schedule and outcome.x is not None:
            on_schedule(self.model.schedule(outcome.x))
        self.on_bound(outcome.bound)
