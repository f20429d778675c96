"""A tree drawn from the forecast flatters its plan, so its result also says what the plan costs on the distribution."""

import time
from dataclasses import replace

from threadpoolctl import threadpool_limits

from mpisppy_lotsizing.budget import RUN_TIME
from mpisppy_lotsizing.parallel.interrupts import on_interrupt
from mpisppy_lotsizing.policy.demand import DemandSource
from mpisppy_lotsizing.policy.fresh_cost import draws_within, priced_on_fresh_demand
from mpisppy_lotsizing.pricing.carry_overs import common_schedule
from mpisppy_lotsizing.pricing.stopping import within
from mpisppy_lotsizing.result.details import FreshDemand
from mpisppy_lotsizing.result.record import ResultRecord, Status
from mpisppy_lotsizing.solving.task import Task


def with_fresh_cost(record: ResultRecord, task: Task, started: float) -> ResultRecord:
    """With a policy for wherever demand leaves the tree, and `details.fresh_demand`."""
    # No policy knows the rules of changed models.
    if record.is_for_the_forecast or not task.problem.has_uncertain_forecast or "changed_models" in record.details:
        return record
    from mpisppy_lotsizing.calendars.given_calendar import policy_for

    source, seed, users = DemandSource.of(task.problem), task.options.seed, task.users_problem.plant
    # Ctrl-C must not cost the user the plan, so it only ends the tuning.
    interrupts = [True] * (record.status == Status.INTERRUPTED)
    left = started + task.compiling_seconds + task.options.real_seconds - time.monotonic() - RUN_TIME.writing_seconds
    stop = within(max(left, RUN_TIME.least_fresh_cost_seconds), lambda: bool(interrupts))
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
