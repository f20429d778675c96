"""Puts the cylinders together, by turning mpi-sppy's hub and spoke dictionaries into ours.

mpi-sppy describes each cylinder by a dictionary, from which it builds the cylinder on its ranks. These parts of one are
used here:

    cylinder["hub_class"] or ["spoke_class"]    the class that talks to the other cylinders
    cylinder["opt_class"]                       the class of its optimiser, which holds the scenarios
    cylinder["opt_kwargs"]                      the optimiser's keywords, here called `model`
    cylinder["opt_kwargs"]["options"]           the optimiser's options, here called `settings`

`options` is kept for the run's own `Options`.
"""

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
from mpisppy_lotsizing.cylinders.iteration_work import IterationWork
from mpisppy_lotsizing.cylinders.lagrangian_spoke import LagrangianOnTheHub, LagrangianSpoke
from mpisppy_lotsizing.cylinders.search_spoke import SearchSpoke
from mpisppy_lotsizing.extensions.switch_converger import SwitchConverger
from mpisppy_lotsizing.hedging.internals import SharedCommunicators
from mpisppy_lotsizing.hedging.ph import HedgingPH, StoppablePH
from mpisppy_lotsizing.search.trees.path_search import PathSearch
from mpisppy_lotsizing.solving.checkpoint import UNIT_FREE
from mpisppy_lotsizing.solving.cylinder_method import CylinderMethod
from mpisppy_lotsizing.solving.scenarios import Scenarios, placeholder_scenario
from mpisppy_lotsizing.solving.task import OwnHooks
from mpisppy_lotsizing.stopping import countdown

Dictionary = dict[str, Any]
# The keywords of an optimiser that describe its scenarios.
MODEL_KEYS = ("all_scenario_names", "all_nodenames", "scenario_creator", "scenario_creator_kwargs")


def scenarios_of(method: CylinderMethod) -> Scenarios:
    """Returns the subproblems that the run's hub solves."""
    if method.is_unit_free:
        return Scenarios.unit_free(method.plant, method.hedging_tree, method.bundle_paths)
    return Scenarios(method.plant, method.hedging_tree, method.bundle_paths)


def configure(method: CylinderMethod, scenarios: Scenarios, hub: Dictionary, spokes: list[Dictionary]) -> None:
    """Makes a hub from `vanilla.ph_hub` the run's, and puts our spokes before any stock ones. Both change in place."""
    method.run.layout = method.share_ranks(len(spokes))
    method.run.hedging_money = scenarios.plant.units.money / method.plant.units.money
    for cylinder in (hub, *spokes):
        _describe_tree(method, scenarios, cylinder["opt_kwargs"])
        _choose_solver(method, cylinder["opt_kwargs"]["options"])
    for spoke in spokes:
        spoke["opt_class"] = _for_any_tree(spoke["opt_class"])
    lagrangian_model = _without_extensions(hub["opt_kwargs"])
    spokes[:0] = _our_spokes(method, lagrangian_model)
    for spoke in spokes:
        spoke["rank_ratio"] = 1.0
    _configure_hub(method, scenarios, hub)
    _add_bookkeeping(method, scenarios, hub, lagrangian_model)
    _configure_hedging(method, scenarios, hub)


def _for_any_tree(opt_class: type) -> type:
    """Returns a subclass of one of mpi-sppy's optimisers that does not run out of communicators on a large tree."""
    return type(opt_class.__name__, (SharedCommunicators, opt_class), {})


def _describe_tree(method: CylinderMethod, scenarios: Scenarios, model: Dictionary) -> None:
    """Tells a cylinder the names of the scenarios and nodes, as mpi-sppy's driver knows only balanced trees."""
    model["all_scenario_names"] = scenarios.names
    model["all_nodenames"] = scenarios.node_names
    # The names agree by construction, and checking them takes longer than building the models.
    model["options"]["turn_off_names_check"] = True
    model["scenario_creator"] = _with_bounded_threshold(method, scenarios, model["scenario_creator"])


