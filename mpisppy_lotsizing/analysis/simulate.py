"""`simulate`: runs a plan and the baselines against the same demand."""

from typing import Any

from mpisppy_lotsizing.analysis.common_paths import CommonPaths, check_draws, default_draws, most_paths
from mpisppy_lotsizing.analysis.demand_seen import demand_seen, padded
from mpisppy_lotsizing.analysis.deterministic import deterministic_plan, lot_for_lot_schedule
from mpisppy_lotsizing.analysis.given_plan import GivenPlan, check_time_limit, load_plan
from mpisppy_lotsizing.analysis.policies import DEPENDENT_PERIODS, RunnablePolicy, trained_policy
from mpisppy_lotsizing.analysis.safety_stock import own_safety_policy, safety_stock_policy
from mpisppy_lotsizing.analysis.simulation_result import OWN_SAFETY, PLAN, Simulation
from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.budget import SIMULATE_BASELINE_SHARE, SIMULATE_SAFETY_SHARE
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.evaluation.large_tree import ONE_LP_SIZE
from mpisppy_lotsizing.model.linear import own_threads
from mpisppy_lotsizing.model.tree.problem import Problem, count_text
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.result.targets import target_remarks, targets
from mpisppy_lotsizing.seeds import Stream, generator
from mpisppy_lotsizing.stopping import countdown, limited_to
from mpisppy_lotsizing.tables.loading import InstanceSource, load
from mpisppy_lotsizing.tables.own_columns import own_safety_stocks

DEFAULT_SECONDS = 60.0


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
        left = countdown(limit)
        cells = instance.periods * len(instance.items)
        seen = None
        if demand is not None:
            seen = demand_seen(demand, instance)
            _check_demand_seen(seen, cells, tree, draws)
        check_draws(draws, cells)
        given = load_plan(plan, instance, branches=branches, seed=seed)

        if seen is None:
            periods = instance.periods
            paths, description = _paths_to_come(given, cells, tree, draws)
        else:
            periods = seen.shape[1]
            paths, description = _paths_seen(seen, instance.periods)

        plans = {PLAN: given.run(paths.tree)}
        notes = list(given.notes)
        if baselines:
            policies, baseline_notes = _baselines(given.problem, seed, left())
            plans |= {name: policy.run(paths.tree) for name, policy in policies.items()}
            notes += baseline_notes
        if given.problem.stages is None:
            notes.append(DEPENDENT_PERIODS)

        # What the plan has promised is for the whole horizon.
        tree_cost = None
        if periods == instance.periods:
            notes += _stated_cost(given)
            notes += target_remarks(targets(plans[PLAN], paths.draws))
            tree_cost = _tree_cost(given, paths)
        return Simulation(plans, paths, description, periods, tree_cost, tuple(notes))


def _check_demand_seen(seen: Floats, cells: int, tree: bool, draws: int | None) -> None:
    if tree:
        raise InputError("--demand: cannot be combined with --tree")
    if draws is not None:
        raise InputError("--demand: cannot be combined with --draws")
    most = most_paths(cells)
    if len(seen) > most:
        raise InputError(f"--demand: has {len(seen):,} paths, and the limit for this instance is {most:,}")


def _paths_seen(seen: Floats, horizon: int) -> tuple[CommonPaths, str]:
    """Returns the user's demand (path, period, item) as paths over the whole horizon, and what to call them."""
    description = "the demand given"
    periods = seen.shape[1]
    if periods < horizon:
        description += f" for {periods} of {horizon} periods"
    return CommonPaths.of(padded(seen, horizon)), description


def _paths_to_come(given: GivenPlan, cells: int, wants_tree: bool, draws: int | None) -> tuple[CommonPaths, str]:
    """Returns draws from the forecast, or else the whole tree or draws from it, and what to call them."""
    problem = given.problem
    rng = generator(given.seed, Stream.SIMULATION_DRAWS)
    count = draws or default_draws(cells)
    if problem.instance.demand.has_distribution and not wants_tree:
        paths = CommonPaths.from_forecast(problem, rng, count)
        count = paths.draws or 1
        if problem.distribution.samples:
            return paths, f"{count:,} sample paths that were kept for testing"
        return paths, f"{count:,} draws from the forecast ({problem.distribution})"
    if draws is None and problem.can_be_listed:
        return CommonPaths(problem.tree), f"the {count_text(problem.paths)} paths of its tree"
    return CommonPaths.from_tree(problem, rng, count), f"{count:,} draws from its tree"


def _baselines(problem: Problem, seed: int, seconds: float) -> tuple[dict[str, RunnablePolicy], list[str]]:
    """Returns the baselines' policies by name, and notes on them. docs/planning/analysis.md describes each."""
    source = DemandSource.of(problem)
    left = countdown(seconds)
    on_means = deterministic_plan(source.plant, source.mean, seed, SIMULATE_BASELINE_SHARE * left())
    with_safety_stock, last_planned = safety_stock_policy(source, on_means, seed, SIMULATE_SAFETY_SHARE * left())
    policies = {
        "lot-for-lot": trained_policy(problem, lot_for_lot_schedule(source.plant, source.mean), seed),
        "mean-demand plan": trained_policy(problem, on_means.schedule, seed),
        "safety-stock plan": RunnablePolicy(problem, with_safety_stock),
    }
    own_stocks = own_safety_stocks(problem.instance)
    if own_stocks is not None:
        with_own_stocks, last_planned = own_safety_policy(source, own_stocks, seed, left())
        policies[OWN_SAFETY] = RunnablePolicy(problem, with_own_stocks)

    notes = ["No baseline plans its setups again, and nor does the plan. backtest compares planners that do."]
    if not (on_means.is_finished and last_planned.is_finished):
        notes.append("Time ran out on the baselines' calendars, so they may be poor. Raise --time-limit.")
    return policies, notes


def _stated_cost(given: GivenPlan) -> list[str]:
    """Returns a note on the cost that a plan for the forecast has stated, to hold the simulated one against."""
    result = given.result
    if result is None or not result.is_for_the_forecast or result.estimate is None:
        return []
    interval = f"{result.estimate.low:,.2f} to {result.estimate.high:,.2f}"
    return [f"The plan's stated cost is {result.expected_cost:,.2f} ({interval})."]


def _tree_cost(given: GivenPlan, simulated: CommonPaths) -> float | None:
    """Returns the plan's cost on its tree, or None if no tree had a part in it or that is what was `simulated`."""
    problem = given.problem
    if given.decisions:
        return given.decisions.expected_cost
    if given.result is None and simulated.drawn is None:
        return None
    if problem.is_drawn and problem.branches is None:
        return None
    if problem.can_be_listed and (given.policy.is_quick or problem.size <= ONE_LP_SIZE):
        paths = CommonPaths(problem.tree)
    else:
        rng = generator(given.seed, Stream.PRICING_DRAWS)
        paths = CommonPaths.from_tree(problem, rng, default_draws(given.setups.size))
    return given.run(paths.tree).expected_cost
