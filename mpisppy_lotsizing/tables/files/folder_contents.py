"""The files of a result folder: their names, and how to tell them from a user's files of the same names."""

import json
import os
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

# What solve and evaluate write.
RESULT_FILE = "result.json"
DECISIONS_FILE = "decisions.csv"
HISTORY_FILE = "history.csv"
INSTANCE_FILE = "instance.json"
POLICY_FILE = "policy.json"
PAGE_FILE = "report.html"
WORKBOOK_FILE = "plan.xlsx"
CHECKPOINT_FILE = "checkpoint.npz"
# None of these three has the name of an input table, so they can stand beside an instance's.
MAKE_FILE = "to_make.csv"
BUY_FILE = "to_buy.csv"
RESCHEDULE_FILE = "to_reschedule.csv"
# The outlook for the customers' orders. It takes the second name where the first is a user's own table.
ORDERS_FILE = "orders.csv"
SPARE_ORDERS_FILE = "order_chances.csv"

# What the analyses write.
COMPARISON_FILE = "compare.csv"
COMPARISON_LOTS_FILE = "compare_lots.csv"
COMPARISON_PAGE_FILE = "compare.html"
DEMAND_PAGE_FILE = "demand.html"
SIMULATION_FILE = "simulation.csv"
SIMULATION_ITEMS_FILE = "simulation_items.csv"
SIMULATION_PATHS_FILE = "simulation_paths.csv"
VALUES_FILE = "values.csv"
LEDGER_FILE = "ledger.csv"
BACKTEST_FILE = "backtest.csv"
BACKTEST_PERIODS_FILE = "backtest_periods.csv"
BACKTEST_PLOT_FILE = "backtest.png"
BACKTEST_STATE_FILE = "backtest_state.json"
# A roll writes the next instance as tables too.
NEXT_INSTANCE = "instance.xlsx"

# Tells from a file's content whether this program wrote it.
Recogniser = Callable[[Path], bool]
# It reads so much of a file, or of a file within an archive.
OPENING_BYTES = 2000
ARCHIVED_OPENING_BYTES = 20_000


def _opens_with(start: str, *later: str) -> Recogniser:
    """Returns a recogniser of files that begin with `start` and have each of the `later` texts soon after."""

    def recognise(path: Path) -> bool:
        with path.open("rb") as file:
            opening = file.read(OPENING_BYTES).decode("utf-8-sig", errors="replace")
        return opening.startswith(start) and all(text in opening for text in later)

    return recognise


def _opens_with_either(*starts: str) -> Recogniser:
    """Returns a recogniser of files that begin with one of the `starts`."""
    return lambda path: any(_opens_with(start)(path) for start in starts)


def _archive_with(part: str, *texts: str) -> Recogniser:
    """Returns a recogniser of zip archives, such as workbooks, whose file `part` has all the `texts`."""

    def recognise(path: Path) -> bool:
        with zipfile.ZipFile(path) as archive, archive.open(part) as file:
            content = file.read(ARCHIVED_OPENING_BYTES).decode(errors="replace")
        return all(text in content for text in texts)

    return recognise


def _is_record(path: Path) -> bool:
    """Tells whether a JSON file has the keys that every result.json has."""
    record = json.loads(path.read_bytes())
    return isinstance(record, dict) and record.keys() >= {"format", "method", "status", "expected_cost", "setups"}


def _stands_beside_a_result(path: Path) -> bool:
    """Tells whether the file's folder holds a result. An instance.json of ours looks just like the user's own."""
    return is_ours(path.with_name(RESULT_FILE)) or is_ours(path.with_name(DECISIONS_FILE))


def _is_outlook_for_orders(path: Path) -> bool:
    """Tells whether the file is a result's list of customers' orders. A copy that stands elsewhere is the user's."""
    has_our_header = _opens_with("order,customer,item,due,quantity,chance_on_time,sure_by,")
    return has_our_header(path) and _stands_beside_a_result(path)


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
ORDER_FILES: dict[str, Recogniser] = dict.fromkeys((ORDERS_FILE, SPARE_ORDERS_FILE), _is_outlook_for_orders)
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
ALL_FILES = {
    **RESULT_FILES,
    **REPORT_FILES,
    **ORDER_FILES,
    **SIMULATION_FILES,
    **VALUE_FILES,
    **BACKTEST_FILES,
    **COMPARISON_FILES,
    **LEDGER_FILES,
    **DEMAND_FILES,
}
# People edit these in place, so result.json holds their digests.
EDITABLE_FILES = (INSTANCE_FILE, WORKBOOK_FILE, MAKE_FILE, BUY_FILE, RESCHEDULE_FILE, *ORDER_FILES)


def is_ours(path: Path) -> bool:
    """Tells whether the file is there, and is what this program writes under its name."""
    try:
        return path.is_file() and ALL_FILES[path.name](path)
    except (OSError, EOFError, KeyError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error):
        return False


def orders_file_in(folder: Path) -> str:
    """Returns the name that the list of customers' orders gets in the folder."""
    path = Path(os.path.realpath(folder), ORDERS_FILE)
    if os.path.lexists(path) and not is_ours(path):
        return SPARE_ORDERS_FILE
    return ORDERS_FILE


def stored_record(folder: Path) -> dict[str, Any]:
    """Returns the data in the folder's result.json, or an empty dict if it has none of ours."""
    path = folder / RESULT_FILE
    if not is_ours(path):
        return {}
    return json.loads(path.read_bytes())
