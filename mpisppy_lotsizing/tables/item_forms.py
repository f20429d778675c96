"""The items of the JSON form: their own rows, with what the other tables add to them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from mpisppy_lotsizing.model.instance.calendar import Calendar
from mpisppy_lotsizing.model.instance.parsing import NUMBER_KEYS, REQUIRED_ITEM_KEYS, TEXT_KEYS
from mpisppy_lotsizing.model.instance.stock_ages import youngest
from mpisppy_lotsizing.model.instance.wording import listed
from mpisppy_lotsizing.tables.bill import BillLine
from mpisppy_lotsizing.tables.findings import columns_advice
from mpisppy_lotsizing.tables.grid import CellRow, has_digit, key_of, printable, sums_up, text_of
from mpisppy_lotsizing.tables.in_force import rows_in_force, with_changes
from mpisppy_lotsizing.tables.known_items import KnownItems
from mpisppy_lotsizing.tables.numbers import exact
from mpisppy_lotsizing.tables.orders import Orders
from mpisppy_lotsizing.tables.origins import Origins
from mpisppy_lotsizing.tables.period_records import PeriodRecords
from mpisppy_lotsizing.tables.plant_tables import PlantTables
from mpisppy_lotsizing.tables.quantity_units import unit_in_header
from mpisppy_lotsizing.tables.routing import (
    ItemForm,
    split_further_steps,
    with_alternatives,
    with_further_steps,
    with_routing,
)
from mpisppy_lotsizing.tables.row_forms import row_forms
from mpisppy_lotsizing.tables.statuses import filled_down
from mpisppy_lotsizing.tables.stock import stock_by_item, usable_stock
from mpisppy_lotsizing.tables.table import CellAddress, InputTable, own_cell, own_cells
from mpisppy_lotsizing.tables.table_spec import IGNORE
from mpisppy_lotsizing.tables.vocabulary import ROLLED_UP_COST, STANDARD_COST

MOST_AGE = 10_000
# Ages that exceed the stock by less than this share are equal to it.
NOISE = 1e-9
_IN_THE_ITEMS_UNIT = ("initial_inventory", "initial_backlog", "min_lot", "max_lot", "batch_size", "closing_stock")


def item_forms(tables: PlantTables, known: KnownItems, calendar: Calendar, origins: Origins) -> list[ItemForm]:
    """Returns the items with their routings, alternatives and stock."""
    table = tables.get("items")
    if table is None:
        return []
    table, further = split_further_steps(table)
    forms = row_forms(table, (*TEXT_KEYS, *NUMBER_KEYS), REQUIRED_ITEM_KEYS, origins)
    if not forms:
        return []
    items = [_in_own_unit(form, table, row, known) for form, row in zip(forms, table.rows, strict=True)]
    items = with_further_steps([_without_a_zero_limit(item, table) for item in items], further, origins)
    # The rows of these tables that count, by the kind. Their own columns stay with the items.
    counting = {kind: each for kind in ("stock", "stock_ages", "routing", "alternatives") for each in tables.all(kind)}
    if "routing" in counting:
        routing = filled_down(counting["routing"], "item", "version", "base_quantity")
        counting["routing"], changes = rows_in_force(routing, calendar, known, "item")
        items = with_changes(items, changes, calendar, origins)
        items = with_routing(items, counting["routing"], known, origins, name_resources="resource" in table.columns)
    if "alternatives" in counting:
        items = with_alternatives(items, counting["alternatives"], known, origins)
    if "stock" in counting:
        counting["stock"] = usable_stock(counting["stock"], calendar.start)
        items = _with_stock(items, counting["stock"], known)
    if "stock_ages" in counting:
        items = _with_stock_ages(items, counting["stock_ages"], known, origins)
    for other in counting.values():
        items = _with_own_columns(items, other, known)
    return items


def agreed(item: ItemForm, key: str, value: float, cell: CellAddress) -> ItemForm:
    """Returns an item with a number that two tables may give. If they differ, that is a mistake at the `cell`."""
    if item.get(key) and not math.isclose(item[key], value):
        cause = f"gives {item['name']!r} an {key} of {value:g}, but another table has {item[key]:g}; keep one"
        cell.fail(cause + columns_advice(cell.table.kind, "", IGNORE))
    return item | {key: value}


def with_receipts(items: Sequence[ItemForm], orders: Orders, table: InputTable) -> list[ItemForm]:
    """Returns the items with their open orders."""
    if orders.overdue:
        table.remark("orders that were due before the first period are taken to arrive in it.")
    receipts = orders.with_overdue_first(orders.overdue)
    return _with_each(items, {name: {"receipts": quantities} for name, quantities in receipts.items()})


def with_forecast_columns(items: Sequence[ItemForm], forecast: PeriodRecords) -> list[ItemForm]:
    """Returns the items with the user's own words that stand beside their forecast."""
    unused = forecast.table.unused_columns
    titles = {column: title for column, title in unused.items() if not (has_digit(title) or sums_up(title))}
    own = {name: own_cells(row, titles) for name, row in forecast.own_rows.items()}
    return [item | {"own_columns": own.get(item["name"], {}) | item["own_columns"]} for item in items]


