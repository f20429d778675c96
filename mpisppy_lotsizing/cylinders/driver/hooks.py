"""The model module that mpi-sppy's generic_cylinders loads as `lotsizing`.

The hooks stand in the order in which the driver calls them.
"""

import sys
from typing import Any

import mpisppy_lotsizing.hedging.quiet  # noqa: F401

from mpisppy.cylinders.lagrangian_bounder import LagrangianOuterBound

from mpisppy_lotsizing.console import print_any_text
from mpisppy_lotsizing.cylinders.configuration import configure
from mpisppy_lotsizing.cylinders.driver.creator import (
    sample_tree_scen_creator,
    scenario_creator,
    scenario_names_creator,
)
from mpisppy_lotsizing.cylinders.driver.extensive_form import configure_extensive_form
from mpisppy_lotsizing.cylinders.driver.flagged_extensions import add_flagged_extensions
from mpisppy_lotsizing.cylinders.driver.leaving import leave, leaving_on_error
from mpisppy_lotsizing.cylinders.driver.options import declare_options, instance_of
from mpisppy_lotsizing.cylinders.driver.refusals import refuse_other_hubs
from mpisppy_lotsizing.cylinders.driver.scenario_files import write_scenario_files
from mpisppy_lotsizing.cylinders.driver.session import Session
from mpisppy_lotsizing.solving.cylinder_method import CylinderMethod
from mpisppy_lotsizing.solving.life_cycle import do_work, open_run

__all__ = [
    "custom_writer",
    "ef_dict_callback",
    "get_mpisppy_helper_object",
    "hub_and_spoke_dict_callback",
    "inparser_adder",
    "kw_creator",
    "sample_tree_scen_creator",
    "scenario_creator",
    "scenario_denouement",
    "scenario_names_creator",
]


def inparser_adder(cfg: Any) -> None:
    """Declares --instance and the options of `lotsizing solve`."""
    print_any_text()
    declare_options(cfg)


def get_mpisppy_helper_object(cfg: Any) -> Any:
    """Opens the session, so that bad input ends every rank here, before any waits for another.

    The driver can only spin cylinders or solve its extensive form. Any other work is done here, and ends the program.
    """
    session = _session(cfg)
    method = session.method
    if cfg.write_scenario_lp_mps_files_dir is not None:
        with leaving_on_error():
            write_scenario_files(session, cfg)
        leave(0)
    uses_the_driver = method.hedges if isinstance(method, CylinderMethod) else cfg.EF
    if not uses_the_driver:
        open_run(method)
        do_work(method)
        session.module.custom_writer(None, cfg)
        leave(0)
    return session.module


def kw_creator(cfg: Any) -> dict[str, Any]:
    """Returns the keywords of `scenario_creator`. Outside the driver, `cfg` need only have the options that it sets."""
    if cfg.get("module_name"):
        return {"scenarios": _session(cfg).scenarios}
    return {"instance": instance_of(cfg), "branches": cfg.get("branches"), "seed": cfg.get("seed") or 0}


def hub_and_spoke_dict_callback(hub: dict[str, Any], spokes: list[dict[str, Any]], cfg: Any) -> None:
    """Makes the driver's hub ours, with the paper's extensions, and adds our spokes."""
    session = _session(cfg)
    assert isinstance(session.method, CylinderMethod)
    # mpi-sppy's Lagrangian spoke trusts E[W] = 0, so --lagrangian gets ours.
    spokes[:] = [spoke for spoke in spokes if spoke["spoke_class"] is not LagrangianOuterBound]
    hub["hub_kwargs"]["options"]["writes_solution"] = bool(cfg.solution_base_name or cfg.write_xhat_file)
    with leaving_on_error():
        refuse_other_hubs(hub)
        session.method.share_ranks(len(spokes))
        add_flagged_extensions(hub, session, cfg)
    open_run(session.method)
    configure(session.method, session.scenarios, hub, spokes)


def ef_dict_callback(ef: dict[str, Any], cfg: Any) -> None:
    """Under --EF, gives the driver's extensive form our tree, and has its solution reported."""
    session = _session(cfg)
    configure_extensive_form(ef, session, cfg)
    open_run(session.method)


def scenario_denouement(rank: int, name: str, scenario: Any) -> None:
    """The driver requires this hook. The plan is reported once, by `custom_writer`, and not by scenario."""


def custom_writer(wheel_or_ef: Any, cfg: Any) -> None:
    """Checks the plan, prints it, and writes the result folder."""
    _session(cfg).finish()


def _session(cfg: Any) -> Session:
    """Returns the run's session. If it cannot be opened, all ranks end with the error."""
    with leaving_on_error():
        return Session.of(cfg, our_hooks=sys.modules[__name__])
