"""Runs the cylinders without mpi-sppy's command line."""

import time
from typing import Any

from mpisppy_lotsizing.hedging.quiet import no_timer_lines

from mpi4py import MPI
from mpisppy.generic.parsing import add_decomp_args
from mpisppy.spin_the_wheel import WheelSpinner
from mpisppy.utils import cfg_vanilla as vanilla
from mpisppy.utils.config import Config

from mpisppy_lotsizing.cylinders.configuration import configure, scenarios_of
from mpisppy_lotsizing.errors import BuildStopped, stop_building_if
from mpisppy_lotsizing.hedging.internals import SharedCommunicators
from mpisppy_lotsizing.result.record import Status
from mpisppy_lotsizing.solving.cylinder_method import CylinderMethod
from mpisppy_lotsizing.solving.life_cycle import conclude
from mpisppy_lotsizing.solving.scenarios import Scenarios


def spin(method: CylinderMethod) -> None:
    """Builds the cylinders and runs them. All ranks of the run must call this together.

    If time runs out while the scenarios are built, the run ends with whatever plan it has.
    """
    scenarios = scenarios_of(method)
    try:
        stop_building_if(lambda: _would_take_too_long(method, scenarios))
        _spin_the_wheel(method, scenarios)
    except BuildStopped:
        method.state.stop(Status.TIME_LIMIT)
        if method.rank == 0:
            conclude(method)


def _would_take_too_long(method: CylinderMethod, scenarios: Scenarios) -> bool:
    """Returns whether the scenarios cannot be built in time, from the time that one takes on every rank.

    Several ranks cannot leave mpi-sppy while it builds their scenarios, so they must not begin.
    """
    if method.ranks == 1 or method.run.clock.counts_work:
        return False
    started = time.monotonic()
    layout = method.share_ranks()
    scenarios.create(scenarios.names[0])
    seconds_for_one = time.monotonic() - started
    # The hub's ranks share the scenarios, but the Lagrangian spoke builds them all alone.
    builders = 1 if layout.lagrangian else layout.hub
    seconds = seconds_for_one * len(scenarios.names) / builders
    return all(method.run.comm.allgather(seconds > method.state.seconds_left()))


def _spin_the_wheel(method: CylinderMethod, scenarios: Scenarios) -> None:
    """Does what mpi-sppy's driver would do, from a hub with its default options."""

    def create(name: str) -> Any:
        stop_building_if(lambda: method.ranks == 1 and method.state.should_stop())
        return scenarios.creator(method.options.risk)(name)

    config = Config()
    add_decomp_args(config)
    config.default_rho = method.options.default_rho
    hub = vanilla.ph_hub(config, create, None, scenarios.names)
    hub["hub_kwargs"]["options"].clear()
    spokes: list[dict[str, Any]] = []
    configure(method, scenarios, hub, spokes)
    spinner = WheelSpinner(hub, spokes)
    with no_timer_lines():
        spinner.spin(method.run.comm or MPI.COMM_SELF)
    free_communicators(spinner)


def free_communicators(spinner: Any) -> None:
    """Frees those of a run that has ended. mpi-sppy frees none, so a process that solves many times would run out."""
    cylinder = spinner.spcomm
    if isinstance(cylinder.opt, SharedCommunicators):
        cylinder.opt.free_communicators()
    for comm in (cylinder.cylinder_comm, cylinder.strata_comm):
        if comm is not None:
            comm.Free()
