"""The tables that add to the items and resources: stock, open orders, routings, and numbers that differ by period."""

import math
from collections.abc import Collection, Iterator, Sequence
from datetime import date
from typing import Any

from mpisppy_lotsizing.errors import Place
from mpisppy_lotsizing.instance.reader import LARGEST_NUMBER, as_defined, listed, suggestion
from mpisppy_lotsizing.instance.schema import OPERATION_KEYS
from mpisppy_lotsizing.tables.dates import ORDERS, calendars, date_from
from mpisppy_lotsizing.tables.demand_tables import Origins, named_rows
from mpisppy_lotsizing.tables.grid import Row, is_total
from mpisppy_lotsizing.tables.period_columns import long_rows, some_period_columns
from mpisppy_lotsizing.tables.periods import period_on
from mpisppy_lotsizing.tables.table import MAX_LINES, Table

Record = dict[str, Any]
MOST_AGE = 10_000


def stock_by_item(table: Table, names: Collection[str]) -> dict[str, dict[str, float]]:
    """The filled ones of `initial_inventory` and `initial_backlog`. An item's rows, one a place, add up."""
    found: dict[str, dict[str, float]] = {}
    for row in table.rows:
        if is_total(table.cell(row, "item")) and table.text(row, "item") not in names:
            table.remark("a row of totals is left out.")
        elif name := _known_item(table, row, names):
            amounts = found.setdefault(name, {})
            for key in (key for key in ("initial_inventory", "initial_backlog") if table.cell(row, key) is not None):
                amounts[key] = amounts.get(key, 0.0) + _amount(table, row, key, 0.0)
    return found


def receipts(table: Table, labels: Sequence[str], names: Sequence[str]) -> tuple[dict[str, list[float]], list[Record]]:
    """By item, and the orders that are due after the last period. An item may have several for one period."""
    known, found, later = set(names), dict[str, list[float]](), list[Record]()
    days = _due_dates(table, labels)
    starts = calendars(labels)[0] if days else ()
    periods = [(row, period_on(days[row.number], labels)) for row in table.rows] if days else long_rows(table, labels)
    for row, period in periods:
        name, quantity = _known_item(table, row, known), _amount(table, row, "quantity")
        if period is None:
            table.fail(row, "period", "is empty")
        elif name and period == len(labels):
            later.append({"table": "receipts", "name": name, "date": str(days[row.number]), "value": quantity})
        elif name:
            if period < 0:
                table.remark("orders that were due before the first period are taken to arrive in it.")
            elif days and days[row.number] not in starts:
                table.remark("an order that is due within a period is taken to arrive at its start.")
            found.setdefault(name, [0.0] * len(labels))[max(period, 0)] += quantity
    if later:
        late_items = dict.fromkeys(entry["name"] for entry in later)
        table.remark(f"orders for {listed(late_items)} are due after the last period, and play no part yet.")
    return found, later


def _due_dates(table: Table, labels: Sequence[str]) -> dict[int, date]:
    """By row number, if the periods and all the rows are dated, and in a way that leaves no doubt."""
    texts = [table.text(row, "period", required=False) for row in table.rows]
    if not calendars(labels) or set(texts) <= set(labels):
        return {}
    readings = {tuple(filter(None, (date_from(text, order) for text in texts))) for order in ORDERS}
    readings = {days for days in readings if len(days) == len(texts)}
    if len(readings) > 1:
        readings = {days for days in readings if all(period_on(day, labels) in range(len(labels)) for day in days)}
    return dict(zip((row.number for row in table.rows), readings.pop(), strict=True)) if len(readings) == 1 else {}


def add_alternatives(table: Table, items: list[Record], origins: Origins) -> None:
    for row, item, place in _item_rows(table, items):
        alternatives = item.setdefault("alternatives", [])
        origins.setdefault((*place, "alternatives"), (table, row, "item"))
        for key in ("resource", *OPERATION_KEYS):
            origins[*place, "alternatives", len(alternatives), key] = (table, row, key)
        numbers = {key: table.number(row, key, 0.0) for key in OPERATION_KEYS if table.cell(row, key) is not None}
        alternatives.append({"resource": table.text(row, "resource"), **numbers})


