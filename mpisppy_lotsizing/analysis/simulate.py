"""Runs a plan and three baselines against the same demand."""

from typing import Any

from mpisppy_lotsizing.analysis.baselines import lot_for_lot_on
from mpisppy_lotsizing.analysis.demand_seen import demand_seen, padded
from mpisppy_lotsizing.analysis.given_plan import GivenPlan, check_time_limit, load_plan
from mpisppy_lotsizing.analysis.policies import DEPENDENT_PERIODS, RunnablePolicy, trained_policy
from mpisppy_lotsizing.analysis.simulation_result import OWN_SAFETY, PLAN, Simulation
from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.budget import SIMULATE_BASELINE_SHARE, SIMULATE_SAFETY_SHARE
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.evaluation.large_tree import ONE_LP_SIZE
from mpisppy_lotsizing.model.linear import own_threads
from mpisppy_lotsizing.model.tree.problem import Problem, count_text
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.pricing.forecasts.fresh_cost import fresh_paths
from mpisppy_lotsizing.pricing.sampling import LEAST_DRAWS, tree_of_draws
from mpisppy_lotsizing.result.targets import target_remarks, targets
from mpisppy_lotsizing.seeds import Stream, generator
from mpisppy_lotsizing.stopping import countdown, limited_to
from mpisppy_lotsizing.tables.loading import InstanceSource, load
from mpisppy_lotsizing.tables.own_columns import own_safety_stocks

DEFAULT_SECONDS = 60.0
DEFAULT_DRAWS = 1000
# Paths times periods times items: without --draws, and at most. Every decision on them is kept.
DEFAULT_SIZE, MAX_SIZE = 2_600_000, 16_000_000


