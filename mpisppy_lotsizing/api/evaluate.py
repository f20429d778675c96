"""`evaluate`"""

import os
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from mpisppy_lotsizing.api.edited_plan import EditedPlan, with_firm_lots
from mpisppy_lotsizing.api.fresh_demand import with_fresh_cost
from mpisppy_lotsizing.api.result import Result, result_given_as
from mpisppy_lotsizing.api.solve import check_and_write
from mpisppy_lotsizing.arrays import Bools
from mpisppy_lotsizing.budget import PRICING_TIME
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.evaluation.pricers import ForecastPricer, TreePricer
from mpisppy_lotsizing.files.folder_reuse import claimed
from mpisppy_lotsizing.files.loading import InstanceSource, load
from mpisppy_lotsizing.files.result_folder import protect_plan, tree_options_of, unread_edits
from mpisppy_lotsizing.files.setups_file import read_setups
from mpisppy_lotsizing.instance.implied_prices import as_priced_in
from mpisppy_lotsizing.instance.plant import Plant
from mpisppy_lotsizing.instance.schema import Instance
from mpisppy_lotsizing.model.firm_lots import refuse_impossible_firm_lots
from mpisppy_lotsizing.model.linear import own_threads
from mpisppy_lotsizing.model.setups import setup_faults
from mpisppy_lotsizing.parallel.interrupts import on_interrupt
from mpisppy_lotsizing.policy.fresh_cost import draws_within
from mpisppy_lotsizing.policy.levels import LevelPolicy
from mpisppy_lotsizing.pricing.stopping import within
from mpisppy_lotsizing.report.edits import EditedWorkbook
from mpisppy_lotsizing.result.details import Details
from mpisppy_lotsizing.result.record import FOR_THE_FORECAST, Status
from mpisppy_lotsizing.solving.options import Options
from mpisppy_lotsizing.solving.task import Task
from mpisppy_lotsizing.tables.grid import WORKBOOK_SUFFIXES
from mpisppy_lotsizing.tree.problem import Problem


@own_threads()
def evaluate(
    instance: InstanceSource,
    setups: Any,
    *,
    time_limit: float | None = None,
    branches: int | None = None,
    seed: int | None = None,
    out: str | os.PathLike[str] | None = None,
    report: bool = True,
) -> Result:
    """The expected cost of given setups, with every other decision re-optimised.

    On a forecast that is the cost under its distribution, unless `branches` or the result itself brings a tree.

    Args:
        instance: An `Instance`, or anything that `load` takes.
        setups: A `Result`, its folder, or setups in any form that `read_setups` takes. Of a plan.xlsx, the
            lots that were edited become firm, and the rest of its plan stays.
        time_limit: In seconds. By default it grows with the tree, from 15 to 120.
        branches: For a forecast: use a tree with so many outcomes a period, drawn from it.
        seed: The seed of every random draw. By default that of the result's tree, else 0.
        out: A folder for the result.
        report: Whether that folder gets report.html and plan.xlsx.
    """
    started = time.monotonic()
    instance = load(instance)
    pattern = read_setups(setups.setups if isinstance(setups, Result) else setups, instance)
    instance, earlier, edited = _as_planned(instance, setups, pattern)
    is_drawn = instance.demand.outcomes is None and instance.demand.paths is None
    given = {"time_limit": time_limit, "branches": branches, "seed": seed, "out": out, "report": report}
    options = Options.of(
        **(earlier.options if is_drawn else {}) | {name: value for name, value in given.items() if value is not None}
    )
    with claimed(options.out):
        task = Task(instance, options)
        if faults := setup_faults(task.users_problem.plant, pattern):
            raise InputError("\n".join(f"the plan is infeasible: {fault}" for fault in faults))
        if edited:
            pattern = edited.schedule(task.problem.plant).setups
        refuse_impossible_firm_lots(task.problem.plant, pattern)
        protect_plan(setups, options.out, options.report)
        used = {name: getattr(options, name) for name in given}
        result = _priced(task, earlier, edited, pattern, started, used)
        # Without a limit, the pricing may have taken longer than a run's default.
        record = with_fresh_cost(result, task, started if options.time_limit else time.monotonic())
        return check_and_write(record, started, options.out, options.report)