def add_routing(table: Table, items: list[Record], origins: Origins) -> None:
    """The row on an item's own resource gives its times there. Any other is a further resource, with no setup."""
    seen: dict[tuple[str, str], int] = {}
    for row, item, place in _item_rows(table, items):
        resource = as_defined(table.text(row, "resource"), [item.get("resource", "")])
        times = {"unit_time": _amount(table, row, "unit_time"), "setup_time": _amount(table, row, "setup_time", 0.0)}
        if (first := seen.setdefault((item["name"], resource), row.number)) != row.number:
            table.fail(row, "resource", f"{resource!r} is repeated from row {first}; add up the two steps' times")
        elif resource == item.get("resource"):
            for key in (key for key in times if table.cell(row, key) is not None):
                if not math.isclose(item.setdefault(key, times[key]), times[key]):
                    table.fail(row, key, f"is {times[key]:g} here, but {item[key]:g} among the items")
        elif times["setup_time"]:
            table.fail(row, "setup_time", f"must be empty: {item['name']!r} is set up only on its own resource")
        else:
            origins[*place, "also_uses", resource] = (table, row, "resource")
            item.setdefault("also_uses", {})[resource] = times["unit_time"]


def add_stock_ages(table: Table, items: list[Record], origins: Origins) -> None:
    for row, item, place in _item_rows(table, items):
        age, quantity = _amount(table, row, "age"), _amount(table, row, "quantity")
        if age % 1 or not 1 <= age <= MOST_AGE:
            table.fail(row, "age", f"must be a whole number of periods from 1 to {MOST_AGE:,}, not {age:g}")
            continue
        origins[*place, "stock_ages"] = (table, row, None)
        ages = item.setdefault("stock_ages", [])
        ages += [0.0] * (int(age) - len(ages))
        ages[int(age) - 1] += quantity


def _item_rows(table: Table, items: list[Record]) -> Iterator[tuple[Row, Record, Place]]:
    """Each row with its item, and that item's place in the JSON form."""
    position = {item["name"]: number for number, item in enumerate(items)}
    for row in table.rows:
        if name := _known_item(table, row, position):
            yield row, items[position[name]], ("items", position[name])


def add_by_period(
    table: Table, key: str, resources: list[Record], labels: Sequence[str], origins: Origins
) -> list[Record]:
    """A period that the table leaves out keeps the resource's own figure. Returns what is dated after the last."""
    position = {resource["name"]: number for number, resource in enumerate(resources)}
    (column_of, later_columns), later = some_period_columns(table, labels), []
    for name, row in named_rows(table, "resource", list(position), list(column_of.values())):
        if name not in position:
            table.fail(row, "resource", f"unknown resource {name!r}{suggestion(name, position)}")
            continue
        place, usual = ("resources", position[name], key), resources[position[name]].get(key)
        given = {period: column for period, column in column_of.items() if row[column] is not None}
        origins[place] = (table, row, None)
        origins |= {(*place, period): (table, row, column) for period, column in given.items()}
        if lacking := [period for period in range(len(labels)) if period not in given]:
            if usual is not None:
                table.remark("periods that are empty or left out keep the resource's usual figure.")
            elif lacking[0] in column_of or not table.mistakes.lines:
                cause = (
                    f"has nothing for period {labels[lacking[0]]}, and {name!r} has no usual {key} among the resources"
                )
                table.fail(row, column_of.get(lacking[0]), cause)
        # After a mistake, the stand-in is a number that causes no further one.
        usual = LARGEST_NUMBER if usual is None else usual
        resources[position[name]][key] = [
            table.number(row, given[t]) if t in given else usual for t in range(len(labels))
        ]
        for column in (column for column in later_columns if row[column] is not None):
            later.append(
                {"table": key, "name": name, "date": table.titles[column], "value": _amount(table, row, column)}
            )
    return later


def _known_item(table: Table, row: Row, names: Collection[str]) -> str:
    name = as_defined(table.text(row, "item"), names)
    if name in names:
        return name
    hint = suggestion(name, names) if len(table.mistakes.lines) < MAX_LINES else ""
    table.fail(row, "item", f"unknown item {name!r}{hint}")
    return ""


def _amount(table: Table, row: Row, column: int | str, blank: float | None = None) -> float:
    amount = table.number(row, column, blank)
    if 0 <= amount <= LARGEST_NUMBER:
        return amount
    table.fail(row, column, f"must be from 0 to {LARGEST_NUMBER:g}, not {amount:g}")
    return 0.0
