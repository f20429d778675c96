"""What a PLAN argument is. `load_plan` reads every form of it, and returns a `GivenPlan`."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mpisppy_lotsizing.analysis.policies import RunnablePolicy, stored_policy, trained_policy
from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.firm_lots import refuse_impossible_firm_lots
from mpisppy_lotsizing.model.instance.implied_prices import as_priced_in
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.instance.schema import Instance
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.planned_demand import PlannedDemand, planned_demand
from mpisppy_lotsizing.model.setups import setup_faults
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.model.tree.scenario_tree import ScenarioTree
from mpisppy_lotsizing.pricing.forecasts.levels import LevelPolicy
from mpisppy_lotsizing.pricing.trees.carry_overs import common_schedule
from mpisppy_lotsizing.result.folder.result_folder import tree_options_of, unread_edits
from mpisppy_lotsizing.result.folder.setups_file import read_setups
from mpisppy_lotsizing.result.result import Result, result_given_as
from mpisppy_lotsizing.solving.preparing import fully_priced
from mpisppy_lotsizing.tables.grid import WORKBOOK_SUFFIXES

if TYPE_CHECKING:
    from mpisppy_lotsizing.analysis.edits import PlannerEdits

# Two trees are the same if their demands and probabilities agree to this share.
SAME_TREE_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class GivenPlan:
    """A plan that the user has named, with all that came with it. Quantities are in the user's units.

    Attributes:
        instance: The one to work on. It has the prices that the plan was made with, and edited lots are firm in it.
        setups: The plan's, by period and operation.
        branches: The outcomes a period of the tree that the user asks for, if any.
        seed: The seed of the analysis's own draws.
        made_for: The instance that the plan was made for, unless that is unknown or the data have changed since.
        made_with: The options `branches` and `seed` of the run that made it, as far as they are known.
        was_made_on_a_tree: Whether that run is known to have planned for a tree, and not for a distribution.
        stored_result: The whole result, if the argument is or names one. It may be for other data: see `result`.
        stored_levels: The policy that was stored with the plan, if it holds for these data.
        stored_draws: On how many paths the plan's cost was estimated, if it was.
        edits: What the planner has changed, if the argument is a plan.xlsx and that was asked for.
    """

    instance: Instance
    setups: Bools
    branches: int | None = None
    seed: int = 0
    made_for: Instance | None = None
    made_with: dict[str, Any] = field(default_factory=dict)
    was_made_on_a_tree: bool = False
    stored_result: Result | None = None
    stored_levels: LevelPolicy | None = None
    stored_draws: int | None = None
    edits: "PlannerEdits | None" = None

    @cached_property
    def problem(self) -> Problem:
        """The instance with all its prices, on the tree that the plan was made on unless `branches` asks otherwise."""
        if self.made_for is None:
            priced = fully_priced(self.instance, self.seed, wants_tree=self.branches is not None)
            return Problem(priced, self.branches, self.seed)
        problem = Problem(self.instance, self.branches, self.seed)
        if problem.is_drawn and self.branches is None and self.was_made_on_a_tree:
            return Problem(self.instance, self.made_with["branches"], self.made_with["seed"] or 0)
        return problem

    @cached_property
    def result(self) -> Result | None:
        """The stored result, if it was made for this very problem."""
        stored = self.stored_result
        if stored is None or self.made_for is None:
            return None
        if stored.is_for_the_forecast or _has_tree_of(stored, self.problem):
            return stored
        return None

    @property
    def decisions(self) -> Plan | None:
        """What the result decided on its tree. A plan for a forecast has none, as its paths are only a sample."""
        if self.result is None or self.result.is_for_the_forecast:
            return None
        return self.result.plan

    @property
    def demand(self) -> PlannedDemand:
        """The demand that the plan is judged on, in the solvers' units. Decisions on a tree keep it to that tree."""
        return planned_demand(self.problem.in_solver_units, wants_tree=self.decisions is not None)

    @property
    def is_priced_exactly(self) -> bool:
        """Whether the stored result has decisions for all the demand that can come, so that no draws are needed."""
        stored = self.stored_result
        return stored is not None and stored.estimate is None and not self.problem.has_uncertain_forecast

    @property
    def notes(self) -> tuple[str, ...]:
        """What the user should know of how the plan is used."""
        if self.stored_result and not self.result:
            return ("The plan was made for other data or another tree, so only its setups are used.",)
        return ()

    @cached_property
    def policy(self) -> RunnablePolicy:
        """The result's own policy, or else one that is made for the plan's setups now."""
        if self.result is None:
            return trained_policy(self.problem, self.setups, self.seed)
        if self.result.policy is None:
            return trained_policy(self.problem, common_schedule(self.result.plan), self.seed)
        return stored_policy(self.problem, self.result.policy)

    def run(self, tree: ScenarioTree) -> Plan:
        """Returns what the plan does on `tree`: its own decisions while demand is on its tree, then its policy's."""
        return self.policy.run(tree, follow=self.decisions)


