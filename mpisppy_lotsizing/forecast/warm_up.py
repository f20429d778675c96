"""Compiles the simulator and the search on a plant of one item, so that a run can allow for the time that it takes."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mpisppy_lotsizing.forecast import proposals
from mpisppy_lotsizing.forecast.demand import DemandSource
from mpisppy_lotsizing.forecast.known_demand import KnownDemandSearch
from mpisppy_lotsizing.forecast.lanes import lane_array
from mpisppy_lotsizing.forecast.local_cover import Calendar, Machines
from mpisppy_lotsizing.forecast.network import Section
from mpisppy_lotsizing.forecast.proposals import Neighbourhood, propose
from mpisppy_lotsizing.forecast.relevelling import relevel, requirements_of
from mpisppy_lotsizing.forecast.stepping import run_batches
from mpisppy_lotsizing.forecast.tuning import Tuner
from mpisppy_lotsizing.instance.parsing import instance_from_dict
from mpisppy_lotsizing.pricing.rounding import opening_schedule
from mpisppy_lotsizing.tree.problem import Problem


def is_compiled(functions: Sequence[Any] = (run_batches, propose, relevel)) -> bool:
    """Whether this process, or the cache on disk, has these functions compiled."""
    return all(
        function.signatures
        or (function.stats.cache_path and any(Path(function.stats.cache_path).glob(f"*{function.__qualname__}*.nbi")))
        for function in functions
    )


def compiling_jobs() -> list[Callable[[], None]]:
    """They take about equally long, and different processes may do them."""
    return [_compile_simulator, _compile_search]


def compile_everything() -> None:
    for job in (*compiling_jobs(), _compile_known_demand_search):
        job()


def _tiny_tuner() -> Tuner:
    item = {"name": "A", "resource": "R", "holding_cost": 1, "backlog_cost": 1, "lost_sale_cost": 1}
    data = {
        "periods": 2,
        "resources": [{"name": "R", "capacity": 1}],
        "items": [item],
        "demand": {"forecast": {"A": 1}},
    }
    return Tuner(Section(DemandSource.of(Problem(instance_from_dict(data)))), lane_array(1, 2, 1))


def _compile_simulator() -> None:
    tuner = _tiny_tuner()
    tuner.cost(tuner.demand)


def _compile_known_demand_search() -> None:
    section, stops = _tiny_tuner().section, iter((False, True))
    search = KnownDemandSearch(section.plant, section.source.mean, np.random.default_rng(0))
    search.annealed(opening_schedule(section.plant, section.source.mean), 1e6, lambda: next(stops))


def _compile_search() -> None:
    tuner = _tiny_tuner()
    section, plant, levels = tuner.section, tuner.section.plant, tuner.levels
    calendar, chances = (
        Calendar.of(plant, opening_schedule(plant, section.source.mean)),
        np.zeros((0, proposals.CHANCES)),
    )
    fixed = Neighbourhood.of(plant), Machines.of(plant), calendar, calendar
    propose(*fixed, calendar.is_open, section.items, chances, 0, 1.0, 1.0)
    relevel(tuner.network, requirements_of(section), levels, levels, np.zeros((2, 1)), tuner.descent.is_moved, 0.0)