@own_threads()
def simulate(
    instance: InstanceSource,
    plan: Any,
    *,
    demand: Any = None,
    tree: bool = False,
    draws: int | None = None,
    time_limit: float = DEFAULT_SECONDS,
    work_limit: float | None = None,
    branches: int | None = None,
    seed: int = 0,
    baselines: bool = True,
) -> Simulation:
    """Runs a plan against demand, deciding each period from the past alone. By default the forecast gives the demand.

    Args:
        instance: An `Instance`, or anything that `load` takes.
        plan: A `Result`, its folder, or setups in any form that `read_setups` takes.
        demand: Actual demand to use instead: a table, a frame, or an array of periods by items.
        tree: Use the demand of the instance's tree, even if it has a forecast too.
        draws: How many paths to draw. By default up to 1,000; a tree that can be listed is run whole.
        time_limit: Seconds for finding the baselines' calendars.
        work_limit: Work units in place of those seconds, so that one seed gives one result.
        branches: For a forecast: use a tree with so many outcomes a period, drawn from it.
        seed: The seed of every random draw.
        baselines: Whether lot-for-lot, the mean-demand plan and the safety-stock plan run on the same demand.
    """
    instance = load(instance)
    check_time_limit(time_limit)
    with limited_to(time_limit, work_limit) as limit:
        left, cells = countdown(limit), instance.periods * len(instance.items)
        seen = None if demand is None else demand_seen(demand, instance)
        _check_options(max(MAX_SIZE // cells, 2), None if seen is None else len(seen), tree, draws)
        given = load_plan(plan, instance, branches=branches, seed=seed)
        problem = given.problem
        distribution = problem.distribution if instance.demand.has_distribution and not tree else None
        periods = instance.periods if seen is None else seen.shape[1]
        is_replay = seen is None and distribution is None and draws is None and problem.can_be_listed

        weights: Floats | float = 1.0
        if seen is not None:
            paths, draws = tree_of_draws(padded(seen, instance.periods)), len(seen) if len(seen) > 1 else None
            source = "the demand given" + f" for {periods} of {instance.periods} periods" * (periods < instance.periods)
        elif is_replay:
            paths, source = problem.tree, f"the {count_text(problem.paths)} paths of its tree"
        else:
            draws = draws or min(DEFAULT_DRAWS, max(DEFAULT_SIZE // cells, LEAST_DRAWS))
            rng = generator(seed, Stream.SIMULATION_DRAWS)
            if distribution:
                paths, draws, weights = fresh_paths(
                    DemandSource.of_distribution(problem.plant, distribution), rng, draws
                )
            else:
                paths = tree_of_draws(problem.draw_paths(rng, draws))
            source = f"{draws:,} draws from " + (f"the forecast ({distribution})" if distribution else "its tree")
            source = (
                f"{draws:,} sample paths that were kept for testing"
                if distribution and distribution.samples
                else source
            )

        plans, notes = {PLAN: given.policy.run(paths, follow=given.decisions)}, list(given.notes)
        if baselines:
            rivals, is_finished = _baselines(problem, seed, left())
            plans |= {name: policy.run(paths) for name, policy in rivals.items()}
            notes.append(
                "No baseline plans its setups again, and nor does the plan. backtest compares planners that do."
            )
            if not is_finished:
                notes.append("Time ran out on the baselines' calendars, so they may be poor. Raise --time-limit.")
        if problem.stages is None:
            notes.append(DEPENDENT_PERIODS)
        is_whole = periods == instance.periods
        if is_whole and given.result and given.result.is_for_the_forecast and (stated := given.result.estimate):
            cost = given.result.expected_cost
            notes.append(f"The plan's stated cost is {cost:,.2f} ({stated.low:,.2f} to {stated.high:,.2f}).")
        notes += target_remarks(targets(plans[PLAN], draws)) if is_whole else []
        tree_cost = _tree_cost(given, seed) if is_whole and (given.result or not is_replay) else None
        return Simulation(plans, source, periods, draws, tree_cost, tuple(notes), weights)


def _baselines(problem: Problem, seed: int, seconds: float) -> tuple[dict[str, RunnablePolicy], bool]:
    """Also whether their calendars were found in time."""
    from mpisppy_lotsizing.analysis.deterministic import deterministic_plan
    from mpisppy_lotsizing.analysis.safety_stock import own_safety_policy, safety_stock_policy

    source, left = DemandSource.of(problem), countdown(seconds)
    on_means = deterministic_plan(source.plant, source.mean, seed, SIMULATE_BASELINE_SHARE * left())
    with_safety, planned = safety_stock_policy(source, on_means, seed, SIMULATE_SAFETY_SHARE * left())
    policies = {
        "lot-for-lot": trained_policy(problem, lot_for_lot_on(source.plant, source.mean), seed),
        "mean-demand plan": trained_policy(problem, on_means.schedule, seed),
        "safety-stock plan": RunnablePolicy(problem, with_safety),
    }
    if (stocks := own_safety_stocks(problem.instance)) is not None:
        own, planned = own_safety_policy(source, stocks, seed, left())
        policies[OWN_SAFETY] = RunnablePolicy(problem, own)
    return policies, on_means.is_finished and planned.is_finished


def _tree_cost(given: GivenPlan, seed: int) -> float | None:
    """None where no tree had a part in the plan."""
    problem = given.problem
    if given.decisions:
        return given.decisions.expected_cost
    if problem.is_drawn and problem.branches is None:
        return None
    if problem.can_be_listed and (given.policy.is_quick or problem.size <= ONE_LP_SIZE):
        return given.policy.run(problem.tree).expected_cost
    draws = min(DEFAULT_DRAWS, max(DEFAULT_SIZE // given.setups.size, LEAST_DRAWS))
    return given.policy.run(
        tree_of_draws(problem.draw_paths(generator(seed, Stream.PRICING_DRAWS), draws))
    ).expected_cost


def _check_options(most: int, paths_seen: int | None, tree: bool, draws: int | None) -> None:
    if paths_seen is not None and (tree or draws is not None):
        raise InputError(f"--demand: cannot be combined with {'--tree' if tree else '--draws'}")
    if paths_seen is not None and paths_seen > most:
        raise InputError(f"--demand: has {paths_seen:,} paths, and the limit for this instance is {most:,}")
    if draws is not None and not 2 <= draws <= most:
        raise InputError(f"--draws: must be from 2 to {most:,}, not {draws:,}")
