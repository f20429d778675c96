"""Pricing a schedule on a tree that is too large for one LP: by SDDP, or where that will not do, by tuned levels.

`price_by_decomposition` prices one schedule, and `compare_schedules` picks one of several. A *pass* lets a policy
decide every node of the tree, which gives its exact cost. A tree whose nodes cannot be listed is priced on drawn paths.
"""

import math
from collections.abc import Callable, Sequence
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
from mpisppy_lotsizing.model.tree.scenario_tree import ScenarioTree, Stage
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

# Past so many periods times operations SDDP learns too slowly, and tuned levels do better.
MOST_SDDP_CELLS = 120
# The share of the time in which levels are tuned.
LEVEL_TUNING_SHARE = 0.5

# SDDP trains and makes a pass at most so many times.
MAX_PASSES = 5
# A pass is allowed so many times what its solves took in training, and another needs so many times that.
PASS_MARGIN = 1.4
FURTHER_PASS_MARGIN = 1.5
# Training for the first pass aims at this share of the tolerance, and for each later one at half as much.
FIRST_TOLERANCE_SHARE = 0.7
# To finish a pass that is cut short, time is kept back: that of so many passes without LPs, and so many seconds.
FINISHING_PASSES = 2
FINISHING_SECONDS = 0.05

# Up to this size, where SDDP has not converged after so many iterations, one LP for the tree is sooner done.
ONE_LP_SIZE = 40_000
ONE_LP_AFTER_ITERATIONS = 60

# The most paths to price a plan on if its tree cannot be listed, and to tell schedules apart in a comparison.
MOST_PRICING_DRAWS = 2000
MOST_COMPARISON_DRAWS = 300
# What a drawn path takes besides its solves.
PATH_OVERHEAD_SECONDS = 1e-3


def needs_levels(plant: Plant) -> bool:
    """Returns whether SDDP will not do for the plant. It keeps minimum lots and batches only by rounding lots down."""
    is_large = plant.periods * plant.operations > MOST_SDDP_CELLS
    return is_large or plant.has_lot_sizes or not SDDP.supports(plant)


def tuned_levels(problem: Problem, given: Bools | Schedule, seed: int, should_stop: ShouldStop) -> LevelPolicy:
    """Returns order-up-to levels for the `given` setups or schedule, tuned on the problem's tree and in its units."""
    # Numba takes a moment to load, and most trees have no use for it.
    from mpisppy_lotsizing.search.forecasts.given_calendar import policy_for

    return policy_for(DemandSource.of_tree(problem), given, seed, should_stop).in_units_of(problem.plant)


def priced_on_tree(policy: LevelPolicy, problem: Problem, seed: int) -> PricedPlan:
    """Returns the plan of the levels at every node of the tree if those can be listed, and else on drawn paths."""
    scaled = problem.in_solver_units
    policy = policy.in_units_of(scaled.plant)
    if problem.can_be_listed:
        priced = PricedPlan(policy.run(scaled.tree), None)
    else:
        draws = min(most_draws(problem.plant), MOST_PRICING_DRAWS)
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
    """Returns a feasible plan for a schedule, however short the time. Its cost is exact if the tree can be listed.

    Args:
        problem: The plant and its tree. The plan is in its units.
        schedule: Setups with carry-overs that are common to all nodes.
        seconds: The time for training and pricing together.
        seed: For the paths that are drawn.
        should_stop: Ends the training early.
        policy: One to carry on from. It is ignored if it is for another schedule, or of the wrong kind.
    """
    left = countdown(seconds)
    if policy is not None and policy.schedule.key != schedule.key:
        policy = None

    if needs_levels(problem.plant):
        if not isinstance(policy, LevelPolicy):
            policy = tuned_levels(problem, schedule, seed, within(LEVEL_TUNING_SHARE * seconds, should_stop))
        priced = priced_on_tree(policy, problem, seed)
        return _price_by_one_lp(problem, schedule, ONE_LP_SHARE * left(), should_stop) or priced

    if not isinstance(policy, SddpPolicy):
        policy = SddpPolicy.of(problem, schedule)
    if problem.can_be_listed:
        return _price_every_node(problem, policy, seconds, seed, should_stop)
    return _price_drawn_paths(problem, policy, seconds, seed, should_stop)


