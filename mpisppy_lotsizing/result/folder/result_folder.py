"""The result folder, format 1."""

from collections.abc import Callable
from dataclasses import asdict
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.notes import WARNING
from mpisppy_lotsizing.model.instance.parsing import instance_from_dict
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.pricing.priced_plan import Estimate
from mpisppy_lotsizing.result.decisions import plan_from_frame, write_decisions
from mpisppy_lotsizing.result.folder.policy_file import read_policy, write_policy
from mpisppy_lotsizing.result.folder.reuse import (
    back_up,
    check_result_folder,
    claimed,
    digests,
    files_at_risk,
    superseding,
    was_edited,
)
from mpisppy_lotsizing.result.record import FOR_THE_FORECAST, HISTORY_COLUMNS, ResultRecord, Status
from mpisppy_lotsizing.tables.files.csv_text import from_text
from mpisppy_lotsizing.tables.files.folder_contents import (
    BUY_FILE,
    CHECKPOINT_FILE,
    DECISIONS_FILE,
    HISTORY_FILE,
    INSTANCE_FILE,
    LEDGER_FILE,
    MAKE_FILE,
    PAGE_FILE,
    POLICY_FILE,
    RESCHEDULE_FILE,
    RESULT_FILE,
    SIMULATION_FILES,
    VALUE_FILES,
    WORKBOOK_FILE,
    stored_record,
)
from mpisppy_lotsizing.tables.files.json_file import json_text, read_json
from mpisppy_lotsizing.tables.files.protection import inputs_among

FORMAT = 1
PACKAGES = ("mpisppy-lotsizing", "mpi-sppy", "pyomo", "highspy", "numpy")
# Before 3.1, pandas reads every digit of a float only when asked to.
EXACT = {"float_precision": "round_trip"} if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1) else {}


def write_result(
    result: ResultRecord,
    folder: str | PathLike[str],
    report: bool = True,
    *,
    has_checkpoint: bool = False,
    seconds: Callable[[], float] | None = None,
) -> float:
    """All files are complete before any replaces an older one. Then what is left of another result goes.

    `has_checkpoint` says that the folder's checkpoint was written by this result's run. `seconds` gives the run's
    duration once all files but result.json are written. Returns the seconds stored.
    """
    folder, record = Path(folder), _json_of(result)
    with claimed(folder):
        check_result_folder(folder, result.instance, report, is_solved=True)
        stored = stored_record(folder)
        if all(stored.get(key) == record[key] for key in ("instance", "method", "seconds", "setups")):
            still_true = [CHECKPOINT_FILE, LEDGER_FILE, *SIMULATION_FILES, *VALUE_FILES]
        else:
            still_true = [CHECKPOINT_FILE] if has_checkpoint else []
        with superseding(folder, still_true) as scratch:
            _write_data(result, scratch)
            if report:
                _write_report(result, scratch)
            record |= {"digests": digests(scratch), "seconds": seconds() if seconds else result.seconds}
            _write_text(scratch / RESULT_FILE, json_text(record))
    return record["seconds"]


def _write_text(path: Path, text: str) -> None:
    path.write_text(text, encoding="utf-8", newline="\n")


def _write_data(result: ResultRecord, folder: Path) -> None:
    write_decisions(result.plan, folder / DECISIONS_FILE)
    history = pd.DataFrame(result.history, columns=list(HISTORY_COLUMNS))
    history.astype({"setups_not_agreed": "Int64"}).to_csv(folder / HISTORY_FILE, index=False, lineterminator="\n")
    _write_text(folder / INSTANCE_FILE, json_text(result.instance.to_dict()))
    if result.policy:
        write_policy(result.policy, folder / POLICY_FILE)


def _write_report(result: ResultRecord, folder: Path) -> None:
    # Imported here, so that a run without a report does not pay for openpyxl and jinja2.
    from mpisppy_lotsizing.result.report.frames import Frames
    from mpisppy_lotsizing.result.report.handouts import plain_csv
    from mpisppy_lotsizing.result.report.page import page
    from mpisppy_lotsizing.result.report.workbook import write_workbook

    frames = Frames(result)
    _write_text(folder / PAGE_FILE, page(frames))
    write_workbook(frames, folder / WORKBOOK_FILE)
    for name, frame in {
        MAKE_FILE: frames.to_make,
        BUY_FILE: frames.to_buy,
        RESCHEDULE_FILE: frames.to_reschedule,
    }.items():
        _write_text(folder / name, plain_csv(frame))


