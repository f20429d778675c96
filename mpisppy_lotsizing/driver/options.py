"""Our options under mpi-sppy's driver, and which of the driver's own cannot work here."""

from dataclasses import fields
from typing import Any

from mpisppy.generic.parsing import add_decomp_args

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.files.loading import input_paths, load
from mpisppy_lotsizing.files.tempelmeier import TempelmeierOptions, flag
from mpisppy_lotsizing.instance.design import EXAMPLE
from mpisppy_lotsizing.methods.explicit import Explicit
from mpisppy_lotsizing.methods.registry import method_for
from mpisppy_lotsizing.solving.options import Options, help_of, key_of
from mpisppy_lotsizing.solving.task import Task
from mpisppy_lotsizing.storage.protection import refuse_to_replace

# mpi-sppy's spokes that run as they are. Its --lagrangian is served by our spoke.
STOCK_SPOKES = ("xhatshuffle", "xhatxbar", "subgradient")
# These speak of PH's iterations or scenarios, so with any of them the default method is ph.
BY_SCENARIO = (*STOCK_SPOKES, "solution_base_name", "write_xhat_file")
IMPLY_PH = (*BY_SCENARIO, "lagrangian", "max_iterations", "cvar")
# Each names a file that mpi-sppy writes.
FILE_OPTIONS = ("write_xhat_file", "W_fname", "Xbar_fname")
REFUSED = {
    "the hub here is progressive hedging": (
        "APH", "subgradient_hub", "fwph_hub", "ph_primal_hub", "lshaped_hub", "cg_hub", "dualcg_hub", "xhatlshaped",
    ),
    "it solves quadratic subproblems, which HiGHS cannot": ("fwph", "ph_dual", "relaxed_ph", "ph_xfeas_spoke"),
    "its bounds need E[W] = 0, which voting and per-scenario ρ break": ("reduced_costs", "rc_fixer"),
    "bundles and pickles lose the tree that plans are priced on; sample it with --paths": (
        "scenarios_per_bundle", "bundles_per_rank", "pickle_bundles_dir", "unpickle_bundles_dir",
        "pickle_scenarios_dir", "unpickle_scenarios_dir", "iter0_from_pickle", "write_scenario_lp_mps_files_dir",
    ),
    "the instance gives the tree; see --branches and --paths": ("branching_factors", "num_stoch_scens"),
    "this model is no ADMM problem": ("admm", "stoch_admm"),
    "it needs a two-stage problem; see `lotsizing simulate`": (
        "mmw_xhat_input_file_name", "mmw_num_batches", "mmw_batch_size", "mmw_start",
    ),
    "it needs a balanced tree": ("stage2_ef_solver_name",),
    "it is broken in mpi-sppy 0.14.0; add extensions in a module of your own": ("user_defined_extensions",),
    "it needs a fixing list that this model does not have; see --fix-after": ("fixer", "relaxed_ph_fixer"),
    "the subproblems' proximal term has no smoothing": ("smoothing",),
    "the setups must stay binary to be priced": ("integer_relax_then_enforce",),
    "it needs a nonlinear solver's derivatives": ("sensi_rho", "grad_rho"),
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
    # mpi-sppy's come first, so that an option which both have is declared once, as theirs.
    add_decomp_args(cfg)
    cfg.add_to_config("instance", f"the instance to solve (default: {EXAMPLE})", str, EXAMPLE)
    for option in fields(Options):
        kind = option.metadata["kind"]
        cfg.add_to_config(key_of(option), help_of(option), kind, False if kind is bool else None)
    for option in fields(TempelmeierOptions):
        cfg.add_to_config(option.name, option.metadata["help"], type(option.default), None)


def task_of(cfg: Any) -> Task:
    given = {value.name(): value.value() for value in cfg.user_values() if value.value() is not False}
    for reason, names in REFUSED.items():
        if refused := [name for name in names if name in given]:
            raise InputError(f"{flag(refused[0])} cannot work with this module: {reason}")
    ours = {key_of(option): given.get(key_of(option)) for option in fields(Options)}
    ours["gap"] = given.get("gap", given.get("rel_gap", given.get("EF_mipgap")))
    ours["solver"] = given.get("solver") or given.get("EF_solver_name") or given.get("solver_name")
    ours["no_cost_rho"] = ours["no_cost_rho"] or "sep_rho" in given
    ours["method"] = _method(given)
    options = Options.of(**ours)
    instance = load(cfg.instance, **{option.name: cfg[option.name] for option in fields(TempelmeierOptions)})
    written = [given[name] for name in FILE_OPTIONS if name in given]
    written += [given["solution_base_name"] + suffix for suffix in (".csv", ".npy") if "solution_base_name" in given]
    refuse_to_replace(input_paths(instance), written)
    task = Task(instance, options)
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
    if "max_stalled_iters" not in {value.name() for value in cfg.user_values()}:
        cfg.max_stalled_iters = options.max_iterations + 1


def _method(given: dict[str, Any]) -> str:
    implied = "explicit" if "EF" in given else "ph" if given.keys() & IMPLY_PH else "auto"
    method = given.get("method", implied)
    if "EF" in given and method != "explicit":
        raise InputError(f"--EF is the method explicit, and cannot go with --method {method}")
    by_scenario = given.keys() & BY_SCENARIO
    if by_scenario and method in ("auto", "implicit"):
        raise InputError(f"{flag(min(by_scenario))} needs a model of every path, which {method} does not build; use ph")
    return method
