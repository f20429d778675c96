"""What a plant's plan costs, and how far seeds agree: python benchmarks/steadiness.py INSTANCE [--time-limit SECONDS]

Each seed's plan meets the same fresh demand. Its *running cost* is that of setups, holding, overtime and waste, with a
wasted unit at what it cost to make. Two plans *share* the items that both make in the first period, out of those that
either makes.
"""

import argparse
from itertools import combinations

import numpy as np

import mpisppy_lotsizing as ls
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.service import service

DRAWS = 4000
DRAWS_SEED = 99


def running_cost(plan: Plan) -> float:
    costs = plan.cost_by_kind
    wasted = float(plan.tree.probability @ plan.waste @ plan.plant.making_cost)
    return wasted + sum(costs.get(kind, 0.0) for kind in ("setup", "holding", "overtime", "waste"))


def points_above_targets(plan: Plan) -> np.ndarray:
    """Returns by how many points the fill rate of each item with a target lies above it."""
    targets = plan.plant.fill_rate
    return 100 * (service(plan).fill_rate - targets)[targets > 0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("instance")
    parser.add_argument("--time-limit", type=float, default=60)
    parser.add_argument("--seeds", type=int, default=5)
    arguments = parser.parse_args()
    instance = ls.load(arguments.instance)

    costs = []
    made_first = []
    for seed in range(arguments.seeds):
        result = ls.solve(instance, time_limit=arguments.time_limit, seed=seed)
        plan = ls.simulate(instance, result, draws=DRAWS, seed=DRAWS_SEED, baselines=False).plans["plan"]
        costs.append(running_cost(plan))
        made_first.append(plan.plant.produced(plan.quantity[0]) > 0)
        line = f"seed {seed}: {costs[-1]:,.0f} in {result.seconds:.0f} s, {made_first[-1].sum()} first lots"
        points = points_above_targets(plan)
        if len(points):
            line += f", targets {points.min():+.2f} at worst and {points.mean():+.2f} on average"
        print(line, flush=True)

    spread = max(costs) / min(costs) - 1
    print(f"running cost {np.mean(costs):,.0f} on average, the dearest {spread:.1%} above the cheapest")
    shares = [(one & other).sum() / max((one | other).sum(), 1) for one, other in combinations(made_first, 2)]
    if shares:
        print(f"two seeds share {np.mean(shares):.0%} of their first lots")


if __name__ == "__main__":
    main()
