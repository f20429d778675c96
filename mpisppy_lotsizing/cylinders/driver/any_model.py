"""Our extensions under mpi-sppy's driver, for a model that is not lot sizing.

`extend_module` wraps two of the model's hooks. One then declares the extensions' flags, and the other adds the
extensions to the hub. docs/research/other-models.md shows its use.
"""

from collections.abc import Sequence
from dataclasses import fields
from types import SimpleNamespace
from typing import Any

import mpisppy_lotsizing.hedging.quiet  # noqa: F401

from mpisppy.cylinders.lagrangian_bounder import LagrangianOuterBound
from mpisppy.utils import cfg_vanilla as vanilla

from mpisppy_lotsizing.cylinders.driver.declaring import declare, given_in, redeclare
from mpisppy_lotsizing.cylinders.driver.leaving import leaving_on_error, on_first_rank
from mpisppy_lotsizing.cylinders.driver.lost_extensions import restore_lost_extensions
from mpisppy_lotsizing.cylinders.driver.refusals import refuse_other_hubs
from mpisppy_lotsizing.cylinders.extension_choice import add_extensions
from mpisppy_lotsizing.cylinders.lagrangian_spoke import CentredLagrangianSpoke
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.extensions.switch_converger import SwitchConverger
from mpisppy_lotsizing.extensions.switch_pruning import PruningParameters, SwitchPruning
from mpisppy_lotsizing.hedging.description import description_lines, description_of
from mpisppy_lotsizing.hedging.hints import NO_SWITCHES, hints_of, require_switches, switch_names
from mpisppy_lotsizing.hedging.ph import HedgingPH
from mpisppy_lotsizing.result.summary import unread_text
from mpisppy_lotsizing.solving.options import Options, key_of
from mpisppy_lotsizing.solving.solvers import Solver
from mpisppy_lotsizing.tables.tempelmeier import flag

# The fields of `Options` that mean something for any model.
EXTENSION_OPTIONS = (
    "consensus", "rho_units", "rho_multiplier", "quantity_rho", "cost_rho", "global_adjustment", "global_rate",
    "global_low", "global_high", "local_adjustment", "local_rate", "local_threshold", "guard", "cycle_breaking",
    "cycle_factor",
)  # fmt: skip
_FIELDS = [option for option in fields(Options) if option.name in EXTENSION_OPTIONS]
# With any of these, ρ is not ours to set.
OTHER_RHO = ("sep_rho", "coeff_rho", "sensi_rho", "grad_rho")
# These wait for the switches to agree.
NEED_SWITCHES = ("switch_converger", "prune", "fix_after")


def extend_module(module: dict[str, Any]) -> None:
    """Gives any model our extensions under mpi-sppy's driver. Call it last. The module's own hooks still run.

    Args:
        module: The `globals()` of the model's module.
    """
    own_flags = module.get("inparser_adder")
    own_callback = module.get("hub_and_spoke_dict_callback")

    def inparser_adder(cfg: Any) -> None:
        if own_flags:
            own_flags(cfg)
        _declare_options(cfg)

    def hub_and_spoke_dict_callback(hub: dict[str, Any], spokes: list[dict[str, Any]], cfg: Any) -> None:
        with leaving_on_error():
            _refuse_what_cannot_work(hub, cfg)
            restore_lost_extensions(hub, SimpleNamespace(**module), cfg)
            _extend(hub, spokes, cfg)
        if own_callback:
            own_callback(hub, spokes, cfg)

    module["inparser_adder"] = inparser_adder
    module["hub_and_spoke_dict_callback"] = hub_and_spoke_dict_callback


def _declare_options(cfg: Any) -> None:
    declare(cfg, _FIELDS)
    cfg.add_to_config("fix_after", "fix a switch agreed for so many iterations (default: never)", int, 0)
    cfg.add_to_config("switch_converger", "stop once the switches agree, whatever the other variables do", bool, False)
    cfg.add_to_config("prune", "then spend so many seconds on turning agreed switches off", float, None)
    redeclare(cfg, "default_rho", "one ρ for every variable, in place of ρ by cost", float, 1.0)


def _refuse_what_cannot_work(hub: dict[str, Any], cfg: Any) -> None:
    refuse_other_hubs(hub)
    if cfg.smoothing:
        raise InputError("--smoothing: the proximal term of these extensions has none")
    if cfg.prune is not None and not cfg.prune > 0:
        raise InputError(f"--prune: must be above 0, not {cfg.prune:g}")
    waiting = [flag(name) for name in NEED_SWITCHES if cfg[name]]
    if waiting:
        on_first_rank(lambda: require_switches(_switches_of(hub), needed_by=", ".join(waiting)))


def _switches_of(hub: dict[str, Any]) -> Sequence[Any]:
    """Builds the first scenario to find the model's switches, as there is no optimiser yet to ask."""
    model = hub["opt_kwargs"]
    keywords = model["scenario_creator_kwargs"] or {}
    scenario = model["scenario_creator"](model["all_scenario_names"][0], **keywords)
    return hints_of(scenario).switches


def _extend(hub: dict[str, Any], spokes: list[dict[str, Any]], cfg: Any) -> None:
    """Adds the extensions to the hub, and replaces mpi-sppy's Lagrangian spoke by one that is valid beside them."""
    options = _options_of(cfg)
    add_extensions(hub, options)
    settings = hub["opt_kwargs"]["options"]
    settings["on_start"] = lambda opt: _announce(opt, options)
    if cfg.prune is not None:
        vanilla.extension_adder(hub, SwitchPruning)
        settings["switch_pruning"] = PruningParameters(cfg.prune)
    if cfg.switch_converger:
        hub["opt_kwargs"]["ph_converger"] = SwitchConverger
    _use_hedging_ph(hub)
    for spoke in spokes:
        if spoke["spoke_class"] is LagrangianOuterBound:
            spoke["spoke_class"] = CentredLagrangianSpoke
            _use_hedging_ph(spoke)


def _options_of(cfg: Any) -> Options:
    """Returns the `Options` from which the extensions are chosen."""
    given = given_in(cfg)
    chosen = {key_of(option): given.get(key_of(option)) for option in _FIELDS}
    if given.keys() & OTHER_RHO:
        chosen["no_cost_rho"] = True
    return Options.of(**chosen, default_rho=given.get("default_rho"), fix_after=cfg.fix_after)


def _announce(opt: Any, options: Options) -> None:
    """Prints on the first rank what PH is made of, and which options will have no effect."""
    if opt.cylinder_rank != 0:
        return
    lines = description_lines(description_of(opt))
    if not switch_names(opt):
        lines.append(f"The adjustments, the vote and cycle breaking do nothing, as {NO_SWITCHES}.")
    unread = options.unread_flags()
    if unread:
        lines.append(unread_text(unread, options.method))
    print(*lines, sep="\n", flush=True)


def _use_hedging_ph(cylinder: dict[str, Any]) -> None:
    """Makes the cylinder's optimiser a `HedgingPH`, with the proximal term that suits its solver."""
    cylinder["opt_class"] = HedgingPH
    settings = cylinder["opt_kwargs"]["options"]
    if not settings["solver_name"]:
        raise InputError("--solver-name: is missing; highs is always there")
    takes_miqps = Solver.named(settings["solver_name"]).takes_miqps
    settings["quadratic"] = takes_miqps and not settings.get("linearize_proximal_terms")
