"""Compiles the simulator and the search on a plant of one item, so that a run can allow for the time that it takes."""

import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numba.core import event

from mpisppy_lotsizing import clock
from mpisppy_lotsizing.model.instance.parsing import instance_from_dict
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.pricing.rounding import opening_schedule
from mpisppy_lotsizing.pricing.simulator.lanes import lane_array
from mpisppy_lotsizing.pricing.simulator.network import Section
from mpisppy_lotsizing.pricing.simulator.tuning import Tuner
from mpisppy_lotsizing.search.forecasts import proposals
from mpisppy_lotsizing.search.forecasts.known_demand import KnownDemandSearch
from mpisppy_lotsizing.search.forecasts.local_cover import Calendar, Machines
from mpisppy_lotsizing.search.forecasts.proposals import Neighbourhood, propose
from mpisppy_lotsizing.search.forecasts.relevelling import relevel, requirements_of


class _Missing(BaseException):
    """Not an `Exception`, which Numba would take for a fault in the function."""


class _NoCompiling(event.Listener):
    def on_start(self, _: Any) -> None:
        raise _Missing

    def on_end(self, _: Any) -> None:
        """It never gets that far."""


def is_compiled(jobs: Sequence[Callable[[], None]] | None = None) -> bool:
    """Whether the jobs run without compiling. Only Numba knows if its cache suits this processor and release."""
    try:
        # The count of work must not depend on what is cached.
        with clock.using(clock.WALL), event.install_listener("numba:compile", _NoCompiling()):
            for job in jobs or compiling_jobs():
                job()
    except _Missing:
        return False
    return True


def compile_once(comm: Any = None, *, says_so: bool) -> float:
    """Collective. The seconds that it took: 0, unless the simulator had to be compiled."""
    rank, ranks = (0, 1) if comm is None else (comm.rank, comm.size)
    started = time.monotonic()
    if all([is_compiled()] if comm is None else comm.allgather(is_compiled())):
        return 0.0
    if rank == 0 and says_so:
        print("Compiling the simulator. This is done once, and takes some seconds.", flush=True)
    for job in compiling_jobs()[rank::ranks]:
        job()
    seconds = time.monotonic() - started
    return seconds if comm is None else max(comm.allgather(seconds))


def compiling_jobs() -> list[Callable[[], None]]:
    """They take about equally long, and different processes may do them."""
    return [_compile_simulator, _compile_search]


def compile_everything() -> None:
    for job in (*compiling_jobs(), compile_known_demand_search):
        job()


def _tiny_tuner() -> Tuner:
    item = {"name": "A", "resource": "R", "holding_cost": 1, "backlog_cost": 1, "lost_sale_cost": 1}
    data = {
        "periods": 2,
        "resources": [{"name": "R", "capacity": 1}],
        "items": [item],
        "demand": {"forecast": {"A": 1}},
    }
    return Tuner(Section(DemandSource.of(Problem(instance_from_dict(data)))), lane_array(1, 2, 2))


def _compile_simulator() -> None:
    tuner = _tiny_tuner()
    tuner.cost(tuner.demand)


def compile_known_demand_search() -> None:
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
    propose(*fixed, calendar.is_open, section.operations, chances, 0, 1.0, 1.0)
    relevel(tuner.network, requirements_of(section), levels, levels, np.zeros((2, 1)), tuner.descent.is_moved, 0.0)