def _json_of(result: ResultRecord) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "instance": result.instance.name,
        "method": result.method,
        "status": result.status,
        "expected_cost": result.expected_cost,
        "lower_bound": result.lower_bound,
        "seconds": result.seconds,
        "setups": result.setups,
        "gap": result.gap,
        "cost_by_kind": result.cost_by_kind,
        "is_estimate": result.estimate is not None,
        "estimate": asdict(result.estimate) if result.estimate else None,
        "period_labels": result.instance.labels,
        "options": result.options,
        "seed": result.options.get("seed"),
        "versions": {package: version(package) for package in PACKAGES},
        "details": result.details,
    }


def read_decisions(path: Path) -> pd.DataFrame:
    names = ["item", *(name for name in pd.read_csv(path, nrows=0) if name.startswith("resource_"))]
    decisions = pd.read_csv(path, dtype=dict.fromkeys(("node", "parent", *names), str), keep_default_na=False, **EXACT)
    for name in names:
        decisions[name] = decisions[name].map({cell: from_text(cell) for cell in decisions[name].unique()})
    return decisions


def result_file(path: str | PathLike[str]) -> Path:
    """The result.json of a folder. A file stands for itself."""
    return Path(path) / RESULT_FILE if Path(path).is_dir() else Path(path)


def protect_plan(plan: Any, folder: str | PathLike[str] | None, report: bool) -> None:
    """Backs up the result in `folder` if a new one would replace or remove the file that `plan` names."""
    is_a_file = isinstance(plan, str | PathLike)
    if folder is not None and is_a_file and inputs_among([result_file(plan)], files_at_risk(folder, report)):
        back_up(Path(folder))


def unread_edits(plan: Any) -> tuple[str, ...]:
    """A warning, if `plan` names a result whose workbook has been changed."""
    if not (isinstance(plan, str | PathLike) and is_whole_result(plan)):
        return ()
    workbook = result_file(plan).with_name(WORKBOOK_FILE)
    if not (workbook.is_file() and was_edited(workbook)):
        return ()
    return (f"{WARNING}{workbook} has changed, but no edit in it is used. To price them, give that file to evaluate.",)


def is_whole_result(path: str | PathLike[str]) -> bool:
    file = result_file(path)
    parts = (RESULT_FILE, DECISIONS_FILE, INSTANCE_FILE, HISTORY_FILE)
    return file.name == RESULT_FILE and all(file.with_name(name).is_file() for name in parts)


def read_record(path: str | PathLike[str]) -> ResultRecord:
    """A result from its folder, or from the result.json in it."""
    file = result_file(path)
    folder, record = file.parent, read_json(file)
    if not isinstance(record, dict) or record.get("format") != FORMAT or "setups" not in record:
        raise InputError(f"{file}: not a result of format {FORMAT}")
    instance = instance_from_dict(read_json(folder / INSTANCE_FILE), str(folder / INSTANCE_FILE))
    try:
        setups = np.array([record["setups"][name] for name in instance.operation_names], dtype=bool).T
        counts = {"setups_not_agreed": "Int64"}
        history = pd.read_csv(folder / HISTORY_FILE, dtype=counts, **EXACT).astype(object)
        plant, policy_file = Plant(instance), folder / POLICY_FILE
        return ResultRecord(
            plan=plan_from_frame(plant, setups, read_decisions(folder / DECISIONS_FILE)),
            method=record["method"],
            status=Status(record["status"]),
            lower_bound=record["lower_bound"],
            seconds=record["seconds"],
            history=history.where(history.notna(), None).to_dict("records"),
            options=record["options"],
            details=record["details"],
            estimate=Estimate(**record["estimate"]) if record["estimate"] else None,
            policy=read_policy(policy_file, plant, setups) if policy_file.is_file() else None,
        )
    except InputError:
        raise
    except (OSError, LookupError, TypeError, ValueError) as error:
        raise InputError(f"{folder}: the result folder is damaged: {error!r}") from None


def tree_options_of(plan: Any) -> dict[str, Any]:
    """The `branches` and `seed` of the tree that a result, or the one stored at a path, was made on; else nothing."""
    record = {"options": plan.options, "details": plan.details} if isinstance(plan, ResultRecord) else None
    if isinstance(plan, str | PathLike):
        file = result_file(plan)
        record = read_json(file) if file.suffix == ".json" and file.is_file() else None
    options, details = (record.get("options"), record.get("details")) if isinstance(record, dict) else (None, None)
    if not isinstance(options, dict) or (isinstance(details, dict) and details.get("planned_for") == FOR_THE_FORECAST):
        return {}
    return {name: options.get(name) for name in ("branches", "seed")}
