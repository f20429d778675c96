"""`evaluate`: the cost of given setups or of an edited plan, as a checked result. repricing.py finds that cost."""

import os
import time
from typing import Any

from threadpoolctl import threadpool_limits

from mpisppy_lotsizing.analysis.given_plan import GivenPlan, load_plan
from mpisppy_lotsizing.analysis.repricing import Repriced, Repricer
from mpisppy_lotsizing.arrays import Bools
from mpisppy_lotsizing.budget import (
    EVALUATING_LEAST_SECONDS,
    EVALUATING_MOST_SECONDS,
    EVALUATING_SECONDS_PER_ROW,
    EVALUATING_SHARE,
)
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.firm_lots import refuse_impossible_firm_lots
from mpisppy_lotsizing.model.instance.implied_prices import prices_to_imply
from mpisppy_lotsizing.model.linear import own_threads
from mpisppy_lotsizing.model.setups import setup_faults
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.parallel.interrupts import on_interrupt
from mpisppy_lotsizing.result.details import Details
from mpisppy_lotsizing.result.folder.result_folder import protect_plan
from mpisppy_lotsizing.result.folder.reuse import claimed
from mpisppy_lotsizing.result.record import Status
from mpisppy_lotsizing.result.result import Result
from mpisppy_lotsizing.solving.handing_over import check_and_write, with_fresh_cost
from mpisppy_lotsizing.solving.options import Options
from mpisppy_lotsizing.solving.preparing import prepare_task
from mpisppy_lotsizing.solving.task import Task
from mpisppy_lotsizing.stopping import limited_to
from mpisppy_lotsizing.tables.loading import InstanceSource, load

# A tree's size is cut off here before it is turned into seconds, as it can be too large for a float.
LARGEST_SIZE = 10**9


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
    """Returns the expected cost of given setups, with every other decision re-optimised.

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
    given = load_plan(setups, instance, with_edits=True)
    asked = {"time_limit": time_limit, "branches": branches, "seed": seed, "out": out, "report": report}
    if work_limit is not None:
        asked |= {"time_limit": None, "work_limit": work_limit}
    options = _options(given, asked)
    with claimed(options.out):
        task = prepare_task(given.instance, options)
        feasible_setups = _feasible_setups(given, task)
        protect_plan(setups, options.out, options.report)
        repriced, status = _priced_within_the_limit(task, given, feasible_setups, started)
        result = Result(
            plan=repriced.priced.plan,
            method="evaluate",
            status=status,
            lower_bound=None,
            seconds=0.0,
            history=[],
            options={name: getattr(options, name) for name in asked},
            details=_details(repriced, given, feasible_setups, prices_to_imply(instance)),
            estimate=repriced.priced.estimate,
            policy=repriced.policy,
        )
        # Without a limit, the pricing may have taken longer than a run's default.
        limit_begins = started if options.time_limit else time.monotonic()
        return check_and_write(with_fresh_cost(result, task, limit_begins), started, options.out, options.report)


def _options(given: GivenPlan, asked: dict[str, Any]) -> Options:
    """Returns the options that were `asked` for. On a forecast, the plan's own tree and seed stand in for others."""
    chosen = {name: value for name, value in asked.items() if value is not None}
    if given.instance.demand.has_tree:
        return Options.of(**chosen)
    return Options.of(**given.made_with | chosen)


def _feasible_setups(given: GivenPlan, task: Task) -> Bools:
    """Returns the plan's setups with any edits applied, and refuses them if they break a rule or bar a firm lot."""
    faults = setup_faults(task.users_problem.plant, given.setups)
    if faults:
        raise InputError("\n".join(f"the plan is infeasible: {fault}" for fault in faults))
    setups = given.setups
    if given.edits:
        setups = given.edits.schedule(task.problem.plant).setups
    refuse_impossible_firm_lots(task.problem.plant, setups)
    return setups


def _priced_within_the_limit(task: Task, given: GivenPlan, setups: Bools, started: float) -> tuple[Repriced, Status]:
    """Prices the plan on one thread. Ctrl-C ends that early, with the best plan so far."""
    options = task.options
    status = Status.EVALUATED

    def interrupt() -> None:
        nonlocal status
        status = Status.INTERRUPTED

    repricer = Repricer(task, given, setups, should_stop=lambda: status == Status.INTERRUPTED)
    time_limit = options.time_limit or _default_seconds(task.users_problem)
    with threadpool_limits(1), on_interrupt(interrupt), limited_to(time_limit, options.work_limit) as limit:
        spent = 0.0 if options.work_limit else time.monotonic() - started
        repriced = repricer.price(max(EVALUATING_SHARE * limit - spent, 0.0))
    return repriced, status


def _default_seconds(problem: Problem) -> float:
    return min(
        EVALUATING_LEAST_SECONDS + EVALUATING_SECONDS_PER_ROW * min(problem.size, LARGEST_SIZE), EVALUATING_MOST_SECONDS
    )


def _details(repriced: Repriced, given: GivenPlan, setups: Bools, implied_prices: dict[str, list[str]]) -> Details:
    """Returns the details of the pricing, with what was edited and what the plan cost before."""
    details = repriced.details.copy()
    if implied_prices:
        details["has_implied_prices"] = True
        details["implied_prices"] = implied_prices
    if given.edits:
        edits = given.edits.described(repriced.priced.plan, setups)
        if repriced.cost_before is not None:
            edits["cost_before"] = repriced.cost_before
        if repriced.rise:
            edits["interval"] = [repriced.rise.low, repriced.rise.high]
        details["edits"] = edits
    return details
