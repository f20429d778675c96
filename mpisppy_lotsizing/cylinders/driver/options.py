"""Our options under mpi-sppy's driver, and the task that they make."""

import sys
from dataclasses import fields, replace
from itertools import chain
from typing import Any

from mpisppy.generic.admm import admm_args
from mpisppy.generic.parsing import add_decomp_args
from mpisppy.utils.config import Config

from mpisppy_lotsizing.cylinders.driver.confidence import DEFAULT_BATCHES, MMW_OPTIONS, check_confidence_options
from mpisppy_lotsizing.cylinders.driver.declaring import declare, redeclare
from mpisppy_lotsizing.cylinders.driver.method_choice import method_of, mpi_sppys_ph_options, reason_for_auto
from mpisppy_lotsizing.cylinders.driver.refusals import (
    BY_SCENARIO,
    FOR_MMW_CONF,
    FOR_VSS,
    IN_PLANTS_UNITS,
    REFUSED,
    STARTING_WEIGHT_FILES,
    refuse_combinations,
    refuse_options,
)
from mpisppy_lotsizing.cylinders.driver.solver_flags import with_solver_flags
from mpisppy_lotsizing.errors import InputError, report
from mpisppy_lotsizing.hedging import internals
from mpisppy_lotsizing.model.instance.design import EXAMPLE
from mpisppy_lotsizing.model.instance.schema import Instance
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.solving.methods.explicit import Explicit
from mpisppy_lotsizing.solving.methods.registry import method_for
from mpisppy_lotsizing.solving.options import HEDGING_METHODS, Options, key_of
from mpisppy_lotsizing.solving.preparing import prepare_task, with_simulator
from mpisppy_lotsizing.solving.task import OwnHooks, Task
from mpisppy_lotsizing.tables.files.protection import refuse_to_replace
from mpisppy_lotsizing.tables.loading import input_paths, load
from mpisppy_lotsizing.tables.tempelmeier import TempelmeierOptions, flag

# Each names a file that mpi-sppy writes.
FILE_OPTIONS = ("write_xhat_file", "W_fname", "Xbar_fname")
# The module does the work of these itself, so the driver must not see them.
TAKEN_OVER = (*MMW_OPTIONS, *STARTING_WEIGHT_FILES, "user_defined_extensions", "scenarios_per_bundle")
# These have another meaning or default under this module than their own help says.
REWORDED = {
    "method": (
        str,
        "how to solve: paper-ph (the default), ph (the default with an option that only it has), "
        "auto (the default where PH cannot take the instance), stock-ph, implicit or explicit",
    ),
    "rel_gap": (float, "the same as --gap"),
    "abs_gap": (float, "stop once the cost is within this amount of the bound (default: none)"),
    "max_stalled_iters": (int, "stop PH after so many iterations with no better cost or bound (default: none)"),
    "solver_name": (str, "the same as --solver"),
    "scenarios_per_bundle": (int, "the same as --bundle-paths"),
    "mmw_num_batches": (int, f"sample trees for a confidence interval on the plan's gap (default {DEFAULT_BATCHES})"),
    "mmw_batch_size": (int, "the paths of each of those trees (default: two outcomes in every period)"),
    "mmw_start": (int, "the seed of the first of those trees (default 0)"),
}


def declare_options(cfg: Any) -> None:
    """Declares our options, and hides those of mpi-sppy's that are refused."""
    _refuse_before_parsing(cfg)
    # mpi-sppy's come first, so that ours can take the place of those with the same name.
    for add in (add_decomp_args, admm_args, Config.EF_base, Config.chance_constraint_args, Config.mmw_args):
        add(cfg)
    cfg.add_to_config("instance", f"the instance to solve (default: {EXAMPLE})", str, EXAMPLE)
    declare(cfg, fields(Options))
    for name, (kind, text) in REWORDED.items():
        redeclare(cfg, name, text, kind, None)
    for option in fields(TempelmeierOptions):
        cfg.add_to_config(option.name, option.metadata["help"], type(option.default), None)
    for name in chain.from_iterable(REFUSED.values()):
        if name in cfg:
            internals.hide_from_help(cfg, name)


