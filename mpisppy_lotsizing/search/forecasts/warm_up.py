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

# A function that calls some compiled code once, so that Numba compiles it or loads it from its cache.
Job = Callable[[], None]


class _NotCached(BaseException):
    """Numba was about to compile. It is not an `Exception`, which Numba would take for a fault in the function."""


class _RefuseToCompile(event.Listener):
    """Raises `_NotCached` as soon as Numba starts to compile."""

    def on_start(self, _: Any) -> None:
        raise _NotCached

    def on_end(self, _: Any) -> None:
        """Does nothing, as no compiling gets this far."""


def compiling_jobs() -> list[Job]:
    """Returns the jobs that a forecast needs. They take about equally long, and different processes may do them."""
    return [_compile_simulator, _compile_calendar_search]


def is_compiled(jobs: Sequence[Job] | None = None) -> bool:
    """Tells whether the jobs, by default those for a forecast, run without compiling.

    It has to try them, since only Numba knows if its cache suits this processor and release.
    """
    try:
        # The count of work must not depend on what is cached.
        with clock.using(clock.WALL), event.install_listener("numba:compile", _RefuseToCompile()):
            for job in jobs or compiling_jobs():
                job()
    except _NotCached:
        return False
    return True


def compile_once(comm: Any = None, *, says_so: bool) -> float:
    """Compiles what a forecast needs, unless it is cached. All ranks of `comm` must call it, and they share the jobs.

    Returns the seconds that the slowest rank took, or 0 if there was nothing to compile.
    """
    rank = 0 if comm is None else comm.rank
    ranks = 1 if comm is None else comm.size
    started = time.monotonic()
    if all(_from_all_ranks(comm, is_compiled())):
        return 0.0
    if rank == 0 and says_so:
        print("Compiling the simulator. This is done once, and takes some seconds.", flush=True)
    for job in compiling_jobs()[rank::ranks]:
        job()
    return max(_from_all_ranks(comm, time.monotonic() - started))


def compile_everything() -> None:
    """Compiles all that any run may need."""
    for job in compiling_jobs():
        job()
    compile_known_demand_search()


def compile_known_demand_search() -> None:
    """Runs the search for known demand for one batch of proposals."""
    section = _tiny_tuner().section
    mean = section.source.mean
    search = KnownDemandSearch(section.plant, mean, np.random.default_rng(0))
    search.annealed(opening_schedule(section.plant, mean), 1e6, should_stop=lambda: search.tried > 0)


def _compile_simulator() -> None:
    tuner = _tiny_tuner()
    tuner.cost(tuner.demand)


def _compile_calendar_search() -> None:
    """Calls both kernels with arguments of the types that a real search passes."""
    tuner = _tiny_tuner()
    section = tuner.section
    plant = section.plant
    calendar = Calendar.of(plant, opening_schedule(plant, section.source.mean))
    search_state = (Neighbourhood.of(plant, plant.usage), Machines.of(plant), calendar, calendar, calendar.is_open)
    no_chances = np.zeros((0, proposals.CHANCES))
    propose(*search_state, section.operations, no_chances, 0, 1.0, 1.0)
    lots = np.zeros((plant.periods, plant.operations))
    relevel(tuner.network, requirements_of(section), tuner.levels, tuner.levels, lots, tuner.descent.is_moved, 0.0)


def _tiny_tuner() -> Tuner:
    """Returns a tuner for one item over two periods, with one batch of paths."""
    item = {"name": "A", "resource": "R", "holding_cost": 1, "backlog_cost": 1, "lost_sale_cost": 1}
    data = {
        "periods": 2,
        "resources": [{"name": "R", "capacity": 1}],
        "items": [item],
        "demand": {"forecast": {"A": 1}},
    }
    source = DemandSource.of(Problem(instance_from_dict(data)))
    return Tuner(Section(source), lane_array(1, 2, 2))


def _from_all_ranks(comm: Any, value: Any) -> list[Any]:
    if comm is None:
        return [value]
    return comm.allgather(value)
