"""Runs the cylinders without mpi-sppy's command line."""

from typing import Any

from mpisppy_lotsizing.hedging.quiet import no_timer_lines

from mpisppy.generic.parsing import add_decomp_args
from mpisppy.spin_the_wheel import WheelSpinner
from mpisppy.utils import cfg_vanilla as vanilla
from mpisppy.utils.config import Config

from mpisppy_lotsizing.cylinders.configuration import wire
from mpisppy_lotsizing.parallel.layout import Layout
from mpisppy_lotsizing.solving.method import Run
from mpisppy_lotsizing.solving.scenarios import Scenarios


def spin(run: Run) -> None:
    """Collective over `run.comm`."""
    scenarios = Scenarios(run.plant, run.scope.hedging_tree)
    config = Config()
    add_decomp_args(config)
    config.default_rho = run.options.default_rho
    hub = vanilla.ph_hub(config, scenarios.creator(run.options.risk), None, scenarios.names)
    hub["hub_kwargs"]["options"].clear()
    spokes: list[dict[str, Any]] = []
    wire(run, scenarios, Layout.of(run.scope, run.ranks), hub, spokes)
    wheel = WheelSpinner(hub, spokes)
    with no_timer_lines():
        wheel.spin(run.comm)
    free_communicators(wheel)


def free_communicators(wheel: Any) -> None:
    """mpi-sppy frees none, and a process that solves again and again would run out."""
    cylinder = wheel.spcomm
    getattr(cylinder.opt, "free_communicators", bool)()
    for comm in (cylinder.cylinder_comm, cylinder.strata_comm):
        if comm is not None:
            comm.Free()
