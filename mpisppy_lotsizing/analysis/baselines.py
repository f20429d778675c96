"""The schedules that a planner would get for a tree without a stochastic model."""

from mpisppy_lotsizing.analysis.deterministic import DeterministicPlan, deterministic_plan, lot_for_lot_schedule
from mpisppy_lotsizing.budget import BASELINE_MODEL_SHARE
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.pricing.trees.carry_overs import common_carry_overs
from mpisppy_lotsizing.pricing.trees.tree_lp import TreeLp
from mpisppy_lotsizing.stopping import countdown, within

# Carry-overs are chosen on a sample of the tree's paths, of about so many nodes times items.
SAMPLE_SIZE = 2000


def lot_for_lot(problem: Problem) -> Schedule:
    """Returns the schedule in which each item may be made whenever mean demand leaves it a net requirement.

    Carry-overs save what setups they can. Where the setups do not fit, the smallest lots go.
    """
    problem = problem.in_solver_units
    return lot_for_lot_schedule(problem.plant, problem.mean_demand)


def mean_demand(problem: Problem, seconds: float = 30.0) -> Schedule:
    """Returns the setups that are best if demand equals its mean, with the carry-overs that suit them on the tree."""
    schedule, _ = mean_demand_on_the_tree(problem, seconds)
    return schedule


def mean_demand_on_the_tree(problem: Problem, seconds: float) -> tuple[Schedule, DeterministicPlan]:
    """Returns the schedule of `mean_demand`, and the deterministic plan that its setups come from."""
    left = countdown(seconds)
    problem = problem.in_solver_units
    on_means = deterministic_plan(
        problem.plant, problem.mean_demand, problem.seed, BASELINE_MODEL_SHARE * seconds, wants_optimum=True
    )
    setups = on_means.schedule.setups
    sample = problem.sample(max(SAMPLE_SIZE // setups.size, 2), problem.seed)
    _, schedule = common_carry_overs(TreeLp(problem.plant, sample), setups, should_stop=within(left()))
    return schedule, on_means
