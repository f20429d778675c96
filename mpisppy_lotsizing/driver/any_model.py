"""Our extensions under mpi-sppy's driver, for a model that is not ours."""

from dataclasses import fields
from typing import Any

import mpisppy_lotsizing.hedging.quiet  # noqa: F401

from mpisppy.cylinders.hub import PHHub
from mpisppy.cylinders.lagrangian_bounder import LagrangianOuterBound
from mpisppy.opt.ph import PH
from mpisppy.utils import cfg_vanilla as vanilla

from mpisppy_lotsizing.cylinders.extension_choice import add_extensions
from mpisppy_lotsizing.cylinders.weights_spoke import CentredLagrangianSpoke
from mpisppy_lotsizing.driver.declaring import declare, given_in, redeclare
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.extensions.switch_converger import SwitchConverger
from mpisppy_lotsizing.extensions.switch_pruning import PruningParameters, SwitchPruning
from mpisppy_lotsizing.hedging.description import description_lines, description_of
from mpisppy_lotsizing.hedging.ph import HedgingPH
from mpisppy_lotsizing.solving.options import Options, key_of
from mpisppy_lotsizing.solving.solvers import Solver

FLAGS = (
    "consensus", "rho_units", "rho_multiplier", "quantity_rho", "cost_rho", "global_adjustment", "global_rate",
    "global_low", "global_high", "local_adjustment", "local_rate", "local_threshold", "guard", "cycle_breaking",
    "cycle_factor",
)  # fmt: skip
_OPTIONS = [option for option in fields(Options) if option.name in FLAGS]
# With any of these, ρ is not ours to set.
OTHER_RHO = ("sep_rho", "coeff_rho", "sensi_rho", "grad_rho")


def extend_module(module: dict[str, Any]) -> None:
    """Gives any model our extensions under mpi-sppy's driver. Call it last. The module's own hooks still run.

    Args:
        module: The `globals()` of the model's module.
    """
    own_flags, own_callback = module.get("inparser_adder"), module.get("hub_and_spoke_dict_callback")

    def inparser_adder(cfg: Any) -> None:
        if own_flags:
            own_flags(cfg)
        declare(cfg, _OPTIONS)
        cfg.add_to_config("fix_after", "fix a switch agreed for so many iterations (default: never)", int, 0)
        cfg.add_to_config(
            "switch_converger", "stop once the switches agree, whatever the other variables do", bool, False
        )
        cfg.add_to_config("prune", "then spend so many seconds on turning agreed switches off", float, None)
        redeclare(cfg, "default_rho", "ρ where it does not follow a cost (default 1)", float, 1.0)

    def hub_and_spoke_dict_callback(hub: dict[str, Any], spokes: list[dict[str, Any]], cfg: Any) -> None:
        _extend(hub, spokes, cfg)
        if own_callback:
            own_callback(hub, spokes, cfg)

    module |= {"inparser_adder": inparser_adder, "hub_and_spoke_dict_callback": hub_and_spoke_dict_callback}


def _extend(hub: dict[str, Any], spokes: list[dict[str, Any]], cfg: Any) -> None:
    given = given_in(cfg)
    if (hub["hub_class"], hub["opt_class"]) != (PHHub, PH) or cfg.smoothing:
        raise InputError("these extensions need mpi-sppy's plain PH hub, without smoothing")
    chosen = {key_of(option): given.get(key_of(option)) for option in _OPTIONS}
    chosen["no_cost_rho"] = chosen["no_cost_rho"] or bool(given.keys() & OTHER_RHO)
    add_extensions(hub, Options.of(**chosen, fix_after=cfg.fix_after))
    if cfg.prune is not None:
        if not cfg.prune > 0:
            raise InputError(f"--prune: must be above 0, not {cfg.prune:g}")
        vanilla.extension_adder(hub, SwitchPruning)
        hub["opt_kwargs"]["options"]["switch_pruning"] = PruningParameters(cfg.prune)
    hub["opt_kwargs"]["options"]["on_start"] = _announce
    if cfg.switch_converger:
        hub["opt_kwargs"]["ph_converger"] = SwitchConverger
    _use_hedging_ph(hub)
    for spoke in spokes:
        if spoke["spoke_class"] is LagrangianOuterBound:
            spoke["spoke_class"] = CentredLagrangianSpoke
            _use_hedging_ph(spoke)


def _announce(opt: Any) -> None:
    if opt.cylinder_rank == 0:
        print(*description_lines(description_of(opt)), sep="\n", flush=True)


def _use_hedging_ph(cylinder: dict[str, Any]) -> None:
    cylinder["opt_class"], options = HedgingPH, cylinder["opt_kwargs"]["options"]
    if not options["solver_name"]:
        raise InputError("--solver-name: is missing; highs is always there")
    takes_miqps = Solver.named(options["solver_name"]).takes_miqps
    options["quadratic"] = takes_miqps and not options.get("linearize_proximal_terms")
