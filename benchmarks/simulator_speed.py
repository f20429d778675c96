"""The compiled simulator's speed on one core: python benchmarks/simulator_speed.py [INSTANCE...]"""

import sys
import time
from collections.abc import Callable
from functools import partial

from threadpoolctl import threadpool_limits

from mpisppy_lotsizing import Problem, load
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.pricing.sampling import tree_of_draws
from mpisppy_lotsizing.pricing.simulator.lanes import LANES
from mpisppy_lotsizing.pricing.simulator.tuning import TUNING_UPKEEP_RATES
from mpisppy_lotsizing.search.forecasts.planner import Planner

REPEATS, CHECKED_PATHS = 5, 500


def fastest(work: Callable[[], object]) -> float:
    def seconds() -> float:
        started = time.perf_counter()
        work()
        return time.perf_counter() - started

    return min(seconds() for _ in range(REPEATS))


def main() -> None:
    print("Millions of path-periods a second\n\n| instance | items | pricing | tuning | every decision kept |")
    print("| --- " * 5 + "|")
    for name in sys.argv[1:] or ["example"]:
        planner = Planner(DemandSource.of(Problem(load(name))), seed=0)
        policy, tuner, plant = planner.started(next(planner.starting_calendars())).policy, planner.tuner, planner.plant
        tree = tree_of_draws(planner.source.draw(planner.rng, CHECKED_PATHS))
        paths = len(tuner.demand) * LANES
        rates = (
            paths / fastest(partial(tuner.cost, tuner.demand)),
            paths / fastest(partial(tuner.tune, len(tuner.demand), TUNING_UPKEEP_RATES)),
            CHECKED_PATHS / fastest(partial(policy.run, tree)),
        )
        figures = " | ".join(f"{rate * plant.periods / 1e6:.3g}" for rate in rates)
        print(f"| {plant.instance.name} | {plant.items} | {figures} |")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
