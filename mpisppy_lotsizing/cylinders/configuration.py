"""Turns mpi-sppy's hub and spoke dictionaries into ours."""

import copy
import hashlib
import math
from typing import Any

from mpisppy.extensions.coeff_rho import CoeffRho
from mpisppy.spbase import SPBase
from mpisppy.utils import cfg_vanilla as vanilla, sputils

from mpisppy_lotsizing.cylinders.bound_spoke import BoundSpoke
from mpisppy_lotsizing.cylinders.hub import LotSizingHub
from mpisppy_lotsizing.cylinders.lagrangian_spoke import LagrangianSpoke
from mpisppy_lotsizing.cylinders.pricing_spoke import PricingSpoke
from mpisppy_lotsizing.cylinders.search_spoke import SearchSpoke
from mpisppy_lotsizing.extensions.agreed_fixing import AgreedFixing, FixingParameters
from mpisppy_lotsizing.extensions.cost_proportional_rho import CostProportionalRho, RhoParameters
from mpisppy_lotsizing.extensions.cycle_breaking import CycleBreaking, CycleParameters
from mpisppy_lotsizing.extensions.local_rho_inflation import InflationParameters, LocalRhoInflation
from mpisppy_lotsizing.extensions.majority_vote import MajorityVote
from mpisppy_lotsizing.extensions.setup_cost_rescaling import RescalingParameters, SetupCostRescaling
from mpisppy_lotsizing.extensions.switch_converger import SwitchConverger
from mpisppy_lotsizing.hedging.internals import SharedCommunicators
from mpisppy_lotsizing.hedging.ph import HedgingPH, StoppablePH
from mpisppy_lotsizing.pricing.stopping import countdown
from mpisppy_lotsizing.search.path_search import PathSearch
from mpisppy_lotsizing.solving.cylinder_method import CylinderMethod
from mpisppy_lotsizing.solving.options import Options
from mpisppy_lotsizing.solving.scenarios import Scenarios, placeholder_scenario

Dictionary = dict[str, Any]


def configure(run: CylinderMethod, scenarios: Scenarios, hub: Dictionary, spokes: list[Dictionary]) -> None:
    """`hub` comes from `vanilla.ph_hub`, and `spokes` holds any stock spokes. Both are changed in place."""
    layout = run.layout = run.share_ranks(len(spokes))
    for cylinder in (hub, *spokes):
        _describe_tree(run, scenarios, cylinder["opt_kwargs"])
        _choose_solver(run, cylinder["opt_kwargs"]["options"])
    for spoke in spokes:
        spoke["opt_class"] = type(spoke["opt_class"].__name__, (SharedCommunicators, spoke["opt_class"]), {})
    model = hub["opt_kwargs"]
    plain = {key: model[key] for key in ("all_scenario_names", "all_nodenames", "scenario_creator")}
    plain["scenario_creator_kwargs"] = model["scenario_creator_kwargs"]
    lagrangian = plain | {"options": copy.copy(model["options"])}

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
    hub_options.setdefault("writes_solution", False)
    hub_options |= {"run": run, "scenarios": scenarios, "hedging_key": _hedging_key(run)}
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
    if risk := run.options.risk:
        creator = model["scenario_creator"]

        def with_bounded_threshold(name: str, **keywords: Any) -> Any:
            scenario = creator(name, **keywords)
            scenarios.bound_cvar_threshold(scenario, risk)
            return scenario

        model["scenario_creator"] = with_bounded_threshold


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
    if checkpoint and checkpoint.hedging and checkpoint.hedging_key == _hedging_key(run):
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
    settings["local_search"] = options.subproblems == "search" and not options.exact_subproblems
    scenarios.local_search = PathSearch(run.plant, run.problem.mean_demand, options.subproblem_effort, options.seed)
    if options.converger and model["ph_converger"] is None:
        model["ph_converger"] = SwitchConverger
    for extension, parameters in _extensions(options):
        vanilla.extension_adder(hub, extension)
        settings |= parameters


def _extensions(options: Options) -> list[tuple[type, Dictionary]]:
    chosen: list[tuple[type, Dictionary]] = []
    if options.cost_rho and not options.coeff_rho:
        rho = RhoParameters(options.rho_multiplier, options.quantity_rho, options.rho_units == "free")
        chosen.append((CostProportionalRho, {"cost_proportional_rho": rho}))
    if options.consensus == "majority":
        chosen.append((MajorityVote, {}))
    if options.global_adjustment:
        rescaling = RescalingParameters(options.global_rate, options.global_low, options.global_high)
        chosen.append((SetupCostRescaling, {"setup_cost_rescaling": rescaling}))
    if options.local_adjustment:
        inflation = InflationParameters(options.local_rate, options.local_threshold)
        chosen.append((LocalRhoInflation, {"local_rho_inflation": inflation}))
    if options.cycle_breaking:
        chosen.append((CycleBreaking, {"cycle_breaking": CycleParameters(options.cycle_factor)}))
    if options.fix_after and not options.exact_subproblems:
        chosen.append((AgreedFixing, {"agreed_fixing": FixingParameters(options.fix_after)}))
    return chosen


def _hedging_key(run: CylinderMethod) -> str:
    """PH's state carries over only to a run of the same method on the same paths, in the same units."""
    tree, units = run.hedging_tree, run.plant.units
    digest = hashlib.sha256(tree.parent.tobytes() + tree.demand.tobytes())
    if not units.are_users:
        digest.update(units.quantity.tobytes() + repr(units.money).encode())
    return f"{run.name}:{digest.hexdigest()}"
