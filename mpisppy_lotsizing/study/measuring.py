"""Measures one trial. `python -m` of this module is the process that a study starts for each."""

import faulthandler
import math
import pickle
import sys
import threading
import time
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

from mpisppy_lotsizing.analysis.evaluate import evaluate
from mpisppy_lotsizing.api import solve
from mpisppy_lotsizing.model.instance.parsing import instance_from_dict
from mpisppy_lotsizing.model.instance.schema import Instance
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.pricing.trees.sizes import fits_one_lp
from mpisppy_lotsizing.result.record import Status
from mpisppy_lotsizing.result.result import Result
from mpisppy_lotsizing.solving.options import HEDGING_METHODS
from mpisppy_lotsizing.study.records import Record, State
from mpisppy_lotsizing.study.running import ANSWER_FILE, TASK_FILE
from mpisppy_lotsizing.study.trace import Course, trace_text
from mpisppy_lotsizing.study.trials import Settings, Trial

# A process whose study was killed ends itself this long after its timeout.
ORPHAN_SECONDS = 30


@dataclass(frozen=True)
class _TimedRun:
    """A result with the processor seconds that it took, and the rows of its history in those seconds.

    Processor time does not grow when other runs share the machine.
    """

    result: Result
    seconds: float
    rows: list[dict[str, Any]]


def measure(trial: Trial) -> Record:
    """Solves the trial in this process, on one rank, and returns its record."""
    instance = trial.case.instance()
    settings = dict(trial.settings)
    paths = settings.pop("paths", None)
    to_solve = instance
    if paths:
        # `solve` could sample too, but its time would then include the pricing on the full tree.
        to_solve = sample_of(Problem(instance, settings.pop("branches", None), settings.get("seed", 0)), paths)
    run = _timed_solve(to_solve, settings)

    plans = _plans_by_column(run.result)
    columns = _progress_columns(run) | {column: plan["expected_cost"] for column, plan in plans.items()}
    results = [run.result]
    if paths:
        priced = _priced_on_full_tree(trial, instance, plans)
        columns |= {column: result.expected_cost for column, result in priced.items()}
        results += priced.values()
    elif "majority_setups" in run.result.details:
        columns |= _course_columns(run, settings)

    if any(result.status == Status.INTERRUPTED for result in results):
        return Record(*trial.key, note="interrupted", state=State.FAILED)
    if any(result.estimate for result in results):
        columns["note"] = "costs are simulated"
    return Record(*trial.key, **columns)


def sample_of(problem: Problem, paths: int) -> Instance:
    """Returns the instance whose tree is the sample that `--paths` draws."""
    tree = problem.sample(min(paths, problem.paths), problem.seed)
    names = problem.instance.item_names
    data = problem.instance.to_dict()
    data["demand"].pop("outcomes", None)
    data["demand"]["paths"] = [
        {"probability": float(probability), "demand": dict(zip(names, demand.T.tolist(), strict=True))}
        for probability, demand in zip(tree.path_probability, tree.path_demand, strict=True)
    ]
    return instance_from_dict(data)


def _timed_solve(instance: Instance, settings: Settings) -> _TimedRun:
    method = settings.get("method")
    # Loading the libraries is no part of a method's time.
    import_module("mpisppy_lotsizing.result.checker")
    if method == "implicit":
        import_module("mpisppy_lotsizing.model.algebra")
    else:
        import_module("mpisppy_lotsizing.cylinders.standalone")
    if method in HEDGING_METHODS:
        # The study is of PH itself, so its spokes run only if they are asked for.
        settings = {"spoke_seconds": 0} | settings

    rows: list[dict[str, Any]] = []
    began = time.process_time()

    def keep_row(row: dict[str, Any]) -> None:
        rows.append(row | {"seconds": time.process_time() - began})

    result = solve(instance, ranks=1, progress=keep_row, **settings)
    return _TimedRun(result, time.process_time() - began, rows)


def _plans_by_column(result: Result) -> dict[str, dict[str, Any]]:
    """Returns the cost and the setups of each plan that the run has, by the record's column for that cost."""
    plans: dict[str, Any] = {
        "best_cost": {"expected_cost": result.expected_cost, "setups": result.setups},
        "converged_cost": result.details.get("converged_plan"),
        "pruned_cost": result.details.get("pruned_plan"),
    }
    return {column: plan for column, plan in plans.items() if plan}


def _progress_columns(run: _TimedRun) -> dict[str, Any]:
    """Returns how the run ended and what it took. The time of a PH that converged ends with its last iteration."""
    result = run.result
    seconds = run.rows[-1]["seconds"] if "converged_plan" in result.details else run.seconds
    return {
        "status": str(result.status),
        "seconds": round(seconds, 2),
        "iterations": result.details.get("iterations"),
        "cycles_broken": result.details.get("cycles_broken"),
        "gap": None if result.gap is None else round(result.gap, 6),
    }


def _priced_on_full_tree(trial: Trial, instance: Instance, plans: dict[str, dict[str, Any]]) -> dict[str, Result]:
    """Returns the result of pricing each of the `plans`, which were made on a sample. Equal setups are priced once."""
    tree: Settings = {name: trial.settings.get(name) for name in ("branches", "seed")}
    by_setups: dict[str, Result] = {}
    by_column = {}
    for column, plan in plans.items():
        key = str(plan["setups"])
        if key not in by_setups:
            by_setups[key] = evaluate(instance, plan["setups"], time_limit=trial.pricing_seconds, **tree)
        by_column[column] = by_setups[key]
    return by_column


def _course_columns(run: _TimedRun, settings: Settings) -> dict[str, Any]:
    """Returns a PH run's trace and, if it has no converger, its first agreement. A large tree gets neither."""
    result = run.result
    seed = settings.get("seed", 0)
    problem = Problem(result.instance, settings.get("branches"), seed)
    if not fits_one_lp(problem):
        return {}
    course = Course(problem, run.rows, result.details["majority_setups"])
    columns: dict[str, Any] = {"trace": trace_text(course.trace())}
    if not result.details["hedging"]["converger"]:
        columns |= course.first_agreement(seed)
        columns["best_cost"] = min(result.expected_cost, columns.get("pruned_cost", math.inf))
    return columns


def _measure_from_folder(folder: Path) -> None:
    """Measures the trial that `running` has put into the folder, and leaves its record there."""
    # The folder is private to this user and lives for one run, so its pickles are our own.
    trial, timeout = pickle.loads((folder / TASK_FILE).read_bytes())
    if timeout + ORPHAN_SECONDS < threading.TIMEOUT_MAX:
        # Unlike a timer thread, this needs no turn from a solver that holds the interpreter.
        faulthandler.dump_traceback_later(timeout + ORPHAN_SECONDS, exit=True)
    (folder / ANSWER_FILE).write_bytes(pickle.dumps(measure(trial)))


if __name__ == "__main__":
    _measure_from_folder(Path(sys.argv[1]))
