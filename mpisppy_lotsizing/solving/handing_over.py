"""What follows a run in the process that asked for it: its cost on fresh demand, its check, and its files."""

import time
from dataclasses import replace

from threadpoolctl import threadpool_limits

from mpisppy_lotsizing.budget import LEAST_FRESH_COST_SECONDS, WRITING_SECONDS
from mpisppy_lotsizing.errors import SolveError
from mpisppy_lotsizing.parallel.interrupts import on_interrupt
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.pricing.forecasts.fresh_cost import draws_within, priced_on_fresh_demand
from mpisppy_lotsizing.pricing.forecasts.levels import LevelPolicy
from mpisppy_lotsizing.pricing.trees.carry_overs import common_schedule
from mpisppy_lotsizing.result.details import FreshDemand
from mpisppy_lotsizing.result.record import ResultRecord, Status
from mpisppy_lotsizing.result.result import Result
from mpisppy_lotsizing.solving.task import Task
from mpisppy_lotsizing.stopping import within


def with_fresh_cost(record: ResultRecord, task: Task, started: float) -> ResultRecord:
    """Returns the record with its cost on the demand distribution, if its tree was drawn from a forecast.

    Such a tree flatters the plan that was made for it. So `details.fresh_demand` gets the cost on new draws, where a
    tuned policy decides wherever demand leaves the tree. The record keeps that policy.
    """
    if record.is_for_the_forecast or not task.problem.has_uncertain_forecast:
        return record
    if "changed_models" in record.details:
        # No policy knows the rules of changed models.
        return record
    users_plant = task.users_problem.plant
    source = DemandSource.of(task.problem)
    policy = _tuned_policy(record, task, source, started)
    draws = draws_within(source.plant, task.options.seconds)
    priced = priced_on_fresh_demand(policy, source, draws, task.options.seed, follow=record.plan)
    priced = priced.in_units_of(users_plant)
    estimate = priced.estimate
    assert estimate is not None
    fresh = FreshDemand(
        expected_cost=priced.plan.expected_cost,
        low=estimate.low,
        high=estimate.high,
        paths=estimate.paths,
        confidence=estimate.confidence,
    )
    return replace(record, policy=policy.in_units_of(users_plant), details=record.details | {"fresh_demand": fresh})


def _tuned_policy(record: ResultRecord, task: Task, source: DemandSource, started: float) -> LevelPolicy:
    """Returns order-up-to levels for the record's setups, tuned in what is left of the time limit."""
    # Numba takes a moment to load, and most runs on a tree have no use for it.
    from mpisppy_lotsizing.search.forecasts.given_calendar import policy_for

    # Ctrl-C must not cost the user the plan, so it only ends the tuning.
    is_interrupted = record.status == Status.INTERRUPTED

    def interrupt() -> None:
        nonlocal is_interrupted
        is_interrupted = True

    deadline = started + task.compiling_seconds + task.options.real_seconds
    seconds = max(deadline - time.monotonic() - WRITING_SECONDS, LEAST_FRESH_COST_SECONDS)
    should_stop = within(seconds, lambda: is_interrupted)
    with threadpool_limits(1), on_interrupt(interrupt):
        return policy_for(source, common_schedule(record.plan), task.options.seed, should_stop)


def check_and_write(record: ResultRecord, started: float, out: str | None, report: bool) -> Result:
    """Returns the result once it has passed the checker and, if `out` names a folder, has been written there.

    Raises `SolveError` if the plan breaks a rule. A researcher's changed models may lift rules, so there the fault is
    only noted.
    """
    from mpisppy_lotsizing.result.checker import check_decisions
    from mpisppy_lotsizing.result.folder.result_folder import write_result

    def elapsed() -> float:
        return time.monotonic() - started

    result = Result.of(record)
    # A second Ctrl-C must not cost the user the plan.
    with on_interrupt(lambda: None):
        faults = check_decisions(result.instance, result.setups, result.decisions, result.expected_cost)
        if faults and "changed_models" in result.details:
            result.details["changed_models"]["breaks"] = faults[0]
        elif faults:
            raise SolveError(f"the plan failed its check, which is a fault of this program: {faults[0]}")
        result = replace(result, seconds=elapsed())
        if out is not None:
            has_checkpoint = result.method != "evaluate"
            seconds = write_result(result, out, report, has_checkpoint=has_checkpoint, seconds=elapsed)
            result = replace(result, seconds=seconds)
    return result