def _with_bounded_threshold(
    method: CylinderMethod, scenarios: Scenarios, creator: Callable[..., Any]
) -> Callable[..., Any]:
    """Returns the scenario creator. Under --cvar it also bounds the threshold that mpi-sppy adds to each scenario."""
    risk = method.options.risk
    if risk is None:
        return creator

    def create(name: str, **keywords: Any) -> Any:
        scenario = creator(name, **keywords)
        scenarios.bound_cvar_threshold(scenario, risk, is_unit_free=method.options.is_unit_free)
        return scenario

    return create


def _choose_solver(method: CylinderMethod, settings: Dictionary) -> None:
    """Tells a cylinder's optimiser its solver, the limits on each solve, and how to know that the run is over."""
    solver = method.task.solver
    # First in the list, so that what the user gives with mpi-sppy's own solver options wins.
    our_caps = sputils.solver_options_layer("default", solver.subproblem_options(method.options))
    settings["solver_options_layers"].insert(0, our_caps)
    settings |= {
        "solver_name": solver.name,
        "resident": solver.is_highs and method.options.subproblems != "plain",
        "quadratic": solver.takes_miqps and not settings.get("linearize_proximal_terms"),
        "time_option": solver.time_option,
        "time_limit": None,
        "should_stop": method.state.should_stop,
        "seconds_left": method.state.seconds_left,
    }


def _without_extensions(model: Dictionary) -> Dictionary:
    """Returns the keywords of an optimiser for the Lagrangian bound, whose scenarios keep their true costs."""
    keywords = {key: model[key] for key in MODEL_KEYS}
    keywords["options"] = model["options"] | {"solver_log_dir": None}
    return keywords


def _our_spokes(method: CylinderMethod, lagrangian_model: Dictionary) -> list[Dictionary]:
    """Returns one dictionary for each of our spokes' ranks, in the order of the layout."""

    def spoke(kind: type, opt_class: type, model: Dictionary) -> Dictionary:
        keywords = model | {"options": model["options"] | {"method": method}}
        return {"spoke_class": kind, "opt_class": opt_class, "opt_kwargs": keywords}

    # The search and the branching have models of their own. mpi-sppy wants a scenario of them all the same.
    placeholder = {
        "all_scenario_names": ["path0"],
        "all_nodenames": ["ROOT"],
        "scenario_creator": placeholder_scenario,
        "options": {"toc": False},
    }
    spokes = [spoke(SearchSpoke, SPBase, placeholder) for _ in range(method.layout.search)]
    if method.layout.bound:
        spokes.append(spoke(BoundSpoke, SPBase, placeholder))
    if method.layout.lagrangian:
        spokes.append(spoke(LagrangianSpoke, HedgingPH, lagrangian_model))
    return spokes


def _configure_hub(method: CylinderMethod, scenarios: Scenarios, hub: Dictionary) -> None:
    """Makes the hub a `LotSizingHub`, and takes from it the stopping rules that the run applies itself."""
    hub["hub_class"] = LotSizingHub
    hub["rank_ratio"] = float(method.layout.hub)
    hub_options = hub["hub_kwargs"]["options"]
    # The gap is the monitor's to watch, as it also sees what happens between iterations.
    hub_options.pop("rel_gap", None)
    hub_options.pop("abs_gap", None)
    if method.task.has_changed_models:
        # No cost or bound is known until PH has ended, so every iteration would count as stalled.
        hub_options.pop("max_stalled_iters", None)
    hub_options.setdefault("writes_solution", False)
    hub_options["method"] = method
    hub_options["scenarios"] = scenarios


