"""Writes a result to its folder, and reads it back. docs/planning/results.md describes the files."""

import sys
from collections.abc import Callable
from dataclasses import asdict
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.horizon_end import end_of
from mpisppy_lotsizing.model.instance.notes import WARNING
from mpisppy_lotsizing.model.instance.parsing import instance_from_dict
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.pricing.sampling import Estimate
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
    ORDERS_FILE,
    PAGE_FILE,
    POLICY_FILE,
    RESCHEDULE_FILE,
    RESULT_FILE,
    SIMULATION_FILES,
    VALUE_FILES,
    WORKBOOK_FILE,
    orders_file_in,
    stored_record,
)
from mpisppy_lotsizing.tables.files.json_file import json_text, read_json
from mpisppy_lotsizing.tables.files.protection import inputs_among

FORMAT = 1
# result.json records the versions of these.
PACKAGES = ("mpisppy-lotsizing", "mpi-sppy", "pyomo", "highspy", "numpy")
# Two records that agree in these keys are of one run.
_IDENTIFYING_KEYS = ("instance", "method", "seconds", "setups")
# A count that may be missing, which pandas would otherwise turn into a float.
_HISTORY_TYPES = {"setups_not_agreed": "Int64"}
# Before 3.1, pandas reads every digit of a float only when asked to.
_PANDAS_VERSION = tuple(int(part) for part in pd.__version__.split(".")[:2])
_EVERY_DIGIT = {"float_precision": "round_trip"} if _PANDAS_VERSION < (3, 1) else {}


def write_result(
    result: ResultRecord,
    folder: str | PathLike[str],
    report: bool = True,
    *,
    has_checkpoint: bool = False,
    seconds: Callable[[], float] | None = None,
) -> float:
    """Writes the result's files, and returns the seconds that result.json gives as the run's duration.

    All files are complete before any replaces an older one. Then what is left of another result goes.

    Args:
        result: What to write.
        folder: Where to write it. It is made if need be.
        report: Whether to add the page, the workbook and the lists to hand out.
        has_checkpoint: Whether the folder's checkpoint was written by this result's run, and so should stay.
        seconds: Gives the run's duration. It is called once all files but result.json are written.
    """
    folder = Path(folder)
    record = _json_of(result)
    with claimed(folder):
        check_result_folder(folder, result.instance, report, is_solved=True)
        with superseding(folder, _files_still_true(folder, record, has_checkpoint)) as scratch:
            _write_data(result, scratch)
            if report:
                _write_report(result, scratch, folder / orders_file_in(folder))
            record["digests"] = digests(scratch)
            if seconds:
                record["seconds"] = seconds()
            _write_text(scratch / RESULT_FILE, json_text(record))
    return record["seconds"]


def _files_still_true(folder: Path, record: dict[str, Any], has_checkpoint: bool) -> list[str]:
    """Returns the names of the older files that may stay. Analyses do if the same result is written again."""
    stored = stored_record(folder)
    if all(stored.get(key) == record[key] for key in _IDENTIFYING_KEYS):
        return [CHECKPOINT_FILE, LEDGER_FILE, *SIMULATION_FILES, *VALUE_FILES]
    if has_checkpoint:
        return [CHECKPOINT_FILE]
    return []


def _write_text(path: Path, text: str) -> None:
    path.write_text(text, encoding="utf-8", newline="\n")


def _write_data(result: ResultRecord, folder: Path) -> None:
    """Writes the files that `read_record` needs beside result.json."""
    write_decisions(result.plan, folder / DECISIONS_FILE)
    history = pd.DataFrame(result.history, columns=list(HISTORY_COLUMNS))
    history.astype(_HISTORY_TYPES).to_csv(folder / HISTORY_FILE, index=False, lineterminator="\n")
    _write_text(folder / INSTANCE_FILE, json_text(result.instance.to_dict()))
    if result.policy:
        write_policy(result.policy, folder / POLICY_FILE)


def _write_report(result: ResultRecord, folder: Path, orders_file: Path) -> None:
    """Writes the page, the workbook and the lists. `orders_file` is where that of the customers' orders will end up."""
    # Imported here, so that a run without a report does not pay for openpyxl and jinja2.
    from mpisppy_lotsizing.result.report.frames import Frames
    from mpisppy_lotsizing.result.report.handouts import plain_csv
    from mpisppy_lotsizing.result.report.page import page
    from mpisppy_lotsizing.result.report.workbook import write_workbook

    frames = Frames(result)
    _write_text(folder / PAGE_FILE, page(frames))
    write_workbook(frames, folder / WORKBOOK_FILE)
    _write_text(folder / MAKE_FILE, plain_csv(frames.to_make))
    _write_text(folder / BUY_FILE, plain_csv(frames.to_buy))
    _write_text(folder / RESCHEDULE_FILE, plain_csv(frames.to_reschedule))
    if result.order_outlooks:
        _write_text(folder / orders_file.name, plain_csv(frames.customer_orders))
        if orders_file.name != ORDERS_FILE:
            print(f"Your own {ORDERS_FILE} stays, so the orders' chances are in {orders_file}", file=sys.stderr)


