"""The planners of a backtest. Each turns an instance into a plan for whatever demand then comes."""

import time
from collections.abc import Callable
from dataclasses import replace

from mpisppy_lotsizing.analysis.given_plan import load_plan
from mpisppy_lotsizing.analysis.policies import RunnablePolicy
from mpisppy_lotsizing.api import solve_since
from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.model.instance.schema import Instance
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.pricing.sampling import tree_of_draws
from mpisppy_lotsizing.result.result import Result
from mpisppy_lotsizing.solving.options import Options
from mpisppy_lotsizing.stopping import countdown

OURS, MRP, OWN_SAFETY, ONCE = "lotsizing", "MRP with safety stock", "MRP with your safety stocks", "plan never revised"
# From demand (period, item) to the plan on that one path.
Play = Callable[[Floats], Plan]


class RollingPlanner:
    """Each plan starts from the one before, as in `roll`."""

    def __init__(self, options: Options) -> None:
        self.options = options
        self._last: Result | None = None

    def __call__(self, instance: Instance) -> Play:
        self._last = solve_since(time.monotonic(), instance, self.options, progress=False, start=self._last)
        given = load_plan(self._last, instance, seed=self.options.seed)
        return lambda demand: given.run(tree_of_draws(demand[None]))


def requirements_planner(options: Options, stocks: Floats | None = None) -> Callable[[Instance], Play]:
    """A deterministic plan that keeps the given safety `stocks`, or else the textbook's."""
    from mpisppy_lotsizing.analysis.deterministic import deterministic_plan
    from mpisppy_lotsizing.analysis.safety_stock import own_safety_policy, safety_stock_policy

    def plan(instance: Instance) -> Play:
        problem, seed, left = Problem(instance, seed=options.seed), options.seed, countdown(options.real_seconds)
        source = DemandSource.of(problem)
        if stocks is None:
            on_means = deterministic_plan(source.plant, source.mean, seed, left() / 3)
            policy = safety_stock_policy(source, on_means, seed, left())[0]
        else:
            policy = own_safety_policy(source, stocks, seed, left())[0]
        return lambda demand: RunnablePolicy(problem, policy).run(tree_of_draws(demand[None]))

    return plan


def with_more_time(options: Options, factor: float) -> Options:
    return replace(
        options,
        time_limit=options.time_limit and factor * options.time_limit,
        work_limit=options.work_limit and factor * options.work_limit,
    )
