"""Pricing a schedule on a tree that is too large for one LP: by SDDP, or where that will not do, by tuned levels."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from mpisppy_lotsizing import clock
from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.budget import (
    BEFORE_ONE_LP_SHARE,
    COMPARISON_TRAINING_SHARE,
    MOST_PASS_SHARE,
    ONE_LP_SHARE,
    TRAINING_SHARE,
    USABLE_SHARE,
)
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.pricing.forecasts.fresh_cost import priced_on_fresh_demand
from mpisppy_lotsizing.pricing.forecasts.levels import LevelPolicy
from mpisppy_lotsizing.pricing.priced_plan import PricedPlan, checked_bound, finite
from mpisppy_lotsizing.pricing.rollout import Policy
from mpisppy_lotsizing.pricing.sampling import affordable_draws, mean_interval, most_draws, tree_of_draws
from mpisppy_lotsizing.pricing.trees.sddp_policy import ENGINE as SDDP, TRAINING_TOLERANCE, SddpPolicy
from mpisppy_lotsizing.pricing.trees.tree_lp import TreeLp
from mpisppy_lotsizing.seeds import Stream, generator
from mpisppy_lotsizing.stopping import ShouldStop, always, countdown, never, within

# A pass lets the policy decide every node of the tree.

MAX_PASSES = 5
# Past so many periods times operations SDDP learns too slowly, and tuned levels do better.
MOST_SDDP_CELLS = 120
# A pass is allowed so many times what its solves took in training, and another needs so many times that.
PASS_MARGIN = 1.4
FURTHER_PASS_MARGIN = 1.5
# Training for the first pass aims at this share of the tolerance, and for each later one at half as much.
FIRST_TOLERANCE_SHARE = 0.7
# Up to this size, where SDDP has not converged after so many iterations, one LP for the tree is sooner done.
ONE_LP_SIZE = 40_000
ONE_LP_AFTER_ITERATIONS = 60
# Paths to price a plan on if its tree cannot be listed, and to tell schedules apart in a comparison.
MAX_DRAWS = 2000
DECOMPOSITION_COMPARISON_DRAWS = 300


def needs_levels(plant: Plant) -> bool:
    """Whether SDDP will not do. It keeps minimum lots and batches only by rounding its lots down."""
    is_large = plant.periods * plant.operations > MOST_SDDP_CELLS
    return is_large or plant.has_lot_sizes or not SDDP.supports(plant)


def tuned_levels(problem: Problem, given: Bools | Schedule, seed: int, should_stop: ShouldStop) -> LevelPolicy:
    # Numba takes a moment to load, and most trees have no use for it.
    from mpisppy_lotsizing.search.forecasts.given_calendar import policy_for

    return policy_for(DemandSource.of_tree(problem), given, seed, should_stop).in_units_of(problem.plant)


def priced_on_tree(policy: LevelPolicy, problem: Problem, seed: int) -> PricedPlan:
    """At every node if they can be listed, and else on drawn paths."""
    scaled = problem.in_solver_units
    policy = policy.in_units_of(scaled.plant)
    if problem.can_be_listed:
        priced = PricedPlan(policy.run(scaled.tree), None)
    else:
        draws = min(most_draws(problem.plant), MAX_DRAWS)
        priced = priced_on_fresh_demand(policy, DemandSource.of_tree(problem), draws, seed)
    return replace(priced, policy_numbers=policy.numbers).in_units_of(problem.plant)


def price_by_decomposition(
    problem: Problem,
    schedule: Schedule,
    *,
    seconds: float,
    seed: int = 0,
    should_stop: ShouldStop = never,
    policy: Policy | None = None,
) -> PricedPlan:
    """A feasible plan with its exact cost, however short the time. `policy` carries on from earlier training."""
    left = countdown(seconds)
    policy = policy if policy and policy.schedule.key == schedule.key else None
    if needs_levels(problem.plant):
        if not isinstance(policy, LevelPolicy):
            policy = tuned_levels(problem, schedule, seed, within(seconds / 2, should_stop))
        priced = priced_on_tree(policy, problem, seed)
        exact = _one_lp(problem, schedule, ONE_LP_SHARE * left(), should_stop)
        return PricedPlan(exact, exact.expected_cost) if exact else priced
    if not isinstance(policy, SddpPolicy):
        policy = SddpPolicy.of(problem, schedule)
    price = _price_every_node if problem.can_be_listed else _price_draws
    return price(problem, policy, seconds, seed, should_stop)


def _price_every_node(
    problem: Problem, policy: SddpPolicy, seconds: float, seed: int, should_stop: ShouldStop
) -> PricedPlan:
    left, tree = countdown(seconds), problem.tree
    started = clock.now()
    best = policy.run(tree, always)
    # A pass that is cut short still has this much to do.
    left = countdown(left() - 2 * (clock.now() - started) - 0.05)
    stop = within(left(), should_stop)
    widths = np.bincount(tree.period)[:-1]
    is_independent = problem.stages is not None

    if problem.size <= ONE_LP_SIZE:
        is_late = within(BEFORE_ONE_LP_SHARE * left(), stop)
        most = ONE_LP_AFTER_ITERATIONS
        policy.train(seed=seed, should_stop=lambda: policy.sddp.iterations >= most or is_late())
        is_easy = is_independent and policy.gap_is_within(TRAINING_TOLERANCE)
        if not is_easy and (exact := _one_lp(problem, policy.schedule, ONE_LP_SHARE * left(), stop)):
            return PricedPlan(exact, exact.expected_cost)

    def draw_evenly(rng: np.random.Generator, count: int) -> Floats:
        return np.stack([rng.choice(stage.demand, size=count) for stage in policy.stages], axis=1)

    def pass_seconds() -> float:
        return PASS_MARGIN * float(widths @ policy.node_seconds)

    def pass_is_due(most: float) -> bool:
        return left() <= min(pass_seconds(), most) or stop()

    for passes in range(MAX_PASSES):
        available = left()
        if stop() or (passes and available < FURTHER_PASS_MARGIN * pass_seconds()):
            break
        # Where the estimated gap misled, rare outcomes may be the cause.
        explore = draw_evenly if passes % 2 else None
        tolerance = FIRST_TOLERANCE_SHARE * TRAINING_TOLERANCE / 2**passes
        policy.train(available, seed, tolerance, partial(pass_is_due, MOST_PASS_SHARE * available), explore=explore)
        plan = policy.run(tree, stop)
        best = min(best, plan, key=lambda plan: plan.expected_cost)
        if not is_independent or best.expected_cost <= policy.bound * (1 + TRAINING_TOLERANCE):
            break
    return PricedPlan(best, finite(checked_bound(policy.bound, best.expected_cost)) if is_independent else None)


def _one_lp(problem: Problem, schedule: Schedule, seconds: float, stop: ShouldStop) -> Plan | None:
    if stop() or problem.size > ONE_LP_SIZE or problem.plant.has_lot_sizes:
        return None
    left, scaled = countdown(seconds), problem.in_solver_units
    lp = TreeLp(scaled.plant, scaled.tree)
    lp.highs.setOptionValue("solver", "ipm")
    plan = lp.plan(schedule, left(), stop)
    return plan and plan.in_units_of(problem.plant)


def _price_draws(
    problem: Problem, policy: SddpPolicy, seconds: float, seed: int, should_stop: ShouldStop
) -> PricedPlan:
    left = countdown(USABLE_SHARE * seconds)
    policy.train(TRAINING_SHARE * seconds, seed, TRAINING_TOLERANCE, should_stop)
    path_seconds = PASS_MARGIN * float(policy.node_seconds.sum())
    draws = affordable_draws(problem.plant, 0.0 if should_stop() else left(), path_seconds + 1e-3, MAX_DRAWS)
    plan = policy.run(
        tree_of_draws(problem.draw_paths(generator(seed, Stream.PRICING_DRAWS), draws)), within(left(), should_stop)
    )
    return PricedPlan(plan, policy.bound, mean_interval(plan.path_costs, plan.tree.path_probability, draws))


def compare_schedules(
    problem: Problem, schedules: Sequence[Schedule], *, seconds: float, seed: int = 0, should_stop: ShouldStop = never
) -> Policy:
    """The policy of the schedule that looks cheapest on the full tree; the first if there is no time to tell.

    With SDDP, each round trains those that are left for equal times and drops the worse half.
    """
    left = countdown(USABLE_SHARE * seconds)
    distinct = list({each.key: each for each in schedules}.values())
    if needs_levels(problem.plant):
        share = COMPARISON_TRAINING_SHARE * left() / len(distinct)
        tuned = [tuned_levels(problem, schedule, seed, within(share, should_stop)) for schedule in distinct]
        draws = min(DECOMPOSITION_COMPARISON_DRAWS, most_draws(problem.plant))
        tree = tree_of_draws(problem.draw_paths(generator(seed, Stream.COMPARISON_DRAWS), draws))
        return min(tuned, key=lambda policy: policy.run(tree).expected_cost) if seconds > 0 else tuned[0]
    candidates = [SddpPolicy.of(problem, schedule) for schedule in distinct]
    while len(candidates) > 1:
        share = left() / math.ceil(math.log2(len(candidates))) / len(candidates)
        training = COMPARISON_TRAINING_SHARE
        for policy in candidates:
            policy.train(training * share, seed, TRAINING_TOLERANCE, should_stop)
        scores = _scores(problem, candidates, (1 - training) * share, seed, within(left(), should_stop))
        candidates = [
            candidates[number] for number in np.argsort(scores, kind="stable")[: math.ceil(len(candidates) / 2)]
        ]
    return candidates[0]


def _scores(
    problem: Problem, candidates: list[SddpPolicy], seconds_each: float, seed: int, stop: ShouldStop
) -> list[float]:
    """Bounds where they are close to the costs, as they have no sampling error; else costs on common draws."""
    if problem.stages is not None and all(policy.has_close_bound for policy in candidates):
        return [policy.bound for policy in candidates]
    if not stop() and all(policy.is_trained for policy in candidates):
        path_seconds = PASS_MARGIN * max(float(policy.node_seconds.sum()) for policy in candidates)
        draws = affordable_draws(problem.plant, seconds_each, path_seconds, DECOMPOSITION_COMPARISON_DRAWS)
        tree = tree_of_draws(problem.draw_paths(generator(seed, Stream.COMPARISON_DRAWS), draws))
        costs = [policy.run(tree, stop).expected_cost for policy in candidates]
        if not stop():
            return costs
    return [0.0] * len(candidates)
