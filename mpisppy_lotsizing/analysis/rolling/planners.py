"""The planners of a backtest. Each turns an instance into a plan for whatever demand then comes."""

import time
from collections.abc import Callable
from dataclasses import replace

from mpisppy_lotsizing.analysis.given_plan import load_plan
from mpisppy_lotsizing.analysis.policies import RunnablePolicy
from mpisppy_lotsizing.api import solve_since
from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.model.instance.horizon_end import going_on
from mpisppy_lotsizing.model.instance.implied_prices import prices_to_imply, with_prices_set
from mpisppy_lotsizing.model.instance.schema import Instance
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.pricing.sampling import tree_of_draws
from mpisppy_lotsizing.result.result import Result
from mpisppy_lotsizing.solving.options import Options
from mpisppy_lotsizing.stopping import countdown

# The planners' names in a backtest's figures.
OURS = "lotsizing"
MRP = "MRP with safety stock"
MRP_WITH_OWN_STOCKS = "MRP with your safety stocks"
NEVER_REVISED = "plan never revised"

# MRP plans for mean demand in one of so many equal parts of its time, and adds the safety stock in the others.
MRP_TIME_PARTS = 3

# A plan that waits for its demand. It takes demand (period, item), and returns the decisions on that one path.
Play = Callable[[Floats], Plan]
Planner = Callable[[Instance], Play]


class RollingPlanner:
    """The planner that calls `solve`. Each plan starts from the one before, as in `roll`.

    The season's instances have all their prices. Those that the user's `given` one lacks are taken out again, so that
    the run steers by the targets as it would for the user.
    """

    def __init__(self, options: Options, given: Instance) -> None:
        self._lacking = prices_to_imply(given)
        self.options = options
        self._last: Result | None = None

    def __call__(self, instance: Instance) -> Play:
        instance = with_prices_set(instance, self._lacking, None)
        to_solve = instance if self.options.cvar else going_on(instance)
        self._last = solve_since(time.monotonic(), to_solve, self.options, progress=False, start=self._last)
        given = load_plan(self._last, instance, seed=self.options.seed)
        return lambda demand: given.run(tree_of_draws(demand[None]))


def requirements_planner(options: Options, stocks: Floats | None = None) -> Planner:
    """Returns an MRP planner: it plans for mean demand, and keeps the given safety `stocks`, or else the textbook's."""
    from mpisppy_lotsizing.analysis.deterministic import deterministic_plan
    from mpisppy_lotsizing.analysis.safety_stock import own_safety_policy, safety_stock_policy

    seed = options.seed

    def plan(instance: Instance) -> Play:
        problem = Problem(going_on(instance), seed=seed)
        left = countdown(options.real_seconds)
        source = DemandSource.of(problem)
        if stocks is None:
            on_means = deterministic_plan(source.plant, source.mean, seed, left() / MRP_TIME_PARTS)
            policy = safety_stock_policy(source, on_means, seed, left())[0]
        else:
            policy = own_safety_policy(source, stocks, seed, left())[0]
        return lambda demand: RunnablePolicy(problem, policy).run(tree_of_draws(demand[None]))

    return plan


def with_more_time(options: Options, factor: float) -> Options:
    """Returns the options with their limits on time and on work multiplied by `factor`."""
    if options.time_limit:
        options = replace(options, time_limit=factor * options.time_limit)
    if options.work_limit:
        options = replace(options, work_limit=factor * options.work_limit)
    return options
