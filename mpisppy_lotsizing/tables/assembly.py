"""From tables to the JSON form, remembering the cell behind each place of it."""

import math
from collections.abc import Mapping
from dataclasses import asdict, replace
from itertools import compress
from typing import Any

from mpisppy_lotsizing.errors import InputError, InstanceError, Place
from mpisppy_lotsizing.instance.notes import WARNING
from mpisppy_lotsizing.instance.parsing import MAX_ITEMS, NUMBER_KEYS, REQUIRED_ITEM_KEYS, TEXT_KEYS, instance_from_dict
from mpisppy_lotsizing.instance.period_numbers import numbered
from mpisppy_lotsizing.instance.reader import listed
from mpisppy_lotsizing.instance.schema import RESOURCE_SERIES, ColumnMeaning, Instance
from mpisppy_lotsizing.instance.validation import validated
from mpisppy_lotsizing.tables.bill import bill_lines, settle_bill_columns
from mpisppy_lotsizing.tables.conversion import convert_units
from mpisppy_lotsizing.tables.cv_tables import add_cv_by_item
from mpisppy_lotsizing.tables.demand_tables import Origins, forecast, named_rows, outcomes, past_due, paths, samples
from mpisppy_lotsizing.tables.doubts import settle_doubts
from mpisppy_lotsizing.tables.grid import Row, is_total, sums_up, text_of
from mpisppy_lotsizing.tables.history_table import PastPeriods
from mpisppy_lotsizing.tables.horizon import calendar_of, horizon
from mpisppy_lotsizing.tables.in_force import note_changes
from mpisppy_lotsizing.tables.known_items import KnownItems
from mpisppy_lotsizing.tables.layout import IGNORE
from mpisppy_lotsizing.tables.layouts import LAYOUTS, ORDER_TABLES
from mpisppy_lotsizing.tables.orders import Orders
from mpisppy_lotsizing.tables.past_table import past_forecasts
from mpisppy_lotsizing.tables.period_columns import some_period_columns
from mpisppy_lotsizing.tables.plant_tables import add_by_period, add_own_columns, add_stock_ages, fit_ages_to_stock
from mpisppy_lotsizing.tables.routing import add_alternatives, add_further_steps, add_routing, take_further_steps
from mpisppy_lotsizing.tables.settings_table import Settings
from mpisppy_lotsizing.tables.shapes import SPREAD
from mpisppy_lotsizing.tables.shutdowns import with_shutdowns
from mpisppy_lotsizing.tables.stock import stock_by_item
from mpisppy_lotsizing.tables.table import BLANKS, Mistakes, Table, columns_advice, own_cells

# Elsewhere a dash is 0.
NONE_IF_BLANK = ("max_lot", "fill_rate", "overtime_cost", "yield", "shelf_life", "unmet_demand")
ZERO_IF_ABSENT = ("initial_inventory", "lead_time", "setup_cost", "setup_time", "unit_time", "unit_cost")
PRICE_MEANINGS = {
    "backlog_cost": "what it costs to be a period late with one unit",
    "lost_sale_cost": "the whole price lost on a unit that is never delivered",
}


def assembled(
    tables: Mapping[str, Table],
    columns: list[ColumnMeaning],
    name: str,
    source: str,
    mistakes: Mistakes,
) -> Instance:
    """Raises `InputError` with the `mistakes` noted so far and those that the JSON form's validation adds."""
    if "items" in tables and (count := len(tables["items"].rows)) > MAX_ITEMS:
        raise InputError(f"{tables['items'].source}: has {count:,} items, and the limit is {MAX_ITEMS:,}")
    every = [each for table in tables.values() for each in (table, *table.more)]
    for table in every:
        table.neighbours = every
    assembly = _Assembly(tables)
    data = assembly.data(name) | {"columns": [asdict(line) for line in columns]}
    is_closing = assembly.settings.closes_at_zero
    try:
        instance = instance_from_dict(data)
    except InstanceError as error:
        # A table that could not be read has its own line, and leaves gaps that are no news.
        was_sound = not mistakes.lines
        _name_all_unpriced(error, tables, data)
        for mistake in error.mistakes:
            if where := assembly.where(mistake.place):
                mistakes.add(where, mistake.cause)
            elif was_sound:
                mistakes.add(source, mistake.cause)
    for table in every:
        # After a mistake, a wide table's periods may not have been read at all.
        if table is not tables.get(SPREAD) and not (mistakes.lines and table.layout.is_wide):
            table.tell_columns()
    mistakes.raise_any()
    instance = instance.read_from(None, (*mistakes.remarks, *_defaults(tables, instance)))
    return validated(with_shutdowns(instance, assembly.own_overtime())) if is_closing else instance


