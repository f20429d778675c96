"""Chooses the method of a run under mpi-sppy's driver.

It is the paper's PH, unless the options name or imply another, or PH cannot take the instance.
"""

from dataclasses import fields
from typing import Any

from mpisppy.generic.parsing import add_decomp_args
from mpisppy.utils.config import Config

from mpisppy_lotsizing.cylinders.driver.refusals import BY_SCENARIO, IN_PLANTS_UNITS
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.planned_demand import planned_demand
from mpisppy_lotsizing.model.tree.problem import Problem, count_text
from mpisppy_lotsizing.solving.options import PAPERS_PH, Options, key_of
from mpisppy_lotsizing.solving.task import PATH_LIMIT_TEXT, fits_by_path

# mpi-sppy declares these among its flags for decomposing, but they suit any method.
FOR_ANY_METHOD = (
    "rel_gap", "abs_gap", "solver_name", "solver_options", "solver_options_file", "solver_log_dir", "verbose",
    "max_solver_threads", "tee_rank0_solves", "display_progress", "display_timing", "config_file", "auxilliary",
    "turn_off_names_check", "trace_prefix", "inspect_buffers_on_shutdown", "hub_only_solver_logs",
)  # fmt: skip
# The options for what `ph` adds to the paper's PH.
ONLY_PH = ("scenarios_per_bundle", *(key_of(option) for option in fields(Options) if option.name in PAPERS_PH))
# The options that some kind of PH reads.
OF_ANY_PH = tuple(key_of(option) for option in fields(Options) if "read_by" in option.metadata)
# auto cannot stand in for PH beside these.
NEED_SCENARIOS = (*BY_SCENARIO, *IN_PLANTS_UNITS, "user_defined_extensions", "write_scenario_lp_mps_files_dir")
# With any of these, a tree is drawn from an instance that has only a forecast.
ASK_FOR_A_TREE = ("branches", "paths", "cvar")


def method_of(given: dict[str, Any]) -> str:
    """Returns the method that the `given` options name or imply. By default it is the paper's PH."""
    if "EF" in given:
        if given.get("method", "explicit") != "explicit":
            raise InputError(f"--EF is the method explicit, and cannot go with --method {given['method']}")
        return "explicit"
    if "method" in given:
        return given["method"]
    if "without" in given:
        return "auto"
    return "ph" if given.keys() & ONLY_PH else "paper-ph"


def reason_for_auto(problem: Problem, options: Options, given: dict[str, Any]) -> str | None:
    """Says why PH cannot take the problem, if it is only the default and auto may stand in. Else returns None."""
    if given.keys() & {"method", "EF", "without", *NEED_SCENARIOS}:
        return None
    asks_for_a_tree = given.keys() & {*ASK_FOR_A_TREE, *ONLY_PH, *OF_ANY_PH} or mpi_sppys_ph_options(given)
    if planned_demand(problem, wants_tree=bool(asks_for_a_tree)).is_forecast:
        return "PH needs a scenario tree, and this instance has only a forecast (--branches 2 draws one)"
    if not fits_by_path(problem, options):
        paths = count_text(min(options.paths or problem.paths, problem.paths))
        return f"{paths} paths are too many for PH (the limit is {PATH_LIMIT_TEXT}, and --paths samples fewer)"
    return None


def mpi_sppys_ph_options(given: dict[str, Any]) -> list[str]:
    """Returns those of the `given` options that are mpi-sppy's alone, and that only PH heeds."""
    decomposing = Config()
    add_decomp_args(decomposing)
    ours = {key_of(option) for option in fields(Options)}
    only_for_ph = set(decomposing) - {*FOR_ANY_METHOD, *ours}
    return sorted(given.keys() & only_for_ph)
