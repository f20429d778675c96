"""The schedules a planner would get without a stochastic model."""

import numpy as np

from mpisppy_lotsizing.analysis.mip import solve_or_keep
from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.budget import BASELINE_MODEL_SHARE
from mpisppy_lotsizing.errors import SolveError
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.model.tight import TightModel
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.model.tree.scenario_tree import single_path
from mpisppy_lotsizing.pricing.order_up_to import netted_lots
from mpisppy_lotsizing.pricing.rounding import balanced_operations, schedule_allowing
from mpisppy_lotsizing.pricing.trees.carry_overs import common_carry_overs
from mpisppy_lotsizing.pricing.trees.tree_lp import TreeLp
from mpisppy_lotsizing.result.record import relative_gap
from mpisppy_lotsizing.stopping import countdown, within

# Carry-overs are chosen on a sample of about so many nodes times items.
SAMPLE_SIZE = 2000


def lot_for_lot(problem: Problem) -> Schedule:
    """Each item may be made in every period in which mean demand leaves it a net requirement.

    Carry-overs save what setups they can. Where the setups do not fit, the smallest lots go.
    """
    problem = problem.in_solver_units
    return lot_for_lot_on(problem.plant, problem.mean_demand)


def lot_for_lot_on(plant: Plant, demand: Floats) -> Schedule:
    is_open = balanced_operations(plant, plant.content @ demand.sum(axis=0))
    lots = netted_lots(plant, np.tile(is_open, (plant.periods, 1)), demand)
    return schedule_allowing(plant, lots > 1e-9, lots)


def mean_demand(problem: Problem, seconds: float = 30.0) -> Schedule:
    """The setups that are best if demand equals its mean, with the carry-overs that suit them on the tree."""
    return mean_demand_with_gap(problem, seconds)[0]


def mean_demand_with_gap(problem: Problem, seconds: float) -> tuple[Schedule, float]:
    """Also the relative gap at which the deterministic model's solve ended."""
    left, problem = countdown(seconds), problem.in_solver_units
    model = TightModel(problem.plant, single_path(problem.mean_demand))
    solved = solve_or_keep(model, lot_for_lot(problem).setups, BASELINE_MODEL_SHARE * seconds)
    if solved.x is None:
        raise SolveError("the mean-demand model found no plan in its time; raise --time-limit")
    setups = model.schedule(solved.x).setups
    return schedule_for(problem, setups, left()), relative_gap(solved.cost, solved.bound)


def mean_demand_notes(gap: float) -> list[str]:
    return [f"Time ran out on the mean-demand model, at a gap of {gap:.2%}."] if gap > 1e-4 else []


def schedule_for(problem: Problem, setups: Bools, seconds: float) -> Schedule:
    """`setups` with the common carry-overs that suit a sample of the tree."""
    problem = problem.in_solver_units
    tree = problem.sample(max(SAMPLE_SIZE // setups.size, 2), problem.seed)
    return common_carry_overs(TreeLp(problem.plant, tree), setups, should_stop=within(seconds))[1]