def _name_all_unpriced(error: InstanceError, tables: Mapping[str, Table], data: dict[str, Any]) -> None:
    """A column that is missing has one line, which must then name every item that needs it."""
    for key in (key for key in PRICE_MEANINGS if "items" in tables and key not in tables["items"].columns):
        places = [mistake.place for mistake in error.mistakes if mistake.place[::2] == ("items", key)]
        if names := [data["items"][place[1]]["name"] for place in places]:
            needed = f"{listed(names, 50)}, as {'they have' if len(names) > 1 else 'it has'} demand"
            tables["items"].fail(
                None, key, f"is required for {needed}: {PRICE_MEANINGS[key]}. A fill_rate can stand in"
            )


def _defaults(tables: Mapping[str, Table], instance: Instance) -> list[str]:
    table, made = tables["items"], [item.resource is not None for item in instance.items]
    lines, absent, items = [], [], {item.name: item for item in instance.items}
    for key in ZERO_IF_ABSENT:
        rows = list(compress(table.rows, made)) if key in ("setup_time", "unit_time") else table.rows
        empty = [table.text(row, "name") for row in rows if table.cell(row, key) is None]
        # A routing may have given it.
        empty = [name for name in empty if key == "initial_inventory" or not getattr(items.get(name), key, 0)]
        if not rows or (key == "initial_inventory" and "stock" in tables):
            continue
        if len(empty) == len(rows):
            absent.append(key)
        elif empty:
            lines.append(f"Empty, so 0: {key} of {listed(empty)}.")
    return [f"Not given, so 0 for every item: {', '.join(absent)}."] * bool(absent) + lines


def _operation_names(item: Mapping[str, Any]) -> list[str]:
    return [item["name"], *(f"{item['name']} @ {other['resource']}" for other in item.get("alternatives", ()))]


