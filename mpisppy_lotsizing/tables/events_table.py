"""The table of events, such as promotions."""

import unicodedata
from collections.abc import Collection
from typing import Any

from mpisppy_lotsizing.model.instance.dates import ORDERS, span_from
from mpisppy_lotsizing.tables.column_contents import is_date
from mpisppy_lotsizing.tables.findings import Findings
from mpisppy_lotsizing.tables.grid import CellGrid, text_of
from mpisppy_lotsizing.tables.header import open_table
from mpisppy_lotsizing.tables.known_items import KnownItems
from mpisppy_lotsizing.tables.long_form import period_texts
from mpisppy_lotsizing.tables.origins import Origins
from mpisppy_lotsizing.tables.shapes import column_of_names
from mpisppy_lotsizing.tables.statuses import HAPPENED, kept_by_status
from mpisppy_lotsizing.tables.table import CellAddress, InputTable
from mpisppy_lotsizing.tables.table_spec import TableSpec

EVENT_KEYS = ("item", "period", "event", "amount")


def open_events(grid: CellGrid, spec: TableSpec, names: Collection[str], findings: Findings) -> InputTable:
    """Returns the table of events. Its column of items is sought by its `names`, since without one all are meant."""
    column = column_of_names(grid, spec, "item", names)
    if column is None:
        return open_table(grid, spec, findings)
    return open_table(grid, spec, findings, {"item": column})


def events(table: InputTable, known: KnownItems, origins: Origins) -> list[dict[str, Any]]:
    """Returns the JSON form of the events. Those of items that are not planned are left out."""
    origins.note(("demand", "events"), CellAddress(table))
    # A promotion that is planned is one that is coming.
    table = kept_by_status(table, HAPPENED | {"planned"})
    for_one_item = table.with_rows(row for row in table.rows if table.cell(row, "item") is not None)
    item_of = {row.number: name for row, name in known.rows_of(for_one_item)}
    periods = period_texts(table)
    days = _days_as_year_month_day(set(periods))
    names = _first_spellings(table)
    entries: list[dict[str, Any]] = []
    for row, period in zip(table.rows, periods, strict=True):
        item = item_of.get(row.number)
        if item is None and table.cell(row, "item") is not None:
            continue
        origins.note(("demand", "events", len(entries)), CellAddress(table, row), EVENT_KEYS)
        entry = {
            "item": item,
            "period": days.get(period, period) or table.text(row, "period"),
            "event": names[table.text(row, "event")],
            "amount": table.number(row, "amount", 1.0),
        }
        entries.append(entry)
    return entries


def _days_as_year_month_day(texts: Collection[str]) -> dict[str, str]:
    """Returns the days among the texts in a spelling that later events cannot put in doubt, if theirs is plain."""
    dated = sorted(filter(is_date, texts))
    readings = {tuple(span_from(text, order) for text in dated) for order in ORDERS}
    complete = [spans for spans in readings if all(spans)]
    if len(complete) != 1:
        return {}
    return {text: str(span) for text, span in zip(dated, complete[0], strict=True) if span and span.is_day}


def _first_spellings(table: InputTable) -> dict[str, str]:
    """Returns for each name of an event the first that differs from it only by case, spacing or a full stop."""
    firsts: dict[str, str] = {}
    names = {}
    for text in dict.fromkeys(text_of(table.cell(row, "event")) for row in table.rows):
        name = " ".join(unicodedata.normalize("NFC", text).split())
        key = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
        names[text] = firsts.setdefault(key, name)
        if names[text] != name:
            table.remark(f"the event {name!r} is taken for {names[text]!r}.")
    return names
