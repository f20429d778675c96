"""The PLAN that an analysis starts from."""

import math
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np

from mpisppy_lotsizing.analysis.policies import Runnable, stored_policy, trained_policy
from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.firm_lots import refuse_impossible_firm_lots
from mpisppy_lotsizing.model.instance.implied_prices import as_priced_in
from mpisppy_lotsizing.model.instance.schema import Instance
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.setups import Schedule, setup_faults
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.pricing.trees.carry_overs import common_schedule
from mpisppy_lotsizing.result.folder.result_folder import tree_options_of
from mpisppy_lotsizing.result.folder.setups_file import read_setups
from mpisppy_lotsizing.result.result import Result, result_given_as
from mpisppy_lotsizing.solving.preparing import fully_priced

DEPENDENT_PERIODS = (
    "Off the plan's own paths, lots are decided as if each period's demand were independent of the earlier ones."
)


@dataclass(frozen=True, eq=False)
class GivenPlan:
    """`result` is there if the plan was made for this very problem."""

    problem: Problem
    setups: Bools
    result: Result | None
    notes: tuple[str, ...] = ()
    seed: int = 0

    @property
    def decisions(self) -> Plan | None:
        """What the result decided on its tree. A plan for a forecast has none: its paths are only a sample."""
        return self.result.plan if self.result and not self.result.is_for_the_forecast else None

    @property
    def schedule(self) -> Schedule:
        """With common carry-overs."""
        return self.policy.policy.schedule

    @cached_property
    def policy(self) -> Runnable:
        """The result's own, or else one that is made for the calendar now."""
        if self.result and self.result.policy:
            return stored_policy(self.problem, self.result.policy)
        return trained_policy(
            self.problem, common_schedule(self.result.plan) if self.result else self.setups, self.seed
        )


def given_plan(instance: Instance, source: Any, branches: int | None, seed: int) -> GivenPlan:
    """From a `Result`, a result folder or its result.json, or whatever `read_setups` takes.

    A result brings the tree that it was drawn with, unless `branches` asks for another.
    """
    result = result_given_as(source)
    as_solved = result and as_priced_in(instance, result.instance)
    instance = as_solved or fully_priced(instance, seed)
    problem = Problem(instance, branches, seed)
    if result and as_solved:
        if problem.is_drawn and branches is None and (drawn := tree_options_of(result)):
            problem = Problem(instance, drawn["branches"], drawn["seed"] or 0)
        if result.is_for_the_forecast or _has_tree_of(result, problem):
            return GivenPlan(problem, result.plan.setups, result, seed=seed)

    setups = read_setups(source.setups if isinstance(source, Result) else source, instance)
    if faults := setup_faults(problem.plant, setups):
        place = source if isinstance(source, str | PathLike) else "setups"
        raise InputError("\n".join(f"{place}: {fault}" for fault in faults))
    refuse_impossible_firm_lots(problem.in_solver_units.plant, setups)
    notes = ("The plan was made for other data or another tree, so only its setups are used.",) if result else ()
    return GivenPlan(problem, setups, None, notes, seed)


def _has_tree_of(result: Result, problem: Problem) -> bool:
    tree = result.plan.tree

    def same(ours: Floats, theirs: Floats) -> Bools:
        return np.isclose(ours, theirs, rtol=1e-9, atol=0)

    if problem.can_be_listed:
        full = problem.tree
        return np.array_equal(tree.parent, full.parent) and bool(
            same(tree.demand, full.demand).all() and same(tree.probability, full.probability).all()
        )
    # The result holds drawn paths, which show the tree's outcomes but not their probabilities.
    if result.estimate is None or (problem.is_drawn and tree_options_of(result)["branches"] != problem.branches):
        return False
    return all(
        same(tree.demand[tree.level(period).start], stage.demand).all(axis=1).any()
        for period, stage in enumerate(problem.stages or (), 1)
    )


def check_time_limit(seconds: float) -> None:
    if not 0 < seconds < math.inf:
        raise InputError(f"--time-limit: must be a number of seconds above 0, not {seconds:g}")
