"""mpi-sppy's flags for the subproblems' solver: each is honoured, refused, or said to have no effect."""

import os
from dataclasses import replace
from typing import Any

import highspy
from mpisppy.utils import sputils

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.linear import set_options
from mpisppy_lotsizing.solving.options import HEDGING_METHODS
from mpisppy_lotsizing.solving.task import OwnHooks, Task
from mpisppy_lotsizing.tables.tempelmeier import flag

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


def with_solver_flags(task: Task, given: dict[str, Any]) -> Task:
    """Check the flags against the way in which the task's subproblems are solved, and take the threads from them."""
    options = task.options
    if os.path.lexists(folder := given.get("solver_log_dir", "")):
        raise InputError(f"--solver-log-dir: {folder} exists already, and mpi-sppy wants a new folder")
    if not task.solver.is_highs:
        return task
    hedges = options.method in HEDGING_METHODS or (options.method == "auto" and task.has_changed_models)
    is_resident = hedges and options.method != "stock-ph" and options.subproblems != "plain"
    is_searched = is_resident and options.searches_subproblems and OwnHooks.CREATOR not in task.own_hooks
    if "solver_log_dir" in given and (is_searched or not is_resident or task.needs_plain_scenarios):
        raise InputError("--solver-log-dir: with HiGHS it needs --subproblems mip, and none of mpi-sppy's own spokes")
    chosen = _highs_options(given.get("solver_options", ""))
    flags = ", ".join(flag(name) for name in FOR_BRANCH_AND_BOUND if name in given)
    if flags and not hedges:
        print(f"Warning: {flags}: no effect on PH, as there are no subproblems.", flush=True)
    elif flags and is_searched:
        advice = "Add --subproblems mip to have HiGHS solve them."
        print(f"Warning: {flags}: no effect on PH, as subproblems are solved by local search. {advice}", flush=True)
    return replace(task, solver_threads=int(given.get("max_solver_threads", chosen.get("threads", 1))))


def _highs_options(text: str) -> dict[str, Any]:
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
