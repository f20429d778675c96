"""What follows a run in the process that asked for it: its cost on fresh demand, its check, and its files."""

import time
from dataclasses import replace

from threadpoolctl import threadpool_limits

from mpisppy_lotsizing.budget import LEAST_FRESH_COST_SECONDS, WRITING_SECONDS
from mpisppy_lotsizing.errors import SolveError
from mpisppy_lotsizing.parallel.interrupts import on_interrupt
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.pricing.forecasts.fresh_cost import draws_within, priced_on_fresh_demand
from mpisppy_lotsizing.pricing.trees.carry_overs import common_schedule
from mpisppy_lotsizing.result.details import FreshDemand
from mpisppy_lotsizing.result.record import ResultRecord, Status
from mpisppy_lotsizing.result.result import Result
from mpisppy_lotsizing.solving.task import Task
from mpisppy_lotsizing.stopping import within


def with_fresh_cost(record: ResultRecord, task: Task, started: float) -> ResultRecord:
    """A tree drawn from the forecast flatters its plan, so its result also gets the cost on the distribution.

    That is `details.fresh_demand`, with a policy for wherever demand leaves the tree.
    """
    # No policy knows the rules of changed models.
    if record.is_for_the_forecast or not task.problem.has_uncertain_forecast or "changed_models" in record.details:
        return record
    from mpisppy_lotsizing.search.forecasts.given_calendar import policy_for

    source, seed, users = DemandSource.of(task.problem), task.options.seed, task.users_problem.plant
    # Ctrl-C must not cost the user the plan, so it only ends the tuning.
    interrupts = [True] * (record.status == Status.INTERRUPTED)
    left = started + task.compiling_seconds + task.options.real_seconds - time.monotonic() - WRITING_SECONDS
    stop = within(max(left, LEAST_FRESH_COST_SECONDS), lambda: bool(interrupts))
    with threadpool_limits(1), on_interrupt(lambda: interrupts.append(True)):
        policy = policy_for(source, common_schedule(record.plan), seed, stop)
    draws = draws_within(source.plant, task.options.seconds)
    priced = priced_on_fresh_demand(policy, source, draws, seed, follow=record.plan).in_units_of(users)
    assert priced.estimate is not None
    cost, interval = priced.plan.expected_cost, priced.estimate
    fresh = FreshDemand(
        expected_cost=cost, low=interval.low, high=interval.high, paths=interval.paths, confidence=interval.confidence
    )
    return replace(record, policy=policy.in_units_of(users), details=record.details | {"fresh_demand": fresh})


def check_and_write(record: ResultRecord, started: float, out: str | None, report: bool) -> Result:
    """The result once it has passed the checker and, if there is a folder for it, been written."""
    from mpisppy_lotsizing.result.checker import check_decisions
    from mpisppy_lotsizing.result.folder.result_folder import write_result

    result = Result.of(record)
    # A second Ctrl-C must not cost the user the plan.
    with on_interrupt(lambda: None):
        faults = check_decisions(result.instance, result.setups, result.decisions, result.expected_cost)
        if faults and "changed_models" in result.details:
            result.details["changed_models"]["breaks"] = faults[0]
        elif faults:
            raise SolveError(f"the plan failed its check, which is a fault of this program: {faults[0]}")
        result = replace(result, seconds=time.monotonic() - started)
        if out is not None:
            is_run = result.method != "evaluate"
            seconds = write_result(
                result, out, report, has_checkpoint=is_run, seconds=lambda: time.monotonic() - started
            )
            result = replace(result, seconds=seconds)
    return result
