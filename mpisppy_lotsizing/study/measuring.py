"""Measures one trial. `python -m` of this module is the process that a study starts for each."""

import faulthandler
import math
import pickle
import sys
import threading
import time
from dataclasses import replace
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
from mpisppy_lotsizing.solving.options import HEDGING_METHODS
from mpisppy_lotsizing.study.records import Record, State
from mpisppy_lotsizing.study.running import ANSWER_FILE, TASK_FILE
from mpisppy_lotsizing.study.trace import Course, trace_text
from mpisppy_lotsizing.study.trials import Settings, Trial

# A process whose study was killed ends itself this long after its timeout.
ORPHAN_SECONDS = 30


def measure(trial: Trial) -> Record:
    instance, settings = trial.case.instance(), dict(trial.settings)
    solved = instance
    if paths := settings.pop("paths", None):
        # `solve` could sample too, but its time would then include the pricing on the full tree.
        solved = sample_of(Problem(instance, settings.pop("branches", None), settings.get("seed", 0)), paths)
    # Loading the libraries is no part of a method's time.
    import_module("mpisppy_lotsizing.result.checker")
    import_module(
        f"mpisppy_lotsizing.{'model.algebra' if settings.get('method') == 'implicit' else 'cylinders.standalone'}"
    )
    if settings.get("method") in HEDGING_METHODS:
        # The study is of PH itself, so its spokes run only if they are asked for.
        settings.setdefault("spoke_seconds", 0)
    rows: list[dict[str, Any]] = []
    began = time.process_time()

    def note(row: dict[str, Any]) -> None:
        # Processor time does not grow when other runs share the machine.
        rows.append(row | {"seconds": time.process_time() - began})

    result = solve(solved, ranks=1, progress=note, **settings)
    seconds = time.process_time() - began
    details = result.details
    plans: dict[str, Any] = {"best_cost": {"expected_cost": result.expected_cost, "setups": result.setups}}
    plans |= {
        name: plan
        for name, plan in zip(
            ("converged_cost", "pruned_cost"), (details.get("converged_plan"), details.get("pruned_plan")), strict=True
        )
        if plan
    }
    columns = {column: plan["expected_cost"] for column, plan in plans.items()}
    columns |= {
        "status": str(result.status),
        "seconds": round(rows[-1]["seconds"] if "converged_plan" in details else seconds, 2),
        "iterations": details.get("iterations"),
        "cycles_broken": details.get("cycles_broken"),
        "gap": None if result.gap is None else round(result.gap, 6),
    }
    priced, seed = {"": result}, settings.get("seed", 0)
    if paths:
        tree: Settings = {name: trial.settings.get(name) for name in ("branches", "seed")}
        for column, plan in plans.items():
            if (key := str(plan["setups"])) not in priced:
                priced[key] = evaluate(instance, plan["setups"], time_limit=trial.pricing_seconds, **tree)
            columns[column] = priced[key].expected_cost
    elif "majority_setups" in details and fits_one_lp(
        problem := Problem(result.instance, settings.get("branches"), seed)
    ):
        course = Course(problem, rows, details["majority_setups"])
        columns["trace"] = trace_text(course.trace())
        if not details["hedging"]["converger"]:
            columns |= course.first_agreement(seed)
            columns["best_cost"] = min(columns["best_cost"], columns.get("pruned_cost", math.inf))
    record = Record(*trial.key, **columns)
    if any(each.status == Status.INTERRUPTED for each in priced.values()):
        return Record(*trial.key, note="interrupted", state=State.FAILED)
    return replace(record, note="costs are simulated") if any(each.estimate for each in priced.values()) else record


def sample_of(problem: Problem, paths: int) -> Instance:
    """The instance whose tree is the sample that `--paths` draws."""
    tree, names = problem.sample(min(paths, problem.paths), problem.seed), problem.instance.item_names
    data = problem.instance.to_dict()
    data["demand"].pop("outcomes", None)
    data["demand"]["paths"] = [
        {
            "probability": float(tree.probability[nodes[-1]]),
            "demand": dict(zip(names, tree.demand[nodes[1:]].T.tolist(), strict=True)),
        }
        for nodes in tree.path_nodes
    ]
    return instance_from_dict(data)


def _serve(folder: Path) -> None:
    # The folder is private to this user and lives for one run, so its pickles are our own.
    trial, timeout = pickle.loads((folder / TASK_FILE).read_bytes())
    if timeout + ORPHAN_SECONDS < threading.TIMEOUT_MAX:
        # Unlike a timer thread, this needs no turn from a solver that holds the interpreter.
        faulthandler.dump_traceback_later(timeout + ORPHAN_SECONDS, exit=True)
    (folder / ANSWER_FILE).write_bytes(pickle.dumps(measure(trial)))


if __name__ == "__main__":
    _serve(Path(sys.argv[1]))