def with_own_costs(items: Sequence[ItemForm], lines: Sequence[BillLine], table: InputTable) -> list[ItemForm]:
    """Returns the items with their components taken off a unit cost that is a standard cost, which includes those."""
    if table.is_stated("unit_cost") or table.spec.key_for(table.title("unit_cost")) not in ROLLED_UP_COST:
        return list(items)
    standard = {item["name"]: item.get("unit_cost", 0.0) for item in items}
    of_components: dict[str, float] = {}
    for line in lines:
        cost = line.quantity * standard.get(line.component, 0.0)
        of_components[line.parent] = of_components.get(line.parent, 0.0) + cost
    own = {name: round(standard[name] - cost, 9) for name, cost in of_components.items() if standard.get(name) and cost}
    if own:
        advice = table.advice("unit_cost", "unit_cost").removeprefix(", or")
        table.remark(
            f"{table.title('unit_cost')!r} includes an item's components, so theirs is taken off for its unit_cost. "
            f"If it does not,{advice}."
        )
    cheaper = [name for name, cost in own.items() if cost < 0]
    if cheaper:
        table.warn(f"the standard cost of {listed(cheaper)} is below that of the components, so the unit_cost is 0.")
    return _with_each(items, {name: {"unit_cost": max(cost, 0.0)} for name, cost in own.items()})


def operation_names(item: Mapping[str, Any]) -> list[str]:
    """Returns the names of the ways to make an item."""
    return [item["name"], *(f"{item['name']} @ {other['resource']}" for other in item.get("alternatives", ()))]


def _with_each(items: Sequence[ItemForm], additions: Mapping[str, ItemForm]) -> list[ItemForm]:
    """Returns the items with the keys that are added under their names."""
    return [item | additions.get(item["name"], {}) for item in items]


def _in_own_unit(item: ItemForm, table: InputTable, row: CellRow, known: KnownItems) -> ItemForm:
    """Returns an item with the quantities converted whose header names another unit than its own."""
    keys = [key for key in _IN_THE_ITEMS_UNIT if item.get(key) and item.get("unit") and unit_in_header(table, key)]
    return item | {key: exact(item[key] * known.units.factor(table, row, item["name"], key)) for key in keys}


def _without_a_zero_limit(item: ItemForm, table: InputTable) -> ItemForm:
    """Returns an item without a `max_lot` of 0, which is how an ERP says that there is none."""
    if item.get("max_lot") != 0:
        return item
    table.remark("a max_lot of 0 is no limit.")
    return {key: value for key, value in item.items() if key != "max_lot"}


def _with_stock(items: Sequence[ItemForm], table: InputTable, known: KnownItems) -> list[ItemForm]:
    """Returns the items with the figures in the table `stock`."""
    counted = stock_by_item(table, known)
    stocked = []
    for item in items:
        for key, quantity in counted.get(item["name"], {}).items():
            item = agreed(item, key, quantity, CellAddress(table))
        stocked.append(item)
    absent = [item["name"] for item in stocked if item["name"] not in counted and "initial_inventory" not in item]
    if absent:
        table.remark(f"there is no row for {listed(absent)}, whose stock is taken as 0.")
    return stocked


def _with_stock_ages(
    items: Sequence[ItemForm], table: InputTable, known: KnownItems, origins: Origins
) -> list[ItemForm]:
    """Returns the items with the ages of their stock. Where those add up to more, the oldest units have gone."""
    position = {item["name"]: number for number, item in enumerate(items)}
    ages: dict[str, list[float]] = {}
    for row, name in known.rows_of(table):
        age = table.amount(row, "age")
        quantity = table.amount(row, "quantity")
        if age % 1 or not 1 <= age <= MOST_AGE:
            table.fail(row, "age", f"must be a whole number of periods from 1 to {MOST_AGE:,}, not {age:g}")
            continue
        origins.note(("items", position[name], "stock_ages"), CellAddress(table, row))
        by_age = ages.setdefault(name, [])
        by_age += [0.0] * (int(age) - len(by_age))
        by_age[int(age) - 1] += quantity
    stock = {item["name"]: item.get("initial_inventory", 0.0) for item in items}
    lowered = [name for name in stock if 0 <= stock[name] * (1 + NOISE) < sum(ages.get(name, ()))]
    if lowered:
        table.remark(f"the ages of {listed(lowered)} add up to more than the stock, so the oldest units are left out.")
    ages |= {name: list(youngest(ages[name], stock[name]) or ()) for name in lowered}
    return _with_each(items, {name: {"stock_ages": by_age} for name, by_age in ages.items()})


def _with_own_columns(items: Sequence[ItemForm], table: InputTable, known: KnownItems) -> list[ItemForm]:
    """Returns the items with the user's own columns of another table that has rows for them."""
    rows_of: dict[str, list[CellRow]] = {}
    for row in table.rows:
        rows_of.setdefault(known.defined(text_of(table.cell(row, "item"))), []).append(row)
    taken = {key_of(title) for item in items for title in item["own_columns"]}
    if table.kind != "stock":
        # The standard cost of a step must not pass for that of the item.
        taken.update(STANDARD_COST)
    headings = dict(table.unused_columns)
    headings |= {column: f"{table.kind} {title}" for column, title in headings.items() if key_of(title) in taken}
    extended = []
    for item in items:
        rows = rows_of.get(item["name"], [])
        cells = {heading: _joined_cell(table, rows, column) for column, heading in headings.items()}
        filled = {heading: cell for heading, cell in cells.items() if cell != ""}
        extended.append(item | {"own_columns": item["own_columns"] | filled})
    return extended


def _joined_cell(table: InputTable, rows: list[CellRow], column: int) -> str | float:
    """Returns what one item's rows have in a column. Cells that differ are listed, each after any resource."""
    if len({printable(row[column]) for row in rows}) == 1:
        return own_cell(rows[0][column])
    texts = []
    for row in rows:
        text = printable(row[column])
        if text and "resource" in table.columns:
            text = f"{text_of(table.cell(row, 'resource'))}: {text}"
        texts.append(text)
    return "; ".join(filter(None, texts))