def _price_by_one_lp(problem: Problem, schedule: Schedule, seconds: float, stop: ShouldStop) -> PricedPlan | None:
    """Returns the best plan, from one LP for the whole tree. Returns None if that does not suit, or ends too late."""
    if stop() or problem.size > ONE_LP_SIZE or problem.plant.has_lot_sizes:
        return None
    left = countdown(seconds)
    scaled = problem.in_solver_units
    lp = TreeLp(scaled.plant, scaled.tree)
    lp.highs.setOptionValue("solver", "ipm")
    plan = lp.plan(schedule, left(), stop)
    if plan is None:
        return None
    plan = plan.in_units_of(problem.plant)
    return PricedPlan(plan, bound=plan.expected_cost)


def _price_every_node(
    problem: Problem, policy: SddpPolicy, seconds: float, seed: int, should_stop: ShouldStop
) -> PricedPlan:
    """Returns the best plan for the listed tree: that of the order-up-to rule, of one LP, or of a pass of SDDP."""
    whole_time_left = countdown(seconds)
    tree = problem.tree
    started = clock.now()
    without_lps = policy.run(tree, always)
    available = whole_time_left()
    left = countdown(available - FINISHING_PASSES * (clock.now() - started) - FINISHING_SECONDS)
    stop = within(left(), should_stop)
    # Only then is SDDP's bound one for the tree.
    is_independent = problem.stages is not None

    if problem.size <= ONE_LP_SIZE:
        _train_briefly(policy, seed, within(BEFORE_ONE_LP_SHARE * left(), stop))
        has_converged = is_independent and policy.gap_is_within(TRAINING_TOLERANCE)
        if not has_converged:
            exact = _price_by_one_lp(problem, policy.schedule, ONE_LP_SHARE * left(), stop)
            if exact is not None:
                return exact

    best = _best_of_passes(policy, tree, without_lps, seed, left, stop, has_bound=is_independent)
    if not is_independent:
        return PricedPlan(best, None)
    return PricedPlan(best, finite(checked_bound(policy.bound, best.expected_cost)))


def _train_briefly(policy: SddpPolicy, seed: int, is_late: ShouldStop) -> None:
    """Trains for just long enough to tell whether SDDP converges quickly."""
    policy.train(seed=seed, should_stop=lambda: policy.sddp.iterations >= ONE_LP_AFTER_ITERATIONS or is_late())


def _best_of_passes(
    policy: SddpPolicy,
    tree: ScenarioTree,
    best: Plan,
    seed: int,
    left: Callable[[], float],
    stop: ShouldStop,
    *,
    has_bound: bool,
) -> Plan:
    """Trains and makes passes in turn, until a plan is near the bound. Returns the cheapest of those and `best`.

    Without a bound nothing tells whether more training would pay, so there is one pass.
    """
    nodes_by_period = np.bincount(tree.period)[:-1]

    def pass_seconds() -> float:
        return PASS_MARGIN * float(nodes_by_period @ policy.node_seconds)

    def pass_is_due(most_seconds: float) -> bool:
        return left() <= min(pass_seconds(), most_seconds) or stop()

    for passes in range(MAX_PASSES):
        available = left()
        if stop() or (passes > 0 and available < FURTHER_PASS_MARGIN * pass_seconds()):
            break
        # Where the estimated gap misled, rare outcomes may be the cause.
        explore = partial(_draw_evenly, policy.stages) if passes % 2 else None
        tolerance = FIRST_TOLERANCE_SHARE * TRAINING_TOLERANCE / 2**passes
        policy.train(available, seed, tolerance, partial(pass_is_due, MOST_PASS_SHARE * available), explore=explore)
        plan = policy.run(tree, stop)
        if plan.expected_cost < best.expected_cost:
            best = plan
        if not has_bound or best.expected_cost <= policy.bound * (1 + TRAINING_TOLERANCE):
            break
    return best


def _draw_evenly(stages: Sequence[Stage], rng: np.random.Generator, count: int) -> Floats:
    """Returns paths (path, period, item) on which all of a stage's outcomes are equally likely."""
    return np.stack([rng.choice(stage.demand, size=count) for stage in stages], axis=1)


