"""mpi-sppy's flags for the subproblems' solver: each is honoured, refused, or said to have no effect."""

import os
from dataclasses import replace
from enum import Enum
from typing import Any

import highspy
from mpisppy.utils import sputils

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.linear import set_options
from mpisppy_lotsizing.solving.options import HEDGING_METHODS
from mpisppy_lotsizing.solving.task import OwnHooks, Task
from mpisppy_lotsizing.tables.tempelmeier import flag

# These reach PH only where branch and bound solves its subproblems.
FOR_BRANCH_AND_BOUND = (
    "solver_options",
    "solver_options_file",
    "max_solver_threads",
    "tee_rank0_solves",
    "iter0_mipgap",
    "iterk_mipgap",
    "mipgaps_json",
    "starting_mipgap",
)


class Subproblems(Enum):
    """How a run with HiGHS solves its subproblems."""

    NONE = "it has none"
    THROUGH_PYOMO = "by branch and bound, through Pyomo"
    RESIDENT = "by branch and bound, with each kept in HiGHS"
    SEARCHED = "by local search"


def with_solver_flags(task: Task, given: dict[str, Any]) -> Task:
    """Checks the flags against the way in which subproblems are solved. Returns the task with their thread count."""
    log_folder = given.get("solver_log_dir", "")
    if os.path.lexists(log_folder):
        raise InputError(f"--solver-log-dir: {log_folder} exists already, and mpi-sppy wants a new folder")
    if not task.solver.is_highs:
        return task
    subproblems = _subproblems_of(task)
    can_log = subproblems is Subproblems.RESIDENT and not task.needs_plain_scenarios
    if "solver_log_dir" in given and not can_log:
        raise InputError("--solver-log-dir: with HiGHS it needs --subproblems mip, and none of mpi-sppy's own spokes")
    highs_options = _highs_options(given.get("solver_options", ""))
    _warn_of_idle_flags(subproblems, given)
    threads = given.get("max_solver_threads", highs_options.get("threads", 1))
    return replace(task, solver_threads=int(threads))


def _subproblems_of(task: Task) -> Subproblems:
    options = task.options
    hedges = options.method in HEDGING_METHODS or (options.method == "auto" and task.has_changed_models)
    if not hedges:
        return Subproblems.NONE
    if options.method == "stock-ph" or options.subproblems == "plain":
        return Subproblems.THROUGH_PYOMO
    if options.searches_subproblems and OwnHooks.CREATOR not in task.own_hooks:
        return Subproblems.SEARCHED
    return Subproblems.RESIDENT


def _warn_of_idle_flags(subproblems: Subproblems, given: dict[str, Any]) -> None:
    flags = ", ".join(flag(name) for name in FOR_BRANCH_AND_BOUND if name in given)
    if not flags:
        return
    if subproblems is Subproblems.NONE:
        print(f"Warning: {flags}: no effect on PH, as there are no subproblems.", flush=True)
    elif subproblems is Subproblems.SEARCHED:
        advice = "Add --subproblems mip to have HiGHS solve them."
        print(f"Warning: {flags}: no effect on PH, as subproblems are solved by local search. {advice}", flush=True)


def _highs_options(text: str) -> dict[str, Any]:
    """Returns the options in the text of --solver-options, by HiGHS's names. Each is tried, to refuse it early."""
    try:
        chosen = sputils.translate_solver_options(sputils.option_string_to_dict(text), "highs") or {}
    except (RuntimeError, ValueError) as error:
        raise InputError(f"--solver-options: {error}") from None
    highs = highspy.Highs()
    set_options(highs, {"output_flag": False})
    for name, value in chosen.items():
        if value is None or highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
            raise InputError(f"--solver-options: HiGHS has no option {name!r} that takes the value {value!r}")
    return chosen
