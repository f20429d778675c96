"""`evaluate`"""

import os
import time
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from mpisppy_lotsizing.analysis.edited_plan import EditedPlan, with_firm_lots
from mpisppy_lotsizing.analysis.given_setups import Earlier, GivenSetups
from mpisppy_lotsizing.arrays import Bools
from mpisppy_lotsizing.budget import EVALUATING_SHARE, LEAST_SECONDS, MOST_SECONDS, SECONDS_PER_ROW
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.firm_lots import refuse_impossible_firm_lots
from mpisppy_lotsizing.model.instance.implied_prices import as_priced_in
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.instance.schema import Instance
from mpisppy_lotsizing.model.linear import own_threads
from mpisppy_lotsizing.model.setups import setup_faults
from mpisppy_lotsizing.parallel.interrupts import on_interrupt
from mpisppy_lotsizing.result.folder.result_folder import protect_plan, tree_options_of, unread_edits
from mpisppy_lotsizing.result.folder.reuse import claimed
from mpisppy_lotsizing.result.folder.setups_file import read_setups
from mpisppy_lotsizing.result.record import Status
from mpisppy_lotsizing.result.report.edits import EditedWorkbook
from mpisppy_lotsizing.result.result import Result, result_given_as
from mpisppy_lotsizing.solving.handing_over import check_and_write, with_fresh_cost
from mpisppy_lotsizing.solving.options import Options
from mpisppy_lotsizing.solving.preparing import prepare_task
from mpisppy_lotsizing.solving.task import Task
from mpisppy_lotsizing.stopping import limited_to
from mpisppy_lotsizing.tables.grid import WORKBOOK_SUFFIXES
from mpisppy_lotsizing.tables.loading import InstanceSource, load


@own_threads()
def evaluate(
    instance: InstanceSource,
    setups: Any,
    *,
    time_limit: float | None = None,
    work_limit: float | None = None,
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
            lots that were edited become firm. The rest of its plan stays, but for the later lots that make up
            for one that was dropped or cut.
        time_limit: In seconds. By default it grows with the tree, from 15 to 120.
        work_limit: Work units in place of those seconds, so that one seed gives one result.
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
    if work_limit is not None:
        given |= {"time_limit": None, "work_limit": work_limit}
    options = Options.of(
        **(earlier.options if is_drawn else {}) | {name: value for name, value in given.items() if value is not None}
    )
    with claimed(options.out):
        task = prepare_task(instance, options)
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


def _as_planned(instance: Instance, plan: Any, pattern: Bools) -> tuple[Instance, Earlier, EditedPlan | None]:
    """The instance gets the prices that the plan was made with, and the lots that were edited as firm ones."""
    if isinstance(plan, str | os.PathLike) and Path(plan).suffix.lower() in WORKBOOK_SUFFIXES:
        if not (book := EditedWorkbook.read(Path(plan), instance)):
            remark = f"Only the setups of {Path(plan).name} are read, as it is no plan.xlsx of this release."
            return instance.read_from(instance.source, (remark,)), Earlier({}, False), None
        solved, options = book.instance_as_solved(instance), book.record["options"]
        policy = book.policy(Plant(solved)) if solved else None
        earlier = Earlier(options, not book.record["policy"], policy, book.record["draws"])
        return with_firm_lots(solved or instance, book.lots), earlier, EditedPlan(book, pattern, solved)
    drawn, instance = tree_options_of(plan), instance.read_from(instance.source, unread_edits(plan))
    if not ((result := result_given_as(plan)) and (solved := as_priced_in(instance, result.instance))):
        return instance, Earlier(drawn, bool(drawn)), None
    draws = result.estimate.paths if result.estimate else None
    return solved, Earlier(drawn or {"seed": result.options.get("seed")}, bool(drawn), result.policy, draws), None


def _priced(
    task: Task, earlier: Earlier, edited: EditedPlan | None, pattern: Bools, started: float, used: dict[str, Any]
) -> Result:
    by_size = LEAST_SECONDS + SECONDS_PER_ROW * min(task.users_problem.size, 10**9)
    options = task.options
    interrupts: list[bool] = []
    limited = limited_to(options.time_limit or min(by_size, MOST_SECONDS), options.work_limit)
    with threadpool_limits(1), on_interrupt(lambda: interrupts.append(True)), limited as limit:
        given = GivenSetups(task, pattern, earlier, edited, lambda: bool(interrupts))
        spent = 0.0 if options.work_limit else time.monotonic() - started
        pricing = given.price(max(EVALUATING_SHARE * limit - spent, 0.0))
    priced = pricing.priced
    details = pricing.details
    if edited:
        details["edits"] = edited.told(priced.plan, pattern)
        if pricing.cost_before is not None:
            details["edits"]["cost_before"] = pricing.cost_before
        if pricing.rise:
            details["edits"]["interval"] = [pricing.rise.low, pricing.rise.high]
    status = Status.INTERRUPTED if interrupts else Status.EVALUATED
    return Result(priced.plan, "evaluate", status, None, 0.0, [], used, details, priced.estimate, pricing.policy)
