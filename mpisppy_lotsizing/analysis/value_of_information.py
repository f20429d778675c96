"""What it is worth to model the uncertainty, to foresee it, and to adapt to it."""

import math
from collections.abc import Callable
from typing import Any

from mpisppy_lotsizing import clock
from mpisppy_lotsizing.analysis.baselines import mean_demand_notes, mean_demand_with_gap
from mpisppy_lotsizing.analysis.fixed_quantities import fixed_quantity_plan
from mpisppy_lotsizing.analysis.foresight import perfect_information
from mpisppy_lotsizing.analysis.given_plan import GivenPlan, check_time_limit, load_plan
from mpisppy_lotsizing.analysis.mip import GAP
from mpisppy_lotsizing.analysis.value_result import Figure, Kind, Values
from mpisppy_lotsizing.api import solve
from mpisppy_lotsizing.budget import (
    VALUE_BASELINE_PRICING_SHARE,
    VALUE_BASELINE_SHARE,
    VALUE_FIXED_QUANTITIES_SHARE,
    VALUE_FORESIGHT_SHARE,
    VALUE_PRICING_SHARE,
    VALUE_SOLVING_SHARE,
)
from mpisppy_lotsizing.evaluation.pricers import ForecastPricer, TreePricer
from mpisppy_lotsizing.model.instance.schema import Instance
from mpisppy_lotsizing.model.linear import own_threads
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.pricing.forecasts.fresh_cost import draws_within
from mpisppy_lotsizing.pricing.priced_plan import PricedPlan
from mpisppy_lotsizing.pricing.sampling import mean_interval
from mpisppy_lotsizing.stopping import countdown, limited_to
from mpisppy_lotsizing.tables.loading import InstanceSource, load

DEFAULT_SECONDS = 120.0


@own_threads()
def value_of_information(
    instance: InstanceSource,
    plan: Any = None,
    *,
    time_limit: float = DEFAULT_SECONDS,
    work_limit: float | None = None,
    branches: int | None = None,
    seed: int = 0,
) -> Values:
    """The least cost with and without uncertainty, foresight and adapting lots, and the differences between them.

    Args:
        instance: An `Instance`, or anything that `load` takes.
        plan: What stands for the optimum, with its lower bound if it is a result. Without one, the instance is solved.
        time_limit: Seconds in all.
        work_limit: Work units in place of those seconds, so that one seed gives one result.
        branches: For a forecast: use a tree with so many outcomes a period, drawn from it.
        seed: The seed of every random draw.
    """
    instance = load(instance)
    check_time_limit(time_limit)
    with limited_to(time_limit, work_limit) as limit:
        left = countdown(limit)
        if plan is None:
            kind_of_limit = "time_limit" if work_limit is None else "work_limit"
            share: dict[str, Any] = {kind_of_limit: VALUE_SOLVING_SHARE * limit}
            plan = solve(instance, ranks=1, gap=GAP, branches=branches, seed=seed, **share)
            clock.spend(plan.details.get("work", 0.0))
        return _values(instance, load_plan(plan, instance, branches=branches, seed=seed), branches, limit, left)


def _values(
    instance: Instance, given: GivenPlan, branches: int | None, limit: float, left: Callable[[], float]
) -> Values:
    """Finds each figure within its share of what is `left` of the `limit`."""
    seed = given.seed
    problem, result = given.problem.in_solver_units, given.result
    # On a forecast the figures are for its distribution, unless the plan or `branches` brings a tree.
    uses_distribution = problem.has_uncertain_forecast and branches is None and given.decisions is None
    pricer: ForecastPricer | TreePricer
    if uses_distribution:
        draws = result.estimate.paths if result and result.estimate else draws_within(problem.plant, limit)
        pricer = ForecastPricer(problem, result.options.get("seed", seed) if result else seed, draws)
    else:
        pricer = TreePricer.of(problem, seed)
    if result and (uses_distribution or given.decisions):
        # A bound for changed scenario models does not hold for the instance.
        bound = None if "changed_models" in result.details else result.lower_bound
        best = PricedPlan(result.plan, bound, result.estimate).in_units_of(problem.plant)
    else:
        priced = pricer.price(given.setups, VALUE_PRICING_SHARE * left())
        best = PricedPlan(priced.plan, None, priced.estimate)

    if isinstance(pricer, ForecastPricer):
        schedule, notes = _mean_demand_schedule(pricer, VALUE_BASELINE_SHARE * left())
    else:
        schedule, gap = mean_demand_with_gap(problem, VALUE_BASELINE_SHARE * left())
        notes = mean_demand_notes(gap)
    on_means = _figure(pricer.price(schedule, VALUE_BASELINE_PRICING_SHARE * left()))
    fixed = _fixed_quantities(best, VALUE_FIXED_QUANTITIES_SHARE * left())
    foreseen = perfect_information(best, VALUE_FORESIGHT_SHARE * left(), seed)

    # Each of the other figures also bounds the optimum, and the optimum bounds them.
    own = _figure(best)
    low = max(own.low, foreseen.low if best.estimate or foreseen.kind != Kind.ESTIMATE else 0.0)
    optimum = Figure.between(low, min(own.high, on_means.high, fixed.high), sampled=own.kind == Kind.ESTIMATE)
    foreseen = _narrowed(foreseen, 0.0, optimum.high)
    on_means, fixed = (_narrowed(figure, optimum.low, math.inf) for figure in (on_means, fixed))

    money = problem.plant.units.money
    notes = [*given.notes, *notes]
    if not pricer.is_exact and not uses_distribution:
        notes.append("The mean-demand plan keeps the same carry-overs on every path.")
    if optimum.high < own.high * (1 - 1e-6) and not best.estimate:
        cost = own.high * money
        notes.append(f"The plan costs {cost:,.2f}, which is more than one of the plans it is compared with.")
    foreseen, optimum, on_means, fixed = (figure.times(money) for figure in (foreseen, optimum, on_means, fixed))
    return Values(instance.name, foreseen, optimum, on_means, fixed, tuple(notes))


def _mean_demand_schedule(pricer: ForecastPricer, seconds: float) -> tuple[Schedule, list[str]]:
    from mpisppy_lotsizing.analysis.deterministic import deterministic_plan

    planned = deterministic_plan(pricer.source.plant, pricer.source.mean, pricer.seed, seconds)
    notes = ["The figures are for the forecast's distribution, and for plans that fix their carry-overs at the start."]
    return planned.schedule, notes + ["Time ran out on the mean-demand plan's calendar."] * (not planned.is_finished)


def _fixed_quantities(best: PricedPlan, seconds: float) -> Figure:
    tree = best.plan.tree
    plan, bound = fixed_quantity_plan(best.plan.plant, tree, best.plan.setups, seconds)
    if plan is None:
        return Figure(bound, math.inf, Kind.ESTIMATE if best.estimate else Kind.BOUNDS)
    if best.estimate is None:
        return Figure.between(bound, plan.expected_cost)
    interval = mean_interval(plan.path_costs, tree.path_probability, best.estimate.paths)
    return Figure.between(bound - (plan.expected_cost - interval.low), interval.high, sampled=True)


def _figure(priced: PricedPlan) -> Figure:
    high = priced.estimate.high if priced.estimate else priced.plan.expected_cost
    return Figure.between(priced.bound or 0.0, high, sampled=priced.estimate is not None)


def _narrowed(figure: Figure, low: float, high: float) -> Figure:
    return Figure.between(max(figure.low, low), min(figure.high, high), sampled=figure.kind == Kind.ESTIMATE)
