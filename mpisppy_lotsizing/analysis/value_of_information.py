"""`value`: what it is worth to model the uncertainty, to foresee it, and to adapt to it.

The first two are the value of the stochastic solution (VSS) and the expected value of perfect information (EVPI).
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from mpisppy_lotsizing import clock
from mpisppy_lotsizing.analysis.baselines import mean_demand_on_the_tree
from mpisppy_lotsizing.analysis.deterministic import deterministic_plan
from mpisppy_lotsizing.analysis.fixed_quantities import fixed_quantity_cost
from mpisppy_lotsizing.analysis.foresight import perfect_information
from mpisppy_lotsizing.analysis.given_plan import GivenPlan, check_time_limit, load_plan
from mpisppy_lotsizing.analysis.mip import OPTIMALITY_GAP
from mpisppy_lotsizing.analysis.value_result import Figure, Values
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
from mpisppy_lotsizing.model.linear import own_threads
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.pricing.forecasts.fresh_cost import draws_within
from mpisppy_lotsizing.pricing.priced_plan import PricedPlan
from mpisppy_lotsizing.stopping import countdown, limited_to
from mpisppy_lotsizing.tables.loading import InstanceSource, load

DEFAULT_SECONDS = 120.0
# The user is told if the MIP for mean demand has ended at a larger gap than this.
NOTABLE_GAP = 1e-4

Pricer = ForecastPricer | TreePricer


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
    """Returns the least cost with and without uncertainty, foresight and adapting lots, and the differences.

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
            solving_limit: dict[str, Any] = {kind_of_limit: VALUE_SOLVING_SHARE * limit}
            plan = solve(instance, ranks=1, gap=OPTIMALITY_GAP, branches=branches, seed=seed, **solving_limit)
            # The run has counted its work on a clock of its own.
            clock.spend(plan.details.get("work", 0.0))
        return _values(load_plan(plan, instance, branches=branches, seed=seed), limit, left)


def _values(given: GivenPlan, limit: float, left: Callable[[], float]) -> Values:
    """Finds each cost within its share of what is `left` of the `limit`, and then narrows each by the others."""
    pricer = _pricer(given, limit)
    best = _best_plan(given, pricer, left)
    schedule, schedule_notes = _mean_demand_schedule(given, pricer, VALUE_BASELINE_SHARE * left())
    on_means = Figure.of(pricer.price(schedule, VALUE_BASELINE_PRICING_SHARE * left()))
    fixed = fixed_quantity_cost(best, VALUE_FIXED_QUANTITIES_SHARE * left())
    foreseen = perfect_information(best, VALUE_FORESIGHT_SHARE * left(), given.seed)

    # Foresight costs no more than the optimum, and the other two no less. An estimate must not narrow a proved range.
    own = Figure.of(best)
    least = foreseen.low if own.is_estimate or not foreseen.is_estimate else 0.0
    optimum = own.narrowed(least, min(on_means.high, fixed.high))

    money = given.demand.in_users_money
    notes = [*given.notes, *schedule_notes]
    if optimum.high < own.high * (1 - OPTIMALITY_GAP) and not own.is_estimate:
        cost = money(own.high)
        notes.append(f"The plan costs {cost:,.2f}, which is more than one of the plans it is compared with.")
    return Values(
        given.instance.name,
        perfect_information=foreseen.narrowed(0.0, optimum.high).converted(money),
        optimum=optimum.converted(money),
        mean_demand=on_means.narrowed(optimum.low, math.inf).converted(money),
        fixed_quantities=fixed.narrowed(optimum.low, math.inf).converted(money),
        notes=tuple(notes),
    )


def _pricer(given: GivenPlan, limit: float) -> Pricer:
    """Returns what prices a schedule on the plan's demand. On a forecast it uses the draws that priced the result."""
    demand = given.demand
    if not demand.is_forecast:
        return TreePricer.of(demand.problem, given.seed)
    result = given.result
    seed = result.options.get("seed", given.seed) if result else given.seed
    if result and result.estimate:
        return ForecastPricer(demand.problem, seed, result.estimate.paths)
    return ForecastPricer(demand.problem, seed, draws_within(demand.problem.plant, limit))


def _best_plan(given: GivenPlan, pricer: Pricer, left: Callable[[], float]) -> PricedPlan:
    """Returns what stands for the optimum, in the solvers' units: the result, or else its setups priced anew."""
    result = given.result
    if result and (given.demand.is_forecast or given.decisions):
        # A bound for changed scenario models does not hold for the instance.
        priced = PricedPlan(result.plan, None, result.estimate).in_units_of(given.demand.problem.plant)
        if result.lower_bound is None or "changed_models" in result.details:
            return priced
        return replace(priced, bound=given.demand.from_users_money(result.lower_bound))
    priced = pricer.price(given.setups, VALUE_PRICING_SHARE * left())
    # The pricer's bound holds only for these setups.
    return PricedPlan(priced.plan, None, priced.estimate)


def _mean_demand_schedule(given: GivenPlan, pricer: Pricer, seconds: float) -> tuple[Schedule, list[str]]:
    """Returns the schedule of the plan for mean demand, and notes on how it was found and is priced."""
    demand = given.demand
    notes = []
    if demand.is_forecast:
        on_means = deterministic_plan(demand.problem.plant, demand.mean, pricer.seed, seconds)
        notes.append(
            "The figures are for the forecast's distribution, and for plans that fix their carry-overs at the start."
        )
        if not on_means.is_finished:
            notes.append("Time ran out on the mean-demand plan's calendar.")
        return on_means.schedule, notes

    schedule, on_means = mean_demand_on_the_tree(demand.problem, seconds)
    if on_means.gap is None:
        notes.append("Time ran out on the mean-demand model before it had a plan, so a search has found one.")
    elif on_means.gap > NOTABLE_GAP:
        notes.append(f"Time ran out on the mean-demand model, at a gap of {on_means.gap:.2%}.")
    if not pricer.is_exact:
        notes.append("The mean-demand plan keeps the same carry-overs on every path.")
    return schedule, notes
