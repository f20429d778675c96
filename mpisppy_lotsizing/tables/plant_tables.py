"""The tables that add to the items and resources: the age of stock, and numbers that differ by period."""

from typing import Any

from mpisppy_lotsizing.instance.calendar import Calendar
from mpisppy_lotsizing.instance.reader import LARGEST_NUMBER, listed, suggestion
from mpisppy_lotsizing.instance.schema import commonest
from mpisppy_lotsizing.instance.stock_ages import youngest
from mpisppy_lotsizing.tables.demand_tables import Origins, named_rows
from mpisppy_lotsizing.tables.known_items import KnownItems, amount
from mpisppy_lotsizing.tables.period_columns import some_period_columns
from mpisppy_lotsizing.tables.table import Table

Record = dict[str, Any]
MOST_AGE = 10_000


def add_stock_ages(table: Table, items: list[Record], known: KnownItems, origins: Origins) -> None:
    position = {item["name"]: number for number, item in enumerate(items)}
    for row, name in known.rows_of(table):
        age, quantity = amount(table, row, "age"), amount(table, row, "quantity")
        if age % 1 or not 1 <= age <= MOST_AGE:
            table.fail(row, "age", f"must be a whole number of periods from 1 to {MOST_AGE:,}, not {age:g}")
            continue
        origins["items", position[name], "stock_ages"] = (table, row, None)
        ages = items[position[name]].setdefault("stock_ages", [])
        ages += [0.0] * (int(age) - len(ages))
        ages[int(age) - 1] += quantity


def fit_ages_to_stock(table: Table, items: list[Record]) -> None:
    """The stock stands. Where the ages add up to more, the oldest units are those that have gone."""
    lowered = []
    for item in items:
        stock = item.get("initial_inventory", 0.0)
        if stock >= 0 and sum(item.get("stock_ages", ())) > stock * (1 + 1e-9):
            item["stock_ages"] = list(youngest(item["stock_ages"], stock) or ())
            lowered.append(item["name"])
    if lowered:
        table.remark(f"the ages of {listed(lowered)} add up to more than the stock, so the oldest units are left out.")


def add_by_period(
    table: Table, key: str, resources: list[Record], calendar: Calendar, origins: Origins
) -> list[Record]:
    """A period that the table leaves out keeps the resource's own figure. Returns what is dated after the last."""
    position = {resource["name"]: number for number, resource in enumerate(resources)}
    (column_of, later_columns), later = some_period_columns(table, calendar), []
    labels = calendar.labels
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
        other, resource = LARGEST_NUMBER if usual is None else usual, resources[position[name]]
        resource[key] = [table.number(row, given[t]) if t in given else other for t in range(len(labels))]
        if usual is not None and usual != commonest(resource[key]):
            resource.setdefault("usual", {})[key] = usual
        for column in (column for column in later_columns if row[column] is not None):
            later.append(
                {"table": key, "name": name, "date": table.titles[column], "value": amount(table, row, column)}
            )
    return later