@dataclass(frozen=True, eq=False)
class _Earlier:
    """What a plan brings besides its setups: the `options` of its tree or draws, any policy, and how many draws."""

    options: dict[str, Any]
    is_on_a_tree: bool
    policy: LevelPolicy | None = None
    draws: int | None = None


def _as_planned(instance: Instance, plan: Any, pattern: Bools) -> tuple[Instance, _Earlier, EditedPlan | None]:
    """The instance gets the prices that the plan was made with, and the lots that were edited as firm ones."""
    if isinstance(plan, str | os.PathLike) and Path(plan).suffix.lower() in WORKBOOK_SUFFIXES:
        if not (book := EditedWorkbook.read(Path(plan), instance)):
            remark = f"Only the setups of {Path(plan).name} are read, as it is no plan.xlsx of this release."
            return instance.read_from(instance.source, (remark,)), _Earlier({}, False), None
        solved, options = book.instance_as_solved(instance), book.record["options"]
        policy = book.policy(Plant(solved)) if solved else None
        earlier = _Earlier(options, not book.record["policy"], policy, book.record["draws"])
        return with_firm_lots(solved or instance, book.lots), earlier, EditedPlan(book, pattern, solved)
    drawn, instance = tree_options_of(plan), instance.read_from(instance.source, unread_edits(plan))
    if not ((result := result_given_as(plan)) and (solved := as_priced_in(instance, result.instance))):
        return instance, _Earlier(drawn, bool(drawn)), None
    draws = result.estimate.paths if result.estimate else None
    return solved, _Earlier(drawn or {"seed": result.options.get("seed")}, bool(drawn), result.policy, draws), None


def _priced(
    task: Task, earlier: _Earlier, edited: EditedPlan | None, pattern: Bools, started: float, used: dict[str, Any]
) -> Result:
    problem, options = task.users_problem, task.options
    by_size = PRICING_TIME.least_seconds + PRICING_TIME.seconds_per_row * min(problem.size, 10**9)
    seconds = PRICING_TIME.evaluating_share * (options.time_limit or min(by_size, PRICING_TIME.most_seconds))
    interrupts: list[bool] = []
    policy, rise, is_changed = None, None, bool(edited and edited.is_changed)
    details: Details
    with threadpool_limits(1), on_interrupt(lambda: interrupts.append(True)):
        seconds = max(seconds - (time.monotonic() - started), 0.0)
        if task.uses_distribution and not earlier.is_on_a_tree:
            draws = (earlier.policy and earlier.draws) or draws_within(problem.plant, options.seconds)
            on_forecast = ForecastPricer(problem, options.seed, draws)
            policy = earlier.policy or on_forecast.policy(pattern, within(seconds, lambda: bool(interrupts)))
            if edited and is_changed and earlier.policy:
                policy = edited.policy(earlier.policy, on_forecast.source, options.seed)
                priced, rise = on_forecast.against(policy, earlier.policy)
            else:
                priced = on_forecast.priced(policy)
            priced, details = priced.in_units_of(problem.plant), {"planned_for": FOR_THE_FORECAST}
        else:
            held = _with_first_lots(problem, edited, pattern) if edited and edited.solved and is_changed else problem
            pricer = TreePricer.of(held, options.seed)
            priced = pricer.price(pattern, seconds, lambda: bool(interrupts)).in_units_of(held.plant)
            priced = replace(priced, plan=replace(priced.plan, plant=problem.plant))
            details = {"pricing_bound": priced.bound, "pricing_bound_holds_for": pricer.bound_holds_for}
            details = details if held is problem else {}
    if edited:
        details["edits"] = edited.told(priced.plan)
        if rise:
            details["edits"]["cost_before"] = rise[0]
            details["edits"]["interval"] = [rise[1].low, rise[1].high]
    status = Status.INTERRUPTED if interrupts else Status.EVALUATED
    policy = policy and policy.in_units_of(problem.plant)
    return Result(priced.plan, "evaluate", status, None, 0.0, [], used, details, priced.estimate, policy)


def _with_first_lots(problem: Problem, edited: EditedPlan, pattern: Bools) -> Problem:
    """With the first period's other lots firm too, if the edits leave room for that."""
    try:
        held = Problem(with_firm_lots(problem.instance, edited.first_lots()), problem.branches, problem.seed)
        refuse_impossible_firm_lots(held.in_solver_units.plant, pattern)
    except InputError:
        return problem
    return held
