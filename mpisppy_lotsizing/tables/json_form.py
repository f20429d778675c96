"""From a plant's tables to the JSON form, noting the cell behind each place of it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from mpisppy_lotsizing.model.instance.calendar import Calendar
from mpisppy_lotsizing.model.instance.period_numbers import numbered
from mpisppy_lotsizing.model.instance.schema import Order
from mpisppy_lotsizing.tables.bill import Bill, read_bill
from mpisppy_lotsizing.tables.conversion import converted
from mpisppy_lotsizing.tables.declarations import ORDER_TABLES
from mpisppy_lotsizing.tables.demand_form import demand_form
from mpisppy_lotsizing.tables.forecast_table import past_due
from mpisppy_lotsizing.tables.frozen_table import frozen_setups
from mpisppy_lotsizing.tables.in_force import with_changes
from mpisppy_lotsizing.tables.item_forms import (
    agreed,
    item_forms,
    operation_names,
    with_forecast_columns,
    with_own_costs,
    with_receipts,
)
from mpisppy_lotsizing.tables.known_items import KnownItems
from mpisppy_lotsizing.tables.orders import Orders, read_orders
from mpisppy_lotsizing.tables.origins import Origins
from mpisppy_lotsizing.tables.plant_tables import PlantTables
from mpisppy_lotsizing.tables.resource_forms import resource_forms
from mpisppy_lotsizing.tables.routing import ItemForm
from mpisppy_lotsizing.tables.settings_table import Settings
from mpisppy_lotsizing.tables.table import CellAddress, own_cells
from mpisppy_lotsizing.tables.timeline import Timeline

_BILL_KEYS = ("parent", "component", "quantity")


def json_form(tables: PlantTables, timeline: Timeline, settings: Settings, origins: Origins) -> dict[str, Any]:
    """Returns the JSON form of a plant. Without periods it has only the items, the resources and the bill."""
    calendar = timeline.calendar
    plain, time_unit, currency = converted(tables.plain, calendar.days, settings.text("time_unit"))
    tables = replace(tables, plain=plain)
    known = tables.known_items()
    items = item_forms(tables, known, calendar, origins)
    resources, later = resource_forms(tables, timeline, origins)
    form: dict[str, Any] = {"resources": resources, "beyond_horizon": later, "currency": currency or None}
    for table in tables.all("bom"):
        bill = read_bill(table, known, calendar)
        form["bom"] = _bill_form(bill, origins)
        items = with_changes(items, bill.changes, calendar, origins)
        for items_table in tables.all("items"):
            items = with_own_costs(items, bill.lines, items_table)
    form |= settings.of_the_instance(origins)
    form |= {"items": items, "demand": {}, "time_unit": time_unit or None, **_calendar_form(calendar)}
    if not calendar.labels:
        return form
    form = _with_orders(form, tables, known, calendar, origins)
    return _with_demand(form, tables, timeline, known, settings, origins)


def _calendar_form(calendar: Calendar) -> dict[str, Any]:
    """Returns the keys that describe the periods."""
    form: dict[str, Any] = {"periods": len(calendar) or 1, "period_length": calendar.length or None, "first_day": None}
    if calendar.first_day:
        form["first_day"] = str(calendar.first_day)
    if list(calendar.labels) != numbered(len(calendar)):
        form["period_labels"] = list(calendar.labels)
    return form


def _bill_form(bill: Bill, origins: Origins) -> list[dict[str, Any]]:
    """Returns the bill's lines, with the user's own cells."""
    origins.note(("bom",), CellAddress(bill.table))
    lines = []
    for position, line in enumerate(bill.lines):
        origins.note(("bom", position), CellAddress(bill.table, line.row), _BILL_KEYS)
        own_columns = own_cells(line.row, bill.table.unused_columns)
        lines.append({key: getattr(line, key) for key in _BILL_KEYS} | {"own_columns": own_columns})
    return lines


def _with_orders(
    form: Mapping[str, Any], tables: PlantTables, known: KnownItems, calendar: Calendar, origins: Origins
) -> dict[str, Any]:
    """Returns the JSON form with the open orders, the customers' orders and the firm lots."""
    items = form["items"]
    operations = KnownItems((name, item.get("unit")) for item in items for name in operation_names(item))
    names_in = {"receipts": known, "sales_orders": known, "firm_lots": operations}
    books = {
        kind: read_orders(tables.all(kind), calendar, names_in[kind])
        for kind in ORDER_TABLES
        if items and kind in tables
    }
    added: dict[str, Any] = {}
    if "receipts" in books:
        items = with_receipts(items, books["receipts"], tables.all("receipts")[0])
    if "sales_orders" in books:
        whole_table = CellAddress(tables.all("sales_orders")[0])
        origins.note(("demand", "sales_orders"), whole_table)
        items, ordered = _with_overdue_sales(items, books["sales_orders"], whole_table)
        added["demand"] = {"sales_orders": ordered}
    if "firm_lots" in books:
        added["firm_lots"] = books["firm_lots"].as_firm_lots(origins)
    later = [entry for orders in books.values() for entry in orders.later]
    lines = [_order_form(line) for orders in books.values() if orders.say_more_than_totals for line in orders.records]
    return {**form, **added, "items": items, "orders": lines, "beyond_horizon": [*later, *form["beyond_horizon"]]}


def _order_form(order: Order) -> dict[str, Any]:
    """Returns a line of an order book. `asdict` would copy each one deeply, which takes long for many."""
    return dict(vars(order))


def _with_overdue_sales(
    items: Sequence[ItemForm], orders: Orders, table: CellAddress
) -> tuple[list[ItemForm], dict[str, list[float]]]:
    """Returns the items with overdue orders as backlog, and the orders by period. What cannot wait is due at once."""
    owing = []
    lost = []
    for item in items:
        name = item["name"]
        if name in orders.overdue and item.get("unmet_demand") == "lost":
            lost.append(name)
        elif name in orders.overdue:
            item = agreed(item, "initial_backlog", orders.overdue[name], table)
            table.table.remark("orders that were due before the first period are backlog.")
        owing.append(item)
    return owing, orders.with_overdue_first(lost)


def _with_demand(
    form: Mapping[str, Any],
    tables: PlantTables,
    timeline: Timeline,
    known: KnownItems,
    settings: Settings,
    origins: Origins,
) -> dict[str, Any]:
    """Returns the JSON form with the demand, what a forecast says of its items, and the frozen setups."""
    demand, later = demand_form(tables, timeline, known, settings, origins)
    items = list(form["items"])
    forecast = timeline.records.get("forecast")
    if forecast:
        owed = past_due(forecast, known)
        for number, item in enumerate(items):
            if item["name"] in owed:
                items[number] = agreed(item, "initial_backlog", *owed[item["name"]])
        items = with_forecast_columns(items, forecast)
    added = {"items": items, "demand": demand | form["demand"], "beyond_horizon": [*form["beyond_horizon"], *later]}
    if "frozen_setups" in timeline.records:
        operations = [name for item in items for name in operation_names(item)]
        records = timeline.records["frozen_setups"]
        added["frozen_setups"] = frozen_setups(records, operations, timeline.calendar, settings, origins)
    return {**form, **added}
