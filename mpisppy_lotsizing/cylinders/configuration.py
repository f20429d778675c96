"""Turns mpi-sppy's hub and spoke dictionaries into ours."""

import hashlib
import math
from collections.abc import Callable
from typing import Any

from mpisppy.extensions.coeff_rho import CoeffRho
from mpisppy.spbase import SPBase
from mpisppy.utils import cfg_vanilla as vanilla, sputils

from mpisppy_lotsizing.cylinders.bound_spoke import BoundSpoke
from mpisppy_lotsizing.cylinders.extension_choice import add_extensions
from mpisppy_lotsizing.cylinders.hub import LotSizingHub
from mpisppy_lotsizing.cylinders.lagrangian_spoke import LagrangianSpoke
from mpisppy_lotsizing.cylinders.pricing_spoke import PricingSpoke
from mpisppy_lotsizing.cylinders.search_spoke import SearchSpoke
from mpisppy_lotsizing.extensions.switch_converger import SwitchConverger
from mpisppy_lotsizing.files.checkpoint import UNIT_FREE
from mpisppy_lotsizing.hedging.internals import SharedCommunicators
from mpisppy_lotsizing.hedging.ph import HedgingPH, StoppablePH
from mpisppy_lotsizing.pricing.stopping import countdown
from mpisppy_lotsizing.search.path_search import PathSearch
from mpisppy_lotsizing.solving.cylinder_method import CylinderMethod
from mpisppy_lotsizing.solving.scenarios import Scenarios, placeholder_scenario

Dictionary = dict[str, Any]


def scenarios_of(run: CylinderMethod) -> Scenarios:
    make = Scenarios.unit_free if run.is_unit_free and run.hedges else Scenarios
    return make(run.plant, run.hedging_tree, run.bundle_paths)


def configure(run: CylinderMethod, scenarios: Scenarios, hub: Dictionary, spokes: list[Dictionary]) -> None:
    """`hub` comes from `vanilla.ph_hub`, and `spokes` holds any stock spokes. Both are changed in place."""
    layout = run.layout = run.share_ranks(len(spokes))
    run.hedging_money = scenarios.plant.units.money / run.plant.units.money
    for cylinder in (hub, *spokes):
        _describe_tree(run, scenarios, cylinder["opt_kwargs"])
        _choose_solver(run, cylinder["opt_kwargs"]["options"])
    for spoke in spokes:
        spoke["opt_class"] = type(spoke["opt_class"].__name__, (SharedCommunicators, spoke["opt_class"]), {})
    model = hub["opt_kwargs"]
    plain = {key: model[key] for key in ("all_scenario_names", "all_nodenames", "scenario_creator")}
    plain["scenario_creator_kwargs"] = model["scenario_creator_kwargs"]
    lagrangian = plain | {"options": model["options"] | {"solver_log_dir": None}}

    ours = [SearchSpoke] * layout.search + [BoundSpoke] * layout.bound + [PricingSpoke] * layout.pricing
    # These spokes have models of their own. mpi-sppy wants a scenario of them all the same.
    lone = {"all_scenario_names": ["path0"], "all_nodenames": ["ROOT"], "scenario_creator": placeholder_scenario}
    if not run.hedges:
        model |= lone | {"scenario_creator_kwargs": None}
    added = [_spoke(run, kind, SPBase, lone | {"options": {"toc": False}}) for kind in ours]
    spokes[:0] = added + [_spoke(run, LagrangianSpoke, HedgingPH, lagrangian)] * layout.lagrangian
    for spoke in spokes:
        spoke["rank_ratio"] = 1.0
    hub["rank_ratio"] = float(layout.hub)

    _configure_hedging(run, scenarios, hub)
    hub["hub_class"] = LotSizingHub
    hub_options = hub["hub_kwargs"]["options"]
    # The gap is the monitor's to watch, as it also sees what happens between iterations.
    hub_options.pop("rel_gap", None)
    hub_options.pop("abs_gap", None)
    hub_options.setdefault("writes_solution", False)
    hub_options |= {"run": run, "scenarios": scenarios, "hedging_key": _hedging_key(run, scenarios)}
    hub_options["unchanged_scenario"] = _with_threshold(run, scenarios, scenarios.creator(run.options.risk))
    hub_options["make_lagrangian_opt"] = lambda comm: HedgingPH(**lagrangian, mpicomm=comm)


