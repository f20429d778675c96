"""The tables that add to the items and resources: the age of stock, own columns, and numbers by period."""

from typing import Any

from mpisppy_lotsizing.instance.calendar import Calendar
from mpisppy_lotsizing.instance.reader import LARGEST_NUMBER, listed, suggestion
from mpisppy_lotsizing.instance.schema import commonest
from mpisppy_lotsizing.instance.stock_ages import youngest
from mpisppy_lotsizing.tables.demand_tables import Origins, named_rows
from mpisppy_lotsizing.tables.grid import Row, key_of, text_of
from mpisppy_lotsizing.tables.known_items import KnownItems, amount
from mpisppy_lotsizing.tables.period_columns import some_period_columns
from mpisppy_lotsizing.tables.table import Table, own_cells, printable
from mpisppy_lotsizing.tables.vocabulary import STANDARD_COST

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


def add_own_columns(table: Table, items: list[Record], known: KnownItems) -> None:
    """The user's own columns of a table that has rows for items stay with those items."""
    unused = table.unused_columns
    if not unused:
        return
    rows_of: dict[str, list[Row]] = {}
    for row in table.rows:
        rows_of.setdefault(known.defined(text_of(table.cell(row, "item"))), []).append(row)
    taken = {key_of(title) for item in items for title in item["own_columns"]}
    if table.layout.name != "stock":
        # The standard cost of a step must not pass for that of the item.
        taken.update(STANDARD_COST)
    for column, title in unused.items():
        heading = f"{table.layout.name} {title}" if key_of(title) in taken else title
        for item in items:
            cell = _joined_cell(table, rows_of.get(item["name"], []), column)
            if cell is not None:
                item["own_columns"][heading] = cell


def _joined_cell(table: Table, rows: list[Row], column: int) -> str | float | None:
    """Returns what one item's rows have in the column. Cells that differ are listed, each after any resource."""
    filled = [row for row in rows if printable(row[column])]
    if not filled:
        return None
    if len({printable(row[column]) for row in rows}) == 1:
        return own_cells(filled[0], {column: "cell"})["cell"]
    texts = []
    for row in filled:
        text = printable(row[column])
        if "resource" in table.columns:
            text = f"{text_of(table.cell(row, 'resource'))}: {text}"
        texts.append(text)
    return "; ".join(texts)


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