def load_plan(
    source: Any, instance: Instance, *, branches: int | None = None, seed: int = 0, with_edits: bool = False
) -> GivenPlan:
    """Reads a PLAN argument, and refuses setups that the instance does not allow.

    Args:
        source: A `Result`, a result folder or its result.json, a plan.xlsx, or whatever `read_setups` takes.
        instance: The instance that the plan is to be used on.
        branches: Asks for a tree with so many outcomes a period. By default a result brings its own tree.
        seed: The seed of that tree and of the analysis's draws.
        with_edits: Whether the lots that were edited in a plan.xlsx count. Edits can add and drop setups, so the
            caller must then check the setups, once it has applied them.
    """
    if with_edits and is_workbook(source):
        return replace(_from_workbook(Path(source), instance), branches=branches, seed=seed)
    if with_edits:
        instance = instance.read_from(instance.source, unread_edits(source))
    given = replace(_from_result_or_setups(source, instance), branches=branches, seed=seed)
    if not with_edits and given.result is None:
        _refuse_infeasible_setups(given, place_of(source, "setups"))
    return given


def is_workbook(source: Any) -> bool:
    """Tells whether a PLAN argument names a spreadsheet."""
    return isinstance(source, str | PathLike) and Path(source).suffix.lower() in WORKBOOK_SUFFIXES


def place_of(source: Any, otherwise: str) -> str:
    """Returns what a message calls a PLAN argument: its path, or `otherwise` if it is in memory."""
    return str(source) if isinstance(source, str | PathLike) else otherwise


def check_time_limit(seconds: float) -> None:
    """Refuses an analysis's time limit unless it is a positive, finite number."""
    if not 0 < seconds < math.inf:
        raise InputError(f"--time-limit: must be a number of seconds above 0, not {seconds:g}")


def _from_result_or_setups(source: Any, instance: Instance) -> GivenPlan:
    """Reads any form but an edited workbook. Of a result for other data, only its setups and options count."""
    result = result_given_as(source)
    made_for = as_priced_in(instance, result.instance) if result else None
    if result is None or made_for is None:
        setups = read_setups(source.setups if isinstance(source, Result) else source, instance)
        tree_options = tree_options_of(source)
        return GivenPlan(
            instance, setups, made_with=tree_options, was_made_on_a_tree=bool(tree_options), stored_result=result
        )
    tree_options = tree_options_of(result)
    return GivenPlan(
        made_for,
        result.plan.setups,
        made_for=made_for,
        made_with=tree_options or {"seed": result.options.get("seed")},
        was_made_on_a_tree=bool(tree_options),
        stored_result=result,
        stored_levels=result.policy,
        stored_draws=result.estimate.paths if result.estimate else None,
    )


def _from_workbook(path: Path, instance: Instance) -> GivenPlan:
    """Reads a plan.xlsx with its edits, and the record that it keeps of the plan as it was solved."""
    # These load openpyxl, which no other form needs.
    from mpisppy_lotsizing.analysis.edits import PlannerEdits, with_firm_lots
    from mpisppy_lotsizing.result.report.edits import EditedWorkbook

    setups = read_setups(path, instance)
    workbook = EditedWorkbook.read(path, instance)
    if workbook is None:
        remark = f"Only the setups of {path.name} are read, as it is no plan.xlsx of this release."
        return GivenPlan(instance.read_from(instance.source, (remark,)), setups)
    made_for = workbook.instance_as_solved(instance)
    return GivenPlan(
        with_firm_lots(made_for or instance, workbook.lots),
        setups,
        made_for=made_for,
        made_with=workbook.record["options"],
        was_made_on_a_tree=not workbook.record["policy"],
        stored_levels=workbook.policy(Plant(made_for)) if made_for else None,
        stored_draws=workbook.record["draws"],
        edits=PlannerEdits(workbook, setups, made_for),
    )


def _refuse_infeasible_setups(given: GivenPlan, place: str) -> None:
    faults = setup_faults(given.problem.plant, given.setups)
    if faults:
        raise InputError("\n".join(f"{place}: {fault}" for fault in faults))
    refuse_impossible_firm_lots(given.problem.in_solver_units.plant, given.setups)


def _has_tree_of(result: Result, problem: Problem) -> bool:
    """Tells whether the result's decisions are for the problem's tree."""
    tree = result.plan.tree
    if problem.can_be_listed:
        full = problem.tree
        if not np.array_equal(tree.parent, full.parent):
            return False
        return bool(_agree(tree.demand, full.demand).all() and _agree(tree.probability, full.probability).all())

    # The result holds drawn paths, which show the tree's outcomes but not their probabilities.
    if result.estimate is None:
        return False
    if problem.is_drawn and tree_options_of(result)["branches"] != problem.branches:
        return False
    for period, stage in enumerate(problem.stages or (), 1):
        first_outcome = tree.demand[tree.level(period).start]
        if not _agree(first_outcome, stage.demand).all(axis=1).any():
            return False
    return True


def _agree(ours: Floats, theirs: Floats) -> Bools:
    return np.isclose(ours, theirs, rtol=SAME_TREE_TOLERANCE, atol=0)
