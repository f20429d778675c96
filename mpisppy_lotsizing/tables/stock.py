"""Stock from a list by bin, a series of snapshots or a count."""

import math
import re
from datetime import date

from mpisppy_lotsizing.instance.dates import calendars
from mpisppy_lotsizing.instance.notes import WARNING
from mpisppy_lotsizing.instance.reader import LARGEST_NUMBER
from mpisppy_lotsizing.tables.grid import Row, key_of, text_of
from mpisppy_lotsizing.tables.known_items import KnownItems, amount, exact
from mpisppy_lotsizing.tables.layout import IGNORE
from mpisppy_lotsizing.tables.statuses import keep_by_status
from mpisppy_lotsizing.tables.table import Table, columns_advice
from mpisppy_lotsizing.tables.vocabulary import QUANTITY

# Odoo and ERPNext book what has left the plant, or cannot be used, to places of these names.
_ELSEWHERE = re.compile(r"(virtual locations|partners?( locations)?)/|.*\b(scrap|rejected|quarantine)\b", re.IGNORECASE)


def stock_by_item(table: Table, known: KnownItems, first_day: date | None) -> dict[str, dict[str, float]]:
    """The filled ones of `initial_inventory` and `initial_backlog`. An item's rows, one a place, add up."""
    keep_by_status(table)
    _keep_usable_places(table)
    if "as_of" in table.columns:
        _keep_one_snapshot(table, first_day)
    found: dict[str, dict[str, float]] = {}
    last_row: dict[str, Row] = {}
    for row, name in known.rows_of(table):
        amounts, factor, last_row[name] = found.setdefault(name, {}), known.units.factor(table, row, name), row
        column = "counted" if table.cell(row, "counted") is not None else "initial_inventory"
        if table.cell(row, column) is not None:
            amounts["initial_inventory"] = (
                amounts.get("initial_inventory", 0.0) + table.number(row, column, 0.0) * factor
            )
        if table.cell(row, "initial_backlog") is not None:
            owed = amount(table, row, "initial_backlog", 0.0) * factor
            amounts["initial_backlog"] = amounts.get("initial_backlog", 0.0) + owed
    for name, amounts in found.items():
        total = amounts.get("initial_inventory", 0.0)
        if not -1e-9 <= total <= LARGEST_NUMBER:
            cause = f"the stock of {name!r} must be from 0 to {LARGEST_NUMBER:g}, not {total:g}"
            if not math.isnan(total):
                table.fail(
                    last_row[name], "initial_inventory" if "initial_inventory" in table.columns else "counted", cause
                )
            amounts["initial_inventory"] = 0.0
    return {name: {key: max(exact(value), 0.0) for key, value in amounts.items()} for name, amounts in found.items()}


def _keep_usable_places(table: Table) -> None:
    for column in table.unused_columns:
        title = text_of(table.header[column])
        if re.search("location|warehouse|bin", key_of(title)) and not table.layout.stated_for(title):
            places = {text for row in table.rows if _ELSEWHERE.match(text := text_of(row[column]))}
            table.rows = [row for row in table.rows if text_of(row[column]) not in places]
            for place in sorted(places):
                table.mistakes.remark(f"{WARNING}in {table.name}, the stock at {place!r} is left out.")


def _keep_one_snapshot(table: Table, first_day: date | None) -> None:
    """Where each place has one row, the date only tells when it was counted."""
    texts = list(dict.fromkeys(table.text(row, "as_of") for row in table.rows))
    places = [
        c
        for c in table.unused_columns
        if re.search("location|warehouse|bin|plant|site|lot|batch", key_of(table.header[c]))
    ]
    dates_of: dict[tuple[object, ...], set[str]] = {}
    for row in table.rows:
        dates_of.setdefault((table.cell(row, "item"), *(row[c] for c in places)), set()).add(table.text(row, "as_of"))
    if all(len(dates) == 1 for dates in dates_of.values()):
        return
    title, chosen = table.titles[table.columns["as_of"]], set()
    for days in calendars(texts):
        dated = sorted(zip(days, texts, strict=True))
        chosen.add(([text for day, text in dated if not first_day or day <= first_day] or [dated[0][1]])[-1])
    column = table.columns.get("initial_inventory", table.columns.get("counted", 0))
    is_level = table.layout.key_for(table.titles[column]) not in QUANTITY.split() or table.layout.stated_for(title)
    latest = min(chosen, default="")
    if (
        len(chosen) == 1
        and is_level
        and (table.layout.stated_for(title) or all(latest in d for d in dates_of.values()))
    ):
        table.rows = [row for row in table.rows if table.text(row, "as_of") == latest]
        table.remark(f"only the snapshot of {latest} is read.")
    else:
        cause = "an item has rows of several dates, which could be snapshots or could add up; keep one date"
        table.fail(table.header, "as_of", cause + columns_advice(table.layout, title, "as_of", IGNORE))
