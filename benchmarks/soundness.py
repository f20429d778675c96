"""Bounds and plans against the optimum on random plants: python benchmarks/soundness.py trees|forecasts [COUNT]

A false bound stays hidden once a search has found the optimum. So here there is no search, and the cut-off is poor.
Each check is appended to the records, and the same command continues where it stopped.
"""

import argparse
import itertools
import json
import math
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from random_plants import random_forecast, random_tree

from mpisppy_lotsizing import Instance, Problem, instance_from_dict, solve
from mpisppy_lotsizing.bounds.forecasts.rounds import forecast_bounds
from mpisppy_lotsizing.bounds.trees import tree_bound
from mpisppy_lotsizing.bounds.trees.open_nodes import BranchingGroup, Step
from mpisppy_lotsizing.bounds.trees.stretches import Rows
from mpisppy_lotsizing.bounds.trees.tree_bound import TreeBound
from mpisppy_lotsizing.model.algebra import build_model
from mpisppy_lotsizing.model.beyond_big_m import bound_without_big_m
from mpisppy_lotsizing.model.compiled import CompiledModel
from mpisppy_lotsizing.model.mip import run_mip
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.stopping import never

Record = dict[str, Any]
TOLERANCE = 1e-5
# Far above any lot of these plants, and owing nothing to the package's own limits.
LOT_LIMIT = 5000
POOR_CUTOFF, COARSE_NODES = 1.3, 5
NEARLY_CERTAIN, FORECAST_WORK, MOST_ABOVE = 1e-4, 1.0, 0.05
# What the spread of demand may add to a cost near 0.
SPREAD_COST = 0.5
# At this cv, a bound may pass a plan's estimated cost by so many standard errors.
REAL_SPREAD = 0.4
MOST_ERRORS = 4


def optimum(instance: Instance) -> float:
    """Of the implicit model in Pyomo, which shares no rule with the bounds or the policy."""
    problem = Problem(instance)
    model = build_model(
        problem.plant, problem.tree, np.full((problem.plant.periods, problem.plant.operations), float(LOT_LIMIT))
    )
    return run_mip(CompiledModel(model).program.to_highs(mip_rel_gap=0.0, mip_feasibility_tolerance=1e-9)).cost


def check_tree(seed: int) -> Record:
    """`faults` names whatever passed the optimum or cut it off. `splits` counts the branchings on a setup."""
    problem = Problem(random_tree(seed)).in_solver_units
    best = optimum(problem.instance) / problem.plant.units.money
    heard: dict[str, list[float]] = {"exact": [], "coarsened": []}
    exact, group, cuts, steps = (
        TreeBound.exact(problem, None, heard["exact"].append),
        BranchingGroup(),
        list[Rows](),
        list[Any](),
    )
    solution = run_mip(exact.model.program.to_highs(mip_rel_gap=0.0))
    exact.lp.add = _noting(cuts, exact.lp.add)  # type: ignore[method-assign,assignment]
    group.post = _noting(steps, group.take)
    coarse = TreeBound.relaxed(problem, COARSE_NODES, heard["coarsened"].append)
    for bound, its_group in ((exact, group), (coarse, BranchingGroup())):
        bound.relax(math.inf, never)
        # These trees have so few lots that HiGHS would do all the branching.
        with patch.object(tree_bound, "LEAST_LOTS", 0):
            bound.branch(math.inf, never, POOR_CUTOFF * best + 1, 0.0, group=its_group)

    slack = TOLERANCE * (1 + best)
    faults = [f"the {name} bound" for name, bounds in heard.items() if max(bounds) > best + slack]
    if solution.cost > best + slack:
        faults.append("big M")
    if bound_without_big_m(problem.plant, problem.mean_demand) > best + slack:
        faults.append("the bound without big M")
    if any((lower - rows @ solution.x > 100 * TOLERANCE).any() for rows, lower in cuts):
        faults.append("a cut")
    if max(heard["exact"]) < best - 100 * slack:
        faults.append("no proof")
    splits = sum(isinstance(step, Step) and len(step.children) == 2 for step in steps)
    return {"seed": seed, "splits": splits, "cuts": sum(len(lower) for _, lower in cuts), "faults": faults}


def check_forecast(seed: int) -> Record:
    """Demand is nearly certain, so the optimum is known. A second run has real spread, with correlations."""
    best = optimum(random_forecast(seed, 0.0))
    result = solve(random_forecast(seed, NEARLY_CERTAIN), work_limit=FORECAST_WORK)
    faults = []
    if result.expected_cost > (1 + MOST_ABOVE) * best + SPREAD_COST:
        faults.append("a dear plan")
    if "false_bound" in result.details or (result.lower_bound or 0) > best + SPREAD_COST:
        faults.append("the bound")
    if _passes_a_plan_under_correlation(seed):
        faults.append("the bound under correlation")
    return {"seed": seed, "optimum": best, "cost": result.expected_cost, "faults": faults}


def _passes_a_plan_under_correlation(seed: int) -> bool:
    """Tells whether the bound is clearly above what a plan costs on fresh draws."""
    rng = np.random.default_rng(seed)
    data = random_forecast(seed, REAL_SPREAD).to_dict()
    data["demand"]["distribution"] = str(rng.choice(["normal", "gamma", "negative_binomial"]))
    data["demand"]["period_correlation"] = round(rng.uniform(-0.5, 0.9), 2)
    data["demand"]["item_correlation"] = round(rng.uniform(-0.3, 0.8), 2)
    instance = instance_from_dict(data)
    problem = Problem(instance)
    source = DemandSource.of(problem)
    bound = max(done.bound for done in forecast_bounds(source, problem.distribution, math.inf, never))

    plan = solve(instance, work_limit=FORECAST_WORK, without="bound").plan
    error = plan.path_costs.std() / math.sqrt(plan.tree.paths)
    return bool(bound * source.plant.units.money > plan.expected_cost + MOST_ERRORS * error + SPREAD_COST)


def _noting(seen: list[Any], function: Callable[[Any], None]) -> Callable[[Any], None]:
    def call(argument: Any) -> None:
        seen.append(argument)
        function(argument)

    return call


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=("trees", "forecasts"))
    parser.add_argument("count", type=int, nargs="?", help="trees that branch (default 1000), or forecasts (200)")
    parser.add_argument("--records", type=Path, help="default: out/soundness-KIND.jsonl")
    parser.add_argument("--processes", type=int, default=2)
    arguments = parser.parse_args()
    check, count = (check_tree, 1000) if arguments.kind == "trees" else (check_forecast, 200)
    path = arguments.records or Path(f"out/soundness-{arguments.kind}.jsonl")
    path.parent.mkdir(parents=True, exist_ok=True)
    records = [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []

    def counted() -> int:
        return sum(record.get("splits", 1) > 0 for record in records)

    seeds = itertools.count(len(records))
    with ProcessPoolExecutor(arguments.processes) as pool, path.open("a") as file:
        while (lacking := (arguments.count or count) - counted()) > 0:
            for record in pool.map(check, itertools.islice(seeds, lacking)):
                records.append(record)
                print(json.dumps(record), file=file, flush=True)
    faulty = [record for record in records if record["faults"]]
    print(*faulty, f"{len(records):,} plants checked, {counted():,} counted, {len(faulty):,} with a fault", sep="\n")
    return int(bool(faulty))


if __name__ == "__main__":
    sys.exit(main())
