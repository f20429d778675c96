"""The files of a result folder: their names, and how to tell them from a user's files of the same names."""

import json
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

RESULT_FILE = "result.json"
DECISIONS_FILE = "decisions.csv"
HISTORY_FILE = "history.csv"
INSTANCE_FILE = "instance.json"
POLICY_FILE = "policy.json"
PAGE_FILE = "report.html"
WORKBOOK_FILE = "plan.xlsx"
# None is the name of a table, so they can stand beside an instance's.
MAKE_FILE, BUY_FILE, RESCHEDULE_FILE = "to_make.csv", "to_buy.csv", "to_reschedule.csv"
COMPARISON_FILE, COMPARISON_LOTS_FILE, COMPARISON_PAGE_FILE = "compare.csv", "compare_lots.csv", "compare.html"
DEMAND_PAGE_FILE = "demand.html"
CHECKPOINT_FILE = "checkpoint.npz"
SIMULATION_FILE = "simulation.csv"
SIMULATION_ITEMS_FILE = "simulation_items.csv"
SIMULATION_PATHS_FILE = "simulation_paths.csv"
VALUES_FILE = "values.csv"
LEDGER_FILE = "ledger.csv"
# A roll writes the next instance as tables too.
NEXT_INSTANCE = "instance.xlsx"
BACKTEST_FILE, BACKTEST_PERIODS_FILE = "backtest.csv", "backtest_periods.csv"
BACKTEST_PLOT_FILE, BACKTEST_STATE_FILE = "backtest.png", "backtest_state.json"

Recogniser = Callable[[Path], bool]
OPENING_BYTES = 2000


def _opens_with(start: str, *later: str) -> Recogniser:
    def recognise(path: Path) -> bool:
        with path.open("rb") as file:
            opening = file.read(OPENING_BYTES).decode("utf-8-sig", errors="replace")
        return opening.startswith(start) and all(text in opening for text in later)

    return recognise


def _opens_with_either(*starts: str) -> Recogniser:
    return lambda path: any(_opens_with(start)(path) for start in starts)


def _archive_with(part: str, *texts: str) -> Recogniser:
    def recognise(path: Path) -> bool:
        with zipfile.ZipFile(path) as archive, archive.open(part) as file:
            content = file.read(10 * OPENING_BYTES).decode(errors="replace")
        return all(text in content for text in texts)

    return recognise


def _is_record(path: Path) -> bool:
    record = json.loads(path.read_bytes())
    return isinstance(record, dict) and record.keys() >= {"format", "method", "status", "expected_cost", "setups"}


def _stands_beside_a_result(path: Path) -> bool:
    return is_ours(path.with_name(RESULT_FILE)) or is_ours(path.with_name(DECISIONS_FILE))


# A new result removes each file of these tables that it does not write itself.
RESULT_FILES: dict[str, Recogniser] = {
    RESULT_FILE: _is_record,
    DECISIONS_FILE: _opens_with("node,parent,period,probability,item,"),
    HISTORY_FILE: _opens_with("iteration,seconds,setups_not_agreed,"),
    INSTANCE_FILE: _stands_beside_a_result,
    POLICY_FILE: _opens_with('{"format": ', '"rule": "order-up-to levels"'),
    CHECKPOINT_FILE: _archive_with("header.npy"),
}
REPORT_FILES: dict[str, Recogniser] = {
    PAGE_FILE: _opens_with("<!DOCTYPE html>", "<title>Production plan: "),
    WORKBOOK_FILE: _archive_with("xl/workbook.xml", '"make now"', '"setups"', '"fill rates"'),
    MAKE_FILE: _opens_with("resource,sequence,item,quantity,setup,"),
    BUY_FILE: _opens_with("supplier,item,quantity,release,due,"),
    RESCHEDULE_FILE: _opens_with("supplier,item,quantity,due,action,"),
}
SIMULATION_FILES: dict[str, Recogniser] = {
    SIMULATION_FILE: _opens_with("policy,cost,cost_low,cost_high,"),
    SIMULATION_ITEMS_FILE: _opens_with_either("item,plan,lot-for-lot", "item,plan\n", "item,plan\r"),
    SIMULATION_PATHS_FILE: _opens_with("path,probability,plan"),
}
VALUE_FILES: dict[str, Recogniser] = {VALUES_FILE: _opens_with("figure,low,high,kind")}
BACKTEST_FILES: dict[str, Recogniser] = {
    BACKTEST_FILE: _opens_with("planner,cost,fill_rate,"),
    BACKTEST_PERIODS_FILE: _opens_with("planner,period,"),
    BACKTEST_PLOT_FILE: _opens_with("", "lotsizing backtest"),
    BACKTEST_STATE_FILE: _opens_with('{"backtest": '),
}
COMPARISON_FILES: dict[str, Recogniser] = {
    COMPARISON_FILE: _opens_with("plan,figure,value,difference,"),
    COMPARISON_LOTS_FILE: _opens_with("plan,period,item,base_plan,"),
    COMPARISON_PAGE_FILE: _opens_with("<!DOCTYPE html>", "<title>Plans side by side"),
}
LEDGER_FILES: dict[str, Recogniser] = {LEDGER_FILE: _opens_with("item,opening,came_in,")}
DEMAND_FILES: dict[str, Recogniser] = {DEMAND_PAGE_FILE: _opens_with("<!DOCTYPE html>", "<title>Demand plan: ")}
ALL_FILES = RESULT_FILES | REPORT_FILES | SIMULATION_FILES | VALUE_FILES | BACKTEST_FILES | COMPARISON_FILES
ALL_FILES |= LEDGER_FILES | DEMAND_FILES
# People edit these in place, so result.json holds their digests.
EDITABLE_FILES = (INSTANCE_FILE, WORKBOOK_FILE, MAKE_FILE, BUY_FILE, RESCHEDULE_FILE)


def is_ours(path: Path) -> bool:
    """Whether the file is there, and is what this program writes under its name."""
    try:
        return path.is_file() and ALL_FILES[path.name](path)
    except (OSError, EOFError, KeyError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error):
        return False


def stored_record(folder: Path) -> dict[str, Any]:
    """The folder's result.json, or nothing if it has none of ours."""
    return json.loads((folder / RESULT_FILE).read_bytes()) if is_ours(folder / RESULT_FILE) else {}
