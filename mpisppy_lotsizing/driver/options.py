"""Our options under mpi-sppy's driver, and which of the driver's own cannot work here."""

import sys
from dataclasses import fields, replace
from typing import Any

from mpisppy.generic.admm import admm_args
from mpisppy.generic.parsing import add_decomp_args
from mpisppy.utils.config import Config

from mpisppy_lotsizing.driver.declaring import declare, given_in, redeclare
from mpisppy_lotsizing.driver.solver_flags import settle_solver
from mpisppy_lotsizing.errors import InputError, report
from mpisppy_lotsizing.files.loading import input_paths, load
from mpisppy_lotsizing.files.tempelmeier import TempelmeierOptions, flag
from mpisppy_lotsizing.hedging import internals
from mpisppy_lotsizing.instance.design import EXAMPLE
from mpisppy_lotsizing.methods.explicit import Explicit
from mpisppy_lotsizing.methods.registry import method_for
from mpisppy_lotsizing.solving.options import HEDGING_METHODS, Options, key_of
from mpisppy_lotsizing.solving.solvers import TAKE_MIQPS
from mpisppy_lotsizing.solving.task import Task
from mpisppy_lotsizing.storage.protection import refuse_to_replace

# mpi-sppy's spokes that run as they are. Its --lagrangian is served by our spoke.
STOCK_SPOKES = ("xhatshuffle", "xhatxbar", "subgradient", "fwph")
BY_SCENARIO = (*STOCK_SPOKES, "solution_base_name", "write_xhat_file")
# With these the default method is ph. So it is with each of mpi-sppy's flags for decomposing, but for the general ones.
IMPLY_PH = (*BY_SCENARIO, "cvar")
GENERAL = (
    "rel_gap", "abs_gap", "solver_name", "solver_options", "solver_options_file", "solver_log_dir", "verbose",
    "max_solver_threads", "tee_rank0_solves", "display_progress", "display_timing", "config_file", "auxilliary",
    "turn_off_names_check", "trace_prefix", "inspect_buffers_on_shutdown", "hub_only_solver_logs",
)  # fmt: skip
# These show or set a scenario's numbers.
IN_PLANTS_UNITS = ("W_and_xbar_writer", "wtracker", "xhat_from_file", "slamming_directives_file", "tracking_folder")
# Each names a file that mpi-sppy writes.
FILE_OPTIONS = ("write_xhat_file", "W_fname", "Xbar_fname")
FOR_VSS = "it needs a two-stage problem; see `lotsizing value`"
NEEDS_TWO_STAGES = "it needs a two-stage problem; see `lotsizing simulate`"
# mpi-sppy's, whose defaults are others here.
REWORDED = {
    "rel_gap": (float, "the same as --gap"),
    "abs_gap": (float, "stop once the cost is within this amount of the bound (default: none)"),
    "max_stalled_iters": (int, "stop PH after so many iterations with no better cost or bound (default: none)"),
    "solver_name": (str, "the same as --solver"),
}
REFUSED = {
    "it finds these models infeasible, which they are not": ("presolve", "presolve_before_pickle", "obbt", "full_obbt"),
    "it fails on more than two stages": ("primal_dual_converger",),
    "the hub here is progressive hedging": (
        "APH", "subgradient_hub", "fwph_hub", "ph_primal_hub", "lshaped_hub", "cg_hub", "dualcg_hub", "xhatlshaped",
    ),
    "the module shares out the ranks, and has none for that spoke": (
        "ph_dual", "relaxed_ph", "ph_xfeas_spoke", "reduced_costs",
    ),
    "it reads a spoke for which the module has no rank": ("rc_fixer", "relaxed_ph_fixer"),
    "bundles and pickles lose the tree that plans are priced on; see --bundle-paths and --paths": (
        "scenarios_per_bundle", "bundles_per_rank", "pickle_bundles_dir", "unpickle_bundles_dir",
        "pickle_scenarios_dir", "unpickle_scenarios_dir", "iter0_from_pickle", "pre_pickle_function",
        "iter0_before_pickle", "pickle_solver_name", "pickle_solver_options",
    ),
    "the instance gives the tree; see --branches and --paths": ("branching_factors", "num_stoch_scens"),
    "this model is no ADMM problem": ("admm", "stoch_admm"),
    NEEDS_TWO_STAGES: (
        "mmw_xhat_input_file_name", "mmw_num_batches", "mmw_batch_size", "mmw_start",
    ),
    FOR_VSS: ("vss",),
    "it needs a balanced tree": ("stage2_ef_solver_name", "write_scenario_lp_mps_files_dir"),
    "it is broken in mpi-sppy 0.14.0; add extensions in a module of your own": ("user_defined_extensions",),
    "it needs a fixing list that this model does not have; see --fix-after": ("fixer",),
    "the subproblems' proximal term has no smoothing": ("smoothing",),
    "the setups must stay binary to be priced": ("integer_relax_then_enforce",),
    "it needs a nonlinear solver's derivatives": ("sensi_rho",),
    "this model has no chance constraint": ("cc_indicator_var",),
    "it needs a creator of mean or feasible scenarios that this model does not have": tuple(
        f"{spoke}_try_{kind}_first" for spoke in (*STOCK_SPOKES, "lagrangian") for kind in ("jensens", "feasible_xhat")
    ),
    "ranks are shared out by the module: each spoke gets one": tuple(
        f"{spoke}_rank_ratio" for spoke in (*STOCK_SPOKES, "lagrangian")
    ),
    "--resume restores W and x̄, with ρ and the costs": ("W_and_xbar_reader", "init_W_fname", "init_Xbar_fname"),
}  # fmt: skip


