"""Runs the cylinders without mpi-sppy's command line."""

from typing import Any

from mpisppy_lotsizing.hedging.quiet import no_timer_lines

from mpi4py import MPI
from mpisppy.generic.parsing import add_decomp_args
from mpisppy.spin_the_wheel import WheelSpinner
from mpisppy.utils import cfg_vanilla as vanilla
from mpisppy.utils.config import Config

from mpisppy_lotsizing.cylinders.configuration import configure, scenarios_of
from mpisppy_lotsizing.solving.cylinder_method import CylinderMethod


def spin(run: CylinderMethod) -> None:
    """Collective over `run.comm`, or alone if that is None."""
    scenarios = scenarios_of(run)
    config = Config()
    add_decomp_args(config)
    config.default_rho = run.options.default_rho
    hub = vanilla.ph_hub(config, scenarios.creator(run.options.risk), None, scenarios.names)
    hub["hub_kwargs"]["options"].clear()
    spokes: list[dict[str, Any]] = []
    configure(run, scenarios, hub, spokes)
    spinner = WheelSpinner(hub, spokes)
    with no_timer_lines():
        spinner.spin(run.comm or MPI.COMM_SELF)
    free_communicators(spinner)


def free_communicators(spinner: Any) -> None:
    """mpi-sppy frees none, and a process that solves again and again would run out."""
    cylinder = spinner.spcomm
    getattr(cylinder.opt, "free_communicators", bool)()
    for comm in (cylinder.cylinder_comm, cylinder.strata_comm):
        if comm is not None:
            comm.Free()
