"""`evaluate`"""

import os
import time
from typing import Any

from threadpoolctl import threadpool_limits

from mpisppy_lotsizing.api.fresh_demand import with_fresh_cost
from mpisppy_lotsizing.api.result import Result, result_given_as
from mpisppy_lotsizing.api.solve import check_and_write
from mpisppy_lotsizing.arrays import Bools
from mpisppy_lotsizing.budget import PRICING_TIME
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.evaluation.pricers import ForecastPricer, TreePricer
from mpisppy_lotsizing.files.folder_reuse import claimed
from mpisppy_lotsizing.files.loading import InstanceSource, load
from mpisppy_lotsizing.files.result_folder import protect_plan, tree_options_of
from mpisppy_lotsizing.files.setups_file import read_setups
from mpisppy_lotsizing.instance.implied_prices import as_priced_in, lacks_prices
from mpisppy_lotsizing.instance.schema import Instance
from mpisppy_lotsizing.model.linear import own_threads
from mpisppy_lotsizing.model.setups import setup_faults
from mpisppy_lotsizing.parallel.interrupts import on_interrupt
from mpisppy_lotsizing.policy.fresh_cost import draws_within
from mpisppy_lotsizing.policy.levels import LevelPolicy
from mpisppy_lotsizing.pricing.stopping import within
from mpisppy_lotsizing.result.details import Details
from mpisppy_lotsizing.result.record import FOR_THE_FORECAST, Status
from mpisppy_lotsizing.solving.options import Options
from mpisppy_lotsizing.solving.task import Task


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
        setups: A `Result`, its folder, or setups in any form that `read_setups` takes.
        time_limit: In seconds. By default it grows with the tree, from 15 to 120.
        branches: For a forecast: use a tree with so many outcomes a period, drawn from it.
        seed: The seed of every random draw. By default that of the result's tree, else 0.
        out: A folder for the result.
        report: Whether that folder gets report.html and plan.xlsx.
    """
    started = time.monotonic()
    instance = load(instance)
    pattern = read_setups(setups.setups if isinstance(setups, Result) else setups, instance)
    drawn = tree_options_of(setups) if instance.demand.outcomes is None and instance.demand.paths is None else {}
    given = {"time_limit": time_limit, "branches": branches, "seed": seed, "out": out, "report": report}
    options = Options.of(**drawn | {name: value for name, value in given.items() if value is not None})
    if lacks_prices(instance) and (solved := result_given_as(setups)):
        instance = as_priced_in(instance, solved.instance) or instance
    with claimed(options.out):
        task = Task(instance, options)
        if faults := setup_faults(task.users_problem.plant, pattern):
            raise InputError("\n".join(f"the plan is infeasible: {fault}" for fault in faults))
        protect_plan(setups, options.out, options.report)
        used = {name: getattr(options, name) for name in given}
        result = _priced(task, instance, setups, pattern, started, used, task.uses_distribution and not drawn)
        # Without a limit, the pricing may have taken longer than a run's default.
        record = with_fresh_cost(result, task, started if options.time_limit else time.monotonic())
        return check_and_write(record, started, options.out, options.report)


def _priced(
    task: Task,
    instance: Instance,
    setups: Any,
    pattern: Bools,
    started: float,
    used: dict[str, Any],
    uses_distribution: bool,
) -> Result:
    problem, options = task.users_problem, task.options
    by_size = PRICING_TIME.least_seconds + PRICING_TIME.seconds_per_row * min(problem.size, 10**9)
    seconds = PRICING_TIME.evaluating_share * (options.time_limit or min(by_size, PRICING_TIME.most_seconds))
    interrupts: list[bool] = []
    policy: LevelPolicy | None = None
    details: Details
    with threadpool_limits(1), on_interrupt(lambda: interrupts.append(True)):
        seconds = max(seconds - (time.monotonic() - started), 0.0)
        if uses_distribution:
            pricer_on_forecast = ForecastPricer(problem, options.seed, draws_within(problem.plant, options.seconds))
            policy = _policy_of(setups, instance) or pricer_on_forecast.policy(
                pattern, within(seconds, lambda: bool(interrupts))
            )
            priced, details = (
                pricer_on_forecast.priced(policy).in_units_of(problem.plant),
                {"planned_for": FOR_THE_FORECAST},
            )
        else:
            pricer = TreePricer.of(problem, options.seed)
            priced = pricer.price(pattern, seconds, lambda: bool(interrupts)).in_units_of(problem.plant)
            details = {"pricing_bound": priced.bound, "pricing_bound_holds_for": pricer.bound_holds_for}
    status = Status.INTERRUPTED if interrupts else Status.EVALUATED
    policy = policy and policy.in_units_of(problem.plant)
    return Result(priced.plan, "evaluate", status, None, 0.0, [], used, details, priced.estimate, policy)


def _policy_of(plan: Any, instance: Instance) -> LevelPolicy | None:
    """That of a result for this very instance."""
    result = result_given_as(plan)
    return result.policy if result and result.instance.fingerprint() == instance.fingerprint() else None