def _add_bookkeeping(
    method: CylinderMethod, scenarios: Scenarios, hub: Dictionary, lagrangian_model: Dictionary
) -> None:
    """Adds the extensions that only look at the iterates. Those that the hub has so far are not ours."""
    settings = hub["opt_kwargs"]["options"]
    has_other_extensions = hub["opt_kwargs"].get("extensions") is not None
    settings["method"] = method
    settings["hedging_key"] = _hedging_key(method, scenarios)
    settings["models_may_change"] = has_other_extensions or method.task.has_changed_models
    # Another's extension may fix a variable or change a cost before iteration 0.
    settings["has_valid_trivial_bound"] = method.has_valid_hedging_bounds and not has_other_extensions
    if method.options.lagrangian and method.has_valid_hedging_bounds and not method.layout.lagrangian:
        settings["make_lagrangian_opt"] = lambda comm: HedgingPH(**lagrangian_model, mpicomm=comm)
        vanilla.extension_adder(hub, LagrangianOnTheHub)
    vanilla.extension_adder(hub, IterationWork)


def _configure_hedging(method: CylinderMethod, scenarios: Scenarios, hub: Dictionary) -> None:
    """Sets PH's limits, its start and its ρ, and adds the paper's extensions unless it is to be stock PH."""
    options = method.options
    settings = hub["opt_kwargs"]["options"]
    settings["PHIterLimit"] = options.max_iterations
    settings["defaultPHrho"] = options.default_rho
    _limit_time(method, settings)
    checkpoint = method.task.checkpoint
    if checkpoint and checkpoint.hedging and checkpoint.hedging_key == settings["hedging_key"]:
        settings["resume_state"] = checkpoint.hedging
    if options.coeff_rho:
        vanilla.extension_adder(hub, CoeffRho)
        settings.setdefault("coeff_rho_options", {"multiplier": options.rho_multiplier})
    if method.extends_hedging:
        _extend_hedging(method, scenarios, hub)
    else:
        hub["opt_class"] = StoppablePH
        settings["linearize_proximal_terms"] = not settings["quadratic"]


def _extend_hedging(method: CylinderMethod, scenarios: Scenarios, hub: Dictionary) -> None:
    """Gives the hub our PH, with its local search, the paper's stopping rule and the extensions."""
    options = method.options
    model = hub["opt_kwargs"]
    settings = model["options"]
    hub["opt_class"] = HedgingPH
    # The local search knows only our own rules.
    settings["local_search"] = options.searches_subproblems and OwnHooks.CREATOR not in method.task.own_hooks
    mean_demand = scenarios.mean_demand if method.is_unit_free else method.problem.mean_demand
    scenarios.local_search = PathSearch(scenarios.plant, mean_demand, options.subproblem_effort, options.seed)
    if options.converger and model["ph_converger"] is None:
        model["ph_converger"] = SwitchConverger
    add_extensions(hub, options)


def _limit_time(method: CylinderMethod, settings: Dictionary) -> None:
    """Has PH stop early, if the method keeps some of the run's time for what comes after it."""
    seconds = method.hedging_seconds()
    if math.isfinite(seconds):
        left = countdown(seconds)
        settings["seconds_left"] = left
        settings["should_stop"] = lambda: left() <= 0 or method.state.should_stop()


def _hedging_key(method: CylinderMethod, scenarios: Scenarios) -> str:
    """Returns the key under which PH's state is saved.

    The state carries over only to a run with the same key: one of the same method on the same scenarios, in the same
    units. Stored checkpoints hold such keys, so the way in which they are made must not change.
    """
    tree = scenarios.tree
    units = scenarios.plant.units
    digest = hashlib.sha256(tree.parent.tobytes() + tree.demand.tobytes())
    if not units.are_users:
        digest.update(units.quantity.tobytes() + repr(units.money).encode())
    if scenarios.depth < tree.periods:
        digest.update(bytes(scenarios.depth))
    key = f"{method.options.method}:{digest.hexdigest()}"
    if method.extends_hedging and method.options.is_unit_free:
        key += UNIT_FREE
    return key
