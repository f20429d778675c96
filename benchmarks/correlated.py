"""What it saves to plan with the correlations of a plant's own record: python benchmarks/correlated.py

Demand has a cv from 0.13 to 0.38 by item, and correlations of 0.35 between periods and between items. Each plan is made
from two years of it, or from sample paths, and all then meet the same fresh draws.
"""

import argparse
from typing import Any

import numpy as np

from mpisppy_lotsizing import generate, instance_from_dict, solve
from mpisppy_lotsizing.model.instance.distributions import DemandDistribution
from mpisppy_lotsizing.model.instance.schema import Distribution
from mpisppy_lotsizing.pricing.sampling import tree_of_draws

CELLS = ("general-end-u50-short-b4-flat", "assembly-end-u50-long-b4-steep", "general-end-u90-short-b4-flat")
PERIODS, RECORD, SAMPLES, DRAWS, CORRELATION = 13, 104, 400, 20_000, 0.35


def compare(cell: str, seconds: float, ranks: int) -> None:
    instance, rng = generate(cell, periods=PERIODS, branches=1), np.random.default_rng(13)
    forecast, names = DemandDistribution.of(instance).forecast, instance.item_names
    sold = np.flatnonzero(forecast.any(axis=0))
    cv = np.zeros(len(names))
    cv[sold] = np.linspace(0.38, 0.13, len(sold))

    def true_distribution(means: np.ndarray) -> DemandDistribution:
        return DemandDistribution(means, Distribution.NORMAL, np.tile(cv, (len(means), 1)), CORRELATION, CORRELATION)

    def by_name(values: np.ndarray) -> dict[str, list[float]]:
        return {names[item]: values[:, item].tolist() for item in sold}

    past = np.resize(forecast, (RECORD, len(names)))
    record = {"forecast": by_name(past), "actual": by_name(true_distribution(past).draw(rng, 1)[0])}
    estimated = {"forecast": by_name(forecast), "past_forecasts": record | {"periods": list(map(str, range(RECORD)))}}
    demands: dict[str, dict[str, Any]] = {
        "as if independent": estimated | {"period_correlation": 0, "item_correlation": 0},
        "estimated distribution": estimated,
        "samples": {"samples": list(map(by_name, true_distribution(forecast).draw(rng, SAMPLES)))},
    }
    fresh, first = tree_of_draws(true_distribution(forecast).draw(rng, DRAWS)), None
    for label, demand in demands.items():
        result = solve(instance_from_dict(instance.to_dict() | {"demand": demand}), time_limit=seconds, ranks=ranks)
        assert result.policy is not None
        costs = result.policy.run(fresh).path_costs
        first = costs if first is None else first
        saved = 100 * (first - costs) / first.mean()
        saving = f"{saved.mean():.2f} ± {1.96 * saved.std() / np.sqrt(DRAWS):.2f}"
        print(f"| {cell} | {label} | {result.expected_cost:,.0f} | {costs.mean():,.0f} | {saving} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cells", nargs="*", default=CELLS)
    parser.add_argument("--time-limit", type=float, default=20)
    parser.add_argument("--ranks", type=int, default=1)
    arguments = parser.parse_args()
    print("| instance | planned for | stated | real | saved (%) |\n| --- | --- | --- | --- | --- |")
    for name in arguments.cells:
        compare(name, arguments.time_limit, arguments.ranks)
