"""`evaluate`"""

import math
import os
import time
from typing import Any

from threadpoolctl import threadpool_limits

from mpisppy_lotsizing.api.result import Result
from mpisppy_lotsizing.api.solve import delivered
from mpisppy_lotsizing.arrays import Bools
from mpisppy_lotsizing.errors import LP_FAILURE, InputError, SolveError
from mpisppy_lotsizing.files.loading import InstanceSource, load
from mpisppy_lotsizing.files.result_folder import protect_plan, tree_options_of
from mpisppy_lotsizing.files.setups_file import read_setups
from mpisppy_lotsizing.model.setups import setup_faults
from mpisppy_lotsizing.parallel.interrupts import on_interrupt
from mpisppy_lotsizing.pricing.carry_overs import common_carry_overs, free_carry_overs
from mpisppy_lotsizing.pricing.decomposed import price_by_decomposition
from mpisppy_lotsizing.pricing.priced_plan import PricedPlan
from mpisppy_lotsizing.pricing.stopping import ShouldStop, countdown, within
from mpisppy_lotsizing.pricing.tree_lp import TreeLp
from mpisppy_lotsizing.result.record import Status
from mpisppy_lotsizing.solving.finishing import COMMON_PATTERN
from mpisppy_lotsizing.solving.monitor import finite
from mpisppy_lotsizing.solving.options import Options
from mpisppy_lotsizing.solving.task import Scope, stand_in

# Without a time limit: so many seconds, plus so many for each node and item, up to the most.
LEAST_SECONDS, SECONDS_A_ROW, MOST_SECONDS = 15.0, 1e-4, 120.0
CHOOSING_LOTS = 2_000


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
    """The expected cost of given setups on the full tree, with every other decision re-optimised.

    `setups` is a `Result`, or anything that `read_setups` takes. A tree drawn from the forecast is the one
    that a result was solved on, unless `branches` or `seed` say otherwise.
    """
    started = time.monotonic()
    instance = load(instance)
    protect_plan(setups, out, report)
    pattern = read_setups(setups.setups if isinstance(setups, Result) else setups, instance)
    drawn = tree_options_of(setups) if instance.demand.outcomes is None and instance.demand.paths is None else {}
    given = {"time_limit": time_limit, "branches": branches, "seed": seed, "out": out, "report": report}
    options = Options.of(**drawn | {name: value for name, value in given.items() if value is not None})
    scope = Scope(instance, options)
    if faults := setup_faults(scope.problem.plant, pattern):
        raise InputError("\n".join(f"the plan is infeasible: {fault}" for fault in faults))
    seconds = options.time_limit or min(LEAST_SECONDS + SECONDS_A_ROW * min(scope.problem.size, 10**9), MOST_SECONDS)
    interrupts: list[bool] = []
    with threadpool_limits(1), on_interrupt(lambda: interrupts.append(True)):
        priced = _price(scope, pattern, 0.9 * seconds - (time.monotonic() - started), lambda: bool(interrupts))
    holds_for = "these setups" if scope.is_exact else COMMON_PATTERN
    details = {"pricing_bound": priced.bound, "pricing_bound_holds_for": holds_for}
    status = Status.INTERRUPTED if interrupts else Status.EVALUATED
    used = {name: getattr(options, name) for name in given}
    result = Result(priced.plan, "evaluate", status, None, 0.0, [], used, details, priced.estimate)
    return delivered(result, started, options.out, options.report)


def _price(scope: Scope, setups: Bools, seconds: float, should_stop: ShouldStop) -> PricedPlan:
    problem, seed, left = scope.problem, scope.options.seed, countdown(seconds)
    tree = problem.tree if scope.is_exact else stand_in(problem, math.ceil(CHOOSING_LOTS / problem.plant.items), seed)
    lp = TreeLp(problem.plant, tree)
    _, schedule = common_carry_overs(lp, setups, should_stop=within(seconds / 5, should_stop))
    if not scope.is_exact:
        return price_by_decomposition(problem, schedule, seconds=left(), seed=seed, should_stop=should_stop)
    _, schedule, bound = free_carry_overs(lp, schedule, left(), should_stop)
    if (plan := lp.plan(schedule)) is None:
        raise SolveError(LP_FAILURE)
    return PricedPlan(plan, finite(bound))