def _price_drawn_paths(
    problem: Problem, policy: SddpPolicy, seconds: float, seed: int, should_stop: ShouldStop
) -> PricedPlan:
    """Trains the policy, and returns its plan on as many drawn paths as there is time for, with an interval."""
    left = countdown(USABLE_SHARE * seconds)
    policy.train(TRAINING_SHARE * seconds, seed, TRAINING_TOLERANCE, should_stop)
    available = 0.0 if should_stop() else left()
    path_seconds = _path_seconds(policy) + PATH_OVERHEAD_SECONDS
    draws = affordable_draws(problem.plant, available, path_seconds, MOST_PRICING_DRAWS)
    tree = _drawn_tree(problem, seed, Stream.PRICING_DRAWS, draws)
    plan = policy.run(tree, within(left(), should_stop))
    return PricedPlan(plan, policy.bound, mean_interval(plan.path_costs, plan.tree.path_probability, draws))


def _path_seconds(policy: SddpPolicy) -> float:
    """Returns the time to allow for the solves along one path."""
    return PASS_MARGIN * float(policy.node_seconds.sum())


def _drawn_tree(problem: Problem, seed: int, stream: Stream, draws: int) -> ScenarioTree:
    return tree_of_draws(problem.draw_paths(generator(seed, stream), draws))


def compare_schedules(
    problem: Problem, schedules: Sequence[Schedule], *, seconds: float, seed: int = 0, should_stop: ShouldStop = never
) -> Policy:
    """Returns the policy of the schedule that looks cheapest on the full tree, or of the first if there is no time."""
    left = countdown(USABLE_SHARE * seconds)
    distinct = list({schedule.key: schedule for schedule in schedules}.values())
    if not needs_levels(problem.plant):
        return _successive_halving(problem, distinct, left, seed, should_stop)

    seconds_each = COMPARISON_TRAINING_SHARE * left() / len(distinct)
    tuned = [tuned_levels(problem, schedule, seed, within(seconds_each, should_stop)) for schedule in distinct]
    draws = min(MOST_COMPARISON_DRAWS, most_draws(problem.plant))
    tree = _drawn_tree(problem, seed, Stream.COMPARISON_DRAWS, draws)
    if seconds <= 0:
        return tuned[0]
    return min(tuned, key=lambda policy: policy.run(tree).expected_cost)


def _successive_halving(
    problem: Problem, schedules: list[Schedule], left: Callable[[], float], seed: int, should_stop: ShouldStop
) -> SddpPolicy:
    """Returns the SDDP policy that is left if each round trains all for equal times, and drops the worse half."""
    candidates = [SddpPolicy.of(problem, schedule) for schedule in schedules]
    while len(candidates) > 1:
        rounds_left = math.ceil(math.log2(len(candidates)))
        seconds_each = left() / rounds_left / len(candidates)
        for policy in candidates:
            policy.train(COMPARISON_TRAINING_SHARE * seconds_each, seed, TRAINING_TOLERANCE, should_stop)
        scoring_seconds = (1 - COMPARISON_TRAINING_SHARE) * seconds_each
        scores = _scores(problem, candidates, scoring_seconds, seed, within(left(), should_stop))
        better_half = np.argsort(scores, kind="stable")[: math.ceil(len(candidates) / 2)]
        candidates = [candidates[number] for number in better_half]
    return candidates[0]


def _scores(
    problem: Problem, candidates: list[SddpPolicy], seconds_each: float, seed: int, stop: ShouldStop
) -> list[float]:
    """Returns a score for each policy, of which the lowest is best. All are equal if there is no telling.

    The scores are the bounds where those are close to the costs, as they have no sampling error. Otherwise they are
    the costs on common draws.
    """
    if problem.stages is not None and all(policy.has_close_bound for policy in candidates):
        return [policy.bound for policy in candidates]
    if not stop() and all(policy.is_trained for policy in candidates):
        path_seconds = max(_path_seconds(policy) for policy in candidates)
        draws = affordable_draws(problem.plant, seconds_each, path_seconds, MOST_COMPARISON_DRAWS)
        tree = _drawn_tree(problem, seed, Stream.COMPARISON_DRAWS, draws)
        costs = [policy.run(tree, stop).expected_cost for policy in candidates]
        if not stop():
            return costs
    return [0.0] * len(candidates)
