"""Which of mpi-sppy's options cannot work with this module, and why."""

from typing import Any

from mpisppy.cylinders.hub import PHHub
from mpisppy.opt.ph import PH

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.solving.solvers import TAKE_MIQPS
from mpisppy_lotsizing.solving.task import Task
from mpisppy_lotsizing.tables.tempelmeier import flag

# mpi-sppy's spokes that run as they are. Its --lagrangian is served by our spoke.
STOCK_SPOKES = ("xhatshuffle", "xhatxbar", "subgradient", "fwph")
# These report on, or write the plan into, a model of each path.
BY_SCENARIO = (*STOCK_SPOKES, "solution_base_name", "write_xhat_file")
# These name files of W and x̄ to start from.
STARTING_WEIGHT_FILES = ("init_W_fname", "init_Xbar_fname")
# These show or set a scenario's numbers, which must therefore be in the plant's own units.
IN_PLANTS_UNITS = (
    "W_fname", "Xbar_fname", *STARTING_WEIGHT_FILES, "wtracker", "xhat_from_file",
    "slamming_directives_file", "ph_track_progress",
)  # fmt: skip

# Reasons for a refusal that are given outside the table below.
OTHER_HUB = "the hub here is progressive hedging"
FOR_VSS = "it needs a two-stage problem; see `lotsizing value`"
FOR_MMW_CONF = "that program takes only two-stage problems; give --mmw-num-batches to generic_cylinders"
FOR_SEQUENTIAL_SAMPLING = (
    "on several stages, mpi-sppy's sequential sampling builds its estimates from a new configuration, which has lost "
    "--instance; give --mmw-num-batches to generic_cylinders for a confidence interval"
)
# The options that can never work here, by the reason why.
REFUSED = {
    "it finds these models infeasible, which they are not": ("presolve", "presolve_before_pickle", "obbt", "full_obbt"),
    "it keeps only the first scenario's x̄, and so fails on more than two stages": ("primal_dual_converger",),
    OTHER_HUB: (
        "APH", "subgradient_hub", "fwph_hub", "ph_primal_hub", "lshaped_hub", "cg_hub", "dualcg_hub", "xhatlshaped",
    ),
    "that spoke runs a second PH to feed another kind of hub, and ours makes its own iterates and weights": (
        "ph_dual", "relaxed_ph", "relaxed_ph_fixer", "ph_xfeas_spoke",
    ),
    "that spoke bounds with the scenarios' LPs, which our branch and cut passes at its root": (
        "reduced_costs", "rc_fixer",
    ),
    "pickled scenarios lack the tree that plans are priced on": (
        "pickle_bundles_dir", "unpickle_bundles_dir", "pickle_scenarios_dir", "unpickle_scenarios_dir",
        "iter0_from_pickle", "pre_pickle_function", "iter0_before_pickle", "pickle_solver_name",
        "pickle_solver_options",
    ),
    "a bundle here is a sub-tree, whatever the ranks; see --bundle-paths": ("bundles_per_rank",),
    "the instance gives the tree; see --branches and --paths": ("branching_factors", "num_stoch_scens"),
    "this model is no ADMM problem": ("admm", "stoch_admm"),
    FOR_VSS: ("vss",),
    "it needs --branching-factors; our search spoke optimises all later stages without it": ("stage2_ef_solver_name",),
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
}  # fmt: skip


def refuse_options(cfg: Any, given: dict[str, Any]) -> None:
    """Refuses those of the `given` options that can never work here."""
    if "stopping_criterion" in cfg:
        raise InputError(f"mrp_generic cannot work with this module: {FOR_SEQUENTIAL_SAMPLING}")
    for reason, names in REFUSED.items():
        for name in names:
            if name in given:
                raise InputError(f"{flag(name)} cannot work with this module: {reason}")
    # A later mpi-sppy has more hubs.
    for name in given:
        if name.endswith("_hub"):
            raise InputError(f"{flag(name)} cannot work with this module: {OTHER_HUB}")


def refuse_other_hubs(hub: dict[str, Any]) -> None:
    """Refuses any hub but PH's. Whatever flag chose another, it must not be replaced by ours in silence."""
    if (hub["hub_class"], hub["opt_class"]) != (PHHub, PH):
        raise InputError(f"{hub['hub_class'].__name__} cannot work with these extensions: {OTHER_HUB}")


def refuse_combinations(task: Task, given: dict[str, Any]) -> None:
    """Refuses those of the `given` options that cannot work with the rest of the task."""
    _refuse_bundles(task, given)
    _refuse_unfit_spokes(task, given)
    _refuse_reports_by_scenario(task, given)
    _refuse_unfit_starting_weights(task, given)
    _refuse_to_drop_own_rules(task)


def _refuse_bundles(task: Task, given: dict[str, Any]) -> None:
    if task.needs_plain_scenarios and task.options.bundle_paths not in (None, 1):
        name = min(given.keys() & {*BY_SCENARIO, *IN_PLANTS_UNITS})
        raise InputError(f"{flag(name)} cannot work with --bundle-paths: it needs a scenario for each path")


def _refuse_unfit_spokes(task: Task, given: dict[str, Any]) -> None:
    options = task.options
    if "grad_rho" in given and len(given.keys() & {"xhatshuffle", "xhatxbar"}) != 1:
        raise InputError("--grad-rho: mpi-sppy's extension reads one of the spokes --xhatshuffle and --xhatxbar")
    if "fwph" in given and not task.solver.takes_miqps:
        solvers = ", ".join(TAKE_MIQPS)
        raise InputError(f"--fwph: it solves quadratic programs, so --solver-name must be one of {solvers}")
    if options.work_limit and (options.method == "explicit" or given.keys() & STOCK_SPOKES):
        raise InputError("--work-limit: no work can be counted in mpi-sppy's --EF and spokes; use --time-limit")


def _refuse_reports_by_scenario(task: Task, given: dict[str, Any]) -> None:
    """Refuses the options that need a model of every path of the tree, if the run builds none or only some."""
    names = given.keys() & BY_SCENARIO
    if not names:
        return
    option = flag(min(names))
    method = task.options.method
    if method in ("auto", "implicit"):
        raise InputError(f"{option} needs a model of every path, which {method} does not build; use ph")
    if task.is_sampled:
        raise InputError(f"{option} cannot work with --paths: it would report on the sample as if on the tree")


def _refuse_unfit_starting_weights(task: Task, given: dict[str, Any]) -> None:
    reads_files = bool(given.keys() & STARTING_WEIGHT_FILES)
    if "W_and_xbar_reader" in given and not reads_files:
        raise InputError("--W-and-xbar-reader: needs --init-W-fname or --init-Xbar-fname")
    if task.options.resume and reads_files:
        raise InputError("--resume: restores W and x̄ from the checkpoint, so they cannot also be read from files")


def _refuse_to_drop_own_rules(task: Task) -> None:
    """Refuses the ways of solving that would not heed what a researcher's module has changed in the scenarios."""
    if not task.has_changed_models:
        return
    if task.options.method == "implicit":
        raise InputError("--method implicit builds no scenarios, so it would drop your module's rules; use auto")
    if task.is_sampled:
        raise InputError(
            "--paths: a plan for a sample cannot be priced on the tree under your module's rules; "
            "give an extension that adds no rule to --user-defined-extensions"
        )
