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
    """Collective over `method.run.comm`, or alone if that is None."""
    scenarios = scenarios_of(method)
    try:
        stop_building_if(lambda: _would_take_too_long(method, scenarios))
        _spin(method, scenarios)
    except BuildStopped:
        method.state.stop(Status.TIME_LIMIT)
        if method.rank == 0:
            conclude(method)


def _would_take_too_long(method: CylinderMethod, scenarios: Scenarios) -> bool:
    """Collective. Several ranks cannot leave mpi-sppy while it builds their scenarios, so they must not begin."""
    if method.ranks == 1 or method.run.clock.counts_work:
        return False
    started, layout = time.monotonic(), method.share_ranks()
    scenarios.create(scenarios.names[0])
    seconds = (time.monotonic() - started) * len(scenarios.names) / (1 if layout.lagrangian else layout.hub)
    return all(method.run.comm.allgather(seconds > method.state.seconds_left()))


def _spin(method: CylinderMethod, scenarios: Scenarios) -> None:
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
    """mpi-sppy frees none, and a process that solves again and again would run out."""
    cylinder = spinner.spcomm
    if isinstance(cylinder.opt, SharedCommunicators):
        cylinder.opt.free_communicators()
    for comm in (cylinder.cylinder_comm, cylinder.strata_comm):
        if comm is not None:
            comm.Free()