def _refuse_before_parsing(cfg: Any) -> None:
    """Ends the program for mmw_conf and for --vss. Neither would call another of our hooks before it went wrong."""
    if "MMW_batch_size" in cfg:
        raise SystemExit(report(InputError(f"mmw_conf cannot work with this module: {FOR_MMW_CONF}")))
    if "--vss" in sys.argv:
        raise SystemExit(report(InputError(f"--vss cannot work with this module: {FOR_VSS}")))


def instance_of(cfg: Any) -> Instance:
    """Loads the instance that `cfg` names, which is the example if it names none."""
    reading = {option.name: cfg.get(option.name) for option in fields(TempelmeierOptions)}
    return load(cfg.get("instance") or EXAMPLE, **reading)


def task_of(cfg: Any, given: dict[str, Any], own_hooks: OwnHooks) -> Task:
    """Makes and checks the task. `given` holds the options that the user set."""
    refuse_options(cfg, given)
    options = _options_of(given, method_of(given))
    instance = instance_of(cfg)
    refuse_to_replace(input_paths(instance), _files_to_write(given))
    if not own_hooks:
        reason = reason_for_auto(Problem(instance, options.branches, options.seed), options, given)
        if reason:
            print(f"{reason}, so this run uses the method auto.", flush=True)
            options = _options_of(given, "auto")
    task = prepare_task(instance, options, own_hooks=own_hooks, is_talking=True)
    task = replace(
        task,
        absolute_gap=given.get("abs_gap", task.absolute_gap),
        needs_plain_scenarios=bool(given.keys() & {*BY_SCENARIO, *IN_PLANTS_UNITS}),
    )
    if options.method not in HEDGING_METHODS:
        unread = [flag(name) for name in mpi_sppys_ph_options(given)]
        task = replace(task, unread_flags=(*task.unread_flags, *unread))
    refuse_combinations(task, given)
    task = with_solver_flags(task, given)
    if given.keys() & MMW_OPTIONS:
        check_confidence_options(task, given)
    if task.demand.is_drawn_tree:
        task = with_simulator(task, is_talking=True)
    return task


def _options_of(given: dict[str, Any], method: str) -> Options:
    """Returns our `Options`. Some of them may have been given under mpi-sppy's names."""
    ours = {key_of(option): given.get(key_of(option)) for option in fields(Options)}
    ours["method"] = method
    ours["gap"] = given.get("gap", given.get("rel_gap", given.get("EF_mipgap")))
    ours["solver"] = given.get("solver") or given.get("EF_solver_name") or given.get("solver_name")
    ours["bundle_paths"] = given.get("bundle_paths", given.get("scenarios_per_bundle"))
    options = Options.of(**ours)
    sets_rho_itself = given.keys() & {"sep_rho", "grad_rho"}
    if sets_rho_itself and method in ("ph", "paper-ph"):
        return replace(options, cost_rho=False)
    return options


def _files_to_write(given: dict[str, Any]) -> list[str]:
    """Returns the files that mpi-sppy will write, so that none can take the place of an input."""
    files = [given[name] for name in FILE_OPTIONS if name in given]
    if "solution_base_name" in given:
        files += [given["solution_base_name"] + suffix for suffix in (".csv", ".npy")]
    return files


def settle_driver_options(cfg: Any, task: Task) -> None:
    """Gives the driver's own options the values that it needs for the task."""
    options = task.options
    cfg.quick_assign("EF", bool, method_for(task) is Explicit)
    cfg.quick_assign("EF_solver_name", str, task.solver.name)
    # The driver makes up names for so many scenarios. Our callbacks replace them.
    cfg.quick_assign("num_scens", int, 1)
    cfg.solver_name = task.solver.name
    cfg.default_rho = options.default_rho
    cfg.max_iterations = options.max_iterations
    if cfg.max_stalled_iters is None:
        cfg.max_stalled_iters = options.max_iterations + 1
    if options.cvar:
        cfg.cvar_weight = options.cvar_weight
        cfg.cvar_alpha = options.cvar_alpha
        cfg.cvar_mean_weight = options.cvar_mean_weight
    # A file's name is enough to have it written.
    if cfg.W_fname or cfg.Xbar_fname:
        cfg.W_and_xbar_writer = True
    cfg.W_and_xbar_reader = False
    for name in TAKEN_OVER:
        cfg[name] = None
