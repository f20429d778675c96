"""Stock from a list by bin, a series of snapshots or a count."""

import math
import re
from datetime import date

from mpisppy_lotsizing.model.instance.dates import calendars
from mpisppy_lotsizing.model.instance.field_types import LARGEST_NUMBER
from mpisppy_lotsizing.tables.grid import CellRow, key_of, text_of
from mpisppy_lotsizing.tables.known_items import KnownItems
from mpisppy_lotsizing.tables.numbers import exact
from mpisppy_lotsizing.tables.statuses import kept_by_status
from mpisppy_lotsizing.tables.table import InputTable
from mpisppy_lotsizing.tables.table_spec import IGNORE
from mpisppy_lotsizing.tables.vocabulary import QUANTITY

# Bins that cancel out may leave this much below 0.
NOISE = 1e-9
# Odoo and ERPNext book what has left the plant, or cannot be used, to places of these names.
_ELSEWHERE = re.compile(r"(virtual locations|partners?( locations)?)/|.*\b(scrap|rejected|quarantine)\b", re.IGNORECASE)
_PLACE = re.compile("location|warehouse|bin")
_PLACE_OR_LOT = re.compile("location|warehouse|bin|plant|site|lot|batch")


def usable_stock(table: InputTable, first_day: date | None) -> InputTable:
    """Returns the table with the rows of what can be used on the plan's first day."""
    table = _at_usable_places(kept_by_status(table))
    if "as_of" in table.columns:
        return _one_snapshot(table, first_day)
    return table


def stock_by_item(table: InputTable, known: KnownItems) -> dict[str, dict[str, float]]:
    """Returns by item the filled ones of `initial_inventory` and `initial_backlog`. An item's rows add up."""
    rows_of: dict[str, list[CellRow]] = {}
    for row, name in known.rows_of(table):
        rows_of.setdefault(name, []).append(row)
    return {name: _figures(table, name, rows, known) for name, rows in rows_of.items()}


def _figures(table: InputTable, name: str, rows: list[CellRow], known: KnownItems) -> dict[str, float]:
    """Returns what one item's rows add up to."""
    in_stock = []
    owed = []
    for row in rows:
        column = _stock_column(table, row)
        if table.cell(row, column) is not None:
            in_stock.append(table.number(row, column, 0.0) * known.units.factor(table, row, name, column))
        if table.cell(row, "initial_backlog") is not None:
            factor = known.units.factor(table, row, name, "initial_backlog")
            owed.append(table.amount(row, "initial_backlog", 0.0) * factor)
    figures = {}
    if in_stock:
        figures["initial_inventory"] = _checked_stock(table, name, rows[-1], sum(in_stock))
    if owed:
        figures["initial_backlog"] = exact(sum(owed))
    return figures


def _stock_column(table: InputTable, row: CellRow) -> str:
    """Returns the column with a row's stock: the count, where there is one."""
    if table.cell(row, "counted") is not None or "initial_inventory" not in table.columns:
        return "counted"
    return "initial_inventory"


def _checked_stock(table: InputTable, name: str, last_row: CellRow, total: float) -> float:
    """Returns an item's stock, or 0 after a mistake. A bin may be negative, but not their total."""
    if -NOISE <= total <= LARGEST_NUMBER:
        return max(exact(total), 0.0)
    if not math.isnan(total):
        cause = f"the stock of {name!r} must be from 0 to {LARGEST_NUMBER:g}, not {total:g}"
        table.fail(last_row, _stock_column(table, last_row), cause)
    return 0.0


def _at_usable_places(table: InputTable) -> InputTable:
    """Returns the table without the stock at places for scrap, rejects and partners."""
    rows = table.rows
    for column, title in table.unused_columns.items():
        if not _PLACE.search(key_of(title)) or table.is_stated(column):
            continue
        places = set(filter(_ELSEWHERE.match, {text_of(row[column]) for row in rows}))
        rows = [row for row in rows if text_of(row[column]) not in places]
        for place in sorted(places):
            table.warn(f"the stock at {place!r} is left out.")
    return table.with_rows(rows)


def _one_snapshot(table: InputTable, first_day: date | None) -> InputTable:
    """Returns the table with the rows of one date. Where each place has one, it only tells when that was counted."""
    places = [column for column, title in table.unused_columns.items() if _PLACE_OR_LOT.search(key_of(title))]
    dates_of: dict[tuple[object, ...], set[str]] = {}
    for row in table.rows:
        place = (table.cell(row, "item"), *(row[column] for column in places))
        dates_of.setdefault(place, set()).add(table.text(row, "as_of"))
    if all(len(dates) == 1 for dates in dates_of.values()):
        return table
    latest = _last_date(sorted(set().union(*dates_of.values())), first_day)
    # A plain quantity may be that of a movement, and a snapshot lists every place.
    is_level = table.spec.key_for(table.title("initial_inventory")) not in QUANTITY.split()
    is_complete = all(latest in dates for dates in dates_of.values())
    if latest and (table.is_stated("as_of") or (is_level and is_complete)):
        table.remark(f"only the snapshot of {latest} is read.")
        return table.with_rows(row for row in table.rows if table.text(row, "as_of") == latest)
    cause = "an item has rows of several dates, which could be snapshots or could add up; keep one date"
    table.fail(table.header, "as_of", cause + table.advice("as_of", "as_of", IGNORE))
    return table


def _last_date(texts: list[str], first_day: date | None) -> str:
    """Returns the last of the dates up to the first day, else the earliest. It is "" if that is not plain."""
    chosen = set()
    for days in calendars(texts):
        dated = sorted(zip(days, texts, strict=True))
        in_time = [text for day, text in dated if day <= (first_day or date.max)]
        chosen.add((in_time or [dated[0][1]])[-1])
    if len(chosen) == 1:
        return chosen.pop()
    return ""