def declare_options(cfg: Any) -> None:
    if "MMW_batch_size" in cfg:
        raise SystemExit(f"error: mmw_conf cannot work with this module: {NEEDS_TWO_STAGES}")
    if "--vss" in sys.argv:
        # A later mpi-sppy has this flag, and may act on it before it calls another of our hooks.
        report(InputError(f"--vss cannot work with this module: {FOR_VSS}"))
        raise SystemExit(2)
    # mpi-sppy's come first, so that ours can take the place of those with the same name.
    for add in (add_decomp_args, admm_args, Config.EF_base, Config.chance_constraint_args, Config.mmw_args):
        add(cfg)
    cfg.add_to_config("instance", f"the instance to solve (default: {EXAMPLE})", str, EXAMPLE)
    declare(cfg, fields(Options))
    for name, (kind, text) in REWORDED.items():
        redeclare(cfg, name, text, kind, None)
    for option in fields(TempelmeierOptions):
        cfg.add_to_config(option.name, option.metadata["help"], type(option.default), None)
    for name in (name for names in REFUSED.values() for name in names if name in cfg):
        internals.hide_from_help(cfg, name)


def task_of(cfg: Any, given: dict[str, Any] | None = None, *, has_changed_models: bool = False) -> Task:
    """`given` is what the user set, if `cfg` has been changed since."""
    given = given_in(cfg) if given is None else given
    for reason, names in REFUSED.items():
        if refused := [name for name in names if name in given]:
            raise InputError(f"{flag(refused[0])} cannot work with this module: {reason}")
    ours = {key_of(option): given.get(key_of(option)) for option in fields(Options)}
    ours["gap"] = given.get("gap", given.get("rel_gap", given.get("EF_mipgap")))
    ours["solver"] = given.get("solver") or given.get("EF_solver_name") or given.get("solver_name")
    for_ph = _flags_for_ph(given)
    ours["method"] = _method(given, for_ph)
    options = Options.of(**ours)
    unread = options.unread_flags() + list(map(flag, for_ph)) * (options.method not in HEDGING_METHODS)
    if given.keys() & {"sep_rho", "grad_rho"}:
        options = replace(options, cost_rho=False)
    instance = load(cfg.instance, **{option.name: cfg[option.name] for option in fields(TempelmeierOptions)})
    written = [given[name] for name in FILE_OPTIONS if name in given]
    written += [given["solution_base_name"] + suffix for suffix in (".csv", ".npy") if "solution_base_name" in given]
    refuse_to_replace(input_paths(instance), written)
    task = Task(instance, options, has_changed_models=has_changed_models, is_talking=True)
    if task.is_on_a_drawn_tree:
        task.compile_simulator(is_talking=True)
    task.unread_flags = unread
    task.absolute_gap = given.get("abs_gap", task.absolute_gap)
    plain = given.keys() & {*BY_SCENARIO, *IN_PLANTS_UNITS}
    task.needs_plain_scenarios = bool(plain)
    if task.needs_plain_scenarios and options.bundle_paths not in (None, 1):
        raise InputError(f"{flag(min(plain))} cannot work with --bundle-paths: it needs a scenario for each path")
    settle_solver(task, given)
    if "grad_rho" in given and len(given.keys() & {"xhatshuffle", "xhatxbar"}) != 1:
        raise InputError("--grad-rho: mpi-sppy's extension reads one of the spokes --xhatshuffle and --xhatxbar")
    if "fwph" in given and not task.solver.takes_miqps:
        raise InputError(
            f"--fwph: it solves quadratic programs, so --solver-name must be one of {', '.join(TAKE_MIQPS)}"
        )
    if options.work_limit and (options.method == "explicit" or given.keys() & set(STOCK_SPOKES)):
        raise InputError("--work-limit: no work can be counted in mpi-sppy's --EF and spokes; use --time-limit")
    if task.is_sampled and (needs := given.keys() & BY_SCENARIO):
        raise InputError(
            f"{flag(min(needs))} cannot work with --paths: it would report on the sample as if on the tree"
        )
    return task


def settle_driver_options(cfg: Any, task: Task) -> None:
    """Gives the driver's own options the values that it needs."""
    options = task.options
    cfg.quick_assign("EF", bool, method_for(task) is Explicit)
    cfg.solver_name, cfg.default_rho = task.solver.name, options.default_rho
    cfg.quick_assign("EF_solver_name", str, task.solver.name)
    cfg.max_iterations = options.max_iterations
    if cfg.max_stalled_iters is None:
        cfg.max_stalled_iters = options.max_iterations + 1
    if options.cvar:
        cfg.cvar_weight, cfg.cvar_alpha = options.cvar_weight, options.cvar_alpha
        cfg.cvar_mean_weight = options.cvar_mean_weight


def _flags_for_ph(given: dict[str, Any]) -> list[str]:
    """Those that are mpi-sppy's alone."""
    decomposing = Config()
    add_decomp_args(decomposing)
    return sorted((given.keys() & set(decomposing)) - {*GENERAL, *map(key_of, fields(Options))})


def _method(given: dict[str, Any], for_ph: list[str]) -> str | None:
    """None leaves it to `Options`."""
    implied = "explicit" if "EF" in given else "ph" if for_ph or given.keys() & IMPLY_PH else None
    method = given.get("method", implied)
    if "EF" in given and method != "explicit":
        raise InputError(f"--EF is the method explicit, and cannot go with --method {method}")
    by_scenario = given.keys() & BY_SCENARIO
    if by_scenario and method in ("auto", "implicit"):
        raise InputError(f"{flag(min(by_scenario))} needs a model of every path, which {method} does not build; use ph")
    return method
