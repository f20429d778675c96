"""Runs a plan and two baselines against the same demand."""

from typing import Any

from mpisppy_lotsizing.analysis.baselines import lot_for_lot, mean_demand_notes, mean_demand_with_gap
from mpisppy_lotsizing.analysis.demand_seen import demand_seen, padded
from mpisppy_lotsizing.analysis.given_plan import DEPENDENT_PERIODS, check_time_limit, given_plan
from mpisppy_lotsizing.analysis.simulation_result import PLAN, Simulation
from mpisppy_lotsizing.budget import ANALYSIS_TIME
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.files.loading import InstanceSource, load
from mpisppy_lotsizing.instance.laws import DemandLaw
from mpisppy_lotsizing.instance.plant import Plant
from mpisppy_lotsizing.pricing.decomposed import price_by_decomposition
from mpisppy_lotsizing.pricing.policy import Policy
from mpisppy_lotsizing.pricing.sampling import affordable_draws, most_draws, tree_of_draws
from mpisppy_lotsizing.pricing.stopping import countdown
from mpisppy_lotsizing.seeds import Stream, generator
from mpisppy_lotsizing.tree.problem import count_text

DEFAULT_SECONDS = 60.0
DEFAULT_DRAWS = 1000
# Well inside the sampling error of a thousand draws.
TRAINING_TOLERANCE = 2e-3


def simulate(
    instance: InstanceSource,
    plan: Any,
    *,
    demand: Any = None,
    tree: bool = False,
    draws: int | None = None,
    time_limit: float = DEFAULT_SECONDS,
    branches: int | None = None,
    seed: int = 0,
) -> Simulation:
    """Decide each period from the past alone, under `plan`'s setups and under those of two baselines.

    The demand is drawn from the forecast; or is the actual `demand`; or, with `tree` or without a forecast,
    is the tree's own. All three policies are trained alike, on the tree's outcomes.
    """
    instance = load(instance)
    check_time_limit(time_limit)
    left = countdown(time_limit)
    seen = None if demand is None else demand_seen(demand, instance)
    _check_options(Plant(instance), None if seen is None else len(seen), tree, draws)
    given = given_plan(instance, plan, branches, seed, ANALYSIS_TIME.given_plan_share * time_limit)
    problem = given.problem
    law = None if tree or instance.demand.forecast is None else DemandLaw.of(instance)
    periods = instance.periods if seen is None else seen.shape[1]
    is_replay = seen is None and law is None and draws is None and problem.can_be_listed

    tree_cost = None
    if periods == instance.periods and (given.result or not is_replay):
        priced = given.result or price_by_decomposition(
            problem, given.schedule, seconds=ANALYSIS_TIME.simulate_tree_cost_share * left(), seed=seed
        )
        tree_cost = priced.plan.expected_cost
    on_means, gap = mean_demand_with_gap(problem, ANALYSIS_TIME.simulate_baseline_share * left())
    schedules = {PLAN: given.schedule, "lot-for-lot": lot_for_lot(problem), "mean-demand plan": on_means}
    policies = {name: Policy.of(problem, schedule) for name, schedule in schedules.items()}
    seconds_each = ANALYSIS_TIME.simulate_training_share * left() / len(policies)
    for policy in policies.values():
        policy.train(seconds_each, seed, TRAINING_TOLERANCE, explore=law.draw if law else problem.draw_paths)

    if seen is not None:
        paths, draws = tree_of_draws(padded(seen, instance.periods)), len(seen) if len(seen) > 1 else None
        source = "the demand given" + f" for {periods} of {instance.periods} periods" * (periods < instance.periods)
    elif is_replay:
        paths, source = problem.tree, f"the {count_text(problem.paths)} paths of its tree"
    else:
        path_seconds = sum(float(policy.node_seconds.sum()) for policy in policies.values())
        draws = draws or affordable_draws(
            problem.plant, ANALYSIS_TIME.simulate_drawing_share * left(), path_seconds, DEFAULT_DRAWS
        )
        paths = tree_of_draws(
            (law.draw if law else problem.draw_paths)(generator(seed, Stream.SIMULATION_DRAWS), draws)
        )
        source = f"{draws:,} draws from " + (f"the forecast ({law})" if law else "its tree")
    plans = {
        name: policy.run(paths, follow=given.decisions if name == PLAN else None) for name, policy in policies.items()
    }

    notes = [*given.notes, *mean_demand_notes(gap)]
    if problem.stages is None:
        notes.append(DEPENDENT_PERIODS)
    if not all(policy.is_trained for policy in policies.values()):
        notes.append("There was no time to train: lots follow order-up-to levels. Raise --time-limit.")
    return Simulation(plans, source, periods, draws, tree_cost, tuple(notes))


def _check_options(plant: Plant, paths_seen: int | None, tree: bool, draws: int | None) -> None:
    most = most_draws(plant)
    if paths_seen is not None and (tree or draws is not None):
        raise InputError(f"--demand: cannot be combined with {'--tree' if tree else '--draws'}")
    if paths_seen is not None and paths_seen > most:
        raise InputError(f"--demand: has {paths_seen:,} paths, and the limit for this instance is {most:,}")
    if draws is not None and not 2 <= draws <= most:
        raise InputError(f"--draws: must be from 2 to {most:,}, not {draws:,}")