class _Assembly:
    def __init__(self, tables: Mapping[str, Table]) -> None:
        self.tables = tables
        self.origins: Origins = {}
        self.settings = Settings.of(tables.get("settings"))
        self.past = PastPeriods.of(tables["history"], self.settings) if "history" in tables else None
        if self.past and "periods" not in tables:
            self.labels = self.past.coming(self.settings)
        else:
            self.labels = horizon(tables, self.origins, self.settings.text("first_period"))
        self.calendar = calendar_of(self.labels, tables, self.settings)
        if self.past and not self.calendar.days:
            self.calendar = replace(self.calendar, length=self.past.calendar.length)
        self.later: list[dict[str, Any]] = []
        self.orders: dict[str, Orders] = {}
        table = tables.get("items")
        named = (
            [{key: text_of(table.cell(row, key)) for key in ("name", "unit")} for row in table.rows] if table else []
        )
        self.known = KnownItems(named)

    def settle_columns(self) -> None:
        if bill := self.tables.get("bom"):
            settle_bill_columns(bill, self.known)
        if (table := self.tables.get("resources")) and "capacity" not in (*table.columns, *self.tables):
            advice = columns_advice(table.layout, "ITS HEADER", "capacity")
            table.fail(
                None, "capacity", f"is missing: no column gives the hours that it has in a period; add one{advice}"
            )
        for kind, first in self.tables.items():
            for table in (first, *first.more) if not first.layout.is_wide else ():
                has_our_titles = all(table.titles[column] == name for name, column in table.columns.items())
                settle_doubts(
                    table,
                    only_warn=self.settings.are_of_old_release
                    and has_our_titles
                    and kind in ("items", "resources", "bom"),
                )

    def own_overtime(self) -> set[tuple[str, int | str]]:
        """The resources and periods, or later dates, that a table gives an overtime limit."""
        names = (
            [text_of(self.tables["resources"].cell(row, "name")) for row in self.tables["resources"].rows]
            if "resources" in self.tables
            else []
        )
        given = [place for place in self.origins if len(place) == 4 and place[::2] == ("resources", "overtime_limit")]
        later = {(entry["name"], entry["date"]) for entry in self.later if entry["table"] == "overtime_limit"}
        return {(names[int(place[1])], place[3]) for place in given} | later

    def where(self, place: Place) -> str:
        for length in range(len(place), 0, -1):
            if place[:length] in self.origins:
                table, row, column = self.origins[place[:length]]
                return table.where(row, column)
        return ""

    def data(self, name: str) -> dict[str, Any]:
        self.settle_columns()
        time_unit, currency = convert_units(self.tables, self.calendar.days, self.settings.text("time_unit"))
        items = self.items()
        data: dict[str, Any] = {
            "name": name,
            "periods": len(self.labels) or 1,
            "items": items,
            "resources": self.resources(),
            "bom": self.bom(items),
            "demand": self.demand(items) if self.labels else {},
            "beyond_horizon": self.later,
            "currency": currency or None,
        }
        if self.labels != numbered(len(self.labels)):
            data["period_labels"] = self.labels
        self.settings.add_to(data, self.origins)
        first_day = self.calendar.first_day
        data |= {"time_unit": time_unit or None, "period_length": self.calendar.length or None}
        data["first_day"] = first_day and str(first_day)
        if self.labels:
            add_cv_by_item(data, self.tables, self.calendar, self.origins)
            self.add_forecast_columns(items)
            data["frozen_setups"] = self.frozen_setups(items)
        data["orders"] = self.order_records()
        if "firm_lots" in self.orders:
            data["firm_lots"] = self.orders["firm_lots"].as_firm_lots(self.origins)
        has_spread = data["demand"].keys() & {"cv", "past_forecasts", "samples", "history"}
        if data["demand"].get("distribution") == "normal" and not has_spread:
            self.tables["settings"].fail(None, None, "the normal distribution needs the setting cv, or a column cv")
        return data

    def order_records(self) -> list[dict[str, Any]]:
        records = []
        for orders in self.orders.values():
            if orders.say_more_than_totals(self.calendar):
                records += [asdict(record) for record in orders.records()]
        return records

    def records(
        self, kind: str, texts: tuple[str, ...], numbers: tuple[str, ...], required: tuple[str, ...]
    ) -> list[dict[str, Any]]:
        if kind not in self.tables:
            return []
        table = self.tables[kind]
        self.origins[kind,] = (table, None, None)
        records, unused = [], table.unused_columns
        for position, row in enumerate(table.rows):
            self.origins[kind, position] = (table, row, None)
            record: dict[str, Any] = {}
            for key in (*texts, *numbers):
                self.origins[kind, position, key] = (table, row, key)
                cell = table.cell(row, key)
                if key in required or (cell not in BLANKS if key in NONE_IF_BLANK else cell is not None):
                    blank = None if key in required else 0.0
                    record[key] = table.text(row, key) if key in texts else table.number(row, key, blank)
            if "description" in record:
                record["description"] = " ".join(record["description"].split())
            records.append(record | {"own_columns": own_cells(row, unused)})
        return records

    def items(self) -> list[dict[str, Any]]:
        if (table := self.tables.get("items")) is None:
            return []
        further = take_further_steps(table)
        items = self.records("items", TEXT_KEYS, NUMBER_KEYS, REQUIRED_ITEM_KEYS)
        for item in items:
            item |= {"unmet_demand": item["unmet_demand"].lower()} if "unmet_demand" in item else {}
            if item.get("max_lot") == 0:
                del item["max_lot"]
                table.remark("a max_lot of 0 is no limit.")
        if not items:
            return items
        add_further_steps(table, further, items, self.origins)
        if "routing" in self.tables:
            add_routing(self.tables["routing"], items, self.known, self.calendar, self.origins)
        for kind, add in (("alternatives", add_alternatives), ("stock_ages", add_stock_ages)):
            if kind in self.tables:
                add(self.tables[kind], items, self.known, self.origins)
        if "stock" in self.tables:
            self.add_stock(self.tables["stock"], items)
        for kind in ("stock", "stock_ages", "routing", "alternatives"):
            if kind in self.tables:
                add_own_columns(self.tables[kind], items, self.known)
        if "stock_ages" in self.tables:
            fit_ages_to_stock(self.tables["stock_ages"], items)
        for kind in (kind for kind in ORDER_TABLES if kind in self.tables and self.labels):
            known = self.known
            if kind == "firm_lots":
                known = KnownItems({**item, "name": name} for item in items for name in _operation_names(item))
            self.orders[kind] = Orders.of(self.tables[kind], self.calendar, known)
            self.later += self.orders[kind].later
        if orders := self.orders.get("receipts"):
            if orders.overdue:
                self.tables["receipts"].remark(
                    "orders that were due before the first period are taken to arrive in it."
                )
            by_name = orders.with_overdue_first(len(self.labels), list(orders.overdue))
            for item in (item for item in items if item["name"] in by_name):
                item["receipts"] = by_name[item["name"]]
        return items

    def add_stock(self, table: Table, items: list[dict[str, Any]]) -> None:
        spans = self.calendar.spans
        counted = stock_by_item(table, self.known, spans[0].first if spans else None)
        for item in items:
            for key, quantity in counted.get(item["name"], {}).items():
                self.agree(item, key, quantity, table, None)
        if absent := [
            item["name"] for item in items if item["name"] not in counted and "initial_inventory" not in item
        ]:
            table.remark(f"there is no row for {listed(absent)}, whose stock is taken as 0.")

    def agree(self, item: dict[str, Any], key: str, value: float, table: Table, row: Row | None) -> None:
        """For what two tables may give."""
        if item.get(key) and not math.isclose(item[key], value):
            cause = f"gives {item['name']!r} an {key} of {value:g}, but another table has {item[key]:g}; keep one"
            table.fail(row, None, f"{cause}, or add the line `{table.layout.name},,{IGNORE}` to the table columns")
        item[key] = value

    def bom(self, items: list[dict[str, Any]]) -> list[dict[str, Any]]:
        if (table := self.tables.get("bom")) is None:
            return []
        self.origins["bom",] = (table, None, None)
        lines, changes = bill_lines(table, self.known, self.calendar)
        note_changes(table, changes, items, self.calendar, self.origins)
        unused = table.unused_columns
        for position, line in enumerate(lines):
            self.origins["bom", position] = (table, line.row, None)
            self.origins |= {("bom", position, key): (table, line.row, key) for key in LAYOUTS["bom"].required}
        return [
            {key: getattr(line, key) for key in LAYOUTS["bom"].required} | {"own_columns": own_cells(line.row, unused)}
            for line in lines
        ]

    def resources(self) -> list[dict[str, Any]]:
        resources = self.records("resources", ("name", "initial_setup", "carry_over"), RESOURCE_SERIES, ("name",))
        if len(resources) > 1 and self.is_sum(resources[-1], resources[:-1]):
            self.tables["resources"].remark(f"{resources.pop()['name']!r} is taken for a total, and left out.")
        for resource in (resource for resource in resources if "carry_over" in resource):
            resource["carry_over"] = resource["carry_over"].lower()
        for key in RESOURCE_SERIES:
            if key in self.tables and self.labels and resources:
                self.later += add_by_period(self.tables[key], key, resources, self.calendar, self.origins)
        return resources

    def is_sum(self, last: dict[str, Any], others: list[dict[str, Any]]) -> bool:
        """Whether the last resource is a row of totals, on which nothing is made."""
        items = self.tables.get("items")
        if not is_total(last["name"]) or (items and any(items.cell(r, "resource") == last["name"] for r in items.rows)):
            return False
        return math.isclose(last.get("capacity", -1), sum(other.get("capacity", 0) for other in others))

    def demand(self, items: list[dict[str, Any]]) -> dict[str, Any]:
        demand: dict[str, Any] = {}
        names = {item["name"]: item for item in items}
        if table := self.tables.get("forecast"):
            demand["forecast"] = forecast(table, self.calendar, self.known, self.origins)
            for name, (row, quantity) in past_due(table, self.known).items():
                self.agree(names[name], "initial_backlog", quantity, table, row)
        if orders := self.orders.get("sales_orders"):
            table = self.tables["sales_orders"]
            lost = [name for name in orders.overdue if names[name].get("unmet_demand") == "lost"]
            demand["sales_orders"] = orders.with_overdue_first(len(self.labels), lost)
            self.origins["demand", "sales_orders"] = (table, None, None)
            for name in (name for name in orders.overdue if name not in lost):
                self.agree(names[name], "initial_backlog", orders.overdue[name], table, None)
                table.remark("orders that were due before the first period are backlog.")
        if self.past:
            demand["history"] = self.past.history(self.known)
            self.origins["demand", "history"] = (self.past.table, None, None)
        if table := self.tables.get("samples"):
            demand["samples"] = samples(table, self.calendar, names, self.origins)
        if table := self.tables.get("past_forecasts"):
            demand["past_forecasts"] = past_forecasts(table, self.known, self.settings)
            self.origins["demand", "past_forecasts"] = (table, None, None)
        if table := self.tables.get("outcomes"):
            demand["outcomes"] = outcomes(table, self.calendar, self.origins)
        if table := self.tables.get("paths"):
            if "outcomes" in demand:
                table.fail(None, None, "give outcomes or paths, not both")
            else:
                demand["paths"] = paths(table, self.calendar, self.origins)
        return demand

    def frozen_setups(self, items: list[dict[str, Any]]) -> dict[str, list[float | None]]:
        if (table := self.tables.get("frozen_setups")) is None:
            return {}
        column_of, later = some_period_columns(table, self.calendar)
        for column in later:
            table.fail(table.header, column, self.calendar.unknown(table.titles[column]))
        names = [name for item in items for name in _operation_names(item)]
        frozen: dict[str, list[float | None]] = {name: [None] * (max(column_of, default=-1) + 1) for name in names}
        self.origins["frozen_setups",] = (table, None, None)
        for name, row in named_rows(table, "item", names, list(column_of.values())) if column_of else ():
            self.origins["frozen_setups", name] = (table, row, "item")
            setups = frozen.setdefault(name, [None] * (max(column_of) + 1))
            for period, column in column_of.items():
                self.origins["frozen_setups", name, period] = (table, row, column)
                setups[period] = None if row[column] is None else table.number(row, column, 0.0)
        named = {self.known.defined(text_of(table.cell(row, "item"))) for row in table.rows}
        is_full = all(row[column] is not None for row in table.rows for column in column_of.values())
        if self.settings.are_of_old_release and is_full and (others := [name for name in names if name not in named]):
            advice = "To leave one free, give it a row with empty cells"
            table.mistakes.remark(f"{WARNING}{table.name} lacks {listed(others)}, which get no setup there. {advice}.")
            return {name: setups for name, setups in frozen.items() if name in named}
        return frozen if any(cell is not None for setups in frozen.values() for cell in setups) else {}

    def add_forecast_columns(self, items: list[dict[str, Any]]) -> None:
        """The user's own words beside a forecast stay with their item."""
        if (table := self.tables.get("forecast")) is None:
            return
        unused = {c: title for c, title in table.unused_columns.items() if not any(map(str.isdigit, title))}
        unused = {column: title for column, title in unused.items() if not sums_up(title)}
        rows = {text_of(table.cell(row, "item")): row for row in table.rows}
        for item in (item for item in items if item["name"] in rows):
            item["own_columns"] = own_cells(rows[item["name"]], unused) | item["own_columns"]