def _spoke(run: CylinderMethod, kind: type, opt_class: type, model: Dictionary) -> Dictionary:
    return {
        "spoke_class": kind,
        "opt_class": opt_class,
        "opt_kwargs": model | {"options": model["options"] | {"run": run}},
    }


def _describe_tree(run: CylinderMethod, scenarios: Scenarios, model: Dictionary) -> None:
    """mpi-sppy's driver knows only balanced trees, so every cylinder is told the names."""
    model |= {"all_scenario_names": scenarios.names, "all_nodenames": scenarios.node_names}
    # The names agree by construction, and checking them takes longer than building the models.
    model["options"]["turn_off_names_check"] = True
    model["scenario_creator"] = _with_threshold(run, scenarios, model["scenario_creator"])


def _with_threshold(run: CylinderMethod, scenarios: Scenarios, creator: Callable[..., Any]) -> Callable[..., Any]:
    if not (risk := run.options.risk):
        return creator

    def with_bounded_threshold(name: str, **keywords: Any) -> Any:
        scenario = creator(name, **keywords)
        scenarios.bound_cvar_threshold(scenario, risk, is_unit_free=run.options.is_unit_free)
        return scenario

    return with_bounded_threshold


def _choose_solver(run: CylinderMethod, settings: Dictionary) -> None:
    solver, options = run.task.solver, run.options
    # First in the list, so that what the user gives with mpi-sppy's own solver options wins.
    settings["solver_options_layers"].insert(
        0, sputils.solver_options_layer("default", solver.subproblem_options(options))
    )
    settings |= {
        "solver_name": solver.name,
        "resident": solver.is_highs and options.subproblems != "plain",
        "quadratic": solver.takes_miqps and not settings.get("linearize_proximal_terms"),
        "time_option": solver.time_option,
        "time_limit": None,
        "should_stop": run.state.should_stop,
        "seconds_left": run.state.seconds_left,
    }


def _configure_hedging(run: CylinderMethod, scenarios: Scenarios, hub: Dictionary) -> None:
    options, state, model = run.options, run.state, hub["opt_kwargs"]
    settings = model["options"]
    settings |= {"PHIterLimit": options.max_iterations, "defaultPHrho": options.default_rho}
    checkpoint = run.task.checkpoint
    if checkpoint and checkpoint.hedging and checkpoint.hedging_key == _hedging_key(run, scenarios):
        settings["resume_state"] = checkpoint.hedging
    if options.coeff_rho:
        vanilla.extension_adder(hub, CoeffRho)
        settings.setdefault("coeff_rho_options", {"multiplier": options.rho_multiplier})
    if not run.extends_hedging:
        hub["opt_class"] = StoppablePH
        settings["linearize_proximal_terms"] = not settings["quadratic"]
        return
    if math.isfinite(seconds := run.hedging_seconds()):
        left = countdown(seconds)
        settings |= {"seconds_left": left, "should_stop": lambda: left() <= 0 or state.should_stop()}
    hub["opt_class"] = HedgingPH
    settings["local_search"] = options.searches_subproblems and not run.task.has_changed_models
    settings["models_may_change"] = run.task.is_customised or model.get("extensions") is not None
    mean = scenarios.mean_demand if run.is_unit_free else run.problem.mean_demand
    scenarios.local_search = PathSearch(scenarios.plant, mean, options.subproblem_effort, options.seed)
    if options.converger and model["ph_converger"] is None:
        model["ph_converger"] = SwitchConverger
    add_extensions(hub, options)


def _hedging_key(run: CylinderMethod, scenarios: Scenarios) -> str:
    """PH's state carries over only to a run of the same method on the same scenarios, in the same units."""
    tree, units = scenarios.tree, scenarios.plant.units
    digest = hashlib.sha256(tree.parent.tobytes() + tree.demand.tobytes())
    if not units.are_users:
        digest.update(units.quantity.tobytes() + repr(units.money).encode())
    if scenarios.depth < tree.periods:
        digest.update(bytes(scenarios.depth))
    return f"{run.name}:{digest.hexdigest()}" + UNIT_FREE * (run.extends_hedging and run.options.is_unit_free)
