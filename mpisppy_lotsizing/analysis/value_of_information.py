"""What it is worth to model the uncertainty, to foresee it, and to adapt to it."""

import math
from typing import Any

from mpisppy_lotsizing.analysis.baselines import mean_demand_notes, mean_demand_with_gap
from mpisppy_lotsizing.analysis.fixed_quantities import fixed_quantity_plan
from mpisppy_lotsizing.analysis.foresight import perfect_information
from mpisppy_lotsizing.analysis.given_plan import check_time_limit, given_plan
from mpisppy_lotsizing.analysis.mip import GAP, solve_mip
from mpisppy_lotsizing.analysis.value_result import Figure, Kind, Values
from mpisppy_lotsizing.api.solve import solve
from mpisppy_lotsizing.files.loading import InstanceSource, load
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.model.tight import TightModel
from mpisppy_lotsizing.pricing.decomposed import price_by_decomposition
from mpisppy_lotsizing.pricing.priced_plan import PricedPlan
from mpisppy_lotsizing.pricing.sampling import mean_interval
from mpisppy_lotsizing.pricing.stopping import countdown
from mpisppy_lotsizing.tree.problem import Problem

DEFAULT_SECONDS = 120.0
# Up to this size, given setups are priced with their carry-overs free at every node.
FREE_CARRY_OVER_SIZE = 3000


def value_of_information(
    instance: InstanceSource,
    plan: Any = None,
    *,
    time_limit: float = DEFAULT_SECONDS,
    branches: int | None = None,
    seed: int = 0,
) -> Values:
    """`plan` stands in for the optimum, with its lower bound if it is a result. Without one, the instance is solved."""
    instance = load(instance)
    check_time_limit(time_limit)
    left = countdown(time_limit)
    if plan is None:
        plan = solve(instance, time_limit=0.4 * time_limit, ranks=1, gap=GAP, branches=branches, seed=seed)
    given = given_plan(instance, plan, branches, seed, 0.05 * left())
    problem, result = given.problem, given.result
    if result:
        best = PricedPlan(result.plan, result.lower_bound, result.estimate)
    else:
        priced = _price(problem, given.schedule, 0.2 * left(), seed)
        best = PricedPlan(priced.plan, None, priced.estimate)

    schedule, gap = mean_demand_with_gap(problem, 0.1 * left())
    on_means = _figure(_price(problem, schedule, 0.25 * left(), seed))
    fixed = _fixed_quantities(best, 0.3 * left())
    foreseen = perfect_information(best, 0.95 * left(), seed)

    # Each of the other figures also bounds the optimum, and the optimum bounds them.
    own = _figure(best)
    low = max(own.low, foreseen.low if best.estimate or foreseen.kind != Kind.ESTIMATE else 0.0)
    optimum = Figure.between(low, min(own.high, on_means.high, fixed.high), sampled=own.kind == Kind.ESTIMATE)
    foreseen = _narrowed(foreseen, 0.0, optimum.high)
    on_means, fixed = (_narrowed(figure, optimum.low, math.inf) for figure in (on_means, fixed))

    notes = [*given.notes, *mean_demand_notes(gap)]
    if problem.size > FREE_CARRY_OVER_SIZE:
        notes.append("The mean-demand plan keeps the same carry-overs on every path.")
    if optimum.high < own.high * (1 - 1e-6) and not best.estimate:
        notes.append(f"The plan costs {own.high:,.2f}, which is more than one of the plans it is compared with.")
    return Values(instance.name, foreseen, optimum, on_means, fixed, tuple(notes))


def _price(problem: Problem, schedule: Schedule, seconds: float, seed: int) -> PricedPlan:
    if problem.size > FREE_CARRY_OVER_SIZE:
        return price_by_decomposition(problem, schedule, seconds=seconds, seed=seed)
    left = countdown(seconds)
    model = TightModel(problem.plant, problem.tree)
    solved = solve_mip(model, 0.8 * seconds, schedule.setups)
    plans = []
    if solved.x is not None:
        plans.append(model.flow.plan(solved.x, schedule.setups, model.schedule(solved.x).carry_over))
    if not solved.cost <= solved.bound * (1 + 2 * GAP):
        plans.append(price_by_decomposition(problem, schedule, seconds=left(), seed=seed).plan)
    return PricedPlan(min(plans, key=lambda plan: plan.expected_cost), solved.bound)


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