def _json_of(result: ResultRecord) -> dict[str, Any]:
    """Returns the content of result.json, but for the digests of the other files."""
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
        "end_of_horizon": end_of(result.instance),
        "is_estimate": result.estimate is not None,
        "estimate": asdict(result.estimate) if result.estimate else None,
        "money_cost": result.money_cost,
        "money_cost_estimate": asdict(result.money_cost_estimate) if result.money_cost_estimate else None,
        "period_labels": result.instance.labels,
        "options": result.options,
        "seed": result.options.get("seed"),
        "versions": {package: version(package) for package in PACKAGES},
        "details": result.details,
    }


def read_decisions(path: Path) -> pd.DataFrame:
    """Returns the table in a decisions.csv, with every name as the instance spells it."""
    header = pd.read_csv(path, nrows=0).columns
    name_columns = ["item", *(column for column in header if column.startswith("resource_"))]
    text_columns = dict.fromkeys(("node", "parent", *name_columns), str)
    decisions = pd.read_csv(path, dtype=text_columns, keep_default_na=False, **_EVERY_DIGIT)
    for column in name_columns:
        names = {cell: from_text(cell) for cell in decisions[column].unique()}
        decisions[column] = decisions[column].map(names)
    return decisions


def result_file(path: str | PathLike[str]) -> Path:
    """Returns the result.json of a folder. A file stands for itself."""
    path = Path(path)
    if path.is_dir():
        return path / RESULT_FILE
    return path


def protect_plan(plan: Any, folder: str | PathLike[str] | None, report: bool) -> None:
    """Backs up the result in `folder` if a new one would replace or remove the file that `plan` names."""
    if folder is None or not isinstance(plan, str | PathLike):
        return
    if inputs_among([result_file(plan)], files_at_risk(folder, report)):
        back_up(Path(folder))


def unread_edits(plan: Any) -> tuple[str, ...]:
    """Returns a warning if `plan` names a result whose workbook has been changed, and else none."""
    if not isinstance(plan, str | PathLike) or not is_whole_result(plan):
        return ()
    workbook = result_file(plan).with_name(WORKBOOK_FILE)
    if not workbook.is_file() or not was_edited(workbook):
        return ()
    return (f"{WARNING}{workbook} has changed, but no edit in it is used. To price them, give that file to evaluate.",)


def is_whole_result(path: str | PathLike[str]) -> bool:
    """Tells whether the path is a folder, or its result.json, with all the files that `read_record` needs."""
    file = result_file(path)
    parts = (RESULT_FILE, DECISIONS_FILE, INSTANCE_FILE, HISTORY_FILE)
    return file.name == RESULT_FILE and all(file.with_name(name).is_file() for name in parts)


def read_record(path: str | PathLike[str]) -> ResultRecord:
    """Returns the result in a folder, given that or the result.json in it."""
    file = result_file(path)
    folder = file.parent
    record = read_json(file)
    if not isinstance(record, dict) or record.get("format") != FORMAT or "setups" not in record:
        raise InputError(f"{file}: not a result of format {FORMAT}")
    instance = instance_from_dict(read_json(folder / INSTANCE_FILE), str(folder / INSTANCE_FILE))
    try:
        setups = np.array([record["setups"][name] for name in instance.operation_names], dtype=bool).T
        history = _read_history(folder / HISTORY_FILE)
        plant = Plant(instance)
        policy_file = folder / POLICY_FILE
        return ResultRecord(
            plan=plan_from_frame(plant, setups, read_decisions(folder / DECISIONS_FILE)),
            method=record["method"],
            status=Status(record["status"]),
            lower_bound=record["lower_bound"],
            seconds=record["seconds"],
            history=history,
            options=record["options"],
            details=record["details"],
            estimate=Estimate(**record["estimate"]) if record["estimate"] else None,
            policy=read_policy(policy_file, plant, setups) if policy_file.is_file() else None,
        )
    except InputError:
        raise
    except (OSError, LookupError, TypeError, ValueError) as error:
        raise InputError(f"{folder}: the result folder is damaged: {error!r}") from None


def _read_history(path: Path) -> list[dict[str, Any]]:
    """Returns a dict for each row of history.csv, with None for an empty cell."""
    history = pd.read_csv(path, dtype=_HISTORY_TYPES, **_EVERY_DIGIT).astype(object)
    return history.where(history.notna(), None).to_dict("records")


def tree_options_of(plan: Any) -> dict[str, Any]:
    """Returns the `branches` and `seed` of the tree that a result, or the one stored at a path, was made on.

    The dict is empty for any other `plan`, and for one that was made for the forecast itself.
    """
    record = _run_data_of(plan)
    options = record.get("options")
    details = record.get("details")
    if not isinstance(options, dict):
        return {}
    if isinstance(details, dict) and details.get("planned_for") == FOR_THE_FORECAST:
        return {}
    return {name: options.get(name) for name in ("branches", "seed")}


def _run_data_of(plan: Any) -> dict[str, Any]:
    """Returns a dict with the `options` and `details` of a result or of a JSON file, as far as it has them."""
    if isinstance(plan, ResultRecord):
        return {"options": plan.options, "details": plan.details}
    if not isinstance(plan, str | PathLike):
        return {}
    file = result_file(plan)
    if file.suffix != ".json" or not file.is_file():
        return {}
    record = read_json(file)
    return record if isinstance(record, dict) else {}
